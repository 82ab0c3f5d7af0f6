"""Pictures of any design's boundaries, found by putting data to its decision rule.

A view is a table of what the rule says over two coordinates. A design that is given by cuts depends
on two counts alone. For any other, that is tested on many seeded random outcomes; if it depends on
more, the view is one slice of the rule, and says which.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.evaluation import rules
from multiarm.evaluation.rules import Comparison
from multiarm.support.values import Bools, Floats, Ints

DROP, UNDECIDED, REJECT = 0, 1, 2
_OUTCOMES = 30_000
# The most counts along one side of a view; a longer side is thinned evenly.
_SIDE = 400


class Reading(NamedTuple):
    """What a rule says of one arm in many trials. A boundary that is off is infinite."""

    decision: Ints
    reject: Floats
    drop: Floats


class DecisionMap(NamedTuple):
    """The decision as ``[the arm's successes, the control's]``."""

    control: Ints
    arm: Ints
    decision: Ints
    #: The boundaries, where they are the same for all data.
    reject: float | None
    drop: float | None
    #: What the counts cover.
    counted: str
    #: What was held fixed, if the decision depends on more than the two counts.
    given: str = ""


class InterimByTotal(NamedTuple):
    """Stage one's boundaries, which depend on its total successes alone."""

    z1: Ints
    reject: Floats
    drop: Floats


class FinalByTotals(NamedTuple):
    """The final boundary as ``[z1, z2]``, which it depends on alone."""

    z1: Ints
    z2: Ints
    reject: Floats


def _counts(size: int) -> Ints:
    return np.linspace(0, size, min(size + 1, _SIDE)).round().astype(np.int64)


def _pairs(rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows))


def share(totals: Ints, sizes: Ints) -> Ints:
    """Split each total between groups in proportion to their sizes."""
    ends = totals[:, None] * np.append(0, sizes.cumsum()) // sizes.sum()
    return np.asarray(np.diff(ends, axis=1))


def _constant(*parts: Floats) -> float | None:
    values = np.concatenate(parts)
    return float(values[0]) if (values == values[0]).all() else None


def _read(comparison: Comparison, shape: tuple[int, int], column: int) -> Reading:
    """One column of a comparison whose arrays broadcast to ``[trial, arm]``."""

    def level(boundary: ArrayLike | None, off: float) -> Floats:
        full = np.broadcast_to(off if boundary is None else boundary, shape)
        return full[:, column].astype(float)

    rejected, dropped = comparison.rejects(shape), comparison.drops(shape)
    decision = np.select([rejected[:, column], dropped[:, column]], [REJECT, DROP], UNDECIDED)
    return Reading(decision, level(comparison.reject, np.inf), level(comparison.drop, -np.inf))


def cuts_view(design: CutDesign, look: int) -> DecisionMap:
    """The view of one look, numbered from 0, of a design that is given by cuts."""
    stages = design.trial.stages
    control, arm = map(_counts, design.schedule.looks[look])
    arms, controls = _pairs(arm, control)
    found = design.compare_look(look, controls[:, None], arms[:, None])
    shown = _read(found.at_look(design.trial, final=look == stages - 1), (len(arms), 1), 0)
    counted = {1: "", 2: " over both stages" if look else " in stage 1"}.get(stages, " so far")
    decision = shown.decision.reshape(len(arm), -1)
    return DecisionMap(
        control, arm, decision, _constant(shown.reject), _constant(shown.drop), counted
    )


