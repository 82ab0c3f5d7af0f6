"""Regions that stand for every size from one on, so that a search needs no largest size."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator, Sequence

from multiarm.core.design import Design
from multiarm.core.family import Region, Space
from multiarm.evaluation.probes import Probe
from multiarm.search.state import Search
from multiarm.support.inheritance import sound
from multiarm.support.values import Floats

Node = Region | Design


class Onwards(Region):
    """All that lies at one size and above. Its own sizes are the smallest of them."""

    #: The gap between allowed sizes, and the largest size within the limits.
    step: int
    limit: int

    def __init__(self, search: Search, n: int, n2: int | None, cap: int, last: int) -> None:
        super().__init__(
            Space(search.family, search.trial, search.trial.schedule(n, n2), search.control)
        )
        self.search, self.cap, self.last = search, cap, last

    @property
    def size(self) -> int:
        """The size that grows."""
        return self.schedule.control[0]

    @abc.abstractmethod
    def at(self, size: int) -> Onwards:
        """The same from another size on."""

    def within_cap(self) -> list[Onwards]:
        """This region; or nothing if it lies past its cap, and then the search sets it aside."""
        if self.size <= self.cap:
            return [self]
        self.search.capped.append(self)
        return []

    def onwards(self) -> list[Onwards]:
        """The rest, unless the user's sizes end here, or the limit on sizes does."""
        if self.size + self.step <= min(self.last, self.limit):
            return self.at(self.size + self.step).within_cap()
        self.search.incomplete |= self.size + self.step <= self.last
        return []


class FirstStages(Onwards):
    """Every ``n`` from one value on; ``contents`` gives what there is at each."""

    def __init__(
        self, search: Search, n: int, cap: int, last: int, contents: Callable[[int], Iterator[Node]]
    ) -> None:
        super().__init__(search, n, search.sizing.step2 if search.sizing.free else None, cap, last)
        self.step, self.limit = search.trial.n_step, search.sizing.largest_n
        self.contents = contents

    def at(self, size: int) -> Onwards:
        return FirstStages(self.search, size, self.cap, self.last, self.contents)

    def split(self, probes: Sequence[Probe]) -> Iterator[Node]:
        yield from self.onwards()
        yield from self.contents(self.size)


class SecondStages(Onwards):
    """Every free ``n2`` from one value on, at one ``n``."""

    def __init__(self, search: Search, n: int, n2: int, cap: int) -> None:
        super().__init__(search, n, n2, cap, search.sizing.last_n2(n))
        self.step, self.limit = search.sizing.step2, search.sizing.largest_n2
        #: Whether the region's bounds hold for every longer stage two.
        self.bounds_longer = sound(search.family, "bounds_longer_stage_two")
        space = search.space(n, n2)
        self.region = space and search.region(space)

    @property
    def size(self) -> int:
        return self.schedule.control[1]

    def at(self, size: int) -> Onwards:
        return SecondStages(self.search, self.schedule.control[0], size, self.cap)

    def expected_sizes(self, rates: Floats) -> Floats:
        if self.region and self.bounds_longer:
            return self.region.expected_sizes(rates)
        return super().expected_sizes(rates)

    def split(self, probes: Sequence[Probe]) -> Iterator[Node]:
        yield from self.onwards()
        if self.region:
            yield self.region
