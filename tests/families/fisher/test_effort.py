"""When a Fisher search is not started, and how a hopeless one ends."""

import pytest

import multiarm as ma
from multiarm.families.fisher import effort
from multiarm.search import failure
from multiarm.support import work


def trial(arms, alpha, delta, **options):
    return ma.Trial(arms=arms, alpha=alpha, beta=0.2, delta=delta, p_ess=0.3, **options)


@pytest.mark.parametrize(
    ("slow", "case"),
    [
        (True, trial(6, 0.1, 0.3)),
        (True, trial(2, 0.025, 0.15, power="marginal")),
        (True, trial(3, 0.05, 0.25, ratio="2/3")),
        (True, trial(4, 0.1, 0.2, efficacy=False)),
        (True, trial(4, 0.1, 0.2, futility=False)),
        (False, trial(4, 0.2, 0.25, efficacy=False)),
        (False, trial(4, 0.15, 0.15)),
        (False, trial(5, 0.1, 0.3, better="lower")),
        (False, trial(2, 0.1, 0.3, ratio="1/2")),
        (False, trial(6, 0.2, 0.7)),
        (False, trial(6, 0.3, 0.2)),
        (False, trial(3, 0.2, 0.21, ratio="2/3")),
        (False, trial(2, 0.05, (0.05, 0.3))),
    ],
)
def test_only_searches_that_are_surely_slow_are_not_started(slow, case):
    assert bool(effort.too_slow(case, ma.StrongControl(), "exhaustive")) == slow
    assert not effort.too_slow(case, ma.WeakControl(), "exhaustive")


def test_only_the_searches_that_became_quicker_get_less_work():
    usual, control = trial(2, 0.05, 0.2), ma.StrongControl()
    assert effort.allowance(usual, control, "exhaustive") < effort.DEFAULT_WORK
    assert effort.allowance(usual, control, "annealing") == effort.DEFAULT_WORK


@pytest.mark.parametrize(
    "case",
    [trial(3, 0.025, 0.3, stages=1, p_power=0.3), trial(2, 0.025, 0.15, ratio=2, p_power=0.3)],
)
def test_a_hopeless_search_ends_soon_and_names_what_works(case, monkeypatch):
    monkeypatch.setattr(failure, "_PATIENCE", 0.02)
    message = r"FWER is at least .* above alpha.*--family tailored"
    with pytest.raises(ma.NoFeasibleDesign, match=message), work.limited(3):
        ma.optimise(case, family="fisher")
