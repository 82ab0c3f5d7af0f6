"""``final.reach`` as a matrix product over the continuing arms' stage-one leads.

Those leads lie in the window (f1, e1). For each tuple t of them, ``W[z1, t]`` is its chance
given z1, and ``C[t, e2, z2]`` is the chance, given z2, that stage two takes some arm to e2. This
is much the quickest way while the window is narrow or the arms are few.
"""

from __future__ import annotations

import collections

import numpy as np

from multiarm.families.fisher.kernels import differences, pools, shapes
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.families.fisher.kernels.pools import Arm, Pool
from multiarm.families.fisher.kernels.stage_one import LeadChances
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

# Entries in the largest temporary arrays.
_BLOCK = 3_000_000
# With up to two counted arms, tables are widened to a multiple of this so that more are shared.
_ROUND = 8
# Updating a running sum takes about as long as a matrix product with so many terms an entry.
_ONE_PASS = 120
# Tuples this unlikely in every row are left out.
_NEGLIGIBLE = 1e-21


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


def _widened(values: range, step: int) -> range:
    return range(values.start // step * step, -(-values.stop // step) * step)


@cached
def _pooled(
    control: Arm, counted: Pool, carried: Pool, offsets: bytes, leads: range, pooling: Pooling
) -> Floats:
    shape = np.frombuffer(offsets, dtype=np.int64).reshape(-1, len(counted))
    table = differences.some_arm_leads(control, counted, carried, shape, leads, pooling.z2)
    return pooling.apply(table, (control, *counted, *carried))


def _add_up(
    table: Floats,
    mass: Floats,
    weights: Floats,
    chances: Floats,
    index: Ints,
    fits: list[int],
    edges: list[int],
    empty: bool,
) -> None:
    """Add to each run of rows between ``edges`` the first so many tuples, which fit its window.

    ``index`` gives each row's column of ``weights``. An ``empty`` table is simply written to.
    """
    runs = [(fit, slice(a, b)) for fit, a, b in zip(fits, edges, edges[1:], strict=False) if fit]
    distinct, columns = weights.shape[1], chances.shape[1]
    apart = sum(fit * (run.stop - run.start) for fit, run in runs)
    together = distinct * (fits[-1] + _ONE_PASS * len(runs))
    if together < apart:
        # Rows that differ only in e1 share the sum over the tuples that fit the narrower window.
        running, total, done = np.zeros((distinct, columns)), np.zeros(distinct), 0
        for fit, run in runs:
            running += weights[done:fit].T @ chances[done:fit]
            total += weights[done:fit].sum(axis=0)
            table[run] += running[index[run]]
            mass[run] += total[index[run]]
            done = fit
        return
    for fit, run in runs:
        part = weights[:fit, index[run]].T
        if empty:
            np.matmul(part, chances[:fit], out=table[run])
        else:
            table[run] += part @ chances[:fit]
        mass[run] += part.sum(axis=1)


def reach(
    course: Course, rows: Rows, boundaries: Ints, z2: range, pooling: Pooling | None = None
) -> tuple[Floats, Floats]:
    """See ``final.reach``."""
    control, counted = course.control, course.counted
    lowest, highest = _window(course, rows)
    columns = pooling.groups if pooling else len(z2)
    table = np.zeros((len(rows.z1), len(boundaries) * columns))
    mass = np.zeros(len(rows.z1))
    if highest >= lowest:
        groups = tuple(collections.Counter(counted).values())
        width = _widened(range(highest - lowest + 1), _ROUND if len(counted) <= 2 else 1).stop
        all_offsets, all_ways = shapes.shapes(groups, width)
        stage_one = LeadChances(course, rows)
        second = tuple(member.second for member in counted)
        carried = tuple(member.second for member in course.carried)
        values, starts = np.unique(rows.e1, return_index=True)
        edges = [*starts.tolist(), len(rows.z1)]
        most = max(1, *(arm.size for arm in second))
        step = min(max(_BLOCK // (most * (pools.size(second) + most)), 4), 512)
        for start in range(0, len(all_offsets), step):
            offsets, ways = all_offsets[start : start + step], all_ways[start : start + step]
            spread = offsets.max(axis=1)
            tops = np.arange(lowest + spread[0], highest + 1)
            if not len(tops):
                break
            leads = range(boundaries[0] - 1 - highest, boundaries[-1] - tops[0])
            if pooling:
                leads = _widened(leads, {1: 8 * _ROUND, 2: 2 * _ROUND}.get(len(counted), 2))
                stage_two = _pooled(
                    control.second, second, carried, offsets.tobytes(), leads, pooling
                )
            else:
                stage_two = differences.some_arm_leads(
                    control.second, second, carried, offsets, leads, z2
                )
            all_top, all_shape = np.nonzero(tops[:, None] - spread >= lowest)
            batch = max(_BLOCK // table.shape[1], 64)
            for first in range(0, len(all_top), batch):
                top, shape = tops[all_top[first : first + batch]], all_shape[first : first + batch]
                weights = stage_one(top[:, None] - offsets[shape]) * ways[shape, None]
                likely = np.flatnonzero(weights.max(axis=1) > _NEGLIGIBLE)
                if not len(likely):
                    continue
                if len(likely) < len(top):
                    top, shape, weights = top[likely], shape[likely], weights[likely]
                needed = boundaries - 1 - top[:, None] - leads.start
                chances = stage_two[shape[:, None], needed].reshape(len(top), -1)
                fits = np.searchsorted(top, values).tolist()
                _add_up(
                    table,
                    mass,
                    weights,
                    chances,
                    stage_one.row_index,
                    fits,
                    edges,
                    not (start or first),
                )
    return table.reshape(len(rows.z1), len(boundaries), columns), mass
