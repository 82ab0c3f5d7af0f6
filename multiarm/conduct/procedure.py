"""How a design decides in a trial whose first stage had given sizes. All counts are successes."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from multiarm.conduct import off_plan
from multiarm.document.account import Account, OffPlanRule
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation import rules
from multiarm.evaluation.rules import Comparison, SoFar
from multiarm.kernels import binomial
from multiarm.kernels.plan import Cuts, Schedule, planned_sizes
from multiarm.support import limits
from multiarm.support.inheritance import sound
from multiarm.support.text import show_range
from multiarm.support.values import Bools, Floats, Ints

# Outcomes that are put one by one to a hook for other sizes.
_ONE_BY_ONE = 300_000


class Conducted(rules.Rule, Protocol):
    """What an analysis needs of a design."""

    @property
    def control(self) -> Any: ...
    @property
    def judged(self) -> Any: ...
    @property
    def family(self) -> Any: ...
    def account(self) -> Account: ...
    def procedure_for(self, sizes1: Ints) -> Procedure: ...
    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison: ...
    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison: ...


def with_control(arms: Bools) -> Bools:
    """Put a flag for the control before those of the arms. It is in for as long as any arm is."""
    return np.append(arms.any(), arms)


class Onward(NamedTuple):
    """A trial as it enters a stage after the first."""

    #: The successes so far, control first, without any that came late.
    so_far: Ints
    #: The arms that the look before sent on, and those of them that were not withdrawn.
    continuing: Bools
    going: Bools
    #: The stage's patients, control first; 0 for an arm that is not going.
    sizes: Ints
    #: How it entered the stage before, unless that was the first.
    before: Onward | None = None
    #: How many arms have been rejected so far.
    rejected: int = 0

    @property
    def path(self) -> tuple[Onward, ...]:
        """How it entered each stage, from the second to this one."""
        return (*(self.before.path if self.before else ()), self)

    @property
    def stage(self) -> int:
        """The stage's number, from 1."""
        return len(self.path) + 1


def stage_of(onward: Onward | None) -> int:
    """The number of the stage that a trial is in. None stands for the first, here and below."""
    return 1 if onward is None else onward.stage


def tested_in(onward: Onward | None, arms: int) -> Bools:
    """The arms that are in that stage."""
    return np.ones(arms, dtype=bool) if onward is None else onward.going


class ArmPlan(NamedTuple):
    """One arm's comparison with the control: the patients in each stage, and each look's cuts."""

    schedule: Schedule
    cuts: Cuts


def _stacked(comparisons: Sequence[Comparison], arms: int) -> Comparison:
    def part(name: str, off: float) -> Any:
        values = [getattr(comparison, name) for comparison in comparisons]
        if all(value is None for value in values):
            return None
        return np.vstack([np.broadcast_to(off if x is None else x, (1, arms)) for x in values])

    return Comparison(
        part("statistic", 0), part("reject", np.inf), part("drop", -np.inf), part("excluded", False)
    )


#: The fewest successes so far that would reject an arm, and the most that would drop it.
Crossings = tuple[int | None, int | None]


def _ends(crossed: Bools, upper: bool) -> int | None:
    """The lowest count from which a boundary is always crossed, or the highest up to which."""
    run = int(np.argmin(np.append(crossed[::-1] if upper else crossed, False)))
    return None if not run else len(crossed) - run if upper else run - 1


