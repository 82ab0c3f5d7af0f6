"""Find one look's lowest boundary whose exact error is within what may be spent."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist

import attrs
import numpy as np

from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import CLOSE
from multiarm.families.scale import SequentialScale
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.families.sequential.errors import Errors, Event
from multiarm.kernels import chebyshev, peaks, pools, sequential
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

Range = tuple[float, float]

_NORMAL = NormalDist()
# A look that may spend less than this never rejects, as rounding error would decide.
_LEAST = 1e-13
# The share of what may be spent that is neglected: where every path is followed, and elsewhere.
_NEGLECT, _NEGLECT_IF_POOLED = 1e-9, 1e-5
# Where fewer events or non-events than this are expected, the error swings most with the rate.
_FEW = 40
# No boundary is looked for past this z, where the normal tail is below 1e-23.
_HIGHEST = 10.0
# Patients in one comparison up to which a trial's whole tree is walked at every node.
_SMALL = 200


def telling_rates(ends: Range, patients: int) -> Floats:
    """Control rates at one of which an error is usually largest, in a trial of so many."""
    low, high = ends
    rates = peaks.Grid(ends, chebyshev.degree_for(patients, 0.05)[0]).nodes
    near_an_end = np.minimum(rates - low, high - rates) * patients < _FEW
    middle = np.linspace(low, high, 5)
    return np.unique(np.concatenate([rates[near_an_end], middle, [min(max(0.5, low), high)]]))


def _lowest(
    scale: SequentialScale, holds: Callable[[Ints], bool], guess: float, least: float
) -> float:
    """The lowest attainable boundary from ``least`` whose cuts will do; infinite if none will.

    The search strides from ``guess``, a z value, until the answer is bracketed, and then bisects.
    """
    # Values below the first fail. From the second up they hold, or there are none.
    low, high, found = scale.attained(least)[0], scale.from_z(_HIGHEST), math.inf
    stride = 1 / math.sqrt(min(scale.control, scale.arm))
    while low < high - CLOSE:
        boundary = scale.from_z(guess)
        if not low <= boundary < high:
            boundary = (low + high) / 2
        value, cuts = scale.attained(boundary)
        if math.isinf(value) or holds(cuts):
            high, found, guess = min(boundary, value), min(value, found), guess - stride
        else:
            low, guess = scale.attained(value + 2 * CLOSE)[0], guess + stride
        stride *= 2
    return found


def _each_lowest(find: Callable[[int, float], float], count: int, least: float) -> list[float]:
    """The boundaries of a step-down, none below the one before. ``find`` takes one's least."""
    found = [least]
    for index in range(count):
        found.append(find(index, found[-1]) if math.isfinite(found[-1]) else math.inf)
    return found[1:]


def _on_a_grid(
    event: Event,
    grid: peaks.Grid,
    rough: Callable[[Ints], Floats],
    limit: float,
    found: float,
    least: float,
) -> float:
    """From a first boundary, add exact values where a rough curve needs them, until none does."""
    scale, exact = event.arm.scales[-1], dict[int, Errors]()
    cuts = scale.reaching(found)

    def values(cuts: Ints) -> dict[int, float]:
        return {place: float(errors.at(0, cuts)[0]) for place, errors in exact.items()}

    def holds(cuts: Ints) -> bool:
        return all(errors.at(0, cuts)[0] <= limit for errors in reversed(exact.values()))

    while (place := grid.next_place(rough(cuts), values(cuts))) is not None:
        exact[place] = Errors([event], grid.places[[place]], pools.FINE, [cuts])
        if len(exact) == 1 or not holds(cuts):
            found = least = _lowest(scale, holds, scale.to_z(found), least)
            if math.isinf(found):
                break
            cuts = scale.reaching(found)
    return found


