"""Choose moves of the cuts from a linear model of their effects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.families.tailored.layout import Gaps, on_grain, rounded
from multiarm.families.tailored.solver import Entries, LinearProgramme
from multiarm.support.values import Floats

#: The sign of a move up, and of one down.
WAYS = np.array([[1.0], [-1.0]])
# What it costs to give up room at every limit at once, for each share of alpha or beta.
_ROOM_PRICE = 0.7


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

    def programme(self, penalty: float, room: Floats | float = 0.0) -> LinearProgramme:
        """The variables are the moves, the amounts by which limits are missed, and room given up.

        ``penalty`` is the cost of missing one limit by the whole of alpha or beta. The moves aim
        to leave the share ``room`` of each limit. Where there is less to spare, all lose it alike.
        """
        size, gaps = len(self.cuts), self.gaps
        effects = self.effects.reshape(len(self.excess), -1)
        room = np.broadcast_to(room, self.excess.shape)
        excess = self.excess + room
        reachable = excess + np.maximum(effects, 0) @ self.lengths.ravel() > 0
        limits = int(reachable.sum())
        programme = LinearProgramme(
            np.append(self.cost, [*[penalty] * limits, _ROOM_PRICE * room.max()]),
            np.append(self.lengths, [*[np.inf] * limits, 1.0]),
        )
        matrix = np.hstack(
            [effects[reachable], -np.eye(limits), -np.maximum(room, 0)[reachable, None]]
        )
        rows, columns = np.nonzero(matrix)
        entries = Entries(rows.searchsorted(np.arange(limits)), columns, matrix[rows, columns])
        programme.add_rows(entries, np.full(limits, -np.inf), -excess[reachable])

        (up, down), now = self.lengths, self.apart
        narrowest = now - down[gaps.upper] - up[gaps.lower]
        widest = now + up[gaps.upper] + down[gaps.lower]
        tight = (narrowest < gaps.least) | (widest > gaps.most)
        lower, upper = gaps.lower[tight], gaps.upper[tight]
        columns = np.column_stack([lower, upper, lower + size, upper + size]).ravel()
        signs = np.tile([-1.0, 1.0, 1.0, -1.0], len(lower))
        entries = Entries(4 * np.arange(len(lower)), columns, signs)
        programme.add_rows(entries, (gaps.least - now)[tight], (gaps.most - now)[tight])
        return programme

    def moves(self, programme: LinearProgramme) -> Floats:
        """The length of each move at a programme's optimum."""
        return programme.solution()[: self.lengths.size].reshape(self.lengths.shape)

    def confine(self, programme: LinearProgramme, low: Floats, high: Floats) -> None:
        """Hold the cuts within other bounds, even if the moves must then be longer."""
        down, up = np.clip([-self.lengths[1], self.lengths[0]], low - self.cuts, high - self.cuts)
        least, most = np.maximum([[down, -up], [up, -down]], 0).reshape(2, -1)
        programme.bound(np.arange(self.lengths.size), least, most)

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
