"""Exact unconditional tests and intervals for a difference in rates, after an interim look.

A trial's outcomes lie on branches, each with its own sizes. They are ordered by the score
statistic, and the interval is that of Chan and Zhang (1999).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiarm.kernels import binomial, chebyshev
from multiarm.kernels.score import score_statistic
from multiarm.support.values import Floats

# Statistics this close tie: the restricted rates are roots of a cubic, and lose some digits.
_TIE = 1e-7
# An interval's end is bracketed this closely; a doubtful stretch this narrow is accepted.
_END, _SLIVER = 5e-5, 1e-7


class Branch(NamedTuple):
    """One way for a trial to end."""

    #: P(this branch | the totals), as ``[the control's successes, the arm's]``.
    weights: Floats

    @property
    def sizes(self) -> tuple[int, int]:
        """The control's patients, and the arm's."""
        return self.weights.shape[0] - 1, self.weights.shape[1] - 1

    def tail(self, difference: float, observed: float) -> Floats:
        """The weights of the outcomes whose statistic is at least that observed."""
        control, arm = self.sizes
        x = np.arange(control + 1)
        low, high = 0 * x, 0 * x + arm + 1
        # The statistic rises with the arm's successes.
        for _ in range((arm + 1).bit_length()):
            middle = np.minimum((low + high) // 2, arm)
            reached = score_statistic(x, control, middle, arm, difference) >= observed - _TIE
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return self.weights * (np.arange(arm + 1) >= high[:, None])


class ExactTest(NamedTuple):
    """One-sided tests that the arm's rate exceeds the control's by more than a difference."""

    branches: Sequence[Branch]
    #: The control's successes and patients, then the arm's.
    observed: tuple[int, int, int, int]

    def mirrored(self) -> ExactTest:
        """The same with failures counted, which tests the other side."""
        x0, n0, x1, n1 = self.observed
        return ExactTest(
            [Branch(x.weights[::-1, ::-1]) for x in self.branches], (n0 - x0, n0, n1 - x1, n1)
        )

    def _tails(self, ordered_at: float, observed_at: float) -> list[Floats]:
        observed = float(score_statistic(*self.observed, observed_at))
        return [branch.tail(ordered_at, observed) for branch in self.branches]

    @property
    def _degree(self) -> int:
        return chebyshev.degree_for(max(sum(x.sizes) for x in self.branches), 1e-10)[0]

    def _along(self, tails: list[Floats], difference: float) -> Floats:
        """The tail's chance at the nodes of the line on which the rates differ by so much."""
        p = max(0.0, -difference) + (1 - abs(difference)) * chebyshev.nodes(self._degree)
        p, q = np.clip(p, 0, 1), np.clip(p + difference, 0, 1)
        each = (
            ((binomial.pmfs(len(x) - 1, p) @ x) * binomial.pmfs(x.shape[1] - 1, q)).sum(1)
            for x in tails
        )
        return np.sum(list(each), axis=0)

    def _exceeds(self, tails: list[Floats], difference: float, level: float) -> bool:
        values = self._along(tails, difference)
        low, high = chebyshev.bracket_maxima(values[:, None], 8)
        if low[0] <= level < high[0]:
            return chebyshev.maximise(chebyshev.fit(values), 1e-9).value > level
        return bool(low[0] > level)

    def p_value(self, difference: float) -> float:
        """The largest chance of the tail, at any rates that differ by at most so much."""
        tails = self._tails(difference, difference)
        found = chebyshev.maximise(chebyshev.fit(self._along(tails, difference)), 1e-11).value
        # An interim rule can make the tail likelier inside the null than on its edge.
        box = np.array([[0, np.pi / 2]] * 2)
        for points in (2 * self._degree + 9, 21, 21, 21, 21):
            angles = np.linspace(box[:, 0], box[:, 1], points).T
            p, q = np.sin(angles) ** 2
            chances = np.sum(
                [
                    binomial.pmfs(len(x) - 1, p) @ x @ binomial.pmfs(x.shape[1] - 1, q).T
                    for x in tails
                ],
                axis=0,
            )
            chances[q > p[:, None] + difference] = 0
            top, step = (
                np.unravel_index(chances.argmax(), chances.shape),
                angles[:, 1] - angles[:, 0],
            )
            found = max(found, float(chances[top]))
            box = np.clip(angles[[0, 1], top][:, None] + np.outer(step, [-1, 1]), 0, np.pi / 2)
        return min(max(found, 0.0), 1.0)

    def lowest(self, level: float) -> float:
        """The lowest difference that is not rejected.

        The tail's chance is not monotone in the difference, so stretches are ruled out from the
        outside in. Every statistic falls as the difference rises, which bounds a stretch's tails.
        """
        x0, n0, x1, n1 = self.observed
        edges = [-1 + 1e-9, 1 - 1e-9]
        middle = min(max(x1 / n1 - x0 / n0, edges[0]), edges[1])
        stretches = [(middle, edges[1]), (edges[0], middle)]
        while stretches:
            low, high = stretches.pop()
            if not self._exceeds(self._tails(low, high), high, level):
                continue
            if high - low < _SLIVER or (
                high - low < _END and self._exceeds(self._tails(high, high), high, level)
            ):
                return -1.0 if low == edges[0] else low
            stretches += [((low + high) / 2, high), (low, (low + high) / 2)]
        return 1.0
