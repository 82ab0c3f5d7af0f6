"""A protocol's plan of analysis: the looks, missed sizes, missing outcomes and estimation."""

from __future__ import annotations

from multiarm.conduct.estimates import Request
from multiarm.conduct.shortfall import power_one_short
from multiarm.core.design import Design
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.reports import page, shown
from multiarm.trial import Trial


def _timing(trial: Trial) -> str:
    if trial.stages == 1:
        return "The analysis is held once the planned numbers of patients have an outcome."
    return (
        "Each look is held once the planned numbers of patients have an outcome. A later look "
        "never revises an earlier decision. An outcome that arrives after its arm has left, or "
        "after the trial has stopped, changes no decision but counts in the estimates."
    )


def _missed_sizes(design: Design) -> str:
    """What an analysis at other sizes would guarantee, found by making one."""
    arms, schedule = design.trial.arms, design.schedule
    other = schedule.control[0] - 1 or 2
    try:
        analysis = design.look([[0] * (arms + 1)], sizes=[[other] + [schedule.arm[0]] * arms])
    except (InvalidInput, LimitExceeded):
        return (
            "This design can be analysed only at its planned sizes, so recruitment must go on "
            "until each arm has exactly those numbers of outcomes."
        )
    return (
        "If the numbers with an outcome differ from the plan, the boundaries are computed again "
        "by a fixed rule, which uses nothing but this design and the data. The analysis then "
        f"states: \N{LEFT DOUBLE QUOTATION MARK}{analysis.guarantee}\N{RIGHT DOUBLE QUOTATION MARK}"
    )


def _one_short(design: Design) -> str:
    """What one control patient too few does to the power. Empty if that cannot be analysed."""
    try:
        found = power_one_short(design)
    except LimitExceeded as error:
        return f"The power was not computed: {error}."
    if found is None:
        return ""
    trial = design.trial
    where = " in stage 1" if trial.stages > 1 else ""
    simulated = f" (simulated, with a standard error of {found.se:.3f})" if found.se else ""
    text = (
        f"At a control rate of {trial.p_ess:g} the power is {found.planned:.3f} as planned. With "
        f"one patient too few on the control{where}, it is {found.short:.3f}{simulated}."
    )
    if found.short > found.planned:
        text += " It rises because other boundaries then apply, with the guarantee given above."
    return text


def _missing(trial: Trial) -> str:
    counted = "as having the event" if trial.lower else "as failures"
    return (
        f"No outcome is imputed by a model. Patients with none are either counted {counted}, which "
        "keeps the sizes but changes the rates compared, or left out, which assumes that their "
        "loss is unrelated to their outcome and may make the sizes miss the plan. The choice must "
        "be fixed before any outcome is seen. The results give the number missing in each arm."
    )


def _estimation(trial: Trial, request: Request) -> str:
    main = shown.MEASURES[request.measure].lower()
    said = [
        "Each arm is compared with the control by the difference in rates, the risk ratio and the "
        f"odds ratio, of which the {main} is primary. Each has a median-unbiased estimate and an "
        f"exact two-sided {100 * request.level:g}% confidence interval, from unconditional tests "
        "that order outcomes by the score statistic. The p-value is exact and one-sided."
    ]
    if trial.stages > 1 and request.repeated:
        said.append(
            "Intervals and p-values are repeated ones, which hold whatever the reason for going "
            "on or stopping."
        )
    elif trial.stages > 1:
        said.append(
            "Intervals and p-values allow for the stopping rule. While the trial goes on, and "
            "wherever that rule was not followed, they are repeated ones, which do not rely on it."
        )
    if trial.arms > 1 and request.simultaneous:
        said.append("They are adjusted for the number of arms by Bonferroni's method.")
    elif trial.arms > 1:
        said.append("They are not adjusted for the number of arms.")
    return " ".join([*said, "Decisions are made by the boundaries, not by these figures."])


def analysis_plan(design: Design, request: Request) -> list[str]:
    """The plan, as paragraphs of HTML."""
    trial = design.trial
    said = {
        "Timing.": _timing(trial),
        "Sizes that miss the plan.": _missed_sizes(design),
        "One control patient short.": _one_short(design),
        "Missing outcomes.": _missing(trial),
        "Estimation.": _estimation(trial, request),
    }
    return [page.led(lead, text) for lead, text in said.items() if text]
