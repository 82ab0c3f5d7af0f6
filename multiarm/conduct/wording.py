"""An analysis in words and tables."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from multiarm.conduct.estimates import Estimate
from multiarm.conduct.record import Record
from multiarm.errors import LimitExceeded
from multiarm.support.table import Table
from multiarm.support.text import Section, show_rates
from multiarm.support.values import Floats


class Analysed(Protocol):
    """What the wording needs of an analysis."""

    @property
    def record(self) -> Record: ...
    @property
    def kind(self) -> str: ...
    @property
    def stopped(self) -> bool: ...
    @property
    def adapted(self) -> bool: ...
    @property
    def guarantee(self) -> str: ...
    @property
    def decisions(self) -> tuple[str, ...]: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def stages(self) -> tuple[int, ...]: ...
    @property
    def events(self) -> tuple[int, ...]: ...
    @property
    def patients(self) -> tuple[int, ...]: ...
    @property
    def statistics(self) -> tuple[float, ...]: ...
    @property
    def reject_at(self) -> tuple[float | None, ...]: ...
    @property
    def drop_at(self) -> tuple[float | None, ...]: ...
    @property
    def reject_counts(self) -> tuple[int | None, ...]: ...
    @property
    def drop_counts(self) -> tuple[int | None, ...]: ...
    def conditional_power(self, p: Any, sizes: Any = None) -> Floats: ...
    def estimates(self, level: float, simultaneous: bool) -> tuple[Estimate, ...]: ...


_FIGURES = ("difference", "unbiased", "unbiased_control", "unbiased_arm", "p_value", "low", "high")


def _prospects(analysis: Analysed, sizes: Any = None) -> dict[str, Floats]:
    observed = np.divide(analysis.events, analysis.patients)
    rates = {"alternative": analysis.record.design.trial.alternative_rates(), "observed": observed}
    return {name: analysis.conditional_power(p, sizes) for name, p in rates.items()}


def further_columns(analysis: Analysed, level: float, simultaneous: bool) -> list[dict[str, Any]]:
    """What each arm's row holds beyond its decision. A figure past the limits is left out."""

    def data(arm: int, prefix: str = "") -> dict[str, Any]:
        events, patients = analysis.events[arm], analysis.patients[arm]
        found = {
            "name": analysis.names[arm],
            "events": events,
            "patients": patients,
            "rate": events / patients,
        }
        return {prefix + key: value for key, value in found.items()}

    counts = zip(analysis.reject_counts, analysis.drop_counts, strict=True)
    rows = [
        data(arm) | data(0, "control_") | {"reject_count": a, "drop_count": b}
        for arm, (a, b) in enumerate(counts, 1)
    ]
    with contextlib.suppress(LimitExceeded):
        if analysis.stopped:
            for row, estimate in zip(rows, analysis.estimates(level, simultaneous), strict=True):
                row |= {name: getattr(estimate, name) for name in _FIGURES}
        else:
            for name, chances in _prospects(analysis).items():
                for row, chance in zip(rows, chances.tolist(), strict=True):
                    row[f"conditional_power_{name}"] = chance
    return rows


def _data(analysis: Analysed) -> Table:
    outcomes = analysis.record.design.trial.outcomes
    names = [
        analysis.names[0] + " (control)" * (analysis.names[0] != "Control"),
        *analysis.names[1:],
    ]
    rows = zip(names, analysis.events, analysis.patients, strict=True)
    return Table(
        ("arm", outcomes, "patients", "rate"),
        tuple((name, x, n, f"{x / n:.3f}") for name, x, n in rows),
    )


def _decisions(analysis: Analysed) -> list[str | Table]:
    record = analysis.record
    trial, rows = record.design.trial, []
    better, worse = (">=", "<=")[:: trial.sign]
    for index, name in enumerate(analysis.names[1:]):
        look = analysis.stages[index]
        count, size = (x[:look, index + 1].sum() for x in (record.events, record.sizes))
        row = {
            "arm": name,
            "decision": analysis.decisions[index],
            "stage": analysis.stages[index],
            trial.outcomes: f"{count} of {size}",
        }
        for head, sign, counts, level in (
            ("reject if", better, analysis.reject_counts, analysis.reject_at),
            ("drop if", worse, analysis.drop_counts, analysis.drop_at),
        ):
            if any(x is not None for x in level):
                row[head] = (
                    None
                    if level[index] is None
                    else "never"
                    if counts[index] is None
                    else f"{sign} {counts[index]}"
                )
        if not analysis.adapted:
            row |= {
                "statistic": analysis.statistics[index],
                "reject_at": analysis.reject_at[index],
                "drop_at": analysis.drop_at[index],
            }
        rows.append(row)
    lines: list[str | Table] = [Table.from_records(rows)]
    if not analysis.adapted:
        lines.append(
            "The last three columns say the same in the design's own statistic, for which larger "
            "is better."
        )
    if analysis.kind == "interim":
        lines.append("The trial stops." if analysis.stopped else "The trial goes on to stage two.")
        if record.may_overrule.any():
            free = " and ".join(
                analysis.names[arm + 1] for arm in np.flatnonzero(record.may_overrule)
            )
            lines.append(f"Futility is non-binding, so {free} may go on all the same.")
    return lines


