"""The tailored search's kernel, against a sum over every path of the control and the arms."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom

from multiarm.kernels import sequential
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.kernels.slopes import Walk

CONTROL, ARM = 0.3, 0.55
STAY = [[0.5, 1.25, 1.5], [1.25, 1.5, 2.25, 2.5], [1.5, 2.25, 3.5, 3.75, 4.25, 5.5]]
REJECT = [[1.5, 2.25, 2.75], [2.5, 3.25, 3.5, 4.25], STAY[2]]


def plan(stages):
    stay = [*STAY[: stages - 1], REJECT[stages - 1]]
    return Schedule((2, 1, 2)[:stages], (2, 2, 1)[:stages]), Cuts(stay, REJECT[:stages])


def paths(sizes, rate):
    for counts in itertools.product(*(range(size + 1) for size in sizes)):
        yield np.cumsum(counts), binom.pmf(counts, sizes, rate).prod()


def enumerated(schedule, cuts, arms):
    """The chance of any rejection. A fractional cut is a toss between its two neighbours."""
    own, chance = list(paths(schedule.arm, ARM)), 0.0
    for totals, weight in paths(schedule.control, CONTROL):
        rejected = 0.0
        for counts, still_in in own:
            for look, (count, total) in enumerate(zip(counts, totals, strict=True)):
                stays = min(max(count + 1 - cuts.stay[look][total], 0), 1)
                rejects = min(max(count + 1 - cuts.reject[look][total], 0), 1)
                rejected += still_in * rejects
                still_in *= stays - rejects
        chance += weight * (1 - (1 - rejected) ** arms)
    return chance


def shifted(cuts, kind, look, step):
    rows = {"stay": list(cuts.stay), "reject": list(cuts.reject)}
    rows[kind][look] = rows[kind][look] + step
    return Cuts([*rows["stay"][:-1], rows["reject"][-1]], rows["reject"])


def slopes(schedule, arms, cuts, moved=()):
    walk = Walk(schedule, np.array([CONTROL]), [(np.array([ARM]), arms)], tail=0)
    return walk.slopes(lambda look, fates: sequential.first_rejection(fates), cuts, moved)


@pytest.mark.parametrize(
    ("stages", "arms", "error"), [(1, 3, 1e-12), (2, 3, 1e-12), (3, 1, 1e-12), (3, 3, 1e-3)]
)
def test_chances_are_exact_unless_paths_are_pooled(stages, arms, error):
    schedule, cuts = plan(stages)
    found = slopes(schedule, arms, cuts).values
    assert found == pytest.approx([enumerated(schedule, cuts, arms)], abs=error)


@pytest.mark.parametrize(("stages", "arms"), [(1, 2), (2, 3), (3, 1), (3, 3)])
def test_each_slope_is_the_derivative_in_that_cut_alone(stages, arms):
    (schedule, cuts), step = plan(stages), 1e-6
    here = slopes(schedule, arms, cuts).values[0]
    for kind, look in itertools.product(("stay", "reject"), range(stages)):
        if (kind, look) != ("stay", stages - 1):
            found = slopes(schedule, arms, cuts, [shifted(cuts, kind, look, step)])
            expected = [
                slopes(schedule, arms, shifted(cuts, kind, look, one)).values[0] - here
                for one in step * np.eye(len(cuts.reject[look]))
            ]
            assert getattr(found, kind)[look][0, 0] == pytest.approx(expected, rel=1e-4, abs=1e-15)


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("step", [1, -1])
def test_whole_moves_are_exact_for_many_arms_at_up_to_two_looks(stages, step):
    """At the control's count 1 the interim's cuts meet, so that one pushes the other."""
    schedule = plan(stages)[0]
    stay, reject = [[1, 2, 1], [1, 2, 3, 4]], [[2, 2, 3], [1, 2, 3, 4]]
    cuts = Cuts([*stay[: stages - 1], reject[stages - 1]], reject[:stages])
    moved = Cuts(*([row + step for row in rows] for rows in (cuts.stay, cuts.reject)))
    found = slopes(schedule, 5, cuts, [moved])
    for kind, look in [("reject", stages - 1), *[("reject", 0), ("stay", 0)] * (stages - 1)]:
        for total, one in enumerate(step * np.eye(len(cuts.reject[look]))):
            before = cuts
            if (stages, look, total) == (2, 0, 1) and (kind == "stay") == (step > 0):
                before = shifted(cuts, "reject" if step > 0 else "stay", look, one)
            after = shifted(before, kind, look, one)
            expected = enumerated(schedule, after, 5) - enumerated(schedule, before, 5)
            assert getattr(found, kind)[look][0, 0, total] == pytest.approx(expected, abs=1e-12)
