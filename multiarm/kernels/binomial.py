"""Binomial and hypergeometric probabilities.

These stand in for ``scipy.stats``, whose import alone outlasts most searches and whose cost for
each call exceeds that of evaluating a whole small design.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints, read_only

# Stands for log(0): its exponential is exactly 0, and 0 times it is 0.
LOG_ZERO = -1e6
_BATCH = 200_000


@functools.lru_cache(maxsize=2048)
def log_choose(n: int) -> Floats:
    """log C(n, x) for x = 0..n, from exact integers as far as that is quick."""
    if n > 25_000:
        factorials = np.array([math.lgamma(x + 1) for x in range(n + 1)])
        return read_only(factorials[-1] - factorials - factorials[::-1])
    logs, ways = [], 1
    for x in range(n + 1):
        logs.append(math.log(ways))
        ways = ways * (n - x) // (x + 1)
    return read_only(np.array(logs))


@functools.lru_cache(maxsize=1024)
def pmf(n: int, p: float) -> Floats:
    """The chances of 0..n successes at one rate."""
    x = np.arange(n + 1)
    log_p = math.log(p) if p > 0 else LOG_ZERO
    log_q = math.log1p(-p) if p < 1 else LOG_ZERO
    mass = np.exp(log_choose(n) + x * log_p + x[::-1] * log_q)
    return read_only(mass / mass.sum())


def pmfs(n: int, p: ArrayLike) -> Floats:
    """:func:`pmf` at many rates, as ``[..., successes]``."""
    rates = np.asarray(p, dtype=float)[..., None]
    x = np.arange(n + 1)
    with np.errstate(divide="ignore"):
        log_p = np.maximum(np.log(rates), LOG_ZERO)
        log_q = np.maximum(np.log1p(-rates), LOG_ZERO)
    mass = np.exp(log_choose(n) + x * log_p + x[::-1] * log_q)
    return mass / mass.sum(axis=-1, keepdims=True)


@cached
def first_stage_given_total(first: int, second: int) -> Floats:
    """P(successes in stage one | successes in both stages), as ``[stage one, both]``."""
    table = np.zeros((first + 1, first + second + 1))
    one, two = np.ogrid[: first + 1, : second + 1]
    table[one, one + two] = np.exp(
        log_choose(first)[one] + log_choose(second)[two] - log_choose(first + second)[one + two]
    )
    return table / table.sum(axis=0)


def bulk(mass: Floats, tail: float) -> range:
    """The values that remain when at most ``tail`` is cut from each end of a distribution."""
    start = int(mass.cumsum().searchsorted(tail, "right"))
    cut = int(mass[::-1].cumsum().searchsorted(tail, "right"))
    return range(start, len(mass) - cut)


def every_outcome(masses: Sequence[Floats]) -> Iterator[tuple[Ints, Floats]]:
    """Each way to take a value from every distribution, as ``[way, value]``, with its chance.

    They come in batches that fit in memory.
    """
    shape = [len(mass) for mass in masses]
    count = math.prod(shape)
    for start in range(0, count, _BATCH):
        places = np.unravel_index(np.arange(start, min(start + _BATCH, count)), shape)
        each = [mass[x] for mass, x in zip(masses, places, strict=True)]
        yield np.column_stack(places), np.prod(each, axis=0)


def contract(table: Floats, factors: list[Floats]) -> Floats:
    """Sum ``table[x0, x1, ...]`` against one ``[point, x]`` factor an axis, for each point."""
    points = len(factors[0])
    step = max(1, 4_000_000 * len(table) // table.size)
    totals = []
    for start in range(0, points, step):
        part = factors[0][start : start + step] @ table.reshape(len(table), -1)
        for factor in factors[1:]:
            rows = factor[start : start + step, None, :]
            part = (rows @ part.reshape(len(part), factor.shape[1], -1))[:, 0]
        totals.append(part[:, 0])
    return np.concatenate(totals)


def extend_to_both_stages(table: Floats, second: list[int]) -> Floats:
    """Rewrite P(event | counts) in terms of counts that include ``second`` more patients.

    The added patients, one number an axis, have no effect on the event.
    """
    for axis, added in enumerate(second):
        if added:
            weights = first_stage_given_total(table.shape[axis] - 1, added)
            table = np.moveaxis(np.tensordot(table, weights, (axis, 0)), -1, axis)
    return table


def survivals(n: int, p: ArrayLike) -> Floats:
    """P(at least y successes) at many rates, as ``[..., y]``, with y up to ``n + 1``."""
    mass = pmfs(n, p)
    return np.concatenate([mass[..., ::-1].cumsum(-1)[..., ::-1], 0 * mass[..., :1]], -1)
