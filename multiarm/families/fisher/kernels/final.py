"""The chance of a rejection at the final analysis, given both stages' totals."""

from __future__ import annotations

import math

import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.families.fisher.kernels import pools, spectral, tuples
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.support import limits
from multiarm.support.values import Floats, Ints

# Rows and columns handled at a time. A small tile meets few values of e2.
_TILE = 256
# With unequal allocation e2 drifts with each total: a tile then spans about so much of that drift.
_DRIFT, _SMALLEST_TILE = 16, 48
# Work this quick is not worth weighing against the other way.
_QUICK = 0.1


def _seconds(
    course: Course, rows: Rows, boundaries: Ints, z2: range, log_odds: float | None
) -> tuple[float, float]:
    direct = tuples.seconds(course, rows, boundaries, z2)
    return direct, math.inf if direct < _QUICK else spectral.seconds(
        course, rows, boundaries, z2, log_odds
    )


def reach(
    course: Course,
    rows: Rows,
    boundaries: Ints,
    z2: range,
    log_odds: float | None = None,
    pooling: Pooling | None = None,
) -> tuple[Floats, Floats]:
    """P(this course, and a counted arm ends at or above e2 | z1, z2), as ``[row, e2, z2]``.

    The second result is P(this course | z1). The rows must be in order of ``e1``, and the
    ``boundaries`` must rise. If the control's ``log_odds`` are given, the results need only be
    accurate once they are weighted by the totals' chances at those odds. With ``pooling``,
    the columns are its groups.
    """
    direct, fourier = _seconds(course, rows, boundaries, z2, log_odds)
    if direct <= fourier:
        return tuples.reach(course, rows, boundaries, z2, pooling)
    table, mass = spectral.reach(course, rows, boundaries, z2, log_odds)
    return pooling.apply(table, course.second_stage) if pooling else table, mass


def _pieces(length: int, most: int) -> list[slice]:
    count = -(-length // most)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def _side(control: int, arm: int, patients: int) -> int:
    """The totals that a tile spans in a stage of these sizes."""
    if arm == control:
        return _TILE
    return min(max(_DRIFT * patients // abs(arm - control), _SMALLEST_TILE), _TILE)


def tiles(
    course: Course, rows: Rows, z2: range, log_odds: float | None = None, whole_rows: bool = False
) -> list[tuple[Ints, slice]]:
    """Cut a table into tiles: indices of rows, in order of ``e1``, and slices of columns.

    It refuses a table that would take too long, as judged by its widest tile.
    """
    order = np.lexsort((rows.z1, rows.e1))
    control, arm = course.control, course.counted[0]
    downs = _pieces(len(order), _side(control.size1, arm.size1, pools.size(course.first_stage)))
    acrosses = _pieces(len(z2), _side(control.size2, arm.size2, pools.size(course.second_stage)))
    cut = [(order[down], across) for down in downs for across in acrosses]
    if course.continuing > 2:
        widest, across = cut[-1][0], acrosses[len(acrosses) // 2]
        seconds = len(cut) * min(
            _seconds(course, rows.take(widest), np.arange(10), z2[across], log_odds)
        )
        if seconds > limits.FISHER_SECONDS:
            raise LimitExceeded(
                "arms must be fewer, or n smaller, for a Fisher design this wide: with "
                f"n={course.control.size1} and {course.continuing} arms continuing, one table "
                f"would take some {seconds / 60:.0f} minutes. Narrow the window between f1 and e1, "
                'or use family "tailored"'
            )
    if whole_rows:
        return [(order[down], slice(None)) for down in _pieces(len(order), 4 * _TILE)]
    return cut


def rejection(
    course: Course,
    rows: Rows,
    e2: Ints,
    z2: range,
    log_odds: float | None = None,
    pooling: Pooling | None = None,
) -> Floats:
    """P(this course, and a counted arm is rejected | z1, z2) for boundaries ``e2[row, z2]``.

    With ``pooling`` the columns are its groups, and the chance is joint with the group.
    """
    share = pooling.weights(course.second_stage).sum(axis=0) if pooling else 1.0
    result = np.empty(e2.shape)
    always = max(rows.f1 + 1, -course.control.size1) - course.control.size2
    for down, across in tiles(course, rows, z2, log_odds, bool(pooling)):
        tile = e2[down, across]
        met = tile > always
        used = np.bincount(tile[met] - always, minlength=1) > 0
        boundaries = always + (used.nonzero()[0] if met.any() else np.zeros(1, dtype=np.int64))
        table, mass = reach(course, rows.take(down), boundaries, z2[across], log_odds, pooling)
        index = np.maximum(np.cumsum(used) - 1, 0).take(tile - always, mode="clip")[:, None]
        chosen = np.take_along_axis(table, index, axis=1)[:, 0]
        result[down, across] = np.where(met, chosen, mass[:, None] * share)
    return result
