"""Explain a search that found nothing."""

from __future__ import annotations

from multiarm.core.design import Design
from multiarm.errors import NoFeasibleDesign
from multiarm.evaluation.probes import SLACK
from multiarm.search.optimiser import Optimiser
from multiarm.search.state import HIGH_ERROR, Search
from multiarm.support.text import show_parameters, show_rates
from multiarm.support.values import thinned

# Designs that are compared to find the nearest miss.
_COMPARED = 200


def _nearest_miss(search: Search, optimiser: Optimiser, largest: int) -> Design | None:
    seen = list(search.considered.values())
    seen = [candidate for candidate in seen if candidate.status == HIGH_ERROR] or seen
    designs = [
        search.family.design(search.trial, control=search.control, **candidate.parameters)
        for candidate in thinned(seen, _COMPARED)
    ]
    if not designs and largest:
        # Bounds ruled everything out unseen, so look at a size that ought to have sufficed.
        sizing = search.sizing
        typical = sizing.typical(*optimiser.limits()).sizes
        n = min(largest, max(typical.control1, sizing.smallest_n))
        space = search.space(n, typical.control2 if sizing.free else None)
        if space is not None:
            designs = optimiser.examples(space, _COMPARED)
    return min(designs, key=search.shortfall, default=None)


def no_feasible_design(search: Search, optimiser: Optimiser) -> NoFeasibleDesign:
    """Say which requirement the nearest design failed, by how much, and what to relax."""
    trial, control, (n_min, n_max) = search.trial, search.control, optimiser.limits()
    largest = (n_max or search.sizing.cap(n_min)) // trial.n_step * trial.n_step
    lines = [
        f"the {optimiser.label} search found no feasible {search.family.label} design with n up to "
        f"{largest}."
    ]
    relax = ["raise n_max" if n_max else "set a larger n_max"]
    if largest < (n_min or 1):
        return NoFeasibleDesign(
            f"no n from n_min={n_min or 1} to n_max={n_max} gives whole sizes: n must be a "
            f"multiple of {trial.n_step}"
        )
    if search.sizing.smallest_n > largest:
        lines.append(f"No test of any kind has enough power below n={search.sizing.smallest_n}.")
    design = _nearest_miss(
        search, optimiser, min(largest, search.sizing.largest_n // trial.n_step * trial.n_step)
    )
    if design is None:
        lines.append("None of the parameter values tried makes a design.")
    else:
        faults, least, target = [], design.min_power(), 1 - trial.beta
        if least.value < target - SLACK:
            faults.append(
                f"its power is {least.value:.4f} at rates {show_rates(least.p)}, "
                f"{target - least.value:.4f} short of {target:g}"
            )
            relax += ["raise beta or delta", "narrow p_power"]
        if not control.check(design).holds:
            worst = control.worst(design, trial.null_range)
            faults.append(
                f"under {control.label} control its {control.error_rate} is {worst.value:.4f} at "
                f"rates {show_rates(worst.p)}, {worst.value - trial.alpha:.4f} above alpha = "
                f"{trial.alpha:g}"
            )
            relax += ["raise alpha", "narrow p_null"]
        nearest = show_parameters(design.parameters)
        if faults:
            lines.append(f"The nearest has {nearest}: {', and '.join(faults)}.")
        else:
            lines.append(f"It passed over {nearest}, which is feasible.")
    relax.append("search more widely (other parameter values, or another optimiser or family)")
    lines += [
        f"You could {', '.join(relax[:-1])}{', or ' * (len(relax) > 1)}{relax[-1]}.",
        search.family.advice(trial),
    ]
    return NoFeasibleDesign(" ".join(lines).strip())
