"""An ordinary subclass, with no shortcut of its own, gets its design from little work."""

import collections

import attrs
import numpy as np
import pytest

import multiarm as ma
from multiarm.testing import brute_force

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
SMALLER = attrs.evolve(TRIAL, delta=0.35)
STEERED = "steered by assumptions"


def words(thing):
    return " ".join(str(thing).split())


@pytest.fixture
def work(monkeypatch):
    """Counts of the designs that a search builds, and of the full checks of error."""
    counts = collections.Counter()

    def count(cls, name):
        original = getattr(cls, name)
        monkeypatch.setattr(cls, name, lambda *x: counts.update([name]) or original(*x))

    count(ma.Space, "build")
    count(ma.ErrorControl, "verdict")
    return counts


class Floored(ma.ThresholdDesign):
    def cuts(self):
        stay, reject, final = super().cuts()
        return stay, np.maximum(reject, 8), np.maximum(final, 13)


class NeedsASuccess(ma.ThresholdDesign):
    def compare_final(self, control1, arm1, control2, arm2):
        found = super().compare_final(control1, arm1, control2, arm2)
        return attrs.evolve(found, reject=np.where(arm2 > 0, found.reject, np.inf))


def binomial_with(design_type):
    return type("Own", (ma.ExactBinomial,), {"design_type": design_type})()


@pytest.mark.parametrize("design_type", [Floored, NeedsASuccess])
def test_an_overridden_rule_is_the_one_rule_everywhere(design_type):
    design = binomial_with(design_type).design(TRIAL, n=15, f1=0, e1=3, f2=0)
    worst = design.max_fwer()
    simulated = design.simulate(worst.p, 20_000, seed=1)
    assert abs(simulated.fwer - worst.value) < 4 * simulated.se.fwer
    assert "e2" not in design.boundaries()
    assert "T >= 3" not in words(design)


def test_a_calculator_made_for_other_cuts_is_passed_over():
    class Quick(ma.ThresholdDesign):
        def make_calculator(self):
            return ma.ExactBinomial().design(self.trial, **self.parameters).calculator

    class Stricter(Quick):
        def cuts(self):
            stay, reject, final = super().cuts()
            return stay, reject + 1, final + 1

    design = binomial_with(Stricter).design(TRIAL, n=3, f1=0, e1=2, f2=1)
    exact = brute_force.EveryTrial.of(design).any_rejected([0.3, 0.5, 0.5], (1, 2))
    assert design.evaluate([0.3, 0.5, 0.5]).fwp == pytest.approx(exact)


@pytest.mark.parametrize("parent", [ma.ExactBinomial, ma.Fisher])
def test_narrower_ranges_keep_the_parents_bounds_and_proof(parent, work):
    class Narrower(parent):
        def ranges(self, space):
            ranges = super().ranges(space)
            return {**ranges, "f1": [f1 for f1 in ranges["f1"] if f1 >= 0]}

    result = ma.optimise(TRIAL, Narrower())
    assert work["build"] < 200
    assert (result.score, result.proven) == (ma.optimise(TRIAL, parent()).score, True)


@pytest.mark.slow
@pytest.mark.parametrize("parent", [ma.ExactBinomial, ma.Fisher])
def test_a_family_that_builds_its_own_way_steers_by_its_parent(parent, work):
    class Own(parent):
        def build(self, space, parameters):
            return super().build(space, parameters)

    result = ma.optimise(TRIAL, Own())
    assert work["build"] < 200
    assert (result.score, result.proven) == (ma.optimise(TRIAL, parent()).score, False)
    assert STEERED in words(result)


class LeadDesign(ma.CutDesign):
    def cuts(self):
        first, last = (np.arange(control + 1) for control, _ in self.schedule.looks)
        return first - self.lag, first + self.early, last + self.late


class Lead(ma.TestFamily):
    """The exact binomial rule from scratch. A larger ``lag`` makes rejection easier."""

    design_type = LeadDesign

    def ranges(self, space):
        n = space.schedule.arm[0]
        return {"lag": range(-4, n), "early": range(5, n + 1), "late": range(1, 2 * n)}


def test_a_new_family_with_many_designs_steers_by_how_its_parameters_act(work):
    result = ma.optimise(TRIAL, Lead())
    assert work["build"] < 200
    assert result.score == pytest.approx(ma.optimise(TRIAL, "binomial").score)
    assert (result.proven, STEERED in words(result)) == (False, True)


@attrs.frozen
class Scaled(ma.WeakControl):
    factor: float

    def worst(self, design, p_null):
        found = super().worst(design, p_null)
        return attrs.evolve(found, value=self.factor * found.value, bound=self.factor * found.bound)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "stages", "factor"),
    [("binomial", 2, 1.5), ("fisher", 2, 1), ("fisher", 2, 1.25), ("spending", 3, 1.5)],
)
def test_a_control_with_its_own_worst_needs_few_full_checks(family, stages, factor, work):
    trial = attrs.evolve(SMALLER, stages=stages)
    result = ma.optimise(trial, family, Scaled(factor))
    assert work["verdict"] < 400
    assert factor * result.max_fwer("weak").value <= trial.alpha
    strict = ma.optimise(attrs.evolve(trial, alpha=trial.alpha / factor), family, "weak")
    assert result.score <= 1.3 * strict.score


class ByEvaluating(ma.Criterion):
    def score(self, design):
        return design.evaluate(design.trial.alternative_rates()).ess + 0.06 * design.n


@pytest.mark.parametrize("family", ["binomial", "fisher"])
def test_a_criterion_with_no_bound_steers_by_its_score(family, work):
    result = ma.optimise(SMALLER, family, criterion=ByEvaluating())
    assert work["build"] < 200
    same = ma.optimise(SMALLER, family, criterion=ma.WeightedSize(0, 1, 0.01))
    assert result.score == pytest.approx(same.score)
    assert (result.proven, STEERED in words(result)) == (False, True)


def test_a_design_for_a_bad_outcome_is_of_its_familys_class():
    lower = attrs.evolve(TRIAL, delta=0.5, better="lower", p_ess=0.8)
    assert isinstance(ma.optimise(lower, "fisher").design, ma.FisherDesign)
