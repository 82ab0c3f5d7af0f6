"""The largest FWER over all rates, and what is said about it."""

import itertools
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from strategies import EASY, PAPER, designs, without_floor

import multiarm as ma
from multiarm.support import limits

TRIAL = ma.Trial(arms=2, **PAPER)
FEWER = settings(max_examples=settings().max_examples // 3)


def many_rates(trial):
    """A dense arcsine grid, and a random sample with many arms on the control's rate."""
    low, high = trial.null_range
    axis = np.sin(np.linspace(0, np.pi / 2, {1: 41, 2: 15, 3: 7}[trial.arms])) ** 2
    grid = np.array(list(itertools.product(axis, repeat=trial.arms + 1)))
    grid = grid[(grid[:, 0] >= low) & (grid[:, 0] <= high)]
    rng = np.random.default_rng(0)
    sample = rng.beta(0.5, 0.5, (1500, trial.arms + 1))
    sample[:, 0] = low + (high - low) * sample[:, 0]
    return np.vstack([grid, np.where(rng.random(sample.shape) < 0.5, sample[:, :1], sample)])


def words(summary):
    return " ".join(str(summary).split())


@pytest.mark.slow
@FEWER
@given(designs(arms=(1, 2, 2, 3), largest={1: 12, 2: 8, 3: 4}))
def test_no_point_exceeds_the_maximum_or_the_bound(design):
    worst = design.max_fwer("strong")
    assert worst.certified
    assert 0 <= worst.bound - worst.value <= 1e-6
    assert design.evaluate(worst.p).fwer == pytest.approx(worst.value, abs=1e-10)
    assert design.evaluate(many_rates(design.trial)).fwer.max() <= worst.bound


@pytest.mark.slow
@given(designs(["binomial"], largest=dict.fromkeys(range(1, 5), 15)))
def test_binomial_strong_and_weak_maxima_agree(design):
    strong = design.max_fwer("strong")
    assert (strong.certified, strong.method) == (True, "proof")
    assert strong.value == pytest.approx(design.max_fwer("weak").value, abs=1e-7)


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 6)
@given(designs(["fisher"], arms=(2, 3), largest={2: 12, 3: 5}))
def test_the_search_finds_what_the_bound_certifies(design):
    certified = design.max_fwer("strong")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "CERTIFIED_TWO_ARMS", 0)
        patch.setattr(limits, "CERTIFIED_MORE_ARMS", 0)
        searched = design.family.design(design.trial, **design.parameters).max_fwer("strong")
    assert (searched.certified, searched.bound, searched.method) == (False, None, "search")
    assert searched.value == pytest.approx(certified.value, abs=1e-6)
    assert design.evaluate(searched.p).fwer == pytest.approx(searched.value, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "parameters"),
    [
        ({"arms": 2}, {"n": 12, "alpha1": 0.005, "f1": -3}),  # at a control rate of exactly 1
        (
            {"arms": 3, "stopping": "separate", "ratio": 3 / 7},
            {"n": 7, "alpha1": 0.00541, "f1": 0},
        ),  # two better arms differ
    ],
)
def test_the_search_finds_awkward_maxima(fields, parameters, monkeypatch):
    trial = ma.Trial(alpha=0.05, beta=0.2, delta=0.4, p_ess=0, **fields)
    family = ma.Fisher(require_lead=False)
    certified = family.design(trial, **parameters).max_fwer()
    monkeypatch.setattr(limits, "CERTIFIED_TWO_ARMS", 0)
    monkeypatch.setattr(limits, "CERTIFIED_MORE_ARMS", 0)
    assert family.design(trial, **parameters).max_fwer().value == pytest.approx(
        certified.value, abs=1e-6
    )


@pytest.mark.slow
def test_the_counterexample():
    design = ma.Fisher().design(TRIAL, n=45, alpha1=0.05, beta1=0.01)
    worst = design.max_fwer("strong")
    assert worst.certified
    assert worst.value >= 0.456
    assert design.max_fwer("strong", p_null=0.7).value < worst.value
    assert "Strong control of the FWER at alpha = 0.15 FAILS" in words(design)
    grid = ma.Grid(alpha1=[0.05], beta1=[0.01], n_max=45)
    assert without_floor(ma.optimise(TRIAL, control="weak", optimiser=grid).design) == design
    either_arm = r"n=45.* 0\.4568 at rates \(0\.2\d*, (0\.2\d*, 0|0, 0\.2\d*)\)"
    with pytest.raises(ma.NoFeasibleDesign, match=either_arm):
        ma.optimise(TRIAL, optimiser=grid)


@pytest.mark.slow
def test_the_default_search_passes_over_designs_that_fail():
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3, ratio=0.5)
    weak, strong = ma.optimise(trial, control="weak"), ma.optimise(trial)
    assert weak.design.max_fwer().value > trial.alpha >= strong.design.max_fwer().bound
    assert weak.score < strong.score


@pytest.mark.slow
def test_unequal_allocation_points_to_conditional_control():
    with pytest.raises(ma.NoFeasibleDesign, match=r"FWER is .* above alpha.*conditional=True"):
        ma.optimise(
            ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3, ratio=2),
            "fisher",
            optimiser=ma.Exhaustive(n_max=12),
        )


