"""The smallest boundaries that keep conditional error probabilities within a budget."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from multiarm.families.fisher.kernels import final, pools
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.support.values import Floats, Ints

#: A probability may pass its budget by this much, since exact ties are common.
TOLERANCE = 1e-12


def interim_range(control: int, arms: list[int], alpha: float) -> range:
    """Boundaries from one that spends more than ``alpha`` to one that spends nothing.

    An arm whose odds are the control's has a hypergeometric share of the two arms' successes,
    so Serfling's inequality places both ends.
    """
    scale = (control + max(arms) + 3) / 2
    low = min(0, min(arms) - control) - math.sqrt(-scale * math.log1p(-alpha)) - 2
    high = max(0, max(arms) - control) + math.sqrt(scale * math.log(len(arms) * 1e13)) + 1
    return range(max(math.floor(low), -control), min(math.ceil(high), max(arms) + 1) + 1)


def smallest_within(tails: Floats, boundaries: range, level: float) -> Ints:
    """For each z1, the smallest boundary at which ``tails[boundary, z1]`` is within the level."""
    return boundaries.start + (tails > level + TOLERANCE).sum(axis=0)


def _guess(course: Course, rows: Rows, z2: range, budget: Floats) -> range:
    """Where a normal approximation expects a tile's boundaries. Only speed depends on it."""
    control, arm = course.control, course.counted[0]
    rate1 = np.array([rows.z1.min(), rows.z1.max()]) / pools.size(course.first_stage)
    rate2 = np.array([z2[0], z2[-1]]) / max(pools.size(course.second_stage), 1)
    drift2 = rate2 * (arm.size2 - control.size2)
    drift = np.add.outer(rate1 * (arm.size1 - control.size1), drift2)
    variance = np.zeros(2)
    for (low, high), size in (
        (rate1, control.size1 + arm.size1),
        (rate2, control.size2 + arm.size2),
    ):
        middle = min(max(0.5, low), high)
        variance += size * np.array([min(low - low**2, high - high**2), middle - middle**2])
    spread = np.sqrt(variance)
    quantile = NormalDist().inv_cdf
    most = -quantile(min(max(float(budget.min()) / len(course.counted), 1e-4), 0.5))
    least = -quantile(min(max(float(budget.max()) * 3, 1e-4), 0.9))
    low = drift.min() + min(least * spread) - 2
    high = min(drift.max() + most * spread[1], rows.e1[-1] + drift2.max() + most * spread[1] * 0.8)
    return range(math.floor(low), max(math.ceil(high), math.floor(low)) + 3)


def _search(
    courses: dict[Course, int],
    rows: Rows,
    z2: range,
    budget: Floats,
    floor: int,
    trial: range,
    pooling: Pooling | None,
) -> Ints:
    """Try a range of boundaries, and the next range out for rows that it does not settle."""
    result = np.full((len(rows.z1), pooling.groups if pooling else len(z2)), floor)
    trial = range(max(trial.start, floor), max(trial.stop, floor + 1))
    pending = [(np.arange(len(rows.z1)), trial, True, True)]
    while pending:
        index, trial, may_rise, may_fall = pending.pop()
        error, mass = None, np.zeros(len(index))
        for course, ways in courses.items():
            table, chance = final.reach(
                course, rows.take(index), np.array(trial), z2, None, pooling
            )
            if len(courses) > 1:
                table *= ways
            error = table if error is None else error + table
            mass += ways * chance
        assert error is not None
        allowed = budget[index] + TOLERANCE
        scale = 1 if len(courses) > 1 else ways
        over = (error > (allowed / scale)[:, None, None]).sum(axis=1, dtype=np.int16)
        result[index] = np.maximum(result[index], np.where(over > 0, trial.start + over, floor))
        stride = max(len(trial) // 2, 4)
        higher = (over == len(trial)).any(axis=1)
        if may_rise and higher.any():
            pending.append((index[higher], range(trial.stop, trial.stop + stride), True, False))
        lower = (over == 0).any(axis=1) & (mass > allowed)
        if may_fall and trial.start > floor and lower.any():
            below = range(max(trial.start - 2 * stride, floor), trial.start)
            pending.append((index[lower], below, False, True))
    return result


def final_boundaries(
    courses: dict[Course, int],
    rows: Rows,
    z2: range,
    budget: Floats,
    floor: int,
    pooling: Pooling | None = None,
) -> Ints:
    """The smallest ``e2[row, z2]``, from ``floor`` up, whose error is within ``budget[row]``.

    The error is the chance, given both totals, of one of the courses and a counted rejection.
    With ``pooling``, each column bounds the boundaries of one of its groups.
    """
    result = np.empty((len(rows.z1), pooling.groups if pooling else len(z2)), dtype=np.int64)
    course = next(iter(courses))
    for down, across in final.tiles(course, rows, z2, None, bool(pooling)):
        tile = rows.take(down)
        trial = _guess(course, tile, z2[across], budget[down])
        result[down, across] = _search(
            courses, tile, z2[across], budget[down], floor, trial, pooling
        )
    return result
