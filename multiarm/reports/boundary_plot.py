"""A design's boundaries, one panel a stage."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiarm.core.design import Design
from multiarm.reports import canvas
from multiarm.reports.rule_views import (
    DROP,
    REJECT,
    UNDECIDED,
    DecisionMap,
    Examiner,
    FinalByTotals,
    InterimByTotal,
)
from multiarm.search.result import Result
from multiarm.support import checks
from multiarm.support.values import Ints
from multiarm.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Mid, light and dark, so that they stay apart in grey.
_FILLS = {DROP: canvas.ORANGE, UNDECIDED: "#F2F2F2", REJECT: "#005B8F"}
# The most whole values that each get a colour of their own.
_STEPS = 30


def _own(trial: Trial, counts: Ints) -> Ints:
    """Counts of successes, from none to all, as the user's own events."""
    return counts[-1] - counts if trial.lower else counts


def _draw_map(
    ax: Axes, trial: Trial, view: DecisionMap, title: str, arm: str, otherwise: str
) -> None:
    colours = canvas.library("colors").ListedColormap(list(_FILLS.values()))
    ax.pcolormesh(
        _own(trial, view.control),
        _own(trial, view.arm),
        view.decision,
        shading="nearest",
        cmap=colours,
        vmin=-0.5,
        vmax=2.5,
    )
    (equal,) = ax.plot(
        [0, view.control[-1]], [0, view.arm[-1]], color="black", linestyle=":", linewidth=1
    )
    words = {
        REJECT: "reject" + ("" if view.reject is None else f" (statistic ≥ {view.reject:.4g})"),
        UNDECIDED: otherwise,
        DROP: "drop" + ("" if view.drop is None else f" (statistic ≤ {view.drop:.4g})"),
    }
    key = [(canvas.swatch(_FILLS[x]), text) for x, text in words.items() if x in view.decision]
    canvas.legend_below(ax, [*key, (equal, f"equal {trial.outcome} rates")], 2)
    canvas.label(
        ax,
        f"{title}\n({view.given})" if view.given else title,
        f"{trial.names[0] if trial.names else 'Control'}'s {trial.outcomes}{view.counted}",
        f"{arm}'s {trial.outcomes}{view.counted}",
    )
    canvas.whole_ticks(ax.xaxis, ax.yaxis)


def _draw_steps(ax: Axes, trial: Trial, view: InterimByTotal, title: str, otherwise: str) -> None:
    levels = np.concatenate([view.reject, view.drop])
    levels = levels[np.isfinite(levels)]
    room = 0.25 * (np.ptp(levels) or 4)
    low, high = levels.min() - room, levels.max() + room
    key: list[tuple[Any, str]] = []
    for boundary, far, decision, dashes, words in (
        (view.reject, high, REJECT, "-", "reject at or above"),
        (view.drop, low, DROP, "--", "drop at or below"),
    ):
        finite = np.isfinite(boundary)
        if not finite.any():
            continue
        edge = np.clip(boundary, low, high)
        ax.fill_between(
            _own(trial, view.z1), edge, far, step="mid", color=_FILLS[decision], alpha=0.3, lw=0
        )
        words += f" {boundary[0]:.4g}" * bool((boundary == boundary[0]).all())
        colour = _FILLS[REJECT] if decision == REJECT else canvas.VERMILION
        shown = np.where(finite, boundary, np.nan)
        (line,) = ax.step(
            _own(trial, view.z1), shown, dashes, where="mid", color=colour, label=words
        )
        key.append((line, words))
    canvas.legend_below(ax, [*key, (canvas.swatch("white"), otherwise)], 2)
    canvas.label(ax, title, f"z1: total {trial.outcomes} in stage 1", "The arm's statistic")
    canvas.rule_lightly(ax)
    ax.set(xlim=(0, view.z1[-1]), ylim=(low, high))
    canvas.whole_ticks(ax.xaxis, *[ax.yaxis] * bool((levels % 1 == 0).all()))


