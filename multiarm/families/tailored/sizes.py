"""Rank the allowed sizes of a tailored design by the best fractional cuts at each."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from multiarm.core import approximate
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.evaluation.probes import early_success_costs_power
from multiarm.families.sizes import NEAR_MISS, Place, SizeWalk, Tried
from multiarm.families.tailored.band import Band, usual_band
from multiarm.families.tailored.layout import Layout
from multiarm.families.tailored.programme import Found, Programme
from multiarm.support.values import Floats
from multiarm.trial import Trial

# A miss, or a gain in the score, of less than this share is no reason to move the band again.
_SLIGHT = 0.002
# Nor is it moved at a size whose score is not within this share of the best.
_CONTENDER = 0.01
# With up to so many patients on an arm in stage one, the best band differs much from size to size.
_COARSE = 16


@attrs.frozen(eq=False)
class Relaxed(Tried):
    """The best fractional cuts at one size."""

    layout: Layout
    cuts: Floats


def starts(trial: Trial) -> tuple[float, ...]:
    """The values of ``early`` to set out from: see :meth:`Layout.rough`."""
    # Where it costs power, early rejection has two local optima: hardly ever, and often.
    return (math.inf, 0.5) if early_success_costs_power(trial) else (0.5,)


def _slid(programme: Programme, found: Found, radius: float, times: int) -> tuple[Layout, Found]:
    """Move the band and mend the cuts, up to so many times, for as long as that gains."""
    layout = programme.layout
    for _ in range(times):
        if not programme.slide(found.cuts, radius):
            break
        moved = programme.relax(programme.layout.presentable(found.cuts), 0.4 * radius, 8)
        before, after = (Tried((), x.score, x.miss).rank for x in (found, moved))
        if after < before:
            layout, found = programme.layout, moved
        if after > before - _SLIGHT * abs(before):
            break
    return layout, found


class Sizes(SizeWalk[Relaxed]):
    """The sizes that a search has tried from one kind of start."""

    def __init__(
        self, search: Judge, allowed: Sequence[Sequence[int]], early: float, spread: float | None
    ) -> None:
        super().__init__(search, allowed, search.space)
        self.early, trial = early, search.trial
        #: The band to set out from, or None if the cuts are free.
        self.band: Band | None = None
        if spread is not None:
            self.band = usual_band(trial, search.control.counted(trial), spread, min(early, 2.0))
        #: The share of the limits on error at which the control's own error is about alpha.
        self.error_aim = 1.0

    def programme(self, layout: Layout) -> Programme:
        """The problem at one schedule."""
        programme = Programme(layout, self.search.control, self.search.criterion)
        programme.requirements.error_aim = self.error_aim
        return programme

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
        for _ in range(0 if self.tried else 3):
            if not self._calibrate(
                programme, space.build(layout.parameters(found.cuts)), found.cuts
            ):
                break
            found = programme.relax(found.cuts, radius, 12)
        if programme.requirements.exact:
            return found
        programme.correct(found.cuts)
        return programme.relax(found.cuts, 0.4 * radius, 8)

    def attempt(self, place: Place, space: Space) -> Relaxed:
        self.search.progress.step(f"fractional cuts at n={space.schedule.control[0]}")
        # Cuts that were strained at too small a size make a poor start.
        served = [x for x in self.tried.values() if x.miss < NEAR_MISS]
        near = min(served, key=lambda x: math.dist(x.place, place), default=None)
        layout = Layout(space.trial, space.schedule, near.layout.band if near else self.band)
        programme, radius = self.programme(layout), 0.1 * math.sqrt(space.schedule.arm[0] + 4)
        if near:
            start = layout.carried(near.layout, near.cuts)
            programme.correct(start)
            found = programme.relax(start, 0.6 * radius, 10)
        else:
            found = self._from_nothing(space, programme, radius)
        # A neighbour's band serves, unless it leaves a miss or the counts are coarse.
        best = min((x.rank for x in served), default=math.inf)
        in_doubt = found.miss > _SLIGHT or space.schedule.arm[0] <= _COARSE
        contends = found.score < best + _CONTENDER * abs(best)
        slides = 3 if near is None else int(in_doubt and contends)
        layout, found = _slid(programme, found, radius, slides)
        design = space.build(layout.parameters(found.cuts))
        score = math.inf if design is None else self.search.score(design)
        if score == math.inf or not programme.objective.bounded:
            found = found._replace(score=score)
        return Relaxed(place, found.score, found.miss, layout, found.cuts)

    def first_place(self) -> Place | None:
        """Where good designs usually lie; or the next sizes below that the criterion allows."""
        trial = self.search.trial
        # The fixed-sample size overstates what several arms need, if any one of them may win.
        shared = trial.power == "familywise" and trial.arms > 1
        fixed = (0.76 if shared else 0.95) * approximate.fixed_size(trial)
        shares = (0.4, 0.7) if len(self.allowed) == 2 else approximate.stage_shares(trial)
        for fiftieths in range(50, -1, -1):
            place = self.nearest([fixed * share * fiftieths / 50 for share in shares])
            if space := self.space(place):
                layout = Layout(trial, space.schedule, self.band)
                design = space.build(layout.parameters(layout.rough(self.early)))
                if design is not None and self.search.score(design) < math.inf:
                    return place
        return None
