"""Interim and final analyses, at the planned sizes and at others."""

import re

import attrs
import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import PAPER, designs

import multiarm as ma

TRIAL = ma.Trial(arms=2, **PAPER)
FISHER = ma.Fisher().design(TRIAL, n=39, alpha1=0.07, beta1=0.17)
BINOMIAL = ma.ExactBinomial().design(TRIAL, n=37, f1=2, e1=11, f2=7)


@pytest.mark.slow
@given(designs(), st.data())
def test_decisions_follow_the_boundaries(design, data):
    first = [data.draw(st.integers(0, size)) for size in oracle.stage_sizes(design)]
    rejected, dropped, continuing = oracle.interim(design, first)
    arms = range(1, design.trial.arms + 1)
    expected = dict.fromkeys(rejected, "reject") | dict.fromkeys(dropped, "drop")
    if design.trial.stages == 2:
        interim = design.interim(first)
        assert interim.decisions == tuple(
            expected.get(k, "continue" if continuing else "undecided") for k in arms
        )
        assert interim.statistics == tuple(first[k] - first[0] for k in arms)
        assert set(interim.reject_at) == {oracle.lookup(design.e1, sum(first))}
        assert interim.stopped == (not continuing)
    second = None
    if continuing:
        drawn = [data.draw(st.integers(0, size)) for size in oracle.stage_sizes(design, continuing)]
        second = [x if k in {0, *continuing} else None for k, x in enumerate(drawn)]
        e2 = oracle.lookup(design.e2, len(continuing), sum(first), sum(drawn))
        expected |= {
            k: "reject" for k in continuing if first[k] + drawn[k] - first[0] - drawn[0] >= e2
        }
        assert {design.final(first, second).reject_at[k - 1] for k in continuing} == {e2}
    assert design.final(first, second).decisions == tuple(expected.get(k, "accept") for k in arms)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.interim([27, 40, 25]), "successes[1] must be at most the 39 patients"),
        (
            lambda d: d.interim([27, 38, 25], [39, 37, 39]),
            "successes[1] must be at most the 37 patients",
        ),
        (lambda d: d.interim([27, -1, 25]), "successes[1] must be a whole number of at least 0"),
        (lambda d: d.interim([27, 30.5, 25]), "successes[1] must be a whole number"),
        (lambda d: d.interim([27, 33]), "successes must be 3 counts"),
        (lambda d: d.interim([27, None, 25]), "successes[1] must be a count"),
        (
            lambda d: d.interim([0, 0, 0], [39, 0, 39]),
            "sizes[1] must be a whole number of at least 1",
        ),
        (
            lambda d: d.final([27, 33, 25], [26, 34, 20]),
            "as arm 2 left at the interim; got 20. Futility is binding",
        ),
        (lambda d: d.final([27, 33, 25], [26, None, None]), "withdrawn=[1] (--withdrawn 1)"),
        (lambda d: d.final([27, 33, 25]), "stage2 must be given"),
        (lambda d: d.final([27, 20, 25], [26, 34, None]), "as the trial stopped at the interim"),
        (lambda d: d.final([20, 39, 25], [26, None, 30]), "as the trial stopped at the interim"),
        (
            lambda d: d.final([27, 33, 25], [26, 34, None], [39, 40, 37]),
            "sizes must be given for both stages",
        ),
        (
            lambda d: d.final([27, 33, 25], [26, 34, None], ([39] * 3, [39] * 3)),
            "sizes[2] must be None",
        ),
    ],
)
def test_impossible_data(call, message):
    with pytest.raises(ma.InvalidInput, match=re.escape(message)):
        call(FISHER)


def test_planned_sizes_given_explicitly_change_nothing():
    for design in (FISHER, BINOMIAL):
        sizes = (np.full(3, design.n), [design.n, design.n, None])
        assert design.final([27, 33, 25], [26, 34, None], sizes) == design.final(
            [27, 33, 25], [26, 34, None]
        )


SMALL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
NAMED = attrs.evolve(SMALL, names=["Placebo", "Low", "High"])


def small(trial=SMALL):
    return ma.Fisher().design(trial, n=18, f1=2, alpha1=0.01112)


