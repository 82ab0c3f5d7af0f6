"""Carry a boundary from one pair of sizes to another."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from multiarm.support.values import Floats, Ints


def carry(cuts: Floats, old: Sequence[int], new: Sequence[int], margin: float) -> Floats:
    """Where a boundary lies, in an arm's successes, by the control's count at other sizes.

    ``cuts`` are the fewest successes that cross it, so it lies half a patient below them. It is
    kept as many standard errors from the edge of the null. Sizes are the control's and the arm's.
    """
    before, after = (np.arange(sizes[0] + 1) / sizes[0] for sizes in (old, new))
    lead = (cuts - 0.5) / old[1] - before + margin
    spread = math.sqrt((1 / new[0] + 1 / new[1]) / (1 / old[0] + 1 / old[1]))
    return (after - margin + spread * np.interp(after, before, lead)) * new[1]


def extended(cuts: Ints, sizes: Sequence[int]) -> Floats:
    """Cuts with those that stand for "never" or "always" moved out to where the others lead."""
    control, arm = sizes
    inside = np.flatnonzero((cuts > 0) & (cuts <= arm))
    level = np.arange(control + 1) * arm / control
    if not inside.size:
        return np.where(cuts > 0, 1e6, -1e6)
    held = level + np.interp(level, level[inside], (cuts - level)[inside])
    return np.where(
        cuts > arm, np.maximum(held, cuts), np.where(cuts <= 0, np.minimum(held, 0), cuts)
    )


def fewest_beyond(control: Ints, sizes: Sequence[int], margin: float) -> Ints:
    """The fewest successes that put an arm's observed rate beyond the edge of the null."""
    edge = np.floor((control / sizes[0] - margin) * sizes[1] + 1e-9).astype(np.int64)
    return np.clip(edge + 1, 0, sizes[1] + 1)
