"""The table that every format is read into, and how its cells are matched and quoted."""

from __future__ import annotations

import collections
import datetime
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.support import limits
from multiarm.support.values import Bools, Ints, fold, plain

#: What people and programs write where there is no value.
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "missing"})
#: The usual words for true and false.
TRUTH = dict.fromkeys(("1", "yes", "y", "true"), True) | dict.fromkeys(
    ("0", "no", "n", "false"), False
)
#: Stands for a workbook's formula whose value was never saved.
UNSAVED = "#UNSAVED!"

_WHOLE = re.compile(r"(\d+)[.,]0+|\d(?:\.\d+)?e\+0\d")
# A spreadsheet's errors, in any language, and what it shows for a value that does not fit.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|#(getting_data|nv|n/[db])|#{3,}|err:\d{3}")
_ROWS_SHOWN = 12
_VALUES_SHOWN = 30
_LONGEST_SHOWN = 60
_ROWS_AT_ONCE = 500
# pandas.read_sas gives this for a zero in a transport file.
_SAS_ZERO = 16.0**-65


def decoded(cell: bytes, encoding: str | None = None) -> str:
    """Bytes as text: UTF-8 if they can be, or else the Western code page."""
    try:
        return cell.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="replace")


def text(cell: Any) -> str:
    """A cell of any type, as a CSV file would hold it."""
    if isinstance(cell, str):
        return cell
    cell = plain(cell)
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and (cell.is_integer() or cell == _SAS_ZERO):
        return str(int(cell))
    if isinstance(cell, bytes):
        return decoded(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell)


def key(cell: Any) -> str:
    """A cell as it is matched: 1, 1.0, 1,0 and 1e+00 are the same, and so are YES and yes."""
    words = " ".join(fold(text(cell)).split())
    whole = _WHOLE.fullmatch(words)
    if whole is None:
        return words
    return whole[1] or text(float(words))


def quote(cell: str) -> str:
    """A cell in a message, cut short if it is long."""
    cell = cell.strip()
    return repr(cell if len(cell) <= _LONGEST_SHOWN else cell[:_LONGEST_SHOWN] + "...")


def _some(items: Sequence[Any], most: int, show: Any) -> str:
    shown = ", ".join(map(show, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def show_values(values: Iterable[str]) -> str:
    """Cells in a sentence, each once."""
    return _some(list(dict.fromkeys(value.strip() for value in values)), _VALUES_SHOWN, quote)


def show_rows(rows: Any) -> str:
    """Row numbers in a sentence."""
    return f"{'rows' if len(rows) > 1 else 'row'} {_some(rows, _ROWS_SHOWN, str)}"


def check_expansion(size: int) -> None:
    """Refuse a file that takes more bytes than the limit once it is unpacked."""
    if size > limits.PATIENT_FILE:
        raise LimitExceeded(
            f"it expands to more than the limit of {limits.PATIENT_FILE >> 20} MB: save only the "
            "rows and columns that the analysis needs, as CSV"
        )


def _numbering() -> dict[Any, int]:
    """A dictionary that gives each new key the next number."""
    return collections.defaultdict(itertools.count().__next__)


@attrs.frozen(eq=False)
class Column:
    """A column's distinct values, and which of them each row has.

    Work is done once for each distinct value, and spread over the rows by indexing.
    """

    name: str
    #: As a person sees them: the value label, where there is one.
    values: Sequence[str]
    #: For each row, a position in ``values``.
    index: Ints
    #: As they are stored. They differ from ``values`` only under a value label or a date format.
    codes: Sequence[str] = attrs.Factory(lambda self: self.values, takes_self=True)

    @classmethod
    def of(cls, name: str, cells: Iterable[Any]) -> Column:
        """The column of these cells."""
        numbers = _numbering()
        index = np.fromiter(map(numbers.__getitem__, cells), np.int64)
        return cls(name, [text(cell) for cell in numbers], index)

    def __getitem__(self, position: int) -> str:
        return self.values[self.index[position]]

    def used(self) -> list[int]:
        """The positions in ``values`` of those that some row has."""
        return np.flatnonzero(np.bincount(self.index)).tolist()

    def present(self) -> list[str]:
        """The values that some row has."""
        return [self.values[place] for place in self.used()]

    def numbers(self) -> Ints:
        """A number for each row, which rows share if their values are spelled alike."""
        numbering = _numbering()
        return np.array([numbering[fold(value)] for value in self.values])[self.index]

    def among(self, keys: frozenset[str]) -> Bools:
        """Which rows have one of the keys."""
        return np.array([key(value) in keys for value in self.values], dtype=bool)[self.index]

    def meant(self, words: Iterable[Any]) -> frozenset[str]:
        """The keys of a user's values, each of which may be a label or the code under one."""
        shown = {key(value) for value in self.values}
        labels = {
            key(code): key(value) for code, value in zip(self.codes, self.values, strict=True)
        }
        return frozenset(x if x in shown else labels.get(x, x) for x in map(key, words))


@attrs.frozen(eq=False)
class Table:
    """Columns of equal length."""

    columns: Sequence[Column]
    #: What messages call each row: its number in the file, or its label in a data frame.
    rows: Any
    #: The sheet that it is on, in a workbook.
    sheet: str | None = None
    #: The code page that it was read in, if that was a guess.
    code_page: str | None = None
    #: The numbers of the rows that the sheet hides.
    hidden: Sequence[int] = ()

    @classmethod
    def of(cls, header: Sequence[str], rows: Iterable[tuple[int, Sequence[Any]]]) -> Table:
        """The table of these numbered rows, each as long as the header."""
        numberings = [_numbering() for _ in header]
        indices: list[list[int]] = [[] for _ in header]
        numbers: list[int] = []
        rows = iter(rows)
        while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            numbers += [number for number, _ in batch]
            check_expansion(len(numbers) * len(header))
            by_column = zip(*(cells for _, cells in batch), strict=True)
            for index, numbering, cells in zip(indices, numberings, by_column, strict=True):
                index += map(numbering.__getitem__, cells)
        columns = [
            Column(name, [text(cell) for cell in numbering], np.array(index, dtype=np.int64))
            for name, numbering, index in zip(header, numberings, indices, strict=True)
        ]
        return cls(columns, np.array(numbers, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def header(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self.columns]

    def cell(self, position: int, place: int) -> str:
        """What messages call a cell: its row, and in a workbook its address too."""
        row, letters = self.rows[position], ""
        if self.sheet is None:
            return f"row {row}"
        while place >= 0:
            letters, place = chr(ord("A") + place % 26) + letters, place // 26 - 1
        return f"row {row} (cell {letters}{row})"

    def is_error(self, cell: str) -> bool:
        """Whether a cell is a spreadsheet's error. In text, #N/A is a way to write NA."""
        if "#" not in cell and ":" not in cell:
            return False
        cell = cell.strip().lower()
        return bool(_ERROR.fullmatch(cell)) or (cell == "#n/a" and self.sheet is not None)

    def keep(self, marked: Bools) -> Table:
        """The table of the marked rows."""
        columns = [attrs.evolve(column, index=column.index[marked]) for column in self.columns]
        return attrs.evolve(self, columns=columns, rows=self.rows[marked])

    def without_empty_rows(self, used: Sequence[int]) -> Table:
        """The table of the rows that hold anything, but for errors in columns that are not used."""
        filled = np.zeros(len(self), dtype=bool)
        for place, column in enumerate(self.columns):
            held = [x.strip() and (place in used or not self.is_error(x)) for x in column.values]
            filled |= np.array(held, dtype=object).astype(bool)[column.index]
            if filled.all():
                return self
        return self.keep(filled)
