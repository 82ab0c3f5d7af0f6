"""The built-in classes pass the conformance kit, and broken ones fail it."""

import subprocess
import sys

import attrs
import numpy as np
import pytest
from rules import Steady

import multiarm as ma
from multiarm import testing
from multiarm.testing import samples
from multiarm.testing.lead import Lead as Leading
from multiarm.testing.lead import LeadDesign


@pytest.mark.slow
class TestBinomialDesign(testing.DesignConformance):
    family = ma.ExactBinomial()


@pytest.mark.slow
class TestFisherDesign(testing.DesignConformance):
    family = ma.Fisher()


@pytest.mark.slow
class TestBinomialFamily(testing.FamilyConformance):
    family = ma.ExactBinomial()


@pytest.mark.slow
class TestFisherFamily(testing.FamilyConformance):
    family = ma.Fisher()


@pytest.mark.slow
class TestTailoredDesign(testing.DesignConformance):
    family = ma.Tailored()

    def make_design(self, trial):
        n = samples.allowed_size(trial, 3 if trial.stages < 3 else 1)
        cuts = Leading().design(trial, n=n, f1=-1, e1=2, e2=1).checked_cuts
        stay, reject = ([row.tolist() for row in rows] for rows in (cuts.stay, cuts.reject))
        if trial.stages == 1:
            return self.family.design(trial, n=n, reject=reject[0])
        interims = 0 if trial.stages == 2 else slice(-1)
        return self.family.design(
            trial,
            n=n,
            stay=stay[interims] if trial.may_drop_early else None,
            reject=reject[interims] if trial.efficacy else None,
            final=reject[-1],
        )


@pytest.mark.slow
class TestSpendingDesign(testing.DesignConformance):
    family = ma.Spending("pocock")


@pytest.mark.slow
class TestSpendingFamily(testing.FamilyConformance):
    family = ma.Spending()


@pytest.mark.slow
class TestAFamilyOfFiveStages(testing.FamilyConformance):
    family = Leading()

    def test_directions_bound_designs_of_five_stages(self):
        self.test_regions_keep_and_bound_every_design("five-stages")


class Realistic(Steady):
    def ranges(self, space):
        return {"f1": (0, 1), "e1": (5, 6), "e2": (4, 5)}


@pytest.mark.slow
class TestRangesForRealisticSizes(testing.FamilyConformance):
    family = Realistic()


@pytest.mark.slow
class TestADesignAtARealisticSize(testing.DesignConformance):
    family = Realistic()
    n = 30
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)


@pytest.mark.slow
class TestStrongControl(testing.ControlConformance):
    control = ma.StrongControl()

    def error(self, design, rates):
        return design.evaluate(rates).fwer


@pytest.mark.slow
class TestWeakControl(testing.ControlConformance):
    control = ma.WeakControl()

    def error(self, design, rates):
        return design.evaluate(rates).fwer if len(set(rates)) == 1 else 0


@pytest.mark.slow
class TestWeightedSize(testing.CriterionConformance):
    criterion = ma.WeightedSize(1, 2, 0.5)


@pytest.mark.slow
class TestExhaustive(testing.OptimiserConformance):
    optimiser = ma.Exhaustive()


@pytest.mark.slow
class TestGrid(testing.OptimiserConformance):
    optimiser = ma.Grid(n_max=5)


@pytest.mark.slow
class TestAnnealing(testing.OptimiserConformance):
    optimiser = ma.Annealing(seed=1, iterations=8, n_max=5)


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


