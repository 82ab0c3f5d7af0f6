"""The group sequential design."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.monitoring import MonitoredProcedure, in_force
from multiarm.conduct.procedure import Procedure
from multiarm.core.family import Space
from multiarm.document.account import Account
from multiarm.evaluation import weakest
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.cuts import SequentialCalculator
from multiarm.evaluation.rules import Comparison, SoFar
from multiarm.families.scale import SequentialScale
from multiarm.families.sequential import spending, wording
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.families.sequential.monitor import Monitor
from multiarm.families.statistic import Levels, StatisticDesign
from multiarm.kernels import peaks
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.values import Ints


@attrs.frozen(slots=False, eq=False, repr=False)
class SequentialDesign(StatisticDesign):
    """A design of the :class:`GroupSequential` family. A boundary that is never crossed is None."""

    #: At each look, an arm is rejected if its statistic is at least this.
    reject: Levels
    #: At each interim, it is dropped if the statistic is at most this.
    drop: Levels
    #: The last look's boundary while 1, 2, ... K hypotheses remain; None if it does not step down.
    step_down: Levels | None = None

    @functools.cached_property
    def _plan(self) -> Boundaries:
        scales = tuple(self._scale(*sizes) for sizes in self.schedule.looks)
        steps = self.step_down if self.follows_its_boundaries else None
        return Boundaries(scales, self.reject, self.drop, step_down=steps)

    def _scale(self, control: int, arm: int) -> SequentialScale:
        return self.family.scale(self.trial.in_successes, control, arm)

    def on_scales(self) -> tuple[Sequence[SequentialScale], Levels, Levels]:
        return self._plan.scales, self.reject, self.drop

    @functools.cached_property
    def checked_cuts(self) -> Cuts:
        # Steps that are all alike change no decision, and their chances would be dear.
        cuts, levels = super().checked_cuts, self._plan.step_down or ()
        if len(set(levels)) <= 1:
            return cuts
        return attrs.evolve(cuts, steps=map(self._plan.scales[-1].reaching, levels))

    def look_rule(self, so_far: SoFar) -> Comparison:
        cuts, totals = self.checked_cuts if self.decides_by_cuts else None, so_far.totals
        if not (cuts and cuts.steps and so_far.look == self.trial.stages - 1):
            return super().look_rule(so_far)
        each = dict.fromkeys(range(1, self.trial.arms + 1), cuts)
        earlier = so_far.rejected.sum(axis=1)
        reject, _, left = in_force(each, so_far.look, totals, so_far.still_in, earlier)
        assert left is not None
        levels = np.array([np.inf if x is None else x for x in self.step_down or ()])
        statistic = self._plan.scales[-1].statistic(totals[:, :1], totals[:, 1:])
        own, by_cuts = Comparison(statistic, levels[left - 1]), Comparison(totals[:, 1:], reject)
        agree = own.rejects(reject.shape) == by_cuts.rejects(reject.shape)
        return own if agree.all() else by_cuts

    def make_calculator(self) -> Calculator:
        found = super().make_calculator()
        walks = isinstance(found, SequentialCalculator)
        if walks or sum(self.schedule.cumulative) > peaks.WHOLE_CURVES:
            return SequentialCalculator(self, regular=True)
        return found

    @functools.cached_property
    def spend(self) -> spending.Spend | None:
        """How alpha is spent; None if the boundaries were given."""
        space = Space(self.family, self.trial.in_successes, self.schedule, self.control)
        return self.family.spend(space, self.parameters)

    @functools.cached_property
    def _monitor(self) -> Monitor:
        trial, plan, spend = self.trial.in_successes, self._plan, self.spend
        calibration = self.family.calibration(trial, self.control)
        fractions, interims = self.schedule.fractions, range(1, trial.stages)
        if spend is None:
            spent = [calibration.spent(x) for x in (*map(plan.first, interims), plan)]
            spend = spending.FixedInterims(max(spent[-1], trial.alpha), given=True)
        elif not trial.efficacy:
            spent = [*(0.0 for _ in interims), spend.level]
        elif isinstance(spend, spending.FixedInterims):
            spent = [*(calibration.spent(plan.first(looks)) for looks in interims), spend.level]
        else:
            spent = [*map(spend.at, fractions[:-1]), spend.level]
        plan = attrs.evolve(plan, alpha_spent=tuple(spent))
        return Monitor(plan, spend, attrs.evolve(calibration, planned=False), self._scale)

    def boundaries_at(
        self, control: tuple[int, ...], arms: Sequence[tuple[int, ...]], final: bool
    ) -> list[Boundaries]:
        """Each arm's boundaries after stages that added these patients."""
        return [self._monitor.boundaries(Schedule(control, arm), final) for arm in arms]

    def make_procedure(self, sizes1: Ints) -> Procedure:
        if self.family.adaptive or not self.follows_its_boundaries:
            return super().make_procedure(sizes1)
        return MonitoredProcedure(self, sizes1, wording.fixed_interims(self, self._plan))

    @property
    def adapts_as_released(self) -> bool:
        return False

    def weakest_rejection(self) -> weakest.Weakest | None:
        if not self.checked_cuts.steps:
            return super().weakest_rejection()
        return weakest.least_of(
            self, weakest.by_cuts(self.schedule, self.checked_cuts.remaining(1))
        )

    def boundaries_by_look(self) -> dict[str, list[str]]:
        own = wording.by_look(self, self._plan) if self.follows_its_boundaries else {}
        return own | super().boundaries_by_look()

    def rules(self) -> list[str]:
        return wording.rules(self, self._plan) if self.follows_its_boundaries else super().rules()

    def account(self) -> Account:
        if not self.follows_its_boundaries:
            return super().account()
        return wording.account(self, self._plan)

    def boundaries(self) -> dict[str, Any]:
        found = {"reject": list(self.reject), "drop": list(self.drop)}
        if self.step_down is not None:
            found["step_down"] = list(self.step_down)
        return found | super().boundaries()

    def oldest_format(self) -> int:
        alpha, drop = self.family.spending, self.family.drop
        released = alpha in ("obrien-fleming", "pocock") or not spending.is_named(alpha)
        new = not released or spending.is_named(drop) or "spent" in self.parameters
        return 4 if new else 3
