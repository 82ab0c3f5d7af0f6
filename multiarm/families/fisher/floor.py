"""The floor on evidence: the least standardised lead with which an arm is rejected at the end.

Where it is rare for k arms to continue, the error budget for that case allows a boundary so lax
that a lead of one success would do. The floor only raises boundaries, so no error rate rises.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from multiarm.core.design import Design
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import CLOSE
from multiarm.families.fisher.rule import FisherRule
from multiarm.support.bisection import last_true

# Floors are rounded down to whole numbers of these parts, so that they print exactly: the full
# floor, and one that has to be lower.
_FULL_PARTS, _LOWER_PARTS = 10**6, 10**3


def least_leads(rule: FisherRule, k: int, least_z: float) -> NDArray[np.int32]:
    """The least T that reaches the floor when k arms continue, as ``[z1, z2]``."""
    control, arm = rule.sizes.cumulative
    patients = rule.totals[-1] + rule.second_totals(k)[-1]
    rate = np.arange(patients + 1) / patients
    lead = (arm - control) * rate + least_z * np.sqrt((arm + control) * rate * (1 - rate))
    by_total = np.ceil(np.minimum(lead, arm + 1) - CLOSE).astype(np.int32)
    return by_total[np.add.outer(rule.totals, rule.second_totals(k))]


def highest_with_power(alpha: float, floored: Callable[[float], Design]) -> Design | None:
    """The design with the highest floor, up to the normal quantile of alpha, that has the power.

    ``floored`` makes the design with a given floor. None means that even a floor of 0 is too high.
    """
    least_z = max(math.floor(-NormalDist().inv_cdf(alpha) * _FULL_PARTS), 0) / _FULL_PARTS
    while least_z >= 0:
        design = floored(least_z)
        least = design.min_power()
        if least.bound is not None and least.bound >= 1 - design.trial.beta - SLACK:
            return design
        least_z = _next_lower(floored, least_z, least.p, least.arms)
    return None


def _next_lower(
    floored: Callable[[float], Design], least_z: float, p: tuple[float, ...], arms: tuple[int, ...]
) -> float:
    """The highest floor below ``least_z`` that keeps the power at the rates ``p``; or below 0."""

    def has_power(parts: int) -> bool:
        design = floored(parts / _LOWER_PARTS)
        power = design.calculator.chance(np.array([p]), arms, design.trial.power == "all")
        return bool(power[0] >= 1 - design.trial.beta - SLACK)

    below = math.ceil(least_z * _LOWER_PARTS - CLOSE) - 1
    return last_true(has_power, 0, below) / _LOWER_PARTS
