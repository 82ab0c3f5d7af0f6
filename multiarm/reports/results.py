"""The page that reports an analysis of a real trial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from multiarm.conduct import wording
from multiarm.conduct.analysis import Analysis
from multiarm.conduct.conclusions import claim, verdict
from multiarm.conduct.departures import look_in_words
from multiarm.conduct.estimates import Estimate, Request
from multiarm.conduct.tally import FAR
from multiarm.core.summary import rules_in_words
from multiarm.errors import LimitExceeded
from multiarm.reports import figures, methods, page, patient_flow, shown
from multiarm.reports.path_plot import z_of
from multiarm.support.table import Table


def _status(analysis: Analysis) -> str:
    """Whether the trial goes on, and if not why it ended."""
    trial, look = analysis.design.trial, analysis.record.latest
    if not analysis.stopped:
        return f"The trial goes on: this was look {look.number} of at most {trial.stages}."
    if look.number == trial.stages:
        return "The trial ran to its planned final analysis."
    if "reject" in look.decisions and not trial.separate:
        why = "for efficacy"
    elif look.withdrawn.any():
        why = "as no arm remained after a withdrawal"
    elif "reject" in analysis.decisions:
        why = "as every arm had been decided"
    else:
        why = "for futility"
    stops = "The rule stops the trial" if look.may_overrule.any() else "The trial stopped"
    return f"{stops} early {why}, at {look_in_words(trial, look.number)}."


def _finding(analysis: Analysis, arm: int, found: Sequence[Estimate], request: Request) -> str:
    """An arm's conclusion, with the counts and the estimate behind it."""
    look = analysis.stages[arm - 1]
    (row,) = (x for x in analysis.history if (x["look"], x["arm"]) == (look, arm))
    text = (
        f"{analysis.design.trial.outcomes.title()} at that point were "
        f"{shown.out_of(row['events'], row['patients'], 'of')}, against "
        f"{shown.out_of(row['control_events'], row['control_patients'], 'of')} on the control."
    )
    if found:
        x = found[arm - 1]
        kind = shown.interval_name(request.level, request.simultaneous, x.repeated)
        late = ", with late outcomes" if analysis.patients[arm] > row["patients"] else ""
        against = " against the margin" if analysis.design.trial.margin else ""
        text += (
            f" Estimated {shown.MEASURES[x.measure].lower()}{late}: "
            f"{shown.effect(x.median, x.measure)} "
            f"({kind} {shown.interval(x)}; one-sided {shown.p_is(x.p_value)}{against})."
        )
    return page.led(analysis.conclusions[arm - 1], text, "finding")


def _assumptions(found: Sequence[Estimate]) -> list[str]:
    return list(dict.fromkeys(note for x in found for note in x.notes))


def _conclusions(analysis: Analysis, found: Sequence[Estimate], request: Request) -> list[str]:
    arms = range(1, len(analysis.names))
    notes = wording.estimate_notes(analysis, *request) if found else []
    # The others say why a p-value or an interval seems to disagree with a decision.
    disagreements = [note for note in notes if note not in _assumptions(found)]
    return [
        *page.blocks([note for note in analysis.notes if note.startswith(FAR)]),
        *(_finding(analysis, arm, found, request) for arm in arms),
        *page.blocks([_status(analysis), *disagreements]),
        page.led("Error control.", analysis.guarantee),
    ]


def _history(analysis: Analysis) -> Table:
    trial, record = analysis.design.trial, analysis.record
    better, worse = ("≤", "≥") if trial.lower else ("≥", "≤")

    def cut(sign: str, count: int | None) -> str:
        return "never" if count is None else f"{sign} {count}"

    rows = []
    for row in analysis.history:
        look = record.looks[row["look"] - 1]
        cells: dict[str, Any] = {"Look": look.number, "Arm": row["name"]}
        if row["decision"] != "left":
            counts = trial.outcomes.title()
            cells[counts] = f"{row['events']} / {row['patients']}"
            cells["On the control"] = f"{row['control_events']} / {row['control_patients']}"
            cells["z"] = f"{round(z_of(analysis, row), 2) + 0.0:.2f}"
            cells[f"Shown {claim(trial)} if"] = cut(better, row["reject_count"])
            if look.drop_at[row["arm"] - 1] is not None and trial.may_drop_early:
                cells["Stopped for futility if"] = cut(worse, row["drop_count"])
        rows.append(cells | {"Decision": verdict(record, look, row["arm"])})
    return Table.from_records(rows)


