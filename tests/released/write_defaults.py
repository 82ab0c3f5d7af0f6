"""Pin the family that release fe123df picks when none is named. Run it as write_surface.py.

It answers again each call in ``defaults-fe123df.json``, so to add one, add its trial, control
and optimiser there. The release tried Fisher's family first: ``why`` is its reason for leaving it.
All the calls take about six minutes.
"""

import importlib
import json
import sys
from unittest import mock

from write_surface import HERE, write

import multiarm as ma

entry_point = importlib.import_module("multiarm.search.optimise")


class FamilyKnown(Exception):
    """Stops a search whose family is settled."""


def stop(search, *_):
    raise FamilyKnown(search.family.name)


def answer(call):
    reasons = []

    def try_fisher(*arguments, real=entry_point.fisher_within_reason):
        reasons.append(real(*arguments))
        return reasons[-1]

    with mock.patch.multiple(entry_point, run=stop, fisher_within_reason=try_fisher):
        try:
            result = ma.optimise(
                ma.Trial(**call["trial"]), None, call["control"], call["optimiser"]
            )
        except FamilyKnown as known:
            return {"family": str(known), "why": "".join(reasons)}
    return {"family": result.family.name, "why": ""}


if __name__ == "__main__":
    calls = json.loads((HERE / "defaults-fe123df.json").read_text())
    write("defaults", sys.argv[1], {name: call | answer(call) for name, call in calls.items()})
