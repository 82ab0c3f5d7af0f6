"""Choose the size of a design whose boundaries are calibrated, so that there is one for each n.

Boundaries and power are first found at a few rates only. Counts are whole, so the power swings from
size to size, and the neighbours of the walk's end are tried too. A size that looks best is then
calibrated and checked at every rate.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.core import approximate
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.evaluation import curves
from multiarm.evaluation.probes import SLACK, hardest_rate
from multiarm.families.sizes import NEAR_MISS, SHORTEST, Place, SizeWalk, Tried
from multiarm.support.bisection import last_true

# Sizes in a row that may fail before a walk gives up: at most so many, and no more than hold so
# many controls in all.
_PATIENCE, _PATIENTS = 12, 900
# How often the level is lowered for a control that is stricter than the FWER.
_LOWERINGS = 8
# Rough boundaries can cost this much power. A size that is short by less is still calibrated, if it
# would score below this share of the best.
_ROUGHNESS, _WORTH = 0.005, 0.98
# Tuned designs are first tried at this multiple of the size that plain ones need, and no further if
# they score worse there than the best so far by this share.
_BOLDER, _OUTCLASSED = 1.05, 0.15
# Once a tuned design is found, another must promise to beat it by this share.
_SLIGHT = 0.004
# A free second stage is tried at these multiples of the first.
_STAGE_RATIOS = (1.0, 0.5, 1.5, 2.0, 3.0)


#: Takes the sizes, the level of alpha, and whether a rough design will do. If no design has the
#: power, it gives the nearest.
Make = Callable[[Space, float, bool], Design]


class Maker(NamedTuple):
    """How a family makes its design at one size."""

    make: Make
    #: Ways that put spare power into bolder boundaries, so that a larger size may score better. The
    #: most promising is first. The result is the best from any of them, or from ``make``.
    tuned: Sequence[Make] = ()
    #: Whether to try a large trial's sizes as closely as a small one's, which takes far longer.
    every_size: bool = False


class _Line(SizeWalk[Tried]):
    """The designs along one list of growing sizes, by the first of the maker's ways."""

    def __init__(
        self,
        search: Judge,
        sizes: Sequence[int],
        spaces: Callable[[int], Space | None],
        maker: Maker,
        level: float,
    ) -> None:
        super().__init__(search, [sizes], spaces)
        self.make, self.tuned = (*maker.tuned, maker.make)[0], bool(maker.tuned)
        self.level, trial = level, search.trial
        self.target = 1 - trial.beta - SLACK
        self.rates = np.unique([hardest_rate(trial), *trial.power_range])
        self.checked: set[Place] = set()
        affordable = int(_PATIENTS / approximate.fixed_size(trial))
        self.patience = _PATIENCE if maker.every_size else min(max(affordable, 1), _PATIENCE)

    def attempt(self, place: Place, space: Space) -> Tried:
        self.search.progress.step(f"n = {space.schedule.control[0]}")
        design = self.make(space, self.level, True)
        short = self.target - float(curves.power(design, self.rates).min())
        score = float(self.search.criterion.score(design))
        return Tried(place, score, short / self.search.trial.beta)

    def _at(self, index: int) -> Tried:
        self.rank((index,))
        return self.tried[index,]

    def _unchecked(self, bar: float, short: float) -> list[Tried]:
        """The sizes that score below the bar, and lack no more power than ``short``."""
        most = short / self.search.trial.beta
        left = (self.tried[place] for place in sorted(self.tried.keys() - self.checked))
        return [x for x in left if x.miss <= most and x.score < bar]

    def _promising(self, bar: float) -> Tried | None:
        """The best score below the bar, among the sizes that seem to have the power."""
        return min(self._unchecked(bar, 0.0), key=lambda x: x.score, default=None)

    def _nearly(self, bar: float) -> Tried | None:
        """Of the sizes with a much better score, the one that is least short of the power."""
        return min(self._unchecked(_WORTH * bar, _ROUGHNESS), key=lambda x: x.miss, default=None)

    def _try_below(self, index: int) -> None:
        """Try smaller sizes until the power is short by more than it swings from size to size."""
        misses = 0
        for below in range(index, -1, -1):
            short = self._at(below).miss * self.search.trial.beta
            misses = misses + 1 if short > 0 else 0
            if short > 0.25 / math.sqrt(self.allowed[0][below]) or misses == self.patience:
                return

    def _try_around(self) -> int:
        """Try the neighbours of the best size until it stays the best, and return its index."""
        reach, count = self.patience // 4, len(self.allowed[0])
        while True:
            (index,) = min(self.tried.values(), key=lambda x: x.rank).place
            around = range(max(index - reach, 0), min(index + reach + 1, count))
            if min(self._at(x).rank for x in around) >= self._at(index).rank:
                return index

    def _try_above(self, index: int, bar: float) -> None:
        """Try larger sizes for as long as they might score below the best so far."""
        misses = 0
        for above in range(index, len(self.allowed[0])):
            tried, best = self._at(above), self._promising(bar)
            least = bar if best is None else best.score
            misses = 0 if tried is best else misses + 1
            if (least < math.inf and tried.score > least) or misses > 4 * _PATIENCE:
                return
            if tried is best and self.patience == 1:
                return

    def needed(self, start: float) -> int:
        """About the size at which the power is reached."""
        place = self.approach(self.nearest([start]), 0.0)
        assert place is not None
        return self.sizes(place)[0]

    def best(self, start: float, bar: float) -> Design | None:
        """The best design with a score below the bar that has the power at every rate."""
        place = self.approach(self.nearest([start]), NEAR_MISS if self.tuned else 0.0)
        assert place is not None
        (index,), found = place, None
        if self.tuned and self.tried[place].score > bar + _OUTCLASSED * abs(bar):
            return None
        if self.tuned:
            self.descend(place)
            index = self._try_around()
        else:
            self._try_below(index)
        while True:
            if not (self.tuned and (found or self._promising(bar))):
                self._try_above(index, bar)
            chosen = self._promising(bar) or self._nearly(bar)
            space = None if chosen is None else self.space(chosen.place)
            if chosen is None or space is None:
                return found
            self.checked.add(chosen.place)
            self.search.progress.step(f"checking n = {space.schedule.control[0]} at every rate")
            design = self.make(space, self.level, False)
            least, score = design.min_power(), float(self.search.criterion.score(design))
            if (least.bound or 0) >= self.target and score < bar:
                found, bar = design, score - self.tuned * _SLIGHT * abs(score)
            elif least.p[0] not in self.rates:
                self.rates = np.append(self.rates, least.p[0])


