"""The part of a design that gives its exact chances: at given rates, and at their worst."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from numpy.typing import ArrayLike

from multiarm.core import registry
from multiarm.core.rule import DecisionRule
from multiarm.evaluation import extremes
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK
from multiarm.support import checks
from multiarm.support.text import show_range
from multiarm.support.values import Floats


class Assessed(DecisionRule):
    """The methods of :class:`Design` that evaluate it."""

    @property
    def max_n(self) -> int:
        """The largest possible total sample size."""
        return self.schedule.total(self.trial.arms, self.family.most_continuing(self.trial))

    @property
    def n(self) -> int:
        """The control's size in stage one."""
        return self.schedule.control[0]

    @property
    def n2(self) -> int:
        """The control's size in stage two; 0 in a one-stage design."""
        return sum(self.schedule.control[1:2])

    def evaluate(self, p: ArrayLike) -> OperatingCharacteristics:
        """Compute what the design does if the true rates are ``p``, exactly.

        Parameters
        ----------
        p
            The rate of the trial's outcome on the control and then on each arm; or a list of such
            rows; or a mapping from the trial's names.

        Returns
        -------
        OperatingCharacteristics
            The chances of rejection and of stopping, and the expected sample size.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> oc = design.evaluate([0.2, 0.2, 0.45])
        >>> oc.reject.round(3), round(oc.ess, 1)
        (array([0.019, 0.749]), 85.1)
        """
        return OperatingCharacteristics(
            self, checks.rates("p", p, self.trial.arms, self.trial.names)
        )

    def expected_sizes(self, rates: Floats) -> Floats:
        return self.calculator.ess(self.trial.flip(rates))

    @functools.cached_property
    def _extremes(self) -> dict[Any, Extreme]:
        return {}

    def _remembered(
        self, find: Callable[..., Extreme], *arguments: Any, stop_above: float = math.inf
    ) -> Extreme:
        """Find an extreme once. One that passes ``stop_above`` may be cut short, so is not kept."""
        known = self._extremes
        found = known.get((find, arguments))
        if found is None:
            limit = [stop_above] if math.isfinite(stop_above) else []
            found = find(self, *arguments, *limit)
            if found.value <= stop_above:
                known[find, arguments] = found
        return found

    def _null_range(self, p_null: Any) -> tuple[float, float]:
        """The control's rates of success at which some null hypothesis can be true."""
        trial = self.trial.in_successes
        if p_null is None:
            return trial.null_range
        low, high = self.trial.flip_range(checks.interval("p_null", p_null))
        least, most = trial.all_null_rates
        if high < least - SLACK or low > most + SLACK:
            allowed = f"among the {show_range(self.trial.all_null_rates)} that the margin leaves"
            raise checks.invalid("p_null", p_null, allowed)
        return min(max(low, least), most), max(min(high, most), least)

    def _in_own_rates(self, found: Extreme) -> Extreme:
        """An extreme with its rates as this design's trial counts them."""
        return attrs.evolve(found, p=self.trial.flip(found.p)) if self.trial.lower else found

    def max_fwer(self, control: Any = "strong", *, p_null: Any = None) -> Extreme:
        """Find the design's largest error rate, and the rates at which it occurs.

        Parameters
        ----------
        control
            What counts as the error rate. ``"strong"`` is the familywise error rate with the
            arms' rates anywhere, and ``"weak"`` the same with no arm better than the control.
        p_null
            The control's rate, or range ``(low, high)`` of rates, if not the trial's.

        Returns
        -------
        Extreme
            The error rate, where it occurs, and a proven bound if there is one.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> worst = design.max_fwer()
        >>> round(worst.value, 3), worst.certified
        (0.085, True)
        """
        chosen = registry.resolve("control", control)
        return self._in_own_rates(chosen.worst(self.worst_case, self._null_range(p_null)))

    def max_null_error(self, *, p_null: Any = None) -> Extreme:
        """Find the largest FWER when no arm is effective. It is meant for writers of controls."""
        ends = self._null_range(p_null)
        return self._in_own_rates(self.worst_case._remembered(extremes.global_null_error, ends))

    def max_error(
        self, arms: Sequence[int] | None = None, *, p_null: Any = None, stop_above: float = math.inf
    ) -> Extreme:
        """The largest chance of a false rejection at any rates, for writers of controls.

        Parameters
        ----------
        arms
            Count only these arms, numbered from 1, over the rates at which all of them are true
            nulls. By default, count whichever arms are.
        p_null
            The control's rate or range of rates, if not the trial's.
        stop_above
            Allow an early return, with no bound, at the first value found above this.
        """
        chosen = None
        if arms is not None:
            listed = checks.plain(arms) if checks.is_sequence(arms) else [arms]
            chosen = tuple(sorted({checks.whole("arms", arm) for arm in listed}))
            if not chosen or chosen[0] < 1 or chosen[-1] > self.trial.arms:
                raise checks.invalid("arms", arms, f"numbers from 1 to {self.trial.arms}")
        ends = self._null_range(p_null)
        found = self.worst_case._remembered(
            extremes.largest_error, chosen, ends, stop_above=stop_above
        )
        return self._in_own_rates(found)

    def min_power(self, *, p_power: Any = None) -> Extreme:
        """Find the design's lowest power, of the kind that the trial asks for.

        Parameters
        ----------
        p_power
            The control's rate, or range ``(low, high)`` of rates, if not the trial's.

        Returns
        -------
        Extreme
            The power, the rates at which it is lowest, and a proven bound.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> round(design.min_power().value, 3), round(design.min_power(p_power=0.2).value, 3)
        (0.854, 0.885)
        """
        trial = self.trial if p_power is None else attrs.evolve(self.trial, p_power=p_power)
        ends = trial.in_successes.power_range
        return self._in_own_rates(self.in_successes._remembered(extremes.least_power, ends))
