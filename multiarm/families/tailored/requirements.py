"""The limits on error and power at one schedule, on a grid of control rates."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from multiarm.core.control import ErrorControl
from multiarm.evaluation import curves
from multiarm.evaluation.probes import Probe, every_arm, power_probes
from multiarm.families.tailored.layout import Layout, rounded
from multiarm.kernels import sequential
from multiarm.kernels.paths import Group
from multiarm.kernels.plan import Cuts
from multiarm.kernels.slopes import Walk
from multiarm.support.inheritance import sound
from multiarm.support.values import Floats, read_only
from multiarm.trial import Trial

# The grid's rates for each standard deviation of the pooled rate of an arm and the control:
# at first, and once a grid has proved too coarse.
_DENSITY, _REFINED = 1.0, 1.6
# The share of alpha or beta that may be cut from each end of a distribution.
_TAIL = 1e-5
# Peaks are looked for on a grid so many times finer.
_FINEST = 12


def alike(rates: Floats, arms: Iterable[int]) -> list[tuple[Floats, int]]:
    """The distinct rates among some arms of ``[point, arm]``, each with its number of arms."""
    numbers = collections.Counter(tuple(rates[:, arm].tolist()) for arm in arms)
    return [(np.array(column), number) for column, number in numbers.items()]


def _grid(ends: tuple[float, float], patients: int, density: float) -> Floats:
    """Control rates over a range, close enough that a chance can be interpolated between them."""
    low, high = ends
    if low == high:
        return np.array([low])
    span = math.asin(math.sqrt(high)) - math.asin(math.sqrt(low))
    # Chebyshev's points are widest apart in the middle, the more so the narrower the range.
    widest = min(span * math.pi / 2, math.pi / 2)
    return curves.spread(ends, 4 + math.ceil(density * 2 * math.sqrt(patients) * widest))


@functools.lru_cache(maxsize=16)
def _between(points: int, finer: int) -> Floats:
    """The matrix that interpolates values on such a grid, to one so many times finer."""
    if points == 1:
        return np.ones((1, 1))
    degrees = np.arange(points)
    coarse, fine = (np.linspace(0, np.pi, (points - 1) * x + 1)[:, None] for x in (1, finer))
    halved = np.where((degrees == 0) | (degrees == points - 1), 0.5, 1.0)
    to_series = np.cos(coarse * degrees).T * halved * 2 / (points - 1)
    return read_only(np.cos(fine * degrees) * halved @ to_series)


def _with_peaks(values: Floats, finer: int) -> Floats:
    """Values on a finer grid, with each peak raised to its height between the grid's rates."""
    finest, apart = _between(len(values), _FINEST) @ values, _FINEST // finer
    found, level = finest[::apart].copy(), np.hstack([-np.inf, rounded(finest, 24), -np.inf])
    peaks = np.flatnonzero((level[1:-1] >= level[:-2]) & (level[1:-1] >= level[2:]))
    np.maximum.at(found, (peaks + apart // 2) // apart, finest[peaks])
    return found


def _error_probes(trial: Trial, control: ErrorControl, p: float) -> list[Probe]:
    """The control's limits under the global null, by the number of arms; or else the FWER's."""
    probes = [x for x in sound(control, "probes")(trial, p) if x.rates == trial.null_rates(p)]
    distinct = {(len(x.arms), x.every): x for x in probes if 0 < x.limit < 1}
    return list(distinct.values()) or [Probe(trial.null_rates(p), every_arm(trial), trial.alpha)]


class Line:
    """One kind of limit, at each control rate of a grid."""

    def __init__(self, layout: Layout, probes: Sequence[Probe]) -> None:
        self.layout, self.probe, trial = layout, probes[0], layout.trial
        rates = np.array([probe.rates for probe in probes])
        self.control = sequential.Control(layout.schedule.control, rates[:, 0])
        self.counted = alike(rates, self.probe.arms)
        # An error is likeliest if no other arm stops the trial.
        others = [arm for arm in every_arm(trial) if arm not in self.probe.arms]
        self.rivals = alike(rates, others) if self.probe.power and not trial.separate else []
        self.drops = self.probe.power or not trial.non_binding
        #: The chance of an error, or of a miss, that is allowed.
        self.allowed = 1 - self.probe.limit if self.probe.power else self.probe.limit
        self.tail = _TAIL * self.allowed
        self.walk = Walk(layout.schedule, rates[:, 0], self.counted + self.rivals, self.tail)
        #: What the walk's chances were short of the exact ones, when those were last found.
        self.shortfall = np.zeros(len(rates))

    def _event(self, look: int, fates: Sequence[tuple[Any, int]]) -> Any:
        counted, rivals = fates[: len(self.counted)], fates[len(self.counted) :]
        if self.probe.every:
            return sequential.last_rejection(counted, rivals, self.layout.trial.separate)
        return sequential.first_rejection(counted, rivals)

    def _as_run(self, cuts: Cuts) -> Cuts:
        return cuts if self.drops else cuts.without_drops()

    def correct(self, cuts: Cuts) -> None:
        """Make the chances exact at these cuts, and so nearly exact at cuts near them."""
        if self.walk.exact:
            return
        cuts, schedule, neglect = self._as_run(cuts), self.layout.schedule, 50 * self.tail
        counted, rivals = (
            [Group(schedule.arm, cuts, rates, number) for rates, number in arms]
            for arms in (self.counted, self.rivals)
        )
        if self.probe.every:
            separate = self.layout.trial.separate
            exact = sequential.all_rejected(self.control, counted, rivals, separate, neglect)
        else:
            exact = sequential.any_rejected(self.control, counted, rivals, neglect).sum(axis=1)
        self.shortfall = exact - self.walk.slopes(self._event, cuts).values

    def used(self, cuts: Cuts, moved: Sequence[Cuts]) -> tuple[Floats, Floats]:
        """The share of the allowance that is used at each rate, and the effect of each move."""
        found = self.walk.slopes(self._event, self._as_run(cuts), [*map(self._as_run, moved)])
        chances, effects = found.values + self.shortfall, self.layout.effects(found, len(moved))
        if self.probe.power:
            chances, effects = 1 - chances, -effects
        return chances / self.allowed, effects / self.allowed


class Requirements:
    """Every limit that a design must meet."""

    def __init__(self, layout: Layout, control: ErrorControl) -> None:
        self.layout, self.control = layout, control
        self.lines = self._lines(_DENSITY)
        #: The shares of the allowances for error, and for a lack of power, that are aimed at.
        self.error_aim = self.power_aim = 1.0
        #: Whether the chances need no correction.
        self.exact = all(line.walk.exact for line in self.lines)

    def _lines(self, density: float) -> list[Line]:
        trial, patients = self.layout.trial, sum(self.layout.schedule.cumulative)
        ranges = trial.null_range, trial.power_range
        null, power = (_grid(ends, patients, density).tolist() for ends in ranges)
        errors = zip(*(_error_probes(trial, self.control, p) for p in null), strict=False)
        # The weakest arm comes first, and has the least power.
        powers = [power_probes(trial, p)[0] for p in power]
        return [Line(self.layout, probes) for probes in (*errors, powers)]

    def refine(self) -> None:
        """Use a closer grid of rates. With many arms, a peak can hide between the first one's."""
        self.lines = self._lines(_REFINED)

    def correct(self, cuts: Cuts) -> None:
        """See :meth:`Line.correct`."""
        for line in self.lines:
            line.correct(cuts)

    def excess(self, cuts: Cuts, moved: Sequence[Cuts], finer: int) -> tuple[Floats, Floats]:
        """By what share each limit is missed, and the effects on that as ``[limit, way, cut]``.

        The limits are on a grid that is ``finer`` times as fine as the one evaluated.
        """
        excess, changes = [], []
        for line in self.lines:
            used, effects = line.used(cuts, moved)
            aim = self.power_aim if line.probe.power else self.error_aim
            if finer > 1:
                effects = np.tensordot(_between(len(used), finer), effects, 1)
                used = _with_peaks(used, finer)
            excess.append(used / aim - 1)
            changes.append(effects / aim)
        return np.concatenate(excess), np.concatenate(changes)

    def most_error(self, cuts: Cuts) -> float:
        """The largest share of an allowance for error that is used."""
        used = (x.used(cuts, ())[0] for x in self.lines if not x.probe.power)
        return max(float(_with_peaks(x, 1).max()) for x in used)
