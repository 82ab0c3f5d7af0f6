"""Litwin's test against ph2rand's design, its definition and the conformance kit."""

import itertools

import pytest
from multiarm_litwin import Litwin

import multiarm as ma
from multiarm import testing

TRIAL = ma.Trial(
    arms=1, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.1, p_null=0.1, p_power=0.1, efficacy=False
)


class TestDesign(testing.DesignConformance):
    family = Litwin()


class TestFamily(testing.FamilyConformance):
    family = Litwin()
    n = 2


def test_the_reference_design_and_its_score():
    design = Litwin().design(TRIAL, n=5, fS1=0, fT1=-2, eS2=3, eT2=-5)
    oc = design.evaluate([[0.1, 0.1], [0.1, 0.4]])
    assert [*oc.fwp, oc.ess[0]] == pytest.approx([0.064893670, 0.806406073, 14.0666828], abs=1e-7)
    result = ma.optimise(TRIAL, "litwin")
    assert result.proven
    assert result.score <= 14.0666828 + 1e-7


def test_decisions_follow_the_definition():
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.1)
    design = Litwin().design(trial, n=5, fS1=1, fT1=-1, eS1=4, eT1=3, eS2=6, eT2=2)
    for x, y in itertools.product(range(6), repeat=2):
        word = (
            "reject" if y >= 4 and y - x >= 3 else "drop" if y <= 1 or y - x <= -1 else "continue"
        )
        assert design.interim([x, y]).decisions == (word,)
        for u, v in itertools.product(range(6), repeat=2) if word == "continue" else ():
            rejected = y + v >= 6 and y + v - x - u >= 2
            assert (design.final([x, y], [u, v]).decisions == ("reject",)) == rejected


def test_the_rules_leave_out_a_condition_that_always_holds():
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.1)
    design = Litwin().design(trial, n=5, fS1=-1, fT1=0, eS1=0, eT1=4, eS2=3, eT2=2)
    ends = [line.split(" if")[1] for line in design.rules()[1:]]
    assert ends == [" T >= 4.", " T <= 0.", ", over both stages, S >= 3 and T >= 2."]
