"""The largest expected sample size over all rates."""

import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np
import scipy

import multiarm as ma
from multiarm_criteria.surface import Floats, surface

# A peak of the scan is climbed if its later stages are at least this share of the highest's.
_PROMISING = 0.85
_MOST_CLIMBS = 8
# The step in a rate from which slopes are estimated.
_STEP = 1e-6


def _levels(patients: int) -> Floats:
    """Rates from 0 to 1, under one standard error apart on the arcsine scale."""
    return np.sin(np.linspace(0, np.pi / 2, math.ceil(4 * math.sqrt(patients)) + 1)) ** 2


def _scan(design: ma.Design, ess: Callable[[Floats], Floats]) -> list[tuple[float, Floats]]:
    """The local peaks, highest first, with some arms at one rate and the rest at 0 or 1."""
    arms = design.trial.arms
    control, arm = np.meshgrid(*map(_levels, design.schedule.looks[0]), indexing="ij")
    roles = (arm, np.zeros_like(arm), np.ones_like(arm))
    patterns = (
        itertools.combinations_with_replacement(range(3), arms)
        if design.calculator.exchangeable
        else itertools.product(range(3), repeat=arms)
    )
    peaks: dict[float, Floats] = {}  # by height, so that a plateau counts once
    for pattern in patterns:
        if 0 in pattern:
            rates = np.stack([control, *(roles[role] for role in pattern)], axis=-1)
            values = ess(rates.reshape(-1, arms + 1)).reshape(arm.shape)
            top = values == scipy.ndimage.maximum_filter(values, size=3, mode="nearest")
            peaks |= zip(values[top].round(10).tolist(), rates[top], strict=True)
    return sorted(peaks.items(), key=lambda peak: -peak[0])


def _climb(ess: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """Go uphill with every rate free."""
    steps = _STEP * np.eye(len(start))

    def depth(p: Floats) -> tuple[float, Floats]:
        above, below = np.minimum(p + steps, 1), np.maximum(p - steps, 0)
        values = ess(np.vstack([p, above, below]))
        rise = values[1 : len(p) + 1] - values[len(p) + 1 :]
        return -values[0], -rise / np.diag(above - below)

    # Arms that start equal would stay equal, even on a saddle.
    nudged = np.clip(start * (1 - 1e-3 * np.arange(len(start))), 0, 1)
    found = scipy.optimize.minimize(
        depth, nudged, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), tol=1e-13
    )
    return -float(found.fun), np.clip(found.x, 0, 1)


@attrs.frozen
class MaxESS(ma.Criterion):
    """The largest ESS, with the control and each arm anywhere in [0, 1]. Named ``"max-ess"``.

    The maximum is found by search, and is not certified. A scan crosses the control's rate
    with a rate that some arms share, the others being at 0 or 1, in steps of under a standard
    error. Its highest peaks are then climbed with every rate free. The score is the exact ESS
    at the best rates found, so it can fall short of the maximum but cannot exceed it.
    """

    name = "max-ess"

    @property
    def label(self) -> str:
        return "the largest ESS over all rates"

    def worst_rates(self, design: ma.Design) -> tuple[float, ...]:
        """The rates, control first, at which the ESS is largest."""
        flip, design = design.trial.flip, design.in_successes
        ess, least = surface(design), design.schedule.first_stage(design.trial.arms)
        peaks = _scan(design, ess)[:_MOST_CLIMBS]
        highest = peaks[0][0]
        if highest < design.max_n:
            enough = least + _PROMISING * (highest - least)
            peaks += [_climb(ess, rates) for value, rates in peaks if value >= enough]
        return tuple(flip(max(peaks, key=lambda peak: peak[0])[1]).tolist())

    def score(self, design: ma.Design) -> float:
        return float(design.ess(self.worst_rates(design)))

    def lower_bound(self, sizes: ma.Sized) -> float:
        # The ESS at any rates bounds its maximum, so a few of the usual places for it will do:
        # every arm a little ahead of the control, or one arm perfect and the rest hopeless.
        (on_control, on_arm), arms = sizes.schedule.looks[0], sizes.trial.arms
        error = math.sqrt(1 / on_control + 1 / on_arm) / 2
        top, angles = np.pi / 2, []
        for gap in error * np.array([0, 0.8, 1.4, 2, 2.6, 3.3]):
            for control in (0, (top - gap) / 2, top - gap):
                angles.append([control] + [control + gap] * arms)
            angles.append([top - gap, top] + [0] * (arms - 1))
        rates = np.sin(angles) ** 2
        rates[:, 1:] = np.clip(rates[:, 1:] - sizes.trial.margin, 0, 1)
        return float(sizes.expected_sizes(rates).max())
