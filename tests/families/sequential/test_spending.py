"""The spending family, against reference designs and its own definition."""

import json
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import stats

import multiarm as ma
from multiarm.families.scale import SequentialScale

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
QUICK = attrs.evolve(TRIAL, delta=0.4)
THREE_ARMS = ma.Trial(arms=3, alpha=0.05, beta=0.2, delta=0.2, p_ess=0.3, stages=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "spending", "n", "reject", "figures"),
    [
        (TRIAL, "pocock", 14, [2.160, 1.901, 1.852], [0.0993, 0.832, 71.81]),
        (THREE_ARMS, "obrien-fleming", 23, [3.569, 2.564, 2.114], [0.0494, 0.818, 171.93]),
    ],
)
def test_the_reference_designs(trial, spending, n, reject, figures):
    result = ma.optimise(trial, ma.Spending(spending))
    assert (result.n, result.proven) == (n, False)
    assert result.design.reject == pytest.approx(reject, abs=1e-3)
    found = [result.max_fwer().value, result.min_power().value, result.score]
    assert found == pytest.approx(figures, rel=1e-3)


def test_boundaries_from_another_program_are_audited_as_they_are():
    trial = attrs.evolve(TRIAL, arms=1, alpha=0.05)
    design = ma.Spending().design(trial, n=16, reject=[3.2001, 2.1375, 1.6405], drop=[0, 0.5])
    assert design.evaluate([[0.2, 0.2], [0.2, 0.45]]).fwp == pytest.approx(
        [0.050539, 0.810734], abs=1e-6
    )
    assert design.max_fwer().value == pytest.approx(0.052441, abs=1e-6)
    assert "FAILS" in str(design)


@pytest.mark.parametrize("margin", [0, 0.15, -0.1])
def test_cuts_count_the_results_that_fall_short(margin):
    table = ma.score_statistic(np.arange(31)[:, None], 30, np.arange(18), 17, -margin)
    for z in (-1.0, 0.0, 0.7, 2.2):
        scale = SequentialScale.of_z(30, 17, margin)
        assert (scale.reaching(z) == np.maximum.accumulate((table < z - 1e-9).sum(axis=1))).all()
        assert (scale.passing(z) == np.maximum.accumulate((table <= z + 1e-9).sum(axis=1))).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stages": 1},
        {"stages": 2, "ratio": "1/2", "margin": 0.1},
        {"timing": [2, 3, 6], "futility": "non-binding"},
        {"stages": 4, "arms": 1, "p_null": (0.1, 0.3), "better": "lower", "p_ess": 0.3},
    ],
    ids=str,
)
def test_each_boundary_is_the_lowest_that_keeps_to_the_spending_function(options):
    trial = attrs.evolve(TRIAL, **options)
    design = ma.Spending().design(trial, n=8)
    inner = trial.in_successes
    rates = [inner.null_rates(p) for p in np.linspace(*inner.null_range, 120)]
    drop = {"drop": [None] * (trial.stages - 1)} if trial.non_binding else {}
    for look, (control, arm) in enumerate(design.schedule.looks):
        share = control / design.schedule.cumulative[0]
        allowed = 2 * stats.norm.sf(stats.norm.isf(trial.alpha / 2) / math.sqrt(share))

        def spent(z, look=look):
            reject = [*design.reject[:look], z] + [None] * (trial.stages - look - 1)
            other = ma.Spending().design(inner, n=8, reject=reject, **drop)
            return other.evaluate(rates).fwp.max()

        table = ma.score_statistic(
            np.arange(control + 1)[:, None], control, np.arange(arm + 1), arm, -trial.margin
        )
        assert (
            spent(design.reject[look])
            <= allowed
            < spent(table[table < design.reject[look] - 1e-8].max())
        )


def test_a_list_of_alphas_and_no_early_rejection():
    listed = ma.Spending([0, 0, 0.1]).design(TRIAL, n=8)
    assert listed.reject[:2] == (None, None)
    assert listed.reject == ma.Spending().design(attrs.evolve(TRIAL, efficacy=False), n=8).reject


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"power": "all"}, {"stages": 2, "ratio": 2}], ids=str)
def test_the_search_finds_the_best_size(options):
    trial = attrs.evolve(QUICK, **options, stopping="separate")
    designs = (ma.Spending().design(trial, n=n) for n in range(3, 17))
    best = min(x.ess(trial.null_rates()) for x in designs if x.min_power().value >= 0.8)
    assert ma.optimise(trial, "spending").score == pytest.approx(best)


