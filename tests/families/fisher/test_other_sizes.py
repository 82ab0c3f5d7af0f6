"""Fisher designs at other sizes, against the method written out plainly."""

import functools
import math
from fractions import Fraction

import numpy as np
import oracle
import pytest
from scipy import stats
from strategies import PAPER

import multiarm as ma

DESIGN = ma.Fisher().design(ma.Trial(arms=2, **PAPER), n=38, f1=2, alpha1=0.0471)


def statistic(counts, sizes, k):
    return round(
        (counts[k] / sizes[k] - counts[0] / sizes[0]) / math.sqrt(1 / sizes[k] + 1 / sizes[0]), 10
    )


def lowest_level(masses, budget):
    """The level above which ``(statistic, mass)`` pairs hold at most the budget; at least 0."""
    levels = sorted({0, *(value for value, _ in masses if value > 0)})
    return next(x for x in levels if sum(m for value, m in masses if value > x) <= budget + 1e-12)


class Plain:
    """The decisions, with the drops taken from the design."""

    def __init__(self, design, sizes1):
        self.design, self.sizes1, self.arms = design, sizes1, range(1, len(sizes1))
        self.laws = oracle.given_total(sizes1)
        self.first = functools.cache(self.first)
        self.level = functools.cache(self.level)
        self.kept = functools.cache(self.kept)

    def kept(self, x):
        if self.design.trial.stages == 1:
            return set(self.arms)
        return {
            k for k in self.arms if self.design.interim(x, self.sizes1).decisions[k - 1] != "drop"
        }

    def first(self, z1):
        """For each outcome the arms rejected, and the error spent."""
        design, law = self.design, self.laws[z1]
        if design.e1 is None:
            return dict.fromkeys(law, frozenset()), 0
        if self.sizes1 == oracle.stage_sizes(design):
            rejected = {x: oracle.interim(design, x)[0] for x in law}
        else:
            tops = [
                (max([statistic(x, self.sizes1, k) for k in self.kept(x)], default=0), m)
                for x, m in law.items()
            ]
            alpha1 = design.parameters.get(
                "alpha1", design.spent.max() if design.n2 else design.trial.alpha
            )
            level = lowest_level(tops, alpha1)
            rejected = {
                x: {k for k in self.kept(x) if statistic(x, self.sizes1, k) > level} for x in law
            }
        return rejected, sum(law[x] for x in law if rejected[x])

    def level(self, z1, continuing, sizes2, z2):
        law, (rejected, spent) = self.laws[z1], self.first(z1)
        alike = [x for x in law if not rejected[x] and len(self.kept(x)) == len(continuing)]
        own = [x for x in alike if self.kept(x) == continuing]
        share = sum(law[x] for x in own) / sum(law[x] for x in alike) if own else 0
        both = np.add(self.sizes1, sizes2)
        tops = [
            (max(statistic(np.add(x, y), both, k) for k in continuing if sizes2[k]), law[x] * mass)
            for y, mass in oracle.given_total(sizes2)[z2].items()
            for x in own
        ]
        return lowest_level(tops, (self.design.trial.alpha - spent) / len(self.design.e2) * share)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "parameters", "sizes1", "sizes2", "withdrawn"),
    [
        ({}, {"alpha1": 0.1, "f1": -1}, [3, 4, 2], [2, 3, 1], None),
        ({}, {"e1": 3, "f1": 0}, [2, 4, 3], [3, 1, 2], None),
        ({}, {"alpha1": 0.1, "f1": -1}, [3, 3, 3], [2, 3, 1], None),
        ({}, {"alpha1": 0.1, "f1": -1}, [3, 3, 3], [3, 3, 0], 2),
        ({"stopping": "separate"}, {"alpha1": 0.2, "f1": -1}, [3, 4, 2], [2, 1, 2], None),
        ({"efficacy": False}, {"f1": 0}, [2, 3, 3], [2, 2, 1], None),
        ({"futility": False}, {"alpha1": 0.1}, [2, 3, 2], [1, 2, 1], None),
        ({"arms": 3}, {"alpha1": 0.1, "f1": 0}, [2, 3, 1, 2], [1, 1, 2, 1], None),
        ({"stages": 1}, {}, [4, 6, 3], None, None),
    ],
)
def test_decisions_follow_the_method_and_keep_weak_control(
    fields, parameters, sizes1, sizes2, withdrawn
):
    design = ma.Fisher().design(
        ma.Trial(**PAPER | {"arms": 2, "alpha": 0.3} | fields), n=3, **parameters
    )
    plain, errors = Plain(design, sizes1), []
    for first in oracle.counts(sizes1):
        words = (
            design.interim(first, sizes1) if sizes2 else design.final(first, sizes=sizes1)
        ).decisions
        rejected = plain.first(sum(first))[0][first]
        assert {k for k in plain.arms if words[k - 1] == "reject"} == rejected
        continuing = frozenset(k for k in plain.arms if words[k - 1] == "continue")
        if rejected:
            errors.append((sizes1, first))
        elif going := continuing - {withdrawn}:
            later = tuple(size * (k in {0, *going}) for k, size in enumerate(sizes2))
            if [sizes1, list(later)] == [
                oracle.stage_sizes(design),
                oracle.stage_sizes(design, continuing),
            ]:
                continue
            for second in oracle.counts(later):
                stage2, sizes = (
                    [x if n else None for x, n in zip(row, later, strict=True)]
                    for row in (second, later)
                )
                final = design.final(first, stage2, (sizes1, sizes), withdrawn=withdrawn)
                level = plain.level(sum(first), continuing, later, sum(second))
                expected = {k for k in going if statistic(final.events, final.patients, k) > level}
                assert {k for k in plain.arms if final.decisions[k - 1] == "reject"} == expected
                assert "Only weak control" in final.guarantee
                errors += [([*sizes1, *later], first + second)] * bool(expected)
    fwer = [
        sum(oracle.chance(n, x, [Fraction(i, 10)] * len(x)) for n, x in errors) for i in range(11)
    ]
    assert 0.02 < max(fwer) <= 0.3


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [((38, 38), 0.185), ((39, 37), 0.154), ((40, 36), 0.187), ((41, 35), 0.170)],
)
def test_the_chance_of_dropping_an_effective_arm(sizes, expected):
    control, arm = sizes
    highest = [
        DESIGN.interim([x, 0, 0], [control, arm, 38]).drop_counts[0] for x in range(control + 1)
    ]
    chance = stats.binom.pmf(range(control + 1), control, 0.7) @ stats.binom.cdf(highest, arm, 0.85)
    assert chance == pytest.approx(expected, abs=5e-4)


