"""Turn a user's counts into an analysis, or say why they cannot have come from the design."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.counts import Arms, check_within, is_absent, size_pair
from multiarm.conduct.procedure import Conducted, Procedure
from multiarm.conduct.record import Record
from multiarm.conduct.tally import Tally
from multiarm.errors import InvalidInput
from multiarm.evaluation import rules
from multiarm.support import checks
from multiarm.support.values import Bools, Ints


def _per_arm(value: Any, arms: int) -> list[Any]:
    return [None] * arms if value is None else np.broadcast_to(value, (1, arms))[0].tolist()


class Analyst:
    """One call of :meth:`Design.interim`, :meth:`Design.final` or :meth:`Design.analyse`."""

    def __init__(
        self,
        design: Conducted,
        procedures: Callable[[Ints], Procedure],
        names: Sequence[str] | None,
    ) -> None:
        self.design, self.trial, self.procedures = design, design.trial, procedures
        self.arms = Arms(self.trial, names)
        self.notes: list[str] = []

    def _first(self, what: str, counts: Any, sizes: Any, withdrawn: Any) -> tuple[Record, Analysis]:
        """Stage one, and its decisions before any withdrawal."""
        arms, count, planned = self.arms, self.trial.arms, self.design.sizes
        everyone = [True] * (count + 1)
        events = arms.required(what, arms.counts(what, counts), everyone)
        sizes1 = np.array([planned.control1] + [planned.arm1] * count)
        if sizes is not None:
            sizes1 = arms.required("sizes", arms.counts("sizes", sizes, 1), everyone)
        check_within(what, events, sizes1)
        stage1 = sizes1 - events if self.trial.lower else events
        stopped, nobody = arms.withdrawn(withdrawn), 0 * sizes1
        comparison = self.procedures(sizes1).interim(stage1[None])
        settled = [x[0] for x in rules.settle_interim(self.trial, comparison, 1)]
        decisions = np.select(settled, ["reject", "drop", "continue"], "undecided").tolist()
        parts = (
            tuple(_per_arm(x, count))
            for x in (comparison.statistic, comparison.reject, comparison.drop)
        )
        statistics, reject_at, drop_at = parts
        record = Record(
            self.design,
            self.procedures,
            stage1,
            sizes1,
            nobody,
            nobody,
            settled[2],
            stopped,
            nobody[1:] > 0,
        )
        return record, Analysis(
            "interim", tuple(decisions), (1,) * count, statistics, reject_at, drop_at
        )

    def _named(self, marked: Bools) -> str:
        return " and ".join(self.arms.name(arm) for arm in (np.flatnonzero(marked) + 1).tolist())

    def _finish(self, record: Record, found: Analysis, **changes: Any) -> Analysis:
        found, procedure = attrs.evolve(found, **changes), record.procedure
        left = record.withdrawn & record.continuing
        if left.any():
            self.notes.append(
                "Withdrawn by choice after the interim, and so not tested again: "
                f"{self._named(left)}."
            )
        if (moot := record.withdrawn & ~left).any():
            self.notes.append(
                f"The decision after stage one stands for {self._named(moot)}, whatever the "
                "withdrawal."
            )
        if (empty := record.going & (record.sizes2[1:] == 0) & (2 in found.stages)).any():
            self.notes.append(
                f"With no patients in stage two, {self._named(empty)} was still tested. If it was "
                "stopped by choice, list it as withdrawn."
            )
        onward = record.onward() if 2 in found.stages else None
        adapted = not (procedure.keeps_to_plan(onward) if onward else procedure.as_planned)
        sizes = record.sizes1 + record.sizes2
        names = self.arms.names or self.arms.taken
        return attrs.evolve(
            found,
            decisions=tuple(
                "withdrawn" if x else word for word, x in zip(found.decisions, left, strict=True)
            ),
            notes=(*([procedure.adapted_guarantee(onward)] if adapted else []), *self.notes),
            names=tuple(map(str, names))
            if names
            else ("Control", *(f"Arm {k}" for k in range(1, len(sizes)))),
            events=tuple(record.own(record.stage1 + record.stage2, sizes).tolist()),
            patients=tuple(sizes.tolist()),
            adapted=adapted,
        )._with(record)

    def interim(self, successes: Any, sizes: Any, withdrawn: Any) -> Analysis:
        """See :meth:`Design.interim`."""
        if self.trial.stages == 1:
            raise InvalidInput(
                "a design with stages=1 has no interim analysis: use final(successes)"
            )
        return self._finish(*self._first("successes", successes, sizes, withdrawn))

    def _sent_on(self, record: Record, given: Bools) -> Record:
        """Take an arm with stage-two data past a non-binding drop, unless the trial had stopped."""
        overruled = record.may_overrule & given[1:]
        if overruled.any():
            self.notes.append(
                f"The non-binding rule would have dropped {self._named(overruled)}, which went "
                "on. If those outcomes only came in late, list the arm as withdrawn."
            )
        return attrs.evolve(record, continuing=record.continuing | overruled, overruled=overruled)

    def _refuse_late(
        self, record: Record, first: Analysis, arm: int, count: int | None
    ) -> NoReturn:
        why = (
            f"{self.arms.name(arm)} left at the interim"
            if record.going.any()
            else "the trial stopped at the interim"
        )
        binding = (
            ". Futility is binding: the error rate counts on every drop, so a dropped arm cannot "
            'be tested again, as it could with futility="non-binding"'
        ) * (
            "drop" in (first.decisions[arm - 1 : arm] if arm else set(first.decisions))
            and not self.trial.non_binding
        )
        raise InvalidInput(
            f"stage2[{arm}] must be None (- on the command line), as {why}; got {count}{binding}. "
            "To record outcomes that came in late, give their sizes too: they change no decision"
        )

    def _second(self, record: Record, first: Analysis, stage2: Any, sizes: Any) -> Record:
        arms = self.arms
        counts = [None] * arms.count if is_absent(stage2) else arms.counts("stage2", stage2)
        patients = None if sizes is None else arms.counts("sizes", sizes)
        given = np.array([count is not None for count in counts])
        record = self._sent_on(
            record, given & (patients is None or np.array([bool(x) for x in patients]))
        )
        present = record.present
        if present.any() and not given.any():
            raise checks.invalid("stage2", stage2, "given, as the trial went on after the interim")
        for arm in (np.flatnonzero(present[1:] & ~given[1:]) + 1).tolist():
            raise InvalidInput(
                f"stage2[{arm}] must be a count, as {arms.name(arm)} went on after the interim, "
                "but it has no stage-two data. If it was stopped by choice, say so: "
                f"{arms.hint(arm)}"
            )
        events = arms.required("stage2", counts, present)
        if patients is None:
            for arm in sorted(np.flatnonzero(given & ~present).tolist(), key=lambda arm: not arm):
                self._refuse_late(record, first, arm, counts[arm])
            sizes2 = record.procedure.planned_later(record.going) * present
        else:
            for arm in np.flatnonzero(~given).tolist():
                if patients[arm]:
                    raise checks.invalid(
                        f"sizes[{arm}]", patients[arm], f"None, as stage2[{arm}] is"
                    )
            sizes2 = arms.required("sizes", patients, given)
        check_within("stage2", events, sizes2)
        if (late := (sizes2 > 0) & ~present).any():
            each = ", ".join(
                f"{sizes2[arm]} on {arms.name(arm)}" for arm in np.flatnonzero(late).tolist()
            )
            binding = (
                self.trial.futility is True
                and (late[1:] & (np.array(first.decisions) == "drop")).any()
            )
            self.notes.append(
                f"Outcomes after an arm had left, or the trial had stopped ({each}), change no "
                "decision"
                + ", as futility is binding" * bool(binding)
                + ". They count in the estimates."
            )
        return attrs.evolve(record, stage2=record.own(events, sizes2), sizes2=sizes2)

    def final(self, stage1: Any, stage2: Any, sizes: Any, withdrawn: Any) -> Analysis:
        """See :meth:`Design.final`."""
        count, (given1, given2) = self.trial.arms, size_pair(sizes)
        given2 = None if is_absent(given2) else given2
        record, first = self._first("stage1", stage1, given1, withdrawn)
        for name, value in (("stage2", stage2), ("sizes for stage two", given2)):
            if self.trial.stages == 1 and not is_absent(value):
                raise checks.invalid(name, value, "left out, as stages=1")
        record = self._second(record, first, stage2, given2)
        decisions = ["accept" if word == "undecided" else word for word in first.decisions]
        if not record.going.any():
            return self._finish(record, first, kind="final", decisions=tuple(decisions))
        if given1 is not None and given2 is None:
            raise checks.invalid("sizes", sizes, "given for both stages, as the trial had two")
        comparison = record.procedure.final(record.onward(), (record.stage2 * record.present)[None])

        def merged(before: Any, after: list[Any]) -> tuple[Any, ...]:
            return tuple(
                b if goes else a for a, b, goes in zip(before, after, record.going, strict=True)
            )

        verdicts = np.where(comparison.rejects((1, count))[0], "reject", "accept").tolist()
        return self._finish(
            record,
            first,
            kind="final",
            decisions=merged(decisions, verdicts),
            stages=merged(first.stages, [2] * count),
            statistics=merged(first.statistics, _per_arm(comparison.statistic, count)),
            reject_at=merged(first.reject_at, _per_arm(comparison.reject, count)),
            drop_at=merged(first.drop_at, [None] * count),
        )

    def tallied(self, tally: Tally, withdrawn: Any) -> Analysis:
        """See :meth:`Design.analyse`."""
        self.notes += tally.notes
        events1, events2 = tally.events[0].tolist(), tally.events[1:].sum(axis=0).tolist()
        sizes1, sizes2 = tally.sizes[0].tolist(), tally.sizes[1:].sum(axis=0).tolist()
        if not any(sizes2):
            if self.trial.stages == 2:
                return self.interim(events1, sizes1, withdrawn)
            return self.final(events1, None, sizes1, withdrawn)
        later = [
            [x if size else None for x, size in zip(row, sizes2, strict=True)]
            for row in (events2, sizes2)
        ]
        return self.final(events1, later[0], (sizes1, later[1]), withdrawn)
