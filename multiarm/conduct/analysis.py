"""The interim or final analysis of one real trial."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from multiarm.conduct import conclusions, wording
from multiarm.conduct import estimates as estimation
from multiarm.conduct.analysed import Analysed
from multiarm.conduct.record import Record
from multiarm.document import Section, Summarised, Summary
from multiarm.support.table import Table


@attrs.frozen(repr=False, slots=False)
class Analysis(Analysed, Summarised):
    """A trial at its latest look: each arm's decision, with the data and boundaries behind it.

    :meth:`Design.look` and :meth:`Design.analyse` return one. Print it for a summary, or give it
    to :func:`report`. Tuples have an entry for each experimental arm, unless they say that the
    control comes first.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> analysis = ma.GroupSequential(drop=0).design(trial, n=14).look([[3, 6, 2], [2, 9, None]])
    >>> analysis.decisions, analysis.stages
    (('reject', 'drop'), (2, 1))
    >>> analysis.conclusions[0]
    'Arm 1 was shown better than the control at look 2.'
    >>> analysis.history["decision"]
    ['continue', 'drop', 'reject', 'left']
    """

    @classmethod
    def of(cls, record: Record, names: Sequence[str], notes: Sequence[str]) -> Analysis:
        """The analysis that a trial's record amounts to. Designs call this."""
        trial, procedure = record.design.trial, record.procedure
        final = len(record.sizes) >= record.final_look
        last = [record.last_look(arm) for arm in range(1, trial.arms + 1)]
        decisions = [
            "withdrawn" if look.withdrawn[k] else look.decisions[k] for k, look in enumerate(last)
        ]
        if final and trial.stages == 2:
            decisions = ["accept" if word == "undecided" else word for word in decisions]
        adapted = not procedure.keeps_to_plan(record.latest.onward)
        weak = conclusions.weak_rejections(record, names)
        notes = [*procedure.cautions(record.latest.onward), *weak, *notes]
        if adapted:
            notes = [procedure.adapted_guarantee(record.latest.onward), *notes]
        return cls(
            kind="final" if final else "interim",
            decisions=tuple(decisions),
            stages=tuple(look.number for look in last),
            statistics=tuple(look.statistics[k] for k, look in enumerate(last)),
            reject_at=tuple(look.reject_at[k] for k, look in enumerate(last)),
            drop_at=tuple(look.drop_at[k] for k, look in enumerate(last)),
            notes=tuple(notes),
            names=tuple(names),
            events=tuple(record.events.sum(axis=0).tolist()),
            patients=tuple(record.sizes.sum(axis=0).tolist()),
            adapted=adapted,
            record=record,
        )

    def table(
        self,
        level: float = 0.95,
        simultaneous: bool = False,
        *,
        measure: str = "difference",
        repeated: bool = False,
    ) -> Table:
        """One row an arm: its decision, its data and the control's, and its estimates.

        The control's data are its totals. The estimates of an arm that left early use only
        ``compared_control_events`` of ``compared_control_patients``. While the trial goes on, the
        row also has the conditional power under the alternative and under the observed rates. The
        arguments are those of :meth:`estimates`.
        """
        request = estimation.Request(level, simultaneous, measure, repeated).checked()
        columns = (self.decisions, self.stages, self.statistics, self.reject_at, self.drop_at)
        heads = ("arm", "decision", "stage", "statistic", "reject_at", "drop_at")
        rows = [
            dict(zip(heads, (arm, *row), strict=True))
            for arm, row in enumerate(zip(*columns, strict=True), 1)
        ]
        if self._record is not None:
            more = wording.further_columns(self, request)
            rows = [row | extra for row, extra in zip(rows, more, strict=True)]
        return Table.from_records(rows)

    def summary(
        self,
        level: float = 0.95,
        simultaneous: bool = False,
        *,
        measure: str = "difference",
        repeated: bool = False,
    ) -> Summary:
        """The conclusions, the data, each look's decisions and the estimates, as text.

        The arguments are those of :meth:`estimates`.
        """
        request = estimation.Request(level, simultaneous, measure, repeated).checked()
        if self._record is None:
            sections: list[Section] = [("Decisions", [self.table()]), ("Notes", self.notes)]
            return Summary(f"{self.kind.title()} analysis", sections)
        return Summary(wording.title(self), wording.sections(self, request))

    def __repr__(self) -> str:
        return str(self.summary())
