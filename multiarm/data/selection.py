"""Choose the rows to analyse, and check that each patient has only one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarm.data.columns import Places
from multiarm.data.table import MISSING, TRUTH, Column, Table, key, quote, show_values
from multiarm.errors import InvalidInput
from multiarm.support.values import Bools, Ints, fold

#: Stands for the id of a row that has none.
NO_ID = -1
# Columns by which CDISC and REDCap give a patient several rows.
_USUAL_FILTERS = ("paramcd", "avisit", "redcap_event_name")
# A column with more values than this is a measurement, not something to filter by.
_MOST_FILTER_VALUES = 100


def kept_rows(table: Table, places: Places, wanted: Sequence[Sequence[Any]]) -> Bools:
    """Which rows have, in each column of the filter, one of the values wanted there."""
    kept = np.ones(len(table), dtype=bool)
    for place, values in zip(places.where, wanted, strict=True):
        column = table.columns[place]
        keys = column.meant(values)
        matching = kept & column.among(keys)
        present = table.keep(kept).columns[place].present()
        if not matching.any():
            among = "" if kept.all() else " among the rows that the rest of the filter keeps"
            raise InvalidInput(
                f"where= (--where) matches no row: the column {quote(column.name)} has "
                f"{show_values(present)}{among}, but not {show_values(map(str, values))}"
            )
        truths = {TRUTH[x] for x in keys if x in TRUTH}
        if alike := [x for x in present if key(x) not in keys and TRUTH.get(key(x)) in truths]:
            raise InvalidInput(
                f"the column {quote(column.name)} also has {show_values(alike)}, which seems to "
                f"mean the same as {show_values(map(str, values))}: give both in where= "
                "(--where), or correct the data"
            )
        kept = matching
    return kept


def _pairs(first: Ints, second: Ints) -> Ints:
    """A number for each row, which rows share if they agree in both columns."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _id_numbers(column: Column) -> Ints:
    numbers = dict.fromkeys(MISSING, NO_ID)
    # A spreadsheet drops the zeros from 006.
    keys = ((x.lstrip("0") or "0") if x.isdecimal() else x for x in map(key, column.values))
    return np.array([numbers.setdefault(x, len(numbers)) for x in keys])[column.index]


def patient_numbers(table: Table, id_places: Sequence[int]) -> Ints:
    """A number for each row, which rows share if they have the same id."""
    numbers, *others = (_id_numbers(table.columns[place]) for place in id_places)
    for other in others:
        numbers = np.where((numbers == NO_ID) | (other == NO_ID), NO_ID, _pairs(numbers, other))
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
        told_apart = _pairs(numbers, column.index).max()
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
