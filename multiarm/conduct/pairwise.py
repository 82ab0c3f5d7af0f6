"""How a design that compares each arm with the control decides, at any sizes."""

from __future__ import annotations

import functools
from typing import Any, Protocol

import numpy as np

from multiarm.conduct import off_plan
from multiarm.conduct.procedure import (
    ArmPlan,
    Conducted,
    Crossings,
    Onward,
    Procedure,
    with_control,
)
from multiarm.conduct.replanning import fit
from multiarm.conduct.replanning.drafts import Draft, draft, no_laxer
from multiarm.conduct.replanning.fit import Levels
from multiarm.document.account import OffPlanRule
from multiarm.evaluation.pairwise import PairwiseRule
from multiarm.evaluation.rules import Comparison
from multiarm.kernels import sequential
from multiarm.kernels.paths import Group
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.progress import Progress
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The plans that are kept, each for one state of a trial, so that a simulation can use them again.
_KEPT = 10_000

#: The plans of the arms that are still in, by their numbers.
Plans = dict[int, ArmPlan]


class Adaptable(Conducted, PairwiseRule, Protocol):
    """What the procedure needs of a design."""

    @property
    def decides_by_cuts(self) -> bool: ...
    @property
    def adapts_as_released(self) -> bool: ...
    @property
    def evidence_floor(self) -> float | None: ...
    @property
    def planned_cuts(self) -> Cuts: ...
    @property
    def error_levels(self) -> Levels: ...


def on_rates(
    arm: Ints, size: Any, control_rate: Any, reject: Ints, stay: Ints | None = None
) -> Comparison:
    """A comparison with cuts, in terms of the arm's rate of success minus the control's."""
    drop = None if stay is None else (stay - 1) / size - control_rate
    return Comparison(arm / size - control_rate, reject / size - control_rate, drop)


def each_rejected(trial: Trial, control: sequential.Control, arms: dict[int, Group]) -> Floats:
    """Each arm's chance of rejection, given those that are in the trial, by their numbers."""
    found = np.zeros(trial.arms)
    with Progress("Finding the conditional power", "arms", len(arms)) as progress:
        for arm, group in arms.items():
            others = [other for k, other in arms.items() if k != arm]
            chances = sequential.any_rejected(control, [group], others, separate=trial.separate)
            found[arm - 1] = chances.sum()
            progress.step()
    return found


def _resized(schedule: Schedule, stage: int, control: int, arm: int) -> Schedule:
    """A schedule with other sizes in one stage."""
    each = zip(schedule, (int(control), int(arm)), strict=True)
    return Schedule(*((*sizes[: stage - 1], size, *sizes[stage:]) for sizes, size in each))


def _whole(before: ArmPlan, carried: Draft, rest: ArmPlan, control: int, arm: int) -> ArmPlan:
    """An arm's plan from the start, given the ``rest`` of it and the successes before that.

    Cuts that the trial can no longer meet are the draft's, so that the rows read as boundaries.
    """
    looks = carried.schedule.stages - rest.schedule.stages
    rows = list(before.cuts.reject[:looks])
    for cuts, (_, size) in zip(rest.cuts.reject, rest.schedule.looks, strict=True):
        row = carried.reject(len(rows), 0)
        reached = row[control : control + len(cuts)]
        always, never = np.minimum(reached, arm), np.maximum(reached, arm + cuts)
        reached[:] = np.where(cuts == 0, always, np.where(cuts > size, never, arm + cuts))
        rows.append(row)
    stay = carried.with_cuts(rows).cuts.stay
    return ArmPlan(carried.schedule, Cuts([*before.cuts.stay[:looks], *stay[looks:]], rows))


