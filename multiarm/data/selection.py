"""Choose the rows to analyse, and check that each patient has only one."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from multiarm.data import dates, stages
from multiarm.data.columns import Places
from multiarm.data.table import (
    MISSING,
    TRUTH,
    UNSAVED,
    Column,
    Table,
    key,
    quote,
    show_values,
    text,
)
from multiarm.errors import InvalidInput
from multiarm.support.values import Bools, Ints, fold

#: Stands for the id of a row that has none.
NO_ID = -1
# Columns by which CDISC and REDCap give a patient several rows.
_USUAL_FILTERS = ("paramcd", "avisit", "redcap_event_name")
# A column with more values than this is a measurement, not something to filter by.
_MOST_FILTER_VALUES = 100


def _moment(cell: str) -> datetime.datetime | None:
    """The date or time in a cell, if it needs no style."""
    found = {dates.read(cell.strip(), style) for style in dates.STYLES} - {None}
    return found.pop() if len(found) == 1 and not cell.strip().isdecimal() else None


def _loosely(cell: str) -> Any:
    """What values share if they seem to mean the same, as Y and yes do, or 2 and Stage 2."""
    words = re.sub(r"(?<=[^\W\d])([ _]+|-(?=[^\W\d]))", "", key(cell))
    if words in TRUTH:
        return float(TRUTH[words])
    if words.isdecimal() and len(words) > 9:
        return words.lstrip("0")
    try:
        return float(f"{float(stages.number(cell) or words):.12g}")
    except ValueError:
        return words


def _matches(column: Column, wanted: Any) -> set[str]:
    """The keys of a column's values that a user's value stands for. A day takes in its times."""
    if moment := _moment(text(wanted)):
        width = None if dates.has_time(text(wanted)) else len("2024-01-31")
        sought = moment.isoformat()[:width]
        moments = ((x, _moment(x)) for x in column.values)
        found = {key(x) for x, y in moments if y and y.isoformat()[:width] == sought}
        return found | ({key(wanted)} & {*map(key, column.values)})
    if exact := {*map(key, column.values)} & column.meant([wanted]):
        return exact
    # 0.1 is 0.10, and what rounding has left of it.
    number = _loosely(text(wanted))
    fractional = isinstance(number, float) and not number.is_integer()
    return {key(x) for x in column.values if fractional and _loosely(x) == number}


def _unmatched(column: Column, values: Sequence[str]) -> str:
    """Refuse values of a filter that no row has, unless rows with them may be yet to come."""
    said = f"the column {quote(column.name)} has no row with {show_values(values)}"
    if all(key(x).isdecimal() or key(x) in TRUTH or key(x) in MISSING for x in values):
        return f"In the filter, {said}."
    raise InvalidInput(
        f"{said}, but only with {show_values(column.present())}: correct that in where= "
        "(--where), or leave it out"
    )


def check_errors(table: Table, place: int, named: Iterable[Any] = ()) -> None:
    """Refuse a spreadsheet's error in a column, unless it is among the values ``named``."""
    column, allowed = table.columns[place], {*map(key, named)}
    wrong = [x for x in column.used() if table.is_error(column.values[x])]
    if wrong := [x for x in wrong if key(column.values[x]) not in allowed]:
        first = int(np.argmax(np.isin(column.index, wrong)))
        what, remedy = f"the error {quote(column[first])}", "correct it"
        if column[first] == UNSAVED:
            what = "a formula with no saved value"
            remedy = "open the workbook in a spreadsheet, and save it again"
        raise InvalidInput(
            f"{table.cell(first, place)} has {what} in the column {quote(column.name)}: {remedy}. "
            "An outcome that is missing can be named with missing_values= (--missing-values)"
        )


