"""The three rules that temper a tailored design's cuts, so that a committee can accept them.

1. Each look has a number z. No arm wins there below z, and every arm wins at z plus the spread.
   It does not rise from look to look, and is at least the floor: the z of a single test at alpha.
2. No arm is dropped at the floor or above.
3. Wherever an interim can reject, some count continues between the drop and the win.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from multiarm.evaluation.probes import single_test_z
from multiarm.evaluation.rules import CLOSE
from multiarm.families.scale import SequentialScale
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.values import Ints, read_only
from multiarm.trial import Trial


def floor(trial: Trial) -> float:
    """The z of a single test at alpha. At an alpha of a half or more it is just above 0."""
    return max(single_test_z(trial), 0.01)


@functools.lru_cache(maxsize=512)
def reaching(scale: SequentialScale, z: float) -> Ints:
    """The cuts of a boundary on z."""
    return read_only(scale.reaching(z))


def above(z: float) -> float:
    """The next value of two decimals."""
    return math.floor(100 * (z + CLOSE)) / 100 + 0.01 if math.isfinite(z) else z


class Band(NamedTuple):
    """The values of z between which the cuts to reject lie."""

    #: Each look's z.
    lows: tuple[float, ...]
    spread: float

    def tidied(self, trial: Trial) -> Band:
        """The band in two decimals, as a protocol will state it, and above the floor."""
        least = above(floor(trial))
        return self._replace(lows=tuple(round(max(z, least), 2) for z in self.lows))

    def around(self, look: int, step: float) -> Iterator[Band]:
        """The band with one look's z moved down, then up. It pushes those that are in its way."""
        before, after = self.lows[:look], self.lows[look + 1 :]
        for z in (self.lows[look] - step, self.lows[look] + step):
            lows = (*(max(x, z) for x in before), z, *(min(x, z) for x in after))
            yield self._replace(lows=lows)


def usual_band(trial: Trial, counted: int, spread: float, early: float) -> Band:
    """A band that is near the best, if ``counted`` arms share alpha.

    Its middle falls in a line from about ``early`` above Pocock's boundary to a fixed-sample one.
    """
    quantile, level = NormalDist().inv_cdf, trial.alpha / counted**0.85
    first, last = early + 0.1 - quantile(level / trial.stages**0.7), -quantile(level)
    if trial.may_drop_early and not trial.non_binding:
        last -= 0.3  # binding drops give back some of the error
    middles = np.linspace(last, first, trial.stages)[::-1]
    return Band(tuple((middles - spread / 2).tolist()), spread).tidied(trial)


class Extremes(NamedTuple):
    """The z of three results at one look, over all counts. It is infinite if there is none."""

    weakest_win: float
    strongest_other: float
    strongest_drop: float


def extremes(trial: Trial, schedule: Schedule, cuts: Cuts) -> list[Extremes]:
    """The results at each look that a committee would question."""
    found = []
    for stay, reject, look in zip(cuts.stay, cuts.reject, schedule.looks, strict=True):
        scale, counts = (
            SequentialScale.of_z(*look, trial.margin),
            np.array([reject, reject - 1, stay - 1]),
        )
        z = scale.statistic(np.arange(scale.control + 1), counts.clip(0, scale.arm))
        z = np.where(counts > scale.arm, np.inf, np.where(counts < 0, -np.inf, z))
        found.append(Extremes(float(z[0].min()), float(z[1].max()), float(z[2].max())))
    return found


def highest_band(looks: Sequence[Extremes], spread: float) -> Band:
    """The highest band that lies below every win."""
    return Band(tuple(itertools.accumulate((x.weakest_win for x in looks), min)), spread)


def breaches(trial: Trial, schedule: Schedule, cuts: Cuts, spread: float) -> list[str]:
    """The first breach of each rule, in words. Cuts that have none are tempered."""
    looks, found = extremes(trial, schedule, cuts), dict[str, str]()
    for look, (seen, z) in enumerate(zip(looks, highest_band(looks, spread).lows, strict=True)):
        when = f" at look {look + 1}" if trial.has_interim else ""
        stay, win, size = cuts.stay[look], cuts.reject[look], schedule.looks[look][1]
        if z < floor(trial) - CLOSE:
            found.setdefault("floor", f"an arm can win{when} at z = {z:.2f}")
        if seen.strongest_other >= z + spread - CLOSE:
            words = f"z = {z:.2f} can win, yet z = {seen.strongest_other:.2f} may not{when}"
            found.setdefault("band", words)
        if look == trial.stages - 1:
            break
        if seen.strongest_drop >= floor(trial) - CLOSE:
            found.setdefault(
                "drop", f"an arm can be dropped{when} at z = {seen.strongest_drop:.2f}"
            )
        if ((stay == win) & (stay > 0) & (win <= size)).any():
            found.setdefault("gap", f"one patient's outcome can part a drop from a win{when}")
    return list(found.values())
