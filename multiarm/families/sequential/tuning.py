"""Choose the boundaries at one size, with few exact calculations.

From a design whose figures are known exactly, the :mod:`copula` predicts those of some thousands of
shapes near it. The most promising is calibrated and measured exactly, and the step is repeated from
there. So the steps of the counts are used in a small trial, and a large one takes no more rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from multiarm.evaluation import curves
from multiarm.evaluation.probes import SLACK
from multiarm.families.sequential.copula import Copula, Quadratic, deviate
from multiarm.families.sequential.drafts import Drafts
from multiarm.kernels import binomial
from multiarm.support.values import Floats, Ints

# How far shapes are sought from the best so far. The next is taken when no gain is in sight.
_RADII = (0.6, 0.24, 0.12)
# The last boundary is sought at these multiples of the radius from where it is.
_LAST = np.r_[-24:-8:2, -8:8, 8:25:2] / 24
# The most designs that are measured, and the least share of patients that one must promise to save.
_ROUNDS, _GAIN = 7, 0.002
# Power that is missing costs this share of the patients for each unit of its deviate, after a fixed fine.
_PRICE, _FINE = 1.0, 10.0
# A prediction of the power aims this much higher, as a deviate. A size that lacks the second is given up.
_SPARE, _HOPELESS = 0.001, 0.04
# Predictions are made at so many of the rates with the most error, and with the least power.
_NULLS, _ALTERNATIVES = 8, 4
# How much lower a step-down may make the last boundary, in effect.
_SHIFTS = np.linspace(0, -0.7, 8)
# How fast the error spent at an interim falls with its boundary.
_BEND = 1.5


class Aim(NamedTuple):
    """What is to be made small: the ESS at each row of ``rates``, with these weights."""

    rates: Floats
    weights: Floats


class Measured(NamedTuple):
    """A design and its exact figures."""

    design: Any
    ends: Floats
    #: Each interim's drop, then each look's efficacy boundary.
    z: Floats
    errors: Floats
    powers: Floats
    sizes: Floats
    cost: float
    #: Whether it has the power.
    serves: bool


class Tuner:
    """The search at one size, for designs with this ``power`` at the control ``rates``."""

    def __init__(self, drafts: Drafts, aim: Aim, rates: Floats, power: float) -> None:
        space, shapes, nulls = drafts.space, drafts.shapes, drafts.nulls
        self.trial = trial = space.trial
        self.drafts, self.shapes, self.aim = drafts, shapes, aim
        self.nulls, self.alternatives, self.target = nulls, rates, power
        self.copula = Copula(trial, space.schedule, space.control.counted(trial))
        #: The boundaries that move: those chosen, and the last, which is calibrated.
        self.free = np.flatnonzero(
            [shapes.drops] * shapes.interims + [shapes.rejects] * shapes.interims + [True]
        )
        # A row for each null, each alternative, and each row of the aim.
        control = np.r_[nulls, self.alternatives, aim.rates[:, 0]]
        better = (self.alternatives + min(trial.deltas)).clip(0, 1)
        arm = np.r_[trial.null_edge(nulls), better, aim.rates[:, 1:].mean(axis=1)]
        self.laws = [
            (binomial.pmfs(n0, control), np.pad(binomial.pmfs(n1, arm).cumsum(1), ((0, 0), (1, 0))))
            for n0, n1 in space.schedule.looks
        ]
        self.known: dict[tuple[int, float], Floats] = {}
        self.tried: set[bytes] = set()

    def _deviates(self, boundary: int, z: float) -> Floats:
        """One boundary's deviate in each row."""
        if (boundary, z) not in self.known:
            drops = boundary < self.shapes.interims
            look = boundary if drops else boundary - self.shapes.interims
            (control, short), cuts = self.laws[look], self.drafts.cuts(look, z, drops)
            self.known[boundary, z] = deviate(np.vecdot(control, short[:, cuts]))
        return self.known[boundary, z]

    def _key(self, z: Floats) -> bytes:
        """Equal for shapes that decide alike."""
        return np.array([self._deviates(i, z[i]) for i in self.free[:-1].tolist()]).tobytes()

    def _cost(self, powers: Floats, sizes: Floats) -> Floats:
        """What is minimised, from the deviates of the power and the expected sizes."""
        short = np.maximum(deviate(np.array(self.target)) - powers.min(axis=-1), 0)
        return np.log(sizes.clip(1) @ self.aim.weights) + _PRICE * short + _FINE * (short > 0)

    def measure(self, ends: Floats) -> Measured:
        """Calibrate a shape, and find its figures."""
        chosen = self.shapes.boundaries(ends)
        design = self.drafts.rough(*chosen.tolist())
        z, errors = self.drafts.z(design), self.drafts.errors(design)
        z[self.free[:-1]] = chosen.ravel()[self.free[:-1]]
        powers = curves.power(design, self.alternatives)
        sizes = design.expected_sizes(self.aim.rates)
        self.tried.add(self._key(z))
        cost, serves = float(self._cost(deviate(powers), sizes)), bool(powers.min() >= self.target)
        return Measured(design, ends, z, errors, powers, sizes, cost, serves)

    def _moves(self, here: Measured, boundary: int, z: Floats, rows: Ints) -> Floats:
        """How one boundary's deviates change if it is moved to each z, as ``[z, row]``."""
        values, which = np.unique(z, return_inverse=True)
        there = np.array([self._deviates(boundary, x) for x in values.tolist()])
        return (there - self._deviates(boundary, here.z[boundary]))[:, rows][which]

    def _predict(self, here: Measured, z: Floats, lasts: Floats) -> Floats:
        """The cost of each ``[shape, boundary]``, whose last boundary is set from among these."""
        nulls = np.argsort(-here.errors, kind="stable")[:_NULLS]
        alternatives = np.argsort(here.powers, kind="stable")[:_ALTERNATIVES]
        scored = len(self.nulls) + len(self.alternatives) + np.arange(len(here.sizes))
        at = np.column_stack([self._deviates(i, x) for i, x in enumerate(here.z.tolist())])

        def moves(rows: Ints) -> Floats:
            return np.dstack([self._moves(here, i, z[:, i], rows) for i in self.free.tolist()])

        def change(figure: Callable[[Floats], Floats], rows: Ints) -> Floats:
            return Quadratic(figure, at[rows[0]], self.free, np.zeros(len(self.free))).change(
                moves(rows)
            )

        bends = _BEND * ((self.free >= self.shapes.interims) & (self.free < self.free[-1]))
        error, moved = Quadratic(self.copula.error, at[nulls[0]], self.free, bends), moves(nulls)
        room = deviate(np.array(self.drafts.level + SLACK)) - deviate(here.errors[nulls])
        last_moves = self._moves(here, self.free[-1], lasts, nulls)
        # Bisect, for every shape at once, for the lowest last boundary that holds the error.
        low, high = np.full(len(z), -1), np.full(len(z), len(lasts))
        for _ in range(len(lasts).bit_length()):
            middle = ((low + high) // 2).clip(0)
            moved[:, :, -1] = last_moves[middle]
            holds = (error.change(moved) <= room).all(axis=1)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        z[:, -1] = lasts.take(high, mode="clip")
        # The model knows nothing of a step-down, so its last boundary is moved to suit the power.
        hardest = len(self.nulls) + alternatives[0]
        shifted = at[hardest] + np.outer(_SHIFTS, np.eye(z.shape[1])[-1])
        at[hardest] = shifted[
            np.abs(self.copula.power(shifted) - deviate(here.powers.min())).argmin()
        ]
        gain = change(self.copula.power, len(self.nulls) + alternatives)
        powers = deviate(here.powers[alternatives]) + gain - _SPARE
        sizes = here.sizes + np.hstack([change(self.copula.size, x) for x in scored[:, None]])
        usable = (high < len(lasts)) & self.shapes.sound(z)
        return np.where(usable, self._cost(powers, sizes), math.inf)

    def propose(self, here: Measured, radius: float) -> tuple[Floats, float]:
        """The untried ends near a design's that promise the lowest cost, and that cost."""
        ends, chosen = self.shapes.around(here.ends, radius), self.free[:-1]
        z = np.tile(here.z, (len(ends), 1))
        z[:, chosen] = self.shapes.boundaries(ends).reshape(len(ends), -1)[:, chosen]
        lasts = np.unique(np.maximum(here.z[-1] + radius * _LAST, self.shapes.floor))
        costs = self._predict(here, z, lasts)
        for index in np.argsort(costs.round(9), kind="stable")[: np.isfinite(costs).sum()]:
            if self._key(z[index]) not in self.tried:
                return ends[index], float(costs[index])
        return here.ends, math.inf

    def best(self, ends: Floats) -> Measured:
        """The best design found from some ends: the nearest, if none has the power."""
        here = best = self.measure(ends)
        radii, left = list(_RADII), _ROUNDS - 1
        while radii and left:
            ends, hope = self.propose(here, radii[0])
            lacking = deviate(np.array(self.target)) - deviate(best.powers.min())
            if hope < best.cost - (_PRICE * _HOPELESS if lacking > 0 else _GAIN):
                here, left = self.measure(ends), left - 1
                best = min(best, here, key=lambda x: x.cost)
            elif lacking > _HOPELESS:
                break
            else:
                here, radii = best, radii[1:]
        return best
