"""The pruned searches against searches that prune nothing."""

import functools
import itertools

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import EASY, PAPER, designs, options, rates, without_floor

import multiarm as ma

WEIGHTS = [(1, 0, 0), (0, 1, 0), (1e-5, 0, 1), (0, 0, 1), (1, 1, 1)]
FAMILIES = {"fisher": ma.Fisher(), "binomial": ma.ExactBinomial()}
FEWER = settings(max_examples=settings().max_examples // 3)


def every_parameter(family, trial, n, n2):
    """The whole space at one size, from the paper's ranges and the oracle's tail probabilities."""
    c1, a1, c2, a2 = trial.sizes(n, n2)
    drops, rejects = trial.may_drop_early, trial.may_reject_early
    if family == "binomial" and trial.stages == 1:
        yield from ({"e1": e1} for e1 in range(-c1, a1 + 1))
    elif family == "binomial":
        for f1, e1 in itertools.product(
            range(-c1, a1 - rejects) if drops else [-c1 - 1],
            range(-c1 + 1, a1 + 1) if rejects else [a1 + 1],
        ):
            for f2 in range(f1 + 1 - c2, e1 + a2) if f1 < e1 - 1 else ():
                yield ({"f1": f1} if drops else {}) | ({"e1": e1} if rejects else {}) | {"f2": f2}
    else:
        laws = oracle.given_total([c1] + [a1] * trial.arms).values()
        tails = {oracle.interim_error(law, e1) for law in laws for e1 in range(-c1, a1 + 2)}
        levels = [float(tail) + 1e-10 for tail in sorted(tails) if tail < trial.alpha - 1e-10]
        for f1, alpha1 in itertools.product(
            range(-c1 - 1, a1) if drops else [None],
            levels if rejects and trial.stages == 2 else [None],
        ):
            yield {"f1": f1, "alpha1": alpha1}


def is_feasible(design):
    """From the design's own public figures, with a cheap look first."""
    trial = design.trial
    middle = sum(trial.power_range) / 2
    if design.min_power(p_power=middle).value < 1 - trial.beta - 1e-12:
        return False
    if design.evaluate(trial.null_rates(sum(trial.null_range) / 2)).fwer > trial.alpha + 1e-12:
        return False
    enough = design.min_power().value >= 1 - trial.beta - 1e-12
    return enough and design.max_fwer(design.control).value <= trial.alpha + 1e-12


def unpruned(candidates, criterion, feasible=is_feasible):
    """The feasible designs that tie for the best, after the rules on size and power."""
    tied = []
    for design in sorted(candidates, key=criterion.score):
        if tied and criterion.score(design) > criterion.score(tied[0]) + 1e-9:
            break
        if feasible(design):
            tied.append(design)
    for key in (
        lambda d: d.max_n,
        lambda d: d.ess(d.trial.null_rates()),
        lambda d: -d.min_power().value,
    ):
        lowest = min(map(key, tied), default=0)
        tied = [design for design in tied if key(design) <= lowest + 1e-9]
    return tied


@st.composite
def small_searches(draw):
    arms = draw(st.sampled_from([1, 2, 2, 3]))
    fields = draw(options(arms)) | {"p_ess": draw(st.sampled_from([0, 0.1, 0.25]))}
    fields |= {"delta": draw(st.sampled_from([0.6, 0.7, [0.7, 0.55, 0.7][:arms]]))}
    fields |= {
        "alpha": draw(st.sampled_from([0.12, 0.21, 0.33])),
        "beta": draw(st.sampled_from([0.22, 0.41])),
    }
    fields |= {
        "p_power": draw(st.sampled_from([None, 0.2])),
        "ratio": draw(st.sampled_from([1, 1, 2, 0.5])),
    }
    if fields["stages"] == 2:
        fields["stage_ratio"] = draw(st.sampled_from([1, 1, 2]))
    family = draw(st.sampled_from(list(FAMILIES)))
    assume(family == "binomial" or fields["futility"] or fields["stopping"] == "simultaneous")
    trial = ma.Trial(**fields)
    n_max = {1: 7, 2: 5, 3: 4}[arms] // (2 if fields["ratio"] == 2 else 1) * (3 - trial.stages)
    weights = draw(st.lists(st.sampled_from(WEIGHTS), min_size=2, max_size=2, unique=True))
    return trial, family, draw(st.sampled_from(["weak", "strong"])), n_max, weights


def all_designs(trial, family, control, sizes):
    return [
        FAMILIES[family].design(trial, n=n, n2=n2, control=control, **parameters)
        for n, n2 in sizes
        for parameters in every_parameter(family, trial, n, n2)
    ]


def rule_of(design):
    return design.sizes, without_floor(design).boundaries()


@pytest.mark.slow
@FEWER
@given(small_searches())
def test_exhaustive_equals_the_unpruned_search(case):
    trial, family, control, n_max, weights = case
    sizes = [(n, None) for n in range(trial.n_step, n_max + 1, trial.n_step)]
    candidates, result = all_designs(trial, family, control, sizes), None
    for criterion in itertools.starmap(ma.WeightedSize, weights):
        expected = unpruned(candidates, criterion)
        arguments = (trial, family, control, ma.Exhaustive(n_max=n_max), criterion)
        if not expected:
            with pytest.raises(ma.NoFeasibleDesign):
                ma.optimise(*arguments)
            return
        result = result.best(criterion) if result else ma.optimise(*arguments)
        assert rule_of(result.design) == rule_of(
            min(expected, key=lambda d: tuple(d.parameters.values()))
        )
        assert result.proven


@pytest.mark.slow
@pytest.mark.parametrize(("arms", "power"), [(2, "familywise"), (3, "familywise"), (2, "marginal")])
def test_fisher_bounds_on_wide_windows_lose_nothing(arms, power):
    # Large enough for whole ranges of f1 and alpha1 to be ruled out together.
    trial = ma.Trial(arms=arms, alpha=0.2, beta=0.3, delta=0.4, p_ess=0.3, p_power=0.3, power=power)
    candidates = all_designs(trial, "fisher", "weak", [(n, None) for n in range(3, 8)])
    feasible = functools.cache(is_feasible)
    for criterion in itertools.starmap(ma.WeightedSize, WEIGHTS[:3]):
        result = ma.optimise(trial, "fisher", "weak", ma.Exhaustive(n_max=7), criterion)
        assert rule_of(result.design) in map(rule_of, unpruned(candidates, criterion, feasible))


@pytest.mark.parametrize(("arms", "n", "ratio"), [(1, 60, 0.5), (2, 30, 1)])
def test_one_bound_covers_every_f1_that_is_too_low_to_matter(arms, n, ratio):
    trial, rates = ma.Trial(arms=arms, **EASY, ratio=ratio), (0.4, *[0.65] * arms)
    for f1 in (-n - 1, -n + 5):
        design = ma.Fisher().design(trial, n=n, f1=f1, alpha1=0.03)
        power, everyone = design.evaluate(rates).fwp, tuple(range(1, arms + 1))
        assert design.calculator.may_meet(ma.Probe(rates, everyone, power, True))
        assert not design.calculator.may_meet(ma.Probe(rates, everyone, power + 1e-5, True))


@pytest.mark.slow
@given(designs(["fisher"], largest={1: 14, 2: 10, 3: 5, 4: 3}), st.data())
def test_a_screen_errs_only_in_the_designs_favour_and_not_by_much(design, data):
    p = tuple(map(float, data.draw(rates(design.trial.arms))))
    everyone, oc = tuple(range(1, len(p))), design.evaluate(p)
    for arms, every, exact in (
        (everyone, False, oc.fwp),
        ((1,), False, oc.reject[0]),
        (everyone, True, oc.reject_all),
    ):
        assert -1e-12 <= design.calculator.screen(ma.Probe(p, arms, 0, True, every)) - exact <= 1e-4
        if not every:
            assert -1e-12 <= exact - design.calculator.screen(ma.Probe(p, arms, 1)) <= 1e-4


def test_a_lead_that_only_a_trailing_arm_can_have_still_matters():
    trial = ma.Trial(
        arms=2,
        alpha=0.4,
        beta=0.3,
        delta=0.3,
        p_ess=0,
        p_power=0,
        ratio=0.25,
        power="all",
        futility=False,
    )
    criterion = ma.WeightedSize(0, 1, 0)
    result = ma.optimise(trial, "fisher", "weak", ma.Exhaustive(n_max=12), criterion)
    expected = unpruned(all_designs(trial, "fisher", "weak", [(4, None), (8, None)]), criterion)
    assert result.design.n == 4
    assert rule_of(result.design) in map(rule_of, expected)


def test_the_cap_allows_for_a_first_stage_that_does_all_the_work():
    trial = ma.Trial(
        arms=1, alpha=0.001, beta=0.6, delta=0.9, p_ess=0.1, stage_ratio=4, p_power=0.1
    )
    assert ma.optimise(trial, "binomial").design.n == 5


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_free_second_stage_equals_the_unpruned_search(family):
    trial = ma.Trial(arms=2, alpha=0.25, beta=0.3, delta=0.55, p_ess=0.2, stage_ratio="free")
    result = ma.optimise(trial, family, "weak")
    sizes = [(n, n2) for n in range(1, int(result.score / 3) + 1) for n2 in range(1, 9)]
    assert result.proven
    assert rule_of(result.design) in map(
        rule_of, unpruned(all_designs(trial, family, "weak", sizes), ma.WeightedSize())
    )
    assert (
        result.score
        <= ma.optimise(
            ma.Trial(arms=2, alpha=0.25, beta=0.3, delta=0.55, p_ess=0.2), family, "weak"
        ).score
    )


@pytest.mark.slow
@pytest.mark.parametrize("control", ["weak", "strong"])
@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("fisher", {"alpha1": [0.02, 0.1, 0.18], "beta1": [0.01, 0.1, 0.2]}),
        ("fisher", {"f1": [-1, 0, 1], "e1": [3, 4, 5]}),
        ("binomial", {"f1": [-1, 0, 1], "e1": [2, 3, 4], "f2": [1, 2, 3]}),
    ],
)
def test_grid_equals_the_unpruned_grid(family, values, control):
    trial, cells = ma.Trial(arms=2, **EASY), []
    for cell in itertools.product(*values.values()):
        for n in range(1, 13):
            try:
                design = FAMILIES[family].design(
                    trial, n=n, control=control, **dict(zip(values, cell, strict=True))
                )
            except ma.InvalidInput:
                continue
            if design.min_power().value >= 1 - trial.beta:
                cells.append(design)
                break
    result = ma.optimise(trial, family, control, ma.Grid(n_max=12, **values))
    for criterion in itertools.starmap(ma.WeightedSize, WEIGHTS):
        expected = min(unpruned(cells, criterion), key=lambda d: tuple(d.parameters.values()))
        assert without_floor(result.best(criterion).design) == expected


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", ["exhaustive", "grid", ma.Annealing(iterations=40)], ids=str)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "fields",
    [
        {"efficacy": False, "p_null": (0.1, 0.3), "p_power": (0.1, 0.3)},
        {"futility": False, "power": "marginal"},
        {"stage_ratio": "free", "power": "least_favourable"},
        {"stages": 1, "delta": (0.45, 0.55)},
        {"stopping": "separate", "power": "all", "stage_ratio": 1.5},
        {"ratio": 2, "p_null": 0.2, "p_power": 0.2},
    ],
    ids=lambda fields: "-".join(fields),
)
def test_every_optimiser_serves_every_option(fields, family, optimiser):
    trial = ma.Trial(**EASY | {"arms": 2, "delta": 0.5} | fields)
    result = ma.optimise(trial, family, optimiser=optimiser)
    assert is_feasible(FAMILIES[family].design(trial, **result.design.parameters))
    assert result.score == pytest.approx(result.design.evaluate(trial.null_rates()).ess)
    statuses = {tuple(x.parameters.items()): x.status for x in result.considered}
    assert statuses[tuple(result.design.parameters.items())] == "feasible"
    assert result.proven <= (optimiser == "exhaustive")


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_annealing_is_reproducible(family):
    first, second, other = (
        ma.optimise(
            ma.Trial(arms=2, **EASY), family, optimiser=ma.Annealing(seed=seed, iterations=30)
        )
        for seed in (3, 3, 4)
    )
    assert (first.design, first.considered) == (second.design, second.considered)
    assert first.considered != other.considered