@pytest.mark.parametrize(
    ("arms", "family", "control", "expected"),
    [
        (
            2,
            "fisher",
            "weak",
            "Weak control of the FWER at alpha = 0.2 is established by construction",
        ),
        (
            2,
            "binomial",
            "weak",
            "Weak control of the FWER at alpha = 0.2 is established by certified bound",
        ),
        (
            2,
            "fisher",
            "strong",
            "Strong control of the FWER at alpha = 0.2 is established by certified bound",
        ),
        (
            6,
            "binomial",
            "strong",
            "Strong control of the FWER at alpha = 0.2 is established by proof",
        ),
    ],
)
def test_summaries_say_what_was_established_and_how(arms, family, control, expected):
    text = words(ma.optimise(ma.Trial(arms=arms, **EASY), family, control))
    assert expected in text
    assert (
        'can exceed alpha when arms differ: check it with design.max_fwer("strong")' in text
    ) == (control == "weak")


@pytest.mark.slow
def test_a_search_is_not_called_a_proof(monkeypatch):
    monkeypatch.setattr(limits, "CERTIFIED_MORE_ARMS", 0)
    text = words(ma.optimise(ma.Trial(arms=3, **EASY)))
    assert "supported by search" in text
    assert "not a proof" in text
    assert "established" not in text


def test_restricted_control_shows_the_worst_over_all_rates():
    result = ma.optimise(ma.Trial(arms=2, **EASY, p_null=(0.05, 0.1), p_power=0.1), "binomial")
    everywhere = result.design.max_fwer(p_null=(0, 1)).value
    assert everywhere > 0.2 >= result.design.max_fwer().value
    assert (
        f"only control rates from 0.05 to 0.1. The worst FWER over all rates is {everywhere:.4f}"
        in words(result)
    )


def conditional_errors(design, log_odds):
    """Each step's error at one set of odds ratios, by enumeration: [z1], and [k, z1, z2, drop]."""
    sizes, arms = design.sizes, design.trial.arms
    null = np.array(log_odds) == 0

    def law(stage):
        x = np.array(list(oracle.counts(stage)))
        logs = np.log([oracle.ways(stage, row) for row in x.tolist()]) + x[:, 1:] @ log_odds
        z = x.sum(axis=1)
        weight = np.exp(
            logs - np.array([logs[z == total].max() for total in range(z.max() + 1)])[z]
        )
        return x[:, 1:] - x[:, :1], z, weight / np.bincount(z, weight)[z]

    lead, z1, mass = law(oracle.stage_sizes(design))
    first = [
        np.bincount(z1, mass * ((lead >= design.e1[z1, None] - step) & null).any(1))
        for step in (0, 1)
    ]
    staying = (lead > design.f1) & (lead < design.e1[z1, None]).all(1, keepdims=True)
    second = np.zeros((2, arms + 1, z1.max() + 1, sizes.control2 + arms * sizes.arm2 + 1))
    for stays in np.unique(staying[staying.any(1)], axis=0):
        rows = (staying == stays).all(1)
        more, z2, later = law([sizes.control2, *(sizes.arm2 * stays).tolist()])
        top = np.where(stays & null, lead[rows, None] + more, -99).max(axis=2)
        for step in (0, 1):
            hit = top >= design.e2[stays.sum()][z1[rows, None], z2] - step
            np.add.at(
                second[step, stays.sum()], (z1[rows, None], z2), hit * mass[rows, None] * later
            )
    return np.array(first), second


@pytest.mark.slow
def test_conditional_boundaries_for_three_arms_are_the_maximum_over_odds_ratios():
    trial = ma.Trial(arms=3, alpha=0.3, beta=0.2, delta=0.4, p_ess=0.2)
    design = ma.Fisher().design(
        trial, n=2, alpha1=0.15, f1=-1, control=ma.StrongControl(conditional=True)
    )
    axis = [-50, *np.linspace(-8, 8, 160)[::3], 0, 50]
    errors = [
        conditional_errors(design, (0, *pair))
        for pair in itertools.combinations_with_replacement(axis, 2)
    ]
    first, second = (np.max(part, axis=0) for part in zip(*errors, strict=True))
    np.testing.assert_allclose(design.spent, first[0], atol=2e-3)
    assert (first[0] <= design.spent + 1e-12).all()
    assert ((first[1] > 0.15) | (design.e1 == 1)).all()
    for k, table in design.e2.items():
        budget = (0.3 - design.spent[:, None]) / 3 + 1e-12
        assert (second[0, k, :, : table.shape[1]] <= budget).all()
        assert ((second[1, k, :, : table.shape[1]] > budget) | (table == 1)).all()


@pytest.mark.slow
def test_conditional_control_searches_and_has_a_limit():
    control = ma.StrongControl(conditional=True)
    trial = ma.Trial(arms=2, alpha=0.25, beta=0.3, delta=0.55, p_ess=0.2)
    design = ma.optimise(trial, control=control).design
    assert design == ma.Fisher().design(trial, control=control, **design.parameters)
    assert design.max_fwer().bound <= 0.25
    assert float(oracle.power(design, Fraction(design.min_power().p[0]))) >= 0.7
    with pytest.raises(ma.InvalidInput, match=r"arms must be at most 3 .*conditional"):
        ma.optimise(ma.Trial(arms=4, **EASY), "fisher", control)
    four = ma.Trial(arms=4, **EASY)
    assert ma.optimise(four, "binomial", control).design == ma.optimise(four, "binomial").design
