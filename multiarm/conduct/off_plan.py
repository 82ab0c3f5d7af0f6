"""The rules for sizes that miss the plan, as a protocol states them."""

from __future__ import annotations

from typing import Any

from multiarm.document import references
from multiarm.document.account import OffPlanRule
from multiarm.evaluation.probes import hardest_rate, single_test_z
from multiarm.support.text import show_range
from multiarm.trial import Trial

#: For a family that brings its own rule, of which nothing is known here.
UNKNOWN = OffPlanRule(brief="by the rule that the design's authors give for other sizes")


def _under_the_null(trial: Trial) -> str:
    arms = "the arm" if trial.arms == 1 else "every arm"
    edge = "at the margin" if trial.margin else "equal to the control"
    drops = " and futility ignored" if trial.non_binding else ""
    return f"for {show_range(trial.stated.null_range)}, with {arms} {edge}{drops}"


def _own_sizes(trial: Trial, counted: int, lowest: str) -> list[str]:
    """How each arm gets a boundary, with one arm in the error rate or with several."""
    if counted == 1:
        return [
            f"An arm's efficacy boundary is {lowest} at which the exact binomial chance of a "
            "rejection so far, at the numbers observed and with the earlier looks' boundaries as "
            f"they were used, is at most what may have been spent, {_under_the_null(trial)}."
        ]
    return [
        "Take a reference arm that has the planned ratio to the control's observed numbers at "
        "every look so far, to the nearest patient. Look by look, its efficacy boundary is "
        f"{lowest} at which the exact binomial chance that any of K = {counted} such arms has been "
        f"rejected is at most what may have been spent, {_under_the_null(trial)}. An arm with the "
        "reference arm's numbers has that boundary.",
        f"Any other arm's boundary is {lowest} at which E[1 - Y^K (1 + K log(A / Y))] is at most "
        "what may have been spent, at the same rates. A and Y are the chances that this arm and "
        "the reference arm have not been rejected so far, given the control's counts at every "
        "look, and the mean E is over those counts. The mean of this quantity over the arms "
        "bounds the familywise error rate. K does not fall when an arm leaves or is withdrawn.",
    ]


def information_reached(design: Any, fixed_interims: str = "") -> OffPlanRule:
    """Spending at the information reached, unless a rule in words fixes the interims."""
    trial, account = design.trial, design.account()
    scale, total = account.scale, design.schedule.cumulative[0]
    lowest, single = f"the lowest attainable {scale.name}", single_test_z(trial)
    matching = "" if scale.name == "z" else f"the {scale.name} that matches "
    spending = f"By an interim analysis, alpha may be spent up to {account.spending}."
    interim = fixed_interims or spending
    if not trial.may_reject_early:
        interim = "No interim analysis can reject."
    steps = [
        "The information fraction t of a look is the number of control patients with an outcome, "
        f"over the {total} planned. A look is final if t reaches 1, or if it was declared the last "
        f"before its outcomes were seen; unless that is changed, look {trial.stages} is the last.",
        f"{interim} The final analysis spends all that is left, whatever its t.",
    ]
    if trial.may_drop_early and any(x is not None for x in scale.drop):
        steps.append(
            "The futility boundary is interpolated linearly in t between those of the planned "
            f"interim analyses, and is held after the last. At t = 0 it starts from {matching}z = "
            "-1, or from the first planned one if that is lower."
        )
        if None in scale.drop:
            steps[-1] += (
                " Between two planned looks of which one has none, the rule is that of the nearer, "
                "or of the earlier at a tie."
            )
    steps += _own_sizes(trial, design.control.counted(trial), lowest)
    if account.step_down:
        steps.append(
            "For the step-down test, the final boundary is found in the same way for each m from "
            "1 to K, with m in place of K and the interim boundaries unchanged. Each is raised to "
            "the one for m - 1 if it is lower."
        )
    steps.append(
        f"No efficacy boundary is below {matching}z = {max(single, 0):.4f}. An arm cannot be "
        "rejected at an interim analysis that has nothing more to spend, or at which no value will "
        "do. While all numbers are as planned the planned boundaries apply, and a boundary that "
        "has been used is never revised."
    )
    if matching:
        steps.append(
            f"A {scale.name} is matched to a z by linear interpolation over the arm's counts at "
            f"that look, with the control's count nearest to a rate of {trial.stated.p_ess:g}."
        )
    how = "by the spending function at the information fraction reached"
    if fixed_interims or not trial.may_reject_early:
        how = "with the final one set to spend the alpha that was left"
    return OffPlanRule(brief=how, steps=tuple(steps), any_looks=True)


