"""Proven maxima of a trial's probabilities over a box of rates.

Along any straight line of rates, the chance of an event in a trial of N patients is a
polynomial ``sum(a[x] * binomial(x; N, u))`` with every ``a[x]`` in [0, 1]: each patient follows
one end of the line with chance u, and the other end otherwise. On the ellipse of parameter b
around [0, 1] such a polynomial stays within ``cosh(b)^N / 2`` of 1/2, so its j-th Chebyshev
coefficient is at most ``cosh(b)^N exp(-j b)`` for every b. About ``6 sqrt(N)`` values therefore
fix the whole curve to a known error, and subdividing the interpolant bounds its maximum.
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, read_only

_MAX_BOXES = 60_000
# Grid points that may be spent on bounding one box.
_GRID_BUDGET = 2000


class Maximum(NamedTuple):
    """The largest value seen, where in the unit box it is, and a bound on all values."""

    value: float
    at: Floats
    bound: float


@functools.lru_cache(maxsize=1024)
def degree_for(patients: int, error: float) -> tuple[int, float]:
    """The lowest degree whose interpolant is within ``error``, and the error that it ensures."""
    share = np.arange(1, patients + 1) / max(patients, 1)
    rest = np.maximum(1 - share, 1e-300)
    largest = np.exp(-patients / 2 * ((1 + share) * np.log1p(share) + rest * np.log(rest)))
    beyond = 2 * np.append(np.cumsum(largest[::-1])[::-1], 0.0)
    degree = int(np.argmax(beyond <= error))
    return degree, float(beyond[degree])


def combined_error(degrees: Sequence[int], errors: Sequence[float]) -> float:
    """The error of interpolating along each axis in turn, by the Lebesgue constants."""
    total = 0.0
    for degree, error in zip(degrees, errors, strict=True):
        total = total * (1 + 2 / math.pi * math.log(degree + 1)) + error
    return total


def _points(degree: int) -> Floats:
    points = np.polynomial.chebyshev.chebpts2(degree + 1)[::-1] if degree else [1]
    return np.asarray(points, dtype=np.float64)


@functools.lru_cache(maxsize=1024)
def nodes(degree: int) -> Floats:
    """The interpolation points, from 1 down to 0."""
    return read_only((1 + _points(degree)) / 2)


@cached
def _fit_matrix(degree: int) -> Floats:
    return np.linalg.inv(_grid_matrix(degree, degree)).astype(float)


@cached
def _grid_matrix(degree: int, intervals: int) -> Floats:
    return np.polynomial.chebyshev.chebvander(_points(intervals), degree).astype(float)


@cached
def _half_matrices(degree: int) -> tuple[Floats, ...]:
    """What a series' coefficients become on each half. Cut down, they serve any lower degree."""
    return tuple(
        np.triu(_fit_matrix(degree) @ np.polynomial.chebyshev.chebvander(x, degree))
        for x in (nodes(degree) - 1, nodes(degree))
    )


def along_axis(matrix: Floats, array: Floats, axis: int) -> Floats:
    """Multiply an array by a matrix along one of its axes."""
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if not after:
        return array @ matrix.T
    product = matrix @ array.reshape(math.prod(before), array.shape[axis], -1)
    return product.reshape(*before, len(matrix), *after)


def fit(values: Floats) -> Floats:
    """The Chebyshev coefficients of values given at :func:`nodes` along every axis."""
    for axis, length in enumerate(values.shape):
        values = along_axis(_fit_matrix(length - 1), values, axis)
    return values


def refine(values: Floats, finer: int) -> Floats:
    """Curves given as ``[node, curve]``, on a grid so many times ``finer`` than the nodes."""
    degree = len(values) - 1
    return _grid_matrix(degree, degree * finer) @ (_fit_matrix(degree) @ values)


def bracket_maxima(values: Floats, finer: int = 1) -> tuple[Floats, Floats]:
    """Quick lower and upper bounds on the maxima of many curves, given as ``[node, curve]``.

    They come from a grid so many times ``finer`` than the nodes.
    """
    degree = len(values) - 1
    series = _fit_matrix(degree) @ values
    highest = (values if finer == 1 else _grid_matrix(degree, degree * finer) @ series).max(axis=0)
    bend = np.arange(degree + 1) ** 2 @ np.abs(series)
    return highest, highest + bend * (np.pi / max(degree * finer, 1)) ** 2 / 8


