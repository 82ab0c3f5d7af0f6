"""The floor on evidence."""

import json
import math

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from strategies import designs, rates, without_floor

import multiarm as ma

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
QUICK = attrs.evolve(TRIAL, delta=0.4)


def words(thing):
    return " ".join(str(thing).split())


def with_floor(design, least_z):
    parameters = dict(design.parameters) | {"least_z": least_z}
    return design.family.design(design.trial, control=design.control, **parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "stage1", "stage2"),
    [
        ({}, [1, 4, 4], [4, 2, 3]),
        ({"alpha": 0.025, "delta": 0.3, "p_ess": 0.1}, [0, 5, 5], [5, 1, 1]),
        ({"better": "lower", "p_ess": 0.8}, [17, 14, 14], [14, 16, 15]),
    ],
)
def test_a_lead_of_one_no_longer_rejects(changes, stage1, stage2):
    design = ma.optimise(attrs.evolve(TRIAL, **changes), "fisher").design
    assert design.final(stage1, stage2).decisions == ("accept", "accept")
    assert with_floor(design, None).final(stage1, stage2).decisions == ("reject", "reject")


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(designs(["fisher"]).filter(lambda x: x.trial.stages == 2), st.floats(0, 3), st.data())
def test_the_floor_is_its_formula_and_lowers_every_chance(design, z, data):
    floored, sizes, arms = with_floor(design, z), design.sizes, design.trial.arms
    control, arm = sizes.control1 + sizes.control2, sizes.arm1 + sizes.arm2
    for k, table in floored.e2.items():
        for (z1, z2), e2 in np.ndenumerate(table):
            r = (z1 + z2) / (control + arms * sizes.arm1 + k * sizes.arm2)
            least = (arm - control) * r + z * math.sqrt((arm + control) * r * (1 - r))
            assert e2 == max(design.e2[k][z1, z2], min(math.ceil(least - 1e-9), arm + 1))
    p = data.draw(rates(arms))
    before, after = design.evaluate(p), floored.evaluate(p)
    expected = sum(x for (psi, _), x in oracle.outcomes(floored, p).items() if any(psi))
    assert after.fwp == pytest.approx(float(expected), abs=1e-12)
    assert after.fwp <= before.fwp + 1e-12
    assert after.ess == before.ess


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "control"),
    [
        ({}, "strong"),
        ({"power": "all", "stopping": "separate"}, "weak"),
        ({"timing": [2, 5]}, "strong"),
        ({"arms": 1, "ratio": 2}, "strong"),
        ({"arms": 1, "ratio": "1/2", "efficacy": False}, "strong"),
        ({"delta": 0.7, "ratio": 2}, ma.StrongControl(conditional=True)),
    ],
)
def test_a_search_takes_the_highest_floor_that_keeps_the_power(changes, control):
    trial = attrs.evolve(QUICK, **changes)
    result, full = ma.optimise(trial, "fisher", control), stats.norm.isf(trial.alpha)
    assert result.min_power().bound >= 0.8 - 1e-12
    assert result.max_fwer(control).value <= trial.alpha
    assert ma.WeightedSize().score(with_floor(result.design, None)) == result.score
    assert 0 <= result.least_z <= full
    if result.least_z < full - 1e-6:
        higher = with_floor(result.design, min(result.least_z + 0.001, full))
        assert higher.min_power().value < 0.8
    assert f"at least {result.least_z} standard errors" in words(result)
    assert with_floor(result.design, float(f"{result.least_z:.6f}")) == result.design


def test_what_has_no_floor():
    single = attrs.evolve(QUICK, stages=1)
    assert "least_z" not in ma.optimise(QUICK, ma.Fisher(require_lead=False)).parameters
    assert "least_z" not in ma.optimise(single, "fisher").parameters
    with pytest.raises(ma.InvalidInput, match="least_z must be left out of a one-stage"):
        ma.Fisher().design(single, n=10, least_z=1)


def test_a_grid_keeps_the_floor_that_it_is_given():
    assert ma.optimise(QUICK, "fisher", optimiser=ma.Grid(least_z=1.5)).least_z == 1.5


@pytest.mark.parametrize("least_z", [-0.1, math.nan, math.inf, "high", True])
def test_a_floor_must_be_a_number_from_zero_up(least_z):
    with pytest.raises(ma.InvalidInput, match="least_z must be a number of standard errors"):
        ma.Fisher().design(TRIAL, n=5, f1=0, alpha1=0.05, least_z=least_z)


