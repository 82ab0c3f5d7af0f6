"""Read the data files of Stata, SPSS and SAS."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.data.table import Column, Table, check_expansion, text
from multiarm.errors import InvalidInput
from multiarm.support import checks, limits
from multiarm.support.values import fold

# Each format's name, how its files start, and pyreadstat's function for it.
_FORMATS = {
    # Before release 13, a file starts with its version, its byte order and a 1.
    "Stata": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "read_dta"),
    "SPSS": (rb"\$FL[23]", "read_sav"),
    "SAS": (rb"\x00{12}\xc2\xea\x81\x60", "read_sas7bdat"),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", "read_xport"),
}
# A transport file is a run of records of this many bytes, the last of them padded with spaces.
_RECORD = 80
# From release 118, a Stata file is always UTF-8.
_UNICODE = re.compile(rb"<stata_dta><header><release>1(1[89]|2\d)")
_1582, _1960, _DAY = datetime.datetime(1582, 10, 14), datetime.datetime(1960, 1, 1), 86_400
# The formats of dates: when they count from, in units of how many seconds, and if they show times.
_DATE_FORMATS: dict[str, list[tuple[str, datetime.datetime, float, bool]]] = {
    "Stata": [(r"%-?t?d", _1960, _DAY, False), (r"%-?t[cC]", _1960, 0.001, True)],
    "SPSS": [(r"DATETIME|YMDHMS", _1582, 1, True), (r"[AEJS]?DATE", _1582, 1, False)],
    "SAS": [
        (r"DATETIME|DATEAMPM|([EB]|IS)8601DT", _1960, 1, True),
        (r"(WEEK|WORD)?DAT[EX]|YYMMDD|DDMMYY|MMDDYY|([EB]|IS)8601DA", _1960, _DAY, False),
    ],
}


def format_of(data: bytes) -> str | None:
    """The name of a file's format, if it is one of these."""
    return next((name for name, (start, _) in _FORMATS.items() if re.match(start, data)), None)


def _damaged(name: str, cause: object) -> InvalidInput:
    return InvalidInput(
        f"it is a {name} file that is truncated or damaged ({cause}): export it again"
    )


def _check_transport(data: bytes, row_bytes: int) -> None:
    """A transport file does not say how many rows it has, so a short one would pass for whole."""
    starts = [x.start() for x in re.finditer(rb"HEADER RECORD\*{7}OBS", data)]
    if len(starts) > 1:
        raise InvalidInput(f"it holds {len(starts)} data sets: export the patients' alone")
    spare = (len(data) - starts[0] - _RECORD) % row_bytes if starts else 0
    if len(data) % _RECORD or data[len(data) - spare :].strip(b" \0"):
        raise _damaged("SAS transport", "it ends within a row")


def _dated(code: str, epoch: datetime.datetime, unit: float) -> str:
    try:
        moment = epoch + datetime.timedelta(seconds=round(float(code) * unit, 3))
    except (ValueError, OverflowError):
        return code
    return moment.isoformat(" ")


def _shown_dates(codes: Sequence[str], name: str, form: str) -> Sequence[str]:
    """Dates for the numbers that store them, if the column's format shows them so."""
    for pattern, epoch, unit, timed in _DATE_FORMATS[name.split()[0]]:
        if re.match(pattern, form):
            found = [_dated(code, epoch, unit) for code in codes]
            return found if timed else [x.removesuffix(" 00:00:00") for x in found]
    return codes


def _column(about: Any, name: str, cells: Any, recode: Callable[[str], str]) -> Column:
    column = Column.of(recode(name), cells)
    codes = [recode(code) for code in column.codes]
    if about.readstat_variable_types[name] == "float":
        codes = [code and text(np.float32(code)) for code in codes]
    labels = about.variable_value_labels.get(name, {})
    shown = {recode(text(code)): recode(label) for code, label in labels.items() if label.strip()}
    return attrs.evolve(column, codes=codes, values=[shown.get(x, x) for x in codes])


def _table(reader: Any, data: bytes, name: str, encoding: str | None, named: set[str]) -> Table:
    def recode(cell: str) -> str:
        return cell.encode("latin-1").decode(encoding) if encoding else cell

    # The library does not know Python's names for encodings, so it is asked for the bytes.
    stated = encoding and "ISO-8859-1"
    options = {"encoding": stated, "output_format": "dict", "disable_datetime_conversion": True}
    _, about = reader(io.BytesIO(data), metadataonly=True, **options)
    row_bytes = max(sum(about.variable_storage_width.values()), 1)
    check_expansion(row_bytes * (about.number_rows or 0))
    if name == "SAS transport":
        _check_transport(data, row_bytes)
    # Not every file says how many rows it has.
    most = None if about.number_rows else limits.PATIENT_FILE // row_bytes + 1
    cells, about = reader(io.BytesIO(data), row_limit=most or 0, **options)
    columns = []
    for each in list(cells):
        column = _column(about, each, cells.pop(each), recode)
        if fold(column.name) in named:
            shown = _shown_dates(column.values, name, about.original_variable_types[each] or "")
            column = attrs.evolve(column, values=shown)
        columns.append(column)
    count = len(columns[0].index) if columns else 0
    check_expansion(row_bytes * count)
    return Table(columns, np.arange(1, count + 1))


def read(data: bytes, name: str, encoding: str | None, named: Iterable[str]) -> Table:
    """The table, with value labels for codes, and blanks for every kind of missing value.

    Dates are written out in the columns that are ``named``.
    """
    if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-_RECORD:]:
        raise _damaged(name, "its end is missing")
    readstat = checks.optional_module("pyreadstat", "formats")
    reader = getattr(readstat, _FORMATS[name][1])
    faults = []
    # Transport files and older Stata files do not say how their text is encoded.
    attempts: list[str | None] = [encoding] if encoding else [None, "cp1252"]
    if encoding and _UNICODE.match(data):
        attempts.insert(0, None)
    for attempt in attempts:
        try:
            return _table(reader, data, name, attempt, {*map(fold, named)})
        except (readstat.ReadstatError, readstat.PyreadstatError, UnicodeError) as error:
            faults.append(error)
    if isinstance(faults[-1], UnicodeError):
        raise InvalidInput(f"its text is not {attempt}: give its own encoding= (--encoding)")
    raise _damaged(name, faults[0])
