"""Choices that are left to the search: the timing, the second stage's size, and the effect."""

import itertools

import attrs
import pytest

import multiarm as ma
from multiarm.search import timing
from multiarm.support import limits

EASY = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.45, p_ess=0.2)
FREE = attrs.evolve(EASY, stages=3, timing="free")


def test_every_shape_is_a_timing():
    steps = range(-timing._MOST_STEPS, timing._MOST_STEPS + 1)
    for stages, *shape in itertools.product(range(3, limits.STAGES + 1), steps, steps):
        assert attrs.evolve(FREE, stages=stages, timing=timing.shares(stages, tuple(shape)))


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{}, {"better": "lower", "p_ess": 0.7, "ratio": "1/2"}])
def test_a_free_timing_is_no_worse_than_equal_stages(fields, tmp_path):
    trial = attrs.evolve(FREE, **fields)
    result = ma.optimise(trial, "spending")
    assert result.score < ma.optimise(attrs.evolve(trial, timing=None), "spending").score
    assert (len(result.trial.timing), result.proven) == (3, False)
    assert ma.optimise(result.trial, "spending").design == result.design
    assert "timings" in str(result)
    result.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json") == result.design


@pytest.mark.slow
def test_a_free_timing_that_has_no_design_says_why():
    with pytest.raises(ma.NoFeasibleDesign, match="within max_patients=12"):
        ma.optimise(attrs.evolve(FREE, max_patients=12), "spending")
    with pytest.raises(ma.InvalidInput, match="stages must be at most 2"):
        ma.optimise(FREE, "fisher")


@pytest.mark.slow
def test_a_free_second_stage_finds_what_equal_stages_do():
    fields = {"arms": 2, "alpha": 0.05, "p_ess": 0.15, "p_power": (0.1, 0.3), "max_patients": 60}
    trial = attrs.evolve(EASY, **fields, power="least_favourable", futility="non-binding")
    equal = ma.optimise(trial, "spending")
    assert equal.n == 10
    assert ma.optimise(attrs.evolve(trial, stage_ratio="free"), "spending").score <= equal.score


@pytest.mark.parametrize("fields", [{}, {"better": "lower", "p_ess": 0.8}])
def test_a_free_second_stage_is_no_worse_however_it_is_searched(fields, tmp_path):
    class Lost(ma.Optimiser):
        def run(self, search):
            free = search.trial.stage_ratio == "free"
            return ma.Optimum(None) if free else ma.Exhaustive().run(search)

    equal = ma.optimise(attrs.evolve(EASY, **fields), "binomial")
    trial = attrs.evolve(equal.trial, stage_ratio="free")
    result = ma.optimise(trial, "binomial", optimiser=Lost())
    assert (result.score, result.proven) == (equal.score, False)
    assert result.design == ma.ExactBinomial().design(trial, n2=equal.n, **equal.parameters)
    result.save(tmp_path / "design.json")


def test_a_second_stage_that_was_given_is_kept():
    trial = attrs.evolve(EASY, stage_ratio="free")
    assert ma.optimise(trial, "binomial", optimiser=ma.Grid(n2=20)).n2 == 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "fields"),
    [
        ("binomial", {}),
        ("spending", {"stages": 3, "better": "lower", "p_ess": 0.6, "p_power": 0.6}),
        ("spending", {"margin": 0.4, "p_ess": 0.7, "delta": 0, "stages": 1}),
    ],
)
def test_the_smallest_effect(family, fields):
    trial = attrs.evolve(EASY, max_patients=36, **fields)
    result = ma.smallest_effect(trial, family)
    delta = result.trial.delta
    assert delta * 200 == pytest.approx(round(delta * 200))
    assert result.trial == attrs.evolve(trial, delta=delta)
    assert result.max_n <= 36
    assert result.min_power().value >= 0.8
    assert f"smallest effect that at most 36 patients can detect is {delta:g}" in " ".join(
        str(result).split()
    )
    with pytest.raises(ma.NoFeasibleDesign):
        ma.optimise(attrs.evolve(trial, delta=delta - 0.005), family)


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({}, ma.InvalidInput, "max_patients must be given"),
        ({"arms": 2, "delta": [0.3, 0.4], "max_patients": 60}, ma.InvalidInput, "the same for"),
        ({"max_patients": 10**7}, ma.LimitExceeded, "max_patients=10000000 may detect"),
        ({"max_patients": 4, "p_ess": 0.5}, ma.NoFeasibleDesign, "even for delta=0.5, "),
    ],
)
def test_no_smallest_effect(fields, error, message):
    with pytest.raises(error, match=message):
        ma.smallest_effect(attrs.evolve(EASY, **fields), "binomial")
