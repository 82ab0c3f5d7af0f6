"""Whatever is done to a design file, it loads whole or is refused in words."""

import contextlib
import json
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.core import storage

SAVED = Path(__file__).parents[1] / "data" / "saved"
FILES = ["spending-looks-lower-v3", "tailored-looks-given-v3", "fisher-shares-v2", "binomial-v1"]
TAGGED = [{"$fraction": x} for x in ("1/0", "abc", "1e999999999", "1/2/3", None, [1])]
TAGGED += [{"$tuple": 3}, {"$tuple": None}]
JUNK = [*TAGGED, None, True, "", "free", -1, 0, 0.5, 1e308, 10**400, [], [[]], [None], {}, [1, [2]]]


def read(name):
    return json.loads((SAVED / f"{name}.json").read_text())


@pytest.mark.parametrize("value", TAGGED)
def test_a_damaged_setting(value, tmp_path):
    document = read(FILES[0])
    document["family"]["settings"]["drop"] = value
    (tmp_path / "design.json").write_text(json.dumps(document))
    with pytest.raises(ma.InvalidInput, match="cannot be loaded: it is inconsistent"):
        ma.load(tmp_path / "design.json")


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.sampled_from(FILES), st.sampled_from(JUNK), st.data())
def test_any_value_replaced_under_a_fresh_checksum(tmp_path_factory, name, junk, data):
    document = read(name)
    holder, key = document, data.draw(st.sampled_from(storage._FIELDS))
    while isinstance(inner := holder[key], dict | list) and inner and data.draw(st.integers(0, 5)):
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        holder, key = inner, data.draw(st.sampled_from(keys))
    holder[key] = junk
    document["checksum"] = storage._checksum(document)
    path = tmp_path_factory.mktemp("damaged") / "design.json"
    path.write_text(json.dumps(document))
    with contextlib.suppress(ma.InvalidInput):
        assert ma.load(path).schedule == ma.load(SAVED / f"{name}.json").schedule


def test_a_setting_whose_default_is_not_how_older_files_behave():
    @attrs.frozen
    class Settings:
        spread: float | None = attrs.field(default=0.5, metadata={"format": 4, "absent": None})

    assert storage._arguments(Settings()) == ({"spread": 0.5}, 4)
    assert storage._arguments(Settings(None)) == ({}, 1)


@pytest.mark.parametrize(("fields", "version"), [({}, 1), ({"accrual": 8, "delay": 3}, 4)])
def test_the_oldest_format_that_holds_a_design(fields, version, tmp_path):
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2, **fields)
    ma.ExactBinomial().design(trial, n=5, f1=0, e1=4, f2=2).save(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["format_version"] == version
    assert ma.load(tmp_path / "design.json").trial == trial
