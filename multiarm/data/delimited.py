"""Read a delimited text file as spreadsheets and people save it."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import attrs

from multiarm.data.columns import TITLE_ROWS, Columns, Places
from multiarm.data.table import MISSING, TRUTH, Table, key, quote
from multiarm.errors import InvalidInput, LimitExceeded

_DELIMITERS = ",;\t|"
# As many as Stata allows, which is more than a spreadsheet does.
_MOST_COLUMNS = 120_000

#: A row's number, as a spreadsheet would give it, and its cells.
Row = tuple[int, list[str]]


def _not_closed(number: int) -> InvalidInput:
    return InvalidInput(
        f"row {number} has a quotation mark that is not closed, so the rows after it would be "
        "lost: close it, or remove it"
    )


@attrs.define
class _Reader:
    """One pass over the text, with one delimiter."""

    lines: Sequence[str]
    delimiter: str
    first_number: int
    #: The lines of each row so far that takes more than one, by its number.
    long_rows: dict[int, Sequence[str]] = attrs.Factory(dict)

    def rows(self) -> Iterator[Row]:
        """The rows that hold anything."""
        # An open quotation takes in the empty line that is added here.
        lines = itertools.chain(self.lines, ["\n"])
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        number, start = self.first_number - 1, 0
        try:
            for number, cells in enumerate(reader, self.first_number):
                end = reader.line_num
                if end > start + 1:
                    if end > len(self.lines):
                        raise _not_closed(number)
                    self.long_rows[number] = self.lines[start:end]
                start = end
                if "".join(cells).strip():
                    yield number, cells
        except csv.Error:
            if reader.line_num > start + 1:
                raise _not_closed(number + 1) from None
            raise InvalidInput(
                f"row {number + 1} has a cell that is too long, of over "
                f"{csv.field_size_limit():,} characters: shorten it"
            ) from None

    def fitted(self, row: Row, header: Sequence[str], places: Places) -> Row:
        """A row of another length than the header's, padded or trimmed if that loses nothing."""
        number, cells = row
        if "".join(cells[len(header) :]).strip():
            raise InvalidInput(
                f"row {number} has more cells than the header: quote any cell that holds the "
                "separator"
            )
        absent = [place for place in places.essential if place >= len(cells)]
        if (absent or places.outcome >= len(cells)) and self.delimiter in "".join(cells):
            raise InvalidInput(
                f"row {number} has too few cells, as quotation marks join some: check them"
            )
        if absent:
            raise InvalidInput(
                f"row {number} ends before the column {quote(header[min(absent)])}: complete it, "
                "or quote any cell that holds a line break"
            )
        return number, (cells + [""] * len(header))[: len(header)]

    def check_quotations(self, table: Table, places: Places) -> None:
        """Refuse a quotation that has taken in a patient, as two stray marks make one.

        It is told from a note of several lines by holding, between separators, an arm and also
        an outcome or a stage; or a whole row with yes or no where the outcome would be.
        """
        if not self.long_rows:
            return

        def keys(*positions: int | None) -> set[str]:
            return {
                key(value) for x in positions if x is not None for value in table.columns[x].values
            }

        arms = keys(places.arm) - MISSING
        others = keys(places.outcome, places.stage, *places.where) | TRUTH.keys() | MISSING

        def holds_patient(cell: str) -> bool:
            lines = [x.split(self.delimiter) for x in cell.splitlines() if self.delimiter in x]
            parts = {key(part) for line in lines for part in line}
            return bool(parts & arms and parts & others) or any(
                len(line) == len(table.columns) and key(line[places.outcome]) in TRUTH
                for line in lines
            )

        for number, lines in self.long_rows.items():
            cells = self._strict_cells(number, lines)
            if any(holds_patient(cell) for cell in cells if "\n" in cell or "\r" in cell):
                raise _not_closed(number)

    def _strict_cells(self, number: int, lines: Sequence[str]) -> list[str]:
        """The cells of a row, in which each quotation must end where its cell does."""
        trimmed = (re.sub('" +', '"', line) for line in lines)
        try:
            return next(
                csv.reader(trimmed, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            raise _not_closed(number) from None


def _header(lines: Sequence[str], columns: Columns) -> tuple[_Reader, Row]:
    """A reader with the delimiter that gives the best header, and that header."""
    delimiters, first_number = _DELIMITERS, 1
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*[\r\n]+', lines[0], re.IGNORECASE)):
        lines, delimiters, first_number = lines[1:], declared[1], 2
    found, faults = [], []
    for delimiter in delimiters:
        reader = _Reader(lines, delimiter, first_number)
        try:
            for row in itertools.islice(reader.rows(), TITLE_ROWS):
                if len(row[1]) > _MOST_COLUMNS:
                    raise LimitExceeded(f"row {row[0]} has over {_MOST_COLUMNS:,} cells")
                found.append(((columns.rank(row[1]), -row[0]), reader, row))
        except InvalidInput as fault:
            faults.append(fault)
    if not found:
        raise faults[0] if faults else InvalidInput("it is empty")
    _, reader, header = max(found, key=lambda entry: entry[0])
    if faults and not columns.matches(header[1]):
        raise faults[0]
    return reader, header


def read(text: str, columns: Columns) -> Table:
    """The table below the header, which is the first row that has the most of the names."""
    lines = io.StringIO(text.rstrip("\x1a\0"), newline="").readlines()
    reader, (header_number, header) = _header(lines, columns)
    places = columns.places(header)
    rows = (
        row if len(row[1]) == len(header) else reader.fitted(row, header, places)
        for row in reader.rows()
        if row[0] > header_number
    )
    table = Table.of(header, rows)
    reader.check_quotations(table, places)
    return table
