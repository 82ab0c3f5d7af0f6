"""A design's boundaries, one panel a stage."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.core.pairwise import PairwiseDesign
from multiarm.reports import canvas
from multiarm.reports.rule_views import (
    DROP,
    REJECT,
    UNDECIDED,
    DecisionMap,
    Examiner,
    FinalByTotals,
    InterimByTotal,
    cuts_view,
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
#: One panel's width and height, in inches.
PANEL = (3.9, 4.1)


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
        rasterized=True,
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
        f"{canvas.arm_name(trial.names, 0)}'s {trial.outcomes}{view.counted}",
        f"{arm}'s {trial.outcomes}{view.counted}",
        width=44,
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
        if (boundary == boundary[0]).all():
            words += f" {boundary[0]:.4g}"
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
    canvas.whole_ticks(ax.xaxis)
    if (levels % 1 == 0).all():
        canvas.whole_ticks(ax.yaxis)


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
    half_step = 0.5 if whole else 0
    mesh = ax.pcolormesh(
        _own(trial, view.z1),
        _own(trial, view.z2),
        np.ma.masked_invalid(view.reject.T),
        shading="nearest",
        cmap=colours.with_extremes(under="black", over="#FFFBD0"),
        vmin=low - half_step,
        vmax=high + half_step,
        rasterized=True,
    )
    if finite.min() < low:
        extend = "both" if finite.max() > high else "min"
    else:
        extend = "max" if finite.max() > high else "neither"
    bar = ax.figure.colorbar(
        mesh, ax=ax, extend=extend, label="Reject if the statistic is at or above"
    )
    canvas.label(
        ax,
        title,
        f"z1: total {trial.outcomes} in stage 1",
        f"z2: total {trial.outcomes} in stage 2",
    )
    canvas.whole_ticks(ax.xaxis, ax.yaxis)
    if whole:
        canvas.whole_ticks(bar.ax.yaxis)


def _views(design: Design, arm: int, continuing: int) -> list[Any]:
    """A view of each look. The last is None if no data were found that lead to it."""
    rule = design.in_successes
    if isinstance(rule, CutDesign) and rule.decides_by_cuts:
        return [cuts_view(rule, look) for look in range(design.trial.stages)]
    examiner = Examiner(rule, arm, continuing)
    if not design.trial.has_interim:
        return [examiner.interim_view()]
    return [examiner.interim_view(), examiner.final_view()]


def _title(trial: Trial, look: int, continuing: int | None) -> str:
    if not trial.has_interim:
        return "Analysis"
    if look < trial.stages:
        return "Interim analysis" if trial.stages == 2 else f"Interim analysis {look}"
    if continuing is None or trial.arms == 1:
        return "Final analysis"
    return f"Final analysis with {continuing} continuing {'arms' if continuing > 1 else 'arm'}"


def boundaries(
    design: Design | Result, axes: Any = None, *, continuing: int | None = None, arm: int = 1
) -> NDArray[Any]:
    """Plot the decision for each count, with one panel for each look.

    The panels are drawn from the decision rule, so any design has them. Most map the decision over
    the control's count and the arm's; if the rule depends on more than those, the title says what
    was held fixed. A boundary that depends on a stage's total over all arms, as Fisher's do, is
    plotted against those totals, z1 and z2. For all the looks on one z scale, see :func:`looks`.

    Parameters
    ----------
    design
        The design, or a result.
    axes
        One matplotlib Axes for each look. By default a figure is made.
    continuing
        The number of arms in stage two, on which Fisher's final boundary depends. By default, all.
    arm
        The arm to show, from 1, for a rule that treats the arms differently.

    Returns
    -------
    numpy.ndarray
        The axes, one for each look.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=6)
    >>> [ax.get_title() for ax in ma.plot.boundaries(design)]
    ['Interim analysis', 'Final analysis']
    """
    design = canvas.as_design(design)
    trial, stages, arms = design.trial, design.trial.stages, design.trial.arms
    arm = canvas.between("arm", arm, 1, arms)
    if continuing is not None and not trial.has_interim:
        raise checks.invalid("continuing", continuing, "left out for a one-stage design")
    k = arms if continuing is None else canvas.between("continuing", continuing, 1, arms)
    given = canvas.checked_axes("axes", axes, stages)
    views = _views(design, arm, k)
    if views[-1] is None and continuing is not None:
        raise checks.invalid("continuing", k, "a number of arms that this design can take on")
    panels = given or canvas.panels(stages, 3, PANEL)

    alike = arms > 1 and design.calculator.exchangeable
    name = "An arm" if alike else canvas.arm_name(trial.names, arm)
    named_k = continuing if isinstance(design, PairwiseDesign) else k
    for look, (ax, view) in enumerate(zip(panels, views, strict=True), 1):
        title = _title(trial, look, named_k)
        otherwise = "continue" if look < stages else "do not reject"
        if isinstance(view, DecisionMap):
            _draw_map(ax, trial, view, title, name, otherwise)
        elif isinstance(view, InterimByTotal):
            _draw_steps(ax, trial, view, title, otherwise)
        elif isinstance(view, FinalByTotals):
            _draw_surface(ax, trial, view, title)
        else:
            ax.set_title(title, fontsize="medium")
            ax.text(0.5, 0.5, "No data were found that lead here", ha="center")
            ax.set(xticks=[], yticks=[])
    return np.array(panels, dtype=object)
