"""The report of an analysis: a committee's closed report at an interim, and a paper's results."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Estimate, Request
from multiarm.conduct.wording import effects, looks, outlook, summary
from multiarm.conduct.wording.analysed import within_limits
from multiarm.core.summary import rules_in_words
from multiarm.document import Block, Paragraph, Section, Titled, shown
from multiarm.errors import LimitExceeded
from multiarm.reports import figures, methods, patient_flow
from multiarm.support.table import Table


def _finding(analysis: Analysis, arm: int, found: Sequence[Estimate], request: Request) -> Block:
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
    return Paragraph(text, analysis.conclusions[arm - 1], "finding")


def _conclusions(analysis: Analysis, found: Sequence[Estimate], request: Request) -> list[Block]:
    return [
        *summary.cautions(analysis),
        *(_finding(analysis, arm, found, request) for arm in range(1, len(analysis.names))),
        looks.status(analysis),
        *(effects.disagreements(analysis, request) if found else []),
        Paragraph(analysis.guarantee, "Error control."),
    ]


def _looks(analysis: Analysis, plots: bool) -> list[Block]:
    drawn = [figures.paths(analysis)] if plots and looks.final_look(analysis.record) > 1 else []
    rule = Paragraph(" ".join(rules_in_words(analysis.design)), "The rule as planned.")
    return [*looks.decisions(analysis), *drawn, rule]


def _mean_unbiased(found: Sequence[Estimate]) -> list[Block]:
    rows = tuple(
        (x.name, shown.fixed(x.unbiased_arm, 3), shown.fixed(x.unbiased_control, 3)) for x in found
    )
    meaning = (
        "Mean-unbiased (Rao-Blackwell) estimates are right on average over many trials, which "
        "suits a meta-analysis. In one trial they can be far from what was observed, and outside "
        "the interval."
    )
    table = Table(("Arm", "Rate", "Control's rate"), rows)
    return [Titled("Mean-unbiased rates", table), Paragraph(meaning, style="quiet")]


def _estimates(analysis: Analysis, request: Request, plots: bool) -> list[Block]:
    tables = {
        name: effects.effect_table(analysis, request._replace(measure=measure))
        for measure, name in shown.MEASURES.items()
    }
    said = [
        *effects.meaning(analysis, request, list(shown.MEASURES)),
        *effects.evidence(analysis, request),
        *(Titled(name, table) for name, table in tables.items()),
        *([figures.forest(analysis, request)] if plots else []),
        *effects.assumptions(analysis, request),
    ]
    if analysis.stopped and looks.final_look(analysis.record) > 1:
        said += _mean_unbiased(analysis.estimates(**request._asdict()))
    return said


def sections(analysis: Analysis, request: Request, plots: bool) -> list[Section]:
    """The page's headings, each with what stands under it."""
    try:
        found = analysis.estimates(**request._asdict())
    except LimitExceeded:
        found = ()
    return [
        ("Conclusions", _conclusions(analysis, found, request)),
        ("Flow of patients", patient_flow.flow(analysis)),
        ("Departures and remarks", patient_flow.departures(analysis)),
        ("Decisions at each look", _looks(analysis, plots)),
        ("Conditional power", within_limits(outlook.conditional_power, analysis)),
        ("Estimates", within_limits(_estimates, analysis, request, plots)),
        ("Methods", methods.as_done(analysis, found, request)),
        ("References", methods.cited(analysis)),
    ]
