"""The two steps by which carried boundaries are fitted to a limit on error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from multiarm.conduct.replanning.false_rejections import Errors
from multiarm.support import limits
from multiarm.support.bisection import first_true
from multiarm.support.values import Floats, Ints

# Shifts are tried in steps of this share of a patient.
STEP = 1 / 32
# The entries in the tables of errors that are kept while cuts are lowered.
_KEPT = 30_000_000


def shifted(boundary: Floats, shift: float, floor: Any, size: int) -> Ints:
    """The fewest successes at or above a boundary that has been moved by so many patients."""
    return np.clip(np.ceil(boundary + shift - 1e-9), floor, size + 1).astype(np.int64)


def least_shift(holds: Callable[[float], bool], lowest: float) -> float:
    """The smallest shift from ``lowest`` up at which a limit holds; infinite if none does."""
    steps = range(round(lowest / STEP), round(2 * limits.ARM_SIZE / STEP))
    found = first_true(lambda step: holds(step * STEP), steps[0], steps[-1], 0)
    return found * STEP if found in steps else math.inf


def lower_singly(
    errors: Errors,
    cuts: Sequence[Ints],
    floors: Sequence[Ints],
    kinds: Sequence[Hashable],
    centre: float,
    passes: int,
    holds: Callable[[Floats], bool],
) -> tuple[list[Ints], Floats]:
    """Lower a look's cuts one at a time, for as long as the limit ``holds`` on its errors.

    Each pass goes outwards from the control's count ``centre``, and tries again only the cuts that
    the pass before could lower. Arms of one kind move together, so that the same data get the same
    decision. The kinds take turns, and which goes first changes with the count. Returns the new
    cuts and their errors.
    """
    distinct = list(dict.fromkeys(kinds))
    kind_of = np.array([distinct.index(kind) for kind in kinds])
    counts, rows = np.arange(errors.totals), np.array(cuts)
    turns = (kind_of[:, None] - counts) % len(distinct)
    order = np.argsort(np.abs(counts - centre), kind="stable").tolist()
    moves = [(count, turn) for count in order for turn in range(len(distinct))]
    now = errors.at(cuts)

    # A cut changes only the part of the error in which the control has its count. So one table,
    # with the cuts of some turns lowered at every count, serves each count that asks for it.
    @functools.lru_cache(_KEPT // errors.entries + 2)
    def spared(lowered: tuple[int, ...], span: range) -> Floats:
        steps = np.bincount(lowered, minlength=len(distinct))
        return errors.spared(list(rows - steps[turns]), span)

    for _ in range(passes):
        made: dict[int, tuple[int, ...]] = {}
        at_floor = rows <= floors
        for count, turn in moves:
            if at_floor[turns[:, count] == turn, count].any():
                continue
            before, span = made.get(count, ()), errors.span(count)
            old, new = (spared(x, span)[..., count - span.start] for x in (before, (*before, turn)))
            if holds(tried := now + old - new):
                now, made[count] = tried, (*before, turn)
        moves = [(count, turn) for count, lowered in made.items() for turn in lowered]
        for count, turn in moves:
            rows[turns[:, count] == turn, count] -= 1
        spared.cache_clear()
    return list(rows), now
