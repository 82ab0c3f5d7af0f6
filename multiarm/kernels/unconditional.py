"""Exact unconditional tests and intervals for a two-arm trial with several looks.

Outcomes are ordered by a score statistic, each at its own sizes. A test takes the largest chance
of the tail over the rates that have the effect tested. The interval is that of Chan and Zhang
(1999).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from multiarm.kernels import chebyshev
from multiarm.kernels.measures import Measure
from multiarm.kernels.outcomes import Outcomes, Tail
from multiarm.support.values import Floats

# Statistics this close tie: the restricted rates are roots of a cubic, and lose some digits.
_TIE = 1e-7
# An interval's end is bracketed this closely; a doubtful stretch this narrow is accepted.
_END, _SLIVER = 5e-5, 1e-7
# The error allowed in interpolating a chance between rates.
_INTERPOLATION = 1e-10
# With more pairs of totals than this, rates are taken so many at a time, each in their own window.
_FEW_TOTALS, _RATES_AT_ONCE = 40_000, 32


@attrs.frozen(eq=False, slots=False)
class ExactTest:
    """One-sided tests that the arm's effect, against the control, is above a given one."""

    outcomes: Outcomes
    measure: Measure
    #: The control's events and patients, then the arm's.
    observed: tuple[int, int, int, int]

    def swapped(self) -> ExactTest:
        """The tests of the other side, in which every effect has the opposite sign."""
        x0, n0, x1, n1 = self.observed
        return ExactTest(self.outcomes.swapped(), self.measure, (x1, n1, x0, n0))

    @functools.cached_property
    def _nodes(self) -> Floats:
        """The places along a curve of rates whose chances fix those on all of it."""
        degree = self.measure.degree(*self.outcomes.largest)
        return chebyshev.nodes(chebyshev.degree_for(degree, _INTERPOLATION)[0])

    def _tail(self, ordered_at: float, observed_at: float) -> Tail:
        """The outcomes whose statistic at one effect reaches the observed one at another."""
        observed = float(self.measure.statistic(*self.observed, observed_at))
        sizes = tuple(look.final_sizes for look in self.outcomes.looks)
        return self.measure.tail(sizes, ordered_at, observed - _TIE)

    def _chances(self, tail: Tail, effect: float) -> Iterator[Floats]:
        """The tail's chance at the nodes of the curve of rates with this effect, in batches."""
        control, arm = self.measure.rates(effect, self._nodes)
        step = len(control) if math.prod(self.outcomes.largest) <= _FEW_TOTALS else _RATES_AT_ONCE
        for start in range(0, len(control), step):
            batch = slice(start, start + step)
            yield self.outcomes.chances(tail, control[batch], arm[batch]) + self.outcomes.neglected

    def _exceeds(self, tail: Tail, effect: float, level: float) -> bool:
        """Whether the tail's chance may be above the level, at any rates with this effect."""
        batches = []
        for batch in self._chances(tail, effect):
            if batch.max() > level:
                return True
            batches.append(batch)
        values = np.concatenate(batches)
        series = chebyshev.fit(values)
        # The interpolant's error counts against rejection. On a straight line of rates it is
        # known. On the curve of an odds ratio, the size of the last coefficients measures it.
        error = _INTERPOLATION + 10 * self.outcomes.neglected
        if not self.measure.straight:
            error += float(np.abs(series[-len(series) // 8 :]).sum())
        limit = level - error
        low, high = chebyshev.bracket_maxima(values[:, None], 8)
        if low[0] <= limit < high[0]:
            return chebyshev.maximise(series, 1e-4, limit).bound > limit
        return bool(low[0] > limit)

    def p_value(self, effect: float) -> float:
        """The largest chance of the tail, at any rates whose difference is at most this."""
        tail = self._tail(effect, effect)
        on_edge = np.concatenate(list(self._chances(tail, effect)))
        found = chebyshev.maximise(chebyshev.fit(on_edge), 1e-11).value
        # A stopping rule can make the tail likelier inside the null than on its edge. Search a
        # grid on the arcsine scale, and then finer grids around its best point.
        surface = self.outcomes.surface(tail)
        box = np.array([[0, np.pi / 2]] * 2)
        for points in (2 * len(self._nodes) + 7, 21, 21, 21, 21):
            angles = np.linspace(box[:, 0], box[:, 1], points).T
            control, arm = np.sin(angles) ** 2
            chances = surface(control, arm)
            chances[arm > control[:, None] + effect] = 0
            top = np.unravel_index(chances.argmax(), chances.shape)
            found = max(found, float(chances[top]))
            step = angles[:, 1] - angles[:, 0]
            box = np.clip(angles[[0, 1], top][:, None] + np.outer(step, [-1, 1]), 0, np.pi / 2)
        return min(max(found, 0.0), 1.0)

    def lowest(self, level: float) -> float:
        """The lowest effect that is not rejected, or minus infinity if there is none so low.

        The tail's chance is not monotone in the effect, so stretches are ruled out from the
        outside in. Every statistic falls as the effect rises, which bounds a stretch's tails. The
        stretches are the same at every level, so the ends at different levels are in order.
        """
        reach = self.measure.reach
        stretches = [(0.0, reach), (-reach, 0.0)]
        while stretches:
            low, high = stretches.pop()
            if not self._exceeds(self._tail(low, high), high, level):
                continue
            if high - low < _SLIVER or (
                high - low < _END and self._exceeds(self._tail(high, high), high, level)
            ):
                return -math.inf if low == -reach else low
            middle = (low + high) / 2
            stretches += [(middle, high), (low, middle)]
        return math.inf