@pytest.mark.parametrize(
    ("sizes1", "sizes2"), [([18, 18, 18], [18, 17, 18]), ([17, 19, 18], [9, 8, 6])]
)
def test_off_the_plan_the_statistic_is_held_to_the_same_floor(sizes1, sizes2):
    plain = ma.Fisher().design(TRIAL, n=18, f1=2, alpha1=0.01112)
    floored, first, both = with_floor(plain, 1.28), [1, 5, 4], np.add(sizes1, sizes2)
    changed = 0
    for second in [[x, y, 2] for x in range(0, 7, 2) for y in range(8)]:
        counts = np.add(first, second)
        r = counts.sum() / both.sum()
        z = (counts / both - counts[0] / both[0]) / np.sqrt(r * (1 - r) * (1 / both + 1 / both[0]))
        before, after = (
            np.equal(x.final(first, second, (sizes1, sizes2)).decisions, "reject")
            for x in (plain, floored)
        )
        assert after.tolist() == (before & (z[1:] >= 1.28)).tolist()
        changed += (after != before).sum()
    assert changed


@pytest.mark.parametrize(("least_z", "version"), [(None, 1), (1.281551, 3)])
def test_only_a_floor_needs_the_newest_format(least_z, version, tmp_path):
    design, path = ma.Fisher().design(TRIAL, n=18, f1=2, alpha1=0.01112), tmp_path / "design.json"
    design = with_floor(design, least_z)
    design.save(path)
    assert json.loads(path.read_text())["format_version"] == version
    data = [1, 4, 4], [4, 2, 3], ([18, 18, 18], [18, 17, 18])
    assert ma.load(path) == design
    assert ma.load(path).final(*data) == design.final(*data)


def test_the_rules_say_that_a_success_can_undo_a_rejection():
    design = ma.Fisher().design(TRIAL, n=18, f1=2, alpha1=0.01112)
    assert design.final([1, 5, 8], [2, 1, 5]).decisions[0] == "reject"
    assert design.final([1, 6, 8], [2, 1, 5]).decisions[0] == "accept"
    assert "not monotone" in words(design)
    assert "one missing patient" in words(design)


@pytest.mark.slow
def test_every_way_of_searching_gives_the_floor():
    trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.2)
    result = ma.optimise(trial, "fisher")
    easier = ma.optimise(attrs.evolve(trial, delta=0.55), "fisher")
    others = [easier.best(ma.WeightedSize(0, 0, 1)), *easier.admissible()]
    assert all(x.design.least_z > 0 for x in others)
    assert ma.sweep([trial], "fisher")["least_z"] == [result.least_z]
    compared = ma.compare(trial, families="fisher")["min_power"][0]
    assert compared == result.min_power().value < without_floor(result.design).min_power().value


def test_only_a_laxer_design_lends_its_bounds_on_a_curve():
    def fresh(**changes):
        return ma.Fisher().design(TRIAL, **{"n": 8, "f1": 0, "alpha1": 0.02} | changes).calculator

    curve = np.array([0.0, 1.0]), np.linspace(-3, 3, 13), (1,)
    for lender, borrower in [
        (fresh(), fresh(least_z=1.5)),
        (fresh(least_z=3), fresh()),
        (fresh(f1=4, least_z=3), fresh(least_z=3)),
        (fresh(alpha1=1e-6, least_z=6), fresh(least_z=6)),
    ]:
        values = borrower.along(*curve)
        lender.along_above(*curve, 0.9 * lender.along(*curve).max())
        borrower.follows(lender)
        for floor in values.max() * np.array([0.99, 0.5]):
            found = borrower.along_above(*curve, floor)
            np.testing.assert_allclose(found, values * (values >= floor), atol=1e-14)


def test_the_floor_costs_no_second_check_of_errors(monkeypatch):
    checked, verdict = [], ma.ErrorControl.verdict
    monkeypatch.setattr(ma.ErrorControl, "verdict", lambda *x: checked.append(x[1]) or verdict(*x))
    trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    design = ma.optimise(trial, "fisher").design
    assert "least_z" in design.parameters
    assert design not in checked
    assert design.max_fwer().bound <= checked[-1].max_fwer().bound + 1e-6 <= trial.alpha

    class Own(ma.StrongControl):
        """Its error rate might not fall with the rejections."""

    assert ma.optimise(trial, "fisher", Own()).design in checked
