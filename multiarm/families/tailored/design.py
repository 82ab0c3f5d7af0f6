"""The tailored design."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs

from multiarm.core import cut_tables
from multiarm.core.cuts import CutDesign
from multiarm.document import Section
from multiarm.document.account import Account
from multiarm.evaluation.rules import CLOSE
from multiarm.families.tailored import band
from multiarm.support.inheritance import author
from multiarm.support.text import show_list

Span = tuple[float, float]


def _wins(spans: tuple[Span | None, ...]) -> str:
    """The band in a sentence, without its capital and its full stop."""
    said = []
    for look, span in enumerate(spans, 1):
        if span is not None:
            low, high = (f"{z:.2f}" for z in span)
            z = f"of {low} or more" if low == high else f"between {low} and {high}"
            said.append(f"at look {look} at a z {z}" if len(spans) > 1 else f"at a z {z}")
    return f"an arm wins {show_list(said)}" if said else "no arm can win"


@attrs.frozen(slots=False, eq=False, repr=False)
class TailoredDesign(CutDesign):
    """A design of the :class:`Tailored` family."""

    #: ``stay``, ``reject`` and ``final`` as :meth:`CutDesign.cuts` gives them, with None for a
    #: boundary that does not apply.
    given: tuple[Any, Any, Any]

    def cuts(self) -> tuple[Any, Any, Any]:
        return self.given

    @functools.cached_property
    def _breaches(self) -> list[str] | None:
        """How the cuts break the rules of tempering; None if they were not meant to keep them."""
        spread, rule = getattr(self.family, "spread", None), self._with_drops or self.in_successes
        if spread is None or not self.decides_by_cuts:
            return None
        return band.breaches(rule.trial, rule.schedule, rule.planned_cuts, spread)

    @property
    def evidence_floor(self) -> float | None:
        return band.floor(self.trial) if self._breaches == [] else None

    def _spans(self) -> tuple[Span | None, ...]:
        """For each look that can reject, a z below which no arm wins and one at which all do."""
        looks = band.extremes(self.trial, self.schedule, self.planned_cuts)
        lows = (band.above(z + CLOSE) - 0.01 for z in band.highest_band(looks, 0).lows)
        return tuple(
            (round(low, 2), round(max(low, band.above(look.strongest_other)), 2))
            if look.weakest_win < math.inf
            else None
            for look, low in zip(looks, lows, strict=True)
        )

    def _drops(self) -> str:
        """What the cuts to drop never do, or nothing if there are none."""
        interims = band.extremes(self.trial, self.schedule, self.planned_cuts)[:-1]
        z = band.above(max((look.strongest_drop for look in interims), default=-math.inf))
        if z == -math.inf:
            return ""
        gap = ", and some count always continues between a drop and a win" * self.trial.efficacy
        return f"no arm is dropped at a z of {z:.2f} or more{gap}"

    def rules(self) -> list[str]:
        if self.evidence_floor is None:
            return super().rules()
        z = "statistic of Farrington and Manning" if self.trial.margin else "pooled statistic"
        said = (
            f"The cuts are tempered: {_wins(self._spans())}. Below a look's range no arm wins, "
            "above it all do, and within it the control's count decides."
        )
        drops = f"{self._drops().capitalize()}. " if self._drops() else ""
        return [*super().rules(), said, f"{drops}Here z is the {z}, on all patients so far."]

    def summary_tables(self) -> list[Section]:
        if author(type(self), "rules") is not TailoredDesign:
            return []
        return cut_tables.across_the_page(CutDesign.boundary_tables(self))

    def account(self) -> Account:
        account = super().account()
        if self._breaches:
            caution = (
                f"These cuts are free, not tempered: {'; '.join(self._breaches)}. A search gives "
                "free cuts only if it finds no tempered ones within max_patients and its other "
                "limits. Have the monitoring committee read the tables before the trial starts."
            )
            return attrs.evolve(account, cautions=(caution,))
        if self.evidence_floor is None:
            return account
        search = "a table by the control's count, in which"
        return attrs.evolve(
            account,
            efficacy=f"{search} {_wins(self._spans())}",
            futility=self._drops() and f"{search} {self._drops()}",
            band=self._spans(),
        )
