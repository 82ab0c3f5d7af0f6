"""Monotone pairwise designs keep strong control, and their power, at other sizes."""

import copy
import itertools

import attrs
import numpy as np
import oracle
import pytest
from rules import Steady, TwoSided, Winner
from scipy import stats

import multiarm as ma
from multiarm.conduct.replanning import fit

TINY = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)
SMALL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
BINOMIAL = ma.optimise(SMALL, "binomial").design


def chances(sizes, counts, rates):
    return np.prod(
        [
            stats.binom.pmf(x, n, p)
            for n, x, p in zip(sizes, np.transpose(counts)[..., None], rates.T, strict=True)
        ],
        axis=0,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "fields", "sizes1"),
    [
        ("binomial", {}, [3, 3, 3]),
        ("binomial", {"stopping": "separate", "better": "lower", "p_ess": 0.75}, [4, 2, 3]),
        ("binomial", {"futility": "non-binding", "margin": 0.2, "delta": 0.3}, [2, 3, 2]),
        ("tailored", {"margin": -0.1, "delta": 0.7}, [3, 2, 3]),
        (Steady(), {}, [3, 3, 3]),
        (Steady(), {}, [2, 3, 2]),
    ],
)
def test_no_choice_of_sizes_or_withdrawals_breaks_the_error_rate(family, fields, sizes1):
    trial = attrs.evolve(TINY, **fields)
    design = ma.optimise(trial, family, optimiser=ma.Exhaustive(n_min=3, n_max=4)).design
    grid = np.array(list(itertools.product(np.linspace(0, 1, 11), repeat=3)))
    nulls, harm, power = trial.true_nulls(grid), 0, 0
    alternative = np.abs(grid - trial.alternative_rates()).sum(axis=1).argmin()
    for first in oracle.counts(sizes1):
        words = design.interim(first, sizes1).decisions
        stopped = "reject" in words and not trial.separate
        may_go = ("continue", "drop") if trial.non_binding and not stopped else ("continue",)
        arms = [k for k in (1, 2) if words[k - 1] in may_go]
        early = np.array(words) == "reject"
        worst, best = (nulls & early).any(axis=1), early.any()
        for sizes2 in [(1, 4, 1), (4, 1, 2), (2, 0, 3), (design.n2, design.n2, 0)]:
            later = [n * (k in (0, *arms)) for k, n in enumerate(sizes2)]
            if any(later[1:]):
                seconds, left = list(oracle.counts(later)), [k for k in arms if not later[k]]
                rows = (
                    [
                        [x if n else None for x, n in zip(row, later, strict=True)]
                        for row in (y, later)
                    ]
                    for y in seconds
                )
                finals = (design.final(first, y, (sizes1, n), withdrawn=left) for y, n in rows)
                rejected = np.array([final.decisions for final in finals]) == "reject"
                mass = chances(later, seconds, grid)
                worst = np.maximum(worst, (mass * (rejected @ nulls.T)).sum(axis=0))
                best = max(best, mass[:, alternative] @ rejected.any(axis=1))
        mass = chances(sizes1, [first], grid)[0]
        harm, power = harm + mass * worst, power + mass[alternative] * best
    assert 0.05 < harm.max() <= trial.alpha + 1e-8
    assert power > 0.5


def familywise_power(design, sizes1, control):
    """At some control rates, from the cuts that the analyses show."""
    total, p = 0.0, np.array(control)[:, None]
    for x0 in range(sizes1[0] + 1):
        interim, spared = design.interim([x0, 0, 0], sizes1), 1.0
        for k in (1, 2):
            low, high = interim.drop_counts[k - 1] + 1, interim.reject_counts[k - 1]
            going = np.arange(low, high or sizes1[k] + 1)
            fails = stats.binom.cdf(low - 1, sizes1[k], p + 0.25)
            if going.size:
                first = np.where(np.arange(3) == k, going[-1], [x0, 0, 0])
                cuts = design.interim(first, sizes1).record.plan(k).cuts.reject[1][x0 : x0 + 20]
                short = stats.binom.cdf(cuts[:, None] - 1 - going, 19, p[..., None] + 0.25)
                fails = fails + np.vecdot(
                    short, stats.binom.pmf(going, sizes1[k], p + 0.25)[:, None]
                )
                final = design.final(first, [7, 0, 0], (sizes1, [19] * 3))
                assert final.reject_counts[k - 1] in (cuts[7], None)
            spared = spared * fails
        later = (stats.binom.pmf(range(20), 19, p) * spared).sum(axis=1)
        total += stats.binom.pmf(x0, sizes1[0], control) * (1 - later)
    return total


