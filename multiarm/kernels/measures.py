"""Three measures of an arm against the control: the difference, risk ratio and odds ratio.

Each is handled as an *effect* that is 0 at equal rates, and changes sign when the two arms swap:
the difference itself, or the logarithm of a ratio. Every score statistic falls as the effect rises.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from multiarm.kernels import score
from multiarm.kernels.cache import cached
from multiarm.kernels.outcomes import Pair, Tail
from multiarm.support.values import Floats, FrozenDict

# So many statistics cost little more to compute together than one does.
_CELLS_AT_ONCE = 1000


def _some_rows(sizes: tuple[Pair, ...], rows: Sequence[slice]) -> Floats:
    """Some counts of the control at every look, and the two sizes there, as three columns."""
    each = zip(sizes, rows, strict=True)
    found = [np.broadcast_arrays(np.arange(n0 + 1.0)[some], n0, n1) for (n0, n1), some in each]
    return np.hstack(found)[:, :, None]


@cached
def _rows(sizes: tuple[Pair, ...]) -> Floats:
    return _some_rows(sizes, [slice(None)] * len(sizes))


class Measure(abc.ABC):
    """A way to compare two rates."""

    #: Effects are searched up to this size. An interval that gets there has no end on that side.
    reach: float
    #: Whether the rates with one effect lie on a line, along which a chance is a polynomial.
    straight = True

    @abc.abstractmethod
    def statistic(
        self, x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, effect: float
    ) -> Floats:
        """The score statistic for ``x0`` events of ``n0`` on the control and ``x1`` of ``n1``."""

    @abc.abstractmethod
    def rates(self, effect: float, along: Floats) -> tuple[Floats, Floats]:
        """The control's and the arm's rates with this effect. Both rise as ``along`` goes to 1."""

    @abc.abstractmethod
    def observed(self, x0: int, n0: int, x1: int, n1: int) -> float:
        """The measure at the observed rates."""

    @abc.abstractmethod
    def value(self, effect: float) -> float:
        """An effect, which may be infinite, on the measure's own scale."""

    @abc.abstractmethod
    def midpoint(self, low: float, high: float) -> float:
        """The middle of two values on the measure's own scale."""

    def degree(self, n0: int, n1: int) -> int:
        """The degree of polynomial that follows a chance along :meth:`rates`."""
        return n0 + n1

    def tail(
        self, sizes: tuple[Pair, ...], effect: float, least: float, rows: Sequence[slice] = ()
    ) -> Tail:
        """The outcomes at each of these sizes whose statistic is at least a given value.

        ``rows`` picks some of the control's counts at each of the sizes.

        The statistic must rise with the arm's count. The counts that fall short are then found in
        ever finer steps: one round for a small trial, and a bisection for a large one.
        """
        x0, n0, n1 = _some_rows(sizes, rows) if rows else _rows(sizes)
        counts = int(n1.max()) + 1
        probes = np.arange(1, min(max(_CELLS_AT_ONCE // len(x0), 1), counts) + 1)
        base, step = len(probes) + 1, 1
        while step * base <= counts:
            step *= base
        short = np.zeros_like(x0)
        while step:
            x1 = np.minimum(short + step * probes - 1, n1)
            falls_short = self.statistic(x0, n0, x1, n1, effect) < least
            short += step * falls_short.sum(axis=1, keepdims=True)
            step //= base
        picked = zip(sizes, rows or [slice(None)] * len(sizes), strict=True)
        lengths = [len(range(control + 1)[some]) for (control, _), some in picked]
        by_look = np.split(short, np.cumsum(lengths)[:-1])
        return [
            np.broadcast_to(cuts, (len(cuts), arm + 1))
            for cuts, (_, arm) in zip(by_look, sizes, strict=True)
        ]


class Difference(Measure):
    """The arm's rate minus the control's."""

    reach = 1 - 1e-9

    def statistic(
        self, x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, effect: float
    ) -> Floats:
        return score.for_difference(x0, n0, x1, n1, effect)

    def rates(self, effect: float, along: Floats) -> tuple[Floats, Floats]:
        control = max(0.0, -effect) + (1 - abs(effect)) * along
        return np.clip(control, 0, 1), np.clip(control + effect, 0, 1)

    def observed(self, x0: int, n0: int, x1: int, n1: int) -> float:
        return x1 / n1 - x0 / n0

    def value(self, effect: float) -> float:
        return min(max(effect, -1.0), 1.0) + 0.0

    def midpoint(self, low: float, high: float) -> float:
        return (low + high) / 2


class Ratio(Measure):
    """What the two ratios share."""

    reach = 32.0

    def value(self, effect: float) -> float:
        return math.exp(effect)

    def midpoint(self, low: float, high: float) -> float:
        """The geometric mean. With an end at 0 or infinity it is the other; with both, NaN."""
        if low == 0:
            return math.nan if high == math.inf else high
        return low if high == math.inf else math.sqrt(low * high)


def _quotient(above: int, below: int) -> float:
    if below:
        return above / below
    return math.inf if above else math.nan


class RiskRatio(Ratio):
    """The arm's rate over the control's."""

    def statistic(
        self, x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, effect: float
    ) -> Floats:
        return score.for_risk_ratio(x0, n0, x1, n1, math.exp(effect))

    def rates(self, effect: float, along: Floats) -> tuple[Floats, Floats]:
        lesser = along * math.exp(-abs(effect))
        return (lesser, along) if effect > 0 else (along, lesser)

    def observed(self, x0: int, n0: int, x1: int, n1: int) -> float:
        return _quotient(x1 * n0, x0 * n1)


class OddsRatio(Ratio):
    """The arm's odds over the control's."""

    straight = False

    def statistic(
        self, x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, effect: float
    ) -> Floats:
        return score.for_odds_ratio(x0, n0, x1, n1, math.exp(effect))

    def rates(self, effect: float, along: Floats) -> tuple[Floats, Floats]:
        # Write each rate as the squared sine of an angle. The curve is followed by the sum of the
        # two angles, along which a chance stays smooth even where it turns a sharp corner.
        total = 2 * np.arcsin(np.sqrt(along))
        gap = np.arcsin(math.tanh(effect / 4) * np.sin(total))
        return np.sin((total - gap) / 2) ** 2, np.sin((total + gap) / 2) ** 2

    def observed(self, x0: int, n0: int, x1: int, n1: int) -> float:
        return _quotient(x1 * (n0 - x0), x0 * (n1 - x1))

    def degree(self, n0: int, n1: int) -> int:
        # Far from a ratio of 1, one angle moves at a time, and so twice as fast. The corner
        # between them takes more than that in a small trial.
        return 4 * max(n0, n1) + 100

    def tail(
        self, sizes: tuple[Pair, ...], effect: float, least: float, rows: Sequence[slice] = ()
    ) -> Tail:
        # Far from a ratio of 1 this statistic need not rise with the arm's count, if the control's
        # is held. It does if their total is held, so the cuts are by that total.
        tail = []
        for n0, n1 in sizes:
            events = np.arange(n0 + n1 + 1)
            whole, remainder, variance = score.fitted_count(events, n0, n1, math.exp(effect))
            cuts = whole + np.ceil(remainder + least * np.sqrt(variance))
            # With no events, or nothing else, the statistic is 0.
            cuts[[0, -1]] = 0 if least <= 0 else n1 + 1
            tail.append(sliding_window_view(cuts, n1 + 1))
        return [x[some] for x, some in zip(tail, rows, strict=True)] if rows else tail


DIFFERENCE = Difference()
MEASURES: FrozenDict[str, Measure] = FrozenDict(
    {"difference": DIFFERENCE, "risk_ratio": RiskRatio(), "odds_ratio": OddsRatio()}
)
