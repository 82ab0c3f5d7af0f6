"""How a design's comparisons become decisions."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.errors import InvalidInput
from multiarm.support.values import Bools, Ints
from multiarm.trial import Sizes, Trial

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
            self.excluded if trial.stages == 2 else None,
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
    def interim_rule(self, stage1: Ints) -> Comparison: ...
    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison: ...


class Interim(NamedTuple):
    """What stage one decided, each as ``[trial, arm]``."""

    rejected: Bools
    dropped: Bools
    continuing: Bools


def settle_interim(trial: Trial, comparison: Comparison, trials: int) -> Interim:
    """Apply the trial's stopping rules to the interim comparisons."""
    comparison, shape = comparison.at_interim(trial), (trials, trial.arms)
    rejected, dropped = comparison.rejects(shape), comparison.drops(shape)
    continuing = ~rejected & ~dropped & (trial.stages == 2)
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
