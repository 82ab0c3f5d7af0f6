"""The flow of a trial's patients, and where it departed from the plan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.conclusions import verdict
from multiarm.conduct.wording.summary import other_remarks
from multiarm.document import Block, Flow, Paragraph, shown
from multiarm.support.table import Table


def _analysed(analysis: Analysis, events: int, patients: int, missing: int) -> list[str]:
    """The lines of one box: who was analysed, and with what result."""
    lines = [f"{patients} analysed"]
    if missing and analysis.accounting is not None and analysis.accounting.excluded:
        lines = [
            f"{patients + missing} in the data",
            f"{missing} with no outcome, left out",
            *lines,
        ]
    elif missing:
        counted = "the event" if analysis.design.trial.lower else "failure"
        lines.append(f"{missing} with no outcome, counted as {counted}")
    if patients:
        lines.append(f"{analysis.design.trial.outcomes.title()}: {shown.out_of(events, patients)}")
    return lines


def _steps(analysis: Analysis, arm: int) -> Iterator[tuple[str, list[str]]]:
    record, accounting = analysis.record, analysis.accounting
    by_stage = accounting.missing_by_stage if accounting else ()
    missing = {stage: row[arm] for stage, row in enumerate(by_stage, 1)}
    rows: list[dict[str, Any]] = [row for row in analysis.flow if row["arm"] == arm]
    for row in rows:
        stage = row["stage"]
        lines = _analysed(analysis, row["events"], row["patients"], missing.get(stage, 0))
        if row["late"]:
            yield f"Late outcomes, in stage {stage}", lines
            continue
        if arm:
            lines.append(f"Look {stage}: {verdict(record, record.looks[stage - 1], arm)}")
        yield f"Stage {stage}", lines
    lost = sum(missing.values())
    if len(rows) > 1 or lost != missing.get(1, 0):
        yield "In all", _analysed(analysis, analysis.events[arm], analysis.patients[arm], lost)


def flow(analysis: Analysis) -> list[Block]:
    """A column of boxes for each arm, and what became of the rows of the file."""
    control, *names = analysis.names
    heads = [control if control == "Control" else f"{control} (control)", *names]
    chart = Flow([(head, list(_steps(analysis, k))) for k, head in enumerate(heads)])
    if analysis.accounting is None:
        return [chart, "The data were given as counts."]
    return [chart, Paragraph(str(analysis.accounting), "Source.")]


def departures(analysis: Analysis) -> list[Block]:
    """The sizes that missed the plan, and the analysis's remarks."""
    rows = tuple(
        (row["name"], row["stage"], row["planned"], row["patients"])
        for row in analysis.flow
        if not row["late"] and row["patients"] != row["planned"]
    )
    missed = [Table(("Arm", "Stage", "Planned patients", "Analysed"), rows)] if rows else []
    return [*missed, *other_remarks(analysis)] or ["There were none."]
