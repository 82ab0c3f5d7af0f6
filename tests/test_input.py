"""Bad input names its argument; NumPy input is ordinary."""

import math
from fractions import Fraction

import attrs
import numpy as np
import pytest
from strategies import PAPER

import multiarm as ma

TRIAL = ma.Trial(arms=2, **PAPER)
DESIGN = ma.ExactBinomial().design(TRIAL, n=37, f1=2, e1=11, f2=7)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (name, value)
        for name, values in {
            "arms": [0, 1.5, "2", True, None, 500],
            "alpha": [15, 0, 1, math.nan, "0.1", [0.1], 1j, 10**400],
            "beta": [-0.2, math.inf],
            "delta": [0, 0.31, [0.1], [0.1, 0.1, 0.1], [0.1, math.nan], "0.1", {0.1, 0.2}],
            "p_ess": [1.1, np.nan, None],
            "ratio": [0, -1, [1, 2, 3], "two", "1/0", math.inf],
            "stage_ratio": [0, "fixed", [1, 1]],
            "stages": [0, 11, 1.5],
            "p_null": [2, (0.5, 0.2), (0.1, 0.2, 0.3), (), "all"],
            "p_power": [0.9, (0, 1)],
            "efficacy": ["no", 0, None],
            "power": ["any", None],
            "stopping": ["Separate"],
        }.items()
        for value in values
    ],
)
def test_bad_trials(name, value):
    with pytest.raises(ma.InvalidInput, match=f"^{name} must be .*; got") as caught:
        ma.Trial(**{"arms": 2} | PAPER | {name: value})
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, ma.MultiarmError)


@pytest.mark.parametrize(
    ("start", "call"),
    [
        ("p must be 3 rates", lambda: DESIGN.evaluate([0.7, 0.7])),
        ("p must be 3 rates", lambda: DESIGN.evaluate([0.7, 0.7, 1.2])),
        ("p must be 3 rates", lambda: DESIGN.evaluate([0.7, 0.7, math.nan])),
        ("p must be 3 rates", lambda: DESIGN.evaluate([[0.7] * 3, [0.7] * 2])),
        ("p must be 3 rates", lambda: DESIGN.evaluate(["0.7"] * 3)),
        ("p must be 3 rates", lambda: DESIGN.simulate([0.7, None, 0.7])),
        ("replicates must", lambda: DESIGN.simulate([0.7] * 3, 0)),
        ("seed must", lambda: DESIGN.simulate([0.7] * 3, 10, seed=-1)),
        ("control must be one of .*'strong', 'weak'", lambda: DESIGN.max_fwer("medium")),
        ("p_power must", lambda: DESIGN.min_power(p_power=0.95)),
        ("n must be a whole", lambda: ma.Fisher().design(TRIAL, n=10.5, f1=0, e1=9)),
        ("n must be a whole", lambda: ma.Fisher().design(TRIAL, f1=0, e1=9)),
        (
            "n must be a multiple of 2",
            lambda: ma.Fisher().design(attrs.evolve(TRIAL, ratio=1.5), n=9, f1=0, e1=9),
        ),
        ("n2 must be 10", lambda: ma.Fisher().design(TRIAL, n=10, n2=12, f1=0, e1=9)),
        (
            "n2 is required",
            lambda: ma.Fisher().design(attrs.evolve(TRIAL, stage_ratio="free"), n=9, f1=0, e1=9),
        ),
        ("alpha1 must be below alpha", lambda: ma.Fisher().design(TRIAL, n=10, f1=0, alpha1=0.15)),
        (
            "alpha1 and e1 cannot both",
            lambda: ma.Fisher().design(TRIAL, n=10, f1=0, alpha1=0.1, e1=9),
        ),
        ("beta1 or f1 is required", lambda: ma.Fisher().design(TRIAL, n=10, alpha1=0.1)),
        (
            "alpha1 is not a parameter",
            lambda: ma.Fisher().design(attrs.evolve(TRIAL, efficacy=False), n=9, f1=0, alpha1=0.1),
        ),
        ("f1 must be a whole", lambda: ma.ExactBinomial().design(TRIAL, n=10, f1=0.5, e1=5, f2=4)),
        (
            "e1 must be at least f1 \\+ 2",
            lambda: ma.ExactBinomial().design(TRIAL, n=10, f1=4, e1=5, f2=4),
        ),
        ("trial must be a Trial", lambda: ma.optimise(PAPER)),
        ("family must be one of .*'binomial', 'fisher'", lambda: ma.optimise(TRIAL, "fischer")),
        ("family must be a registered name", lambda: ma.optimise(TRIAL, ma.WeakControl())),
        ("optimiser must be one of", lambda: ma.optimise(TRIAL, optimiser="best")),
        ("alpha1 must", lambda: ma.optimise(TRIAL, optimiser=ma.Grid(alpha1=[0.05, 15]))),
        ("gamma is not a parameter", lambda: ma.optimise(TRIAL, optimiser=ma.Grid(gamma=[1]))),
        ("alpha1 must be one or more", lambda: ma.Grid(alpha1=[])),
        ("n_max must be at least n_min", lambda: ma.Exhaustive(n_min=10, n_max=5)),
        ("n_max must be at least n_min", lambda: ma.Grid(n_min=10, n_max=5)),
        ("seed must", lambda: ma.Annealing(seed=0.5)),
        ("w2 must", lambda: ma.WeightedSize(1, -1, 0)),
        ("weights w1, w2 and w3 must", lambda: ma.WeightedSize(0, 0, 0)),
        ("conditional must", lambda: ma.StrongControl(conditional="yes")),
        ("stage_ratio must be left out", lambda: attrs.evolve(TRIAL, stages=1, stage_ratio=2)),
    ],
)
def test_bad_calls(start, call):
    with pytest.raises(ma.InvalidInput, match=f"^{start}"):
        call()


