"""One arm's comparison with the control: all that its estimates need to know of a trial.

At the first look the other arms' counts are held as observed. They are independent of this arm and
the control, so any design's rule becomes a set of pairs of counts at which the arm goes on. Only a
design that is given by cuts has further interim looks, and its sets are read from its cuts.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from multiarm.conduct.record import Record
from multiarm.errors import LimitExceeded
from multiarm.evaluation import rules
from multiarm.kernels.outcomes import Band, Pair
from multiarm.kernels.plan import Cuts
from multiarm.support import limits
from multiarm.support.values import Bools, Ints

#: Assumed by figures that follow the stopping rule, and so not by repeated ones.
DROPS_OBEYED = (
    "The figures assume that non-binding drops are obeyed, except for an arm that went on past one."
)


@attrs.frozen(eq=False, kw_only=True)
class Course:
    """The two-arm trial that one arm and the control went through, and where it ended.

    Counts are of successes, whichever outcome the user counts. Looks are numbered from 1. A set
    of outcomes is a table, as ``[the control's successes so far, the arm's]``.
    """

    #: The arm's name.
    name: str
    #: The patients so far at every look: as they were up to the look reached, then as expected.
    looks: tuple[Pair, ...]
    #: For each look but the last, the outcomes at which the arm goes on. At the first look the
    #: other arms' counts are held as observed. At later ones it is the arm's own rule alone.
    #: None if the arm did not come to its end by the rule: it is still in, was withdrawn, or went
    #: on past a drop. Only repeated p-values and intervals hold then.
    continues: tuple[Bools | Band, ...] | None
    #: The looks after the first at which another arm could have stopped the trial.
    open_looks: frozenset[int] = frozenset()
    #: The last look that the arm got to.
    reached: int
    #: The successes up to that look, and in any late data.
    successes: Pair
    #: The successes so far at each look up to that one, without late data.
    path: tuple[Pair, ...]
    #: The successes and the patients of the control, in every stage that the arm has patients in.
    concurrent: Pair
    #: The patients whose outcomes came after that look, and count in this comparison.
    late: Pair = (0, 0)
    #: For the unbiased rates: like ``continues``, but with the other arms held as observed at
    #: every look. It covers the looks before the one reached, and that one too if the rule ended
    #: the arm there and data came late.
    held: tuple[Bools | Band, ...]
    #: The null hypothesis is that the arm's success rate is at most the control's less this.
    margin: float = 0.0
    #: Whether the user counts failures, so that the estimates are of their rates.
    lower: bool = False
    #: What the figures assume that cannot be checked.
    notes: tuple[str, ...] = ()

    @property
    def patients(self) -> Pair:
        """The patients behind :attr:`successes`."""
        control, arm = self.looks[self.reached - 1]
        return control + self.late[0], arm + self.late[1]

    @property
    def large(self) -> bool:
        """Whether the comparison can have too many patients for exact tests."""
        return max(*self.looks[-1], *self.patients) > limits.EXACT_ESTIMATES


def _pair(counts: Ints) -> Pair:
    return int(counts[0]), int(counts[1])


def _was_overruled(record: Record, arm: int) -> bool:
    return any(look.overruled[arm - 1] for look in record.looks)


@attrs.frozen(slots=False)
class _Reader:
    """One experimental arm's view of the record. Arms and looks are numbered from 1."""

    record: Record
    arm: int

    @property
    def last(self) -> int:
        """The last look at which the arm was judged."""
        return self.record.last_look(self.arm).number

    @property
    def decision(self) -> str:
        """What the rule said there."""
        return self.record.last_look(self.arm).decisions[self.arm - 1]

    @property
    def withdrawn(self) -> bool:
        return bool(self.record.last_look(self.arm).withdrawn[self.arm - 1])

    @property
    def reached(self) -> int:
        """The stages that the arm entered. One that it was withdrawn in counts, if it has data."""
        if self.withdrawn and self.record.sizes[self.last :, self.arm].any():
            return self.last + 1
        return self.last

    @property
    def rivals(self) -> list[int]:
        """The other arms whose rejection would stop this one."""
        trial = self.record.design.trial
        return [] if trial.separate else [k for k in range(1, trial.arms + 1) if k != self.arm]

    def counted(self, values: Ints) -> Ints:
        """The part of a ``[stage, arm]`` table that is in this comparison, as ``[stage, 2]``."""
        pairs = values[:, [0, self.arm]].copy()
        if len(self.record.looks) > self.reached:
            # The control's later patients belong to the arms that were still in.
            pairs[self.reached :, 0] = 0
        return pairs

    @functools.cached_property
    def looks(self) -> tuple[Pair, ...]:
        """The patients so far at every look: those that there were, and then those expected."""
        record = self.record
        sizes = np.column_stack(record.procedure.schedule(self.arm, record.latest.onward))
        if record.latest.final:
            # No cut is read at the last look, so it can have the control's real size.
            sizes[-1, 0] = record.sizes[-1, 0]
        sizes[: self.reached] = record.sizes[: self.reached, [0, self.arm]]
        return tuple(map(_pair, sizes.cumsum(axis=0)))

    def cuts(self, arm: int, look: int) -> Cuts | None:
        """Any arm's cuts, at least up to an interim look, if the design is given by cuts."""
        return self.record.procedure.interim_cuts(arm, self.record.latest.onward, look)

    def _by_the_rule(self) -> Bools:
        """Where the arm goes on past the first look, from putting each outcome to the rule."""
        record, procedure = self.record, self.record.procedure
        shape = (record.sizes[0, [0, self.arm]] + 1).tolist()
        if (cells := math.prod(shape)) > limits.ESTIMATED:
            raise LimitExceeded(
                "sizes must be smaller for the estimates of a rule that is not given by cuts: "
                f"stage one has {cells:,} pairs of counts, and the limit is {limits.ESTIMATED:,}"
            )
        data = np.tile(record.successes[0], (cells, 1))
        data[:, [0, self.arm]] = np.indices(shape).reshape(2, -1).T
        trial = (
            procedure.trial.without_drops if _was_overruled(record, self.arm) else procedure.trial
        )
        everyone = np.ones((cells, trial.arms), dtype=bool)
        found = rules.settle_look(trial, False, procedure.compare(None, data), everyone)
        return found.continuing[:, self.arm - 1].reshape(shape)

    def goes_on(self, look: int) -> Bools | Band:
        """The outcomes at which the arm goes on past a look: see :attr:`Course.continues`."""
        if (cuts := self.cuts(self.arm, look)) is None:
            return self._by_the_rule()
        stay = cuts.stay[look - 1] * (not _was_overruled(self.record, self.arm))
        band = Band(stay, cuts.reject[look - 1], np.arange(self.looks[look - 1][1] + 1))
        return band if look > 1 else self.hold_rivals(look, band, with_drops=False)

    def is_open(self, look: int) -> bool:
        """Whether another arm could have stopped the trial at a look after the first."""
        procedure, onward = self.record.procedure, self.record.latest.onward
        return any(procedure.may_reject(rival, onward, look) for rival in self.rivals)

    def hold_rivals(self, look: int, goes_on: Band, with_drops: bool) -> Band:
        """Keep the control's counts at which no other arm, as observed, is rejected at a look.

        ``with_drops`` keeps only those at which the same arms are dropped, too. That is needed
        where the next look's rejections matter, as a dropped arm's next count was never seen.
        """
        record, held = self.record, self.record.looks[look - 1]
        for rival in self.rivals:
            if held.tested[rival - 1] and (cuts := self.cuts(rival, look)):
                count = record.successes[:look, rival].sum()
                alike = count < cuts.reject[look - 1]
                if with_drops and not (held.withdrawn[rival - 1] or _was_overruled(record, rival)):
                    alike &= (count >= cuts.stay[look - 1]) == held.sent_on[rival - 1]
                goes_on = goes_on.only(alike)
        return goes_on

    def notes(self, name: str, by_rule: bool) -> tuple[str, ...]:
        """What the arm's figures assume that cannot be checked."""
        record, notes = self.record, []
        if self.withdrawn:
            notes.append(
                f"The unbiased estimates for {name} assume that its withdrawal, and the time of "
                "it, did not depend on the outcomes."
            )
        if _was_overruled(record, self.arm):
            notes.append(
                f"The unbiased estimates for {name} assume that it would have gone on past any "
                "drop."
            )
        if by_rule and record.design.trial.non_binding:
            notes.append(DROPS_OBEYED)
        procedure, onward = record.procedure, record.latest.onward
        if procedure.any_looks:
            if not (record.latest.final or procedure.keeps_to_plan(onward)):
                notes.append(f"The figures assume a trial with {procedure.to_come(onward)}.")
        elif (record.sizes * record.in_stage != record.planned_sizes)[1:].any():
            notes.append(
                "The figures assume that no stage's sizes were chosen from earlier outcomes. As "
                "those differ from the plan, the p-values and intervals are not quite exact."
            )
        if record.sizes[~record.in_stage].any():
            notes.append(
                "The figures assume that as many late outcomes would have come in whatever the "
                "data."
            )
        return tuple(notes)


