"""Estimates, p-values and intervals, against reference values and enumeration."""

import functools

import attrs
import numpy as np
import oracle
import pytest
from rules import Winner
from scipy import optimize, stats

import multiarm as ma

TRIAL = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
ONE_STAGE = ma.Fisher().design(attrs.evolve(TRIAL, stages=1), n=15)


def test_the_reference_values():
    design = ma.ExactBinomial().design(TRIAL, n=19, f1=0, e1=6, f2=5)
    (found,) = design.final([4, 8], [4, 9]).estimates()
    assert (found.unbiased_control, found.unbiased_arm, found.p_value) == pytest.approx(
        (0.22989, 0.41880, 0.02407), abs=1e-5
    )
    assert (found.difference, found.low, found.high) == pytest.approx(
        (9 / 38, 0.002, 0.428), abs=1e-3
    )
    (found,) = ONE_STAGE.final([7, 12]).estimates()
    assert found.p_value == pytest.approx(0.03411, abs=1e-5)
    assert (found.low, found.high) == pytest.approx((-0.024, 0.637), abs=1e-3)


@pytest.mark.parametrize(
    "data", [(2, 9, 9, 14), (0, 12, 3, 8), (5, 6, 20, 20), (6, 10, 2, 11), (0, 1, 1, 1)]
)
def test_one_stage_is_barnards_test(data):
    x0, n0, x1, n1 = data
    expected = stats.barnard_exact([[x1, x0], [n1 - x1, n0 - x0]], "greater", n=256).pvalue
    assert ONE_STAGE.final([x0, x1], sizes=[n0, n1]).estimates()[0].p_value == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(("x0", "x1"), [(0, 0), (15, 15), (0, 15), (15, 0)])
def test_no_events_and_all_events(x0, x1):
    (found,) = ONE_STAGE.final([x0, x1]).estimates()
    assert -1 <= found.low <= found.difference == found.unbiased <= found.high <= 1
    assert (found.low == -1, found.high == 1) == (x0 > x1, x0 < x1)
    assert found.high - found.low < 0.5


@pytest.mark.parametrize(("x0", "n0", "x1", "n1"), [(1, 7, 6, 9), (0, 10, 0, 4), (11, 12, 5, 13)])
def test_the_interval_is_the_outermost_of_a_fine_scan(x0, n0, x1, n1):
    control, arm = np.ogrid[: n0 + 1, : n1 + 1]

    def accepted(d):
        values, p = (
            ma.score_statistic(control, n0, arm, n1, d),
            np.linspace(max(0, -d), min(1, 1 - d), 400),
        )
        first, second = (
            stats.binom.pmf(control, n0, p),
            stats.binom.pmf(arm.T, n1, np.clip(p + d, 0, 1)),
        )
        tails = (values >= values[x0, x1] - 1e-9, values <= values[x0, x1] + 1e-9)
        return min(((first.T @ tail) * second.T).sum(axis=1).max() for tail in tails) > 0.025

    (found,) = ONE_STAGE.final([x0, x1], sizes=[n0, n1]).estimates()
    outside = [
        d for d in np.arange(-0.9987, 1, 0.004) if not found.low - 1e-3 < d < found.high + 1e-3
    ]
    assert not any(map(accepted, outside))
    assert any(accepted(found.low + x) for x in (1e-5, 1e-4, 1e-3))
    assert any(accepted(found.high - x) for x in (1e-5, 1e-4, 1e-3))


