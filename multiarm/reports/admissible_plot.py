"""The trade between expected and maximum sample size."""

from __future__ import annotations

from typing import TYPE_CHECKING

from multiarm.reports import canvas
from multiarm.search.admissible import AdmissibleSet
from multiarm.search.result import Result
from multiarm.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def admissible(result: Result | AdmissibleSet, ax: Axes | None = None) -> Axes:
    """Plot the admissible designs' expected sample sizes against their maximum.

    A design is admissible if it is the best for some weighting of those sizes. Each has two
    points, for no arm effective and for all. Its number is its index in the admissible set, and
    the legend gives its parameters.

    Parameters
    ----------
    result
        A result, or what its :meth:`~multiarm.Result.admissible` returned.
    ax
        The matplotlib axes to draw on. By default a figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.35, p_ess=0.2)
    >>> ma.plot.admissible(ma.optimise(trial, "binomial")).get_xlabel()
    'Maximum sample size'
    """
    if not isinstance(result, Result | AdmissibleSet):
        raise checks.invalid("result", result, "a Result, or what its admissible() returns")
    given = canvas.checked_axes("ax", ax, 1)
    entries = result.admissible() if isinstance(result, Result) else result
    (ax,) = given or canvas.new_axes((1, 1), (8.4, max(4.6, 1.4 + 0.2 * len(entries))))

    largest = [entry.max_n for entry in entries]
    series = {
        "no arm effective": ([entry.ess_null for entry in entries], "o", canvas.BLUE),
        "every arm effective": ([entry.ess_alt for entry in entries], "s", canvas.VERMILION),
    }
    key = []
    for side, (name, (sizes, marker, colour)) in zip((-1, 1), series.items(), strict=True):
        (points,) = ax.plot(largest, sizes, marker, color=colour, label=name, markersize=6)
        points.set_markerfacecolor(colour if side < 0 else "none")
        key.append((points, name))
        for index, at in enumerate(zip(largest, sizes, strict=True)):
            ax.annotate(
                str(index),
                at,
                (6 * side, 0),
                textcoords="offset points",
                ha="right" if side < 0 else "left",
                va="center",
                fontsize="small",
            )
    blank = canvas.library("lines").Line2D([], [], linestyle="none")
    key += [(blank, f"{i}: {canvas.brief(entry.design)}") for i, entry in enumerate(entries)]
    canvas.legend(ax, key, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    canvas.label(
        ax,
        "Admissible designs",
        "Maximum sample size",
        f"Expected sample size at a control rate of {entries[0].design.trial.p_ess:g}",
    )
    canvas.rule_lightly(ax)
    canvas.whole_ticks(ax.xaxis)
    ax.margins(0.08)
    return ax
