"""Rank the allowed sizes of a tailored design by the best fractional cuts at each."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

from multiarm.core import approximate
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.evaluation.probes import early_success_costs_power
from multiarm.families.tailored.layout import Layout
from multiarm.families.tailored.programme import Found, Programme
from multiarm.support.values import Floats
from multiarm.trial import Trial

#: An index into the allowed values of ``n``, and another for a free ``n2``.
Place = tuple[int, ...]
# Fractional cuts that miss a limit by less than this share are a fair start for other sizes.
_NEAR_MISS = 0.02
# A smaller miss than this is put down to the steps having ended early.
_UNSETTLED = 0.002
# A size serves if its fractional cuts miss by less than this.
_NEAR_ENOUGH = 0.008
# The score at too small a size may exceed that at a large enough one by this share.
_STRAIN = 0.15
# The sizes that a walk may try, for each one that is free.
_MOST_SIZES = 12
# A walk ends when no neighbour's rank differs by more than this share.
_FLAT = 0.006
# It also ends when its stride is this share of the size.
_SHORTEST = 0.005


class Ranked(NamedTuple):
    """The best fractional cuts at one size."""

    #: Their score, with a penalty for a miss.
    rank: float
    place: Place
    layout: Layout
    found: Found

    @property
    def serves(self) -> bool:
        """Whether whole cuts may meet the limits here."""
        return self.found.miss < _NEAR_ENOUGH


def _rank(found: Found) -> float:
    if found.miss <= _UNSETTLED:
        return found.score
    return found.score + (found.miss - _UNSETTLED) * abs(found.score)


def starts(trial: Trial) -> tuple[float, ...]:
    """The values of ``early`` to set out from: see :meth:`Layout.rough`."""
    # Where it costs power, early rejection has two local optima: hardly ever, and often.
    return (math.inf, 0.5) if early_success_costs_power(trial) else (0.5,)


class Sizes:
    """The sizes that a search has tried from one kind of start."""

    def __init__(self, search: Judge, allowed: Sequence[Sequence[int]], early: float) -> None:
        self.search, self.allowed, self.early = search, allowed, early
        self.ranked: dict[Place, Ranked] = {}
        #: The share of the limits on error at which the control's own error is about alpha.
        self.error_aim = 1.0

    def space(self, place: Place) -> Space | None:
        """The designs at a place, or None if it is past a limit."""
        return self.search.space(*(x[i] for i, x in zip(place, self.allowed, strict=True)))

    def programme(self, layout: Layout) -> Programme:
        """The problem at one schedule."""
        programme = Programme(layout, self.search.control, self.search.criterion)
        programme.requirements.error_aim = self.error_aim
        return programme

    def nearest(self, wanted: Sequence[float]) -> Place:
        """The place of the first allowed sizes that are at least these, or else of the last."""
        pairs = zip(self.allowed, wanted, strict=False)
        return tuple(min(bisect.bisect_left(values, x), len(values) - 1) for values, x in pairs)

    def shifted(self, place: Place, shares: Sequence[float]) -> Place:
        """A place whose sizes differ by these shares, and by at least one step where not 0."""
        found = []
        for index, values, share in zip(place, self.allowed, shares, strict=True):
            there = bisect.bisect_left(values, round(values[index] * (1 + share)))
            if share:
                there = max(there, index + 1) if share > 0 else min(there, index - 1)
            found.append(min(max(there, 0), len(values) - 1))
        return tuple(found)

    def _calibrate(self, programme: Programme, design: Design | None, vector: Floats) -> bool:
        """Aim higher or lower if the control's error is not its limits' own. Say if so."""
        if design is None:
            return False
        trial, requirements = self.search.trial, programme.requirements
        programme.correct(vector.round())
        own = requirements.most_error(programme.layout.cuts(vector.round()))
        real = self.search.control.worst(design.judged, trial.null_range).value / trial.alpha
        aim = min(own / max(real, 1e-9), 4 * self.error_aim, 0.8 / trial.alpha)
        if own < 0.01 or abs(aim / self.error_aim - 1) < 0.02:
            return False
        requirements.error_aim = self.error_aim = round(aim, 4)
        return True

    def _from_nothing(self, space: Space, programme: Programme, radius: float) -> Found:
        layout = programme.layout
        found = programme.relax(layout.rough(self.early), 1.5 * radius, 20)
        for _ in range(0 if self.ranked else 3):
            if not self._calibrate(
                programme, space.build(layout.parameters(found.cuts)), found.cuts
            ):
                break
            found = programme.relax(found.cuts, radius, 12)
        if programme.requirements.exact:
            return found
        programme.correct(found.cuts)
        return programme.relax(found.cuts, 0.4 * radius, 8)

    def _relaxed(self, place: Place, space: Space) -> Ranked:
        self.search.progress.step(f"fractional cuts at n={space.schedule.control[0]}")
        layout = Layout(space.trial, space.schedule)
        programme, radius = self.programme(layout), 0.1 * math.sqrt(space.schedule.arm[0] + 4)
        # Cuts that were strained at too small a size make a poor start.
        if served := [x for x in self.ranked.values() if x.found.miss < _NEAR_MISS]:
            near = min(served, key=lambda x: math.dist(x.place, place))
            start = layout.carried(near.layout, near.found.cuts)
            programme.correct(start)
            found = programme.relax(start, 0.6 * radius, 10)
        else:
            found = self._from_nothing(space, programme, radius)
        design = space.build(layout.parameters(found.cuts))
        score = math.inf if design is None else self.search.score(design)
        if score == math.inf or not programme.objective.bounded:
            found = found._replace(score=score)
        return Ranked(_rank(found), place, layout, found)

    def rank(self, place: Place) -> float:
        """How good a size is: lower is better."""
        if place not in self.ranked:
            space = self.space(place)
            if space is None:
                return math.inf
            self.ranked[place] = self._relaxed(place, space)
        return self.ranked[place].rank

    def first_place(self) -> Place | None:
        """Where good designs usually lie; or the next sizes below that the criterion allows."""
        trial = self.search.trial
        fixed = (1.0 if early_success_costs_power(trial) else 0.74) * approximate.fixed_size(trial)
        shares = (0.4, 0.7) if len(self.allowed) == 2 else approximate.stage_shares(trial)
        for fiftieths in range(50, -1, -1):
            place = self.nearest([fixed * share * fiftieths / 50 for share in shares])
            if space := self.space(place):
                layout = Layout(trial, space.schedule)
                design = space.build(layout.parameters(layout.rough(self.early)))
                if design is not None and self.search.score(design) < math.inf:
                    return place
        return None

    def _enlarged(self, place: Place, to_beat: float) -> Place | None:
        """The first place from this one up that is not far too small, unless none can win."""
        while self.rank(place) < math.inf and (miss := self.ranked[place].found.miss) > _NEAR_MISS:
            if self.ranked[place].found.score > to_beat + _STRAIN * abs(to_beat):
                return None
            larger = self.shifted(place, [min(0.02 + 0.45 * miss, 0.5)] * len(place))
            if larger == place or len(self.ranked) >= _MOST_SIZES or self.rank(larger) == math.inf:
                break
            place = larger
        return place

    def walk(self, start: Place, to_beat: float) -> None:
        """Move to a better neighbouring size while there is one, in ever shorter strides."""
        place, stride = self._enlarged(start, to_beat), 0.06 * len(start)
        if place is None:
            return
        ways: list[Place] = [(-1,), (1,)]
        if len(place) == 2:
            ways = [(-1, 1), (1, -1), (0, -1), (0, 1), (-1, 0), (1, 0)]
        while len(self.ranked) < _MOST_SIZES * len(place) and stride > _SHORTEST:
            here, rises = self.rank(place), {}
            for way in ways:
                there = self.shifted(place, [stride * sign for sign in way])
                rises[way] = self.rank(there) - here
                if rises[way] < 0:
                    place, ways = there, [way, *(other for other in ways if other != way)]
                    break
            else:
                if max(rises.values()) < _FLAT * len(place) * abs(here):
                    return
                # Where the score grows almost in step with n, no size between can be better.
                if 0.5 * stride * abs(here) < rises.get((1,), 0) < 1.5 * stride * abs(here):
                    ways.remove((1,))
                stride /= 2

    def close_in(self) -> None:
        """Halve the gap from the best size that serves to one that scores better but does not.

        Where nearly every trial ends at its first look, the best size is the least that serves.
        """
        while served := [x for x in self.ranked.values() if x.serves]:
            best = min(served, key=lambda x: x.rank)
            bar = best.rank - 2 * _FLAT * abs(best.rank)
            short = [x.place for x in self.ranked.values() if not x.serves and x.found.score < bar]
            other = min(short, key=lambda x: math.dist(x, best.place), default=best.place)
            between = tuple((a + b) // 2 for a, b in zip(best.place, other, strict=True))
            if between in self.ranked or self.rank(between) == math.inf:
                return