def _draw_surface(ax: Axes, trial: Trial, view: FinalByTotals, title: str) -> None:
    finite = view.reject[np.isfinite(view.reject)]
    whole = bool((finite % 1 == 0).all())
    # A few cells of very unlikely totals would otherwise take up the whole scale.
    first, third = np.percentile(finite, [25, 75])
    reach = max(3 * (third - first), 10) if whole else np.inf
    usual = finite[(finite >= first - reach) & (finite <= third + reach)]
    low, high = usual.min(), usual.max()
    colours = canvas.library("cm").viridis
    if whole and high - low < _STEPS:
        colours = colours.resampled(int(high - low) + 1)
    mesh = ax.pcolormesh(
        _own(trial, view.z1),
        _own(trial, view.z2),
        np.ma.masked_invalid(view.reject.T),
        shading="nearest",
        cmap=colours.with_extremes(under="black", over="#FFFBD0"),
        vmin=low - whole / 2,
        vmax=high + whole / 2,
        rasterized=True,
    )
    extend = ("neither", "min", "max", "both")[int(finite.min() < low) + 2 * (finite.max() > high)]
    bar = ax.figure.colorbar(
        mesh, ax=ax, extend=extend, label="Reject if the statistic is at or above"
    )
    canvas.label(
        ax,
        title,
        f"z1: total {trial.outcomes} in stage 1",
        f"z2: total {trial.outcomes} in stage 2",
    )
    canvas.whole_ticks(ax.xaxis, ax.yaxis, *[bar.ax.yaxis] * whole)


def boundaries(
    design: Design | Result, axes: Any = None, *, continuing: int | None = None, arm: int = 1
) -> NDArray[Any]:
    """Plot a design's boundaries, with one panel for each stage.

    The panels are drawn from the decision rule, so any design has them. A boundary that
    depends on the total successes, as Fisher's do, is plotted against z1, or over z1 and z2.
    Otherwise the panel maps the decision over the control's successes and the arm's; if the
    rule depends on more than those, the title says what was held fixed.

    Parameters
    ----------
    design
        The design.
    axes
        One matplotlib Axes for each stage.
    continuing
        k, the number of arms in stage two. By default, all.
    arm
        The arm to show, from 1, for a rule that treats the arms differently.

    Returns
    -------
    numpy.ndarray
        The axes, one for each stage.
    """
    design = canvas.as_design(design)
    trial, stages, arms = design.trial, design.trial.stages, design.trial.arms
    arm = canvas.between("arm", arm, 1, arms)
    if stages == 1 and continuing is not None:
        raise checks.invalid("continuing", continuing, "left out for a one-stage design")
    k = arms if continuing is None else canvas.between("continuing", continuing, 1, arms)
    given = canvas.checked_axes("axes", axes, stages)
    examiner = Examiner(design.in_successes, arm, k)
    first, last = examiner.interim_view(), examiner.final_view() if stages == 2 else None
    if last is None and continuing is not None:
        raise checks.invalid("continuing", k, "a number of arms that this design can take on")
    panels = given or canvas.new_axes((1, stages), (5.2 * stages, 5))

    name = "An arm" if arms == 1 or design.calculator.exchangeable else f"Arm {arm}"
    if trial.names and (arms == 1 or name != "An arm"):
        name = trial.names[arm]
    texts = ("Interim analysis", "continue") if stages == 2 else ("Analysis", "do not reject")
    if isinstance(first, DecisionMap):
        _draw_map(panels[0], trial, first, texts[0], name, texts[1])
    else:
        _draw_steps(panels[0], trial, first, *texts)
    title = "Final analysis" + f" with {k} continuing arm{'s' * (k > 1)}" * (arms > 1)
    if isinstance(last, DecisionMap):
        _draw_map(panels[1], trial, last, title, name, "do not reject")
    elif last is not None:
        _draw_surface(panels[1], trial, last, title)
    elif stages == 2:
        panels[1].set_title(title, fontsize="medium")
        panels[1].text(0.5, 0.5, "No data were found that lead here", ha="center")
        panels[1].set(xticks=[], yticks=[])
    return np.array(panels, dtype=object)
