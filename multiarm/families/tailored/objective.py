"""What a criterion makes of expected sample sizes, in a form that can be linearised."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from multiarm.core.criterion import Criterion
from multiarm.core.family import Space
from multiarm.core.sized import Sized
from multiarm.evaluation import curves
from multiarm.families.tailored.model import Cuts, SampleSizes
from multiarm.support.values import Floats

# The weight on the ESS averaged over control rates, which keeps far cuts sensible.
_EVERYWHERE = 0.01
_RATES = 15


class _Given(Sized):
    """Sample sizes that are simply stated, for the rows of rates in the order asked."""

    def __init__(self, space: Space, values: Iterable[float]) -> None:
        self.trial, self.sizes, self.values = space.trial, space.sizes, iter(values)
        self.asked: list[Floats] = []

    def expected_sizes(self, rates: Floats) -> Floats:
        self.asked.extend(rates)
        return np.array([next(self.values, self.max_n) for _ in rates], dtype=float)


class Objective:
    """The criterion's bound on a design of known sample sizes, plus a little of the mean ESS.

    That bound is the score itself for a criterion that uses nothing else. Where there is no
    bound, the ESS under the null and the alternative stands in.
    """

    def __init__(self, space: Space, criterion: Criterion) -> None:
        self.space, self.criterion, trial = space, criterion, space.trial
        question = _Given(space, ())
        #: Whether the criterion has a bound, and whether that rules out these sizes.
        self.bounded = math.isfinite(bound := criterion.lower_bound(question))
        rows = question.asked if self.bounded else list(np.array(trial.scored_rates))
        self.count = len(rows)
        self.unit = abs(bound) or 1.0 if self.bounded else 2.0 * space.max_n
        rows += [np.array(trial.null_rates(p)) for p in curves.spread(trial.all_null_rates, _RATES)]
        rows += [
            np.array(trial.alternative_rates(p))
            for p in curves.spread(trial.all_power_rates, _RATES)
        ]
        self.sizes = SampleSizes(trial, space.sizes, np.array(rows))

    def _score(self, ess: Floats) -> float:
        own = ess[: self.count]
        return float(
            self.criterion.lower_bound(_Given(self.space, own)) if self.bounded else own.sum()
        )

    def score(self, cuts: Cuts) -> float:
        """The criterion's part alone."""
        return self._score(self.sizes.values(cuts))

    def value(self, cuts: Cuts) -> float:
        """The whole objective, as a share of the score of a trial that never stops."""
        ess = self.sizes.values(cuts)
        return (
            self._score(ess) / self.unit
            + _EVERYWHERE * float(ess[self.count :].mean()) / self.space.max_n
        )

    def effects(self, cuts: Cuts, moves: Sequence[tuple[str, Floats]]) -> Floats:
        """The change in :meth:`value` for each move of one cut."""
        ess, step = self.sizes.values(cuts), 0.02 * self.space.max_n
        weights = np.full(len(ess), _EVERYWHERE / (2 * _RATES) / self.space.max_n)
        for row, shift in enumerate(step * np.eye(len(ess))[: self.count]):
            above, below = self._score(ess + shift), self._score(ess - shift)
            weights[row] = (
                min((above - below) / (2 * step) / self.unit, 1.0) if below < math.inf else 1.0
            )
        return weights @ self.sizes.effects(cuts, moves)
