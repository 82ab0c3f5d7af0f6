"""Select-the-best against the enumerated rule, and the conformance kit."""

import attrs
import numpy as np
import pytest
from multiarm_selection import Winner
from multiarm_selection.family import WinnerDesign

import multiarm as ma
from multiarm import testing

TRIAL = ma.Trial(arms=3, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2, power="least_favourable")


class TestDesign(testing.DesignConformance):
    family = Winner()


class TestFamily(testing.FamilyConformance):
    family = Winner()


class EnumeratedDesign(WinnerDesign):
    make_calculator = ma.Design.make_calculator


class Enumerated(Winner):
    design_type = EnumeratedDesign


def test_three_arms_equal_enumeration_and_weak_control_is_strong():
    quick, plain = (x.design(TRIAL, n=3, f1=0, e1=3, e2=2) for x in (Winner(), Enumerated()))
    rates = np.random.default_rng(1).random((20, 4))
    for name in ("fwer", "reject", "reject_all", "ess", "stop_futility"):
        assert getattr(quick.evaluate(rates), name) == pytest.approx(
            getattr(plain.evaluate(rates), name), abs=1e-12
        )
    assert quick.max_fwer().method == "proof"
    assert quick.max_fwer().value == pytest.approx(plain.max_fwer().value, abs=1e-6)


def test_a_search_is_proven_and_counts_one_arm_in_stage_two():
    result = ma.optimise(TRIAL, "winner")
    assert (result.proven, result.max_n) == (True, 6 * result.n)
    assert max(result.evaluate(TRIAL.null_rates()).sample_size) == result.max_n
    assert result.max_n < ma.optimise(TRIAL, "binomial").max_n


def test_selection_stands_when_futility_does_not_bind():
    design = Winner().design(attrs.evolve(TRIAL, futility="non-binding"), n=9, f1=1, e1=7, e2=5)
    assert design.final([2, 2, 3, 3], [1, None, 8, None]).decisions == ("drop", "reject", "drop")
    with pytest.raises(ma.InvalidInput, match=r"stage2\[3\] must be None"):
        design.final([2, 2, 3, 3], [1, None, 8, 8])


def test_the_summary_promises_nothing_for_an_arm_that_lost():
    trial = attrs.evolve(TRIAL, futility="non-binding", stopping="separate")
    text = " ".join(str(Winner().design(trial, n=6, f1=0, e1=5, e2=4)).split())
    assert "does not extend to an arm that is not selected" in text
    assert "Each undecided arm goes on" not in text
    assert "needs the planned sizes" in text
