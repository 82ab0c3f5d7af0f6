"""The interim or final analysis of one real trial."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from multiarm.conduct import estimates as estimation
from multiarm.conduct import wording
from multiarm.conduct.counts import Arms
from multiarm.conduct.estimates import Estimate
from multiarm.conduct.record import Record
from multiarm.errors import InvalidInput
from multiarm.support import checks
from multiarm.support.table import Table
from multiarm.support.text import Section, Summarised, Summary
from multiarm.support.values import Floats, read_only


@attrs.frozen(repr=False, slots=False)
class Analysis(Summarised):
    """Each experimental arm's decision, with the data and the boundaries behind it."""

    #: ``"interim"`` or ``"final"``.
    kind: str
    #: At the interim: ``"reject"``, ``"drop"``, ``"continue"``, or ``"undecided"`` if another
    #: arm's rejection stopped the trial. At the end: ``"reject"``, ``"drop"`` or ``"accept"``.
    #: At either, ``"withdrawn"`` for an arm that was stopped by choice when it could go on.
    decisions: tuple[str, ...]
    #: The stage after which each arm was last judged.
    stages: tuple[int, ...]
    #: Each arm's statistic at that stage. Larger is better, whichever outcome is counted.
    statistics: tuple[float, ...]
    #: The boundary for rejection that applied to each arm, or None.
    reject_at: tuple[float | None, ...]
    #: The boundary for dropping that applied to each arm, or None.
    drop_at: tuple[float | None, ...]
    #: What a reader must know of how the analysis was done.
    notes: tuple[str, ...] = ()
    #: The names, and the events and patients over all stages, with the control first.
    names: tuple[str, ...] = ()
    events: tuple[int, ...] = ()
    patients: tuple[int, ...] = ()
    #: Whether the boundaries were computed anew, for a trial that departed from its plan.
    adapted: bool = False

    def _with(self, record: Record) -> Analysis:
        vars(self)["_held"] = record
        return self

    @property
    def _record(self) -> Record:
        if "_held" not in vars(self):
            raise InvalidInput("this needs an analysis that a design made from a trial's data")
        return vars(self)["_held"]

    @property
    def stopped(self) -> bool:
        """Whether the trial is over."""
        return "continue" not in self.decisions

    @property
    def guarantee(self) -> str:
        """Which control of errors holds for these decisions, in words."""
        return self.notes[0] if self.adapted else self._record.procedure.planned_guarantee

    @functools.cached_property
    def _crossings(self) -> list[tuple[int | None, int | None]]:
        record, found = self._record, []
        for arm, stage in enumerate(self.stages, 1):
            later = (record.onward(), record.stage2 * record.present) if stage == 2 else None
            size = int(record.sizes1[arm] + record.sizes2[arm] * (stage == 2))
            reject, drop = (
                None if x is None else record.own(x, size)
                for x in record.procedure.crossings(arm, record.stage1, later)
            )
            found.append((reject, drop))
        return found

    @property
    def reject_counts(self) -> tuple[int | None, ...]:
        """:attr:`reject_at` as each arm's own count: the fewest successes, or the most bad events.

        None if no count would have rejected it.
        """
        return tuple(reject for reject, _ in self._crossings)

    @property
    def drop_counts(self) -> tuple[int | None, ...]:
        """:attr:`drop_at` in the same way: the most successes, or the fewest bad events."""
        return tuple(drop for _, drop in self._crossings)

    def conditional_power(self, p: Any, sizes: Any = None) -> Floats:
        """At the interim, each arm's exact chance of rejection by the end.

        It is 1 for an arm that is rejected already, and 0 for any other that does not go on.

        Parameters
        ----------
        p
            The true rates, control first or by name.
        sizes
            Stage two's patients in the same way, if not as planned. Those of an arm that does
            not go on may be None. If futility is non-binding, a size sends a dropped arm on.
        """
        if self.kind != "interim":
            raise InvalidInput("conditional_power needs an interim analysis; got a final one")
        record, trial = self._record, self._record.design.trial
        arms = Arms(trial, self.names)
        rates = checks.rates("p", arms.in_order("p", p) if hasattr(p, "items") else p, trial.arms)
        if rates.ndim > 1:
            return read_only(np.array([self.conditional_power(row, sizes) for row in rates]))
        decisions, later = np.array(self.decisions), record.procedure.planned_later(record.going)
        if sizes is not None:
            given = arms.counts("sizes", sizes)
            sent = record.may_overrule & [bool(x) for x in given[1:]]
            record = attrs.evolve(record, continuing=record.continuing | sent)
            later = arms.required("sizes", given, record.present)
        found = (decisions == "reject").astype(float)
        if record.going.any():
            found += record.procedure.conditional_power(record.onward(later), trial.flip(rates))
        return read_only(found.clip(0, 1))

    def estimates(self, level: float = 0.95, simultaneous: bool = False) -> tuple[Estimate, ...]:
        """For a trial that has ended, each arm's estimates, exact p-value and exact interval.

        They allow for the interim analysis, and are computed when first asked for.

        Parameters
        ----------
        level
            The two-sided confidence level.
        simultaneous
            Whether the p-values and intervals hold for all arms at once, by Bonferroni's method.
        """
        key = checks.probability("level", level), checks.flag("simultaneous", simultaneous)
        if not self.stopped:
            raise InvalidInput(
                "estimates need a trial that has ended; this one goes on to stage two"
            )
        known = vars(self).setdefault("_estimates", {})
        if key not in known:
            known[key] = estimation.estimates(self._record, self.names, *key)
        return known[key]

    def table(self, level: float = 0.95, simultaneous: bool = False) -> Table:
        """One row an arm: its decision, its data and the control's, and its estimates or power."""
        columns = (self.decisions, self.stages, self.statistics, self.reject_at, self.drop_at)
        heads = ("arm", "decision", "stage", "statistic", "reject_at", "drop_at")
        rows = [
            dict(zip(heads, (arm, *row), strict=True))
            for arm, row in enumerate(zip(*columns, strict=True), 1)
        ]
        if "_held" in vars(self):
            more = wording.further_columns(self, level, simultaneous)
            rows = [row | extra for row, extra in zip(rows, more, strict=True)]
        return Table.from_records(rows)

    def summary(self, level: float = 0.95, simultaneous: bool = False) -> Summary:
        """The data, the decisions, and the estimates or the conditional power, as text."""
        sections: list[Section] = (
            [("Decisions", [self.table()]), ("Notes", self.notes)]
            if "_held" not in vars(self)
            else wording.sections(self, level, simultaneous)
        )
        return Summary(f"{self.kind.title()} analysis", sections)

    def __repr__(self) -> str:
        return str(self.summary())
