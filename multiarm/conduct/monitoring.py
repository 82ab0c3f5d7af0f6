"""How a design decides when its boundaries follow from the sizes so far, and from nothing else.

No boundary depends on the outcomes. So a trial is the fixed design that has its own sizes and its
own looks, provided that those did not depend on the outcomes either.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from multiarm.conduct import off_plan
from multiarm.conduct.pairwise import each_rejected, on_rates
from multiarm.conduct.procedure import (
    ArmPlan,
    Conducted,
    Crossings,
    Onward,
    Procedure,
    stage_of,
    tested_in,
)
from multiarm.document import Caution
from multiarm.document.account import OffPlanRule
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import Comparison, settle_look
from multiarm.kernels import sequential
from multiarm.kernels.paths import Group
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support import limits
from multiarm.support.values import Bools, Floats, Ints
from multiarm.trial import Trial

# A final look with less than this share of the planned information gets a caution.
_ENOUGH = 0.9
# For conditional power in a trial that is too large for exact estimates, an arm within this share
# of the planned ratio is taken to regain it after the next look, and to have its boundaries.
_NEAR = 0.05
# The exact chances of a step-down triple in cost with each arm. Past so many, they are simulated.
_EXACT_ARMS, _REPLICATES = 7, 250_000
_CONDITION = (
    "This assumes that the sizes and dates of the looks, and the choice of the final one, did not "
    "depend on the outcomes. An arm may be withdrawn for any reason."
)


class Boundaries(Protocol):
    """One arm's boundaries, with an entry for each look so far."""

    @property
    def schedule(self) -> Schedule: ...
    @property
    def cuts(self) -> Cuts: ...
    @property
    def reject(self) -> Sequence[float | None]: ...
    @property
    def drop(self) -> Sequence[float | None]: ...
    @property
    def alpha_spent(self) -> Sequence[float | None]: ...
    @property
    def scales(self) -> Sequence[Any]: ...
    @property
    def step_down(self) -> Sequence[float | None] | None: ...


class Monitorable(Conducted, Protocol):
    """What the procedure needs of a design."""

    def boundaries_at(
        self, control: tuple[int, ...], arms: Sequence[tuple[int, ...]], final: bool
    ) -> Sequence[Boundaries]: ...


def _hypotheses_left(
    cuts: Mapping[int, Cuts], totals: Ints, still_in: Bools, rejected: Ints | int
) -> Ints:
    """How many hypotheses remained when the step-down last tested each arm, as ``[trial, arm]``.

    An arm that was dropped or withdrawn remains a hypothesis that has not been rejected.
    """
    level = np.zeros(still_in.shape, dtype=np.int64)
    for arm, own in cuts.items():
        level[:, arm - 1] = sum(totals[:, arm] >= row[totals[:, 0]] for row in own.steps)
    left = np.full(len(totals), still_in.shape[1]) - rejected
    held, tested = np.ones_like(level), still_in
    while True:
        held = np.where(tested, left[:, None], held)
        passed = tested & (level >= left[:, None])
        if not passed.any():
            return held
        left, tested = left - passed.sum(axis=1), tested & ~passed


def in_force(
    cuts: Mapping[int, Cuts], look: int, totals: Ints, still_in: Bools, rejected: Ints | int
) -> tuple[Ints, Ints, Ints | None]:
    """The cuts to reject and to stay at a look, numbered from 0, as ``[trial, arm]``.

    ``rejected`` counts each trial's earlier rejections. If the look steps down, the third value
    holds the number of hypotheses that each arm's cut is for.
    """
    reject, stay = np.zeros((2, *still_in.shape), dtype=np.int64)
    control, left = totals[:, 0], None
    if any(x.steps and look == len(x.reject) - 1 for x in cuts.values()):
        left = _hypotheses_left(cuts, totals, still_in, rejected)
    for arm, own in cuts.items():
        stay[:, arm - 1] = own.stay[look][control]
        if left is None:
            reject[:, arm - 1] = own.reject[look][control]
        else:
            reject[:, arm - 1] = np.array(own.steps)[left[:, arm - 1] - 1, control]
    return reject, stay, left


