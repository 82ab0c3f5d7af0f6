"""Read dates as people write them."""

from __future__ import annotations

import contextlib
import datetime
import functools
import re

#: The orders in which day, month and year may be written, where all three are numbers.
STYLES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# The calendar module's names follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:[\s,]+(?:at )?|[t:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?$"
)
_WORDS_AROUND = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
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


def _own_style(parts: list[str]) -> str | None:
    """The style that a date shows by its form, with a year in front or a month by name."""
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return "ymd"
    if parts[0].isalpha():
        return "mdy"
    return "dmy" if parts[1].isalpha() else None


@functools.lru_cache(maxsize=2**14)
def _day(words: str, style: str) -> datetime.date:
    parts = re.findall(r"\d+|[a-z]+", _WORDS_AROUND.sub(" ", words))
    if len(parts) != 3 or ":" in words:
        raise ValueError(words)
    named = dict(zip(_own_style(parts) or style, parts, strict=True))
    return _date(named["y"], named["m"], named["d"])


def read(cell: str, style: str) -> datetime.datetime | None:
    """The moment that a cell gives, if any. ``style`` settles a date such as 01/02/2024."""
    if len(cell) > _LONGEST:
        return None
    if _ISO.match(cell):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(cell)
    cell = cell.lower()
    time = _TIME.search(cell)
    try:
        day = _day(cell[: time.start()] if time else cell, style)
        return datetime.datetime.combine(day, _time(time))
    except (ValueError, OverflowError):
        return None
