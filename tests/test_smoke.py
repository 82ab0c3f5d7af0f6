"""One pass through everything that uses a dependency. It also runs at their lowest versions."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import multiarm as ma
from multiarm import testing

ROOT = Path(__file__).parents[1]
TRIAL = ma.Trial(arms=2, alpha=0.2, beta=0.25, delta=0.45, p_ess=0.2, names=["C", "A", "B"])


@pytest.mark.slow
def test_a_trial_from_protocol_to_paper(tmp_path):
    assert ma.optimise(TRIAL, optimiser=ma.Annealing(iterations=10)).family.name == "fisher"
    ma.optimise(TRIAL, "tailored").save(tmp_path / "design.json")
    design = ma.load(tmp_path / "design.json")
    assert ma.report(design).count("<img") == 4
    rows = [(arm, 1, int(arm == "A")) for arm in "CAB" for _ in range(7)]
    analysis = design.analyse(pd.DataFrame(rows, columns=["arm", "stage", "outcome"]))
    assert analysis.table().to_pandas()["decision"][0] == "reject"
    assert "<img" in ma.report(analysis)


def test_the_kit_runs():
    suite = testing.CriterionConformance()
    suite.criterion = ma.WeightedSize()
    suite.test_score_depends_on_the_design_alone()


def test_tox_pins_the_lowest_versions_that_are_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (x for extra in project["optional-dependencies"].values() for x in extra)
    pinned = re.findall(r"([\w-]+)==(\S+?)(?:\.0)*\n", (ROOT / "tox.ini").read_text())
    declared = {re.sub(r"(\.0)+$", "", x) for x in (*project["dependencies"], *extras)}
    assert {f"{name}>={version}" for name, version in pinned} == declared
