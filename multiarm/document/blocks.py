"""What a section can hold. All text is plain, and a bare string is a paragraph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import attrs

from multiarm.support.table import Table


class Caution(str):
    """A sentence that the reader must not miss. Among an analysis's notes, it goes to the top."""

    __slots__ = ()


@attrs.frozen
class Paragraph:
    """A paragraph with a lead in bold, or a style of its own."""

    text: str
    lead: str = ""
    #: A ``"finding"`` stands out, ``"quiet"`` is small print, and a ``"note"`` keeps its lines.
    style: Literal["", "finding", "quiet", "note"] = ""


@attrs.frozen
class Steps:
    """A numbered list."""

    items: Sequence[str]


@attrs.frozen
class Code:
    """Lines of a program."""

    text: str


@attrs.frozen
class Titled:
    """A table under its title, with numbers in full. On a page, a long one is folded away."""

    title: str
    table: Table


@attrs.frozen
class Cards:
    """A wide table that is never cut into parts. On a phone each row becomes a card."""

    table: Table


@attrs.frozen
class Flow:
    """Columns of boxes. Each column has a heading, and each box a heading and lines of text."""

    columns: Sequence[tuple[str, Sequence[tuple[str, Sequence[str]]]]]


@attrs.frozen
class Figure:
    """A picture. Plain text has its caption alone."""

    png: bytes = attrs.field(repr=False)
    #: In the pixels of a page.
    width: int
    #: What it shows, for those who cannot see it.
    description: str
    caption: str


Block = str | Table | Paragraph | Steps | Code | Titled | Cards | Flow | Figure
#: A heading, and what stands under it. A section with nothing is left out.
Section = tuple[str, Sequence[Block]]
