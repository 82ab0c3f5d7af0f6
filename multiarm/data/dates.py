"""Read dates as people write them."""

from __future__ import annotations

import contextlib
import datetime
import functools
import itertools
import re
from collections.abc import Sequence

#: The orders in which day, month and year may be written, where all three are numbers.
STYLES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: A date as programs write it; one that only a style can settle; and a day and month alone.
ISO = re.compile(r"\d{4}-\d\d-\d\d.*")
UNSETTLED = re.compile(r"\d\d?[-/. ]+\d\d?[-/. ]+\d{2,4}\b.*")
YEARLESS = re.compile(r"(\d\d?)[-/.,](\d\d?)\.?|(\d\d?)(\d\d)")
HALF_YEAR = datetime.timedelta(183)

# The calendar module's names follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:[\s,]+(?:at )?|[t:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?$"
)
_WORDS_AROUND = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
# Hours, minutes and perhaps seconds, straight after a date of eight digits or six.
_RUN_ON = re.compile(r"(\d{4}(?:19|20)\d\d|(?:19|20)\d{6}|\d{6})[t _]?(\d\d)(\d\d)(\d\d)?")
# Two-digit years from this one are in the last century, as for strptime.
_PIVOT = 69
_LONGEST = 60


def _time(found: re.Match[str] | None) -> datetime.time:
    if found is None:
        return datetime.time()
    hour, minute, second, fraction, half = found.groups(default="")
    hours = int(hour) % 12 + {"a": 0, "p": 12}[half] if half else int(hour)
    return datetime.time(hours, int(minute), int(second or 0), int(fraction.ljust(6, "0")[:6]))


def _date(year: str, month: str, day: str) -> datetime.date:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0
    if len(year) == 2:
        century = 1900 if int(year) >= _PIVOT else 2000
    if not month.isdecimal():
        (name,) = (name for name in _MONTHS if name.startswith(month) and len(month) >= 3)
        month = str(_MONTHS.index(name) + 1)
    return datetime.date(century + int(year), int(month), int(day))


def _own_style(parts: list[str], stated: str | None) -> str | None:
    """The style that a date shows by its form, with a year in front or a month by name."""
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return "ymd"
    if parts[0].isalpha():
        return "mdy"
    if not parts[1].isalpha():
        return None
    return "ymd" if stated == "ymd" and len(parts[2]) <= 2 else "dmy"


def _split(digits: str, style: str) -> list[str]:
    """The parts of a date such as 301223 or 01022024."""
    if len(digits) == 6 or (style != "ymd" and digits[4:-2] in ("19", "20")):
        return [digits[:2], digits[2:4], digits[4:]]
    if len(digits) != 8 or digits[:2] not in ("19", "20"):
        raise ValueError(digits)
    return [digits[:4], digits[4:6], digits[6:]]


@functools.lru_cache(maxsize=2**14)
def _day(words: str, style: str, stated: bool) -> datetime.date:
    parts = re.findall(r"\d+|[a-z]+", _WORDS_AROUND.sub(" ", words))
    if words.isdecimal():
        parts = _split(words, style)
    if len(parts) != 3 or ":" in words:
        raise ValueError(words)
    named = dict(zip(_own_style(parts, style if stated else None) or style, parts, strict=True))
    return _date(named["y"], named["m"], named["d"])


def has_time(cell: str) -> bool:
    """Whether a date is written with its time."""
    return ":" in cell or bool(_RUN_ON.fullmatch(cell.lower()))


def read(cell: str, style: str, stated: bool = False) -> datetime.datetime | None:
    """The moment that a cell gives, if any.

    ``style`` settles a date such as 01/02/2024, and 24-Jan-31 too if the user ``stated`` it.
    """
    if len(cell) > _LONGEST:
        return None
    if ISO.match(cell):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(cell)
    cell = cell.lower()
    if cell.isdecimal() and len(cell) % 2:
        cell = f"0{cell}"  # a spreadsheet drops the first zero
    if run_on := _RUN_ON.fullmatch(cell):
        cell = "{} {}:{}:{}".format(*run_on.groups("00"))
    time = _TIME.search(cell)
    try:
        day = _day(cell[: time.start()] if time else cell, style, stated)
        return datetime.datetime.combine(day, _time(time))
    except (ValueError, OverflowError):
        return None


def within_a_year(
    cells: Sequence[str], style: str, stated: bool = False
) -> list[datetime.datetime | None]:
    """Days and months with no year, across New Year if that brings them within half a year."""

    def day(cell: str, year: int) -> datetime.datetime | None:
        first, second = re.findall(r"\d\d?(?=\d\d$|\D|$)", cell)
        # As a number, 1.10 becomes 1.1.
        if stated and cell[-2:] in ((".1",) if style == "dmy" else (".1", ".2", ".3")):
            return None
        return read(f"{first}/{second}/{year}", "dmy" if style == "dmy" else "mdy")

    # Any leap year serves.
    days = [day(cell, 2000) for cell in cells]
    known = sorted(x for x in days if x)
    gaps = [a for a, b in itertools.pairwise(known) if b - a > HALF_YEAR]
    return [x + datetime.timedelta(366) if x and gaps and x <= gaps[0] else x for x in days]
