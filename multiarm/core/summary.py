"""A design in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from multiarm.core.registry import Extension
from multiarm.evaluation.calculator import Evaluated
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import RULE, for_own_rule, selects
from multiarm.support.table import Table
from multiarm.support.text import Section, show_parameters, show_range, show_rates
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
    rate, worse, better = f"{trial.outcome} rate", *("below", "above")[:: trial.sign]
    size = f"{abs(trial.margin):g}"
    if trial.margin > 0:
        null, claim = f"at least {size} {worse}", "non-inferior"
    elif trial.margin < 0:
        null, claim = f"at most {size} {better}", "better by more than that"
    else:
        null, claim = f"not {better}", "better"
    bad = ["The outcome counted is bad: every rate and count is of that event."] * trial.lower
    return [
        *bad,
        f"An arm's null hypothesis is that its {rate} is {null} the control's, and rejecting it "
        f"declares the arm {claim}. Alpha is one-sided.",
    ]


def title(design: Described) -> str:
    """One line that says what kind of design this is."""
    trial = design.trial
    arms = f"{trial.arms} experimental arm{'s' * (trial.arms > 1)}"
    return (
        f"{('One', 'Two', 'Three', 'Four', 'Five')[trial.stages - 1]}-stage {design.family.label} design: {arms} and a "
        "control"
    )


def rules_in_words(design: Any) -> list[str]:
    """The design's :meth:`~Design.rules`, but not a parent's if it has changed the rule."""
    return for_own_rule(design, "rules", (*RULE, "cuts"))()


def _sizes(design: Described) -> list[str]:
    sizes, trial = design.sizes, design.trial
    null, alternative = design.evaluate(trial.scored_rates).ess
    lines = [
        *(
            [f"Arms: {trial.names[0]} (the control), {', '.join(trial.names[1:])}."]
            if trial.names
            else []
        ),
        f"Parameters: {show_parameters(design.parameters)}.",
        f"Stage 1: {sizes.control1} patients on the control and {sizes.arm1} on each arm, "
        f"{sizes.first_stage(trial.arms)} in all.",
    ]
    cap = ""
    if trial.max_patients:
        kept = "within" if design.max_n <= trial.max_patients else "which EXCEEDS"
        cap = f", {kept} the cap of {trial.max_patients}"
    if trial.stages == 2:
        lines.append(
            f"Stage 2: {sizes.control2} more on the control and {sizes.arm2} on each arm that "
            "continues."
        )
    return [
        *lines,
        f"Maximum sample size: {design.max_n}{cap}.",
        f"Expected sample size: {null:.2f} if no arm is effective, {alternative:.2f} if all are.",
    ]


def _stopping(design: Described) -> list[str]:
    trial = design.trial
    if trial.stages == 1:
        return []
    if not (trial.efficacy or trial.futility):
        return ["The trial never stops at the interim."]
    if trial.efficacy and trial.separate:
        which = " that is selected" * selects(design)
        return [f"Each undecided arm{which} goes on, even if another is rejected at the interim."]
    reasons = ["any arm is rejected"] * trial.efficacy + [
        "every arm is dropped"
    ] * trial.may_drop_early
    return [f"The trial stops at the interim if {' or if '.join(reasons)}."]


def _non_binding(design: Described) -> list[str]:
    if not design.trial.non_binding:
        return []
    return [
        "Futility is non-binding: the error rate holds even if an arm that the rule drops goes on. "
        + "That does not extend to an arm that is not selected, which must stop. " * selects(design)
        + "Each FWER supposes that such drops are ignored, and every other figure that they are "
        "obeyed."
    ]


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
    """The operating characteristics with no arm effective and with all, side by side."""
    trial = design.trial
    points = [trial.null_rates(), trial.alternative_rates()]
    oc = design.evaluate(points)
    lines = {"Reject some arm": oc.fwp}
    lines |= {f"Reject {trial.name_of(arm)}": chance for arm, chance in enumerate(oc.reject.T, 1)}
    if trial.stages == 2:
        lines |= {
            "Stop early for efficacy": oc.stop_efficacy,
            "Stop early for futility": oc.stop_futility,
        }
    rows = tuple((name, *values.tolist()) for name, values in lines.items())
    return Table(("Chance to", "no arm effective", "all effective"), rows)


def sections(design: Any) -> list[Section]:
    """The body of the summary."""
    trial = design.trial
    return [
        ("Question", question(trial) if trial.lower or trial.margin else []),
        ("Sample sizes", _sizes(design)),
        ("Rules", rules_in_words(design) + _stopping(design) + _non_binding(design)),
        ("Error control", design.control.describe(design.judged)),
        ("Power", _power(design)),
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
