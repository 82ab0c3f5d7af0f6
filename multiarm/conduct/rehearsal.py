"""Simulated trials that are analysed at given sizes, as a real one would be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from multiarm.conduct.procedure import (
    ArmPlan,
    Conducted,
    Onward,
    Procedure,
    planned_sizes,
    with_control,
)
from multiarm.conduct.roster import Roster, by_stage
from multiarm.evaluation import rules
from multiarm.evaluation.populations import Draw
from multiarm.evaluation.rules import Comparison
from multiarm.evaluation.simulation import Endings
from multiarm.support import checks
from multiarm.support.progress import Progress
from multiarm.support.values import Bools, Ints
from multiarm.trial import Trial


def read_sizes(design: Conducted, sizes: Any) -> Ints:
    """The user's sizes in the same form. A row that is None is as planned."""
    trial, roster = design.trial, Roster(design.trial)
    found = planned_sizes(design.schedule, trial.arms)
    rows = by_stage("sizes", sizes, trial.stages)
    if len(rows) < trial.stages:
        allowed = f"a row for each of the {trial.stages} stages, or None for one as planned"
        raise checks.invalid("sizes", sizes, allowed)
    for index, row in enumerate(rows):
        if row is not None:
            name = f"sizes[{index}]"
            found[index] = roster.required(name, roster.counts(name, row, 1), [True] * roster.count)
    return found


def _alike(rows: Ints) -> Iterator[Ints]:
    """The places of each distinct row."""
    _, kinds, numbers = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(kinds.ravel(), kind="stable")
    yield from np.split(order, numbers.cumsum()[:-1]) if len(rows) else ()


def _by_cuts(plans: dict[int, ArmPlan], index: int, so_far: Ints) -> Comparison:
    """Hold many trials' successes so far against the cuts of a look, numbered from 0."""
    reject, stay = np.zeros((2, len(so_far), so_far.shape[1] - 1), dtype=np.int64)
    for arm, (_, cuts) in plans.items():
        reject[:, arm - 1] = cuts.reject[index][so_far[:, 0]]
        stay[:, arm - 1] = cuts.stay[index][so_far[:, 0]]
    return Comparison(so_far[:, 1:], reject, stay - 1)


def run_at_sizes(
    procedure: Procedure,
    trial: Trial,
    sizes: Ints,
    draw: Draw,
    trials: int,
) -> Endings:
    """Draw trials of these ``sizes``, and stop them by the options of ``trial``.

    Trials that have had the same data so far go through their next look together. Once no stage
    to come misses the plan, those that share their cuts finish together.
    """
    draws = draw(np.repeat(sizes[:, None], trials, axis=1))
    missed = (sizes != planned_sizes(procedure.design.schedule, trial.arms)).any(axis=1)
    shape = (trials, trial.arms)
    ended = Endings(np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int64))
    done = 0

    def settle(rows: Ints, index: int, found: Comparison, still_in: Bools) -> Bools:
        """Record a look's decisions, and return the arms that go on."""
        nonlocal done
        decided = rules.settle_look(trial, index + 1, found, still_in)
        ended.rejected[rows] |= decided.rejected
        ended.dropped[rows] |= decided.dropped
        ended.look[rows] = np.where(still_in, index, ended.look[rows])
        done += int((still_in.any(axis=1) & ~decided.continuing.any(axis=1)).sum())
        progress.step(f"{done:,} of {trials:,} trials")
        return decided.continuing

    def look(rows: Ints, onward: Onward | None) -> None:
        if onward is None:
            index, tested, counts = 0, np.ones(trial.arms, dtype=bool), draws[0]
            found, so_far = procedure.first_look(counts), counts
        else:
            index, tested = onward.stage - 1, onward.going
            counts = draws[index, rows] * with_control(tested)
            found, so_far = procedure.later_look(onward, counts), onward.so_far + counts
        still_in = settle(rows, index, found, np.tile(tested, (len(rows), 1)))
        if not still_in.any():
            return
        each = {k: procedure.plan(k, onward) for k in (np.flatnonzero(tested) + 1).tolist()}
        plans = {k: plan for k, plan in each.items() if plan is not None}
        if plans and not missed[index + 1 :].any():
            for later in range(index + 1, trial.stages):
                so_far = so_far + draws[later, rows]
                still_in = settle(rows, later, _by_cuts(plans, later, so_far), still_in)
            return
        going = np.flatnonzero(still_in.any(axis=1))
        for places in _alike(so_far[going]):
            first = going[places[0]]
            arms = still_in[first]
            patients = sizes[index + 1] * with_control(arms)
            look(rows[going[places]], Onward(so_far[first], arms, arms, patients, onward))

    with Progress("Simulating", "looks") as progress:
        look(np.arange(trials), None)
    return ended
