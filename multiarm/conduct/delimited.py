"""Read a delimited text file as spreadsheets and people save it."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import itertools
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from multiarm.errors import InvalidInput
from multiarm.support import checks
from multiarm.support.values import fold

#: Tried in turn for a file that is not Unicode. Only labels can tell them apart.
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
    "cp874",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "cp850",
    "cp437",
    "mac_roman",
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t|"
# The header is looked for among so many rows.
_TITLE_ROWS = 200

#: A row's number in the file, and its cells.
Row = tuple[Any, list[str]]


def readings(data: bytes, encoding: str | None) -> Iterator[str]:
    """The text that the bytes may be, likeliest first."""
    if data.startswith(_WORKBOOKS):
        raise InvalidInput("it is a workbook: save the sheet of patients as CSV, and read that")
    try:
        yield data.decode(encoding or json.detect_encoding(data)).lstrip("\ufeff")
        return
    except LookupError:
        raise checks.invalid("encoding", encoding, "the name of a text encoding") from None
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data or data.startswith(codecs.BOM_UTF8):
            raise InvalidInput(
                f"it is truncated, or is not {error.encoding} text (byte {error.start}): save it "
                "as UTF-8 CSV"
            ) from None
    for page in CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            yield data.decode(page)


def _rows(text: str, delimiter: str, skipped: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number, start = skipped, 0
    try:
        for number, cells in enumerate(reader, skipped + 1):
            if reader.line_num > start + 1 and any(
                _holds_rows(x, delimiter, len(cells)) for x in cells
            ):
                raise InvalidInput(f"row {number} has a quotation mark that is not closed")
            start = reader.line_num
            if any(cell.strip() for cell in cells):
                yield number, cells
    except csv.Error as error:
        raise InvalidInput(f"row {number + 1} cannot be read: {error}") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines seems to have swallowed the rows after it."""
    later = cell.splitlines()[1:]
    return (
        width > 1
        and bool(later)
        and later[0].count(delimiter) >= max(width - 1, 1)
        and all(delimiter in x for x in later if x)
    )


def table(text: str, wanted: Collection[str]) -> tuple[list[str], Iterator[Row]]:
    """The header, which is the first row that has the most wanted names, and the rows below it."""
    text, delimiters, skipped = text.rstrip("\x1a\0"), _DELIMITERS, 0
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n?|\n)', text, re.IGNORECASE):
        text, delimiters, skipped = text[declared.end() :], declared[1], 1
    found = []
    for delimiter in delimiters:
        with contextlib.suppress(InvalidInput):
            for place, (_, cells) in enumerate(
                itertools.islice(_rows(text, delimiter, skipped), _TITLE_ROWS)
            ):
                matches = len({*map(fold, cells)} & {*map(fold, wanted)})
                found.append(
                    (
                        matches,
                        sum(bool(x.strip()) for x in cells) * (not matches),
                        -place,
                        delimiter,
                    )
                )
    if not found:
        raise InvalidInput("it is empty")
    *_, place, delimiter = max(found, key=lambda entry: entry[:3])
    rows = itertools.islice(_rows(text, delimiter, skipped), -place, None)
    return next(rows)[1], rows
