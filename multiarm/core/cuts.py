"""Designs in which every decision is a cut in an arm's successes, by the control's."""

from __future__ import annotations

import abc
import functools
import hashlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiarm.conduct.first_stage import Cuts
from multiarm.conduct.pairwise import on_rates
from multiarm.core.pairwise import PairwiseDesign
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.pairwise import PairwiseCalculator
from multiarm.evaluation.rules import Comparison
from multiarm.kernels import pairwise
from multiarm.kernels.pairwise import Control, Fate
from multiarm.support import checks
from multiarm.support.table import Table
from multiarm.support.values import Floats, Ints, read_only


class CutDesign(PairwiseDesign):
    """A pairwise design that is known by the fewest successes that cross each boundary.

    A subclass writes :meth:`cuts`. Its probabilities cost about n squared where those of a plain
    :class:`PairwiseDesign` cost n to the fourth, and its strong control is proven.
    Analyses give the arm's rate of success minus the control's as its statistic.
    """

    @abc.abstractmethod
    def cuts(self) -> tuple[ArrayLike | None, ArrayLike | None, ArrayLike | None]:
        """The fewest successes with which an arm continues, is rejected early, and at the end.

        The first two have an entry for each count of the control in stage one, and the third for
        each count over both stages. A cut above the arm's size is never reached, and None is a
        boundary that is off.
        """

    def _read_cuts(self, name: str, given: Any, sizes: tuple[int, ...], off: int) -> Ints:
        control, arm = sizes
        if given is None:
            return read_only(np.full(control + 1, off))
        cuts = np.asarray(given)
        if cuts.dtype.kind not in "iu" or cuts.shape not in ((), (control + 1,)):
            raise checks.invalid(f"the cuts to {name}", given, f"{control + 1} whole numbers")
        return read_only(np.clip(cuts + np.zeros(control + 1, dtype=np.int64), 0, arm + 1))

    @functools.cached_property
    def _checked_cuts(self) -> tuple[Ints, Ints, Ints]:
        """:meth:`cuts` as arrays within range, with the trial's options applied."""
        trial, first, both = self.trial, self.sizes[:2], self.sizes.cumulative
        stay, reject, final = self.cuts()
        early = self._read_cuts(
            "reject", reject if trial.may_reject_early else None, first, first[1] + 1
        )
        kept = self._read_cuts("continue", stay if trial.may_drop_early else None, first, 0)
        last = self._read_cuts(
            "reject at the end", final if trial.stages == 2 else None, both, both[1] + 1
        )
        return read_only(np.minimum(kept, early)) if trial.stages == 2 else early, early, last

    def compare_interim(self, control: Ints, arm: Ints) -> Comparison:
        stay, reject, _ = self._checked_cuts
        return on_rates(
            arm, self.sizes.arm1, control / self.sizes.control1, reject[control], stay[control]
        )

    def compare_final(self, control1: Ints, arm1: Ints, control2: Ints, arm2: Ints) -> Comparison:
        control, (control_size, arm_size) = control1 + control2, self.sizes.cumulative
        return on_rates(
            arm1 + arm2, arm_size, control / control_size, self._checked_cuts[2][control]
        )

    @functools.cached_property
    def identity(self) -> Hashable:
        return self.sizes, hashlib.blake2b(
            np.concatenate(self._checked_cuts).tobytes(), digest_size=16
        ).digest()

    def _find_plan(self) -> Cuts:
        return Cuts(*self._checked_cuts)

    def make_calculator(self) -> Calculator:
        return _CutCalculator(self)

    def boundaries(self) -> dict[str, Any]:
        stay, reject, _ = self._checked_cuts
        return {
            "fewest_successes_to_continue": stay.tolist(),
            "fewest_successes_to_reject_after_stage_1": reject.tolist(),
            "fewest_successes_to_reject_after_stage_2": self._checked_cuts[2].tolist(),
        }

    def _table_of_cuts(self, size: int, drop: Ints | None, reject: Ints | None) -> Table:
        """The counts that cross each boundary, in the user's own events."""
        trial, lower = self.trial, self.trial.stated.lower
        worse, better = ("above", "below") if lower else ("below", "above")
        given = {f"drop at or {worse}": drop, f"reject at or {better}": reject}
        columns = {
            name: [
                x if 0 <= x <= size else "never"
                for x in (size - cuts[::-1] if lower else cuts).tolist()
            ]
            for name, cuts in given.items()
            if cuts is not None
        }
        rows = tuple((count, *row) for count, row in enumerate(zip(*columns.values(), strict=True)))
        control = trial.names[0] if trial.names else "control"
        return Table((f"{control} {trial.outcomes}", *columns), rows)

    def boundary_tables(self) -> dict[str, Table]:
        trial, (stay, reject, _), tables = self.trial, self._checked_cuts, {}
        if trial.may_drop_early or trial.may_reject_early:
            tables[f"Stage 1: an arm's {trial.outcomes}"] = self._table_of_cuts(
                self.sizes.arm1,
                stay - 1 if trial.may_drop_early else None,
                reject if trial.may_reject_early else None,
            )
        if trial.stages == 2:
            last = self._table_of_cuts(self.sizes.cumulative[1], None, self._checked_cuts[2])
            tables[f"Stage 2: an arm's {trial.outcomes} over both stages"] = last
        return tables


class _CutCalculator(PairwiseCalculator):
    """Needs only tail probabilities."""

    design: CutDesign

    @functools.cached_property
    def monotone(self) -> bool:
        return True

    def _interim_chances(self, control: Control, rate: float) -> tuple[Floats, Floats]:
        survival, (stay, reject, _) = (
            pairwise.at_least(self.sizes.arm1, rate),
            self.design._checked_cuts,
        )
        return survival[stay[control.first]], survival[reject[control.first]]

    def _fate(self, control: Control, rate: float) -> Fate:
        sizes, (stay, reject) = (
            self.sizes,
            (cuts[control.first] for cuts in self.design._checked_cuts[:2]),
        )
        success = pairwise.final_success(
            sizes.arm1, sizes.arm2, rate, control, self.design._checked_cuts[2]
        )
        return pairwise.threshold_fate(pairwise.at_least(sizes.arm1, rate), success, stay, reject)
