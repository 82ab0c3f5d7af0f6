"""Find where a monotone condition changes."""

from __future__ import annotations

import bisect
from collections.abc import Callable


def first_true(holds: Callable[[int], bool], low: int, high: int, near: int | None = None) -> int:
    """The first index in ``low..high`` at which a rising condition holds, or ``high + 1``."""
    if near is None:
        if low > high or holds(low):
            return low
        if low == high or not holds(high):
            return high + 1
        low, high = low + 1, high - 1
    else:
        # Stride away from the guess until the answer is bracketed.
        stride = 1
        while low <= near <= high:
            if holds(near):
                high, near = near - 1, near - stride
            else:
                low, near = near + 1, near + stride
            stride *= 2
    return low + bisect.bisect_left(range(low, high + 1), True, key=holds)


def last_true(holds: Callable[[int], bool], low: int, high: int, near: int | None = None) -> int:
    """The last index in ``low..high`` at which a falling condition holds, or ``low - 1``."""
    return -first_true(lambda index: holds(-index), -high, -low, None if near is None else -near)
