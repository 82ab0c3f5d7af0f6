"""A chance as a curve over the control's rate, known everywhere from its values at a few rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from multiarm.kernels import binomial, chebyshev
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The points of the finer grid on which a maximum is bounded, for each node.
_FINER = 12


class Nodes:
    """Control rates, in some ranges, whose values fix any chance among so many patients.

    The curve through them is within about ``error`` of the chance. ``extra`` multiplies their
    number. ``noise`` is the most by which a value at a node may be wrong.
    """

    def __init__(
        self,
        ranges: Sequence[tuple[float, float]],
        patients: int,
        extra: int = 1,
        error: float = 1e-11,
        noise: float = 0.0,
    ) -> None:
        single = all(low == high for low, high in ranges)
        degree, error = chebyshev.degree_for(0 if single else patients, error)
        self.ranges, self.degree = ranges, degree * extra
        self.error = chebyshev.combined_error([0, self.degree], [noise, error])
        self.p = np.concatenate(
            [np.clip(a + (b - a) * chebyshev.nodes(self.degree), a, b) for a, b in ranges]
        )

    def _pieces(self, values: Floats) -> Floats:
        return values.reshape(len(self.ranges), -1).T

    def bracket(self, values: Floats) -> tuple[float, float]:
        """A value that the curve nearly reaches, and a bound that it never passes."""
        low, high = chebyshev.bracket_maxima(self._pieces(values), _FINER)
        return float(low.max()), float(high.max()) + self.error

    def refined(self, values: Floats) -> Floats:
        """Curves on a finer grid, from their values as ``[curve, node]``."""
        pieces = values.reshape(-1, self.degree + 1)
        return chebyshev.refine(pieces.T, _FINER // 2).T.reshape(len(values), -1)

    def above(self, values: Floats, limit: float) -> list[float]:
        """A control rate in each range on which one of some curves may pass a limit.

        Their values are given as ``[curve, node]``.
        """
        pieces, found = values.reshape(-1, self.degree + 1), []
        in_doubt = chebyshev.tight_bounds(pieces.T, _FINER) + 2 * self.error > limit / 2
        for index in np.flatnonzero(in_doubt).tolist():
            low, high = self.ranges[index % len(self.ranges)]
            top = chebyshev.maximise(chebyshev.fit(pieces[index]), limit / 4)
            if top.bound + 2 * self.error > limit:
                found.append(low + (high - low) * float(top.at[0]))
        return found


def null_ranges(trial: Trial) -> list[tuple[float, float]]:
    """The control rates at which errors count, in pieces on which the null's edge is straight."""
    if trial.margin < 0 and trial.p_null is None:
        return [trial.null_range, (trial.null_range[1], 1.0)]
    return [trial.null_range]


def dropping(trial: Trial, sizes: Sequence[int], delta: float) -> Callable[[Ints], float]:
    """The largest chance over ``p_power`` that an effective arm falls below given cuts."""
    nodes = Nodes([trial.power_range], sum(sizes), extra=2)
    control = binomial.pmfs(sizes[0], nodes.p)
    kept = binomial.survivals(sizes[1], np.clip(nodes.p + delta, 0, 1))

    def largest(cuts: Ints) -> float:
        return nodes.bracket(1 - (control * kept.take(cuts, 1, mode="clip")).sum(axis=1))[0]

    return largest
