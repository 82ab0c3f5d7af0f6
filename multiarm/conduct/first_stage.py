"""Cuts for each arm when a monotone pairwise design's first stage missed its planned sizes.

The new cuts are monotone and pairwise too, so their error under the global null bounds the FWER
at any rates.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.conduct.curve import Curve, dropping, null_ranges
from multiarm.conduct.shifting import least_shift, lower_singly, shifted
from multiarm.evaluation.probes import hardest_rate
from multiarm.kernels import binomial
from multiarm.kernels.carry import carry, extended, fewest_beyond
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes, Trial

# Counts of the control that are less likely than this at a rate are left out there.
_NEGLIGIBLE = 1e-16


class Cuts(NamedTuple):
    """The fewest successes to continue, to be rejected early, and over both stages."""

    stay: Ints
    reject: Ints
    final: Ints


class Levels(NamedTuple):
    """The limits on the FWER, and on each arm's own error. 1 is no limit."""

    familywise: float
    each: float


def _stay(
    trial: Trial, plan: Ints, planned: Sequence[int], sizes: Sequence[int], delta: float
) -> Ints:
    """The highest cuts that drop an effective arm no more often, at worst, than the plan's do."""
    if tuple(planned) == tuple(sizes):
        return plan
    most, chance = dropping(trial, planned, delta)(plan) + 1e-9, dropping(trial, sizes, delta)
    boundary = carry(extended(plan, planned), planned, sizes, trial.margin)
    down = least_shift(lambda x: chance(shifted(boundary, -x, 0, sizes[1])) <= most, -2)
    return shifted(boundary, -down, 0, sizes[1])


class _Errors:
    """The chances of false rejections under the global null, as ``[any arm, then each; rate]``."""

    def __init__(
        self, curve: Curve, edge: Floats, first: Sequence[int], second: Sequence[int]
    ) -> None:
        self.control1, self.control2 = (binomial.pmfs(x[0], curve.p) for x in (first, second))
        self.likely = binomial.pmfs(first[0] + second[0], curve.p) > _NEGLIGIBLE
        self.masses = [binomial.pmfs(size, edge) for size in first[1:]]
        self.survivals = [binomial.survivals(size, edge) for size in first[1:]]
        self.later = [binomial.survivals(size, edge) for size in second[1:]]
        self.known: dict[tuple[int, ...], Floats] = {}
        self.windows: list[tuple[Ints, Ints]] = []

    def early(self, reject: Sequence[Ints]) -> Floats:
        each = np.array(
            [survival[:, cuts] for survival, cuts in zip(self.survivals, reject, strict=True)]
        )
        return (np.concatenate([1 - (1 - each).prod(axis=0)[None], each]) * self.control1).sum(
            axis=2
        )

    def late(self, total: int, final: Sequence[Ints]) -> Floats:
        """The part of the final analysis in which the control has this total."""
        key = (total, *(int(cuts[total]) for cuts in final))
        if key not in self.known:
            rows = np.flatnonzero(self.likely[:, total])
            x = np.arange(
                max(total + 1 - self.control2.shape[1], 0), min(total + 1, self.control1.shape[1])
            )
            waiting, each = [], []
            for arm, (stay, reject) in enumerate(self.windows):
                mass = self.masses[arm][rows]
                terms = np.zeros((len(rows), mass.shape[1] + 1))
                reached = self.later[arm][rows].take(
                    key[arm + 1] - np.arange(mass.shape[1]), 1, mode="clip"
                )
                np.cumsum(mass * reached, axis=1, out=terms[:, 1:])
                waiting.append(1 - self.survivals[arm][rows][:, reject[x]])
                each.append(terms[:, reject[x]] - terms[:, stay[x]])
            some = np.prod(waiting, axis=0) - np.prod(np.subtract(waiting, each), axis=0)
            mass = self.control1[rows][:, x] * self.control2[rows][:, total - x]
            self.known[key] = np.zeros((len(each) + 1, len(self.likely)))
            self.known[key][:, rows] = (np.array([some, *each]) * mass).sum(axis=2)
        return self.known[key]


