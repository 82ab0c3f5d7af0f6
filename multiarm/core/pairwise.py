"""Designs that compare each arm with the control alone."""

from __future__ import annotations

import abc
import functools
import math

from multiarm.conduct.pairwise import PairwiseProcedure
from multiarm.conduct.procedure import Onward, Procedure
from multiarm.conduct.replanning.fit import Levels
from multiarm.core.design import Design
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.pairwise import PairwiseCalculator, check_pairs
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import Comparison, SoFar, decide
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.values import Bools, Ints


class PairwiseDesign(Design):
    """A rule that judges each arm on its own data and the control's.

    A subclass writes :meth:`compare_interim` and :meth:`compare_final`. The cost of its exact
    probabilities is linear in the number of arms. If more successes never hurt an arm, which
    is checked, weak control of the FWER implies strong control.
    """

    @abc.abstractmethod
    def compare_interim(self, control: Ints, arm: Ints) -> Comparison:
        """Compare stage-one successes, given as arrays that broadcast together."""

    @abc.abstractmethod
    def compare_final(self, control1: Ints, arm1: Ints, control2: Ints, arm2: Ints) -> Comparison:
        """Compare successes, each stage's own, given as arrays that broadcast together."""

    def interim_rule(self, stage1: Ints) -> Comparison:
        if self.decides_by_cuts:
            return self.look_rule(SoFar.first(stage1))
        return self.compare_interim(stage1[:, :1], stage1[:, 1:])

    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison:
        if self.decides_by_cuts and self.trial.stages == 2:
            early = decide(self, SoFar.first(stage1)).rejected
            return self.look_rule(SoFar((stage1, stage2), continuing, early))
        return self.compare_final(stage1[:, :1], stage1[:, 1:], stage2[:, :1], stage2[:, 1:])

    def make_procedure(self, sizes1: Ints) -> Procedure:
        return PairwiseProcedure(self, sizes1)

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison:
        return self.procedure_at(PairwiseDesign.make_procedure, sizes1).adapted_first_look(
            stage1[None]
        )

    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison:
        procedure = self.procedure_at(PairwiseDesign.make_procedure, sizes1)
        return procedure.adapted_later_look(
            Onward(stage1, continuing, continuing, sizes2), stage2[None]
        )

    @property
    def decides_by_cuts(self) -> bool:
        """Whether the rule is known to read nothing but the successes so far."""
        return False

    @property
    def adapts_as_released(self) -> bool:
        """Whether a release could have saved this design, which fixes its cuts at other sizes."""
        return self.trial.fits_two_stages

    @property
    def evidence_floor(self) -> float | None:
        """A z below which no arm is rejected, and from which none is dropped, at other sizes."""
        return None

    @functools.cached_property
    def planned_cuts(self) -> Cuts:
        """The rule as cuts. The final ones are the nearest on cumulative counts alone."""
        judged = PairwiseCalculator(self.judged)
        rejected, kept = PairwiseCalculator(self).first_decisions
        rising = all((x[:, :-1] <= x[:, 1:]).all() for x in (rejected, kept))
        if not (rising and judged.monotone):
            raise self.cannot_adapt(
                "one more success can turn a decision against an arm, so its strong control "
                "rests on the planned sizes"
            )
        final = [judged.cumulative_cuts()] if self.trial.has_interim else []
        return Cuts([(~kept).sum(axis=1), *final], [(~rejected).sum(axis=1), *final])

    @functools.cached_property
    def error_levels(self) -> Levels:
        """Alpha for the control's error rate, if that is a usual one; else the plan's rates."""
        alpha, own = self.trial.alpha, self.max_fwer(self.control).value
        if own <= alpha + SLACK:
            if abs(self.max_error().value - own) < 1e-6:
                return Levels(alpha, 1)
            if abs(self.max_error([1]).value - own) < 1e-6:
                return Levels(1, alpha)
        worst = self.max_error(), self.max_error([1])
        return Levels(*(math.ceil((x.bound or x.value) * 1e4) / 1e4 for x in worst))

    @classmethod
    def check_affordable(cls, arms: int, schedule: Schedule) -> None:
        if cls.calculator_class() is PairwiseDesign:
            check_pairs(schedule)
        super().check_affordable(arms, schedule)

    @classmethod
    def _judges_arms_apart(cls) -> bool:
        return cls.final_rule is PairwiseDesign.final_rule

    def _plain_calculator(self) -> Calculator:
        return PairwiseCalculator(self)

    def make_calculator(self) -> Calculator:
        return PairwiseCalculator(self)
