"""Search for a tailored design: rank the sizes, make the best cuts whole, and certify them."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.families.sequential.family import Spending
from multiarm.families.sizes import NEAR_MISS, Place
from multiarm.families.tailored.band import breaches, extremes, highest_band
from multiarm.families.tailored.layout import Layout
from multiarm.families.tailored.programme import Found, Programme
from multiarm.families.tailored.sizes import Relaxed, Sizes, starts

# The share of the score that whole cuts are expected to lose.
_ROUNDING_LOSS = 0.007
# Each attempt at a size adds this to it, or less with up to two stages and few cuts.
_RETRY, _CHEAP_RETRY, _FEW_CUTS = 0.01, 0.004, 64
# Attempts at whole cuts may handle about so many cuts in all, within these numbers of attempts.
_CUTS_IN_ALL, _FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 1200, 3, 16
# The share of each limit that rounding aims to leave for the repairs.
_ROOM = 0.004
# After a success, attempts at that size leave less room and more by turns, to round another way.
# The step is at least this, and larger where rounding has cost more.
_BOLD = 0.01
# A size is given up if two attempts miss alike, and by more than this share.
_STUCK = 0.005
# The spending design is tried only if whole cuts lose more than this share.
_LARGE_LOSS = 0.02
# Cuts that fail their certification are polished again: first on a closer grid of rates, and then
# with these further shares left unused.
_TIGHTENINGS = (0.0, 0.0005, 0.002, 0.008)


class _Tailor:
    """A search from one kind of start, for a design that beats ``best``."""

    def __init__(self, sizes: Sizes, best: Design | None) -> None:
        self.search, self.sizes, self.best = sizes.search, sizes, best
        #: Where the attempts at each size ended.
        self.ends: dict[Place, list[Found]] = collections.defaultdict(list)

    @property
    def attempts(self) -> int:
        return sum(map(len, self.ends.values()))

    @property
    def to_beat(self) -> float:
        return math.inf if self.best is None else self.search.score(self.best)

    def _offer(self, design: Design) -> bool:
        """Keep a design if it is the best. It is False just if it would be, but is not feasible."""
        if self.search.score(design) > self.to_beat:
            return True
        if not self.search.is_feasible(design):
            return False
        self.best = self.search.best([design] if self.best is None else [self.best, design])
        return True

    def _tighten(self, programme: Programme, design: Design, more: float) -> None:
        """Aim further inside the limits, by as much as a design missed them and a share more."""
        trial, requirements = self.search.trial, programme.requirements
        lacking = (1 - design.min_power().value) / trial.beta
        error = self.search.control.worst(design.judged, trial.null_range).value / trial.alpha
        requirements.power_aim *= round((1 - more) / max(lacking, 1), 4)
        requirements.error_aim *= round((1 - more) / max(error, 1), 4)

    def _certify(self, space: Space, programme: Programme, found: Found) -> None:
        """Offer cuts that meet the model's limits, and mend them if they miss the real ones."""
        for more in (*_TIGHTENINGS, None):
            design = None if found.miss else space.build(programme.layout.parameters(found.cuts))
            if design is None or self._offer(design) or more is None:
                return
            if more:
                self._tighten(programme, design, more)
            else:
                programme.requirements.refine()
            found = programme.polish(found.cuts, self.to_beat)

    def _attempt(self, size: Relaxed) -> None:
        """Look for whole cuts at one size. After a failure, set out from where that ended."""
        space, programme = self.sizes.space(size.place), self.sizes.programme(size.layout)
        assert space is not None
        self.search.progress.step(f"whole cuts at n={space.schedule.control[0]}")
        # Room and effort have a price, but make success likelier. They grow while nothing is found.
        failures = self.attempts if self.best is None else 0
        room = _ROOM * (1 + failures / 2)
        programme.effort += failures
        ends = self.ends[size.place]
        start = size.cuts
        if ends and ends[-1].miss:
            start = ends[-1].cuts
        elif ends:
            loss = 1.5 * (ends[0].score - size.rank) / abs(size.rank)
            room += max(_BOLD, round(loss, 3)) * (-1) ** len(ends) * math.ceil(len(ends) / 2)
        programme.correct(start)
        if ends and ends[-1].miss:
            programme.slide(start, 0.5)
        found = programme.polish(programme.make_whole(start, room), self.to_beat)
        ends.append(found)
        self._certify(space, programme, found)

    def _hope(self, size: Relaxed) -> float:
        """The score that another attempt at a size may reach."""
        ends = self.ends[size.place]
        misses = sorted(end.miss for end in ends)
        repeats = len(ends) - len({end.cuts.tobytes() for end in ends})
        if repeats > 1 or any(_STUCK < a <= b < 1.01 * a for a, b in itertools.pairwise(misses)):
            return math.inf  # the attempts go round in a circle
        cheap = self.search.trial.fits_two_stages and size.layout.size < _FEW_CUTS
        loss = _ROUNDING_LOSS + len(ends) * (_CHEAP_RETRY if cheap else _RETRY)
        loss += 0.2 * sum(misses) if all(misses) else 0
        return size.rank + loss * abs(size.rank)

    def _most_promising(self) -> Relaxed | None:
        served = [x for x in self.sizes.tried.values() if x.serves]
        return min(
            (x for x in served if self._hope(x) < self.to_beat), key=self._hope, default=None
        )

    def _make_whole(self) -> None:
        """Attempt whole cuts at the most promising sizes, and at larger ones if those fail."""
        while size := self._most_promising():
            allowed = min(max(_CUTS_IN_ALL // size.layout.size, _FEWEST_ATTEMPTS), _MOST_ATTEMPTS)
            if self.attempts >= allowed:
                break
            self._attempt(size)
            if self.best is None or self._hope(size) < self.to_beat:
                # Whole cuts may need more patients than fractional ones.
                self.sizes.rank(self.sizes.shifted(size.place, [0.008] * len(size.place)))
        place = max((place for place, ends in self.ends.items() if ends), default=None)
        for failures in range(8):
            if self.best is not None or place is None:
                return
            place = self.sizes.shifted(place, [0.015 * 1.5**failures] * len(place))
            if self.sizes.rank(place) < math.inf:
                self._attempt(self.sizes.tried[place])

    def adopt(self, rival: Design | None) -> None:
        """If another feasible design is the best, polish its cuts, or else take them."""
        if not isinstance(rival, CutDesign) or self.search.criterion.score(rival) >= self.to_beat:
            return
        space = self.search.space(*rival.schedule.control[: len(self.sizes.allowed)])
        if space is None:
            return
        band, cuts = self.sizes.band, rival.planned_cuts
        allowed = band is None or not breaches(space.trial, space.schedule, cuts, band.spread)
        if band is not None and allowed:
            band = highest_band(extremes(space.trial, space.schedule, cuts), band.spread)
        layout = Layout(space.trial, space.schedule, band)
        vector, programme = layout.vector(cuts), self.sizes.programme(layout)
        self._certify(space, programme, programme.polish(layout.presentable(vector), self.to_beat))
        design = space.build(layout.parameters(vector)) if allowed else None
        if design is not None and self.search.score(design) < self.to_beat:
            self._offer(design)

    def run(self) -> float:
        """Search from nothing, and return the score of the best fractional cuts."""
        first = self.sizes.first_place()
        if place := first and self.sizes.approach(first, NEAR_MISS, self.to_beat):
            self.sizes.descend(place)
            self._make_whole()
        return min((x.rank for x in self.sizes.tried.values()), default=math.inf)


def tailor(
    search: Judge, rival: Design | None, sizes: Sequence[Sequence[int]], spread: float | None
) -> Design | None:
    """The best design found with this spread. It may come from a feasible ``rival``."""
    best, fractional = None, math.inf
    for early in starts(search.trial):
        tailoring = _Tailor(Sizes(search, sizes, early, spread), best)
        fractional = min(fractional, tailoring.run())
        best = tailoring.best
    if not tailoring.to_beat - fractional <= _LARGE_LOSS * abs(fractional) < math.inf:
        tailoring.adopt(Spending().improve(search, None, sizes))
    tailoring.adopt(rival)
    return tailoring.best
