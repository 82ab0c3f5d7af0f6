"""The choice of family when none is named, and the comparison of families."""

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiarm as ma
from multiarm import default
from multiarm.support import progress

EASY = ma.Trial(arms=2, alpha=0.2, beta=0.25, delta=0.45, p_ess=0.2)
FALL = {"better": "lower", "p_ess": 0.1, "p_power": 0.1}
SHORT_SECOND = {"better": "lower", "p_ess": 0.2, "p_power": 0.2, "stage_ratio": "1/4"}
FIVE_ARMS = {
    "better": "lower",
    "p_ess": 0.12,
    "p_power": 0.12,
    "ratio": "1/2",
    "futility": "non-binding",
    "power": "marginal",
    "stopping": "separate",
}


def make(arms, alpha, beta, delta, p_ess=0.2, **options):
    return ma.Trial(arms=arms, alpha=alpha, beta=beta, delta=delta, p_ess=p_ess, **options)


def choose(trial, control=None, optimiser=None):
    return default.default_family(
        trial, control or ma.StrongControl(), optimiser or ma.Exhaustive()
    )


@pytest.mark.parametrize(
    ("family", "trial"),
    [
        ("fisher", make(1, 0.025, 0.1, 0.15, 0.1, ratio="1/2")),
        ("fisher", make(1, 0.025, 0.1, 0.06)),
        ("fisher", make(5, 0.15, 0.2, 0.15, 0.7)),
        ("fisher", make(6, 0.2, 0.2, 0.7)),
        ("fisher", make(2, 0.05, 0.1, 0.15, 0.3, power="least_favourable")),
        ("fisher", make(3, 0.05, 0.2, 0.2, 0.3, power="least_favourable")),
        ("fisher", make(4, 0.05, 0.2, 0.25, 0.3, power="least_favourable")),
        ("fisher", make(2, 0.05, 0.2, 0.15, 0.3, power="marginal", stopping="separate")),
        ("fisher", make(3, 0.05, 0.2, 0.22, 0.3, power="marginal", stopping="separate")),
        ("fisher", make(2, 0.025, 0.2, 0.15, 0.3, power="least_favourable")),
        ("fisher", make(2, 0.025, 0.2, 0.175, 0.3, efficacy=False, stage_ratio="1/2")),
        ("fisher", make(2, 0.05, 0.2, 0.136, 0.3, futility=False)),
        ("fisher", make(2, 0.025, 0.2, 0.25, 0.3, stages=1)),
        ("tailored", make(2, 0.025, 0.2, 0.15, efficacy=False)),
        ("tailored", make(2, 0.025, 0.1, 0.15, 0.5, power="least_favourable")),
        ("tailored", make(3, 0.025, 0.2, 0.2, 0.5, power="least_favourable")),
        ("tailored", make(2, 0.05, 0.1, 0.15, 0.4, power="marginal", stopping="separate")),
        ("tailored", make(2, 0.025, 0.2, 0.05, **SHORT_SECOND)),
        ("tailored", make(2, 0.05, 0.2, 0.05, **SHORT_SECOND)),
        ("tailored", make(2, 0.1, 0.2, 0.25, stages=3)),
        ("tailored", make(2, 0.15, 0.2, 0.15, 0.7, stages=3)),
        ("tailored", make(3, 0.05, 0.2, 0.2, stages=3)),
        ("tailored", make(1, 0.05, 0.2, 0.25, stages=4)),
        ("tailored", make(2, 0.1, 0.2, 0.25, stages=5)),
        ("spending", make(2, 0.025, 0.2, 0.05, stages=3, futility="non-binding", **FALL)),
        ("spending", make(3, 0.025, 0.1, 0.15, stages=5)),
        ("spending", make(5, 0.025, 0.15, 0.04, **FIVE_ARMS)),
        ("spending", make(2, 0.025, 0.1, 0.05)),
        ("spending", make(1, 0.025, 0.1, 0.04)),
        ("spending", make(1, 0.025, 0.1, 0, margin=0.05)),
    ],
)
def test_the_rule(family, trial):
    choice = choose(trial)
    assert choice.family == family
    assert choice.reason == "" if family == "fisher" else f"a {family} design" in choice.reason