def _space(search: Judge, later: Sequence[int], ratio: float, n: int) -> Space | None:
    """The designs with about ``ratio`` times n in stage two, if ``later`` lists sizes for it."""
    return search.space(n, min(later, key=lambda n2: abs(n2 - ratio * n), default=None))


def _worth_trying(
    sizes: Sequence[int], spaces: Callable[[int], Space | None], every_size: bool
) -> list[int]:
    """The sizes within the limits and the cap, less those that are too close to the next."""
    last = last_true(lambda index: spaces(sizes[index]) is not None, 0, len(sizes) - 1)
    kept: list[int] = []
    for n in reversed(sizes[: last + 1]):
        if every_size or not kept or n <= kept[-1] * (1 - SHORTEST / 2):
            kept.append(n)
    return kept[::-1]


def _best_at(
    search: Judge, sizes: Sequence[Sequence[int]], maker: Maker, level: float
) -> Design | None:
    trial, found, later = search.trial, None, sizes[1] if len(sizes) > 1 else ()

    def bar() -> float:
        return math.inf if found is None else float(search.criterion.score(found))

    for ratio in _STAGE_RATIOS if later else _STAGE_RATIOS[:1]:
        spaces = functools.partial(_space, search, later, ratio)
        if first := _worth_trying(sizes[0], spaces, maker.every_size):
            share = 1 / (1 + ratio) if later else approximate.stage_shares(trial)[0]
            start = approximate.fixed_size(trial) * share
            line = functools.partial(_Line, search, first, spaces, level=level)
            plain = maker._replace(tuned=())
            bolder = _BOLDER * line(plain).needed(start) if maker.tuned else start
            for tuned in maker.tuned:
                found = line(maker._replace(tuned=[tuned])).best(bolder, bar()) or found
            found = line(plain).best(start, bar()) or found
    return found


def best_design(search: Judge, sizes: Sequence[Sequence[int]], maker: Maker) -> Design | None:
    """The best design found that has the power, and that the search's control accepts."""
    trial, control = search.trial, search.control
    level = trial.alpha
    for _ in range(_LOWERINGS if all(map(len, sizes)) else 0):
        design = _best_at(search, sizes, maker, level)
        if design is None or control.verdict(design).holds:
            return design
        worst = control.worst(design.judged, trial.null_range).value
        level = float(f"{level * min(trial.alpha / max(worst, SLACK), 0.97):.3g}")
    return None
