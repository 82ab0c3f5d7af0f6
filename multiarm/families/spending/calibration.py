"""Find, look by look, the lowest boundaries whose exact error is within what may be spent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from multiarm.evaluation.probes import SLACK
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
# The share of what may be spent that a rough calibration neglects.
_ROUGH = 1e-5
# Where fewer events or non-events than this are expected, the error swings most with the rate.
_FEW = 80


def _nodes(trial: Trial, patients: int, error: float) -> Floats:
    low, high = trial.null_range
    degree = chebyshev.degree_for(patients, error)[0] if low < high else 0
    return np.clip(low + (high - low) * chebyshev.nodes(degree), low, high)


def telling_rates(trial: Trial, patients: int) -> Floats:
    """Control rates at one of which the error is usually largest, in a trial of so many."""
    low, high = trial.null_range
    rates = _nodes(trial, patients, 0.05)
    near_an_end = np.minimum(rates - low, high - rates) * patients < _FEW
    middle = np.linspace(low, high, 5)
    return np.unique(np.concatenate([rates[near_an_end], middle, [min(max(0.5, low), high)]]))


class _Look:
    """The error so far, as a function of one look's boundary.

    It is a sum over the control's totals, in which each term depends on one cut. So a pass with
    every cut moved by the same number serves all the boundaries that move any cut by as many.
    """

    def __init__(self, calibration: Calibration, earlier: list[Ints], neglect: float) -> None:
        self.calibration, self.earlier, self.neglect = calibration, earlier, neglect
        self.look = len(earlier)
        self.scale = calibration.scales[self.look]

    def by_total(self, cuts: Ints, rates: Floats) -> Floats:
        """The error at each rate: that of earlier looks, then this look's by the control's total."""
        calibration, looks = self.calibration, self.look + 1
        control, arm = (sizes[:looks] for sizes in calibration.schedule)
        stay = map(np.minimum, calibration.stay, self.earlier)
        rule = Cuts([*stay, cuts], [*self.earlier, cuts])
        group = Group(arm, rule, calibration.trial.null_edge(rates), calibration.counted)

        def part(block: Block, fates: list[sequential.Fates]) -> Floats:
            found, chance = (
                np.zeros((len(block.moves), len(cuts) + 1)),
                sequential.first_rejection(fates[0]),
            )
            if block.look < self.look:
                found[:, 0] = block.mean(chance)
            else:
                found[:, block.totals.start + 1 : block.totals.stop + 1] = block.by_total(chance)
            return found

        return sequential.total(sequential.Control(control, rates), [group], part, self.neglect)

    def _near(self, allowed: float, guess: float, rates: Floats) -> tuple[float, Ints, Floats]:
        """A boundary close to the answer, by taking the error to fall as a normal tail does."""
        width = 2 / math.sqrt(min(self.scale[:2]))  # about what one success adds to the statistic
        for _ in range(4):
            cuts = self.scale.reaching(guess)
            terms = self.by_total(cuts, rates)
            room = np.maximum(allowed - terms[:, 0], allowed * 1e-3)
            excess = max(float((terms[:, 1:].sum(axis=1) / room).max()), 1e-3)
            tail = min(max(_NORMAL.cdf(-guess) / excess, 1e-20), 0.5)
            tried, guess = guess, -_NORMAL.inv_cdf(tail)
            if abs(guess - tried) < width / 2:
                break
        return guess, cuts, terms

    def lowest(self, allowed: float, guess: float, above: float, rates: Floats) -> float | None:
        """The lowest attainable boundary past ``above`` that keeps within the limit at the rates."""
        guess, base, terms = self._near(allowed, guess, rates)
        passes = {0: terms}

        def holds(index: int) -> bool:
            moves = self.scale.reaching(values[index]) - base
            error = terms[:, 0].copy()
            for move in np.unique(moves).tolist():
                if move not in passes:
                    moved = np.clip(base + move, 0, self.scale.arm + 1)
                    passes[move] = self.by_total(moved, rates)
                error += passes[move][:, 1:] @ (moves == move)
            return bool(error.max() <= allowed + SLACK * allowed)

        values = self.scale.positive_values()
        low, high = int(values.searchsorted(above, "right")), len(values) - 1
        near = min(max(int(values.searchsorted(guess)), low), high)
        index = first_true(holds, low, high, near)
        return float(values[index]) if index <= high else None

    def worst_rate(self, boundary: float, allowed: float) -> float | None:
        """The control rate at which a boundary spends most, if it spends too much there."""
        trial, cuts = self.calibration.trial, self.scale.reaching(boundary)
        low, high = trial.null_range
        patients = self.scale.control + self.calibration.counted * self.scale.arm
        errors = self.by_total(cuts, _nodes(trial, patients, 1e-6)).sum(axis=1)
        peak = chebyshev.maximise(chebyshev.fit(errors / allowed), 1e-8)
        rate = min(low + (high - low) * float(peak.at[0]), high)
        error = self.by_total(cuts, np.array([rate])).sum()
        return rate if error > allowed + SLACK * allowed else None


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
        self.rates = telling_rates(trial, schedule.total(counted))

    def _look(self, earlier: Boundaries, rough: bool) -> _Look:
        allowed = self.allowed[len(earlier)]
        usual = sequential.neglected(self.schedule.control)
        neglect = allowed * _ROUGH if rough else min(usual, allowed * 1e-8)
        return _Look(self, list(map(ZScale.reaching, self.scales, earlier)), neglect)

    def _lowest(self, look: _Look, above: float = 0.0) -> float | None:
        allowed = self.allowed[look.look]
        added = allowed - (self.allowed[look.look - 1] if look.look else 0)
        if allowed < _LEAST or (not added and look.look < self.trial.stages - 1):
            return None
        guess = above or -_NORMAL.inv_cdf(min((allowed + added) / 2 / self.counted, 0.4))
        return look.lowest(allowed, guess, above, self.rates)

    def rough(self) -> Boundaries:
        """Boundaries that keep within the limits at a few rates."""
        found: Boundaries = ()
        for _ in self.scales:
            found += (self._lowest(self._look(found, rough=True)),)
        return found

    def checked_interims(self) -> Boundaries:
        """The same, but those of the interim analyses keep within their limits at every rate."""
        found: Boundaries = ()
        for allowed in self.allowed[:-1]:
            look = self._look(found, rough=False)
            boundary = self._lowest(look)
            while boundary and (rate := look.worst_rate(boundary, allowed)) is not None:
                self.rates = np.append(self.rates, rate)
                boundary = self._lowest(look, boundary)
            found += (boundary,)
        return (*found, self._lowest(self._look(found, rough=False)))

    def stricter(self, boundaries: Boundaries, rate: float) -> Boundaries:
        """Raise the last boundary, which spent too much at this control rate."""
        self.rates = np.append(self.rates, rate)
        look = self._look(boundaries[:-1], rough=False)
        return (*boundaries[:-1], self._lowest(look, boundaries[-1] or math.inf))
