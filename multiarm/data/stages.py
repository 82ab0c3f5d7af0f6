"""Give each patient a stage: from a column, or from the number of patients at each look."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarm.data import dates
from multiarm.data.table import MISSING, Column, key, quote, show_rows
from multiarm.errors import InvalidInput
from multiarm.support.values import Floats, Ints

_STAGE = re.compile(r"(?:stage|look)?[ _-]?0?([1-9])(?:[.,]0+)?")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
# 1,250 may be over a thousand, and 01022024 a date that does not sort as a number.
_UNCLEAR_NUMBER = re.compile(r"[1-9]\d{0,2},\d{3}|[0-3]?\d[0-3]\d(19|20)\d\d")
_YEAR_FIRST = re.compile(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d")
_DAY = 86_400
_EPOCH = datetime.datetime(1970, 1, 1)


def from_column(column: Column, rows: Any) -> Ints:
    """Each row's stage, from 1. Where a value label does not give it, the code under it may."""
    by_value = np.zeros(len(column.values), dtype=np.int64)
    for place in column.used():
        found = _STAGE.fullmatch(key(column.values[place]))
        if found := found or _STAGE.fullmatch(key(column.codes[place])):
            by_value[place] = int(found[1])
    stages = by_value[column.index]
    if not stages.all():
        first = int(np.argmin(stages))
        raise InvalidInput(
            f"row {rows[first]} has the stage {quote(column[first])}: it must be the number of "
            "one of the trial's stages, from 1"
        )
    return stages


class _Order:
    """A column of numbers or of dates, by which the patients are put in order."""

    def __init__(self, column: Column, rows: Any) -> None:
        self.column, self.rows = column, rows
        self.cells = {place: column.codes[place].strip() for place in column.used()}

    def _refuse(self, places: Sequence[int], fault: str, remedy: str) -> InvalidInput:
        rows = self.rows[np.isin(self.column.index, places)]
        return InvalidInput(
            f"the column {quote(self.column.name)}, which gives the order, {fault} in "
            f"{show_rows(rows)}: {remedy}"
        )

    def _numbers(self) -> list[float]:
        cells = self.cells.values()
        with_comma = [cell for cell in cells if "," in cell]
        suspects = with_comma or list(cells)
        if all(map(_UNCLEAR_NUMBER.fullmatch, suspects)) and not all(
            map(_YEAR_FIRST.fullmatch, suspects)
        ):
            places = [x for x, cell in self.cells.items() if _UNCLEAR_NUMBER.fullmatch(cell)]
            raise self._refuse(
                places,
                f"is ambiguous, with {quote(suspects[0])} or the like,",
                "write numbers without commas, and dates as 2024-01-31",
            )
        return [float(cell.replace(",", ".")) for cell in cells]

    def _moments(self, style: str | None) -> list[datetime.datetime]:
        """The dates, in the one style that fits them all."""
        styles, cells = [style] if style else list(dates.STYLES), self.cells.values()
        fitting: dict[str, list[Any]] = {}
        for each in styles:
            found = list(itertools.takewhile(bool, (dates.read(cell, each) for cell in cells)))
            if len(found) == len(cells):
                fitting[each] = found
        if not fitting:
            readings = ([dates.read(cell, each) for cell in cells] for each in styles)
            best = min(readings, key=lambda found: found.count(None))
            places = [place for place, x in zip(self.cells, best, strict=True) if x is None]
            raise self._refuse(
                places,
                f"has {quote(self.cells[places[0]])} or the like",
                "it must be all numbers, or all whole dates with day and month in one order",
            )
        by_cell = zip(self.cells, *fitting.values(), strict=True)
        if places := [place for place, *found in by_cell if len(set(found)) > 1]:
            choices = " or ".join(f"dates={x!r} for {dates.STYLES[x]}" for x in fitting)
            raise self._refuse(
                places,
                f"has an ambiguous date, such as {quote(self.cells[places[0]])},",
                f"give {choices} (--dates)",
            )
        return next(iter(fitting.values()))

    def _seconds(self, style: str | None) -> Floats:
        moments = self._moments(style)
        local = [place for place, x in zip(self.cells, moments, strict=True) if x.tzinfo is None]
        if not local:
            return np.array([moment.timestamp() for moment in moments])
        if len(local) < len(moments):
            raise self._refuse(local, "lacks a time zone", "give one in every row, or in none")
        seconds = np.array([(moment - _EPOCH).total_seconds() for moment in moments])
        # A date with no time may be before or after any other on its day.
        days = seconds - seconds % _DAY
        timeless = [":" not in cell for cell in self.cells.values()]
        return np.where(np.isin(days, days[timeless]), days, seconds)

    def values(self, style: str | None) -> Floats:
        """A number for each row, which is larger for a later one."""
        if blank := [place for place, cell in self.cells.items() if cell.lower() in MISSING]:
            raise self._refuse(blank, "is missing", "fill it in")
        by_value = np.zeros(len(self.column.values))
        numeric = all(map(_NUMBER.fullmatch, self.cells.values()))
        by_value[list(self.cells)] = self._numbers() if numeric else self._seconds(style)
        return by_value[self.column.index]


def from_looks(looks: Sequence[int], rows: Any, order: Column | None, style: str | None) -> Ints:
    """Each row's stage, from 1, when the looks came after so many patients in all."""
    count = len(rows)
    if count < looks[-1] and count not in looks:
        reached = [look for look in looks if look < count]
        raise InvalidInput(
            f"it has {count:,} patients, so the look at {looks[len(reached)]:,} has not been "
            f"reached: to look now, give looks={[*reached, count]} (--looks)"
        )
    values = np.arange(count) if order is None else _Order(order, rows).values(style)
    ranked = np.argsort(values, kind="stable")
    for look in looks:
        if order is not None and look < count and values[ranked[look - 1]] == values[ranked[look]]:
            tied = values == values[ranked[look]]
            before = int((values < values[ranked[look]]).sum())
            sides = " or ".join(str(x) for x in (before, before + int(tied.sum())) if x)
            raise InvalidInput(
                f"{show_rows(rows[tied])} tie in the column {quote(order.name)}, across the look "
                f"at {look:,} patients: put that look at {sides}, or order by a column that "
                "tells them apart"
            )
    stages = np.empty(count, dtype=np.int64)
    stages[ranked] = np.searchsorted(looks, np.arange(count), side="right") + 1
    return stages
