"""Best-first branch and bound over regions of designs."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

from multiarm.designs.base import Design
from multiarm.designs.probes import Probe
from multiarm.designs.sized import Sized
from multiarm.errors import LimitExceeded
from multiarm.families.regions import Region, Space
from multiarm.optimisers.search import TIE, Search
from multiarm.values import Floats

Node = Region | Design
# Once a feasible design is known, a cap is lifted if this multiple of it is provably too large.
_LIFT = 8
_MOST_SKIPPED = 10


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

    def at(self, size: int) -> Onwards:
        """The same from another size on."""
        raise NotImplementedError

    def onwards(self, step: int) -> list[Onwards]:
        """The rest, unless the sizes end here."""
        return [self.at(self.size + step)] if self.size + step <= self.last else []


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
        yield from self.onwards(self.trial.n_step)
        yield from self.contents(self.size)


class SecondStages(Onwards):
    """Every free ``n2`` from one value on, at one ``n``."""

    def __init__(self, search: Search, n: int, n2: int, cap: int) -> None:
        super().__init__(search, n, n2, cap, search.sizing.largest_n2)
        space = search.space(n, n2)
        self.region = space and search.family.region(space, search.probes)

    @property
    def size(self) -> int:
        return self.sizes.control2

    def at(self, size: int) -> Onwards:
        return SecondStages(self.search, self.sizes.control1, size, self.cap)

    def expected_sizes(self, rates: Floats) -> Floats:
        if self.region and self.region.bounds_longer_stage_two:
            return self.region.expected_sizes(rates)
        return super().expected_sizes(rates)

    def split(self, probes: Sequence[Probe]) -> Iterator[Node]:
        yield from self.onwards(self.search.sizing.step2)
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
        last = min(n_max or search.sizing.largest_n, search.sizing.largest_n)
        self.nodes: list[Node] = []
        if sizes:
            self.nodes.append(FirstStages(search, sizes[0], sizes[-1], last, contents))
        self.order = itertools.count()
        self.heap: list[tuple[float, int, int, Node]] = []
        self.capped: list[Onwards] = []
        self.skipped = 0

    def _bound(self, node: Sized) -> float:
        if isinstance(node, Design):
            return self.search.score(node)
        return float(self.search.criterion.lower_bound(node))

    def _push(self, node: Node) -> None:
        if isinstance(node, Onwards) and node.size > node.cap:
            self.capped.append(node)
        else:
            heapq.heappush(self.heap, (self._bound(node), node.max_n, next(self.order), node))

    def _loses(self, bound: float, node: Sized, rival: Design) -> bool:
        """Whether all of a node is behind a design, on score or by the first rules for ties."""
        score = self.search.score(rival)
        if abs(bound - score) > TIE:
            return bound > score
        if node.max_n != rival.max_n:
            return node.max_n > rival.max_n
        null = self.search.trial.null_rates()
        return bool(node.ess(null) > rival.ess(null) + TIE)

    def _open(self, region: Region) -> None:
        self.search.progress.step(f"n={region.sizes.control1}")
        try:
            for part in region.split(self.search.probes):
                self._push(part)
        except LimitExceeded:
            # A few outlying regions only cost the proof. More mean that the problem is too large.
            self.search.incomplete = True
            self.skipped += 1
            if self.skipped > _MOST_SKIPPED:
                raise

    def _leaders(self) -> list[Design]:
        """Take out the first design in line, and every design that may tie with it."""
        leaders: list[Design] = []
        behind = []
        while self.heap and not (leaders and self.heap[0][0] > self.search.score(leaders[0]) + TIE):
            entry = bound, _, _, node = heapq.heappop(self.heap)
            if leaders and self._loses(bound, node, leaders[0]):
                behind.append(entry)
            elif isinstance(node, Design):
                leaders.append(node)
            else:
                self._open(node)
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
            far = node.at(node.size * min(_LIFT, node.last // node.size))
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
