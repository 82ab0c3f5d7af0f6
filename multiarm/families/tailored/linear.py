"""Choose moves of the cuts from a linear model of their effects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.families.tailored.layout import Gaps, on_grain, rounded
from multiarm.families.tailored.solver import Entries, LinearProgramme
from multiarm.support.values import Floats

#: The sign of a move up, and of one down.
WAYS = np.array([[1.0], [-1.0]])


class Linear(NamedTuple):
    """What it would do to move each cut up, or down. The axes of a move are ``[way, cut]``."""

    cuts: Floats
    gaps: Gaps
    #: How far each move may go.
    lengths: Floats
    #: Its effects for each unit of length: on the objective, and on each limit.
    cost: Floats
    effects: Floats
    #: The share by which each limit is missed now.
    excess: Floats

    @property
    def sizes(self) -> Floats:
        """Each move's largest effect on a limit."""
        return np.abs(self.effects).max(axis=0)

    @property
    def apart(self) -> Floats:
        """The width of each gap now."""
        return self.cuts[self.gaps.upper] - self.cuts[self.gaps.lower]

    def programme(self, penalty: float) -> LinearProgramme:
        """The variables are the moves, and then the amounts by which the limits are missed.

        ``penalty`` is the cost of missing one limit by the whole of alpha or beta.
        """
        size, gaps = len(self.cuts), self.gaps
        effects = self.effects.reshape(len(self.excess), -1)
        reachable = self.excess + np.maximum(effects, 0) @ self.lengths.ravel() > 0
        limits = int(reachable.sum())
        programme = LinearProgramme(
            np.append(self.cost, np.full(limits, penalty)),
            np.append(self.lengths, np.full(limits, np.inf)),
        )
        matrix = np.hstack([effects[reachable], -np.eye(limits)])
        rows, columns = np.nonzero(matrix)
        entries = Entries(rows.searchsorted(np.arange(limits)), columns, matrix[rows, columns])
        programme.add_rows(entries, np.full(limits, -np.inf), -self.excess[reachable])

        (up, down), now = self.lengths, self.apart
        narrowest = now - down[gaps.upper] - up[gaps.lower]
        widest = now + up[gaps.upper] + down[gaps.lower]
        tight = (narrowest < 0) | (widest > gaps.most)
        lower, upper = gaps.lower[tight], gaps.upper[tight]
        columns = np.column_stack([lower, upper, lower + size, upper + size]).ravel()
        signs = np.tile([-1.0, 1.0, 1.0, -1.0], len(lower))
        entries = Entries(4 * np.arange(len(lower)), columns, signs)
        programme.add_rows(entries, -now[tight], (gaps.most - now)[tight])
        return programme

    def moves(self, programme: LinearProgramme) -> Floats:
        """The length of each move at a programme's optimum."""
        return programme.solution()[: self.lengths.size].reshape(self.lengths.shape)

    def net_costs(self, penalty: float) -> Floats:
        """Each move's cost, with its effects on the limits priced as at the fractional optimum."""
        programme = self.programme(penalty)
        if programme.solve() == np.inf:
            return self.cost
        return rounded(programme.net_costs()[: self.cost.size], 20).reshape(self.cost.shape)

    def of(self, changes: Floats) -> tuple[Floats, Floats]:
        """The cost of each row of changes, and its effects as ``[row, limit]``."""
        moves = np.maximum(np.hstack([changes, -changes]), 0)
        return moves @ self.cost.ravel(), moves @ self.effects.reshape(len(self.excess), -1).T

    def fractional(self, penalty: float) -> Floats:
        """The best changes, if any part of a move may be made."""
        programme = self.programme(penalty)
        changes = np.zeros_like(self.cuts)
        while programme.solve() < np.inf:
            up, down = on_grain(self.moves(programme))
            changes, both = up - down, np.flatnonzero((up > 0) & (down > 0))
            if not len(both):
                break
            # Moving a cut both ways at once can seem to gain. Bar the shorter move.
            shorter = np.where(changes[both] < 0, both, both + len(changes))
            programme.bound(shorter, np.zeros(len(both)), np.zeros(len(both)))
        return changes
