"""The error so far as a function of the latest look's cuts.

It is a sum over the control's totals, in which each term depends on one cut. So one walk, with
every cut moved by a few whole numbers, serves all the boundaries that move no cut by more.

An arm with other sizes than the yardstick is held to ``U = E[1 - Y^K (1 + K log(A / Y))]``, where
A and Y are its and the yardstick's chances of no rejection given the control's path. Since exp lies
above its tangent, the FWER of any K arms is at most the mean of their U.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from multiarm.families.sequential.boundaries import Boundaries
from multiarm.kernels import sequential
from multiarm.kernels.pairwise import product
from multiarm.kernels.paths import Fate, Group, within
from multiarm.kernels.plan import Cuts
from multiarm.support.values import Floats, Ints

# A chance of no rejection is taken as at least this, which rounding error could hide.
_TINY = 1e-16


class Event(NamedTuple):
    """That one of some arms has been rejected by a look."""

    #: An arm's boundaries. Those of its latest look are not read.
    arm: Boundaries
    #: How many arms there are, and their rate at each of the control's.
    arms: int
    rate: Callable[[Floats], Floats]
    #: The yardstick's boundaries up to the same look, if the arm has other sizes.
    yardstick: Boundaries | None
    #: The chance that a walk may leave out. It counts as a rejection.
    neglect: float


def _spared(fate: Fate, cuts: Ints) -> Floats:
    return 1 - fate.rejected_before - fate.reaching(cuts)


class Errors:
    """An event's chance at some control rates, for any cuts at the latest look."""

    def __init__(self, event: Event, rates: Floats, step: float, near: Ints) -> None:
        """``near`` holds cuts that are close to those which will be asked for."""
        self.event, self.near = event, near
        self.control = sequential.Control(event.arm.schedule.control, rates, step)
        own, rate = event.arm.cuts, event.rate(rates)
        cuts = Cuts([*own.stay[:-1], near], [*own.reject[:-1], near])
        self.groups = [Group(event.arm.schedule.arm, cuts, rate, event.arms)]
        if (yardstick := event.yardstick) is not None:
            # The yardstick alone parts the pools, so that they are the same for every arm.
            self.groups = [
                self.groups[0]._replace(number=0),
                Group(yardstick.schedule.arm, yardstick.cuts, rate, event.arms),
            ]
        #: The likely totals at each rate, and for each move their terms, as ``[rate, place]``.
        self.totals: Ints = np.empty((0, 0), dtype=np.int64)
        self.terms: dict[int, Floats] = {}

    def _given_the_path(self, fates: list[Fate], cuts: Iterable[Ints]) -> Iterable[Floats]:
        arms, spared = self.event.arms, (_spared(fates[0], row) for row in cuts)
        if len(fates) == 1:
            return (1 - product([(own, arms)]) for own in spared)
        other = np.maximum(_spared(fates[1], fates[1].stage.reject), _TINY)
        every = product([(other, arms)])
        return (1 - every * (1 + arms * np.log(np.maximum(own, _TINY) / other)) for own in spared)

    def _walk(self, moves: list[int]) -> None:
        blocks = sequential.blocks(self.control, self.groups, self.event.neglect)
        last = (x for x in blocks if x[1].look == len(self.control.sizes) - 1)
        parts = []
        for points, some in itertools.groupby(last, lambda x: x[0]):
            terms = None
            for _, block, _ in some:
                likely = block.stage.totals
                if terms is None:
                    terms = np.zeros((len(moves), len(block.moves), len(likely)))
                near = self.near[likely.start : likely.stop]
                chances = self._given_the_path(block.fates, (near + move for move in moves))
                for row, chance in zip(terms, chances, strict=True):
                    row[:, within(block.totals, likely)] += block.by_total(chance)
            parts.append((points, likely, terms))
        shape = len(self.control.rates), max(len(likely) for _, likely, _ in parts)
        self.totals, padded = np.zeros(shape, dtype=np.int64), np.zeros((len(moves), *shape))
        for points, likely, terms in parts:
            self.totals[points] = np.minimum(likely.start + np.arange(shape[1]), likely[-1])
            padded[:, points, : len(likely)] = terms
        self.terms |= zip(moves, padded, strict=True)

    def at(self, cuts: Ints) -> Floats:
        """The chance at each rate."""
        if not self.terms:
            self._walk([-1, 0, 1])
        moves = (cuts - self.near)[self.totals]
        needed = range(int(moves.min()), int(moves.max()) + 1)
        if missing := [move for move in needed if move not in self.terms]:
            further = missing[0] - 1 if missing[0] < 0 else missing[-1] + 1
            self._walk([*missing, further])
        terms = (np.vecdot(self.terms[move], moves == move) for move in needed)
        return sum(terms, np.full(len(moves), self.event.neglect))
