"""Below the public methods there is one rule by look, and it always sees successes."""

import inspect
import pickle

import attrs
import numpy as np
import pytest

import multiarm as ma
from multiarm.core import rule
from multiarm.evaluation import rules

TRIAL = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)


class LeadDesign(ma.CutDesign):
    def cuts(self):
        *interims, last = (np.arange(control + 1) for control, _ in self.schedule.looks)
        return interims, [x + self.lead + 1 for x in interims], last + self.lead


class Lead(ma.TestFamily):
    design_type, max_stages = LeadDesign, 5

    def ranges(self, space):
        return {"lead": range(1, 12)}


def family_of(design_type):
    return type("Own", (Lead,), {"design_type": design_type})()


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_a_design_of_cuts_needs_no_two_stage_hook(stages, monkeypatch):
    for name in ("interim_rule", "final_rule"):
        monkeypatch.setattr(ma.PairwiseDesign, name, None)
    for name in ("compare_interim", "compare_final"):
        monkeypatch.setattr(ma.CutDesign, name, None)
    design = Lead().design(attrs.evolve(TRIAL, stages=stages), n=5, lead=3)
    rates = TRIAL.alternative_rates()
    simulated = design.simulate(rates, 4000, seed=1)
    assert abs(simulated.fwp - design.evaluate(rates).fwp) < 4 * simulated.se.fwp
    ended = "reject" if stages == 3 else "accept"
    assert design.look([[1, 2, 2]] * stages).decisions == (ended, ended)
    assert design.max_fwer().method == "proof"
    assert "reject at or above" in str(design)


class EasierAfterAWin(LeadDesign):
    def look_rule(self, so_far):
        if so_far.look < self.trial.stages - 1:
            return super().look_rule(so_far)
        lead = so_far.totals[:, 1:] - so_far.totals[:, :1]
        return ma.Comparison(lead, self.lead - so_far.rejected.sum(axis=1, keepdims=True))


def test_the_last_look_sees_the_arms_already_rejected():
    trial = attrs.evolve(TRIAL, stopping="separate")
    design = family_of(EasierAfterAWin).design(trial, n=5, lead=3)
    stages = np.array([[[0, 5, 1], [1, 0, 1]], [[1, 0, 2], [1, 0, 3]]])
    *_, (_, last, decided) = rules.follow(design, 2, lambda look, rows, _: stages[look, rows])
    assert last.rejected.tolist() == [[True, False], [False, False]]
    assert decided.rejected.tolist() == [[False, True], [False, False]]
    released = design.final_rule(*stages, last.still_in)
    assert released.rejects((2, 2))[:, 1].tolist() == [True, False]
    assert design.look([[0, 5, 1], [1, None, 2]]).decisions == ("reject", "reject")
    assert design.look([[1, 0, 1], [1, None, 3]]).decisions == ("drop", "accept")


class ByTheExpectedRate(LeadDesign):
    def expected(self):
        return round(self.trial.p_ess * self.n)

    def cuts(self):
        stay, reject, final = super().cuts()
        return [np.maximum(row, self.expected()) for row in stay], reject, final


def test_a_subclass_sees_successes_in_a_trial_of_a_bad_outcome():
    family = family_of(ByTheExpectedRate)
    plain = family.design(TRIAL, n=8, lead=3)
    lower = family.design(attrs.evolve(TRIAL, better="lower", p_ess=0.75), n=8, lead=3)
    for design in (lower, pickle.loads(pickle.dumps(lower.replaced(family=Lead())))):
        assert (design.trial.p_ess, design.expected()) == (0.75, 2)
        assert design.boundaries() == plain.boundaries()
        assert design.ess([0.9, 0.6, 0.5]) == pytest.approx(plain.ess([0.1, 0.4, 0.5]))


def test_a_method_that_takes_rates_or_data_is_in_the_users_terms():
    from_users = {"p", "p_null", "p_power", "stages", "successes", "patients", "path"}
    for name, method in inspect.getmembers(ma.Design, inspect.isfunction):
        if not name.startswith("_") and from_users & set(inspect.signature(method).parameters):
            assert name in rule._IN_THE_USERS_TERMS


def test_an_optimum_at_the_edge_of_the_ranges_gets_a_caution():
    class Narrow(Lead):
        def ranges(self, space):
            return {"lead": range(5, 9)}

    assert "lead=5 is at the edge" in " ".join(str(ma.optimise(TRIAL, Narrow())).split())
    assert "edge" not in str(ma.optimise(TRIAL, Lead()))


def test_a_threshold_family_says_why_it_has_two_stages():
    class Longer(ma.ExactBinomial):
        max_stages = 3

    with pytest.raises(ma.InvalidInput, match=r"stages must be 1 or 2 .* whatever its max_stages"):
        ma.optimise(attrs.evolve(TRIAL, stages=3), Longer())
