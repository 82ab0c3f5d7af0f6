"""Sections as plain text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from typing import assert_never

from multiarm.document import blocks
from multiarm.support.table import Table

_WIDTH = 88
_RATES = re.compile(r"\([^()]*\)")


def _wrapped(text: str, first: str = "  ") -> str:
    # Keeps each bracketed list of rates on one line.
    joined = _RATES.sub(lambda found: found[0].replace(", ", ",\0"), text)
    later = " " * max(len(first), 4)
    lines = textwrap.fill(
        joined, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
    return lines.replace("\0", " ")


def _block(item: blocks.Block) -> str:
    match item:
        case str():
            return _wrapped(item)
        case Table():
            return textwrap.indent(str(item), "  ")
        case blocks.Paragraph(text, lead):
            return _wrapped(f"{lead} {text}".strip())
        case blocks.Steps(items):
            return "\n".join(_wrapped(x, f"  {number}. ") for number, x in enumerate(items, 1))
        case blocks.Code(text):
            return textwrap.indent(text, "    ")
        case blocks.Titled(title, table):
            return f"{_wrapped(title)}\n{_block(table)}"
        case blocks.Cards(table):
            return _block(table)
        case blocks.Flow(columns):
            boxes = ((name, *box) for name, column in columns for box in column)
            return "\n".join(_wrapped(f"{a}. {b}: {'; '.join(lines)}") for a, b, lines in boxes)
        case blocks.Figure():
            return _wrapped(f"[Figure: {item.caption}]")
        case _:
            assert_never(item)


def _section(heading: str, items: Iterable[blocks.Block]) -> str:
    lines, after_table = [heading], False
    for item in items:
        is_table = isinstance(item, Table | blocks.Titled | blocks.Cards)
        lines += [""] * (after_table and is_table) + [_block(item)]
        after_table = is_table
    return "\n".join(lines)


def text(title: str, sections: Iterable[blocks.Section]) -> str:
    """A title and its sections, with a blank line between them."""
    return "\n\n".join([title, *(_section(*section) for section in sections)])
