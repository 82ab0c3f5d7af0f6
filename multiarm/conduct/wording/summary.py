"""An analysis's summary, and the columns of its table."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

from multiarm.conduct import departures
from multiarm.conduct.analysed import Analysed
from multiarm.conduct.estimates import Request
from multiarm.conduct.wording import effects, looks, outlook, stratified
from multiarm.document import Block, Caution, Section
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support.table import Table

_FIGURES = """difference unbiased unbiased_control unbiased_arm p_value low high measure observed
    median repeated approximate p_at_decision""".split()  # noqa: SIM905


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
        # The sizes to come may be past a limit, or leave no final boundary.
        with contextlib.suppress(InvalidInput):
            for name, chances in outlook.prospects(analysis).items():
                for row, chance in zip(rows, chances.tolist(), strict=True):
                    row[f"conditional_power_{name}"] = chance
    with contextlib.suppress(LimitExceeded):
        for row, estimate in zip(rows, analysis.estimates(**request._asdict()), strict=True):
            row |= {name: getattr(estimate, name) for name in _FIGURES}
            row["compared_control_events"] = estimate.events[0]
            row["compared_control_patients"] = estimate.patients[0]
    return rows


def title(analysis: Analysed) -> str:
    """Which analysis this is."""
    last = analysis.record.final_look
    if analysis.kind == "final" or last == 2:
        return f"{analysis.kind.title()} analysis"
    return f"Interim analysis: look {analysis.record.latest.number} of {last}"


def cautions(analysis: Analysed) -> list[Block]:
    """The remarks that go at the top."""
    return [note for note in analysis.remarks if isinstance(note, Caution)]


def other_remarks(analysis: Analysed) -> list[Block]:
    """The rest of them."""
    return [note for note in analysis.remarks if not isinstance(note, Caution)]


def _data(analysis: Analysed) -> list[Block]:
    names = list(analysis.names)
    if names[0] != "Control":
        names[0] += " (control)"
    rows = zip(names, analysis.events, analysis.patients, strict=True)
    table = Table(
        ("Arm", analysis.design.trial.outcomes.title(), "Patients", "Rate"),
        tuple((name, x, n, f"{x / n:.3f}") for name, x, n in rows),
    )
    return [table] if analysis.accounting is None else [table, str(analysis.accounting)]


def estimate_notes(analysis: Analysed, request: Request) -> list[str]:
    """What the estimates assume, and where they seem to disagree with a decision."""
    return effects.assumptions(analysis, request) + effects.disagreements(analysis, request)


def _estimates(analysis: Analysed, request: Request) -> list[Block]:
    return [
        effects.effect_table(analysis, request),
        effects.evidence(analysis, request),
        *effects.meaning(analysis, request, [request.measure]),
        *estimate_notes(analysis, request),
    ]


def within_limits(make: Callable[..., list[Block]], *arguments: Any) -> list[Block]:
    """A section's blocks, or why they were not computed."""
    try:
        return make(*arguments)
    except InvalidInput as error:
        return [f"Not computed: {error}."]


def sections(analysis: Analysed, request: Request) -> list[Section]:
    """The body of the summary."""
    hints = departures.hints(analysis.record, analysis.names.__getitem__)
    return [
        ("Caution", cautions(analysis)),
        ("Conclusion", [*analysis.conclusions, looks.status(analysis)]),
        ("Notes", [*other_remarks(analysis), *hints]),
        ("Data", _data(analysis)),
        ("Decisions", looks.decisions(analysis)),
        ("Conditional power", within_limits(outlook.conditional_power, analysis)),
        ("Estimates", within_limits(_estimates, analysis, request)),
        ("Stratified analysis", stratified.section(analysis, request.level)),
        ("Error control", [analysis.guarantee]),
    ]
