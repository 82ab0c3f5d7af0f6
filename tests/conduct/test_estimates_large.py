"""Estimates past 1,000 patients an arm, and the counts that stand behind any estimate."""

import itertools
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import multiarm as ma
from multiarm.kernels import near_estimate
from multiarm.kernels.measures import MEASURES
from multiarm.kernels.near_estimate import NearEstimateTest
from multiarm.kernels.outcomes import Band, Outcomes, TwoArmLook
from multiarm.support import limits

TRIAL = ma.Trial(arms=1, alpha=0.025, beta=0.2, delta=0.1, p_ess=0.2, stages=3)
each_measure = pytest.mark.parametrize("measure", MEASURES)


def design(n, **fields):
    trial = attrs.evolve(TRIAL, **fields)
    return ma.Spending().design(trial, n=n, reject=[3.5, 2.5, 2.0][-trial.stages :])


def both_ways(monkeypatch, analyse, **request):
    exact = analyse().estimates(**request)[0]
    monkeypatch.setattr(limits, "EXACT_ESTIMATES", 0)
    return exact, analyse().estimates(**request)[0]


def ends(estimate):
    found = np.array([estimate.low, estimate.median, estimate.high])
    return found if estimate.measure == "difference" else np.log(found)


@pytest.mark.slow
@each_measure
@pytest.mark.parametrize(
    ("stages", "better"),
    [
        ([[12, 17], [13, 17], [11, 18]], "higher"),
        ([[2, 0], [2, 1], [3, 0]], "lower"),  # so few events that a normal law would not do
    ],
)
def test_the_approximation_is_near_the_exact_figures(monkeypatch, measure, stages, better):
    made = design(60, better=better)
    exact, near = both_ways(monkeypatch, lambda: made.look(stages), measure=measure)
    assert (exact.approximate, near.approximate) == (False, True)
    assert "approximat" in near.notes[-1]
    assert ends(near) == pytest.approx(ends(exact), abs=0.06 * np.ptp(ends(exact)))
    # It looks at fewer rates, so it can only be the smaller.
    assert 0.8 * exact.p_value < near.p_value <= exact.p_value
    assert near.unbiased == pytest.approx(exact.unbiased, abs=1e-9)


@pytest.mark.slow
def test_the_approximation_with_a_rival_a_margin_and_late_outcomes(monkeypatch):
    made = design(40, arms=2, margin=0.05)
    stages, sizes = [[10, 14, 12], [8, 19, 9], [2, 3, 1]], [None, None, [6, 5, 7]]
    exact, near = both_ways(monkeypatch, lambda: made.look(stages, sizes))
    assert ends(near) == pytest.approx(ends(exact), abs=0.01)
    assert near.unbiased == pytest.approx(exact.unbiased, abs=1e-9)
    assert 0.6 * exact.p_at_decision < near.p_at_decision <= exact.p_at_decision


def test_few_events_in_a_large_trial_are_not_taken_for_many():
    (found,) = design(2000, stages=1).look([[0, 3]]).estimates(measure="risk_ratio")
    rate = np.linspace(1e-4, 2.5e-3, 200)[:, None, None]
    x0, x1 = np.ogrid[:40, :40]
    tail = ma.score_statistic(x0, 2000, x1, 2000) >= ma.score_statistic(0, 2000, 3, 2000) - 1e-9
    chances = (stats.binom.pmf(x0, 2000, rate) * stats.binom.pmf(x1, 2000, rate) * tail).sum((1, 2))
    assert 0.9 * chances.max() < found.p_value <= chances.max() + 1e-6
    assert found.low < 1 < found.median < found.high == math.inf


def z_band(sizes, low, high):
    rows = (MEASURES["difference"].tail((sizes,), 0.0, z)[0][:, 0] for z in (low, high))
    return Band(*rows, np.arange(sizes[1] + 1))


