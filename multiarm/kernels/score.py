"""Farrington and Manning's (1990) score statistic for a difference between two rates."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from multiarm.support.values import Floats, Ints


def restricted_rate(control: Floats, arm: Floats, ratio: float, difference: float) -> Floats:
    """The control's most likely rate, if the arm's is higher by ``difference``.

    ``control`` and ``arm`` are observed rates, and ``ratio`` is the arm's size over the
    control's. The likelihood equation is a cubic, whose middle root this is.
    """
    d, a = difference, 1 + ratio
    b = (d * (ratio + 2) - a - control - ratio * arm) / (3 * a)
    c = (d * d - d * (a + 2 * control) + control + ratio * arm) / a
    v = b**3 - b * c / 2 + control * d * (1 - d) / (2 * a)
    u = np.sqrt(np.maximum(b * b - c / 3, 1e-200))
    root = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / u**3, -1, 1))) / 3) - b
    return np.clip(root, max(0.0, -d), min(1.0, 1 - d))


def score_statistic(
    control: ArrayLike, control_size: int, arm: ArrayLike, arm_size: int, difference: float = 0.0
) -> Floats:
    """The score statistic of Farrington and Manning (1990), for arrays of successes.

    It is the arm's observed rate, less the control's, less ``difference``, over the standard
    error at the most likely rates that differ by so much; and 0 where that error is 0. With no
    difference it is the pooled z statistic. For a trial's null hypothesis, pass ``-margin``.
    """
    observed0, observed1 = np.asarray(control) / control_size, np.asarray(arm) / arm_size
    if difference:
        p0 = restricted_rate(observed0, observed1, arm_size / control_size, difference)
    else:
        p0 = np.add(control, arm) / (control_size + arm_size)
    p1 = np.clip(p0 + difference, 0, 1)
    variance = p0 * (1 - p0) / control_size + p1 * (1 - p1) / arm_size
    lead = observed1 - observed0 - difference
    return np.where(variance > 0, lead / np.sqrt(np.maximum(variance, 1e-300)), 0.0)


@attrs.frozen
class ScoreAt:
    """:func:`score_statistic` at one difference, as a value that hashes and pickles."""

    difference: float

    def __call__(self, control: Ints, control_size: int, arm: Ints, arm_size: int) -> Floats:
        return score_statistic(control, control_size, arm, arm_size, self.difference)
