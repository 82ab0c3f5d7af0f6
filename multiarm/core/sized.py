"""What a design shares with a set of designs: sample sizes for a criterion to score."""

from __future__ import annotations

import abc
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiarm.evaluation.characteristics import for_rates
from multiarm.kernels.plan import Schedule, Sizes, as_schedule, as_sizes
from multiarm.support import checks
from multiarm.support.values import Floats
from multiarm.trial import Trial


class Sized(abc.ABC):
    """The sample sizes of a design, or lower bounds on those of every design in a set."""

    #: The trial.
    trial: Trial

    # A subclass sets one of the next two, and gets the other.

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The patients added in each stage."""
        return as_schedule(self.sizes)

    @functools.cached_property
    def sizes(self) -> Sizes:
        """:attr:`schedule` as four numbers, for a trial of one or two stages."""
        return as_sizes(self.schedule)

    @functools.cached_property
    def _scored_sizes(self) -> dict[Any, float]:
        return {}

    @abc.abstractmethod
    def expected_sizes(self, rates: Floats) -> Floats:
        """:meth:`ess` for each point of ``[point, arm]``, with no check of the input."""

    @property
    def max_n(self) -> int:
        """The largest possible total sample size."""
        return self.schedule.total(self.trial.arms)

    def ess(self, p: ArrayLike) -> Any:
        """Compute the expected sample size (ESS).

        Parameters
        ----------
        p
            The rates on the control and then on each arm, or a list of such rows.

        Returns
        -------
        float or numpy.ndarray
            The mean number of patients in all, for each row.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> round(design.ess([0.2, 0.2, 0.2]), 1)
        74.9
        """
        # A search asks again and again for the same two rows.
        known = self._scored_sizes
        if p is self.trial.scored_rates[0] or p is self.trial.scored_rates[1]:
            if p not in known:
                known[p] = float(self.expected_sizes(np.array([p]))[0])
            return known[p]
        rates = checks.rates("p", p, self.trial.arms, self.trial.names)
        return for_rates(rates, self.expected_sizes(np.atleast_2d(rates)))
