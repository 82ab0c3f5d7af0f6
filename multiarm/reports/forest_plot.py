"""Each arm's effect against the control, with its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.conclusions import verdict
from multiarm.conduct.estimates import Estimate
from multiarm.document import shown
from multiarm.reports import canvas
from multiarm.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far a ratio's axis runs past the outermost finite value, as a factor.
_RATIO_ROOM = 1.6


def size(analysis: Analysis) -> tuple[float, float]:
    """The figure's width and height, in inches."""
    return 6.6, 2.1 + 0.65 * len(analysis.decisions)


def _ratio_axis(ax: Axes, found: Sequence[Estimate]) -> tuple[float, float]:
    """Make the axis logarithmic, round every value that it can show. Return its ends."""
    values = [1.0, *(v for x in found for v in (x.low, x.high, x.median, x.observed))]
    finite = [value for value in values if 0 < value < math.inf]
    ends = min(finite) / _RATIO_ROOM, max(finite) * _RATIO_ROOM
    ticker = canvas.library("ticker")
    ax.set(xscale="log", xlim=ends)
    steps: tuple[float, ...] = (1, 2, 5) if ends[1] < 300 * ends[0] else (1,)
    if ends[1] < 8 * ends[0]:
        steps = (1, 1.5, 2, 3, 5, 7)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    return ends


def _draw(ax: Axes, found: Sequence[Estimate], ends: tuple[float, float]) -> tuple[Any, Any, Any]:
    """Draw the two points and the interval. An end beyond the axis gets an arrowhead."""
    rows = np.arange(len(found))
    figures = np.array([(x.low, x.high, x.median, x.observed) for x in found]).T
    low, high, median, observed = figures.clip(*ends)
    bars = ax.hlines(rows, low, high, color=canvas.BLUE, linewidth=2)
    (point,) = ax.plot(median, rows, "s", color=canvas.BLUE, markersize=7, clip_on=False)
    (seen,) = ax.plot(observed, rows, "|", color="black", markersize=15, clip_on=False)
    for end, beyond, head in ((low, figures[0] < low, "<"), (high, figures[1] > high, ">")):
        if beyond.any():
            ax.plot(end[beyond], rows[beyond], head, color=canvas.BLUE, clip_on=False)
    return point, seen, bars


def _label_rows(ax: Axes, analysis: Analysis, found: Sequence[Estimate]) -> None:
    """Put each arm's name on the left, and its figures and its decision on the right."""
    record, rows = analysis.record, range(len(found))
    names = [canvas.wrapped(canvas.arm_name(analysis.names, row + 1), 18) for row in rows]
    ax.set_yticks(rows, names, **canvas.as_typed(*names))
    figures = [
        f"{shown.effect(x.median, x.measure)} ({shown.interval(x)})\n"
        f"{'repeated ' if x.repeated else ''}{shown.p_is(x.p_value)}\n"
        f"{verdict(record, record.last_look(arm), arm)}"
        for arm, x in enumerate(found, 1)
    ]
    side = ax.secondary_yaxis("right")
    side.set_yticks(rows, figures, fontsize="small")
    side.tick_params(length=0)
    ax.set_ylim(len(found) - 0.4, -0.6)


def estimates(
    analysis: Analysis,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    simultaneous: bool = False,
    measure: str = "difference",
    repeated: bool = False,
) -> Axes:
    """Draw a forest plot: each arm's effect against the control, with its confidence interval.

    The square is the median-unbiased estimate, which always lies in the interval, and the tick is
    the observed value. A ratio has a logarithmic axis, on which an arrowhead marks an interval
    that reaches 0 or infinity. A difference has the trial's margin marked.

    Parameters
    ----------
    analysis
        The analysis at any look.
    ax
        The matplotlib axes to draw on. By default a figure is made.
    level, simultaneous, repeated
        As for :meth:`Analysis.estimates <multiarm.Analysis.estimates>`.
    measure
        ``"difference"``, ``"risk_ratio"`` or ``"odds_ratio"``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5)
    >>> ma.plot.estimates(design.final([4, 8], [4, 9]), measure="risk_ratio").get_xlabel()
    'Risk ratio of success (higher is better)'
    """
    given = canvas.checked_axes("ax", ax, 1)
    checks.instance("analysis", analysis, Analysis)
    found = analysis.estimates(level, simultaneous, measure=measure, repeated=repeated)
    (ax,) = given or canvas.new_axes((1, 1), size(analysis))
    trial, is_ratio = analysis.design.trial, measure != "difference"

    point, seen, bars = _draw(ax, found, _ratio_axis(ax, found) if is_ratio else (-1, 1))
    kind = shown.interval_name(level, simultaneous, all(x.repeated for x in found))
    key = [(point, "median-unbiased estimate"), (bars, kind), (seen, "observed")]
    ax.axvline(1 if is_ratio else 0, color=canvas.GREY, linewidth=1, zorder=1)
    if trial.margin and not is_ratio:
        edge = -trial.sign * trial.margin
        key.append((ax.axvline(edge, color=canvas.VERMILION, linestyle="--"), f"margin ({edge:g})"))
    ax.margins(x=0.08)
    _label_rows(ax, analysis, found)
    control = canvas.arm_name(analysis.names, 0)
    scale = f"Difference in {trial.outcome} rate"
    if is_ratio:
        scale = f"{shown.MEASURES[measure]} of {'the event' if trial.lower else 'success'}"
    canvas.label(
        ax,
        f"Each arm against {'the control' if control == 'Control' else control}",
        f"{scale} ({trial.better} is better)",
        "",
        width=50,
    )
    canvas.legend_below(ax, key, 2)
    return ax