def _conditional(analysis: Analysed) -> list[str | Table]:
    record = analysis.record
    sizes = record.procedure.planned(
        record.latest.number + 1, record.latest.going | record.may_overrule
    )
    chances = [[f"{x:.3f}" for x in values] for values in _prospects(analysis, sizes).values()]
    overruled = " and each non-binding drop overruled" * bool(record.may_overrule.any())
    table = Table(
        ("arm", "under the alternative", "under the observed rates"),
        tuple(zip(analysis.names[1:], *chances, strict=True)),
    )
    rates = show_rates(analysis.record.design.trial.alternative_rates())
    return [
        table,
        f"Each is the chance of rejection by the end, with stage two as planned{overruled}. The "
        f"alternative is {rates}.",
    ]


def show_p(p: float) -> str:
    """A p-value as papers give it."""
    return "<0.0001" if p < 1e-4 else f"{p:.4f}"


def estimate_notes(analysis: Analysed, level: float, simultaneous: bool) -> list[str]:
    """What the estimates assume, and where a p-value and a decision disagree."""
    trial, estimates = analysis.record.design.trial, analysis.estimates(level, simultaneous)
    notes = list(dict.fromkeys(note for estimate in estimates for note in estimate.notes))
    for estimate, decision in zip(estimates, analysis.decisions, strict=True):
        if (estimate.p_value <= trial.alpha) != (decision == "reject"):
            side, was = ("above", "was") if decision == "reject" else ("within", "was not")
            notes.append(
                f"The p-value of {estimate.name} is {side} alpha = {trial.alpha:g}, but its null "
                f"hypothesis {was} rejected. The design's decision stands: it spends alpha over "
                "all its arms and analyses in its own way."
            )
    return notes


def _estimates(analysis: Analysed, level: float, simultaneous: bool) -> list[str | Table]:
    trial = analysis.record.design.trial

    def shown(value: float) -> str:
        return f"{round(value, 3) + 0.0:.3f}"

    table = Table.from_records(
        {
            "arm": x.name,
            "difference": shown(x.difference),
            "unbiased": shown(x.unbiased),
            f"{100 * level:g}% interval": f"{shown(x.low)} to {shown(x.high)}",
            "p-value": show_p(x.p_value),
            "unbiased rate": shown(x.unbiased_arm),
            "control's": shown(x.unbiased_control),
        }
        for x in analysis.estimates(level, simultaneous)
    )
    scope = (
        "hold for all arms at once (Bonferroni)" if simultaneous else "are for each arm by itself"
    )
    meaning = (
        f"A difference is the arm's {trial.outcome} rate minus the control's. The exact intervals "
        f"and one-sided p-values, against a difference of {0.0 - trial.sign * trial.margin:g}, "
        f"{scope}."
    )
    if len(set(analysis.stages)) > 1:
        meaning += (
            " An arm that left at the interim is compared with the control's patients up to then."
        )
    return [table, meaning, *estimate_notes(analysis, level, simultaneous)]


def sections(analysis: Analysed, level: float, simultaneous: bool) -> list[Section]:
    """The body of the summary."""

    def within_limits(make: Callable[[], list[str | Table]], wanted: bool) -> list[str | Table]:
        try:
            return make() if wanted else []
        except LimitExceeded as error:
            return [f"Not computed: {error}."]

    open_ended = analysis.kind == "interim" and bool(analysis.record.may_overrule.any())
    return [
        ("Data", [_data(analysis)]),
        ("Decisions", _decisions(analysis)),
        (
            "Conditional power",
            within_limits(lambda: _conditional(analysis), open_ended or not analysis.stopped),
        ),
        (
            "Estimates",
            within_limits(lambda: _estimates(analysis, level, simultaneous), analysis.stopped),
        ),
        ("Error control", [analysis.guarantee]),
        ("Notes", analysis.notes[analysis.adapted :]),
    ]
