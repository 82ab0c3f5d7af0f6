"""Optimal z boundaries: what the criterion asks for, and the best design at each size."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space
from multiarm.criteria.weighted import WeightedSize
from multiarm.evaluation import curves
from multiarm.evaluation.probes import SLACK, hardest_rate
from multiarm.families.calibrated import Make, Maker, best_design
from multiarm.families.sequential import planning
from multiarm.families.sequential.drafts import Drafts, drop_at
from multiarm.families.sequential.spending import OPTIMAL, Formula
from multiarm.families.sequential.tuning import Aim, Measured, Tuner
from multiarm.support.values import Floats
from multiarm.trial import Trial

# The drops and efficacy boundaries of the designs on which a criterion is tried.
_SAMPLES = ((-1.0, 2.0), (0.0, 2.4), (1.0, 2.2), (-0.5, 3.2), (0.5, 3.6), (1.3, 2.8))
# The ESS under the null, the alternative and halfway count this much whatever the criterion.
_ALWAYS = np.array([0.01, 0.02, 0.0])
# The power is first held at these distances from the hardest rate; at fewer past so many controls.
_NEAR = np.r_[-1, np.linspace(-0.25, 0.25, 11), 1]
_NEAR_IF_LARGE, _LARGE = np.array([-0.08, 0, 0.08]), 120
# How often a design is mended that turns out to lack the power.
_REPAIRS = 3


def _weights(sizes: Floats, scores: Floats) -> Floats:
    """The weights, none negative, by which the columns of sizes best account for the scores."""
    sizes, scores = sizes - sizes[0], scores - scores[0]
    best, least = np.zeros(sizes.shape[1]), float(scores @ scores)
    enough = 1e-12 * least
    for used in sorted(itertools.product((0, 1), repeat=len(best)), key=sum):
        weights = np.linalg.lstsq(sizes * used, scores)[0] * used
        misfit = float(np.square(sizes @ weights - scores).sum())
        if weights.min() >= 0 and misfit < least - enough:
            best, least = weights, misfit
    return best


def _aim_of(criterion: Criterion, drafts: Drafts) -> Aim:
    """A criterion's score at one size, as a weighted sum of three expected sample sizes.

    They are under the null, the alternative and halfway, and are weighted to fit the scores of a
    few designs: exactly, for :class:`WeightedSize`. The first two always count a little, so that a
    boundary which the criterion ignores is still sensible.
    """
    null, alternative = np.array(drafts.space.trial.scored_rates)
    rates = np.array([null, alternative, (null + alternative) / 2])
    designs = [drafts.given(*sample) for sample in _SAMPLES]
    scores = np.array([criterion.score(x) for x in designs], dtype=float)
    weights = np.array([1.0, 1.0, 0.0])
    if np.isfinite(scores).all():
        weights = _weights(np.array([x.expected_sizes(rates) for x in designs]), scores)
    weights = weights / (weights.sum() or 1) + _ALWAYS
    return Aim(rates[weights > 0], weights[weights > 0] / weights.sum())


class _Tuned:
    """The best designs for a criterion, size by size. Each size starts from its nearest.

    It chooses the ``drops``, the interims' boundaries to ``reject``, or both. The parameters
    ``given`` are kept.
    """

    def __init__(
        self, criterion: Criterion, drops: bool, rejects: bool, given: Mapping[str, Any]
    ) -> None:
        self.criterion, self.chosen, self.given = criterion, (drops, rejects), given
        self.aim: Aim | None = None
        self.found: dict[tuple[float, tuple[int, ...]], Measured] = {}

    def make(self, space: Space, level: float, rough: bool) -> Design:
        """The best design found at one size: the nearest, if none has the power."""
        trial, sizes = space.trial, space.schedule.control
        drafts = Drafts(space, _filled(space, _at_level(space, level, self.given)), *self.chosen)
        aim = self.aim = self.aim or _aim_of(self.criterion, drafts)
        near = _NEAR if sum(sizes) < _LARGE else _NEAR_IF_LARGE
        rates = np.unique(np.clip(hardest_rate(trial) + near, *trial.power_range))
        target = 1 - trial.beta - SLACK
        if (level, sizes) not in self.found:
            known = [(math.dist(x, sizes), y) for (_, x), y in self.found.items() if y.serves]
            start = drafts.shapes.start(), drafts.shapes.single
            if known:
                nearest = min(known, key=lambda x: x[0])[1]
                start = nearest.ends, nearest.last
            self.found[level, sizes] = Tuner(drafts, aim, rates, target).best(*start)
        best = self.found[level, sizes]
        if rough:
            return best.design
        for repairs in range(_REPAIRS, -1, -1):
            design: Design = drafts.finished(best.design)
            least = design.min_power()
            if (least.bound or 0) >= target or not (repairs and best.serves):
                break
            # Hold the power there too, with as much to spare as the drafts still overstate it by.
            rates = np.append(rates, least.p[0])
            again = design if drafts.is_finished else best.design
            wanted = target + max(curves.power(again, rates[-1:])[0] - (least.bound or 0), 0)
            best = Tuner(drafts, aim, rates, wanted).best(best.ends, best.last)
            if not best.serves:
                break
        return design


def _at_level(space: Space, level: float, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the design at some sizes that spends so much alpha."""
    lowered = {"level": level} if level < space.trial.alpha else {}
    return {**space.named_sizes, **lowered, **given}


