"""How many patients a trial enrols, and how long it takes.

With patients taken as a fluid, both follow from the look at which each arm leaves.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from multiarm.errors import InvalidInput
from multiarm.evaluation import populations, simulation
from multiarm.evaluation.characteristics import for_rates
from multiarm.evaluation.rules import Rule
from multiarm.support import checks
from multiarm.support.table import Table, Tabular
from multiarm.support.values import Bools, Floats, FrozenDict, Ints

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
# With more looks than this, the exact ESS can take longer than the simulation.
_QUICK_LOOKS = 5


class Forecastable(Rule, Protocol):
    """What a forecast needs of a design."""

    def ess(self, p: Any) -> Any: ...


class Timelines(NamedTuple):
    """The course in time of some trials. Each array starts ``[trial]``."""

    enrolled: Floats
    duration: Floats
    #: The patients in the decision.
    decided: Floats
    #: By look: whether it is held, when, and whether every arm still in is full by then.
    held: Bools
    times: Floats
    late: Bools


def timelines(design: Rule, leaving: Ints) -> Timelines:
    """Follow trials in which so many arms leave at each look, as ``[trial, look]``.

    Open groups fill in step, so the control's enrolment says how far each of them has come.
    """
    trial = design.trial
    control, arm = np.array([(0, 0), *design.schedule.looks]).T / (1 - trial.dropout)
    still_in = leaving[:, ::-1].cumsum(axis=1)[:, ::-1]
    # When each look falls, and the control's and an open arm's patients by then.
    times, on_control, on_arm = np.zeros((3, *leaving.shape))
    for look in range(trial.stages):
        left, open_arms = leaving[:, :look], still_in[:, look]
        # An arm that has left may still have been open when the control filled this stage.
        closed = (left * np.minimum(on_arm[:, :look], arm[look + 1])).sum(axis=1)
        needed = control[look + 1] + open_arms * arm[look + 1] + closed
        times[:, look] = needed / trial.accrual + trial.delay
        in_open = times[:, look] * trial.accrual - (left * on_arm[:, :look]).sum(axis=1)
        for count in np.unique(open_arms):
            rows = open_arms == count
            on_control[rows, look] = np.interp(in_open[rows], control + count * arm, control)
        on_arm[:, look] = np.interp(on_control[:, look], control, arm)
    held = still_in > 0
    last = np.arange(len(leaving)), held.sum(axis=1) - 1
    return Timelines(
        enrolled=on_control[last] + (leaving * on_arm).sum(axis=1),
        duration=times[last],
        decided=(control[last[1] + 1] + leaving @ arm[1:]) * (1 - trial.dropout),
        held=held,
        times=times,
        late=held & (on_control > control[-1] - 1e-9),
    )


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """The :data:`LEVELS` of the values under each row of shares, as ``[level, point]``."""
    order = np.argsort(values)
    below = shares[:, order].cumsum(axis=1)
    return np.array([values[order][(below >= level).argmax(axis=1)] for level in LEVELS])


@attrs.frozen(eq=False, repr=False, slots=False)
class Forecast(Tabular):
    """The patients that a trial enrols and the time that it takes, from :meth:`Design.forecast`.

    Times run from the first enrolment, in the unit of the trial's ``accrual`` and ``delay``. For
    rows of rates, each figure has a first axis for the row.
    """

    #: The rates, control first.
    p: Floats
    #: The trials simulated for each row of rates.
    replicates: int
    #: The seed that repeats the simulation.
    seed: int
    _design: Forecastable
    # Arms that leave at each look as [course, look], and the courses' shares as [point, course].
    _leaving: Ints
    _shares: Floats

    @functools.cached_property
    def _courses(self) -> Timelines:
        return timelines(self._design, self._leaving)

    @functools.cached_property
    def ess(self) -> Any:
        """The exact expected sample size: the patients in the decision."""
        return self._design.ess(self.p)

    def _mean(self, values: Floats) -> Any:
        """The simulated mean, less the part of its error that the exact ESS reveals."""
        shares, decided = self._shares, self._courses.decided
        if self._design.trial.stages > _QUICK_LOOKS:
            return for_rates(self.p, shares @ values)
        centred = decided - (shares @ decided)[:, None]
        variance = (shares * centred**2).sum(axis=1)
        slope = (shares * centred) @ values / np.where(variance > 1e-12, variance, np.inf)
        return for_rates(self.p, shares @ values + slope * (self.ess - shares @ decided))

    def _by_level(self, values: Floats) -> Mapping[float, Any]:
        found = (for_rates(self.p, row) for row in _quantiles(values, self._shares))
        return FrozenDict(zip(LEVELS, found, strict=True))

    @property
    def enrolled(self) -> Any:
        """The mean number enrolled, with those who give no outcome or give it too late."""
        return self._mean(self._courses.enrolled)

    @property
    def duration(self) -> Any:
        """The mean time to the look that ends the trial."""
        return self._mean(self._courses.duration)

    @property
    def enrolled_quantiles(self) -> Mapping[float, Any]:
        """The number enrolled at the levels 0.05, 0.25, 0.5, 0.75 and 0.95."""
        return self._by_level(self._courses.enrolled)

    @property
    def duration_quantiles(self) -> Mapping[float, Any]:
        """The duration at the same levels."""
        return self._by_level(self._courses.duration)

    def _if_held(self, values: Floats | Bools) -> Any:
        held = self._shares @ self._courses.held
        total = self._shares @ (values * self._courses.held)
        return for_rates(self.p, total / np.where(held > 0, held, np.nan))

    @property
    def look_times(self) -> Any:
        """The mean time of each look in the trials that hold it; NaN if none does."""
        return self._if_held(self._courses.times)

    @property
    def after_recruitment(self) -> Any:
        """The chance that each look, if it is held, comes after recruitment has ended."""
        return self._if_held(self._courses.late)

    def enrolled_by(self, time: float) -> Any:
        """The mean number enrolled by a time."""
        most = max(checks.number("time", time), 0) * (self._design.trial.accrual or 0)
        return self._mean(np.minimum(self._courses.enrolled, most))

    def enrolled_without(self, look: int) -> Any:
        """:attr:`enrolled` if the decisions of an interim, from 1, waited for the next look."""
        leaving = self._leaving.copy()
        leaving[:, look] += leaving[:, look - 1]
        leaving[:, look - 1] = 0
        return self._mean(timelines(self._design, leaving).enrolled)

    def table(self) -> Table:
        """A row for each row of rates, with the means, the middle 90% and each look's time."""
        columns = {f"p{arm}": rate for arm, rate in enumerate(self.p.T)}
        for name in ("enrolled", "duration"):
            levels = getattr(self, f"{name}_quantiles")
            columns[name] = getattr(self, name)
            columns |= {f"{name}_q05": levels[0.05], f"{name}_q95": levels[0.95]}
        columns |= {f"time_look{j}": time for j, time in enumerate(self.look_times.T, 1)}
        return Table(
            tuple(columns), tuple(map(tuple, np.column_stack([*columns.values()]).tolist()))
        )


def forecast(design: Forecastable, p: Any, replicates: Any, seed: Any) -> Forecast:
    """See :meth:`Design.forecast`."""
    trial = design.trial
    if trial.accrual is None:
        raise InvalidInput(
            "a forecast needs the trial's accrual (--accrual): the patients enrolled in each unit "
            "of time; got None"
        )
    given, drawn = populations.read(trial, p)
    replicates, seed = checks.whole("replicates", replicates, 1), checks.whole("seed", seed, 0)
    run = functools.partial(simulation.run_as_planned, design)

    def in_order_of_leaving(draw: populations.Draw, trials: int) -> simulation.Endings:
        # Which arm leaves, and why, does not matter here, and would make many more endings.
        looks = np.sort(run(draw, trials).look, axis=1)
        unknown = np.zeros(looks.shape, dtype=bool)
        return simulation.Endings(unknown, unknown, looks)

    ended, shares = simulation.tally(in_order_of_leaving, drawn, replicates, seed)
    leaving = (ended.look[:, :, None] == np.arange(trial.stages)).sum(axis=1)
    return Forecast(given, replicates, seed, design, leaving, shares)
