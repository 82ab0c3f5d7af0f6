"""Interim and final analyses, at the planned sizes and at others."""

import collections
import re
from fractions import Fraction

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import PAPER, designs

import multiarm as ma

TRIAL = ma.Trial(arms=2, **PAPER)
FISHER = ma.Fisher().design(TRIAL, n=39, alpha1=0.07, beta1=0.17)
BINOMIAL = ma.ExactBinomial().design(TRIAL, n=37, f1=2, e1=11, f2=7)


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
        (lambda d: d.final([27, 33, 25], [26, 34, 20]), "stage2[2] must be None, as arm 2 left"),
        (lambda d: d.final([27, 33, 25], [26, None, None]), "stage2[1] must be a count"),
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


def test_realised_sizes_are_flagged_or_refused():
    analysis = FISHER.final([27, 33, 25], [26, 34, None], sizes=([39, 40, 37], [38, 39, None]))
    assert analysis.decisions == ("reject", "drop")
    assert "Only weak control of the FWER is then assured" in " ".join(str(analysis).split())
    with pytest.raises(ma.InvalidInput, match=r"sizes must be as planned.*planned sizes alone"):
        BINOMIAL.interim([27, 33, 25], [37, 38, 37])


@pytest.mark.parametrize("later", [[39, 0, 0], [0, 0, 0], [0, 5, 0]])
def test_a_second_stage_that_enrolled_nobody_on_some_arms(later):
    design = ma.Fisher().design(TRIAL, n=3, alpha1=0.1, f1=-1)
    final = design.final([1, 2, 1], [0, 0, 0], sizes=([3, 3, 3], later))
    assert final.reject_at[0] == realised_e2(
        design, (1, 2, 1), 0, {1, 2}, [3] * 3, later, design.e1[4]
    )


def realised_e2(design, first, z2, continuing, sizes1, sizes2, e1):
    """The final boundary, straight from the method's definition."""
    law = oracle.given_total(sizes1)[sum(first)]
    spent = 0 if e1 is None else oracle.interim_error(law, e1)
    sets = {
        x: {k for k in range(1, len(x)) if design.f1 is None or x[k] - x[0] > design.f1}
        for x in law
        if e1 is None or max(x[1:]) - x[0] < e1
    }
    own = [x for x in sets if sets[x] == continuing]
    share = sum(law[x] for x in own) / sum(law[x] for x in sets if len(sets[x]) == len(continuing))
    budget = (Fraction(str(design.trial.alpha)) - spent) / len(design.e2) * share + oracle.TOLERANCE
    leads = collections.Counter()
    for y, mass in oracle.given_total(sizes2)[z2].items():
        for x in own:
            leads[max(x[k] + y[k] - x[0] - y[0] for k in continuing)] += law[x] * mass
    e2 = 1 if design.family.require_lead else -sizes1[0] - sizes2[0]
    while oracle.tail(leads, e2) > budget:
        e2 += 1
    return e2


@pytest.mark.parametrize(
    ("family", "fields", "parameters", "sizes1", "sizes2"),
    [
        (ma.Fisher(), {}, {"alpha1": 0.1, "f1": -1}, [3, 4, 2], [2, 3, 1]),
        (ma.Fisher(require_lead=False), {}, {"e1": 3, "f1": 0}, [2, 4, 3], [3, 1, 2]),
        (ma.Fisher(), {}, {"alpha1": 0.1, "f1": -1}, [3, 3, 3], [2, 3, 1]),
        (ma.Fisher(), {"stopping": "separate"}, {"alpha1": 0.2, "f1": -1}, [3, 4, 2], [2, 1, 2]),
        (ma.Fisher(), {"efficacy": False}, {"f1": 0}, [2, 3, 3], [2, 2, 1]),
        (ma.Fisher(), {"futility": False}, {"alpha1": 0.1}, [2, 3, 2], [1, 2, 1]),
        (ma.Fisher(), {"arms": 3}, {"alpha1": 0.1, "f1": 0}, [2, 3, 1, 2], [1, 1, 2, 1]),
        (ma.Fisher(), {"stages": 1}, {}, [4, 6, 3], None),
    ],
)
def test_realised_sizes_keep_weak_control(family, fields, parameters, sizes1, sizes2):
    trial = ma.Trial(**PAPER | {"arms": 2, "alpha": 0.3} | fields)
    design = family.design(trial, n=3, **parameters)
    level = (
        Fraction(parameters.get("alpha1", design.spent.max() if sizes2 else 0.3)) + oracle.TOLERANCE
    )
    errors, boundaries = [], {}
    for first in oracle.counts(sizes1):
        interim = design.interim(first, sizes1) if sizes2 else design.final(first, sizes=sizes1)
        e1, law = interim.reject_at[0], oracle.given_total(sizes1)[sum(first)]
        if e1 is not None:
            assert oracle.interim_error(law, e1) <= level
            assert e1 - 2 == design.f1 or oracle.interim_error(law, e1 - 1) > level
        continuing = {k for k, word in enumerate(interim.decisions, 1) if word == "continue"}
        if "reject" in interim.decisions:
            errors.append((sizes1, first))
        elif continuing:
            later = [size * (k in {0, *continuing}) for k, size in enumerate(sizes2)]
            for second in oracle.counts(later):
                given2, sizes = (
                    [x if size else None for x, size in zip(row, later, strict=True)]
                    for row in (second, later)
                )
                final = design.final(first, given2, (sizes1, sizes))
                key = sum(first), sum(second), frozenset(continuing)
                if key not in boundaries:
                    boundaries[key] = realised_e2(
                        design, first, sum(second), continuing, sizes1, later, e1
                    )
                assert final.reject_at[min(continuing) - 1] == boundaries[key]
                if "reject" in final.decisions:
                    errors.append((sizes1 + later, first + second))
    fwer = [
        sum(oracle.chance(n, x, [Fraction(i, 10)] * len(x)) for n, x in errors) for i in range(11)
    ]
    assert 0.02 < max(fwer) <= 0.3
