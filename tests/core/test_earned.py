"""A subclass gets what it wrote, and nothing is claimed that was not established."""

import itertools
import math

import attrs
import numpy as np
import pytest
from rules import Winner

import multiarm as ma
from multiarm.search import state
from multiarm.testing import brute_force, samples

TINY = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)
SMALL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.2, p_ess=0.3)


def words(thing):
    return " ".join(str(thing).split())


def plainly_best(family, trial, control, sizes):
    spaces = (ma.Space(family, trial, trial.sizes(n), control) for n in sizes)
    designs = (x for space in spaces for x in space.designs(family.ranges(space)))
    return ma.WeightedSize().score(brute_force.best_design(designs, ma.WeightedSize()))


class TwoOrMore(ma.ErrorControl):
    error_rate = "chance of two false rejections"

    def worst(self, design, p_null):
        rates = [design.trial.null_rates(p) for p in np.linspace(*p_null, 5)]
        chances = sum(
            x for (psi, _), x in design.evaluate(rates).outcomes.items() if sum(psi) > 1
        ) + np.zeros(5)
        return ma.Extreme(chances.max(), rates[chances.argmax()], None, "search", (1, 2, 3))


@pytest.mark.slow
def test_a_failed_verdict_is_no_probe_unless_the_control_vouches_for_it():
    trial = attrs.evolve(TINY, arms=3, alpha=0.1, stopping="separate")
    result = ma.optimise(trial, "binomial", TwoOrMore(), ma.Exhaustive(n_max=4))
    assert result.proven
    assert result.score == pytest.approx(
        plainly_best(ma.ExactBinomial(), trial, TwoOrMore(), (1, 2, 3, 4))
    )
    assert result.max_fwer().value > trial.alpha
    assert "none of the rates that the control tried" in words(result)
    assert "global search" not in words(result)


def test_a_search_that_steers_by_assumption_is_not_proven(monkeypatch):
    monkeypatch.setattr(state, "_QUICK_FAILURES", 5)
    trial = attrs.evolve(TINY, arms=3, alpha=0.02, stopping="separate", delta=0.4)
    result = ma.optimise(trial, "binomial", TwoOrMore())
    assert not result.proven
    assert result.max_fwer(TwoOrMore()).value <= 0.02


class Doubled(ma.StrongControl):
    def worst(self, design, p_null):
        found = super().worst(design, p_null)
        return attrs.evolve(found, value=2 * found.value)


class DoubledWithItsParentsCheck(Doubled):
    def check(self, design):
        return ma.StrongControl().check(design)


@pytest.mark.slow
@pytest.mark.parametrize("control", [Doubled(), DoubledWithItsParentsCheck()])
def test_worst_is_what_is_enforced(control):
    result = ma.optimise(TINY, "binomial", control)
    assert result.score == pytest.approx(
        ma.optimise(attrs.evolve(TINY, alpha=0.15), "binomial").score
    )
    assert "established" not in words(result), "the bound that it kept is below its value"
    lax = ma.ExactBinomial().design(
        TINY, control=control, **ma.optimise(TINY, "binomial").parameters
    )
    assert "FAILS" in words(lax)


class LaxTables(ma.FisherDesign):
    @property
    def e2(self):
        return {k: table - 1 for k, table in self.final_tables.items()}


class LaxRule(ma.FisherDesign):
    def final_rule(self, stage1, stage2, continuing):
        found = super().final_rule(stage1, stage2, continuing)
        return attrs.evolve(found, reject=found.reject - 1)


class ByTables(ma.Fisher):
    name, design_type = "test-tables", LaxTables


class ByRule(ma.Fisher):
    name, design_type = "test-rule", LaxRule


class ByBuild(ma.Fisher):
    name = "test-build"

    def build(self, space, parameters):
        design = super().build(space, parameters)
        return attrs.evolve(design, stored={k: table - 1 for k, table in design.e2.items()})


