"""Saved designs of three to five stages decide as they did, on the plan and off it."""

import json

import pytest
from released import observe
from released.pins import HERE, pinned, saved

import multiarm as ma
from multiarm.core import storage

pytestmark = pytest.mark.slow
FILES = pinned("looks")


def analysed(design, look):
    stages, sizes, withdrawn = look["data"]
    return design.look(stages, sizes, withdrawn=dict(withdrawn))


def assert_decides(design, trials):
    for kind, looks in trials.items():
        for look in looks:
            found, released = observe.by_look(analysed(design, look)), look["found"]
            for name in ("kind", "verdict", "history"):
                assert found[name] == released[name], (kind, name)
            for name, values in released["details"].items():
                assert found["details"][name] == pytest.approx(values, abs=1e-7), (kind, name)
            assert found.get("power") == pytest.approx(released.get("power"), abs=1e-7), kind


@pytest.mark.parametrize(("name", "released"), FILES)
def test_figures(name, released):
    design = saved(name)
    assert design.family.name == released["family"]
    assert json.loads(json.dumps(dict(design.parameters))) == released["parameters"]
    found, figures = observe.whole_design(design), released["figures"]
    assert found["schedule"] == figures["schedule"]
    # Past three stages the control's paths may be pooled.
    exact = design.trial.stages <= 3
    assert found["chances"] == pytest.approx(figures["chances"], abs=1e-9 if exact else 5e-5)
    assert found["worst"] == pytest.approx(figures["worst"], abs=1e-6 if exact else 5e-5)


@pytest.mark.parametrize(("name", "released"), FILES)
def test_decisions(name, released):
    assert_decides(saved(name), released["trials"])


@pytest.mark.parametrize(
    ("name", "look"),
    [
        pytest.param(file.id, looks[-1], id=f"{file.id}-{kind}")
        for file in FILES
        for kind, looks in file.values[1]["trials"].items()
        if "estimates" in looks[-1]
    ],
)
def test_estimates(name, look):
    found = observe.estimates(analysed(saved(name), look), 0.95, False)
    for field, values in look["estimates"].items():
        # An interval's ends are found by bisection, and a p-value by maximising.
        tolerance = {"low": 1e-4, "high": 1e-4, "p_value": 1e-6}.get(field, 1e-7)
        assert found[field] == pytest.approx(values, abs=tolerance), field


def test_the_pins_notice_a_changed_decision(tmp_path):
    """One cut is raised by a patient: the file is refused, and the design fails its pins."""
    name = "tailored-looks-given-v3"
    design, (released,) = saved(name), (x.values[1] for x in FILES if x.id == name)
    stages = released["trials"]["planned"][-1]["data"][0]
    final = list(design.parameters["final"])
    final[sum(stage[0] for stage in stages)] += 1
    changed = design.family.design(design.trial, **dict(design.parameters) | {"final": final})
    with pytest.raises(AssertionError):
        assert_decides(changed, {"planned": released["trials"]["planned"]})

    document = json.loads((HERE.parent / "data" / "saved" / f"{name}.json").read_text())
    document["parameters"]["final"] = final
    document["checksum"] = storage._checksum(document)
    (tmp_path / "changed.json").write_text(json.dumps(document))
    with pytest.raises(ma.InvalidInput, match="decides differently"):
        ma.load(tmp_path / "changed.json")
