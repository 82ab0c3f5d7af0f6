"""A design's efficacy and futility boundaries against its looks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from multiarm.core.design import Design
from multiarm.core.pairwise import PairwiseDesign
from multiarm.reports import canvas, z_scale
from multiarm.search.result import Result
from multiarm.support import checks
from multiarm.support.values import Floats
from multiarm.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.6, 4.6)
Z_LABEL = "z (higher favours the arm)"
EFFICACY: dict[str, Any] = {"color": canvas.BLUE, "marker": "^", "linestyle": "-"}
FUTILITY: dict[str, Any] = {"color": canvas.VERMILION, "marker": "v", "linestyle": "--"}
# A z beyond any axis, to which the tinted regions run.
_FAR = 1000


def boundary_names(trial: Trial) -> tuple[str, str]:
    """The two boundaries, for a legend."""
    return "efficacy boundary", "futility boundary" + (
        " (non-binding)" if trial.non_binding else ""
    )


def fit_and_shade(ax: Axes, x: ArrayLike, reject: Floats, drop: Floats) -> None:
    """Fix the z axis round what has been drawn, and tint the regions in which an arm stops."""
    ax.axhline(0, color=canvas.GREY, linewidth=0.6, zorder=1)
    ax.margins(y=0.18)
    ax.set_ylim(ax.get_ylim())
    ax.fill_between(x, reject, _FAR, color=canvas.BLUE, alpha=0.1, linewidth=0)
    ax.fill_between(x, drop, -_FAR, color=canvas.VERMILION, alpha=0.1, linewidth=0)


def _draw(ax: Axes, x: Floats, levels: Floats, style: dict[str, Any], side: int) -> Any:
    """Draw one boundary from its ``[look, (z, low, high)]``, with its values on the given side."""
    z, low, high = levels.T
    (line,) = ax.plot(x, z, markersize=7, zorder=3, **style)
    if (high > low).any():
        ax.vlines(x, low, high, color=style["color"], linewidth=5, alpha=0.35)
    for at, value in zip(x, z, strict=True):
        if np.isfinite(value):
            ax.annotate(
                f"{round(value, 2) + 0.0:.2f}".replace("-", "\N{MINUS SIGN}"),
                (at, value),
                (5, 4 * side),
                textcoords="offset points",
                ha="left",
                va="bottom" if side > 0 else "top",
                color=style["color"],
            )
    return line


def looks(design: Design | Result, ax: Axes | None = None, *, rate: float | None = None) -> Axes:
    """Plot the efficacy and futility boundaries against the looks, on the z scale.

    The z statistic is the pooled z for an arm against the control, or with a margin the score
    statistic of Farrington and Manning. A design that is stated in that statistic, such as a
    spending design, shows its own boundaries. Any other shows the z of the count with which an arm
    just crosses each boundary. That depends on the control's count, so the marker is at the
    control's likeliest count, and a bar covers the middle 90% of its counts.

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
    >>> design = ma.Spending().design(trial, n=14, reject=[3.0, 2.2, 1.8], drop=[0, 0.5])
    >>> ax = ma.plot.looks(design)
    >>> ax.lines[0].get_ydata().tolist()
    [3.0, 2.2, 1.8]
    """
    design = canvas.as_design(design)
    trial, sizes = design.trial, design.schedule.looks
    rate = trial.p_ess if rate is None else checks.probability("rate", rate, closed=True)
    given = canvas.checked_axes("ax", ax, 1)
    found = [z_scale.levels(design, look, float(trial.flip(rate))) for look in range(trial.stages)]
    reject, drop = np.array(found).swapaxes(0, 1)
    (ax,) = given or canvas.new_axes((1, 1), SIZE)

    x = np.array([control for control, _ in sizes]) / sizes[-1][0]
    key = []
    for levels, style, side, name in zip(
        (reject, drop), (EFFICACY, FUTILITY), (1, -1), boundary_names(trial), strict=True
    ):
        if np.isfinite(levels).any():
            key.append((_draw(ax, x, levels, style, side), name))
    # An arm that is not rejected at the last look stops too, so the two boundaries meet there.
    floor = np.append(drop[:-1, 0], reject[-1, 0])
    unmarked: dict[str, Any] = FUTILITY | {"marker": ""}
    ax.plot(x[-2:], floor[-2:], **unmarked)
    fit_and_shade(ax, x, reject[:, 0], floor)

    title = "Boundaries at each look"
    if any((levels[:, 2] > levels[:, 1]).any() for levels in (reject, drop)):
        title += f", at a control rate of {rate:g}"
        usual = f"range over {z_scale.USUAL:.0%} of the control's counts"
        key.append((canvas.swatch("#BBBBBB"), usual))
    if trial.arms > 1 and not isinstance(design, PairwiseDesign):
        title += "\n(other arms level with the control)"
    if trial.balanced:
        counted, patients = "patients in each arm", [f"{arm}" for _, arm in sizes]
    else:
        counted, patients = "patients: control, each arm", [f"{c}, {a}" for c, a in sizes]
    ticks = zip(x, patients, strict=True)
    ax.set_xticks(x, [f"{round(fraction, 2):g}\n({count})" for fraction, count in ticks])
    room = 0.12 * (np.ptp(x) or 1)
    ax.set_xlim(x[0] - room, 1 + room)
    canvas.label(ax, title, f"Information fraction ({counted})", Z_LABEL)
    canvas.rule_lightly(ax)
    canvas.legend_below(ax, key, 2, inches=0.65)
    return ax