@pytest.mark.parametrize("d", [-0.6, -0.2, 0.05, 0.4])
def test_the_score_statistic_uses_the_most_likely_rates(d):
    for x0, x1 in oracle.counts([5, 3]):
        best = optimize.minimize_scalar(
            lambda p, x0=x0, x1=x1: (
                -stats.binom.logpmf(x0, 5, p) - stats.binom.logpmf(x1, 3, p + d)
            ),
            bounds=(max(0, -d), min(1, 1 - d)),
            options={"xatol": 1e-10},
        ).x
        error = np.sqrt(best * (1 - best) / 5 + (best + d) * (1 - best - d) / 3)
        assert ma.score_statistic(x0, 5, x1, 3, d) == pytest.approx(
            (x1 / 3 - x0 / 5 - d) / error, abs=1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "fields", "parameters", "sizes1", "late"),
    [
        (ma.Fisher(), {"alpha": 0.3}, {"n": 3, "f1": -1, "alpha1": 0.1}, [3, 3], 0),
        (ma.Fisher(), {"alpha": 0.3}, {"n": 2, "f1": -1, "alpha1": 0.1}, [3, 2], 1),
        (ma.ExactBinomial(), {"arms": 2}, {"n": 2, "f1": -1, "e1": 2, "f2": 1}, [2, 2, 2], 0),
        (
            ma.ExactBinomial(),
            {"margin": 0.2, "better": "lower", "p_ess": 0.5},
            {"n": 3, "f1": -1, "e1": 2, "f2": 1},
            [3, 3],
            0,
        ),
        (Winner(), {"arms": 2}, {"n": 2, "f1": -1, "e1": 3, "e2": 2}, [2, 2, 2], 0),
    ],
)
def test_no_bias_a_valid_p_value_and_coverage(family, fields, parameters, sizes1, late):
    trial = attrs.evolve(TRIAL, **fields)
    design, ends = family.design(trial, **parameters), []

    @functools.cache
    def estimate(first, second, later):
        given = (
            [x if n else None for x, n in zip(row, later, strict=True)] for row in (second, later)
        )
        return design.final(first, next(given), (sizes1, next(given))).estimates(0.8)[0]

    for first in oracle.counts(sizes1):
        going = [
            k
            for k, word in enumerate(design.interim(first, sizes1).decisions, 1)
            if word == "continue"
        ]
        later = tuple(oracle.stage_sizes(design, going) if going else [late] * len(sizes1))
        for second in oracle.counts(later):
            # The other arm's stage two has no part in this arm's figures.
            ends.append(
                (
                    [*sizes1, *later],
                    first + second,
                    estimate(first, (*second[:2], 0)[: len(later)], later),
                )
            )
    figures = np.array(
        [
            [x.unbiased_control, x.unbiased_arm, x.unbiased, x.p_value, x.low, x.high]
            for *_, x in ends
        ]
    )
    for p0, p1 in np.array(list(oracle.counts([5, 5]))) / 5:
        rates = [p0, p1, 0.6][: len(sizes1)] * 2
        mass = np.array([oracle.chance(n, x, rates) for n, x, _ in ends])
        assert mass @ figures[:, :3] == pytest.approx([p0, p1, p1 - p0], abs=1e-10)
        assert mass @ ((figures[:, 4] <= p1 - p0) & (p1 - p0 <= figures[:, 5])) >= 0.8
        # An arm that went on cannot show how many late outcomes it would have had.
        if trial.true_nulls(np.array([p0, p1]))[0] and not late:
            assert all(mass @ (figures[:, 3] <= a) <= a + 1e-9 for a in set(figures[:, 3]))
    assert figures[:, 3].min() < 0.1


def test_simultaneous_figures_and_a_p_value_that_disagrees():
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, arms=2), n=19, f1=1, e1=7, f2=6)
    analysis = design.final([1, 4, 1], [0, 3, None])
    alone, together = analysis.estimates(0.975)[0], analysis.estimates(simultaneous=True)[0]
    assert (together.low, together.high, together.p_value) == pytest.approx(
        (alone.low, alone.high, 2 * alone.p_value)
    )
    assert (analysis.decisions[0], alone.p_value < 0.1) == ("accept", True)
    assert "decision stands" in " ".join(str(analysis).split())
    assert analysis.table().columns[:6] == (
        "arm",
        "decision",
        "stage",
        "statistic",
        "reject_at",
        "drop_at",
    )
    assert analysis.table(0.975)["low"][0] == alone.low
    assert all(x.repeated for x in design.interim([1, 4, 1]).estimates())
    with pytest.raises(ma.InvalidInput, match="level must be"):
        analysis.estimates(95)
