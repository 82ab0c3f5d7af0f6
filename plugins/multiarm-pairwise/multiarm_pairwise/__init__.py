"""The ``"pairwise"`` control of errors for multiarm."""

import multiarm as ma
from multiarm_pairwise.control import PairwiseControl

__all__ = ["PairwiseControl"]


@ma.hookimpl
def multiarm_controls() -> list[type[ma.ErrorControl]]:
    return [PairwiseControl]
