"""A deterministic global search for the largest error rate, where no bound is affordable.

The arms' odds ratios run over a lattice that includes 0 and infinity and every number of true
nulls. Along each, the control rate runs over an arcsine grid, which resolves the narrow ridges
near 0 and 1. The best point for each number of true nulls is then climbed to its peak.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from multiarm.designs.calculator import Arms
from multiarm.kernels import pools
from multiarm.progress import Progress
from multiarm.values import Floats

if TYPE_CHECKING:
    from multiarm.designs.base import Design

# Log odds ratios, in standard errors of the stage-one estimate.
_FINE = (0.4, 0.8, 1.3, 1.9, 2.6, 3.5, 5.0, 7.5, 12.0)
_COARSE = (-5.0, -2.6, -1.3, 1.3)
# A peak is climbed if it starts within this share of the best so far.
_PROMISING = 0.85


def true_nulls(rates: Floats) -> Arms:
    """The arms that are no better than the control."""
    return tuple((np.flatnonzero(rates[1:] <= rates[0]) + 1).tolist())


class ErrorSearch:
    """The state of one search: ``value`` is the largest error seen, at ``rates``."""

    def __init__(
        self, design: Design, arms: Arms | None, ends: tuple[float, float], stop_above: float
    ) -> None:
        self.calculator, self.arms, self.stop_above = design.calculator, arms, stop_above
        self.count, self.ends = design.trial.arms, ends
        self.unit = 2 * math.sqrt(1 / design.sizes.control1 + 1 / design.sizes.arm1)
        low, high = (math.asin(math.sqrt(end)) for end in ends)
        self.spacing = 0.2 / math.sqrt(design.max_n)
        self.angles = np.linspace(low, high, 1 + math.ceil((high - low) / self.spacing))
        self.value, self.rates = -1.0, np.full(self.count + 1, ends[0])
        self.peaks: dict[tuple[float, ...], tuple[float, float]] = {}
        self.progress = Progress("Searching the error rate", "curves")

    def _counted(self, ratios: tuple[float, ...]) -> Arms:
        nulls = tuple(arm for arm, ratio in enumerate(ratios, 1) if ratio <= 0)
        if self.arms is None:
            return nulls
        return self.arms if set(self.arms) <= set(nulls) else ()

    def _curve(self, ratios: tuple[float, ...], angles: Floats) -> tuple[float, float]:
        """The largest error at these odds ratios, and the control's angle there."""
        counted = self._counted(ratios)
        if not counted:
            return -1.0, float(angles[0])
        controls = np.clip(np.sin(angles) ** 2, *self.ends)
        # A control rate of 0 or 1 is approached, so that the odds ratios keep their meaning.
        log_odds = pools.log_odds(controls)
        if self.ends[0] < self.ends[1]:
            log_odds = np.clip(log_odds, -20, 20)
        values = self.calculator.along(np.array(ratios), log_odds, counted)
        best = int(values.argmax())
        if values[best] > self.value:
            self.value = float(values[best])
            self.rates = pools.rates(log_odds[best] + np.array([0.0, *ratios]))
            level = np.array([0.0, *ratios]) == 0
            self.rates[level] = np.clip(self.rates[0], *self.ends)
        self.progress.step(f"largest so far {self.value:.4f}")
        return float(values[best]), float(angles[best])

    def _orders(self, ratios: tuple[float, ...]) -> Iterable[tuple[float, ...]]:
        if not self.calculator.exchangeable:
            return sorted(set(itertools.permutations(ratios)))
        if self.arms is None:
            return [tuple(sorted(ratios))]
        # The counted arms take the values nearest below 0.
        ranked = sorted(ratios, key=lambda ratio: (ratio > 0, abs(ratio)))
        places = [*self.arms, *(arm for arm in range(1, self.count + 1) if arm not in self.arms)]
        return [tuple(ratio for _, ratio in sorted(zip(places, ranked, strict=True)))]

    def _scan(self, patterns: Iterable[tuple[float, ...]]) -> None:
        for pattern in patterns:
            for ratios in self._orders(pattern):
                if ratios not in self.peaks and self.value <= self.stop_above:
                    self.peaks[ratios] = self._curve(ratios, self.angles)

    def _two_levels(self, levels: Iterable[float]) -> list[tuple[float, ...]]:
        return [
            (0.0,) * equal + (level,) * (self.count - equal)
            for level in levels
            for equal in range(1, self.count + 1)
        ]

    def _moves(self, ratios: tuple[float, ...], step: float) -> list[tuple[float, ...]]:
        """Shift one arm, or all arms that share a value; a true null may stop at 0."""
        moves = []
        for level in dict.fromkeys(ratios):
            sharing = [arm for arm, ratio in enumerate(ratios) if ratio == level]
            singles = sharing[:1] if self.calculator.exchangeable and not self.arms else sharing
            start = min(max(level, -_FINE[-1] * self.unit), _FINE[-1] * self.unit)
            far = abs(level) == pools.INFINITE
            for group, sign in itertools.product([sharing, *([arm] for arm in singles)], (1, -1)):
                if far and sign * level > 0:
                    continue
                new = (start if far else level) + sign * step * max(1, abs(start) / self.unit / 3)
                new = 0.0 if level * new < 0 else min(max(new, -pools.INFINITE), pools.INFINITE)
                moves.append(tuple(new if arm in group else x for arm, x in enumerate(ratios)))
        return list(dict.fromkeys(moves))

    def _climb(self, ratios: tuple[float, ...], smallest_step: float) -> None:
        """A pattern search over the odds ratios, following the peak in the control rate."""
        tried: set[tuple[float, ...]] = set()

        def peak(ratios: tuple[float, ...], angle: float, reach: float) -> tuple[float, float]:
            tried.add(ratios)
            near = np.clip(angle + np.linspace(-reach, reach, 201), self.angles[0], self.angles[-1])
            return self._curve(ratios, np.unique(near))

        step = 0.3 * self.unit
        value, angle = peak(ratios, self.peaks[ratios][1], 3 * self.spacing)
        while step > smallest_step * self.unit:
            for move in self._moves(ratios, step):
                if move not in tried:
                    found = peak(move, angle, 3 * self.spacing)
                    if found[0] > value + 1e-9:
                        ratios, (value, angle) = move, found
                        break
            else:
                step /= 3
                if value < self.value - 0.05 * step / self.unit:
                    return
        peak(ratios, angle, self.spacing / 20)

    def glance(self) -> bool:
        """Look where errors usually peak; say whether one passes ``stop_above``."""
        with self.progress:
            self._scan(self._two_levels([-pools.INFINITE, -2.6 * self.unit]))
        return self.value > self.stop_above

    def explore(self) -> None:
        """Run the whole search."""
        self.progress = Progress("Searching the error rate", "curves")
        fine = [sign * x * self.unit for sign in (-1, 1) for x in _FINE]
        coarse = [-pools.INFINITE, *(x * self.unit for x in _COARSE), 0.0]
        with self.progress:
            self._scan(self._two_levels([-pools.INFINITE, *fine, pools.INFINITE]))
            self._scan((x,) * self.count for x in coarse[1:4])
            mixes = itertools.combinations_with_replacement(coarse, self.count - 1)
            self._scan((0.0, *mix) for mix in mixes if len({0.0, *mix}) <= 3 or self.count <= 4)
            starts = {}
            for ratios in sorted(self.peaks, key=self.peaks.__getitem__):
                starts[len(self._counted(ratios)), ratios.count(0.0)] = ratios
            for ratios in sorted(starts.values(), key=self.peaks.__getitem__, reverse=True):
                if (
                    self.value <= self.stop_above
                    and self.peaks[ratios][0] >= _PROMISING * self.value
                ):
                    self._climb(ratios, 0.002)
