"""A protocol's section on sample size and interim analyses, and its appendices.

The body is in the field's words, to be pasted in. Whatever names an argument goes in an appendix.
"""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.estimates import Request
from multiarm.core import cautions, summary
from multiarm.core.design import Design
from multiarm.core.enrolment import enrolment
from multiarm.document import Block, Code, Paragraph, Section, Steps, Titled, shown
from multiarm.document.account import OffPlanRule
from multiarm.document.shown import Tense
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.kernels.plan import planned_sizes
from multiarm.reports import canvas, figures, statements
from multiarm.reports.call import call
from multiarm.reports.scenarios import scenarios
from multiarm.reports.shortfall import power_one_short
from multiarm.search.result import Result, search_in_words
from multiarm.support import limits
from multiarm.support.inheritance import sound
from multiarm.version import __version__

_MODEL = (
    "The calculations take the patients' outcomes to be independent, at a rate that depends only "
    "on the arm. The familywise error rate (FWER) is the chance of rejecting at least one true "
    "null hypothesis."
)
# With more patients than this on the control, one more or fewer makes no difference worth giving.
_ONE_MATTERS = 300
# The most counts of the control, over all looks, for which boundaries are tabulated: where one
# number a look says the same, and where the tables are the rule.
_ROWS_BESIDE_A_SCALE, _ROWS = 600, 8000


def _sample_size(design: Design) -> list[Block]:
    trial = design.trial
    said: list[Block] = [*statements.sample_size(design, Tense.PLANNED)]
    if trial.has_interim:
        null, alternative = (design.evaluate(p).ess for p in trial.scored_rates)
        said.append(
            f"At a control rate of {trial.p_ess:g}, the expected number of patients in the "
            f"decision is {null:.1f} if no arm is effective, and {alternative:.1f} if all are."
        )
    return [*said, " ".join([_MODEL, *summary.accuracy(design)])]


def _analyses(design: Design, plots: bool) -> list[Block]:
    rules = " ".join(summary.rules_in_words(design)), *summary.further_rules(design)
    if not design.trial.has_interim:
        return ["The plan has no interim analysis.", *rules]
    return [
        f"{statements.interims(design, Tense.PLANNED)} A later look never revises an earlier "
        "decision. An outcome that arrives after its arm has left, or after the trial has stopped, "
        "changes no decision but counts in the estimates.",
        *summary.looks(design),
        *rules,
        *([figures.looks(design)] if plots else []),
    ]


def _enrolment(design: Design, plots: bool) -> list[Block]:
    said = enrolment(design)
    return [*said, figures.enrolment(design)] if said and plots else said


def _off_plan(design: Design) -> tuple[OffPlanRule, str] | None:
    """The rule for other sizes and what it guarantees, or None if the design refuses them."""
    sizes = planned_sizes(design.schedule, design.trial.arms)[0]
    sizes[0] = sizes[0] - 1 or 2
    procedure = design.in_successes.procedure_for(sizes)
    rule = procedure.off_plan_rule()
    if not rule.steps or design.trial.fits_two_stages:
        # Only a design of more stages is sure to be given by cuts, and so to serve any sizes.
        try:
            design.look([0 * sizes], sizes=[sizes])
        except (InvalidInput, LimitExceeded):
            return None
    return rule, procedure.adapted_guarantee(None)


def _one_short(design: Design) -> list[Block]:
    """What one control patient too few does to the power, in a trial small enough to feel it."""
    trial = design.trial
    try:
        found = power_one_short(design) if design.schedule.cumulative[0] <= _ONE_MATTERS else None
    except LimitExceeded:
        found = None
    if found is None:
        return []
    where = " in stage 1" if trial.has_interim else ""
    simulated = f" (simulated, with a standard error of {found.se:.3f})" if found.se else ""
    text = (
        f"At a control rate of {trial.p_ess:g} the power is {found.planned:.3f} as planned. With "
        f"one patient too few on the control{where}, it is {found.short:.3f}{simulated}."
    )
    if round(found.short, 3) > round(found.planned, 3):
        text += " It rises because other boundaries then apply, with the guarantee given above."
    return [text]


