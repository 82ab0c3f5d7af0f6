"""Compare an arm with the control within strata, by Mantel and Haenszel's weights.

Every stratum must have patients in both groups.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from multiarm.kernels.score import restricted_rate
from multiarm.support.values import Floats


class Effect(NamedTuple):
    """An estimate with its interval."""

    value: float
    low: float
    high: float


UNKNOWN = Effect(math.nan, math.nan, math.nan)


class Tables(NamedTuple):
    """For each stratum, the control has ``x0`` events in ``n0`` patients, and the arm ``x1``."""

    x0: Floats
    n0: Floats
    x1: Floats
    n1: Floats

    @property
    def weights(self) -> Floats:
        return self.n0 * self.n1 / (self.n0 + self.n1)


def _wilson(rate: float, size: float, quantile: float) -> tuple[float, float]:
    """How far Wilson's interval reaches below a rate, and above it."""
    pull = quantile**2 / size
    centre = (rate + pull / 2) / (1 + pull)
    half = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return rate - centre + half, centre + half - rate


def newcombe(tables: Tables, quantile: float) -> Effect:
    """The difference, with Newcombe's interval for the weighted rates. It suits small counts."""
    x0, n0, x1, n1 = tables
    p0, p1 = (float(np.average(x / n, weights=tables.weights)) for x, n in ((x0, n0), (x1, n1)))
    (below0, above0), (below1, above1) = (
        _wilson(rate, size.sum(), quantile) for rate, size in ((p0, n0), (p1, n1))
    )
    value = p1 - p0
    return Effect(value, value - math.hypot(below1, above0), value + math.hypot(above1, below0))


def difference(tables: Tables, quantile: float) -> Effect:
    """The arm's rate minus the control's, with Sato's variance.

    Where that is 0, as with no events at all, the interval is Newcombe's.
    """
    x0, n0, x1, n1 = tables
    total, weight = n0 + n1, tables.weights.sum()
    value = float(((x1 * n0 - x0 * n1) / total).sum() / weight)
    p = (n1**2 * x0 - n0**2 * x1 + n0 * n1 * (n0 - n1) / 2) / total**2
    q = (x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * total)
    spread = value * p.sum() + q.sum()
    if spread <= 1e-12 * weight:
        return newcombe(tables, quantile)
    half = quantile * math.sqrt(spread) / weight
    return Effect(value, max(value - half, -1.0), min(value + half, 1.0))


def _ratio(top: float, bottom: float, spread: float, quantile: float) -> Effect:
    """A ratio whose logarithm has the variance ``spread / (top * bottom)``."""
    if not (top or bottom):
        return UNKNOWN
    value = top / bottom if bottom else math.inf
    if not (top and bottom) or spread <= 0:
        return Effect(value, 0.0, math.inf)
    factor = math.exp(quantile * math.sqrt(spread / (top * bottom)))
    return Effect(value, value / factor, value * factor)


def risk_ratio(tables: Tables, quantile: float) -> Effect:
    """The arm's rate over the control's, with Greenland and Robins's variance."""
    x0, n0, x1, n1 = tables
    total = n0 + n1
    spread = ((n0 * n1 * (x0 + x1) - x0 * x1 * total) / total**2).sum()
    return _ratio((x1 * n0 / total).sum(), (x0 * n1 / total).sum(), spread, quantile)


def odds_ratio(tables: Tables, quantile: float) -> Effect:
    """The arm's odds over the control's, with Robins, Breslow and Greenland's variance."""
    x0, n0, x1, n1 = tables
    total = n0 + n1
    r, s, p = x1 * (n0 - x0) / total, x0 * (n1 - x1) / total, (x1 + n0 - x0) / total
    top, bottom, spread = r.sum(), s.sum(), 0.0
    if top and bottom:
        crossed = (p * s + (1 - p) * r).sum()
        spread = ((p * r).sum() * bottom / top + crossed + ((1 - p) * s).sum() * top / bottom) / 2
    return _ratio(top, bottom, spread, quantile)


def score(tables: Tables, hypothesis: float = 0.0) -> float:
    """Miettinen and Nurminen's z for a difference; at 0, Cochran, Mantel and Haenszel's.

    It is 0 if the data cannot vary.
    """
    x0, n0, x1, n1 = tables
    total, weights = n0 + n1, tables.weights
    p0 = restricted_rate(x0 / n0, x1 / n1, n1 / n0, hypothesis) if hypothesis else (x0 + x1) / total
    p1 = np.clip(p0 + hypothesis, 0, 1)
    variances = (p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1) * total / (total - 1)
    lead, spread = weights @ (x1 / n1 - x0 / n0 - hypothesis), weights**2 @ variances
    return float(lead / math.sqrt(spread)) if spread > 0 else 0.0


def exact_p_value(tables: Tables) -> float:
    """The chance that the arm has at least its events, given each stratum's total of them."""
    from scipy.special import gammaln

    laws, excess = [], 0
    for x0, n0, x1, n1 in np.array(tables, dtype=np.int64).T.tolist():
        arm = np.arange(max(0, x0 + x1 - n0), min(n1, x0 + x1) + 1)
        cells = np.array([arm, n1 - arm, x0 + x1 - arm, n0 - x0 - x1 + arm])
        logs = -gammaln(cells + 1).sum(axis=0)
        law = np.exp(logs - logs.max())
        laws.append(law / law.sum())
        excess += x1 - int(arm[0])
    return min(float(functools.reduce(np.convolve, laws)[excess:].sum()), 1.0)
