"""A design's enrolment against time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from multiarm.core.design import Design
from multiarm.core.enrolment import SCENARIOS
from multiarm.reports import canvas
from multiarm.search.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (6.6, 4.4)
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": canvas.VERMILION, "linestyle": "--", "marker": "v"},
    {"color": canvas.BLUE, "linestyle": "-", "marker": "^"},
)


def enrolment(design: Design | Result, ax: Axes | None = None) -> Axes:
    """Plot the mean number enrolled against time, with no arm effective and with all.

    A marker stands at the mean time of each look. The figures are those of
    :meth:`~multiarm.Design.forecast`, so the trial needs an ``accrual``.

    Parameters
    ----------
    design
        The design, or a result.
    ax
        The matplotlib axes to draw on. By default a figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3,
    ...                  accrual=8, delay=3)
    >>> ax = ma.plot.enrolment(ma.GroupSequential(drop=0).design(trial, n=12))
    >>> [round(line.get_ydata()[-1]) for line in ax.lines]
    [81, 94, 108]
    """
    design = canvas.as_design(design)
    trial, given = design.trial, canvas.checked_axes("ax", ax, 1)
    forecast = design.forecast(trial.scored_rates)
    (ax,) = given or canvas.new_axes((1, 1), SIZE)

    most = design.schedule.total(trial.arms) / (1 - trial.dropout)
    full = most / (trial.accrual or 1)
    looks = [times[np.isfinite(times)] for times in forecast.look_times]
    times = np.unique(np.concatenate([np.linspace(0, full + trial.delay, 200), [full], *looks]))
    means = np.array([forecast.enrolled_by(time) for time in times]).T
    key = []
    for mean, marked, style, name in zip(means, looks, _STYLES, SCENARIOS, strict=True):
        (line,) = ax.plot(times, mean, markevery=np.searchsorted(times, marked).tolist(), **style)
        key.append((line, name))
    (line,) = ax.plot([0, full, times[-1]], [0, most, most], color=canvas.GREY, linestyle=":")
    key.append((line, "if no arm leaves early"))
    ax.set_xlim(0, 1.03 * times[-1])
    ax.set_ylim(0, 1.05 * most)
    title = "Mean enrolment, with a marker at the mean time of each look"
    canvas.label(ax, title, "Time from the first enrolment", "Patients enrolled")
    canvas.rule_lightly(ax)
    canvas.legend_below(ax, key, 3)
    return ax
