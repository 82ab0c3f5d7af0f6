"""The ``"bayes"`` family for multiarm."""

import multiarm as ma
from multiarm_bayes.family import Bayes

__all__ = ["Bayes"]


@ma.hookimpl
def multiarm_families() -> list[type[ma.TestFamily]]:
    return [Bayes]
