"""The Bayesian family against the conformance kit, integration and plain enumeration."""

import doctest
import itertools
from pathlib import Path

import attrs
import numpy as np
import pytest
from multiarm_bayes import Bayes
from scipy import integrate, stats

import multiarm as ma
from multiarm.testing import DesignConformance, FamilyConformance

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2, stages=2)


class TestDesign(DesignConformance):
    family = Bayes(drop=None)


class TestFamily(FamilyConformance):
    family = Bayes(drop=None)


def posterior(x0, n0, x1, n1, prior=(1, 1)):
    control, arm = (stats.beta(prior[0] + x, prior[1] + n - x) for x, n in ((x0, n0), (x1, n1)))
    return integrate.quad(lambda u: arm.sf(control.ppf(u)), 0, 1, epsabs=1e-10)[0]


@pytest.mark.parametrize("prior", [(1, 1), (0.5, 0.5), (2.5, 7)])
@pytest.mark.parametrize("data", [(1, 15, 6, 14), (0, 1, 0, 2), (3, 3, 0, 4), (90, 400, 70, 250)])
def test_the_statistic_is_the_posterior_probability(data, prior):
    assert Bayes(prior=prior).statistic(*data) == pytest.approx(posterior(*data, prior), abs=1e-8)


def test_the_prior_is_on_the_outcome_that_is_counted():
    trial = attrs.evolve(TRIAL, arms=1, better="lower", p_ess=0.6)
    analysis = Bayes(drop=None, prior=(2, 8)).design(trial, n=8).look([[5, 2]], sizes=[[8, 11]])
    assert analysis.statistics[0] == pytest.approx(1 - posterior(5, 8, 2, 11, (2, 8)))


def test_off_the_plan_its_own_statistic_decides_and_keeps_the_error():
    design = Bayes(prior=(1, 3)).design(attrs.evolve(TRIAL, stages=1), n=6)
    sizes, p = [7, 5, 8], np.linspace(0, 1, 41)
    error, power = 0 * p, 0
    for counts in itertools.product(*(range(size + 1) for size in sizes)):
        analysis = design.look([counts], sizes=[sizes])
        rejected = np.array(analysis.decisions) == "reject"
        own = [design.family.statistic(counts[0], 7, counts[k], sizes[k]) for k in (1, 2)]
        assert list(analysis.statistics) == pytest.approx(own)
        assert list(rejected) == list(np.array(own) >= np.array(analysis.reject_at) - 1e-9)
        error += rejected.any() * stats.binom.pmf(counts, sizes, p[:, None]).prod(axis=1)
        power += rejected.any() * stats.binom.pmf(counts, sizes, [0.2, 0.8, 0.8]).prod()
    assert 0.06 < error.max() <= 0.1
    assert power > 0.8


def test_a_search_shows_its_thresholds_as_probabilities(tmp_path):
    design = ma.optimise(TRIAL, "bayes").design
    assert design.max_fwer().bound <= 0.1
    assert design.min_power().bound >= 0.8
    assert all(0.8 < x < 1 for x in (*design.reject, *design.step_down))
    assert "Reject if posterior probability is at least" in str(design)
    design.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json") == design


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bayes(prior=(0, 1)), "prior must be two positive"),
        (lambda: Bayes(prior="11"), "prior must be two positive"),
        (lambda: Bayes(drop=-1).design(TRIAL, n=5), "from 0 to 1"),
        (lambda: Bayes().design(TRIAL, n=5, reject=2.5), "from 0 to 1"),
        (lambda: Bayes().design(attrs.evolve(TRIAL, margin=0.1), n=5), "margin must be 0"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ma.InvalidInput, match=message):
        make()


def test_the_readme():
    outcome = doctest.testfile(str(Path(__file__).parents[1] / "README.md"), module_relative=False)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
