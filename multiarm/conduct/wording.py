"""An analysis in words and tables."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from multiarm.conduct import conclusions, departures
from multiarm.conduct.estimates import Estimate, Request
from multiarm.conduct.record import Record
from multiarm.data.accounting import Accounting
from multiarm.document import Section
from multiarm.errors import LimitExceeded
from multiarm.support.table import Table
from multiarm.support.text import show_rates
from multiarm.support.values import Floats

Items = list[str | Table]

_FIGURES = """difference unbiased unbiased_control unbiased_arm p_value low high measure observed
    median repeated""".split()  # noqa: SIM905
_MEASURES = {
    "difference": "A difference is the arm's {0} rate minus the control's.",
    "risk_ratio": "A risk ratio is the arm's {0} rate over the control's.",
    "odds_ratio": "An odds ratio is the arm's odds of {1} over the control's.",
}


class Analysed(Protocol):
    """What the wording reads of an :class:`Analysis`."""

    @property
    def record(self) -> Record: ...
    @property
    def design(self) -> Any: ...
    @property
    def accounting(self) -> Accounting | None: ...
    @property
    def history(self) -> Table: ...
    @property
    def kind(self) -> str: ...
    @property
    def guarantee(self) -> str: ...
    @property
    def adapted(self) -> bool: ...
    @property
    def stopped(self) -> bool: ...
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def decisions(self) -> tuple[str, ...]: ...
    @property
    def conclusions(self) -> tuple[str, ...]: ...
    @property
    def remarks(self) -> tuple[str, ...]: ...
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
    @property
    def estimates(self) -> Callable[..., tuple[Estimate, ...]]: ...
    def conditional_power(self, p: Any, sizes: Any = None) -> Floats: ...


def show_p(p: float) -> str:
    """A p-value as papers give it."""
    return "<0.0001" if p < 1e-4 else f"{p:.4f}"


def _shown(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return "infinity" if math.isinf(value) else f"{round(value, 3) + 0.0:.3f}"


def _interval(estimate: Estimate) -> str:
    return f"{_shown(estimate.low)} to {_shown(estimate.high)}"


def _prospects(analysis: Analysed, sizes: Any = None) -> dict[str, Floats]:
    observed = np.divide(analysis.events, analysis.patients)
    rates = {"alternative": analysis.design.trial.alternative_rates(), "observed": observed}
    return {name: analysis.conditional_power(p, sizes) for name, p in rates.items()}


def further_columns(analysis: Analysed, request: Request) -> list[dict[str, Any]]:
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
        data(arm) | data(0, "control_") | {"reject_count": reject, "drop_count": drop}
        for arm, (reject, drop) in enumerate(counts, 1)
    ]
    if not analysis.stopped:
        with contextlib.suppress(LimitExceeded):
            for name, chances in _prospects(analysis).items():
                for row, chance in zip(rows, chances.tolist(), strict=True):
                    row[f"conditional_power_{name}"] = chance
    with contextlib.suppress(LimitExceeded):
        for row, estimate in zip(rows, analysis.estimates(**request._asdict()), strict=True):
            row |= {name: getattr(estimate, name) for name in _FIGURES}
    return rows


def title(analysis: Analysed) -> str:
    """Which analysis this is."""
    stages = analysis.design.trial.stages
    if analysis.kind == "final" or stages == 2:
        return f"{analysis.kind.title()} analysis"
    return f"Interim analysis: look {analysis.record.latest.number} of {stages}"


def _conclusion(analysis: Analysed) -> Items:
    lines: Items = list(analysis.conclusions)
    if analysis.kind == "final":
        return lines
    if not analysis.stopped:
        return [*lines, "The trial goes on."]
    if analysis.record.may_overrule.any():
        return [*lines, "The trial stops, unless a drop is overruled."]
    return [*lines, "The trial stops."]


def _data(analysis: Analysed) -> Items:
    names = list(analysis.names)
    if names[0] != "Control":
        names[0] += " (control)"
    rows = zip(names, analysis.events, analysis.patients, strict=True)
    table = Table(
        ("arm", analysis.design.trial.outcomes, "patients", "rate"),
        tuple((name, x, n, f"{x / n:.3f}") for name, x, n in rows),
    )
    return [table] if analysis.accounting is None else [table, str(analysis.accounting)]


def _decisions(analysis: Analysed) -> Items:
    record, trial, rows = analysis.record, analysis.design.trial, []
    better, worse = ("<=", ">=") if trial.lower else (">=", "<=")

    def cut(sign: str, count: int | None) -> str:
        return "never" if count is None else f"{sign} {count}"

    for row in analysis.history:
        if row["decision"] == "left":
            continue
        shown = {
            "look": row["look"],
            "arm": row["name"],
            trial.outcomes: f"{row['events']} of {row['patients']}",
            "control": f"{row['control_events']} of {row['control_patients']}",
            f"{conclusions.claim(trial)} if": cut(better, row["reject_count"]),
        }
        if trial.may_drop_early and row["look"] < trial.stages:
            shown["stop if"] = cut(worse, row["drop_count"])
        verdict = conclusions.verdict(record, record.looks[row["look"] - 1], row["arm"])
        rows.append(shown | {"decision": verdict})
    if analysis.adapted:
        return [Table.from_records(rows)]
    columns = analysis.stages, analysis.statistics, analysis.reject_at, analysis.drop_at
    return [
        Table.from_records(rows),
        "Each arm's last look in the design's own statistic, for which larger is better:",
        Table(
            ("arm", "look", "statistic", "reject_at", "drop_at"),
            tuple(zip(analysis.names[1:], *columns, strict=True)),
        ),
    ]


def conditional_power_table(analysis: Analysed) -> Items:
    """Each arm's conditional power and what it means; nothing if no arm can go on."""
    record, trial = analysis.record, analysis.design.trial
    able = record.latest.going | record.may_overrule
    if not able.any():
        return []
    sizes = record.procedure.planned(record.latest.number + 1, able)
    chances = [[f"{x:.3f}" for x in values] for values in _prospects(analysis, sizes).values()]
    rows = zip(analysis.names[1:], *chances, strict=True)
    later = "later stages" if record.latest.number + 1 < trial.stages else "the last stage"
    overruled = ", and this look's non-binding drops overruled" if record.may_overrule.any() else ""
    return [
        Table(
            ("arm", "under the alternative", "under the observed rates"),
            tuple(row for row, shown in zip(rows, able, strict=True) if shown),
        ),
        f"Each is the chance that the arm is shown {conclusions.claim(trial)} by the end, with "
        f"{later} as planned{overruled}. The alternative is "
        f"{show_rates(trial.alternative_rates())}.",
    ]


