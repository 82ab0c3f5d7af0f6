"""Exact probabilities for rules that are given by cuts."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.calculator import Arms, Calculator, Outcome
from multiarm.evaluation.looks import Looks
from multiarm.evaluation.pairwise import PairwiseCalculator, PairwiseRule
from multiarm.evaluation.probes import every_arm
from multiarm.kernels import pairwise, sequential
from multiarm.kernels.paths import Group
from multiarm.kernels.plan import Cuts
from multiarm.support import limits
from multiarm.support.values import Floats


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
    def __init__(self, calculator: Calculator, rates: Floats) -> None:
        super().__init__(calculator, rates)
        self.control = sequential.Control(calculator.schedule.control, rates[:, 0])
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
        found = []
        for group in self.groups:
            others = [x._replace(number=x.number - 1) if x is group else x for x in self.groups]
            rivals = [] if self.trial.separate else [x for x in others if x.number]
            found.append(sequential.any_rejected(self.control, [group._replace(number=1)], rivals))
        return np.dstack(found)[..., self.group_of]

    @property
    def first_rejection(self) -> Floats:
        return sequential.any_rejected(self.control, self.groups)

    def sample_sizes(self, possible: list[int]) -> Floats:
        return sequential.sample_sizes(self.control, self.groups, self.trial.separate, possible)


class SequentialCalculator(Calculator):
    """Serves any number of stages, by :mod:`multiarm.kernels.sequential`."""

    exchangeable = obeys_futility = True
    design: CutRule

    def __init__(self, design: CutRule) -> None:
        super().__init__(design)
        self.neglected = sequential.neglected(self.schedule.control)

    def _parts(
        self, rates: Floats, arms: Arms, separate: bool
    ) -> tuple[sequential.Control, list[Group], list[Group]]:
        """The control, the arms that count, and those whose rejection would stop the trial."""
        rivals = [] if separate else [k for k in every_arm(self.trial) if k not in arms]
        return (
            sequential.Control(self.schedule.control, rates[:, 0]),
            _groups(self.design, rates, arms)[0],
            _groups(self.design, rates, rivals)[0],
        )

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        return sequential.any_rejected(*self._parts(rates, arms, self.trial.separate)).sum(axis=1)

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        separate = self.trial.separate
        return sequential.all_rejected(*self._parts(rates, arms, separate), separate)

    def null_ceiling(self, p: Floats, arms: Arms) -> Floats:
        # An arm is rejected only if it would be with no other arm to stop the trial. That
        # event grows with its own rate, which is at most the edge of its null hypothesis.
        rates = np.column_stack([p, *[self.trial.null_edge(p)] * self.trial.arms])
        return sequential.any_rejected(*self._parts(rates, arms, True)).sum(axis=1)

    def by_look(self, rates: Floats) -> _SequentialLooks:
        return _SequentialLooks(self, rates)

    def ess(self, rates: Floats) -> Floats:
        looks, (control, arm) = self.by_look(rates), self.schedule
        later = looks.goes_on @ np.array(control[1:]) + looks.going.sum(axis=2) @ np.array(arm[1:])
        return self.schedule.first_stage(self.trial.arms) + later

    def interim(self, rates: Floats) -> Floats:
        raise InvalidInput(
            f"interim describes a trial's only interim analysis, and this one has "
            f"{self.trial.stages - 1}: use by_look"
        )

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
