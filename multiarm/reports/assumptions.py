"""What a trial assumes and requires, in words."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from multiarm.core.design import Design
from multiarm.core.summary import POWER_IN_WORDS, question
from multiarm.support.table import Table
from multiarm.support.text import show_range, show_value
from multiarm.trial import Trial

_MODEL = (
    "Each patient's outcome is binary, and independent of the others', at a rate that depends "
    "only on the arm. The familywise error rate (FWER) is the chance of rejecting at least one "
    "true null hypothesis."
)


def _times(ratio: Fraction) -> str:
    return "as large as" if ratio == 1 else f"{ratio} times as large as"


def _interim(trial: Trial) -> dict[str, str]:
    if trial.stages == 1:
        unused = "Does not apply to a one-stage trial."
        return dict.fromkeys(("stage_ratio", "efficacy", "futility", "stopping"), unused)
    stopping = (
        "After a rejection at the interim, the undecided arms go on."
        if trial.separate
        else "A rejection at the interim stops the whole trial."
    )
    return {
        "stage_ratio": "The size of stage two was chosen separately from that of stage one."
        if trial.stage_ratio == "free"
        else f"On the control, stage two is {_times(trial.stage_ratio)} stage one.",
        "efficacy": f"The interim analysis may {'' if trial.efficacy else 'not '}reject a null "
        "hypothesis.",
        "futility": "The interim analysis may drop an arm for futility. The error rates hold even "
        "if it goes on."
        if trial.non_binding
        else "The interim analysis may drop an arm. The error rates assume that an arm is "
        "dropped whenever the rule says so."
        if trial.futility
        else "The interim analysis may not drop an arm.",
        "stopping": stopping if trial.efficacy else "Does not apply, as the interim cannot reject.",
    }


def _settings(trial: Trial) -> Table:
    first, second = trial.ratios
    gains = ", ".join(
        f"{show_value(d)} for {trial.name_of(arm)}" for arm, d in enumerate(trial.deltas, 1)
    )
    if len(set(trial.deltas)) == 1:
        gains = show_value(trial.deltas[0])
    exceeds = "is below" if trial.lower else "exceeds"
    words = {
        "arms": "One experimental arm is compared with a control."
        if trial.arms == 1
        else f"{trial.arms} experimental arms are each compared with one shared control.",
        "stages": "There is one stage, and no interim analysis."
        if trial.stages == 1
        else "There are two stages, with an interim analysis between them.",
        "alpha": f"The one-sided error rate must be at most {show_value(trial.alpha)}.",
        "better": f"A {trial.better} {trial.outcome} rate is better.",
        "margin": f"The null hypothesis ends at a difference in rates, arm minus control, of "
        f"{show_value(0.0 - trial.sign * trial.margin)}.",
        "p_null": f"The error rate must hold for {show_range(trial.null_range)}.",
        "delta": f"An effective arm's {trial.outcome} rate {exceeds} the control's by {gains}.",
        "beta": f"The power must be at least {show_value(1 - trial.beta)}.",
        "power": f"Power is {POWER_IN_WORDS[trial.power]}.",
        "p_power": f"The power must hold for {show_range(trial.power_range)}.",
        "p_ess": f"Expected sizes are scored at a control rate of {show_value(trial.p_ess)}.",
        "ratio": f"Each experimental arm is {_times(first)} the control"
        + ("." if first == second else f" in stage one, and {_times(second)} it in stage two."),
        **_interim(trial),
        "max_patients": f"The trial may have at most {trial.max_patients} patients."
        if trial.max_patients
        else "There is no cap on the number of patients.",
        "names": f"The arms are {', '.join(trial.names)}."
        if trial.names
        else "The arms are numbered.",
    }
    return Table(("Setting", "Meaning"), tuple(words.items()))


def assumptions(design: Design, arm_names: Sequence[str] | None) -> list[str | Table]:
    """The model, each of the trial's settings, and the arms."""
    sizes, trial = design.sizes, design.trial
    arms = Table.from_records(
        {"Arm": f"Arm {arm}" if arm else "Control"}
        | ({} if arm_names is None else {"Name": arm_names[arm]})
        | {"Patients in stage 1": sizes.arm1 if arm else sizes.control1}
        | (
            {"Patients in stage 2, if it continues": sizes.arm2 if arm else sizes.control2}
            if trial.stages == 2
            else {}
        )
        for arm in range(trial.arms + 1)
    )
    return [_MODEL, *question(trial), arms, _settings(trial)]
