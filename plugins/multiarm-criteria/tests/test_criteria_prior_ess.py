"""The prior-averaged ESS against the conformance kit and a closed form."""

import itertools
import json
import math
import subprocess
import sys

import attrs
import numpy as np
import pytest
from multiarm_criteria import PriorESS
from scipy.special import betaln

import multiarm as ma
from multiarm.testing import CriterionConformance

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3)
FISHER = ma.Fisher().design(TRIAL, n=7, f1=0, alpha1=0.07)
BINOMIAL = ma.ExactBinomial().design(TRIAL, n=8, f1=0, e1=4, f2=3)


class TestPriorESS(CriterionConformance):
    criterion = PriorESS()


def closed_form(design, a, b):
    """Each outcome of stage one has a prior probability that is a ratio of beta functions."""
    n, total = design.n, 0
    for x in itertools.product(range(n + 1), repeat=3):
        z, leads = sum(x), [y - x[0] for y in x[1:]]
        e1 = design.e1[z] if design is FISHER else design.e1
        going = sum(lead > design.f1 for lead in leads) if max(leads) < e1 else 0
        chance = math.exp(betaln(a + z, b + 3 * n - z) - betaln(a, b))
        total += math.prod(math.comb(n, y) for y in x) * chance * n * (3 + bool(going) + going)
    return total


@pytest.mark.parametrize("design", [FISHER, BINOMIAL], ids=repr)
@pytest.mark.parametrize("shapes", [(1, 1), (0.5, 0.5), (0.01, 3), (7, 2.5), (900, 2100)], ids=str)
def test_the_average_is_exact(design, shapes):
    expected = closed_form(design, *shapes)
    assert PriorESS(*shapes).score(design) == pytest.approx(expected, rel=0, abs=1e-9)


def test_three_stages_agree_with_a_plain_average():
    design = ma.Spending().design(attrs.evolve(TRIAL, stages=3), n=15, reject=[3, 2.4, 1.7])
    rates = (np.arange(1000) + 0.5) / 1000
    expected = design.ess(np.column_stack([rates] * 3)) @ (30 * rates * (1 - rates) ** 4) / 1000
    assert PriorESS(2, 5).score(design) == pytest.approx(expected, abs=1e-3)


def test_a_certain_prior_gives_the_ess_at_its_rate():
    expected = FISHER.ess([0.4] * 3)
    assert PriorESS(4e12, 6e12).score(FISHER) == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    "shapes", [(0, 1), (1, -2), (2, None), (None, 2), (math.nan, 1), (1, math.inf), ("2", 1)]
)
def test_bad_shapes_are_refused(shapes):
    with pytest.raises(ma.InvalidInput, match="must be a positive number"):
        PriorESS(*shapes)


def test_by_name_on_the_command_line_the_prior_peaks_at_p_ess():
    options = "--arms 2 --alpha 0.15 --beta 0.2 --delta 0.3 --p-ess 0.3 --family binomial"
    command = [sys.executable, "-m", "multiarm", "design", *options.split()]
    command += ["--criterion", "prior-ess", "--json"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    design = ma.ExactBinomial().design(TRIAL, **found["parameters"])
    assert found["proven"]
    assert found["score"] == pytest.approx(closed_form(design, 4, 8), rel=0, abs=1e-9)
