"""A decision rule and its parameters' ranges are enough to get everything else."""

import collections
import itertools
import math

import attrs
import numpy as np
import pytest
from rules import Steady, TwoSided, Winner

import multiarm as ma
from multiarm import testing

TRIAL = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)


def decide(design, x, y):
    """The rules again, one trial at a time: the arms rejected, and those in stage two."""
    arms, family = range(1, len(x)), type(design.family)
    early = [k for k in arms if x[k] - x[0] >= design.e1]
    if early:
        return early, []
    allowed = [x.index(max(x[1:]), 1)] if family is Winner else arms
    going = [k for k in allowed if x[k] - x[0] > design.f1]
    lead = {k: x[k] + y[k] - x[0] - y[0] for k in going}
    if family is TwoSided:
        return [k for k in going if abs(lead[k]) >= design.e2], going
    return [k for k in going if lead[k] >= design.e2 and (family is Winner or y[k] >= y[0])], going


def enumerate_plainly(design, rates):
    """Each figure for each row of rates, as a sum over all outcomes."""
    n, rates = design.n, np.array(rates, dtype=float)
    counts = {
        x: math.prod(
            math.comb(n, s) * p**s * (1 - p) ** (n - s) for s, p in zip(x, rates.T, strict=True)
        )
        for x in itertools.product(range(n + 1), repeat=3)
    }
    ends = collections.defaultdict(float)
    for x, y in itertools.product(counts, repeat=2):
        rejected, going = decide(design, x, y)
        ends[tuple(rejected), len(going)] += counts[x] * counts[y]
    null = rates <= rates[:, :1]
    return {
        "fwp": sum(p * bool(arms) for (arms, _), p in ends.items()),
        "fwer": sum(p * null[:, list(arms)].any(axis=1) for (arms, _), p in ends.items()),
        "ess": sum(p * n * (3 + bool(going) + going) for (_, going), p in ends.items()),
        "reject": sum(np.outer(p, [1 in arms, 2 in arms]) for (arms, _), p in ends.items()),
    }


@pytest.fixture(params=[Winner, Steady, TwoSided])
def design(request):
    return request.param().design(TRIAL, n=3, f1=-1, e1=3, e2=2)


def test_evaluation_is_exact(design):
    rates = [[0.3, 0.3, 0.3], [0.2, 0.7, 0.45], [0.6, 0.1, 0.6], [0, 1, 0], [0.5, 0, 1]]
    found = design.evaluate(rates)
    for name, expected in enumerate_plainly(design, rates).items():
        assert getattr(found, name) == pytest.approx(expected, rel=0, abs=1e-12), name


@pytest.mark.slow
def test_worst_cases_are_certified_and_beat_a_grid(design):
    strong, weak, power = design.max_fwer("strong"), design.max_fwer("weak"), design.min_power()
    assert (strong.certified, weak.certified, power.certified) == (True, True, True)
    cube = list(itertools.product(np.linspace(0, 1, 21), repeat=3))
    nulls = [TRIAL.null_rates(p) for p in np.linspace(0, 1, 201)]
    alternatives = [TRIAL.alternative_rates(p) for p in np.linspace(0, 0.5, 201)]
    for worst, rates, name, sign in (
        (strong, cube, "fwer", 1),
        (weak, nulls, "fwer", 1),
        (power, alternatives, "fwp", -1),
    ):
        there, *others = enumerate_plainly(design, [worst.p, *rates])[name]
        assert worst.value == pytest.approx(there, rel=0, abs=1e-12)
        assert max(sign * x for x in others) <= sign * worst.bound


def test_only_a_monotone_pairwise_rule_gets_a_proof(design):
    verdict = ma.StrongControl().check(design)
    assert (design.max_fwer("strong").method == "proof") == (type(design.family) is Steady)
    assert (verdict.method == "proof") == (type(design.family) is Steady)


