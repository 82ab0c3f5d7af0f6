"""The two-stage Fisher exact design."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Hashable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from multiarm.conduct.procedure import Onward, Procedure
from multiarm.core.design import Design
from multiarm.core.summary import lead_in_words
from multiarm.document import Section, references
from multiarm.document.account import Account
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.rules import Comparison
from multiarm.evaluation.weakest import Weakest, least_of
from multiarm.families.fisher import floor
from multiarm.families.fisher import rule as fisher_rule
from multiarm.families.fisher.calculator import FisherCalculator
from multiarm.families.fisher.procedure import FisherProcedure
from multiarm.families.fisher.rejections import least_rejections
from multiarm.families.fisher.rule import FisherRule
from multiarm.support.inheritance import RULE, overrides
from multiarm.support.table import Table
from multiarm.support.text import show_value
from multiarm.support.values import Bools, Floats, FrozenDict, Ints, read_only
from multiarm.trial import Trial


def keeps_the_rule(cls: type) -> bool:
    """Whether a class of designs decides by the boundaries that a :class:`FisherRule` gives."""
    making = (*RULE, "window", "spent", "final_tables", "e2")
    return (
        issubclass(cls, FisherDesign)
        and not overrides(cls, FisherDesign, making)
        and not hasattr(cls, "__attrs_post_init__")
    )


def _runs(values: list[int]) -> list[tuple[int, int, int]]:
    """Stretches of equal values, as (first index, last index, value)."""
    starts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist()]
    return [(a, b - 1, values[a]) for a, b in zip(starts, [*starts[1:], len(values)], strict=True)]


def _span(*tables: Ints) -> str:
    """The values of some boundaries, as "4" or "4 to 9"."""
    low, high = min(x.min() for x in tables), max(x.max() for x in tables)
    return f"{low}" if low == high else f"{low} to {high}"


def _final_rules(design: FisherDesign, e2: Mapping[int, Ints]) -> list[str]:
    """The final analysis in words."""
    trial, least_z = design.trial, design.parameters.get("least_z")
    low, high = min(x.min() for x in e2.values()), max(x.max() for x in e2.values())
    lines = [
        "At the end, if k arms continued, reject an arm's null hypothesis if T, over both "
        f"stages, is at least e2[k][z1, z2], which runs from {low} to {high}."
    ]
    if least_z is not None:
        lines.append(
            "Those boundaries include a floor on evidence: T must be at least "
            f"{show_value(least_z)} standard errors above its mean at the pooled rate of all arms."
        )
    # With unequal allocation, other arms can move the pooled rate, and the floor with it.
    lead_in_rates = bool(least_z) and (trial.balanced or trial.arms == 1)
    if not lead_in_rates and (low < 1 or not trial.balanced):
        worse = "event rate is above" if trial.stated.lower else "success rate is below"
        lines.append(f"An arm can be rejected although its {worse} the control's.")
    return lines


def _caveats(trial: Trial) -> list[str]:
    """What a reader would not expect of the rule."""
    lines = []
    if trial.has_interim:
        better = "one event fewer" if trial.stated.lower else "one more success"
        lines.append(
            f"Fisher's rule is not monotone: {better} on an arm changes the totals, and can turn "
            "its rejection into an acceptance."
        )
    if trial.arms > 1:
        lines.append(
            "Sizes that miss the plan, even by one missing patient, cost a Fisher design its "
            "strong control: only weak control is then assured."
        )
    return lines


@attrs.frozen(slots=False, eq=False, repr=False)
class FisherDesign(Design):
    """A Fisher exact design, whose boundaries depend on each stage's total successes.

    It is made by ``Fisher().design(...)`` or by a search, and has every method of
    :class:`Design`. The statistic T is an arm's successes so far minus the control's. ``z1`` is
    the total of successes on all arms in stage one, and ``z2`` the total in stage two alone.

    The design has these boundaries. One that does not apply is None.

    ``f1``
        At the interim, an arm is dropped if ``T <= f1``.
    ``e1``
        After stage one, an arm's null hypothesis is rejected if ``T >= e1[z1]``.
    ``e2``
        At the end, if k arms continued, it is rejected if ``T >= e2[k][z1, z2]``.

    These arrays always count successes. For a trial that counts a bad outcome, use
    :meth:`~Design.boundary_tables`, which goes by its events.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.Fisher().design(trial, n=18, f1=2, alpha1=0.01112, least_z=1.28)

    With 9 successes in each stage and both arms continuing, an arm needs a lead of 5:

    >>> int(design.e2[2][9, 9])
    5
    >>> design.final([1, 4, 4], [2, 5, 2]).decisions
    ('reject', 'accept')
    """

    #: The sizes and error budget from which the boundaries follow.
    rule: FisherRule
    #: At the interim, an arm is dropped at or below this.
    f1: int | None
    #: After stage one, an arm is rejected at or above ``e1[z1]``.
    e1: Ints | None
    #: Final boundaries that are given, as by a saved file, and so are not computed.
    stored: Mapping[int, Ints] | None = None
    #: Whether nothing but ``rule`` made the boundaries, so that its proofs and screens hold. The
    #: family sets it, and a copy with other boundaries does not inherit it.
    by_the_rule: bool = attrs.field(default=False, init=False)

    def replaced(self, **attributes: Any) -> Self:
        if attributes.keys() & {"parameters", "rule", "f1", "e1", "stored"}:
            attributes["by_the_rule"] = False
        return super().replaced(**attributes)

    def oldest_format(self) -> int:
        return 3 if "least_z" in self.parameters else 1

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
        digest = hashlib.blake2b(e1, digest_size=16).digest()
        return self.sizes, self.f1, digest, self.parameters.get("least_z")

    @functools.cached_property
    def spent(self) -> Floats:
        """The error that the interim spends, by z1."""
        return read_only(fisher_rule.spent(self.rule, np.array(self.rule.totals), self.window[1]))

    @functools.cached_property
    def final_tables(self) -> Mapping[int, Ints]:
        """:attr:`e2`, but empty for a one-stage design."""
        if self.stored is not None:
            return self.stored
        rule, (f1, e1), tables = self.rule, self.window, {}
        for k in reversed(rule.continuing):  # the costliest first, so that a refusal is prompt
            table = fisher_rule.final_table(rule, k, f1, tuple(e1.tolist()))
            if "least_z" in self.parameters:
                table = np.maximum(table, floor.least_leads(rule, k, self.parameters["least_z"]))
            tables[k] = read_only(table)
        return FrozenDict(sorted(tables.items()))

    @property
    def e2(self) -> Mapping[int, Ints] | None:
        """When k arms continue, one is rejected at the end at or above ``e2[k][z1, z2]``.

        k runs from 1 to K, but is only K if ``futility=False``.
        """
        return self.final_tables or None

    def interim_rule(self, stage1: Ints) -> Comparison:
        reject = None if self.e1 is None else self.e1[stage1.sum(axis=1), None]
        return Comparison(stage1[:, 1:] - stage1[:, :1], reject, self.f1)

    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison:
        z1, z2, number = stage1.sum(axis=1), stage2.sum(axis=1), continuing.sum(axis=1)
        reject = np.zeros(len(z1), dtype=np.int64)
        for k, table in (self.e2 or {}).items():
            reject[number == k] = table[z1[number == k], z2[number == k]]
        both = stage1 + stage2
        return Comparison(both[:, 1:] - both[:, :1], reject[:, None])

    def make_procedure(self, sizes1: Ints) -> Procedure:
        return FisherProcedure(self, sizes1)

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison:
        return self.procedure_at(FisherDesign.make_procedure, sizes1).adapted_first_look(
            stage1[None]
        )

    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison:
        procedure = self.procedure_at(FisherDesign.make_procedure, sizes1)
        return procedure.adapted_later_look(
            Onward(stage1, continuing, continuing, sizes2), stage2[None]
        )

    def make_calculator(self) -> Calculator:
        # The screens serve the designs that a search lists, which have no fixed e1 and no floor.
        listed = self.stored is None and not self.parameters.keys() & {"e1", "least_z"}
        alpha1 = self.parameters.get("alpha1", self.trial.alpha)
        return FisherCalculator(self, alpha1 if self.by_the_rule and listed else None)

    def rules(self) -> list[str]:
        if overrides(type(self), FisherDesign, RULE):
            return super().rules()
        trial, two = self.trial, self.trial.has_interim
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
        if self.e2:
            lines += _final_rules(self, self.e2)
        return lines + _caveats(trial)

    def summary_tables(self) -> list[Section]:
        where = (
            "Look the boundaries up in the report or boundary_tables(), which go by events. The "
            "arrays design.e1 and design.e2, and those in a saved file, go by the totals of "
            "patients without an event."
        )
        return [("Boundary tables", [where] * self.trial.stated.lower)]

    def account(self) -> Account:
        if overrides(type(self), FisherDesign, RULE):
            return super().account()
        return Account(
            test="Fisher's exact test, conditional on each stage's total, as extended to several "
            "arms and two stages by Grayling, Mander and Wason (2017)",
            references=(references.GRAYLING,),
        )

    def boundaries_by_look(self) -> dict[str, list[str]]:
        reject = ["" if self.e1 is None else _span(self.e1)]
        if self.e2:
            reject.append(_span(*self.e2.values()))
        rows = {"Reject if T is at least": reject}
        if self.f1 is not None:
            rows["Drop if T is at most"] = [str(self.f1)]
        return rows

    def weakest_rejection(self) -> Weakest | None:
        found = least_rejections(self.rule, *self.window, self.e2 or {}, self.trial.separate)
        return least_of(self, found)

    def boundaries(self) -> dict[str, Any]:
        # A subclass that lists boundaries itself may build on these.
        cls = type(self)
        if overrides(cls, FisherDesign, RULE) and not overrides(cls, FisherDesign, ("boundaries",)):
            return {}
        return {
            "f1": self.f1,
            "e1": None if self.e1 is None else self.e1.tolist(),
            "e2": self.e2 and {str(k): table.tolist() for k, table in self.e2.items()},
        }

    def agrees_with(self, saved: Any, same_decisions: bool) -> bool:
        # An older file lists the parent's boundaries for a subclass with a rule of its own.
        if overrides(type(self), FisherDesign, RULE) and not self.boundaries():
            return same_decisions
        return super().agrees_with(saved, same_decisions)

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
        for k, table in (self.e2 or {}).items():
            columns = ("z1", *(f"z2={z2}" for z2 in range(table.shape[1])))
            rows = tuple((z1, *row) for z1, row in enumerate(table[order, order].tolist()))
            title = f"Stage 2 with {k} continuing arm{'s' * (k > 1)}: reject if T is at least"
            tables[title] = Table(columns, rows)
        return tables
