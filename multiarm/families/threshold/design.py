"""Designs that hold one statistic of the cumulative data against constant boundaries."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.document.account import Account
from multiarm.families.scale import Scale, Statistic
from multiarm.families.statistic import Levels, StatisticDesign
from multiarm.support.text import show_value


@attrs.frozen(slots=False, eq=False, repr=False)
class ThresholdDesign(StatisticDesign):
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

    def on_scales(self) -> tuple[Sequence[Scale], Levels, Levels]:
        scales = [Scale(self.statistic, *sizes) for sizes in self.schedule.looks]
        return scales, (self.e1, self.e2)[: len(scales)], (self.f1,)[: len(scales) - 1]

    def agrees_with(self, saved: Any, same_decisions: bool) -> bool:
        if self.decides_by_cuts and not self.follows_its_boundaries:
            # The cuts are the rule, though a file may hold the constants' decisions beside them.
            return all(saved.get(name) == cuts for name, cuts in self.boundaries().items())
        # Format 1 could hold a single-precision statistic's cuts in a form that never decided.
        control, arm = self.schedule.looks[0]
        value = self.statistic(np.array([0]), control, np.array([1]), arm)
        if np.asarray(value).dtype in (np.float16, np.float32):
            return same_decisions
        return super().agrees_with(saved, same_decisions)

    @functools.cached_property
    def identity(self) -> Hashable:
        return tuple(self.parameters.items())

    def rules(self) -> list[str]:
        if not self.follows_its_boundaries:
            return super().rules()
        lines = [f"T is {self.description}."]
        if self.trial.stated.lower and "success" in self.description:
            lines.append("A success is a patient without an event.")
        first = "At the interim," if self.trial.has_interim else "At the end,"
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
        if not self.follows_its_boundaries:
            return super().account()
        return Account(test=f"an exact unconditional test on {self.description}")

    def boundaries(self) -> dict[str, Any]:
        constants = {"f1": self.f1, "e1": self.e1, "e2": self.e2}
        return (constants if self.follows_its_boundaries else {}) | super().boundaries()
