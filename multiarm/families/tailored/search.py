"""Choose the sizes of a tailored design, and certify its cuts."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiarm.core import approximate
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.evaluation.probes import Probe, every_arm
from multiarm.families.tailored.model import Cuts
from multiarm.families.tailored.programme import Programme
from multiarm.families.tailored.programme import kinds as kinds
from multiarm.families.threshold.design import scale
from multiarm.kernels.carry import carry
from multiarm.kernels.score import ScoreAt
from multiarm.trial import Sizes, Trial

Place = tuple[int, ...]  # in the lists of allowed sizes
# Sizes at which the cuts are relaxed, for each size that is free.
_MOST_SIZES = 9
# The share of the score that missing a limit by the whole of alpha or beta is taken to cost.
_MISS = 2.0
# Standard deviations for which the control's counts are followed, to rank sizes and to polish.
_ROUGH_REACH, _FULL_REACH = 3.9, 5.2
# A size that misses by less than this share may yet serve.
_NEAR_MISS = 0.02
# Whole cuts may come within this share of the score of fractional ones, however bad the last were.
_ROUNDING_LOSS = 0.013


class _Relaxed(NamedTuple):
    """The best fractional cuts at one size."""

    rank: float
    miss: float
    place: Place
    sizes: Sizes
    cuts: Cuts


def _denies(trial: Trial) -> bool:
    """Whether one arm's early success costs power, by denying the others their chance."""
    return (
        trial.power in ("marginal", "all")
        and trial.arms > 1
        and trial.efficacy
        and trial.stages == 2
        and not trial.separate
    )


def _rough(space: Space, stricter: float = 0.5) -> Cuts:
    """Constant boundaries on the score statistic, where a normal approximation puts them."""
    trial, statistic = space.trial, ScoreAt(0.0 - space.trial.margin)
    first, last = (scale(statistic, *at) for at in (space.sizes[:2], space.sizes.cumulative))
    level = approximate.quantiles(trial)[0]
    cuts = (
        first.passing(0.3),
        first.reaching(level + stricter * (trial.stages - 1)),
        last.reaching(level - 0.1),
    )
    return dict(zip(("stay", "reject", "final"), (x.astype(float) for x in cuts), strict=True))


def _cuts_of(design: Design) -> Cuts:
    listed = (np.array(x, dtype=float) for x in design.boundaries().values())
    return dict(zip(("stay", "reject", "final"), listed, strict=True))


def _carried(cuts: Cuts, old: Sizes, new: Sizes, margin: float) -> Cuts:
    """Cuts for other sizes, each as many standard errors from the edge of the null."""
    shapes = {
        "stay": (old[:2], new[:2]),
        "reject": (old[:2], new[:2]),
        "final": (old.cumulative, new.cumulative),
    }
    return {kind: carry(cuts[kind], *pair, margin) + 0.5 for kind, pair in shapes.items()}


