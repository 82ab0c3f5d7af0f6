"""The maximum of a table of conditional probabilities over the other arms' odds ratios."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from multiarm.support.values import Bools, Floats

Case = tuple[float, ...]
# With two free ratios the climb starts from about this many values of each.
_COARSE = 20


def landmarks(axis: tuple[float, ...], free: int) -> list[Case]:
    """A few cases that come near the maximum: every ratio 1, or at the lowest value."""
    return list(itertools.combinations_with_replacement(sorted({axis[0], 0.0}), free))


def starting_cases(axis: tuple[float, ...], free: int) -> list[Case]:
    """Every value of one free ratio, or a coarse lattice of several."""
    if free > 1 and len(axis) > _COARSE:
        spaced = axis[1 : -1 : len(axis) // _COARSE]
        nearest = sorted(axis, key=abs)[:5:2]
        axis = tuple(sorted({axis[0], *spaced, *nearest, axis[-2], axis[-1]}))
    return list(itertools.combinations_with_replacement(axis, free))


def maximise(
    table: Callable[[Case], Floats],
    axis: tuple[float, ...],
    free: int,
    matters: Callable[[Floats], Bools],
) -> Floats:
    """The largest value of each cell over sorted cases of ``free`` log odds ratios from ``axis``.

    From the starting cases, each cell that ``matters`` climbs by ever smaller steps to a
    maximum over the whole lattice.
    """
    position = {value: index for index, value in enumerate(axis)}
    seen: dict[Case, int] = {}
    best = np.zeros(1)
    winner = np.zeros(1, dtype=np.int64)

    def visit(cases: list[Case]) -> None:
        nonlocal best, winner
        for case in cases:
            values = table(case)
            winner = np.where(values > best + 1e-13, len(seen), winner)
            best = np.maximum(best, values)
            seen[case] = len(seen)

    visit(starting_cases(axis, free))
    step = len(axis) // _COARSE // 2 if free > 1 else 0
    while step:
        cases, around = list(seen), set()
        for index in np.unique(winner[matters(best)]).tolist():
            for move in itertools.product((-step, 0, step), repeat=free):
                places = np.clip(
                    np.add([position[x] for x in cases[index]], move), 0, len(axis) - 1
                )
                around.add(tuple(axis[place] for place in sorted(places.tolist())))
        if around <= seen.keys():
            step //= 2
        visit(sorted(around - seen.keys()))
    return best
