"""The two steps by which carried boundaries are fitted to a limit on error."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from multiarm.support import limits
from multiarm.support.bisection import first_true
from multiarm.support.values import Floats, Ints

# Shifts are tried in steps of this share of a patient.
_STEP = 1 / 32


def shifted(boundary: Floats, shift: float, floor: Any, size: int) -> Ints:
    """The fewest successes at or above a boundary that has been moved by so many patients."""
    return np.clip(np.ceil(boundary + shift - 1e-9), floor, size + 1).astype(np.int64)


def least_shift(holds: Callable[[float], bool], lowest: float) -> float:
    """The smallest shift from ``lowest`` up at which a limit holds; infinite if none does."""
    steps = range(round(lowest / _STEP), round(2 * limits.STAGE_SIZE / _STEP))
    found = first_true(lambda step: holds(step * _STEP), steps[0], steps[-1], 0)
    return found * _STEP if found in steps else math.inf


def lower_singly(
    cuts: Sequence[Ints],
    floors: Sequence[Ints],
    kinds: Sequence[Hashable],
    centre: float,
    passes: int,
    accept: Callable[[int], bool],
) -> None:
    """Lower the cuts one at a time, from a count of the control outwards.

    Arms of one kind move together, so that the same data get the same decision. ``accept`` says
    whether the limit still holds, now that the cuts at a count have changed.
    """
    groups = [
        [arm for arm, own in enumerate(kinds) if own == kind] for kind in dict.fromkeys(kinds)
    ]
    order = np.argsort(np.abs(np.arange(len(cuts[0])) - centre), kind="stable").tolist()
    moves = [
        (count, groups[(i + count) % len(groups)]) for count in order for i in range(len(groups))
    ]

    def move(count: int, arms: list[int], step: int) -> None:
        for arm in arms:
            cuts[arm][count] += step

    for _ in range(passes):
        made = []
        for count, arms in moves:
            if cuts[arms[0]][count] > floors[arms[0]][count]:
                move(count, arms, -1)
                if accept(count):
                    made.append((count, arms))
                else:
                    move(count, arms, 1)
        moves = made
