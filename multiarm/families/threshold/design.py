"""Designs that hold one statistic of the cumulative data against constant boundaries."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.core.cuts import CutDesign
from multiarm.document.account import Account
from multiarm.errors import InvalidInput
from multiarm.evaluation.rules import CLOSE, Comparison, as_compared
from multiarm.kernels.cache import cached
from multiarm.support.inheritance import RULE, overrides
from multiarm.support.text import show_value
from multiarm.support.values import Ints

Statistic = Callable[[Ints, int, Ints, int], ArrayLike]


class Scale(NamedTuple):
    """A statistic at one analysis: its value for every pair of counts, and its distinct values."""

    table: NDArray[Any]  # [control's successes, arm's successes]
    values: NDArray[Any]

    def reaching(self, boundary: float | None) -> Ints:
        """For each control count, the fewest successes at or above the boundary."""
        if boundary is None:
            return np.full(len(self.table), self.table.shape[1])
        return (self.table < boundary - CLOSE).sum(axis=1)

    def passing(self, boundary: float | None) -> Ints:
        """For each control count, the fewest successes above the boundary."""
        if boundary is None:
            return np.zeros(len(self.table), dtype=np.int64)
        return (self.table <= boundary + CLOSE).sum(axis=1)


@cached
def scale(statistic: Statistic, control_size: int, arm_size: int) -> Scale:
    """Tabulate a statistic, and check that it never falls as the arm does better."""
    control, arm = np.ogrid[: control_size + 1, : arm_size + 1]
    found = as_compared(statistic(control, control_size, arm, arm_size))
    table = np.broadcast_to(found, (control.size, arm.size))
    if not np.isfinite(table).all() or (np.diff(table) < -CLOSE / 100).any():
        raise InvalidInput(
            "statistic must be finite, and must not fall as the arm's successes rise; it breaks "
            f"this at sizes {control_size} and {arm_size}. A PairwiseDesign takes any rule"
        )
    if table.dtype.kind in "iu" and np.abs(table).max() < 2**15:
        low = int(table.min())
        values = np.flatnonzero(np.bincount((table - low).ravel())) + low
        return Scale(table.astype(np.int16), values)
    values = np.unique(table)
    return Scale(table, values[np.append(True, np.diff(values) > CLOSE / 100)])


@attrs.frozen(slots=False, eq=False, repr=False)
class ThresholdDesign(CutDesign):
    """A design of a :class:`ThresholdFamily`. A boundary that does not apply is None."""

    #: The statistic, from the control's successes and size and then the arm's.
    statistic: Statistic
    #: The statistic in words.
    description: str
    #: At the interim, an arm is dropped at or below this.
    f1: float | None
    #: After stage one, an arm is rejected at or above this.
    e1: float | None
    #: After stage two, an arm is rejected at or above this.
    e2: float | None

    def cuts(self) -> tuple[Ints, Ints, Ints]:
        first, last = (scale(self.statistic, *at) for at in (self.sizes[:2], self.sizes.cumulative))
        return first.passing(self.f1), first.reaching(self.e1), last.reaching(self.e2)

    def _on_statistic(self, look: int, control: Ints, arm: Ints) -> Comparison:
        control_size, arm_size = self.schedule.looks[look]
        statistic = self.statistic(control, control_size, arm, arm_size)
        return Comparison(statistic, self.e2) if look else Comparison(statistic, self.e1, self.f1)

    @property
    def _follows_the_constants(self) -> bool:
        return not overrides(type(self), ThresholdDesign, (*RULE, "cuts"))

    def agrees_with(self, saved: Any, same_decisions: bool) -> bool:
        if self.decides_by_cuts and not self._follows_the_constants:
            # The cuts are the rule, though a file may hold the constants' decisions beside them.
            return all(saved.get(name) == cuts for name, cuts in self.boundaries().items())
        # Format 1 could hold a single-precision statistic's cuts in a form that never decided.
        value = self.statistic(np.array([0]), self.sizes.control1, np.array([1]), self.sizes.arm1)
        if np.asarray(value).dtype in (np.float16, np.float32):
            return same_decisions
        return super().agrees_with(saved, same_decisions)

    @functools.cached_property
    def identity(self) -> Hashable:
        return tuple(self.parameters.items())

    def rules(self) -> list[str]:
        if not self._follows_the_constants:
            return super().rules()
        lines = [f"T is {self.description}."]
        if self.trial.stated.lower and "success" in self.description:
            lines.append("A success is a patient without an event.")
        first = "At the interim," if self.trial.stages == 2 else "At the end,"
        if self.e1 is not None:
            lines.append(f"{first} reject an arm's null hypothesis if T >= {show_value(self.e1)}.")
        if self.f1 is not None:
            lines.append(f"{first} drop an arm if T <= {show_value(self.f1)}.")
        if self.e2 is not None:
            lines.append(
                "At the end, reject a continuing arm's null hypothesis if T, over both stages, "
                f"is at least {show_value(self.e2)}."
            )
        return lines

    def account(self) -> Account:
        if not self._follows_the_constants:
            return super().account()
        return Account(test=f"an exact unconditional test on {self.description}")

    def boundaries(self) -> dict[str, Any]:
        constants = {"f1": self.f1, "e1": self.e1, "e2": self.e2}
        return (constants if self._follows_the_constants else {}) | super().boundaries()
