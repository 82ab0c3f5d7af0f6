"""The tailored family."""

import json
import math
from pathlib import Path

import attrs
import numpy as np
import pytest

import multiarm as ma
from multiarm.testing import brute_force

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "tailored.json").read_text())
EASY = ma.Trial(arms=2, alpha=0.15, beta=0.25, delta=0.45, p_ess=0.2)


def assert_presentable(design):
    trial = design.trial.in_successes
    stay, reject, final = (np.array(x) for x in design.boundaries().values())
    assert (stay <= reject).all()
    for cuts, (control, arm) in (
        (stay, design.sizes[:2]),
        (reject, design.sizes[:2]),
        (final, design.sizes.cumulative),
    ):
        assert 0 <= np.diff(cuts).min() <= np.diff(cuts).max() <= math.ceil(3 * arm / control)
        assert (
            cuts is stay
            or (
                (cuts > arm) | (cuts / arm - np.arange(control + 1) / control > -trial.margin)
            ).all()
        )


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: str(case["score"])[:5])
def test_the_reference_designs_and_their_scores(case):
    trial = ma.Trial(**case["trial"])
    given = ma.Tailored().design(trial, **{x: case[x] for x in ("n", "stay", "reject", "final")})
    figures = [*given.ess(trial.scored_rates), given.max_fwer().value, given.min_power().value]
    assert figures == pytest.approx([*case["ess"], case["max_fwer"], case["min_power"]], abs=1e-6)
    result = ma.optimise(trial, "tailored", criterion=ma.WeightedSize(*case["weights"]))
    assert result.score <= 1.01 * case["score"]
    assert (result.proven, result.max_fwer().method) == (False, "proof")
    assert result.max_fwer().bound <= trial.alpha + 1e-12
    assert result.min_power().bound >= 1 - trial.beta - 1e-12
    assert_presentable(result.design)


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
    result = ma.optimise(trial, "tailored")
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
