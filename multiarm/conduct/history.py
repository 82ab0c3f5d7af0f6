"""A trial's record as tables: every arm at every look, and the flow of its patients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarm.conduct.record import Look, Record
from multiarm.kernels.score import score_statistic
from multiarm.support.table import Table


def _departure(look: Look, arm: int) -> str | None:
    if look.overruled[arm - 1]:
        return "overruled"
    return "withdrawn" if look.withdrawn[arm - 1] else None


def _crossable(boundary: float | None) -> float | None:
    return None if boundary is None or math.isinf(boundary) else boundary


def _statistics(record: Record, look: Look, arm: int, on_z: bool) -> dict[str, Any]:
    """An arm's statistic and boundaries at a look, as z and on the design's own scale."""
    names = "z", "reject_z", "drop_z", "statistic", "reject_at", "drop_at"
    if not look.tested[arm - 1]:
        return dict.fromkeys(names)
    successes, sizes = (x[: look.number].sum(axis=0) for x in (record.successes, record.sizes))

    def z_of(count: int) -> float:
        margin = record.design.trial.margin
        return float(score_statistic(successes[0], sizes[0], count, sizes[arm], 0.0 - margin))

    z, statistic = z_of(successes[arm]), look.statistics[arm - 1]
    own = boundaries = [_crossable(x[arm - 1]) for x in (look.reject_at, look.drop_at)]
    if not (on_z and math.isclose(z, statistic)):
        cuts = record.crossings[look.number, arm]
        boundaries = [None if x is None else z_of(record.own(x, sizes[arm])) for x in cuts]
    return dict(zip(names, (z, *boundaries, statistic, *own), strict=True))


def by_look(record: Record, names: Sequence[str]) -> Table:
    """See :attr:`Analysis.history`."""
    events, patients = (
        (counts * record.in_stage).cumsum(axis=0) for counts in (record.events, record.sizes)
    )
    procedure, scale, rows = record.procedure, record.design.account().scale, []
    for index, look in enumerate(record.looks):
        on_z = scale is not None and scale.name == "z"
        on_z &= procedure.any_looks or procedure.keeps_to_plan(look.onward)
        spent = procedure.alpha_spent(look.onward)
        for arm, decision in enumerate(look.decisions, 1):
            reject, drop = record.crossings.get((look.number, arm), (None, None))
            rows.append(
                {
                    "look": look.number,
                    "arm": arm,
                    "name": names[arm],
                    "events": events[index, arm],
                    "patients": patients[index, arm],
                    "control_events": events[index, 0],
                    "control_patients": patients[index, 0],
                    "reject_count": reject,
                    "drop_count": drop,
                    "decision": decision,
                    "departure": _departure(look, arm),
                    "information": patients[index, 0] / record.design.schedule.cumulative[0],
                    "alpha_spent": spent,
                }
                | _statistics(record, look, arm, on_z)
            )
    return Table.from_records(rows)


def next_look(record: Record, names: Sequence[str]) -> Table:
    """The rows that the next look would add, for the arms that can go on.

    It has the expected sizes, and every arm goes on at its observed rate.
    """
    record = record.overruling(record.may_overrule)
    going = record.latest.going
    if not going.any():
        return Table.from_records([])
    sizes, rates = record.next_sizes(going), record.successes.sum(axis=0) / record.sizes.sum(axis=0)
    successes = np.rint(sizes * rates).astype(np.int64)
    rows = list(by_look(record.then(successes, sizes, np.zeros_like(going)), names))
    return Table.from_records(row for row in rows[-len(going) :] if row["decision"] != "left")


def flow(record: Record, names: Sequence[str]) -> Table:
    """See :attr:`Analysis.flow`."""
    in_stage, planned, events = record.in_stage, record.planned_sizes, record.events
    return Table.from_records(
        {
            "stage": index + 1,
            "arm": arm,
            "name": name,
            "planned": planned[index, arm],
            "patients": sizes[arm],
            "events": events[index, arm],
            "late": not in_stage[index, arm],
        }
        for index, sizes in enumerate(record.sizes)
        for arm, name in enumerate(names)
        if in_stage[index, arm] or sizes[arm]
    )
