"""Find the best cuts at one schedule, by a series of linear models.

First the cuts may be fractions, which is quick and tells how good the schedule is. Then they are
made whole.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.families.tailored import rounding
from multiarm.families.tailored.layout import Layout, on_grain, rounded
from multiarm.families.tailored.linear import WAYS, Linear
from multiarm.families.tailored.objective import Objective, Value
from multiarm.families.tailored.requirements import Requirements
from multiarm.support.values import Floats

# What it costs to miss one limit by the whole of alpha or beta, while cuts are fractions.
_PENALTY = 1.0
# What it costs to move every cut by one, so that none moves for no reason.
_MOVE_COST = 1e-5
# Fractional cuts have settled when two steps change the objective by less than this share.
_SETTLED = 2e-3
# The steps in z by which a band is moved, and the share of the objective that one must gain.
_SLIDES, _WORTH_A_SLIDE = (0.24, 0.12, 0.06, 0.03), 3e-4
# A band is placed for limits that are tighter by this share, as whole cuts will need some room.
_LEEWAY = 0.02
# Whole cuts aim to leave this share of each limit unused. A repair may plan to use a little of
# that, and its result may use most.
_SPARE, _PLANNED, _USED = 2.0**-11, 2.0**-13, 0.85 * 2.0**-11
# Once no fractional move shifts a limit by this share, a dive simply rounds them all.
_SLIGHT = 0.02
# The repairs of one polish may handle about so many cuts in all, within these numbers of repairs.
_CUTS_IN_ALL, _FEWEST_REPAIRS, _MOST_REPAIRS = 1400, 2, 8
# A repair's cost for each share of a limit that it shifts, since the model is best for few moves.
_CAUTION = 0.002
# A limit counts double for each repair that leaves it missed, up to this weight.
_HEAVIEST = 16
# Cuts that meet the limits are repaired for as long as that gains this share of the objective.
_GAIN = 1e-3
# Cuts that score no better than the best design are given up if they miss by this share.
_HOPELESS = 0.01
# With several arms, a move by one is too long for the slope at its start to serve. Past two stages
# that is mended at the first look, with up to so many patients on an arm.
_COARSE_SIZE = 16
# With more patients on an arm than the first, a dive may repair what a few moves cannot. Past the
# second it is tried before them.
_FINE_SIZE, _LARGE_SIZE = 20, 50
# A repair is not counted if it cuts the least miss so far to this share.
_PROGRESS = 0.7


class Found(NamedTuple):
    """Cuts, with their score and the largest share by which they miss a limit."""

    cuts: Floats
    score: float
    miss: float


class _Whole(NamedTuple):
    """Whole cuts, with their objective and the share by which they pass each limit's aim."""

    cuts: Floats
    value: Value
    excess: Floats

    @property
    def miss(self) -> float:
        return max(float(self.excess.max()) - _USED, 0.0)

    def merit(self, weights: Floats) -> float:
        missed = weights @ np.maximum(self.excess - _USED, 0)
        return round(float(rounding.merit(self.value.total, missed, 0.0)), 9)


def _effects(effects: Floats) -> Floats:
    """Effects on the limits, as the solver takes them."""
    effects = rounded(effects, 18)
    return np.where(np.abs(effects) < 2e-5, 0.0, effects)