def kept_rows(
    table: Table, places: Places, wanted: Sequence[Sequence[Any]]
) -> tuple[Bools, list[str]]:
    """Which rows have, in each column of the filter, a value wanted there; and any notes."""
    kept, notes = np.ones(len(table), dtype=bool), []
    undecided = kept.copy()
    for place, values in zip(places.where, wanted, strict=True):
        column, found = table.columns[place], [_matches(table.columns[place], x) for x in values]
        keys = frozenset[str]().union(*found)
        matching = column.among(keys)
        undecided &= matching | np.array([table.is_error(x) for x in column.values])[column.index]
        present = table.keep(kept).columns[place].present()
        if not (kept & matching).any():
            check_errors(table.keep(kept), place)
            among = "" if kept.all() else " among the rows that the rest of the filter keeps"
            raise InvalidInput(
                f"where= (--where) matches no row: the column {quote(column.name)} has "
                f"{show_values(present)}{among}, but not {show_values(map(str, values))}"
            )
        meant = {_loosely(x) for x in (*keys, *map(text, values))}
        if alike := [x for x in present if key(x) not in keys and _loosely(x) in meant]:
            raise InvalidInput(
                f"the column {quote(column.name)} also has {show_values(alike)}, which seems to "
                f"mean the same as {show_values(map(str, values))}: give both in where= "
                "(--where), or correct the data"
            )
        if absent := [text(x) for x, matched in zip(values, found, strict=True) if not matched]:
            notes.append(_unmatched(column, absent))
        kept = kept & matching
    for place, values in zip(places.where, wanted, strict=True):
        check_errors(table.keep(undecided), place, values)
    return kept, notes


def pairs(first: Ints, second: Ints) -> Ints:
    """A number for each row, which rows share if they agree in both columns."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _id_numbers(table: Table, place: int) -> Ints:
    numbers, column = dict.fromkeys(MISSING, NO_ID), table.columns[place]
    keys = ("" if table.is_error(x) else key(x) for x in column.values)
    # A spreadsheet drops the zeros from 006.
    keys = ((x.lstrip("0") or "0") if x.isdecimal() else x for x in keys)
    return np.array([numbers.setdefault(x, len(numbers)) for x in keys])[column.index]


def patient_numbers(table: Table, id_places: Sequence[int]) -> Ints:
    """A number for each row, which rows share if they have the same id, or the same stratum."""
    numbers, *others = (_id_numbers(table, place) for place in id_places)
    for other in others:
        numbers = np.where((numbers == NO_ID) | (other == NO_ID), NO_ID, pairs(numbers, other))
    return numbers


def _telling_column(table: Table, places: Places, numbers: Ints, rows: list[int]) -> Column | None:
    """The column that best tells apart the rows with one id, of those in which these two differ."""
    used = {places.arm, places.outcome, places.stage, *(x for each in places.ids for x in each)}
    candidates = [
        column
        for place, column in enumerate(table.columns)
        if place not in used
        and key(column[rows[0]]) != key(column[rows[1]])
        and len(column.values) <= _MOST_FILTER_VALUES
    ]

    def merit(column: Column) -> tuple[bool, int, int]:
        told_apart = pairs(numbers, column.index).max()
        return fold(column.name) in _USUAL_FILTERS, told_apart, -len(column.used())

    return max(candidates, key=merit, default=None)


def check_repeats(table: Table, places: Places, id_places: Sequence[int], numbers: Ints) -> None:
    """Refuse an id that is in two rows."""
    _, firsts, inverse = np.unique(numbers, return_index=True, return_inverse=True)
    repeats = np.flatnonzero((firsts[inverse] != np.arange(len(table))) & (numbers != NO_ID))
    if not repeats.size:
        return
    first, second = rows = [int(firsts[inverse[repeats[0]]]), int(repeats[0])]
    ids = [table.columns[place] for place in id_places]
    remedy = (
        f"If the column {show_values(x.name for x in ids)} does not identify a patient, name what "
        "does with id= (--id-column)"
    )
    if column := _telling_column(table, places, numbers, rows):
        name, value = column.name.strip(), column[first].strip()
        remedy = (
            f"The column {quote(name)} tells the rows apart, with the values "
            f"{show_values(column.present())}: choose among them, as with where={{{quote(name)}: "
            f"{quote(value)}}} (--where). If they are different patients, give id= both columns"
        )
    raise InvalidInput(
        f"the id {show_values(x[second] for x in ids)} is repeated, in rows {table.rows[first]} "
        f"and {table.rows[second]}: each patient must have one row. {remedy}"
    )