@pytest.mark.slow
def test_annealing_finds_an_isolated_optimum():
    # Hardly any design is feasible at n = 39.
    criterion = ma.WeightedSize(1e-5, 0, 1)
    assert (
        ma.optimise(
            ma.Trial(arms=1, **PAPER), "binomial", "weak", ma.Annealing(seed=2), criterion
        ).design.n
        == 39
    )


def test_a_cell_takes_its_smallest_n_even_if_that_errs():
    trial = ma.Trial(arms=2, **EASY)
    table = ma.optimise(
        trial, "binomial", optimiser=ma.Grid(f1=0, e1=[2, 4], f2=[0, 3], every_cell=True)
    ).table()
    for row in table:
        cell = {name: row[name] for name in ("f1", "e1", "f2")}
        adequate = (
            n
            for n in range(1, 20)
            if ma.ExactBinomial().design(trial, n=n, **cell).min_power().value >= 0.75
        )
        assert row["n"] == next(adequate)
    assert len(table) == 4


def test_a_grid_keeps_values_beyond_the_exhaustive_ranges():
    # At n = 2 an e1 of 3 is never reached, and every lower one errs too often.
    trial = ma.Trial(arms=1, alpha=0.05, beta=0.2, delta=0.7, p_ess=0.1, stage_ratio=3)
    design = ma.ExactBinomial().design(trial, n=2, f1=0, e1=3, f2=3)
    assert is_feasible(design)
    assert ma.optimise(trial, "binomial", optimiser=ma.Grid(f1=0, e1=3, f2=3)).design == design