@pytest.mark.slow
def test_late_outcomes_change_no_decision():
    late = small().final([3, 12, 3], [2, 1, 1], ([18] * 3, [4] * 3))
    assert late.decisions == small().final([3, 12, 3]).decisions == ("reject", "drop")
    assert (late.events, late.patients) == ((5, 13, 4), (22, 22, 22))
    assert late.estimates()[0].difference == pytest.approx(8 / 22)
    beside = small().final([3, 7, 3], [4, 8, 9], ([18] * 3, [18, 18, 9]))
    assert beside.reject_at == small().final([3, 7, 3], [4, 8, None]).reject_at
    assert beside.estimates()[1].difference == pytest.approx(12 / 27 - 3 / 18)


@pytest.mark.slow
@pytest.mark.parametrize("withdrawn", [[2], 2, "high ", {"High"}])
def test_a_withdrawn_arm(withdrawn):
    analysis = small(NAMED).final([3, 7, 7], [4, 10, None], withdrawn=withdrawn)
    assert analysis.decisions == ("reject", "withdrawn")
    assert "withdrawal" in analysis.estimates()[1].notes[0]
    assert small(NAMED).interim([3, 3, 7], withdrawn=withdrawn).stopped


@pytest.mark.parametrize("withdrawn", [[0], [3], ["Placebo"], ["Mid"], [1.5]])
def test_only_an_experimental_arm_can_be_withdrawn(withdrawn):
    with pytest.raises(ma.InvalidInput, match="withdrawn"):
        small(NAMED).interim([3, 7, 7], withdrawn=withdrawn)


def test_a_non_binding_drop_can_be_overruled():
    free = attrs.evolve(SMALL, futility="non-binding")
    design = ma.ExactBinomial().design(free, n=19, f1=1, e1=7, f2=6)
    assert design.interim([4, 5, 3]).decisions == ("drop", "drop")
    assert design.final([4, 5, 3], [2, 12, None]).decisions == ("reject", "drop")
    sizes = [19] * 3, [19, 5, None]
    assert design.final([4, 5, 3], [2, 5, None], sizes, withdrawn=1).decisions == ("drop", "drop")
    chances = design.interim([4, 5, 3]).conditional_power([0.2, 0.6, 0.6], [19, 19, None])
    assert chances[0] > 0.5 > chances[1] == 0


def test_counts_are_matched_by_name():
    design, expected = small(NAMED), small(NAMED).final([3, 7, 3], [4, 8, None])
    stage1 = pd.Series({"High": 3, " low": 7, "PLACEBO": 3})
    assert design.final(stage1, {"Low": 8, "Placebo": 4}) == expected
    assert expected.table()["name"] == ["Low", "High"]
    assert "Placebo (control)" in str(expected)
    with pytest.raises(ma.InvalidInput, match="got 'Mid'"):
        design.interim({"Placebo": 3, "Low": 7, "Mid": 3})
    with pytest.raises(ma.InvalidInput, match="no names"):
        small().interim({"Placebo": 3, "Low": 7, "High": 3})


def test_a_series_without_names_warns_which_arm_is_the_control():
    design = ma.Fisher().design(attrs.evolve(SMALL, arms=1, stages=1), n=54)
    events, sizes = (
        pd.Series({"Active": 38, "Placebo": 17}),
        pd.Series({"Placebo": 52, "Active": 55}),
    )
    with pytest.warns(UserWarning, match="'Active' is taken as the control"):
        analysis = design.final(events, sizes=sizes)
    assert (analysis.names, analysis.patients) == (("Active", "Placebo"), (55, 52))


