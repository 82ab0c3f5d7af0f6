"""A design's efficacy and futility boundaries against its looks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from multiarm.conduct.wording.looks import scale_of
from multiarm.core.design import Design
from multiarm.core.pairwise import PairwiseDesign
from multiarm.document import shown
from multiarm.document.account import Scale
from multiarm.reports import canvas, z_scale
from multiarm.search.result import Result
from multiarm.support import checks
from multiarm.support.values import Floats
from multiarm.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.6, 4.6)
EFFICACY: dict[str, Any] = {"color": canvas.BLUE, "marker": "^", "linestyle": "-"}
FUTILITY: dict[str, Any] = {"color": canvas.VERMILION, "marker": "v", "linestyle": "--"}
# A z beyond any axis, to which the tinted regions run.
_FAR = 1000
# A probability's logit axis has its ticks among these, and stops this short of 0 and 1.
_TICKS, _EDGE = (1e-5, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999), 1e-9
# With more looks than this, the labels are set smaller.
_ROOMY = 6


def boundary_names(trial: Trial) -> tuple[str, str]:
    """The two boundaries, for a legend."""
    return "efficacy boundary", "futility boundary" + (
        " (non-binding)" if trial.non_binding else ""
    )


def axis_label(scale: Scale) -> str:
    """The name of the statistic, for its axis."""
    return f"{scale.heading} (higher favours the arm)"


def on_axis(values: ArrayLike, scale: Scale) -> Floats:
    """Values as they are drawn: a probability that rounds to 0 or 1 must stay on the axis."""
    found = np.asarray(values, dtype=float)
    return found.clip(_EDGE, 1 - _EDGE) if scale.probability else found


def fit_and_shade(ax: Axes, x: ArrayLike, reject: Floats, drop: Floats, scale: Scale) -> None:
    """Fix the axis round what has been drawn, and tint the regions in which an arm stops."""
    if scale.probability:
        ticker = canvas.library("ticker")
        ax.set_yscale("logit")
        ax.yaxis.set_major_locator(ticker.FixedLocator(_TICKS))
        ax.yaxis.set_major_formatter(
            ticker.FixedFormatter([f"{p:.5f}".rstrip("0") for p in _TICKS])
        )
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.axhline(0.5 if scale.probability else 0, color=canvas.GREY, linewidth=0.6, zorder=1)
    ax.margins(y=0.18)
    ax.set_ylim(ax.get_ylim())
    bottom, top = (1e-15, 1 - 1e-15) if scale.probability else (-_FAR, _FAR)
    ax.fill_between(x, reject, top, color=canvas.BLUE, alpha=0.1, linewidth=0)
    ax.fill_between(x, drop, bottom, color=canvas.VERMILION, alpha=0.1, linewidth=0)


def _draw(
    ax: Axes, x: Floats, levels: Floats, style: dict[str, Any], side: int, scale: Scale
) -> Any:
    """Draw one boundary from its ``[look, (z, low, high)]``, with its values on the given side."""
    z, low, high = levels.T
    (line,) = ax.plot(x, z, markersize=7, zorder=3, **style)
    if (high > low).any():
        ax.vlines(x, low, high, color=style["color"], linewidth=5, alpha=0.35)
    for at, value in zip(x, z, strict=True):
        if np.isfinite(value):
            text = shown.chance(value) if scale.probability else shown.fixed(value, 2)
            ax.annotate(
                text.replace("-", "\N{MINUS SIGN}"),
                (at, value),
                (5, 4 * side),
                textcoords="offset points",
                ha="left",
                va="bottom" if side > 0 else "top",
                color=style["color"],
                fontsize="medium" if len(x) <= _ROOMY else "x-small",
            )
    return line


def _draw_band(ax: Axes, x: Floats, low: Floats, high: Floats) -> Any:
    """Draw the limits of an efficacy boundary that varies with the control's count."""
    style: dict[str, Any] = {"color": canvas.BLUE, "alpha": 0.35, "linewidth": 0}
    ax.fill_between(x, low, high, **style)
    for at, *ends in zip(x, low, high, strict=True):
        if np.isfinite(ends).all():
            text = " to ".join(dict.fromkeys(shown.fixed(z, 2) for z in ends))
            place: dict[str, Any] = {"textcoords": "offset points", "ha": "center"}
            ax.annotate(text, (at, ends[1]), (0, 10), color=canvas.BLUE, **place)
    return ax.errorbar(x, high, [high - low, 0 * high], color=canvas.BLUE, capsize=5)


