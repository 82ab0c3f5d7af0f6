"""Exact probabilities for rules that compare each arm with the control alone."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Protocol, cast

import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.evaluation.calculator import Arms, Calculator, Outcome
from multiarm.evaluation.enumeration import EnumeratingCalculator, count_outcomes
from multiarm.evaluation.looks import Looks
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import Comparison, Rule
from multiarm.kernels import binomial, pairwise
from multiarm.kernels.pairwise import Control, Fate
from multiarm.kernels.plan import Schedule, Sizes
from multiarm.support import limits
from multiarm.support.values import Bools, Floats, Ints
from multiarm.trial import Trial

# Outcomes up to which a rule that lacks a proof is enumerated, for the sake of a bound.
_ENUMERATE_FOR_BOUND = 30_000_000


class PairwiseRule(Rule, Protocol):
    """What the calculator needs of a design."""

    def compare_interim(self, control: Ints, arm: Ints) -> Comparison: ...
    def compare_final(
        self, control1: Ints, arm1: Ints, control2: Ints, arm2: Ints
    ) -> Comparison: ...


def expected_sizes(
    trial: Trial,
    sizes: Sizes,
    rates: Floats,
    interim_chances: Callable[[Control, float], tuple[Floats, Floats]],
) -> Floats:
    """The ESS at each point, from an arm's chances of being kept and of early rejection."""
    result = []
    for row in rates.tolist():
        control = pairwise.likely_control(sizes.control1, 0, row[0])
        arms = [(*interim_chances(control, p), row[1:].count(p)) for p in dict.fromkeys(row[1:])]
        going, mean = pairwise.expected_continuing(control.chance1, arms, trial.separate)
        result.append(sizes.first_stage(trial.arms) + going * sizes.control2 + mean * sizes.arm2)
    return np.array(result)


def check_pairs(schedule: Schedule) -> None:
    """Refuse a rule for which an arm's and the control's outcomes are too many."""
    if (outcomes := count_outcomes(1, schedule)) > limits.ENUMERATED:
        raise LimitExceeded(
            f"n must be smaller for a PairwiseDesign: n={schedule.control[0]} has {outcomes:,} "
            f"outcomes an arm, and the limit is {limits.ENUMERATED:,}. A CutDesign or a "
            "ThresholdFamily goes further, as does a rule with its own make_calculator: see "
            "docs/extending/rule.rst"
        )


