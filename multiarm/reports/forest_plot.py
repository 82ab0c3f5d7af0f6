"""Each arm's difference from the control, with its interval."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.wording import show_p
from multiarm.reports import canvas
from multiarm.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def estimates(
    analysis: Analysis, ax: Axes | None = None, *, level: float = 0.95, simultaneous: bool = False
) -> Axes:
    """Draw a forest plot of a finished trial, with the margin marked.

    Parameters
    ----------
    analysis
        The analysis of a trial that has ended.
    ax
        The axes to draw on.
    level, simultaneous
        As for :meth:`Analysis.estimates <multiarm.Analysis.estimates>`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    given = canvas.checked_axes("ax", ax, 1)
    found = checks.instance("analysis", analysis, Analysis).estimates(level, simultaneous)
    (ax,) = given or canvas.new_axes((1, 1), size(analysis))
    trial, rows = analysis.record.design.trial, np.arange(len(found))
    bars = ax.hlines(rows, [x.low for x in found], [x.high for x in found], color=canvas.BLUE, lw=2)
    (unbiased,) = ax.plot([x.unbiased for x in found], rows, "s", color=canvas.BLUE, markersize=7)
    (seen,) = ax.plot([x.difference for x in found], rows, "|", color="black", markersize=15)
    kind = "simultaneous " * simultaneous
    key = [
        (unbiased, "unbiased estimate"),
        (seen, "observed"),
        (bars, f"exact {kind}{100 * level:g}% interval"),
    ]
    ax.axvline(0, color=canvas.GREY, linewidth=1, zorder=1)
    if trial.margin:
        edge = -trial.sign * trial.margin
        key.append((ax.axvline(edge, color=canvas.VERMILION, linestyle="--"), f"margin ({edge:g})"))
    ax.set_yticks(rows, [textwrap.fill(x.name, 24) for x in found], parse_math=False)
    figures = [
        f"{round(x.unbiased, 2) + 0.0:.2f} ({round(x.low, 2) + 0.0:.2f} to "
        f"{round(x.high, 2) + 0.0:.2f})\np "
        f"{'= ' * (x.p_value >= 1e-4)}{show_p(x.p_value)}; {decision}"
        for x, decision in zip(found, analysis.decisions, strict=True)
    ]
    side = ax.secondary_yaxis("right")
    side.set_yticks(rows, figures, fontsize="small")
    side.tick_params(length=0)
    ax.set_ylim(len(found) - 0.4, -0.6)
    ax.margins(x=0.08)
    canvas.label(
        ax,
        "Each arm against "
        f"{analysis.names[0] if analysis.names[0] != 'Control' else 'the control'}",
        f"Difference in {trial.outcome} rate ({trial.better} is better)",
        "",
    )
    canvas.legend_below(ax, key, 2)
    return ax


def size(analysis: Analysis) -> tuple[float, float]:
    """The figure's width and height, in inches."""
    return 7.6, 2.0 + 0.55 * len(analysis.decisions)
