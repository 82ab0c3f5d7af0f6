"""Exact probabilities for any rule at all, by running it on every outcome."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.evaluation import rules
from multiarm.evaluation.calculator import Arms, Calculator, Outcome, from_table
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import SoFar
from multiarm.kernels import binomial
from multiarm.kernels.plan import Schedule, planned_sizes
from multiarm.support import limits
from multiarm.support.values import Bools, Floats, Ints

_BATCH = 200_000
# Entries in the tables kept for one design.
_STORED = 100_000_000


def _grid(sizes: Sequence[int]) -> tuple[Ints, Floats]:
    """Every vector of counts, and the number of ways for the patients to give it."""
    counts = np.indices([size + 1 for size in sizes]).reshape(len(sizes), -1).T
    logs = sum(
        binomial.log_choose(size)[count] for size, count in zip(sizes, counts.T, strict=True)
    )
    return counts, np.exp(logs)


def count_outcomes(arms: int, schedule: Schedule) -> int:
    """The sets of data that a trial can have if no arm leaves it."""
    return math.prod(
        (control + 1) * (arm + 1) ** arms for control, arm in zip(*schedule, strict=True)
    )


def check_enumerable(arms: int, schedule: Schedule) -> None:
    """Refuse a rule whose outcomes are too many."""
    outcomes, (control, arm) = count_outcomes(arms, schedule), schedule.cumulative
    stored = (control + 1) * (arm + 1) ** arms * (3**arms + 2**arms)
    if outcomes > limits.ENUMERATED or stored > _STORED:
        raise LimitExceeded(
            f"n must be smaller for a rule that is enumerated: n={schedule.control[0]} with "
            f"arms={arms} has {outcomes:,} outcomes and tables of {stored:,} entries, and the "
            f"limits are {limits.ENUMERATED:,} and {_STORED:,}. A PairwiseDesign goes further, "
            "and so does a rule with its own make_calculator: see docs/extending/rule.rst, and the "
            "plugin multiarm-selection"
        )


class EnumeratingCalculator(Calculator):
    """The fallback. Its cost grows as n to the power 2K + 2, so it suits small trials."""

    obeys_futility = True

    @property
    def _first(self) -> list[int]:
        return [self.schedule.control[0]] + [self.schedule.arm[0]] * self.trial.arms

    @functools.cached_property
    def _stage_one(self) -> tuple[Ints, Floats, rules.Decided]:
        check_enumerable(self.trial.arms, self.schedule)
        counts, ways = _grid(self._first)
        return counts, ways, rules.decide(self.design, SoFar.first(counts))

    def _interim_chance(self, event: Any, rates: Floats) -> Floats:
        return from_table(event.reshape([size + 1 for size in self._first]).astype(float), rates)

    def _course_tables(self, chosen: Ints, staying: Bools) -> dict[Outcome, Floats]:
        """The tables for the stage-one outcomes after which the ``staying`` arms continue."""
        counts, ways, interim = self._stage_one
        first = SoFar.first(counts)
        control, arm = self.schedule.after(1).cumulative
        second = [control * bool(staying.any()), *(arm * staying).tolist()]
        both = [a + b for a, b in zip(self._first, second, strict=True)]
        later, later_ways = _grid(second)
        shape = [size + 1 for size in both]
        length, bits = math.prod(shape), 1 << np.arange(self.trial.arms)
        places, later_places = (np.ravel_multi_index(tuple(x.T), shape) for x in (counts, later))
        sums = np.zeros(length << self.trial.arms)
        step = max(1, _BATCH // len(later))
        for start in range(0, len(chosen), step):
            rows = chosen[start : start + step]
            pattern = np.repeat(interim.rejected[rows] @ bits, len(later))
            if staying.any():
                each = np.repeat(rows, len(later))
                so_far = first.then(interim, np.tile(later, (len(rows), 1)), each)
                pattern += rules.decide(self.design, so_far).rejected @ bits
            index = pattern * length + np.add.outer(places[rows], later_places).ravel()
            sums += np.bincount(index, np.outer(ways[rows], later_ways).ravel(), len(sums))
        missing = [full - size for full, size in zip(self.table_shape(), shape, strict=True)]
        omega = tuple((1 + staying).tolist())
        return {
            (
                tuple((pattern & bits > 0).astype(int).tolist()),
                omega,
            ): binomial.extend_to_both_stages(table.reshape(shape), missing)
            for pattern, table in enumerate(sums.reshape(-1, length) / _grid(both)[1])
            if table.any()
        }

    @functools.cached_property
    def _tables(self) -> dict[Outcome, Floats]:
        """P(psi, omega | each arm's successes over both stages)."""
        sets, which = np.unique(self._stage_one[2].continuing, axis=0, return_inverse=True)
        tables = {}
        for index, staying in enumerate(sets):
            tables.update(self._course_tables(np.flatnonzero(which.ravel() == index), staying))
        return tables

    def _table(self, arms: Arms, combine: Callable[..., bool]) -> Floats:
        total = np.zeros(self.table_shape())
        for (psi, _), table in self._tables.items():
            if combine(psi[arm - 1] for arm in arms):
                total += table
        return total

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        return from_table(self._table(arms, any), rates)

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        return from_table(self._table(arms, all), rates)

    def interim(self, rates: Floats) -> Floats:
        interim = self._stage_one[2]
        number = interim.continuing.sum(axis=1)
        events = [interim.dropped.all(axis=1)] + [number == k + 1 for k in range(self.trial.arms)]
        return np.column_stack([self._interim_chance(event, rates) for event in events])

    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        return {outcome: from_table(table, rates) for outcome, table in self._tables.items()}

    def screen(self, probe: Probe) -> float:
        # Stage one alone often settles it, at a tiny part of the cost.
        interim = self._stage_one[2]
        possible = interim.rejected | (interim.continuing & probe.power)
        chosen = possible[:, np.array(probe.arms) - 1]
        event = chosen.all(axis=1) if probe.every else chosen.any(axis=1)
        early = float(self._interim_chance(event, np.array([probe.rates]))[0])
        return super().screen(probe) if probe.allows(early) else early

    def count_table(self, arms: Arms) -> Floats | None:
        return self._table(arms, any) if self.table_is_affordable() else None


def drops_can_reject(design: rules.Rule, undropped: rules.Rule) -> bool:
    """Whether obeying some of a rule's drops can cause a rejection that ignoring all does not."""
    check_enumerable(design.trial.arms, design.schedule)
    sizes1, sizes2 = planned_sizes(design.schedule, design.trial.arms)
    stage1 = _grid(sizes1.tolist())[0]
    interim = rules.decide(design, SoFar.first(stage1))
    must, may = interim.continuing, rules.decide(undropped, SoFar.first(stage1)).continuing
    for widest in np.unique(may, axis=0):
        later = _grid((sizes2 * np.append(True, widest)).tolist())[0]
        rows = np.flatnonzero((may == widest).all(axis=1) & (must != may).any(axis=1))
        for part in np.array_split(rows, 1 + len(rows) * len(later) // _BATCH):
            each = np.repeat(part, len(later))
            first, needed, early = stage1[each], must[each], interim.rejected[each]
            second, rejected = np.tile(later, (len(part), 1)), None
            for going in itertools.product(*([True, False] if on else [False] for on in widest)):
                chosen = (np.array(going) >= needed).all(axis=1)
                if any(going) and chosen.any():
                    seen = np.where((True, *going), second[chosen], 0)
                    so_far = SoFar(
                        (first[chosen], seen), np.tile(going, (len(seen), 1)), early[chosen]
                    )
                    found = rules.decide(design, so_far).rejected
                    rejected = found if rejected is None else rejected
                    if (found > rejected[chosen]).any():
                        return True
    return False