@pytest.mark.parametrize("optimiser", ["exhaustive", "grid", "annealing"])
@pytest.mark.parametrize(
    ("name", "family", "fields"),
    [
        ("delta", "fisher", {"delta": 0.0001}),
        ("delta", "binomial", {"delta": 0.0001}),
        ("delta", "binomial", {"delta": 0.0001, "ratio": 2}),
        ("delta", "fisher", {"delta": 0.01, "arms": 3}),
        ("arms", "fisher", {"arms": 12}),
        ("arms", "fisher", {"arms": 8, "efficacy": False}),
        ("ratio", "binomial", {"ratio": 0.333333}),
    ],
)
def test_problems_past_the_limits_are_refused(name, family, fields, optimiser):
    with pytest.raises(ma.LimitExceeded, match=f"^{name} "):
        ma.optimise(attrs.evolve(TRIAL, **fields), family, optimiser=optimiser)


@pytest.mark.slow
def test_designs_past_the_limits_are_refused():
    with pytest.raises(ma.LimitExceeded, match=r"^n must"):
        ma.ExactBinomial().design(TRIAL, n=10**9, f1=0, e1=5, f2=4)
    with pytest.raises(ma.LimitExceeded, match=r"^n must"):
        ma.Fisher().design(TRIAL, n=2000, alpha1=0.05, beta1=0.1)
    wide = ma.Fisher().design(attrs.evolve(TRIAL, arms=5, futility=False), n=400, alpha1=0.05)
    with pytest.raises(ma.LimitExceeded, match=r"^arms must"):
        wide.summary()


def test_numpy_values_are_ordinary():
    trial = ma.Trial(
        arms=np.int64(2),
        alpha=np.float32(0.15),
        beta=np.array(0.2),
        delta=np.array([0.15, 0.15]),
        p_ess=np.float64(0.7),
        efficacy=np.True_,
    )
    assert trial == attrs.evolve(TRIAL, delta=[0.15, 0.15])
    design = ma.ExactBinomial().design(
        trial, n=np.int32(37), f1=np.float64(2), e1=np.uint8(11), f2=7.0
    )
    assert design.parameters == DESIGN.parameters
    assert {type(value) for value in design.parameters.values()} == {int}
    p = np.array([0, 1, 1])
    assert design.evaluate(p).fwp == 1
    p[0] = 1  # the caller's array stays their own
    grid = ma.Grid(f1=np.arange(1, 3), e1=range(10, 12), f2=np.int64(7))
    assert ma.optimise(trial, "binomial", optimiser=grid).design == design


def test_ratios_are_exact():
    trial = attrs.evolve(TRIAL, ratio=(1 / 3, 0.1), stage_ratio=1.5)
    assert trial.ratios == (Fraction(1, 3), Fraction(1, 10))
    assert trial.sizes(60) == (60, 20, 90, 9)
    assert attrs.evolve(TRIAL, p_ess=0.85).alternative_rates() == (0.85, 1, 1)


def test_values_are_frozen():
    for value, name in ((TRIAL, "alpha"), (DESIGN, "f1"), (ma.WeightedSize(), "w1")):
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(value, name, 0)
    with pytest.raises(TypeError):
        DESIGN.parameters["n"] = 1
