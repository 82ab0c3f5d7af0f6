"""``final.reach`` by generating functions, at a cost polynomial in the number of arms.

Given the control's counts, an arm's two stages have a generating function in two variables, and
the arms' functions multiply. They are evaluated at roots of unity. A Fourier transform's error
is small only beside its largest entry, so each tile of totals is worked out at the rates that
make that tile likely, and then divided by its probability.
"""

from __future__ import annotations

import collections
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiarm.families.fisher.kernels import interim, pools
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.families.fisher.kernels.pools import Arm, Pool
from multiarm.kernels import binomial, pairwise
from multiarm.support.values import Floats, Ints

Spectrum = NDArray[np.complex128]

# How far, in logs, a tile's least likely total may lie below its most likely.
_DEPTH = 4.0
_NEGLIGIBLE = 1e-18


class _Tilt(NamedTuple):
    """A run of one stage's totals, and the control's log odds at which it is worked out."""

    totals: range
    log_odds: float
    mass: Floats  # of every total
    period: int  # a transform this long folds nothing of note onto the run

    def chances(self, arm: Arm) -> Floats:
        return pools.total_chances((arm,), np.array([self.log_odds]))[0]

    def waves(self, arm: Arm, frequencies: int) -> Spectrum:
        """Each count's term in the arm's generating function, as ``[count, frequency]``."""
        turns = np.outer(np.arange(arm.size + 1), np.arange(frequencies)) % self.period
        return self.chances(arm)[:, None] * np.exp(-2j * np.pi / self.period * turns)

    def likely(self, arm: Arm) -> Ints:
        return np.array(binomial.bulk(self.chances(arm), _NEGLIGIBLE))


def _tilt(pool: Pool, totals: range, log_odds: float) -> _Tilt:
    mass = pools.total_chances(pool, np.array([log_odds]))[0]
    bulk = binomial.bulk(mass, _NEGLIGIBLE)
    period = max(bulk.stop - totals.start, totals.stop - bulk.start, 2)
    return _Tilt(totals, log_odds, mass, period)


def _tilts(pool: Pool, totals: range, log_odds: float | None) -> list[_Tilt]:
    if log_odds is not None:
        return [_tilt(pool, totals, log_odds)]
    weight, found, start = pools.log_weight(pool), [], totals.start
    while start < totals.stop:
        # Exact ties with a budget arise at the extreme totals, which get more accuracy.
        stop, slope = start + 1, float(np.gradient(weight)[start]) if len(weight) > 1 else 0.0
        for end in range(start + 1, totals.stop):
            chord = (weight[end] - weight[start]) / (end - start)
            depth = (weight[start:end] - weight[start] - chord * np.arange(end - start)).max()
            if depth > _DEPTH / (2 if start == 0 or end == len(weight) - 1 else 1):
                break
            stop, slope = end + 1, float(chord)
        found.append(_tilt(pool, range(start, stop), -slope))
        start = stop
    return found


def _plan(
    course: Course, rows: Rows, z2: range, log_odds: float | None
) -> list[tuple[_Tilt, _Tilt]]:
    z1 = range(int(rows.z1.min()), int(rows.z1.max()) + 1)
    first = _tilts(course.first_stage, z1, log_odds)
    return list(itertools.product(first, _tilts(course.second_stage, z2, log_odds)))


def _in_tile(rows: Rows, tilt: _Tilt) -> NDArray[np.bool_]:
    return (rows.z1 >= tilt.totals.start) & (rows.z1 < tilt.totals.stop)


def seconds(
    course: Course, rows: Rows, boundaries: Ints, z2: range, log_odds: float | None
) -> float:
    """Roughly how long :func:`reach` takes."""
    control, entries = course.control, 0.0
    for first, second in _plan(course, rows, z2, log_odds):
        counts = len(first.likely(control.first)) * (
            len(second.likely(control.second)) + np.ptp(boundaries)
        )
        windows = len(np.unique(rows.e1[_in_tile(rows, first)]))
        entries += windows * counts * first.period * second.period / 2
    return entries * 1e-9 * (5 + 5 * len(set(course.counted)))


def _tile(
    course: Course, f1: int, e1: int, boundaries: Ints, first: _Tilt, second: _Tilt
) -> tuple[Floats, Floats]:
    """P(z1, z2, the course, a counted rejection) as ``[e2, z1, z2]``, and P(z1, the course).

    The totals are taken modulo each stage's period.
    """
    control, across = course.control, second.period // 2 + 1
    x1, x2 = first.likely(control.first), second.likely(control.second)
    outside = first.waves(control.first, first.period)[x1]
    for role, arm in course.uncounted:
        allowed = interim.allowed(role, arm, control.size1, f1, np.array([e1]))[0, x1]
        outside = outside * (allowed @ first.waves(arm, first.period))
    leads = np.arange(
        max(f1 + 1, -x1[-1]), min(e1, max(m.size1 for m in course.counted) - x1[0] + 1)
    )
    kinds = []
    for member, number in collections.Counter(course.counted).items():
        one = np.pad(first.waves(member.first, first.period), ((1, 1), (0, 0)))
        one = one.take(x1[:, None] + leads + 1, axis=0, mode="clip")
        one = one.transpose(2, 0, 1).reshape(first.period * len(x1), len(leads))
        two = np.pad(second.waves(member.second, across), ((1, 0), (0, 0))).cumsum(axis=0)
        kinds.append((one, two, number))
    weights = outside.T[:, None, :].copy()

    def none_above(cap: int) -> Spectrum:
        """No counted arm's lead and stage-two successes add up to more than the cap."""
        each = [(one @ two.take(cap - leads + 1, axis=0, mode="clip"), n) for one, two, n in kinds]
        return (weights @ pairwise.product(each).reshape(first.period, len(x1), across))[:, 0]

    free = none_above(max(m.size1 + m.size2 for m in course.counted))
    caps, which = np.unique(x2 + boundaries[:, None] - 1, return_inverse=True)
    breach = free - np.stack([none_above(cap) for cap in caps.tolist()])
    later = second.waves(control.second, across)[x2]
    for member in course.carried:
        later = later * second.waves(member.second, across).sum(axis=0)
    spectra = [
        np.einsum("xuv,xv->uv", breach[row], later) for row in which.reshape(len(boundaries), -1)
    ]
    return np.fft.irfft2(np.stack(spectra), (first.period, second.period)), np.fft.ifft(
        free[:, 0]
    ).real


def reach(
    course: Course, rows: Rows, boundaries: Ints, z2: range, log_odds: float | None
) -> tuple[Floats, Floats]:
    """See ``final.reach``."""
    table, mass = np.zeros((len(rows.z1), len(boundaries), len(z2))), np.zeros(len(rows.z1))
    for first, second in _plan(course, rows, z2, log_odds):
        columns, inside = np.array(second.totals), _in_tile(rows, first)
        for e1 in np.unique(rows.e1[inside]).tolist():
            joint, alone = _tile(course, rows.f1, e1, boundaries, first, second)
            chosen = inside & (rows.e1 == e1)
            z1 = rows.z1[chosen]
            part = joint[:, z1[:, None] % first.period, columns % second.period]
            part /= np.maximum(first.mass[z1, None] * second.mass[columns], 1e-300)
            table[chosen, :, columns[0] - z2.start : columns[-1] + 1 - z2.start] = part.swapaxes(
                0, 1
            )
            mass[chosen] = alone[z1 % first.period] / np.maximum(first.mass[z1], 1e-300)
    return np.clip(table, 0, 1), np.clip(mass, 0, 1)
