"""The step-down at the last look, against a plain enumeration written from the definitions."""

import collections
import functools
import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma

SEPARATE = ma.Trial(arms=3, alpha=0.05, beta=0.2, delta=0.3, p_ess=0.2, stopping="separate")


@functools.cache
def statistic(x0, n0, x1, n1):
    return float(ma.score_statistic(x0, n0, x1, n1))


def every_trial(design, rates, drops=True):
    """{(psi, omega): chance}, by following every count and testing again after each rejection."""
    trial, last = design.trial, design.trial.stages - 1
    states, ends = {(0, (0,) * trial.arms): 1.0}, collections.defaultdict(float)

    def chance(size, x, p):
        return math.comb(size, x) * p**x * (1 - p) ** (size - x)

    def decide(look, total, arms):
        n0, n1 = design.schedule.looks[look]
        z = {k: statistic(total, n0, x, n1) for k, x in enumerate(arms) if not isinstance(x, tuple)}
        arms = list(arms)
        if look == last:
            while True:
                left = sum(not (isinstance(x, tuple) and x[0]) for x in arms)
                bar = design.step_down[left - 1]
                if not (passed := [k for k in z if bar is not None and z[k] >= bar - 1e-9]):
                    return tuple(x if isinstance(x, tuple) else (0, look + 1) for x in arms)
                for k in passed:
                    arms[k] = (1, look + 1)
                    del z[k]
        bar, low = design.reject[look], design.drop[look] if drops else None
        won = {k for k in z if bar is not None and z[k] >= bar - 1e-9}
        for k in z:
            if k in won or (won and not trial.separate) or (low is not None and z[k] <= low + 1e-9):
                arms[k] = (int(k in won), look + 1)
        return tuple(arms)

    for look, (control, arm) in enumerate(zip(*design.schedule, strict=True)):
        moved, states = states, collections.defaultdict(float)
        for k in range(trial.arms + 1):
            before, moved, size = moved, collections.defaultdict(float), arm if k else control
            for (total, arms), weight in before.items():
                counts = [total, *arms]
                if isinstance(counts[k], tuple):
                    moved[total, arms] += weight
                    continue
                for x in range(size + 1):
                    first, *rest = [*counts[:k], counts[k] + x, *counts[k + 1 :]]
                    moved[first, tuple(rest)] += weight * chance(size, x, rates[k])
        for (total, arms), weight in moved.items():
            now = decide(look, total, arms)
            if all(isinstance(x, tuple) for x in now):
                ends[tuple(zip(*now, strict=True))] += weight
            else:
                states[total, now] += weight
    return ends


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from([(2, 3, 3), (3, 2, 3), (3, 1, 6), (4, 1, 4)]),
    st.sampled_from(["simultaneous", "separate"]),
    st.sampled_from([True, "non-binding"]),
    st.lists(st.sampled_from([0.2, 0.3, 0.7, 0.9]), min_size=4, max_size=4),
)
def test_every_chance_is_that_of_a_plain_enumeration(shape, stopping, futility, rates):
    (arms, stages, n), options = shape, {"stopping": stopping, "futility": futility}
    trial = attrs.evolve(SEPARATE, arms=arms, stages=stages, alpha=0.2, **options)
    design, rates = ma.GroupSequential("pocock", drop=0).design(trial, n=n), [0.3, *rates[:arms]]
    assert design.step_down[0] < design.step_down[-1] == design.reject[-1]
    ends, found = every_trial(design, rates), design.evaluate(rates)
    psi, chances = np.array([x for x, _ in ends]), np.array(list(ends.values()))
    assert found.reject == pytest.approx(chances @ psi, abs=1e-11)
    assert found.reject_by_stage.sum(axis=0) == pytest.approx(chances @ psi, abs=1e-11)
    assert found.reject_all == pytest.approx(chances @ psi.all(axis=1), abs=1e-11)
    assert {end: found.outcomes[end] for end in ends} == pytest.approx(ends, abs=1e-11)
    nulls = np.array(rates[1:]) <= rates[0]
    judged = every_trial(design, rates, drops=not trial.non_binding)
    fwer = sum(chance for (psi, _), chance in judged.items() if np.dot(psi, nulls))
    assert found.fwer == pytest.approx(fwer, abs=1e-11)
    assert fwer <= design.max_fwer().bound <= trial.alpha


def test_the_reference_values():
    design = ma.GroupSequential(drop=0).design(SEPARATE, n=16)
    assert design.reject[0] == pytest.approx(2.9212, abs=1e-4)
    assert design.step_down == pytest.approx([1.7577, 2.0039, 2.1574], abs=1e-4)
    rates = [[0.2, 0.5, 0.5, 0.5], [0.2, 0.4, 0.5, 0.6]]
    found = design.evaluate(rates)
    assert found.reject.ravel() == pytest.approx([0.7341] * 3 + [0.4683, 0.7301, 0.9064], abs=1e-4)
    assert found.reject_all == pytest.approx([0.5756, 0.4318], abs=1e-4)
    single = ma.GroupSequential(drop=0, step_down=False).design(SEPARATE, n=16)
    assert single.step_down is None
    assert single.evaluate(rates).reject_all == pytest.approx([0.4299, 0.3023], abs=1e-4)
    assert single.evaluate(rates).fwp == pytest.approx(found.fwp, abs=1e-12)
    assert single.evaluate(rates).ess == pytest.approx(found.ess, abs=1e-9)


def test_three_doses_in_one_stage():
    trial = attrs.evolve(SEPARATE, alpha=0.025, stages=1)
    found = ma.GroupSequential().design(trial, n=88).evaluate([0.3, 0.5, 0.55, 0.6])
    assert found.reject == pytest.approx([0.7586, 0.8959, 0.9672], abs=1e-4)


@pytest.mark.slow
def test_twenty_arms_agree_with_simulation():
    design = ma.GroupSequential(drop=0).design(attrs.evolve(SEPARATE, arms=20), n=15)
    rates = [0.2] + [0.2] * 2 + [0.65] * 18
    exact, simulated = design.evaluate(rates), design.simulate(rates, 20_000, seed=2)
    for name in ("fwer", "reject"):
        apart = np.abs(getattr(exact, name) - getattr(simulated, name))
        assert (apart < 4 * getattr(simulated.se, name)).all(), name
    with pytest.raises(ma.LimitExceeded, match="p must have fewer different rates"):
        _ = design.evaluate(np.linspace(0.2, 0.7, 21)).reject


@pytest.mark.slow
def test_it_needs_fewer_patients_for_all_arms():
    trial = attrs.evolve(SEPARATE, power="all", delta=0.4)
    with_it, without = (
        ma.optimise(trial, ma.GroupSequential(drop=0, step_down=flag)) for flag in (True, False)
    )
    assert with_it.max_n < without.max_n
    assert with_it.min_power().bound >= 0.8
