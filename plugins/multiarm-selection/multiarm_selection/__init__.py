"""The ``"winner"`` family for multiarm."""

import multiarm as ma
from multiarm_selection.family import Winner

__all__ = ["Winner"]


@ma.hookimpl
def multiarm_families() -> list[type[ma.TestFamily]]:
    return [Winner]