class Procedure:
    """Any two-stage design's: its own rule at the planned sizes, and its hooks at others."""

    #: Whether looks may be added or left out, so that each is known by its information.
    any_looks = False

    def __init__(self, design: Conducted, sizes1: Ints) -> None:
        self.design, self.trial, self.sizes1 = design, design.trial, sizes1
        #: The number of the look that was declared the last.
        self.final_look = self.trial.stages
        self._planned = planned_sizes(design.schedule, self.trial.arms)
        self.as_planned = bool((sizes1 == self._planned[0]).all())

    @property
    def largest_stage(self) -> int | None:
        """The limit on an arm's patients in one stage, for a rule that tabulates their counts."""
        return limits.STAGE_SIZE

    def ending_at(self, final_look: int) -> Procedure:
        """The same procedure for a trial that has so many looks."""
        if final_look != self.final_look:
            raise InvalidInput(
                f"final_look must be left out, or {self.final_look}, for this "
                f"{self.design.family.label} design, whose looks cannot be added or left out; got "
                f"{final_look}. A GroupSequential design with adaptive=False allows that"
            )
        return self

    def planned(self, stage: int, going: Bools) -> Ints:
        """The planned patients of a stage that holds these arms, control first; 0 past the plan."""
        return self._planned[stage - 1 : stage].sum(axis=0) * with_control(going)

    def sizes_so_far(self, onward: Onward | None) -> Ints:
        """The patients up to the end of a stage, as ``[stage, arm]``, without late ones."""
        return np.array([self.sizes1, *(step.sizes for step in (onward.path if onward else ()))])

    def ends(self, sizes: Ints) -> bool:
        """Whether the look after these stages is the final one."""
        return len(sizes) >= self.final_look

    def is_final(self, onward: Onward | None) -> bool:
        """Whether a stage ends with the final look."""
        return self.ends(self.sizes_so_far(onward))

    def ahead(self, onward: Onward | None) -> Ints:
        """The patients that are expected in each later stage, with every arm in it."""
        return self._planned[stage_of(onward) :]

    def to_come(self, onward: Onward | None) -> str:
        """:meth:`ahead` in words, after "with"."""
        return f"{'later stages' if len(self.ahead(onward)) > 1 else 'the last stage'} as planned"

    def last_in(self, arm: int, onward: Onward | None) -> Onward | None:
        """The last stage, up to this one, that an arm was in."""
        while onward and not onward.going[arm - 1]:
            onward = onward.before
        return onward

    def schedule(self, arm: int, onward: Onward | None) -> Schedule:
        """An arm's stages: as they were while it was in, and as then expected after that."""
        last = self.last_in(arm, onward)
        sizes = np.vstack([self.sizes_so_far(last), self.ahead(last)])
        return Schedule(*map(tuple, sizes[:, [0, arm]].T.tolist()))

    def has_planned_sizes(self, onward: Onward | None) -> bool:
        """Whether every arm has had its planned patients for as long as it was in."""
        path = onward.path if onward else ()
        return self.as_planned and all(
            (step.sizes == self.planned(step.stage, step.going)).all() for step in path
        )

    def keeps_to_plan(self, onward: Onward | None) -> bool:
        """Whether the design's own boundaries apply in this stage: the first, for None."""
        path = onward.path if onward else ()
        return self.as_planned and all(
            (step.sizes == self.planned(step.stage, step.continuing)).all() for step in path
        )

    def plan(self, arm: int, onward: Onward | None) -> ArmPlan | None:
        """An arm's sizes and cuts at every look, as they stand in this stage, if it has cuts."""
        return None

    def interim_cuts(self, arm: int, onward: Onward | None, look: int) -> Cuts | None:
        """The same cuts, at least up to an interim look, if they are all that decides."""
        return None

    def may_reject(self, arm: int, onward: Onward | None, look: int) -> bool:
        """Whether some outcome would reject an arm at an interim look."""
        cuts, size = self.interim_cuts(arm, onward, look), self.schedule(arm, onward).arm[:look]
        return cuts is None or bool(cuts.reject[look - 1].min() <= sum(size))

    def alpha_spent(self, onward: Onward | None) -> float | None:
        """The error that may have been spent by a look, if the design sets such an allowance."""
        return None

    def cautions(self, onward: Onward | None) -> list[str]:
        """What a reader must not miss about the latest look."""
        return []

    def _one_by_one(self, rule: Callable[[Ints], Comparison], data: Ints) -> Comparison:
        if len(data) > _ONE_BY_ONE:
            raise LimitExceeded(
                "sizes must be smaller for a rule that takes one trial at a time: this needs "
                f"{len(data):,} trials, and the limit is {_ONE_BY_ONE:,}"
            )
        return _stacked([rule(row) for row in data], self.trial.arms)

    def adapted_first_look(self, stage1: Ints) -> Comparison:
        """:meth:`first_look` off the plan."""
        rule = sound(self.design, "realised_interim")
        return self._one_by_one(lambda row: rule(row, self.sizes1), stage1)

    def adapted_later_look(self, onward: Onward, stage2: Ints) -> Comparison:
        """:meth:`later_look` off the plan."""
        stage1, continuing, sizes2 = onward.so_far, onward.continuing, onward.sizes
        rule = sound(self.design, "realised_final")
        return self._one_by_one(
            lambda row: rule(stage1, row, continuing, self.sizes1, sizes2),
            stage2,
        )

    def first_look(self, stage1: Ints) -> Comparison:
        """Compare the arms after stage one, in many trials."""
        if not self.as_planned:
            return self.adapted_first_look(stage1).at_interim(self.trial)
        return self.design.look_rule(SoFar.first(stage1)).at_interim(self.trial)

    def later_look(self, onward: Onward, counts: Ints) -> Comparison:
        """Compare the arms at a later look, for many outcomes of its stage."""
        if not self.keeps_to_plan(onward):
            return self.adapted_later_look(onward, counts)
        earlier = np.diff([step.so_far for step in onward.path], axis=0, prepend=0)[:, None]
        so_far = SoFar.first(earlier[0])
        for step, stage in zip(onward.path[:-1], earlier[1:], strict=True):
            so_far = so_far.then(rules.decide(self.design, so_far), stage)
            so_far = so_far._replace(still_in=step.going[None])
        decided = rules.decide(self.design, so_far)._replace(continuing=onward.continuing[None])
        found = self.design.look_rule(so_far.then(decided, counts, np.zeros(len(counts), int)))
        return found if self.is_final(onward) else found.at_interim(self.trial)

    def compare(self, onward: Onward | None, counts: Ints) -> Comparison:
        """Compare the arms at any look, for many outcomes of its stage."""
        return self.first_look(counts) if onward is None else self.later_look(onward, counts)

    def crossings(self, arm: int, onward: Onward | None, counts: Ints) -> Crossings:
        """An arm's crossings at a look, with the others' ``counts`` in its stage as observed."""
        size = self.sizes1[arm] if onward is None else onward.sizes[arm]
        data, shape = np.tile(counts, (size + 1, 1)), (size + 1, self.trial.arms)
        data[:, arm] = np.arange(size + 1)
        found = self.compare(onward, data)
        reject = _ends(found.rejects(shape)[:, arm - 1], upper=True)
        if onward is None:
            return reject, _ends(found.drops(shape)[:, arm - 1], upper=False)
        return None if reject is None else reject + int(onward.so_far[arm]), None

    def as_crossings(self, arm: int, onward: Onward | None, reject: int, stay: int) -> Crossings:
        """The crossings that an arm's two cuts at a look amount to."""
        return (
            reject if reject <= self.sizes_so_far(onward)[:, arm].sum() else None,
            stay - 1 if stay > 0 and not self.is_final(onward) else None,
        )

    def rejected_by_rule(self, onward: Onward, sizes: Ints, rates: Floats) -> Floats:
        """Each arm's chance of rejection at a later look, over every outcome of these patients."""
        total = np.zeros(self.trial.arms)
        masses = list(map(binomial.pmf, sizes.tolist(), rates.tolist()))
        for counts, chances in binomial.every_outcome(masses):
            total += chances @ self.later_look(onward, counts).rejects((len(counts), len(total)))
        return total

    def conditional_power(self, onward: Onward, rates: Floats) -> Floats:
        """Each arm's chance of rejection at the end, by putting every outcome to the rule."""
        if (count := math.prod((onward.sizes + 1).tolist())) > limits.ENUMERATED // 10:
            raise LimitExceeded(
                f"sizes must be smaller for this rule's conditional power: stage two has {count:,} "
                f"outcomes, and the limit is {limits.ENUMERATED // 10:,}"
            )
        return self.rejected_by_rule(onward, onward.sizes, rates) * onward.going

    def covered(self) -> str:
        """The control rates that a guarantee covers, if not all."""
        trial = self.trial
        if trial.null_range == trial.all_null_rates:
            return ""
        return f" This covers only {show_range(trial.stated.null_range)}."

    @property
    def quick_to_check(self) -> bool:
        """Whether an analysis checks the design's control of errors again."""
        control, arm = self.design.schedule.cumulative
        return (control + 1) * (arm + 1) ** self.trial.arms <= limits.CHECKED_AGAIN

    @functools.cached_property
    def planned_guarantee(self) -> str:
        """What holds for a trial that kept to its plan."""
        control = self.design.control
        if self.quick_to_check:
            held = control.describe(self.design.judged)[0]
        else:
            held = (
                f"It was made for {control.label} control of the {control.error_rate} at a "
                f"one-sided alpha of {self.trial.alpha:g}. The design's summary says whether that "
                "is established."
            )
        return f"The design's own boundaries were used. {held}{self.covered()}"

    def off_plan_rule(self) -> OffPlanRule:
        """How the boundaries for other sizes are found, in words."""
        return off_plan.UNKNOWN

    def adapted_guarantee(self, onward: Onward | None) -> str:
        """What holds for one that did not."""
        return (
            "The trial departed from its plan, so the family's own rule for other sizes gave the "
            "boundaries. multiarm has not established that rule's error rate: see the family's "
            "documentation."
        )
