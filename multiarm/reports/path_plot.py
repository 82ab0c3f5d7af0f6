"""Each arm's path between the boundaries, in a real trial."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.conclusions import verdict
from multiarm.conduct.wording.looks import scale_of, standing
from multiarm.reports import canvas, looks_plot, z_scale
from multiarm.support import checks
from multiarm.support.values import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def panel_size(analysis: Analysis) -> tuple[float, float]:
    """One arm's width and height, in inches."""
    return (5.4, 3.8) if len(analysis.decisions) == 1 else (3.6, 3.5)


def _planned(analysis: Analysis) -> Floats:
    """The plan's boundaries at the control's observed rate, as ``[look, (reject, drop)]``.

    They are NaN if looks were added or left out, as the plan's looks are then not the trial's.
    """
    record, design, last = analysis.record, analysis.design, analysis.record.final_look
    rate = record.successes[:, 0].sum() / record.sizes[:, 0].sum()
    found = np.full((last, 2), np.nan)
    if last == design.trial.stages:
        for look in range(min(analysis.stages), last):
            found[look] = [level.z for level in z_scale.levels(design, look, float(rate))]
    return found


def _draw(ax: Axes, analysis: Analysis, arm: int, planned: Floats) -> dict[str, Any]:
    """Draw one arm. Return what the legend must explain, by its words."""
    trial, record, scale = analysis.design.trial, analysis.record, scale_of(analysis.design)
    rows = [row for row in analysis.history if row["arm"] == arm and row["decision"] != "left"]
    seen = looks_plot.on_axis([standing(analysis, row) for row in rows], scale)
    held, last = len(rows), len(planned)
    looks = np.arange(1, last + 1)
    reject, drop = np.vstack([seen[:, 1:], looks_plot.on_axis(planned[held:], scale)]).T
    drop[-1] = reject[-1]

    (path,) = ax.plot(looks[:held], seen[:, 0], "o-", color="black", markersize=5, zorder=4)
    key = {"observed": path}
    for z, style, marked, name in zip(
        (reject, drop),
        (looks_plot.EFFICACY, looks_plot.FUTILITY),
        (last, last - 1),
        looks_plot.boundary_names(trial),
        strict=True,
    ):
        if not np.isfinite(z[:marked]).any():
            continue
        (key[name],) = ax.plot(looks, z, markersize=9, markevery=slice(min(held, marked)), **style)
        later = slice(held, marked)
        unjoined: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
        ax.plot(looks[later], z[later], **unjoined)
    if np.isfinite(planned[held:]).any():
        hollow = {"marker": "^", "linestyle": "", "color": canvas.GREY, "markerfacecolor": "white"}
        key["as planned, at a later look"] = canvas.library("lines").Line2D([], [], **hollow)
    looks_plot.fit_and_shade(ax, looks, reject, drop, scale)
    ax.set(xticks=looks, xlim=(0.7, last + 0.3))
    title = f"{canvas.arm_name(analysis.names, arm)}: {verdict(record, record.last_look(arm), arm)}"
    canvas.label(ax, title, "Look", looks_plot.axis_label(scale), width=36)
    canvas.rule_lightly(ax)
    return key


def draw(analysis: Analysis, panels: list[Axes], whole_figure: bool) -> None:
    """Draw on checked axes. The legend goes under the figure if they fill it."""
    planned = _planned(analysis)
    key: dict[str, Any] = {}
    for arm, ax in enumerate(panels, 1):
        key |= _draw(ax, analysis, arm, planned)
    limits = [ax.get_ylim() for ax in panels]
    entries = [(handle, words) for words, handle in key.items()]
    for ax in panels:
        ax.set_ylim(np.min(limits), np.max(limits))
    if whole_figure:
        owner: Any = panels[0].figure
        canvas.legend(owner, entries, loc="outside lower center", ncols=2, frameon=False)
    else:
        canvas.legend_below(panels[-1], entries, 2)


def paths(analysis: Analysis, axes: Any = None) -> NDArray[Any]:
    """Plot each arm's statistic at each look, between the boundaries that it was held against.

    The statistic is the one in :func:`looks`. If a look did not go by that statistic, its boundary
    is the value at the count with which the arm would just have crossed, given the other arms'
    results. So an arm on or past a boundary has crossed it, whatever the sizes. Hollow markers show
    the plan for later looks, at the control's observed rate.

    Parameters
    ----------
    analysis
        The analysis at any look.
    axes
        One matplotlib Axes for each experimental arm. By default a figure is made.

    Returns
    -------
    numpy.ndarray
        The axes, one for each experimental arm.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential().design(trial, n=14, reject=[3.0, 2.2, 1.8], drop=[0, 0.5])
    >>> analysis = design.look([[3, 6, 2], [2, 9, None]])
    >>> [ax.get_title() for ax in ma.plot.paths(analysis)]
    ['Arm 1: shown better', 'Arm 2: stopped for futility']
    """
    arms = checks.instance("analysis", analysis, Analysis).design.trial.arms
    given = canvas.checked_axes("axes", axes, arms)
    panels = given or canvas.panels(arms, 3, panel_size(analysis))
    draw(analysis, panels, whole_figure=given is None)
    return np.array(panels, dtype=object)
