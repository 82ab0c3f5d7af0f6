"""The two-stage Fisher exact design."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.procedure import Onward, Procedure
from multiarm.core.design import Design
from multiarm.core.summary import lead_in_words
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.rules import RULE, Comparison
from multiarm.families.fisher import rule as fisher_rule
from multiarm.families.fisher.calculator import FisherCalculator
from multiarm.families.fisher.kernels.courses import Rows
from multiarm.families.fisher.procedure import FisherProcedure
from multiarm.families.fisher.rule import FisherRule
from multiarm.support.shortcuts import overrides
from multiarm.support.table import Table
from multiarm.support.values import Bools, Floats, FrozenDict, Ints, read_only


def _runs(values: list[int]) -> list[tuple[int, int, int]]:
    """Stretches of equal values, as (first index, last index, value)."""
    starts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist()]
    return [(a, b - 1, values[a]) for a, b in zip(starts, [*starts[1:], len(values)], strict=True)]


@attrs.frozen(slots=False, eq=False, repr=False)
class FisherDesign(Design):
    """A design whose boundaries depend on the total successes z1 and z2 in each stage.

    The statistic is an arm's cumulative successes minus the control's. A boundary that does
    not apply is None.
    """

    rule: FisherRule
    #: At the interim, an arm is dropped at or below this.
    f1: int | None
    #: After stage one, an arm is rejected at or above ``e1[z1]``.
    e1: Ints | None
    stored: Mapping[int, Ints] | None = None
    #: Whether nothing but ``rule`` made the boundaries, so that its proofs and screens hold.
    by_the_rule: bool = attrs.field(default=False, init=False)

    @functools.cached_property
    def window(self) -> tuple[int, Ints]:
        """``f1`` and ``e1``, with one that is off replaced by a value that is never reached."""
        lowest, never = -self.sizes.control1 - 1, self.sizes.arm1 + 1
        e1 = np.full(len(self.rule.totals), never) if self.e1 is None else self.e1
        e1 = np.minimum(e1, never) if e1.max() > never else e1
        return lowest if self.f1 is None else max(self.f1, lowest), read_only(e1)

    @functools.cached_property
    def identity(self) -> Hashable:
        if not self.by_the_rule:
            return tuple(self.parameters.items())
        # A digest, as a grid at large n holds tens of thousands of designs.
        e1 = b"" if self.e1 is None else self.e1.tobytes()
        return self.sizes, self.f1, hashlib.blake2b(e1, digest_size=16).digest()

    @functools.cached_property
    def spent(self) -> Floats:
        """The error that the interim spends, by z1."""
        return read_only(fisher_rule.spent(self.rule, np.array(self.rule.totals), self.window[1]))

    @functools.cached_property
    def final_tables(self) -> Mapping[int, Ints]:
        """:attr:`e2`, but empty for a one-stage design."""
        if self.stored is not None:
            return self.stored
        rule, (f1, e1) = self.rule, self.window
        rows = Rows(np.array(rule.totals), e1, f1)
        tables = {
            k: fisher_rule.final_boundaries(rule, k, rows, self.spent, rule.second_totals(k))
            for k in reversed(rule.continuing)  # the costliest first, so that a refusal is prompt
        }
        return FrozenDict(
            (k, read_only(table.astype(np.int32))) for k, table in sorted(tables.items())
        )

    @property
    def e2(self) -> Mapping[int, Ints] | None:
        """When k arms continue, one is rejected at the end at or above ``e2[k][z1, z2]``.

        k runs from 1 to K, but is only K if ``futility=False``.
        """
        return self.final_tables or None

    @functools.cached_property
    def _final_by_number(self) -> Mapping[int, Ints]:
        return self.e2 or {}

    def interim_rule(self, stage1: Ints) -> Comparison:
        reject = None if self.e1 is None else self.e1[stage1.sum(axis=1), None]
        return Comparison(stage1[:, 1:] - stage1[:, :1], reject, self.f1)

    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison:
        z1, z2, number = stage1.sum(axis=1), stage2.sum(axis=1), continuing.sum(axis=1)
        reject = np.zeros(len(z1), dtype=np.int64)
        for k, table in self._final_by_number.items():
            reject[number == k] = table[z1[number == k], z2[number == k]]
        both = stage1 + stage2
        return Comparison(both[:, 1:] - both[:, :1], reject[:, None])

    @property
    def _interim_level(self) -> float:
        """The error that the interim may spend at other sizes."""
        if self.trial.stages == 1:
            return self.trial.alpha
        return float(self.parameters.get("alpha1") or self.spent.max())

    def _check_adaptable(self) -> None:
        if not self.by_the_rule:
            raise self.cannot_adapt(
                "its boundaries are a subclass's own, so they cannot be computed again"
            )
        if self.rule.counted < self.trial.arms:
            raise self.cannot_adapt(
                f"it has {self.control.label} control, and the adjustment spends a familywise "
                "error rate"
            )

    def make_procedure(self, sizes1: Ints) -> Procedure:
        return FisherProcedure(self, sizes1)

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison:
        return self.procedure_at(FisherDesign.make_procedure, sizes1).adapted_interim(stage1[None])

    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison:
        procedure = self.procedure_at(FisherDesign.make_procedure, sizes1)
        return procedure.adapted_final(Onward(stage1, continuing, continuing, sizes2), stage2[None])

    def make_calculator(self) -> Calculator:
        derived = self.by_the_rule and self.stored is None and "e1" not in self.parameters
        alpha1 = self.parameters.get("alpha1", self.trial.alpha)
        return FisherCalculator(self, alpha1 if derived else None)

    def rules(self) -> list[str]:
        if overrides(type(self), FisherDesign, RULE):
            return super().rules()
        two = self.trial.stages == 2
        trial = self.trial
        lines = [
            f"T is {lead_in_words(trial)}. z1 is the total of {trial.outcomes} on all "
            + ("arms in stage one, and z2 the total in stage two." if two else "arms.")
        ]
        first = "At the interim," if two else "At the end,"
        if self.e1 is not None:
            low, high = self.e1.min(), self.e1.max()
            level = f"{low}" if low == high else f"e1[z1], which runs from {low} to {high}"
            lines.append(f"{first} reject an arm's null hypothesis if T >= {level}.")
        if self.f1 is not None:
            lines.append(f"{first} drop an arm if T <= {self.f1}.")
        if two:
            low = min(table.min() for table in self._final_by_number.values())
            high = max(table.max() for table in self._final_by_number.values())
            lines.append(
                "At the end, if k arms continued, reject an arm's null hypothesis if T, over both "
                f"stages, is at least e2[k][z1, z2], which runs from {low} to {high}."
            )
            if low < 1 or not trial.balanced:
                worse = "event rate is above" if trial.stated.lower else "success rate is below"
                lines.append(f"An arm can be rejected although its {worse} the control's.")
        if trial.stated.lower:
            lines.append(
                "Look the boundaries up in the report or boundary_tables(), which go by events. "
                "The arrays design.e1 and design.e2, and those in a saved file, go by the totals "
                "of patients without an event."
            )
        return lines

    def boundaries(self) -> dict[str, Any]:
        return {
            "f1": self.f1,
            "e1": None if self.e1 is None else self.e1.tolist(),
            "e2": self.e2 and {str(k): table.tolist() for k, table in self.e2.items()},
        }

    def boundary_tables(self) -> dict[str, Table]:
        if overrides(type(self), FisherDesign, RULE):
            return super().boundary_tables()
        # The totals are of the user's own events.
        tables, order = {}, slice(None, None, self.trial.stated.sign)
        if self.e1 is not None or self.f1 is not None:
            e1 = self.window[1].tolist() if self.e1 is None else self.e1.tolist()
            tables["Stage 1: boundaries for T"] = Table.from_records(
                {"z1 from": low, "z1 to": high}
                | ({} if self.f1 is None else {"drop at or below": self.f1})
                | ({} if self.e1 is None else {"reject at or above": value})
                for low, high, value in _runs(e1[order])
            )
        for k, table in self._final_by_number.items():
            columns = ("z1", *(f"z2={z2}" for z2 in range(table.shape[1])))
            rows = tuple((z1, *row) for z1, row in enumerate(table[order, order].tolist()))
            title = f"Stage 2 with {k} continuing arm{'s' * (k > 1)}: reject if T is at least"
            tables[title] = Table(columns, rows)
        return tables
