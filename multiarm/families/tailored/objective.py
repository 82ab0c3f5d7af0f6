"""What a criterion makes of expected sample sizes, in a form that can be linearised."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.core.criterion import Criterion
from multiarm.core.sized import Sized
from multiarm.evaluation import curves
from multiarm.evaluation.probes import every_arm
from multiarm.families.tailored.layout import Layout
from multiarm.families.tailored.requirements import alike
from multiarm.kernels import sequential
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.kernels.slopes import Walk
from multiarm.support.inheritance import sound
from multiarm.support.values import Floats

# The weight on the ESS averaged over control rates, which keeps far cuts sensible.
_EVERYWHERE = 0.01
_FEWEST_RATES = 12
_TAIL = 1e-5


class _Stated(Sized):
    """Sample sizes that are simply stated, for the rows of rates in the order asked."""

    def __init__(self, layout: Layout, values: Iterable[float]) -> None:
        self.trial, self.schedule, self.values = layout.trial, layout.schedule, iter(values)
        self.asked: list[Floats] = []

    def expected_sizes(self, rates: Floats) -> Floats:
        self.asked.extend(rates)
        return np.array([next(self.values, self.max_n) for _ in rates], dtype=float)


class Value(NamedTuple):
    """The objective at some cuts, as a share of :attr:`Objective.unit`."""

    total: float
    #: The criterion's part alone, in its own units.
    score: float
    #: The effect of each move on the total, as ``[way, cut]``.
    effects: Floats


class Objective:
    """The criterion's bound on a design of known sample sizes, plus a little of the mean ESS.

    That bound is the score itself for a criterion that uses nothing else. Where there is no
    bound, the ESS under the null and the alternative stands in.
    """

    def __init__(self, layout: Layout, criterion: Criterion) -> None:
        self.layout, trial = layout, layout.trial
        self.lower_bound = sound(criterion, "lower_bound")
        question = _Stated(layout, ())
        self.max_n, bound = question.max_n, self.lower_bound(question)
        #: Whether the criterion has a bound, and one that does not rule out these sizes.
        self.bounded = math.isfinite(bound)
        #: The score of a trial that never stops.
        self.unit = (abs(bound) or 1.0) if self.bounded else 2.0 * self.max_n
        rows: list[Any] = question.asked if self.bounded else list(trial.scored_rates)
        self.scored = len(rows)
        control, arm = layout.schedule
        count = max(_FEWEST_RATES, math.isqrt(control[0]))
        rows += map(trial.null_rates, curves.spread(trial.all_null_rates, count))
        rows += map(trial.alternative_rates, curves.spread(trial.all_power_rates, count))
        rates, interims = np.array(rows), Schedule(control[:-1], arm[:-1])
        self.walk = Walk(interims, rates[:, 0], alike(rates, every_arm(trial)), _TAIL)

    def _next_stage(self, look: int, fates: Sequence[tuple[Any, int]]) -> Any:
        """Given the control's path, the expected patients in the stage after a look."""
        (control, arm), separate = self.layout.schedule, self.layout.trial.separate
        patients = control[look + 1] * sequential.trial_goes_on(fates, separate)
        for fate, number in fates:
            patients += number * arm[look + 1] * sequential.arm_goes_on(fate, fates, separate)
        return patients

    def _score(self, ess: Floats) -> float:
        if not self.bounded:
            return float(ess.sum())
        return float(self.lower_bound(_Stated(self.layout, ess)))

    def _weights(self, ess: Floats) -> Floats:
        """The slope of the score in each of its expected sizes, as a share of the unit."""
        step, weights = 0.02 * self.max_n, np.ones(len(ess))
        for row, shift in enumerate(step * np.eye(len(ess))):
            above, below = self._score(ess + shift), self._score(ess - shift)
            if below < math.inf:
                weights[row] = min((above - below) / (2 * step) / self.unit, 1.0)
        return weights

    def at(self, cuts: Cuts, moved: Sequence[Cuts]) -> Value:
        """The objective, and the effect of moving any one cut as in each of ``moved``."""
        found = self.walk.slopes(self._next_stage, cuts, moved)
        ess = self.layout.schedule.first_stage(self.layout.trial.arms) + found.values
        own, everywhere = ess[: self.scored], ess[self.scored :]
        score, small = self._score(own), np.full_like(everywhere, _EVERYWHERE / len(everywhere))
        weights = np.append(self._weights(own), small / self.max_n)
        total = score / self.unit + float(small @ everywhere) / self.max_n
        return Value(total, score, np.tensordot(weights, self.layout.effects(found, len(moved)), 1))
