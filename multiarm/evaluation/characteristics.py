"""A design's operating characteristics at given rates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.evaluation.calculator import Arms, Evaluated, Outcome
from multiarm.evaluation.looks import Looks, possible_sizes
from multiarm.evaluation.probes import every_arm
from multiarm.support import limits
from multiarm.support.table import Table, Tabular
from multiarm.support.values import Floats, FrozenDict, read_only

# What rounding leaves of an impossible outcome.
_DUST = 1e-15


def tabulate(
    p: Floats, names: Sequence[str] | None, source: Any, suffix: str = ""
) -> list[dict[str, Any]]:
    """One record a row of rates, from an object with the usual fields."""
    rates = np.atleast_2d(p)
    columns: dict[str, Any] = {}
    for arm, column in enumerate(rates.T):
        columns |= {f"name{arm}": [names[arm]] * len(rates)} if names else {}
        columns[f"p{arm}"] = column
    reject = np.atleast_2d(source.reject).T
    fields = {"fwer": source.fwer, "fwp": source.fwp}
    fields |= {f"reject{arm}": column for arm, column in enumerate(reject, 1)}
    fields |= {name: getattr(source, name) for name in ("stop_efficacy", "stop_futility", "ess")}
    columns |= {name + suffix: np.atleast_1d(column) for name, column in fields.items()}
    return [{name: column[row] for name, column in columns.items()} for row in range(len(rates))]


def for_rates(p: Floats, values: Floats) -> Any:
    """Shape ``[point, ...]`` values as the rates were given: for one row, or for many."""
    if p.ndim == 1:
        return read_only(values[0]) if values.ndim > 1 else float(values[0])
    return read_only(values)


class Outcomes(FrozenDict[Outcome, Any]):
    """P(psi, omega). An outcome that is not listed has probability 0."""

    def __init__(self, items: Iterable[tuple[Outcome, Any]], stages: int) -> None:
        super().__init__(items)
        self._looks = set(range(1, max(stages, 2) + 1))

    def __missing__(self, key: Outcome) -> Any:
        (psi, _), chance = next(iter(self.items()))
        if not (
            isinstance(key, tuple)
            and [np.shape(part) for part in key] == [(len(psi),)] * 2
            and set(key[0]) <= {0, 1}
            and set(key[1]) <= self._looks
        ):
            raise KeyError(key)
        return chance * 0


@attrs.frozen(slots=False, eq=False, repr=False)
class OperatingCharacteristics(Tabular):
    """What a design does at some true rates: the result of :meth:`Design.evaluate`.

    Each figure is computed when it is first read. It is exact, or very nearly so where the
    control's paths are pooled; the FWER is then never too low. With many rows of rates, each
    figure gains a first axis with an entry for each row.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
    >>> oc = design.evaluate([0.2, 0.2, 0.2])
    >>> round(oc.fwer, 3), oc.stop_by_stage.round(2)
    (0.077, array([0.43, 0.15, 0.42]))
    """

    #: The design.
    design: Evaluated
    #: The rates, control first.
    p: Floats = attrs.field(converter=read_only)

    @property
    def _rates(self) -> Floats:
        return self.design.trial.flip(np.atleast_2d(self.p))

    def _chances(self, values: Floats) -> Any:
        return for_rates(self.p, np.clip(values, 0, 1) + 0.0)

    def _any_rejected(self, chance: Callable[[Floats, Arms], Floats], counted: Any) -> Floats:
        """P(any rejection among the arms marked in ``counted[point, arm]``)."""
        result = np.zeros(len(counted))
        sets, which = np.unique(counted, axis=0, return_inverse=True)
        for index, marked in enumerate(sets):
            if marked.any():
                rows, arms = which.ravel() == index, tuple((marked.nonzero()[0] + 1).tolist())
                result[rows] = chance(self._rates[rows], arms)
        return result

    @functools.cached_property
    def fwp(self) -> Any:
        """The familywise power: P(at least one rejection)."""
        everyone = np.ones(self._rates[:, 1:].shape, dtype=bool)
        return self._chances(self._any_rejected(self.design.calculator.any_rejected, everyone))

    @functools.cached_property
    def fwer(self) -> Any:
        """The familywise error rate: P(rejecting some true null hypothesis).

        If futility is non-binding this figure, and no other, supposes that no arm is dropped.
        """
        nulls = self.design.trial.true_nulls(np.atleast_2d(self.p))
        return self._chances(
            self._any_rejected(self.design.error_calculator.false_rejection, nulls)
        )

    @functools.cached_property
    def reject(self) -> Any:
        """Each experimental arm's chance of rejection, along the last axis."""
        calculator, rates = self.design.calculator, self._rates
        columns: list[Floats] = []
        for arm in every_arm(self.design.trial):
            twins = [other for other in range(1, arm) if (rates[:, other] == rates[:, arm]).all()]
            if twins and calculator.exchangeable:
                columns.append(columns[twins[0] - 1])
            else:
                columns.append(calculator.any_rejected(rates, (arm,)))
        return self._chances(np.column_stack(columns))

    @functools.cached_property
    def reject_all(self) -> Any:
        """P(every arm is rejected)."""
        arms = every_arm(self.design.trial)
        return self._chances(self.design.calculator.all_rejected(self._rates, arms))

    @functools.cached_property
    def _looks(self) -> Looks:
        return self.design.calculator.by_look(self._rates)

    @functools.cached_property
    def reject_by_stage(self) -> Any:
        """The chance that each look rejects each arm, as ``[stage, arm]``."""
        return self._chances(self._looks.rejected)

    @functools.cached_property
    def drop_by_stage(self) -> Any:
        """The chance that each look drops each arm, as ``[stage, arm]``. The last drops none."""
        return self._chances(np.pad(self._looks.dropped, ((0, 0), (0, 1), (0, 0))))

    @functools.cached_property
    def _stops(self) -> Floats:
        return -np.diff(self._looks.goes_on, prepend=1, append=0)

    @functools.cached_property
    def stop_by_stage(self) -> Any:
        """The chance that the trial ends at each look."""
        return self._chances(self._stops)

    @functools.cached_property
    def futility_by_stage(self) -> Any:
        """The chance that it stops at each interim because every arm has been dropped."""
        futile = self._looks.futile
        return self._chances(futile if self.design.trial.may_drop_early else 0 * futile)

    @functools.cached_property
    def efficacy_by_stage(self) -> Any:
        """The chance that it stops at each interim having rejected some arm."""
        stops = self._stops[:, :-1] - self._looks.futile
        return self._chances(stops if self.design.trial.efficacy else 0 * stops)

    @functools.cached_property
    def stop_futility(self) -> Any:
        """The chance that the trial stops early because every arm has been dropped."""
        return self._chances(np.atleast_2d(self.futility_by_stage).sum(axis=1))

    @functools.cached_property
    def stop_efficacy(self) -> Any:
        """The chance that the trial stops early having rejected some arm."""
        return self._chances(np.atleast_2d(self.efficacy_by_stage).sum(axis=1))

    @functools.cached_property
    def sample_size(self) -> Mapping[int, Any]:
        """The distribution of the total sample size, as ``{size: probability}``."""
        design = self.design
        possible = possible_sizes(design.schedule, design.trial.arms, design.max_n)
        pairs = zip(possible, self._looks.sample_sizes(possible).T, strict=True)
        return FrozenDict((size, self._chances(chance)) for size, chance in pairs)

    @functools.cached_property
    def ess(self) -> Any:
        """The expected sample size."""
        return for_rates(self.p, self.design.calculator.ess(self._rates))

    @functools.cached_property
    def outcomes(self) -> Mapping[Outcome, Any]:
        """``{(psi, omega): probability}``, listing the outcomes that can occur.

        ``psi[k]`` is 1 if arm k + 1 is rejected, and ``omega[k]`` is its last stage. Looking
        up an outcome that is not listed gives 0.
        """
        if self.design.trial.arms > limits.OUTCOME_ARMS:
            raise LimitExceeded(
                f"arms must be at most {limits.OUTCOME_ARMS} to list every outcome; "
                f"got {self.design.trial.arms}"
            )
        found = sorted(self.design.calculator.outcomes(self._rates).items())
        possible = ((key, self._chances(x)) for key, x in found if x.max() > _DUST)
        return Outcomes(possible, self.design.trial.stages)

    def table(self) -> Table:
        """The main figures, with one row for each row of rates."""
        return Table.from_records(tabulate(self.p, self.design.trial.names, self))
