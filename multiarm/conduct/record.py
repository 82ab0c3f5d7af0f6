"""What happened in one trial, look by look.

Counts are of successes, whichever outcome the user counts. Arrays of counts have the control
first, and arrays of flags have an entry for each experimental arm. Looks, stages and experimental
arms are numbered from 1.
"""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.procedure import (
    ArmPlan,
    Conducted,
    Onward,
    Procedure,
    stage_of,
    tested_in,
    with_control,
)
from multiarm.evaluation.rules import settle_look
from multiarm.support.values import Bools, Ints, read_only


def _per_arm(value: Any, arms: int) -> list[Any]:
    return [None] * arms if value is None else np.broadcast_to(value, (1, arms))[0].tolist()


@attrs.frozen(eq=False)
class Look:
    """One analysis: what the rule decided, and what was then done."""

    number: int
    #: Whether it is the trial's final look, at which no arm can go on.
    final: bool
    #: How the trial entered this look's stage. None at the first look.
    onward: Onward | None
    #: For each arm, its statistic and the boundaries that it was held against, or None.
    statistics: list[float]
    reject_at: list[float | None]
    drop_at: list[float | None]
    #: For each arm, ``"reject"``, ``"drop"``, ``"continue"``, ``"undecided"`` if another arm's
    #: rejection stopped the trial, ``"accept"`` at the last look, or ``"left"`` if it had before.
    decisions: tuple[str, ...]
    #: The arms that were dropped because another was selected.
    unselected: Bools
    #: The arms that a non-binding rule dropped, and that were free to go on.
    may_overrule: Bools
    #: The arms that went on past such a drop.
    overruled: Bools
    #: The arms that were withdrawn just after this look, though the rule sent them on.
    withdrawn: Bools

    @classmethod
    def held(
        cls, procedure: Procedure, onward: Onward | None, counts: Ints, leaving: Bools
    ) -> Look:
        """Decide on a stage's successes. The ``leaving`` arms are withdrawn after the look."""
        trial, arms, final = procedure.trial, procedure.trial.arms, procedure.is_final(onward)
        found = procedure.compare(onward, counts[None])
        tested = tested_in(onward, arms)
        decided = settle_look(trial, final, found, tested[None])
        rejected, dropped, continuing = (x[0] for x in decided)
        unselected = may_overrule = np.zeros(arms, dtype=bool)
        if final:
            words, drop = np.where(rejected, "reject", "accept"), None
        else:
            settled = [rejected, dropped, continuing]
            words = np.select(settled, ["reject", "drop", "continue"], "undecided")
            unselected = dropped & np.array(_per_arm(found.excluded, arms), dtype=bool)
            if trial.non_binding:
                free = settle_look(trial.without_drops, final, found, tested[None]).continuing[0]
                may_overrule = free & ~continuing & ~leaving
            drop = found.drop
        return cls(
            stage_of(onward),
            final,
            onward,
            _per_arm(found.statistic, arms),
            _per_arm(found.reject, arms),
            _per_arm(drop, arms),
            tuple(np.where(tested, words, "left").tolist()),
            unselected,
            may_overrule,
            overruled=np.zeros(arms, dtype=bool),
            withdrawn=continuing & leaving,
        )

    @property
    def tested(self) -> Bools:
        """The arms that were in this stage, and so were judged."""
        return np.array(self.decisions) != "left"

    @property
    def sent_on(self) -> Bools:
        """The arms that the rule sent on, or whose drop was overruled."""
        return (np.array(self.decisions) == "continue") | self.overruled

    @property
    def going(self) -> Bools:
        """Those of them that were not withdrawn, and so are in the next stage."""
        return self.sent_on & ~self.withdrawn


