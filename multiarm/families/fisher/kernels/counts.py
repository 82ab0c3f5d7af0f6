"""A conditional design's chance of rejection, given every arm's successes over both stages.

The table does not depend on the rates: it holds the coefficients of the probability in the
Bernstein basis. An arm that stops early is imagined to run on, to no effect.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from multiarm.kernels.binomial import first_stage_given_total
from multiarm.kernels.cache import cached
from multiarm.kernels.chebyshev import along_axis
from multiarm.kernels.plan import Sizes
from multiarm.support.values import Bools, Floats, Ints

# Entries handled at a time, so that they stay in the processor's cache.
_SLAB = 40_000
# Entries that a group of stage-one outcomes should reach, to be worth a step of its own.
_GROUP = 300_000
# Entries of a table that are extended at a time.
_BLOCK = 2_000_000
# Entries in the largest small table, and in the largest whose parts are kept at all.
_SMALL, _KEPT_ENTRIES = 1_500_000, 25_000_000


def _extended(given: Floats | Bools, added: Sequence[int]) -> Iterator[Floats]:
    """P(event | counts), for counts that include so many more patients on each axis.

    It comes one count of the control's at a time, as the whole can take hundreds of megabytes.
    """
    table: Floats = np.asarray(given, dtype=float)
    weights = [
        first_stage_given_total(length - 1, more).T
        for length, more in zip(table.shape, added, strict=True)
    ]
    step = max(_BLOCK // math.prod(map(len, weights[1:])), 1)
    for start in range(0, len(weights[0]), step):
        counts = slice(start, start + step)
        block = along_axis(weights[0][counts], table, 0) if added[0] else table[counts]
        for axis in range(table.ndim - 1, 0, -1):
            if added[axis]:
                block = along_axis(weights[axis], block, axis)
        yield from block


def _stage_one(sizes: Sizes, arms: int) -> tuple[Ints, list[Ints]]:
    """z1 and each arm's lead, over all the outcomes of stage one."""
    lengths = [sizes.control1 + 1] + [sizes.arm1 + 1] * arms
    axes: list[Any] = [np.arange(length, dtype=np.int32) for length in lengths]
    control, *counts = np.ix_(*axes)
    return functools.reduce(np.add, counts, control), [count - control for count in counts]


def _add_outcomes(table: Floats, first: Sequence[int], outcomes: Ints, e2: Ints, top: int) -> None:
    """Add the chance of some stage-one outcomes that share a total, and of a final rejection.

    ``e2`` is their row of boundaries, and ``first`` holds stage one's sizes. Entries at which the
    first arm leads by ``top`` or more may be left incomplete.
    """
    second = [length - 1 - size for length, size in zip(table.shape, first, strict=True)]
    low, high = outcomes.min(axis=0), outcomes.max(axis=0) + 1
    part = np.zeros(high - low)
    part[tuple((outcomes - low).T)] = 1
    shape = (high - low + second).tolist()
    box = tuple(slice(a, a + length) for a, length in zip(low.tolist(), shape, strict=True))
    weights = [
        first_stage_given_total(size, added)[a:b, span].T
        for size, added, a, b, span in zip(first, second, low, high, box, strict=True)
    ]
    for axis in range(part.ndim - 1, 0, -1):
        if second[axis]:
            part = along_axis(weights[axis], part, axis)
    # The boundary depends on the sum of the indices, so one row can be viewed as the whole box.
    row = e2.take(np.arange(sum(shape)) + low.sum() - outcomes[0].sum(), mode="clip")
    boundary = as_strided(row, shape, row.strides * len(shape), writeable=False)
    control, arm = np.ix_(*(np.arange(x.start, x.stop, dtype=row.dtype) for x in box[:2]))
    lead = (arm - control).reshape(shape[:2] + [1] * (len(shape) - 2))
    offset, bottom, target = box[1].start - box[0].start, int(row.min()), table[box]
    area = _SLAB / math.prod(shape[2:])
    step = max(int(min(math.sqrt(area), area / max(top - bottom, 1))), 4)
    for start in range(0, shape[1], step):
        # Only the control's counts that leave a lead from `bottom` to below `top` matter.
        near = slice(max(start + offset - top + 1, 0), max(start + step + offset - bottom, 0))
        place = near, slice(start, start + step)
        slab = along_axis(weights[0][near], part[:, place[1]], 0)
        slab *= lead[place] >= boundary[place]
        target[place] += slab


