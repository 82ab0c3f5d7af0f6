"""Tailored designs that are built from given cuts."""

import json
from pathlib import Path

import attrs
import pytest

import multiarm as ma

WITNESSES = json.loads((Path(__file__).parents[2] / "data" / "stages.json").read_text())
THREE = ma.Trial(arms=2, alpha=0.15, beta=0.25, delta=0.45, p_ess=0.2, stages=3)
CUTS = {"stay": [[0, 1], [1, 1, 2]], "reject": [[1, 2], [2, 3, 3]], "final": [2, 3, 4, 4]}


@pytest.mark.slow
@pytest.mark.parametrize("case", WITNESSES, ids=lambda case: str(case["score"])[:5])
def test_the_witnesses_have_their_figures(case):
    trial, (*reject, final) = ma.Trial(**case["trial"]), case["reject"]
    design = ma.Tailored().design(trial, n=case["n"], stay=case["stay"], reject=reject, final=final)
    figures = [*design.ess(trial.scored_rates), design.max_fwer().value, design.min_power().value]
    expected = [*case["ess"], case["max_fwer"], case["min_power"]]
    # With five stages the paths are pooled.
    accuracy = {"abs": 1e-6} if trial.stages < 5 else {"abs": 5e-5, "rel": 1e-5}
    assert figures == pytest.approx(expected, **accuracy)
    assert figures[2] >= case["max_fwer"] - 1e-6


@pytest.mark.parametrize(
    ("fields", "unused"),
    [({}, ""), ({"better": "lower", "p_ess": 0.8}, ""), ({"efficacy": False}, "reject")],
)
def test_a_design_of_three_stages_is_saved_whole(fields, unused, tmp_path):
    cuts = {name: rows for name, rows in CUTS.items() if name != unused}
    design = ma.Tailored().design(attrs.evolve(THREE, **fields), n=1, **cuts)
    design.save(tmp_path / "design.json")
    loaded = ma.load(tmp_path / "design.json")
    assert loaded == design
    assert hash(loaded) == hash(design)
    assert [list(row) for row in loaded.cuts()[0]] == CUTS["stay"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stay": [[0, 1]]}, "stay must be 2 lists"),
        ({"reject": [*CUTS["reject"], CUTS["final"]]}, "the last look's cuts are final"),
        ({"stay": [0, 1]}, "stay at look 1 must be 2 whole"),
        ({"reject": [[1, 2], [2, 3, 4]]}, "reject at look 2 must be 3 whole numbers from 0 to 3"),
        ({"stay": [[0, 1], [3, 3, 3]]}, "stay at look 2 must be at most reject"),
        ({"final": None}, "final is required"),
        ({"e2": 1.5}, "e2"),
    ],
)
def test_bad_cuts_at_three_stages(changes, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ma.Tailored().design(THREE, n=1, **CUTS | changes)
