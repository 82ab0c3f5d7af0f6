"""What a summary points out when a design is valid, but may not be what its user meant."""

from __future__ import annotations

import attrs

from multiarm.core import approximate
from multiarm.core.running import Running
from multiarm.evaluation.probes import hardest_rate, stops_for_efficacy
from multiarm.support.text import show_range

# Interim analyses that save less than this share of the patients save nothing to speak of.
_IDLE = 0.03
# A control rate is far from p_ess beyond this distance, if it also costs this factor in patients.
_FAR, _COSTLY = 0.1, 1.25


def idle_interim(design: Running) -> list[str]:
    """A caution, if the interim analyses save almost no patients."""
    trial = design.trial
    if not (stops_for_efficacy(trial) or trial.may_drop_early):
        return []
    expected = design.ess(trial.null_rates() if trial.futility else trial.alternative_rates())
    if expected < (1 - _IDLE) * design.max_n:
        return []
    which = "The interim analysis saves" if trial.stages == 2 else "The interim analyses save"
    case = "no arm is" if trial.futility else "all arms are"
    return [
        f"{which} almost nothing: {expected:.1f} of the {design.max_n} patients are expected to be "
        f"needed if {case} effective."
    ]


def _far_power(design: Running) -> list[str]:
    trial = design.trial
    low, high = trial.power_range
    hardest = hardest_rate(trial)
    if abs(hardest - trial.p_ess) < _FAR or not low <= trial.p_ess <= high:
        return []
    narrow = attrs.evolve(trial, p_power=trial.p_ess)
    wide, needed = (approximate.fixed_size(x.in_successes) for x in (trial, narrow))
    if wide < _COSTLY * needed:
        return []
    return [
        f"The size is set by the power at a control rate near {hardest:.2g}, far from p_ess = "
        f"{trial.p_ess:g}, because the power must hold for {show_range(trial.power_range)}. If you "
        f"can narrow that, give p_power (--p-power): p_power={trial.p_ess:g} needs about "
        f"{needed / wide:.0%} of these patients."
    ]


def _far_error(design: Running) -> list[str]:
    trial = design.trial
    low, high = trial.null_range
    if low == high or not low <= trial.p_ess <= high:
        return []
    worst, here = design.max_fwer(design.control), design.evaluate(trial.null_rates()).fwer
    binds = worst.value > trial.alpha / 2
    if not binds or abs(worst.p[0] - trial.p_ess) < 2 * _FAR or here > worst.value / 3:
        return []
    return [
        f"The error rate is largest at a control rate of {worst.p[0]:.2g}, far from p_ess = "
        f"{trial.p_ess:g}, where the FWER is only {here:.4f}. If such a rate is impossible, a "
        "narrower p_null (--p-null) may need fewer patients."
    ]


def _ratio_by_stage(design: Running) -> list[str]:
    trial = design.trial
    if not (isinstance(trial.ratio, tuple) and trial.has_interim and trial.stages == trial.arms):
        return []
    sizes = ", then ".join(map(str, design.schedule.arm))
    return [
        f"The values of ratio are read by stage, not by arm: every experimental arm gets {sizes} "
        "patients. Arms cannot have different planned sizes."
    ]


def cautions(design: Running) -> list[str]:
    """Each caution that applies to a design."""
    found = (idle_interim, _far_power, _far_error, _ratio_by_stage)
    coarse = design.trial.allocation.coarse_step(design.n)
    own = design.account().cautions
    return [*own, *coarse, *(line for caution in found for line in caution(design))]
