"""Turn a user's counts into an analysis, or say why they cannot have come from the design."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.conduct import departures
from multiarm.conduct.analysis import Analysis
from multiarm.conduct.procedure import Conducted, with_control
from multiarm.conduct.record import Record
from multiarm.conduct.roster import Roster, by_stage, is_absent, size_pair
from multiarm.conduct.tally import Tally
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.kernels.plan import planned_sizes
from multiarm.support import checks, limits
from multiarm.support.values import Bools, Ints

_ADDED = (
    "if looks were added, give the number of the last as final_look, or --final-look, which "
    f"may be up to {limits.STAGES}"
)

#: One stage's counts or sizes, control first, with None for an arm that has none.
Row = list[int | None]


class Given(NamedTuple):
    """One stage's counts and sizes as the user gave them, with their names in messages."""

    counts: Any
    sizes: Any
    counts_name: str
    sizes_name: str = "sizes"


class DataEntry:
    """One call of :meth:`Design.look`, or of a method that is another way to spell it."""

    def __init__(
        self,
        design: Conducted,
        names: Sequence[str] | None = None,
        final_look: Any = None,
        roster: type[Roster] = Roster,
    ) -> None:
        self.design, self.trial = design, design.trial
        self.planned = planned_sizes(design.schedule, self.trial.arms)
        self.declared = self.trial.stages
        if final_look is not None:
            self.declared = checks.whole("final_look", final_look, 1)
        self.on_plan = design.procedure_for(self.planned[0]).ending_at(self.declared)
        self.any_looks = self.on_plan.any_looks
        if self.declared > limits.STAGES:
            raise LimitExceeded(f"final_look must be at most {limits.STAGES}; got {final_look}")
        self.roster = roster(self.trial, names, self.declared)

    def look(self, stages: Any, sizes: Any, withdrawn: Any) -> Analysis:
        """See :meth:`Design.look`."""
        allowed = f"a row for each stage so far, of which this trial has {self.declared}"
        allowed += f" ({_ADDED})" if self.any_looks else ""
        counts = by_stage("stages", stages, self.declared, allowed)
        patients = [None] * len(counts)
        if sizes is not None:
            patients = by_stage("sizes", sizes, self.declared, allowed)
        if len(patients) != len(counts):
            allowed = (
                f"a row for each of the {len(counts)} stages given, or None for one as planned"
            )
            raise checks.invalid("sizes", sizes, allowed)
        given = [
            Given(*rows, *self.roster.rows(index))
            for index, rows in enumerate(zip(counts, patients, strict=True))
        ]
        return self._analysis(given, withdrawn)

    def _check_two_stages(self, method: str) -> None:
        if not self.trial.fits_two_stages:
            raise InvalidInput(
                f"{method} serves at most two stages, and this trial has {self.trial.stages}: use "
                "look, with a row of counts for each stage so far (--stage on the command line)"
            )

    def interim(self, successes: Any, sizes: Any, withdrawn: Any) -> Analysis:
        """See :meth:`Design.interim`."""
        self._check_two_stages("interim")
        if not self.trial.has_interim:
            raise InvalidInput(
                "a design with stages=1 has no interim analysis: use final(successes)"
            )
        return self._analysis([Given(successes, sizes, "successes")], withdrawn)

    def final(self, stage1: Any, stage2: Any, sizes: Any, withdrawn: Any) -> Analysis:
        """See :meth:`Design.final`."""
        self._check_two_stages("final")
        sizes1, sizes2 = size_pair(sizes)
        given = [Given(stage1, sizes1, "stage1"), Given(stage2, sizes2, "stage2")]
        for name, value in (("stage2", stage2), ("sizes for stage two", sizes2)):
            if not self.trial.has_interim and not is_absent(value):
                raise checks.invalid(name, value, "left out, as stages=1")
        found = self._analysis(given[: self.trial.stages], withdrawn)
        if 2 in found.stages and sizes1 is not None and is_absent(sizes2):
            raise checks.invalid("sizes", sizes, "given for both stages, as the trial had two")
        return found

    def tallied(self, tally: Tally, withdrawn: Any) -> Analysis:
        """See :meth:`Design.analyse`."""
        reached = int(np.flatnonzero(tally.sizes.any(axis=1))[-1]) + 1
        if reached > self.declared:
            more = f": {_ADDED}" if self.any_looks else ""
            raise InvalidInput(
                f"the data have {reached} stages, but look {self.declared} is the final one{more}"
            )
        given = []
        for index, sizes in enumerate(tally.sizes[:reached]):
            counts, patients = (
                [x if size else None for x, size in zip(row.tolist(), sizes, strict=True)]
                for row in (tally.events[index], sizes)
            )
            given.append(Given(counts, patients, f"stage{index + 1}"))
        return tally.completing(self._analysis(given, withdrawn, tally.notes))

    def _analysis(self, given: list[Given], withdrawn: Any, notes: Sequence[str] = ()) -> Analysis:
        first = self._first_stage(given[0])
        later = [self._read(stage) for stage in given[1:]]
        self._check_limits(first[1], later)
        leaves = self.roster.withdrawn(withdrawn, [counts for counts, _ in later])
        record = Record.first(self.design, self.declared, *first, leaves == 1)
        for number, (stage, (counts, sizes)) in enumerate(zip(given[1:], later, strict=True), 2):
            if record.latest.final:
                self._check_no_more(record, stage, counts)
                continue
            record = self._next(record, stage, counts, sizes, leaves == number)
        roster = self.roster
        notes = [*notes, *departures.notes(record, leaves, roster.name)]
        return Analysis.of(record, roster.labels, notes)

    def _first_stage(self, given: Given) -> tuple[Ints, Ints]:
        """Stage one's successes and patients."""
        roster = self.roster
        everyone = [True] * roster.count
        counts = roster.counts(given.counts_name, given.counts)
        events = roster.required(given.counts_name, counts, everyone)
        sizes = self.planned[0]
        if given.sizes is not None:
            patients = roster.counts(given.sizes_name, given.sizes, least=1)
            sizes = roster.required(given.sizes_name, patients, everyone)
        self.roster.check_within(given.counts_name, events, sizes)
        return (sizes - events if self.trial.lower else events), sizes

    def _check_limits(self, sizes1: Ints, later: list[tuple[Row, Row | None]]) -> None:
        """Refuse sizes past the limit, before any work is done on them."""
        planned = itertools.chain(self.planned[1:].tolist(), itertools.repeat([0] * len(sizes1)))
        rows = [
            sizes or [None if x is None else n for x, n in zip(counts, plan, strict=True)]
            for (counts, sizes), plan in zip(later, planned, strict=False)
        ]
        self.roster.check_limits([sizes1.tolist(), *rows], self.on_plan)

    def _check_no_more(self, record: Record, given: Given, counts: Row) -> None:
        """Refuse data after a look that was final since it had all the planned information."""
        if not is_absent(counts):
            raise InvalidInput(
                f"{given.counts_name} must be left out, as look {record.latest.number} was the "
                f"final one: the control had {record.sizes[:, 0].sum():,} patients there, of the "
                f"{self.planned[:, 0].sum():,} planned, so all of alpha was spent"
            )

    def _read(self, given: Given) -> tuple[Row, Row | None]:
        """A later stage's counts, and its sizes if any were given."""
        counts: Row = [None] * self.roster.count
        if not is_absent(given.counts):
            counts = self.roster.counts(given.counts_name, given.counts)
        if is_absent(given.sizes):
            return counts, None
        return counts, self.roster.counts(given.sizes_name, given.sizes)

    def _next(
        self,
        record: Record,
        given: Given,
        counts: Row,
        patients: Row | None,
        leaving: Bools,
    ) -> Record:
        """Add a later stage's data, and its look if any arm was in it."""
        stage = len(record.sizes) + 1
        treated = [x is not None for x in counts] if patients is None else map(bool, patients)
        record = record.overruling(np.array(list(treated)[1:]))
        present = with_control(record.latest.going)
        self._check_present(record, given, counts, present)
        if patients is None:
            self._check_none_late(record, given, counts, present)
            if present.any() and stage > self.trial.stages:
                allowed = f"given, as the plan has no stage {stage}"
                raise checks.invalid(given.sizes_name, None, allowed)
            sizes = record.procedure.planned(stage, record.latest.going)
        else:
            sizes = self._sizes(given, counts, patients)
        events = np.array([count or 0 for count in counts])
        self.roster.check_within(given.counts_name, events, sizes)
        return record.then(record.own(events, sizes), sizes, leaving)

    def _check_present(self, record: Record, given: Given, counts: Row, present: Bools) -> None:
        """Check that every arm that went on has a count."""
        name, look = given.counts_name, record.latest.number
        after = f"went on after {departures.look_in_words(record, look)}"
        if present.any() and is_absent(counts):
            raise checks.invalid(name, given.counts, f"given, as the trial {after}")
        for arm in range(1, len(counts)):
            if present[arm] and counts[arm] is None:
                raise InvalidInput(
                    f"{self.roster.cell(name, arm)} must be a count, as {self.roster.name(arm)} "
                    f"{after}, but it has no data in stage {look + 1}. If it was stopped by "
                    f"choice, say so: {self.roster.hint(arm, look)}"
                )
        self.roster.required(name, counts, present)

    def _sizes(self, given: Given, counts: Row, patients: Row) -> Ints:
        """Check that an arm has patients just if it has a count."""
        for arm, (count, size) in enumerate(zip(counts, patients, strict=True)):
            if count is None and size:
                allowed = f"None, as {self.roster.cell(given.counts_name, arm)} is"
                raise checks.invalid(self.roster.cell(given.sizes_name, arm), size, allowed)
        return self.roster.required(given.sizes_name, patients, [x is not None for x in counts])

    def _check_none_late(self, record: Record, given: Given, counts: Row, present: Bools) -> None:
        """Refuse a count for an arm that had left, since its size cannot be the plan's."""
        for arm in (*range(1, len(counts)), 0):
            if counts[arm] is not None and not present[arm]:
                why, more = departures.why_out(record, arm, self.roster.name)
                raise InvalidInput(
                    f"{self.roster.cell(given.counts_name, arm)} must be None (- on the command "
                    f"line), as {why}; got {counts[arm]}. {more}To record outcomes that came in "
                    "late, give every stage's sizes too: late outcomes change no decision"
                )
