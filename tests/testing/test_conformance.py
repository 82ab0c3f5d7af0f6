"""The built-in classes pass the conformance kit, and broken ones fail it."""

import subprocess
import sys

import pytest
from rules import Steady
from testing import faulty

import multiarm as ma
from multiarm import testing
from multiarm.testing import samples
from multiarm.testing.lead import Lead as Leading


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
class TestSequentialDesign(testing.DesignConformance):
    family = ma.GroupSequential("pocock")


@pytest.mark.slow
class TestSequentialFamily(testing.FamilyConformance):
    family = ma.GroupSequential()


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


DESIGN = TestBinomialDesign, "family"
FAMILY = TestBinomialFamily, "family"
CONTROL = TestStrongControl, "control"
CRITERION = TestWeightedSize, "criterion"
OPTIMISER = TestExhaustive, "optimiser"
BROKEN = [
    (
        DESIGN,
        faulty.family_of(faulty.RuleDiffersFromCalculator),
        "exact_figures_follow_from_the_rule",
        "default",
    ),
    (DESIGN, faulty.family_of(faulty.RuleDiffersFromCalculator), "simulation_agrees", None),
    (DESIGN, faulty.family_of(faulty.LooksAtOtherTrials), "analyses_follow_the_rule", "default"),
    (DESIGN, faulty.family_of(faulty.FalseProof), "calculator_shortcuts_are_sound", "default"),
    (
        DESIGN,
        faulty.family_of(faulty.FalseProof),
        "worst_cases_are_reached_and_not_passed",
        "default",
    ),
    (DESIGN, faulty.family_of(faulty.ClaimsSymmetry), "calculator_shortcuts_are_sound", "default"),
    (DESIGN, faulty.family_of(faulty.AlwaysDrops), "obeys_futility_if_it_says_so", None),
    *(
        (
            DESIGN,
            faulty.with_the_parents(method, faulty.Floored),
            "is_one_rule_at_a_realistic_size",
            None,
        )
        for method in ("make_calculator", "boundaries", "boundary_tables", "boundaries_by_look")
    ),
    *(
        (
            DESIGN,
            faulty.with_the_parents(method, faulty.Later),
            "tables_and_files_state_the_rule",
            "default",
        )
        for method in ("boundaries", "boundary_tables")
    ),
    (
        DESIGN,
        faulty.binomial_with(faulty.SavesOnlyConstants),
        "tables_and_files_state_the_rule",
        "default",
    ),
    (
        DESIGN,
        faulty.leading_with(faulty.CalculatesWithoutTheSecondLook),
        "serves_more_stages",
        "three-stages",
    ),
    (FAMILY, faulty.family_of(faulty.Lead, stages=3), "refuses_more_stages_than_it_serves", None),
    (FAMILY, faulty.GivesUpOnAShortStageTwo(), "bounds_hold_for_a_longer_stage_two", None),
    (FAMILY, faulty.WrongDirection(), "directions_hold", "default"),
    (FAMILY, faulty.WrongDirectionAtThreeStages(), "serves_more_stages", "three-stages"),
    (CONTROL, faulty.ProbesForTwoStages(), "serves_three_stages", None),
    (CRITERION, faulty.BoundForTwoStages(), "serves_three_stages", None),
    (OPTIMISER, faulty.SkipsTheChecksAtThreeStages(), "serves_three_stages", None),
    (FAMILY, faulty.LosesDesigns(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, faulty.OverstatesSizes(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, faulty.IgnoresUnknownParameters(), "refuses_bad_parameters", None),
    (CONTROL, faulty.LooksAtOneRate(), "worst_is_reached_and_not_passed", (0.0, 1.0)),
    (CONTROL, faulty.AcceptsAnything(), "verdict_follows_the_worst_error", "default"),
    (CONTROL, faulty.ProbesTooStrictly(), "probes_are_necessary", None),
    (CONTROL, faulty.VouchesForTooMuch(), "vouches_only_for_necessary_limits", "three-arms"),
    (FAMILY, faulty.IgnoresItsRanges(), "regions_keep_and_bound_every_design", "default"),
    (FAMILY, faulty.WrongDirection(), "regions_keep_and_bound_every_design", "default"),
    (OPTIMISER, faulty.TakesAnyScore(), "an_infinite_score_is_infeasible", None),
    (CRITERION, faulty.BoundTooHigh(), "lower_bound_holds_at_a_designs_own_sizes", "default"),
    (CRITERION, faulty.NeverTheSameTwice(), "score_depends_on_the_design_alone", None),
    (OPTIMISER, faulty.Boastful(), "claims_only_true_optima", None),
    (OPTIMISER, faulty.SkipsTheChecks(), "returns_a_feasible_design", "default"),
    (OPTIMISER, faulty.IgnoresItsLimits(), "returns_a_feasible_design", "default"),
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
    suite.family = faulty.leading_with(faulty.LeavesOutALook)
    with pytest.raises(ma.InvalidInput, match="2 rows, one for each interim"):
        suite.test_serves_more_stages("three-stages")


@pytest.mark.parametrize("rule", [faulty.Floored, faulty.Later])
def test_a_subclass_that_only_changes_the_rule_passes(rule):
    suite = testing.DesignConformance()
    suite.family = faulty.binomial_with(rule)
    suite.test_exact_figures_follow_from_the_rule("default")
    suite.test_tables_and_files_state_the_rule("default")
    suite.test_is_one_rule_at_a_realistic_size()


def test_the_rule_that_the_broken_designs_spoil_is_sound():
    suite = testing.DesignConformance()
    suite.family = faulty.family_of(faulty.Lead)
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
