"""Tables as HTML that fits both a screen and a printed page."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from multiarm.support.table import Table
from multiarm.support.text import show_value

# What fits across a portrait page: columns of a grid, and columns with headings in words.
_GRID_COLUMNS, _WORDED_COLUMNS = 20, 7
# If a figure has more characters than this, only so many columns fit.
_SHORT, _LONG_COLUMNS = 8, 5
# A table of a few columns is cut into lengths of about this many rows, which stand side by side.
_NARROW, _LENGTH = 4, 30
# A table of boundaries with more rows or cells than this is folded away until it is opened.
_OPEN_ROWS, _OPEN_CELLS = 400, 1500
# A cell of figures, such as "0.23 (-0.01 to 0.43)" or "4 / 11 (36.4%)".
_FIGURES = re.compile(r"(?:[-+\d.,e%()/<>≤≥∞ ]|to|of|or|more|fewer|never)+")


def _cell(value: Any) -> str:
    return "" if value is None else show_value(value)


def _class_of(column: Sequence[str]) -> str:
    """A column of figures is set to the right and never breaks a line. Words do the opposite."""
    return "" if any(map(_FIGURES.fullmatch, column)) else ' class="words"'


def _part(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], caption: str = "", cards: bool = False
) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    classes = [_class_of([row[index] for row in cells]) for index in range(len(columns))]
    heads = list(zip(map(escape, columns), classes, strict=True))
    head = "<tr>" + "".join(f'<th scope="col"{kind}>{name}</th>' for name, kind in heads) + "</tr>"
    if caption:
        # In the head, and not a <caption>, so that every printed page says which table it holds.
        head = f'<tr><td colspan="{len(columns)}">{escape(caption)}</td></tr>{head}'
    marks = [f'{kind} data-heading="{name}"' if cards else kind for name, kind in heads]
    body = "\n".join(
        f'<tr><th scope="row"{marks[0]}>{escape(first)}</th>'
        + "".join(f"<td{mark}>{escape(x)}</td>" for mark, x in zip(marks[1:], rest, strict=True))
        + "</tr>"
        for first, *rest in cells
    )
    return f'<div class="part"><table><thead>{head}</thead>\n<tbody>{body}</tbody></table></div>'


def cards(source: Table) -> str:
    """A wide table of few rows, each of which becomes a card on a phone."""
    return f'<div class="tables cards">{_part(source.columns, source.rows, cards=True)}</div>'


def _even(count: int, most: int) -> int:
    """The size of the fewest equal parts of ``count`` that have at most ``most`` each."""
    return math.ceil(count / math.ceil(count / most))


def _across(columns: Sequence[str], rows: Sequence[Sequence[Any]], most: int) -> Iterable[Table]:
    """Cut a table into blocks of columns, each of which repeats the first."""
    width = _even(max(len(columns) - 1, 1), most)
    for start in range(1, max(len(columns), 2), width):
        block = slice(start, start + width)
        yield Table((columns[0], *columns[block]), tuple((row[0], *row[block]) for row in rows))


def table(source: Table, title: str = "") -> str:
    """A whole table, in as many parts as it takes to fit, with numbers in full."""
    columns, rows = source.columns, source.rows
    if not columns:
        return ""
    # Headings such as "z2=0", "z2=1" make a grid, which names their variable just once.
    split = [name.rpartition("=") for name in columns[1:]]
    variables = {variable for variable, _, _ in split}
    if len(split) > 1 and len(variables) == 1 and (across := variables.pop()):
        heads = [f"{columns[0]} \\ {across}", *(value for _, _, value in split)]
        longest = max((len(_cell(x)) for row in (heads, *rows) for x in row[1:]), default=1)
        width = max(_GRID_COLUMNS * 5 // (max(longest, 3) + 2), 1)
        kind, parts = "grid", []
        for block in _across(heads, rows, width):
            span = f"{across} from {block.columns[1]} to {block.columns[-1]}"
            parts.append(_part(block.columns, block.rows, f"{title} [{span}]" if title else span))
    elif len(columns) <= _NARROW and len(rows) > _LENGTH:
        length = _even(len(rows), _LENGTH)
        kind = "lengths"
        parts = [_part(columns, rows[i : i + length]) for i in range(0, len(rows), length)]
    else:
        figures = (x for row in rows for x in map(_cell, row[1:]) if _FIGURES.fullmatch(x))
        most = _WORDED_COLUMNS if max(map(len, figures), default=0) <= _SHORT else _LONG_COLUMNS
        kind, parts = "plain", [_part(x.columns, x.rows) for x in _across(columns, rows, most)]
    return f'<div class="tables {kind}">\n' + "\n".join(parts) + "\n</div>"


def folded(source: Table, title: str) -> str:
    """A whole table, which is hidden until it is opened if it is long."""
    whole = table(source, title)
    if len(source) <= _OPEN_ROWS and len(source) * len(source.columns) <= _OPEN_CELLS:
        return whole
    return (
        f"<details><summary>A table of {len(source):,} rows and {len(source.columns):,} columns. "
        f"Open it on screen to read or print it.</summary>\n{whole}</details>"
    )
