"""The power of the best test of one arm that obeys a futility boundary, which bounds Fisher's."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from multiarm.kernels import binomial
from multiarm.support.values import Floats, Ints

# The mass left out of each tail of a count. Outcomes that are left out count as rejections.
_TAIL = 1e-7


def _stages(first: int, second: int, p: float, null: float) -> tuple[Ints, Floats, Floats]:
    """One arm's stage-one counts, their chances joint with its totals, and those totals' odds.

    The odds are the log of a total's chance at the rate ``null`` over that at ``p``.
    """
    x = np.array(binomial.bulk(binomial.pmf(first, p), _TAIL))
    total = np.array(binomial.bulk(binomial.pmf(first + second, p), _TAIL))
    later = np.pad(binomial.pmf(second, p), 1).take(total - x[:, None] + 1, mode="clip")
    odds = total * np.log(null / p) + (first + second - total) * np.log((1 - null) / (1 - p))
    return x, binomial.pmf(first, p)[x, None] * later, odds


def most_power(
    sizes: tuple[int, int, int, int], rates: tuple[float, ...], level: float
) -> Callable[[int], float]:
    """For each ``f1``, a bound on the power of any test that rejects only above it in stage one.

    The test must be within ``level`` when both arms have the pooled rate. By Neyman and Pearson's
    lemma the best one rejects the likeliest totals first. The rates must not be 0 or 1.
    """
    control, arm = sizes[0] + sizes[2], sizes[1] + sizes[3]
    null = (control * rates[0] + arm * rates[1]) / (control + arm)
    x0, joint0, odds0 = _stages(sizes[0], sizes[2], rates[0], null)
    x1, joint1, odds1 = _stages(sizes[1], sizes[3], rates[1], null)
    odds = np.add.outer(odds0, odds1).ravel()
    order = np.argsort(odds)
    ratio = np.exp(np.minimum(odds[order], 50))
    above = np.pad(joint1, ((0, 1), (0, 0)))[::-1].cumsum(axis=0)[::-1]
    left_out = 1 - joint0.sum() * joint1.sum()

    def power(f1: int) -> float:
        kept = (joint0.T @ above.take(x0 + f1 + 1 - x1[0], axis=0, mode="clip")).ravel()[order]
        # The total at which the level is passed counts in full.
        last = np.cumsum(kept * ratio).searchsorted(level, side="right")
        return float(kept[: last + 1].sum() + left_out)

    return power
