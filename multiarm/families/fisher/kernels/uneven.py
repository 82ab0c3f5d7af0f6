"""Boundaries on the difference in rates, for arms of any sizes, given the total successes.

Given the control's count the arms' generating functions multiply, and are evaluated at roots of
unity. A transform is accurate only near its largest entry, so each total is worked out at the rate
that makes it likely; the conditional chances do not depend on that rate.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiarm.kernels import binomial
from multiarm.support.values import Floats, Ints

#: Statistics this close are equal.
TIE = 1e-9
_NEGLIGIBLE = 1e-17
# The standard errors of z2 that one tile covers, and those at which a boundary is first bracketed.
_TILE = 5.0
_COARSE = (0.0, 0.6, 1.1, 1.5, 1.9, 2.3, 2.8, 3.4, 4.5, math.inf)


def statistic(control: Any, control_size: Any, arm: Any, arm_size: Any) -> Floats:
    """The difference in rates, over its standard error for a variance of 1."""
    return (arm / arm_size - control / control_size) / np.sqrt(1 / arm_size + 1 / control_size)


def fewest_above(level: Any, control: Any, control_size: int, arm_size: Any) -> Ints:
    """The fewest successes that take an arm's statistic above a level."""
    rate = control / control_size + (level + TIE) * np.sqrt(1 / arm_size + 1 / control_size)
    return np.clip(np.floor(rate * arm_size) + 1, 0, arm_size + 1).astype(np.int64)


