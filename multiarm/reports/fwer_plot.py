"""A map of the FWER over two rates."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from multiarm.core.design import Design
from multiarm.evaluation import curves
from multiarm.evaluation.probes import SLACK
from multiarm.reports import canvas, detail
from multiarm.search.result import Result
from multiarm.support.text import show_rates
from multiarm.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WITHIN = ("#F3F8FC", "#DCEAF5", "#BFDAED", "#9CC6E2", "#74AED4")
_BEYOND = ("#FDD49E", "#FDAE61", "#F1823A", "#D55E00", "#A63F03")
_HATCH = "//"


def _arms(trial: Trial, first: int, last: int) -> str:
    if trial.names:
        return " and ".join(canvas.arm_name(trial.names, arm) for arm in range(first, last + 1))
    if first == last:
        return f"arm {first}" if first else "the control"
    return f"arms {first} {'and' if last == first + 1 else 'to'} {last}"


def _shade(ax: Axes, surface: curves.Surface, alpha: float, largest: float) -> None:
    """Fill five bands up to alpha, and up to five hatched ones beyond it."""
    levels = np.linspace(0, alpha, len(_WITHIN) + 1).tolist()
    beyond = 0
    if largest > alpha + SLACK:
        step = alpha / len(_BEYOND) * math.ceil((largest - alpha) / alpha)
        beyond = min(math.ceil((largest - alpha) / step), len(_BEYOND))
        levels += [min(alpha + step * band, 1) for band in range(1, beyond + 1)]
    # An FWER that equals alpha, to rounding, does not exceed it.
    edges = [-SLACK, *(level + SLACK for level in levels[1:])]
    for values in (surface.above, surface.below):
        if np.isnan(values).all():
            continue
        grid = surface.controls, surface.rates, np.ma.masked_invalid(values)
        bands = ax.contourf(
            *grid,
            levels=edges,
            colors=_WITHIN + _BEYOND[:beyond],
            hatches=[""] * len(_WITHIN) + [_HATCH] * beyond,
            corner_mask=True,
        )
        if np.nanmin(values) < alpha + SLACK < np.nanmax(values):
            ax.contour(*grid, levels=[alpha + SLACK], colors="black", linewidths=1.4)
    bar = ax.figure.colorbar(bands, ax=ax)
    bar.ax.set_title("FWER", fontsize="medium")
    names = [f"{level:.3g}" for level in levels]
    names[len(_WITHIN)] = f"{alpha:g} (alpha)"
    bar.set_ticks(edges, labels=names)


def fwer(
    design: Design | Result,
    ax: Axes | None = None,
    *,
    nulls: int | None = None,
    points: int | None = None,
) -> Axes:
    """Map the familywise error rate (FWER) over two rates, and hatch where it exceeds alpha.

    Along the x axis runs the rate of the control and of the first ``nulls`` arms, and along
    the y axis the rate of the other arms. The diagonal is the global null. On one side the other
    arms are effective, so rejecting them is no error. The map interpolates a grid on one slice
    of all possible rates: :meth:`Design.max_fwer <multiarm.Design.max_fwer>` finds the maximum.

    Parameters
    ----------
    design
        The design, or a result.
    ax
        The matplotlib axes to draw on, from which the colour bar takes its room. By default a
        figure is made.
    nulls
        How many arms are just ineffective, from 0 to K - 1. By default 1, or 0 if K is 1.
    points
        The number of rates along each side: by default 61, or as few as 7 for a design with many
        arms, stages or patients.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=7, f2=7)
    >>> ma.plot.fwer(design, points=11).get_title()
    'The FWER is within alpha = 0.1 on this grid'
    """
    design = canvas.as_design(design)
    trial, arms = design.trial, design.trial.arms
    nulls = min(1, arms - 1) if nulls is None else canvas.between("nulls", nulls, 0, arms - 1)
    if points is None:
        points = detail.map_points(design)
    points = canvas.between("points", points, 5, 401)
    given = canvas.checked_axes("ax", ax, 1)
    surface = curves.error_surface(design, nulls, points)
    (ax,) = given or canvas.new_axes((1, 1), (6.6, 6.2))

    values = np.where(np.isnan(surface.below), surface.above, surface.below)
    row, column = np.unravel_index(np.nanargmax(values), values.shape)
    y, x = surface.rates[row], surface.controls[column]
    ends = np.array(trial.all_null_rates)
    largest = float(np.nanmax(values))
    _shade(ax, surface, trial.alpha, max(largest, np.nan_to_num(surface.above).max()))
    (diagonal,) = ax.plot(
        ends, trial.null_edge(ends), color=canvas.GREY, linestyle="--", linewidth=1
    )
    (peak,) = ax.plot(
        x, y, "*", markersize=13, color="white", markeredgecolor="black", clip_on=False, zorder=4
    )
    where = show_rates(np.round([*trial.null_rates(x)[: nulls + 1], *[y] * (arms - nulls)], 3))
    entries: list[tuple[Any, str]] = [
        (peak, f"largest on the grid: {largest:.3f}" + (f" at {where}" if arms <= 3 else "")),
        (diagonal, "global null"),
        *canvas.mark_range(ax, trial.p_null, "p_null"),
    ]
    if largest > trial.alpha + SLACK:
        entries.insert(1, (canvas.swatch(_BEYOND[1], _HATCH * 2), "FWER above alpha"))
        title = f"The FWER exceeds alpha = {trial.alpha:g} where hatched"
    else:
        title = f"The FWER is within alpha = {trial.alpha:g} on this grid"
    if not nulls:
        place = (0.7, 0.15) if trial.lower else (0.3, 0.82)
        words = "No true null hypothesis,\nso no error"
        ax.text(*place, words, ha="center", color=canvas.GREY, transform=ax.transAxes)
    rate, also = f"{trial.outcome.title()} rate of", _arms(trial, 1, nulls)
    also = f", with {also} at the margin" if trial.margin else f" and of {also}"
    canvas.label(
        ax,
        title,
        f"{rate} {_arms(trial, 0, 0)}" + (also if nulls else ""),
        f"{rate} {_arms(trial, nulls + 1, arms)}",
    )
    ax.set(xlim=trial.all_null_rates, ylim=(0, 1))
    canvas.legend_below(ax, entries, 2)
    return ax