@pytest.mark.slow
@pytest.mark.parametrize("family", [ByTables(), ByRule(), ByBuild()], ids=lambda x: x.name)
def test_a_fisher_subclass_that_overspends_is_checked_and_loads_as_itself(family, tmp_path):
    design = family.design(TINY, n=3, f1=-1, alpha1=0.1, control="weak")
    worst = design.max_fwer("weak")
    assert worst.value == pytest.approx(
        brute_force.EveryTrial.of(design).any_rejected(worst.p, (1, 2))
    )
    assert worst.value > 0.3
    assert "FAILS" in words(design)
    assert not ma.WeakControl().check(design).holds
    with samples.registered(family):
        design.save(tmp_path / "design.json")
        loaded = ma.load(tmp_path / "design.json")
    assert (type(loaded), loaded.max_fwer("weak")) == (type(design), worst)
    with pytest.raises(ma.InvalidInput, match="sizes must be as planned"):
        design.interim([1, 2, 1], [3, 4, 3])
    with pytest.raises(ma.NoFeasibleDesign, match="above alpha"):
        ma.optimise(TINY, family, "weak", ma.Exhaustive(n_max=3))


class Steadier(ma.ThresholdDesign):
    def compare_final(self, control1, arm1, control2, arm2):
        found = super().compare_final(control1, arm1, control2, arm2)
        return attrs.evolve(found, reject=np.where(arm2 > control2, found.reject, np.inf))


class OwnDesign(ma.ExactBinomial):
    design_type = Steadier


class OwnRanges(ma.ExactBinomial):
    def ranges(self, space):
        return {**super().ranges(space), "f1": [-2, -1]}


@pytest.mark.slow
@pytest.mark.parametrize("family", [OwnDesign(), OwnRanges()], ids=lambda x: type(x).__name__)
def test_a_threshold_subclass_gets_its_own_designs_and_ranges(family):
    result = ma.optimise(TINY, family, optimiser=ma.Exhaustive(n_max=4))
    assert (type(result.design), result.proven) == (family.design_type, True)
    assert result.score == pytest.approx(
        plainly_best(family, TINY, ma.StrongControl(), range(1, 5))
    )
    rates = TINY.alternative_rates()
    assert result.evaluate(rates).fwp == pytest.approx(
        brute_force.EveryTrial.of(result.design).any_rejected(rates, (1, 2))
    )


@attrs.frozen
class Capped(ma.Criterion):
    cap: int

    def score(self, design):
        return math.inf if design.max_n > self.cap else ma.WeightedSize().score(design)

    lower_bound = score


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", ["exhaustive", "grid", ma.Annealing(iterations=20)], ids=str)
def test_an_infinite_score_is_infeasible(optimiser):
    trial = attrs.evolve(SMALL, delta=0.4)
    with pytest.raises(ma.NoFeasibleDesign, match="infinite score"):
        ma.optimise(trial, "binomial", optimiser=optimiser, criterion=Capped(36))
    assert ma.optimise(trial, "binomial", optimiser=optimiser, criterion=Capped(66)).max_n <= 66


@pytest.mark.slow
def test_a_constraint_with_no_bound_of_its_own_still_ends():
    class Inherited(ma.WeightedSize):
        def score(self, design):
            return math.inf if design.max_n > 160 else super().score(design)

    with pytest.raises(ma.NoFeasibleDesign):
        ma.optimise(SMALL, "binomial", criterion=Inherited())


def test_a_bound_made_for_another_score_proves_nothing():
    class Largest(ma.WeightedSize):
        def score(self, design):
            return -super().score(design)

    designs = ma.Space(ma.ExactBinomial(), TINY, TINY.sizes(4), ma.StrongControl())
    best = brute_force.best_design(brute_force.every_design(designs), Largest())
    result = ma.optimise(TINY, "binomial", optimiser=ma.Exhaustive(n_max=4), criterion=Largest())
    assert result.score == pytest.approx(Largest().score(best))


class Rates(ma.ThresholdFamily):
    @staticmethod
    def statistic(control, control_size, arm, arm_size):
        return arm / arm_size - control / control_size


class SinglePrecision(Rates):
    @staticmethod
    def statistic(control, control_size, arm, arm_size):
        return np.float32(arm / arm_size - control / control_size)


def test_a_single_precision_statistic_has_one_rule():
    design = SinglePrecision().design(attrs.evolve(TINY, arms=1), n=10, f1=0.1, e1=0.7, e2=0.35)
    exact = brute_force.EveryTrial.of(design).any_rejected([0.3, 0.7], [1])
    assert design.evaluate([0.3, 0.7]).fwp == pytest.approx(exact, abs=1e-12)
    cuts = design.boundaries()["fewest_successes_to_reject_after_stage_1"]
    for x, y in itertools.product(range(11), repeat=2):
        assert (design.interim([x, y]).decisions == ("reject",)) == (y >= cuts[x])