class _Tailor:
    """One search, under one criterion."""

    def __init__(self, search: Judge, sizes: Sequence[Sequence[int]], start: Design | None) -> None:
        self.search, self.allowed, self.start = search, sizes, start
        self.relaxed: dict[Place, _Relaxed] = {}
        self.level = 1.0

    def _errors(self, p: float) -> list[Probe]:
        """The control's limits under the global null, by the number of arms; or the FWER's."""
        trial = self.search.trial
        probes = [x for x in self.search.control.probes(trial, p) if x.rates == trial.null_rates(p)]
        distinct = {(len(x.arms), x.every): x for x in probes if 0 < x.limit < 1}
        return list(distinct.values()) or [
            Probe(trial.null_rates(p), every_arm(trial), trial.alpha)
        ]

    def _space(self, place: Place) -> Space | None:
        if not all(0 <= i < len(values) for i, values in zip(place, self.allowed, strict=True)):
            return None
        return self.search.space(
            *(values[i] for i, values in zip(place, self.allowed, strict=True))
        )

    def _programme(self, space: Space, reach: float) -> Programme:
        programme = Programme(space, self.search.criterion, self._errors, reach)
        programme.level = self.level
        return programme

    def _design(self, space: Space, cuts: Cuts) -> Design | None:
        whole = {
            kind: tuple(cuts[kind].round().astype(int).tolist()) for kind in kinds(space.trial)
        }
        return space.build(whole)

    def _calibrate(self, space: Space, cuts: Cuts) -> bool:
        """For a control with no limits of its own, find the FWER at which its error is alpha."""
        trial, design = space.trial, self._design(space, cuts)
        if design is None or space.control.probes(trial, trial.null_range[0]):
            return False
        error = space.control.worst(design.judged, trial.null_range).value
        self.level = min(
            design.max_null_error().value / max(error, 1e-9), 4 * self.level, 0.8 / trial.alpha
        )
        return True

    def _relax(self, place: Place) -> float:
        """The rank of a size: lower is better."""
        space = self._space(place)
        if space is not None and place not in self.relaxed:
            self.search.progress.step(f"relaxing the cuts at n={space.sizes.control1}")
            programme = self._programme(space, _ROUGH_REACH)
            radius = 0.1 * math.sqrt(space.sizes.arm1)
            # Cuts that were strained at too small a size make a poor start.
            if sound := [x for x in self.relaxed.values() if x.miss < _NEAR_MISS]:
                near = min(sound, key=lambda x: math.dist(x.place, place))
                cuts = _carried(near.cuts, near.sizes, space.sizes, space.trial.margin)
                cuts, miss = programme.relax(cuts, radius * 0.6, 8)
            else:
                # Early rejection then has two local optima: hardly ever, and often.
                starts = [_rough(space), *[_rough(space, math.inf)] * _denies(space.trial)]
                if self.start is not None:
                    margin = space.trial.margin
                    starts = [_carried(_cuts_of(self.start), self.start.sizes, space.sizes, margin)]
                cuts, miss = min(
                    (programme.relax(start, 1.5 * radius, 16) for start in starts),
                    key=lambda end: programme.merit(end[0], programme.excess(end[0])),
                )
                for _ in range(2):
                    if self._calibrate(space, cuts):
                        programme.level = self.level
                        cuts, miss = programme.relax(cuts, radius, 12)
            score, design = programme.objective.score(cuts), self._design(space, cuts)
            if (
                design is None
                or not programme.objective.bounded
                or self.search.score(design) == math.inf
            ):
                score = math.inf if design is None else self.search.score(design)
            self.relaxed[place] = _Relaxed(
                score + _MISS * miss * abs(score) if miss else score, miss, place, space.sizes, cuts
            )
        return math.inf if space is None else self.relaxed[place].rank

    def _first_place(self) -> Place | None:
        """The allowed sizes nearest to where good designs usually lie."""
        trial = self.search.trial
        fixed = (1.0 if _denies(trial) else 0.8) * approximate.fixed_size(trial)
        free = len(self.allowed) == 2
        wanted = (
            [0.4 * fixed, 0.7 * fixed] if free else [fixed * approximate.stage_shares(trial)[0]]
        )
        if self.start is not None:
            wanted = [float(self.start.n), self.start.n2][: len(wanted)]
        for share in np.linspace(1, 0, 51):
            place = tuple(
                min(bisect.bisect_left(values, share * size), len(values) - 1)
                for values, size in zip(self.allowed, wanted, strict=True)
            )
            space = self._space(place)
            design = space and self._design(space, _rough(space))
            if design is not None and self.search.score(design) < math.inf:
                return place
        return None

    def _walk(self, place: Place) -> None:
        """Move to the best neighbouring size while there is one, in ever shorter strides."""
        axes = len(place)
        ways: list[Place] = (
            [(-1,), (1,)] if axes == 1 else [(-1, 1), (1, -1), (0, -1), (0, 1), (-1, 0), (1, 0)]
        )
        units = [
            values[i] / (values[1] - values[0] if len(values) > 1 else 1)
            for values, i in zip(self.allowed, place, strict=True)
        ]
        share, best = 0.07 * axes, self._relax(place)
        while len(self.relaxed) < _MOST_SIZES * axes:
            reach = max(share, min(0.5 * self.relaxed[place].miss, 0.25))
            strides = [max(round(reach * unit), 1) for unit in units]
            for way in (
                ways
                if self.relaxed[place].miss < _NEAR_MISS
                else sorted(ways, key=sum, reverse=True)
            ):
                there = tuple(
                    min(max(i + sign * stride, 0), len(values) - 1)
                    for i, sign, stride, values in zip(
                        place, way, strides, self.allowed, strict=True
                    )
                )
                if self._relax(there) < best:
                    place, best = there, self._relax(there)
                    ways = [way, *(other for other in ways if other != way)]
                    break
            else:
                if max(strides) == 1 or share < 0.04 * axes:
                    return
                share /= 2

    def _certified(self, programme: Programme, cuts: Cuts) -> Design | None:
        """The design, if it is feasible at all rates. If not, the programme learns where."""
        search, space, trial = self.search, programme.space, programme.trial
        design = self._design(space, cuts)
        if design is None or search.is_feasible(design):
            return design
        least, worst = design.min_power(), space.control.worst(design.judged, trial.null_range)
        if least.value < 1 - trial.beta:
            programme.add_rate(True, least.p[0])
        if worst.value > trial.alpha:
            programme.add_rate(
                False, min(max(worst.p[0], trial.null_range[0]), trial.null_range[1])
            )
            if programme.excess(cuts).max() <= 0:
                programme.level *= 0.998 * trial.alpha / worst.value
        return None

    def _polish(self, relaxed: _Relaxed, rival: float) -> list[Design]:
        space = self._space(relaxed.place)
        assert space is not None
        programme, found = self._programme(space, _FULL_REACH), []
        for cuts in programme.polish(relaxed.cuts, 6, rival):
            self.search.progress.step(f"polishing the cuts at n={space.sizes.control1}")
            if design := self._certified(programme, cuts):
                found.append(design)
        return found

    def run(self) -> Design | None:
        search, found = self.search, []
        if self.start is not None:
            place = self.start.n, self.start.n2 if len(self.allowed) == 2 else None
            if space := search.space(*place):
                found.append(self._design(space, _cuts_of(self.start)))
        best = search.best(filter(None, found))
        if first := self._first_place():
            self._walk(first)
        polished: set[Place] = set()
        for _ in range(6):
            waiting = [
                x
                for x in self.relaxed.values()
                if x.place not in polished and x.miss < _NEAR_MISS and x.rank < math.inf
            ]
            if best is not None:
                score = search.score(best)
                relaxed = min((self.relaxed[place].rank for place in polished), default=-math.inf)
                bar = max(score - _ROUNDING_LOSS * abs(score), relaxed)
                waiting = [x for x in waiting if x.rank < bar]
            elif not waiting and self.relaxed:
                # Whole cuts need more patients than fractional ones did.
                last = max(self.relaxed)
                if self._relax(above := tuple(i + 1 + i // 20 for i in last)) < math.inf:
                    waiting = [self.relaxed[above]]
            if not waiting:
                break
            chosen = min(waiting, key=lambda x: x.rank)
            polished.add(chosen.place)
            best = search.best(
                [
                    *filter(None, [best]),
                    *self._polish(chosen, search.score(best) if best else math.inf),
                ]
            )
        return best


def tailor(search: Judge, start: Design | None, sizes: Sequence[Sequence[int]]) -> Design | None:
    """The best design found, starting from a feasible one if there is one."""
    return _Tailor(search, sizes, start).run()
