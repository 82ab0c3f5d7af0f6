"""The ``"litwin"`` family for multiarm."""

import multiarm as ma
from multiarm_litwin.family import Litwin

__all__ = ["Litwin"]


@ma.hookimpl
def multiarm_families() -> list[type[ma.TestFamily]]:
    return [Litwin]