def test_alpha1_stays_clear_of_alpha():
    trial = ma.Trial(arms=1, alpha=0.05, beta=0.2, delta=0.8, p_ess=0.1)
    assert ma.optimise(trial, criterion=ma.WeightedSize(0, 1, 0)).design.spent.max() < 0.05 - 1e-9


def test_an_optimum_is_not_proven_if_the_limit_on_sizes_may_bind(monkeypatch):
    trial = ma.Trial(arms=1, **PAPER)
    monkeypatch.setattr("multiarm.support.limits.STAGE_SIZE", 50)
    result = ma.optimise(trial, "binomial")
    assert (result.design.n, result.proven) == (46, False)
    assert ma.optimise(trial, "binomial", optimiser=ma.Exhaustive(n_max=50)).proven


@pytest.mark.slow
def test_limits_on_n_are_kept():
    trial = ma.Trial(arms=2, **EASY)
    for optimiser in (ma.Exhaustive, ma.Grid, ma.Annealing):
        assert (
            9
            <= ma.optimise(trial, "binomial", optimiser=optimiser(n_min=9, n_max=11)).design.n
            <= 11
        )
    assert ma.optimise(trial, optimiser=ma.Grid(n=[2, 9, 14])).design.n == 9
    assert ma.optimise(trial, "binomial", optimiser=ma.Exhaustive(n_min=60)).design.n == 60