def course_of(record: Record, arm: int, name: str) -> Course:
    """The course of one experimental arm, numbered from 1, as far as the trial has got."""
    trial, reader = record.design.trial, _Reader(record, arm)
    looks, reached, sizes = reader.looks, reader.reached, reader.counted(record.sizes)
    late = _pair(sizes[reached:].sum(axis=0))
    by_rule = reader.decision != "continue" and not _was_overruled(record, arm)
    interims = range(1, len(looks) if by_rule else reached)
    continues = tuple(reader.goes_on(look) for look in interims)
    # The unbiased rates are conditional on getting past the earlier looks, and before late data
    # on not getting past the last. The other arms' counts matter as far as they decide that.
    stopped_before_late = by_rule and any(late)
    passed = reached if stopped_before_late else reached - 1
    rivals_matter_to = reached if stopped_before_late or reader.decision == "undecided" else passed
    successes = reader.counted(record.successes)
    treated = int(np.flatnonzero(record.sizes[:, arm])[-1]) + 1
    return Course(
        name=name,
        looks=looks,
        continues=continues if by_rule else None,
        open_looks=frozenset(filter(reader.is_open, interims[1:] if by_rule else ())),
        reached=reached,
        successes=_pair(successes.sum(axis=0)),
        path=tuple(map(_pair, successes[:reached].cumsum(axis=0))),
        concurrent=(int(record.successes[:treated, 0].sum()), int(record.sizes[:treated, 0].sum())),
        late=late,
        held=tuple(
            reader.hold_rivals(look, goes_on, with_drops=look < rivals_matter_to)
            if isinstance(goes_on, Band)
            else goes_on
            for look, goes_on in enumerate(continues[:passed], 1)
        ),
        margin=trial.margin,
        lower=trial.lower,
        notes=reader.notes(name, by_rule),
    )
