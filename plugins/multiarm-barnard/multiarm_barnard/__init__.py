"""The ``"barnard"`` family for multiarm."""

import multiarm as ma
from multiarm_barnard.family import Barnard

__all__ = ["Barnard"]


@ma.hookimpl
def multiarm_families() -> list[type[ma.TestFamily]]:
    return [Barnard]
