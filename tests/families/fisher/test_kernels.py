"""Kernels whose faults the small designs of other tests would not reach."""

import math

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import designs, rates

import multiarm as ma
from multiarm.evaluation.calculator import from_table
from multiarm.families.fisher import rule
from multiarm.families.fisher.kernels import counts, final, spectral, tuples
from multiarm.families.fisher.kernels.courses import Member, Rows, courses_with


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 3)
@given(designs(["fisher"]), st.data())
def test_generating_functions_give_the_same_designs(design, data):
    p = data.draw(rates(design.trial.arms))
    expected = design.boundaries(), oracle.outcomes(design, p)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuples, "seconds", lambda *arguments: math.inf)
        patch.setattr(final, "_TILE", 7)
        patch.setattr(rule, "final_table", rule.final_table.__wrapped__)
        again = design.family.design(design.trial, **design.parameters)
        assert again.boundaries() == expected[0]
        outcomes = again.evaluate(p).outcomes
    for key in {*outcomes, *expected[1]}:
        assert outcomes.get(key, 0) == pytest.approx(float(expected[1].get(key, 0)), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("odds", [(0, 0, 0), (0, 0.7, -50)])
def test_generating_functions_are_accurate_in_the_tails(odds):
    arms = [Member(16, 14, float(x)) for x in odds]
    rows = Rows(np.arange(61), np.repeat([5, 17], [30, 31]), -2)
    for course in courses_with(Member(12, 15), tuple(arms[:2]), tuple(arms[2:]), True):
        arguments = course, rows, np.arange(-1, 9, 3), range(16 + 14 * course.continuing)
        for ours, theirs in zip(
            spectral.reach(*arguments, None), tuples.reach(*arguments), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
@pytest.mark.parametrize(("arms", "n", "ratio"), [(1, 9, 1), (2, 10, 1), (2, 6, 2), (3, 6, 1)])
def test_a_table_built_in_small_pieces_gives_each_chance(monkeypatch, arms, n, ratio, stopping):
    monkeypatch.setattr(counts, "_KEPT_ENTRIES", 0)
    monkeypatch.setattr(counts, "_GROUP", 1)
    monkeypatch.setattr(counts, "_SLAB", 200)
    trial = ma.Trial(
        arms=arms, alpha=0.2, beta=0.2, delta=0.4, p_ess=0.3, ratio=ratio, stopping=stopping
    )
    design = ma.Fisher().design(trial, n=n, f1=0, alpha1=0.05)
    rates = np.random.default_rng(arms).random((2, arms + 1))
    outcomes = design.evaluate(rates).outcomes
    for counted in range(1, arms + 1):
        expected = sum(x for (rejected, _), x in outcomes.items() if any(rejected[:counted]))
        table = design.calculator.count_table(tuple(range(1, counted + 1)))
        assert from_table(table, rates) == pytest.approx(expected, abs=1e-12)
