"""Chances by look, the weakest rejection, and subclasses with a rule of their own."""

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import designs, rates

import multiarm as ma
from multiarm.evaluation import weakest
from multiarm.evaluation.looks import Looks
from multiarm.testing import samples

TINY = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(designs(["fisher"]), st.data())
def test_chances_by_look_match_an_enumeration(design, data):
    p, trial = data.draw(rates(design.trial.arms)), design.trial
    rejected, first = np.zeros((trial.stages, trial.arms)), np.zeros(trial.stages)
    for (psi, omega), chance in oracle.outcomes(design, p).items():
        arms = np.flatnonzero(psi)
        looks = np.array(omega)[arms] - 1
        rejected[looks, arms] += float(chance)
        if arms.size:
            first[looks.min()] += float(chance)
    points = np.array([p], dtype=float)
    found = design.calculator.by_look(points)
    assert found.rejected[0] == pytest.approx(rejected, abs=1e-12)
    assert found.first_rejection[0] == pytest.approx(first, abs=1e-12)
    assert found.dropped == pytest.approx(Looks(design.calculator, points).dropped, abs=1e-11)


@settings(max_examples=settings().max_examples // 4)
@given(designs(["fisher"]), st.sampled_from([None, 0.5, 1.5]))
def test_the_weakest_rejection_is_that_of_every_outcome(design, least_z):
    if design.trial.stages == 2:
        design = design.family.design(design.trial, **design.parameters, least_z=least_z)
    assert design.weakest_rejection() == weakest.by_trying(design)


class Stricter(ma.FisherDesign):
    def final_rule(self, stage1, stage2, continuing):
        found = super().final_rule(stage1, stage2, continuing)
        return attrs.evolve(found, reject=found.reject + 1)


class OwnRule(ma.Fisher):
    name, design_type = "test-stricter", Stricter


def test_a_rule_of_its_own_shows_no_boundaries_but_loads_a_file_that_does(tmp_path, monkeypatch):
    design, plain = (x.design(TINY, n=3, f1=-1, alpha1=0.1) for x in (OwnRule(), ma.Fisher()))
    assert design.boundaries() == {}
    assert list(design.boundary_tables()) == ["Parameters"]
    with samples.registered(OwnRule()):
        with monkeypatch.context() as older:
            older.setattr(Stricter, "boundaries", lambda _: plain.boundaries(), raising=False)
            design.save(tmp_path / "older.json")
        design.save(tmp_path / "newer.json")
        assert ma.load(tmp_path / "older.json") == ma.load(tmp_path / "newer.json") == design


def test_a_copy_with_other_boundaries_claims_nothing_by_construction():
    design = ma.Fisher().design(TINY, n=3, f1=-1, alpha1=0.1)
    laxer = {k: table - 1 for k, table in design.e2.items()}
    assert ma.WeakControl().check(design).method == "construction"
    for copy in (design.replaced(stored=laxer), attrs.evolve(design, stored=laxer)):
        assert not ma.WeakControl().check(copy).holds
