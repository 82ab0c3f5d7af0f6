"""Designs that hold one statistic of the cumulative data against constant boundaries."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.core.pairwise import PairwiseDesign
from multiarm.errors import InvalidInput
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.pairwise import PairwiseCalculator
from multiarm.evaluation.rules import CLOSE, Comparison
from multiarm.kernels import pairwise
from multiarm.kernels.cache import cached
from multiarm.kernels.pairwise import Control, Fate
from multiarm.support.table import Table
from multiarm.support.text import show_value
from multiarm.support.values import Floats, Ints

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
    table = np.broadcast_to(
        statistic(control, control_size, arm, arm_size), (control.size, arm.size)
    )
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
class ThresholdDesign(PairwiseDesign):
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

    def compare_interim(self, control: Ints, arm: Ints) -> Comparison:
        statistic = self.statistic(control, self.sizes.control1, arm, self.sizes.arm1)
        return Comparison(statistic, self.e1, self.f1)

    def compare_final(self, control1: Ints, arm1: Ints, control2: Ints, arm2: Ints) -> Comparison:
        control, arm = self.sizes.cumulative
        return Comparison(self.statistic(control1 + control2, control, arm1 + arm2, arm), self.e2)

    @functools.cached_property
    def _interim_cuts(self) -> tuple[Ints, Ints]:
        """By the control's count, the fewest successes that keep an arm, and that reject it."""
        first = scale(self.statistic, self.sizes.control1, self.sizes.arm1)
        reject = first.reaching(self.e1)
        stay = first.passing(self.f1) if self.trial.stages == 2 else reject
        return np.minimum(stay, reject), reject

    @functools.cached_property
    def _final_cuts(self) -> Ints:
        return scale(self.statistic, *self.sizes.cumulative).reaching(self.e2)

    def make_calculator(self) -> Calculator:
        return _ThresholdCalculator(self)

    def rules(self) -> list[str]:
        lines = [f"T is {self.description}."]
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

    def boundaries(self) -> dict[str, Any]:
        stay, reject = self._interim_cuts
        return {
            "f1": self.f1,
            "e1": self.e1,
            "e2": self.e2,
            "fewest_successes_to_continue": stay.tolist(),
            "fewest_successes_to_reject_after_stage_1": reject.tolist(),
            "fewest_successes_to_reject_after_stage_2": self._final_cuts.tolist(),
        }

    def boundary_tables(self) -> dict[str, Table]:
        def table(size: int, columns: dict[str, Ints]) -> Table:
            shown = [
                [cut if 0 <= cut <= size else "never" for cut in c.tolist()]
                for c in columns.values()
            ]
            rows = tuple((count, *cuts) for count, cuts in enumerate(zip(*shown, strict=True)))
            return Table(("control successes", *columns), rows)

        stay, reject = self._interim_cuts
        first = {"drop at or below": stay - 1} if self.f1 is not None else {}
        first |= {"reject at or above": reject} if self.e1 is not None else {}
        tables = {"Stage 1: an arm's successes": table(self.sizes.arm1, first)} if first else {}
        if self.e2 is not None:
            last = table(self.sizes.cumulative[1], {"reject at or above": self._final_cuts})
            tables["Stage 2: an arm's successes over both stages"] = last
        return tables


class _ThresholdCalculator(PairwiseCalculator):
    """Needs only tail probabilities, since each decision is a cut in the arm's successes."""

    design: ThresholdDesign

    def _is_monotone(self) -> bool:
        return True  # as `scale` checks

    def _interim_chances(self, control: Control, rate: float) -> tuple[Floats, Floats]:
        survival = pairwise.at_least(self.sizes.arm1, rate)
        stay, reject = self.design._interim_cuts
        return survival[stay[control.first]], survival[reject[control.first]]

    def _fate(self, control: Control, rate: float) -> Fate:
        design, sizes = self.design, self.sizes
        stay, reject = (cuts[control.first] for cuts in design._interim_cuts)
        success = pairwise.final_success(sizes.arm1, sizes.arm2, rate, control, design._final_cuts)
        return pairwise.threshold_fate(pairwise.at_least(sizes.arm1, rate), success, stay, reject)