class PairwiseCalculator(Calculator):
    """Multiplies the arms' chances, given the control's counts."""

    exchangeable = obeys_futility = True
    design: PairwiseRule

    @functools.cached_property
    def first_decisions(self) -> tuple[Bools, Bools]:
        """Whether an arm is rejected, and whether it is kept, as ``[control, arm]``."""
        control, arm = np.ogrid[: self.sizes.control1 + 1, : self.sizes.arm1 + 1]
        comparison = self.design.compare_interim(control, arm).at_interim(self.trial)
        shape = (control.size, arm.size)
        rejected = comparison.rejects(shape)
        return rejected, ~comparison.drops(shape) if self.trial.has_interim else rejected

    @functools.cached_property
    def _second(self) -> tuple[Floats, bool]:
        """P(late rejection | the control's counts, the arm's total), and whether it is monotone."""
        sizes, design = self.sizes, self.design
        check_pairs(self.schedule)
        table = np.zeros((sizes.control1 + 1, sizes.control2 + 1, sizes.cumulative[1] + 1))
        weights = binomial.first_stage_given_total(sizes.arm1, sizes.arm2)
        control2, arm2 = np.ogrid[: sizes.control2 + 1, : sizes.arm2 + 1]
        rejected, kept = self.first_decisions
        # Whether the arm succeeds with one success fewer in stage one.
        before = np.zeros((sizes.control1 + 1, control2.size, arm2.size), dtype=bool)
        monotone = True
        for arm1 in range(sizes.arm1 + 1):
            success = np.broadcast_to(rejected[:, arm1, None, None], before.shape).copy()
            going = np.flatnonzero(kept[:, arm1] & ~rejected[:, arm1])
            if going.size:
                comparison = design.compare_final(
                    going[:, None, None], np.array(arm1), control2, arm2
                )
                success[going] = late = comparison.rejects((going.size, *before.shape[1:]))
                totals = slice(arm1, arm1 + arm2.size)
                table[going, :, totals] += late * weights[arm1, totals]
                monotone &= not (late[..., :-1] > late[..., 1:]).any()
            monotone &= not (before > success).any()
            before = success
        return table, monotone

    @functools.cached_property
    def monotone(self) -> bool:
        """Whether one more success in either stage never undoes an arm's rejection."""
        return self._second[1]

    def cumulative_cuts(self) -> Ints:
        """By the control's total, the fewest successes with which most continuing arms succeed."""
        sizes, (rejected, kept) = self.sizes, self.first_decisions
        going = (kept & ~rejected) @ binomial.first_stage_given_total(sizes.arm1, sizes.arm2)
        split = binomial.first_stage_given_total(sizes.control1, sizes.control2)
        late = np.zeros((split.shape[1], going.shape[1]))
        for x, part in enumerate(self._second[0]):
            late[x : x + len(part)] += split[x, x : x + len(part), None] * part
        mostly = late > split.T @ going / 2
        return np.where(mostly.any(axis=1), mostly.argmax(axis=1), mostly.shape[1])

    def _interim_chances(self, control: Control, rate: float) -> tuple[Floats, Floats]:
        """An arm's chances of not being dropped and of rejection, by the control's count."""
        mass = binomial.pmf(self.sizes.arm1, rate)
        rejected, kept = self.first_decisions
        return kept[control.first] @ mass, rejected[control.first] @ mass

    def _fate(self, control: Control, rate: float) -> Fate:
        mass = binomial.pmf(self.sizes.cumulative[1], rate)
        late = self._second[0][control.first, control.second] @ mass
        return Fate(self._interim_chances(control, rate)[1], late)

    def _points(self, rates: Floats) -> Iterator[tuple[Control, list[float]]]:
        for row in rates.tolist():
            yield pairwise.likely_control(self.sizes.control1, self.sizes.control2, row[0]), row

    def _fates(self, control: Control, row: list[float], arms: Arms) -> list[tuple[Fate, int]]:
        numbers = collections.Counter(row[arm] for arm in arms)
        return [(self._fate(control, rate), number) for rate, number in numbers.items()]

    def _any_rejected(self, rates: Floats, arms: Arms, separate: bool) -> Floats:
        others = [] if separate else [k for k in range(1, self.trial.arms + 1) if k not in arms]
        chances = []
        for control, row in self._points(rates):
            numbers = collections.Counter(row[arm] for arm in others)
            rivals = [(self._interim_chances(control, p)[1], n) for p, n in numbers.items()]
            chances.append(pairwise.any_rejected(control, self._fates(control, row, arms), rivals))
        return np.array(chances)

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        return self._any_rejected(rates, arms, self.trial.separate)

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        if len(arms) < self.trial.arms:
            return super().all_rejected(rates, arms)
        return np.array(
            [
                pairwise.all_rejected(control, self._fates(control, row, arms), self.trial.separate)
                for control, row in self._points(rates)
            ]
        )

    def ess(self, rates: Floats) -> Floats:
        return expected_sizes(self.trial, self.sizes, rates, self._interim_chances)

    def interim(self, rates: Floats) -> Floats:
        result = []
        for control, row in self._points(rates):
            dropped = np.ones(len(control.chance1))
            number = np.zeros((len(row), len(dropped)))
            number[0] = 1
            for rate in row[1:]:
                kept, early = self._interim_chances(control, rate)
                leaves = 1 - kept + early * self.trial.separate
                number = number * leaves + np.roll(number, 1, axis=0) * (kept - early)
                dropped *= 1 - kept
            number[0] = dropped
            result.append(number @ control.chance1)
        return np.array(result)

    def by_look(self, rates: Floats) -> Looks:
        return _PairwiseLooks(self, rates)

    def _outcomes_at(self, control: Control, row: list[float]) -> dict[Outcome, float]:
        separate = self.trial.separate
        ends = {}  # an arm's chance of each (psi, omega), given the control's counts
        for rate in set(row[1:]):
            kept, early = (x[:, None] for x in self._interim_chances(control, rate))
            late = self._fate(control, rate).late
            ends[rate] = {
                (0, 1): 1 - kept,
                (1, 1): early,
                (0, 2): kept - early - late,
                (1, 2): late,
            }
        kinds = [(0, 1), (1, 1), (0, 2), (1, 2)] if separate else [(0, 1), (0, 2), (1, 2)]
        choices = list(itertools.product(kinds, repeat=len(row) - 1))
        if not separate:
            choices += list(itertools.product([(0, 1), (1, 1)], repeat=len(row) - 1))[1:]

        @functools.cache
        def chance(arms: tuple[tuple[float, tuple[int, int]], ...]) -> float:
            stopped = not separate and any(end == (1, 1) for _, end in arms)
            joint = np.ones((1, 1))
            for rate, end in arms:
                undecided = stopped and end == (0, 1)
                joint = joint * (1 - ends[rate][1, 1] if undecided else ends[rate][end])
            return float(control.chance1 @ (joint * control.chance2).sum(axis=1))

        return {
            cast(Outcome, tuple(zip(*choice, strict=True))): chance(
                tuple(sorted(zip(row[1:], choice, strict=True)))
            )
            for choice in choices
        }

    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        points = list(itertools.starmap(self._outcomes_at, self._points(rates)))
        return {key: np.array([point[key] for point in points]) for key in points[0]}

    def null_ceiling(self, p: Floats, arms: Arms) -> Floats | None:
        # An arm is rejected only if it would be with no other arm to stop the trial. That
        # event grows with its own rate, which is at most the edge of its null hypothesis.
        if not self.monotone:
            return None
        return self._any_rejected(
            np.column_stack([p, *[self.trial.null_edge(p)] * self.trial.arms]), arms, True
        )

    @functools.cached_property
    def _enumerator(self) -> EnumeratingCalculator:
        return EnumeratingCalculator(self.design)

    def count_table(self, arms: Arms) -> Floats | None:
        count = count_outcomes(self.trial.arms, self.schedule)
        if count > _ENUMERATE_FOR_BOUND or self.trial.arms > 4:
            return None
        return self._enumerator.count_table(arms)


