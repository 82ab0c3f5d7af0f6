"""Turn a file of any format, or a data frame, into a table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from multiarm.data import delimited, encodings, statistical, workbooks
from multiarm.data.columns import Columns
from multiarm.data.table import Column, Table, decoded, text
from multiarm.errors import InvalidInput
from multiarm.support.values import plain

_ZIP = b"PK\x03\x04"
# How files start that may hold patients, but are not read.
_UNREAD = {
    # An .xls file has no checksum, so a damaged one would lose rows unseen.
    (b"\xd0\xcf\x11\xe0",): (
        "an .xls or password-protected workbook: save it as .xlsx or CSV, with no password"
    ),
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"7z\xbc\xaf", b"Rar!\x1a"): (
        "a compressed archive, or R's data: unpack it, or save the table as CSV"
    ),
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0"): "R's data: save the table as CSV",
    (b"PAR1\x15", b"ARROW1\0"): "a Parquet or Arrow file: read it with pandas, or save it as CSV",
    (b"**COMPRESSED**",): "from SAS's PROC CPORT: export it with the XPORT engine",
    (b"%PDF-",): "a PDF document: save the table as CSV",
}


def from_bytes(
    data: bytes, columns: Columns, sheet: str | None, encoding: str | None, words: Iterable[str]
) -> Table:
    """Read a file, whatever its name. ``words`` are values that it is expected to hold."""
    if data.startswith(_ZIP):
        return workbooks.read(data, sheet, columns)
    if sheet is not None:
        raise InvalidInput("it is not a workbook, so leave out sheet= (--sheet)")
    if name := statistical.format_of(data):
        return statistical.read(data, name, encoding, columns.given)
    for starts, kind in _UNREAD.items():
        if data.startswith(starts):
            raise InvalidInput(f"it is {kind}")
    content, page = encodings.decode(data, encoding, [*columns.given, *words])
    return attrs.evolve(delimited.read(content, columns), code_page=page)


def from_frame(frame: Any, encoding: str | None) -> Table:
    """Read a pandas DataFrame. A named index counts as columns."""
    if any(frame.index.names) and not {*frame.index.names} & {*frame.columns}:
        frame = frame.reset_index(allow_duplicates=True)

    def as_text(cell: Any) -> str:
        return decoded(cell, encoding) if isinstance(cell, bytes) else text(cell)

    def column(name: Any, cells: Any) -> Column:
        if str(cells.dtype).lower().startswith("float32"):
            values = plain(cells.to_numpy(np.float32, na_value=np.nan))
        else:
            values = cells.astype(object).where(cells.notna(), "").tolist()
        return Column.of(as_text(name), map(as_text, values))

    columns = [column(name, cells) for name, cells in frame.items()]
    return Table(columns, np.fromiter(frame.index, dtype=object, count=len(frame)))
