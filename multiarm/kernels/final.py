"""The chance of a rejection at the final analysis, given both stages' totals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from multiarm import limits
from multiarm.errors import LimitExceeded
from multiarm.kernels import spectral, tuples
from multiarm.kernels.courses import Course, Rows
from multiarm.values import Floats, Ints

# Rows and columns handled at a time. A small tile meets few values of e2.
_TILE = 256
# Work this quick is not worth weighing against the other way.
_QUICK = 0.1


def reach(
    course: Course, rows: Rows, boundaries: Ints, z2: range, log_odds: float | None = None
) -> tuple[Floats, Floats]:
    """P(this course, and a counted arm ends at or above e2 | z1, z2), as ``[row, e2, z2]``.

    The second result is P(this course | z1). The rows must be in order of ``e1``, and the
    ``boundaries`` must rise. If the control's ``log_odds`` are given, the results need only be
    accurate once they are weighted by the totals' chances at those odds.
    """
    direct = tuples.seconds(course, rows, boundaries, z2)
    fourier = (
        math.inf if direct < _QUICK else spectral.seconds(course, rows, boundaries, z2, log_odds)
    )
    if min(direct, fourier) > limits.FISHER_SECONDS:
        raise LimitExceeded(
            f"arms must be fewer, or n smaller, for a Fisher design this wide: with n="
            f"{course.control.size1} and {len(course.counted)} arms continuing, one table would "
            "take "
            f"some {min(direct, fourier) / 60:.0f} minutes. Allow both kinds of early stopping, "
            "or use the exact binomial family"
        )
    if direct <= fourier:
        return tuples.reach(course, rows, boundaries, z2)
    return spectral.reach(course, rows, boundaries, z2, log_odds)


def _pieces(length: int) -> list[slice]:
    count = -(-length // _TILE)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def tiles(rows: Rows, z2: range) -> Iterator[tuple[Ints, slice]]:
    """Cut a table into tiles: indices of rows, in order of ``e1``, and slices of columns."""
    order = np.lexsort((rows.z1, rows.e1))
    for down, across in itertools.product(_pieces(len(order)), _pieces(len(z2))):
        yield order[down], across


def rejection(
    course: Course, rows: Rows, e2: Ints, z2: range, log_odds: float | None = None
) -> Floats:
    """P(this course, and a counted arm is rejected | z1, z2) for boundaries ``e2[row, z2]``."""
    result = np.empty(e2.shape)
    always = max(rows.f1 + 1, -course.control.size1) - course.control.size2
    for down, across in tiles(rows, z2):
        tile = e2[down, across]
        met = tile > always
        used = np.bincount(tile[met] - always, minlength=1) > 0
        boundaries = always + (used.nonzero()[0] if met.any() else np.zeros(1, dtype=np.int64))
        table, mass = reach(course, rows.take(down), boundaries, z2[across], log_odds)
        index = np.maximum(np.cumsum(used) - 1, 0).take(tile - always, mode="clip")[:, None]
        chosen = np.take_along_axis(table, index, axis=1)[:, 0]
        result[down, across] = np.where(met, chosen, mass[:, None])
    return result
