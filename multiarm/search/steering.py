"""How a search goes on when a family, control or criterion has no shortcut of its own.

If there are few designs it lists them all, and can still prove its optimum. If there are many it
steers, by a parent's shortcut, by how the parameters seem to act or by the score itself, and gives
up the proof. Either way the design that it returns is checked as fully as any.
"""

from __future__ import annotations

import math
import types
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.sized import Sized
from multiarm.core.space import EveryCombination, OwnRanges, Ranges, Region, Space, are_numbers
from multiarm.evaluation.probes import SLACK, Probe, every_arm, hardest_rate
from multiarm.search.boxes import Boxes
from multiarm.support import inheritance
from multiarm.support.values import thinned
from multiarm.trial import Trial

#: The most designs that a search lists one by one, by the number of stages; 500 with more.
MOST_LISTED = {1: 20_000, 2: 20_000, 3: 4000, 4: 2000, 5: 1000}

# Values at which a parameter's direction is seen, and combinations that may be left with none.
_SEEN, _MOST_UNDIRECTED = 6, 12

#: Gives a score that no design in a set can beat.
Bound = Callable[[Sized], float]


def are_many(trial: Trial, counts: Iterable[int]) -> bool:
    """Whether so many designs, at each of some sizes, are too many to list."""
    total = 0
    for count in counts:
        total += count
        if total > MOST_LISTED.get(trial.stages, 500):
            return True
    return False


def _directions(space: Space, borrow: bool) -> Mapping[str, int]:
    family = space.family
    directions = family.directions if borrow else inheritance.sound(family, "directions")
    # A family of the first release may have a setting of this name.
    return directions(space) if callable(directions) else {}


def has_bounds(space: Space, borrow: bool = False) -> bool:
    """Whether the family can rule out sets of designs; with ``borrow``, by a parent's shortcut."""
    cls: type = type(space.family)
    if borrow and len(inheritance.writers(cls, "region")) > 1:
        return True
    return inheritance.holds(space.family, "region") or bool(_directions(space, borrow))


def _seen_direction(space: Space, ranges: Ranges, name: str) -> int:
    """1 or -1 if the chance of a rejection moves one way only along a few lines; otherwise 0."""
    trial, steps = space.trial, [0.0]
    rates = np.array([trial.alternative_rates(hardest_rate(trial))])
    for share in (1 / 4, 1 / 2, 3 / 4):
        others = {other: values[int(share * len(values))] for other, values in ranges.items()}
        line = (space.corner(others | {name: x}) for x in thinned(sorted(ranges[name]), _SEEN))
        chances = [x.calculator.any_rejected(rates, every_arm(trial))[0] for x in line if x]
        steps += np.diff(chances).tolist()
    falls, rises = min(steps) < -SLACK, max(steps) > SLACK
    if falls == rises:
        return 0
    return 1 if falls else -1


def seen_directions(space: Space) -> dict[str, int]:
    """The directions that a family's parameters seem to have, unless many values have none."""
    ranges = space.family.ranges(space)
    if not all(map(len, ranges.values())):
        return {}
    ordered = [name for name, values in ranges.items() if are_numbers(values)]
    found = {name: sign for name in ordered if (sign := _seen_direction(space, ranges, name))}
    undirected = math.prod(len(ranges[name]) for name in ranges.keys() - found.keys())
    return found if undirected <= _MOST_UNDIRECTED else {}


def own_region(space: Space, probes: Sequence[Probe]) -> Region | None:
    """The family's region, made to cover any ranges that a subclass has set since."""
    family = space.family
    region = family.region(space, probes)
    if inheritance.holds(family, "region", ("ranges", "searches")):
        return region
    # None speaks only of the parent's ranges.
    return OwnRanges(region) if region else EveryCombination(space)


def region(space: Space, probes: Sequence[Probe], borrow: bool) -> Region | None:
    """The designs at one size that may meet the probes, bounded as closely as is allowed."""
    if inheritance.holds(space.family, "region"):
        return own_region(space, probes)
    if directions := _directions(space, borrow):
        return Boxes(space, directions)
    return own_region(space, probes) if borrow else EveryCombination(space)


def assumed_limit(control: ErrorControl, failed: Design, broken: Probe) -> Probe:
    """A limit on the chance of rejection, at the rates at which a design failed a control.

    It is below that design's chance by a third of the control's own miss, on a log scale. So a few
    failures bring it to the true limit, and it passes that only if the control's error rate grows
    faster than the cube of the chance.
    """
    trial = failed.trial
    chance = failed.error_calculator.any_rejected(np.array([broken.rates]), broken.arms)[0]
    error = control.worst(failed.worst_case, trial.null_range).value
    miss = min(max(trial.alpha / error, 1 / 8), 1 - 1e-9)
    return broken._replace(limit=float(chance) * miss ** (1 / 3))


class _StandIn:
    """A set's least sample sizes, in place of a design, for a criterion that reads no more."""

    def __init__(self, least: Sized) -> None:
        self._least, self.n = least, least.schedule.control[0]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._least, name)

    def evaluate(self, p: Any) -> Any:
        return types.SimpleNamespace(ess=self._least.ess(p))


def score_as_bound(criterion: Criterion, example: Space) -> Bound | None:
    """The criterion's score of a set's least sample sizes, or None if it needs a whole design.

    That is a true bound if the score rises with the sample sizes, as most do.
    """

    def bound(sizes: Sized) -> float:
        try:
            return float(criterion.score(_StandIn(sizes)))  # type: ignore[arg-type]
        except (AttributeError, TypeError):
            return -math.inf

    return bound if bound(EveryCombination(example)) > -math.inf else None
