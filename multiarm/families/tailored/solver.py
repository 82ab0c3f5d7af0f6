"""Linear programmes, by the HiGHS solver: silent, on one thread, and never limited by time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from multiarm.support.values import Floats, Ints

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_iteration_limit": 50_000,
}
# The solver's tolerances are absolute, so costs are scaled up.
_SCALE = 1024.0


class Entries(NamedTuple):
    """The entries of a matrix that are not 0, row by row."""

    #: Where each row's entries begin.
    starts: Ints
    columns: Ints
    values: Floats


class LinearProgramme:
    """Minimise ``cost @ x``, with x from 0 to ``most`` and each row of a matrix between limits.

    After a change of bounds it is solved again from the last basis, in a few steps.
    """

    def __init__(self, cost: Floats, most: Floats) -> None:
        # Imported here, as most uses of the package never need it.
        import highspy

        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        self._optimal, self._error = highspy.HighsModelStatus.kOptimal, highspy.HighsStatus.kError
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(cost), np.zeros(len(cost)), most)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), _SCALE * cost)

    def add_rows(self, entries: Entries, least: Floats, most: Floats) -> None:
        """Add limits on sums of the variables."""
        starts, columns = (x.astype(np.int32) for x in entries[:2])
        self._highs.addRows(len(most), least, most, len(columns), starts, columns, entries.values)

    def bound(self, columns: Ints, least: Floats, most: Floats) -> None:
        """Change the bounds of some variables."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), least, most)

    def solve(self) -> float:
        """Find the least cost, which is infinite if the limits cannot be met."""
        if self._highs.run() == self._error:
            # The caller's own use of the solver has fixed another number of threads.
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
            self._highs.setOptionValue("threads", 1)
        else:
            # Leave the caller free to choose one.
            self._highs.resetGlobalScheduler(False)
        if self._highs.getModelStatus() != self._optimal:
            return np.inf
        return float(self._highs.getObjectiveValue()) / _SCALE

    def solution(self) -> Floats:
        """The variables at the last optimum."""
        return np.array(self._highs.getSolution().col_value)

    def net_costs(self) -> Floats:
        """Their reduced costs there."""
        return np.array(self._highs.getSolution().col_dual) / _SCALE
