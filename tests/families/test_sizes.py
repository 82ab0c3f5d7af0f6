"""The walk over n."""

import attrs
import pytest

import multiarm as ma
from multiarm.families.calibrated import Maker, best_design


@attrs.frozen
class Counted(ma.TestFamily):
    """A z test at the end, which lists the sizes that it is asked for."""

    design_type, listed = ma.Spending.design_type, False
    tuned: bool
    asked: list = attrs.field(factory=list, eq=False)

    def ranges(self, space):
        return {}

    def check_parameters(self, space, parameters):
        return dict(parameters)

    def improve(self, search, design, sizes):
        def make(space, level, rough):
            self.asked.append(space.schedule.control[0])
            return ma.Spending().design(space.trial, self.asked[-1], reject=2.05)

        def uncounted(space, level, rough):
            return ma.Spending().design(space.trial, space.schedule.control[0], reject=2.05)

        return best_design(search, sizes, Maker(uncounted, [make]) if self.tuned else Maker(make))


@pytest.mark.parametrize("tuned", [False, True])
def test_a_large_trial_tries_few_sizes(tuned):
    trial = ma.Trial(
        arms=1, alpha=0.025, beta=0.1, delta=0.05, p_ess=0.2, p_null=0.2, p_power=0.2, stages=1
    )
    family = Counted(tuned)
    result = ma.optimise(trial, family)
    assert len(set(family.asked)) <= (12 if tuned else 7)
    fewer = ma.Spending().design(trial, round(0.99 * result.n), reject=2.05)
    assert fewer.min_power().value < 0.9 <= result.min_power().value


def test_a_free_second_stage_under_a_cap_is_no_worse_than_an_equal_one():
    equal = ma.Trial(
        arms=2,
        alpha=0.05,
        beta=0.2,
        delta=0.45,
        p_ess=0.15,
        p_power=(0.1, 0.3),
        max_patients=60,
        power="least_favourable",
        futility="non-binding",
    )
    free = ma.optimise(attrs.evolve(equal, stage_ratio="free"), "spending")
    assert free.max_n <= 60
    assert free.score <= ma.optimise(equal, "spending").score