def _against_p_value(analysis: Analysed, arm: int, estimate: Estimate) -> Iterator[str]:
    """Say why a p-value is on the other side of alpha from the decision."""
    trial, name = analysis.design.trial, estimate.name
    decision, claim = analysis.record.last_look(arm).decisions[arm - 1], conclusions.claim(trial)
    if (estimate.p_value <= trial.alpha) == (decision == "reject"):
        return
    if decision == "reject":
        side, but = "above", f"it was shown {claim}"
    elif decision == "undecided":
        side, but = "within", "the trial stopped before that arm was decided"
    else:
        side, but = "within", f"it has not been shown {claim}"
    yield (
        f"The p-value of {name} is {side} alpha = {trial.alpha:g}, but {but}. The design's "
        "decision stands: it spends alpha over all its arms and analyses in its own way."
    )


def _against_interval(analysis: Analysed, arm: int, request: Request) -> Iterator[str]:
    """Where an arm was shown better and its interval does not say so, give alpha's own interval."""
    trial, level = analysis.design.trial, round(1 - 2 * analysis.design.trial.alpha, 12)
    if analysis.decisions[arm - 1] != "reject" or not 0 < level < request.level:
        return
    # A margin is a difference, so that is the scale on which to hold an interval against it.
    if trial.margin:
        request = request._replace(measure="difference")
    null = 0.0 - trial.sign * trial.margin if request.measure == "difference" else 1.0
    found = analysis.estimates(**request._asdict())[arm - 1]
    if found.low <= null <= found.high:
        own = analysis.estimates(**request._replace(level=level)._asdict())[arm - 1]
        yield (
            f"{found.name} was shown {conclusions.claim(trial)}, yet the {100 * request.level:g}% "
            f"interval for its {request.measure.replace('_', ' ')} includes "
            f"{'the margin, ' if trial.margin else ''}{null:g}. The design tests at a one-sided "
            f"alpha of {trial.alpha:g}, which matches a level of {100 * level:g}%. The "
            f"{100 * level:g}% interval is {_interval(own)}."
        )


def estimate_notes(
    analysis: Analysed,
    level: float,
    simultaneous: bool,
    measure: str = "difference",
    repeated: bool = False,
) -> list[str]:
    """What the estimates assume, and where they seem to disagree with a decision."""
    request = Request(level, simultaneous, measure, repeated)
    estimates = analysis.estimates(**request._asdict())
    notes = list(dict.fromkeys(note for estimate in estimates for note in estimate.notes))
    for arm, estimate in enumerate(estimates, 1):
        notes += _against_interval(analysis, arm, request)
        notes += _against_p_value(analysis, arm, estimate)
    return notes


def _estimates(analysis: Analysed, request: Request) -> Items:
    trial, found = analysis.design.trial, analysis.estimates(**request._asdict())
    table = Table.from_records(
        {
            "arm": x.name,
            request.measure.replace("_", " "): _shown(x.median),
            f"{100 * request.level:g}% interval": _interval(x),
            "p-value": show_p(x.p_value),
            "observed": _shown(x.observed),
        }
        | ({"mean-unbiased": _shown(x.unbiased)} if request.measure == "difference" else {})
        for x in found
    )
    scope = "are for each arm by itself"
    if request.simultaneous:
        scope = "hold for all arms at once (Bonferroni)"
    meaning = [
        _MEASURES[request.measure].format(trial.outcome, "an event" if trial.lower else "success"),
        "The estimate is median-unbiased. The exact intervals and one-sided p-values, against a "
        f"difference of {0.0 - trial.sign * trial.margin:g}, {scope}.",
    ]
    repeated = np.array([x.repeated for x in found])
    if repeated.any():
        meaning.append(
            f"For {departures.listed(repeated, analysis.names.__getitem__)} they are repeated "
            "ones, which hold whatever the reason that the trial goes on or stops."
        )
    if len(set(analysis.stages)) > 1:
        meaning.append("An arm that left early is compared with the control's patients up to then.")
    return [table, " ".join(meaning), *estimate_notes(analysis, *request)]


def _within_limits(make: Callable[[], Items]) -> Items:
    try:
        return make()
    except LimitExceeded as error:
        return [f"Not computed: {error}."]


def sections(analysis: Analysed, request: Request) -> list[Section]:
    """The body of the summary."""
    hints = departures.hints(analysis.record, analysis.names.__getitem__)
    return [
        ("Conclusion", _conclusion(analysis)),
        ("Notes", [*analysis.remarks, *hints]),
        ("Data", _data(analysis)),
        ("Decisions", _decisions(analysis)),
        ("Conditional power", _within_limits(lambda: conditional_power_table(analysis))),
        ("Estimates", _within_limits(lambda: _estimates(analysis, request))),
        ("Error control", [analysis.guarantee]),
    ]
