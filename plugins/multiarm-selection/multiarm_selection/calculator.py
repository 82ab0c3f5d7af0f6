"""Exact probabilities for select-the-best, at a cost linear in the number of arms.

Which arm wins, and with how many successes, does not depend on the control. So each arm has one
distribution of its lead over the control jointly with its winning, whatever the boundaries.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import multiarm as ma

Floats = NDArray[np.float64]
Arms = tuple[int, ...]
Outcome = tuple[Arms, Arms]


@functools.lru_cache(maxsize=256)
def _log_ways(size: int) -> Floats:
    return np.array([math.log(math.comb(size, x)) for x in range(size + 1)])


def _binomial(size: int, rates: tuple[float, ...]) -> Floats:
    """The chances as ``[rate, successes]``."""
    x, p = np.arange(size + 1), np.array(rates)[:, None]
    logs = np.log(np.maximum([p, 1 - p], 1e-300))
    return np.asarray(np.exp(_log_ways(size) + x * logs[0] + x[::-1] * logs[1]))


class _Point:
    """What one set of rates gives at one size. Leads are indexed from the lowest, -n."""

    def __init__(self, sizes: ma.Sizes, rates: tuple[float, ...]) -> None:
        self.control = _binomial(sizes.control1, rates[:1])[0]
        arms = _binomial(sizes.arm1, rates[1:])
        #: P(an arm has fewer than y successes), as ``[arm, y]``.
        self.below = np.pad(arms.cumsum(axis=1), ((0, 0), (1, 0)))
        ones = np.ones((1, sizes.arm1 + 1))
        earlier = np.vstack([ones, self.below[:-1, :-1]]).cumprod(axis=0)
        later = np.vstack([ones, self.below[:0:-1, 1:]]).cumprod(axis=0)[::-1]
        #: P(an arm wins stage one with this lead).
        self.wins = np.array([np.convolve(self.control[::-1], x) for x in arms * earlier * later])
        control2 = _binomial(sizes.control2, rates[:1])[0]
        leads = [np.convolve(control2, x[::-1]) for x in _binomial(sizes.arm2, rates[1:])]
        #: P(its lead in stage two alone is at least this).
        self.gains = np.pad(np.cumsum(leads, axis=1)[:, ::-1], ((0, 0), (0, 1)))


_point = functools.lru_cache(maxsize=2048)(_Point)


class WinnerCalculator(ma.Calculator):
    """The first arm wins a tie, so the arms are not exchangeable."""

    def __init__(self, design: ma.Design, parameters: Mapping[str, Any]) -> None:
        super().__init__(design)
        control, arm = self.sizes[:2]
        e1 = parameters["e1"] if self.trial.may_reject_early else arm + 1
        f1 = parameters["f1"] if self.trial.may_drop_early else -control - 1
        self.rejects_from = np.clip(np.arange(control + 1) + e1, 0, arm + 1)
        stop = min(max(e1 + control, 0), control + arm + 1)
        start = min(max(f1 + 1 + control, 0), stop) if self.trial.stages == 2 else stop
        #: The leads with which the winner goes on, and the gain in stage two that each needs.
        self.window = slice(start, stop)
        self.needed = (
            parameters.get("e2", 0) + control + self.sizes.control2 - np.arange(start, stop)
        )

    def _points(self, rates: Floats) -> list[_Point]:
        return [_point(self.sizes, tuple(row)) for row in rates.tolist()]

    def _late(self, point: _Point) -> Floats:
        """Each arm's chance of going on, and of being rejected at the end."""
        gains = point.gains.take(self.needed, axis=1, mode="clip")
        return np.asarray((point.wins[:, self.window] * gains).sum(axis=1))

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        rows, found = [arm - 1 for arm in arms], []
        for point in self._points(rates):
            spared = point.below[rows][:, self.rejects_from].prod(axis=0)
            found.append(point.control @ (1 - spared) + self._late(point)[rows].sum())
        return np.array(found)

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        if len(arms) == 1:
            return self.any_rejected(rates, arms)
        rows = [arm - 1 for arm in arms]
        early = ((x.control, 1 - x.below[rows][:, self.rejects_from]) for x in self._points(rates))
        return np.array([control @ each.prod(axis=0) for control, each in early])

    def interim(self, rates: Floats) -> Floats:
        found = np.zeros(rates.shape)
        for row, point in zip(found, self._points(rates), strict=True):
            row[0] = point.wins[:, : self.window.start].sum()
            row[1] = point.wins[:, self.window].sum()
        return found

    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        count, points = self.trial.arms, self._points(rates)
        found: dict[Outcome, Floats] = {((0,) * count, (1,) * count): self.interim(rates)[:, 0]}
        for psi in list(itertools.product((0, 1), repeat=count))[1:]:
            signs = np.array(psi)[:, None]
            each = (
                abs(signs - x.below[:, self.rejects_from]).prod(axis=0) @ x.control for x in points
            )
            found[psi, (1,) * count] = np.array(list(each))
        late = np.array([self._late(point) for point in points])
        going = np.array([point.wins[:, self.window].sum(axis=1) for point in points])
        for arm, own in enumerate(np.eye(count, dtype=int)):
            omega = tuple((own + 1).tolist())
            found[tuple(own.tolist()), omega] = late[:, arm]
            found[(0,) * count, omega] = going[:, arm] - late[:, arm]
        return found

    def null_ceiling(self, p: Floats, arms: Arms) -> Floats:
        # One of these arms is rejected only if the best of them would be in a trial of their own,
        # and that grows likelier with each one's rate.
        alone = np.array([self.trial.null_rates(rate)[: len(arms) + 1] for rate in p.tolist()])
        return self.any_rejected(alone, tuple(range(1, len(arms) + 1)))
