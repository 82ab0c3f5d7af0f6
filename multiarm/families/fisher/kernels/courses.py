"""The ways in which a trial can pass through its interim analysis."""

from __future__ import annotations

import collections
import functools
import itertools
import math
from typing import NamedTuple

from multiarm.families.fisher.kernels import interim
from multiarm.families.fisher.kernels.interim import Cast, Role
from multiarm.families.fisher.kernels.pools import Arm, Pool
from multiarm.support.values import Floats, Ints


class Member(NamedTuple):
    """One arm in both stages. Its odds are a ratio to the control's."""

    size1: int
    size2: int
    log_odds: float = 0.0

    @property
    def first(self) -> Arm:
        return Arm(self.size1, self.log_odds)

    @property
    def second(self) -> Arm:
        return Arm(self.size2, self.log_odds)


class Course(NamedTuple):
    """One way through the interim: which arms continue, and what became of the others."""

    control: Member
    counted: tuple[Member, ...]  # they continue, and their rejection is the event
    carried: tuple[Member, ...]  # they continue too
    gone: Cast

    @property
    def continuing(self) -> int:
        return len(self.counted) + len(self.carried)

    @property
    def first_stage(self) -> Pool:
        inner = (member.first for member in (self.control, *self.counted))
        return (*inner, *(arm for _, arm in self.uncounted))

    @property
    def second_stage(self) -> Pool:
        return tuple(member.second for member in (self.control, *self.counted, *self.carried))

    @property
    def uncounted(self) -> Cast:
        return self.gone + tuple((Role.CONTINUING, member.first) for member in self.carried)


class Rows(NamedTuple):
    """Stage-one totals, each with its efficacy boundary, and the futility boundary."""

    z1: Ints
    e1: Ints
    f1: int

    def take(self, index: Ints | slice) -> Rows:
        return Rows(self.z1[index], self.e1[index], self.f1)


@functools.lru_cache(maxsize=1024)
def courses_with(
    control: Member, counted: tuple[Member, ...], others: tuple[Member, ...], separate: bool
) -> dict[Course, int]:
    """The courses that reach stage two with no counted arm yet rejected and one still in.

    Each comes with the number of sets of continuing arms that it stands for.
    """
    groups = [(member, True, n) for member, n in collections.Counter(sorted(counted)).items()]
    groups += [(member, False, n) for member, n in collections.Counter(sorted(others)).items()]
    found = {}
    for staying in itertools.product(*(range(n + 1) for _, _, n in groups)):
        stay: dict[bool, list[Member]] = {True: [], False: []}
        gone, ways = [], 1
        for (member, counts, n), k in zip(groups, staying, strict=True):
            stay[counts] += [member] * k
            role = Role.DECIDED if separate and not counts else Role.DROPPED
            gone += [(role, member.first)] * (n - k)
            ways *= math.comb(n, k)
        if stay[True]:
            found[Course(control, tuple(stay[True]), tuple(stay[False]), tuple(gone))] = ways
    return found


def course_chance(course: Course, rows: Rows) -> Floats:
    """P(the trial takes this course | z1), for each row."""
    cast = course.uncounted + tuple((Role.CONTINUING, member.first) for member in course.counted)
    return interim.cast_chance(course.control.first, cast, rows.f1, rows.z1, rows.e1)
