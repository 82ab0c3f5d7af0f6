"""Read a table with a row for each stage and arm, and columns of events and patients."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from multiarm.data import labels
from multiarm.data.columns import Places, names_a_frequency, says_cumulative
from multiarm.data.outcomes import Presumed
from multiarm.data.table import MISSING, Table, key, quote
from multiarm.errors import InvalidInput
from multiarm.support.values import Ints

# 12,000 and 12.000 may be twelve.
_COUNT = re.compile(r"(\d{1,9})(?:[.,]00?)?|(?!\d+,000$)([1-9]\d{0,2}(?:[, ]\d{3}){1,2})")
_NO_COUNT = MISSING | {"-", "\N{EN DASH}", "\N{EM DASH}", "none"}
_ABSENT = -1


class Counted(NamedTuple):
    """Each row's own events and patients, and whether the table gave running totals."""

    events: Ints
    patients: Ints
    cumulative: bool


def _count(cell: str) -> int | None:
    if key(cell) in _NO_COUNT:
        return _ABSENT
    found = _COUNT.fullmatch(" ".join(cell.split()))
    return None if found is None else int(found[1] or re.sub(r"\D", "", found[2]))


def _column(table: Table, place: int) -> Ints:
    column = table.columns[place]
    by_value = [_count(cell) for cell in column.values]
    for position, index in enumerate(column.index.tolist()):
        if by_value[index] is None:
            raise InvalidInput(
                f"{table.cell(position, place)} has {quote(column[position])} in the column "
                f"{quote(column.name)}: it must be a whole number, in digits alone"
            )
    return np.array([count or 0 for count in by_value])[column.index]


def _given(table: Table, places: Places) -> Ints:
    """The events and the patients without one, as ``[row, kind]``. Two blanks are no patients."""
    assert places.patients is not None
    events, patients = _column(table, places.outcome), _column(table, places.patients)
    empty = (patients <= 0) & (events <= 0)
    wrong = ~empty & ((events == _ABSENT) | (events > patients))
    if wrong.any():
        first = int(np.argmax(wrong))
        shown = (quote(table.columns[x][first]) for x in (places.outcome, places.patients))
        raise InvalidInput(
            "row {} has {} events among {} patients: give both counts, with the events no more "
            "than the patients".format(table.rows[first], *shown)
        )
    return np.where(empty[:, None], 0, np.column_stack([events, patients - events]))


def _steps(table: Table, groups: Ints, stages: Ints, given: Ints) -> tuple[Ints, Ints]:
    """The rows that follow an earlier stage of their group, and those earlier rows."""
    ranked = np.lexsort((stages, groups)).tolist()
    for a, b in itertools.pairwise(ranked):
        if (groups[a], stages[a]) == (groups[b], stages[b]):
            raise InvalidInput(
                f"rows {table.rows[a]} and {table.rows[b]} count the same arm in the same stage: "
                "name the column that tells them apart with stage= or strata= (--stage-column, "
                "--strata), or choose among them with where= (--where)"
            )
    filled = (x for x in ranked if given[x].any())
    pairs = [(b, a) for a, b in itertools.pairwise(filled) if groups[a] == groups[b]]
    later, earlier = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return later, earlier


def read(
    table: Table, places: Places, groups: Ints, stages: Ints, cumulative: bool | None
) -> Counted:
    """Each row's counts. Rows share a number in ``groups`` if they have one arm and stratum."""
    given = _given(table, places)
    later, earlier = _steps(table, groups, stages, given)
    own = given.copy()
    own[later] -= given[earlier]
    fallen = own.min(axis=1) < 0
    names = [table.header[x] for x in (places.outcome, places.patients) if x is not None]
    said = [says_cumulative(name) for name in names]
    if cumulative is None and all(said):
        cumulative = True
    # Running totals never fall, and each stage adds someone. But where the sizes grow as they
    # would, a row that falls may be a slip, or an outcome that was corrected.
    slips = int(given[later].sum() >= 1.2 * given[earlier].sum())
    possible = fallen.sum() <= slips and all(own[stages == x].any() for x in set(stages[later]))
    if cumulative is None and len(later) and (possible or any(said)):
        raise InvalidInput(
            f"row {table.rows[later[0]]} may count its own stage, or include row "
            f"{table.rows[earlier[0]]}: say whether the counts are cumulative, with "
            "cumulative=True or cumulative=False (--cumulative yes, --cumulative no)"
        )
    if cumulative and fallen.any():
        step = int(np.argmax(fallen[later]))
        raise InvalidInput(
            f"row {table.rows[later[step]]} has fewer patients with the event, or without it, "
            f"than row {table.rows[earlier[step]]}, so the counts cannot be cumulative: correct "
            "them, or give cumulative=False (--cumulative no)"
        )
    found = own if cumulative else given
    return Counted(found[:, 0], found.sum(axis=1), bool(cumulative))


def presumed(name: str) -> Presumed | None:
    """What is presumed in taking a column such as "deaths" for the events."""
    if not (merit := labels.merit(name)):
        return None
    remedy = "name the columns of events and patients with counts= (--count-columns)"
    return Presumed(merit > 0, f"what the column {quote(name)} counts", remedy)


def check_one_patient_a_row(table: Table, places: Places) -> None:
    """Refuse a table of frequencies, in which a row with one outcome stands for many patients."""
    for place, column in enumerate(table.columns):
        if place in places.used or not names_a_frequency(column.name):
            continue
        counts = [_count(cell) for cell in column.values]
        if None in counts:
            continue
        found = np.array(counts)[column.index]
        rest = np.array([x.index for x in table.columns if x is not column])
        distinct = np.unique(rest, axis=1).shape[1] == len(table)
        if distinct and found.max() > 1 and (np.diff(found) != 1).any():
            first = int(np.argmax(found > 1))
            raise InvalidInput(
                f"row {table.rows[first]} seems to stand for {found[first]} patients, by the "
                f"column {quote(column.name)}: give a row for each stage and arm, and name its "
                "columns of events and patients with counts= (--count-columns). If each row is "
                "one patient, give id=False (--id-column none)"
            )
