"""Figures and lists as a sentence gives them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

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


def show_list(items: Iterable[object]) -> str:
    """Items as ``A, B and C``."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last
