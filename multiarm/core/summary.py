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
from multiarm.support.table import Table
from multiarm.support.text import Section, show_parameters, show_range, show_rates

POWER_IN_WORDS = {
    "familywise": "the chance of rejecting some arm when all are effective",
    "marginal": "the chance of rejecting the weakest arm when all are effective",
    "least_favourable": (
        "the chance of rejecting the one effective arm when the others equal the control"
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


def title(design: Described) -> str:
    """One line that says what kind of design this is."""
    trial = design.trial
    arms = f"{trial.arms} experimental arm{'s' * (trial.arms > 1)}"
    return (
        f"{('One', 'Two')[trial.stages - 1]}-stage {design.family.label} design: {arms} and a "
        "control"
    )


def _sizes(design: Described) -> list[str]:
    sizes, trial = design.sizes, design.trial
    null, alternative = design.evaluate(trial.scored_rates).ess
    lines = [
        f"Parameters: {show_parameters(design.parameters)}.",
        f"Stage 1: {sizes.control1} patients on the control and {sizes.arm1} on each arm, "
        f"{sizes.first_stage(trial.arms)} in all.",
    ]
    if trial.stages == 2:
        lines.append(
            f"Stage 2: {sizes.control2} more on the control and {sizes.arm2} on each arm that "
            "continues."
        )
    return [
        *lines,
        f"Maximum sample size: {design.max_n}.",
        f"Expected sample size: {null:.2f} if no arm is effective, {alternative:.2f} if all are.",
    ]


def _stopping(design: Described) -> list[str]:
    trial = design.trial
    if trial.stages == 1:
        return []
    if not (trial.efficacy or trial.futility):
        return ["The trial never stops at the interim."]
    if trial.efficacy and trial.separate:
        return ["Each undecided arm goes on, even if another is rejected at the interim."]
    reasons = ["any arm is rejected"] * trial.efficacy + ["every arm is dropped"] * trial.futility
    return [f"The trial stops at the interim if {' or if '.join(reasons)}."]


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
    lines |= {f"Reject arm {arm}": chance for arm, chance in enumerate(oc.reject.T, 1)}
    if trial.stages == 2:
        lines |= {
            "Stop early for efficacy": oc.stop_efficacy,
            "Stop early for futility": oc.stop_futility,
        }
    rows = tuple((name, *values.tolist()) for name, values in lines.items())
    return Table(("Chance to", "no arm effective", "all effective"), rows)


def sections(design: Described, error_control: list[str]) -> list[Section]:
    """The body of the summary."""
    trial = design.trial
    return [
        ("Sample sizes", _sizes(design)),
        ("Rules", design.rules() + _stopping(design)),
        ("Error control", error_control),
        ("Power", _power(design)),
        (
            f"Operating characteristics at a control rate of {trial.p_ess:g}",
            [characteristics(design)],
        ),
    ]
