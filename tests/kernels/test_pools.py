"""The pooled walk, against the whole tree and against simulation."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.kernels import peaks, pools, sequential
from multiarm.kernels.paths import Group


def given_boundaries(arms, n, reject, drop, **options):
    fields = {"alpha": 0.1, "beta": 0.2, "delta": 0.2, "p_ess": 0.3} | options
    trial = ma.Trial(arms=arms, stages=len(reject), **fields)
    return ma.Spending(drop=drop).design(trial, n=n, reject=reject)


def at_step(design, step, control, arms, others=()):
    def groups(rates):
        schedule, cuts = design.schedule, design.checked_cuts
        return [Group(schedule.arm, cuts, np.array([p]), number) for p, number in rates]

    walked = sequential.Control(design.schedule.control, np.array([control]), step)
    return sequential.any_rejected(walked, groups(arms), groups(others), 1e-13).sum()


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.integers(2, 12),
    st.integers(4, 14),
    st.integers(4, 5),
    st.floats(0.02, 0.98),
    st.sampled_from([None, 0, 0.5]),
)
def test_pooling_overstates_the_error_of_like_arms_by_very_little(arms, n, stages, p, drop):
    design = given_boundaries(arms, n, [2.1 + 0.05 * arms] * stages, drop)
    whole, fine, rough, by_total = (
        at_step(design, step, p, [(p, arms)])
        for step in (pools.WHOLE, pools.FINE, pools.ROUGH, pools.BY_TOTAL)
    )
    assert whole - 1e-12 <= fine <= whole + 5e-5
    assert whole - 1e-12 <= min(rough, by_total)
    assert whole - 1e-10 <= design.evaluate([p] * (arms + 1)).fwer <= whole + 5e-5


@pytest.mark.slow
@pytest.mark.parametrize("drop", [None, 0])
@pytest.mark.parametrize("rates", [(0.3, 0.25, 0.3, 0.5), (0.5, 0.5, 0.5, 0.6), (0.1, 0.1, 0, 0.3)])
def test_the_error_of_unlike_arms_is_not_understated(rates, drop):
    design = given_boundaries(3, 16, [2.4, 2.3, 2.2, 2.0], drop)
    assert design.calculator.pooled
    nulls, effective = [(p, 1) for p in rates[1:3]], [(rates[3], 1)]
    whole = at_step(design, pools.WHOLE, rates[0], nulls, effective)
    assert whole <= design.evaluate(rates).fwer <= whole + 5e-5
    power = at_step(design, pools.WHOLE, rates[0], nulls + effective)
    assert design.evaluate(rates).fwp == pytest.approx(power, abs=5e-5)


def test_one_arm_loses_nothing_by_pooling():
    design = given_boundaries(1, 9, [2.5, 2.3, 2.1, 2.0, 1.8], 0)
    control = sequential.Control(design.schedule.control, np.array([0.3]), pools.WHOLE)
    group = Group(design.schedule.arm, design.checked_cuts, np.array([0.45]))
    # Beside an arm that cannot be rejected, the whole tree is walked.
    idle = group._replace(rates=np.zeros(1))
    whole = sequential.any_rejected(control, [group, idle]).sum()
    assert design.evaluate([0.3, 0.45]).fwp == pytest.approx(whole, abs=1e-12)


def test_four_looks_of_314():
    design = given_boundaries(4, 314, [3, 3, 3, 2.4], 0)
    null, effective = design.evaluate([0.15] * 5), design.evaluate([0.15] + [0.2] * 4)
    assert (round(null.fwer, 5), round(null.ess, 1)) == (0.03202, 3594.4)
    assert (effective.fwp, round(effective.ess, 1)) == (pytest.approx(0.96890, abs=1e-5), 3659.8)


@pytest.mark.slow
@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
def test_ten_looks_agree_with_simulation(stopping):
    design = given_boundaries(3, 12, [2.7] * 10, -0.5, stopping=stopping)
    rates = [0.3, 0.3, 0.42, 0.42]
    exact, simulated = design.evaluate(rates), design.simulate(rates, 100_000, seed=4)
    for name in ("fwer", "fwp", "reject", "ess"):
        apart = np.abs(getattr(exact, name) - getattr(simulated, name))
        assert (apart < 4 * getattr(simulated.se, name)).all(), name


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, "1/2"])
def test_the_worst_rate_is_found_on_the_grid(ratio):
    design = given_boundaries(3, 16, [2.6, 2.4, 2.2, 2.1], 0, ratio=ratio)
    worst = design.max_fwer()
    rates = [*np.sin(np.linspace(0, np.pi / 2, 150)) ** 2, worst.p[0]]
    highest = max(at_step(design, pools.WHOLE, p, [(p, 3)]) for p in rates)
    assert highest <= worst.value <= worst.bound <= highest + 5e-5
    assert 0 < worst.accuracy < 5e-5


@pytest.mark.slow
def test_free_cuts_whose_error_is_flat_keep_their_worst_case():
    """The release found these with the whole tree. A rough curve peaks 0.5% too low here."""
    design = ma.load(Path(__file__).parents[1] / "data" / "saved" / "tailored-flat-v3.json")
    assert design.calculator.pooled
    assert 0.0499736081 <= design.max_fwer().value <= design.max_fwer().bound < 0.04998
    assert 0.8001 < design.min_power().bound <= 0.8001752


def test_too_many_sample_sizes_are_refused_at_once():
    with pytest.raises(ma.LimitExceeded, match="Use simulate"):
        _ = given_boundaries(20, 30, [3] * 10, 0).evaluate([0.3] * 21).sample_size


def test_exact_values_correct_a_rough_curve_that_peaks_elsewhere():
    def exact(p):
        return 0.02 + 0.001 * np.sin(40 * p) + 0.002 * p

    grid = peaks.Grid.for_patients((0.0, 1.0), 1000)
    rough = exact(grid.nodes) + 0.004 * (1 - grid.nodes) + 0.0005
    _, value = grid.highest(rough, exact)
    assert value == pytest.approx(exact(np.linspace(0, 1, 100_001)).max(), rel=peaks.MISSED / 2)