def _looks(analysis: Analysis, plots: bool) -> list[str]:
    trial = analysis.design.trial
    statistic = "score statistic against the margin" if trial.margin else "pooled z statistic"
    said = [
        page.cards(_history(analysis)),
        page.paragraph(
            f"Counts are {trial.outcomes} / patients so far. Each boundary is a count of the arm's "
            f"own {trial.outcomes}, given the other results at that look. z is the {statistic}; "
            "higher favours the arm.",
            "quiet",
        ),
    ]
    if plots and trial.stages > 1:
        said.append(figures.paths(analysis))
    return [*said, page.led("The rule as planned.", " ".join(rules_in_words(analysis.design)))]


def _effects(analysis: Analysis, index: int, request: Request) -> list[str]:
    """One arm's effect on each scale, and its p-value."""
    rows = []
    for measure, name in shown.MEASURES.items():
        x = analysis.estimates(**request._replace(measure=measure)._asdict())[index]
        median, observed = (shown.effect(value, measure) for value in (x.median, x.observed))
        rows.append((name, median, shown.interval(x), observed))
    kind = shown.interval_name(request.level, request.simultaneous, x.repeated)
    columns = ("Measure", "Estimate", kind[0].upper() + kind[1:], "Observed")
    test = f"{'Repeated one' if x.repeated else 'One'}-sided {shown.p_is(x.p_value)}."
    return [*page.titled({x.name: Table(columns, tuple(rows))}), page.paragraph(test)]


def _mean_unbiased(found: Sequence[Estimate]) -> list[str]:
    rows = tuple(
        (
            x.name,
            *(
                shown.effect(v, "difference")
                for v in (x.unbiased_arm, x.unbiased_control, x.unbiased)
            ),
        )
        for x in found
    )
    table = Table(("Arm", "Rate", "Control's rate", "Difference"), rows)
    meaning = (
        "These Rao-Blackwell estimates are right on average over many trials, which suits a "
        "meta-analysis. In one trial they can be far from what was observed, and outside the "
        "interval."
    )
    return [*page.titled({"Mean-unbiased estimates": table}), page.paragraph(meaning, "quiet")]


def _estimates(
    analysis: Analysis, found: Sequence[Estimate], request: Request, plots: bool
) -> list[str]:
    trial = analysis.design.trial
    meaning = (
        f"A difference is the arm's {trial.outcome} rate minus the control's, and a ratio is the "
        "arm's over the control's. Each estimate is median-unbiased: as likely to be too high as "
        f"too low. The p-values test a difference of {0.0 - trial.sign * trial.margin:g}."
    )
    if not trial.margin and any(x.p_value == 1 for x in found):
        meaning += " The exact test gives p = 1 to any arm that does not lead the control."
    if len(set(analysis.stages)) > 1:
        meaning += " An arm that left early is compared with the control's patients up to then."
    said = [page.paragraph(meaning)]
    for index in range(trial.arms):
        said += _effects(analysis, index, request)
    if plots:
        said.append(figures.forest(analysis, request))
    said += page.blocks(_assumptions(found))
    if analysis.stopped and trial.stages > 1:
        said += _mean_unbiased(found)
    return said


def _conditional_power(analysis: Analysis) -> list[str]:
    try:
        return page.blocks(wording.conditional_power_table(analysis))
    except LimitExceeded as error:
        return [page.paragraph(f"Not computed: {error}.")]


def sections(analysis: Analysis, request: Request, plots: bool) -> list[page.Section]:
    """The page's headings, each with its HTML."""
    try:
        found = analysis.estimates(**request._asdict())
        estimates = _estimates(analysis, found, request, plots)
    except LimitExceeded as error:
        found, estimates = (), [page.paragraph(f"Not computed: {error}.")]
    return [
        ("Conclusions", _conclusions(analysis, found, request)),
        ("Flow of patients", patient_flow.flow(analysis)),
        ("Departures and remarks", patient_flow.departures(analysis)),
        ("Decisions at each look", _looks(analysis, plots)),
        ("Conditional power", _conditional_power(analysis)),
        ("Estimates", estimates),
        ("Methods", methods.as_done(analysis, found, request)),
    ]