@attrs.frozen(eq=False, slots=False)
class Record:
    """One trial's data, and the way that it took."""

    #: The design, for the trial as the user stated it.
    design: Conducted
    #: Each stage's own successes and patients, late outcomes included, as ``[stage, arm]``. There
    #: are more stages than looks if outcomes came in after the trial had stopped.
    successes: Ints = attrs.field(converter=read_only)
    sizes: Ints = attrs.field(converter=read_only)
    #: The looks that were held.
    looks: tuple[Look, ...]
    #: The number of the look that was declared the last.
    declared: int

    @classmethod
    def first(
        cls, design: Conducted, declared: int, successes: Ints, sizes: Ints, leaving: Bools
    ) -> Record:
        """A trial at its first look. The ``leaving`` arms are withdrawn after it."""
        look = Look.held(design.procedure_for(sizes).ending_at(declared), None, successes, leaving)
        return cls(design, successes[None], sizes[None], (look,), declared)

    def overruling(self, arms: Bools) -> Record:
        """The same trial, with any of these arms sent on past the drop that it has just met."""
        latest = attrs.evolve(
            self.latest, overruled=self.latest.overruled | self.may_overrule & arms
        )
        return attrs.evolve(self, looks=(*self.looks[:-1], latest))

    def then(self, successes: Ints, sizes: Ints, leaving: Bools) -> Record:
        """The trial with one more stage, and with its look if any arm was in it."""
        looks, present = self.looks, with_control(self.latest.going)
        if present.any():
            onward = self.entering(sizes)
            looks = (*looks, Look.held(self.procedure, onward, successes * present, leaving))
        stages = np.vstack([self.successes, successes]), np.vstack([self.sizes, sizes])
        return Record(self.design, *stages, looks, self.declared)

    @property
    def procedure(self) -> Procedure:
        """How the design decides in this trial."""
        return self.design.procedure_for(self.sizes[0]).ending_at(self.declared)

    @property
    def final_look(self) -> int:
        """The number of the trial's final look, whether it was held or is only expected."""
        return self.latest.number + len(self.procedure.ahead(self.latest.onward))

    def next_sizes(self, going: Bools) -> Ints:
        """The patients expected in the next stage if it holds these arms, control first."""
        return self.procedure.ahead(self.latest.onward)[0] * with_control(going)

    @property
    def latest(self) -> Look:
        """The last look that was held."""
        return self.looks[-1]

    def last_look(self, arm: int) -> Look:
        """The last look at which an arm was judged."""
        return next(look for look in reversed(self.looks) if look.tested[arm - 1])

    @property
    def in_stage(self) -> Bools:
        """Whether each arm, control first, was in each stage. Other outcomes came late."""
        found = np.zeros(self.sizes.shape, dtype=bool)
        found[: len(self.looks)] = [with_control(look.tested) for look in self.looks]
        return found

    @property
    def planned_sizes(self) -> Ints:
        """Like :attr:`sizes`, as the plan has them for the arms that were in each stage."""
        rows = enumerate(self.in_stage, 1)
        return np.array([self.procedure.planned(stage, row[1:]) for stage, row in rows])

    @property
    def events(self) -> Ints:
        """Like :attr:`successes`, for the outcome that the user counts."""
        return self.own(self.successes, self.sizes)

    @property
    def followed_rule(self) -> bool:
        """False if an arm was withdrawn, or went on past a drop."""
        return not any((look.withdrawn | look.overruled).any() for look in self.looks)

    @property
    def may_overrule(self) -> Bools:
        """The arms that a non-binding rule has just dropped, and that could still go on."""
        return self.latest.may_overrule & (len(self.looks) == len(self.sizes))

    def entering(self, sizes: Ints) -> Onward:
        """The trial as it would enter its next stage, with these patients."""
        look, so_far = self.latest, (self.successes * self.in_stage).sum(axis=0)
        rejected = sum(held.decisions.count("reject") for held in self.looks)
        patients = sizes * with_control(look.going)
        return Onward(so_far, look.sent_on, look.going, patients, look.onward, rejected)

    def plan(self, arm: int) -> ArmPlan | None:
        """An arm's sizes and cuts at every look, or None if the rule is not given by cuts.

        Up to its last look they are those that were in force. After it they are as then planned.
        """
        return self.procedure.plan(arm, self.latest.onward)

    @functools.cached_property
    def crossings(self) -> dict[tuple[int, int], tuple[int | None, int | None]]:
        """By look and arm, the counts so far that would have rejected it, and dropped it.

        These are of the outcome that the user counts. None stands for no count.
        """
        found, patients = {}, self.sizes.cumsum(axis=0)
        for index, look in enumerate(self.looks):
            seen = self.successes[index] * with_control(look.tested)
            for arm in (np.flatnonzero(look.tested) + 1).tolist():
                reject, drop = (
                    None if count is None else self.own(count, int(patients[index, arm]))
                    for count in self.procedure.crossings(arm, look.onward, seen)
                )
                found[look.number, arm] = reject, drop
        return found

    def own(self, successes: Any, sizes: Any) -> Any:
        """Counts of success as counts of the user's own outcome, or back."""
        return sizes - successes if self.design.trial.lower else successes
