"""Counts, effects and p-values as a paper prints them."""

from __future__ import annotations

import enum
import math

MEASURES = {"difference": "Difference", "risk_ratio": "Risk ratio", "odds_ratio": "Odds ratio"}


class Tense(enum.Enum):
    """Chooses the verbs of a sentence that a protocol and a paper share."""

    PLANNED = enum.auto()
    DONE = enum.auto()

    def __call__(self, present: str, past: str) -> str:
        return present if self is Tense.PLANNED else past


def out_of(events: int, patients: int, sign: str = "/") -> str:
    """A count as "4 / 11 (36.4%)"."""
    return f"{events} {sign} {patients} ({events / patients:.1%})"


def fixed(value: float, places: int) -> str:
    """A number to so many places, with no minus sign on a zero."""
    return f"{round(value, places) + 0.0:.{places}f}"


def chance(value: float) -> str:
    """A probability to four places, or as many more as keep it apart from 0 and 1."""
    gap = min(value, 1 - value)
    return fixed(value, min(max(4, 1 - math.floor(math.log10(gap))), 12) if gap > 0 else 4)


def small(value: float) -> str:
    """A chance that may be far below the places shown, such as the alpha spent at a first look."""
    return "<0.00001" if 0 < value < 1e-5 else fixed(value, 5)


def at_most(error: float) -> str:
    """An error rounded up to one figure, and to no less than a millionth."""
    places = min(-math.floor(math.log10(max(error, 1e-6))), 6)
    return f"{max(math.ceil(error * 10**places), 1) / 10**places:.{places}f}"


def effect(value: float, measure: str) -> str:
    """A difference to three places, or a ratio to three figures."""
    if math.isnan(value):
        return "not estimable"
    if measure == "difference":
        return fixed(value, 3)
    if math.isinf(value):
        return "infinity"
    return f"{value:#.3g}" if 0 < value < 99.95 else f"{value:.0f}"


def interval_name(level: float, simultaneous: bool, repeated: bool) -> str:
    """The kind of an interval, such as "repeated 95% interval"."""
    kinds = [word for word, on in (("repeated", repeated), ("simultaneous", simultaneous)) if on]
    return " ".join([*kinds, f"{100 * level:g}% interval"])


def p_value(p: float) -> str:
    """A p-value as "0.0241", "<0.0001" or ">0.99"."""
    if p < 1e-4:
        return "<0.0001"
    return ">0.99" if p > 0.99 else f"{p:.4f}"


def p_is(p: float) -> str:
    """A p-value as "p = 0.0241", "p < 0.0001" or "p > 0.99"."""
    if p < 1e-4:
        return "p < 0.0001"
    return "p > 0.99" if p > 0.99 else f"p = {p_value(p)}"
