"""What the plots share: their arguments, axes, colours and legends."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from multiarm.core.design import Design
from multiarm.reports import fonts
from multiarm.search.result import Result
from multiarm.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, VERMILION, ORANGE = "#0072B2", "#D55E00", "#E69F00"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", ORANGE, "#56B4E9", "#000000")
GREY = "#555555"

#: A legend's entries: each artist, and its label.
Entries = Sequence[tuple[Any, str]]


def library(module: str) -> ModuleType:
    """A module of matplotlib."""
    return checks.optional_module(f"matplotlib.{module}", "plot")


def as_design(value: Any) -> Design:
    """Check for a design, or take a result's."""
    if isinstance(value, Result):
        return value.design
    if not isinstance(value, Design):
        raise checks.invalid("design", value, "a Design or a Result")
    return value


def between(name: str, value: Any, low: int, high: int) -> int:
    """Check for a whole number in a range."""
    if not low <= checks.whole(name, value) <= high:
        allowed = f"a whole number from {low} to {high}" if low < high else str(low)
        raise checks.invalid(name, value, allowed)
    return int(value)


def checked_axes(name: str, given: Any, count: int) -> list[Axes] | None:
    """Check for so many axes, in any nesting, or for None."""
    kind = library("axes").Axes
    if given is None:
        return None
    try:
        found = list(np.array(given, dtype=object).flat)
    except ValueError:
        found = []
    if not all(isinstance(ax, kind) for ax in found) or not len(set(found)) == len(found) == count:
        wanted = "one matplotlib Axes" if count == 1 else f"{count} different matplotlib Axes"
        raise checks.invalid(name, given, wanted)
    return found


def new_axes(shape: tuple[int, int], size: tuple[float, float]) -> list[Axes]:
    """The axes of a new pyplot figure, row by row."""
    figure = library("pyplot").figure(figsize=size, layout="constrained")
    return list(figure.subplots(*shape, squeeze=False).flat)


def panels(count: int, across: int, size: tuple[float, float], figure: Any = None) -> list[Axes]:
    """So many axes of a size, in rows of at most ``across``, on a figure or a new one."""
    rows = -(-count // across)
    columns = -(-count // rows)
    figure = figure or library("pyplot").figure(layout="constrained")
    figure.get_layout_engine().set(h_pad=0.08)
    figure.set_size_inches(columns * size[0], rows * size[1])
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def as_typed(*texts: str) -> dict[str, Any]:
    """The properties with which texts are drawn as they were typed, in fonts that have them."""
    needed = fonts.families("".join(texts))
    return {"parse_math": False} | ({"fontfamily": needed} if needed else {})


def arm_name(names: Sequence[str] | None, arm: int) -> str:
    """An arm's name for a figure, or its number if no installed font can draw the name."""
    number = f"Arm {arm}" if arm else "Control"
    if not names:
        return number
    return fonts.legible(" ".join(names[arm].split()), number)


def wrapped(text: str, width: int) -> str:
    """Text with its long lines broken."""
    return "\n".join(textwrap.fill(line, width) for line in text.split("\n"))


def label(ax: Axes, title: str, x: str, y: str, width: int = 60) -> None:
    """Title a panel and name its axes, in lines of at most ``width`` characters."""
    ax.set_title(wrapped(title, width), fontsize="medium", **as_typed(title))
    ax.set_xlabel(wrapped(x, width), **as_typed(x))
    ax.set_ylabel(wrapped(y, width), **as_typed(y))


def rule_lightly(ax: Axes) -> None:
    """Draw a faint grid behind the data."""
    ax.grid(color="#888888", alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)


def whole_ticks(*axis: Any) -> None:
    """Keep ticks to whole numbers."""
    for each in axis:
        locator = library("ticker").MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        locator.set_params(min_n_ticks=1)
        each.set_major_locator(locator)


def swatch(colour: str, hatch: str | None = None) -> Any:
    """A filled box for a legend."""
    return library("patches").Patch(facecolor=colour, edgecolor=GREY, hatch=hatch, linewidth=0.5)


def legend(owner: Axes | Figure, entries: Entries, **options: Any) -> None:
    """Add a legend whose labels are shown as typed, dollar signs and underscores included."""
    handles = [handle for handle, _ in entries]
    made = owner.legend(handles, ["x"] * len(handles), fontsize="small", **options)
    for text, (_, words) in zip(made.get_texts(), entries, strict=True):
        text.set(text=words, usetex=False, **as_typed(words))


def legend_below(ax: Axes, entries: Entries, columns: int, inches: float = 0.5) -> None:
    """Add a legend under the axis label, where it hides nothing."""
    drop = library("transforms").ScaledTranslation(0, -inches, ax.figure.dpi_scale_trans)
    legend(
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
    )


def mark_range(ax: Axes, ends: tuple[float, float] | None, name: str) -> Entries:
    """Mark the control rates to which the trial confines a requirement, if it does."""
    lines = [ax.axvline(end, color="black", linestyle=":", linewidth=1) for end in set(ends or ())]
    return [(line, f"limits of {name}") for line in lines[:1]]


def brief(design: Design) -> str:
    """A design's single parameters, rounded for a label."""
    return ", ".join(
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in design.parameters.items()
        if value is not None and not isinstance(value, tuple)
    )
