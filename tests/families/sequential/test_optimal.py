"""Boundaries that are chosen for the criterion."""

import itertools
from statistics import NormalDist

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.families.sequential.copula import Copula, Quadratic, deviate

ONE_ARM = ma.Trial(arms=1, alpha=0.05, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
TWO_ARMS = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
SMALL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)


def null_ess(design):
    return design.ess(design.trial.null_rates())


def assert_sound(design):
    trial, floor = design.trial, -NormalDist().inv_cdf(design.trial.alpha)
    drop, reject = ([z for z in row if z is not None] for row in (design.drop, design.reject))
    assert design.max_fwer().bound <= trial.alpha + 1e-12
    assert design.min_power().bound >= 1 - trial.beta - 1e-12
    assert drop == sorted(drop)
    assert max(drop, default=0) < floor <= min(reject) + 1e-12


@pytest.mark.slow
def test_two_arms_need_no_more_than_the_best_boundaries_found_by_annealing():
    design = ma.GroupSequential("optimal").design(attrs.evolve(TWO_ARMS, timing=[3, 7, 13]), n=9)
    assert_sound(design)
    assert list(design.reject) == sorted(design.reject, reverse=True)
    assert null_ess(design) <= 51


@pytest.mark.slow
def test_the_search_beats_them_for_one_arm_with_the_default_spending():
    result = ma.optimise(ONE_ARM, "sequential")
    assert_sound(result.design)
    assert result.score <= 57.2


@pytest.mark.slow
def test_the_drops_are_as_good_as_the_best_of_a_list():
    trial = attrs.evolve(SMALL, stages=3, p_power=0.2)
    drops = itertools.combinations_with_replacement([-0.5, 0, 0.4, 0.7, 1, 1.25], 2)
    listed = (ma.GroupSequential(drop=drop).design(trial, n=5) for drop in drops)
    least = min(null_ess(x) for x in listed if x.min_power().value >= 0.8)
    assert null_ess(ma.GroupSequential().design(trial, n=5)) <= 1.005 * least


class OneArmWorks(ma.Criterion):
    def score(self, design):
        return design.ess([0.2, 0.6, 0.2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "criterion", [ma.WeightedSize(0, 1, 0), ma.WeightedSize(0, 0, 1), OneArmWorks()]
)
def test_no_criterion_does_better_with_drops_at_zero_or_without_optimal_spending(criterion):
    families = ma.GroupSequential("optimal"), ma.GroupSequential(), ma.GroupSequential(drop=0)
    results = [ma.optimise(SMALL, family, criterion=criterion) for family in families]
    assert results[0].score <= results[1].score + 1e-9 <= results[2].score + 2e-9
    assert_sound(results[0].design)


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    arms=st.integers(1, 3),
    futility=st.sampled_from([True, "non-binding"]),
    power=st.sampled_from(["familywise", "marginal", "least_favourable", "all"]),
    options=st.sampled_from([{}, {"efficacy": False}, {"ratio": 2}, {"margin": 0.1}]),
)
def test_any_trial_gets_sound_boundaries(arms, futility, power, options):
    fields = {"arms": arms, "futility": futility, "power": power, "stopping": "separate"}
    assert_sound(ma.optimise(attrs.evolve(SMALL, **fields, **options), "sequential").design)


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_parameters_and_the_file_give_the_same_design(better, tmp_path):
    trial, family = attrs.evolve(SMALL, p_ess=0.5, better=better), ma.GroupSequential("optimal")
    design = family.design(trial, n=9)
    assert set(design.parameters) == {"n", "drop", "spent"}
    assert design == family.design(trial, n=9) == family.design(trial, **design.parameters)
    design.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json") == design


def test_only_drops_that_were_chosen_are_said_to_be():
    assert "a search" in " ".join(ma.GroupSequential().design(SMALL, n=9).rules())
    assert "a search" not in " ".join(ma.GroupSequential().design(SMALL, n=9, drop=0.5).rules())


def test_a_size_that_lacks_the_power_drops_no_arm():
    design = ma.GroupSequential().design(SMALL, n=4)
    assert design.drop == (None,)
    assert design.min_power().value < 0.8


def test_a_size_with_power_to_spare_drops_no_arm_that_is_on_course():
    design = ma.GroupSequential().design(SMALL, n=30)
    assert 0.5 < design.drop[0] < design.reject[1] * 0.5**0.5


@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
def test_the_normal_model_agrees_with_a_simulation(stopping):
    trial = attrs.evolve(TWO_ARMS, arms=3, stopping=stopping, ratio="1/2", power="marginal")
    drop, reject = np.array([-0.5, 0.3, 1]), np.array([1.5, 1.2, 1])
    steps = np.random.default_rng(1).standard_normal((40_000, 4, 3))
    totals = steps.cumsum(axis=2) / np.sqrt([1, 2, 3])
    z = (totals[:, 1:] * 2**0.5 - totals[:, :1]) / 3**0.5
    going, won, patients = np.ones((len(z), 3), bool), np.zeros((len(z), 3), bool), 0
    for look in range(3):
        patients += 20 * going.any(axis=1).mean() + 10 * going.sum(axis=1).mean()
        won |= going & (z[..., look] >= reject[look])
        going &= (z[..., look] > drop[look]) & ~(won if trial.separate else won.any(1)[:, None])
    model, at = Copula(trial, trial.schedule(20), 3), np.r_[drop[:2], reject][None]
    assert model.size(at)[0] == pytest.approx(patients, rel=0.01)
    assert model.power(at)[0] == pytest.approx(deviate(won.mean()), abs=0.03)
    assert model.error(at)[0] == pytest.approx(deviate(won.any(axis=1).mean()), abs=0.03)


def test_an_expansion_is_exact_for_a_quadratic_in_its_own_scale():
    def figure(x):
        spent = np.exp(-1.5 * x[:, 2])
        return x[:, 0] ** 2 + 2 * x[:, 0] * spent - spent**2 + x[:, 1]

    at, moves = np.array([0.2, 5, 1]), np.array([[0.5, -0.4], [-0.1, 0.7]])
    found = Quadratic(figure, at, np.array([0, 2]), np.array([0, 1.5])).change(moves)
    assert found == pytest.approx(figure(at + np.insert(moves, 1, 0, axis=1)) - figure(at[None]))