def test_a_rule_that_is_not_monotone_can_have_weak_control_alone():
    design = TwoSided().design(TRIAL, n=3, f1=-4, e1=4, e2=4)
    assert ma.WeakControl().check(design).holds
    assert not ma.StrongControl().check(design).holds
    assert design.max_fwer("strong").value == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("family", [Winner(), Steady()], ids=lambda family: family.name)
def test_every_optimiser_finds_the_best_strongly_controlled_design(family):
    designs = [
        family.design(TRIAL, n=n, f1=f1, e1=e1, e2=e2)
        for n in (1, 2, 3, 4)
        for f1, e1, e2 in itertools.product(range(-1, 2), range(2, 5), range(1, 5))
    ]
    best = next(
        design
        for design in sorted(designs, key=ma.WeightedSize().score)
        if design.min_power().value >= 0.7 and design.max_fwer("strong").value <= 0.3
    )
    score = enumerate_plainly(best, [TRIAL.null_rates()])["ess"][0]
    assert score < 15, "a design with n = 5 could be better"
    for optimiser in (ma.Exhaustive(), ma.Grid(), ma.Annealing(iterations=30, n_max=4)):
        result = ma.optimise(TRIAL, family, optimiser=optimiser)
        assert result.score == pytest.approx(score, rel=0, abs=1e-9), optimiser
        assert result.proven == isinstance(optimiser, ma.Exhaustive)
        assert result.design.max_fwer("strong").bound <= 0.3


@pytest.mark.parametrize("family", [Winner, Steady])
def test_a_saved_design_needs_its_family_to_be_registered(family, tmp_path):
    design, path = family().design(TRIAL, n=4, f1=0, e1=3, e2=2), tmp_path / "design.json"
    with pytest.raises(ma.InvalidInput, match="must be registered"):
        design.save(path)
    ma.register(family)
    try:
        design.save(path)
        loaded = ma.load(path)
    finally:
        ma.unregister(family)
    assert loaded == design
    assert loaded.evaluate([0.2, 0.7, 0.4]).fwp == design.evaluate([0.2, 0.7, 0.4]).fwp
    with pytest.raises(ma.InvalidInput, match=f"needs the family '{family.name}'"):
        ma.load(path)


def test_one_arm_decides_anothers_fate():
    design = Winner().design(TRIAL, n=6, f1=0, e1=4, e2=3)
    assert design.interim([2, 4, 3]).decisions == ("continue", "drop")
    assert design.interim([2, 4, 5]).decisions == ("drop", "continue")
    assert design.interim([2, 4, 6]).decisions[1] == "reject"
    assert design.final([2, 4, 4], [3, 4, None]).decisions == ("reject", "drop")
    assert design.final([2, 4, 4], [3, 3, None]).decisions == ("accept", "drop")


def test_a_pairwise_rule_sees_each_stage_apart():
    design = Steady().design(TRIAL, n=6, f1=0, e1=5, e2=2)
    assert design.interim([1, 5, 3]).decisions == ("continue", "continue")
    assert design.final([1, 5, 3], [3, 2, 3]).decisions == ("accept", "reject")


@pytest.mark.slow
class TestWinnerDesign(testing.DesignConformance):
    family = Winner()


@pytest.mark.slow
class TestSteadyDesign(testing.DesignConformance):
    family = Steady()
    trial = attrs.evolve(TRIAL, power="least_favourable")


class Weighted(ma.ThresholdFamily):
    def __init__(self, weight, extra=None):
        self.weight, self.extra = [weight], extra

    def statistic(self, control, control_size, arm, arm_size):
        return arm / arm_size - self.weight[0] * control / control_size


@pytest.mark.parametrize("extra", [None, lambda: "does not pickle"], ids=["plain", "lambda"])
def test_a_changed_setting_gives_new_designs_and_spares_old_ones(extra):
    def make(family):
        return family.design(TRIAL, n=4, f1=0.0, e1=0.75, e2=0.375)

    family = Weighted(1.0, extra)
    old = make(family)
    before = old.max_fwer().value, old.interim([4, 3, 3]).decisions
    family.weight = [0.5]
    assert make(family).max_fwer().value == make(Weighted(0.5)).max_fwer().value == pytest.approx(1)
    assert make(family).interim([4, 3, 3]).decisions == ("continue", "continue")
    assert before[0] < 0.2
    assert (old.max_fwer().value, old.interim([4, 3, 3]).decisions) == before


