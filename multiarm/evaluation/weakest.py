"""The weakest result with which a design can reject: the least lead in observed rates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from multiarm.evaluation import rules
from multiarm.evaluation.enumeration import count_outcomes
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.kernels.score import score_statistic
from multiarm.support.values import Bools, Ints

# Trials that are put to a rule which has no structure to exploit.
_TRIED = 2_000_000
_BATCH = 200_000


class Weakest(NamedTuple):
    """Successes so far, on the control and on an arm, with which a look rejects that arm."""

    #: The look, from 0.
    look: int
    control: int
    arm: int
    #: False if only some outcomes were tried, so that a weaker one may exist.
    proven: bool = True
    #: The least z of any result that rejects, which need not be this one.
    least_z: float = math.inf


#: A look, and arrays of the control's and an arm's successes with which it rejects.
Rejections = tuple[int, Ints, Ints]


def least_of(design: rules.Rule, found: Iterable[Rejections]) -> Weakest | None:
    """The least lead. Among equals, the one whose control is nearest to ``p_ess``."""
    best, least_z = [], math.inf
    for look, control, arm in found:
        if len(control):
            control_size, arm_size = design.schedule.looks[look]
            lead = np.round(arm / arm_size - control / control_size, 12)
            distance = np.abs(control / control_size - design.trial.p_ess)
            first = np.lexsort((control, distance, lead))[0]
            result = Weakest(look, int(control[first]), int(arm[first]))
            best.append((lead[first], distance[first], result))
            z = score_statistic(control, control_size, arm, arm_size, 0.0 - design.trial.margin)
            least_z = min(least_z, float(z.min()))
    return min(best)[2]._replace(least_z=least_z) if best else None


def _doublings(patients: int) -> Iterator[int]:
    """Steps such that the sums of their subsets are the counts from 0 to ``patients``."""
    covered = 0
    while covered < patients:
        yield (step := min(covered + 1, patients - covered))
        covered += step


def by_cuts(schedule: Schedule, cuts: Cuts) -> Iterator[Rejections]:
    """For each look and each count of the control, the fewest successes that can reject there."""
    # For each count of the control, an integer whose bits are the arm's counts that can occur.
    reached = np.ones(1, dtype=object)
    for look, (control, arm) in enumerate(zip(*schedule, strict=True)):
        reached = np.append(reached, np.zeros(control, dtype=object))
        for step in _doublings(control):
            reached[step:] = reached[step:] | reached[:-step]
        for step in _doublings(arm):
            reached |= reached << step
        stay, reject = (rows[look].astype(object) for rows in (cuts.stay, cuts.reject))
        rejected = reached >> reject << reject
        possible = np.flatnonzero(rejected)
        lowest = [(bits & -bits).bit_length() - 1 for bits in rejected[possible]]
        yield look, possible, np.array(lowest, dtype=np.int64)
        reached = (reached ^ rejected) >> stay << stay


def _outcomes(control: int, arm: int, arms: int, whole: bool) -> Ints:
    """A stage's outcomes: all, or those in which the other arms match the first or have none."""
    if whole:
        return np.indices([control + 1] + [arm + 1] * arms).reshape(arms + 1, -1).T
    pairs = np.indices([control + 1, arm + 1]).reshape(2, -1).T
    matched = pairs[:, [0] + [1] * arms]
    return np.vstack([matched, np.pad(pairs, ((0, 0), (0, arms - 1)))])


def by_trying(design: rules.Rule) -> Weakest | None:
    """Put outcomes to a rule of one or two stages: every one if they are few, else a spread."""
    arms, schedule = design.trial.arms, design.schedule
    whole = count_outcomes(arms, schedule) <= _TRIED

    def marked(look: int, totals: Ints, rejected: Bools) -> Rejections:
        trials, which = np.nonzero(rejected)
        return look, totals[trials, 0], totals[trials, which + 1]

    def rejections() -> Iterator[Rejections]:
        first = rules.SoFar.first(_outcomes(schedule.control[0], schedule.arm[0], arms, whole))
        interim = rules.decide(design, first)
        yield marked(0, first.totals, interim.rejected)
        going = np.flatnonzero(interim.continuing.any(axis=1))
        if not len(going):
            return
        later = _outcomes(schedule.control[1], schedule.arm[1], arms, whole)
        going = going[:: math.ceil(len(going) * len(later) / _TRIED)]
        for part in np.array_split(going, math.ceil(len(going) * len(later) / _BATCH)):
            rows = np.repeat(part, len(later))
            present = np.insert(interim.continuing[rows], 0, True, axis=1)
            second = first.then(interim, np.tile(later, (len(part), 1)) * present, rows)
            if len(part):
                yield marked(1, second.totals, rules.decide(design, second).rejected)

    found = least_of(design, rejections())
    return found and found._replace(proven=whole)
