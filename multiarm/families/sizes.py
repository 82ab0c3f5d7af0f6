"""The walk over n, for the families that have a search of their own.

Trying a size is dear, so a :class:`SizeWalk` tries few. It approaches the size at which the power
is about its target. Where more patients buy bolder boundaries, it then descends to the best score.
"""

from __future__ import annotations

import abc
import bisect
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Generic, TypeVar

import attrs

from multiarm.core import approximate
from multiarm.core.family import Judge, Space

#: An index into the allowed values of ``n``, and another for a free ``n2``.
Place = tuple[int, ...]
#: A size is near its target if it misses by less than this share.
NEAR_MISS = 0.02
# A smaller miss than this is put down to the roughness of a try.
_UNSETTLED = 0.002
# A size serves if it misses by less than this.
_NEAR_ENOUGH = 0.008
# The score at too small a size may exceed that at a large enough one by this share.
_STRAIN = 0.15
# The most sizes in an approach; and with the descent, for each size that is free.
_MOST_STEPS, _MOST_SIZES = 6, 12
# A descent ends when no neighbour's rank differs by more than this share.
_FLAT = 0.006
#: It also ends when its stride is this share of the size.
SHORTEST = 0.005


@attrs.frozen(eq=False)
class Tried:
    """What a quick try found at one size."""

    place: Place
    score: float
    #: The share of beta, or of alpha, by which it misses a limit: negative if it has some to spare.
    miss: float

    @property
    def rank(self) -> float:
        """The score, with a penalty for a miss."""
        if self.miss <= _UNSETTLED:
            return self.score
        return self.score + (self.miss - _UNSETTLED) * abs(self.score)

    @property
    def serves(self) -> bool:
        """Whether a finished design may meet the limits here."""
        return self.miss < _NEAR_ENOUGH


T = TypeVar("T", bound=Tried)


class SizeWalk(abc.ABC, Generic[T]):
    """The sizes that a search has tried. A subclass says how to try one.

    ``allowed`` lists the values of each size that is free, and ``spaces`` takes one of each.
    """

    def __init__(
        self, search: Judge, allowed: Sequence[Sequence[int]], spaces: Callable[..., Space | None]
    ) -> None:
        self.search, self.allowed, self._spaces = search, allowed, spaces
        self.tried: dict[Place, T] = {}

    @abc.abstractmethod
    def attempt(self, place: Place, space: Space) -> T:
        """Try one size, quickly."""

    def sizes(self, place: Place) -> list[int]:
        """The sizes at a place."""
        return [values[index] for index, values in zip(place, self.allowed, strict=True)]

    def space(self, place: Place) -> Space | None:
        """The designs at a place, or None if it is past a limit."""
        return self._spaces(*self.sizes(place))

    def rank(self, place: Place) -> float:
        """How good a size is: lower is better. It is tried if it has not been."""
        if place not in self.tried:
            space = self.space(place)
            if space is None:
                return math.inf
            self.tried[place] = self.attempt(place, space)
        return self.tried[place].rank

    def nearest(self, wanted: Sequence[float]) -> Place:
        """The place of the first allowed sizes that are at least these, or else of the last."""
        pairs = zip(self.allowed, wanted, strict=False)
        return tuple(min(bisect.bisect_left(values, x), len(values) - 1) for values, x in pairs)

    def shifted(self, place: Place, shares: Sequence[float]) -> Place:
        """A place whose sizes differ by these shares, and by at least one step where not 0."""
        found = []
        for index, values, share in zip(place, self.allowed, shares, strict=True):
            there = bisect.bisect_left(values, round(values[index] * (1 + share)))
            if share:
                there = max(there, index + 1) if share > 0 else min(there, index - 1)
            found.append(min(max(there, 0), len(values) - 1))
        return tuple(found)

    def _growth(self, miss: float) -> float:
        """The factor in the sizes that would make up for a miss, by a normal approximation."""
        trial, quantile = self.search.trial, NormalDist().inv_cdf
        error, wanted = approximate.quantiles(trial)[0], quantile(1 - trial.beta)
        reached = quantile(min(max(1 - trial.beta * (1 + miss), 1e-3), 1 - 1e-6))
        return min(max((error + wanted) / max(error + reached, 0.1), 0.5), 2) ** 2

    def approach(self, place: Place, near: float, to_beat: float = math.inf) -> Place | None:
        """Go to a size within the share ``near`` of its target. It is None if no size can win.

        It aims high by twice that share, so as not to creep up on the target.
        """
        self.rank(place)
        for _ in range(_MOST_STEPS - 1):
            here = self.tried[place]
            if abs(here.miss) <= near:
                break
            if here.miss > 0 and here.score > to_beat + _STRAIN * abs(to_beat):
                return None
            growth = self._growth(here.miss) + 2 * near
            there = self.nearest([growth * x for x in self.sizes(place)])
            if there in self.tried:
                return there
            if self.rank(there) == math.inf > here.rank:
                break
            place = there
        return place

    def descend(self, place: Place) -> None:
        """Move to a better neighbouring size while there is one, in ever shorter strides."""
        stride = 0.06 * len(place)
        ways: list[Place] = [(-1,), (1,)]
        if len(place) == 2:
            ways = [(-1, 1), (1, -1), (0, -1), (0, 1), (-1, 0), (1, 0)]
        while len(self.tried) < _MOST_SIZES * len(place) and stride > SHORTEST:
            here, rises = self.rank(place), {}
            for way in ways:
                there = self.shifted(place, [stride * sign for sign in way])
                rises[way] = self.rank(there) - here
                if rises[way] < 0:
                    place, ways = there, [way, *(other for other in ways if other != way)]
                    break
            else:
                if max(rises.values()) < _FLAT * len(place) * abs(here):
                    break
                # Where the score grows almost in step with n, no size between can be better.
                if 0.5 * stride * abs(here) < rises.get((1,), 0) < 1.5 * stride * abs(here):
                    ways.remove((1,))
                stride /= 2
        self._close_in()

    def _close_in(self) -> None:
        """Halve the gap from the best size that serves to one that scores better but does not.

        Where nearly every trial ends at its first look, the best size is the least that serves.
        """
        while served := [x for x in self.tried.values() if x.serves]:
            best = min(served, key=lambda x: x.rank)
            bar = best.rank - 2 * _FLAT * abs(best.rank)
            short = [x.place for x in self.tried.values() if not x.serves and x.score < bar]
            other = min(short, key=lambda x: math.dist(x, best.place), default=best.place)
            between = tuple((a + b) // 2 for a, b in zip(best.place, other, strict=True))
            if between in self.tried or self.rank(between) == math.inf:
                return
