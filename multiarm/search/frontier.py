"""Best-first branch and bound over regions of designs."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from multiarm.core.design import Design
from multiarm.core.family import Region
from multiarm.core.sized import Sized
from multiarm.errors import LimitExceeded, MultiarmError
from multiarm.kernels.plan import Schedule
from multiarm.search.onwards import FirstStages, Node, Onwards
from multiarm.search.state import LOW_POWER, TIE, Search
from multiarm.search.steering import Bound

# Once a feasible design is known, a cap is lifted if this multiple of it is provably too large.
_LIFT = 8
_MOST_SKIPPED = 10
# How far past the best bound a sweep goes, as a share of it. Tables cost more at larger n.
_SWEEP_A_PATIENT = 1 / 5000
_WIDEST_SWEEP = 0.06


class GaveUp(MultiarmError):
    """A search has opened more regions than :attr:`Search.most_regions` allows."""


class _Entry(NamedTuple):
    """A design in line, or a region with the way to split it."""

    bound: float
    max_n: int
    number: int
    node: Node
    design: Design | None
    split: Callable[[], Iterable[Node]]


class Frontier:
    """The regions and designs that are not yet ruled out. It outlives a change of criterion."""

    def __init__(
        self,
        search: Search,
        n_min: int | None,
        n_max: int | None,
        contents: Callable[[int], Iterator[Node]],
        admit: Callable[[Design], bool] | None = None,
    ) -> None:
        self.search, self.admit, self.bound = search, admit, search.bound
        sizes = search.sizing.first_sizes(n_min, n_max)
        last = min(n_max or sys.maxsize, search.sizing.last_n)
        self.nodes: list[Node] = []
        if sizes:
            self.nodes.append(FirstStages(search, sizes[0], sizes[-1], last, contents))
        self.order = itertools.count()
        self.heap: list[_Entry] = []
        search.capped = []
        self.screened: set[int] = set()
        self.opened = self.skipped = 0

    def _entry(self, node: Node) -> _Entry:
        search, place = self.search, (node.max_n, next(self.order), node)
        if isinstance(node, Design):
            return _Entry(search.score(node), *place, node, tuple)
        return _Entry(float(self.bound(node)), *place, None, functools.partial(self._split, node))

    def _split(self, region: Region) -> Iterator[Node]:
        yield from region.split(self.search.probes)
        if region.decisive:
            self.search.promote(region.decisive)

    def _waiting(self) -> bool:
        """Whether anything is in line that the criterion does not rule out."""
        return bool(self.heap) and self.search.is_worth_a_look(self.heap[0].bound)

    def _push(self, node: Node) -> None:
        heapq.heappush(self.heap, self._entry(node))

    def _loses(self, bound: float, node: Sized, rival: Design) -> bool:
        """Whether all of a node is behind a design, on score or by the first rules for ties."""
        score = self.search.score(rival)
        if abs(bound - score) > TIE:
            return bound > score
        if node.max_n != rival.max_n:
            return node.max_n > rival.max_n
        null = self.search.trial.null_rates()
        return bool(node.ess(null) > rival.ess(null) + TIE)

    def _open(self, entry: _Entry) -> list[_Entry]:
        self.search.progress.step(f"n={entry.node.schedule.control[0]}")
        self.opened += 1
        if self.opened > self.search.most_regions:
            raise GaveUp
        try:
            return [self._entry(part) for part in entry.split()]
        except LimitExceeded:
            # A few outlying regions only cost the proof. More mean that the problem is too large.
            self.search.incomplete = True
            self.skipped += 1
            if self.skipped > _MOST_SKIPPED:
                raise
            return []

    def _sweep(self) -> None:
        """Work through all that is nearly first in line, size by size.

        Strict order of score would hop between sizes, and build each size's tables again and
        again. The sweep ends at the score of any design that may have the power.
        """
        first, node = self.heap[0].bound, self.heap[0].node
        reach = min(node.schedule.control[0] * _SWEEP_A_PATIENT, _WIDEST_SWEEP)
        ceiling = first + abs(first) * reach if math.isfinite(first) else first
        pending: list[tuple[Schedule, _Entry]] = []
        while self.heap and self.heap[0].bound <= ceiling:
            if self.heap[0].number in self.screened:
                ceiling = self.heap[0].bound
                break
            entry = heapq.heappop(self.heap)
            heapq.heappush(pending, (entry.node.schedule, entry))
        while pending:
            entry = bound, _, number, _, design, _ = heapq.heappop(pending)[1]
            if bound > ceiling or not self.search.is_worth_a_look(bound):
                heapq.heappush(self.heap, entry)
            elif design is None:
                for part in self._open(entry):
                    heapq.heappush(pending, (part.node.schedule, part))
            elif self.search.may_have_power(design):
                self.screened.add(number)
                heapq.heappush(self.heap, entry)
                ceiling = bound - TIE
            elif self.admit is None:
                self.search.note(design, LOW_POWER)

    def _leaders(self) -> list[Design]:
        """Take out the first design in line, and every design that may tie with it."""
        while self._waiting() and self.heap[0].number not in self.screened:
            self._sweep()
        leaders: list[Design] = []
        behind = []
        while self._waiting() and not (
            leaders and self.heap[0].bound > self.search.score(leaders[0]) + TIE
        ):
            entry = bound, _, _, node, design, _ = heapq.heappop(self.heap)
            if leaders and self._loses(bound, node, leaders[0]):
                behind.append(entry)
            elif design is not None:
                leaders.append(design)
            else:
                for part in self._open(entry):
                    heapq.heappush(self.heap, part)
        for entry in behind:
            heapq.heappush(self.heap, entry)
        return leaders

    def _next_winner(self) -> Design | None:
        while leaders := self._leaders():
            winner = self.search.best(leaders, self.admit)
            if winner is not None:
                for design in leaders:
                    self._push(design)
                return winner
        return None

    def _threats(self, winner: Design) -> list[Onwards]:
        return [
            node
            for node in self.search.capped
            if not self._loses(self._entry(node).bound, node, winner)
        ]

    def _lift_caps(self, winner: Design) -> bool:
        lifted = False
        for node in self._threats(winner):
            far = node.at(node.size * min(_LIFT, node.limit // node.size))
            if self._loses(self._entry(far).bound, far, winner):
                self.search.capped.remove(node)
                node.cap = far.size
                self._push(node)
                lifted = True
        return lifted

    def solve(self, bound: Bound | None = None) -> tuple[Design | None, bool]:
        """The best feasible design under the current criterion, and whether no cap may bind.

        A ``bound`` takes the place of the criterion's own.
        """
        self.bound = bound or self.search.bound
        nodes = [*self.nodes, *(entry.node for entry in self.heap)]
        self.nodes, self.heap = [], []
        for node in nodes:
            self._push(node)
        winner = self._next_winner()
        while winner is not None and self._lift_caps(winner):
            winner = self._next_winner()
        return winner, winner is not None and not self._threats(winner)
