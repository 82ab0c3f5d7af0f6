"""The group sequential design."""

from __future__ import annotations

from typing import Any

import attrs

from multiarm.core.cuts import CutDesign
from multiarm.evaluation.rules import Comparison
from multiarm.families.spending.scale import ZScale
from multiarm.support.inheritance import RULE, overrides
from multiarm.support.values import Ints

Boundaries = tuple[float | None, ...]


@attrs.frozen(slots=False, eq=False, repr=False)
class SpendingDesign(CutDesign):
    """A design of the :class:`Spending` family. A boundary that is never crossed is None."""

    #: At each look, an arm is rejected if its score statistic is at least this.
    reject: Boundaries
    #: At each interim, it is dropped if the statistic is at most this.
    drop: Boundaries
    #: How the boundaries to reject were found, in words; empty if they were given.
    origin: str = ""

    @property
    def adapts_as_released(self) -> bool:
        return False

    def _scale(self, look: int) -> ZScale:
        return ZScale(*self.schedule.looks[look], self.trial.margin)

    def cuts(self) -> tuple[Any, Any, Any]:
        stay = [self._scale(look).passing(z) for look, z in enumerate(self.drop)]
        *reject, final = (self._scale(look).reaching(z) for look, z in enumerate(self.reject))
        if self.trial.stages == 1:
            return None, final, None
        return (stay[0], reject[0], final) if self.trial.stages == 2 else (stay, reject, final)

    def _on_statistic(self, look: int, control: Ints, arm: Ints) -> Comparison:
        drop = self.drop[look] if look < len(self.drop) else None
        return Comparison(self._scale(look).statistic(control, arm), self.reject[look], drop)

    @property
    def _follows_the_boundaries(self) -> bool:
        return not overrides(type(self), SpendingDesign, (*RULE, "cuts"))

    def _shown(self, boundaries: Boundaries, rejects: bool) -> list[str]:
        return [
            "never" if z is None else self._scale(look).shortest(z, rejects)
            for look, z in enumerate(boundaries)
        ]

    def boundaries_by_look(self) -> dict[str, list[str]]:
        if not self._follows_the_boundaries:
            return super().boundaries_by_look()
        rows = {"Reject if z is at least": self._shown(self.reject, True)}
        if self.trial.may_drop_early:
            rows["Drop if z is at most"] = self._shown(self.drop, False)
        return rows | super().boundaries_by_look()

    def rules(self) -> list[str]:
        if not self._follows_the_boundaries:
            return super().rules()
        trial = self.trial
        lead = "an arm's success rate minus the control's"
        if trial.stated.lower:
            lead = "the control's event rate minus an arm's"
        name = f"the pooled z statistic for {lead}"
        if trial.margin:
            name = (
                f"the score statistic (Farrington and Manning, 1990) for {lead}, against a "
                f"difference of {-trial.margin:g}"
            )
        reject, drop = (
            ", ".join(self._shown(self.reject, True)),
            ", ".join(self._shown(self.drop, False)),
        )
        lines = [f"z is {name}, on all patients so far."]
        if trial.stages == 1:
            lines.append(f"Reject an arm's null hypothesis if z is at least {reject}.")
        else:
            lines.append(f"Reject an arm's null hypothesis if z is at least, by look: {reject}.")
        if trial.may_drop_early:
            lines.append(f"Drop an arm if z is at most, by interim: {drop}.")
        return [*lines, self.origin or "The boundaries were given, and not calibrated."]

    def boundaries(self) -> dict[str, Any]:
        return {"reject": list(self.reject), "drop": list(self.drop)} | super().boundaries()
