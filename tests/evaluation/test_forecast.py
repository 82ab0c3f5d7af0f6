"""Enrolment and duration, against reference values and against enrolling step by step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.core.enrolment import enrolment
from multiarm.evaluation.forecast import timelines

BASE = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.25, "p_ess": 0.2, "stages": 3}
RATES = [[0.2, 0.2, 0.2], [0.2, 0.45, 0.45]]


def design(**fields):
    return ma.Spending().design(ma.Trial(**BASE | {"accrual": 8} | fields), n=12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "dropout", "enrolled", "duration"),
    [
        (0, 0, [63.51, 76.40], [7.94, 9.55]),
        (3, 0, [80.84, 93.62], [11.33, 12.74]),
        (3, 0.1, [87.90, 102.11], [12.21, 13.80]),
        (6, 0, [94.84, 103.68], [14.63, 15.88]),
    ],
)
def test_reference_values(delay, dropout, enrolled, duration):
    forecast = design(delay=delay, dropout=dropout).forecast(RATES)
    assert forecast.enrolled == pytest.approx(enrolled, rel=1e-3)
    assert forecast.duration == pytest.approx(duration, rel=1e-3)


def step_by_step(trial, schedule, last_looks, step=0.002):
    """The enrolment and each look's time, as a clock ticks."""
    planned = np.array([schedule.control, *[schedule.arm] * trial.arms]).T
    totals = planned.cumsum(axis=0) / (1 - trial.dropout)
    enrolled, is_open = np.zeros(trial.arms + 1), np.ones(trial.arms + 1, dtype=bool)
    clock, due, times = 0.0, [], []
    while is_open[1:].any():
        clock += step
        if len(due) < trial.stages:
            shares = planned[len(due)] * is_open
            enrolled += trial.accrual * step * shares / shares.sum()
            if enrolled[0] >= totals[len(due), 0]:
                due.append(clock + trial.delay)
        if len(times) < len(due) and clock >= due[len(times)]:
            is_open[1:] &= np.array(last_looks) != len(times)
            times.append(clock)
    return enrolled.sum(), times


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(0, 3), min_size=3, max_size=3),
    st.sampled_from([0, 0.4, 1.1, 2.5, 6]),
    st.sampled_from([{}, {"ratio": [1, 2, "1/2", 1]}, {"timing": [2, 3, 7, 8], "dropout": 0.2}]),
)
def test_a_course_is_as_a_clock_would_find_it(last_looks, delay, fields):
    trial = ma.Trial(**BASE | {"arms": 3, "stages": 4} | fields, accrual=20, delay=delay)
    made = ma.Spending().design(trial, n=6, reject=3)
    found = timelines(made, np.bincount(last_looks, minlength=4)[None])
    enrolled, times = step_by_step(trial, made.schedule, last_looks)
    assert found.enrolled[0] == pytest.approx(enrolled, abs=0.2)
    assert found.times[found.held].tolist() == pytest.approx(times, abs=0.02)


def test_with_no_delay_the_enrolment_is_the_ess_and_with_a_long_one_the_maximum():
    prompt, slow = (design(delay=x).forecast(RATES[0], 2000) for x in (0, 20))
    assert (prompt.enrolled, prompt.duration) == pytest.approx((prompt.ess, prompt.ess / 8))
    assert prompt.enrolled_quantiles[0.05] == pytest.approx(36)
    assert prompt.duration_quantiles[0.95] == pytest.approx(108 / 8)
    assert (slow.enrolled, slow.enrolled_by(2), slow.look_times[0]) == pytest.approx(
        (108, 16, 24.5)
    )
    assert slow.after_recruitment.tolist() == pytest.approx([1, 1, 1])


@pytest.mark.slow
def test_many_looks():
    forecast = design(stages=6, arms=1).forecast([[0.2, 0.2], [0.2, 0.45]])
    assert forecast.enrolled == pytest.approx(forecast.ess, rel=5e-3)


def test_a_bad_outcome_mirrors_a_good_one():
    lower = design(delay=3, better="lower", p_ess=0.8).forecast([0.8, 0.55, 0.55], 2000)
    assert lower.enrolled == pytest.approx(design(delay=3).forecast(RATES[1], 2000).enrolled)


@pytest.mark.parametrize(
    ("family", "stages", "parameters"),
    [
        (ma.Fisher(), 2, {"alpha1": 0.02, "beta1": 0.1}),
        (ma.ExactBinomial(), 2, {"f1": 0, "e1": 5, "f2": 4}),
        (ma.Tailored(), 1, {"e1": 1.8}),
    ],
)
def test_other_families(family, stages, parameters):
    made = family.design(
        ma.Trial(**BASE | {"stages": stages}, accrual=8, delay=1), n=8, **parameters
    )
    stops, forecast = made.evaluate(RATES[1]).sample_size, made.forecast(RATES[1], 20_000)
    # Eight more come while the interim is awaited: a third of them on an arm that then leaves.
    enrolled = {24: 32, 40: 40 + 8 / 3, 48: 48} if stages == 2 else {24: 24}
    mean = sum(chance * enrolled[size] for size, chance in stops.items())
    assert forecast.enrolled == pytest.approx(mean, rel=1e-4)


def test_it_needs_an_accrual():
    with pytest.raises(ma.InvalidInput, match="needs the trial's accrual"):
        design(accrual=None).forecast(RATES)
    assert enrolment(design(accrual=None)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delay", "late", "fewer"), [(0, None, False), (6, "Look 2 would", True), (20, "Look 1,", True)]
)
def test_the_summary_says_when_looks_are_of_little_use(delay, late, fewer):
    text = " ".join(str(design(delay=delay)).split())
    assert "Patients enrolled" in text
    assert ("after recruitment has ended" in text) == (late is not None)
    assert (late or "") in text
    assert ("Fewer looks would enrol about as few" in text) == fewer
