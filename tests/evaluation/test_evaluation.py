"""Exact operating characteristics against plain enumeration and simulation."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import PAPER, designs, rates

import multiarm as ma

FIELDS = ("fwp", "fwer", "reject", "reject_all", "stop_efficacy", "stop_futility", "ess")


def assert_same_distribution(actual, expected):
    for key in {*actual, *expected}:
        assert actual.get(key, 0) == pytest.approx(float(expected.get(key, 0)), abs=1e-12), key


@pytest.mark.slow
@pytest.mark.parametrize("arms", [1, 2, 3, 4])
@pytest.mark.parametrize("family", ["fisher", "binomial"])
@given(data=st.data())
def test_every_characteristic_equals_enumeration(family, arms, data):
    design = data.draw(designs([family], [arms]))
    p = [float(rate) for rate in data.draw(rates(arms))]
    expected, actual = oracle.characteristics(design, p), design.evaluate(p)
    for field in FIELDS:
        np.testing.assert_allclose(
            getattr(actual, field),
            np.array(expected[field], float),
            rtol=0,
            atol=1e-11,
            err_msg=field,
        )
    assert_same_distribution(actual.outcomes, expected["outcomes"])
    assert_same_distribution(actual.sample_size, expected["sample_size"])


@pytest.mark.slow
@given(designs(arms=(1, 2, 3)), st.booleans())
def test_many_rows_equal_one_row_at_a_time(design, level):
    rows = np.random.default_rng(0).uniform(size=(12, design.trial.arms + 1)).round(1)
    if level:
        rows[:] = rows[:, :1]
    singles = [[getattr(design.evaluate(row), field) for field in FIELDS] for row in rows[:3]]
    together = design.evaluate(rows)
    for index, single in enumerate(singles):
        for field, value in zip(FIELDS, single, strict=True):
            np.testing.assert_allclose(getattr(together, field)[index], value, rtol=0, atol=1e-11)
    assert together.reject.shape == (12, design.trial.arms)


@pytest.mark.slow
@given(designs(arms=(1, 2, 3), largest={1: 6, 2: 3, 3: 2}))
def test_min_power_is_attained_and_never_undercut(design):
    least = design.min_power()
    low, high = design.trial.power_range
    assert low - 1e-12 <= least.p[0] <= high + 1e-12
    assert float(oracle.power(design, least.p[0])) == pytest.approx(least.value, abs=1e-7)
    sampled = min(oracle.power(design, low + (high - low) * i / 6) for i in range(7))
    assert sampled >= least.bound - 1e-12
    assert least.certified
    assert 0 <= least.value - least.bound <= 1e-6


@pytest.mark.slow
@given(designs())
def test_weak_maximum_is_attained_and_never_exceeded(design):
    worst = design.max_fwer("weak")
    line = np.linspace(*design.trial.null_range, 101)[:, None].repeat(design.trial.arms + 1, 1)
    assert design.evaluate(line).fwer.max() <= worst.bound + 1e-12
    assert design.evaluate(worst.p).fwer == pytest.approx(worst.value, abs=1e-12)
    assert 0 <= worst.bound - worst.value <= 1e-6


def test_an_outcome_that_cannot_occur_has_probability_zero():
    design = ma.ExactBinomial().design(ma.Trial(arms=2, **PAPER), n=37, f1=2, e1=11, f2=7)
    outcomes = design.evaluate([0, 1, 0]).outcomes
    assert dict(outcomes) == {((1, 0), (1, 1)): 1}
    assert outcomes[(0, 1), (2, 2)] == 0
    with pytest.raises(KeyError):
        outcomes[(1,), (1,)]


def assert_simulation_agrees(design, p, replicates=200_000):
    exact, simulated = design.evaluate(p), design.simulate(p, replicates, seed=1)
    for field in FIELDS:
        gap = np.abs(np.subtract(getattr(exact, field), getattr(simulated, field)))
        assert (gap <= 4.5 * np.asarray(getattr(simulated.se, field)) + 10 / replicates).all(), (
            field
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options", "parameters", "p"),
    [
        (ma.Fisher(), {"arms": 4}, {"n": 34, "alpha1": 0.05, "f1": 3}, [0.5, 0.5, 0.6, 0.45, 0.65]),
        (
            ma.Fisher(),
            {"arms": 5},
            {"n": 34, "alpha1": 0.05, "f1": 3},
            [0.7, 0.7, 0.7, 0.85, 0.85, 0.6],
        ),
        (
            ma.Fisher(),
            {"arms": 3, "stopping": "separate", "ratio": 0.5},
            {"n": 40, "alpha1": 0.05, "f1": -12},
            [0.5, 0.5, 0.7, 0.6],
        ),
        (ma.Fisher(), {"arms": 3, "efficacy": False}, {"n": 25, "f1": 0}, [0.3, 0.3, 0.45, 0.45]),
        (
            ma.Fisher(),
            {"arms": 1, "delta": 0.05},
            {"n": 430, "alpha1": 0.08, "beta1": 0.12},
            [0.45, 0.5],
        ),
        (
            ma.ExactBinomial(),
            {"arms": 2, "delta": 0.05},
            {"n": 380, "f1": 7, "e1": 30, "f2": 26},
            [0.5, 0.5, 0.55],
        ),
        (
            ma.ExactBinomial(),
            {"arms": 8},
            {"n": 45, "f1": 4, "e1": 12, "f2": 11},
            np.linspace(0.5, 0.65, 9),
        ),
    ],
)
def test_large_designs_agree_with_simulation(family, options, parameters, p):
    assert_simulation_agrees(family.design(ma.Trial(**PAPER | options), **parameters), p)


@pytest.mark.slow
@given(designs(), st.data())
def test_small_designs_agree_with_simulation(design, data):
    assert_simulation_agrees(design, data.draw(rates(design.trial.arms)), 20_000)


@pytest.mark.slow
def test_simulation_is_seeded_and_has_the_right_standard_errors():
    design = ma.ExactBinomial().design(ma.Trial(arms=2, **PAPER), n=37, f1=2, e1=11, f2=7)
    p = [[0.7, 0.7, 0.85], [0.5, 0.5, 0.5]]
    first = design.simulate(p, 250_001)
    assert first.table() == design.simulate(p, 250_001, seed=first.seed).table()
    assert first.table() != design.simulate(p, 250_001, seed=first.seed + 1).table()
    exact = design.evaluate(p)
    variance = sum(chance * (size - exact.ess) ** 2 for size, chance in exact.sample_size.items())
    np.testing.assert_allclose(first.se.ess, np.sqrt(variance / 250_001), rtol=0.02)
    np.testing.assert_allclose(
        first.se.fwer, np.sqrt(exact.fwer * (1 - exact.fwer) / 250_001), rtol=0.05
    )
    for outcome, chance in exact.outcomes.items():
        np.testing.assert_allclose(first.outcomes[outcome], chance, atol=0.006)
