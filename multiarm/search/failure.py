"""Explain a search that found nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs

from multiarm.core.design import Design
from multiarm.core.family import EveryCombination, Region
from multiarm.errors import NoFeasibleDesign
from multiarm.evaluation.probes import SLACK
from multiarm.search.optimiser import Optimiser
from multiarm.search.state import HIGH_ERROR, RULED_OUT, Search
from multiarm.support.text import show_parameters, show_rates
from multiarm.support.values import thinned
from multiarm.trial import Trial

# Designs that are compared to find the nearest miss.
_COMPARED = 200
# How closely the power that a cap allows is found.
_NEAR = 0.008
#: Searches a trial at one ``n``.
Retry = Callable[[Trial, int], Design | None]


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


def _sizes(search: Search, n: int) -> list[Region]:
    """The designs at ``n``, for a criterion to bound."""
    space = n and search.space(n, search.sizing.step2 if search.sizing.free else None)
    return [EveryCombination(space)] if space else []


def _within_cap(search: Search, optimiser: Optimiser, retry: Retry) -> str:
    """Say what power the cap on patients allows, by searches that ask for less."""
    trial, sizing = search.trial, search.sizing
    lead = f"the {optimiser.label} search found no feasible {search.family.label} design within "
    lead += f"max_patients={trial.max_patients}."
    if sizing.last_n < max(optimiser.limits()[0] or 0, 1):
        return f"{lead} Even the smallest size allowed needs more patients: raise max_patients."
    n = sizing.last_n
    if sizing.free:
        n = max(n // 2 // trial.n_step, 1) * trial.n_step
    best, low, high = None, 0.0, 1 - trial.beta
    # No test beats this, and a good one comes near it.
    high = min(
        high,
        sizing.most_power(
            trial.sizes(n, min(sizing.last_n2(n), sizing.largest_n2) if sizing.free else None)
        ),
    )
    target = high - _NEAR * 4
    while high - low > _NEAR:
        target = target if low < target < high else (low + high) / 2
        found = retry(attrs.evolve(trial.stated, beta=1 - target), n)
        if found is None:
            high = target
        else:
            best, low = found, found.min_power().value
    advice = search.family.advice(trial)
    if best is None:
        none = f"None at n={n} was found to control the error with any power: raise max_patients."
        return f"{lead} {none} {advice}".strip()
    return (
        f"{lead} The cap allows a power of {math.floor(low * 1000) / 1000:.3f}, at n={n}, against "
        f"the target of {1 - trial.beta:g}. You could raise max_patients, beta or delta, or "
        "narrow p_power."
    )


def no_feasible_design(search: Search, optimiser: Optimiser, retry: Retry) -> NoFeasibleDesign:
    """Say which requirement the nearest design failed, by how much, and what to relax."""
    trial, control, (n_min, n_max) = search.trial, search.control, optimiser.limits()

    def shown(p: Sequence[float]) -> str:
        return show_rates(trial.stated.flip(p))

    largest = (n_max or search.sizing.cap(n_min)) // trial.n_step * trial.n_step
    ruled_out = search.barren or RULED_OUT in {x.status for x in search.considered.values()}
    if search.sizing.last_n <= largest and not ruled_out:
        return NoFeasibleDesign(_within_cap(search, optimiser, retry))
    largest = min(largest, search.sizing.last_n)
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
    if ruled_out or math.inf in (
        search.hints.lower_bound(search.criterion, x) for x in _sizes(search, largest)
    ):
        lines.append(f"The criterion {search.criterion.label} gave designs an infinite score.")
        relax.insert(0, "loosen the criterion's constraint")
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
                f"its power is {least.value:.4f} at rates {shown(least.p)}, "
                f"{target - least.value:.4f} short of {target:g}"
            )
            relax += ["raise beta or delta", "narrow p_power"]
        if not control.verdict(design).holds:
            worst = control.worst(design.judged, trial.null_range)
            faults.append(
                f"under {control.label} control its {control.error_rate} is {worst.value:.4f} at "
                f"rates {shown(worst.p)}, {worst.value - trial.alpha:.4f} above alpha = "
                f"{trial.alpha:g}"
            )
            relax += ["raise alpha", "narrow p_null"]
        nearest = show_parameters(design.parameters)
        if search.score(design) == math.inf:
            faults.append("its score is infinite")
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
