"""The patterns that several arms' statistics can form, up to a common shift.

A shape lists how far each arm lies below the leading one. Arms in one group are
interchangeable, so each order of them is listed once, with a multiplicity.
"""

from __future__ import annotations

import math

import numpy as np

from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints


def count_tuples(groups: tuple[int, ...], width: int) -> int:
    """The distinct ways for the arms to take ``width`` values."""
    return math.prod(math.comb(width + members - 1, members) for members in groups)


@cached
def shapes(groups: tuple[int, ...], width: int) -> tuple[Ints, Floats]:
    """Every shape that fits in ``width`` values, as ``[shape, arm]``, and its multiplicity.

    Narrow shapes come first, so the list for a smaller width is the start of this one.
    """
    offsets = np.zeros((1, 0), dtype=np.int16)
    ways = np.ones(1)
    for members in groups:
        lowest, run = np.zeros(len(offsets), dtype=np.int64), np.zeros(len(offsets))
        for position in range(1, members + 1):
            choices = width - lowest
            parent = np.repeat(np.arange(len(offsets)), choices)
            rise = np.arange(len(parent)) - (np.cumsum(choices) - choices)[parent]
            lowest = lowest[parent] + rise
            run = np.where(rise == 0, run[parent] + 1, 1)
            ways = ways[parent] * position / run
            offsets = np.column_stack([offsets[parent], lowest.astype(np.int16)])
    led = np.flatnonzero(offsets.min(axis=1) == 0)
    led = led[np.argsort(offsets[led].max(axis=1), kind="stable")]
    return offsets[led].astype(np.int64), ways[led]