def test_rates_decide_and_not_counts():
    small = ma.Fisher().design(
        ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2), n=18, f1=2, alpha1=0.01112
    )
    assert "drop" not in small.interim([10, 11, 5], [18, 11, 5]).decisions
    assert DESIGN.interim([28, 30, 27], [41, 35, 38]).decisions[0] != "drop"
    trial = ma.Trial(arms=3, alpha=0.025, beta=0.2, delta=0.15, p_ess=0.5, stages=1)
    final = (
        ma.Fisher()
        .design(trial, n=170, control="weak")
        .final([85, 82, 113, 103], sizes=[169, 175, 174, 155])
    )
    assert final.decisions == ("accept", "reject", "reject")


@pytest.mark.parametrize(("control", "arm"), [(9, 14), (17, 6), (1, 30)])
def test_one_arm_and_one_stage_is_fishers_exact_test(control, arm):
    design = ma.Fisher().design(ma.Trial(arms=1, **PAPER | {"alpha": 0.05}, stages=1), n=12)
    for x, y in oracle.counts([control, arm]):
        p = stats.fisher_exact([[y, arm - y], [x, control - x]], "greater").pvalue
        assert (design.final([x, y], sizes=[control, arm]).decisions == ("reject",)) == (
            p <= 0.05 + 1e-12
        )


@pytest.mark.parametrize("later", [[39, 0, 0], [0, 0, 0], [0, 5, 0]])
def test_a_second_stage_that_enrolled_nobody_on_some_arms(later):
    design = ma.Fisher().design(DESIGN.trial, n=3, alpha1=0.1, f1=-1)
    assert design.final([1, 1, 1], [0, 0, 0], sizes=([3, 3, 3], later)).stages == (2, 2)
