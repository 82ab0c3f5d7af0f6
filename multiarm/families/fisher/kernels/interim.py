"""What becomes of the arms at an interim analysis whose boundary depends on the total."""

from __future__ import annotations

import enum
import functools

import numpy as np

from multiarm.families.fisher.kernels import pools
from multiarm.families.fisher.kernels.pools import Arm, Pool
from multiarm.kernels import binomial, logit
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

_NEGLIGIBLE = 1e-17


class Role(enum.IntEnum):
    """Where an arm's statistic T lies."""

    DROPPED = 0  # T <= f1
    CONTINUING = 1  # f1 < T < e1
    REJECTED = 2  # T >= e1
    DECIDED = 3  # dropped or rejected
    UNREJECTED = 4  # dropped or continuing


Cast = tuple[tuple[Role, Arm], ...]


def allowed(role: Role, arm: Arm, control_size: int, f1: int, e1: Ints) -> Floats:
    """Whether the arm has its role, as ``[e1, control's successes, arm's successes]``."""
    lead = np.arange(arm.size + 1) - np.arange(control_size + 1)[:, None]
    low, high = (lead <= f1)[None], lead >= e1[:, None, None]
    return (low, ~low & ~high, high, low | high, ~high)[role].astype(float)


@cached
def _cast_given_total(cast: Cast, control_size: int, f1: int, e1: tuple[int, ...]) -> Floats:
    pool = tuple(arm for _, arm in cast)
    if not cast or cast[-1][0] is Role.DROPPED:
        return pools.all_capped(pool, np.arange(control_size + 1) + f1)[None]
    # The roles are in order, and casts that start alike share that part of the work.
    fixed = len(cast) == 1 or cast[-2][0] is Role.DROPPED
    start = _cast_given_total(cast[:-1], control_size, f1, () if fixed else e1)
    mask = allowed(*cast[-1], control_size, f1, np.array(e1))
    return pools.add_arms(start, pool[:-1], pool[-1:], [mask])


def cast_given_total(cast: Cast, control_size: int, f1: int, e1: Ints) -> Floats:
    """P(each arm has its role | their total), as ``[e1, control's successes, total]``.

    The first axis has length 1 if no role depends on ``e1``.
    """
    cast = tuple(sorted(cast))
    origin = cast[0][1].log_odds
    cast = tuple((role, Arm(arm.size, arm.log_odds - origin)) for role, arm in cast)
    fixed = cast[-1][0] is Role.DROPPED
    return _cast_given_total(cast, control_size, f1, () if fixed else tuple(e1.tolist()))


def _sum_over_control(control: Arm, pool: Pool, table: Floats) -> Floats:
    """Turn ``[..., control's successes, arms' total]`` into ``[..., z1]``."""
    joint = table * pools.split((control,), pool)
    result = np.zeros((*joint.shape[:-2], control.size + joint.shape[-1]))
    for x in range(control.size + 1):
        result[..., x : x + joint.shape[-1]] += joint[..., x, :]
    return result


def cast_chance(control: Arm, cast: Cast, f1: int, z1: Ints, e1: Ints) -> Floats:
    """P(each arm has its role | z1) for each row ``(z1, e1)``."""
    values, which = np.unique(e1, return_inverse=True)
    table = cast_given_total(cast, control.size, f1, values)
    by_total = _sum_over_control(control, tuple(arm for _, arm in cast), table)
    return by_total[which % len(table), z1]


@cached
def _number_continuing(control: Arm, pool: Pool, f1: int, e1: int, separate: bool) -> Floats:
    table = np.ones((1, control.size + 1, 1))
    roles = (Role.DECIDED if separate else Role.DROPPED, Role.CONTINUING)
    for index, arm in enumerate(pool):
        masks = np.stack([allowed(role, arm, control.size, f1, np.array([e1])) for role in roles])
        leaves, stays = pools.add_arms(table, pool[:index], (arm,), [masks])
        table = np.concatenate([leaves, stays[-1:]])
        table[1:-1] += stays[:-1]
    return _sum_over_control(control, pool, table)


def number_continuing(
    control: Arm, pool: Pool, f1: int, z1: Ints, e1: Ints, separate: bool
) -> Floats:
    """P(exactly k arms go into stage two | z1), as ``[k - 1, row]``."""
    result = np.empty((len(pool), len(z1)))
    for value in np.unique(e1).tolist():
        table = _number_continuing(control, tuple(sorted(pool)), f1, value, separate)
        result[:, e1 == value] = table[1:, z1[e1 == value]]
    return result


@cached
def _total_chances(size: int, rates: tuple[float, ...]) -> Floats:
    return functools.reduce(np.convolve, (binomial.pmf(size, p) for p in rates), np.ones(1))


