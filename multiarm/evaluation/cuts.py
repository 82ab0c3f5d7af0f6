"""Exact probabilities for rules that are given by cuts."""

from __future__ import annotations

import collections
import copy
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.calculator import Arms, Calculator, Outcome
from multiarm.evaluation.looks import Looks
from multiarm.evaluation.pairwise import PairwiseCalculator, PairwiseRule
from multiarm.evaluation.probes import every_arm
from multiarm.kernels import pairwise, peaks, pools, sequential
from multiarm.kernels.paths import Block, Group
from multiarm.kernels.plan import Cuts
from multiarm.support import limits
from multiarm.support.values import Floats, read_only

# Answers that a calculator keeps, as several figures may rest on one walk.
_KEPT = 512

T = TypeVar("T")


class CutRule(PairwiseRule, Protocol):
    """What these calculators need of a design."""

    @property
    def checked_cuts(self) -> Cuts: ...


def _groups(design: CutRule, rates: Floats, arms: Iterable[int]) -> tuple[list[Group], list[int]]:
    """The arms grouped by their rates, and the group of each."""
    columns = [tuple(rates[:, arm].tolist()) for arm in arms]
    numbers = collections.Counter(columns)
    groups = [
        Group(design.schedule.arm, design.checked_cuts, np.array(column), number)
        for column, number in numbers.items()
    ]
    return groups, [list(numbers).index(column) for column in columns]


class _SequentialLooks(Looks):
    def __init__(self, calculator: Calculator, rates: Floats, step: float | None = None) -> None:
        super().__init__(calculator, rates)
        self.control = sequential.Control(calculator.schedule.control, rates[:, 0], step)
        self.groups, self.group_of = _groups(self.calculator.design, rates, every_arm(self.trial))

    @functools.cached_property
    def _interims(self) -> sequential.Interims:
        return sequential.interims(self.control, self.groups, self.trial.separate)

    @property
    def goes_on(self) -> Floats:
        return self._interims.goes_on

    @property
    def futile(self) -> Floats:
        return self._interims.futile

    @property
    def going(self) -> Floats:
        """That each interim sends each arm on, with a last axis for the arm."""
        return self._interims.going[..., self.group_of]

    @property
    def dropped(self) -> Floats:
        return self._interims.dropped[..., self.group_of]

    @property
    def rejected(self) -> Floats:
        found, separate = [], self.trial.separate
        for group in self.groups:
            others = [x._replace(number=x.number - 1) if x is group else x for x in self.groups]
            own, others = [group._replace(number=1)], [x for x in others if x.number]
            found.append(sequential.any_rejected(self.control, own, others, separate=separate))
        return np.dstack(found)[..., self.group_of]

    @functools.cached_property
    def first_rejection(self) -> Floats:
        return sequential.any_rejected(self.control, self.groups)

    def sample_sizes(self, possible: list[int]) -> Floats:
        terms = len(possible) * self.trial.arms * self.trial.stages
        if self.calculator.pooled and terms > limits.SAMPLE_SIZE_TERMS:
            raise LimitExceeded(
                f"arms and stages must be fewer for the exact sample_size; got {self.trial.arms} "
                f"and {self.trial.stages}, which can end at {len(possible):,} sizes. Use simulate"
            )
        return sequential.sample_sizes(self.control, self.groups, self.trial.separate, possible)


