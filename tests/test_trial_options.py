"""The options on when the looks come, and on how fast the patients do."""

import attrs
import pytest

import multiarm as ma
from multiarm.support import limits

BASE = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.25, "p_ess": 0.2}


@pytest.mark.parametrize("timing", [[1], [0.4, 1], [0.3, 0.6, 1], [10, 20, 25, 40]])
def test_timing_implies_the_stages(timing):
    trial = ma.Trial(**BASE, timing=timing)
    assert trial == ma.Trial(**BASE, timing=timing, stages=len(timing))
    assert type(trial.stages) is type(ma.Trial(**BASE).stages) is int


def test_stages_that_were_stated_are_never_changed():
    with pytest.raises(ma.InvalidInput, match="each of the 2 stages"):
        ma.Trial(**BASE, timing=[0.3, 0.6, 1], stages=2)
    with pytest.raises(ma.InvalidInput, match="each of the 3 stages"):
        attrs.evolve(ma.Trial(**BASE, timing=[0.3, 0.6, 1]), timing=[0.5, 1])


@pytest.mark.parametrize(
    "fields", [{"stages": limits.STAGES + 1}, {"timing": range(1, limits.STAGES + 2)}]
)
def test_too_many_looks_pass_a_limit(fields):
    with pytest.raises(ma.LimitExceeded, match=f"{limits.STAGES}.*got {limits.STAGES + 1}"):
        ma.Trial(**BASE, **fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"delay": 3}, "delay must be left out unless accrual"),
        ({"accrual": 0}, "accrual must be a positive number"),
        ({"accrual": "fast"}, "accrual must be a positive number"),
        ({"accrual": float("inf")}, "accrual must be a positive number"),
        ({"accrual": 5, "delay": -1}, "delay must be at least 0"),
        ({"timing": "free"}, "stages of at least 3; got 2.*stage_ratio='free'"),
        ({"timing": "any", "stages": 3}, "or 'free'; got 'any'"),
        ({"timing": "free", "stages": 3, "ratio": [1, 1, 2]}, "ratio must be one number"),
        ({"timing": "free", "stages": 3, "stage_ratio": 2}, "stage_ratio must be left out"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ma.Trial(**BASE, **fields)


def test_a_free_timing_gives_no_sizes():
    with pytest.raises(ma.InvalidInput, match="only a search chooses it; got 'free'"):
        ma.Spending().design(ma.Trial(**BASE, stages=3, timing="free"), n=10)
