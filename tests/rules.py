"""Decision rules of the kinds that users write."""

import numpy as np

import multiarm as ma


class WinnerDesign(ma.Design):
    """Only the arm with the most successes, the first if several, can go on to stage two."""

    def interim_rule(self, stage1):
        lead = stage1[:, 1:] - stage1[:, :1]
        winner = lead.argmax(axis=1)[:, None] == np.arange(self.trial.arms)
        return ma.Comparison(lead, reject=self.e1, drop=np.where(winner, self.f1, np.inf))

    def final_rule(self, stage1, stage2, continuing):
        both = stage1 + stage2
        return ma.Comparison(both[:, 1:] - both[:, :1], reject=self.e2)


class Winner(ma.TestFamily):
    name = "test-winner"
    design_type = WinnerDesign

    def ranges(self, space):
        return {"f1": range(-1, 2), "e1": range(2, 5), "e2": range(1, 5)}


class SteadyDesign(ma.PairwiseDesign):
    """An arm must lead overall, and must not trail in stage two alone."""

    def compare_interim(self, control, arm):
        return ma.Comparison(arm - control, reject=self.e1, drop=self.f1)

    def compare_final(self, control1, arm1, control2, arm2):
        lead = arm1 + arm2 - control1 - control2
        return ma.Comparison(lead, reject=np.where(arm2 >= control2, self.e2, np.inf))


class Steady(Winner):
    name = "test-steady"
    design_type = SteadyDesign


class TwoSidedDesign(SteadyDesign):
    """Not monotone: an arm that ends far behind the control is rejected too."""

    def compare_final(self, control1, arm1, control2, arm2):
        return ma.Comparison(abs(arm1 + arm2 - control1 - control2), reject=self.e2)


class TwoSided(Winner):
    design_type = TwoSidedDesign