class Selecting(Winner):
    name = ""

    class design_type(Winner.design_type):
        def interim_rule(self, stage1):
            lead = stage1[:, 1:] - stage1[:, :1]
            loses = lead.argmax(axis=1)[:, None] != np.arange(self.trial.arms)
            return ma.Comparison(lead, self.e1, self.f1, excluded=loses)


def test_the_kit_suits_an_unnamed_family_that_selects(tmp_path):
    suite = testing.DesignConformance()
    suite.family = Selecting()
    suite.test_trial_options_are_honoured("no-futility")
    with pytest.raises(pytest.skip.Exception, match="no name"):
        suite.test_saves_and_loads("default", tmp_path)


def test_the_kit_finds_a_misspelt_direction():
    suite = testing.FamilyConformance()
    suite.family = type("Misspelt", (Steady,), {"directions": lambda *_: {"F1": 1}})()
    with pytest.raises(AssertionError, match="Each name in"):
        suite.test_directions_name_parameters()


def with_calculator(any_rejected):
    class Own(ma.Calculator):
        interim = outcomes = None

        def any_rejected(self, rates, arms):
            return any_rejected(self.design, rates, arms)

    rule = type("Rule", (Winner.design_type,), {"make_calculator": lambda self: Own(self)})
    return type("Family", (Winner,), {"design_type": rule})().design(TRIAL, n=2, f1=0, e1=2, e2=2)


def test_a_calculator_with_no_table_is_given_as_the_reason_for_a_search():
    plain = Winner().design(TRIAL, n=2, f1=0, e1=2, e2=2)
    worst = with_calculator(lambda _, *at: plain.calculator.any_rejected(*at)).max_fwer()
    assert worst.value == pytest.approx(plain.max_fwer().value, abs=1e-6)
    assert "no count_table" in worst.how


@pytest.mark.parametrize("control", ["strong", "weak"])
def test_a_chance_that_is_not_a_number_is_refused(control):
    with pytest.raises(ma.InvalidInput, match="calculator must be from 0 to 1; got nan"):
        with_calculator(lambda _, rates, arms: np.full(len(rates), np.nan)).max_fwer(control)


class Floored(ma.ThresholdDesign):
    def cuts(self):
        stay, reject, final = super().cuts()
        return stay, np.maximum(reject, 8), np.maximum(final, 13)


class Later(ma.ThresholdDesign):
    def compare_final(self, control1, arm1, control2, arm2):
        found = super().compare_final(control1, arm1, control2, arm2)
        return attrs.evolve(found, reject=found.reject + 2)


def binomial_with(design_type):
    trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    family = type("Own", (ma.ExactBinomial,), {"design_type": design_type})()
    return family.design(trial, n=15, f1=0, e1=3, f2=0)


def test_overridden_cuts_are_the_rule_everywhere():
    design, rates = binomial_with(Floored), [0.2] * 3
    found = design.simulate(rates, 50_000, seed=1)
    assert found.fwer == pytest.approx(design.evaluate(rates).fwer, abs=4 * found.se.fwer)
    assert design.interim([1, 7, 8]).decisions[1] == "reject"
    assert design.interim([1, 7, 7]).decisions == ("continue", "continue")
    assert "T >= 3" not in str(design)
    assert min(design.boundaries()["fewest_successes_to_reject_after_stage_1"]) == 8


def test_an_overridden_comparison_shows_no_parents_boundaries():
    design = binomial_with(Later)
    assert (design.boundaries(), list(design.boundary_tables())) == ({}, ["Parameters"])
    assert design.final([3, 4, 4], [3, 4, 5]).decisions == ("accept", "reject")
    assert "at least 1" not in str(design)