@cached
def _hull_matrix(degree: int, intervals: int) -> Floats:
    """Gives the Bezier points of the cubics that match a series' values and slopes on a grid."""
    step, orders = np.pi / intervals, np.arange(degree + 1)
    angles = step * np.arange(intervals + 1)[:, None] * orders
    values, rises = np.cos(angles), -orders * np.sin(angles) * step / 3
    return np.vstack([values + rises, values - rises])


def tight_bounds(values: Floats, finer: int) -> Floats:
    """As the upper bounds of :func:`bracket_maxima`, with an error of fourth order in the grid."""
    degree = len(values) - 1
    series, intervals = _fit_matrix(degree) @ values, max(degree * finer, 1)
    error = np.arange(degree + 1.0) ** 4 @ np.abs(series) * (np.pi / intervals) ** 4 / 384
    return (_hull_matrix(degree, intervals) @ series).max(axis=0) + error


class _Box(NamedTuple):
    series: Floats
    low: Floats
    width: Floats
    dropped: float  # the sum of the coefficients trimmed from it


def _trim(series: Floats, allowance: float) -> tuple[Floats, float, Floats]:
    """Drop negligible trailing terms; return their sum too, and each axis's curvature."""
    size = np.abs(series)
    keep, dropped, bends = [], 0.0, []
    for axis, length in enumerate(series.shape):
        weight = size.sum(axis=tuple(other for other in range(size.ndim) if other != axis))
        tail = np.cumsum(weight[:0:-1])
        cut = int(np.searchsorted(tail, allowance, side="right"))
        dropped += float(tail[cut - 1]) if cut else 0.0
        keep.append(slice(length - cut))
        # A polynomial that is linear along an axis peaks at its ends, which the grid holds.
        bends.append(weight[: length - cut] @ np.arange(length - cut) ** 2 * (length - cut > 2))
    return series[tuple(keep)], dropped, np.array(bends)


def _survey(series: Floats, bends: Floats) -> tuple[float, Floats, Floats]:
    """The best value on a grid, its place, and how far each axis can rise between points."""
    density = max(1.0, (_GRID_BUDGET / series.size) ** (1 / series.ndim))
    counts = [2 * math.ceil(density * length / 2) if length > 2 else 1 for length in series.shape]
    values = series
    for axis, count in enumerate(counts):
        values = along_axis(_grid_matrix(series.shape[axis] - 1, count), values, axis)
    index = np.unravel_index(values.argmax(), values.shape)
    step = np.pi / np.array(counts)
    return float(values[index]), (1 + np.cos(step * index)) / 2, bends * step**2 / 8


def maximise(series: Floats, gap: float, threshold: float = math.inf) -> Maximum:
    """Find the maximum of a Chebyshev series over the unit box, with a bound within ``gap``.

    It goes on past ``gap`` while ``threshold`` lies between the value and the bound. If the
    boxes run out first, the bound is wider but still holds.
    """
    halves = _half_matrices(32 * (max(series.shape) // 32 + 1))
    best, best_at = -math.inf, np.zeros(series.ndim)
    heap: list[tuple[float, int, int, _Box]] = []
    order = itertools.count()

    def push(box: _Box) -> None:
        nonlocal best, best_at
        kept, dropped, bends = _trim(box.series, gap / 300 / series.ndim)
        box = box._replace(series=kept.copy(), dropped=box.dropped + dropped)
        value, at, rise = _survey(box.series, bends)
        if value - box.dropped > best:
            best, best_at = value - box.dropped, box.low + box.width * at
        bound = value + rise.sum() + box.dropped
        if bound >= best:
            heapq.heappush(heap, (-bound, next(order), int(rise.argmax()), box))

    push(_Box(series, np.zeros(series.ndim), np.ones(series.ndim), 0.0))
    for _ in range(_MAX_BOXES):
        if not heap:
            break
        bound, _, axis, box = heap[0]
        excess = -bound - best
        undecided = best <= threshold < -bound and excess > 3 * box.dropped + 1e-14
        if excess <= gap and not undecided:
            break
        heapq.heappop(heap)
        length, width = box.series.shape[axis], box.width.copy()
        width[axis] /= 2
        for side, matrix in enumerate(halves):
            low = box.low.copy()
            low[axis] += side * width[axis]
            push(
                _Box(
                    along_axis(matrix[:length, :length], box.series, axis), low, width, box.dropped
                )
            )
    return Maximum(best, best_at, max(best, -heap[0][0]) if heap else best)