@cached
def _likely_totals(sizes: tuple[int, int], rates: tuple[float, ...]) -> Ints:
    mass = np.convolve(binomial.pmf(sizes[0], rates[0]), _total_chances(sizes[1], rates[1:]))
    return np.array(binomial.bulk(mass, _NEGLIGIBLE))


def _skewed(table: Floats, shape: tuple[int, int], first: int, step: int) -> Floats:
    """Row i is the table's from column ``first + i * step`` on, with zeros beyond its ends."""
    starts = first + step * np.arange(shape[0])
    left = max(-int(starts.min()), 0)
    padded = np.zeros((len(table), left + max(table.shape[1], int(starts.max()) + shape[1])))
    padded[:, left : left + table.shape[1]] = table
    rows = np.arange(shape[0]) % len(table)
    return pools.windows(padded, shape[1])[rows, starts + left]


@cached
def _lead_cumulative(
    sizes: tuple[int, int], rates: tuple[float, ...], cap: int
) -> tuple[int, Floats]:
    """The first arm's lowest likely lead, and P(z1, its T < that + row, the others' T <= cap).

    The columns are the likely values of z1.
    """
    control, arm = sizes
    z1 = _likely_totals(sizes, (rates[0], *sorted(rates[1:])))
    x = np.array(binomial.bulk(binomial.pmf(control, rates[0]), _NEGLIGIBLE))
    y = binomial.bulk(binomial.pmf(arm, rates[1]), _NEGLIGIBLE)
    lead = np.arange(y.start - x[-1], y.stop - x[0])
    pair = _skewed(binomial.pmf(arm, rates[1])[None], (len(lead), len(x)), lead[0] + x[0], 1)
    pair *= binomial.pmf(control, rates[0])[x]
    others = tuple(Arm(arm, odds) for odds in logit.log_odds(np.array(rates[2:])).tolist())
    held = pools.all_capped(others, x + cap) * _total_chances(arm, rates[2:])
    # The others have z1 - lead - 2 x successes.
    rest = _skewed(held, (len(x), len(z1) + len(lead) - 1), z1[0] - lead[-1] - 2 * x[0], -2)
    joint = _skewed(pair @ rest, (len(lead), len(z1)), len(lead) - 1, -1)
    return int(lead[0]), np.vstack([np.zeros(len(z1)), joint.cumsum(axis=0)])


def _at_most(
    sizes: tuple[int, int], rates: tuple[float, ...], cap: int, lead: Ints | int
) -> Floats:
    """P(z1, the first arm's T <= ``lead``, the others' T <= ``cap``), for each likely z1."""
    lowest, table = _lead_cumulative(sizes, rates, cap)
    if isinstance(lead, int):
        return table[min(max(lead - lowest + 1, 0), len(table) - 1)]
    return table[np.clip(lead - lowest + 1, 0, len(table) - 1), np.arange(len(lead))]


def expected_continuing(
    sizes: tuple[int, int], rates: tuple[float, ...], f1: int, e1: Ints, separate: bool
) -> tuple[float, float]:
    """P(the trial goes on), and the mean number of arms that do. ``separate`` takes two at most.

    ``sizes`` are the control's and an arm's, and ``e1`` is indexed by z1. This is the quick way
    for one set of rates and many designs: its tables depend on neither boundary's choice.
    """
    control, arm = sizes
    others = sorted(rates[1:])
    z1 = _likely_totals(sizes, (rates[0], *others))
    low = min(max(f1, -control - 1), arm)
    high = np.minimum(np.maximum(e1[z1] - 1, low), arm)

    def within(order: tuple[float, ...], cap: int) -> Floats:
        """P(z1, the first arm is in its window, the others' T <= cap)."""
        return _at_most(sizes, order, cap, high) - _at_most(sizes, order, cap, low)

    if len(others) == 1:
        chance = float(within(rates, arm).sum())
        return chance, chance
    going = arms = 0.0
    masks = [(cap, high == cap) for cap in set(high.tolist())]
    if separate:
        arms = within(rates, arm).sum() + within((rates[0], *rates[:0:-1]), arm).sum()
        both = sum(within(rates, cap) @ mask for cap, mask in masks) - within(rates, low).sum()
        return float(arms - both), float(arms)
    for p in dict.fromkeys(others):
        index = others.index(p)
        order = (rates[0], p, *others[:index], *others[index + 1 :])
        unrejected = dropped = 0.0
        for cap, mask in masks:
            unrejected += _at_most(sizes, order, cap, cap) @ mask
            dropped += _at_most(sizes, order, cap, low) @ mask
        arms += others.count(p) * (unrejected - dropped)
        going = unrejected - _at_most(sizes, order, low, low).sum()
    return float(going), float(arms)
