"""Each arm's effect against the control, with its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.conclusions import verdict
from multiarm.conduct.estimates import Estimate
from multiarm.conduct.strata import effect_in
from multiarm.conduct.wording.effects import interval
from multiarm.conduct.wording.stratified import with_interval
from multiarm.document import shown
from multiarm.reports import canvas
from multiarm.support import checks
from multiarm.support.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far a ratio's axis runs past the outermost finite value, as a factor.
_RATIO_ROOM = 1.6
# So many strata are drawn over all the arms, and at least so many for each.
_MOST_STRATA, _LEAST_STRATA = 24, 4
# The height of a stratum's row, as a share of an arm's.
_LOWER_ROW = 0.35


class _Row(NamedTuple):
    """A row under an arm: its stratified estimate, or one stratum's."""

    height: float
    name: str
    values: dict[str, Any]


def _layout(analysis: Analysis, level: float) -> tuple[list[float], list[_Row], float]:
    """The height of each arm's row, the rows under them, and where the last one ends."""
    arms = len(analysis.decisions)
    if analysis.strata is None:
        return list(map(float, range(arms))), [], arms - 0.4
    heights, lower, top = [], [], 0.0
    strata, most = list(analysis.by_stratum(level)), max(_MOST_STRATA // arms, _LEAST_STRATA)
    for whole in analysis.stratified(level):
        own = [x for x in strata if x["arm"] == whole["arm"] and not math.isnan(x["difference"])]
        largest = sorted(own, key=lambda x: -x["patients"] - x["control_patients"])[:most]
        named = [("Stratified", whole), *((x["stratum"], x) for x in own if x in largest)]
        if len(own) > most:
            named.insert(1, (f"Largest {most} of {len(own)}:", {}))
        heights.append(top)
        lower += [_Row(top + _LOWER_ROW * k, *row) for k, row in enumerate(named, 2)]
        top = lower[-1].height + 1
    return heights, lower, top - 0.6


def size(analysis: Analysis) -> tuple[float, float]:
    """The figure's width and height, in inches."""
    return 6.6, 2.36 + 0.65 * _layout(analysis, 0.95)[2]


def _ratio_axis(ax: Axes, values: Sequence[float]) -> tuple[float, float]:
    """Make the axis logarithmic, round every value that it can show. Return its ends."""
    finite = [value for value in (1.0, *values) if 0 < value < math.inf]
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


def _bars(ax: Axes, rows: Floats, figures: Floats, ends: tuple[float, float], **style: Any) -> Any:
    """Draw intervals. An end beyond the axis gets an arrowhead."""
    low, high = figures.clip(*ends)
    for end, beyond, head in ((low, figures[0] < low, "<"), (high, figures[1] > high, ">")):
        if beyond.any():
            ax.plot(end[beyond], rows[beyond], head, color=style["color"], clip_on=False)
    return ax.hlines(rows, low, high, **style)


def _draw(ax: Axes, rows: Floats, figures: Floats, ends: tuple[float, float]) -> list[Any]:
    """Draw each arm's interval and its two points."""
    bars = _bars(ax, rows, figures[:2], ends, color=canvas.BLUE, linewidth=2)
    median, observed = figures[2:].clip(*ends)
    (point,) = ax.plot(median, rows, "s", color=canvas.BLUE, markersize=7, clip_on=False)
    (seen,) = ax.plot(observed, rows, "|", color="black", markersize=15, clip_on=False)
    return [point, bars, seen]


def _draw_strata(
    ax: Axes, lower: Sequence[_Row], measure: str, ends: tuple[float, float]
) -> list[tuple[Any, str]]:
    """Draw the rows under the arms. Return their entries in the key."""
    key = []
    for column, marker, colour, meaning in (
        ("strata", "D", "black", "Mantel-Haenszel estimate"),
        ("stratum", "o", canvas.GREY, "one stratum"),
    ):
        if chosen := [row for row in lower if column in row.values]:
            rows = np.array([row.height for row in chosen])
            figures = np.array([effect_in(row.values, measure) for row in chosen]).T
            bounded = np.isfinite(figures[2])
            rows, figures = rows[bounded], figures[:, bounded]
            _bars(ax, rows, figures[1:], ends, color=colour, linewidth=1)
            (point,) = ax.plot(figures[0], rows, marker, color=colour, markersize=4)
            key.append((point, meaning))
    return key


def _label_rows(
    ax: Axes, analysis: Analysis, found: Sequence[Estimate], rows: list[float], lower: list[_Row]
) -> None:
    """Put each row's name on the left, and its figures and any decision on the right."""
    record, rows = analysis.record, [*rows, *(row.height for row in lower)]
    names = [canvas.wrapped(canvas.arm_name(analysis.names, k + 1), 18) for k in range(len(found))]
    names += [x.name if len(x.name) <= 24 else f"{x.name[:11]}...{x.name[-10:]}" for x in lower]
    ax.set_yticks(rows, names, **canvas.as_typed(*names))
    for label in ax.get_yticklabels()[len(found) :]:
        label.set_fontsize("small")
    figures = [
        f"{shown.effect(x.median, x.measure)} ({interval(x)})\n"
        f"{'repeated ' if x.repeated else ''}{shown.p_is(x.p_value)}\n"
        f"{verdict(record, record.last_look(arm), arm)}"
        for arm, x in enumerate(found, 1)
    ]
    figures += [with_interval(x.values, found[0].measure) if x.values else "" for x in lower]
    side = ax.secondary_yaxis("right")
    side.set_yticks(rows, figures, fontsize="small")
    side.tick_params(length=0)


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
    that reaches 0 or infinity. A difference has the trial's margin marked. If the data have
    strata, each arm's stratified estimate and its strata stand under it; of many, the largest.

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

    rows, lower, bottom = _layout(analysis, level)
    figures = np.array([(x.low, x.high, x.median, x.observed) for x in found]).T
    within = [value for row in lower if row.values for value in effect_in(row.values, measure)]
    ends = _ratio_axis(ax, [*figures.flat, *within]) if is_ratio else (-1, 1)
    point, bars, seen = _draw(ax, np.array(rows), figures, ends)
    kind = shown.interval_name(level, simultaneous, all(x.repeated for x in found))
    key = [(point, "median-unbiased estimate"), (bars, kind), (seen, "observed")]
    key += _draw_strata(ax, lower, measure, ends)
    ax.axvline(1 if is_ratio else 0, color=canvas.GREY, linewidth=1, zorder=1)
    if trial.margin and not is_ratio:
        edge = -trial.sign * trial.margin
        key.append((ax.axvline(edge, color=canvas.VERMILION, linestyle="--"), f"margin ({edge:g})"))
    ax.margins(x=0.08)
    _label_rows(ax, analysis, found, rows, lower)
    ax.set_ylim(bottom, -0.6)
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
