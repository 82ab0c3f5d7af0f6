"""The chance of a rejection at the final analysis, given both stages' totals.

Arms that continue have stage-one leads t in the window (f1, e1). For each tuple t, ``W[z1, t]``
is its chance given z1 and ``C[t, e2, z2]`` is the chance, given z2, that stage two takes some
arm to e2. The table wanted is their product.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multiarm import limits
from multiarm.errors import LimitExceeded
from multiarm.kernels import differences, interim, pools, shapes
from multiarm.kernels.interim import Cast, Role
from multiarm.kernels.pools import Arm, Pool
from multiarm.values import Floats, Ints

# Entries in the largest temporary arrays.
_BLOCK = 3_000_000
# Rows and columns handled at a time. A small tile meets few values of e2.
_TILE = 256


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
def courses(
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


class _StageOne:
    """``W``: the chance of tuples of leads, with every other arm in its role, given z1."""

    def __init__(self, course: Course, rows: Rows) -> None:
        self.control = control = course.control.first
        self.inner = (control, *(member.first for member in course.counted))
        self.x = np.arange(control.size + 1)
        self.by_sum: dict[int, Floats] = {}
        self.others = cast = course.uncounted
        values, which = np.unique(rows.e1, return_inverse=True)
        if cast:
            self.held = interim.cast_given_total(cast, control.size, rows.f1, values)
            self.split = pools.split(self.inner, tuple(arm for _, arm in cast))
        if not cast or len(self.held) == 1:
            which = np.zeros_like(which)
        # Rows that differ in nothing that matters here are worked out once.
        span = int(rows.z1.max()) + 1
        codes, self.row_index = np.unique(which * span + rows.z1, return_inverse=True)
        self.which, self.z1 = np.divmod(codes, span)

    def _given_inner_total(self, leads: Ints) -> Floats:
        """P(the control's count, and these leads | the total of both), as ``[tuple, count]``."""
        size = self.control.size
        total = leads.sum(axis=1)[:, None] + len(self.inner) * self.x
        logs = pools.log_weight((self.control,)) - pools.log_weight(self.inner).take(
            total, mode="clip"
        )
        for arm, lead in zip(self.inner[1:], leads.T, strict=True):
            padded = np.full(2 * size + max(arm.size, int(lead.max())) + 1, -np.inf)
            padded[size : size + arm.size + 1] = pools.log_weight((arm,))
            logs += sliding_window_view(padded, size + 1)[lead + size]
        return np.exp(logs)

    def _others_fit(self, sums: Ints) -> Floats:
        """P(the inner total, and the others in their roles | z1), as ``[sum, count, row]``."""
        inner = sums[:, None, None] + len(self.inner) * self.x[:, None]
        rest = self.z1 - inner
        length = self.split.shape[1]
        possible = (rest >= 0) & (rest < length)
        table = self.split.take(inner * length + rest, mode="clip")
        table *= self.held.take(
            (self.which * len(self.x) + self.x[:, None]) * length + rest, mode="clip"
        )
        return table * possible

    def __call__(self, leads: Ints) -> Floats:
        """The chances as ``[tuple, distinct row]``."""
        given = self._given_inner_total(leads)
        sums, which = np.unique(leads.sum(axis=1), return_inverse=True)
        if not self.others:
            count, remainder = np.divmod(self.z1 - sums[:, None], len(self.inner))
            possible = (remainder == 0) & (count >= 0) & (count <= self.control.size)
            return np.take_along_axis(given, (count * possible)[which], axis=1) * possible[which]
        new = [total for total in sums.tolist() if total not in self.by_sum]
        if new:
            self.by_sum.update(zip(new, self._others_fit(np.array(new)), strict=True))
        result = np.empty((len(leads), len(self.z1)))
        for index, total in enumerate(sums.tolist()):
            chosen = np.flatnonzero(which == index)
            result[chosen] = given[chosen] @ self.by_sum[total]
        return result


def check_work(groups: tuple[int, ...], width: int, cells: int) -> None:
    """Refuse a table that would take more than a few minutes."""
    tuples = shapes.count_tuples(groups, width)
    if tuples * max(cells, 400_000) > limits.FISHER_WORK:
        raise LimitExceeded(
            f"arms must be fewer for a Fisher design this wide: {sum(groups)} arms that continue "
            f"with {width} possible statistics each form {tuples:,} patterns. Allow both kinds "
            "of early stopping with closer boundaries, or use the exact binomial family"
        )


def reach(course: Course, rows: Rows, boundaries: Ints, z2: range) -> tuple[Floats, Floats]:
    """P(this course, and a counted arm ends at or above e2 | z1, z2), as ``[row, e2, z2]``.

    The second result is P(this course | z1). The rows must be in order of ``e1``, and the
    ``boundaries`` must rise.
    """
    control, counted = course.control, course.counted
    lowest = max(rows.f1 + 1, -control.size1)
    highest = min(int(rows.e1[-1]) - 1, max(member.size1 for member in counted))
    table = np.zeros((len(rows.z1), len(boundaries) * len(z2)))
    mass = np.zeros(len(rows.z1))
    if highest >= lowest:
        groups = tuple(collections.Counter(counted).values())
        check_work(groups, highest - lowest + 1, table.size)
        all_offsets, all_ways = shapes.shapes(groups, highest - lowest + 1)
        stage_one = _StageOne(course, rows)
        second = tuple(member.second for member in counted)
        carried = tuple(member.second for member in course.carried)
        values, starts = np.unique(rows.e1, return_index=True)
        ends = [*starts[1:].tolist(), len(rows.z1)]
        most = max(arm.size for arm in second)
        step = min(max(_BLOCK // (most * (pools.size(second) + most)), 4), 512)
        for start in range(0, len(all_offsets), step):
            offsets, ways = all_offsets[start : start + step], all_ways[start : start + step]
            spread = offsets.max(axis=1)
            tops = np.arange(lowest + spread[0], highest + 1)
            leads = range(boundaries[0] - 1 - highest, boundaries[-1] - tops[0])
            stage_two = differences.some_arm_leads(
                control.second, second, carried, offsets, leads, z2
            )
            all_top, all_shape = np.nonzero(tops[:, None] - spread >= lowest)
            batch = max(_BLOCK // table.shape[1], 64)
            for first in range(0, len(all_top), batch):
                top, shape = tops[all_top[first : first + batch]], all_shape[first : first + batch]
                weights = stage_one(top[:, None] - offsets[shape]) * ways[shape, None]
                needed = boundaries - 1 - top[:, None] - leads.start
                chances = stage_two[shape[:, None], needed].reshape(len(top), -1)
                for fit, a, b in zip(np.searchsorted(top, values), starts, ends, strict=True):
                    if fit:
                        part = weights[:fit, stage_one.row_index[a:b]].T
                        table[a:b] += part @ chances[:fit]
                        mass[a:b] += part.sum(axis=1)
    return table.reshape(len(rows.z1), len(boundaries), len(z2)), mass


def _pieces(length: int) -> list[slice]:
    count = -(-length // _TILE)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def tiles(rows: Rows, z2: range) -> Iterator[tuple[Ints, slice]]:
    """Cut a table into tiles: indices of rows, in order of ``e1``, and slices of columns."""
    order = np.lexsort((rows.z1, rows.e1))
    for down, across in itertools.product(_pieces(len(order)), _pieces(len(z2))):
        yield order[down], across


def rejection(course: Course, rows: Rows, e2: Ints, z2: range) -> Floats:
    """P(this course, and a counted arm is rejected | z1, z2) for boundaries ``e2[row, z2]``."""
    result = np.empty(e2.shape)
    always = max(rows.f1 + 1, -course.control.size1) - course.control.size2
    for down, across in tiles(rows, z2):
        tile = e2[down, across]
        met = tile > always
        boundaries = np.unique(tile[met]) if met.any() else np.array([always])
        table, mass = reach(course, rows.take(down), boundaries, z2[across])
        index = np.searchsorted(boundaries, tile)[:, None]
        chosen = np.take_along_axis(table, index, axis=1)[:, 0]
        result[down, across] = np.where(met, chosen, mass[:, None])
    return result