class SequentialCalculator(Calculator):
    """Serves any number of stages, by :mod:`multiarm.kernels.sequential`."""

    exchangeable = obeys_futility = True
    design: CutRule

    def __init__(self, design: CutRule, regular: bool = False) -> None:
        """A rule is ``regular`` if it has one boundary a look, so that its error has few peaks."""
        super().__init__(design)
        self.regular = regular
        self.neglected = sequential.neglected(self.schedule.control)
        self.step = sequential.step_for(self.schedule.control)
        self.pooled = self.step != pools.WHOLE and self.trial.arms > 1
        self.steps_down = bool(design.checked_cuts.steps)
        self._known: dict[Any, Any] = {}

    def _at_step(self, step: float) -> SequentialCalculator:
        twin = copy.copy(self)
        twin.step = step
        return twin

    def rough(self) -> Calculator | None:
        dear = (self.pooled and self.regular) or sum(self.schedule.cumulative) > peaks.WHOLE_CURVES
        return self._at_step(pools.BY_TOTAL) if dear else None

    def repooled(self, times: float) -> Calculator:
        return self._at_step(times * self.step)

    def _kept(self, key: Any, rates: Floats, find: Callable[[], T]) -> T:
        key = key, self.step, rates.tobytes()
        if key not in self._known:
            if len(self._known) >= _KEPT:
                self._known.clear()
            self._known[key] = find()
        return self._known[key]

    def _parts(
        self, rates: Floats, arms: Arms
    ) -> tuple[sequential.Control, list[Group], list[Group]]:
        """The control, the arms that count, and the others."""
        others = [k for k in every_arm(self.trial) if k not in arms]
        return (
            sequential.Control(self.schedule.control, rates[:, 0], self.step),
            _groups(self.design, rates, arms)[0],
            _groups(self.design, rates, others)[0],
        )

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        def find() -> Floats:
            parts = self._parts(rates, arms)
            by_look = sequential.any_rejected(*parts, separate=self.trial.separate)
            return read_only(by_look.sum(axis=1))

        return self._kept(arms, rates, find)

    def false_rejection(self, rates: Floats, arms: Arms) -> Floats:
        found = self.any_rejected(rates, arms)
        if not self.pooled:
            return found
        # Pooling is known to overstate the error only if the arms are alike.
        unlike = (rates[:, 1:] != rates[:, 1:2]).any(axis=1)
        allowance = np.full(len(rates), self.neglected)
        if unlike.any():
            coarse = self.repooled(2).any_rejected(rates[unlike], arms)
            allowance[unlike] += np.abs(coarse - found[unlike])
        return found + allowance

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        return sequential.all_rejected(*self._parts(rates, arms), self.trial.separate)

    def _ceilings(self, p: Floats, counts: Sequence[int]) -> Floats:
        """:meth:`null_ceiling` for each of some numbers of arms, as ``[point, number]``."""
        cuts, schedule = self.design.checked_cuts, self.schedule
        number = self.trial.arms if self.steps_down else max(counts)
        group = Group(schedule.arm, cuts, self.trial.null_edge(p), number)

        def part(block: Block, _: Any) -> Floats:
            (fate,), found = block.fates, np.zeros((len(block.moves), len(counts)))
            for index, m in enumerate(counts if block.look == schedule.stages - 1 else ()):
                now = fate.reaching(fate.stage.steps[m - 1]) if cuts.steps else fate.rejected
                spared = pairwise.product([(1 - fate.rejected_before - now, m)])
                found[:, index] = block.mean(1 - spared)
            return found

        return sequential.total(sequential.Control(schedule.control, p, self.step), [group], part)

    def null_ceiling(self, p: Floats, arms: Arms) -> Floats:
        # An arm is rejected only if it would be with no other arm to stop the trial. That event
        # grows with its own rate, which is at most the edge of its null hypothesis. In a
        # step-down, as many hypotheses as these remain until the first of them is rejected.
        counts = every_arm(self.trial) if self.steps_down and len(p) > 1 else (len(arms),)
        found = self._kept(("ceilings", counts), p, lambda: read_only(self._ceilings(p, counts)))
        return found[:, counts.index(len(arms))]

    def by_look(self, rates: Floats) -> _SequentialLooks:
        if not self.pooled or len(rates) > 1:
            return _SequentialLooks(self, rates, self.step)
        # A summary asks for one point many times, and its walk is dear.
        return self._kept("looks", rates, lambda: _SequentialLooks(self, rates, self.step))

    def ess(self, rates: Floats) -> Floats:
        looks, (control, arm) = self.by_look(rates), self.schedule
        later = looks.goes_on @ np.array(control[1:]) + looks.going.sum(axis=2) @ np.array(arm[1:])
        return self.schedule.first_stage(self.trial.arms) + later

    def interim(self, rates: Floats) -> Floats:
        if not self.trial.fits_two_stages:
            raise InvalidInput(
                f"interim describes a trial's only interim analysis, and this one has "
                f"{self.trial.stages - 1}: use by_look"
            )
        return TwoStageCalculator(self.design).interim(rates)

    def _ways_to_end(self) -> list[tuple[sequential.End, ...]]:
        """For each way that the trial can end, each arm's decision and last look."""
        trial = self.trial
        if (2 * trial.stages) ** trial.arms > 4**limits.OUTCOME_ARMS:
            raise LimitExceeded(
                f"arms must be fewer to list every outcome of {trial.stages} stages; got "
                f"{trial.arms}. Use reject_by_stage and drop_by_stage"
            )
        ends = list(itertools.product((False, True), range(trial.stages)))
        return [
            way
            for way in itertools.product(ends, repeat=trial.arms)
            if trial.separate
            or all(look == max(x for _, x in way) for rejected, look in way if rejected)
        ]

    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        looks, ways = self.by_look(rates), self._ways_to_end()

        def by_group(way: Sequence[sequential.End]) -> tuple[Any, ...]:
            pairs = sorted(zip(looks.group_of, way, strict=True))
            return tuple(
                tuple(end for _, end in x) for _, x in itertools.groupby(pairs, lambda x: x[0])
            )

        keys = [by_group(way) for way in ways]
        distinct = list(dict.fromkeys(keys))
        found = sequential.endings(looks.control, looks.groups, self.trial.separate, distinct)
        chances = dict(zip(distinct, found.T, strict=True))
        return {
            (tuple(int(x) for x, _ in way), tuple(look + 1 for _, look in way)): chances[key]
            for way, key in zip(ways, keys, strict=True)
        }


class TwoStageCalculator(PairwiseCalculator):
    """Serves one or two stages from tail probabilities, which is quicker for a single point."""

    design: CutRule

    @functools.cached_property
    def monotone(self) -> bool:
        return True

    def by_look(self, rates: Floats) -> Looks:
        return _SequentialLooks(self, rates)

    def _interim_chances(self, control: pairwise.Control, rate: float) -> tuple[Floats, Floats]:
        survival, cuts = pairwise.at_least(self.sizes.arm1, rate), self.design.checked_cuts
        return survival[cuts.stay[0][control.first]], survival[cuts.reject[0][control.first]]

    def _fate(self, control: pairwise.Control, rate: float) -> pairwise.Fate:
        sizes, cuts = self.sizes, self.design.checked_cuts
        success = pairwise.final_success(sizes.arm1, sizes.arm2, rate, control, cuts.reject[-1])
        stay, reject = cuts.stay[0][control.first], cuts.reject[0][control.first]
        return pairwise.threshold_fate(pairwise.at_least(sizes.arm1, rate), success, stay, reject)


def calculator_for(design: CutRule) -> Calculator:
    """The two-stage kernel where it serves, since it is quicker, and otherwise the walk."""
    small = max(map(max, design.schedule)) <= limits.STAGE_SIZE
    if design.trial.fits_two_stages and small and not design.checked_cuts.steps:
        return TwoStageCalculator(design)
    return SequentialCalculator(design)
