"""Choose moves of the cuts from a linear model of their effects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from multiarm.families.tailored import solver
from multiarm.support.values import Bools, Floats

#: What it costs to miss a limit by the whole of alpha or beta, at each rate of the grid.
PENALTY = 3.0
# Limits are tightened by this share, to allow for the solver's tolerance and the grid's gaps.
_SPARE = 3e-4
# Moves of least effect that an integer programme may use for fine adjustment.
_FINE_MOVES = 30
# Moves that a repair may use at each missed limit, and the limits that it attends to.
_REPAIR_MOVES, _REPAIRED = 24, 4


class Linear(NamedTuple):
    """Each cut's move up, then each one's move down. The methods give the change to each cut."""

    cost: Floats
    #: On each limit, as ``[limit, move]``, and how far each is missed now.
    effects: Floats
    excess: Floats
    #: Further limits, which must be met.
    rows: Any
    room: Floats
    #: Turns moves into changes.
    change: Any
    possible: Bools

    @property
    def size(self) -> Floats:
        """Each move's largest effect on a limit."""
        return np.abs(self.effects).max(axis=0)

    def _solve(
        self, low: Any, high: Any, penalty: float, most: float, whole: bool
    ) -> Floats | None:
        from scipy import sparse

        count, slacks = len(self.cost), len(self.excess)
        blocks: list[list[Any]] = [
            [sparse.csr_array(self.effects), -sparse.eye_array(slacks)],
            [self.rows, None],
            [sparse.csr_array(self.size[None]), None],
        ]
        found = solver.minimise(
            # Scaled up, as the solver's tolerances are absolute.
            1e3 * np.append(self.cost, np.full(slacks, penalty)),
            sparse.block_array(blocks, format="csc"),
            np.concatenate([-self.excess - _SPARE, self.room, [most]]),
            np.append(low * self.possible, np.zeros(slacks)),
            np.append(high * self.possible, np.full(slacks, np.inf)),
            np.arange(count + slacks) < count if whole else None,
        )
        return None if found is None else found[:count].round() if whole else found[:count]

    def _changes(self, moves: Floats | None) -> Floats | None:
        return None if moves is None else self.change @ moves

    def fractional(self) -> Floats | None:
        """The best changes, if any part of a move may be made."""
        return self._changes(self._solve(0, 1, PENALTY, np.inf, False))

    def whole(self, most: float) -> Floats | None:
        """Good whole moves, whose sizes add up to about ``most`` at most."""
        chosen = self._solve(0, 1, PENALTY, most, False)
        if chosen is None:
            return None
        free, size = np.abs(chosen - chosen.round()) > 1e-6, self.size
        useful = np.flatnonzero(~free & (size > 5 * _SPARE))
        free[useful[np.argsort(size[useful], kind="stable")[:_FINE_MOVES]]] = True
        low, high = (np.where(free, end, chosen.round()) for end in (0, 1))
        return self._changes(self._solve(low, high, PENALTY, 2 * most, True))

    def repair(self) -> Floats | None:
        """Whole moves that meet the limits, from among those that bear on the worst misses."""
        free, left = np.zeros(len(self.cost), dtype=bool), self.excess.copy()
        bearing = np.abs(self.effects)
        for _ in range(_REPAIRED):
            if left.max() > 0:
                order = np.argsort(-bearing[left.argmax()], kind="stable")
                # The largest moves, and some that are just large enough.
                enough = max(int((bearing[left.argmax()] > left.max() / 2).sum()), _REPAIR_MOVES)
                taken = [*order[: _REPAIR_MOVES // 2], *order[enough - _REPAIR_MOVES : enough]]
                free[taken] = True
                left[bearing[:, order[0]] > bearing[left.argmax(), order[0]] / 2] = 0
        return self._changes(self._solve(0, free, 30 * PENALTY, np.inf, True))
