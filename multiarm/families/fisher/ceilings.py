"""Quick upper bounds on the chances of courses, which show what is not worth working out.

With the widest window that the likely totals allow, the arms are independent given the control.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

import numpy as np

from multiarm.families.fisher.chances import OddsCurve
from multiarm.families.fisher.kernels import pools
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.families.fisher.kernels.interim import Role
from multiarm.families.fisher.kernels.pools import Arm
from multiarm.support.values import Floats


def course_ceilings(
    curve: OddsCurve, rows: Rows, mass: Floats, courses: Iterable[Course], unlikely: float = 0.0
) -> dict[Course, Floats]:
    """For each course, a bound at each control rate on P(the course, and z1 among the rows).

    ``mass`` is ``[rate, row]``. A row whose mass is below ``unlikely`` does not widen the window,
    and counts in full.
    """
    odds, control = curve.control_log_odds, curve.control.first
    likely = mass >= unlikely
    highest = np.where(likely, rows.e1, rows.e1.min()).max(axis=1, keepdims=True)
    lowest = np.where(likely, rows.e1, rows.e1.max()).min(axis=1, keepdims=True)
    rest = np.where(likely, 0, mass).sum(axis=1)
    x, rate = np.arange(control.size + 1), np.arange(len(odds))[:, None]

    @functools.cache
    def tails(arm: Arm) -> list[Floats]:
        """P(the arm's lead is below each end of the window), as ``[rate, control's successes]``."""
        fewer = np.zeros((len(odds), arm.size + 2))
        np.cumsum(pools.total_chances((arm,), odds), axis=1, out=fewer[:, 1:])
        return [
            fewer.take(rate * (arm.size + 2) + np.clip(x + lead, 0, arm.size + 1))
            for lead in (rows.f1 + 1, highest, lowest)
        ]

    @functools.cache
    def chance(role: Role, arm: Arm) -> Floats:
        dropped, within, unrejected = tails(arm)
        if role is Role.CONTINUING:
            return np.maximum(within - dropped, 0)
        return dropped if role is Role.DROPPED else np.minimum(dropped + 1 - unrejected, 1)

    start, found = pools.total_chances((control,), odds), {}
    for course in courses:
        cast = course.uncounted + tuple((Role.CONTINUING, x.first) for x in course.counted)
        joint = functools.reduce(np.multiply, (chance(*part) for part in cast), start)
        found[course] = joint.sum(axis=1) + rest
    return found
