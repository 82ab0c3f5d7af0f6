"""A paper's Methods: what was planned and what was done, in short paragraphs."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Estimate, Request
from multiarm.conduct.wording import stratified
from multiarm.document import Block, Paragraph
from multiarm.document.shown import Tense
from multiarm.reports import statements
from multiarm.support.text import show_list
from multiarm.version import __version__


def _looks_held(analysis: Analysis) -> str:
    """The looks as they fell, and how their boundaries were found."""
    record, total = analysis.record, analysis.design.schedule.cumulative[0]
    control = record.sizes[: len(record.looks), 0].cumsum().tolist()
    held = "One analysis was" if len(control) == 1 else f"{len(control)} analyses were"
    text = (
        f"{held} held, with {show_list(control)} patients on the control "
        f"({show_list(f'{size / total:.0%}' for size in control)} of the planned information)."
    )
    if record.final_look != analysis.design.trial.stages:
        text += f" Look {record.final_look} was declared the final one."
    if not analysis.adapted:
        return f"{text} The planned boundaries were used."
    return (
        f"{text} As the trial departed from its plan, the boundaries were computed for the numbers "
        f"observed, {record.procedure.off_plan_rule().brief}."
    )


def _repeated(analysis: Analysis, found: Sequence[Estimate]) -> str:
    """How the figures allow for the interim analyses."""
    repeated = [x.name for x in found if x.repeated]
    holds = "repeated ones, which hold whatever the reason for going on or stopping."
    if len(repeated) == len(found):
        return f"P-values and intervals were {holds}"
    if analysis.kind == "final" and len(analysis.record.looks) == 1:
        return ""
    said = "They allowed for the stopping rule."
    return f"{said} For {show_list(repeated)} they were {holds}" if repeated else said


def as_done(analysis: Analysis, found: Sequence[Estimate], request: Request) -> list[Block]:
    """The Methods. ``found`` is empty if there are no estimates."""
    design, accounting, done = analysis.design, analysis.accounting, Tense.DONE
    trial = design.trial
    said = {
        "Design.": statements.outline(design, analysis.names, done),
        "Sample size.": " ".join(statements.sample_size(design, done)),
        "Test.": statements.test(design, done),
    }
    if trial.has_interim:
        said["Interim analyses."] = statements.interims(design, done)
    said["Conduct."] = _looks_held(analysis)
    if accounting is not None and accounting.missing:
        counted = "as having the event" if trial.lower else "as failures"
        treated = "left out" if accounting.excluded else f"counted {counted}"
        said["Missing outcomes."] = f"Patients with no outcome were {treated}."
    if found:
        said["Estimation."] = statements.estimation(
            trial, request, done, _repeated(analysis, found), any(x.approximate for x in found)
        )
    if analysis.strata is not None:
        said["Strata."] = stratified.method(analysis)
    said["Software."] = f"Calculations used multiarm {__version__}."
    return [Paragraph(text, lead) for lead, text in said.items()]


def cited(analysis: Analysis) -> list[Block]:
    """The references of the Methods."""
    more = analysis.record.procedure.off_plan_rule().references if analysis.adapted else ()
    strata = () if analysis.strata is None else stratified.REFERENCES
    return statements.cited(analysis.design, *more, *strata)
