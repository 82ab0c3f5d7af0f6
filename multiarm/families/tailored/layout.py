"""A tailored design's cuts as one vector, and the rules that keep them presentable."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from multiarm.core import approximate
from multiarm.families.scale import SequentialScale
from multiarm.families.tailored.band import Band, floor, reaching
from multiarm.kernels.carry import carry, fewest_beyond
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.kernels.slopes import Slopes
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# A cut rises by at most this many times the allocation ratio, for one more success on the control.
_STEEPEST = 3


def kinds(trial: Trial) -> list[str]:
    """The parameters that hold a trial's cuts."""
    used = {
        "stay": trial.may_drop_early,
        "reject": trial.may_reject_early,
        "final": trial.has_interim,
    }
    return [kind for kind, on in used.items() if on]


def rounded(values: Floats, bits: int) -> Floats:
    """Values without the last bits that differ between machines. Sums of them are exact."""
    # Exact chances can be simple fractions, so the rounding does not turn at one half.
    return np.floor(values * 2.0**bits + 0.4871) / 2.0**bits


def on_grain(values: Floats) -> Floats:
    """:func:`rounded`, for fractional cuts and the distances between them."""
    return rounded(values, 12)


class Row(NamedTuple):
    """One boundary at one look, with a cut for each count of the control."""

    look: int
    rejects: bool
    #: The patients so far on the control and on an arm.
    control: int
    arm: int
    #: Where its cuts lie in the vector.
    places: slice

    @property
    def jump(self) -> int:
        """The most by which a cut may exceed the one before."""
        return math.ceil(_STEEPEST * self.arm / self.control)


class Gaps(NamedTuple):
    """Pairs of cuts, of which the ``upper`` exceeds the ``lower`` by from ``least`` to ``most``."""

    lower: Ints
    upper: Ints
    least: Floats
    most: Floats


def _flattened(cuts: Floats, ramp: Floats) -> Floats:
    """The highest cuts, up to these, that rise no faster than the ramp."""
    return np.minimum.accumulate(cuts - ramp) + ramp