@pytest.mark.slow
@settings(max_examples=40)
@given(designs(arms=(1, 2, 3), largest={1: 5, 2: 3, 3: 2}), st.data())
def test_conditional_power_equals_enumeration(design, data):
    assume(design.trial.stages == 2)
    sizes1 = [n + data.draw(st.sampled_from([0, 0, 1])) for n in oracle.stage_sizes(design)]
    every = (design.interim(first, sizes1) for first in oracle.counts(sizes1))
    going = [interim for interim in every if not interim.stopped]
    assume(going)
    interim = data.draw(st.sampled_from(going))
    present = [True] + [word == "continue" for word in interim.decisions]
    planned = oracle.stage_sizes(design, [k for k, on in enumerate(present) if on])
    later = [
        (n + data.draw(st.sampled_from([0, 0, 1]))) * on
        for n, on in zip(planned, present, strict=True)
    ]
    rates, expected = [0.3, 0.6, 0.8, 0.45][: len(later)], 0

    def given_(row):
        return [x if on else None for x, on in zip(row, present, strict=True)]

    for second in oracle.counts(later):
        final = design.final(interim.events, given_(second), (sizes1, given_(later)))
        rejected = np.array(final.decisions) == "reject"
        expected = expected + oracle.chance(later, second, rates) * rejected
        for arm, count in enumerate(final.reject_counts, 1):
            if present[arm]:
                assert rejected[arm - 1] == (count is not None and final.events[arm] >= count)
    assert interim.conditional_power(rates, given_(later)) == pytest.approx(expected, abs=1e-9)


def test_labelled_rates_are_matched_by_name():
    design, p = small(NAMED), pd.Series({"Low": 0.45, "High": 0.3, "Placebo": 0.2})
    for given_ in (p, p.to_dict(), p.to_frame().T):
        assert np.ravel(design.ess(given_)) == design.evaluate([0.2, 0.45, 0.3]).ess
    assert attrs.evolve(NAMED, delta=pd.Series({"High": 0.3, "Low": 0.2})).deltas == (0.2, 0.3)
    with pytest.raises(ma.InvalidInput, match="labels of p"):
        design.simulate(p.rename({"Low": "Mid"}))


def test_a_number_that_could_be_two_arms_is_refused():
    design = small(attrs.evolve(SMALL, names=["1", "2", "3"]))
    with pytest.raises(ma.InvalidInput, match=r"withdrawn=\['3'\]"):
        design.final([3, 7, 7], [4, 10, None])
    with pytest.raises(ma.InvalidInput, match="one arm's name and another's number"):
        design.interim([3, 7, 7], withdrawn=2)
    assert design.interim([3, 7, 7], withdrawn="3").decisions == ("continue", "withdrawn")


def words(text):
    return " ".join(str(text).split())


@pytest.mark.slow
def test_an_arm_that_another_cut_short_is_said_to_be_undecided():
    analysis = small().final([1, 8, 9])
    assert analysis.decisions == ("accept", "reject")
    assert "Arm 1 was not decided: the result for Arm 2 stopped the trial" in words(analysis)
    assert "within alpha = 0.1, but the trial stopped before that arm" in words(analysis)
    assert "not shown" not in words(analysis)


@pytest.mark.slow
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_an_interval_that_crosses_the_margin_comes_with_that_at_the_designs_level(better):
    trial = attrs.evolve(SMALL, arms=1, delta=0.1, margin=0.15, p_ess=0.5, better=better)
    design = ma.ExactBinomial().design(trial, n=30, f1=-4, e1=5, f2=-2)
    analysis = design.final([15, 15], [15, 15 - trial.sign])
    (usual,), (own,) = analysis.estimates(), analysis.estimates(0.8)
    margin = -0.15 * trial.sign
    assert usual.low < margin < usual.high
    assert not own.low < margin < own.high
    text = words(analysis.summary(measure="risk_ratio"))
    assert (
        f"non-inferior, yet the 95% interval for its difference includes the margin, {margin}"
        in text
    )
    assert f"The 80% interval is {own.low:.3f} to {own.high:.3f}." in text


@pytest.mark.parametrize("futility", [True, "non-binding"])
def test_a_tie_in_a_selection_is_named_and_the_advice_works(futility):
    family = pytest.importorskip("multiarm_selection").Winner()
    design = family.design(attrs.evolve(SMALL, futility=futility), n=18, f1=1, e1=8, e2=6)
    tie = "a tie between arm 1 and arm 2"
    assert tie in design.interim([3, 7, 7]).notes[0]
    assert design.interim([3, 7, 6]).notes == ()
    with pytest.raises(ma.InvalidInput, match=f"{tie}.*give every stage's sizes") as refusal:
        design.final([3, 7, 7], [4, 8, 4])
    assert "binding" not in str(refusal.value)
    assert design.final([3, 7, 7], [4, 8, 4], [[18] * 3] * 2).decisions == ("reject", "drop")
