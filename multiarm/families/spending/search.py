"""Choose the size of a spending design.

Boundaries and power are first found at a few rates only. A size that looks best is then
calibrated and checked at every rate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from multiarm.core import approximate
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.errors import LimitExceeded
from multiarm.evaluation import curves
from multiarm.evaluation.probes import SLACK, hardest_rate

#: Makes the design at some sizes for a level of alpha: roughly if told to, and otherwise exactly.
Maker = Callable[[Space, float, bool], Design]

# Sizes in a row that may fail before a walk gives up.
_PATIENCE = 12
# How often the level is lowered for a control that is stricter than the FWER.
_LOWERINGS = 8
# Rough boundaries can cost this much power. A size that is short by less is still calibrated, if it
# would score below this share of the best.
_ROUGHNESS, _WORTH = 0.005, 0.98
# A free second stage is tried at these multiples of the first.
_STAGE_RATIOS = (1.0, 0.5, 1.5, 2.0, 3.0)


class _Rough(NamedTuple):
    power: float
    score: float


class _Line:
    """The designs along one list of growing sizes."""

    def __init__(
        self, search: Judge, spaces: Callable[[int], Space | None], make: Maker, level: float
    ) -> None:
        self.search, self.spaces, self.make, self.level = search, spaces, make, level
        trial = search.trial
        self.target = 1 - trial.beta - SLACK
        self.rates = np.unique([hardest_rate(trial), *trial.power_range])
        self.known: dict[int, _Rough] = {}

    def at(self, place: int) -> _Rough:
        """Roughly, the least power and the score at one size."""
        if place not in self.known:
            space = self.spaces(place)
            self.known[place] = _Rough(0.0, math.inf)
            if space is not None:
                self.search.progress.step(f"n = {space.schedule.control[0]}")
                design = self.make(space, self.level, True)
                power = float(curves.power(design, self.rates).min())
                self.known[place] = _Rough(power, float(self.search.criterion.score(design)))
        return self.known[place]

    def near_the_target(self, sizes: Sequence[int], start: float) -> int:
        """A place whose power is about the target, as the normal approximation steers."""
        error, wanted = (
            approximate.quantiles(self.search.trial)[0],
            NormalDist().inv_cdf(self.target),
        )
        for _ in range(6):
            place = min(int(np.searchsorted(sizes, start)), len(sizes) - 1)
            if place in self.known:
                break
            reached = NormalDist().inv_cdf(min(max(self.at(place).power, 1e-3), 1 - 1e-6))
            start = (
                sizes[place] * min(max((error + wanted) / max(error + reached, 0.1), 0.5), 2) ** 2
            )
        return place

    def walk_down(self, sizes: Sequence[int], place: int) -> None:
        """Try smaller sizes until the power is short by more than it swings from size to size."""
        misses = 0
        for below in range(place, -1, -1):
            short = self.target - self.at(below).power
            misses = misses + 1 if short > 0 else 0
            if short > 0.25 / math.sqrt(sizes[below]) or misses == _PATIENCE:
                return

    def promising(self, bar: float, tried: set[int]) -> int | None:
        """The place with the best score below the bar, among those that seem to have the power."""
        found = [
            (rough.score, place)
            for place, rough in self.known.items()
            if rough.power >= self.target and rough.score < bar and place not in tried
        ]
        return min(found)[1] if found else None

    def nearly(self, bar: float, tried: set[int]) -> int | None:
        """Of the places with a much better score, the one that is least short of the power."""
        found = [
            (rough.power, place)
            for place, rough in self.known.items()
            if rough.power >= self.target - _ROUGHNESS
            and rough.score < _WORTH * bar
            and place not in tried
        ]
        return max(found)[1] if found else None

    def walk_up(self, count: int, place: int, bar: float, tried: set[int]) -> None:
        """Try larger sizes for as long as they might score below the best so far."""
        misses = 0
        for above in range(place, count):
            rough, best = self.at(above), self.promising(bar, tried)
            least = bar if best is None else self.at(best).score
            misses = 0 if above == best else misses + 1
            if (least < math.inf and rough.score > least) or misses > 4 * _PATIENCE:
                return

    def best(self, sizes: Sequence[int], start: float, bar: float) -> Design | None:
        """The best design with a score below the bar that has the power at every rate."""
        place, found, tried = self.near_the_target(sizes, start), None, set[int]()
        self.walk_down(sizes, place)
        while True:
            self.walk_up(len(sizes), place, bar, tried)
            chosen = self.promising(bar, tried)
            if chosen is None:
                chosen = self.nearly(bar, tried)
            space = None if chosen is None else self.spaces(chosen)
            if chosen is None or space is None:
                return found
            tried.add(chosen)
            self.search.progress.step(f"checking n = {sizes[chosen]} at every rate")
            design = self.make(space, self.level, False)
            least, score = design.min_power(), float(self.search.criterion.score(design))
            if (least.bound or 0) >= self.target and score < bar:
                found, bar = design, score
            elif least.p[0] not in self.rates:
                self.rates = np.append(self.rates, least.p[0])


def _best_at(
    search: Judge, sizes: Sequence[Sequence[int]], make: Maker, level: float
) -> Design | None:
    trial, first, found = search.trial, list(sizes[0]), None
    fixed, free = approximate.fixed_size(trial), trial.stage_ratio == "free"
    for ratio in _STAGE_RATIOS if free else _STAGE_RATIOS[:1]:

        def spaces(place: int, ratio: float = ratio) -> Space | None:
            n = first[place]
            n2 = min(sizes[1], key=lambda n2: abs(n2 - ratio * n)) if free else None
            try:
                return search.space(n, n2)
            except LimitExceeded:
                return None

        share = 1 / (1 + ratio) if free else approximate.stage_shares(trial)[0]
        bar = math.inf if found is None else float(search.criterion.score(found))
        found = _Line(search, spaces, make, level).best(first, fixed * share, bar) or found
    return found


def best_design(search: Judge, sizes: Sequence[Sequence[int]], make: Maker) -> Design | None:
    """The best design found that has the power, and that the search's control accepts."""
    trial, control = search.trial, search.control
    level = trial.alpha
    for _ in range(_LOWERINGS if all(map(len, sizes)) else 0):
        design = _best_at(search, sizes, make, level)
        if design is None or control.verdict(design).holds:
            return design
        worst = control.worst(design.judged, trial.null_range).value
        level = float(f"{level * min(trial.alpha / max(worst, SLACK), 0.97):.3g}")
    return None
