"""The z boundaries among which an optimal design is chosen: those that a committee would sign.

The interims' drops lie on a straight line in the square root of the information, and so do their
efficacy boundaries. Four numbers, the *ends* of the two lines, thus serve any number of looks, and
leave two or three looks quite free. Ends have the axes ``[..., drop or reject, first or last]``.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from multiarm.evaluation.probes import single_test_z
from multiarm.kernels.plan import Schedule
from multiarm.support.values import Bools, Floats
from multiarm.trial import Trial

# Boundaries beyond these would hardly ever be crossed.
_LOWEST_DROP, _HIGHEST_REJECT = -2.0, 4.0
# The least distance from an interim's drop to its efficacy boundary.
_GAP = 0.5


class Shapes:
    """The shapes at one schedule. ``drops`` and ``rejects`` say which lines are to be chosen."""

    def __init__(
        self, schedule: Schedule, trial: Trial, arms: int, drops: bool, rejects: bool
    ) -> None:
        self.drops, self.rejects, self.interims = drops, rejects, schedule.stages - 1
        #: No arm is rejected below this z, or dropped at it.
        self.floor = max(single_test_z(trial), 0.0)
        #: About the boundary of a single look, at which so many ``arms`` share alpha.
        self.single = max(-NormalDist().inv_cdf(trial.alpha / arms**0.85), 0.0)
        control = np.cumsum(schedule.control)
        self.roots = np.sqrt(control[:-1] / control[-1])
        along = np.interp(self.roots, self.roots[[0, -1]], [0, 1])
        self.lines = np.array([1 - along, along]) if self.interims > 1 else np.ones((1, 1))

    def start(self) -> Floats:
        """Ends that are seldom far from the best."""
        early = 1 - self.roots[[0, -1]][: len(self.lines)]
        drop = np.maximum(min(self.floor - _GAP, 0.7 * self.floor) - 2 * early, _LOWEST_DROP)
        return np.array([drop, self.single + 0.6 + early]).round(1)

    def around(self, ends: Floats, radius: float) -> Floats:
        """A grid of ends near these. It is finer in the drops, which matter more."""
        drop = np.linspace(-1, 1, 13 if self.rejects else 25) if self.drops else np.zeros(1)
        reject = np.linspace(-2, 2, 5 if self.drops else 17) / 3 if self.rejects else np.zeros(1)
        grid = np.meshgrid(*[drop] * len(self.lines), *[reject] * len(self.lines), indexing="ij")
        near: Floats = ends + radius * np.stack(grid, axis=-1).reshape(-1, *ends.shape)
        lowest, highest = _LOWEST_DROP, max(_HIGHEST_REJECT, self.single + 1.7)
        return near.clip([[lowest], [self.floor]], [[self.floor], [highest]])

    def boundaries(self, ends: Floats) -> Floats:
        """The z of each interim, to two decimals, as ``[..., drop or reject, interim]``."""
        return (ends @ self.lines).round(2) + 0.0

    def sound(self, z: Floats) -> Bools:
        """Whether the chosen parts of each ``[design, boundary]`` keep to the rules.

        Drops do not fall, and efficacy boundaries do not rise. The two stay apart, on either side
        of the floor. An arm is not dropped while it is on course to reach the last boundary.
        """
        drop, reject = z[:, : self.interims], z[:, self.interims :]
        rules = [drop <= reject[:, :-1] - _GAP]
        if self.drops:
            rules += [drop[:, :-1] <= drop[:, 1:], drop < self.floor]
            rules += [drop < reject[:, -1:] * self.roots]
        if self.rejects:
            rules += [reject[:, :-1] >= reject[:, 1:]]
        return np.asarray(np.hstack(rules).all(axis=1))
