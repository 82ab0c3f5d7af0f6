"""Choose the boundaries at one size, with few exact calculations.

From a design whose figures are known exactly, the :mod:`copula` predicts those of some thousands of
shapes near it. The most promising is calibrated and measured exactly, and the step is repeated from
there. So the steps of the counts are used in a small trial, and a large one takes no more rounds.
"""

from __future__ import annotations

import math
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
_LAST, _HIGHEST = np.r_[-24:-8:2, -8:8, 8:25:2] / 24, 5.0
# The most designs that are measured, and the least share of patients that one must promise to save.
_ROUNDS, _GAIN = 7, 0.003
# Costs are logarithms of patients. A design that lacks power pays a fine, and a price for each unit
# of the deviate that is missing. One that turns out to break a rule on shapes pays the third.
_FINE, _PRICE, _MISSHAPEN = 10.0, 1.0, 20.0
# As deviates of the power: what a prediction must have to spare, and a lack that is hopeless.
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

    @property
    def last(self) -> float:
        """The last boundary, or a high one if it has none."""
        return min(float(self.z[-1]), _HIGHEST)


class Tuner:
    """The search at one size, for designs with this ``power`` at the control ``rates``."""

    def __init__(self, drafts: Drafts, aim: Aim, rates: Floats, power: float) -> None:
        space, shapes, nulls = drafts.space, drafts.shapes, drafts.nulls
        self.trial = trial = space.trial
        self.drafts, self.shapes, self.aim = drafts, shapes, aim
        self.nulls, self.alternatives, self.power = nulls, rates, power
        self.target = deviate(power)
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
        short = np.maximum(self.target - powers.min(axis=-1), 0)
        return np.log(sizes.clip(1) @ self.aim.weights) + _PRICE * short + _FINE * (short > 0)

    def measure(self, ends: Floats, last: float) -> Measured:
        """Calibrate a shape, whose last boundary is near ``last``, and find its figures."""
        chosen = self.shapes.boundaries(ends)
        drop, reject = chosen.tolist()
        design = self.drafts.rough(drop, reject, last)
        z, errors = self.drafts.z(design), self.drafts.errors(design)
        fine = 0.0 if self.shapes.sound(z[None])[0] else _MISSHAPEN
        z[self.free[:-1]] = chosen.ravel()[self.free[:-1]]
        powers = curves.power(design, self.alternatives)
        sizes = design.expected_sizes(self.aim.rates)
        self.tried.add(self._key(z))
        cost = self._cost(deviate(powers), sizes) + fine
        serves = bool(powers.min() >= self.power)
        return Measured(design, ends, z, errors, powers, sizes, float(cost), serves)

    def _moves(self, here: Measured, boundary: int, z: Floats, rows: Ints) -> Floats:
        """How one boundary's deviates change if it is moved to each z, as ``[z, row]``."""
        values, which = np.unique(z, return_inverse=True)
        there = np.array([self._deviates(boundary, x) for x in values.tolist()])
        return (there - self._deviates(boundary, here.z[boundary]))[:, rows][which]

    def _all_moves(self, here: Measured, z: Floats, rows: Ints) -> Floats:
        """The same for every free boundary of some shapes, as ``[shape, row, boundary]``."""
        return np.dstack([self._moves(here, i, z[:, i], rows) for i in self.free.tolist()])

    def _at(self, here: Measured, row: int) -> Floats:
        return np.array([self._deviates(i, z)[row] for i, z in enumerate(here.z.tolist())])

    def _lasts(self, here: Measured, z: Floats, radius: float) -> Floats:
        """Each shape's lowest last boundary that holds the error; infinite if none nearby does."""
        lasts = np.unique(np.maximum(here.last + radius * _LAST, self.shapes.floor))
        rows = np.argsort(-here.errors, kind="stable")[:_NULLS]
        bends = _BEND * ((self.free >= self.shapes.interims) & (self.free < self.free[-1]))
        error = Quadratic(self.copula.error, self._at(here, rows[0]), self.free, bends)
        room = deviate(self.drafts.level + SLACK) - deviate(here.errors[rows])
        moves, own = self._all_moves(here, z, rows), self._moves(here, self.free[-1], lasts, rows)
        low, high = np.full(len(z), -1), np.full(len(z), len(lasts))
        for _ in range(len(lasts).bit_length()):
            middle = ((low + high) // 2).clip(0)
            moves[:, :, -1] = own[middle]
            holds = (error.change(moves) <= room).all(axis=1)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return np.append(lasts, math.inf)[high]

    def _powers(self, here: Measured, z: Floats) -> Floats:
        """The deviates of each shape's power, at the rates where it is lowest."""
        lowest = np.argsort(here.powers, kind="stable")[:_ALTERNATIVES]
        rows, known = len(self.nulls) + lowest, deviate(here.powers[lowest])
        # The model knows nothing of a step-down, so its last boundary is moved to suit the power.
        shifted = self._at(here, rows[0]) + np.outer(_SHIFTS, np.eye(z.shape[1])[-1])
        at = shifted[np.abs(self.copula.power(shifted) - known[0]).argmin()]
        power = Quadratic(self.copula.power, at, self.free)
        return known + power.change(self._all_moves(here, z, rows))

    def _sizes(self, here: Measured, z: Floats) -> Floats:
        """Each shape's expected sizes."""
        rows = len(self.nulls) + len(self.alternatives) + np.arange(len(here.sizes))
        sizes = (Quadratic(self.copula.size, self._at(here, x), self.free) for x in rows.tolist())
        pairs = zip(sizes, self._all_moves(here, z, rows).swapaxes(0, 1), strict=True)
        return here.sizes + np.column_stack([size.change(moves) for size, moves in pairs])

    def propose(self, here: Measured, radius: float) -> tuple[Floats, float, float]:
        """The untried ends near a design's that promise most; their last boundary, and cost."""
        ends, chosen = self.shapes.around(here.ends, radius), self.free[:-1]
        z = np.tile(here.z, (len(ends), 1))
        z[:, chosen] = self.shapes.boundaries(ends).reshape(len(ends), -1)[:, chosen]
        z[:, -1] = self._lasts(here, z, radius)
        costs = self._cost(self._powers(here, z) - _SPARE, self._sizes(here, z))
        usable = np.flatnonzero(np.isfinite(z[:, -1]) & self.shapes.sound(z))
        # Of shapes that tie, the first has the mildest drops.
        for index in usable[np.argsort(costs[usable].round(9), kind="stable")]:
            if self._key(z[index]) not in self.tried:
                return ends[index], z[index, -1], costs[index]
        return here.ends, here.last, math.inf

    def best(self, ends: Floats, last: float) -> Measured:
        """The best design found from some ends: the nearest, if none has the power."""
        here = best = self.measure(ends, last)
        radii, left = list(_RADII), _ROUNDS - 1
        while radii and left:
            ends, last, hope = self.propose(here, radii[0])
            lacking = self.target - deviate(best.powers.min())
            if hope < best.cost - (_PRICE * _HOPELESS if lacking > 0 else _GAIN):
                here, left = self.measure(ends, last), left - 1
                best = min(best, here, key=lambda x: x.cost)
            elif lacking > _HOPELESS:
                break
            else:
                here, radii = best, radii[1:]
        return best
