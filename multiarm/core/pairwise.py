"""Designs that compare each arm with the control alone."""

from __future__ import annotations

import abc

from multiarm.core.design import Design
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.pairwise import PairwiseCalculator
from multiarm.evaluation.rules import Comparison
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
        return self.compare_interim(stage1[:, :1], stage1[:, 1:])

    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison:
        return self.compare_final(stage1[:, :1], stage1[:, 1:], stage2[:, :1], stage2[:, 1:])

    def _plain_calculator(self) -> Calculator:
        return PairwiseCalculator(self)

    def make_calculator(self) -> Calculator:
        return PairwiseCalculator(self)
