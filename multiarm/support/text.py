"""Summaries that read well both as plain text and in a notebook."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from multiarm.support.table import Table

Section = tuple[str, Sequence[str | Table]]
_WIDTH = 88
# A longer parameter is shown in a table of boundaries instead.
_LISTED = 6


def show_rates(p: Iterable[float]) -> str:
    """Rates as ``(0.7, 0.85)``."""
    return "(" + ", ".join(f"{round(rate, 4):g}" for rate in p) + ")"


def show_range(ends: tuple[float, float]) -> str:
    """A range of control rates in words."""
    low, high = ends
    return (
        f"a control rate of {low:g}" if low == high else f"control rates from {low:g} to {high:g}"
    )


def show_value(value: Any) -> str:
    """A parameter's value, with enough digits to build the same design again."""
    if isinstance(value, tuple) and any(isinstance(row, tuple) for row in value):
        return f"(cuts for {len(value)} looks)"
    if isinstance(value, tuple) and len(value) > _LISTED:
        return f"{value[0]}..{value[-1]} ({len(value)} values)"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def show_parameters(parameters: Mapping[str, Any]) -> str:
    """Parameters as ``n=37, f1=2``."""
    return ", ".join(f"{name}={show_value(value)}" for name, value in parameters.items())


def _plain(item: str | Table) -> str:
    if isinstance(item, Table):
        return textwrap.indent(str(item), "  ")
    # Keeps each bracketed list of rates on one line.
    parts = item.split("(")
    joined = "(".join(
        [parts[0]] + [p.replace(", ", ",\0", p.partition(")")[0].count(", ")) for p in parts[1:]]
    )
    wrapped = textwrap.fill(
        joined, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )
    return wrapped.replace("\0", " ")


def _block(heading: str, items: Sequence[str | Table]) -> str:
    lines = [heading]
    for before, item in zip([None, *items], items, strict=False):
        lines += [""] * (isinstance(before, Table) and isinstance(item, Table)) + [_plain(item)]
    return "\n".join(lines)


class Summary(str):
    """Text made of a title and headed sections. A notebook shows it as HTML."""

    heading: str
    sections: tuple[Section, ...]

    def __new__(cls, title: str, sections: Iterable[Section] = ()) -> Self:
        sections = tuple(section for section in sections if section[1])
        blocks = [_block(heading, items) for heading, items in sections]
        self = super().__new__(cls, "\n\n".join([title, *blocks]))
        self.heading, self.sections = title, sections
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.sections

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<h3>{html.escape(self.heading)}</h3>\n{sections_html(self.sections, 'h4')}"


def sections_html(sections: Iterable[Section], tag: str) -> str:
    """Sections as HTML under headings with the given tag, with all text escaped."""
    parts = []
    for heading, items in sections:
        parts.append(f"<{tag}>{html.escape(heading)}</{tag}>")
        for item in items:
            parts.append(
                item.to_html() if isinstance(item, Table) else f"<p>{html.escape(item)}</p>"
            )
    return "\n".join(parts)


class Summarised:
    """Shows its ``summary`` when printed, and in a notebook."""

    __slots__ = ()

    def summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