def looks(design: Design | Result, ax: Axes | None = None, *, rate: float | None = None) -> Axes:
    """Plot the efficacy and futility boundaries against the looks, on the z scale.

    The z statistic is the pooled z for an arm against the control, or with a margin the score
    statistic of Farrington and Manning. A design that is stated in that statistic, such as a
    sequential design, shows its own boundaries. Any other shows the z of the count with which an
    arm just crosses each boundary. That depends on the control's count, so the marker is at the
    control's likeliest count, and a bar covers the middle 90% of its counts. Tempered cuts to
    reject are shown by their band. A design with a statistic of its own, such as a posterior
    probability, is drawn on that scale.

    Parameters
    ----------
    design
        The design, or a result.
    ax
        The matplotlib axes to draw on. By default a figure is made.
    rate
        The control's rate of the trial's outcome. By default, the trial's ``p_ess``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential().design(trial, n=14, reject=[3.0, 2.2, 1.8], drop=[0, 0.5])
    >>> ax = ma.plot.looks(design)
    >>> ax.lines[0].get_ydata().tolist()
    [3.0, 2.2, 1.8]
    """
    design = canvas.as_design(design)
    trial, sizes = design.trial, design.schedule.looks
    rate = trial.p_ess if rate is None else checks.probability("rate", rate, closed=True)
    given = canvas.checked_axes("ax", ax, 1)
    found = [z_scale.levels(design, look, float(trial.flip(rate))) for look in range(trial.stages)]
    scale = scale_of(design)
    reject, drop = on_axis(found, scale).swapaxes(0, 1)
    (ax,) = given or canvas.new_axes((1, 1), SIZE)

    x = np.array([control for control, _ in sizes]) / sizes[-1][0]
    key, top, bottom = [], reject[:, 0].copy(), reject[:, 0].copy()
    if band := design.account().band:
        bottom, top = np.array([span or (np.nan, np.nan) for span in band]).T
        key.append((_draw_band(ax, x, bottom, top), "efficacy band, at every control count"))
        reject[:] = np.nan
    for levels, style, side, name in zip(
        (reject, drop), (EFFICACY, FUTILITY), (1, -1), boundary_names(trial), strict=True
    ):
        if np.isfinite(levels).any():
            key.append((_draw(ax, x, levels, style, side, scale), name))
    # An arm that is not rejected at the last look stops too, so the two boundaries meet there.
    floor = np.append(drop[:-1, 0], bottom[-1])
    unmarked: dict[str, Any] = FUTILITY | {"marker": ""}
    ax.plot(x[-2:], floor[-2:], **unmarked)
    fit_and_shade(ax, x, top, floor, scale)

    title = "Boundaries at each look"
    if any((levels[:, 2] > levels[:, 1]).any() for levels in (reject, drop)):
        title += f", at a control rate of {rate:g}"
        usual = f"range over {z_scale.USUAL:.0%} of the control's counts"
        key.append((canvas.swatch("#BBBBBB"), usual))
    if trial.arms > 1 and not isinstance(design, PairwiseDesign):
        title += "\n(other arms level with the control)"
    gap = " " if len(x) <= _ROOMY else "\n"
    if trial.balanced:
        counted, patients = "patients in each arm", [f"{arm}" for _, arm in sizes]
    else:
        counted, patients = "patients: control, each arm", [f"{c},{gap}{a}" for c, a in sizes]
    ticks = zip(x, patients, strict=True)
    ax.set_xticks(x, [f"{round(fraction, 2):g}\n({count})" for fraction, count in ticks])
    ax.tick_params(axis="x", labelsize="medium" if len(x) <= _ROOMY else "x-small")
    room = 0.12 * (np.ptp(x) or 1)
    ax.set_xlim(x[0] - room, 1 + room)
    canvas.label(ax, title, f"Information fraction ({counted})", axis_label(scale))
    canvas.rule_lightly(ax)
    canvas.legend_below(ax, key, 2, inches=0.65)
    return ax
