"""A design in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from multiarm.core.cautions import cautions
from multiarm.core.enrolment import enrolment
from multiarm.core.look_table import look_table
from multiarm.core.registry import Extension
from multiarm.document import Section
from multiarm.evaluation.calculator import Evaluated
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import selects
from multiarm.evaluation.weakest import Weakest
from multiarm.support.inheritance import sound
from multiarm.support.table import Table
from multiarm.support.text import show_parameters, show_range, show_rates
from multiarm.trial import Trial

POWER_IN_WORDS = {
    "familywise": "the chance of rejecting some arm when all are effective",
    "marginal": "the chance of rejecting the weakest arm when all are effective",
    "least_favourable": (
        "the chance of rejecting the one effective arm when the others are just ineffective"
    ),
    "all": "the chance of rejecting every arm when all are effective",
}


class Described(Evaluated, Protocol):
    """What a summary needs of a design."""

    @property
    def family(self) -> Extension: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    def rules(self) -> list[str]: ...
    def min_power(self) -> Extreme: ...
    def evaluate(self, p: ArrayLike) -> OperatingCharacteristics: ...


def question(trial: Trial) -> list[str]:
    """The outcome and the hypotheses, in words."""
    rate = f"{trial.outcome} rate"
    worse, better = ("above", "below") if trial.lower else ("below", "above")
    size = f"{abs(trial.margin):g}"
    if trial.margin > 0:
        null, claim = f"at least {size} {worse}", "non-inferior"
    elif trial.margin < 0:
        null, claim = f"at most {size} {better}", "better by more than that"
    else:
        null, claim = f"not {better}", "better"
    bad = "The outcome counted is bad: every rate and count is of that event."
    return [
        *([bad] if trial.lower else []),
        f"An arm's null hypothesis is that its {rate} is {null} the control's, and rejecting it "
        f"declares the arm {claim}. Alpha is one-sided.",
    ]


def title(design: Described) -> str:
    """One line that says what kind of design this is."""
    trial = design.trial
    stages = ("One", "Two", "Three", "Four", "Five")[trial.stages - 1]
    arms = "1 experimental arm" if trial.arms == 1 else f"{trial.arms} experimental arms"
    return f"{stages}-stage {design.family.label} design: {arms} and a control"


def rules_in_words(design: Any) -> list[str]:
    """The design's :meth:`~Design.rules`, but not a parent's if it has changed the rule."""
    return sound(design.in_successes, "rules")()


def _sizes(design: Described) -> list[str]:
    schedule, trial, lines = design.schedule, design.trial, []
    null, alternative = design.evaluate(trial.scored_rates).ess
    if trial.names:
        lines.append(f"Arms: {trial.names[0]} (the control), {', '.join(trial.names[1:])}.")
    first, *later = zip(*schedule, strict=True)
    lines += [
        f"Parameters: {show_parameters(design.parameters)}.",
        f"Stage 1: {first[0]} patients on the control and {first[1]} on each arm, "
        f"{schedule.first_stage(trial.arms)} in all.",
    ]
    for stage, (control, arm) in enumerate(later, 2):
        lines.append(
            f"Stage {stage}: {control} more on the control and {arm} on each arm that continues."
        )
    cap = ""
    if trial.max_patients:
        kept = "within" if design.max_n <= trial.max_patients else "which EXCEEDS"
        cap = f", {kept} the cap of {trial.max_patients}"
    lines += [
        f"Maximum sample size: {design.max_n}{cap}.",
        f"Expected sample size: {null:.2f} if no arm is effective, {alternative:.2f} if all are.",
    ]
    if trial.dropout:
        control, arm = map(trial.to_enrol, schedule.cumulative)
        lines.append(
            f"These count patients with an outcome. As {trial.dropout * 100:g}% are expected to "
            f"give none, enrol up to {control} on the control and {arm} on each arm."
        )
    return lines


def _looks(design: Described) -> list[str | Table]:
    trial = design.trial
    if trial.stages == 1:
        return []
    return [look_table(design), f"The chances are at a control rate of {trial.p_ess:g}."]


def _stopping(design: Described) -> list[str]:
    trial = design.trial
    interim = "the interim" if trial.stages == 2 else "an interim"
    if trial.stages == 1:
        return []
    if not (trial.efficacy or trial.futility):
        return [f"The trial never stops at {interim}."]
    if trial.efficacy and trial.separate:
        which = " that is selected" if selects(design) else ""
        return [f"Each undecided arm{which} goes on, even if another is rejected at {interim}."]
    reasons = ["any arm is rejected"] if trial.efficacy else []
    if trial.may_drop_early:
        reasons.append("every arm is dropped")
    return [f"The trial stops at {interim} if {' or if '.join(reasons)}."]


def _non_binding(design: Described) -> list[str]:
    if not design.trial.non_binding:
        return []
    line = (
        "Futility is non-binding: the error rate holds even if an arm that the rule drops goes on."
    )
    if selects(design):
        line += " That does not extend to an arm that is not selected, which must stop."
    return [
        f"{line} Each FWER supposes that such drops are ignored, and every other figure that they "
        "are obeyed."
    ]


def weakest_result(design: Any) -> str:
    """The least lead over the control with which an arm can be rejected, in a sentence."""
    trial = design.trial
    found: Weakest | None = sound(design.judged, "weakest_rejection")()
    if found is None:
        return "No result was found that rejects an arm's null hypothesis."
    control_size, arm_size = design.schedule.looks[found.look]
    control, arm = found.control, found.arm
    if trial.lower:
        control, arm = control_size - control, arm_size - arm
    subject = "The weakest result that can reject"
    if not found.proven:
        subject += ", among the outcomes tried,"
    when = f" at look {found.look + 1}" if trial.stages > 1 else ""
    return (
        f"{subject} is {arm} of {arm_size} against {control} of {control_size} on the control "
        f"({trial.outcomes}{when}): a difference in rates of "
        f"{arm / arm_size - control / control_size:+.3f}."
    )


def _power(design: Described) -> list[str]:
    trial, least = design.trial, design.min_power()
    target = 1 - trial.beta
    verdict = "meets" if least.value >= target - SLACK else "FALLS SHORT OF"
    return [
        f"Lowest power: {least.value:.4f} at rates {show_rates(least.p)}, which {verdict} the "
        f"target of {target:g}.",
        f"This is {POWER_IN_WORDS[trial.power]}, for {show_range(trial.power_range)}.",
    ]


def characteristics(design: Described) -> Table:
    """The operating characteristics with no arm effective, with all, and as the power is set."""
    trial = design.trial
    null, alternative = trial.null_rates(), trial.alternative_rates()
    points = {"no arm effective": null, "all effective": alternative}
    if trial.power == "least_favourable" and trial.arms > 1:
        arm = 1 + trial.deltas.index(min(trial.deltas))
        alone = (*null[:arm], alternative[arm], *null[arm + 1 :])
        points[f"only {trial.name_of(arm)} effective"] = alone
    oc = design.evaluate(list(points.values()))
    lines = {"Reject some arm": oc.fwp}
    lines |= {f"Reject {trial.name_of(arm)}": chance for arm, chance in enumerate(oc.reject.T, 1)}
    if trial.stages > 1:
        lines |= {
            "Stop early for efficacy": oc.stop_efficacy,
            "Stop early for futility": oc.stop_futility,
        }
    rows = tuple((name, *values.tolist()) for name, values in lines.items())
    return Table(("Chance to", *points), rows)


def sections(design: Any) -> list[Section]:
    """The body of the summary."""
    trial = design.trial
    rules = rules_in_words(design) + _stopping(design) + _non_binding(design)
    return [
        ("Question", question(trial) if trial.lower or trial.margin else []),
        ("Sample sizes", _sizes(design)),
        ("Enrolment and duration", enrolment(design)),
        ("Looks", _looks(design)),
        ("Rules", [*rules, weakest_result(design)]),
        ("Error control", design.control.describe(design.judged)),
        ("Power", _power(design)),
        ("Cautions", cautions(design)),
        (
            f"Operating characteristics at a control rate of {trial.p_ess:g}",
            [characteristics(design)],
        ),
        *design.summary_tables(),
    ]


def lead_in_words(trial: Trial) -> str:
    """An arm's successes minus the control's, in the user's own terms."""
    if not trial.stated.lower:
        return "an arm's successes minus the control's"
    if trial.balanced:
        return "the control's events minus an arm's"
    return "an arm's patients without an event minus the control's"
