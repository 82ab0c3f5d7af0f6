"""Control of the FWER under the global null."""

from __future__ import annotations

import attrs

from multiarm.core.control import ErrorControl, Verdict
from multiarm.core.design import Design
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import Probe, every_arm
from multiarm.trial import Trial


@attrs.frozen
class WeakControl(ErrorControl):
    """Weak control of the familywise error rate (FWER). Named ``"weak"``.

    The chance of rejecting any null hypothesis is at most alpha when no arm differs from the
    control, or when every arm is at the margin. For a Fisher design the FWER can be far above alpha
    when the arms differ, so prefer :class:`StrongControl` for a real trial.

    Examples
    --------
    This design has weak control at an alpha of 0.15, but not strong control:

    >>> trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.4, p_ess=0.25)
    >>> design = ma.Fisher().design(trial, n=10, alpha1=0.05, beta1=0.01, control="weak")
    >>> round(design.max_fwer(ma.WeakControl()).value, 3), round(design.max_fwer().value, 3)
    (0.131, 0.251)
    """

    name = "weak"

    def worst(self, design: Design, p_null: tuple[float, float]) -> Extreme:
        return design.max_null_error(p_null=p_null)

    def check(self, design: Design) -> Verdict:
        if design.error_calculator.spends_at_most(design.trial.arms) <= design.trial.alpha:
            return Verdict(True, "construction")
        return super().check(design)

    def vouches_for(self, trial: Trial, probe: Probe) -> bool:
        return True

    def probes(self, trial: Trial, p: float) -> list[Probe]:
        return [Probe(trial.null_rates(p), every_arm(trial), trial.alpha)]

    def caveats(self, design: Design) -> list[str]:
        if design.trial.arms == 1:
            return []
        same = "is at the margin" if design.trial.margin else "equals the control"
        return [
            f"Weak control covers only the case in which every arm {same}. The FWER "
            'can exceed alpha when arms differ: check it with design.max_fwer("strong"), or '
            "search under strong control."
        ]
