"""Fonts for the user's own text in a figure, so that no character is drawn as a box."""

from __future__ import annotations

import functools
from typing import Any

from multiarm.support import checks


def _matplotlib(module: str) -> Any:
    return checks.optional_module(module, "plot")


def _lacking(family: str, characters: frozenset[str]) -> frozenset[str]:
    """The characters that a family has no glyph for."""
    manager = _matplotlib("matplotlib.font_manager")
    font = manager.get_font(manager.findfont(manager.FontProperties(family=[family])))
    return frozenset(x for x in characters if not font.get_char_index(ord(x)))


def _installed() -> tuple[str, ...]:
    """The families with a plain, upright face, but not the one whose glyphs are all boxes."""
    faces = _matplotlib("matplotlib.font_manager").fontManager.ttflist
    plain = {x.name for x in faces if x.style == "normal" and x.weight in (400, "normal")}
    return tuple(
        sorted(name for name in plain if "lastresort" not in name.lower().replace(" ", ""))
    )


@functools.lru_cache(maxsize=256)
def _fallbacks(characters: frozenset[str], installed: tuple[str, ...]) -> tuple[str, ...] | None:
    chosen = []
    for family in installed:
        lacking = _lacking(family, characters)
        if lacking != characters:
            chosen.append(family)
        characters = lacking
        if not characters:
            return tuple(chosen)
    return None


def families(text: str) -> list[str] | None:
    """The current fonts, then any others that the text needs. None if none has its glyphs."""
    current = list(_matplotlib("matplotlib").rcParams["font.family"])
    characters = frozenset(text) - {"\n"}
    if not text.isascii() or not text.isprintable():
        for family in current:
            characters = _lacking(family, characters)
        if characters:
            others = _fallbacks(characters, _installed())
            return None if others is None else [*current, *others]
    return current


def legible(text: str, otherwise: str) -> str:
    """The text if the installed fonts can draw it, and otherwise the stand-in."""
    return otherwise if families(text) is None else text