class Layout:
    """The boundaries that a trial has at one schedule: within a band, or with None free."""

    def __init__(self, trial: Trial, schedule: Schedule, band: Band | None = None) -> None:
        self.trial, self.schedule, self.band = trial, schedule, band
        self.rows: list[Row] = []
        self.size = 0
        for look, (control, arm) in enumerate(schedule.looks):
            last = look == trial.stages - 1
            for rejects in (False, True):
                if (trial.efficacy or last) if rejects else (trial.may_drop_early and not last):
                    places = slice(self.size, self.size + control + 1)
                    self.rows.append(Row(look, rejects, control, arm, places))
                    self.size = places.stop
        #: The least and the most that each cut may be, and the steepest that its row may be.
        self.low, self.high, self._ramp = np.hstack([self._bounds(row) for row in self.rows])
        self._both = [(a, b) for a, b in itertools.pairwise(self.rows) if a.look == b.look]
        index = np.arange(self.size)
        along = np.concatenate([index[row.places][1:] for row in self.rows])
        jumps = self._ramp[along] - self._ramp[along - 1]
        gaps = [(along - 1, along, 0 * jumps, jumps)]
        for stay, reject in self._both:
            widest = np.full(stay.control + 1, stay.arm + 1.0)
            gaps.append((index[stay.places], index[reject.places], self._between(reject), widest))
        self.gaps = Gaps(*map(np.concatenate, zip(*gaps, strict=True)))

    def _bounds(self, row: Row) -> Floats:
        """A row's part of :attr:`low`, :attr:`high` and the ramp."""
        counts, scale = (
            np.arange(row.control + 1),
            SequentialScale.of_z(row.control, row.arm, self.trial.margin),
        )
        low, high = 0 * counts, np.full_like(counts, row.arm + 1)
        if self.band is None and row.rejects:
            # No arm is rejected unless its observed rate is beyond the edge of the null.
            low = fewest_beyond(counts, (row.control, row.arm), self.trial.margin)
        elif self.band is not None and row.rejects:
            z = self.band.lows[row.look]
            low, high = reaching(scale, z), reaching(scale, z + self.band.spread)
            low = np.maximum(low, np.minimum(high, 1))
        elif self.band is not None:
            high = reaching(scale, floor(self.trial))
        ramp = np.maximum(np.diff(low, prepend=low[0]), row.jump).cumsum().astype(float)
        return np.array([low, _flattened(high.astype(float), ramp), ramp])

    def _between(self, reject: Row) -> Floats:
        """The counts that must continue between an interim's drop and its win."""
        low = self.low[reject.places]
        return ((low > 0) & (low <= reject.arm) & (self.band is not None)).astype(float)

    def presentable(self, vector: Floats) -> Floats:
        """Nearby cuts that are within their bounds, never fall, and jump but little."""
        made = np.clip(on_grain(vector), self.low, self.high)
        for row in self.rows:
            ramp = self._ramp[row.places]
            flattened = np.maximum.accumulate(made[row.places]) - ramp
            made[row.places] = np.maximum.accumulate(flattened[::-1])[::-1] + ramp
        for stay, reject in self._both:
            below = np.minimum(made[stay.places], made[reject.places] - self._between(reject))
            made[stay.places] = _flattened(below, self._ramp[stay.places])
        return made

    def rough(self, early: float) -> Floats:
        """Constant boundaries on the score statistic, where a normal approximation puts them.

        The interims' boundaries for rejection lie ``early`` above the last one.
        """
        level, total = approximate.quantiles(self.trial)[0], self.schedule.cumulative[0]
        rows = []
        for row in self.rows:
            scale = SequentialScale.of_z(row.control, row.arm, self.trial.margin)
            if not row.rejects:
                rows.append(scale.passing(level * (1.4 * row.control / total - 0.45)))
            elif row.look < self.trial.stages - 1:
                rows.append(scale.reaching(level + early))
            else:
                rows.append(scale.reaching(level - 0.1))
        return self.presentable(np.concatenate(rows).astype(float))

    def carried(self, other: Layout, vector: Floats) -> Floats:
        """Cuts from another schedule, each as many standard errors from the edge of the null."""
        rows = [
            carry(vector[a.places], (a.control, a.arm), (b.control, b.arm), self.trial.margin)
            for a, b in zip(other.rows, self.rows, strict=True)
        ]
        return self.presentable(np.concatenate(rows) + 0.5)

    def cuts(self, vector: Floats) -> Cuts:
        """The vector as the kernels take it."""
        stay = [np.zeros(control + 1) for control, _ in self.schedule.looks]
        reject = [np.full(control + 1, arm + 1.0) for control, arm in self.schedule.looks]
        for row in self.rows:
            (reject if row.rejects else stay)[row.look] = vector[row.places]
        return Cuts([*stay[:-1], reject[-1]], reject)

    def vector(self, cuts: Cuts) -> Floats:
        """The reverse of :meth:`cuts`."""
        rows = [(cuts.reject if row.rejects else cuts.stay)[row.look] for row in self.rows]
        return np.concatenate(rows).astype(float)

    def effects(self, found: Slopes, ways: int) -> Floats:
        """The effects of moving each cut in each of the ways tried, as ``[point, way, cut]``."""
        effects = np.zeros((len(found.values), ways, self.size))
        for row in self.rows:
            effects[..., row.places] = (found.reject if row.rejects else found.stay).get(
                row.look, 0
            )
        return effects

    def parameters(self, vector: Floats) -> dict[str, Any]:
        """The nearest whole cuts, as the family's parameters."""
        whole = vector.round().astype(int)
        *interims, last = ((x.rejects, tuple(whole[x.places].tolist())) for x in self.rows)
        if not self.trial.has_interim:
            return {"reject": last[1]}
        found: dict[str, Any] = {}
        for kind in kinds(self.trial)[:-1]:
            rows = tuple(cuts for rejects, cuts in interims if rejects == (kind == "reject"))
            found[kind] = rows[0] if self.trial.fits_two_stages else rows
        return found | {"final": last[1]}
