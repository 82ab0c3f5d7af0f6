"""A design in words."""

from __future__ import annotations

import itertools

from multiarm.conduct.conclusions import below_a_single_test
from multiarm.core.cautions import cautions
from multiarm.core.enrolment import enrolment
from multiarm.core.look_table import look_table
from multiarm.core.running import Running
from multiarm.document import Caution, Section, shown
from multiarm.document.shown import Tense
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import selects
from multiarm.support.inheritance import sound
from multiarm.support.table import Table
from multiarm.support.text import show_list, show_parameters, show_range, show_rates
from multiarm.trial import Trial

_NUMBERS = ("One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten")
POWER_IN_WORDS = {
    "familywise": "the chance of rejecting some arm when all are effective",
    "marginal": "the chance of rejecting the weakest arm when all are effective",
    "least_favourable": (
        "the chance of rejecting the one effective arm when the others are just ineffective"
    ),
    "all": "the chance of rejecting every arm when all are effective",
}


def hypothesis(trial: Trial, tense: Tense = Tense.PLANNED) -> str:
    """An arm's null hypothesis, and what rejecting it shows."""
    worse, better = ("above", "below") if trial.lower else ("below", "above")
    size, be = f"{abs(trial.margin):g}", tense("is", "was")
    if trial.margin > 0:
        null, claim = f"at least {size} {worse}", "non-inferior"
    elif trial.margin < 0:
        null, claim = f"at most {size} {better}", "better by more than that"
    else:
        null, claim = f"not {better}", "better"
    return (
        f"An arm's null hypothesis {be} that its {trial.outcome} rate {be} {null} the control's, "
        f"and rejecting it {tense('declares', 'declared')} the arm {claim}."
    )


def _question(trial: Trial) -> list[str]:
    bad = ["The outcome counted is bad: every rate and count is of that event."] * trial.lower
    return [*bad, f"{hypothesis(trial)} Alpha is one-sided."] if bad or trial.margin else []


def title(design: Running) -> str:
    """One line that says what kind of design this is."""
    trial = design.trial
    stages = _NUMBERS[trial.stages - 1]
    arms = "1 experimental arm" if trial.arms == 1 else f"{trial.arms} experimental arms"
    return f"{stages}-stage {design.family.label} design: {arms} and a control"


def rules_in_words(design: Running) -> list[str]:
    """The design's :meth:`~Design.rules`, but not a parent's if it has changed the rule."""
    return sound(design.in_successes, "rules")()


