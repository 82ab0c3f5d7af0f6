"""Best-first branch and bound over regions of designs."""

from __future__ import annotations

import abc
import heapq
import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence

from multiarm import limits
from multiarm.designs.base import Design
from multiarm.designs.probes import Probe
from multiarm.designs.sized import Sized
from multiarm.errors import LimitExceeded
from multiarm.families.regions import Region, Space
from multiarm.optimisers.search import LOW_POWER, TIE, Search
from multiarm.trial import Sizes
from multiarm.values import Floats

Node = Region | Design
Entry = tuple[float, int, int, Node]  # the bound on the score, max N, and a serial number
# Once a feasible design is known, a cap is lifted if this multiple of it is provably too large.
_LIFT = 8
_MOST_SKIPPED = 10
# How far past the best bound a sweep goes, as a share of it. Tables cost more at larger n.
_SWEEP_A_PATIENT = 1 / 5000
_WIDEST_SWEEP = 0.06


class Onwards(Region):
    """All that lies at one size and above. Its own sizes are the smallest of them."""

    def __init__(self, search: Search, n: int, n2: int | None, cap: int, last: int) -> None:
        super().__init__(
            Space(search.family, search.trial, search.trial.sizes(n, n2), search.control)
        )
        self.search, self.cap, self.last = search, cap, last

    @property
    def size(self) -> int:
        """The size that grows."""
        return self.sizes.control1

    @abc.abstractmethod
    def at(self, size: int) -> Onwards:
        """The same from another size on."""

    def onwards(self, step: int, limit: int) -> list[Onwards]:
        """The rest, unless the user's sizes end here, or the limit on sizes does."""
        if self.size + step <= min(self.last, limit):
            return [self.at(self.size + step)]
        self.search.incomplete |= self.size + step <= self.last
        return []


class FirstStages(Onwards):
    """Every ``n`` from one value on; ``contents`` gives what there is at each."""

    def __init__(
        self, search: Search, n: int, cap: int, last: int, contents: Callable[[int], Iterator[Node]]
    ) -> None:
        super().__init__(search, n, search.sizing.step2 if search.sizing.free else None, cap, last)
        self.contents = contents

    def at(self, size: int) -> Onwards:
        return FirstStages(self.search, size, self.cap, self.last, self.contents)

    def split(self, probes: Sequence[Probe]) -> Iterator[Node]:
        yield from self.onwards(self.trial.n_step, self.search.sizing.largest_n)
        yield from self.contents(self.size)


class SecondStages(Onwards):
    """Every free ``n2`` from one value on, at one ``n``."""

    def __init__(self, search: Search, n: int, n2: int, cap: int) -> None:
        super().__init__(search, n, n2, cap, sys.maxsize)
        space = search.space(n, n2)
        self.region = space and search.family.region(space, search.probes)

    @property
    def size(self) -> int:
        return self.sizes.control2

    def at(self, size: int) -> Onwards:
        return SecondStages(self.search, self.sizes.control1, size, self.cap)

    def expected_sizes(self, rates: Floats) -> Floats:
        if self.region and self.search.family.bounds_longer_stage_two:
            return self.region.expected_sizes(rates)
        return super().expected_sizes(rates)

    def split(self, probes: Sequence[Probe]) -> Iterator[Node]:
        yield from self.onwards(self.search.sizing.step2, self.search.sizing.largest_n2)
        if self.region:
            yield self.region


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
        self.search, self.admit = search, admit
        sizes = search.sizing.first_sizes(n_min, n_max)
        last = n_max or sys.maxsize
        self.nodes: list[Node] = []
        if sizes:
            self.nodes.append(FirstStages(search, sizes[0], sizes[-1], last, contents))
        self.order = itertools.count()
        self.heap: list[Entry] = []
        self.capped: list[Onwards] = []
        self.screened: set[int] = set()
        self.skipped = 0

    def _bound(self, node: Sized) -> float:
        if isinstance(node, Design):
            return self.search.score(node)
        return float(self.search.criterion.lower_bound(node))

    def _entry(self, node: Node) -> Entry:
        return self._bound(node), node.max_n, next(self.order), node

    def _push(self, node: Node) -> None:
        self._keep(self._entry(node))

    def _keep(self, entry: Entry) -> None:
        node = entry[-1]
        if isinstance(node, Onwards) and node.size > node.cap:
            self.capped.append(node)
        else:
            heapq.heappush(self.heap, entry)

    def _loses(self, bound: float, node: Sized, rival: Design) -> bool:
        """Whether all of a node is behind a design, on score or by the first rules for ties."""
        score = self.search.score(rival)
        if abs(bound - score) > TIE:
            return bound > score
        if node.max_n != rival.max_n:
            return node.max_n > rival.max_n
        null = self.search.trial.null_rates()
        return bool(node.ess(null) > rival.ess(null) + TIE)

    def _open(self, region: Region) -> list[Entry]:
        self.search.progress.step(f"n={region.sizes.control1}")
        try:
            return [self._entry(part) for part in region.split(self.search.probes)]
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
        first, _, _, node = self.heap[0]
        reach = min(node.sizes.control1 * _SWEEP_A_PATIENT, _WIDEST_SWEEP)
        ceiling = first + abs(first) * reach if math.isfinite(first) else first
        pending: list[tuple[Sizes, Entry]] = []
        while self.heap and self.heap[0][0] <= ceiling:
            if self.heap[0][2] in self.screened:
                ceiling = self.heap[0][0]
                break
            entry = heapq.heappop(self.heap)
            heapq.heappush(pending, (entry[-1].sizes, entry))
        while pending:
            entry = bound, _, number, node = heapq.heappop(pending)[1]
            if bound > ceiling or (isinstance(node, Onwards) and node.size > node.cap):
                self._keep(entry)
            elif isinstance(node, Region):
                for part in self._open(node):
                    heapq.heappush(pending, (part[-1].sizes, part))
            elif self.search.may_have_power(node):
                self.screened.add(number)
                self._keep(entry)
                ceiling = bound - TIE
            elif self.admit is None:
                self.search.note(node, LOW_POWER)

    def _leaders(self) -> list[Design]:
        """Take out the first design in line, and every design that may tie with it."""
        while self.heap and self.heap[0][2] not in self.screened:
            self._sweep()
        leaders: list[Design] = []
        behind = []
        while self.heap and not (leaders and self.heap[0][0] > self.search.score(leaders[0]) + TIE):
            entry = bound, _, _, node = heapq.heappop(self.heap)
            if leaders and self._loses(bound, node, leaders[0]):
                behind.append(entry)
            elif isinstance(node, Design):
                leaders.append(node)
            else:
                for part in self._open(node):
                    self._keep(part)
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
        return [node for node in self.capped if not self._loses(self._bound(node), node, winner)]

    def _lift_caps(self, winner: Design) -> bool:
        lifted = False
        for node in self._threats(winner):
            room = limits.STAGE_SIZE // max(node.sizes)
            far = node.at(node.size * min(_LIFT, room))
            if self._loses(self._bound(far), far, winner):
                self.capped.remove(node)
                node.cap = far.size
                self._push(node)
                lifted = True
        return lifted

    def solve(self) -> tuple[Design | None, bool]:
        """The best feasible design under the current criterion, and whether no cap may bind."""
        nodes = [*self.nodes, *(entry[-1] for entry in self.heap)]
        self.nodes, self.heap = [], []
        for node in nodes:
            self._push(node)
        winner = self._next_winner()
        while winner is not None and self._lift_caps(winner):
            winner = self._next_winner()
        return winner, winner is not None and not self._threats(winner)