def left_open(family: Any, trial: Trial, parameters: Mapping[str, Any]) -> tuple[bool, bool]:
    """Whether the drops are still to be chosen, and whether the efficacy boundaries are."""
    free = trial.has_interim and "reject" not in parameters
    return (
        free and family.drop == OPTIMAL and trial.may_drop_early and "drop" not in parameters,
        free and family.spending == OPTIMAL and trial.efficacy and "spent" not in parameters,
    )


def _filled(space: Space, parameters: Mapping[str, Any], drop: float = 0.0) -> dict[str, Any]:
    """Fill what is open with drops at this z, and with O'Brien-Fleming-type spending."""
    family: Any = space.family
    trial, found = space.trial, dict(parameters)
    drops, rejects = left_open(family, trial, parameters)
    if drops:
        scales = (family.scale(trial, *sizes) for sizes in space.schedule.looks[:-1])
        found["drop"] = tuple(drop_at(x, drop) for x in scales)
    if rejects:
        spend = Formula("obrien-fleming", found.pop("level", trial.alpha))
        found["spent"] = (*map(spend.at, space.schedule.fractions[:-1]), spend.level)
    return found


def _ways(criterion: Criterion, family: Any, trial: Trial, given: Mapping[str, Any]) -> list[Make]:
    """The tuned designs to try. With both kinds of boundary open, each is also chosen alone."""
    drops, rejects = left_open(family, trial, given)
    every = dict.fromkeys([(drops, rejects), (drops, False), (False, rejects)])
    return [_Tuned(criterion, *chosen, given).make for chosen in every if any(chosen)]


def at_size(space: Space, parameters: Mapping[str, Any]) -> Design:
    """The design that has the power at these sizes with the least ESS under the null.

    If none has it, no power is spent on drops.
    """
    trial, criterion = space.trial, WeightedSize()
    level = parameters.get("level", trial.alpha)
    makers = [
        functools.partial(x, space, level)
        for x in _ways(criterion, space.family, trial, parameters)
    ]
    makers.append(functools.partial(_Plain(parameters), space, level))
    drafts = [(make(True), make) for make in makers]
    for draft, make in sorted(drafts, key=lambda x: criterion.score(x[0])):
        if curves.power(draft, np.array([hardest_rate(trial)]))[0] >= 1 - trial.beta - SLACK:
            design = make(False)
            if (design.min_power().bound or 0) >= 1 - trial.beta - SLACK:
                return design
    return space.family.build(space, _filled(space, parameters, -math.inf))


class _Plain:
    """Makes the designs in which nothing is tuned, and keeps the rough ones."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given, self.known = given, dict[Any, Design]()

    def __call__(self, space: Space, level: float, rough: bool) -> Design:
        parameters = _filled(space, _at_level(space, level, self.given))
        key = space.schedule, level
        if not rough:
            return space.family.build(space, parameters)
        if key not in self.known:
            self.known[key] = planning.rough(space.family, space, parameters)
        return self.known[key]


def best(family: Any, search: Judge, sizes: Sequence[Sequence[int]]) -> Design | None:
    """The family's best design at any of the sizes."""

    def own(make: Make) -> Make:
        def made(space: Space, level: float, rough: bool) -> Design:
            # Another family's search may ask for this one's design, as a start.
            space = space._replace(family=family)
            family.check_space(space)
            return make(space, level, rough)

        return made

    tuned = [*map(own, _ways(search.criterion, family, search.trial, {}))]
    maker = Maker(own(_Plain({})), tuned, every_size=family.adaptive and not tuned)
    return best_design(search, sizes, maker)
