"""The search that proves its optimum."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs

from multiarm.optimisers.annealing import Annealing
from multiarm.search import steering
from multiarm.search.frontier import Frontier
from multiarm.search.onwards import Node, SecondStages
from multiarm.search.optimiser import Limited, Optimum
from multiarm.search.state import Search
from multiarm.support import checks, inheritance

# A search whose criterion has a bound seldom goes past this multiple of the typical n.
_REACH = 1.5


def _regions(search: Search, n: int) -> Iterator[Node]:
    sizing = search.sizing
    if sizing.free:
        n2 = sizing.smallest_n2(n)
        if n2 <= min(sizing.largest_n2, sizing.last_n2(n)):
            stages = SecondStages(search, n, n2, sizing.cap2)
            if stages.region or not stages.bounds_longer:
                yield from stages.within_cap()
    elif (space := search.space(n)) and (region := search.region(space)):
        yield region


@attrs.frozen(kw_only=True)
class Exhaustive(Limited):
    """The true optimum over the family's whole space. Named ``"exhaustive"``, and the default.

    Designs are taken best first, and whole sets of them are ruled out by bounds. Until a
    feasible design bounds ``n``, a generous cap does; if that may bind, the result is not
    called proven.

    A family or criterion of your own may have no bounds. Its designs are then listed one by one,
    up to 20,000 of them (fewer past two stages). Beyond that the search steers by assumption, or
    turns to :class:`Annealing`, and the result is not called proven.

    Parameters
    ----------
    n_min, n_max
        Optional limits on the control's size in stage one.
    prove
        Never steer by assumption, however long the search then takes.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
    >>> ma.optimise(trial, "binomial", optimiser=ma.Exhaustive(n_max=9))
    <Result <exact binomial design: n=9, f1=1, e1=6, f2=4>, score 33.02, proven>
    """

    name = "exhaustive"

    prove: bool = checks.field(checks.flag, False)

    def _lists_too_many(self, search: Search, bounded: bool) -> bool:
        """Whether the sizes that a plain search would visit hold too many designs."""
        n_max = self.n_max
        if bounded:
            typical = search.sizing.typical(*self.limits()).named_sizes["n"]
            reach = math.ceil(_REACH * max(typical, search.sizing.smallest_n))
            n_max = min(reach, n_max or reach)
        ranges = map(search.family.ranges, search.spaces(self.n_min, n_max))
        return steering.are_many(search.trial, (math.prod(map(len, x.values())) for x in ranges))

    def _solve(self, search: Search, bound: steering.Bound | None = None) -> Optimum:
        # Held out of the memory while it runs, so that an interrupted run is never resumed.
        frontier = search.memory.pop("frontier", None) or Frontier(
            search, self.n_min, self.n_max, functools.partial(_regions, search)
        )
        design, uncapped = frontier.solve(bound)
        search.memory["frontier"] = frontier
        return Optimum(design, uncapped and not (search.incomplete or search.steered))

    def run(self, search: Search) -> Optimum:
        search.may_assume = not self.prove
        typical = search.sizing.typical(*self.limits())
        family_bounds = steering.has_bounds(typical)
        criterion_bounds = inheritance.holds(search.criterion, "lower_bound")
        if (
            self.prove
            or (family_bounds and criterion_bounds)
            or not self._lists_too_many(search, criterion_bounds)
        ):
            return self._solve(search)

        search.borrows, search.steered = not family_bounds, True
        bound = None if criterion_bounds else steering.score_as_bound(search.criterion, typical)
        inherits = steering.has_bounds(typical, borrow=True)
        search.directions = {} if inherits else steering.seen_directions(typical)
        if (inherits or search.directions) and (criterion_bounds or bound):
            found = self._solve(search, bound)
            if found.design is not None:
                return found
        return Annealing(n_min=self.n_min, n_max=self.n_max).run(search)
