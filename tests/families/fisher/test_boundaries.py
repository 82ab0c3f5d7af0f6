"""Fisher's boundaries against their definitions."""

import itertools
from fractions import Fraction
from math import comb

import numpy as np
import oracle
import pytest
from hypothesis import given
from oracle import TOLERANCE
from scipy import stats
from strategies import PAPER, designs

import multiarm as ma


def exact(value):
    return Fraction(str(value))


@pytest.mark.slow
@given(designs(["fisher"]))
def test_every_cell_is_within_its_budget_and_one_step_lower_is_not(design):
    trial, sizes = design.trial, design.sizes
    leading = (
        design.family.require_lead and sizes.arm1 + sizes.arm2 >= sizes.control1 + sizes.control2
    )
    floor = 1 if leading else -sizes.control1 - sizes.control2
    for z1, law in oracle.given_total(oracle.stage_sizes(design)).items():
        spent = 0 if design.e1 is None else oracle.interim_error(law, design.e1[z1])
        assert design.spent[z1] == pytest.approx(float(spent), abs=1e-12)
        level = exact(design.parameters.get("alpha1", trial.alpha)) + TOLERANCE
        assert spent <= level
        if design.e1 is not None and "e1" not in design.parameters:
            raised = design.f1 is not None and design.e1[z1] == design.f1 + 2
            assert raised or oracle.interim_error(law, design.e1[z1] - 1) > level
            assert design.f1 is None or design.e1[z1] >= design.f1 + 2
        budget = (exact(trial.alpha) - spent) / (trial.arms if trial.futility else 1) + TOLERANCE
        for k, table in (design.e2 or {}).items():
            for z2, leads in oracle.final_leads(design, z1, k).items():
                e2 = table[z1, z2]
                assert e2 >= floor
                assert oracle.tail(leads, e2) <= budget
                assert e2 == floor or oracle.tail(leads, e2 - 1) > budget


@pytest.mark.slow
@pytest.mark.parametrize("p_power", [None, 0.1, (0.6, 0.7)])
@pytest.mark.parametrize(("n", "ratio"), [(1, 1), (12, 1), (30, 2), (40, 0.5)])
def test_f1_is_the_largest_within_beta1(n, ratio, p_power):
    trial = ma.Trial(
        **PAPER | {"arms": 2, "delta": (0.25, 0.15), "ratio": ratio, "p_power": p_power}
    )
    p, x = np.linspace(*trial.power_range, 2001)[:, None], np.arange(n + 1)

    def worst(f1):
        return (
            (stats.binom.pmf(x, n, p) * stats.binom.cdf(x + f1, n * ratio, p + 0.15)).sum(1).max()
        )

    for beta1 in (0.001, 0.05, 0.17, 0.6):
        f1 = ma.Fisher().design(trial, n=n, alpha1=0.05, beta1=beta1).f1
        assert worst(f1) <= beta1 < worst(f1 + 1)


def test_a_probability_equal_to_its_budget_is_allowed():
    trial = ma.Trial(arms=1, **PAPER)
    # All three successes fall on the arm with chance 1/20.
    assert ma.Fisher().design(trial, n=3, alpha1=0.05, f1=-3).e1[3] == 2
    assert ma.Fisher().design(trial, n=3, alpha1=0.0499999, f1=-3).e1[3] == 4
    # An arm of rate 0.9 against a control of 0.5 trails, in one patient each, with chance 1/20.
    point = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.5, p_power=0.5)
    assert ma.Fisher().design(point, n=1, alpha1=0.05, beta1=0.05).f1 == -1
    assert ma.Fisher().design(point, n=1, alpha1=0.05, beta1=0.0499999).f1 == -2


@pytest.mark.slow
def test_boundaries_are_right_where_the_mass_underflows():
    n, alpha1 = 600, Fraction(1, 20)
    design = ma.Fisher(require_lead=False).design(
        ma.Trial(arms=1, **PAPER), n=n, alpha1=0.05, f1=-2
    )
    assert 0.5 ** (2 * n) == 0

    def leads(z):
        ys = range(max(z - n, 0), min(z, n) + 1)
        return {2 * y - z: Fraction(comb(n, y) * comb(n, z - y), comb(2 * n, z)) for y in ys}

    for z1, z2 in itertools.product([0, 1, 5, 12, 600, 1191, 1200], [0, 3, 9, 600, 1194, 1200]):
        if z1 == z2 == 600:
            continue
        first, second = leads(z1), leads(z2)
        e1, e2 = int(design.e1[z1]), int(design.e2[1][z1, z2])
        assert oracle.tail(first, e1) <= alpha1 < oracle.tail(first, e1 - 1)
        budget = Fraction(15, 100) - oracle.tail(first, e1)

        def error(boundary, first=first, second=second, e1=e1):
            return sum(
                m * oracle.tail(second, boundary - t) for t, m in first.items() if -2 < t < e1
            )

        assert error(e2) <= budget
        assert e2 == -2 * n or error(e2 - 1) > budget


@pytest.mark.parametrize(("n", "ratio", "alpha"), [(12, 1, 0.1), (10, 1.5, 0.05), (16, 0.5, 0.15)])
def test_one_stage_with_one_arm_is_fishers_exact_test(n, ratio, alpha):
    trial = ma.Trial(**PAPER | {"arms": 1, "alpha": alpha, "ratio": ratio, "stages": 1})
    design, size = ma.Fisher().design(trial, n=n), int(n * ratio)
    for control, arm in oracle.counts([n, size]):
        p_value = stats.fisher_exact([[arm, size - arm], [control, n - control]], "greater").pvalue
        expected = "reject" if p_value <= alpha + 1e-12 else "accept"
        assert design.final([control, arm]).decisions == (expected,)
    assert (design.f1, design.e2, design.n2) == (None, None, 0)


def test_a_fixed_e1_that_overspends_is_refused():
    with pytest.raises(ma.InvalidInput, match=r"e1 must be at least 7 .*alpha = 0.15; got 3"):
        ma.Fisher().design(ma.Trial(arms=1, **PAPER), n=48, f1=-1, e1=3)


def test_separate_stopping_without_futility_points_to_the_binomial_family():
    trial = ma.Trial(arms=2, **PAPER, futility=False, stopping="separate")
    with pytest.raises(ma.InvalidInput, match="exact binomial"):
        ma.Fisher().design(trial, n=10, alpha1=0.05)
    with pytest.raises(ma.InvalidInput, match="exact binomial"):
        ma.optimise(trial, "fisher")


def test_tables_are_read_only_and_absent_boundaries_are_none():
    design = ma.Fisher().design(ma.Trial(arms=2, **PAPER, futility=False), n=6, alpha1=0.05)
    assert design.f1 is None
    assert list(design.e2) == [2]
    for table in (design.e1, design.e2[2], design.spent):
        with pytest.raises(ValueError, match="read-only"):
            table[0] = 0
    assert ma.Fisher().design(ma.Trial(arms=2, **PAPER, efficacy=False), n=6, f1=0).e1 is None
