"""The search's model of the limits, against the chances of real designs."""

import attrs
import numpy as np
import pytest

import multiarm as ma
from multiarm.evaluation.probes import power_probes
from multiarm.families.tailored.layout import Layout
from multiarm.families.tailored.programme import Programme
from multiarm.families.tailored.requirements import Line
from multiarm.testing import brute_force

EASY = ma.Trial(arms=2, alpha=0.15, beta=0.25, delta=(0.3, 0.45), p_ess=0.2)
CUTS = {"stay": [1, 1, 2, 3], "reject": [2, 3, 4, 4], "final": [2, 3, 4, 4, 5, 6, 7]}
THREE = {"stay": [[0, 1], [1, 1, 2]], "reject": [[1, 2], [2, 3, 3]], "final": [2, 3, 4, 4]}


@pytest.mark.parametrize("power", ["familywise", "marginal", "all"])
@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
def test_the_effect_of_each_whole_move_is_exact_with_two_arms(power, stopping):
    trial = attrs.evolve(EASY, power=power, stopping=stopping, p_power=0.3)
    design = ma.Tailored().design(trial, n=3, **CUTS)
    layout, probe = Layout(trial, design.schedule), power_probes(trial, 0.3)[0]
    vector = layout.vector(design.planned_cuts)

    def lacking(cuts):
        moved = ma.Tailored().design(trial, n=3, **layout.parameters(cuts))
        return (1 - brute_force.chance(moved, probe)) / trial.beta

    model = Programme(layout, ma.StrongControl(), ma.WeightedSize()).whole_model(vector)
    lowered = np.maximum(vector - np.eye(len(vector)), layout.low)
    expected = [lacking(cuts) - lacking(vector) for cuts in lowered]
    assert model.effects[-1, 1] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("power", ["familywise", "marginal", "all"])
def test_the_correction_makes_a_pooled_chance_exact(power):
    trial = attrs.evolve(EASY, power=power, stages=3)
    design, probe = ma.Tailored().design(trial, n=1, **THREE), power_probes(trial, 0.3)[0]
    line = Line(Layout(trial, design.schedule), [probe])
    line.correct(design.planned_cuts)
    used = line.used(design.planned_cuts, ())[0]
    assert 1 - used * trial.beta == pytest.approx([brute_force.chance(design, probe)], abs=1e-9)
