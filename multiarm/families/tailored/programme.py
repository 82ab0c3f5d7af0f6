"""Find the best cuts at one schedule, by a series of linear models.

First the cuts may be fractions, which is quick and tells how good the schedule is. Then they are
made whole.
"""

from __future__ import annotations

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
# Whole cuts aim to leave this share of each limit unused. A repair may plan to use a little of
# that, and its result may use most.
_SPARE, _PLANNED, _USED = 2.0**-11, 2.0**-13, 0.85 * 2.0**-11
# A repair's penalty for a missed limit: at first, and after it has failed to meet them all.
_REPAIR_PENALTIES = (0.15, 1.0)
# The models that one polish may use.
_REPAIRS = 9
# A repair's cost for each share of a limit that it shifts, since the model is best for few moves.
_CAUTION = 0.002
# A repair has backfired if it misses a limit by this much more than the model said.
_SURPRISE = 0.02


class Found(NamedTuple):
    """Cuts, with their score and the largest share by which they miss a limit."""

    cuts: Floats
    score: float
    miss: float


class Programme:
    """The problem at one schedule: the objective, and the limits."""

    def __init__(self, layout: Layout, control: ErrorControl, criterion: Criterion) -> None:
        self.layout = layout
        self.objective = Objective(layout, criterion)
        self.requirements = Requirements(layout, control)

    def correct(self, vector: Floats) -> None:
        """Make the model's chances exact at these cuts."""
        self.requirements.correct(self.layout.cuts(vector))

    def _model(self, vector: Floats, radii: Floats | float, finer: int) -> tuple[Value, Linear]:
        """The objective, and the model of moving each cut up or down by at most its radius."""
        layout = self.layout
        ends = np.clip(vector + WAYS * radii, layout.low, layout.high)
        cuts, moved = layout.cuts(vector), [layout.cuts(x) for x in ends]
        lengths = np.abs(ends - vector)
        each = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        value = self.objective.at(cuts, moved)
        excess, effects = self.requirements.excess(cuts, moved, finer)
        # Of two moves that are otherwise alike, the earlier cut's is the cheaper.
        to_move = _MOVE_COST / layout.size * (1 + np.arange(layout.size) / layout.size)
        cost = rounded(value.effects * each, 28) + rounded(to_move, 38)
        effects = rounded(effects * each, 18)
        effects[np.abs(effects) < 2e-5] = 0
        return value, Linear(vector, layout.gaps, lengths, cost, effects, rounded(excess, 18))

    def relax(self, vector: Floats, radius: float, steps: int) -> Found:
        """The best fractional cuts near these. At first each may move by ``radius`` in a step."""
        radii, last = np.full(len(vector), radius), np.zeros(len(vector))
        merits: list[float] = []
        for _ in range(steps):
            value, model = self._model(vector, on_grain(radii), 1)
            change = model.fractional(_PENALTY)
            cost, excess = model.after(change)
            vector = self.layout.presentable(vector + change)
            miss = max(float(excess.max()), 0.0)
            merits.append(value.total + cost + 0.3 * miss * abs(value.total))
            # Cuts that miss by far need not be fine.
            if len(merits) > 2 and np.ptp(merits[-3:]) < (_SETTLED + 0.05 * miss) * abs(merits[-1]):
                break
            # A cut that turns back has overshot, and one that keeps going may go faster.
            onward = (change * last > 0) & (np.abs(change) > 0.99 * radii)
            factors = np.where(onward, 1.25, np.where(change * last < 0, 0.5, 0.8))
            radii, last = np.minimum(radii * factors, 1.5 * radius), change
        return Found(vector, value.score + cost * self.objective.unit, miss)

    def _whole_model(self, vector: Floats) -> tuple[Found, Linear]:
        value, model = self._model(vector, 1.0, 2)
        excess = model.excess + _SPARE
        miss = max(float(excess.max()) - _USED, 0.0)
        return Found(vector, value.score, miss), model._replace(excess=excess)

    def make_whole(self, vector: Floats, room: float) -> Floats:
        """Whole cuts near these that are about as good, and nearly meet the limits.

        They aim to leave the share ``room`` of each limit, which :meth:`polish` will need.
        """
        model = self._whole_model(self.layout.presentable(vector.round()))[1]
        changes = rounding.dive(model._replace(excess=model.excess + room))
        return self.layout.presentable(np.floor(model.cuts + changes + 0.5))

    def _checked_model(self, vector: Floats) -> tuple[Found, Linear]:
        """The model of whole moves, with exact chances if the cuts seem to meet the limits."""
        found, model = self._whole_model(vector)
        if found.miss or self.requirements.exact:
            return found, model
        self.correct(vector)
        return self._whole_model(vector)

    def polish(self, vector: Floats) -> Found:
        """Whole cuts near these whole ones that meet the limits, or the last that were tried."""
        self.correct(vector)
        found, model = self._whole_model(vector)
        feasible, caution, penalties = [] if found.miss else [found], _CAUTION, [*_REPAIR_PENALTIES]
        barred: list[tuple[int, float]] = []
        for _ in range(_REPAIRS):
            lengths = model.lengths.copy()
            for cut, place in barred:
                lengths[found.cuts[cut] + WAYS[:, 0] == place, cut] = 0
            careful = model._replace(lengths=lengths, cost=model.cost + caution * model.sizes)
            change = rounding.repair(careful, _PLANNED, penalties[0])
            expected = model.after(change)[1].max()
            if change.any():
                largest = int((model.sizes * (WAYS * change > 0)).max(axis=0).argmax())
                found, model = self._checked_model(found.cuts + change)
                if found.miss > max(expected, 0) + _SURPRISE:
                    barred.append((largest, found.cuts[largest]))
            if not found.miss:
                feasible.append(found)
                # The first cuts that meet the limits get one more round, to use what is left.
                if len(feasible) > 1:
                    break
            elif expected > _USED:
                penalties.pop(0)
            if not penalties:
                break
            caution *= 1.2
        return min(feasible, key=lambda x: x.score, default=found)
