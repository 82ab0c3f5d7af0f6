"""Four panels that compare designs' error rates, power and expected sizes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiarm.core.design import Design
from multiarm.evaluation import curves
from multiarm.reports import canvas, detail, fonts
from multiarm.search.result import Result
from multiarm.support import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv"
_POWER = {
    "familywise": "Familywise power",
    "marginal": "Marginal power",
    "least_favourable": "Least favourable power",
    "all": "Power to reject every arm",
}


def _labelled(designs: Any) -> list[tuple[str, Design]]:
    if isinstance(designs, Mapping):
        names, values = list(designs), list(designs.values())
    else:
        single = isinstance(designs, Design | Result) or not checks.is_sequence(designs)
        names, values = None, [designs] if single else list(designs)
    if not values or not all(isinstance(value, Design | Result) for value in values):
        raise checks.invalid(
            "designs",
            designs,
            "a Design or a Result, a list of them, or a mapping of labels to them",
        )
    found = [canvas.as_design(value) for value in values]
    if names is None:
        names = [f"{design.family.label}: {canvas.brief(design)}" for design in found]
        stages = [design.trial.stages for design in found]
        if len(set(stages)) > 1:
            names = [f"{j}-stage {name}" for j, name in zip(stages, names, strict=True)]
        if len(set(names)) < len(names):
            names = [f"{number}. {name}" for number, name in enumerate(names, 1)]
    shown = [fonts.legible(str(name), f"Design {number}") for number, name in enumerate(names, 1)]
    return list(zip(shown, found, strict=True))


def _draw(panels: list[Axes], design: Design, name: str, index: int, points: int) -> Any:
    trial = design.trial
    null, effective = (
        curves.spread(x, points) for x in (trial.all_null_rates, trial.all_power_rates)
    )
    lines = [
        (null, curves.null_error(design, null)),
        (effective, curves.power(design, effective)),
        (null, design.evaluate([trial.null_rates(p) for p in null]).ess),
        (effective, design.evaluate([trial.alternative_rates(p) for p in effective]).ess),
    ]
    every = max(points // 7, 1)
    for ax, (x, y) in zip(panels, lines, strict=True):
        (line,) = ax.plot(
            x,
            y,
            color=canvas.COLOURS[index % len(canvas.COLOURS)],
            linestyle=_DASHES[index % len(_DASHES)],
            marker=_MARKERS[index % len(_MARKERS)],
            markersize=4,
            markevery=((3 + 2 * index) % every, every),
            # Escaped for any legend that the caller makes.
            label=name.replace("$", r"\$"),
        )
    return line


def _mark(ax: Axes, name: str, levels: set[float], above: bool) -> None:
    for level in sorted(levels):
        ax.axhline(level, color=canvas.GREY, linewidth=1, linestyle=(0, (6, 3)), zorder=1.5)
        ax.annotate(
            f"{name} = {level:g}",
            (1, level),
            (-4, 2 if above else -3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha="right",
            va="bottom" if above else "top",
            bbox={"facecolor": ax.get_facecolor(), "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            fontsize="small",
        )


def compare(
    designs: Design | Result | Iterable[Design | Result] | Mapping[Any, Design | Result],
    axes: Any = None,
    *,
    points: int = 51,
) -> NDArray[Any]:
    """Plot designs' FWER, power and expected sample size against the control's rate.

    In the left panels no arm is effective, and the top one is the familywise error rate (FWER).
    In the right ones each arm is better by its ``delta``. Power is of the kind that each design's
    trial asks for; the least favourable kind has one effective arm at a time.

    Parameters
    ----------
    designs
        One design, a list, or a mapping of labels to designs, of any families and trials.
    axes
        Four matplotlib axes, for the FWER, the power, and the expected size under each of the two.
        By default a figure is made.
    points
        The number of control rates on each curve. A large design of three stages or more is slow
        to evaluate, and gets a half, a quarter or a sixth of them.

    Returns
    -------
    numpy.ndarray
        The axes, two by two.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> early = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=6)
    >>> late = ma.ExactBinomial().design(trial, n=19, f1=-2, e1=9, f2=6)
    >>> axes = ma.plot.compare({"Stops early": early, "Stops late": late})
    >>> axes[0, 1].get_ylabel()
    'Familywise power'
    """
    labelled, points = _labelled(designs), canvas.between("points", points, 2, 2001)
    key_rows = -(-len(labelled) // 2)
    panels = canvas.checked_axes("axes", axes, 4) or canvas.new_axes(
        (2, 2), (9, 6.4 + 0.2 * key_rows)
    )
    trials = [design.trial for _, design in labelled]
    kinds = {_POWER[trial.power] for trial in trials}
    entries = []
    for index, (name, design) in enumerate(labelled):
        kind = f" ({_POWER[design.trial.power].lower()})" if len(kinds) > 1 else ""
        line = _draw(panels, design, name, index, detail.curve_points(design, points))
        entries.append((line, name + kind))

    _mark(panels[0], "alpha", {trial.alpha for trial in trials}, above=True)
    _mark(panels[1], "target", {1 - trial.beta for trial in trials}, above=False)
    for ax, field in zip(panels, ("p_null", "p_power"), strict=False):
        for ends in {getattr(trial, field) for trial in trials}:
            marked = canvas.mark_range(ax, ends, "the rates required")
            entries += [entry for entry in marked if entry[1] != entries[-1][1]]
    alone = {trial.power == "least_favourable" and trial.arms > 1 for trial in trials}
    effective = "Every arm effective"
    powered = "Under the alternative" if len(alone) > 1 else effective
    texts = [
        ("(a) No arm effective", "FWER"),
        (
            f"(b) {'One arm effective' if alone == {True} else powered}",
            kinds.pop() if len(kinds) == 1 else "Power",
        ),
        ("(c) No arm effective", "Expected sample size"),
        (f"(d) {effective}", "Expected sample size"),
    ]
    spans = [x.all_null_rates for x in trials], [x.all_power_rates for x in trials]
    outcome = " or ".join(dict.fromkeys(trial.outcome for trial in trials))
    controls = {canvas.arm_name(trial.names, 0) for trial in trials}
    control = controls.pop() if len(controls) == 1 else "Control"
    for ax, (title, y), span in zip(panels, texts, spans * 2, strict=True):
        canvas.label(ax, title, f"{control} {outcome} rate", y, width=40)
        canvas.rule_lightly(ax)
        ax.set_xlim(np.min(span), np.max(span))
        ax.margins(y=0.1)
        ax.ticklabel_format(axis="y", useOffset=False)
    panels[0].update_datalim([(0, 0)])
    panels[0].autoscale(axis="y")
    panels[0].set_ylim(bottom=0)
    panels[1].set_ylim(top=min(panels[1].get_ylim()[1], 1.01))
    if axes is None:
        columns = 2 if max(len(name) for _, name in entries) < 60 else 1
        owner: Any = panels[0].figure
        canvas.legend(
            owner, entries, loc="outside lower center", ncols=columns, frameon=False, handlelength=3
        )
    else:
        canvas.legend(panels[0], entries, loc="best", handlelength=3)
    return np.array(panels, dtype=object).reshape(2, 2)
