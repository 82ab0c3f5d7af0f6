"""Simulated trials that are randomised in blocks within strata."""

import numpy as np
import pytest

import multiarm as ma
from multiarm.evaluation.populations import Population

BASE = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.25, "p_ess": 0.2, "stages": 3}
DESIGN = ma.Spending().design(ma.Trial(**BASE), n=12, reject=[3, 2.2, 1.8])


def test_each_arm_has_its_size_and_its_share_of_a_stratum():
    """The first stratum always succeeds and the second never, so the counts show the dealing."""
    sizes = np.tile([20, 10, 10, 0], (20_000, 1))
    strata = Population(np.array([[1.0] * 4, [0.0] * 4]), np.array([0.3, 0.7]))
    drawn = strata.draw(np.random.default_rng(1), sizes)
    assert drawn.mean(axis=0) == pytest.approx([6, 3, 3, 0], abs=0.04)
    assert abs(drawn[:, 1] - drawn[:, 2]).max() == 1
    assert drawn.sum(axis=1).var() == pytest.approx(40 * 0.3 * 0.7, rel=0.1)
    everyone = Population(np.ones((3, 4)), np.array([0.1, 0.2, 0.7]))
    assert (everyone.draw(np.random.default_rng(1), sizes) == sizes).all()


def test_strata_that_do_not_differ_change_nothing():
    rates = [0.2, 0.2, 0.45]
    exact, found = (
        DESIGN.evaluate(rates),
        DESIGN.simulate([rates] * 2, 30_000, 1, strata=[0.4, 0.6]),
    )
    for name in ("fwer", "fwp", "ess"):
        assert abs(getattr(found, name) - getattr(exact, name)) < 4 * getattr(found.se, name)


@pytest.mark.parametrize("sizes", [None, [[11, 13, 12], None, None]])
def test_strata_that_differ_make_the_test_conservative(sizes):
    found = DESIGN.simulate([[0.05] * 3, [0.8] * 3], 10_000, 1, strata=[0.7, 0.3], sizes=sizes)
    assert found.p.tolist() == [0.275] * 3
    assert 0 < found.fwer < DESIGN.evaluate(found.p).fwer / 2


def test_a_bad_outcome_mirrors_a_good_one():
    trial = ma.Trial(**BASE | {"better": "lower", "p_ess": 0.8})
    lower, rates = (
        ma.Spending().design(trial, n=12, reject=[3, 2.2, 1.8]),
        np.array([[1, 1, 3], [4, 4, 7]]),
    )
    ours = lower.simulate((10 - rates) / 10, 2000, 1, strata=[0.5, 0.5])
    theirs = DESIGN.simulate(rates / 10, 2000, 1, strata=[0.5, 0.5])
    assert (ours.fwer, ours.fwp) == (theirs.fwer, theirs.fwp)
    assert ours.fwer < 0.1 < 0.5 < ours.fwp


@pytest.mark.parametrize(
    ("strata", "message"),
    [
        ([0.7, 0.2], "adding up to 1"),
        ([1.2, -0.2], "positive"),
        ("site", "each stratum's share"),
        ([], "each stratum's share"),
        ([0.5, 0.25, 0.25], "a row of rates for each of the 3 strata"),
    ],
)
def test_refusals(strata, message):
    with pytest.raises(ma.InvalidInput, match=message):
        DESIGN.simulate([[0.1] * 3, [0.4] * 3], strata=strata)


@pytest.mark.slow
@pytest.mark.parametrize("futility", [True, "non-binding"])
def test_an_added_look_and_a_step_down(futility):
    design = ma.GroupSequential(drop=0).design(ma.Trial(**BASE, futility=futility), n=12)
    rates, sizes = [0.2, 0.3, 0.5], [[9, 10, 9], [9, 8, 9], [9, 9, 9], [9, 9, 10]]
    plain = design.simulate(rates, 10_000, 1, sizes=sizes)
    found = design.simulate([rates] * 2, 10_000, 2, sizes=sizes, strata=[0.5, 0.5])
    assert (abs(found.reject - plain.reject) < 6 * plain.se.reject).all()
    assert len(found.stop_by_stage) == 4