def _waves(mass: Floats, period: int) -> NDArray[np.complex128]:
    """Row y is the generating function of the counts below y, at half the roots of unity."""
    turns = np.outer(np.arange(len(mass)), np.arange(period // 2 + 1)) % period
    return np.pad(mass[:, None] * np.exp(-2j * np.pi / period * turns), ((1, 0), (0, 0))).cumsum(
        axis=0
    )


def _period(size: int, rate: float, totals: range) -> int:
    """A transform this long folds nothing of note onto the totals."""
    bulk = binomial.bulk(binomial.pmf(size, rate), _NEGLIGIBLE)
    return max(bulk.stop - totals.start, totals.stop - bulk.start, 2)


class GivenFirstTotal:
    """Stage one given its total z1. Cuts are ``[arm, the control's count]``."""

    def __init__(self, sizes: Sequence[int], z1: int) -> None:
        self.sizes, self.z1, self.rate = sizes, z1, z1 / sum(sizes)
        self.period = period = _period(sum(sizes), self.rate, range(z1, z1 + 1))
        self.masses = [binomial.pmf(size, self.rate) for size in sizes]
        self.x = np.array(binomial.bulk(self.masses[0], _NEGLIGIBLE))
        self.waves = [_waves(mass, period) for mass in self.masses[1:]]
        frequency = np.arange(period // 2 + 1)
        doubled = np.where(2 * frequency % period, 2, 1) / period
        phases = np.exp(2j * np.pi / period * (np.outer(z1 - self.x, frequency) % period))
        self.total = binomial.pmf(sum(sizes), self.rate)[z1]
        self.weights = phases * doubled * self.masses[0][self.x, None] / self.total

    def _between(self, low: Ints, high: Ints) -> list[Any]:
        return [w[b[self.x]] - w[a[self.x]] for w, a, b in zip(self.waves, low, high, strict=True)]

    def chance(self, low: Ints, high: Ints) -> float:
        """P(each arm has at least ``low`` successes, and fewer than ``high``)."""
        return float((self.weights * math.prod(self._between(low, high))).real.sum())

    def as_many(self, stay: Ints, reject: Ints, number: int) -> float:
        """P(no arm is rejected, and just so many continue)."""
        ways = np.zeros((number + 1, *self.weights.shape), dtype=complex)
        ways[0] = self.weights
        for leaves, stays in zip(
            self._between(0 * stay, stay), self._between(stay, reject), strict=True
        ):
            ways[1:], ways[0] = ways[1:] * leaves + ways[:-1] * stays, ways[0] * leaves
        return float(ways[number].real.sum())


class FinalLevels:
    """The final analysis given z1, and that just some arms continued with none rejected."""

    def __init__(
        self,
        first: GivenFirstTotal,
        low: Ints,
        high: Ints,
        tested: Sequence[int],
        sizes2: Sequence[int],
        budget: float,
    ) -> None:
        """Each arm was from ``low`` to below ``high``. The ``tested`` ones, from 0, go on."""
        self.first, self.tested, self.budget = first, tested, budget
        self.later = [sizes2[0], *(sizes2[arm + 1] for arm in tested)]
        self.both = np.add(self.later, [first.sizes[0], *(first.sizes[arm + 1] for arm in tested)])
        self.starts = [
            x for x in (self._start(x, low[:, x], high[:, x]) for x in first.x.tolist()) if x
        ]
        self.levels: dict[int, Floats] = {}
        total = sum(self.later)
        angles = np.linspace(0, np.pi / 2, 1 + math.ceil(np.pi * math.sqrt(total + 1) / _TILE))
        self.edges = np.unique(np.round(np.sin(angles) ** 2 * (total + 1)).astype(int))

    def _start(
        self, x: int, low: Ints, high: Ints
    ) -> tuple[int, Any, list[tuple[Ints, Any]]] | None:
        """For one count of the control: weights by frequency, and the arms' counts and waves."""
        first, windows, others = self.first, {}, np.ones(1)
        for arm, mass in enumerate(first.masses[1:]):
            likely = binomial.bulk(mass, _NEGLIGIBLE)
            counts = np.arange(max(low[arm], likely.start), min(high[arm], likely.stop))
            if not counts.size:
                return None
            if arm in self.tested:
                windows[arm] = counts
            else:
                others = np.convolve(others, mass * np.isin(np.arange(len(mass)), counts))
        period = 1 + sum(len(counts) - 1 for counts in windows.values())
        rest = first.z1 - x - sum(int(counts[0]) for counts in windows.values()) - np.arange(period)
        weights = (
            others.take(rest, mode="clip")
            * ((rest >= 0) & (rest < len(others)))
            * first.masses[0][x]
            / first.total
        )
        masses = [first.masses[arm + 1][counts] for arm, counts in windows.items()]
        if weights @ functools.reduce(np.convolve, masses) < 1e-15:
            return None
        waves = [np.fft.fft(np.diag(mass), period).T for mass in masses]
        return x, np.fft.ifft(weights), list(zip(windows.values(), waves, strict=True))

    def _spared(self, totals: range, rate: float, s: Ints, cuts: Ints) -> Floats:
        """P(the course, the control's total, each tested arm below its cut | z1, z2).

        ``cuts`` is ``[case, place in s, arm]``, and the result ``[case, place in s, z2]``.
        """
        period = _period(sum(self.later), rate, totals)
        control, *waves = (_waves(binomial.pmf(size, rate), period) for size in self.later)
        control, x2 = (
            np.diff(control, axis=0),
            np.array(binomial.bulk(binomial.pmf(self.later[0], rate), _NEGLIGIBLE)),
        )
        found = np.zeros((*cuts.shape[:2], control.shape[1]), dtype=complex)
        for x, weights, arms in self.starts:
            places, tables = x + x2 - s[0], []
            for (counts, first), second, own in zip(
                arms, waves, np.moveaxis(cuts[:, places], 2, 0), strict=True
            ):
                values, which = np.unique(
                    np.clip(own, counts[0], counts[-1] + len(second) - 1), return_inverse=True
                )
                tables.append(
                    (
                        first @ second.take(values[:, None] - counts, axis=0, mode="clip"),
                        which.reshape(own.shape),
                    )
                )
            for case in range(len(cuts)):
                product = functools.reduce(
                    operator.imul, (table[which[case]] for table, which in tables)
                )
                found[case, places] += (weights @ product) * control[x2]
        z2 = np.array(totals)
        return (
            np.fft.irfft(found, period)[..., z2 % period] / binomial.pmf(sum(self.later), rate)[z2]
        )

    def _tile(self, totals: range) -> Floats:
        if not self.starts:
            return np.zeros(len(totals))
        ends = np.arcsin(np.sqrt(np.array([totals[0], totals[-1]]) / max(sum(self.later), 1)))
        rate = float(np.sin(ends.mean()) ** 2)
        likely = binomial.bulk(binomial.pmf(self.later[0], rate), _NEGLIGIBLE)
        s = np.arange(self.starts[0][0] + likely.start, self.starts[-1][0] + likely.stop)
        control, arms = int(self.both[0]), self.both[1:]
        pooled = (rate + self.first.rate) / 2
        coarse = np.array(_COARSE) * math.sqrt(max(pooled * (1 - pooled), 0.01))
        cuts = fewest_above(coarse[:, None, None], s[:, None], control, arms)
        spared = self._spared(totals, rate, s, cuts).sum(axis=1)
        errors = spared[-1] - spared
        over = (errors > self.budget).sum(axis=0)
        if not over.any():
            return np.zeros(len(totals))
        # Between two coarse levels, raise one cut at a time, in order of the statistic passed.
        start, stop = int(over[over > 0].min()) - 1, int(over.max())
        rise = np.arange((cuts[stop] - cuts[start]).max())
        counts = cuts[start][..., None] + rise
        values = np.where(
            counts < cuts[stop][..., None],
            statistic(s[:, None, None], control, counts, arms[:, None]),
            np.inf,
        )
        values = values.reshape(len(s), -1)
        order = np.argsort(values, axis=1, kind="stable")[
            :, : np.isfinite(values).sum(axis=1).max()
        ]
        values = np.take_along_axis(values, order, axis=1).T
        raised = (order.T[..., None] // len(rise) == np.arange(len(arms))) & np.isfinite(values)[
            ..., None
        ]
        fine = cuts[start] + np.pad(raised, ((1, 0), (0, 0), (0, 0))).cumsum(axis=0)
        steps = np.diff(self._spared(totals, rate, s, fine), axis=0).reshape(values.size, -1)
        ranked = np.argsort(values, axis=None, kind="stable")[: np.isfinite(values).sum()]
        passed = (errors[start] - steps[ranked].cumsum(axis=0) > self.budget).sum(axis=0)
        return np.where(over > 0, values.ravel()[ranked].take(passed, mode="clip"), 0.0)

    def level(self, z2: Ints) -> Floats:
        """For each z2, the level above which an arm is rejected: the lowest within the budget."""
        tiles, found = np.searchsorted(self.edges, z2, "right") - 1, np.empty(len(z2))
        for tile in np.unique(tiles).tolist():
            totals = range(*self.edges[tile : tile + 2].tolist())
            if tile not in self.levels:
                self.levels[tile] = self._tile(totals)
            found[tiles == tile] = self.levels[tile][z2[tiles == tile] - totals.start]
        return found
