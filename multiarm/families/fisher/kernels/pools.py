"""Distributions of arms' successes given their total, which is what Fisher's test rests on.

Everything here is a conditional probability, built from logarithms or from other conditional
probabilities. So it depends on the rates through odds ratios alone, and keeps its accuracy at
totals whose own probability underflows.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from multiarm.kernels.binomial import log_choose
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

# A chance below this is set to 0: products of such chances underflow, which is very slow.
_VANISHING = 1e-40


class Arm(NamedTuple):
    """One arm in one stage."""

    size: int
    log_odds: float = 0.0


Pool = tuple[Arm, ...]


def chances_from_logs(logs: Floats) -> Floats:
    """The exponentials, in place, with any that is vanishingly small set to 0."""
    np.exp(np.maximum(logs, math.log(_VANISHING) - 1, out=logs), out=logs)
    logs *= logs > _VANISHING
    return logs


def windows(table: Floats, length: int) -> Floats:
    """NumPy's ``sliding_window_view`` of a contiguous table's last axis, without its overhead."""
    shape = (*table.shape[:-1], table.shape[-1] - length + 1, length)
    return np.ndarray(shape, table.dtype, table, 0, (*table.strides, table.itemsize))


def size(pool: Pool) -> int:
    """The patients in a pool of arms."""
    return sum(arm.size for arm in pool)


def relative(pool: Pool, log_odds: float) -> Pool:
    """The pool with its odds as ratios to the given ones, so that more tables are shared."""
    return tuple(Arm(arm.size, arm.log_odds - log_odds) for arm in pool) if log_odds else pool


@functools.lru_cache(maxsize=4096)
def merged(pool: Pool) -> Pool:
    """The pool with arms of equal odds joined, which leaves the law of its total unchanged."""
    sizes: dict[float, int] = {}
    for arm in pool:
        sizes[arm.log_odds] = sizes.get(arm.log_odds, 0) + arm.size
    return tuple(Arm(sizes[log_odds], log_odds) for log_odds in sorted(sizes))


@cached
def _log_weight(pool: Pool) -> Floats:
    if not pool:
        return np.zeros(1)
    last = pool[-1]
    own = log_choose(last.size) + last.log_odds * np.arange(last.size + 1)
    if len(pool) == 1:
        return own
    others = _log_weight(pool[:-1])
    terms = np.full((last.size + 1, len(others) + last.size), -np.inf)
    y, rest = np.ogrid[: last.size + 1, : len(others)]
    terms[y, y + rest] = own[:, None] + others
    peak = terms.max(axis=0)
    return peak + np.log(np.exp(terms - peak).sum(axis=0))


def log_weight(pool: Pool) -> Floats:
    """The log of each total's probability, up to a factor geometric in the total."""
    return _log_weight(merged(pool))


@cached
def _split(left: Pool, right: Pool) -> Floats:
    one, two = _log_weight(left), _log_weight(right)
    total = np.arange(len(one))[:, None] + np.arange(len(two))
    table = chances_from_logs(one[:, None] + two - log_weight(left + right)[total])
    return table / np.bincount(total.ravel(), table.ravel())[total]


def split(left: Pool, right: Pool) -> Floats:
    """P(the left pool has l successes | both have l + r), as ``[l, r]``."""
    origin = left[0].log_odds
    return _split(merged(relative(left, origin)), merged(relative(right, origin)))


def _add_arm(table: Floats, weights: Floats, parents: Ints, caps: Ints) -> Floats:
    """Extend ``table[parent, total]`` by an arm that has at most ``cap`` successes."""
    length = table.shape[1]
    running = np.zeros((len(table), length + len(weights) - 1))
    result = np.zeros((len(caps), running.shape[1]))
    order = np.argsort(caps, kind="stable")
    ends = np.searchsorted(caps[order], np.arange(-1, len(weights)), side="right")
    # Parents that come before every one with a cap still to reach are done with.
    needed = np.minimum.accumulate(parents[order][::-1])[::-1]
    for y in range(int(caps.max()) + 1):
        first = needed[ends[y]]
        running[first:, y : y + length] += table[first:] * weights[y]
        rows = order[ends[y] : ends[y + 1]]
        result[rows] = running[parents[rows]]
    return result


def capped(pool: Pool, caps: Ints) -> Floats:
    """P(each arm has at most its cap | the pool's total), as ``[row of caps, total]``.

    Rows that start with the same caps share that part of the work.
    """
    caps = np.clip(caps, -1, [arm.size for arm in pool])
    first, rows = np.unique(caps[:, 0], return_inverse=True)
    table = (np.arange(pool[0].size + 1) <= first[:, None]).astype(float)
    for index, arm in enumerate(pool[1:], 1):
        base = arm.size + 2
        codes, rows = np.unique(rows * base + caps[:, index] + 1, return_inverse=True)
        table = _add_arm(table, split((arm,), pool[:index]), codes // base, codes % base - 1)
    return table[rows]


@cached
def _all_capped(pool: Pool) -> Floats:
    caps = np.arange(-1, max(arm.size for arm in pool) + 1)
    return capped(pool, np.repeat(caps[:, None], len(pool), axis=1))


def all_capped(pool: Pool, caps: Ints) -> Floats:
    """P(no arm has more than the cap | the pool's total), as ``[*caps.shape, total]``."""
    if not pool:
        return np.ones((*caps.shape, 1))
    table = _all_capped(tuple(sorted(relative(pool, pool[0].log_odds))))
    return table.take(caps + 1, axis=0, mode="clip")


def add_arms(table: Floats, pool: Pool, added: Pool, allowed: list[Floats]) -> Floats:
    """Extend ``table[..., total of the pool]`` by arms with ``allowed[i][..., successes]``."""
    for arm, mask in zip(added, allowed, strict=True):
        length = table.shape[-1]
        if length == 1:
            table = table * mask
        else:
            weights = split((arm,), pool)
            lead = np.broadcast_shapes(table.shape[:-1], mask.shape[:-1])
            table = np.broadcast_to(table, (*lead, length)).reshape(-1, length)
            flat = np.broadcast_to(mask, (*lead, arm.size + 1)).reshape(-1, arm.size + 1)
            result = np.zeros((len(table), length + arm.size))
            for y in range(arm.size + 1):
                rows = flat[:, y].nonzero()[0]
                result[rows, y : y + length] += table[rows] * weights[y]
            table = result.reshape(*lead, -1)
        pool = (*pool, arm)
    return table


def _total_logs(pool: Pool, control_log_odds: Floats) -> Floats:
    """The log of each total's chance over the likeliest one's, as ``[odds, total]``."""
    weight = log_weight(pool)
    logs = np.multiply.outer(control_log_odds, np.arange(len(weight), dtype=float))
    logs += weight
    logs -= logs.max(axis=1, keepdims=True)
    return logs


@cached
def _total_chances_at(pool: Pool, control_log_odds: float) -> Floats:
    mass = np.exp(_total_logs(pool, np.array([control_log_odds])))
    return mass / mass.sum()


def total_chances(pool: Pool, control_log_odds: Floats) -> Floats:
    """The law of the pool's total at each of the control's odds, as ``[odds, total]``."""
    if len(control_log_odds) == 1:
        return _total_chances_at(merged(pool), float(control_log_odds[0]))
    mass = chances_from_logs(_total_logs(pool, control_log_odds))
    mass /= mass.sum(axis=1, keepdims=True)
    return mass
