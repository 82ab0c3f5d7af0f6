"""The score statistic at one look, and the cuts that a boundary on it gives."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from multiarm.evaluation.rules import CLOSE
from multiarm.kernels.score import score_statistic
from multiarm.support.values import Floats, Ints

# No boundary is looked for above this, where the normal tail is below 1e-23.
_HIGHEST = 10.0


class ZScale(NamedTuple):
    """The patients so far on the control and on an arm, and the trial's margin."""

    control: int
    arm: int
    margin: float

    def statistic(self, control: Ints, arm: Ints) -> Floats:
        """The statistic for arrays of successes."""
        return score_statistic(control, self.control, arm, self.arm, 0.0 - self.margin)

    def _short_of(self, level: float) -> Ints:
        """By the control's count, how many of an arm's counts have a statistic below a level."""
        control = np.arange(self.control + 1)
        low, high = np.zeros_like(control), np.full_like(control, self.arm + 1)
        while (low < high).any():
            middle = (low + high) // 2
            short = (self.statistic(control, np.minimum(middle, self.arm)) < level) & (low < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return np.maximum.accumulate(low)

    def reaching(self, boundary: float | None) -> Ints:
        """The fewest successes at or above a boundary. None is never reached."""
        return self._short_of(math.inf if boundary is None else boundary - CLOSE)

    def passing(self, boundary: float | None) -> Ints:
        """The fewest successes above a boundary. None is always passed."""
        return self._short_of(-math.inf if boundary is None else boundary + CLOSE)

    def positive_values(self) -> Floats:
        """The positive values that the statistic takes, in order."""
        first, stop = self.passing(0.0), self.reaching(_HIGHEST)
        control, offset = np.nonzero(np.arange(self.arm + 1) < (stop - first)[:, None])
        values = np.unique(self.statistic(control, first[control] + offset))
        return values[np.diff(values, prepend=0) > CLOSE]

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
