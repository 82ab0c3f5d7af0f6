"""The error so far as a function of the latest look's cuts.

It is a sum over the control's totals, in which each term depends on one cut. So one walk, with
every cut moved by a few whole numbers, serves all the boundaries that move no cut by more.

An arm with other sizes than the yardstick is held to ``U = E[1 - Y^K (1 + K log(A / Y))]``, where
A and Y are its and the yardstick's chances of no rejection given the control's path. Since exp lies
above its tangent, the FWER of any K arms is at most the mean of their U.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.families.sequential.boundaries import Boundaries
from multiarm.kernels import sequential
from multiarm.kernels.pairwise import product
from multiarm.kernels.paths import Block, Fate, Group, within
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


def _given_the_path(event: Event, block: Block, rows: Iterator[Ints]) -> Iterator[Floats]:
    """The event's chance along each path, or the bound on it, for each row of cuts."""

    def spared(fate: Fate, cuts: Ints) -> Floats:
        return 1 - fate.rejected_before - fate.reaching(cuts[block.stage.totals.start :])

    arms, each = event.arms, (spared(block.fates[0], cuts) for cuts in rows)
    if event.yardstick is None:
        return (1 - product([(own, arms)]) for own in each)
    other = np.maximum(spared(block.fates[1], event.yardstick.cuts.reject[-1]), _TINY)
    every = product([(other, arms)])
    return (1 - every * (1 + arms * np.log(np.maximum(own, _TINY) / other)) for own in each)


class Errors:
    """Some events' chances at some control rates, for any cuts at the latest look.

    The events are the steps of a step-down, so they differ only at that look and share one walk.
    """

    def __init__(
        self, events: Sequence[Event], rates: Floats, step: float, near: Sequence[Ints]
    ) -> None:
        """``near`` holds, for each event, cuts that are close to those which will be asked for."""
        self.events, self.near, event = events, near, events[-1]
        self.control = sequential.Control(event.arm.schedule.control, rates, step)
        own, rate = event.arm.cuts, event.rate(rates)
        cuts = Cuts([*own.stay[:-1], near[-1]], [*own.reject[:-1], near[-1]])
        self.groups = [Group(event.arm.schedule.arm, cuts, rate, event.arms)]
        if (yardstick := event.yardstick) is not None:
            # The yardstick alone parts the pools, so that they are the same for every arm.
            self.groups = [
                self.groups[0]._replace(number=0),
                Group(yardstick.schedule.arm, yardstick.cuts, rate, event.arms),
            ]
        #: The likely totals at each rate, and by event and move their terms, as ``[rate, place]``.
        self.totals: Ints = np.empty((0, 0), dtype=np.int64)
        self.terms: dict[tuple[int, int], Floats] = {}
        self._walk(range(len(events)), [-1, 0, 1])

    def _by_total(self, block: Block, indices: Sequence[int], moves: Sequence[int]) -> Floats:
        found, likely = list[Floats](), block.stage.totals
        for index in indices:
            rows = (self.near[index] + move for move in moves)
            found += map(block.by_total, _given_the_path(self.events[index], block, rows))
        terms = np.zeros((len(found), len(block.moves), len(likely)))
        terms[..., within(block.totals, likely)] = found
        return terms

    def _walk(self, indices: Sequence[int], moves: Sequence[int]) -> None:
        parts: dict[int, tuple[slice, range, Floats]] = {}
        for points, block, _ in sequential.blocks(
            self.control, self.groups, self.events[0].neglect
        ):
            if block.look == len(self.control.sizes) - 1:
                terms = self._by_total(block, indices, moves)
                if points.start in parts:
                    terms += parts[points.start][2]
                parts[points.start] = points, block.stage.totals, terms
        shape = len(self.control.rates), max(len(likely) for _, likely, _ in parts.values())
        keys = list(itertools.product(indices, moves))
        self.totals, padded = np.zeros(shape, dtype=np.int64), np.zeros((len(keys), *shape))
        for points, likely, terms in parts.values():
            self.totals[points] = np.minimum(likely.start + np.arange(shape[1]), likely[-1])
            padded[:, points, : len(likely)] = terms
        self.terms |= zip(keys, padded, strict=True)

    def at(self, index: int, cuts: Ints) -> Floats:
        """One event's chance at each rate."""
        moves = (cuts - self.near[index])[self.totals]
        needed = range(int(moves.min()), int(moves.max()) + 1)
        if missing := [move for move in needed if (index, move) not in self.terms]:
            self._walk([index], [*missing, missing[0] - 1 if missing[0] < 0 else missing[-1] + 1])
        terms = (np.vecdot(self.terms[index, move], moves == move) for move in needed)
        return sum(terms, np.full(len(moves), self.events[index].neglect))
