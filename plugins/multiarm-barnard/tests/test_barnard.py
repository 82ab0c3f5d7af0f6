"""The Barnard family against the conformance kit, ph2rand and plain sums."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
from multiarm_barnard import Barnard
from scipy import stats

import multiarm as ma
from multiarm.testing import DesignConformance, FamilyConformance


class TestDesign(DesignConformance):
    family = Barnard()


class TestFamily(FamilyConformance):
    family = Barnard()


@pytest.mark.parametrize(("control_size", "arm_size"), [(4, 4), (3, 6)])
def test_statistic_is_the_signed_root_of_pearsons(control_size, arm_size):
    for control, arm in itertools.product(range(control_size + 1), range(arm_size + 1)):
        expected = 0
        if 0 < control + arm < control_size + arm_size:
            table = [[control, control_size - control], [arm, arm_size - arm]]
            square = stats.chi2_contingency(table, correction=False).statistic
            expected = np.sign(arm / arm_size - control / control_size) * np.sqrt(square)
        found = Barnard.statistic(np.array(control), control_size, np.array(arm), arm_size)
        assert found == pytest.approx(expected, rel=0, abs=1e-12)


# The optima of the R package ph2rand 0.1.0, from des_two_stage and des_one_stage with
# type = "barnard". The figures are the type I error, the power, and the ESS at each's rates.
SCENARIO = {"arms": 1, "alpha": 0.1, "beta": 0.2, "delta": 0.2}
SCENARIO |= dict.fromkeys(("p_ess", "p_null", "p_power"), 0.1)
PH2RAND = [
    (
        {"efficacy": False},
        {"n": 17, "f1": 0.352905262843, "e2": 1.19964721446},
        [0.0968268388569, 0.800026492704, 47.0281406907, 64.677687219],
    ),
    ({"stages": 1}, {"n": 37, "e1": 1.38173250903}, [0.0959146822376, 0.80617442738, 74, 74]),
]


def z(x, m, y, n):
    """The textbook statistic for x of m on the control and y of n on the arm."""
    pooled = (x + y) / (m + n)
    variance = pooled * (1 - pooled) * (1 / m + 1 / n)
    return (y / n - x / m) / np.sqrt(np.where(variance > 0, variance, 1))


def added_by_one_tie(design):
    """What the power and the ESS gain if an arm continues after 11 successes against 10.

    Its statistic then equals f1, so the rule drops it. ph2rand's figures have it continue.
    """
    assert z(10, 17, 11, 17) == pytest.approx(design.f1, rel=0, abs=1e-12)
    mass = np.outer(*stats.binom.pmf(np.arange(18), 17, [[0.1], [0.3]]))
    control, arm = np.ogrid[:18, :18]
    rejected = z(10 + control, 34, 11 + arm, 34) > design.e2 - 1e-9
    return mass[10, 11] * np.array([0, mass[rejected].sum(), 0, 34])


@pytest.mark.parametrize(("options", "parameters", "figures"), PH2RAND)
def test_ph2rands_design_has_its_figures(options, parameters, figures):
    design = Barnard().design(ma.Trial(**SCENARIO, **options), **parameters)
    found = design.evaluate([[0.1, 0.1], [0.1, 0.3]])
    ours = np.append(found.fwp, found.ess) + (added_by_one_tie(design) if design.n2 else 0)
    assert ours == pytest.approx(figures, rel=1e-11, abs=0)


@pytest.mark.parametrize(("options", "parameters", "figures"), PH2RAND)
def test_search_is_at_least_as_good_as_ph2rands(options, parameters, figures):
    result = ma.optimise(ma.Trial(**SCENARIO, **options), family="barnard")
    null, alternative = result.design.evaluate([[0.1, 0.1], [0.1, 0.3]]).fwp
    assert result.proven
    assert result.score <= figures[2] + 1e-9
    assert null <= 0.1
    assert alternative >= 0.8


def some_arm_succeeds(design, p0, p1):
    """P(any rejection) with every arm at p1, by a sum over the control's and one arm's counts."""
    c1, a1, c2, a2 = design.sizes
    x1, x2, y1, y2 = np.ogrid[: c1 + 1, : c2 + 1, : a1 + 1, : a2 + 1]

    first, last = z(x1, c1, y1, a1), z(x1 + x2, c1 + c2, y1 + y2, a1 + a2)
    wins = (first > design.e1 - 1e-9) | ((first > design.f1 + 1e-9) & (last > design.e2 - 1e-9))
    pmf = stats.binom.pmf
    given = (wins * pmf(y1, a1, p1) * pmf(y2, a2, p1)).sum(axis=(2, 3), keepdims=True)
    return (pmf(x1, c1, p0) * pmf(x2, c2, p0) * (1 - (1 - given) ** design.trial.arms)).sum()


def test_a_two_to_one_design_holds_at_all_control_rates():
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3, ratio=2)
    result = ma.optimise(trial, family="barnard")
    design, worst, least = result.design, result.max_fwer("strong"), result.min_power()
    assert result.proven
    assert design.sizes == (8, 16, 8, 16)
    errors = [some_arm_succeeds(design, p, p) for p in [worst.p[0], *np.linspace(0, 1, 101)]]
    powers = [some_arm_succeeds(design, p, p + 0.3) for p in [least.p[0], *np.linspace(0, 0.7, 71)]]
    assert (errors[0], powers[0]) == pytest.approx((worst.value, least.value), rel=0, abs=1e-12)
    assert max(errors) <= worst.bound <= 0.15
    assert min(powers) >= least.bound >= 0.8


def test_the_command_line_knows_it_by_name():
    options = "--arms 2 --alpha 0.15 --beta 0.2 --delta 0.3 --p-ess 0.3 --ratio 2 --family barnard"
    command = [sys.executable, "-m", "multiarm", "design", *options.split(), "--json"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3, ratio=2)
    design = Barnard().design(trial, **found["parameters"])
    assert (found["family"], found["proven"]) == ("barnard", True)
    assert found["score"] == pytest.approx(design.ess([0.3] * 3), rel=0, abs=1e-9)
    assert found["max_fwer"]["value"] <= 0.15