DESIGN = TestBinomialDesign, "family"
FAMILY = TestBinomialFamily, "family"
CONTROL = TestStrongControl, "control"
CRITERION = TestWeightedSize, "criterion"
OPTIMISER = TestExhaustive, "optimiser"
BROKEN = [
    (DESIGN, family_of(RuleDiffersFromCalculator), "exact_figures_follow_from_the_rule", "default"),
    (DESIGN, family_of(RuleDiffersFromCalculator), "simulation_agrees", None),
    (DESIGN, family_of(LooksAtOtherTrials), "analyses_follow_the_rule", "default"),
    (DESIGN, family_of(FalseProof), "calculator_shortcuts_are_sound", "default"),
    (DESIGN, family_of(FalseProof), "worst_cases_are_reached_and_not_passed", "default"),
    (DESIGN, family_of(ClaimsSymmetry), "calculator_shortcuts_are_sound", "default"),
    (DESIGN, family_of(AlwaysDrops), "obeys_futility_if_it_says_so", None),
    *(
        (DESIGN, with_the_parents(method, Floored), "is_one_rule_at_a_realistic_size", None)
        for method in ("make_calculator", "boundaries", "boundary_tables", "boundaries_by_look")
    ),
    *(
        (DESIGN, with_the_parents(method, Later), "tables_and_files_state_the_rule", "default")
        for method in ("boundaries", "boundary_tables")
    ),
    (DESIGN, binomial_with(SavesOnlyConstants), "tables_and_files_state_the_rule", "default"),
    (DESIGN, leading_with(CalculatesWithoutTheSecondLook), "serves_more_stages", "three-stages"),
    (FAMILY, family_of(Lead, stages=3), "refuses_more_stages_than_it_serves", None),
    (FAMILY, GivesUpOnAShortStageTwo(), "bounds_hold_for_a_longer_stage_two", None),
    (FAMILY, WrongDirection(), "directions_hold", "default"),
    (FAMILY, WrongDirectionAtThreeStages(), "serves_more_stages", "three-stages"),
    (CONTROL, ProbesForTwoStages(), "serves_three_stages", None),
    (CRITERION, BoundForTwoStages(), "serves_three_stages", None),
    (OPTIMISER, SkipsTheChecksAtThreeStages(), "serves_three_stages", None),
    (FAMILY, LosesDesigns(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, OverstatesSizes(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, IgnoresUnknownParameters(), "refuses_bad_parameters", None),
    (CONTROL, LooksAtOneRate(), "worst_is_reached_and_not_passed", (0.0, 1.0)),
    (CONTROL, AcceptsAnything(), "verdict_follows_the_worst_error", "default"),
    (CONTROL, ProbesTooStrictly(), "probes_are_necessary", None),
    (CONTROL, VouchesForTooMuch(), "vouches_only_for_necessary_limits", "three-arms"),
    (FAMILY, IgnoresItsRanges(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, WrongDirection(), "regions_keep_and_bound_every_design", "default"),
    (OPTIMISER, TakesAnyScore(), "an_infinite_score_is_infeasible", None),
    (CRITERION, BoundTooHigh(), "lower_bound_holds_at_a_designs_own_sizes", "default"),
    (CRITERION, NeverTheSameTwice(), "score_depends_on_the_design_alone", None),
    (OPTIMISER, Boastful(), "claims_only_true_optima", None),
    (OPTIMISER, SkipsTheChecks(), "returns_a_feasible_design", "default"),
    (OPTIMISER, IgnoresItsLimits(), "returns_a_feasible_design", "default"),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kit", "broken", "test", "argument"),
    BROKEN,
    ids=[f"{type(broken).__name__}-{test}" for _, broken, test, _ in BROKEN],
)
def test_a_broken_subclass_fails(kit, broken, test, argument):
    suite = kit[0]()
    setattr(suite, kit[1], broken)
    # A skip is caught too, as it would otherwise pass for success.
    with pytest.raises((AssertionError, pytest.fail.Exception, pytest.skip.Exception)) as caught:
        getattr(suite, f"test_{test}")(*([] if argument is None else [argument]))
    assert caught.type is not pytest.skip.Exception


def test_a_family_that_cannot_serve_its_max_stages_is_not_skipped():
    suite = testing.DesignConformance()
    suite.family = leading_with(LeavesOutALook)
    with pytest.raises(ma.InvalidInput, match="2 rows, one for each interim"):
        suite.test_serves_more_stages("three-stages")


@pytest.mark.parametrize("rule", [Floored, Later])
def test_a_subclass_that_only_changes_the_rule_passes(rule):
    suite = testing.DesignConformance()
    suite.family = binomial_with(rule)
    suite.test_exact_figures_follow_from_the_rule("default")
    suite.test_tables_and_files_state_the_rule("default")
    suite.test_is_one_rule_at_a_realistic_size()


def test_the_rule_that_the_broken_designs_spoil_is_sound():
    suite = testing.DesignConformance()
    suite.family = family_of(Lead)
    suite.test_exact_figures_follow_from_the_rule("default")
    suite.test_simulation_agrees()
    suite.test_analyses_follow_the_rule("default")
    suite.test_calculator_shortcuts_are_sound("default")
    suite.test_obeys_futility_if_it_says_so()
    suite.test_worst_cases_are_reached_and_not_passed("default")


SUITE = """
from multiarm import TestFamily
from multiarm import WeightedSize
from multiarm.testing import *

class Greedy(WeightedSize):
    def lower_bound(self, sizes):
        return 12345.0

class TestGreedy(CriterionConformance):
    criterion = Greedy()
"""


@pytest.mark.slow
def test_only_subclasses_are_collected_and_failures_show_their_values(tmp_path):
    (tmp_path / "test_greedy.py").write_text(SUITE)
    command = [sys.executable, "-m", "pytest", "-Werror", "-k", "not TestGreedy or larger_trials"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "assert 12345.0 <= " in done.stdout
    assert "This should hold, and does not: The bound from stage one" in done.stdout
    totals = done.stdout.splitlines()[-1]
    assert " 1 failed, " in totals
    assert not any(word in totals for word in ("passed", "error", "warning"))


def test_without_pytest_the_kit_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytest", None)
    monkeypatch.delitem(sys.modules, "multiarm.testing")
    with pytest.raises(ma.MissingExtra, match=r"multiarm\[testing\]"):
        __import__("multiarm.testing")
