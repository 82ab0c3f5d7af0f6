"""Summaries that read well both as plain text and in a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

from multiarm.document import markup, plain
from multiarm.document.blocks import Section


class Summary(str):
    """Text made of a title and headed sections. A notebook shows it as HTML."""

    heading: str
    sections: tuple[Section, ...]

    def __new__(cls, title: str, sections: Iterable[Section] = ()) -> Self:
        sections = tuple(section for section in sections if section[1])
        self = super().__new__(cls, plain.text(title, sections))
        self.heading, self.sections = title, sections
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.sections

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return markup.fragment(self.heading, self.sections)


class Summarised:
    """Shows its ``summary`` when printed, and in a notebook."""

    __slots__ = ()

    def summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
