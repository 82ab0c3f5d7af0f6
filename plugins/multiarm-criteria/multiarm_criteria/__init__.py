"""The ``"max-ess"`` and ``"prior-ess"`` criteria for multiarm."""

import multiarm as ma
from multiarm_criteria.largest import MaxESS
from multiarm_criteria.prior import PriorESS

__all__ = ["MaxESS", "PriorESS"]


@ma.hookimpl
def multiarm_criteria() -> list[type[ma.Criterion]]:
    return [MaxESS, PriorESS]