def conditional_error(trial: Trial, least_z: float | None) -> OffPlanRule:
    """Cuts that are carried to the new sizes, and fitted to the error that the plan allows."""
    stated = trial.stated
    counted = "patients without an event" if stated.lower else "successes"
    margin = f" + ({trial.margin:g})" if trial.margin else ""
    limit = f"The limit on error is the design's own, {_under_the_null(trial)}."
    centre = f"a rate of {stated.flip(hardest_rate(trial)):.2g}"
    if trial.has_interim:
        limit = (
            f"In stage 1 the limit on error is the design's own, {_under_the_null(trial)}. In a "
            "later stage it is the conditional error (Müller and Schäfer, 2001): given the earlier "
            "stages' data, for every set of the arms still in and at each of those rates, the "
            "chance of rejecting one of them may not exceed that under the plan in force. There a "
            "carried boundary is first raised wherever it asks less of the patients to come than "
            "that plan's boundary, carried in the same way on those patients alone."
        )
        centre += f" in stage 1, and of {stated.p_ess:g} later"
    steps = [
        f"Each boundary of this look and the later ones is a table of the fewest {counted} c among "
        "an arm's n1 patients that cross it, when the control has x among n0. Write it as the "
        f"lead (c - 1/2)/n1 - x/n0{margin}, interpolate that linearly in the control's rate, "
        "multiply it by the new over the planned value of √(1/n0 + 1/n1), and turn it back into a "
        "count at the arm's new numbers. Later stages are taken at their planned sizes. Counts are "
        "rounded up after any shift, and no arm is rejected unless its observed difference lies "
        "beyond the null hypothesis."
    ]
    if trial.may_drop_early:
        steps.append(
            "Each futility boundary is shifted, in steps of 1/32 of a patient and by at most two "
            "patients upwards, to the highest place at which the largest chance that an effective "
            f"arm falls short of it, for {show_range(stated.power_range)}, is at most the design's."
        )
    if least_z is not None:
        steps.append(
            f"Whatever the shifts, no arm is rejected at a z below {least_z:.3f}, or dropped at a "
            "z of that or more."
        )
    steps += [
        limit,
        "Look by look, the arms' efficacy boundaries are shifted together, in steps of 1/32 of a "
        "patient, to the lowest place at which the exact binomial error keeps that limit, and at "
        "an interim is no larger at its worst than the plan's by that look. The shift is at most "
        "one patient downwards in stage 1, and two later.",
        "Single counts in the final look's table are then lowered by one, for as long as the limit "
        f"holds, in passes that go outwards from the control's count at {centre}. Arms with the "
        "same numbers and data move together.",
        "The result is the plan in force from then on. The program named in the appendix fixes "
        "the grid of rates, the number of passes (none in a very large trial) and the order of "
        "ties.",
    ]
    if not trial.has_interim:
        return OffPlanRule(brief="keeping the design's exact error rate", steps=tuple(steps))
    return OffPlanRule(
        brief="keeping the design's exact error rate at the first look and its conditional error "
        "at later ones (Müller and Schäfer, 2001)",
        steps=tuple(steps),
        references=(references.MULLER_SCHAFER,),
    )


def conditional_on_totals(trial: Trial, level: float, least_z: float | None) -> OffPlanRule:
    """Fisher's rule, of which the first look spends ``level``."""
    counted = "patients without an event" if trial.stated.lower else "successes"
    steps = [
        "The statistic becomes (x1/n1 - x0/n0) / √(1/n1 + 1/n0), where an arm has x1 "
        f"{counted} among its n1 patients so far, and the control x0 among n0. Only an arm whose "
        "observed rate is better than the control's can be rejected."
    ]
    if trial.may_drop_early:
        steps.append(
            "An arm's futility boundary is the highest value at which its largest chance of being "
            f"dropped when effective, for {show_range(trial.stated.power_range)}, is at most the "
            "plan's."
        )
    if trial.may_reject_early:
        steps.append(
            "The first look's efficacy boundary is the lowest value that some arm that is not "
            f"dropped passes with a chance of at most {level:.6g}, given the numbers in each arm "
            f"and the total of {counted}, if all rates are equal (a multivariate hypergeometric "
            "law). A first stage that went as planned keeps the planned boundaries."
        )
    if trial.has_interim:
        shared = f", divided by {trial.arms}" if trial.may_drop_early and trial.arms > 1 else ""
        steps.append(
            f"The final analysis has alpha less what the first look spent at its total{shared}. "
            "That is multiplied by the chance that just these arms go on with no rejection, over "
            "the chance that just so many do, both given the first total. The final boundary is "
            "the lowest value at which the chance that just these arms go on and one of them "
            "passes it, given both stages' totals, is within that share."
        )
    if least_z is not None:
        steps.append(
            f"The final boundary is at least {least_z:.6g} √(r (1 - r)), where r is the pooled "
            "rate of all patients."
        )
    return OffPlanRule(brief="by exact tests given each stage's total", steps=tuple(steps))
