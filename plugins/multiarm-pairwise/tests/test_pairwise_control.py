"""Pairwise control against the conformance kit and plain enumerations."""

import collections
import itertools
import json
import math
import subprocess
import sys
from fractions import Fraction

import attrs
import numpy as np
import pytest
from multiarm_pairwise import PairwiseControl

import multiarm as ma
from multiarm.testing import ControlConformance

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3)


class TestPairwiseControl(ControlConformance):
    control = PairwiseControl()

    def error(self, design, rates):
        chances = zip(design.evaluate(rates).reject, rates[1:], strict=True)
        return max((chance for chance, p in chances if p <= rates[0]), default=0)


def plain_boundaries(arms, n, f1, alpha, alpha1):
    """Fisher's boundaries in exact fractions, with only arm 1's rejection counted as an error."""

    def given_total(groups):
        by_total = collections.defaultdict(list)
        for x in itertools.product(range(n + 1), repeat=groups):
            ways = math.prod(math.comb(n, y) for y in x)
            by_total[sum(x)].append((x, Fraction(ways, math.comb(groups * n, sum(x)))))
        return by_total

    def smallest(masses, start, budget):
        return next(
            e for e in itertools.count(start) if sum(p for t, p in masses if t >= e) <= budget
        )

    e1, e2, seconds = [], {}, {k: given_total(k + 1) for k in range(1, arms + 1)}
    for z1, first in sorted(given_total(arms + 1).items()):
        e1.append(smallest([(x[1] - x[0], p) for x, p in first], f1 + 2, alpha1))
        budget = (alpha - sum(p for x, p in first if x[1] - x[0] >= e1[z1])) / arms
        for k, by_total in seconds.items():
            leads = collections.Counter()
            for x, p in first:
                t = [y - x[0] for y in x[1:]]
                if max(t) < e1[z1] and t[0] > f1 and sum(lead > f1 for lead in t) == k:
                    leads[t[0]] += p
            for z2, second in by_total.items():
                masses = [(t + y[1] - y[0], p * q) for t, p in leads.items() for y, q in second]
                e2[k, z1, z2] = smallest(masses, 1, budget)
    return e1, e2


@pytest.mark.parametrize(("arms", "n", "f1"), [(2, 5, -1), (2, 6, 0), (3, 3, -2)])
def test_fisher_builds_its_boundaries_for_each_comparison(arms, n, f1):
    trial = attrs.evolve(TRIAL, arms=arms)
    design = ma.Fisher().design(trial, n=n, f1=f1, alpha1=0.05, control="pairwise")
    e1, e2 = plain_boundaries(arms, n, f1, Fraction(15, 100), Fraction(5, 100))
    assert design.e1.tolist() == e1
    assert {(k, *z): e for k, table in design.e2.items() for z, e in np.ndenumerate(table)} == e2
    assert design.boundaries() != ma.Fisher().design(trial, n=n, f1=f1, alpha1=0.05).boundaries()


class LenientToTheLast(ma.Design):
    """A rule that does not treat the arms alike."""

    def interim_rule(self, stage1):
        return ma.Comparison(stage1[:, 1:] - stage1[:, :1], reject=np.array([3, 1]))

    def final_rule(self, stage1, stage2, continuing):
        raise AssertionError("there is one stage")


class Lopsided(ma.TestFamily):
    design_type = LenientToTheLast

    def ranges(self, space):
        return {}


def test_every_arm_is_checked_if_they_are_not_alike():
    design = Lopsided().design(attrs.evolve(TRIAL, stages=1), n=3)
    worst, verdict = design.max_fwer("pairwise"), PairwiseControl().check(design)
    assert design.max_error([1]).value < 0.15
    # Arm 2 leads in half of the trials that are not tied, and ties are rarest at rates of 1/2.
    assert worst.value == pytest.approx((1 - 20 / 64) / 2, rel=0, abs=1e-6)
    assert worst.certified
    assert not verdict.holds
    assert worst.arms == verdict.broken.arms == (2,)


@pytest.mark.parametrize("family", ["binomial", "fisher"])
def test_it_saves_patients_and_says_at_what_price(family):
    result = ma.optimise(TRIAL, family, "pairwise")
    assert result.proven
    assert result.score < ma.optimise(TRIAL, family, "strong").score
    assert result.max_fwer("pairwise").bound <= 0.15 < result.max_fwer("strong").value <= 0.3
    summary = " ".join(str(result).split())
    assert "control of the per-comparison error rate" in summary
    assert "does not hold the FWER to alpha" in summary


def test_with_one_arm_it_is_strong_control():
    trial = attrs.evolve(TRIAL, arms=1)
    design = ma.optimise(trial, "fisher", "pairwise").design
    assert design == ma.optimise(trial, "fisher", "strong").design
    assert PairwiseControl().caveats(design) == []


def test_the_command_line_knows_it_by_name():
    options = "--arms 2 --alpha 0.15 --beta 0.2 --delta 0.3 --p-ess 0.3 --control pairwise --json"
    command = [sys.executable, "-m", "multiarm", "design", *options.split()]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    design = ma.Fisher().design(TRIAL, control="pairwise", **found["parameters"])
    assert (found["control"], found["proven"]) == ("pairwise", True)
    assert found["score"] == pytest.approx(design.ess([0.3] * 3), rel=0, abs=1e-9)
    assert design.max_fwer("pairwise").bound <= 0.15


def test_the_summary_does_not_call_the_fwer_alpha_spent():
    design = ma.optimise(TRIAL, ma.GroupSequential(drop=0), "pairwise").design
    row = next(x for x in str(design).splitlines() if "FWER so far" in x)
    assert row.split()[-1] == f"{design.evaluate([0.3] * 3).fwer:.4f}"
    assert "Alpha spent so far" not in str(design)
