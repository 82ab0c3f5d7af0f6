"""The report of an analysis: a committee's closed report at an interim, and a paper's results."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Estimate, Request
from multiarm.conduct.wording import effects, looks, outlook, stratified, summary
from multiarm.conduct.wording.summary import within_limits
from multiarm.core.look_table import alpha_spent
from multiarm.core.summary import rules_in_words
from multiarm.document import Block, Paragraph, Section, Titled, shown
from multiarm.errors import LimitExceeded
from multiarm.reports import figures, methods, patient_flow
from multiarm.support.table import Table
from multiarm.support.text import show_list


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
        late = ""
        if x.p_at_decision is not None:
            text += (
                f" With late outcomes, the estimate is from {x.events[1]} of {x.patients[1]} "
                f"against {x.events[0]} of {x.patients[0]}."
            )
            late = f", and {shown.p_is(x.p_at_decision)} at the decision"
        against = " against the margin" if analysis.design.trial.margin else ""
        text += (
            f" Estimated {shown.MEASURES[x.measure].lower()}: "
            f"{shown.effect(x.median, x.measure)} "
            f"({kind} {effects.interval(x)}; one-sided {shown.p_is(x.p_value)}{against}{late})."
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


def _planned_spending(analysis: Analysis) -> list[Block]:
    """The plan's alpha by each look, for a design that does not spend by information."""
    trial = analysis.design.trial
    if not trial.has_interim or analysis.record.procedure.any_looks:
        return []
    return [
        f"As planned, the alpha spent by each look is "
        f"{show_list(map(shown.small, alpha_spent(analysis.design)))}, at a control rate of "
        f"{trial.p_ess:g}."
    ]


def _looks(analysis: Analysis, plots: bool) -> list[Block]:
    drawn = [figures.paths(analysis)] if plots and analysis.record.final_look > 1 else []
    rule = Paragraph(" ".join(rules_in_words(analysis.design)), "The rule as planned.")
    return [*looks.decisions(analysis), *_planned_spending(analysis), *drawn, rule]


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
        Titled("Counts and p-values", effects.evidence(analysis, request)),
        *(Titled(name, table) for name, table in tables.items()),
        *([figures.forest(analysis, request)] if plots else []),
        *effects.assumptions(analysis, request),
    ]
    if analysis.stopped and analysis.record.final_look > 1:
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
        ("What the next look needs", within_limits(outlook.next_look, analysis)),
        ("Estimates", within_limits(_estimates, analysis, request, plots)),
        ("Stratified analysis", stratified.section(analysis, request.level, whole=True)),
        ("Methods", methods.as_done(analysis, found, request)),
        ("References", methods.cited(analysis)),
    ]
