"""A normal model of how a design's figures change when its boundaries move.

It takes each boundary as a *deviate*: the normal quantile of the exact chance that one comparison
falls below it at that look. So the rates, the margin, the statistic and the steps of the counts all
enter exactly, and only the dependence between looks and between arms is taken to be normal. The
model steers a search, and never decides a result.

Deviates have the axes ``[..., boundary]``: each interim's drop, then each look's efficacy boundary.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from multiarm.kernels.plan import Schedule
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The deviate of a boundary that is never crossed.
_FAR = 7.0
# An arm's standardised total is held in cells of this width.
_WIDTH = 0.25
_CELLS = np.arange(-5.5, 5.6, _WIDTH)
# Quadrature nodes for the first principal components of the control's path.
_NODES = (9, 3, 3)
# Slopes are taken over this distance, and are not followed beyond that one.
_STEP, _REACH = 0.3, 1.2


def deviate(chance: Floats | float) -> Floats:
    """The normal quantile of a chance, kept finite."""
    from scipy.special import ndtri

    return np.clip(ndtri(np.clip(chance, 0, 1)), -_FAR, _FAR)


def _control_paths(sizes: Floats) -> tuple[Floats, Floats]:
    """The control's standardised totals as ``[path, look]``, and the weight of each path."""
    correlation = np.sqrt(np.minimum.outer(sizes, sizes) / np.maximum.outer(sizes, sizes))
    variances, directions = np.linalg.eigh(correlation)
    loadings = (directions * np.sqrt(variances.clip(0)))[:, ::-1][:, : len(_NODES)]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    rules = map(np.polynomial.hermite_e.hermegauss, _NODES[: len(sizes)])
    nodes, weights = (np.array(list(itertools.product(*x))) for x in zip(*rules, strict=True))
    return nodes @ loadings.T, weights.prod(axis=1) / weights.prod(axis=1).sum()


class Copula:
    """The figures of a trial whose arms are alike, for deviates as ``[design, boundary]``.

    ``counted`` is the number of arms whose rejections make one error.
    """

    def __init__(self, trial: Trial, schedule: Schedule, counted: int) -> None:
        self.trial, self.schedule, self.counted = trial, schedule, counted
        control, arm = np.array(schedule.looks, dtype=float).T
        paths, self.weights = _control_paths(control)
        # An arm reaches a deviate u if its own standardised total reaches u * stretch + shift.
        self.stretch, self.shift = np.sqrt(1 + arm / control), paths * np.sqrt(arm / control)
        self.moves = []
        for kept in np.append(0, arm[:-1]) / arm:
            gaps = (_CELLS - np.sqrt(kept) * _CELLS[:, None]) ** 2
            move = np.exp((gaps.min(axis=1, keepdims=True) - gaps) / (2 - 2 * kept))
            self.moves.append(move / move.sum(axis=1, keepdims=True))

    def _above(self, look: int, deviates: Floats) -> Floats:
        """The share of each cell that is above a boundary, as ``[design, path, cell]``."""
        distinct, which = np.unique(deviates, return_inverse=True)
        edge = distinct[:, None] * self.stretch[look] + self.shift[:, look]
        return np.clip((_CELLS - edge[..., None]) / _WIDTH + 0.5, 0, 1)[which]

    def _fates(self, deviates: Floats, drops: bool = True) -> tuple[Floats, Floats]:
        """That a look rejects an arm, and sends it on, as ``[design, path, look]``."""
        interims, rejected, going = self.schedule.stages - 1, [], []
        law = self.moves[0][0]
        for look in range(interims + 1):
            wins = self._above(look, deviates[:, interims + look])
            rejected.append(np.vecdot(law, wins))
            if look < interims:
                stays = self._above(look, deviates[:, look]) if drops else 1.0
                law = law * np.maximum(stays - wins, 0)
                going.append(law.sum(axis=2))
                law = law @ self.moves[look + 1]
        return np.dstack(rejected), np.dstack(going)

    def error(self, deviates: Floats) -> Floats:
        """The deviate of the chance of a false rejection."""
        rejected = self._fates(deviates, not self.trial.non_binding)[0].sum(axis=2)
        return deviate((1 - (1 - rejected) ** self.counted) @ self.weights)

    def power(self, deviates: Floats) -> Floats:
        """The deviate of the power."""
        trial, now = self.trial, self._fates(deviates)[0]
        ever = now.sum(axis=2)
        if trial.power == "familywise":
            chance = 1 - (1 - ever) ** trial.arms
        elif trial.power == "all":
            chance = ever**trial.arms if trial.separate else (now**trial.arms).sum(axis=2)
        elif trial.power == "marginal" and not trial.separate:
            chance = (now * (1 - now.cumsum(axis=2) + now) ** (trial.arms - 1)).sum(axis=2)
        else:
            chance = ever
        return deviate(chance @ self.weights)

    def size(self, deviates: Floats) -> Floats:
        """The expected sample size."""
        arms, (control, arm) = self.trial.arms, self.schedule
        rejected, going = self._fates(deviates)
        spared = 1.0 if self.trial.separate else 1 - rejected.cumsum(axis=2)[..., :-1]
        later = (spared**arms - (spared - going) ** arms) @ np.array(control[1:])
        later += arms * (going * spared ** (arms - 1)) @ np.array(arm[1:])
        return self.schedule.first_stage(arms) + later @ self.weights


def _bent(moves: Floats, bends: Floats) -> Floats:
    """Moves on a scale that shrinks as fast as ``exp(-bend * move)``."""
    return np.where(bends > 0, -np.expm1(-bends * moves) / np.where(bends > 0, bends, 1), moves)


class Quadratic:
    """A figure, to second order in the deviates that are ``free`` to move from ``at``.

    The error that an interim spends falls exponentially as its boundary rises. ``bends`` gives that
    rate for each free deviate, or 0.
    """

    def __init__(
        self,
        figure: Callable[[Floats], Floats],
        at: Floats,
        free: Ints,
        bends: Floats | float = 0.0,
    ) -> None:
        steps, count = _STEP * np.eye(len(at))[free], len(free)
        bends = np.full(count, bends)
        first, second = np.triu_indices(count, 1)
        values = figure(at + np.vstack([0 * at, steps, -steps, steps[first] + steps[second]]))
        up, down, both = np.split(values[1:] - values[0], [count, 2 * count])
        above, below = _bent(np.array(_STEP), bends), _bent(np.array(-_STEP), bends)
        squares = (up / above - down / below) / (above - below)
        self.bends, self.slopes = bends, up / above - squares * above
        self.products = np.diag(squares)
        self.products[first, second] = (both - up[first] - up[second]) / (
            above[first] * above[second]
        )

    def change(self, moves: Floats) -> Floats:
        """The change in the figure when the free deviates move by so much."""
        rows = moves.clip(-_REACH, _REACH).reshape(-1, len(self.bends))
        if self.bends.any():
            rows = _bent(rows, self.bends)
        return np.vecdot(rows, self.slopes + rows @ self.products).reshape(moves.shape[:-1])
