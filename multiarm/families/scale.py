"""A statistic at one look, and the cuts that a boundary on it gives."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.errors import InvalidInput
from multiarm.evaluation.rules import CLOSE, as_compared
from multiarm.kernels.cache import cached
from multiarm.kernels.score import ScoreAt
from multiarm.support.values import Ints, thinned

Statistic = Callable[[Ints, int, Ints, int], ArrayLike]

# Pairs of counts up to which cuts are read from a table, and not found by bisection.
_SMALL_TABLE = 20_000
# The control's counts at which a statistic is checked, if it is not tabulated.
_CHECKED = 50


def _checked(statistic: Statistic, control: Ints, sizes: tuple[int, int]) -> NDArray[Any]:
    """A statistic at some of the control's counts and all of the arm's, once it is checked."""
    found = as_compared(
        statistic(control[:, None], sizes[0], np.arange(sizes[1] + 1)[None], sizes[1])
    )
    table = np.broadcast_to(found, (len(control), sizes[1] + 1))
    if not np.isfinite(table).all() or (np.diff(table) < -CLOSE / 100).any():
        raise InvalidInput(
            "statistic must be finite, and must not fall as the arm's successes rise; it breaks "
            f"this at sizes {sizes[0]} and {sizes[1]}. A PairwiseDesign takes any rule"
        )
    return table


@cached
def _tabulated(statistic: Statistic, control: int, arm: int) -> NDArray[Any]:
    table = _checked(statistic, np.arange(control + 1), (control, arm))
    small = table.dtype.kind == "i" and np.abs(table).max() < 2**15
    return table.astype(np.int16) if small else table


@cached
def _distinct(statistic: Statistic, control: int, arm: int) -> NDArray[Any]:
    table = _tabulated(statistic, control, arm)
    if table.dtype == np.int16:
        low = int(table.min())
        return np.flatnonzero(np.bincount((table.astype(np.int32) - low).ravel())) + low
    values = np.unique(table)
    return values[np.append(True, np.diff(values) > CLOSE / 100)]


@attrs.frozen
class Scale:
    """A statistic, and the patients so far on the control and on an arm."""

    function: Statistic
    control: int
    arm: int

    def statistic(self, control: Ints, arm: Ints) -> NDArray[Any]:
        """The statistic for arrays of successes."""
        return as_compared(self.function(control, self.control, arm, self.arm))

    @property
    def table(self) -> NDArray[Any]:
        """Its value for every pair of counts, as ``[the control's successes, the arm's]``."""
        return _tabulated(self.function, self.control, self.arm)

    @property
    def values(self) -> NDArray[Any]:
        """Its distinct values, in order."""
        return _distinct(self.function, self.control, self.arm)

    def _short_of(self, level: float) -> Ints:
        """By the control's count, how many of an arm's counts have a statistic below a level."""
        return (self.table < level).sum(axis=1)

    def reaching(self, boundary: float | None) -> Ints:
        """For each control count, the fewest successes at or above a boundary. None is never."""
        return self._short_of(math.inf if boundary is None else boundary - CLOSE)

    def passing(self, boundary: float | None) -> Ints:
        """The fewest successes above a boundary. None is always passed."""
        return self._short_of(-math.inf if boundary is None else boundary + CLOSE)


@attrs.frozen
class _Mirrored:
    """A statistic's negative, from counts of failures."""

    function: Statistic

    def __call__(self, control: Ints, control_size: int, arm: Ints, arm_size: int) -> NDArray[Any]:
        found = self.function(control_size - control, control_size, arm_size - arm, arm_size)
        return -as_compared(found)


@attrs.frozen(slots=False)
class SequentialScale(Scale):
    """A scale for any size, whose cuts never fall as the control's count rises.

    A boundary that is known as a z value is carried to another statistic by way of the outcomes
    that have that score statistic, for this ``margin``, when the control's rate is ``typical``.
    """

    margin: float = 0.0
    typical: float = 0.5

    @classmethod
    def of_z(cls, control: int, arm: int, margin: float) -> SequentialScale:
        """The score statistic's scale."""
        return cls(ScoreAt(0.0 - margin), control, arm, margin)

    @property
    def is_z(self) -> bool:
        """Whether the statistic is the score statistic."""
        return isinstance(self.function, ScoreAt)

    def mirrored(self) -> SequentialScale:
        """The scale on which reaching ``-x`` with failures is being at most ``x`` on this one."""
        function = ScoreAt(self.margin) if self.is_z else _Mirrored(self.function)
        return SequentialScale(function, self.control, self.arm, -self.margin, 1 - self.typical)

    @functools.cached_property
    def _is_small(self) -> bool:
        if (self.control + 1) * (self.arm + 1) <= _SMALL_TABLE:
            return True
        if not self.is_z:
            some = np.array(thinned(range(self.control + 1), _CHECKED))
            _checked(self.function, some, (self.control, self.arm))
        return False

    def _below(self, level: float) -> Ints:
        if self._is_small:
            return super()._short_of(level)
        control = np.arange(self.control + 1)
        if math.isinf(level):
            return np.full_like(control, (self.arm + 1) * (level > 0))
        low, high = np.zeros_like(control), np.full_like(control, self.arm + 1)
        while (low < high).any():
            middle = (low + high) // 2
            short = (self.statistic(control, np.minimum(middle, self.arm)) < level) & (low < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return low

    def _short_of(self, level: float) -> Ints:
        return np.maximum.accumulate(self._below(level))

    def attained(self, boundary: float) -> tuple[float, Ints]:
        """The lowest value at or above a boundary, infinite if there is none; and its cuts."""
        cuts = self._below(boundary - CLOSE)
        control = np.flatnonzero(cuts <= self.arm)
        value = self.statistic(control, cuts[control]).min() if len(control) else math.inf
        return float(value), np.maximum.accumulate(cuts)

    @functools.cached_property
    def _beside_z(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Both statistics from the worst outcome to the best, by way of the typical control."""
        count, counts = round(self.control * self.typical), np.arange(self.control, -1, -1)
        control = np.repeat(counts, np.where(counts == count, self.arm + 1, 1))
        arm = np.clip(np.arange(len(control)) - (self.control - count), 0, self.arm)
        z = ScoreAt(0.0 - self.margin)(control, self.control, arm, self.arm)
        return np.maximum.accumulate(z), np.maximum.accumulate(self.statistic(control, arm))

    def from_z(self, z: float) -> float:
        """The boundary on this scale that asks for about as much as a z value does."""
        if self.is_z:
            return z
        scores, own = self._beside_z
        return float(np.interp(z, scores, own, own[0] - 10 * CLOSE, own[-1] + 10 * CLOSE))

    def to_z(self, boundary: float) -> float:
        """The reverse of :meth:`from_z`."""
        return boundary if self.is_z else float(np.interp(boundary, *self._beside_z[::-1]))

    def shortest(self, boundary: float, rejects: bool) -> str:
        """A boundary in the fewest decimals, from three, that leave its decisions unchanged."""
        if round(boundary, 6) == boundary:
            return f"{boundary:.10g}"
        cuts = self.reaching if rejects else self.passing
        exact = cuts(boundary)
        for places in range(3, 10):
            toward = math.floor if rejects else math.ceil
            for near in (round(boundary, places), toward(boundary * 10**places) / 10**places):
                if np.array_equal(cuts(near), exact):
                    return f"{near + 0.0:.{places}f}"
        return repr(boundary)
