"""Probabilities for rules that compare each arm with the control alone.

Given the control's counts the arms are independent, so the work is linear in their number.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiarm.kernels import binomial
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

_NEGLIGIBLE = 1e-17


class Control(NamedTuple):
    """The control's likely counts in each stage, and their chances."""

    first: slice
    second: slice
    chance1: Floats
    chance2: Floats


class Fate(NamedTuple):
    """One arm's chances of rejection given the control's counts."""

    early: Floats  # at the interim, by the control's stage-one count
    late: Floats  # at the final analysis, by its count in each stage


@functools.lru_cache(maxsize=1024)
def _likely(size: int, rate: float) -> range:
    return binomial.bulk(binomial.pmf(size, rate), _NEGLIGIBLE)


@cached
def likely_control(size1: int, size2: int, rate: float) -> Control:
    """The part of the control's distribution that is not negligible."""
    masses = binomial.pmf(size1, rate), binomial.pmf(size2, rate)
    first, second = _likely(size1, rate), _likely(size2, rate)
    one, two = slice(first.start, first.stop), slice(second.start, second.stop)
    return Control(one, two, masses[0][one], masses[1][two])


@cached
def at_least(size: int, rate: float) -> Floats:
    """P(at least x successes) for x = 0..size + 1."""
    return np.concatenate([binomial.pmf(size, rate)[::-1].cumsum()[::-1], [0.0]])


@functools.lru_cache(maxsize=256)
def _rows(size: int, likely: range) -> Ints:
    return np.clip(np.arange(size + 2) - likely.start, 0, len(likely))


def final_success(
    size1: int, size2: int, rate: float, control: Control, cuts: Ints
) -> tuple[Floats, Ints]:
    """P(the arm has fewer than y successes in stage one, and reaches its final cut).

    ``cuts`` gives the fewest successes that reject, by the control's overall count. The result
    is a view ``[row, control's stage-one count, its stage-two count]`` over the likely counts,
    and the row for each y.
    """
    cuts = cuts[
        control.first.start + control.second.start : control.first.stop + control.second.stop - 1
    ]
    likely = _likely(size1, rate)
    table = np.zeros((len(likely) + 1, len(cuts)))
    needed = cuts - np.arange(likely.start, likely.stop)[:, None]
    terms = at_least(size2, rate).take(needed, mode="clip")
    terms *= binomial.pmf(size1, rate)[likely.start : likely.stop, None]
    terms.cumsum(axis=0, out=table[1:])
    shape = (len(table), len(control.chance1), len(control.chance2))
    view = np.ndarray(shape, buffer=table, strides=(*table.strides, table.strides[1]))
    return view, _rows(size1, likely)


def threshold_fate(
    survival: Floats, success: tuple[Floats, Ints], stay: Ints, reject: Ints
) -> Fate:
    """The fate of an arm that continues from ``stay`` successes and is rejected from ``reject``."""
    count, (table, row) = np.arange(len(stay)), success
    return Fate(survival[reject], table[row[reject], count] - table[row[stay], count])


def product(factors: Sequence[tuple[Floats, int]]) -> Floats:
    """The product of arrays raised to whole powers, by squaring: ``**`` is several times slower."""
    result = None
    for base, exponent in factors:
        while exponent:
            if exponent & 1:
                result = base if result is None else result * base
            exponent >>= 1
            if exponent:
                base = base * base
    return np.ones(1) if result is None else result


def any_rejected(
    control: Control, counted: Sequence[tuple[Fate, int]], rivals: Sequence[tuple[Floats, int]]
) -> float:
    """P(a counted arm is rejected), for kinds of arm given with their numbers.

    ``rivals`` are the interim rejection chances of other arms that would stop the trial.
    """
    survive, never = [], []
    for fate, number in counted:
        survive.append((1 - fate.early, number))
        never.append((survive[-1][0][:, None] - fate.late, number))
    not_early = product(survive)
    late = not_early - product(never) @ control.chance2
    if rivals:
        late *= product([(1 - early, number) for early, number in rivals])
    return float(control.chance1 @ (1 - not_early + late))


def all_rejected(control: Control, fates: Sequence[tuple[Fate, int]], separate: bool) -> float:
    """P(every arm is rejected). If a rejection stops the trial, it must be at one analysis."""
    if separate:
        either = product([(fate.early[:, None] + fate.late, n) for fate, n in fates])
        return float(control.chance1 @ either @ control.chance2)
    early = product([(fate.early, n) for fate, n in fates])
    late = product([(fate.late, n) for fate, n in fates])
    return float(control.chance1 @ (early + late @ control.chance2))


def expected_continuing(
    chance: Floats, arms: Sequence[tuple[Floats, Floats, int]], separate: bool
) -> tuple[float, float]:
    """P(the trial goes on), and the mean number of arms that do.

    Each kind of arm is given by its chances of not being dropped and of being rejected, by the
    control's count, and by its number.
    """
    stays = [(kept - early, number) for kept, early, number in arms]
    if separate:
        none = product([(1 - stay, number) for stay, number in stays])
        return float(chance @ (1 - none)), float(sum(n * (chance @ stay) for stay, n in stays))
    unrejected = [(1 - early, number) for _, early, number in arms]
    going = product(unrejected) - product([(1 - kept, number) for kept, _, number in arms])
    mean = 0.0
    for index, (stay, number) in enumerate(stays):
        others = [(left, n - (i == index)) for i, (left, n) in enumerate(unrejected)]
        mean += number * float(chance @ product([(stay, 1), *others]))
    return float(chance @ going), mean
