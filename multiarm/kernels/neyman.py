"""The Neyman-Pearson limit on the power of any design with a given number of patients."""

from __future__ import annotations

import math

import numpy as np

from multiarm.kernels import binomial, logit


def most_power(sizes: list[int], rates: list[float], null: float, level: float) -> float:
    """An upper bound on the chance, at ``rates``, of any event of chance ``level`` at ``null``.

    Each rate is moved away from ``null`` to the lowest or the highest of them. That only adds
    information, and leaves a likelihood ratio that depends on two totals.
    """
    low, high = min(*rates, null), max(*rates, null)
    above = sum(size for size, rate in zip(sizes, rates, strict=True) if rate > null)
    return most_power_between([(sum(sizes) - above, null, low), (above, null, high)], level)


def most_power_between(groups: list[tuple[int, float, float]], level: float) -> float:
    """The same for two groups, each given by its size, its null rate and its other rate."""
    under_null, under_rates, ratios = [], [], []
    missed = 1.0
    for size, null, rate in groups:
        mass = binomial.pmf(size, rate)
        kept = np.array(binomial.bulk(mass, 1e-9))
        missed *= float(mass[kept].sum())
        under_rates.append(mass[kept])
        under_null.append(binomial.pmf(size, null)[kept])
        ratios.append(kept * float(np.diff(logit.log_odds(np.array([null, rate])))[0]))
    order = np.argsort(-np.add.outer(*ratios), axis=None)
    cost = np.outer(*under_null).ravel()
    gain = np.outer(*under_rates).ravel()
    last = order[min(int(np.searchsorted(np.cumsum(cost[order]), level)), len(order) - 1)]
    price = gain[last] / cost[last] if cost[last] > 0 else 0.0
    if not math.isfinite(price):
        return 1.0
    # By weak duality this bounds the power at any price, so the sort need not be exact.
    return float(price * level + np.maximum(gain - price * cost, 0).sum() + 1 - missed)
