"""How a Fisher design decides at the sizes that a trial really had.

Off the plan it compares rates, and keeps the FWER under the global null within alpha so long as
sizes and withdrawals do not depend on the outcomes. It does not keep strong control.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from multiarm.conduct import off_plan
from multiarm.conduct.procedure import Conducted, Crossings, Onward, Procedure
from multiarm.conduct.replanning.nodes import dropping
from multiarm.document.account import OffPlanRule
from multiarm.evaluation.rules import Comparison
from multiarm.families.fisher.kernels import uneven
from multiarm.families.fisher.kernels.boundaries import TOLERANCE
from multiarm.families.fisher.rule import FisherRule
from multiarm.kernels import binomial
from multiarm.support.bisection import first_true, last_true
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes, Trial

_KEPT = 4000
# What conditional power leaves out of each tail of z2.
_TAIL = 1e-11


class Planned(Conducted, Protocol):
    """The parts of a design that the procedure reads."""

    @property
    def rule(self) -> FisherRule: ...
    @property
    def window(self) -> tuple[int, Ints]: ...
    @property
    def spent(self) -> Floats: ...
    @property
    def by_the_rule(self) -> bool: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    def cannot_adapt(self, why: str) -> Exception: ...


def _highest_drop(
    trial: Trial, planned: Sizes, f1: int, control: int, arm: int, delta: float
) -> float:
    """The highest level that drops an effective arm no more often, at worst, than the plan does."""
    most, chance = (
        dropping(trial, planned[:2], delta)(np.arange(planned.control1 + 1) + f1 + 1) + 1e-9,
        dropping(trial, (control, arm), delta),
    )
    x = np.arange(control + 1)
    values = np.unique(uneven.statistic(x[:, None], control, np.arange(arm + 1), arm))
    found = last_true(
        lambda i: chance(uneven.fewest_above(values[i], x, control, arm)) <= most,
        0,
        len(values) - 1,
    )
    return float(values[found]) if found >= 0 else -math.inf


class FisherProcedure(Procedure):
    """Conditions on the totals, and on the sizes observed."""

    design: Planned

    def __init__(self, design: Planned, sizes1: Ints) -> None:
        super().__init__(design, sizes1)
        self.control, self.arms = int(sizes1[0]), sizes1[1:, None]
        self.x = np.arange(self.control + 1)
        self._window = functools.lru_cache(_KEPT)(self._find_window)
        self._second = functools.lru_cache(_KEPT)(self._find_second)

    def _check_adaptable(self) -> None:
        design = self.design
        if not design.by_the_rule:
            raise design.cannot_adapt(
                "its boundaries are a subclass's own, so they cannot be computed again"
            )
        if design.rule.counted < self.trial.arms:
            raise design.cannot_adapt(
                f"it has {design.control.label} control, and the adjustment spends a familywise "
                "error rate"
            )

    @property
    def _interim_level(self) -> float:
        """The error that the interim may spend at other sizes."""
        if not self.trial.has_interim:
            return self.trial.alpha
        return float(self.design.parameters.get("alpha1") or self.design.spent.max())

    @functools.cached_property
    def _stay(self) -> Ints:
        """The fewest successes that keep an arm, as ``[arm, the control's count]``."""
        trial, f1 = self.trial, self.design.window[0]
        if self.as_planned or not trial.may_drop_early:
            return np.clip(self.x + f1 + 1, 0, self.arms + 1) * trial.may_drop_early
        each = zip(self.arms[:, 0].tolist(), trial.deltas, strict=True)
        levels = [
            [_highest_drop(trial, self.design.rule.sizes, f1, self.control, *arm)] for arm in each
        ]
        return uneven.fewest_above(np.array(levels), self.x, self.control, self.arms)

    @functools.cached_property
    def _values(self) -> Floats:
        """The levels that the interim's boundary can have."""
        each = (
            uneven.statistic(self.x[:, None], self.control, np.arange(n + 1), n).ravel()
            for n in set(self.arms[:, 0].tolist())
        )
        return np.unique(np.maximum(np.concatenate(list(each)), 0))

    def _find_window(self, z1: int) -> tuple[Ints, float]:
        """The fewest successes that reject an arm at the interim, and the error spent."""
        first = uneven.GivenFirstTotal(self.sizes1.tolist(), z1)

        def spent(cuts: Ints) -> float:
            return max(1 - first.chance(0 * cuts, cuts), 0.0)

        def above(index: int) -> Ints:
            return np.maximum(
                uneven.fewest_above(self._values[index], self.x, self.control, self.arms),
                self._stay,
            )

        if not self.trial.may_reject_early:
            return self.arms + 1 + 0 * self.x, 0.0
        if self.as_planned:
            cuts = np.clip(self.x + self.design.window[1][z1], 0, self.arms + 1)
        else:
            most = self._interim_level + TOLERANCE
            cuts = above(first_true(lambda i: spent(above(i)) <= most, 0, len(self._values) - 1))
        return cuts, spent(cuts)

    def _compared(self, counts: Ints, sizes: Ints, *cuts: Ints) -> Comparison:
        control = counts[:, :1], sizes[0]
        return Comparison(
            *(uneven.statistic(*control, x, sizes[1:]) for x in (counts[:, 1:], *cuts))
        )

    def adapted_first_look(self, stage1: Ints) -> Comparison:
        self._check_adaptable()
        totals, which = np.unique(stage1.sum(axis=1), return_inverse=True)
        reject = np.array([self._window(z1)[0] for z1 in totals.tolist()])[which, :, stage1[:, 0]]
        return self._compared(stage1, self.sizes1, reject, self._stay.T[stage1[:, 0]] - 1)

    def _find_second(
        self,
        z1: int,
        continuing: tuple[bool, ...],
        tested: tuple[int, ...],
        sizes2: tuple[int, ...],
    ) -> uneven.FinalLevels:
        first, (reject, spent) = uneven.GivenFirstTotal(self.sizes1.tolist(), z1), self._window(z1)
        stay, stayed = np.minimum(self._stay, reject), np.array(continuing)[:, None]
        low, high = stay * stayed, np.where(stayed, reject, stay)
        whole = first.as_many(stay, reject, sum(continuing))
        share = min(max(first.chance(low, high) / whole, 0), 1) if whole > 1e-14 else 0.0
        budget = self.design.rule.budget(sum(continuing), spent) * share + TOLERANCE
        return uneven.FinalLevels(first, low, high, tested, sizes2, budget)

    def _later_cuts(self, onward: Onward, control2: Ints, z2: Ints) -> Ints:
        """The fewest successes over both stages that reject each arm, as ``[trial, arm]``."""
        z1, control = int(onward.so_far.sum()), onward.so_far[0] + control2[:, None]
        if self.keeps_to_plan(onward):
            data = np.column_stack([z2, np.zeros((len(z2), self.trial.arms), dtype=np.int64)])
            return control + np.broadcast_to(
                np.asarray(self.later_look(onward, data).reject), (len(z2), self.trial.arms)
            )
        self._check_adaptable()
        parts = (
            tuple(x.tolist())
            for x in (onward.continuing, np.flatnonzero(onward.going), onward.sizes)
        )
        both = self.sizes1 + onward.sizes
        level = self._second(z1, *parts).level(z2)
        if "least_z" in self.design.parameters:
            pooled = (z1 + z2) / both.sum()
            floor = self.design.parameters["least_z"] * np.sqrt(pooled * (1 - pooled))
            # A statistic must pass the level, but need only reach the floor.
            level = np.maximum(level, floor - 2 * uneven.TIE)
        return uneven.fewest_above(level[:, None], control, both[0], both[1:])

    def adapted_later_look(self, onward: Onward, stage2: Ints) -> Comparison:
        cuts = self._later_cuts(onward, stage2[:, 0], stage2.sum(axis=1))
        return self._compared(onward.so_far + stage2, self.sizes1 + onward.sizes, cuts)

    def crossings(self, arm: int, onward: Onward | None, counts: Ints) -> Crossings:
        # The totals stay as observed, as the boundaries are conditional on them.
        size, drop = self.sizes1[arm], -1
        if onward is None:
            cuts = self._window(int(counts.sum()))[0], self._stay - 1
            reject, drop = (x[arm - 1, counts[0]] for x in cuts)
        else:
            size += onward.sizes[arm]
            reject = self._later_cuts(onward, counts[:1], counts.sum(keepdims=True))[0, arm - 1]
        return int(max(reject, 0)) if reject <= size else None, int(drop) if drop >= 0 else None

    def conditional_power(self, onward: Onward, rates: Floats) -> Floats:
        masses = [binomial.pmf(*x) for x in zip(onward.sizes.tolist(), rates.tolist(), strict=True)]
        z2 = np.array(binomial.bulk(functools.reduce(np.convolve, masses), _TAIL))
        x = np.arange(len(masses[0]))
        cuts = self._later_cuts(onward, np.repeat(x, len(z2)), np.tile(z2, len(x))).reshape(
            len(x), len(z2), -1
        )
        found = np.zeros(self.trial.arms)
        for arm in (np.flatnonzero(onward.going) + 1).tolist():
            others = np.pad(
                functools.reduce(np.convolve, masses[1:arm] + masses[arm + 1 :], np.ones(1)), 1
            )
            own = np.arange(len(masses[arm]))[:, None]
            for count, mass in enumerate(masses[0].tolist()):
                rejected = onward.so_far[arm] + own >= cuts[count, :, arm - 1]
                chances = others.take(z2 - count - own + 1, mode="clip")
                found[arm - 1] += mass * (masses[arm] @ (rejected * chances).sum(axis=1))
        return found

    def off_plan_rule(self) -> OffPlanRule:
        floor = self.design.parameters.get("least_z")
        return off_plan.conditional_on_totals(self.trial, self._interim_level, floor)

    def adapted_guarantee(self, onward: Onward | None) -> str:
        lead = (
            "The trial departed from its plan, so the boundaries were computed on rates, for "
            "the sizes observed. "
        )
        if self.trial.arms == 1:
            held = f"The error rate at equal rates is at most {self.trial.alpha:g}, one-sided,"
        else:
            held = (
                "Only weak control of the FWER is then assured, at a one-sided "
                f"{self.trial.alpha:g}, not strong control; and only"
            )
        if onward and (onward.going != onward.continuing).any():
            lead += (
                "The arms that went on share the error meant for a withdrawn arm, which can "
                "lower their boundary. "
            )
        return f"{lead}{held} if the sizes and any withdrawal did not depend on the outcomes."
