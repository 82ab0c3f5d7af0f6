"""How a design's comparisons become decisions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.errors import InvalidInput
from multiarm.kernels.plan import Schedule, Sizes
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
            self.excluded if trial.stages > 1 else None,
        )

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


class Rule(Protocol):
    """What evaluation needs of a design."""

    @property
    def trial(self) -> Trial: ...
    @property
    def sizes(self) -> Sizes: ...
    @property
    def schedule(self) -> Schedule: ...
    def interim_rule(self, stage1: Ints) -> Comparison: ...
    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison: ...


class Interim(NamedTuple):
    """What a look decided, each as ``[trial, arm]``."""

    rejected: Bools
    dropped: Bools
    continuing: Bools


def settle_interim(
    trial: Trial, comparison: Comparison, trials: int, still_in: Bools | bool = True
) -> Interim:
    """Apply the trial's stopping rules to the comparisons of the arms that are still in."""
    comparison, shape = comparison.at_interim(trial), (trials, trial.arms)
    rejected, dropped = comparison.rejects(shape) & still_in, comparison.drops(shape) & still_in
    continuing = still_in & ~rejected & ~dropped & (trial.stages > 1)
    if not trial.separate:
        continuing &= ~rejected.any(axis=1, keepdims=True)
    return Interim(rejected, dropped, continuing)


def run_interim(design: Rule, stage1: Ints) -> Interim:
    """Take many trials through the interim analysis."""
    return settle_interim(design.trial, design.interim_rule(stage1), len(stage1))


def selects(design: Rule) -> bool:
    """Whether the interim rule excludes arms, whatever the trial says of futility."""
    nothing = np.zeros((1, design.trial.arms + 1), dtype=np.int64)
    return design.interim_rule(nothing).at_interim(design.trial).excluded is not None


def run_final(design: Rule, stage1: Ints, stage2: Ints, continuing: Bools) -> Bools:
    """Take many trials through the final analysis; return the rejections."""
    return design.final_rule(stage1, stage2, continuing).rejects(continuing.shape) & continuing


def compare_so_far(design: Rule, stages: Sequence[Ints], still_in: Bools) -> Comparison:
    """The design's comparison at the latest look, from each stage's own ``[trial, arm]`` counts."""
    if len(stages) == 1:
        return design.interim_rule(stages[0])
    if design.trial.stages == 2:
        return design.final_rule(stages[0], stages[1], still_in)
    totals = np.sum(stages, axis=0)
    # Only a CutDesign has more than two stages.
    return cast(Any, design).compare_look(len(stages) - 1, totals[:, :1], totals[:, 1:])


def settle_look(trial: Trial, number: int, comparison: Comparison, still_in: Bools) -> Interim:
    """What any look, numbered from 1, decides about the arms that are still in."""
    if number < trial.stages:
        return settle_interim(trial, comparison, len(still_in), still_in)
    nobody = np.zeros_like(still_in)
    return Interim(comparison.rejects(still_in.shape) & still_in, nobody, nobody)


def run_look(design: Rule, stages: Sequence[Ints], still_in: Bools) -> Interim:
    """Take many trials through their latest look."""
    comparison = compare_so_far(design, stages, still_in)
    return settle_look(design.trial, len(stages), comparison, still_in)
