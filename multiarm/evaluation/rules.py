"""How a design's comparisons become decisions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.errors import InvalidInput
from multiarm.kernels.plan import Schedule
from multiarm.support.values import Bools, Ints
from multiarm.trial import Trial

#: A statistic this close to a boundary has reached it, so that rounding never decides.
CLOSE = 1e-9


def as_compared(values: ArrayLike) -> NDArray[Any]:
    """A statistic or boundary in the precision in which every decision is made."""
    array = np.asarray(values)
    if array.dtype.kind in "bu":
        return array.astype(np.int64)
    return array if array.dtype.kind == "i" else array.astype(np.float64, copy=False)


@attrs.frozen(eq=False)
class Comparison:
    """Each arm's statistic, and the boundaries that it is held against.

    They are arrays that broadcast together. A statistic within 1e-9 of a boundary has
    reached it, and rejection comes before dropping.

    Parameters
    ----------
    statistic
        Larger is better for the experimental arm.
    reject
        The arm's null hypothesis is rejected at or above this. None for never.
    drop
        At the interim, the arm is dropped at or below this. None for never.
    excluded
        At the interim, True for an arm that cannot go on, because others were selected. Unlike
        ``drop``, this stands even if the trial's futility is off or non-binding.

    Examples
    --------
    >>> ma.Comparison(np.array([-1, 2, 5]), reject=4, drop=0).rejects((3,))
    array([False, False,  True])
    """

    statistic: ArrayLike
    reject: ArrayLike | None = None
    drop: ArrayLike | None = None
    excluded: ArrayLike | None = None

    def at_interim(self, trial: Trial) -> Comparison:
        """Without the boundaries that the trial has switched off."""
        return Comparison(
            self.statistic,
            self.reject if trial.may_reject_early else None,
            self.drop if trial.may_drop_early else None,
            self.excluded if trial.has_interim else None,
        )

    def at_look(self, trial: Trial, final: bool) -> Comparison:
        """With just the boundaries that a look applies. The final one drops no arm."""
        return Comparison(self.statistic, self.reject) if final else self.at_interim(trial)

    def _reached(self, boundary: ArrayLike | None, upper: bool, shape: tuple[int, ...]) -> Bools:
        if boundary is None:
            return np.zeros(shape, dtype=bool)
        statistic, level = as_compared(self.statistic), as_compared(boundary)
        if any(x.dtype.kind == "f" and np.isnan(x).any() for x in (statistic, level)):
            raise InvalidInput("a rule's statistic and boundaries must be numbers; got NaN")
        try:
            reached = statistic >= level - CLOSE if upper else statistic <= level + CLOSE
            return np.broadcast_to(reached, shape)
        except ValueError:
            raise InvalidInput(
                f"a rule's statistic and boundaries must broadcast to the shape {shape}; "
                f"got {statistic.shape} and {level.shape}"
            ) from None

    def rejects(self, shape: tuple[int, ...]) -> Bools:
        """Where the null hypothesis is rejected."""
        return self._reached(self.reject, True, shape)

    def drops(self, shape: tuple[int, ...]) -> Bools:
        """Where the arm is dropped."""
        dropped = self._reached(self.drop, False, shape)
        if self.excluded is not None:
            dropped = dropped | np.asarray(self.excluded, dtype=bool)
        return dropped & ~self.rejects(shape)


class Decided(NamedTuple):
    """What a look decided, each as ``[trial, experimental arm]``."""

    rejected: Bools
    dropped: Bools
    continuing: Bools


class SoFar(NamedTuple):
    """Many trials as they reach one look: all that a rule may decide by."""

    #: Each stage's own successes as ``[trial, arm]``, control first; 0 for an arm that had left.
    stages: tuple[Ints, ...]
    #: The experimental arms that this look judges, and those that an earlier one rejected.
    still_in: Bools
    rejected: Bools

    @classmethod
    def first(cls, stage1: Ints) -> SoFar:
        """Trials at their first look."""
        everyone = np.ones((len(stage1), stage1.shape[1] - 1), dtype=bool)
        return cls((stage1,), everyone, ~everyone)

    def then(self, decided: Decided, counts: Ints, rows: Any = slice(None)) -> SoFar:
        """Some ``rows`` of these trials at their next look, after a stage with these ``counts``."""
        stages = (*(stage[rows] for stage in self.stages), counts)
        return SoFar(stages, decided.continuing[rows], (self.rejected | decided.rejected)[rows])

    @property
    def look(self) -> int:
        """The look, numbered from 0."""
        return len(self.stages) - 1

    @property
    def totals(self) -> Ints:
        """The successes so far as ``[trial, arm]``, control first."""
        return sum(self.stages[1:], self.stages[0])


class Rule(Protocol):
    """What evaluation needs of a design."""

    @property
    def trial(self) -> Trial: ...
    @property
    def schedule(self) -> Schedule: ...
    def look_rule(self, so_far: SoFar) -> Comparison: ...


def settle_look(trial: Trial, final: bool, comparison: Comparison, still_in: Bools) -> Decided:
    """What a look decides about the arms that are still in, by the trial's stopping rules."""
    if final:
        nobody = np.zeros(still_in.shape, dtype=bool)
        return Decided(comparison.rejects(still_in.shape) & still_in, nobody, nobody)
    comparison, shape = comparison.at_interim(trial), still_in.shape
    rejected, dropped = comparison.rejects(shape) & still_in, comparison.drops(shape) & still_in
    continuing = still_in & ~rejected & ~dropped
    if not trial.separate:
        continuing &= ~rejected.any(axis=1, keepdims=True)
    return Decided(rejected, dropped, continuing)


def decide(design: Rule, so_far: SoFar) -> Decided:
    """Take many trials through the look that they have reached."""
    final = so_far.look + 1 == design.trial.stages
    return settle_look(design.trial, final, design.look_rule(so_far), so_far.still_in)


def follow(
    design: Rule, trials: int, draw: Callable[[int, Ints, Bools], Ints]
) -> Iterator[tuple[Ints, SoFar, Decided]]:
    """Run trials to their ends. For each look, give those that reach it, their data and decisions.

    ``draw(look, rows, still_in)`` gives a stage's successes in the trials that have those numbers.
    """
    rows = np.arange(trials)
    so_far = SoFar.first(draw(0, rows, np.ones((trials, design.trial.arms), dtype=bool)))
    while True:
        decided = decide(design, so_far)
        yield rows, so_far, decided
        going = decided.continuing.any(axis=1)
        if not going.any():
            return
        rows = rows[going]
        so_far = so_far.then(decided, draw(so_far.look + 1, rows, decided.continuing[going]), going)


def selects(design: Rule) -> bool:
    """Whether the first look excludes arms, whatever the trial says of futility."""
    nothing = SoFar.first(np.zeros((1, design.trial.arms + 1), dtype=np.int64))
    return design.look_rule(nothing).at_interim(design.trial).excluded is not None
