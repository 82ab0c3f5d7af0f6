"""What a summary says: the looks, the weakest result that can reject, and its cautions."""

import itertools
import re

import attrs
import pytest

import multiarm as ma
from multiarm.evaluation import weakest

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)


def words(design):
    return " ".join(str(design).split())


def test_the_table_has_a_column_for_each_look():
    trial = attrs.evolve(TRIAL, stages=3, timing=[0.25, 0.5, 1], dropout=0.15, ratio=0.5)
    design = ma.Spending().design(trial, n=17, reject=[3, 2.5, 2])
    text, oc = words(design), design.evaluate(trial.null_rates())
    assert "control 17 34 68 Patients so far: each arm 9 17 34" in text
    assert "To enrol so far: control 20 40 80 To enrol so far: each arm 11 20 40" in text
    assert "Reject if z is at least 3 2.5 2 Drop if z is at most 0 0" in text
    first, second = oc.efficacy_by_stage.cumsum()
    assert f"Alpha spent so far {first:.4f} {second:.4f} {oc.fwer:.4f}" in text


@pytest.mark.parametrize(("f1", "e1", "f2"), [(0, 3, 1), (1, 3, -2), (-1, 1, 2), (2, 4, 0)])
def test_the_weakest_result_is_the_least_lead_of_any_trial_that_rejects(f1, e1, f2):
    design = ma.ExactBinomial().design(
        attrs.evolve(TRIAL, arms=1, ratio=2), n=2, f1=f1, e1=e1, f2=f2
    )
    leads = []
    for x0, x1, y0, y1 in itertools.product(range(3), range(5), repeat=2):
        if x1 - x0 >= e1:
            leads.append(x1 / 4 - x0 / 2)
        elif x1 - x0 > f1 and x1 + y1 - x0 - y0 > f2:
            leads.append((x1 + y1) / 8 - (x0 + y0) / 4)
    assert design.weakest_rejection() == weakest.by_trying(design)
    assert f"a difference in rates of {min(leads):+.3f}" in words(design)


def test_the_weakest_result_is_in_the_users_own_events():
    trial = attrs.evolve(TRIAL, arms=1, stages=1, better="lower", p_ess=0.6)
    text = words(ma.ExactBinomial().design(trial, n=10, e1=4))
    assert (
        "is 2 of 10 against 6 of 10 on the control (events): a difference in rates of -0.400"
        in text
    )


@pytest.mark.parametrize(
    ("options", "parameters", "caution"),
    [
        ({}, {"f1": -10, "e1": 10}, "saves almost nothing: 60.0 of the 60 patients"),
        ({"better": "lower", "p_ess": 0.1, "delta": 0.05}, {}, "far from p_ess = 0.1, because"),
        ({"p_ess": 0.02, "p_power": 0.02}, {}, "narrower p_null"),
        ({"ratio": [0.8, 0.2]}, {}, "by stage, not by arm: every experimental arm gets 8, then 2"),
    ],
)
def test_a_caution_appears_only_where_it_applies(options, parameters, caution):
    usual = {"n": 10, "f1": 0, "e1": 5, "f2": 4}
    assert caution in words(
        ma.ExactBinomial().design(attrs.evolve(TRIAL, **options), **usual | parameters)
    )
    assert "Cautions" not in words(ma.ExactBinomial().design(TRIAL, **usual))


def test_the_worst_error_is_never_printed_above_its_bound():
    pattern = r"Worst FWER: ([\d.]+) at .*?; upper bound ([\d.]+)\."
    designs = (ma.ExactBinomial().design(TRIAL, n=5, f1=0, e1=4, f2=f2) for f2 in range(6))
    printed = [re.search(pattern, words(design)).groups() for design in designs]
    assert all(float(value) <= float(bound) for value, bound in printed)
    assert {len(value) for value, _ in printed} == {6, 8}


def test_a_search_is_named_for_what_it_was():
    trial = attrs.evolve(TRIAL, delta=0.5)
    assert "The exhaustive search" in words(ma.optimise(trial, "binomial"))
    own = words(ma.optimise(trial, "spending"))
    assert ("The spending family's own search" in own, "exhaustive" in own) == (True, False)


def test_least_favourable_power_has_its_own_column():
    trial = attrs.evolve(TRIAL, power="least_favourable", delta=[0.3, 0.25])
    design = ma.ExactBinomial().design(trial, n=10, f1=0, e1=5, f2=4)
    rows = design.evaluate([[0.2, 0.2, 0.2], [0.2, 0.5, 0.45], [0.2, 0.2, 0.45]]).reject[:, 1]
    assert "all effective only arm 2 effective" in words(design)
    assert "Reject arm 2 {:.4f} {:.4f} {:.4f}".format(*rows) in words(design)


def test_every_summary_of_several_arms_gives_the_chance_of_finding_one():
    trial = attrs.evolve(TRIAL, arms=3, stages=1)
    design = ma.Spending().design(trial, n=30, reject=1.8)
    p = round(design.min_power().p[0], 2)
    here, hardest = (design.evaluate([x, x + 0.25, x, x]).reject[0] for x in (0.2, p))
    assert hardest < design.min_power().value - 0.2
    wanted = (
        f"finding it is {here:.4f} at a control rate of 0.2 and {hardest:.4f} at a control rate"
    )
    assert wanted in words(design)
    assert wanted in ma.report(design, plots=False)
    assert "finding it" not in words(
        ma.ExactBinomial().design(attrs.evolve(trial, arms=1), n=9, e1=4)
    )


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_a_design_that_asks_less_than_one_test_says_so_at_the_top(better):
    trial = attrs.evolve(TRIAL, arms=1, stages=1, p_ess=0.5, better=better)
    # A lead of two in ten is weakest at 6 against 4, where z = 2 / sqrt(5).
    heading, (caution,) = ma.ExactBinomial().design(trial, n=10, e1=2).summary().sections[0]
    assert (heading, "z = 0.89, below the 1.28" in caution) == ("Caution", True)
    assert "Caution\n" not in str(ma.ExactBinomial().design(trial, n=10, e1=3))
