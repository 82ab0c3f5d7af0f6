"""The page that reports an analysis of a real trial."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

from multiarm.conduct import wording
from multiarm.conduct.analysis import Analysis
from multiarm.core import summary
from multiarm.core.design import Design
from multiarm.errors import LimitExceeded
from multiarm.reports import canvas, figures, forest_plot, page
from multiarm.support.table import Table
from multiarm.support.text import show_range
from multiarm.version import __version__

_MEANINGS = {
    "reject": "the null hypothesis is rejected",
    "accept": "it is not rejected",
    "drop": "the arm was dropped at the interim",
    "continue": "the arm goes on to stage two",
    "undecided": "the trial stopped before the arm was decided",
    "withdrawn": "the arm was stopped by choice",
}


def _patients(analysis: Analysis) -> Table:
    record = analysis.record
    stages = {"Stage 1": (record.stage1, record.sizes1)}
    if record.sizes2.any():
        stages["After stage 1"] = record.stage2, record.sizes2
        stages["In all"] = record.stage1 + record.stage2, record.sizes1 + record.sizes2
    columns = {
        f"{stage}: {record.design.trial.outcomes} / patients": [
            f"{x} / {n} ({100 * x / n:.1f}%)" if n else "none"
            for x, n in zip(record.own(*data).tolist(), data[1].tolist(), strict=True)
        ]
        for stage, data in stages.items()
    }
    names = [
        analysis.names[0] + " (control)" * (analysis.names[0] != "Control"),
        *analysis.names[1:],
    ]
    return Table(("Arm", *columns), tuple(zip(names, *columns.values(), strict=True)))


def _departures(analysis: Analysis) -> list[str | Table]:
    record = analysis.record
    sizes, arms = record.design.sizes, record.design.trial.arms
    stages = [(1, record.sizes1, [sizes.control1] + [sizes.arm1] * arms, [True] * (arms + 1))]
    if 2 in analysis.stages:
        stages.append(
            (
                2,
                record.sizes2,
                record.procedure.planned_later(record.going).tolist(),
                record.present.tolist(),
            )
        )
    rows = tuple(
        (name, stage, planned, size)
        for stage, actual, plan, present in stages
        for name, size, planned, there in zip(
            analysis.names, actual.tolist(), plan, present, strict=True
        )
        if there and size != planned
    )
    listed: list[str | Table] = [
        Table(("Arm", "Stage", "Planned patients", "Analysed"), rows)
    ] * bool(rows)
    return [*listed, *analysis.remarks] or ["There were none."]


def _methods(analysis: Analysis, design: Design, level: float, simultaneous: bool) -> str:
    trial, sizes, names = design.trial, design.sizes, analysis.names
    named = names[0] != "Control"
    arms = (
        f"{trial.arms} experimental arm{'s' * (trial.arms > 1)}"
        + f" ({', '.join(names[1:])})" * named
    )
    gains = " or ".join(f"{x:g}" for x in dict.fromkeys(trial.deltas))
    parts = [
        f"The trial compared {arms} with {names[0] if named else 'a control'} on a binary "
        f"outcome, in a {('one', 'two')[trial.stages - 1]}-stage {design.family.label} design.",
        summary.question(trial)[-1]
        .removesuffix(" Alpha is one-sided.")
        .replace(" is that", " was that")
        .replace("declares", "declared"),
        f"The design was made for {design.control.label} control of the "
        f"{design.control.error_rate.replace('FWER', 'familywise error rate')} at a one-sided "
        f"level of {trial.alpha:g}, and for {100 * (1 - trial.beta):g}% power when an effective "
        f"arm's {trial.outcome} rate is "
        + ("the same as the control's" if gains == "0" else f"better than the control's by {gains}")
        + f", for {show_range(trial.power_range)}; power was "
        f"{summary.POWER_IN_WORDS[trial.power]}.",
        f"It planned {sizes.control1} patients on the control and {sizes.arm1} on each arm"
        + f" in stage one, and {sizes.control2} and {sizes.arm2} more in stage two"
        * (trial.stages == 2)
        + ".",
    ]
    stops = ["efficacy"] * trial.efficacy + [
        f"futility ({'non-' * trial.non_binding}binding)"
    ] * trial.may_drop_early
    if trial.stages == 2 and stops:
        parts.append(f"The interim analysis could stop an arm for {' or for '.join(stops)}.")
    parts.append(analysis.guarantee)
    if analysis.stopped:
        parts.append(
            "Rates and their differences were estimated without bias, by Rao-Blackwellising the "
            "stage-one proportions. "
            * (trial.stages == 2)
            + f"One-sided p-values and two-sided {100 * level:g}% confidence intervals are "
            f"exact and unconditional"
            + ", and allow for the interim analysis"
            * (trial.stages == 2)
            + ": outcomes were ordered by the score statistic of Farrington and Manning "
            "(1990), and the tests were inverted as by Chan and Zhang (1999). "
            + f"They were {'not ' * (not simultaneous)}adjusted for the number of arms"
            * (trial.arms > 1)
            + (", by Bonferroni's method." if simultaneous else ".") * (trial.arms > 1)
        )
        with contextlib.suppress(LimitExceeded):
            parts += dict.fromkeys(
                x for each in analysis.estimates(level, simultaneous) for x in each.notes
            )
    else:
        parts.append("Conditional power was calculated exactly, with stage two as planned.")
    return " ".join([*map(str.strip, parts), f"Calculations used multiarm {__version__}."])


def sections(
    analysis: Analysis, level: float, simultaneous: bool, plots: bool
) -> list[tuple[str, list[str]]]:
    """The page's headings, each with its HTML."""
    design: Any = analysis.record.design
    told = dict(wording.sections(analysis, level, simultaneous))
    drawn = []
    if plots and analysis.stopped and isinstance(told["Estimates"][0], Table):
        drawn.append(
            figures.figure(
                lambda on: forest_plot.estimates(
                    analysis,
                    *canvas.panels(1, 1, forest_plot.size(analysis), on),
                    level=level,
                    simultaneous=simultaneous,
                ),
                "A forest plot of each arm's difference from the control. The table gives "
                "the values.",
                "Each arm's difference from the control, with its exact interval.",
            )
        )
    meanings = "; ".join(f"{word}, {_MEANINGS[word]}" for word in dict.fromkeys(analysis.decisions))

    def html(items: Sequence[str | Table]) -> list[str]:
        return [
            f'<div class="tables"><div class="part">{x._html("")}</div></div>'
            if isinstance(x, Table)
            else page.paragraph(x)
            for x in items
        ]

    return [
        ("Patients", html([_patients(analysis)])),
        ("Departures from the plan", html(_departures(analysis))),
        (
            "Decisions and boundaries",
            html([*told["Decisions"], f"Decisions: {meanings}.", analysis.guarantee]),
        ),
        ("Conditional power", html(told["Conditional power"])),
        ("Estimates", html(told["Estimates"]) + drawn),
        ("Methods", html([_methods(analysis, design, level, simultaneous)])),
    ]
