"""Put the patients in order by a column of numbers or dates."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarm.data import dates
from multiarm.data.table import MISSING, Table, quote, show_rows
from multiarm.errors import InvalidInput
from multiarm.support.values import Floats

#: The value of ``dates`` which says that the column holds numbers.
NOT_DATES = "none"

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATE_LIKE = re.compile(r"\d{4,14}|\d\d?[.,]\d\d")
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])[.,](19|20)\d\d")
# Numbers may be dates if this share of them are, as a few may be mistyped, within so many years.
_SHARE, _YEARS = 0.75, 40
_DAY = 86_400
_EPOCH = datetime.datetime(1970, 1, 1)
_AS_NUMBERS = f"dates={NOT_DATES!r} if they are numbers (--dates)"


def _sort_alike(first: Sequence[Any], second: Sequence[Any]) -> bool:
    pairs = sorted(zip(first, second, strict=True))
    return all(a[1] <= b[1] for a, b in itertools.pairwise(pairs))


def _choices(styles: Any) -> str:
    return " or ".join(f"dates={x!r} for {dates.STYLES[x]}" for x in styles)


class Order:
    """One column of a table, and the ``dates`` that the user gave."""

    def __init__(self, table: Table, place: int, style: str | None) -> None:
        self.table, self.place, self.style = table, place, style
        self.column = column = table.columns[place]
        #: What the analysis must say about the order.
        self.notes: list[str] = []
        shown = {x: column.values[x].strip() for x in column.used()}
        # Codes keep the order of labels such as "Week 2", but Stata numbers dates alphabetically.
        speaks = column.codes is column.values or all(
            _NUMBER.fullmatch(x) or any(dates.read(x, each) for each in dates.STYLES)
            for x in shown.values()
        )
        self.cells = shown if speaks else {x: column.codes[x].strip() for x in shown}

    def _refuse(self, places: Sequence[int], fault: str, remedy: str) -> InvalidInput:
        rows = self.table.rows[np.isin(self.column.index, places)]
        fault = fault.replace("{}", quote(self.cells[places[0]]))
        return InvalidInput(
            f"the column {quote(self.column.name)}, which gives the order, {fault} in "
            f"{show_rows(rows)}: {remedy}"
        )

    def _like(self, form: re.Pattern[str]) -> list[int]:
        return [place for place, cell in self.cells.items() if form.fullmatch(cell)]

    def _check_thousands(self) -> None:
        """Refuse 1,250, and 1.250 beside 999, which may be over a thousand."""
        hundreds = self.style != NOT_DATES and self._like(re.compile(r"[1-9]\d\d"))
        for mark in ",." if hundreds else ",":
            marked = [place for place, cell in self.cells.items() if mark in cell]
            if marked and all(_THOUSANDS.fullmatch(self.cells[x]) for x in marked):
                remedy = "write numbers with no mark between the thousands"
                raise self._refuse(marked, "is ambiguous, with {} or the like,", remedy)

    def _readings(self, style: str) -> Sequence[datetime.datetime | None]:
        cells = list(self.cells.values())
        if all(map(dates.YEARLESS.fullmatch, cells)):
            return dates.within_a_year(cells, style)
        return [dates.read(cell, style) for cell in cells]

    def _check_not_dates(self, numbers: Sequence[float]) -> None:
        """Refuse numbers, such as 301223 and 010124, that would sort otherwise as dates."""
        if len(self._like(_MONTH_AND_YEAR)) == len(numbers):
            remedy = f"give whole dates, or {_AS_NUMBERS}"
            raise self._refuse(list(self.cells), "may have a month and year, such as {},", remedy)
        if 2 * len(self._like(_DATE_LIKE)) < len(numbers):
            return
        fitting, differs = [], False
        for style in dates.STYLES:
            pairs = [(x, day) for x, day in zip(numbers, self._readings(style), strict=True) if day]
            days = [day for _, day in pairs]
            if len(days) >= _SHARE * len(numbers) and max(days).year - min(days).year < _YEARS:
                fitting.append(style)
                differs |= not _sort_alike([x for x, _ in pairs], days)
                # Over a longer time, 02.10 may follow 11.02.
                yearless = not all(map(str.isdecimal, self.cells.values()))
                differs |= yearless and max(days) - min(days) > dates.HALF_YEAR
        if differs:
            fault = "is ambiguous, as {} and the like may be dates,"
            remedy = f"give {_choices(fitting)}, or {_AS_NUMBERS}"
            raise self._refuse(list(self.cells), fault, remedy)

    def _numbers(self) -> list[float]:
        self._check_thousands()
        numbers = [float(cell.replace(",", ".")) for cell in self.cells.values()]
        if self.style != NOT_DATES:
            self._check_not_dates(numbers)
        return numbers

    def _check_one_kind(self) -> None:
        """Refuse the mark of a paste in the wrong locale.

        A spreadsheet then makes a date, with day and month swapped, of each text that it can, and
        leaves the rest as text.
        """
        real, typed = self._like(dates.ISO), self._like(dates.UNSETTLED)
        if not (real and typed):
            return
        days = [(self.cells[x][5:7], self.cells[x][8:10]) for x in real]
        swappable = all(day <= "12" for _, day in days) and any(a != b for a, b in days)
        if swappable or self.table.sheet is not None:
            date, words = (
                f"{quote(self.cells[x])} in "
                + self.table.cell(int(np.argmax(self.column.index == x)), self.place)
                for x in (real[0], typed[0])
            )
            raise InvalidInput(
                f"the column {quote(self.column.name)}, which gives the order, mixes dates, such "
                f"as {date}, with text, such as {words}. A paste in another locale leaves that, "
                "with the dates' days and months swapped: import the column again as text, and "
                "give dates= (--dates)"
            )

    def _unreadable(self, styles: Sequence[str]) -> InvalidInput:
        best = min(map(self._readings, styles), key=lambda found: found.count(None))
        places = [place for place, x in zip(self.cells, best, strict=True) if x is None]
        remedy = "it must be all numbers, or all whole dates with day and month in one order"
        if any(dates.YEARLESS.fullmatch(self.cells[x]) for x in places):
            remedy += ", with years or dates= (--dates)"
        return self._refuse(places or list(self.cells), "has {} or the like", remedy)

    def _without_years(self, style: str) -> Sequence[datetime.datetime]:
        """Days and months alone, which give an order only if they are close together."""
        cells = list(self.cells.values())
        days = [x for x in dates.within_a_year(cells, style, stated=True) if x]
        if len(days) < len(cells) or max(days) - min(days) > dates.HALF_YEAR:
            fault = "has dates with no year, such as {},"
            raise self._refuse(list(self.cells), fault, "write them in full, as 2024-01-31")
        written = dict(zip(days, cells, strict=True))
        self.notes.append(
            f"The dates in {quote(self.column.name)} have no year. They were taken to run from "
            f"{written[min(days)]} to the next {written[max(days)]}."
        )
        return days

    def _moments(self) -> Sequence[Any]:
        """The dates, in the one style that fits them all."""
        self._check_one_kind()
        styles, cells = [self.style] if self.style else list(dates.STYLES), self.cells.values()
        if self.style and all(map(dates.YEARLESS.fullmatch, cells)):
            return self._without_years(self.style)
        if all(map(dates.ISO.fullmatch, cells)):
            styles = ["ymd"]
        fitting: dict[str, list[Any]] = {}
        for style in styles:
            found = (dates.read(cell, style, stated=bool(self.style)) for cell in cells)
            if len(moments := list(itertools.takewhile(bool, found))) == len(cells):
                fitting[style] = moments
        if not fitting:
            raise self._unreadable(styles)
        by_cell = zip(self.cells, *fitting.values(), strict=True)
        if places := [place for place, *found in by_cell if len(set(found)) > 1]:
            remedy = f"give {_choices(fitting)} (--dates)"
            raise self._refuse(places, "has an ambiguous date, such as {},", remedy)
        return next(iter(fitting.values()))

    def _seconds(self) -> Floats:
        moments = self._moments()
        local = [place for place, x in zip(self.cells, moments, strict=True) if x.tzinfo is None]
        if not local:
            return np.array([moment.timestamp() for moment in moments])
        if len(local) < len(moments):
            raise self._refuse(local, "lacks a time zone", "give one in every row, or in none")
        seconds = np.array([(moment - _EPOCH).total_seconds() for moment in moments])
        # A date with no time may be before or after any other on its day.
        days = seconds - seconds % _DAY
        timeless = (seconds == days) & [not dates.has_time(x) for x in self.cells.values()]
        return np.where(np.isin(days, days[timeless]), days, seconds)

    def _is_numeric(self) -> bool:
        if len(numbers := self._like(_NUMBER)) < len(self.cells):
            if self.style == NOT_DATES:
                others = sorted(self.cells.keys() - numbers)
                raise self._refuse(others, "has {}, which is no number,", "leave out dates=")
            return False
        # With a style, only counts of days or seconds are still numbers.
        return self.style not in dates.STYLES or not any(
            any(self._readings(style)) for style in dates.STYLES
        )

    def values(self) -> Floats:
        """A number for each row, which is larger for a later one."""
        if blank := [place for place, cell in self.cells.items() if cell.lower() in MISSING]:
            raise self._refuse(blank, "is missing", "fill it in")
        by_value = np.zeros(len(self.column.values))
        by_value[list(self.cells)] = self._numbers() if self._is_numeric() else self._seconds()
        return by_value[self.column.index]
