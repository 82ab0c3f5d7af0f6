"""Choose when the looks come, by a short walk over shapes that starts from equal stages."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from fractions import Fraction

import attrs

from multiarm.errors import LimitExceeded
from multiarm.search.result import Result
from multiarm.support.progress import Progress
from multiarm.trial import Trial

#: Searches a trial whose timing is given, and returns None if it has no design.
Attempt = Callable[[Trial], Result | None]
#: Steps from equal stages: in the length of the first stage, and in the growth of the later ones.
Shape = tuple[int, int]

# What one step multiplies: the first stage against the rest, and the last against the second.
_FIRST, _GROWTH = 1.3, 1.5
_MOST_STEPS = 4
# The shapes tried. Up to so many patients, whole counts make the score too uneven to descend on,
# and each search is quick.
_SMALL_TRIAL, _MANY, _FEW = 400, 12, 8


def shares(stages: int, shape: Shape) -> tuple[Fraction, ...]:
    """A shape's timing, in whole percentages unless the stages are equal."""
    if shape == (0, 0):
        return tuple(Fraction(look, stages) for look in range(1, stages + 1))
    later = [_GROWTH ** (shape[1] * stage / (stages - 2)) for stage in range(stages - 1)]
    totals = list(itertools.accumulate([_FIRST ** shape[0] * sum(later) / len(later), *later]))
    return tuple(Fraction(round(100 * total / totals[-1]), 100) for total in totals)


def _next_shape(scores: dict[Shape, float], around: int) -> Shape | None:
    """An untried neighbour of the best shape that has one, among the ``around`` best."""
    for first, growth in sorted(scores, key=scores.__getitem__)[:around]:
        for step in ((-1, 0), (1, 0), (0, 1), (0, -1)):
            shape = first + step[0], growth + step[1]
            if shape not in scores and max(map(abs, shape)) <= _MOST_STEPS:
                return shape
    return None


def search(trial: Trial, attempt: Attempt) -> Result | None:
    """The result of ``attempt``; or if the trial's timing is free, the best over some timings."""
    if trial.timing != "free":
        return attempt(trial)
    scores: dict[Shape, float] = {}
    best: Result | None = None
    shape: Shape | None = (0, 0)
    with Progress("Searching timings", "shapes") as progress:
        while shape is not None:
            timing, found = shares(trial.stages, shape), None
            progress.step("looks at " + ", ".join(f"{float(share):.0%}" for share in timing))
            # An uneven shape may pass a limit that equal stages keep to.
            with contextlib.suppress(*[LimitExceeded] * bool(scores)):
                found = attempt(attrs.evolve(trial, timing=timing))
            # Without a timing no size is rounded, so the search may take another path.
            if not scores and any(ratio.denominator > 1 for ratio in trial.ratios):
                found = _better(found, attempt(attrs.evolve(trial, timing=None)))
            scores[shape], best = found.score if found else math.inf, _better(best, found)
            small = best is not None and best.design.max_n <= _SMALL_TRIAL
            room = len(scores) < (_MANY if small else _FEW)
            shape = _next_shape(scores, _MANY if small else 1) if room else None
    return best and attrs.evolve(best, proven=False, timings=len(scores))


def _better(holder: Result | None, rival: Result | None) -> Result | None:
    return rival if holder is None or (rival and rival.score < holder.score) else holder
