"""Every quick bound must err in the design's favour."""

import numpy as np
import pytest

import multiarm as ma
from multiarm.evaluation.probes import Probe, power_probes
from multiarm.families.fisher import bands, drift
from multiarm.families.fisher.kernels import best_test
from multiarm.kernels import logit


def trial(**options):
    return ma.Trial(**{"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.3, "p_ess": 0.3} | options)


def exact(design, probe):
    return design.calculator.chance(np.array([probe.rates]), probe.arms, probe.every)[0]


@pytest.mark.parametrize(
    "options",
    [
        {"arms": 1},
        {"power": "all", "delta": (0.3, 0.45)},
        {"arms": 3, "power": "marginal", "stopping": "separate"},
    ],
)
@pytest.mark.parametrize("alpha1", [0.06, 1e-5])
def test_pooled_and_fine_looks_bound_the_chance(options, alpha1):
    design = ma.Fisher().design(trial(**options), n=14, f1=0, alpha1=alpha1)
    arms = design.trial.arms
    error = Probe((0.6, 0.6) + (0.8,) * (arms - 1), (1,), 0.1)
    for probe in (power_probes(design.trial, 0.2)[0], error):
        query = bands.Query(design.rule, 0, True, design.trial.separate, probe)
        place = bands.band_of(design.rule, alpha1), np.array([alpha1])
        for look, most in ((query.quickest, 0.08), (query._replace(fine=True), 1e-8)):
            gap = bands.chances(look, *place)[0] - exact(design, probe)
            assert -1e-12 <= (gap if probe.power else -gap) <= most


@pytest.mark.parametrize("options", [{}, {"ratio": 2}, {"arms": 3, "stopping": "separate"}])
@pytest.mark.parametrize("edge", [3, 4])
def test_one_bound_on_the_error_serves_every_lower_alpha1(options, edge):
    case = trial(**options)
    for other in (0.0, 0.7):
        probe = Probe((0.6, 0.6) + (other,) * (case.arms - 1), (1,), 0.1)
        for share in (1, 0.1, 1e-6):
            alpha1 = case.alpha * bands.EDGES[edge] * share
            design = ma.Fisher().design(case, n=10, f1=0, alpha1=alpha1)
            query = bands.Query(design.rule, 0, True, case.separate, probe, fine=True)
            assert 0 < bands.least_error_below(query, edge) <= exact(design, probe) + 1e-12


@pytest.mark.parametrize(
    ("options", "rates", "cells"),
    [
        ({"arms": 3, "stages": 1}, (0.8, 0.8, 1.0, 1.0), [{}]),
        ({"stages": 1, "ratio": 2}, (0.5, 0.5, 0.1), [{}]),
        ({"ratio": 3, "efficacy": False}, (0.8, 0.8, 0.0), [{"f1": 8}, {"f1": -11}]),
        (
            {"ratio": 3},
            (0.8, 0.8, 0.0),
            [{"f1": f1, "alpha1": x} for f1 in (8, -8) for x in (0.0999, 0.04, 1e-6)],
        ),
    ],
)
def test_no_design_errs_less_than_the_bound_on_drift(options, rates, cells):
    probe = Probe(rates, (1,), 0.1)
    for cell in cells:
        design = ma.Fisher().design(trial(**options), n=10, **cell)
        assert (
            0 < drift.least_error(design.rule, cell.get("f1", -11), probe) <= exact(design, probe)
        )


@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
@pytest.mark.parametrize("ratios", [(0, -0.7, -50), (0, 0, 1.5)])
def test_a_curve_is_exact_wherever_it_reaches_the_floor(stopping, ratios):
    design = ma.Fisher().design(trial(arms=3, stopping=stopping), n=8, f1=0, alpha1=0.04)
    counted = tuple(arm for arm, ratio in enumerate(ratios, 1) if ratio <= 0)
    curve = np.array(ratios, dtype=float), logit.log_odds(np.linspace(0, 1, 21)), counted
    values = design.calculator.along(*curve)
    for floor in values.max() * np.array([0.5, 0.99, 3]):
        found = design.calculator.along_above(*curve, floor)
        np.testing.assert_allclose(found * (found >= floor), values * (values >= floor), atol=1e-14)


@pytest.mark.parametrize("options", [{}, {"ratio": 2, "stage_ratio": "1/2"}, {"efficacy": False}])
def test_the_best_test_bounds_the_power_of_one_arm(options):
    one = trial(arms=1, **options)
    probe, early = power_probes(one, 0.2)[0], {"alpha1": 0.01} if one.efficacy else {}
    power = best_test.most_power(one.sizes(12), probe.rates, one.alpha)
    for f1 in (-13, 0, 2, 5):
        found = exact(ma.Fisher().design(one, n=12, f1=f1, **early), probe)
        assert found - 1e-12 <= power(f1) <= found + 0.15
