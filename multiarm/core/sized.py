"""What a design shares with a set of designs: sample sizes for a criterion to score."""

from __future__ import annotations

import abc
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiarm.evaluation.characteristics import for_rates
from multiarm.support import checks
from multiarm.support.values import Floats
from multiarm.trial import Sizes, Trial


class Sized(abc.ABC):
    """The sample sizes of a design, or lower bounds on those of every design in a set."""

    #: The trial.
    trial: Trial
    #: The patients in each stage.
    sizes: Sizes

    @abc.abstractmethod
    def expected_sizes(self, rates: Floats) -> Floats:
        """:meth:`ess` for each point of ``[point, arm]``, with no check of the input."""

    @property
    def max_n(self) -> int:
        """The largest possible total sample size."""
        return self.sizes.total(self.trial.arms)

    def ess(self, p: ArrayLike) -> Any:
        """The expected sample size at the rates ``p``: one row, or many."""
        # A search asks again and again for the same two rows.
        known: dict[Any, float] = vars(self).setdefault("_ess", {})
        if p is self.trial.scored_rates[0] or p is self.trial.scored_rates[1]:
            if p not in known:
                known[p] = float(self.expected_sizes(np.array([p]))[0])
            return known[p]
        rates = checks.rates("p", p, self.trial.arms, self.trial.names)
        return for_rates(rates, self.expected_sizes(np.atleast_2d(rates)))