def test_values_for_fishers_parameters_ask_for_fisher():
    slow = make(6, 0.1, 0.2, 0.3)
    assert choose(slow).family == "tailored"
    assert choose(slow, optimiser=ma.Grid(alpha1=0.05)).family == "fisher"


def test_a_cheaper_search_keeps_fisher_for_longer():
    slow = make(5, 0.05, 0.2, 0.2)
    assert choose(slow).family == "tailored"
    assert choose(slow, ma.WeakControl()).family == "fisher"
    assert choose(slow, optimiser=ma.Exhaustive(n_min=40, n_max=40)).family == "fisher"
    assert choose(make(2, 0.05, 0.2, 0.06, stages=1), ma.WeakControl()).family == "tailored"


def test_a_trial_that_fisher_refuses_is_not_called_slow():
    no_gain = make(2, 0.05, 0.2, 0, margin=0.1)
    assert not default.is_slow("fisher", no_gain, ma.StrongControl(), ma.Exhaustive())


def test_conditional_boundaries_serve_three_arms_at_most():
    conditional = ma.StrongControl(conditional=True)
    assert choose(attrs.evolve(EASY, arms=3), conditional).family == "fisher"
    assert choose(attrs.evolve(EASY, arms=4), conditional).family == "tailored"


@given(
    st.builds(
        make,
        st.integers(1, 10),
        st.sampled_from([0.025, 0.05, 0.2]),
        st.just(0.2),
        st.floats(0.04, 0.5),
        stages=st.integers(1, 2),
        margin=st.sampled_from([0, 0, 0.1]),
        ratio=st.sampled_from([1, 2, "1/2"]),
        efficacy=st.booleans(),
        futility=st.sampled_from([True, False, "non-binding"]),
        stopping=st.sampled_from(["simultaneous", "separate"]),
    )
)
def test_the_rule_is_the_same_for_a_bad_outcome_and_moves_one_way_with_size(trial):
    assert choose(attrs.evolve(trial, better="lower", p_ess=0.8)) == choose(trial)
    order = ["fisher", "tailored", "spending"]
    larger = attrs.evolve(trial, delta=trial.delta / 2)
    assert order.index(choose(larger).family) >= order.index(choose(trial).family)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"margin": 0.1}, "margin must be 0"),
        ({"futility": "non-binding"}, "depend on the drops"),
        ({"arms": 9}, "arms must be at most 8"),
        (
            {
                "arms": 3,
                "alpha": 0.05,
                "delta": 0.33,
                "p_ess": 0.33,
                "p_power": 0.33,
                "power": "least_favourable",
                "stages": 1,
            },
            "does not serve",
        ),
    ],
)
def test_the_tailored_family_steps_in_and_says_why(fields, why):
    result = ma.optimise(attrs.evolve(EASY, **fields))
    assert result.family.name == "tailored"
    assert why in " ".join(str(result).split())[:350]


@pytest.mark.slow
def test_a_default_fisher_design_says_once_what_tailoring_offers():
    result = ma.optimise(EASY)
    assert (result.family.name, result.note) == ("fisher", "")
    for found in (result, result.best(ma.WeightedSize(0, 1, 0))):
        assert " ".join(str(found).split()).count("The tailored family") == 1
    assert "tailored" not in str(ma.optimise(EASY, "fisher"))


@pytest.mark.slow
def test_a_long_search_speaks_without_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0)
    ma.optimise(EASY, "tailored")
    out, err = capsys.readouterr()
    assert (out, err.startswith("multiarm: Searching tailored designs")) == ("", True)