@pytest.mark.slow
def test_a_size_that_only_just_has_the_power_is_not_missed():
    """Rough boundaries give 0.799 and the true ones 0.8001. At n = 81 the ESS is 10% higher."""
    trial = ma.Trial(
        arms=1, alpha=0.025, beta=0.2, delta=0, margin=0.1, p_ess=0.85, p_power=0.8, stages=4
    )
    assert (
        ma.optimise(trial, ma.Spending("pocock"), optimiser=ma.Exhaustive(n_min=80, n_max=80)).n
        == 80
    )


class Stricter(ma.StrongControl):
    def worst(self, design, p_null):
        found = super().worst(design, p_null)
        return attrs.evolve(found, value=2 * found.value, bound=2 * found.bound)


@pytest.mark.slow
def test_a_stricter_control_lowers_the_level():
    result = ma.optimise(QUICK, "spending", Stricter())
    assert 0.04 < result.max_fwer().value <= 0.05
    assert result.min_power().value >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "drop", "cause"),
    [({"power": "all"}, 0, 'needs stopping="separate"'), ({}, 3, "drop=3.0, effective arms")],
)
def test_a_search_that_fails_names_the_cause(options, drop, cause):
    with pytest.raises(ma.NoFeasibleDesign, match=cause):
        ma.optimise(attrs.evolve(QUICK, **options), ma.Spending(drop=drop))


def test_alpha_that_a_list_leaves_unspent_is_pointed_out():
    each, so_far = (ma.Spending(x).design(TRIAL, n=4) for x in ([0.02, 0.04, 0.04], [0, 0.04, 0.1]))
    assert ["left unspent" in x.rules()[-1] for x in (each, so_far)] == [True, False]


def test_a_saved_design_keeps_its_boundaries(tmp_path):
    trial = attrs.evolve(TRIAL, timing=[1, 2, 4], dropout=0.1, better="lower", p_ess=0.6)
    design = ma.Spending([0.01, 0.04, 0.1], drop=[None, 0.5]).design(trial, n=6)
    design.save(tmp_path / "design.json")
    loaded = ma.load(tmp_path / "design.json")
    assert (loaded, loaded.reject, loaded.family) == (design, design.reject, design.family)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ma.Spending("haybittle"), "spending must be 'obrien-fleming', 'pocock'"),
        (lambda: ma.Spending([0.05, 0.02, 0.1]), "never falling"),
        (lambda: ma.Spending([0.05, 0.1]).design(TRIAL, n=5), "3 values"),
        (lambda: ma.Spending([0.05, 0.1, 0.2]).design(TRIAL, n=5), "at most alpha"),
        (lambda: ma.Spending(drop=[0]).design(TRIAL, n=5), "each of the 2 interim"),
        (lambda: ma.Spending(drop=[0, 1, 2]).design(TRIAL, n=5), "without the final"),
        (lambda: ma.Spending().design(TRIAL, n=5, reject=[3, 2]), "each of the 3 looks"),
        (lambda: ma.Spending().design(TRIAL, n=5, reject=[3, 2, 2], drop=2.5), "below reject"),
        (lambda: ma.Spending().design(TRIAL, n=5, reject=[3, math.nan, 2]), "reject must be"),
        (lambda: ma.Spending().design(TRIAL, n=5, e1=3), "e1 is not a parameter"),
        (lambda: ma.Spending(drop=1).design(attrs.evolve(TRIAL, futility=False), n=5), "futility"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ma.InvalidInput, match=message):
        make()


RPACT = json.loads((Path(__file__).parents[2] / "data" / "rpact.json").read_text())["cases"]


@pytest.mark.parametrize(("case", "error"), [(0, 0.0524), (1, 0.0258), (2, 0.0260), (5, 0.0453)])
def test_the_exact_errors_of_rpacts_designs(case, error):
    given = RPACT[case]
    design = ma.Spending().design(
        ma.Trial(**given["trial"]), **{name: given[name] for name in ("n", "reject", "drop")}
    )
    worst = design.max_fwer()
    simulated = design.simulate(worst.p, 50_000, seed=case)
    assert worst.value == pytest.approx(error, abs=5e-5)
    assert worst.value == pytest.approx(simulated.fwer, abs=4 * simulated.se.fwer)
