"""Extensions that are each wrong in one way, for the conformance kit to catch."""

import attrs
import numpy as np
from rules import Steady

import multiarm as ma
from multiarm.testing.lead import Lead as Leading
from multiarm.testing.lead import LeadDesign


class Lead(ma.PairwiseDesign):
    """A sound rule, for the broken designs to spoil."""

    def compare_interim(self, control, arm):
        return ma.Comparison(arm - control, reject=3, drop=-1)

    def compare_final(self, control1, arm1, control2, arm2):
        return ma.Comparison(arm1 + arm2 - control1 - control2, reject=2)


class RuleDiffersFromCalculator(Lead):
    def final_rule(self, stage1, stage2, continuing):
        return attrs.evolve(super().final_rule(stage1, stage2, continuing), reject=3)

    def make_calculator(self):
        return super().make_calculator()


class LooksAtOtherTrials(Lead):
    def interim_rule(self, stage1):
        return self.compare_interim(stage1[:, :1].max(), stage1[:, 1:])


class FalseProof(Lead):
    def make_calculator(self):
        calculator = super().make_calculator()
        calculator.null_ceiling = lambda p, arms: np.zeros(len(p))
        return calculator


class ClaimsSymmetry(Lead):
    def interim_rule(self, stage1):
        lead = stage1[:, 1:] - stage1[:, :1]
        return ma.Comparison(lead + np.arange(self.trial.arms), reject=3, drop=-1)

    def make_calculator(self):
        calculator = ma.Design.make_calculator(self)
        calculator.exchangeable = True
        return calculator


class AlwaysDrops(Lead):
    def make_calculator(self):
        binding = self.replaced(trial=attrs.evolve(self.trial, futility=True))
        calculator = ma.PairwiseDesign.make_calculator(binding)
        calculator.obeys_futility = True
        return calculator


class Floored(ma.ThresholdDesign):
    """A sound rule whose cuts differ from its parent's, but only in trials of some size."""

    def cuts(self):
        stay, reject, final = super().cuts()
        return stay, np.maximum(reject, self.n // 2), np.maximum(final, self.n - 2)


class Later(ma.ThresholdDesign):
    """A sound rule that has no cuts."""

    def compare_final(self, *counts):
        found = super().compare_final(*counts)
        return attrs.evolve(found, reject=found.reject + 1)


def as_parent(design):
    return ma.ExactBinomial().design(design.trial, **design.parameters)


def with_the_parents(method, rule):
    """A binomial family with another rule, for which one method still answers as the parent's."""
    stale = type("Stale", (rule,), {method: lambda self: getattr(as_parent(self), method)()})
    return binomial_with(stale)


def binomial_with(rule):
    return type("Own", (ma.ExactBinomial,), {"design_type": rule, "name": ""})()


class SavesOnlyConstants(Later):
    def boundaries(self):
        return {"f1": self.f1, "e1": self.e1, "e2": self.e2}


class LeavesOutALook(LeadDesign):
    def cuts(self):
        stay, reject, final = super().cuts()
        return stay[:1], reject[:1], final


class CalculatesWithoutTheSecondLook(LeadDesign):
    def make_calculator(self):
        stay, reject, final = self.cuts()
        cuts = ([stay[0], None], [reject[0], None], final)
        return LeadDesign.make_calculator(self.replaced(cuts=lambda: cuts))


def leading_with(rule):
    return type("Own", (Leading,), {"design_type": rule})()


def family_of(rule, stages=2):
    class Family(ma.TestFamily):
        design_type, max_stages = rule, stages

        def ranges(self, space):
            return {}

    return Family()


class LosesDesigns(ma.ExactBinomial):
    def region(self, space, probes):
        return super().region(space, [p._replace(limit=0.95) if p.power else p for p in probes])


class OverstatesSizes(ma.ExactBinomial):
    def region(self, space, probes):
        region = super().region(space, probes)
        region.expected_sizes = lambda rates: np.full(len(rates), region.max_n)
        return region


class GivesUpOnAShortStageTwo(ma.ExactBinomial):
    def region(self, space, probes):
        return super().region(space, probes) if space.sizes.control2 > 1 else None


class WrongDirectionAtThreeStages(Leading):
    def directions(self, space):
        return {"e1": 1 if space.trial.stages < 3 else -1}


class IgnoresUnknownParameters(ma.ExactBinomial):
    def check_parameters(self, space, parameters):
        return super().check_parameters(space, {x: parameters[x] for x in ("f1", "e1", "f2")})


class LooksAtOneRate(ma.StrongControl):
    def worst(self, design, p_null):
        return design.max_error(p_null=p_null[0])


class AcceptsAnything(ma.StrongControl):
    def check(self, design):
        return ma.Verdict(True, "construction")


class ProbesTooStrictly(ma.StrongControl):
    def probes(self, trial, p):
        return [probe._replace(limit=0.9 * probe.limit) for probe in super().probes(trial, p)]


class VouchesForTooMuch(ma.ErrorControl):
    def worst(self, design, p_null):
        found = design.max_error(p_null=p_null)
        return attrs.evolve(found, value=found.value / 2, bound=None)

    def vouches_for(self, trial, probe):
        return True


class IgnoresItsRanges(ma.ExactBinomial):
    def ranges(self, space):
        return {**super().ranges(space), "f1": [-1]}

    def region(self, space, probes):
        return super().region(space, probes)


class WrongDirection(Steady):
    def directions(self, space):
        return {"e2": -1}


class TakesAnyScore(ma.Optimiser):
    def run(self, search):
        search.start(ma.WeightedSize())
        return ma.Exhaustive().run(search)


class BoundTooHigh(ma.WeightedSize):
    def lower_bound(self, sizes):
        return 1.001 * self.score(sizes)


class BoundForTwoStages(ma.WeightedSize):
    def lower_bound(self, sizes):
        return super().lower_bound(sizes) * (1 if sizes.trial.stages < 3 else 1.2)


class ProbesForTwoStages(ma.StrongControl):
    def probes(self, trial, p):
        share = 1 if trial.stages < 3 else 0.8
        return [probe._replace(limit=share * probe.limit) for probe in super().probes(trial, p)]


class SkipsTheChecksAtThreeStages(ma.Exhaustive):
    def run(self, search):
        return (SkipsTheChecks() if search.trial.stages > 2 else super()).run(search)


class NeverTheSameTwice(ma.Criterion):
    calls = 0

    def score(self, design):
        self.calls += 1
        return design.max_n + 1e-6 * self.calls


class Boastful(ma.Optimiser):
    def run(self, search):
        return ma.Optimum(ma.Grid().run(search).design, proven=True)


class SkipsTheChecks(ma.Optimiser):
    def run(self, search):
        return ma.Optimum(min(self.examples(next(search.spaces()), 50), key=search.score))


class IgnoresItsLimits(ma.Exhaustive):
    def limits(self):
        return 9, None
