"""Kernels whose faults the small designs of other tests would not reach."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import PAPER, designs, rates

import multiarm as ma
from multiarm.kernels import binomial, cache, chebyshev, neyman
from multiarm.support import limits


@pytest.mark.parametrize("n", [0, 1, 40, 2500, 30_000])
@pytest.mark.parametrize("p", [0, 1e-9, 0.3, 1])
def test_binomial_chances_equal_scipys(n, p):
    expected = stats.binom.pmf(np.arange(n + 1), n, p)
    np.testing.assert_allclose(binomial.pmf(n, p), expected, rtol=1e-9, atol=1e-200)


@pytest.mark.slow
@given(st.integers(30, 600), st.integers(0, 2**32 - 1), st.sampled_from([1e-3, 1e-8]))
def test_the_interpolation_error_holds_for_any_event(patients, seed, wanted):
    rng = np.random.default_rng(seed)
    event = np.cumsum(rng.random(patients + 1) < rng.random()) % 2
    degree, error = chebyshev.degree_for(patients, wanted)
    series = chebyshev.fit(binomial.pmfs(patients, chebyshev.nodes(degree)) @ event)
    p = np.sin(np.linspace(0, np.pi / 2, 700)) ** 2
    exact = binomial.pmfs(patients, p) @ event
    assert np.abs(np.polynomial.chebyshev.chebval(2 * p - 1, series) - exact).max() <= error + 1e-12
    found = chebyshev.maximise(series, 1e-7)
    assert exact.max() <= found.bound + error + 1e-12
    assert found.bound - found.value <= 1e-7


@pytest.mark.slow
@given(designs(), st.data(), st.sampled_from([0, 0.2, 0.5, 0.9]))
def test_no_design_beats_the_neyman_pearson_limit(design, data, null):
    p = [float(rate) for rate in data.draw(rates(design.trial.arms))]
    sizes = design.sizes
    patients = [sizes.control1 + sizes.control2] + [sizes.arm1 + sizes.arm2] * design.trial.arms
    level = design.evaluate([null] * len(p)).fwp + 1e-13
    assert design.evaluate(p).fwp <= neyman.most_power(patients, p, null, level) + 1e-9


def test_the_cache_keeps_to_its_limit(monkeypatch):
    monkeypatch.setattr(limits, "CACHE_BYTES", 200_000)
    monkeypatch.setattr(cache, "_CACHE", cache._Cache())
    design = ma.Fisher().design(ma.Trial(arms=2, **PAPER), n=39, alpha1=0.07, beta1=0.17)
    assert design.evaluate([0.7, 0.85, 0.85]).fwp == pytest.approx(0.893287320076, abs=1e-9)
    assert 0 < cache._CACHE.used <= 200_000