def _sizes(design: Running) -> list[str]:
    schedule, trial, lines = design.schedule, design.trial, []
    null, alternative = (design.evaluate(p).ess for p in trial.scored_rates)
    if trial.names:
        lines.append(f"Arms: {trial.names[0]} (the control), {', '.join(trial.names[1:])}.")
    first, *later = zip(*schedule, strict=True)
    lines += [
        f"Parameters: {show_parameters(design.parameters)}.",
        f"Stage 1: {first[0]} patients on the control and {first[1]} on each arm, "
        f"{schedule.first_stage(trial.arms)} in all.",
    ]
    for (control, arm), run in itertools.groupby(enumerate(later, 2), key=lambda x: x[1]):
        start, *rest = (stage for stage, _ in run)
        stages = f"Stages {start} to {rest[-1]}, each" if rest else f"Stage {start}"
        lines.append(
            f"{stages}: {control} more on the control and {arm} on each arm that continues."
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


def looks(design: Running) -> list[str | Table]:
    """The table with a column for each look; nothing for one stage."""
    trial = design.trial
    if not trial.has_interim:
        return []
    return [look_table(design), f"The chances are at a control rate of {trial.p_ess:g}."]


def _stopping(design: Running) -> list[str]:
    trial = design.trial
    if not trial.has_interim:
        return []
    interim = "the interim" if trial.stages == 2 else "an interim"
    if not (trial.efficacy or trial.futility):
        return [f"The trial never stops at {interim}."]
    if trial.efficacy and trial.separate:
        which = " that is selected" if selects(design) else ""
        return [f"Each undecided arm{which} goes on, even if another is rejected at {interim}."]
    reasons = ["any arm is rejected"] if trial.efficacy else []
    if trial.may_drop_early:
        reasons.append("every arm is dropped")
    return [f"The trial stops at {interim} if {' or if '.join(reasons)}."]


def _non_binding(design: Running) -> list[str]:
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


def _step_down(design: Running) -> list[str]:
    account = design.account()
    if not account.step_down or account.scale is None:
        return []
    levels = [f"{level} with {count}" for count, level in enumerate(account.step_down, 1)]
    return [
        "The last look steps down. Count the hypotheses not yet rejected, with those of arms that "
        f"were dropped or withdrawn. The boundary for {account.scale.name} is "
        f"{show_list(levels[::-1])}. Reject every arm that reaches it, count again, and repeat."
    ]


def _weakest_result(design: Running) -> str:
    """The least lead over the control with which an arm can be rejected, in a sentence."""
    trial, found = design.trial, design.judged.weakest_result
    if found is None:
        return "No result was found that rejects an arm's null hypothesis."
    control_size, arm_size = design.schedule.looks[found.look]
    control, arm = found.control, found.arm
    if trial.lower:
        control, arm = control_size - control, arm_size - arm
    subject = "The weakest result that can reject"
    if not found.proven:
        subject += ", among the outcomes tried,"
    when = f" at look {found.look + 1}" if trial.has_interim else ""
    return (
        f"{subject} is {arm} of {arm_size} against {control} of {control_size} on the control "
        f"({trial.outcomes}{when}): a difference in rates of "
        f"{arm / arm_size - control / control_size:+.3f}."
    )


def further_rules(design: Running) -> list[str]:
    """What the design's own words on its rule leave to be said."""
    return _step_down(design) + _stopping(design) + _non_binding(design) + [_weakest_result(design)]


def low_bar(design: Running) -> list[Caution]:
    """A caution, if the design can reject on less evidence than a single test would."""
    found = design.judged.weakest_result
    below = found and below_a_single_test(design.trial, found.least_z)
    return [Caution(f"This design can reject an arm's null hypothesis at {below}")] if below else []


def _alone(trial: Trial, p: float) -> tuple[int, tuple[float, ...]]:
    """The arm with the least effect, and the rates if only it is effective."""
    arm, null = 1 + trial.deltas.index(min(trial.deltas)), trial.null_rates(p)
    return arm, (*null[:arm], trial.alternative_rates(p)[arm], *null[arm + 1 :])


def one_effective_arm(design: Running) -> list[str]:
    """The chance of finding an arm if it alone is effective, which the power may far exceed."""
    trial = design.trial
    if trial.arms == 1:
        return []
    low, high = trial.all_null_rates
    rates = {f"{round(trial.p_ess, 2):g}": trial.p_ess}
    if low <= (hardest := round(design.min_power().p[0], 2)) <= high:
        least, most = trial.power_range
        rates.setdefault(f"{hardest:g}", min(max(hardest, least), most))
    chances = []
    for p in rates.values():
        arm, point = _alone(trial, p)
        chance = design.evaluate(point).reject[arm - 1]
        chances.append(f"{chance:.4f} at a control rate of {p:g}")
    which = "one arm" if len(set(trial.deltas)) == 1 else trial.name_of(arm)
    return [f"If only {which} is effective, the chance of finding it is {show_list(chances)}."]


def power(design: Running) -> list[str]:
    """The lowest power, against its target."""
    trial, least = design.trial, design.min_power()
    target = 1 - trial.beta
    verdict = "meets" if least.value >= target - SLACK else "FALLS SHORT OF"
    return [
        f"Lowest power: {least.value:.4f} at rates {show_rates(least.p)}, which {verdict} the "
        f"target of {target:g}.",
        f"This is {POWER_IN_WORDS[trial.power]}, for {show_range(trial.power_range)}.",
    ]


def accuracy(design: Running) -> list[str]:
    """How exact the figures of a large trial are; nothing if they are exact."""
    error, power = design.max_fwer(design.control).accuracy, design.min_power().accuracy
    if not (error or power):
        return []
    return [
        "In a trial of this size, nearly equal courses of the control's counts are pooled, and the "
        "worst control rate is found on a fine grid. The measured accuracy is "
        f"{shown.at_most(error)} for the error rate, which pooling can only overstate, and "
        f"{shown.at_most(power)} for the power."
    ]


def characteristics(design: Running) -> Table:
    """The operating characteristics with no arm effective, with all, and with one."""
    trial = design.trial
    null, alternative = trial.null_rates(), trial.alternative_rates()
    points = {"no arm effective": null, "all effective": alternative}
    if trial.arms > 1:
        arm, alone = _alone(trial, trial.p_ess)
        points[f"only {trial.name_of(arm)} effective"] = alone
    columns = []
    for oc in map(design.evaluate, points.values()):
        chances = {"Reject some arm": oc.fwp}
        chances |= {f"Reject {trial.name_of(arm)}": x for arm, x in enumerate(oc.reject, 1)}
        if trial.has_interim:
            chances["Stop early for efficacy"] = oc.stop_efficacy
            chances["Stop early for futility"] = oc.stop_futility
        columns.append(map(float, chances.values()))
    return Table(("Chance to", *points), tuple(zip(chances, *columns, strict=True)))


def sections(design: Running) -> list[Section]:
    """The body of the summary."""
    trial = design.trial
    return [
        ("Caution", low_bar(design)),
        ("Question", _question(trial)),
        ("Sample sizes", _sizes(design)),
        ("Enrolment and duration", enrolment(design)),
        ("Looks", looks(design)),
        ("Rules", rules_in_words(design) + further_rules(design)),
        ("Error control", design.control.describe(design.judged)),
        ("Power", power(design) + one_effective_arm(design)),
        ("Accuracy", accuracy(design)),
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
