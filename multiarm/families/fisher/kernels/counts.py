"""A conditional design's chance of rejection, given every arm's successes over both stages.

The table does not depend on the rates: it holds the coefficients of the probability in the
Bernstein basis. An arm that stops early is imagined to run on, to no effect.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import as_strided

from multiarm.kernels import chebyshev
from multiarm.kernels.binomial import extend_to_both_stages, first_stage_given_total
from multiarm.support.values import Bools, Floats, Ints

Shape = tuple[int, int, int, int]

# Entries handled at a time, so that they stay in the processor's cache.
_SLAB = 100_000
# Entries that a group of stage-one outcomes should reach, to be worth a step of its own.
_GROUP = 150_000


def _late(
    sizes: Shape, z1_of: Ints, course: Bools, staying: list[int], counted: int, e2: Ints
) -> Floats:
    """The part in which just the ``staying`` arms continue and a counted one is rejected."""
    # The arms that stop go first: a few of their counts leave a small box for the other axes.
    stopped = [arm for arm in range(1, course.ndim) if arm not in staying]
    order, control = [*stopped, 0, *staying], len(stopped)
    course, z1_of = course.transpose(order), z1_of.transpose(order)
    first = [length - 1 for length in course.shape]
    second = [0] * control + [sizes[2]] + [sizes[3]] * len(staying)
    both = np.ix_(
        *(np.arange(a + b + 1, dtype=np.int16) for a, b in zip(first, second, strict=True))
    )
    leaders = (both[order.index(arm)] for arm in staying if arm <= counted)
    table = np.zeros([axis.size for axis in both])
    lead = np.broadcast_to(functools.reduce(np.maximum, leaders) - both[control], table.shape)
    outcomes, totals = np.argwhere(course), z1_of[course]
    together = max(_GROUP // math.prod(added + 1 for added in second), 4)
    groups = outcomes[:, :control].sum(axis=1) // together * len(e2) + totals
    ranked = np.argsort(groups, kind="stable")
    keys, starts = np.unique(groups[ranked], return_index=True)
    for key, members in zip(keys.tolist(), np.split(ranked, starts[1:]), strict=False):
        z1, chosen = key % len(e2), outcomes[members]
        low, high = chosen.min(axis=0), chosen.max(axis=0) + 1
        part = np.zeros(high - low)
        part[tuple((chosen - low).T)] = 1
        shape = (high - low + second).tolist()
        box = tuple(slice(a, a + length) for a, length in zip(low, shape, strict=True))
        weights = [
            first_stage_given_total(size, added)[a:b, span]
            for size, added, a, b, span in zip(first, second, low, high, box, strict=True)
        ]
        for axis in reversed(range(control + 1, part.ndim)):
            part = chebyshev.along_axis(weights[axis].T, part, axis)
        # The boundary depends on the sum of the indices, so one row can be viewed as the whole box.
        row = e2[z1].take(np.arange(sum(shape)) + low.sum() - z1, mode="clip")
        boundary = as_strided(row, shape, row.strides * len(shape), writeable=False)
        step = max(_SLAB * shape[control + 1] // math.prod(shape), 1)
        for start in range(0, shape[control + 1], step):
            rows = (*[slice(None)] * (control + 1), slice(start, start + step))
            slab = chebyshev.along_axis(weights[control].T, part[rows], control)
            slab *= lead[box][rows] >= boundary[rows]
            table[box][rows] += slab
    unseen = [sizes[3]] * control + [0] * (1 + len(staying))
    return extend_to_both_stages(table, unseen).transpose(np.argsort(order))


def rejection_table(
    sizes: Shape, arms: int, counted: int, f1: int, e1: Ints, e2: Mapping[int, Ints], separate: bool
) -> Floats:
    """P(one of the first ``counted`` arms is rejected | all counts), the control's axis first."""
    counts = np.ix_(*(np.arange(size + 1) for size in [sizes[0]] + [sizes[1]] * arms))
    z1 = functools.reduce(np.add, counts)
    boundary = e1[z1]
    rejected = [count - counts[0] >= boundary for count in counts]
    dropped = [count - counts[0] <= f1 for count in counts]
    early = functools.reduce(np.logical_or, rejected[1 : counted + 1])
    table = extend_to_both_stages(early.astype(float), [sizes[2]] + [sizes[3]] * arms)
    groups = (range(1, counted + 1), range(counted + 1, arms + 1))
    for inside, outside in itertools.product(range(1, counted + 1), range(arms - counted + 1)):
        if inside + outside not in e2:
            continue
        staying = [*groups[0][:inside], *groups[1][:outside]]
        course = np.ones(z1.shape, dtype=bool)
        for arm in range(1, arms + 1):
            if arm in staying:
                course &= ~rejected[arm] & ~dropped[arm]
            else:
                course &= dropped[arm] | (rejected[arm] & (separate and arm > counted))
        part = _late(sizes, z1, course, staying, counted, e2[inside + outside].astype(np.int16))
        # Any other choice of as many arms gives the same table with its axes exchanged.
        for picks in itertools.product(*map(itertools.combinations, groups, (inside, outside))):
            places = [0]
            for group, pick in zip(groups, picks, strict=True):
                places += [*pick, *(arm for arm in group if arm not in pick)]
            table += np.moveaxis(part, range(arms + 1), places)
        del part  # it can take hundreds of megabytes
    return table
