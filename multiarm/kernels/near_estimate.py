"""Tests and intervals for a two-arm trial that is too large for :mod:`.unconditional`.

The outcomes and their order are the same. But a tail's chance is taken only near the rates that
the data make likely, as in a normal approximation, and not at its worst over all rates. The counts
are still binomial, so few events are treated as few. Where a count has so many likely values that
its law is smooth, one value stands for a run of its neighbours.
"""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np

from multiarm.kernels import binomial
from multiarm.kernels.measures import Measure
from multiarm.kernels.outcomes import NEGLECTED, Outcomes, Pair, likely
from multiarm.support.values import Floats, Ints

# The places along a curve of rates at which the likelihood is computed.
_ALONG = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
# The rates tried are the likeliest, and the two whose log likelihood is this much lower.
_LESS_LIKELY = 2.0
# A run reaches at most this share of a count's standard deviation to each side.
_RUN = 1 / 20
# Statistics this close tie.
_TIE = 1e-7


class _Runs(NamedTuple):
    """One arm's likely counts among so many patients, in runs of an odd length."""

    size: int
    rate: float
    #: The count in the middle of each run.
    middles: slice

    @property
    def counts(self) -> Ints:
        return np.arange(self.size + 1)[self.middles]

    def moves(self, later: _Runs) -> Floats:
        """The chance of going from each run to each of those among more patients."""
        mass = np.pad(binomial.pmf(later.size - self.size, self.rate), 1)
        gains = later.counts - self.counts[:, None]
        return int(later.middles.step) * np.where(mass > 1e-30, mass, 0).take(
            gains + 1, mode="clip"
        )


def _runs(sizes: Iterable[int], rate: float) -> dict[int, _Runs]:
    """The runs for each size. None is longer than the spread of the stage before it, or after."""
    order, found = sorted({0, *sizes}), {}
    for size in order:
        nearest = min(abs(size - other) for other in order if other != size)
        spread, least = (math.sqrt(n * rate * (1 - rate)) for n in (size, nearest))
        reach, counts = int(min(_RUN * spread, least / 4)), likely(size, rate, rate)
        found[size] = _Runs(size, rate, slice(counts.start, counts.stop, 2 * reach + 1))
    return found


class _Grid(NamedTuple):
    """The runs of the control and of the arm at one look."""

    control: _Runs
    arm: _Runs

    def moved(self, mass: Floats, later: _Grid) -> Floats:
        if later == self:
            return mass
        return self.control.moves(later.control).T @ mass @ self.arm.moves(later.arm)

    @property
    def columns(self) -> Ints:
        """Every count in the arm's runs."""
        reach = self.arm.middles.step // 2
        return (self.arm.counts[:, None] + np.arange(-reach, reach + 1)).ravel()

    def shares(self, inside: Floats) -> Floats:
        """The share of each run that is in a set, from a table by :attr:`columns`."""
        return np.asarray(inside.reshape(len(inside), -1, self.arm.middles.step).mean(axis=2))


@attrs.frozen(eq=False, slots=False)
class NearEstimateTest:
    """One-sided tests that the arm's effect is above a given one, like ``ExactTest``."""

    outcomes: Outcomes
    measure: Measure
    #: The control's events and patients, then the arm's.
    observed: tuple[int, int, int, int]
    #: -1 for the tests of the other side, in which every effect has the opposite sign.
    sign: int = 1

    def swapped(self) -> NearEstimateTest:
        """The tests of the other side."""
        return attrs.evolve(self, sign=-self.sign)

    def _statistic(self, effect: float) -> float:
        return self.sign * float(self.measure.statistic(*self.observed, self.sign * effect))

    def _likely_rates(self, effect: float) -> set[tuple[float, float]]:
        x0, n0, x1, n1 = self.observed
        control, arm = self.measure.rates(effect, _ALONG)
        factors = (x0, control), (n0 - x0, 1 - control), (x1, arm), (n1 - x1, 1 - arm)
        logs = np.sum([x * np.log(np.maximum(rate, 1e-300)) for x, rate in factors], axis=0)
        near = np.flatnonzero(logs >= logs.max() - _LESS_LIKELY)
        return {(float(control[i]), float(arm[i])) for i in (near[0], logs.argmax(), near[-1])}

    def _chance(self, effect: float, rates: tuple[float, float]) -> float:
        """The tail's chance, counted as :class:`Outcomes` does. The effect has its own sign."""
        looks = self.outcomes.looks
        sizes = [pair for look in looks for pair in (look.sizes, look.final_sizes)]
        on_control, on_arm = map(_runs, zip(*sizes, strict=True), rates)

        def grid(pair: Pair) -> _Grid:
            return _Grid(on_control[pair[0]], on_arm[pair[1]])

        ends = tuple(look.final_sizes for look in looks)
        least = float(self.measure.statistic(*self.observed, effect)) - self.sign * _TIE
        tail = self.measure.tail(ends, effect, least, [grid(x).control.middles for x in ends])
        total, mass, before = 0.0, np.ones((1, 1)), grid((0, 0))
        for look, cuts, later in zip(looks, tail, [*looks[1:], None], strict=True):
            here, end = grid(look.sizes), grid(look.final_sizes)
            mass, columns = before.moved(mass, here), end.columns.clip(0, end.arm.size)
            in_tail = end.shares((columns >= cuts[:, columns]) == (self.sign > 0))
            continues = look.continues[here.control.middles, here.columns.clip(0, here.arm.size)]
            going = mass * here.shares(np.asarray(continues))
            stopping = mass if look.open or later is None else mass - going
            total += float((here.moved(stopping, end) * in_tail).sum())
            mass, before = going, here
            if later and look.open and all(np.less_equal(look.final_sizes, later.sizes)):
                mass, before = here.moved(going, end) * (1 - in_tail), end
        return total

    def p_value(self, effect: float) -> float:
        """The largest chance of the tail, at the likely rates that have this effect."""
        effect *= self.sign
        return min(max(self._chance(effect, x) for x in self._likely_rates(effect)) + NEGLECTED, 1)

    def lowest(self, level: float) -> float:
        """The effect at which the p-value is this, or minus infinity if there is none so low."""
        from scipy.optimize import brentq

        reach, probit = self.measure.reach, statistics.NormalDist().inv_cdf

        @functools.cache
        def excess(effect: float) -> float:
            return probit(min(self.p_value(effect), 1 - NEGLECTED)) - probit(level)

        def effect_at(z: float) -> float:
            if self._statistic(-reach) <= z or self._statistic(reach) >= z:
                return -reach if self._statistic(-reach) <= z else reach
            return float(brentq(lambda effect: self._statistic(effect) - z, -reach, reach))

        # The root is sought first where the normal law would put it, and then further out.
        bracket = []
        for side in (1, -1):
            tried = (effect_at(side * width - probit(level)) for width in (1, 4, 16, math.inf))
            if (end := next((x for x in tried if side * excess(x) <= 0), None)) is None:
                return -side * math.inf
            bracket.append(end)
        low, high = bracket
        return float(brentq(excess, low, high, xtol=1e-3 * min(high - low, 1)))
