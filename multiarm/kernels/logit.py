"""Rates as log odds, and back."""

from __future__ import annotations

import numpy as np

from multiarm.support.values import Floats

#: Log odds that stand for infinity: what they leave out is below rounding error.
INFINITE = 50.0


def log_odds(rates: Floats) -> Floats:
    """The log odds of rates, with ``INFINITE`` for 0 and 1."""
    with np.errstate(divide="ignore"):
        return np.clip(np.log(rates) - np.log1p(-rates), -INFINITE, INFINITE)


def rates(log_odds: Floats) -> Floats:
    """The inverse of :func:`log_odds`; odds too small to matter give exactly 0."""
    return np.where(log_odds < -36, 0.0, 1 / (1 + np.exp(-log_odds)))
