"""Carry an arm's cuts to other sizes, ready to be fitted to a limit on error."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from multiarm.conduct.procedure import ArmPlan
from multiarm.conduct.replanning.nodes import dropping
from multiarm.conduct.replanning.shifting import least_shift, shifted
from multiarm.evaluation.rules import CLOSE
from multiarm.kernels.carry import carry, extended, fewest_beyond
from multiarm.kernels.measures import DIFFERENCE
from multiarm.kernels.outcomes import Pair
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial


class Draft(NamedTuple):
    """One arm's looks at new sizes. Each row has an entry for every count of the control."""

    schedule: Schedule
    #: For each look, where its boundary for rejection lies before any shift, in successes.
    boundaries: tuple[Floats, ...]
    #: For each look, the fewest successes that may ever reject.
    floors: tuple[Ints, ...]
    #: For each interim, the fewest successes to go on. These are not shifted.
    stay: tuple[Ints, ...]

    def reject(self, look: int, shift: float) -> Ints:
        """The cuts of a look, numbered from 0, with its boundary moved by so many patients."""
        size = self.schedule.looks[look][1]
        return shifted(self.boundaries[look], shift, self.floors[look], size)

    def with_cuts(self, reject: list[Ints]) -> ArmPlan:
        """The plan for as many looks as have rows of cuts for rejection."""
        stay = [np.minimum(*rows) for rows in zip(self.stay, reject, strict=False)]
        return ArmPlan(self.schedule, Cuts([*stay, *reject[len(stay) :]], reject))

    def after(self, looks: int, control: int, arm: int) -> Draft:
        """The later looks, in the successes still to come, given those in the first ``looks``."""
        later = self.schedule.after(looks)
        counts = [slice(control, control + more + 1) for more, _ in later.looks]
        boundaries = [
            row[at] - arm for row, at in zip(self.boundaries[looks:], counts, strict=True)
        ]

        def rest(rows: tuple[Ints, ...]) -> tuple[Ints, ...]:
            each = zip(rows[looks:], counts, later.looks, strict=False)
            return tuple(np.clip(row[at] - arm, 0, size + 1) for row, at, (_, size) in each)

        return Draft(later, tuple(boundaries), rest(self.floors), rest(self.stay))


def carried(trial: Trial, cuts: Ints, old: Pair, new: Pair) -> Floats:
    """Where a row of cuts lies at other sizes of the control and the arm."""
    return carry(extended(cuts, old), old, new, trial.margin)


def no_laxer(trial: Trial, rest: Draft, plan: ArmPlan, control: int, arm: int) -> Draft:
    """The ``rest`` of a draft, raised wherever it asks less of the data to come than ``plan`` does.

    Other sizes give the successes so far, ``control`` and ``arm``, another weight. That makes the
    draft lax at control rates far from the one observed, and a shift that mended it there would
    cost power at every rate.
    """
    held, boundaries = plan.schedule.stages - rest.schedule.stages, []
    each = zip(rest.boundaries, plan.schedule.after(held).looks, rest.schedule.looks, strict=True)
    for look, (boundary, old, new) in enumerate(each, held):
        whole = extended(plan.cuts.reject[look], plan.schedule.looks[look])
        if all(new):
            asked = carry(whole[control : control + old[0] + 1] - arm, old, new, trial.margin)
            boundaries.append(np.maximum(boundary, asked))
        else:
            boundaries.append(boundary)
    return rest._replace(boundaries=tuple(boundaries))


@functools.lru_cache(maxsize=1024)
def _stay(trial: Trial, cuts: tuple[int, ...], old: Pair, new: Pair, delta: float) -> Ints:
    """The highest cuts that drop an effective arm no more often, at worst, than the given ones."""
    planned = np.array(cuts)
    if old == new:
        return planned
    most, chance = dropping(trial, old, delta)(planned) + 1e-9, dropping(trial, new, delta)
    boundary = carried(trial, planned, old, new)
    down = least_shift(lambda x: chance(shifted(boundary, -x, 0, new[1])) <= most, -2)
    return shifted(boundary, -down, 0, new[1])


def draft(
    trial: Trial,
    own: ArmPlan,
    basis: ArmPlan,
    schedule: Schedule,
    delta: float,
    least_z: float | None,
) -> Draft:
    """Carry the cuts for rejection from ``basis``, and those for futility from the design's own.

    No arm is rejected below a z of ``least_z``, or dropped at or above it.
    """
    looks = schedule.looks
    rejecting = zip(basis.cuts.reject, basis.schedule.looks, looks, strict=True)
    staying = zip(own.cuts.stay[:-1], own.schedule.looks, looks, strict=False)
    floors = [fewest_beyond(np.arange(sizes[0] + 1), sizes, trial.margin) for sizes in looks]
    stay = [_stay(trial, tuple(row.tolist()), old, new, delta) for row, old, new in staying]
    if least_z is not None:
        for look, table in enumerate(DIFFERENCE.tail(looks, 0.0 - trial.margin, least_z - CLOSE)):
            reaching = np.minimum(table[:, 0], looks[look][1] + 1).astype(np.int64)
            floors[look] = np.maximum(floors[look], reaching)
            if look < len(stay):
                stay[look] = np.minimum(stay[look], reaching)
    boundaries = tuple(carried(trial, *each) for each in rejecting)
    return Draft(schedule, boundaries, tuple(floors), tuple(stay))
