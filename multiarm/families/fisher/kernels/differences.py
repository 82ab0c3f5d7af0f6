"""The joint law of arms' leads over the control in one stage, given the stage's total."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from multiarm.families.fisher.kernels import pools
from multiarm.families.fisher.kernels.pools import Arm, Pool
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

_BLOCK = 200_000
# For a larger control, a table of every total would crowd more useful ones out of the cache.
_KEPT_SIZE = 100


@cached
def _breaches(pool: Pool, offsets: bytes) -> Floats:
    """P(some arm has more than ``level + offset`` successes | the arms' total).

    It is laid out as ``[level + total, level, shape]``: that first index stays fixed as the
    control's count varies, which turns the sum over the control into a matrix product.
    """
    shape = np.frombuffer(offsets, dtype=np.int64).reshape(-1, len(pool))
    levels, total = max(1, *(arm.size for arm in pool)), pools.size(pool)
    caps = (np.arange(levels)[:, None, None] + shape).reshape(-1, len(pool))
    # The highest caps go first, as they are the most often shared.
    within = pools.capped(pool[::-1], np.vstack([caps[:, ::-1], np.full(len(pool), levels)]))
    breach = np.maximum(within[-1] - within[:-1], 0).reshape(levels, len(shape), total + 1)
    table = np.zeros((levels + total, levels, len(shape)))
    for level in range(levels):
        table[level : level + total + 1, level] = breach[level].T
    return table


@cached
def _exceeding(arm: Arm, other: Arm, margin: int) -> Floats:
    """P(the arm has more than y successes | the two arms' total), as ``[margin + total, y]``.

    There are ``margin`` rows of zeros on each side, and twice as many columns.
    """
    split = pools.split((arm,), (other,))
    table = np.zeros((arm.size + other.size + 1 + 2 * margin, 2 * margin + 1))
    own, rest = np.ogrid[: arm.size + 1, : other.size + 1]
    table[margin + own + rest, own] = split
    return np.ascontiguousarray(table[:, :0:-1].cumsum(axis=1)[:, ::-1])


def _pair_breaches(pool: Pool, offsets: Ints, levels: int, diagonals: range) -> Floats:
    """Some rows of :func:`_breaches` for two arms, which need no table of their own.

    Given their total, one arm breaches only at high counts of its own and the other only at low
    ones. So the chances add, unless the two events cover every count.
    """
    each = []
    for arm, other, own in zip(pool, pool[::-1], offsets.T, strict=True):
        table = _exceeding(arm, other, levels)[levels + diagonals.start :]
        down, across = table.strides
        shape = len(diagonals), levels, levels + 1
        skewed = as_strided(table, shape, (down, across - down, across), writeable=False)
        each.append(skewed[..., np.minimum(own, levels)] if own.any() else skewed[..., :1])
    return np.minimum(each[0] + each[1], 1)


def _control_counts(control: Arm, pool: Pool, totals: range) -> tuple[Floats, Floats]:
    """P(the control has x successes | the total) as ``[total, x]``, and P(it has fewer)."""
    others = np.full(pools.size(pool) + 2 * control.size + 1, -np.inf)
    others[control.size : len(others) - control.size] = pools.log_weight(
        pools.relative(pool, control.log_odds)
    )
    table = pools.windows(others, control.size + 1)[totals.start : totals.stop, ::-1]
    table = table + pools.log_weight((Arm(control.size),))
    table -= table.max(axis=1, keepdims=True)
    pools.chances_from_logs(table)
    table /= table.sum(axis=1, keepdims=True)
    fewer = np.zeros((len(table), control.size + 2))
    np.cumsum(table, axis=1, out=fewer[:, 1:])
    return table, fewer


@cached
def _all_control_counts(control: Arm, pool: Pool) -> tuple[Floats, Floats]:
    return _control_counts(control, pool, range(control.size + pools.size(pool) + 1))


def _lead_table(control: Arm, pool: Pool, offsets: Ints, leads: range, totals: range) -> Floats:
    if control.size > _KEPT_SIZE:
        weights, fewer = _control_counts(control, pool, totals)
    else:
        whole = _all_control_counts(control, pools.merged(pool))
        weights, fewer = (table[totals.start : totals.stop] for table in whole)
    lead, total = np.arange(leads.start, leads.stop), np.arange(totals.start, totals.stop)
    place = total - totals.start
    if len(pool) == 1:
        below = np.clip((total - lead[:, None] + 1) // 2, 0, control.size + 1)
        return fewer[place, below][None]
    pool = pools.relative(pool, pool[0].log_odds)
    levels = max(1, *(arm.size for arm in pool))
    first = max(totals.start + leads.start, 0)
    last = max(first, min(totals.stop + leads.stop - 1, levels + pools.size(pool)))
    left, right = max(leads.stop, 0), max(levels - leads.start - control.size, 0)
    padded = np.zeros((len(total) + 1, left + control.size + 1 + right))
    padded[:-1, left : left + control.size + 1] = weights
    windows = pools.windows(padded, levels)
    # One spare diagonal of zeros answers for those on which no arm can breach.
    sums = np.zeros((last - first + 1, len(lead), len(offsets)))
    step = max(1, _BLOCK // (max(len(lead), len(offsets)) * levels))
    breaches = _breaches(pool, offsets.tobytes()) if len(pool) > 2 else None
    for start in range(first, last, step):
        stop = min(start + step, last)
        row = np.arange(start, stop)[:, None] - lead - totals.start
        row[(row < 0) | (row >= len(total))] = -1
        if breaches is None:
            breach = _pair_breaches(pool, offsets, levels, range(start, stop))
        else:
            breach = breaches[start:stop]
        np.matmul(windows[row, left - lead], breach, out=sums[start - first : stop - first])
    diagonal = total + lead[:, None] - first
    diagonal[(diagonal < 0) | (diagonal >= last - first)] = -1
    table = sums[diagonal, np.arange(len(lead))[:, None]]
    certain = fewer[place, np.clip(-lead[:, None], 0, control.size + 1)]
    return np.add(table.transpose(2, 0, 1), certain, order="C")


@cached
def _mixing(inner: Pool, carried: Pool) -> Floats:
    """P(the inner pool's total | the total with the carried arms), as ``[inner, both]``."""
    split = pools.split(inner, carried)
    table = np.zeros((len(split), sum(split.shape) - 1))
    own, rest = np.ogrid[: split.shape[0], : split.shape[1]]
    table[own, own + rest] = split
    return table


def some_arm_leads(
    control: Arm, counted: Pool, carried: Pool, offsets: Ints, leads: range, totals: range
) -> Floats:
    """P(some counted arm beats the control by more than ``lead + offset`` | the total).

    The result is ``[shape, lead, total]``. Carried arms add to the total and do nothing else.
    Each shape has an offset of 0.
    """
    if not carried:
        return _lead_table(control, counted, offsets, leads, totals)
    mixing = _mixing(pools.merged((control, *counted)), pools.merged(carried))
    mixing = mixing[:, totals.start : totals.stop]
    used = np.flatnonzero(mixing.max(axis=1) > 1e-20)
    inner = range(used[0], used[-1] + 1)
    table = _lead_table(control, counted, offsets, leads, inner)
    mixed = table.reshape(-1, len(inner)) @ mixing[inner.start : inner.stop]
    return mixed.reshape(len(table), len(leads), len(totals))


def some_arm_reaches(
    control: Arm, counted: Pool, carried: Pool, boundaries: range, totals: range
) -> Floats:
    """P(some counted arm's lead is at least the boundary | the total): ``[boundary, total]``."""
    level = np.zeros((1, len(counted)), dtype=np.int64)
    leads = range(boundaries.start - 1, boundaries.stop - 1)
    return some_arm_leads(control, counted, carried, level, leads, totals)[0]
