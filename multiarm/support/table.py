"""A plain table that prints, shows in a notebook, and exports to CSV and pandas."""

from __future__ import annotations

import csv
import html
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from multiarm.support import checks, files

if TYPE_CHECKING:
    import pandas

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
_NOTEBOOK_ROWS = 60
_SHORT = 11


def _shown(column: Sequence[Any]) -> list[str]:
    """A column as text: short decimals as they are, and others to a common number of places."""
    floats = [cell for cell in column if isinstance(cell, float)]
    if all(len(repr(cell)) <= _SHORT for cell in floats):
        spec = f".{_SHORT}g"
    else:
        spec = ".4f" if max(map(abs, floats)) < 10 else ".2f"
    return [
        format(x, spec) if isinstance(x, float) else "" if x is None else str(x) for x in column
    ]


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    )
    return "'" + cell if risky else cell


def _html_row(cells: Iterable[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


@attrs.frozen(repr=False)
class Table:
    """Rows of plain values under named columns.

    ``table["ess"]`` is a column, ``table[0]`` is a row as a dictionary, and iterating gives
    the rows as dictionaries.

    Examples
    --------
    >>> table = ma.Table(("n", "power"), ((10, 0.7), (12, 0.8)))
    >>> table["n"], table[1]
    ([10, 12], {'n': 12, 'power': 0.8})
    """

    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]

    @classmethod
    def from_records(cls, records: Iterable[Mapping[str, Any]]) -> Table:
        """Make a table from dictionaries. A missing value becomes None."""
        records = list(records)
        columns = tuple(dict.fromkeys(name for record in records for name in record))
        return cls(
            columns, tuple(tuple(checks.plain(r.get(name)) for name in columns) for r in records)
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __getitem__(self, key: str | int) -> Any:
        if isinstance(key, str):
            index = self.columns.index(checks.choice("column", key, self.columns))
            return [row[index] for row in self.rows]
        return dict(zip(self.columns, self.rows[key], strict=True))

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV at full precision, and write it to ``path`` if one is given.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Examples
        --------
        >>> ma.Table(("n", "power"), ((10, 0.7),)).to_csv().split()
        ['n,power', '10,0.7']
        """
        buffer = io.StringIO()
        csv.writer(buffer).writerows(map(_inert, row) for row in (self.columns, *self.rows))
        if path is not None:
            files.write_text(path, buffer.getvalue())
        return buffer.getvalue()

    def to_pandas(self) -> pandas.DataFrame:
        """The table as a data frame. This needs the ``pandas`` extra."""
        module = checks.optional_module("pandas", "pandas")
        return module.DataFrame(list(self.rows), columns=list(self.columns))

    def as_printed(self) -> Table:
        """The same table with each cell as the text that is printed for it."""
        rows = zip(*map(_shown, zip(*self.rows, strict=True)), strict=True)
        return Table(self.columns, tuple(rows))

    def to_html(self) -> str:
        """The table as an HTML element, with all text escaped."""
        body = "\n".join(_html_row(row, "td") for row in self.as_printed().rows)
        return (
            f"<table><thead>{_html_row(self.columns, 'th')}</thead>\n<tbody>{body}</tbody></table>"
        )

    def _repr_html_(self) -> str:
        if len(self) <= _NOTEBOOK_ROWS:
            return self.to_html()
        head = Table(self.columns, self.rows[:_NOTEBOOK_ROWS]).to_html()
        return f"{head}<p>The first {_NOTEBOOK_ROWS} of {len(self)} rows.</p>"

    def __repr__(self) -> str:
        columns = []
        for index, name in enumerate(self.columns):
            values = [row[index] for row in self.rows]
            cells = [name, *_shown(values)]
            width = max(map(len, cells))
            align = str.ljust if any(isinstance(x, str) and x != "-" for x in values) else str.rjust
            columns.append([align(cell, width) for cell in cells])
        return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


class Tabular:
    """Shows its ``table`` when printed, and in a notebook."""

    __slots__ = ()

    def table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
