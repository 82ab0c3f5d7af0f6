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


def _stage_sizes(trial: Trial) -> dict[str, str]:
    if isinstance(trial.timing, tuple):
        *interims, _ = (f"{float(x / trial.timing[-1]):.1%}" for x in trial.timing)
        return {
            "stage_ratio": "Does not apply, as the timing is given.",
            "timing": f"The interim analyses come after {', '.join(interims)} of the control's "
            "patients, with sizes rounded to whole numbers.",
        }
    if trial.stage_ratio == "free":
        lengths = "The size of stage two was chosen separately from that of stage one."
    elif trial.stages == 2:
        lengths = f"On the control, stage two is {_times(trial.stage_ratio)} stage one."
    else:
        lengths = "On the control, the stages are equal."
    return {"stage_ratio": lengths, "timing": "Each look comes at the end of its stage."}


def _interim(trial: Trial) -> dict[str, str]:
    if trial.stages == 1:
        unused = "Does not apply to a one-stage trial."
        return dict.fromkeys(("stage_ratio", "timing", "efficacy", "futility", "stopping"), unused)
    interim = "The interim analysis" if trial.stages == 2 else "An interim analysis"
    if trial.non_binding:
        futility = "may drop an arm for futility. The error rates hold even if it goes on."
    elif trial.futility:
        futility = (
            "may drop an arm. The error rates assume that an arm is dropped whenever the rule "
            "says so."
        )
    else:
        futility = "may not drop an arm."
    if not trial.efficacy:
        stopping = "Does not apply, as no interim analysis can reject."
    elif trial.separate:
        stopping = "After a rejection at an interim, the undecided arms go on."
    else:
        stopping = "A rejection at an interim stops the whole trial."
    return _stage_sizes(trial) | {
        "efficacy": f"{interim} {'may' if trial.efficacy else 'may not'} reject a null hypothesis.",
        "futility": f"{interim} {futility}",
        "stopping": stopping,
    }


def _stages(trial: Trial) -> str:
    if trial.stages == 1:
        return "There is one stage, and no interim analysis."
    if trial.stages == 2:
        return "There are two stages, with an interim analysis between them."
    return f"There are {trial.stages} stages, with an interim analysis after each but the last."


def _allocation(trial: Trial) -> str:
    if len(set(trial.ratios)) == 1:
        return f"Each experimental arm is {_times(trial.ratios[0])} the control."
    stages = (f"{_times(x)} the control in stage {j}" for j, x in enumerate(trial.ratios, 1))
    return f"Each experimental arm is {', and '.join(stages)}."


def _settings(trial: Trial) -> Table:
    gains = ", ".join(
        f"{show_value(d)} for {trial.name_of(arm)}" for arm, d in enumerate(trial.deltas, 1)
    )
    if len(set(trial.deltas)) == 1:
        gains = show_value(trial.deltas[0])
    effective = f"{'is below' if trial.lower else 'exceeds'} the control's by {gains}"
    if len(set(trial.deltas)) == 1 and trial.deltas[0] <= 0:
        loss = show_value(0.0 - trial.deltas[0])
        worse = f"{'exceeds' if trial.lower else 'is below'} the control's by {loss}"
        effective = worse if trial.deltas[0] else "is the same as the control's"
    words = {
        "arms": "One experimental arm is compared with a control."
        if trial.arms == 1
        else f"{trial.arms} experimental arms are each compared with one shared control.",
        "stages": _stages(trial),
        "alpha": f"The one-sided error rate must be at most {show_value(trial.alpha)}.",
        "better": f"A {trial.better} {trial.outcome} rate is better.",
        "margin": f"The null hypothesis ends at a difference in rates, arm minus control, of "
        f"{show_value(0.0 - trial.sign * trial.margin)}.",
        "p_null": f"The error rate must hold for {show_range(trial.null_range)}.",
        "delta": f"An effective arm's {trial.outcome} rate {effective}.",
        "beta": f"The power must be at least {show_value(1 - trial.beta)}.",
        "power": f"Power is {POWER_IN_WORDS[trial.power]}.",
        "p_power": f"The power must hold for {show_range(trial.power_range)}.",
        "p_ess": f"Expected sizes are scored at a control rate of {show_value(trial.p_ess)}.",
        "ratio": _allocation(trial),
        **_interim(trial),
        "max_patients": f"The trial may have at most {trial.max_patients} patients."
        if trial.max_patients
        else "There is no cap on the number of patients.",
        "dropout": f"{100 * trial.dropout:g}% of patients are expected to give no outcome."
        if trial.dropout
        else "Every patient is expected to give an outcome.",
        "accrual": f"Patients enrolled in each unit of time: {trial.accrual or 'not stated'}.",
        "delay": f"Time from enrolment to the outcome: {trial.delay:g}.",
        "names": f"The arms are {', '.join(trial.names)}."
        if trial.names
        else "The arms are numbered.",
    }
    return Table(("Setting", "Meaning"), tuple(words.items()))


def assumptions(design: Design, arm_names: Sequence[str] | None) -> list[str | Table]:
    """The model, the arms, and each of the trial's settings."""
    trial, rows = design.trial, []
    for arm in range(trial.arms + 1):
        row: dict[str, str | int] = {"Arm": f"Arm {arm}" if arm else "Control"}
        if arm_names is not None:
            row["Name"] = arm_names[arm]
        sizes = design.schedule.arm if arm else design.schedule.control
        rows.append(row | {f"Patients in stage {j}": size for j, size in enumerate(sizes, 1)})
    return [_MODEL, *question(trial), Table.from_records(rows), _settings(trial)]