class Examiner:
    """Asks a design's rule about one arm, when ``continuing`` arms, it among them, go on."""

    def __init__(self, design: Design, arm: int, continuing: int) -> None:
        self.design, self.arm = design, arm
        sizes, arms = design.sizes, design.trial.arms
        others = [other for other in range(1, arms + 1) if other != arm]
        self.going: Bools = np.isin(np.arange(1, arms + 1), [arm, *others[: continuing - 1]])
        self.sizes1 = np.array([sizes.control1] + [sizes.arm1] * arms)
        self.sizes2 = np.append(sizes.control2, sizes.arm2 * self.going)

        random = np.random.default_rng(0)
        shape = (_OUTCOMES, arms + 1)
        # From arms that are nearly level to arms that are far apart.
        noise = random.normal(size=shape) * random.random((_OUTCOMES, 1)) ** 2 / 2
        self.stage1 = random.binomial(
            self.sizes1, np.clip(random.random((_OUTCOMES, 1)) + noise, 0, 1)
        )
        # So that the wanted arms continue often, half have those alike and the others poor.
        half = self.stage1[::2, 1:]
        half[:] = np.where(self.going, half[:, [arm - 1]], random.integers(0, half // 2 + 1))
        self.stage2 = random.binomial(
            self.sizes2, np.clip(random.random((_OUTCOMES, 1)) + noise, 0, 1)
        )

    def _read(self, comparison: Comparison, trials: int) -> Reading:
        return _read(comparison, (trials, self.design.trial.arms), self.arm - 1)

    def _interim(self, stage1: Ints) -> Reading:
        comparison = self.design.interim_rule(stage1).at_interim(self.design.trial)
        return self._read(comparison, len(stage1))

    def _final(self, stage1: Ints, stage2: Ints) -> Reading:
        going = np.tile(self.going, (len(stage1), 1))
        comparison = self.design.final_rule(stage1, stage2, going)
        return self._read(comparison.at_look(self.design.trial, final=True), len(stage1))

    def _level(self, control: Ints, arm: Ints, sizes: Ints) -> Ints:
        """A stage's data with the other arms as near to the control's rate as can be."""
        data: Ints = np.rint(control[:, None] * sizes / sizes[0]).astype(np.int64)
        data[:, self.arm] = arm
        return data

    def _sliced(self, sizes: Ints) -> tuple[Ints, Ints, Ints]:
        control, arm = _counts(sizes[0]), _counts(sizes[self.arm])
        return control, arm, self._level(*_pairs(arm, control)[::-1], sizes)

    def interim_view(self) -> DecisionMap | InterimByTotal:
        """The view of stage one."""
        stage1, sizes = self.stage1, self.sizes1
        seen = self._interim(stage1)
        if _constant(seen.reject) is None or _constant(seen.drop) is None:
            z1 = np.arange(sizes.sum() + 1)
            even, totals = self._interim(share(z1, sizes)), stage1.sum(axis=1)
            if (even.reject[totals] == seen.reject).all() and (
                even.drop[totals] == seen.drop
            ).all():
                return InterimByTotal(z1, even.reject, even.drop)
        control, arm, data = self._sliced(sizes)
        shown = self._interim(data)
        level = self._interim(self._level(stage1[:, 0], stage1[:, self.arm], sizes))
        return DecisionMap(
            control,
            arm,
            shown.decision.reshape(len(arm), -1),
            _constant(seen.reject, shown.reject),
            _constant(seen.drop, shown.drop),
            " in stage 1" if self.design.trial.has_interim else "",
            "" if (level.decision == seen.decision).all() else "other arms level with the control",
        )

    def _by_totals(self, stage1: Ints, stage2: Ints, seen: Reading) -> FinalByTotals | None:
        def boundary(z1: Ints, z2: Ints) -> Floats:
            return self._final(share(z1, self.sizes1), share(z2, self.sizes2)).reject

        if (boundary(stage1.sum(axis=1), stage2.sum(axis=1)) != seen.reject).any():
            return None
        z1, z2 = _counts(self.sizes1.sum()), _counts(self.sizes2.sum())
        return FinalByTotals(z1, z2, boundary(*_pairs(z1, z2)).reshape(len(z1), -1))

    def _cumulative(self, both: Ints, seen: Reading) -> DecisionMap | None:
        stages = np.array([self.sizes1, self.sizes2]).T

        def read(control: Ints, arm: Ints) -> Reading:
            parts = share(control, stages[0]), share(arm, stages[self.arm])
            return self._final(
                self._level(parts[0][:, 0], parts[1][:, 0], self.sizes1),
                self._level(parts[0][:, 1], parts[1][:, 1], self.sizes2),
            )

        if (read(both[:, 0], both[:, self.arm]).decision != seen.decision).any():
            return None
        control, arm = _counts(stages[0].sum()), _counts(stages[self.arm].sum())
        shown = read(*_pairs(arm, control)[::-1])
        decision, reject = (
            shown.decision.reshape(len(arm), -1),
            _constant(seen.reject, shown.reject),
        )
        return DecisionMap(control, arm, decision, reject, None, " over both stages")

    def final_view(self) -> DecisionMap | FinalByTotals | None:
        """The view of stage two; None if no outcome tried has just the wanted arms continue."""
        first = rules.decide(self.design, rules.SoFar.first(self.stage1))
        reached = (first.continuing == self.going).all(axis=1)
        if not reached.any():
            return None
        stage1, stage2 = self.stage1[reached], self.stage2[reached]
        seen = self._final(stage1, stage2)
        # The fuller views pass through data after which the trial would have stopped, and a
        # rule is entitled to fail on those.
        with (
            contextlib.suppress(LookupError, ValueError, ArithmeticError),
            np.errstate(all="ignore"),
        ):
            varies = _constant(seen.reject) is None
            view = self._by_totals(stage1, stage2, seen) if varies else None
            if whole := view or self._cumulative(stage1 + stage2, seen):
                return whole
        distance = ((stage1 / self.sizes1 - self.design.trial.p_ess) ** 2).sum(axis=1)
        typical = stage1[distance.argmin()]
        control, arm, data = self._sliced(self.sizes2)
        shown = self._final(np.tile(typical, (len(data), 1)), data)
        trial = self.design.trial
        own = self.sizes1 - typical if trial.stated.lower else typical
        given = f"after stage-1 {trial.outcomes} of {', '.join(map(str, own))}"
        if self.going.sum() > 1:
            given += ";\nother arms level with the control"
        decision, reject = shown.decision.reshape(len(arm), -1), _constant(shown.reject)
        return DecisionMap(control, arm, decision, reject, None, " in stage 2", given)