@attrs.frozen(kw_only=True)
class Calibration:
    """Finds a trial's boundaries, one look at a time. Each method takes those of the looks before.

    A boundary holds at every control rate, unless ``rates`` names a few: that is much quicker, and
    serves a search.
    """

    trial: Trial
    #: The number of arms whose rejections make one error.
    counted: int
    #: The z below which no arm is rejected. With none, a boundary need only be positive.
    floor: float | None
    rates: Floats | None = None
    #: Whether the sizes are the plan's, which is worth a longer walk.
    planned: bool = True

    def _is_whole(self, arm: Boundaries) -> bool:
        """Whether every path is followed at every rate."""
        control, patients = arm.schedule.control, sum(arm.schedule.cumulative)
        if self.planned and patients <= peaks.WHOLE_CURVES:
            return sequential.step_for(control) == pools.WHOLE
        return sequential.has_few_paths(control) and patients <= _SMALL

    def _event(
        self,
        arm: Boundaries,
        arms: int,
        allowed: float,
        yardstick: Boundaries | None = None,
    ) -> Event:
        """A false rejection, by the latest look."""
        if self.trial.non_binding:
            arm, yardstick = arm.without_drops(), yardstick and yardstick.without_drops()
        neglect = allowed * (_NEGLECT if self._is_whole(arm) else _NEGLECT_IF_POOLED)
        return Event(arm, arms, self.trial.null_edge, yardstick if arms > 1 else None, neglect)

    def _lowest(
        self,
        events: Sequence[Event],
        ends: Range,
        allowed: float,
        guesses: Sequence[float],
        least: float,
    ) -> list[float]:
        """For each event, the lowest boundary from ``least`` at which its chance is allowed."""
        scale, whole = events[0].arm.scales[-1], self._is_whole(events[0].arm)
        pair, limit = scale.control + scale.arm, allowed * (1 + SLACK)

        def at_rates(rates: Floats, step: float, curve: Callable[[Floats], Floats]) -> list[float]:
            near = [scale.reaching(max(scale.from_z(z), least)) for z in guesses]
            errors = Errors(events, rates, step, near)

            def find(index: int, least: float) -> float:
                def holds(cuts: Ints) -> bool:
                    return bool(curve(errors.at(index, cuts)).max() <= limit)

                return _lowest(scale, holds, guesses[index], least)

            return _each_lowest(find, len(events), least)

        if self.rates is not None:
            rates = self.rates if ends == self.trial.null_range else np.linspace(*ends, 5)
            return at_rates(np.unique(rates), pools.WHOLE if whole else pools.ROUGH, np.asarray)
        if whole:
            patients = scale.control + events[-1].arms * scale.arm
            grid = peaks.Grid(ends, chebyshev.degree_for(patients, 1e-7)[0])
            return at_rates(grid.nodes, pools.WHOLE, grid.interpolated)
        starts = at_rates(telling_rates(ends, pair // 2), pools.BY_TOTAL, np.asarray)
        starts = [
            x if x < math.inf else scale.from_z(z) for x, z in zip(starts, guesses, strict=True)
        ]
        grid = peaks.Grid.for_patients(ends, pair)
        rough = Errors(events, grid.nodes, pools.BY_TOTAL, list(map(scale.reaching, starts)))

        def on_the_grid(index: int, least: float) -> float:
            curve, most = functools.partial(rough.at, index), allowed * (1 - peaks.MISSED)
            return _on_a_grid(events[index], grid, curve, most, starts[index], least)

        return _each_lowest(on_the_grid, len(events), least)

    def efficacy(
        self,
        earlier: Boundaries,
        scale: SequentialScale,
        allowed: float,
        *,
        final: bool,
        step_down: bool = False,
        yardstick: Boundaries | None = None,
        guess: float | None = None,
    ) -> Boundaries:
        """Add a look whose boundary to reject spends what is ``allowed`` by then.

        ``yardstick`` has the boundaries, this look's included, of an arm with the planned ratio,
        if this arm has other sizes. ``guess`` is a z value near the boundary.
        """
        added = allowed - (earlier.alpha_spent[-1] if earlier.scales else 0)
        never, events, guesses = earlier.then(scale, None, allowed), [], []
        if allowed < _LEAST or not (added > 0 or final):
            return never
        for arms in range(1 if step_down else self.counted, self.counted + 1):
            beside, normal = (
                yardstick,
                -_NORMAL.inv_cdf(min((allowed + max(added, 0)) / 2 / arms, 0.4)),
            )
            if yardstick and yardstick.step_down:
                reject = (*yardstick.reject[:-1], yardstick.step_down[arms - 1])
                beside = attrs.evolve(yardstick, reject=reject, step_down=None)
            if beside and beside.reject[-1] is not None:
                normal = beside.scales[-1].to_z(beside.reject[-1])
            events.append(self._event(never, arms, allowed, beside))
            guesses.append(normal)
        if guess is not None:
            guesses = [z + guess - guesses[-1] for z in guesses]
        least = scale.from_z(self.floor or 0.0) + (0 if self.floor else 2 * CLOSE)
        found = self._lowest(events, self.trial.null_range, allowed, guesses, least)
        # A boundary that the floor sets is the floor itself.
        floored = scale.attained(least)[0] if self.floor else None
        levels = [None if math.isinf(x) else least if x == floored else x for x in found]
        steps = (*levels, *levels[-1:] * (self.trial.arms - len(levels))) if step_down else None
        return attrs.evolve(earlier.then(scale, levels[-1], allowed), step_down=steps)

    def futility(self, so_far: Boundaries, allowed: float) -> float | None:
        """The highest drop at the latest look that an effective arm has met with such a chance.

        In counts of failures a drop is a rejection, so the same search serves.
        """
        trial, looks, reject = self.trial, len(so_far.drop), so_far.reject[-1]
        scale, delta = so_far.scales[-1].mirrored(), min(trial.deltas)
        if allowed < _LEAST:
            return None
        arm = so_far.first(looks).mirrored().then(scale, None)
        event = Event(arm, 1, lambda q: np.clip(q - delta, 0, 1), None, allowed * _NEGLECT)
        least = scale.from_z(-_HIGHEST) if reject is None else 2 * CLOSE - reject
        guess = -_NORMAL.inv_cdf(allowed) - 2 * delta / math.sqrt(1 / scale.control + 1 / scale.arm)
        low, high = trial.power_range
        (found,) = self._lowest([event], (1 - high, 1 - low), allowed, [guess], least)
        return None if math.isinf(found) else 0.0 - found

    def errors(self, arm: Boundaries, rates: Floats) -> Floats:
        """The error by the latest look at some control rates, as closely as a search needs it."""
        event, cuts = self._event(arm, self.counted, self.trial.alpha), arm.cuts.reject[-1]
        step = pools.WHOLE if self._is_whole(arm) else pools.ROUGH
        return Errors([event], rates, step, [cuts]).at(0, cuts)

    def spent(self, arm: Boundaries, yardstick: Boundaries | None = None) -> float:
        """Some boundaries' largest error by their latest look; with a yardstick, a bound."""
        scale, cuts, whole = arm.scales[-1], arm.cuts.reject[-1], self._is_whole(arm)
        event = self._event(arm, self.counted, self.trial.alpha, yardstick)
        ends = self.trial.null_range

        def errors(rates: Floats, step: float) -> Floats:
            return Errors([event], rates, step, [cuts]).at(0, cuts)

        if self.rates is not None:
            return float(self.errors(arm, self.rates).max())
        if whole:
            patients = scale.control + self.counted * scale.arm
            grid = peaks.Grid(ends, chebyshev.degree_for(patients, 1e-7)[0])
            return float(grid.interpolated(errors(grid.nodes, pools.WHOLE)).max())
        grid = peaks.Grid.for_patients(ends, scale.control + scale.arm)
        rough = errors(grid.nodes, pools.BY_TOTAL)
        return grid.highest(rough, lambda p: float(errors(np.array([p]), pools.FINE)[0]))[1]
