"""Carry a boundary from one pair of sizes to another."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from multiarm.support.values import Floats


def carry(cuts: Floats, old: Sequence[int], new: Sequence[int], margin: float) -> Floats:
    """Where a boundary lies, in an arm's successes, by the control's count at other sizes.

    ``cuts`` are the fewest successes that cross it, so it lies half a patient below them. It is
    kept as many standard errors from the edge of the null. Sizes are the control's and the arm's.
    """
    before, after = (np.arange(sizes[0] + 1) / sizes[0] for sizes in (old, new))
    lead = (cuts - 0.5) / old[1] - before + margin
    spread = math.sqrt((1 / new[0] + 1 / new[1]) / (1 / old[0] + 1 / old[1]))
    return (after - margin + spread * np.interp(after, before, lead)) * new[1]
