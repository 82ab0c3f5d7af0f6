"""A trial's record as tables: every arm at every look, and the flow of its patients."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.record import Look, Record
from multiarm.support.table import Table


def _departure(look: Look, arm: int) -> str | None:
    if look.overruled[arm - 1]:
        return "overruled"
    return "withdrawn" if look.withdrawn[arm - 1] else None


def by_look(record: Record, names: Sequence[str]) -> Table:
    """See :attr:`Analysis.history`."""
    events, patients = (
        (counts * record.in_stage).cumsum(axis=0) for counts in (record.events, record.sizes)
    )
    rows = []
    for index, look in enumerate(record.looks):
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
                }
            )
    return Table.from_records(rows)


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
