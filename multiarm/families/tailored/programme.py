"""Move the cuts at one size, by successive linear and integer programmes.

First the cuts may be fractions, which is quick and tells how good the size is. Then they are
rounded and polished as whole numbers.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from multiarm.core.criterion import Criterion
from multiarm.core.family import Space
from multiarm.evaluation import curves
from multiarm.evaluation.probes import Probe, power_probes
from multiarm.families.tailored.linear import PENALTY, Linear
from multiarm.families.tailored.model import Cuts, Line
from multiarm.families.tailored.objective import Objective
from multiarm.kernels.carry import fewest_beyond
from multiarm.support.values import Floats
from multiarm.trial import Trial

# The moves of one whole step may together shift the limits by this many times alpha or beta.
_FIRST_REACH = 2.0
_REPAIRS = 3
_MOVE_COST = 2e-7


def kinds(trial: Trial) -> list[str]:
    """The kinds of cut that a trial has."""
    used = {
        "stay": trial.may_drop_early,
        "reject": trial.may_reject_early,
        "final": trial.stages > 1,
    }
    return [kind for kind, on in used.items() if on]


class Programme:
    """The requirements at one size, on a grid of control rates that grows as it must."""

    def __init__(
        self,
        space: Space,
        criterion: Criterion,
        errors: Callable[[float], list[Probe]],
        reach: float,
    ) -> None:
        self.space, self.trial, self.errors = space, space.trial, errors
        self.objective, self.kinds = Objective(space, criterion), kinds(space.trial)
        #: The share of each limit on error that is aimed at.
        self.level, self.reach = 1.0, reach
        sizes, margin = space.sizes, space.trial.margin
        self.shapes = {"stay": sizes[:2], "reject": sizes[:2], "final": sizes.cumulative}
        self.jump = {
            kind: math.ceil(3 * arm / control) for kind, (control, arm) in self.shapes.items()
        }
        self.low, self.high = {}, {}
        for kind, (control, arm) in self.shapes.items():
            # No rejection unless the observed difference is beyond the margin.
            beyond = fewest_beyond(np.arange(control + 1), (control, arm), margin)
            never = np.full(control + 1, arm + 1.0)
            self.low[kind] = 0 * never if kind == "stay" else beyond.astype(float)
            self.high[kind] = never
            if kind not in self.kinds:
                self.low[kind] = self.high[kind] = never * (kind != "stay")
        self.rates = {power: self._grid(power, 1.0) for power in (False, True)}
        self.lines = self._lines(self.rates)

    def _grid(self, power: bool, density: float) -> Floats:
        """Rates evenly spaced on the arcsine scale of the control, and of the arms."""
        trial = self.trial
        low, high = trial.power_range if power else trial.null_range
        span = math.asin(math.sqrt(high)) - math.asin(math.sqrt(low))
        steps = density * (10 + 3 * math.sqrt(max(self.space.sizes.cumulative)))
        return np.unique(curves.spread((low, high), 1 + math.ceil(steps * min(span / 1.1, 1))))

    def _lines(self, rates: Mapping[bool, Floats]) -> list[Line]:
        trial = self.trial
        errors = zip(*map(self.errors, rates[False].tolist()), strict=False)
        # The weakest arm comes first, and has the least power.
        power = [power_probes(trial, p)[0] for p in rates[True].tolist()]
        return [Line(trial, self.space.sizes, probes, self.reach) for probes in (*errors, power)]

    def presentable(self, cuts: Cuts) -> Cuts:
        """The nearest cuts that are within their bounds, never fall, and jump but little."""
        made = {}
        for kind in ("reject", "stay", "final"):
            rising = np.maximum.accumulate(np.clip(cuts[kind], self.low[kind], self.high[kind]))
            slope = self.jump[kind] * np.arange(len(rising))
            made[kind] = np.maximum.accumulate((rising - slope)[::-1])[::-1] + slope
        made["stay"] = np.minimum(made["stay"], made["reject"])
        return {kind: np.clip(x, 0, self.high[kind]) for kind, x in made.items()}

    def _scale(self, line: Line) -> float:
        return (
            -1 / (1 - line.probe.limit) if line.probe.power else 1 / (line.probe.limit * self.level)
        )

    def _excess(self, line: Line, cuts: Cuts) -> Floats:
        """How far each limit is missed, as a share of alpha or beta."""
        limit = line.probe.limit * (1 if line.probe.power else self.level)
        return (line.chances(cuts) - limit) * self._scale(line)

    def excess(self, cuts: Cuts) -> Floats:
        """The same on every line."""
        return np.concatenate([self._excess(line, cuts) for line in self.lines])

    def merit(self, cuts: Cuts, excess: Floats) -> float:
        """The objective, with a penalty on missed limits."""
        return self.objective.value(cuts) + PENALTY * float(np.maximum(excess, 0).sum())

    def add_rate(self, power: bool, p: float) -> None:
        """Hold the limits at one more control rate."""
        self.rates[power] = np.union1d(self.rates[power], [p])
        self.lines = self._lines(self.rates)

    @functools.cached_property
    def _fine(self) -> list[tuple[Floats, Line]]:
        rates = {power: self._grid(power, 3.7) for power in (False, True)}
        return [(rates[line.probe.power], line) for line in self._lines(rates)]

    def add_peaks(self, cuts: Cuts) -> bool:
        """Add the rates between the grid's at which a limit is missed; say if there were any."""
        before = sum(map(len, self.rates.values()))
        for rates, line in self._fine:
            excess = np.pad(self._excess(line, cuts), 1, constant_values=-np.inf)
            peaks = (excess[1:-1] >= np.maximum(excess[:-2], excess[2:])) & (excess[1:-1] > 0)
            self.rates[line.probe.power] = np.union1d(self.rates[line.probe.power], rates[peaks])
        if grew := sum(map(len, self.rates.values())) > before:
            self.lines = self._lines(self.rates)
        return grew

    def _shape_rows(self, cuts: Cuts) -> tuple[Any, Floats]:
        """The rules of :meth:`presentable`, as limits on the changes to all the cuts in a row."""
        from scipy import sparse

        values = np.concatenate([cuts[kind] for kind in self.kinds])
        places = dict(
            zip(
                self.kinds,
                np.split(np.arange(len(values)), np.cumsum([len(cuts[x]) for x in self.kinds])),
                strict=False,
            )
        )
        pairs = [(x[:-1], x[1:], 0) for x in places.values()]
        pairs += [(x[1:], x[:-1], self.jump[kind]) for kind, x in places.items()]
        if {"stay", "reject"} <= places.keys():
            pairs.append((places["stay"], places["reject"], 0))
        one = sparse.eye_array(len(values), format="csr")
        rows = sparse.vstack([one[lower] - one[upper] for lower, upper, _ in pairs], format="csr")
        gaps = np.concatenate([np.full(len(lower), gap) for lower, _, gap in pairs])
        return rows, np.maximum(gaps - rows @ values, 0)

    def _linear(self, cuts: Cuts, excess: Floats, radius: Floats) -> Linear:
        """The model of moving each cut up or down by at most its radius."""
        from scipy import sparse

        ends = np.cumsum([len(cuts[kind]) for kind in self.kinds])[:-1]
        moves = [
            (kind, np.clip(cuts[kind] + sign * part, self.low[kind], self.high[kind]))
            for sign in (1, -1)
            for kind, part in zip(self.kinds, np.split(radius, ends), strict=True)
        ]
        lengths = np.concatenate([to - cuts[kind] for kind, to in moves])
        effects = np.vstack([x.effects(cuts, moves) * self._scale(x) for x in self.lines])
        effects[np.abs(effects) < 2e-6] = 0
        cost = self.objective.effects(cuts, moves) + _MOVE_COST * np.abs(lengths)
        shape, gaps = self._shape_rows(cuts)
        each = sparse.hstack([sparse.eye_array(len(radius))] * 2, format="csr")
        change, tight = each * lengths, gaps < 2 * radius.max()
        others = sparse.vstack([shape[tight] @ change, each])
        return Linear(
            cost,
            effects,
            excess,
            others,
            np.append(gaps[tight], np.ones(len(radius))),
            change,
            lengths != 0,
        )

    def moved(self, cuts: Cuts, change: Floats) -> Cuts:
        """The cuts after a step."""
        ends = np.cumsum([len(cuts[kind]) for kind in self.kinds])[:-1]
        parts = zip(self.kinds, np.split(change, ends), strict=True)
        return self.presentable(cuts | {kind: cuts[kind] + part for kind, part in parts})

    def relax(self, cuts: Cuts, radius: float, steps: int) -> tuple[Cuts, float]:
        """The best fractional cuts near these, and how far they miss the limits."""
        cuts = self.presentable(cuts)
        excess = self.excess(cuts)
        radii = radius * self._ones(cuts)
        last, best = 0 * radii, (self.merit(cuts, excess), cuts, excess)
        for _ in range(steps):
            change = self._linear(cuts, excess, radii).fractional()
            if change is None:
                break
            # A cut that turns back has overshot, and one that keeps going may go faster.
            onward = (change * last > 0) & (np.abs(change) > 0.99 * radii)
            radii = np.minimum(
                radii * np.where(onward, 1.25, np.where(change * last < 0, 0.5, 0.85)), 1.5 * radius
            )
            cuts, last = self.moved(cuts, change), change
            excess = self.excess(cuts)
            merit = self.merit(cuts, excess)
            settled = abs(merit - best[0]) < 1e-3 * abs(merit)
            best = min(best, (merit, cuts, excess), key=lambda entry: entry[0])
            if settled:
                break
        return best[1], float(max(best[2].max(), 0))

    def _repaired(self, cuts: Cuts) -> Cuts | None:
        """Whole cuts that meet the limits, by a few moves near the rates at which these do not."""
        for _ in range(_REPAIRS):
            self.add_peaks(cuts)
            if (excess := self.excess(cuts)).max() <= 0:
                return cuts
            change = self._linear(cuts, excess, self._ones(cuts)).repair()
            if change is None or not change.any():
                return None
            cuts = self.moved(cuts, change)
        self.add_peaks(cuts)
        return cuts if self.excess(cuts).max() <= 0 else None

    def _ones(self, cuts: Cuts) -> Floats:
        return np.ones(sum(len(cuts[kind]) for kind in self.kinds))

    def polish(self, cuts: Cuts, steps: int, rival: float) -> Iterator[Cuts]:
        """Whole cuts near these that meet the limits on the grid, each better than the last.

        It gives up early if they fall behind a ``rival`` score.
        """
        cuts = self.presentable({kind: x.round() for kind, x in cuts.items()})
        self.add_peaks(cuts)
        most, best = _FIRST_REACH, math.inf
        for step in range(steps):
            change = self._linear(cuts, self.excess(cuts), self._ones(cuts)).whole(most)
            if change is None:
                return
            moved = self.moved(cuts, change)
            new = self._repaired(moved)
            value = math.inf if new is None else self.objective.value(new)
            if new is not None and value < best:
                yield new
                settled, cuts = best - value < 1e-3 * value, new
                if self.excess(new).max() <= 0:  # the caller may have added a rate
                    best = value
                    if settled or (
                        step and self.objective.bounded and self.objective.score(new) > rival
                    ):
                        return
            elif best == math.inf:
                cuts = moved
            elif most < _FIRST_REACH / 3:
                return
            else:
                most /= 3