def _missed_sizes(design: Design, found: tuple[OffPlanRule, str] | None) -> list[Block]:
    if found is None:
        return [
            "This design can be analysed only at its planned sizes and looks, so recruitment must "
            "go on until each arm has exactly those numbers of outcomes."
        ]
    rule, guarantee = found
    looks = "No look may be added or left out."
    if rule.any_looks:
        looks = (
            "A look may be moved, added or left out, so long as neither its date nor its numbers "
            "depend on the outcomes."
        )
    return [
        f"{looks} If the numbers with an outcome differ from the plan, the boundaries are computed "
        f"for the numbers observed, {rule.brief}{', as follows.' if rule.steps else '.'}",
        *([Steps(rule.steps)] if rule.steps else []),
        f"Such an analysis states: \N{LEFT DOUBLE QUOTATION MARK}{guarantee}"
        "\N{RIGHT DOUBLE QUOTATION MARK}",
        *_one_short(design),
    ]


def _estimation(design: Design, request: Request) -> list[Block]:
    trial, large = design.trial, max(design.schedule.cumulative) > limits.EXACT_ESTIMATES
    repeated = (
        "They allow for the stopping rule. While the trial goes on, and wherever that rule was "
        "not followed, they are repeated ones, which do not rely on it."
    )
    if request.repeated:
        repeated = "They are repeated ones, which hold whatever the reason for stopping."
    counted = "as having the event" if trial.lower else "as failures"
    return [
        "Each arm's effect is given as the difference in rates, the risk ratio and the odds ratio, "
        f"of which the {shown.MEASURES[request.measure].lower()} is primary. "
        + statements.estimation(trial, request, Tense.PLANNED, repeated * trial.has_interim, large),
        Paragraph(
            f"No outcome is imputed by a model. Patients with none are either counted {counted}, "
            "which keeps the sizes but changes the rates compared, or left out, which assumes that "
            "their loss is unrelated to their outcome and may make the sizes miss the plan. The "
            "choice must be fixed before any outcome is seen. The results give the number missing "
            "in each arm.",
            "Missing outcomes.",
        ),
    ]


def _boundaries(design: Design, plots: bool) -> list[Block]:
    rows = sum(control + 1 for control, _ in design.schedule.looks)
    if design.account().scale is not None and rows > _ROWS_BESIDE_A_SCALE:
        return []
    if rows > _ROWS:
        return [f"The boundaries would fill {rows:,} rows. They are in the design's saved file."]
    tables = sound(design.in_successes, "boundary_tables")()
    return [
        *([figures.decisions(design)] if plots else []),
        *(Titled(title, table) for title, table in tables.items()),
    ]


def _making(made: Design | Result, design: Design) -> list[Block]:
    return [
        f"The design was made with multiarm {__version__}, by this call.",
        Code(call(made)),
        *(search_in_words(made) if isinstance(made, Result) else []),
        *design.control.describe(design.judged),
        *summary.power(design),
        *cautions.cautions(design),
    ]


def sections(
    made: Design | Result, names: Sequence[str] | None, request: Request, plots: bool
) -> list[Section]:
    """The protocol's headings, each with what stands under it."""
    design = canvas.as_design(made)
    off_plan = _off_plan(design)
    outline = statements.outline(design, names, Tense.PLANNED)
    characteristics = [Titled(*each) for each in scenarios(design, names).items()]
    return [
        ("Design", [*summary.low_bar(design), outline, statements.test(design, Tense.PLANNED)]),
        ("Sample size", _sample_size(design)),
        ("Interim and final analyses", _analyses(design, plots)),
        ("Enrolment and duration", _enrolment(design, plots)),
        ("Missed sizes and added looks", _missed_sizes(design, off_plan)),
        ("Estimation", _estimation(design, request)),
        (
            "Operating characteristics",
            [*characteristics, *(figures.characteristics(design) if plots else [])],
        ),
        ("References", statements.cited(design, *(off_plan[0].references if off_plan else ()))),
        ("Appendix: the boundaries in counts", _boundaries(design, plots)),
        ("Appendix: how the design was made", _making(made, design)),
    ]
