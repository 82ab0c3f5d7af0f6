"""The chances of what happens at each look."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.evaluation import rules
from multiarm.kernels import binomial
from multiarm.kernels.plan import Schedule, planned_sizes
from multiarm.support import limits
from multiarm.support.values import Floats


def possible_sizes(schedule: Schedule, arms: int, most: int) -> list[int]:
    """Every total sample size up to ``most`` that a trial can end with, in order."""
    sizes: set[int] = set()
    for look, (control, arm) in enumerate(schedule.looks):
        # One arm is in until the trial ends, and each other leaves at any look up to then.
        totals, own = {control + arm}, [size for _, size in schedule.looks[: look + 1]]
        for _ in range(arms - 1):
            totals = {total + size for total in totals for size in own}
        sizes |= totals
    return sorted(size for size in sizes if size <= most)


class Looks:
    """Chances by look at some points, each found when first read. Arrays start ``[point, look]``.

    This class serves any calculator of one or two stages.
    """

    def __init__(self, calculator: Any, rates: Floats) -> None:
        self.calculator, self.trial, self.rates = calculator, calculator.trial, rates

    @functools.cached_property
    def _interim(self) -> Floats:
        return self.calculator.interim(self.rates)

    @functools.cached_property
    def _outcomes(self) -> tuple[Floats, Any]:
        """Each outcome's chance, and whether it rejects, as ``[outcome, look, arm]``."""
        outcomes = self.calculator.outcomes(self.rates)
        psi, omega = np.array(list(outcomes)).swapaxes(0, 1)
        looks = np.arange(1, self.trial.stages + 1)[:, None]
        return np.column_stack(list(outcomes.values())), (psi == 1)[:, None] & (
            omega[:, None] == looks
        )

    @property
    def goes_on(self) -> Floats:
        """That the trial goes on after each interim."""
        return self._interim[:, 1:].sum(axis=1, keepdims=True)[:, : self.trial.stages - 1]

    @property
    def futile(self) -> Floats:
        """That it stops at each interim with every arm dropped."""
        return self._interim[:, : self.trial.stages - 1]

    @property
    def rejected(self) -> Floats:
        """That each look rejects each arm, with a last axis for the arm."""
        return np.tensordot(*self._outcomes, 1)

    @property
    def first_rejection(self) -> Floats:
        """That each look is the first to reject any arm."""
        chances, rejects = self._outcomes
        by_then = rejects.any(axis=2).cumsum(axis=1) > 0
        return np.diff(chances @ by_then, prepend=0)

    @property
    def dropped(self) -> Floats:
        """That each interim drops each arm, with a last axis for the arm."""
        if not self.trial.has_interim:
            return np.zeros((len(self.rates), 0, self.trial.arms))
        return self.interim_drops()[:, None]

    def interim_drops(self) -> Floats:
        """:attr:`dropped` at the one interim, by putting every likely outcome to the rule."""
        patients = planned_sizes(self.calculator.schedule, self.trial.arms)[0].tolist()
        found = np.zeros((len(self.rates), self.trial.arms))
        for chances, row in zip(found, self.rates.tolist(), strict=True):
            masses = [binomial.pmf(*pair) for pair in zip(patients, row, strict=True)]
            likely = [binomial.bulk(mass, 1e-13) for mass in masses]
            if (count := math.prod(map(len, likely))) > limits.ENUMERATED:
                raise LimitExceeded(
                    f"n must be smaller for this rule's drop_by_stage: stage one has {count:,} "
                    f"likely outcomes, and the limit is {limits.ENUMERATED:,}. Use simulate"
                )
            kept = [mass[counts] for mass, counts in zip(masses, likely, strict=True)]
            for places, chance in binomial.every_outcome(kept):
                first = rules.SoFar.first(places + np.array([counts.start for counts in likely]))
                chances += chance @ rules.decide(self.calculator.design, first).dropped
        return found

    def sample_sizes(self, possible: list[int]) -> Floats:
        """The chance of each of the :func:`possible_sizes`, as ``[point, size]``."""
        later = self._interim[:, 1:]
        return np.column_stack([1 - later.sum(axis=1), later])[:, : len(possible)]
