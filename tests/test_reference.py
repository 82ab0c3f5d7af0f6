"""Values from an independent enumeration, and from the R package ph2rand (M. J. Grayling)."""

import json
from pathlib import Path

import numpy as np
import pytest
from strategies import PAPER, without_floor

import multiarm as ma

DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
PEER = [
    x for x in json.loads((DATA / "ph2rand.json").read_text())["cases"] if x["family"] != "barnard"
]
FAMILIES = {"fisher": ma.Fisher(), "binomial": ma.ExactBinomial()}


def arms(case):
    return f"K={case['trial']['arms']}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "control"),
    [(case, "weak") for case in REFERENCE["designs"]]
    + [(case, ma.StrongControl(conditional=True)) for case in REFERENCE["conditional_strong"]],
)
def test_design(case, control):
    design = FAMILIES[case["family"]].design(
        ma.Trial(**case["trial"]), control=control, **case["parameters"]
    )
    assert (design.f1, np.asarray(design.e1).tolist(), design.max_n) == (
        case["f1"],
        case["e1"],
        case["max_n"],
    )
    assert design.max_fwer("weak").value == pytest.approx(case["max_fwer_weak"], abs=1e-6)
    assert design.min_power().value == pytest.approx(case["min_power"], abs=1e-6)
    for point in case["points"]:
        oc = design.evaluate(point["p"])
        for field in ("fwp", "fwer", "reject", "ess"):
            np.testing.assert_allclose(getattr(oc, field), point[field], rtol=0, atol=1e-9)


def optima(case, family, optimiser):
    result = ma.optimise(ma.Trial(**case["trial"]), family, "weak", optimiser)
    return [(result.best(ma.WeightedSize(*best["weights"])), best) for best in case["best"]]


def assert_figures(design, best):
    assert design.ess(design.trial.null_rates()) == pytest.approx(best["ess_null"], abs=1e-9)
    assert design.ess(design.trial.alternative_rates()) == pytest.approx(best["ess_alt"], abs=1e-9)
    assert design.max_n == best["max_n"]
    assert design.min_power().value == pytest.approx(best["min_power"], abs=1e-6)


def score(best):
    return np.dot(best["weights"], [best["ess_null"], best["ess_alt"], best["max_n"]])


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["binomial_exhaustive"], ids=arms)
def test_binomial_exhaustive(case):
    for result, best in optima(case, "binomial", "exhaustive"):
        assert result.design.parameters == {name: best[name] for name in ("n", "f1", "e1", "f2")}
        assert result.design.max_fwer("weak").value == pytest.approx(best["max_fwer"], abs=1e-6)
        assert result.proven
        assert_figures(result.design, best)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["fisher_grid"], ids=arms)
def test_fisher_grid(case):
    for result, best in optima(case, "fisher", "grid"):
        design = without_floor(result.design)
        assert design.parameters == {name: best[name] for name in ("n", "alpha1", "beta1")}
        assert design.f1 == best["f1"]
        assert not result.proven
        assert_figures(design, best)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["fisher_grid"], ids=arms)
def test_fisher_grid_smallest_n_of_every_cell(case):
    result = ma.optimise(ma.Trial(**case["trial"]), "fisher", "weak", ma.Grid(every_cell=True))
    table = result.table()
    found = {(row["alpha1"], row["beta1"]): row["n"] for row in table}
    assert len(table) == 266
    assert [[found[a, b] for b in case["beta1"]] for a in case["alpha1"]] == case["smallest_n"]
    assert result.score == pytest.approx(score(case["best"][0]), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["fisher_exhaustive"], ids=arms)
def test_fisher_exhaustive(case):
    for result, best in optima(case, "fisher", "exhaustive"):
        design = result.design
        assert result.score <= score(best) + 1e-9
        assert result.proven
        assert design.min_power().value >= 0.8
        assert ma.Fisher().design(design.trial, **design.parameters) == design
        assert_figures(
            ma.Fisher().design(design.trial, **{x: best[x] for x in ("n", "f1", "alpha1")}), best
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "case"),
    [("binomial", case) for case in REFERENCE["binomial_exhaustive"]]
    + [("fisher", case) for case in REFERENCE["fisher_exhaustive"]],
)
def test_annealing_comes_within_two_percent(family, case):
    best = case["best"][0]
    result = ma.optimise(ma.Trial(**case["trial"]), family, "weak", ma.Annealing(seed=1))
    assert score(best) - 1e-9 <= result.score <= 1.02 * score(best)
    assert not result.proven


@pytest.mark.parametrize(("arms", "n"), [(1, 78), (2, 75), (3, 90)])
def test_fixed_sample_binomial_sizes(arms, n):
    result = ma.optimise(ma.Trial(arms=arms, **PAPER, stages=1), "binomial")
    assert (result.design.n, result.design.max_n, result.proven) == (n, n * (arms + 1), True)


@pytest.mark.parametrize("case", PEER, ids=lambda case: case["call"])
def test_ph2rand(case):
    p = case["trial"]["p_ess"]
    trial = ma.Trial(arms=1, beta=0.2, p_null=p, p_power=p, **case["trial"])
    design = FAMILIES[case["family"]].design(trial, **case["design"])
    null, alternative = (
        design.evaluate(trial.null_rates()),
        design.evaluate(trial.alternative_rates()),
    )
    assert (null.fwer, alternative.fwp) == pytest.approx((case["fwer"], case["power"]), abs=1e-9)
    theirs = (case.get("ess_null", design.max_n), case.get("ess_alt", design.max_n))
    assert (null.ess, alternative.ess) == pytest.approx(theirs, abs=1e-8)
    result = ma.optimise(trial, case["family"])
    assert result.score <= theirs[0] + 1e-8
    assert result.design.evaluate(trial.null_rates()).fwer <= trial.alpha
    assert result.design.evaluate(trial.alternative_rates()).fwp >= 0.8