def test_a_grid_goes_on_to_larger_sizes_when_no_cell_survives():
    trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.35, p_ess=0.25)
    grid = ma.Grid(f1=[0, 0.05], e1=[0.57, 0.67], e2=[0.21, 0.26, 0.31])
    known = Rates().design(trial, n=20, f1=0.05, e1=0.67, e2=0.21)
    assert brute_force.is_feasible(known)
    assert ma.optimise(trial, Rates(), optimiser=grid).score <= ma.WeightedSize().score(known)


def test_no_chance_is_minus_zero():
    design = Winner().design(attrs.evolve(TINY, efficacy=False), n=4, f1=0, e1=3, e2=2)
    assert not np.signbit(
        design.evaluate(np.random.default_rng(0).random((50, 3))).stop_efficacy
    ).any()


def test_a_search_past_the_limit_on_enumeration_is_refused_at_once():
    with pytest.raises(ma.LimitExceeded, match=r"make_calculator.*extending"):
        ma.optimise(SMALL, Winner())


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(1, 3), (1, 0)])
def test_fisher_shares_search_save_and_load(shares, tmp_path):
    family = ma.Fisher(shares=shares)
    design, equal = (
        x.design(TINY, n=6, f1=-1, alpha1=0.1) for x in (family, ma.Fisher(shares=(2, 2)))
    )
    assert equal.boundaries() == ma.Fisher().design(TINY, n=6, f1=-1, alpha1=0.1).boundaries()
    richer = 1 + int(np.argmax(shares))
    assert (design.e2[richer] <= equal.e2[richer]).all()
    assert (design.e2[3 - richer] > equal.e2[3 - richer]).any()
    assert design.max_fwer("weak").value <= TINY.alpha
    result = ma.optimise(TINY, family, optimiser=ma.Exhaustive(n_max=5))
    assert result.score == pytest.approx(
        plainly_best(family, TINY, ma.StrongControl(), range(1, 6))
    )
    result.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json").family == family
    with pytest.raises(ma.InvalidInput, match="shares must be 3 weights"):
        ma.optimise(attrs.evolve(TINY, arms=3), family)


class LaxerAlone(ma.Design):
    def interim_rule(self, stage1):
        return ma.Comparison(stage1[:, 1:] - stage1[:, :1], self.e1, self.f1)

    def final_rule(self, stage1, stage2, continuing):
        both = stage1 + stage2
        return ma.Comparison(
            both[:, 1:] - both[:, :1], self.e2 - (continuing.sum(1, keepdims=True) == 1)
        )


def test_non_binding_futility_needs_a_rule_for_which_no_drop_is_the_worst_case():
    trial, family = (
        attrs.evolve(TINY, futility="non-binding"),
        type("F", (Winner,), {"design_type": LaxerAlone})(),
    )
    with pytest.raises(ma.InvalidInput, match="futility must be True or False"):
        ma.optimise(trial, family)
    assert Winner().design(trial, n=3, f1=0, e1=3, e2=2).max_fwer().certified


@pytest.mark.parametrize("base", [ma.Fisher, ma.ExactBinomial])
def test_a_search_returns_nothing_that_the_family_leaves_out(base):
    class Searches(base):
        def searches(self, space, parameters):
            return parameters["f1"] < 0

    class Checks(base):
        def check_parameters(self, space, parameters):
            if parameters["f1"] >= 0:
                raise ma.InvalidInput("f1 must be below 0")
            return super().check_parameters(space, parameters)

    assert ma.optimise(TINY, base()).f1 >= 0
    assert ma.optimise(TINY, Searches()).f1 == ma.optimise(TINY, Checks()).f1 == -1


def test_names_that_the_first_release_left_free_still_serve(tmp_path):
    @attrs.frozen
    class Own(ma.Fisher):
        name = "tailored"
        shares: str = "equal"
        directions: str = "up"

    with samples.registered(Own()):
        result = ma.optimise(TINY, "tailored")
        result.save(tmp_path / "design.json")
        assert ma.load(tmp_path / "design.json").family == Own(True, "equal") == result.family
