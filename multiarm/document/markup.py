"""Sections as HTML: a fragment for a notebook, or a page that stands alone. All text is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import assert_never

from multiarm.document import blocks, tables
from multiarm.document.style import MARKED, STYLE
from multiarm.support.table import Table

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _paragraph(text: str, lead: str = "", style: str = "") -> str:
    start = f'<p class="{style}">' if style else "<p>"
    bold = f"<strong>{escape(lead)}</strong> " if lead else ""
    return f"{start}{bold}{escape(text)}</p>"


def _flow(chart: blocks.Flow) -> str:
    def box(heading: str, lines: Sequence[str]) -> str:
        text = "".join(f"<div>{escape(line)}</div>" for line in lines)
        return f"<li><strong>{escape(heading)}</strong>{text}</li>"

    drawn = (
        f"<div><h3>{escape(name)}</h3><ol>{''.join(box(*step) for step in steps)}</ol></div>"
        for name, steps in chart.columns
    )
    return '<div class="flow">\n' + "\n".join(drawn) + "\n</div>"


def _block(item: blocks.Block, subheading: str) -> str:
    match item:
        case blocks.Caution():
            return _paragraph(item, style="caution")
        case str():
            return _paragraph(item)
        case Table():
            return tables.table(item.as_printed())
        case blocks.Paragraph(text, lead, style):
            return _paragraph(text, lead, style)
        case blocks.Steps(items):
            return "<ol>" + "\n".join(f"<li>{escape(step)}</li>" for step in items) + "</ol>"
        case blocks.Code(text):
            return f"<pre>{escape(text)}</pre>"
        case blocks.Titled(title, table):
            return f"<{subheading}>{escape(title)}</{subheading}>\n{tables.folded(table, title)}"
        case blocks.Cards(table):
            return tables.cards(table.as_printed())
        case blocks.Flow():
            return _flow(item)
        case blocks.Figure(png, width, description, caption):
            return (
                f'<figure><img alt="{escape(description)}" width="{width}" '
                f'src="data:image/png;base64,{base64.b64encode(png).decode("ascii")}">\n'
                f"<figcaption>{escape(caption)}</figcaption></figure>"
            )
        case _:
            assert_never(item)


def _section(section: blocks.Section, level: int) -> str:
    heading, items = section
    parts = (_block(item, f"h{level + 1}") for item in items)
    return "\n".join([f"<h{level}>{escape(heading)}</h{level}>", *parts])


def fragment(title: str, sections: Iterable[blocks.Section]) -> str:
    """A title and its sections, to stand in a notebook's page."""
    return "\n".join([f"<h3>{escape(title)}</h3>", *(_section(x, 4) for x in sections)])


def page(
    title: str,
    lead: Iterable[blocks.Block],
    sections: Iterable[blocks.Section],
    confidential: bool = False,
) -> str:
    """A whole page that loads nothing else. A confidential one says so on every printed sheet."""
    kept = (section for section in sections if section[1])
    anchored = {f"section-{number}": section for number, section in enumerate(kept, 1)}
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>",
        f"<style>{STYLE}{MARKED if confidential else ''}</style>",
        "</head>",
        "<body>",
        f"<h1>{escape(title)}</h1>",
        *(_block(item, "h3") for item in lead),
        "<nav>",
        *(f'<a href="#{anchor}">{escape(name)}</a>' for anchor, (name, _) in anchored.items()),
        "</nav>",
        *(f'<section id="{key}">\n{_section(x, 2)}\n</section>' for key, x in anchored.items()),
    ]
    return "\n".join([*lines, "</body>", "</html>", ""])
