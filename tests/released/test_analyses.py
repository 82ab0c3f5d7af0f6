"""Files that a release saved decide as they did then, on the plan and off it.

Choose a part with ``-k``: "edges and tailored", "estimates", "non-binding" and so on.
"""

import json

import pytest
from released import observe
from released.pins import pinned, saved

import multiarm as ma

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("name", "released"), pinned("files"))
def test_figures(name, released):
    design = saved(name)
    assert (design.family.name, design.control.name) == (released["family"], released["control"])
    assert json.loads(json.dumps(dict(design.parameters))) == released["parameters"]
    assert observe.figures(design) == pytest.approx(released["figures"], abs=1e-6)


@pytest.mark.parametrize(("name", "released"), pinned("files"))
def test_whole_trials(name, released):
    design = saved(name)
    for kind, trial in released["trials"].items():
        analysis = observe.analyse(design, *trial["data"])
        assert observe.verdict(analysis) == trial["verdict"], kind
        for field, found in observe.details(analysis).items():
            assert found == pytest.approx(trial["details"][field], abs=1e-7), (kind, field)
        for sizes, power in trial.get("power", ()):
            found = analysis.conditional_power(design.trial.alternative_rates(), sizes)
            assert found.tolist() == pytest.approx(power, abs=1e-7), (kind, sizes)


@pytest.mark.parametrize(
    ("name", "trial"),
    [
        pytest.param(file.id, trial, id=f"{file.id}-{kind}")
        for file in pinned("files")
        for kind, trial in file.values[1]["trials"].items()
        if "estimates" in trial
    ],
)
def test_estimates(name, trial):
    found = observe.estimates(observe.analyse(saved(name), *trial["data"]), *trial["level"])
    for field, released in trial["estimates"].items():
        # An interval's ends are found by bisection, and a p-value by maximising.
        tolerance = {"low": 1e-4, "high": 1e-4, "p_value": 1e-6}.get(field, 1e-7)
        assert found[field] == pytest.approx(released, abs=tolerance), field


@pytest.mark.parametrize(("name", "released"), pinned("edges"))
def test_edges(name, released):
    """Data on a boundary or one patient from it, mostly at sizes that missed the plan."""
    for sizes1, rows in released:
        for stage1, stage2, sizes2, *verdict in rows:
            data = stage1, stage2, [sizes1, sizes2]
            assert observe.verdict(observe.analyse(saved(name), *data)) == verdict, data


@pytest.mark.parametrize(("name", "released"), pinned("searches"))
def test_searches(name, released):
    trial = ma.Trial(**released["trial"])
    result = ma.optimise(trial, released["found"]["family"], released["control"])
    assert observe.searched(result) == released["found"]
    assert result.score == pytest.approx(released["score"], abs=1e-6)
