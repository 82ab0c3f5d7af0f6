"""Read the data files of Stata, SPSS and SAS."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from multiarm.data.table import Column, Table, check_expansion, text
from multiarm.errors import InvalidInput
from multiarm.support import checks, limits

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


def _column(name: str, cells: Any, labels: Mapping[Any, str]) -> Column:
    column = Column.of(name, cells)
    if not labels:
        return column
    shown = {text(code): label for code, label in labels.items() if label.strip()}
    return attrs.evolve(column, values=[shown.get(code, code) for code in column.codes])


def _table(reader: Any, data: bytes, name: str, encoding: str | None) -> Table:
    # Dates stay as the numbers that they are stored as, which are in the same order.
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    _, about = reader(io.BytesIO(data), metadataonly=True, **options)
    row_bytes = max(sum(about.variable_storage_width.values()), 1)
    check_expansion(row_bytes * (about.number_rows or 0))
    if name == "SAS transport":
        _check_transport(data, row_bytes)
    # Not every file says how many rows it has.
    most = None if about.number_rows else limits.PATIENT_FILE // row_bytes + 1
    cells, about = reader(io.BytesIO(data), row_limit=most or 0, **options)
    columns = [_column(x, cells.pop(x), about.variable_value_labels.get(x)) for x in list(cells)]
    count = len(columns[0].index) if columns else 0
    check_expansion(row_bytes * count)
    return Table(columns, np.arange(1, count + 1))


def read(data: bytes, name: str, encoding: str | None) -> Table:
    """The table, with value labels for codes, and blanks for every kind of missing value."""
    if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-_RECORD:]:
        raise _damaged(name, "its end is missing")
    readstat = checks.optional_module("pyreadstat", "formats")
    reader = getattr(readstat, _FORMATS[name][1])
    faults = []
    # Transport files and older Stata files do not say how their text is encoded.
    for attempt in [encoding] if encoding else [None, "cp1252"]:
        try:
            return _table(reader, data, name, attempt)
        except (readstat.ReadstatError, readstat.PyreadstatError, UnicodeError) as error:
            faults.append(error)
    raise _damaged(name, faults[0])