def test_admissible_designs_are_the_optima_over_all_weights():
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.3, p_ess=0.3)
    result = ma.optimise(trial, "binomial")
    admissible = result.admissible()
    assert len(admissible) > 2
    assert [x.max_n for x in admissible] == sorted(x.max_n for x in admissible)
    for entry in admissible:
        assert ma.optimise(trial, "binomial", criterion=entry.weights).design == entry.design
    for weights in np.random.default_rng(0).dirichlet([0.5] * 3, 60):
        best = min(weights @ [x.ess_null, x.ess_alt, x.max_n] for x in admissible)
        assert result.best(ma.WeightedSize(*weights)).score == pytest.approx(best, abs=1e-6)


def test_savings_compare_with_the_fixed_sample_design():
    savings = ma.optimise(ma.Trial(arms=2, **PAPER), "binomial").savings()
    assert savings["one stage"] == [225] * 3
    assert savings["saved"] == pytest.approx([225 - 144.246651635734, 225 - 190.349474544813, 3])


@pytest.mark.slow
def test_a_criterion_without_a_bound_is_proven_only_within_n_max():
    class MostPower(ma.Criterion):
        def score(self, design):
            return design.max_n - design.evaluate(design.trial.alternative_rates()).fwp

    trial = ma.Trial(arms=1, alpha=0.25, beta=0.3, delta=0.6, p_ess=0.2)
    candidates = all_designs(trial, "binomial", "strong", [(n, None) for n in range(1, 5)])
    result = ma.optimise(trial, "binomial", optimiser=ma.Exhaustive(n_max=4), criterion=MostPower())
    assert result.design in unpruned(candidates, MostPower())
    assert result.proven
    assert not ma.optimise(trial, "binomial", criterion=MostPower()).proven


def test_an_interrupted_search_resumes_rightly():
    class Interrupting(ma.WeightedSize):
        calls = itertools.count()

        def lower_bound(self, sizes):
            if next(self.calls) == 40:
                raise KeyboardInterrupt
            return super().lower_bound(sizes)

    result = ma.optimise(ma.Trial(arms=2, **PAPER), "binomial")
    with pytest.raises(KeyboardInterrupt):
        result.best(Interrupting(0, 1, 0))
    assert result.best(ma.WeightedSize(0, 1, 0)).design.parameters == {
        "n": 47,
        "f1": 4,
        "e1": 8,
        "f2": 9,
    }
