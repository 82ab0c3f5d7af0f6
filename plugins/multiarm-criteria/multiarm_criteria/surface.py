"""A design's expected sample size at many sets of rates, quickly."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

import multiarm as ma

Floats = NDArray[np.float64]

# The most outcomes of stage one that are tabulated.
_OUTCOMES = 3_000_000
# Sets of rates that are evaluated at once, which limits the memory used.
_BATCH = 128


def _binomial(size: int, rates: Floats) -> Floats:
    """The binomial probabilities as ``[rate, successes]``."""
    x, p = np.arange(size + 1), rates[:, None]
    special = scipy.special
    ways = special.gammaln(size + 1) - special.gammaln(x + 1) - special.gammaln(size - x + 1)
    return np.asarray(np.exp(ways + special.xlogy(x, p) + special.xlog1py(size - x, -p)))


def _sample_sizes(design: ma.Design, shape: list[int]) -> Floats:
    """The trial's total size after each outcome of stage one, with an axis for each arm."""
    trial, sizes = design.trial, design.sizes
    stage1 = np.indices(shape).reshape(len(shape), -1).T
    comparison, each = design.interim_rule(stage1).at_interim(trial), (len(stage1), trial.arms)
    rejected = comparison.rejects(each)
    going = (~rejected & ~comparison.drops(each)).sum(axis=1)
    if not trial.separate:
        going *= ~rejected.any(axis=1)
    total = sizes.first_stage(trial.arms) + (going > 0) * sizes.control2 + going * sizes.arm2
    return np.asarray(total, dtype=float).reshape(shape)


def surface(design: ma.Design) -> Callable[[Floats], Floats]:
    """The same function as ``design.expected_sizes``, from a table if that is affordable."""
    control, arm = design.schedule.looks[0]
    shape = [control + 1] + [arm + 1] * design.trial.arms
    if design.trial.stages > 2 or math.prod(shape) > _OUTCOMES:
        return design.expected_sizes
    table = _sample_sizes(design, shape).reshape(shape[0], -1)

    def average(rates: Floats) -> Floats:
        values = _binomial(shape[0] - 1, rates[:, 0]) @ table
        for column in rates.T[1:]:
            mass = _binomial(arm, column)[:, None]
            values = mass @ values.reshape(len(rates), shape[1], -1)
        return values.ravel()

    return lambda rates: np.concatenate(
        [average(rates[start : start + _BATCH]) for start in range(0, len(rates), _BATCH)]
    )