@pytest.mark.parametrize("sizes1", [[17, 21, 18], [21, 17, 17], [18, 18, 20]])
def test_power_stays_near_the_plans(sizes1):
    least = familywise_power(BINOMIAL, sizes1, [0.05, 0.3, 0.4, 0.5, 0.7]).min()
    assert least > BINOMIAL.min_power().value - 0.03
    assert (
        "Strong control is kept: the FWER is at most 0.1"
        in BINOMIAL.interim([3, 7, 3], sizes1).guarantee
    )


def test_more_patients_in_stage_two_give_more_power():
    interim, p = BINOMIAL.interim([4, 7, 7]), [0.2, 0.45, 0.45]
    fewer, near, planned, more = (
        interim.conditional_power(p, n)[0] for n in ([9] * 3, [19, 18, 19], None, [30] * 3)
    )
    assert fewer < planned < more
    assert near == pytest.approx(planned, abs=0.05)


def test_one_stage_keeps_its_error_rate():
    design, sizes = (
        ma.optimise(attrs.evolve(TINY, stages=1, delta=0.35), "binomial").design,
        [7, 11, 5],
    )
    data = [x for x in oracle.counts(sizes) if "reject" in design.final(x, sizes=sizes).decisions]
    errors = chances(sizes, data, np.linspace(0, 1, 101)[:, None].repeat(3, axis=1)).sum(axis=0)
    assert 0.25 < errors.max() <= 0.3


def test_a_control_of_each_comparison_is_kept_and_named():
    design = ma.optimise(SMALL, "binomial", "pairwise").design
    assert (
        "each arm's own error rate is at most 0.1"
        in design.interim([3, 7, 3], [12, 14, 11]).guarantee
    )


@pytest.mark.parametrize(
    ("family", "why"), [(Winner(), "all arms together"), (TwoSided(), "one more success")]
)
def test_a_design_that_cannot_be_adapted_says_why(family, why):
    with pytest.raises(ma.InvalidInput, match=f"sizes must be as planned.*{why}"):
        family.design(TINY, n=3, f1=-4, e1=3, e2=2).interim([1, 2, 1], [3, 4, 3])


def test_arms_with_the_same_data_get_the_same_decision():
    for x0, y0, y in itertools.product((2, 3), range(3, 9), (7, 8)):
        for sizes in ([19] * 3, [20, 19, 19]), ([21, 18, 18], [19] * 3):
            assert len(set(BINOMIAL.final([x0, 7, 7], [y0, y, y], sizes).decisions)) == 1


def test_a_large_second_stage_gets_cuts():
    trial = ma.Trial(arms=2, alpha=0.025, beta=0.2, delta=0.08, p_ess=0.3)
    design = ma.ExactBinomial().design(trial, n=285, f1=13, e1=35, f2=36)
    final = design.final([97, 112, 90], [88, 120, None], ([285] * 3, [292, 292, None]))
    assert final.decisions == ("reject", "drop")
    assert final.reject_counts[0] == pytest.approx(97 + 88 + 37, abs=2)


def test_cuts_that_cannot_be_fitted_are_raised_until_they_hold(monkeypatch):
    run = fit._Fit.run

    def too_low(self, limit, progress):
        *rows, last = run(self, limit, progress)[0]
        rows.append([np.maximum(cuts - 2, 0) for cuts in last])
        return rows, self.at_own_cuts(self.plans(rows), self.last, self.p)

    monkeypatch.setattr(fit._Fit, "run", too_low)
    interim = copy.copy(BINOMIAL).interim([4, 8, 3])
    for p in np.linspace(0, 1, 21):
        assert (
            interim.conditional_power([p] * 3, [23, 17, None])[0]
            <= interim.conditional_power([p] * 3)[0] + 1e-9
        )


def test_a_design_that_fails_its_control_says_so_at_any_sizes():
    design = ma.ExactBinomial().design(SMALL, n=19, f1=0, e1=4, f2=3)
    assert all(
        "FAILS" in design.interim([3, 7, 5], sizes).guarantee for sizes in (None, [20, 19, 18])
    )
