"""A tailored design's chances and sample sizes on a grid of rates, and how each cut moves them."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from multiarm.evaluation.probes import Probe, every_arm
from multiarm.kernels import binomial, pairwise
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes, Trial

#: The cuts by kind. They are whole numbers, or else stand for a toss between two neighbours.
Cuts = dict[str, Floats]


# An arm's counts are followed for so many standard deviations each way.
_ARM_REACH = 5.5


def _window(size: int, p: Floats, reach: float) -> tuple[Ints, Floats]:
    """The likely counts at each rate, as ``[rate, place]``, and their chances."""
    width = min(size + 1, math.ceil(reach * math.sqrt(size)) + 2)
    start = np.clip(np.round(size * p - (width - 1) / 2), 0, size + 1 - width).astype(np.int64)
    counts = start[:, None] + np.arange(width)
    mass = np.take_along_axis(binomial.pmfs(size, p), counts, axis=1)
    return counts, mass / mass.sum(axis=1, keepdims=True)


def _between(look_up: Callable[[Ints], Floats], cuts: Floats) -> Floats:
    """A table's values at cuts that need not be whole."""
    whole = cuts.astype(np.int64)
    low, part = look_up(whole), cuts - whole
    return low + (look_up(whole + 1) - low) * part if part.any() else low


