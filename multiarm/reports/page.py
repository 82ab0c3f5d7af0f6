"""The HTML of a report: its style, and tables that fit both a screen and a page."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from multiarm.support.table import Table, html_table
from multiarm.support.text import show_value

# What fits across a portrait page: columns of a grid, and columns with headings in words.
_GRID_COLUMNS, _WORDED_COLUMNS = 20, 8
# A table of a few columns is cut into lengths of about this many rows, which stand side by side.
_NARROW, _LENGTH = 4, 30

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light; }
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; line-height: 1.25; margin-bottom: .3rem; }
h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #bbb; }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; }
h1, p { overflow-wrap: anywhere; }
p { margin: .45rem 0; }
a { color: #005b8f; }
nav { margin-top: 1rem; font-size: .9rem; }
nav a { display: inline-block; margin-right: .9rem; }
.note { white-space: pre-wrap; }
.quiet, figcaption { color: #555; font-size: .9rem; }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid; }
img { max-width: 100%; height: auto; }
.tables { display: flex; flex-wrap: wrap; gap: .8rem 1.5rem; align-items: flex-start;
  margin: .8rem 0; }
.part { max-width: 100%; overflow: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; vertical-align: top; }
thead th { background: #e3eaf0; vertical-align: bottom; }
tbody th { font-weight: 600; }
tbody tr:nth-child(even) { background: #f3f5f7; }
.words { text-align: left; }
.lengths table { font-size: .8rem; }
.lengths thead th { max-width: 4.6rem; }
.grid .part { max-height: 75vh; }
.grid table { font-size: .8rem; }
.grid th, .grid td { padding: .05rem .3rem; min-width: 1.45rem; white-space: nowrap; }
.grid thead th { position: sticky; top: 0; z-index: 1; }
.grid tbody th { position: sticky; left: 0; background: #e3eaf0; }
.grid thead td { text-align: left; color: #555; white-space: normal; }
.grid tbody tr:hover { background: #ffeeb8; }
@page { margin: 16mm; }
@media print {
  html { font-size: 13px; }
  body { font-size: 1rem; max-width: none; margin: 0; padding: 0; print-color-adjust: exact; }
  nav { display: none; }
  h2, h3, thead { break-after: avoid; }
  tr, .part { break-inside: avoid; }
  .part, .grid .part { max-height: none; overflow: visible; }
  .grid { display: block; }
  .grid .part { break-inside: auto; margin-bottom: 1rem; }
  .grid table { line-height: 1.2; }
  .grid thead th, .grid tbody th { position: static; }
}
"""


def paragraph(text: str, kind: str = "") -> str:
    """A paragraph of plain text."""
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def _cell(value: Any) -> str:
    return "" if value is None else show_value(value)


def _part(columns: Sequence[str], rows: Sequence[Sequence[Any]], caption: str = "") -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    return f'<div class="part">{html_table(columns, cells, caption)}</div>'


def _across(columns: Sequence[str], rows: Sequence[Sequence[Any]], width: int) -> Iterable[Table]:
    """Cut a table into blocks of columns, each of which repeats the first."""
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
        length = -(-len(rows) // -(-len(rows) // _LENGTH))
        kind = "lengths"
        parts = [_part(columns, rows[i : i + length]) for i in range(0, len(rows), length)]
    else:
        kind = "plain"
        parts = [_part(x.columns, x.rows) for x in _across(columns, rows, _WORDED_COLUMNS)]
    return f'<div class="tables {kind}">\n' + "\n".join(parts) + "\n</div>"


def titled(tables: dict[str, Table]) -> list[str]:
    """Tables, each under its title."""
    return [f"<h3>{escape(title)}</h3>\n{table(x, title)}" for title, x in tables.items()]


def document(title: str, lead: Sequence[str], sections: Sequence[tuple[str, Sequence[str]]]) -> str:
    """A whole page. The title and headings are text; ``lead`` and the sections' parts are HTML."""
    numbered = [
        (f"section-{i}", escape(name), parts) for i, (name, parts) in enumerate(sections, 1)
    ]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>",
        f"<style>{_STYLE}</style>",
        "</head>",
        "<body>",
        f"<h1>{escape(title)}</h1>",
        *lead,
        "<nav>",
        *(f'<a href="#{anchor}">{name}</a>' for anchor, name, _ in numbered),
        "</nav>",
    ]
    for anchor, name, parts in numbered:
        lines += [f'<section id="{anchor}">', f"<h2>{name}</h2>", *parts, "</section>"]
    return "\n".join([*lines, "</body>", "</html>", ""])
