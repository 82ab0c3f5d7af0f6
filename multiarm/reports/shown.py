"""Counts and effects as a paper prints them."""

from __future__ import annotations

import math

from multiarm.conduct.estimates import Estimate
from multiarm.conduct.wording import show_p

MEASURES = {"difference": "Difference", "risk_ratio": "Risk ratio", "odds_ratio": "Odds ratio"}


def out_of(events: int, patients: int, sign: str = "/") -> str:
    """A count as "4 / 11 (36.4%)"."""
    return f"{events} {sign} {patients} ({events / patients:.1%})"


def effect(value: float, measure: str) -> str:
    """A difference to three places, or a ratio to three figures."""
    if math.isnan(value):
        return "not estimable"
    if measure == "difference":
        return f"{round(value, 3) + 0.0:.3f}"
    if math.isinf(value):
        return "∞"
    return f"{value:#.3g}" if 0 < value < 99.95 else f"{value:.0f}"


def interval(estimate: Estimate) -> str:
    """An interval as "0.002 to 0.428"."""
    return " to ".join(effect(end, estimate.measure) for end in (estimate.low, estimate.high))


def interval_name(level: float, simultaneous: bool, repeated: bool) -> str:
    """The kind of an interval, such as "repeated 95% interval"."""
    kinds = [word for word, on in (("repeated", repeated), ("simultaneous", simultaneous)) if on]
    return " ".join([*kinds, f"{100 * level:g}% interval"])


def p_is(p: float) -> str:
    """A p-value as "p = 0.0241" or "p < 0.0001"."""
    shown = show_p(p)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"