class _Arm:
    """An arm's chances given the control's counts, with one rate for each point of a line."""

    def __init__(self, sizes: Sizes, rates: Floats, number: int, x1: Ints, totals: Ints) -> None:
        self.number, self.x1, self.totals = number, x1, totals
        self.survival = binomial.survivals(sizes.arm1, rates, 2)
        counts, mass = _window(sizes.arm1, rates, _ARM_REACH)
        needed = np.arange(sizes.cumulative[1] + 3) - counts[..., None]
        later = binomial.survivals(sizes.arm2, rates, 2)
        points = np.arange(len(rates))[:, None, None]
        terms = later[points, np.clip(needed, 0, sizes.arm2 + 1)] * mass[..., None]
        # P(fewer than y successes in stage one, and a final cut reached), as [point, y, cut].
        self.table = np.pad(terms, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
        self.rows, self.lowest = points * self.table.shape[1], counts[:, :1, None]

    def early(self, reject: Floats) -> Floats:
        return _between(lambda y: np.take_along_axis(self.survival, y, 1), reject[self.x1])[
            ..., None
        ]

    def success(self, below: Floats, final: Floats) -> Floats:
        """As ``[point, the control's count in stage one, and in stage two]``."""
        flat, width = self.table.ravel(), self.table.shape[2]
        cut = final.astype(np.int64)
        whole, part = cut[self.totals], (final - cut)[self.totals] if (final != cut).any() else None

        def at(y: Ints) -> Floats:
            index = (
                self.rows + np.clip(y - self.lowest, 0, self.table.shape[1] - 1)
            ) * width + whole
            low = flat.take(index)
            return low if part is None else low + (flat[1:].take(index) - low) * part

        return _between(at, below[self.x1][..., None])


class Line:
    """One kind of probe, at many control rates."""

    def __init__(self, trial: Trial, sizes: Sizes, probes: Sequence[Probe], reach: float) -> None:
        """The control's counts are followed for ``reach`` standard deviations each way."""
        self.probe, self.sizes, self.separate = probes[0], sizes, trial.separate
        self.drops = self.probe.power or not trial.non_binding
        rates = np.array([probe.rates for probe in probes])
        (self.x1, chance1), (x2, chance2) = (_window(n, rates[:, 0], reach) for n in sizes[::2])
        self.totals = self.x1[..., None] + x2[:, None]
        self.mass = chance1[..., None] * chance2[:, None]

        def arms(numbers: Iterable[int]) -> list[_Arm]:
            alike = collections.Counter(tuple(rates[:, arm]) for arm in numbers)
            return [_Arm(sizes, np.array(p), n, self.x1, self.totals) for p, n in alike.items()]

        self.counted = arms(self.probe.arms)
        # An error is likeliest if no other arm stops the trial.
        others = set(every_arm(trial)) - set(self.probe.arms)
        self.rivals = arms(sorted(others)) if self.probe.power and not trial.separate else []

    def _cells(self, cuts: Cuts, known: dict[Any, Floats]) -> Floats:
        """The chance in each cell of the control's counts. ``known`` shares work between calls."""
        stay, reject, final = cuts["stay"], cuts["reject"], cuts["final"]

        def success(arm: _Arm, below: Floats) -> Floats:
            key = id(arm), below.tobytes(), final.tobytes()
            if key not in known:
                known[key] = arm.success(below, final)
            return known[key]

        fates = []
        for arm in self.counted:
            late = success(arm, reject) - (success(arm, stay) if self.drops else 0)
            fates.append((arm.early(reject), late, arm.number))
        if self.probe.every and self.separate:
            return self.mass * pairwise.product([(e + late, n) for e, late, n in fates])
        if self.probe.every:
            early = pairwise.product([(e, n) for e, _, n in fates])
            return self.mass * (early + pairwise.product([(late, n) for _, late, n in fates]))
        waiting = pairwise.product([(1 - e, n) for e, _, n in fates])
        late = waiting - pairwise.product([(1 - e - late, n) for e, late, n in fates])
        if self.rivals:
            late *= pairwise.product([(1 - x.early(reject), x.number) for x in self.rivals])
        return self.mass * (1 - waiting + late)

    def chances(self, cuts: Cuts) -> Floats:
        """The chance at each point."""
        return self._cells(cuts, {}).sum(axis=(1, 2))

    def effects(self, cuts: Cuts, moves: Sequence[tuple[str, Floats]]) -> Floats:
        """The change in each chance if just one cut makes its move, as ``[point, move]``.

        Cuts of one kind touch different cells, so one evaluation prices them all.
        """
        known: dict[Any, Floats] = {}
        base, found = self._cells(cuts, known), []
        for kind, moved in moves:
            change = self._cells(cuts | {kind: moved}, known) - base
            places, change = (
                (self.totals, change)
                if kind == "final"
                else (self.x1[..., None], change.sum(2, keepdims=True))
            )
            index = places + len(moved) * np.arange(len(base))[:, None, None]
            sums = np.bincount(index.ravel(), change.ravel(), len(base) * len(moved))
            found.append(sums.reshape(len(base), -1))
        return np.hstack(found)


class SampleSizes:
    """The expected sample size at fixed rows of rates."""

    def __init__(self, trial: Trial, sizes: Sizes, rates: Floats) -> None:
        self.trial, self.sizes = trial, sizes
        self.control = binomial.pmfs(sizes.control1, rates[:, 0])
        self.survival = binomial.survivals(sizes.arm1, rates[:, 1:], 2)

    def _added(self, cuts: Cuts) -> Floats:
        """Stage two's expected patients, as ``[row, the control's count]``."""
        kept, early = (
            _between(lambda y: self.survival[..., y], cuts[x]) for x in ("stay", "reject")
        )
        stays = kept - early
        if self.trial.separate:
            going, mean = 1 - (1 - stays).prod(axis=1), stays.sum(axis=1)
        else:
            unrejected = np.maximum(1 - early, 1e-14)
            none = unrejected.prod(axis=1)
            going, mean = none - (1 - kept).prod(axis=1), none * (stays / unrejected).sum(axis=1)
        return self.control * (going * self.sizes.control2 + mean * self.sizes.arm2)

    def values(self, cuts: Cuts) -> Floats:
        """The ESS at each row."""
        return self.sizes.first_stage(self.trial.arms) + self._added(cuts).sum(axis=1)

    def effects(self, cuts: Cuts, moves: Sequence[tuple[str, Floats]]) -> Floats:
        """As :meth:`Line.effects`."""
        base = self._added(cuts)
        return np.hstack(
            [
                np.zeros((len(base), len(to)))
                if kind == "final"
                else self._added(cuts | {kind: to}) - base
                for kind, to in moves
            ]
        )
