"""``final.reach`` as a matrix product over the continuing arms' stage-one leads.

Those leads lie in the window (f1, e1). For each tuple t of them, ``W[z1, t]`` is its chance
given z1, and ``C[t, e2, z2]`` is the chance, given z2, that stage two takes some arm to e2. This
is much the quickest way while the window is narrow or the arms are few.
"""

from __future__ import annotations

import collections

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multiarm.families.fisher.kernels import differences, interim, pools, shapes
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.support.values import Floats, Ints

# Entries in the largest temporary arrays.
_BLOCK = 3_000_000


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


def _window(course: Course, rows: Rows) -> tuple[int, int]:
    """The lowest and highest lead with which an arm can continue."""
    most = max(member.size1 for member in course.counted)
    return max(rows.f1 + 1, -course.control.size1), min(int(rows.e1[-1]) - 1, most)


def seconds(course: Course, rows: Rows, boundaries: Ints, z2: range) -> float:
    """Roughly how long :func:`reach` takes."""
    lowest, highest = _window(course, rows)
    width, groups = (
        max(highest - lowest + 1, 1),
        tuple(collections.Counter(course.counted).values()),
    )
    count = shapes.count_tuples(groups, width)
    patterns = count - shapes.count_tuples(groups, width - 1)
    levels, total = course.counted[0].size2, pools.size(course.second_stage)
    each_tuple = len(boundaries) * len(z2) * (1 + len(rows.z1) / 30) + 30 * course.control.size1
    return 1e-9 * (count * each_tuple + patterns * total * (12 * levels + 8 * width))


def reach(course: Course, rows: Rows, boundaries: Ints, z2: range) -> tuple[Floats, Floats]:
    """See ``final.reach``."""
    control, counted = course.control, course.counted
    lowest, highest = _window(course, rows)
    table = np.zeros((len(rows.z1), len(boundaries) * len(z2)))
    mass = np.zeros(len(rows.z1))
    if highest >= lowest:
        groups = tuple(collections.Counter(counted).values())
        all_offsets, all_ways = shapes.shapes(groups, highest - lowest + 1)
        stage_one = _StageOne(course, rows)
        second = tuple(member.second for member in counted)
        carried = tuple(member.second for member in course.carried)
        values, starts = np.unique(rows.e1, return_index=True)
        ends = [*starts[1:].tolist(), len(rows.z1)]
        most = max(1, *(arm.size for arm in second))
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
                        if start or first:
                            table[a:b] += part @ chances[:fit]
                        else:
                            np.matmul(part, chances[:fit], out=table[a:b])
                        mass[a:b] += part.sum(axis=1)
    return table.reshape(len(rows.z1), len(boundaries), len(z2)), mass