def _simulated(
    trial: Trial, control: sequential.Control, arms: dict[int, Group], rejected: int
) -> Floats:
    """As :func:`each_rejected`, from seeded trials, after so many rejections."""
    random, cuts = np.random.default_rng(0), {arm: group.cuts for arm, group in arms.items()}
    totals = np.zeros((_REPLICATES, trial.arms + 1), dtype=np.int64)
    still_in = np.tile([arm in arms for arm in range(1, trial.arms + 1)], (_REPLICATES, 1))
    won = np.zeros_like(still_in)
    for look in range(len(control.sizes)):
        totals[:, 0] += random.binomial(control.sizes[look], control.rates[0], _REPLICATES)
        for arm, group in arms.items():
            totals[:, arm] += random.binomial(group.sizes[look], group.rates[0], _REPLICATES)
        reject, stay, _ = in_force(cuts, look, totals, still_in, rejected + won.sum(axis=1))
        found = Comparison(totals[:, 1:], reject, stay - 1)
        now, _, still_in = settle_look(trial, look + 1 == len(control.sizes), found, still_in)
        won |= now
    return np.asarray(won.mean(axis=0))


class MonitoredProcedure(Procedure):
    """Spends alpha by the information reached, at looks that may be moved, added or left out.

    ``fixed_interims`` states any rule that fixes the interims' boundaries to reject in advance.
    """

    design: Monitorable
    any_looks = True

    def __init__(self, design: Monitorable, sizes1: Ints, fixed_interims: str = "") -> None:
        super().__init__(design, sizes1)
        self.fixed_interims = fixed_interims
        self._total = design.schedule.cumulative[0]

    @property
    def largest_stage(self) -> None:
        return None

    def ending_at(self, final_look: int) -> Procedure:
        twin = copy.copy(self)
        twin.final_look = final_look
        return twin

    def ends(self, sizes: Ints) -> bool:
        return len(sizes) >= self.final_look or bool(sizes[:, 0].sum() >= self._total)

    def keeps_to_plan(self, onward: Onward | None) -> bool:
        if self.is_final(onward) != (stage_of(onward) == self.trial.stages):
            return False
        return self.has_planned_sizes(onward)

    def ahead(self, onward: Onward | None) -> Ints:
        """The plan's last looks, if it has enough still ahead; or else equal steps to its end."""
        held = self.sizes_so_far(onward)
        if self.ends(held):
            return held[:0]
        reached = int(held[:, 0].sum())
        looks = min(self.final_look - len(held), self._total - reached)
        targets = [size for size, _ in self.design.schedule.looks if size > reached][-looks:]
        if len(targets) < looks:
            targets = [reached + (self._total - reached) * (i + 1) // looks for i in range(looks)]
        control = np.diff([reached, *targets])
        arm = self.design.schedule.beside((reached, *control.tolist())).arm[1:]
        return np.column_stack([control, *[arm] * self.trial.arms])

    def to_come(self, onward: Onward | None) -> str:
        coming = self.ahead(onward)
        if self.keeps_to_plan(onward) and self.final_look == self.trial.stages:
            return super().to_come(onward)
        totals = self.sizes_so_far(onward)[:, 0].sum() + coming[:, 0].cumsum()
        *others, last = (f"{total:,}" for total in totals.tolist())
        looks = (
            f"looks at {', '.join(others)} and {last}" if others else f"the final look at {last}"
        )
        return f"{looks} patients on the control, and the arms in the planned ratio from here on"

    def schedule(self, arm: int, onward: Onward | None) -> Schedule:
        """An arm that has left is given the planned ratio to the control's real stages."""
        sizes = np.vstack([self.sizes_so_far(onward), self.ahead(onward)])
        control, stages = tuple(sizes[:, 0].tolist()), stage_of(self.last_in(arm, onward))
        later = self.design.schedule.beside(control).arm[stages:]
        return Schedule(control, (*sizes[:stages, arm].tolist(), *later))

    def boundaries(self, sizes: Ints, arms: Bools) -> dict[int, Boundaries]:
        """Some arms' boundaries, by their numbers, for stages given as ``[stage, arm]``."""
        numbers, stages = (np.flatnonzero(arms) + 1).tolist(), list(map(tuple, sizes.T.tolist()))
        found = self.design.boundaries_at(stages[0], [stages[k] for k in numbers], self.ends(sizes))
        return dict(zip(numbers, found, strict=True))

    def plan(self, arm: int, onward: Onward | None) -> ArmPlan:
        control, own = self.schedule(arm, onward)
        (found,) = self.design.boundaries_at(control, [own], True)
        return ArmPlan(found.schedule, found.cuts)

    def interim_cuts(self, arm: int, onward: Onward | None, look: int) -> Cuts:
        control, own = self.schedule(arm, onward)
        return self.design.boundaries_at(control[:look], [own[:look]], False)[0].cuts

    def _at(self, onward: Onward | None) -> dict[int, Boundaries]:
        return self.boundaries(self.sizes_so_far(onward), tested_in(onward, self.trial.arms))

    def _in_force(self, onward: Onward | None, totals: Ints) -> tuple[Ints, Ints, Ints | None]:
        cuts = {arm: found.cuts for arm, found in self._at(onward).items()}
        still_in = np.tile(tested_in(onward, self.trial.arms), (len(totals), 1))
        rejected = onward.rejected if onward else 0
        return in_force(cuts, stage_of(onward) - 1, totals, still_in, rejected)

    def compare(self, onward: Onward | None, counts: Ints) -> Comparison:
        """The cuts decide. The design's own statistic is shown wherever it decides as they do."""
        look, final = stage_of(onward) - 1, self.is_final(onward)
        totals = counts if onward is None else onward.so_far + counts
        reject, stay, left = self._in_force(onward, totals)
        statistic, above, below = np.zeros((3, *reject.shape))
        for arm, found in self._at(onward).items():
            statistic[:, arm - 1] = found.scales[look].statistic(totals[:, 0], totals[:, arm])
            levels = np.array(found.step_down or [found.reject[look]], dtype=float)
            above[:, arm - 1] = levels[0 if left is None else left[:, arm - 1] - 1]
            below[:, arm - 1] = None if final else found.drop[look]
        sizes, tested = self.sizes_so_far(onward).sum(axis=0), tested_in(onward, self.trial.arms)
        by_cuts = on_rates(totals[:, 1:], sizes[1:], totals[:, :1] / sizes[0], reject, stay)
        own = Comparison(
            statistic, _or_never(above, np.inf, tested), _or_never(below, -np.inf, tested)
        )
        by_cuts, own = by_cuts.at_look(self.trial, final), own.at_look(self.trial, final)
        differ = own.rejects(reject.shape) != by_cuts.rejects(reject.shape)
        differ |= own.drops(reject.shape) != by_cuts.drops(reject.shape)
        return by_cuts if (differ & tested).any() else own

    def crossings(self, arm: int, onward: Onward | None, counts: Ints) -> Crossings:
        totals = counts if onward is None else onward.so_far + counts
        reject, stay, _ = self._in_force(onward, totals[None])
        return self.as_crossings(arm, onward, int(reject[0, arm - 1]), int(stay[0, arm - 1]))

    def alpha_spent(self, onward: Onward | None) -> float | None:
        return next(iter(self._at(onward).values())).alpha_spent[stage_of(onward) - 1]

    def _foreseen(self, sizes: Ints, arm: int, looks: int) -> ArmPlan:
        """An arm's plan at these sizes, with boundaries of its own for at least so many looks."""
        control, own = (tuple(x) for x in sizes[:, [0, arm]].T.tolist())
        usual = self.design.schedule.beside(control).arm
        behind = sum(usual[:looks]) - sum(own[:looks])
        near = looks < len(own) and abs(behind) <= min(_NEAR * sum(own[:looks]), usual[looks])
        if not (near and self._total > limits.EXACT_ESTIMATES):
            return ArmPlan(
                Schedule(control, own), self.design.boundaries_at(control, [own], True)[0].cuts
            )
        first = self.design.boundaries_at(control[:looks], [own[:looks]], False)[0].cuts
        rest = self.design.boundaries_at(control, [usual], True)[0].cuts
        return ArmPlan(
            Schedule(control, (*own[:looks], usual[looks] + behind, *usual[looks + 1 :])),
            Cuts(first.stay + rest.stay[looks:], first.reject + rest.reject[looks:], rest.steps),
        )

    def conditional_power(self, onward: Onward, rates: Floats) -> Floats:
        sizes = np.vstack([self.sizes_so_far(onward), self.ahead(onward)])
        held, so_far, groups = onward.stage - 1, onward.so_far.tolist(), {}
        for arm in (np.flatnonzero(onward.going) + 1).tolist():
            schedule, cuts = self._foreseen(sizes, arm, onward.stage)
            later = schedule.after(held)
            cuts = cuts.remaining(self.trial.arms - onward.rejected)
            groups[arm] = Group(
                later.arm, cuts.after(held, so_far[0], so_far[arm], later), rates[[arm]]
            )
        control = sequential.Control(later.control, rates[:1])
        if cuts.steps and len(groups) > _EXACT_ARMS:
            return _simulated(self.trial, control, groups, onward.rejected)
        return each_rejected(self.trial, control, groups)

    def cautions(self, onward: Onward | None) -> list[str]:
        patients, number = int(self.sizes_so_far(onward)[:, 0].sum()), stage_of(onward)
        if not self.is_final(onward):
            return []
        if number < self.final_look or patients * _ENOUGH > self._total:
            return [
                f"Look {number} is the final one: the control has had {patients:,} patients, and "
                f"{self._total:,} were planned in all."
            ]
        if patients >= _ENOUGH * self._total:
            return []
        return [
            Caution(
                f"Look {number} was taken as the final look with only "
                f"{100 * patients // self._total}% of the planned information ({patients:,} of "
                f"{self._total:,} patients on the control). It spent all the alpha that was left, "
                "and has less power than was planned. If the trial was to go on after it, these "
                "decisions are void: give the number of its last look as final_look (--final-look)."
            )
        ]

    def off_plan_rule(self) -> OffPlanRule:
        return off_plan.information_reached(self.design, self.fixed_interims)

    @property
    def quick_to_check(self) -> bool:
        return True

    @functools.cached_property
    def planned_guarantee(self) -> str:
        return f"{super().planned_guarantee} {_CONDITION}"

    def _most_spent(self, onward: Onward | None) -> float:
        """A bound on the error so far. An arm that left on the plan is taken to have kept to it."""
        steps, looks = (None, *(onward.path if onward else ())), stage_of(onward)
        found = [x for step in steps for x in self._at(step).values()]
        control, arm = plan = self.design.schedule.first(looks)
        if any(self.schedule(k + 1, onward).first(looks) == plan for k in range(self.trial.arms)):
            found += self.design.boundaries_at(control, [arm], self.is_final(onward))
        return max(x.alpha_spent[-1] or 0 for x in found)

    def adapted_guarantee(self, onward: Onward | None) -> str:
        trial = self.trial
        held = f"Strong control is kept: the FWER is at most {trial.alpha:g}"
        if self.design.control.counted(trial) < trial.arms:
            held = f"Each arm's own error rate is at most {trial.alpha:g}"
        if (spent := self._most_spent(onward)) > trial.alpha + SLACK:
            return (
                f"Control of the error rate is NOT established: boundaries that were fixed in "
                f"advance may have spent {spent:.3g}, which is more than alpha = {trial.alpha:g}."
            )
        return (
            "The looks differ from the plan, so the boundaries were computed for the sizes "
            f"observed, {self.off_plan_rule().brief}. {held}, one-sided, whatever the arms' "
            f"rates.{self.covered()} {_CONDITION}"
        )


def _or_never(boundaries: Floats, never: float, tested: Bools) -> Floats | None:
    """Boundaries in which NaN stands for one that is never crossed; None if all are so."""
    off = np.isnan(boundaries)
    return None if off[:, tested].all() else np.where(off, never, boundaries)
