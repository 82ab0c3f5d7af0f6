"""A search that finds nothing says why, and names a remedy that works."""

import re
from fractions import Fraction

import attrs
import pytest
from strategies import PAPER

import multiarm as ma


def trial(arms, alpha, delta, **options):
    return ma.Trial(arms=arms, alpha=alpha, beta=0.2, delta=delta, p_ess=0.3, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [trial(3, 0.025, 0.3, stages=1, p_power=0.3), trial(2, 0.025, 0.15, ratio=2, p_power=0.3)],
)
def test_a_hopeless_fisher_search_names_what_works(case):
    with pytest.raises(ma.NoFeasibleDesign, match=r"FWER is at least .* above alpha.*tailored"):
        ma.optimise(case, family="fisher")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["fisher", "binomial", "tailored"])
def test_a_trial_too_large_to_tailor_is_sent_to_the_sequential_family(family):
    large = ma.Trial(
        arms=5,
        alpha=0.025,
        beta=0.15,
        delta=0.04,
        p_ess=0.12,
        p_power=0.12,
        better="lower",
        ratio="1/2",
        futility="non-binding",
        power="marginal",
        stopping="separate",
    )
    with pytest.raises(ma.MultiarmError) as refusal:
        ma.optimise(large, family)
    assert set(re.findall(r'family[ =]"(\w+)"', str(refusal.value))) == {"sequential"}


@pytest.mark.parametrize("stages", [1, 3])
def test_a_limit_on_n_is_blamed_when_it_binds(stages):
    with pytest.raises(ma.NoFeasibleDesign, match=r"below n=\d+\. You could raise n_max, [^.]*\.$"):
        ma.optimise(trial(2, 0.1, 0.3, stages=stages), "spending", optimiser=ma.Grid(n_max=4))


def test_a_ratio_that_forces_a_large_n_is_named():
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.5, p_ess=0.2, ratio=0.67)
    advice = "multiple of 100, so far fewer patients may be enough: write 2/3"
    design = ma.ExactBinomial().design(trial, n=100, f1=0, e1=20, f2=15)
    assert advice in " ".join(str(design).split())
    with pytest.raises(ma.NoFeasibleDesign, match=advice):
        ma.optimise(attrs.evolve(trial, max_patients=100), "binomial")


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", ["exhaustive", "grid", ma.Annealing(iterations=20)], ids=str)
@pytest.mark.parametrize(
    "fields", [{"ratio": 2}, {"ratio": Fraction(1, 2), "stage_ratio": "free"}], ids=str
)
def test_an_impossible_binomial_design_points_to_the_ways_out(fields, optimiser):
    with pytest.raises(ma.NoFeasibleDesign, match=r"p_null and p_power.*Fisher"):
        ma.optimise(ma.Trial(arms=2, **PAPER | fields), "binomial", optimiser=optimiser)


@pytest.mark.parametrize("family", ["fisher", "binomial"])
def test_too_small_an_n_max_says_what_failed_and_by_how_much(family):
    with pytest.raises(
        ma.NoFeasibleDesign,
        match=r"enough power below n=30.*n=15.* 0\.\d+ (short of 0\.8|above alpha).*raise n_max",
    ):
        ma.optimise(ma.Trial(arms=2, **PAPER), family, optimiser=ma.Exhaustive(n_max=15))


def test_an_optimiser_cannot_return_an_infeasible_design():
    class Careless(ma.Optimiser):
        def run(self, search):
            return ma.Optimum(search.family.design(search.trial, n=2, f1=0, e1=2, f2=1))

    with pytest.raises(ma.InvalidInput, match="must return a feasible design"):
        ma.optimise(ma.Trial(arms=2, **PAPER), "binomial", optimiser=Careless())
