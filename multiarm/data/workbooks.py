"""Read the sheet of patients in an .xlsx workbook."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import attrs

from multiarm.data import markup
from multiarm.data.columns import TITLE_ROWS, Columns
from multiarm.data.table import Table, check_expansion, quote, show_values, text
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support import checks
from multiarm.support.values import fold

# A sheet is held as a full rectangle, however few of its cells are filled.
_MOST_CELLS = 10_000_000
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})""")


def _damaged(cause: object) -> InvalidInput:
    return InvalidInput(f"it is a damaged workbook: save it again as .xlsx or CSV ({cause})")


def _check_extent(sheet: bytes) -> None:
    """Refuse a sheet whose last filled cell is very far from its first."""
    cells = _FILLED_CELL.findall(sheet)
    if not cells:
        return
    letters = max({x for x, _ in cells}, key=lambda x: (len(x), x)).decode()
    width = sum(26**place * (ord(x) - ord("A") + 1) for place, x in enumerate(reversed(letters)))
    height = max(int(number) for _, number in cells)
    if width * height > _MOST_CELLS:
        raise LimitExceeded(
            f"a sheet reaches column {letters} and row {height}, and so expands to more than the "
            f"limit of {_MOST_CELLS:,} cells: delete what lies outside the table"
        )


def _unpacked(data: bytes) -> dict[str, bytes]:
    """An archive's parts, unless it is not an .xlsx workbook or would fill the memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_expansion(sum(member.file_size for member in archive.infolist()))
            # A part that is longer than it claims is cut there, and fails its checksum.
            parts = {}
            for member in archive.infolist():
                with archive.open(member) as file:
                    parts[member.filename] = file.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise _damaged(error) from None
    if not any(name.lower().endswith("workbook.xml") for name in parts):
        raise InvalidInput(
            "it is a zip archive, but not an .xlsx workbook: unpack it, or save it as .xlsx or CSV"
        )
    shared = b"".join(x for name, x in parts.items() if name.lower().endswith("sharedstrings.xml"))
    texts = re.split(rb"<(?:\w+:)?si\b[^<>]*>", shared)[1:]
    lengths = dict(enumerate(len(re.sub(rb"<[^<>]*>", b"", x)) for x in texts))
    for part in parts.values():
        _check_extent(part)
        # Text is stored once, and copied into each cell that shows it.
        check_expansion(sum(lengths.get(int(x), 0) for x in _SHARED_TEXT.findall(part)))
    return parts


def _packed(parts: markup.Parts) -> io.BytesIO:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    file.seek(0)
    return file


def _header(sheet: Any, columns: Columns) -> tuple[int, list[str]]:
    """The number of a sheet's header row, and its cells."""
    top = sheet.to_python(skip_empty_area=False, nrows=TITLE_ROWS) or [[]]
    place = max(range(len(top)), key=lambda place: columns.rank(top[place]))
    return place + 1, [text(cell) for cell in top[place]]


def _choose(book: Any, sheets: Mapping[str, bool], wanted: str | None, columns: Columns) -> Any:
    """The sheet that was named, or else the only one that could be meant, of those visible."""
    if wanted is not None:
        for name in sheets:
            if fold(name) == fold(wanted):
                return book.get_sheet_by_name(name)
        raise checks.invalid("sheet", wanted, f"one of {show_values(sheets)}")
    headers = {name: _header(book.get_sheet_by_name(name), columns)[1] for name in sheets}
    filled = [name for name, visible in sheets.items() if visible and any(headers[name])]
    # A sheet of counts is likely to be a summary of the sheet of patients.
    suitable = [name for name in filled if columns.suits(headers[name])]
    suitable = suitable or [name for name in filled if columns.suits(headers[name], counts=True)]
    hidden = [x for x, visible in sheets.items() if not visible and columns.suits(headers[x])]
    if hidden and not suitable:
        raise InvalidInput(
            f"the arm and the outcome are only on a hidden sheet, {show_values(hidden)}: "
            "name the sheet with sheet= (--sheet), or a visible sheet's columns with arm= and "
            "outcome= (--arm-column, --outcome-column)"
        )
    if not filled:
        raise InvalidInput("it is empty")
    if len(suitable) > 1:
        raise InvalidInput(
            f"the sheets {show_values(suitable)} could each be meant: name one with sheet= "
            "(--sheet)"
        )
    if not suitable and len(filled) > 1:
        raise InvalidInput(
            f"none of the sheets {show_values(filled)} has both the arm's column and the "
            "outcome's: name the sheet with sheet= (--sheet), and the columns with arm= and "
            "outcome= (--arm-column, --outcome-column)"
        )
    return book.get_sheet_by_name((suitable or filled)[0])


def _table(sheet: Any, columns: Columns) -> Table:
    header_number, header = _header(sheet, columns)
    if not any(header):
        raise InvalidInput(f"the sheet {quote(sheet.name)} is empty")
    places = columns.places(header)
    # Only the first of merged cells has the value, so the others would pass for blanks.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for place in places.used:
            if header_number <= top < bottom and left <= place <= right:
                raise InvalidInput(
                    f"rows {top + 1} to {bottom + 1} are merged in the column "
                    f"{quote(header[place])}: give each row its own value"
                )
    rows = sheet.to_python(skip_empty_area=False)[header_number:]
    return attrs.evolve(Table.of(header, enumerate(rows, header_number + 1)), sheet=sheet.name)


def read(data: bytes, sheet: str | None, columns: Columns) -> Table:
    """The table of patients, wherever it starts on its sheet."""
    parts = _unpacked(data)
    calamine = checks.optional_module("python_calamine", "formats")
    try:
        book = calamine.CalamineWorkbook.from_filelike(_packed(parts | markup.mended(parts)))
        sheets = {
            x.name: x.visible == calamine.SheetVisibleEnum.Visible
            for x in book.sheets_metadata
            if x.typ == calamine.SheetTypeEnum.WorkSheet
        }
        table = _table(_choose(book, sheets, sheet, columns), columns)
    except InvalidInput:
        raise
    except BaseException as error:
        faults = calamine.CalamineError, ElementTree.ParseError, OSError, OverflowError, ValueError
        # A panic of Rust's is no Exception, and its class cannot be imported.
        if isinstance(error, faults) or type(error).__name__ == "PanicException":
            raise _damaged(error) from None
        raise
    return attrs.evolve(table, hidden=markup.hidden_rows(parts, table.sheet or ""))
