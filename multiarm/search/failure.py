"""Explain a search that found nothing."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import attrs

from multiarm.core.design import Design, screen
from multiarm.core.family import EveryCombination, Region
from multiarm.errors import NoFeasibleDesign
from multiarm.evaluation.probes import SLACK
from multiarm.search.optimiser import Optimiser
from multiarm.search.state import HIGH_ERROR, RULED_OUT, Search
from multiarm.support import work
from multiarm.support.text import show_parameters, show_rates
from multiarm.support.values import thinned
from multiarm.trial import Trial

# Designs that are compared to find the nearest miss.
_COMPARED = 200
# The work allowed for comparing them, and again for finding by how much the nearest one misses.
_PATIENCE = 1.0
# How closely the power that a cap allows is found.
_NEAR = 0.008
#: Searches a trial at one ``n``.
Retry = Callable[[Trial, int], Design | None]


class _Miss(NamedTuple):
    """A power or an error rate that misses its limit, or a bound on one."""

    power: bool
    value: float
    rates: Sequence[float]
    exact: bool


@contextlib.contextmanager
def _briefly() -> Iterator[None]:
    """Leave the block, without an error, once it has done more work than a message is worth."""
    with work.limited(_PATIENCE) as meter:
        try:
            yield
        except work.TooMuchWork as error:
            if error.meter is not meter:
                raise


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
        typical = sizing.typical(*optimiser.limits()).named_sizes
        n = min(largest, max(typical["n"], sizing.smallest_n))
        space = search.space(n, typical.get("n2")) if n >= sizing.least_n else None
        if space is not None and not space.is_bare:
            designs = optimiser.examples(space, _COMPARED)
    # The first that were seen, and the last examples, are usually the quickest to judge.
    order = range(len(designs))[:: 1 if seen else -1]
    gaps = dict.fromkeys(order[:1], math.inf)
    with _briefly():
        for index in order:
            gaps[index] = search.shortfall(designs[index])
    return designs[min(sorted(gaps), key=gaps.__getitem__)] if designs else None


def _misses(search: Search, design: Design) -> Iterator[_Miss]:
    """The least power and the worst error, if they miss their limits."""
    trial, least = search.trial, design.min_power()
    if least.value < 1 - trial.beta - SLACK:
        yield _Miss(True, least.value, least.p, True)
    if not search.control.verdict(design).holds:
        worst = search.control.worst(design.judged, trial.null_range)
        yield _Miss(False, worst.value, worst.p, True)


def _quick_misses(search: Search, design: Design) -> list[_Miss]:
    """:func:`_misses`; or if that is slow, bounds from the first probes that the design breaks."""
    found: dict[bool, _Miss] = {}
    for probe in search.probes:
        # Another limit would be on something other than the error rate.
        comparable = probe.power or probe.limit == search.trial.alpha
        wanted = comparable and probe.power not in found
        if wanted and not probe.allows(chance := screen(design, probe)):
            found[probe.power] = _Miss(probe.power, chance, probe.rates, False)
    with _briefly() if found else contextlib.nullcontext():
        return list(_misses(search, design))
    return sorted(found.values(), reverse=True)


def _sizes(search: Search, n: int) -> list[Region]:
    """The designs at ``n``, for a criterion to bound."""
    space = n >= search.sizing.least_n and search.space(
        n, search.sizing.step2 if search.sizing.free else None
    )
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
            trial.schedule(n, min(sizing.last_n2(n), sizing.largest_n2) if sizing.free else None)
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
        faults, target = [], 1 - trial.beta
        for power, value, rates, exact in _quick_misses(search, design):
            if power:
                faults.append(
                    f"its power is {'at most ' * (not exact)}{value:.4f} at rates {shown(rates)}, "
                    f"{target - value:.4f} short of {target:g}"
                )
                relax += ["raise beta or delta", "narrow p_power"]
            else:
                faults.append(
                    f"under {control.label} control its {control.error_rate} is "
                    f"{'at least ' * (not exact)}{value:.4f} at rates {shown(rates)}, "
                    f"{value - trial.alpha:.4f} above alpha = {trial.alpha:g}"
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
