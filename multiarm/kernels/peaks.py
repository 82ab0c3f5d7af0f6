"""The highest chance over a range of control rates, where each exact value is dear.

A rough version of the curve, which is cheap, is taken on an arcsine grid that is fine enough to
interpolate. It gives the shape. Exact values then correct its level wherever it could be highest.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from multiarm.kernels import chebyshev
from multiarm.support.values import Floats

#: The share of a peak's height that the grid may miss.
MISSED = 1e-4
#: Patients in one comparison up to which a whole curve is taken exactly, if paths are not pooled.
WHOLE_CURVES = 2000
# Within so many nodes of an end of the range, exact values say nothing of any but their neighbours.
_ERRATIC = 25
# Places between two nodes.
_FINER = 64


class Grid:
    """Nodes over a range of rates, and many more places between them."""

    def __init__(self, ends: tuple[float, float], degree: int) -> None:
        self.low, self.high = ends
        self.degree = degree if self.low < self.high else 0
        self.nodes = self._rates(self.degree)
        self.places = self._rates(self.degree * _FINER)

    @classmethod
    def for_patients(cls, ends: tuple[float, float], patients: int) -> Grid:
        """Nodes about one standard error apart, for so many patients in one comparison."""
        low, high = np.arcsin(np.sqrt(ends))
        return cls(ends, math.ceil(2 * (high - low) * math.sqrt(patients)) + 8)

    def _rates(self, degree: int) -> Floats:
        return np.clip(self.low + (self.high - self.low) * chebyshev.nodes(degree), 0, self.high)

    def interpolated(self, values: Floats) -> Floats:
        """A curve at the :attr:`places`, from its values at the :attr:`nodes`."""
        if not self.degree:
            return values
        series = np.fft.rfft(np.concatenate([values, values[-2:0:-1]]))
        series[-1] /= 2
        return _FINER * np.fft.irfft(series, 2 * self.degree * _FINER)[: len(self.places)]

    def next_place(self, rough: Floats, exact: dict[int, float], slack: float = 0.0) -> int | None:
        """Where to take an exact value next, given those taken; None if the highest is known.

        The rough curve is taken to be too low by at most ``slack``, or twice what has been seen.
        An exact value corrects it within half a node. It does so in part up to half way to the
        nearer end of the range, and the more so the more events there are to smooth the gap.
        """
        curve = self.interpolated(rough)
        if not exact:
            return int(curve.argmax())
        taken = np.array(sorted(exact))
        values = np.array([exact[place] for place in taken.tolist()])
        places, gaps = np.arange(len(curve)), values - curve[taken]
        distance = np.abs(places[:, None] - taken).min(axis=1)
        inside = np.maximum(np.minimum(places, places[::-1]), 1)
        trust = np.maximum(1 - _ERRATIC * _FINER / inside, 0) * (distance <= inside // 2)
        trust[distance <= _FINER // 2] = 1
        most = max(2 * gaps.max(), slack)
        curve = curve + trust * np.interp(places, taken, gaps) + (1 - trust) * most
        place = int(curve.argmax())
        if curve[place] > values.max() * (1 + MISSED / 10) + 1e-15:
            return place
        # The correction must be known on both sides of the peak, or its slope could move that.
        for side in (-1, 1):
            beside = min(max(place + side * _FINER // 2, 0), len(curve) - 1)
            if np.abs(taken - beside).min() > _FINER // 3:
                return beside
        return None

    def highest(
        self, rough: Floats, exact: Callable[[float], float], slack: float = 0.0
    ) -> tuple[float, float]:
        """The rate at which a curve peaks and its value there, from its rough values."""
        found: dict[int, float] = {}
        while (place := self.next_place(rough, found, slack)) is not None:
            found[place] = exact(float(self.places[place]))
        best = max(found, key=found.__getitem__)
        return float(self.places[best]), found[best]