def _late(
    sizes: Sizes, roles: tuple[int, int, int], f1: int, e1: tuple[int, ...], e2_bytes: bytes
) -> Floats:
    """P(the interim gives the arms their roles, and the first is rejected at the end | counts).

    ``roles`` says how many arms continue, how many are dropped, and how many are either dropped
    or rejected. The arms' axes come in that order, after the control's. An arm that stops has
    only its stage-one counts.
    """
    staying, dropped, decided = roles
    e2 = np.frombuffer(e2_bytes, dtype=np.int16).reshape(len(e1), -1)
    z1, leads = _stage_one(sizes, sum(roles))
    reject = np.array(e1, dtype=np.int32)[z1]
    course: Bools = np.ones(z1.shape, dtype=bool)
    for arm, lead in enumerate(leads):
        if arm < staying:
            course &= (lead > f1) & (lead < reject)
        else:
            course &= (lead <= f1) | ((lead >= reject) & (arm >= staying + dropped))

    second = [sizes.control2] + [sizes.arm2] * staying + [0] * (dropped + decided)
    first = [length - 1 for length in course.shape]
    table, top = np.zeros(np.add(course.shape, second)), int(e2.max())
    outcomes, totals = np.argwhere(course), z1[course].astype(np.int64)
    # Outcomes in which the arms that stop have similar counts make a small box.
    together = max(_GROUP // math.prod(added + 1 for added in second), sizes.arm1 // 6, 4)
    groups = outcomes[:, 1 + staying :].sum(axis=1) // together * len(e2) + totals
    ranked = np.argsort(groups, kind="stable")
    keys, starts = np.unique(groups[ranked], return_index=True)
    for key, members in zip(keys.tolist(), np.split(ranked, starts[1:]), strict=False):
        _add_outcomes(table, first, outcomes[members], e2[key % len(e2)], top)

    del z1, reject, outcomes, totals, groups, ranked  # each can take tens of megabytes

    # A lead that reaches the highest boundary rejects whatever the totals.
    for count, in_course in enumerate(_extended(course, second)):
        sure = slice(max(count + top, 0), None)
        table[count, sure] = in_course[sure]
    return table


# A design's next table needs the same parts, but no other design does. A search can build hundreds
# of small tables, whose parts would fill the shared cache for nothing.
_small_late, _large_late = functools.lru_cache(maxsize=6)(_late), cached(_late)


def rejection_table(
    sizes: Sizes, arms: int, counted: int, f1: int, e1: Ints, e2: Mapping[int, Ints], separate: bool
) -> Floats:
    """P(one of the first ``counted`` arms is rejected | all counts), the control's axis first."""
    control, own_size = sizes.cumulative
    entries = (control + 1) * (own_size + 1) ** arms
    late: Callable[..., Floats] = _small_late if entries <= _SMALL else _large_late
    if not (kept := entries <= _KEPT_ENTRIES):
        late = functools.cache(_late)  # for this table alone
    table = None
    # When every arm continues the part is as large as the whole, so the whole takes its place.
    for k in sorted(e2, reverse=True):
        for staying in itertools.combinations(range(arms), k):
            if staying[0] >= counted:
                break
            gone = [arm for arm in range(arms) if arm not in staying]
            decided = sum(arm >= counted for arm in gone) if separate else 0
            roles = k, len(gone) - decided, decided
            part = late(sizes, roles, f1, tuple(e1.tolist()), e2[k].astype(np.int16).tobytes())
            # Given the counts, some arm is rejected just when the one with the best lead is.
            orders = [
                np.argsort([arm, *(x for x in staying if x != arm), *gone])
                for arm in staying
                if arm < counted
            ]
            if table is None:
                table = part.copy() if kept else part
            for count, own in enumerate(_extended(part, [0] * (1 + k) + [sizes.arm2] * len(gone))):
                best = functools.reduce(np.maximum, map(own.transpose, orders))
                table[count] = table[count] + best if gone else best
    z1, leads = _stage_one(sizes, arms)
    early = functools.reduce(np.maximum, leads[:counted]) >= e1[z1]
    if table is None:
        return early.astype(float)
    for whole, own in zip(
        table, _extended(early, [sizes.control2] + [sizes.arm2] * arms), strict=True
    ):
        whole += own
    return table
