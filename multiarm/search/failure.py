"""Explain a search that found nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import attrs

from multiarm.core.design import Design, screen
from multiarm.core.family import EveryCombination, Region
from multiarm.errors import NoFeasibleDesign
from multiarm.evaluation.probes import SLACK
from multiarm.families.general import general_family
from multiarm.search.optimiser import Optimiser
from multiarm.search.state import HIGH_ERROR, RULED_OUT, Search
from multiarm.support.text import show_parameters, show_rates
from multiarm.support.values import thinned
from multiarm.trial import Trial

# Designs that are compared to find the nearest miss, in a trial of up to so many patients. In a
# larger one, fewer are compared, and bounds say by how much the nearest misses.
_COMPARED, _QUICK_PATIENTS = 200, 100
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


def _nearest_miss(search: Search, optimiser: Optimiser, largest: int) -> Design | None:
    sizing = search.sizing
    typical = sizing.typical(*optimiser.limits())
    most = math.ceil(_COMPARED * min(_QUICK_PATIENTS / typical.max_n, 1) ** 3)
    seen = list(search.considered.values())
    seen = [candidate for candidate in seen if candidate.status == HIGH_ERROR] or seen
    designs = [
        search.family.design(search.trial, control=search.control, **candidate.parameters)
        for candidate in thinned(seen, most)
    ]
    if not designs and largest >= sizing.least_n:
        # Bounds ruled everything out unseen, so look at a size that ought to have sufficed.
        sizes = typical.named_sizes
        space = search.space(min(largest, max(sizes["n"], sizing.smallest_n)), sizes.get("n2"))
        if space is not None and not space.is_bare:
            # The last examples have the narrowest windows, so are the quickest to judge.
            designs = optimiser.examples(space, _COMPARED)[-most:]
    return min(designs, key=search.shortfall, default=None)


def _misses(search: Search, design: Design) -> Iterator[_Miss]:
    """The least power and the worst error, if they miss their limits."""
    trial, least = search.trial, design.min_power()
    if least.value < 1 - trial.beta - SLACK:
        yield _Miss(True, least.value, least.p, True)
    if not search.control.verdict(design).holds:
        worst = search.control.worst(design.judged, trial.null_range)
        yield _Miss(False, worst.value, worst.p, True)


def _quick_misses(search: Search, design: Design) -> list[_Miss]:
    """:func:`_misses`; or in a large trial, bounds from the first probes that the design breaks."""
    found: dict[bool, _Miss] = {}
    for probe in search.probes:
        # Another limit would be on something other than the error rate.
        comparable = probe.power or probe.limit == search.trial.alpha
        wanted = comparable and probe.power not in found
        if wanted and not probe.allows(chance := screen(design, probe)):
            found[probe.power] = _Miss(probe.power, chance, probe.rates, False)
    if found and design.max_n > _QUICK_PATIENTS:
        return sorted(found.values(), reverse=True)
    return list(_misses(search, design))


def _sizes(search: Search, n: int) -> list[Region]:
    """The designs at ``n``, for a criterion to bound."""
    space = n >= search.sizing.least_n and search.space(
        n, search.sizing.step2 if search.sizing.free else None
    )
    return [EveryCombination(space)] if space else []


def _found_none(search: Search, optimiser: Optimiser) -> str:
    searcher = optimiser.label if search.family.listed else "family's own"
    return f"the {searcher} search found no feasible {search.family.label} design"


def _within_cap(search: Search, optimiser: Optimiser, retry: Retry) -> str:
    """Say what power the cap on patients allows, by searches that ask for less."""
    trial, sizing = search.trial, search.sizing
    lead = f"{_found_none(search, optimiser)} within max_patients={trial.max_patients}."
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
        f"the target of {1 - trial.beta:g}. Raise max_patients, or accept that power by "
        "raising beta. smallest_effect (--smallest-effect) finds what the cap can detect."
    )


def _faults(search: Search, design: Design) -> Iterator[str]:
    """Each requirement that a design misses, and by how much."""
    trial, control, target = search.trial, search.control, 1 - search.trial.beta
    for power, value, rates, exact in _quick_misses(search, design):
        where = f"{value:.4f} at rates {show_rates(trial.stated.flip(rates))}"
        if power:
            size = where if exact else f"at most {where}"
            yield f"its power is {size}, {target - value:.4f} short of {target:g}"
        else:
            size = where if exact else f"at least {where}"
            yield (
                f"under {control.label} control its {control.error_rate} is {size}, "
                f"{value - trial.alpha:.4f} above alpha = {trial.alpha:g}"
            )
    if search.score(design) == math.inf:
        yield "its score is infinite"


def _remedy(search: Search, optimiser: Optimiser, ruled_out: bool) -> str:
    """The one or two changes that are likeliest to give this trial a design."""
    trial, family, sizing = search.trial, search.family, search.sizing
    n_max, general = optimiser.limits()[1], general_family(trial)
    advice = family.advice(trial)
    if ruled_out:
        return "You could loosen the criterion's constraint."
    if n_max and n_max < sizing.cap():
        # Below the smallest possible n, no other family would do better.
        other = advice if n_max >= sizing.smallest_n else ""
        return f"You could raise n_max, or set no limit on n. {other}"
    if search.steered and not advice:
        return (
            "The search steered by assumptions, which may have hidden a design: "
            "Exhaustive(prove=True) makes none, but can be slow."
        )
    if advice:
        return advice
    if optimiser.gives_parameters():
        return "You could try other parameter values, or give none."
    if family.name != general:
        return f'Use family="{general}" (--family {general}), which serves every option.'
    return "You could raise alpha or beta."


def no_feasible_design(search: Search, optimiser: Optimiser, retry: Retry) -> NoFeasibleDesign:
    """Say which requirement the nearest design failed, by how much, and what to change."""
    trial, sizing, (n_min, n_max) = search.trial, search.sizing, optimiser.limits()
    coarse = trial.allocation.coarse_step(sizing.fixed * sizing.shares[0])
    largest = (n_max or sizing.cap(n_min)) // trial.n_step * trial.n_step
    ruled_out = RULED_OUT in {x.status for x in search.considered.values()}
    if sizing.last_n <= largest and not ruled_out:
        return NoFeasibleDesign(" ".join([_within_cap(search, optimiser, retry), *coarse]))
    largest = min(largest, sizing.last_n)
    if largest < (n_min or 1):
        return NoFeasibleDesign(
            f"no n from n_min={n_min or 1} to n_max={n_max} gives whole sizes: n must be a "
            f"multiple of {trial.n_step}"
        )
    lines = [f"{_found_none(search, optimiser)} with n up to {largest}."]
    bounds = [search.bound(x) for x in _sizes(search, largest)]
    if ruled_out := ruled_out or math.inf in bounds:
        lines.append(f"The criterion {search.criterion.label} gave designs an infinite score.")
    if sizing.smallest_n > largest:
        lines.append(f"No test of any kind has enough power below n={sizing.smallest_n}.")
    within_limits = min(largest, sizing.largest_n // trial.n_step * trial.n_step)
    if design := _nearest_miss(search, optimiser, within_limits):
        nearest, faults = show_parameters(design.parameters), ", and ".join(_faults(search, design))
        lines.append(
            f"The nearest has {nearest}: {faults}."
            if faults
            else f"It passed over {nearest}, which is feasible."
        )
    elif search.family.listed:
        lines.append("None of the parameter values tried makes a design.")
    lines += [*coarse, _remedy(search, optimiser, ruled_out)]
    return NoFeasibleDesign(" ".join(lines).strip())
