"""The largest ESS against the conformance kit and a dense grid."""

import itertools
import json
import subprocess
import sys

import attrs
import numpy as np
import pytest
from multiarm_criteria import MaxESS, surface
from scipy import stats

import multiarm as ma
from multiarm.testing import CriterionConformance

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3)


class TestMaxESS(CriterionConformance):
    criterion = MaxESS()


def on_a_grid(design, points):
    """The ESS at every combination of rates, from a plain pass over stage one's outcomes."""
    c1, a1, c2, a2 = design.sizes
    patients = [c1] + [a1] * design.trial.arms
    table = np.empty([n + 1 for n in patients])
    for x in itertools.product(*(range(n + 1) for n in patients)):
        e1 = design.e1[sum(x)] if np.ndim(design.e1) else design.e1
        going = sum(design.f1 < y - x[0] < e1 for y in x[1:])
        stops = not going or (max(x[1:]) - x[0] >= e1 and design.trial.stopping != "separate")
        table[x] = sum(patients) + (0 if stops else c2 + going * a2)
    rates = np.sin(np.linspace(0, np.pi / 2, points)) ** 2
    for n in patients:
        table = np.tensordot(table, stats.binom.pmf(np.arange(n + 1)[:, None], n, rates), (0, 0))
    return table


CASES = [
    ("binomial", {}, {"n": 12, "f1": 1, "e1": 6, "f2": 4}),
    ("binomial", {"ratio": 2}, {"n": 8, "f1": 4, "e1": 8, "f2": 9}),
    ("binomial", {"stopping": "separate"}, {"n": 10, "f1": 1, "e1": 4, "f2": 4}),
    ("binomial", {"arms": 3}, {"n": 9, "f1": 2, "e1": 4, "f2": 4}),
    ("fisher", {}, {"n": 10, "f1": 1, "alpha1": 0.072}),
    ("fisher", {}, {"n": 25, "f1": 2, "alpha1": 0.07}),
    ("fisher", {"arms": 1}, {"n": 20, "f1": 0, "alpha1": 0.1}),
    ("fisher", {"arms": 3}, {"n": 8, "f1": 0, "alpha1": 0.1}),
    ("fisher", {"ratio": 0.5}, {"n": 16, "f1": -3, "alpha1": 0.05}),
]


def build(family, options, parameters):
    maker = ma.Fisher() if family == "fisher" else ma.ExactBinomial()
    return maker.design(attrs.evolve(TRIAL, **options), **parameters)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_no_point_of_a_dense_grid_is_higher(case):
    design = build(*case)
    score = MaxESS().score(design)
    grid = on_a_grid(design, {1: 1001, 2: 151, 3: 41}[design.trial.arms])
    assert grid.max() <= score + 1e-9
    assert score == design.evaluate(MaxESS().worst_rates(design)).ess


def test_the_maximum_need_not_have_equal_arms():
    design = build(*CASES[5])
    assert len(set(MaxESS().worst_rates(design)[1:])) == 2
    assert MaxESS().score(design) > np.einsum("ijj->ij", on_a_grid(design, 151)).max() + 1


def test_a_design_too_large_to_tabulate_scores_the_same(monkeypatch):
    design = build(*CASES[0])
    score = MaxESS().score(design)
    monkeypatch.setattr(surface, "_OUTCOMES", 0)
    assert MaxESS().score(design) == pytest.approx(score, rel=0, abs=1e-9)


def test_without_efficacy_stopping_it_is_the_maximum_size():
    design = build("binomial", {"efficacy": False}, {"n": 10, "f1": 2, "f2": 4})
    assert MaxESS().score(design) == pytest.approx(60, rel=0, abs=1e-9)


def test_the_command_line_knows_it_by_name():
    options = "--arms 2 --alpha 0.15 --beta 0.2 --delta 0.3 --p-ess 0.3 --family binomial"
    command = [sys.executable, "-m", "multiarm", "design", *options.split()]
    command += ["--criterion", "max-ess", "--json"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    design = ma.ExactBinomial().design(TRIAL, **found["parameters"])
    assert found["proven"]
    assert found["score"] == pytest.approx(MaxESS().score(design), rel=0, abs=1e-9)
    assert found["score"] < MaxESS().score(ma.optimise(TRIAL, "binomial").design)
