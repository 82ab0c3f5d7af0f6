"""The posterior probability that one rate is above another, for every pair of counts."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import multiarm as ma

Prior = tuple[float, float]
# Pairs of counts in one table.
_MOST = 12_000_000


def read_prior(value: Any) -> Prior:
    """Check a and b of a Beta prior."""
    try:
        a, b = (float(x) for x in ([] if isinstance(value, str) else value))
    except (TypeError, ValueError):
        a = b = math.nan
    if not (0 < a < math.inf and 0 < b < math.inf):
        raise ma.InvalidInput(f"prior must be two positive numbers, a and b; got {value!r}")
    return a, b


def _rises(prior: Prior, other_size: int, size: int) -> NDArray[np.float64]:
    """What one more success adds to a group's chance of being the better, ``[other's, own]``."""
    from scipy.special import betaln

    (a, b), other, own = prior, np.arange(other_size + 1)[:, None], np.arange(size)
    both = np.arange(other_size + size)
    logs = betaln(2 * a + both, 2 * b + other_size + size - 1 - both)[other + own]
    logs -= betaln(a + other, b + other_size - other)
    logs -= betaln(a + own, b + size - own) + np.log(a + own)
    return np.asarray(np.exp(logs, out=logs))


@functools.lru_cache(maxsize=8)
def chances_better(prior: Prior, control_size: int, arm_size: int) -> NDArray[np.float64]:
    """The table, as ``[the control's successes, the arm's]``.

    One integral gives the arm's worst outcome. Every other follows by adding exact terms, as the
    control loses a success or the arm gains one.
    """
    from scipy import integrate, special

    if control_size * arm_size > _MOST:
        raise ma.LimitExceeded(
            f"the control's patients times an arm's must be at most {_MOST:,} for the Bayesian "
            f"family; got {control_size:,} and {arm_size:,}"
        )
    a, b = prior

    def beaten_at(quantile: float) -> float:
        failures = special.betaincinv(b, a + control_size, quantile)
        return float(special.betainc(b + arm_size, a, failures))

    worst = integrate.quad(beaten_at, 0, 1, epsabs=1e-12, full_output=True)[0]
    with_none = np.cumsum([worst, *_rises((b, a), arm_size, control_size)[-1]])[::-1]
    table = np.column_stack([with_none, _rises(prior, control_size, arm_size)]).cumsum(axis=1)
    return np.asarray(np.minimum(table, 1))
