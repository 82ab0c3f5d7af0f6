"""The search that proves its optimum."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import attrs

from multiarm.search.frontier import Frontier
from multiarm.search.onwards import Node, SecondStages
from multiarm.search.optimiser import Limited, Optimum
from multiarm.search.state import Search


def _regions(search: Search, n: int) -> Iterator[Node]:
    sizing = search.sizing
    if sizing.free:
        n2 = sizing.smallest_n2(n)
        if n2 <= min(sizing.largest_n2, sizing.last_n2(n)):
            stages = SecondStages(search, n, n2, sizing.cap2)
            if stages.region or not search.family.bounds_longer_stage_two:
                yield from stages.within_cap()
    elif (space := search.space(n)) and (region := search.region(space)):
        yield region


@attrs.frozen(kw_only=True)
class Exhaustive(Limited):
    """The true optimum over the family's whole space. Named ``"exhaustive"``.

    Designs are taken best first, and whole sets of them are ruled out by bounds. Until a
    feasible design bounds ``n``, a generous cap does; if that may bind, the result is not
    called proven.

    Parameters
    ----------
    n_min, n_max
        Optional limits on the control's size in stage one.
    """

    name = "exhaustive"

    def run(self, search: Search) -> Optimum:
        # Held out of the memory while it runs, so that an interrupted run is never resumed.
        frontier = search.memory.pop("frontier", None) or Frontier(
            search, self.n_min, self.n_max, functools.partial(_regions, search)
        )
        design, uncapped = frontier.solve()
        search.memory["frontier"] = frontier
        return Optimum(design, uncapped and not (search.incomplete or search.hints.used))
