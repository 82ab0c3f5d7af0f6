"""SciPy's linear and integer programming, kept quiet and repeatable."""

from __future__ import annotations

import contextlib
import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from multiarm.support.values import Bools, Floats

# The solver is limited by nodes and never by time, so that results repeat. Branching past
# the first node takes longer and finds designs that are no better.
_NODES = 1
_LOCK = threading.Lock()


def _flush_c() -> None:
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hold back what HiGHS prints from C. What other threads print meanwhile is passed on."""
    with _LOCK, tempfile.TemporaryFile() as held:
        _flush_c()
        try:
            real = os.dup(1)
        except OSError:
            yield
            return
        try:
            os.dup2(held.fileno(), 1)
            yield
        finally:
            _flush_c()
            os.dup2(real, 1)
            os.close(real)
            held.seek(0)
            if others := b"".join(line for line in held if not line.lower().startswith(b"highs")):
                os.write(1, others)


def minimise(
    cost: Floats, matrix: Any, most: Floats, low: Floats, high: Floats, whole: Bools | None = None
) -> Floats | None:
    """The cheapest x within its bounds with ``matrix @ x <= most``, or None if none was found."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    free = low < high
    x = low.copy()
    part = matrix[:, np.flatnonzero(free)]
    rows = np.flatnonzero(abs(part).sum(axis=1))
    limit = (most - matrix @ np.where(free, 0, low))[rows]
    options: Any = (
        {"presolve": False} if whole is None else {"node_limit": _NODES, "mip_rel_gap": 0.02}
    )
    with _quiet():
        found = milp(
            cost[free],
            constraints=LinearConstraint(part[rows], -np.inf, limit),
            integrality=None if whole is None else whole[free].astype(int),
            bounds=Bounds(low[free], high[free]),
            options=options,
        )
    if found.x is None:
        return None
    x[free] = found.x
    return x