class PairwiseProcedure(Procedure):
    """Keeps strong control at other sizes, if the rule is monotone."""

    design: Adaptable

    def __init__(self, design: Adaptable, sizes1: Ints) -> None:
        super().__init__(design, sizes1)
        self._draft = functools.lru_cache(256)(self._find_draft)
        self._known: dict[Any, Plans] = {}

    def keeps_to_plan(self, onward: Onward | None) -> bool:
        # A withdrawal only takes chances of rejection away.
        return self.has_planned_sizes(onward)

    @property
    def largest_stage(self) -> int | None:
        return None if self.design.decides_by_cuts else super().largest_stage

    @property
    def quick_to_check(self) -> bool:
        return self.design.decides_by_cuts or super().quick_to_check

    @functools.cached_property
    def _own_plan(self) -> ArmPlan:
        return ArmPlan(self.design.schedule, self.design.planned_cuts)

    @functools.cached_property
    def _first_plans(self) -> Plans:
        """The plans once stage one's sizes are known."""
        trial, own = self.trial, self._own_plan
        plans = [own] * trial.arms
        if not self.as_planned:
            schedules = (_resized(own.schedule, 1, self.sizes1[0], x) for x in self.sizes1[1:])
            drafts = [
                draft(trial, own, own, schedule, delta, self.design.evidence_floor)
                for schedule, delta in zip(schedules, trial.deltas, strict=True)
            ]
            plans = fit.from_the_start(trial, own, drafts, self.design.error_levels)
        return dict(enumerate(plans, 1))

    def _find_draft(self, arm: int, schedule: Schedule) -> Draft:
        basis, delta = self._first_plans[arm], self.trial.deltas[arm - 1]
        return draft(self.trial, self._own_plan, basis, schedule, delta, self.design.evidence_floor)

    def _rest(self, plan: ArmPlan, onward: Onward, arm: int) -> ArmPlan:
        """What is left of an arm's plan as it enters a stage, in the successes still to come."""
        looks, (control, own) = onward.stage - 1, onward.so_far[[0, arm]]
        later = plan.schedule.after(looks)
        if plan is self._own_plan and not self.design.decides_by_cuts:
            # Such a rule may weigh the two stages differently.
            more = np.ogrid[: later.control[0] + 1, : later.arm[0] + 1]
            found = self.design.compare_final(np.array(control), np.array(own), *more)
            row = (~found.rejects((more[0].size, more[1].size))).sum(axis=1)
            return ArmPlan(later, Cuts([row], [row]))
        return ArmPlan(later, plan.cuts.after(looks, control, own, later))

    def _planned_again(self, before: Plans, onward: Onward) -> Plans:
        """The plans of the arms that go on, fitted to the sizes of the stage that they enter."""
        stage, sizes, so_far = onward.stage, onward.sizes, onward.so_far.tolist()
        carried = {
            k: self._draft(k, _resized(plan.schedule, stage, sizes[0], sizes[k]))
            for k, plan in before.items()
        }
        planned, drafts = [], []
        for k, plan in before.items():
            planned.append(self._rest(plan, onward, k))
            rest = carried[k].after(stage - 1, so_far[0], so_far[k])
            if not self.design.adapts_as_released:
                rest = no_laxer(self.trial, rest, plan, so_far[0], so_far[k])
            drafts.append(rest)
        fitted = fit.from_the_data(self.trial, planned, drafts)
        return {
            k: _whole(before[k], carried[k], rest, so_far[0], so_far[k])
            for k, rest in zip(before, fitted, strict=True)
        }

    def _plans(self, onward: Onward | None) -> Plans:
        """The plans in force in a stage: the first, for None."""
        if onward is None:
            return self._first_plans
        before = {k: x for k, x in self._plans(onward.before).items() if onward.going[k - 1]}
        if (onward.sizes == self.planned(onward.stage, onward.going)).all():
            return before
        present = [0, *before]
        key = (
            onward.stage,
            *onward.so_far[present].tolist(),
            *onward.sizes[present].tolist(),
            *((k, plan.schedule, plan.cuts.key()) for k, plan in before.items()),
        )
        if (found := self._known.get(key)) is None:
            if len(self._known) >= _KEPT:
                self._known.clear()
            found = self._known[key] = self._planned_again(before, onward)
        return found

    def plan(self, arm: int, onward: Onward | None) -> ArmPlan | None:
        last = self.last_in(arm, onward)
        if self.keeps_to_plan(last) and not self.design.decides_by_cuts:
            return None
        return self._plans(last)[arm]

    def interim_cuts(self, arm: int, onward: Onward | None, look: int) -> Cuts | None:
        if not self.design.decides_by_cuts:
            return None
        return self._plans(self.last_in(arm, onward))[arm].cuts

    def adapted_first_look(self, stage1: Ints) -> Comparison:
        control, cuts = stage1[:, 0], [plan.cuts for plan in self._first_plans.values()]
        reject = np.column_stack([x.reject[0][control] for x in cuts])
        stay = np.column_stack([x.stay[0][control] for x in cuts])
        control_rate = stage1[:, :1] / self.sizes1[0]
        return on_rates(stage1[:, 1:], self.sizes1[1:], control_rate, reject, stay)

    def adapted_later_look(self, onward: Onward, counts: Ints) -> Comparison:
        totals = onward.so_far + counts
        sizes = self.sizes_so_far(onward).sum(axis=0)
        reject = np.tile(sizes[1:] + 1, (len(counts), 1))
        stay = np.zeros_like(reject)
        for arm, plan in self._plans(onward).items():
            rest = self._rest(plan, onward, arm).cuts
            reject[:, arm - 1] = onward.so_far[arm] + rest.reject[0][counts[:, 0]]
            stay[:, arm - 1] = plan.cuts.stay[onward.stage - 1][totals[:, 0]]
        rates = totals[:, 1:], sizes[1:], totals[:, :1] / sizes[0]
        return on_rates(*rates, reject, stay).at_look(self.trial, self.is_final(onward))

    def crossings(self, arm: int, onward: Onward | None, counts: Ints) -> Crossings:
        if onward is None or self.trial.fits_two_stages:
            return super().crossings(arm, onward, counts)
        cuts, at = self._plans(onward)[arm].cuts, onward.so_far[0] + counts[0]
        reject, stay = (int(rows[onward.stage - 1][at]) for rows in (cuts.reject, cuts.stay))
        return self.as_crossings(arm, onward, reject, stay)

    def conditional_power(self, onward: Onward, rates: Floats) -> Floats:
        if self.is_final(onward) and not self.design.decides_by_cuts:
            # The rule need not be monotone, but it reads only one arm's counts and the control's.
            found = np.zeros(self.trial.arms)
            for arm in np.flatnonzero(onward.going):
                pair = with_control(np.arange(self.trial.arms) == arm)
                found[arm] = self.rejected_by_rule(onward, onward.sizes * pair, rates)[arm]
            return found
        rest = {k: self._rest(plan, onward, k) for k, plan in self._plans(onward).items()}
        groups = {k: Group(x.schedule.arm, x.cuts, rates[[k]]) for k, x in rest.items()}
        control = sequential.Control(next(iter(rest.values())).schedule.control, rates[:1])
        return each_rejected(self.trial, control, groups)

    def off_plan_rule(self) -> OffPlanRule:
        return off_plan.conditional_error(self.trial, self.design.evidence_floor)

    def adapted_guarantee(self, onward: Onward | None) -> str:
        familywise, each = self.design.error_levels
        limits = []
        if familywise < 1:
            limits.append(f"the FWER is at most {familywise:g}")
        if each < 1:
            limits.append(f"each arm's own error rate is at most {each:g}")
        kept = "The plan's error rates are kept"
        if familywise <= self.trial.alpha:
            kept = "Strong control is kept"
        if not self.design.control.verdict(self.design).holds:
            kept = f"The design itself FAILS its control at alpha = {self.trial.alpha:g}. {kept}"
        later = ""
        if self.trial.has_interim:
            later = (
                " A later stage's sizes, and withdrawals, may have depended on earlier outcomes, "
                "but not on that stage's own."
            )
        return (
            "The sizes differ from the plan, so the boundaries were computed for the sizes "
            f"observed. {kept}: {' and '.join(limits)}, one-sided, whatever the arms' "
            f"rates.{self.covered()} Stage one's sizes must not have depended on the "
            f"outcomes.{later}"
        )
