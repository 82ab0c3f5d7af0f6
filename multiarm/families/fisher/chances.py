"""A Fisher design's chances, row by row.

Row z1 of the final boundaries, and that row's share of any probability, depend on the interim
boundary only through ``e1[z1]``. So one routine serves a single design, and serves a search
that prices many designs from few rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.evaluation.calculator import Arms
from multiarm.families.fisher.kernels import differences, final, interim, pools
from multiarm.families.fisher.kernels.courses import Course, Member, Rows, courses_with
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.families.fisher.kernels.pools import Pool
from multiarm.kernels import binomial, logit
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes, Trial

#: The mass that exact results may leave out of each tail of a total's distribution.
NEGLIGIBLE = 1e-15

#: Gives ``e2[row, z2]`` for a number of continuing arms and a range of z2.
FinalBoundaries = Callable[[int, range], Ints]


class OddsCurve(NamedTuple):
    """Fixed odds ratios, and one or more control rates."""

    control: Member
    members: tuple[Member, ...]
    control_log_odds: Floats

    @classmethod
    def of(cls, sizes: Sizes, ratios: Sequence[float], control_log_odds: Floats) -> OddsCurve:
        far = 2 * logit.INFINITE
        members = tuple(Member(sizes.arm1, sizes.arm2, min(max(x, -far), far)) for x in ratios)
        return cls(Member(sizes.control1, sizes.control2), members, control_log_odds)

    @classmethod
    def through(cls, sizes: Sizes, rates: Sequence[float] | Floats) -> OddsCurve:
        log_odds = logit.log_odds(np.asarray(rates))
        return cls.of(sizes, (log_odds[1:] - log_odds[0]).tolist(), log_odds[:1])

    @property
    def first_stage(self) -> Pool:
        return tuple(member.first for member in self.members)

    def likely(self, pool: Pool, tail: float) -> tuple[range, Floats]:
        """The totals of a pool that are likely at some control rate, and ``[rate, total]``."""
        mass = pools.total_chances(pool, self.control_log_odds)
        totals = binomial.bulk(mass.max(axis=0), tail)
        return totals, mass[:, totals.start : totals.stop]

    def likely_z1(self, tail: float) -> tuple[Ints, Floats]:
        totals, mass = self.likely((self.control.first, *self.first_stage), tail)
        return np.array(totals), mass

    def parted(self, arms: Arms) -> tuple[tuple[Member, ...], tuple[Member, ...]]:
        """The given arms, and the others."""
        others = (member for arm, member in enumerate(self.members, 1) if arm not in arms)
        return tuple(sorted(self.members[arm - 1] for arm in arms)), tuple(sorted(others))

    def courses(self, arms: Arms, separate: bool, continuing: range) -> dict[Course, int]:
        every = courses_with(self.control, *self.parted(arms), separate)
        return {course: n for course, n in every.items() if course.continuing in continuing}


def early_rejection(curve: OddsCurve, rows: Rows, arms: Arms) -> Floats:
    """P(one of the arms is rejected after stage one | z1), for each row."""
    low, high = int(rows.e1.min()), int(rows.e1.max())
    if low > curve.members[0].size1:
        return np.zeros(len(rows.z1))
    counted, others = (tuple(member.first for member in part) for part in curve.parted(arms))
    totals = range(int(rows.z1.min()), int(rows.z1.max()) + 1)
    table = differences.some_arm_reaches(
        curve.control.first, counted, others, range(low, high + 1), totals
    )
    return table[rows.e1 - low, rows.z1 - totals.start]


def late_rejection(
    curve: OddsCurve, rows: Rows, courses: dict[Course, int], e2: FinalBoundaries, tail: float
) -> Floats:
    """P(one of the courses, and a counted rejection at the end | z1), as ``[rate, row]``."""
    result = np.zeros((len(curve.control_log_odds), len(rows.z1)))
    single = float(curve.control_log_odds[0]) if len(result) == 1 else None
    for k in sorted({course.continuing for course in courses}, reverse=True):
        likely = {c: curve.likely(c.second_stage, tail) for c in courses if c.continuing == k}
        start = min(z2.start for z2, _ in likely.values())
        table = e2(k, range(start, max(z2.stop for z2, _ in likely.values())))
        for course, (z2, mass) in likely.items():
            chances = final.rejection(
                course, rows, table[:, z2.start - start : z2.stop - start], z2, single
            )
            result += courses[course] * (mass @ chances.T)
    return result


def pooled_late_rejection(
    curve: OddsCurve, rows: Rows, courses: dict[Course, int], e2: FinalBoundaries, tail: float
) -> Floats:
    """:func:`late_rejection` at one rate, where ``e2`` has a column for each group of z2.

    All the courses meet the same boundaries, so their weights may be negative.
    """
    result, odds = np.zeros((1, len(rows.z1))), float(curve.control_log_odds[0])
    for k in sorted({course.continuing for course in courses}, reverse=True):
        alike = [course for course in courses if course.continuing == k]
        likely = [curve.likely(course.second_stage, tail)[0] for course in alike]
        z2 = range(min(x.start for x in likely), max(x.stop for x in likely))
        table = e2(k, z2)
        for course in alike:
            joint = final.rejection(course, rows, table, z2, odds, Pooling(z2, k, log_odds=odds))
            result += courses[course] * joint.sum(axis=1)
    return result


def number_continuing(curve: OddsCurve, f1: int, e1: Ints, separate: bool) -> Floats:
    """P(exactly k arms continue), as ``[rate, k - 1]``."""
    z1, mass = curve.likely_z1(NEGLIGIBLE)
    given = interim.number_continuing(
        curve.control.first, curve.first_stage, f1, z1, e1[z1], separate
    )
    return mass @ given.T


def expected_sizes(trial: Trial, sizes: Sizes, f1: int, e1: Ints, rates: Floats) -> Floats:
    """The ESS at each point. It depends on the interim boundaries alone."""
    result = np.full(len(rates), float(sizes.first_stage(trial.arms)))
    if not trial.has_interim:
        return result
    added = sizes.control2 + sizes.arm2 * np.arange(1, trial.arms + 1)
    if len(rates) > 2 and (rates == rates[:, :1]).all():
        curve = OddsCurve.of(sizes, [0.0] * trial.arms, logit.log_odds(rates[:, 0]))
        return result + number_continuing(curve, f1, e1, trial.separate) @ added
    for index, row in enumerate(rates.tolist()):
        if trial.separate and trial.arms > 2:
            result[index] += (
                number_continuing(OddsCurve.through(sizes, row), f1, e1, True)[0] @ added
            )
        else:
            going, mean = interim.expected_continuing(sizes[:2], tuple(row), f1, e1, trial.separate)
            result[index] += going * sizes.control2 + mean * sizes.arm2
    return result