def _final(
    trial: Trial,
    errors: _Errors,
    holds: Callable[[Floats], bool],
    boundaries: list[Floats],
    sizes: Sequence[int],
) -> list[Ints]:
    """Shift the final cuts until the limits hold, then lower single ones while they still do."""
    totals = np.arange(sizes[0] + 1)
    floors = [fewest_beyond(totals, (sizes[0], size), trial.margin) for size in sizes[1:]]
    early = errors.early([reject for _, reject in errors.windows])

    def at(shift: float) -> list[Ints]:
        return [
            shifted(x, shift, low, size)
            for x, low, size in zip(boundaries, floors, sizes[1:], strict=True)
        ]

    def parts(cuts: list[Ints]) -> list[Floats]:
        return [errors.late(total, cuts) for total in totals.tolist()]

    final = at(least_shift(lambda shift: holds(early + np.sum(parts(at(shift)), axis=0)), -1))
    now = parts(final)
    whole = early + np.sum(now, axis=0)

    def accept(total: int) -> bool:
        nonlocal whole
        part = errors.late(total, final)
        if fits := holds(whole + part - now[total]):
            whole, now[total] = whole + part - now[total], part
        return fits

    kinds = [
        (size, stay.tobytes()) for size, (stay, _) in zip(sizes[1:], errors.windows, strict=True)
    ]
    lower_singly(final, floors, kinds, hardest_rate(trial) * sizes[0], 2, accept)
    return final


def adapt(
    trial: Trial, planned: Sizes, plan: Cuts, levels: Levels, sizes1: Sequence[int]
) -> list[Cuts]:
    """Each arm's cuts at these stage-one sizes, with stage two as planned."""
    control, *arms = sizes1
    later = [planned.control2] + [planned.arm2] * trial.arms
    both = [a + b for a, b in zip(sizes1, later, strict=True)]
    curve = Curve(null_ranges(trial), max(sum(both), planned.first_stage(trial.arms)))
    edge = trial.null_edge(curve.p)

    def holds(chances: Floats) -> bool:
        wanted = zip(chances, [levels.familywise] + [levels.each] * trial.arms, strict=True)
        return all(level >= 1 or not x.any() or curve.bracket(x)[1] <= level for x, level in wanted)

    def carried(cuts: Ints, old: Sequence[int], new: Sequence[int]) -> list[Floats]:
        return [carry(extended(cuts, old), old, (new[0], size), trial.margin) for size in new[1:]]

    boundaries = carried(plan.reject, planned[:2], sizes1)
    if trial.stages == 1:
        # One stage is a second stage after an empty first.
        errors = _Errors(curve, edge, [0] * len(sizes1), sizes1)
        errors.windows = [(np.array([0]), np.array([1]))] * trial.arms
        return [Cuts(x, x, x) for x in _final(trial, errors, holds, boundaries, sizes1)]

    errors = _Errors(curve, edge, sizes1, later)
    as_planned = _Errors(curve, edge, [planned.control1] + [planned.arm1] * trial.arms, later)
    most = curve.bracket(as_planned.early([plan.reject] * trial.arms)[0])[0] + 1e-9
    floors = [fewest_beyond(np.arange(control + 1), (control, size), trial.margin) for size in arms]

    def rejecting(shift: float) -> list[Ints]:
        return [
            shifted(x, shift, low, size)
            for x, low, size in zip(boundaries, floors, arms, strict=True)
        ]

    def spends_little(shift: float) -> bool:
        early = errors.early(rejecting(shift))
        return curve.bracket(early[0])[0] <= most and holds(early)

    reject = rejecting(least_shift(spends_little, -1))
    stay = [
        np.minimum(_stay(trial, plan.stay, planned[:2], (control, size), delta), cuts)
        for size, delta, cuts in zip(arms, trial.deltas, reject, strict=True)
    ]
    errors.windows = [(x * (not trial.non_binding), y) for x, y in zip(stay, reject, strict=True)]
    final = _final(trial, errors, holds, carried(plan.final, planned.cumulative, both), both)
    return list(map(Cuts, stay, reject, final))