@pytest.mark.slow
def test_runs_of_counts_stand_for_single_counts_and_for_simulated_trials(monkeypatch):
    sizes = [(3000, 1500), (6000, 3000), (9000, 4500)]
    bands = [z_band(sizes[0], 0, 3), z_band(sizes[1], 0.5, 2.4), z_band(sizes[2], 0, 0)]
    looks = tuple(TwoArmLook(x, band, False, x) for x, band in zip(sizes, bands, strict=True))
    test = NearEstimateTest(Outcomes(looks), MEASURES["difference"], (3600, 9000, 1881, 4500))
    found = test.p_value(0.0)

    totals = np.random.default_rng(1).binomial([3000, 1500], 0.406, (400_000, 3, 2)).cumsum(axis=1)
    z = np.array(
        [
            ma.score_statistic(totals[:, j, 0], n0, totals[:, j, 1], n1)
            for j, (n0, n1) in enumerate(sizes)
        ]
    )
    last = np.select([(z[0] < 0) | (z[0] >= 3), (z[1] < 0.5) | (z[1] >= 2.4)], z[:2], z[2])
    assert found == pytest.approx(
        (last >= ma.score_statistic(3600, 9000, 1881, 4500)).mean(), abs=8e-4
    )
    monkeypatch.setattr(near_estimate, "_RUN", 0)
    assert found == pytest.approx(test.p_value(0.0), rel=0.005)


@pytest.mark.slow
def test_482_deaths_in_2104_against_1110_in_4321():
    made = design(4320, stages=1, better="lower", ratio="1/2")
    analysis = made.look([[1110, 482]], [[4321, 2104]])
    (found,) = analysis.estimates(measure="risk_ratio")
    ratio, se = 482 / 2104 / (1110 / 4321), math.sqrt(1 / 482 - 1 / 2104 + 1 / 1110 - 1 / 4321)
    assert analysis.decisions == ("reject",)
    assert np.exp(ends(found)) == pytest.approx(
        ratio * np.exp([-1.96 * se, 0, 1.96 * se]), abs=1e-3
    )
    assert found.p_value == pytest.approx(stats.norm.sf(analysis.history["z"][0]), rel=0.03)


@pytest.mark.slow
def test_late_outcomes_leave_the_p_value_at_the_decision_to_be_seen():
    made = design(20, futility="non-binding")
    stages = [[5, 9], [4, 12]]
    (then,) = made.look(stages).estimates()
    (now,) = made.look([*stages, [7, 1]], [None, None, [10, 10]]).estimates()
    assert (then.p_at_decision, now.p_at_decision) == (None, then.p_value)
    assert now.p_value > 0.025 > now.p_at_decision
    assert (now.events, now.patients, now.concurrent_controls) == ((16, 22), (50, 50), (16, 50))


@pytest.mark.slow
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_counts_behind_the_estimate_of_an_arm_that_left_early(better):
    stages = np.array([[3, 2, 5], [4, 1, 5], [2, 0, 7]])
    sizes = np.array([[10, 10, 10], [10, 4, 10], [10, 0, 10]])
    events = stages if better == "higher" else sizes - stages
    rows = (np.where(sizes, x, None).tolist() for x in (events, sizes))
    analysis = design(10, arms=2, better=better).look(*rows)
    (left, _), (row, _) = analysis.estimates(), analysis.table()
    assert (left.events, left.patients) == ((events[0, 0], events[:2, 1].sum()), (10, 14))
    assert left.concurrent_controls == (events[:2, 0].sum(), 20)
    assert (row["control_patients"], row["compared_control_patients"]) == (30, 10)
    controls = row["compared_control_events"] / 10
    assert row["difference"] == pytest.approx(row["rate"] - controls)


@pytest.mark.parametrize(
    ("stages", "sizes"),
    [
        ([[1, 1]], [[10_001, 10]]),
        ([[1, 1]], [[10, 10**30]]),
        ([[1, 5], [1, 1]], [[10, 9995], None]),
        ([[1, 5], [1, 1], [1, 1]], [None, [5000, 10], [5000, 10]]),
    ],
)
def test_sizes_past_the_limit_are_refused_at_once(stages, sizes):
    made = design(10)
    with pytest.raises(ma.LimitExceeded, match="sizes must give at most 10,000 patients an arm"):
        made.look(stages, sizes)
    with pytest.raises(ma.LimitExceeded, match="at most 10,000"):
        made.simulate([0.2, 0.2], sizes=list(itertools.islice([*sizes, None, None], 3)))
