"""Score statistics that compare two rates: by their difference, their ratio, or their odds ratio.

Each is a distance from the hypothesis, over its standard error at the most likely rates that meet
the hypothesis. It is 0 where that error is 0.
"""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from multiarm.support.values import Floats, Ints


def restricted_rate(control: Floats, arm: Floats, ratio: Floats, difference: float) -> Floats:
    """The control's most likely rate, if the arm's is higher by ``difference``.

    ``control`` and ``arm`` are observed rates, and ``ratio`` is the arm's size over the
    control's. The likelihood equation is a cubic, whose middle root this is.
    """
    d, a = difference, 1 + ratio
    b = (d * (ratio + 2) - a - control - ratio * arm) / (3 * a)
    c = (d * d - d * (a + 2 * control) + control + ratio * arm) / a
    v = b * b * b - b * c / 2 + control * d * (1 - d) / (2 * a)
    u = np.sqrt(np.maximum(b * b - c / 3, 1e-200))
    root = 2 * u * np.cos((np.pi + np.arccos(np.clip(v / (u * u * u), -1, 1))) / 3) - b
    return np.clip(root, max(0.0, -d), min(1.0, 1 - d))


def _standardised(lead: Floats, variance: Floats) -> Floats:
    return np.where(variance > 0, lead / np.sqrt(np.maximum(variance, 1e-300)), 0.0)


def for_difference(
    x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, difference: float
) -> Floats:
    """Farrington and Manning's statistic. The control has ``x0`` events in ``n0`` patients."""
    observed0, observed1 = np.divide(x0, n0), np.divide(x1, n1)
    if difference:
        p0 = restricted_rate(observed0, observed1, np.divide(n1, n0), difference)
    else:
        p0 = np.add(x0, x1) / np.add(n0, n1)
    p1 = np.clip(p0 + difference, 0, 1)
    variance = np.divide(p0 * (1 - p0), n0) + np.divide(p1 * (1 - p1), n1)
    return _standardised(observed1 - observed0 - difference, variance)


def for_risk_ratio(
    x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, ratio: float
) -> Floats:
    """Koopman's statistic, for an arm's rate that is ``ratio`` times the control's."""
    if ratio > 1:
        return -for_risk_ratio(x1, n1, x0, n0, 1 / ratio)
    # The control's most likely rate is the smaller root of a quadratic, written so that nothing
    # cancels.
    first, second = ratio * np.add(n1, x0), np.add(n0, x1)
    failures = np.subtract(n0, x0) * np.subtract(n1, x1)
    root = np.sqrt((first - second) ** 2 + 4 * ratio * failures)
    p0 = np.minimum(2 * np.add(x0, x1) / (first + second + root), 1)
    p1 = ratio * p0
    return _standardised(
        np.divide(x1, n1) - ratio * np.divide(x0, n0),
        p1 * (1 - p1) / n1 + ratio**2 * p0 * (1 - p0) / n0,
    )


def fitted_count(
    events: ArrayLike, n0: ArrayLike, n1: ArrayLike, ratio: float
) -> tuple[Floats, Floats, Floats]:
    """The arm's share of the events in the two-by-two table that has this odds ratio.

    It is given as a whole number and a remainder, which keeps its digits at an extreme ratio. The
    third value is the count's variance, given the total of events.
    """
    events, n0, n1 = (np.asarray(count, dtype=float) for count in (events, n0, n1))
    if ratio > 1:
        whole, remainder, variance = fitted_count(events, n1, n0, 1 / ratio)
        return events - whole, -remainder, variance
    # A low ratio empties the arm's events or the control's non-events, whichever are fewer. That
    # cell is the root of a quadratic, and the other cells follow from it.
    total, few = n0 + n1, events <= n0
    row, column = np.where(few, n1, n0), np.where(few, events, total - events)
    spare = total - row - column
    spread = row * (total - row) + column * (total - column)
    root = np.sqrt(spare**2 + 2 * ratio * spread + (ratio * (row - column)) ** 2)
    cell = 2 * ratio * row * column / (spare + ratio * (row + column) + root)
    with np.errstate(divide="ignore"):
        variance = 1 / (1 / cell + 1 / (row - cell) + 1 / (column - cell) + 1 / (spare + cell))
    return np.maximum(events - n0, 0), cell, variance


def for_odds_ratio(
    x0: ArrayLike, n0: ArrayLike, x1: ArrayLike, n1: ArrayLike, ratio: float
) -> Floats:
    """Miettinen and Nurminen's statistic for an odds ratio, without their factor N / (N - 1)."""
    whole, remainder, variance = fitted_count(np.add(x0, x1), n0, n1, ratio)
    return _standardised(np.subtract(x1, whole) - remainder, variance)


def score_statistic(
    control: ArrayLike, control_size: int, arm: ArrayLike, arm_size: int, difference: float = 0.0
) -> Floats:
    """The score statistic of Farrington and Manning (1990) for a difference in rates.

    It is the arm's observed rate, less the control's, less ``difference``, over the standard
    error at the most likely rates that differ by so much; and 0 where that error is 0. With no
    difference it is the pooled z statistic.

    Parameters
    ----------
    control, arm
        The successes on the control and on the arm: numbers, or arrays that broadcast.
    control_size, arm_size
        The patients on each.
    difference
        The arm's rate minus the control's under the hypothesis. For a trial's null hypothesis,
        pass ``-margin``.

    Returns
    -------
    numpy.ndarray
        The statistic, on the scale of a z value. Larger favours the arm.

    Examples
    --------
    >>> ma.score_statistic(7, 15, [7, 12], 15).round(3).tolist()
    [0.0, 1.894]
    """
    return for_difference(control, control_size, arm, arm_size, difference)


@attrs.frozen
class ScoreAt:
    """:func:`score_statistic` at one difference, as a value that hashes and pickles."""

    difference: float

    def __call__(self, control: Ints, control_size: int, arm: Ints, arm_size: int) -> Floats:
        return score_statistic(control, control_size, arm, arm_size, self.difference)
