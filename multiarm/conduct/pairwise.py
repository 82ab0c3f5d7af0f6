"""How a design that compares each arm with the control decides, at any sizes."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from multiarm.conduct import first_stage, second_stage
from multiarm.conduct.first_stage import Cuts, Levels
from multiarm.conduct.procedure import ArmPlan, Conducted, Onward, Procedure
from multiarm.evaluation.pairwise import PairwiseRule
from multiarm.evaluation.rules import Comparison
from multiarm.kernels import binomial
from multiarm.kernels.carry import carry, extended, fewest_beyond
from multiarm.support.values import Floats, Ints

# Outcomes of stage one whose second-stage cuts are kept, for those who simulate.
_KEPT = 20_000


class Adaptable(Conducted, PairwiseRule, Protocol):
    """What the procedure needs of a design."""

    @property
    def planned_cuts(self) -> Any: ...
    @property
    def error_levels(self) -> Levels: ...


def on_rates(
    arm: Ints, size: Any, control_rate: Any, reject: Ints, stay: Ints | None = None
) -> Comparison:
    """A comparison with cuts, in terms of the arm's rate of success minus the control's."""
    drop = None if stay is None else (stay - 1) / size - control_rate
    return Comparison(arm / size - control_rate, reject / size - control_rate, drop)


class PairwiseProcedure(Procedure):
    """Keeps strong control at other sizes, if the rule is monotone."""

    design: Adaptable

    def __init__(self, design: Adaptable, sizes1: Ints) -> None:
        super().__init__(design, sizes1)
        self._later_cuts = functools.lru_cache(_KEPT)(self._find_later_cuts)

    @functools.cached_property
    def _cuts(self) -> list[Cuts]:
        design = self.design
        stay, reject = design.planned_cuts.stay, design.planned_cuts.reject
        never = np.full(len(stay[0]), design.sizes.arm1 + 1)
        plan = Cuts(stay[0], reject[0], reject[1] if len(reject) > 1 else never)
        if self.as_planned:
            return [plan] * self.trial.arms
        return first_stage.adapt(
            self.trial,
            design.sizes,
            plan,
            design.error_levels,
            self.sizes1.tolist(),
        )

    def keeps_to_plan(self, onward: Onward | None) -> bool:
        # A withdrawal only takes chances of rejection away.
        path = onward.path if onward else ()
        return self.as_planned and all(
            (step.sizes == self.planned(step.stage, step.going)).all() for step in path
        )

    def plan(self, arm: int, onward: Onward | None) -> ArmPlan | None:
        return ArmPlan(self.design.schedule, self.design.planned_cuts)

    def crossings(self, arm, stage1, later):
        if self.trial.stages <= 2 or later is None:
            return super().crossings(arm, stage1, later)
        onward, seen = later
        (schedule, cuts), look = self.plan(arm, onward), onward.stage - 1
        control = onward.so_far[0] + seen[0]
        reject, stay = int(cuts.reject[look][control]), int(cuts.stay[look][control])
        return (
            reject if reject <= schedule.looks[look][1] else None,
            stay - 1 if stay > 0 and onward.stage < self.trial.stages else None,
        )

    def adapted_interim(self, stage1: Ints) -> Comparison:
        control = stage1[:, 0]
        stay, reject = (np.column_stack([x[kind][control] for x in self._cuts]) for kind in (0, 1))
        return on_rates(
            stage1[:, 1:], self.sizes1[1:], stage1[:, :1] / self.sizes1[0], reject, stay
        )

    def _planned_cuts(self, arm: int, stage1: Sequence[int]) -> Ints:
        """The fewest stage-two successes that reject an arm, at that stage's planned sizes."""
        sizes = self.design.sizes
        control, own = np.ogrid[: sizes.control2 + 1, : sizes.arm2 + 1]
        if self.as_planned:
            found = self.design.compare_final(
                np.array(stage1[0]), np.array(stage1[arm]), control, own
            )
            return (~found.rejects((control.size, own.size))).sum(axis=1)
        return np.clip(
            self._cuts[arm - 1].final[stage1[0] + control[:, 0]] - stage1[arm], 0, own.size
        )

    def _find_later_cuts(
        self, stage1: tuple[int, ...], arms: tuple[int, ...], sizes2: tuple[int, ...]
    ) -> list[Ints]:
        trial, planned, both = self.trial, self.design.sizes, self.sizes1 + sizes2
        expected, actual = (
            [planned.control2] + [planned.arm2] * len(arms),
            [sizes2[k] for k in (0, *arms)],
        )
        shapes = [self._cuts[arm - 1].final for arm in arms]
        plan = [self._planned_cuts(arm, stage1) for arm in arms]
        if actual == expected:
            return plan
        totals, boundaries, floors = stage1[0] + np.arange(sizes2[0] + 1), [], []
        for arm, shape in zip(arms, shapes, strict=True):
            old = (self.sizes1[[0, arm]] + planned[2:]).tolist()
            new = both[[0, arm]].tolist()
            boundaries.append(
                carry(extended(shape, old), old, new, trial.margin)[totals] - stage1[arm]
            )
            floors.append(
                np.clip(fewest_beyond(totals, new, trial.margin) - stage1[arm], 0, sizes2[arm] + 1)
            )
        return second_stage.adapt(trial, plan, expected, actual, boundaries, floors)

    def adapted_final(self, onward: Onward, stage2: Ints) -> Comparison:
        arms = tuple((np.flatnonzero(onward.going) + 1).tolist())
        stage1 = onward.stage1 * np.append(True, onward.going)
        cuts = self._later_cuts(tuple(stage1.tolist()), arms, tuple(onward.sizes2.tolist()))
        both, sizes = onward.stage1 + stage2, self.sizes1 + onward.sizes2
        reject = np.tile(sizes[1:] + 1, (len(stage2), 1))
        for arm, own in zip(arms, cuts, strict=True):
            reject[:, arm - 1] = stage1[arm] + own[stage2[:, 0]]
        return on_rates(both[:, 1:], sizes[1:], both[:, :1] / sizes[0], reject)

    def conditional_power(self, onward: Onward, rates: Floats) -> Floats:
        found = np.zeros(self.trial.arms)
        for arm in (np.flatnonzero(onward.going) + 1).tolist():
            sizes = onward.sizes2[[0, arm]].tolist()
            data = np.zeros((math.prod(x + 1 for x in sizes), len(rates)), dtype=np.int64)
            data[:, [0, arm]] = np.indices([x + 1 for x in sizes]).reshape(2, -1).T
            rejected = self.final(onward, data).rejects((len(data), len(found)))[:, arm - 1]
            masses = (
                binomial.pmf(size, float(p)) for size, p in zip(sizes, rates[[0, arm]], strict=True)
            )
            found[arm - 1] = np.outer(*masses).ravel() @ rejected
        return found

    def adapted_guarantee(self, onward: Onward | None) -> str:
        familywise, each = self.design.error_levels
        limits = [f"the FWER is at most {familywise:g}"] * (familywise < 1)
        limits += [f"each arm's own error rate is at most {each:g}"] * (each < 1)
        kept = (
            "Strong control is kept"
            if familywise <= self.trial.alpha
            else "The plan's error rates are kept"
        )
        if not self.design.control.verdict(self.design).holds:
            kept = f"The design itself FAILS its control at alpha = {self.trial.alpha:g}. {kept}"
        return (
            "The sizes differ from the plan, so the boundaries were computed for the sizes "
            f"observed. {kept}: {' and '.join(limits)}, one-sided, whatever the arms' "
            f"rates.{self.covered()} Stage one's sizes must not have depended on the outcomes"
            + (
                ". Stage two's sizes, and withdrawals, may have depended on stage one's outcomes, "
                "but not on stage two's"
            )
            * (self.trial.stages == 2)
            + "."
        )
