"""Find, look by look, the lowest boundaries whose exact error is within what may be spent."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import CLOSE
from multiarm.families.spending.design import Boundaries
from multiarm.families.spending.scale import ZScale
from multiarm.kernels import chebyshev, sequential
from multiarm.kernels.paths import Block, Group
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.bisection import first_true
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

_NORMAL = NormalDist()
# A look that may spend less than this never rejects, as rounding error would decide.
_LEAST = 1e-13
# The share of what may be spent that is neglected. The last look is certified afterwards.
_NEGLECT, _NEGLECT_AT_THE_END = 1e-9, 1e-5
# Where fewer events or non-events than this are expected, the error swings most with the rate.
_FEW = 40


def _nodes(trial: Trial, patients: int, error: float) -> Floats:
    low, high = trial.null_range
    degree = chebyshev.degree_for(patients, error)[0] if low < high else 0
    return np.clip(low + (high - low) * chebyshev.nodes(degree), low, high)


def _telling_rates(trial: Trial, patients: int) -> Floats:
    """Control rates at one of which the error is usually largest, in a trial of so many."""
    low, high = trial.null_range
    rates = _nodes(trial, patients, 0.05)
    near_an_end = np.minimum(rates - low, high - rates) * patients < _FEW
    middle = np.linspace(low, high, 5)
    return np.unique(np.concatenate([rates[near_an_end], middle, [min(max(0.5, low), high)]]))


def _highest(values: Floats) -> float:
    """The maximum of a smooth curve, from its values at Chebyshev nodes."""
    top = float(values.max())
    if len(values) == 1 or top <= 0:
        return top
    return top * max(chebyshev.maximise(chebyshev.fit(values / top), 1e-7).value, 1.0)


class _Look:
    """The error so far, as a function of one look's boundary.

    It is a sum over the control's totals, in which each term depends on one cut. So a pass with
    every cut moved by the same number serves all the boundaries that move any cut by as many.
    """

    def __init__(self, calibration: Calibration, earlier: Boundaries) -> None:
        self.calibration, self.look = calibration, len(earlier)
        self.earlier = list(map(ZScale.reaching, calibration.scales, earlier))
        self.scale, self.allowed = calibration.scales[self.look], calibration.allowed[self.look]

    @functools.cached_property
    def values(self) -> Floats:
        """The boundaries to choose from."""
        return self.scale.positive_values()

    def by_total(self, cuts: Ints, rates: Floats) -> Floats:
        """At each rate, the error of earlier looks, then this look's by the control's total."""
        calibration, looks = self.calibration, self.look + 1
        control, arm = (sizes[:looks] for sizes in calibration.schedule)
        stay = map(np.minimum, calibration.stay, self.earlier)
        rule = Cuts([*stay, cuts], [*self.earlier, cuts])
        group = Group(arm, rule, calibration.trial.null_edge(rates), calibration.counted)

        def part(block: Block, fates: list[sequential.Fates]) -> Floats:
            chance = sequential.first_rejection(fates[0])
            found = np.zeros((len(block.moves), len(cuts) + 1))
            if block.look < self.look:
                found[:, 0] = block.mean(chance)
            else:
                found[:, block.totals.start + 1 : block.totals.stop + 1] = block.by_total(chance)
            return found

        last = looks == calibration.trial.stages
        neglect = self.allowed * (_NEGLECT_AT_THE_END if last else _NEGLECT)
        return sequential.total(sequential.Control(control, rates), [group], part, neglect)

    def near(self, guess: float, rates: Floats) -> float:
        """A boundary close to the answer, by taking the error to fall as a normal tail does."""
        width = 2 / math.sqrt(min(self.scale[:2]))  # about what one success adds to the statistic
        for _ in range(4):
            terms = self.by_total(self.scale.reaching(guess), rates)
            room = np.maximum(self.allowed - terms[:, 0], self.allowed * 1e-3)
            excess = max(float((terms[:, 1:].sum(axis=1) / room).max()), 1e-3)
            tail = min(max(_NORMAL.cdf(-guess) / excess, 1e-20), 0.5)
            tried, guess = guess, -_NORMAL.inv_cdf(tail)
            if abs(guess - tried) < 2 * width:
                break
        return guess

    def lowest(
        self, rates: Floats, worst: Callable[[Floats], float], guess: float, least: float = 0.0
    ) -> float | None:
        """The lowest boundary, from ``least``, whose worst error over the rates is allowed."""
        values, base = self.values, self.scale.reaching(guess)

        @functools.cache
        def moved_by(move: int) -> Floats:
            return self.by_total(np.clip(base + move, 0, self.scale.arm + 1), rates)

        def holds(index: int) -> bool:
            moves = self.scale.reaching(values[index]) - base
            terms = (moved_by(x)[:, 1:] @ (moves == x) for x in np.unique(moves).tolist())
            errors = sum(terms, moved_by(int(moves[0]))[:, 0])
            limit = self.allowed * (1 + SLACK)
            return bool(errors.max() <= limit and worst(errors) <= limit)

        low, high = int(values.searchsorted(least - CLOSE)), len(values) - 1
        index = first_true(holds, low, high, min(max(int(values.searchsorted(guess)), low), high))
        return float(values[index]) if index <= high else None


class Calibration:
    """The boundaries for one schedule.

    ``allowed`` is the error that may have been spent by each look, and ``counted`` the number of
    arms whose rejections make one error.
    """

    def __init__(
        self,
        trial: Trial,
        schedule: Schedule,
        allowed: Sequence[float],
        drop: Boundaries,
        counted: int,
    ) -> None:
        self.trial, self.schedule, self.allowed, self.counted = trial, schedule, allowed, counted
        self.scales = [ZScale(*look, trial.margin) for look in schedule.looks]
        binding = (None if trial.non_binding else z for z in drop)
        self.stay = [scale.passing(z) for scale, z in zip(self.scales, binding, strict=False)]

    def _boundary(self, earlier: Boundaries, everywhere: bool) -> float | None:
        look, last = _Look(self, earlier), len(earlier) == self.trial.stages - 1
        added = look.allowed - (self.allowed[look.look - 1] if earlier else 0)
        if look.allowed < _LEAST or not (added or last):
            return None
        patients = look.scale.control + self.counted * look.scale.arm
        rates = _telling_rates(self.trial, patients)
        normal = -_NORMAL.inv_cdf(min((look.allowed + added) / 2 / self.counted, 0.4))
        found = look.lowest(rates, np.max, look.near(normal, rates))
        if found is None or not everywhere:
            return found
        # The last boundary is certified afterwards, so fewer rates serve for it.
        rates = _nodes(self.trial, patients, 1e-3 if last else 1e-7)
        return look.lowest(rates, _highest, found, found)

    def boundaries(self, everywhere: bool) -> Boundaries:
        """Boundaries within the limits: at every control rate, or, more quickly, at a few."""
        found: Boundaries = ()
        for _ in self.scales:
            found += (self._boundary(found, everywhere),)
        return found

    def stricter(self, boundaries: Boundaries, rate: float) -> Boundaries:
        """Raise the last boundary, which spent too much at this control rate."""
        *earlier, last = boundaries
        least = (last or 0.0) + 2 * CLOSE
        found = _Look(self, tuple(earlier)).lowest(np.array([rate]), np.max, least, least)
        return (*earlier, found)