class _PairwiseLooks(Looks):
    calculator: PairwiseCalculator

    def interim_drops(self) -> Floats:
        control, arm = self.calculator.sizes[:2]
        dropped = ~self.calculator.first_decisions[1]
        given_arm = binomial.pmfs(control, self.rates[:, 0]) @ dropped
        return np.vecdot(binomial.pmfs(arm, self.rates[:, 1:]), given_arm[:, None])


@functools.lru_cache(maxsize=256)
def kinds(probe: Probe) -> tuple[list[tuple[float, int]], list[tuple[float, int]]]:
    """The distinct rates, with their numbers, among the probe's arms and among the others."""
    counted = collections.Counter(probe.rates[arm] for arm in probe.arms)
    return list(counted.items()), list((collections.Counter(probe.rates[1:]) - counted).items())


def tail_chance(control: int, arm: int, probe: Probe, cuts: Ints) -> float:
    """P(any, or every, one of the probe's arms reaches its stage-one cut)."""
    chances = [(pairwise.at_least(arm, rate)[cuts], n) for rate, n in kinds(probe)[0]]
    mass = binomial.pmf(control, probe.rates[0])
    if probe.every:
        return float(mass @ pairwise.product(chances))
    return 1 - float(mass @ pairwise.product([(1 - chance, n) for chance, n in chances]))