class Programme:
    """The problem at one schedule: the objective, and the limits."""

    def __init__(self, layout: Layout, control: ErrorControl, criterion: Criterion) -> None:
        self.layout = layout
        self.objective = Objective(layout, criterion)
        self.requirements = Requirements(layout, control)
        #: The most repairs in one polish, and the most of the model's offers that each tries.
        self.effort = min(max(_CUTS_IN_ALL // layout.size, _FEWEST_REPAIRS), _MOST_REPAIRS)
        if not self.requirements.exact:
            # A repair may then seem to succeed, and fail once the chances are corrected.
            self.effort = _MOST_REPAIRS

    def correct(self, vector: Floats) -> None:
        """Make the model's chances exact at these cuts."""
        self.requirements.correct(self.layout.cuts(vector))

    def _model(
        self, vector: Floats, radii: Floats | float, finer: int, free: bool = False
    ) -> tuple[Value, Linear]:
        """The objective, and the model of moving each cut up or down by at most its radius.

        If ``free``, the moves may leave the band.
        """
        layout = Layout(self.layout.trial, self.layout.schedule) if free else self.layout
        ends = np.clip(vector + WAYS * radii, layout.low, layout.high)
        cuts, moved = layout.cuts(vector), [layout.cuts(x) for x in ends]
        lengths = np.abs(ends - vector)
        each = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        value = self.objective.at(cuts, moved)
        excess, effects = self.requirements.excess(cuts, moved, finer)
        cost, effects = self._cost(value.effects * each), _effects(effects * each)
        return value, Linear(vector, self.layout.gaps, lengths, cost, effects, rounded(excess, 18))

    def _cost(self, effects: Floats) -> Floats:
        """Effects on the objective, as the solver takes them."""
        size = self.layout.size
        # Of two moves that are otherwise alike, the earlier cut's is the cheaper.
        return rounded(effects, 28) + rounded(_MOVE_COST / size * (1 + np.arange(size) / size), 38)

    def relax(self, vector: Floats, radius: float, steps: int) -> Found:
        """The best fractional cuts near these. At first each may move by ``radius`` in a step."""
        radii, last = np.full(len(vector), radius), np.zeros(len(vector))
        merits: list[float] = []
        for _ in range(steps):
            value, model = self._model(vector, on_grain(radii), 1)
            change = model.fractional(_PENALTY)
            (cost,), (effects,) = model.of(change[None])
            vector = self.layout.presentable(vector + change)
            miss = max(float((model.excess + effects).max()), 0.0)
            merits.append(value.total + cost + miss * abs(value.total))
            # Cuts that miss by far need not be fine.
            if len(merits) > 2 and np.ptp(merits[-3:]) < (_SETTLED + 0.05 * miss) * abs(merits[-1]):
                break
            # A cut that turns back has overshot, and one that keeps going may go faster.
            onward = (change * last > 0) & (np.abs(change) > 0.99 * radii)
            factors = np.where(onward, 1.25, np.where(change * last < 0, 0.5, 0.8))
            radii, last = np.minimum(radii * factors, 1.5 * radius), change
        return Found(vector, value.score + float(cost) * self.objective.unit, miss)

    def slide(self, vector: Floats, radius: float) -> bool:
        """Move the band to where the model at these cuts expects most of it. Say if it moved."""
        start = layout = self.layout
        if layout.band is None:
            return False
        rejects = np.concatenate([np.full(x.control + 1, x.rejects) for x in layout.rows])
        radii = on_grain(np.where(rejects, 1.5, 0.5) * radius)
        model = self._model(vector, radii, 1, free=True)[1]
        programme = model._replace(excess=model.excess + _LEEWAY).programme(_PENALTY)

        def cost(other: Layout) -> float:
            model.confine(programme, other.low, other.high)
            return round(programme.solve(), 7)

        least = cost(layout)
        for step, row in itertools.product(_SLIDES, [x for x in start.rows if x.rejects]):
            for band in layout.band.around(row.look, step):
                other = Layout(start.trial, start.schedule, band.tidied(start.trial))
                if (found := cost(other)) < least - _WORTH_A_SLIDE:
                    layout, least = other, found
                    break
        self.layout = layout
        return layout is not start

    def whole_model(self, vector: Floats) -> Linear:
        """The model of moving whole cuts by one."""
        layout, model = self.layout, self._model(vector, 1.0, 2)[1]
        exact = layout.trial.arms == 1 or layout.trial.fits_two_stages
        for row in layout.rows:
            if exact or row.look or row.arm > _COARSE_SIZE:
                break
            # A path of the control meets one cut of a row, so all can be taken halfway at once.
            for way, sign in enumerate(WAYS):
                step = np.zeros(layout.size)
                step[row.places] = sign * model.lengths[way, row.places]
                halfway, moved = layout.cuts(vector + step / 2), [layout.cuts(vector + step)]
                cost = self.objective.at(halfway, moved).effects[0]
                effects = self.requirements.excess(halfway, moved, 2)[1][:, 0]
                model.cost[way, row.places] = self._cost(2 * cost)[row.places]
                model.effects[:, way, row.places] = _effects(2 * effects[:, row.places])
        return model._replace(excess=model.excess + _SPARE)

    def _dived(self, model: Linear, room: Floats | float, slight: float) -> Floats:
        changes = rounding.dive(model, room, slight)
        return self.layout.presentable(np.floor(model.cuts + changes + 0.5))

    def make_whole(self, vector: Floats, room: float) -> Floats:
        """Whole cuts near these that are about as good, and nearly meet the limits.

        They aim to leave the share ``room`` of each limit, which :meth:`polish` will need.
        """
        model = self.whole_model(self.layout.presentable(vector.round()))
        return self._dived(model, room, _SLIGHT / 4 if self.requirements.exact else _SLIGHT)

    def _tried(self, vector: Floats) -> _Whole:
        cuts = self.layout.cuts(vector)
        excess = rounded(self.requirements.excess(cuts, (), 2)[0], 18) + _SPARE
        return _Whole(vector, self.objective.at(cuts, ()), excess)

    def _beamed(
        self, model: Linear, now: _Whole, weights: Floats, seen: set[bytes]
    ) -> Iterator[_Whole]:
        """The beam search's offers, the likeliest first, until one does what the model says."""
        effects, excess = model.effects * weights[:, None, None], model.excess * weights
        changes = rounding.repairs(model._replace(effects=effects, excess=excess), _PLANNED)
        for change in [x for x in changes if (now.cuts + x).tobytes() not in seen][: self.effort]:
            yield (tried := self._tried(now.cuts + change))
            expected = float((model.excess + model.of(change[None])[1]).max()) - _USED
            if expected > 0 and tried.miss < 1.1 * expected:
                return

    def _offers(self, now: _Whole, weights: Floats, seen: set[bytes]) -> Iterator[_Whole]:
        """Cuts that the model expects to be better."""
        model = self.whole_model(now.cuts)
        model = model._replace(cost=model.cost + rounded(_CAUTION * model.sizes, 28))
        arm = self.layout.rows[0].arm
        large = arm > _LARGE_SIZE
        if not large:
            yield from self._beamed(model, now, weights, seen)
        if now.miss and (large or (self.requirements.exact and arm > _FINE_SIZE)):
            # Each move is so small that a few would not be enough.
            cuts = self._dived(model, 2 * _SPARE * weights, _SLIGHT / 16)
            if cuts.tobytes() not in seen:
                yield self._tried(cuts)
        if large:
            yield from self._beamed(model, now, weights, seen)

    def _repaired(self, now: _Whole, weights: Floats, seen: set[bytes]) -> _Whole | None:
        """The best of the model's offers, by their true effects, among cuts not yet ``seen``."""
        tried = []
        for offer in self._offers(now, weights, seen):
            tried.append(offer)
            if offer.miss <= now.miss / 2:
                break
        return min(tried, key=lambda x: x.merit(weights), default=None)

    def polish(self, vector: Floats, to_beat: float) -> Found:
        """The best whole cuts found near these whole ones. They may miss the limits."""
        self.correct(vector)
        best = now = self._tried(vector)
        even, weights, seen = np.ones(len(now.excess)), np.ones(len(now.excess)), set()
        left, least = self.effort, now.miss
        while left:
            seen.add(now.cuts.tobytes())
            repaired = self._repaired(now, weights, seen)
            if repaired is None:
                break
            now = repaired
            if now.miss < _HOPELESS / 2 and not self.requirements.exact:
                self.correct(now.cuts)
                now = self._tried(now.cuts)
            gain = best.merit(even) - now.merit(even)
            if not (self.requirements.exact and 0 < now.miss < _PROGRESS * least):
                left -= 1
            least = min(least, now.miss)
            best = now if gain > 0 else best
            hopeless = now.miss > _HOPELESS and now.value.score > to_beat
            if hopeless or (not best.miss and gain < _GAIN):
                break
            weights = np.minimum(np.where(now.excess > _USED, 2, 1) * weights, _HEAVIEST)
        return Found(best.cuts, best.value.score, best.miss)
