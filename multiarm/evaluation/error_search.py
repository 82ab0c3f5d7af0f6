"""A deterministic global search for the largest error rate, where no bound is affordable.

The arms' odds ratios run over a lattice that includes 0 and infinity and every number of true
nulls. Along each, the control rate runs over an arcsine grid, which resolves the narrow ridges
near 0 and 1. The best points for each number of true nulls, and on the faces where the control
rate is 0 or 1, are then climbed to their peaks.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from multiarm.evaluation import curves
from multiarm.evaluation.calculator import Arms, Evaluated, finite
from multiarm.kernels import logit
from multiarm.support.progress import Progress
from multiarm.support.values import Floats
from multiarm.trial import Trial

# Log odds ratios, in standard errors of the stage-one estimate.
_FINE = (0.4, 0.8, 1.3, 1.9, 2.6, 3.5, 5.0, 7.5, 12.0)
_GLANCE = (1.3, 2.6, 5.0)
_COARSE = (-5.0, -2.6, -1.3, 1.3)
# A peak is climbed if it starts within this share of the best so far.
_PROMISING = 0.9
# Peaks that are climbed for each number of true nulls.
_STARTS = 3


class Peak(NamedTuple):
    """A high point of the error."""

    value: float
    rates: Floats
    counted: Arms


def _height(peak: Peak) -> float:
    return peak.value


def true_nulls(trial: Trial, rates: Floats) -> Arms:
    """The arms whose null hypothesis is true."""
    return tuple((np.flatnonzero(trial.true_nulls(rates)) + 1).tolist())


class ErrorSearch:
    """The state of one search: ``value`` is the largest error seen, at ``rates``."""

    def __init__(
        self, design: Evaluated, arms: Arms | None, ends: tuple[float, float], stop_above: float
    ) -> None:
        self.calculator, self.arms, self.stop_above = design.calculator, arms, stop_above
        self.count, self.ends = design.trial.arms, ends
        self.edge = design.trial.null_edge
        self.unit = 2 * math.sqrt(1 / design.schedule.control[0] + 1 / design.schedule.arm[0])
        low, high = (math.asin(math.sqrt(end)) for end in ends)
        spacing = 0.1 / math.sqrt(design.max_n)
        self.angles = np.linspace(low, high, 1 + math.ceil((high - low) / spacing))
        self.value, self.rates = -1.0, np.array(design.trial.null_rates(ends[0]))
        self.peaks: dict[tuple[float, ...], list[Peak]] = {}
        self.progress = Progress("Searching the error rate", "curves")

    def _counted(self, ratios: tuple[float, ...]) -> Arms:
        nulls = tuple(arm for arm, ratio in enumerate(ratios, 1) if ratio <= 0)
        if self.arms is None:
            return nulls
        return self.arms if set(self.arms) <= set(nulls) else ()

    def _curve(self, ratios: tuple[float, ...]) -> list[Peak]:
        """The highest peaks of the error, over the control rate, at these odds ratios."""
        counted = self._counted(ratios)
        if not counted:
            return []
        controls = np.clip(np.sin(self.angles) ** 2, *self.ends)
        edges = self.edge(controls)
        # Lower peaks are never climbed, so they need not be worked out.
        floor = _PROMISING * self.value
        values = curves.at_odds(self.calculator, np.array(ratios), controls, counted, floor)
        padded = np.pad(finite(values), 1, constant_values=-1)
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        peaks, offsets = [], np.array(ratios)
        for top in tops[np.argsort(-values[tops], kind="stable")][:_STARTS].tolist():
            rates = logit.rates(logit.log_odds(edges[top]) + offsets)
            rates = np.where(offsets < 0, np.minimum(rates, edges[top]), rates)
            rates = np.append(controls[top], np.where(offsets == 0, edges[top], rates))
            peaks.append(Peak(float(values[top]), rates, counted))
        if peaks[0].value > self.value:
            self.value, self.rates = peaks[0].value, peaks[0].rates
        self.progress.step(f"largest so far {self.value:.4f}")
        return peaks

    def _orders(self, ratios: tuple[float, ...]) -> Iterable[tuple[float, ...]]:
        if not self.calculator.exchangeable:
            return sorted(set(itertools.permutations(ratios)))
        if self.arms is None:
            return [tuple(sorted(ratios))]
        # The counted arms take the values nearest below 0.
        ranked = sorted(ratios, key=lambda ratio: (ratio > 0, abs(ratio)))
        places = [*self.arms, *(arm for arm in range(1, self.count + 1) if arm not in self.arms)]
        return [tuple(ratio for _, ratio in sorted(zip(places, ranked, strict=True)))]

    def _scan(self, patterns: Iterable[tuple[float, ...]], every: bool = False) -> None:
        for pattern in patterns:
            for ratios in self._orders(pattern):
                if ratios not in self.peaks and (every or self.value <= self.stop_above):
                    self.peaks[ratios] = self._curve(ratios)

    def _two_levels(self, levels: Iterable[float]) -> list[tuple[float, ...]]:
        return [
            (0.0,) * equal + (level,) * (self.count - equal)
            for level in levels
            for equal in range(1, self.count + 1)
        ]

    def _point(self, rates: Floats, counted: Arms) -> float:
        value = float(self.calculator.any_rejected(rates[None], counted)[0])
        if value > self.value:
            self.value, self.rates = value, rates
        self.progress.step(f"largest so far {self.value:.4f}")
        return value

    def _faces(self) -> list[Peak]:
        """The best points with the null's edge at 0 or 1, where odds ratios mean nothing."""
        levels = np.sin(np.linspace(0, np.pi / 2, 2 + math.ceil(8 / self.unit))) ** 2
        peaks = []
        faces = {p: float(self.edge(p)) for p in self.ends if self.edge(p) in (0, 1)}
        for (p, end), equal in itertools.product(sorted(faces.items()), range(1, self.count)):
            signs = (0.0,) * equal + (1 - 2 * end,) * (self.count - equal)
            for ratios in self._orders(signs):
                if counted := self._counted(ratios):
                    points = [np.append(p, np.where(np.array(ratios) == 0, end, q)) for q in levels]
                    values = [self._point(rates, counted) for rates in points]
                    peaks.append(Peak(max(values), points[int(np.argmax(values))], counted))
        return peaks

    def _climb(self, start: Peak) -> None:
        """Climb from a point on the arcsine scale. Arms that share a rate move together."""
        from scipy.optimize import minimize

        angles = np.arcsin(np.sqrt(start.rates))
        kinds = [
            (arm in start.counted, angles[arm] if self.calculator.exchangeable else arm)
            for arm in range(1, self.count + 1)
        ]
        first = [kinds.index(kind) + 1 for kind in dict.fromkeys(kinds)]
        group = np.array([first.index(kinds.index(kind) + 1) + 1 for kind in kinds])
        null = np.array([counted for counted, _ in kinds])

        def top(angle: float) -> float:
            edge = self.edge(control := math.sin(angle) ** 2)
            return angle if edge == control else math.asin(math.sqrt(edge))

        def loss(x: Floats) -> float:
            # A true null's coordinate is its angle's distance below the null's edge.
            x = x * self.unit
            control = min(max(math.sin(x[0]) ** 2, self.ends[0]), self.ends[1])
            edge = self.edge(control)
            rates = np.sin(np.where(null, np.maximum(top(x[0]) - x[group], 0), x[group])) ** 2
            rates = np.where(null & ((x[group] == 0) | (rates > edge)), edge, rates)
            return -self._point(np.append(control, rates), start.counted)

        own = [
            max(top(angles[0]) - angles[arm], 0) if null[arm - 1] else angles[arm] for arm in first
        ]
        bounds = np.array([(self.angles[0], self.angles[-1])] + [(0, np.pi / 2)] * len(first))
        minimize(
            loss,
            np.clip([angles[0], *own], *bounds.T) / self.unit,
            method="L-BFGS-B",
            bounds=(bounds / self.unit).tolist(),
            options={"ftol": 1e-10, "gtol": 1e-6, "eps": 1e-6, "maxfun": 300},
        )

    def glance(self) -> bool:
        """Look where errors usually peak; say whether one passes ``stop_above``."""
        with self.progress:
            # These are the quickest. All are tried, as the highest rules out most other designs.
            levels = [logit.INFINITE, -logit.INFINITE, *(x * self.unit for x in _GLANCE)]
            self._scan(filter(any, self._two_levels(levels)), every=True)
            self._scan([(0.0,) * self.count])
            self._scan(self._two_levels([-2.6 * self.unit]))
        return self.value > self.stop_above

    def explore(self) -> None:
        """Run the whole search."""
        self.progress = Progress("Searching the error rate", "curves")
        fine = [sign * x * self.unit for sign in (-1, 1) for x in _FINE]
        coarse = [-logit.INFINITE, *(x * self.unit for x in _COARSE), 0.0, logit.INFINITE]
        with self.progress:
            self._scan([(0.0,) * self.count])
            self._scan(self._two_levels([-logit.INFINITE, *fine, logit.INFINITE]))
            self._scan((x,) * self.count for x in coarse[1:4])
            mixes = itertools.combinations_with_replacement(coarse, self.count - 1)
            self._scan((0.0, *mix) for mix in mixes if len({0.0, *mix}) <= 3 or self.count <= 4)
            if self.value > self.stop_above:
                return
            kinds: dict[tuple[int, int], list[Peak]] = collections.defaultdict(list)
            for ratios, peaks in self.peaks.items():
                kinds[len(self._counted(ratios)), ratios.count(0.0)] += peaks
            best = (sorted(peaks, key=_height)[-_STARTS:] for peaks in kinds.values())
            for start in sorted(itertools.chain(self._faces(), *best), key=_height, reverse=True):
                if self.value <= self.stop_above and start.value >= _PROMISING * self.value:
                    self._climb(start)
