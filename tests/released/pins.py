"""Read the pinned values. The JSON files here are added to, never changed."""

import functools
import json
from pathlib import Path

import pytest

import multiarm as ma

HERE = Path(__file__).parent


def pinned(kind):
    """Each entry of each release's file of this kind, as a test's parameters."""
    files = sorted(HERE.glob(f"{kind}-*.json"))
    entries = (entry for path in files for entry in json.loads(path.read_text()).items())
    return [pytest.param(*entry, id=entry[0]) for entry in entries]


@functools.cache
def saved(name):
    return ma.load(HERE.parent / "data" / "saved" / f"{name}.json")
