"""The tailored family."""

import json
import math
from pathlib import Path

import attrs
import numpy as np
import pytest

import multiarm as ma
from multiarm.families.tailored.design import TailoredDesign
from multiarm.families.tailored.programme import Found, Programme
from multiarm.testing import brute_force

DATA = Path(__file__).parents[2] / "data"
REFERENCE, WITNESSES = (
    json.loads((DATA / x).read_text()) for x in ("tailored.json", "stages.json")
)
EASY = ma.Trial(arms=2, alpha=0.15, beta=0.25, delta=0.45, p_ess=0.2)
FREE = ma.Tailored(spread=None)
slow = pytest.mark.slow


def assert_presentable(design):
    design = design.in_successes
    cuts, margin = design.planned_cuts, design.trial.margin
    for stay, reject, (control, arm) in zip(
        cuts.stay, cuts.reject, design.schedule.looks, strict=True
    ):
        assert (stay <= reject).all()
        for row in (stay, reject):
            assert 0 <= np.diff(row).min() <= np.diff(row).max() <= math.ceil(3 * arm / control)
        assert ((reject > arm) | (reject / arm - np.arange(control + 1) / control > -margin)).all()


def assert_certified(result):
    assert (result.proven, result.max_fwer().method) == (False, "proof")
    assert result.max_fwer().bound <= result.trial.alpha + 1e-12
    assert result.min_power().bound >= 1 - result.trial.beta - 1e-12
    assert_presentable(result.design)


@slow
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: str(case["score"])[:5])
def test_the_reference_designs_and_their_scores(case):
    trial = ma.Trial(**case["trial"])
    given = ma.Tailored().design(trial, **{x: case[x] for x in ("n", "stay", "reject", "final")})
    figures = [*given.ess(trial.scored_rates), given.max_fwer().value, given.min_power().value]
    assert figures == pytest.approx([*case["ess"], case["max_fwer"], case["min_power"]], abs=1e-6)
    result = ma.optimise(trial, FREE, criterion=ma.WeightedSize(*case["weights"]))
    assert result.score <= 1.01 * case["score"]
    assert_certified(result)


@slow
def test_the_least_size_that_serves_is_not_stepped_over():
    """Nearly every trial ends at its first look, so each patient on the control costs 3%."""
    trial = ma.Trial(arms=3, alpha=0.05, beta=0.2, delta=0.2, p_ess=0.1, futility="non-binding")
    result = ma.optimise(trial, FREE)
    assert result.score <= 1.01 * 124.024  # at n = 31
    assert_certified(result)


# The other witnesses take too long.
@slow
@pytest.mark.parametrize("case", WITNESSES[:3], ids=lambda case: str(case["score"])[:5])
def test_the_witnesses_of_more_stages_are_matched(case):
    criterion = ma.WeightedSize(*case["weights"])
    result = ma.optimise(ma.Trial(**case["trial"]), FREE, criterion=criterion)
    assert result.score <= 1.02 * case["score"]
    assert_certified(result)


@slow
@pytest.mark.parametrize(
    "fields",
    [
        {"arms": 4, "alpha": 0.1, "beta": 0.1, "delta": 0.3},
        {"arms": 3, "ratio": "1/2", "power": "least_favourable", "efficacy": False},
        {"timing": [1, 3, 4], "better": "lower", "margin": 0.45, "delta": 0},
        {"futility": "non-binding", "stopping": "separate", "power": "all", "delta": (0.5, 0.6)},
        {"arms": 1, "stages": 5, "futility": False},
    ],
    ids=lambda fields: "-".join(fields),
)
def test_more_stages_are_served_at_least_as_well_as_by_spending(fields):
    trial = attrs.evolve(EASY, **{"stages": 3} | fields)
    result = ma.optimise(trial, "tailored")
    assert_certified(result)
    assert result.score <= ma.optimise(trial, "spending").score


@slow
def test_the_spending_design_stands_in_when_no_whole_cuts_are_found(monkeypatch):
    monkeypatch.setattr(Programme, "polish", lambda self, cuts, to_beat: Found(cuts, 0.0, 1.0))
    trial = attrs.evolve(EASY, stages=3)
    result = ma.optimise(trial, "tailored")
    assert isinstance(result.design, TailoredDesign)
    assert result.score == pytest.approx(ma.optimise(trial, "spending").score)
    assert_certified(result)


@slow
@pytest.mark.parametrize(
    "fields",
    [
        {"stages": 1, "ratio": 2},
        {"stage_ratio": "free", "power": "least_favourable", "delta": (0.5, 0.6)},
        {"power": "all", "stopping": "separate", "efficacy": False},
        {"power": "marginal", "futility": False, "p_null": (0.1, 0.3), "p_power": 0.2},
        {
            "better": "lower",
            "margin": 0.45,
            "delta": 0,
            "futility": "non-binding",
            "max_patients": 45,
        },
    ],
    ids=lambda fields: "-".join(fields),
)
def test_every_option_is_served_at_least_as_well_as_by_constants(fields, tmp_path):
    trial = attrs.evolve(EASY, **fields)
    result = ma.optimise(trial, FREE)
    assert brute_force.is_feasible(result.design.in_successes)
    assert result.score <= ma.optimise(trial, "barnard").score + 1e-9
    assert_presentable(result.design)
    result.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json") == result.design


class Halved(ma.StrongControl):
    def worst(self, design, p_null):
        found = super().worst(design, p_null)
        return attrs.evolve(found, value=2 * found.value, bound=2 * found.bound)


class NoBound(ma.Criterion):
    def score(self, design):
        return design.max_n - design.evaluate(design.trial.alternative_rates()).fwp


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"optimiser": "grid"},
        {"optimiser": ma.Annealing(iterations=10)},
        {"control": "pairwise"},
        {"control": Halved()},
        {"criterion": "prior-ess"},
        {"criterion": NoBound()},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_optimisers_controls_and_criteria(options):
    result = ma.optimise(EASY, "tailored", **options)
    assert brute_force.is_feasible(result.design)
    assert (result.proven, set(result.parameters)) == (False, {"n", "stay", "reject", "final"})


@slow
def test_the_same_call_gives_the_same_design_and_prints_nothing(capfd):
    first, second = (ma.optimise(EASY, "tailored") for _ in range(2))
    assert first.design == second.design
    assert capfd.readouterr().out == ""
    assert "drop at or below" in str(first)
    assert ma.optimise(EASY, "tailored", optimiser=ma.Grid(n=[9, 12])).n == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stay": [0, 1]}, "stay must be 3 whole"),
        ({"stay": [3, 3, 3]}, "at most reject"),
        ({"final": None}, "final is required"),
        ({"reject": [2, 2.5, 3]}, "each of reject"),
    ],
)
def test_bad_cuts(changes, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ma.Tailored().design(
            EASY,
            n=2,
            **{"stay": [1, 1, 2], "reject": [2, 3, 3], "final": [2, 3, 4, 5, 5]} | changes,
        )
