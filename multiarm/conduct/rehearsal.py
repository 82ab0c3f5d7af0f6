"""Simulated trials that are analysed at given sizes, as a real one would be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from multiarm.conduct.monitoring import MonitoredProcedure, in_force
from multiarm.conduct.procedure import (
    Conducted,
    Onward,
    Procedure,
    stage_of,
    tested_in,
    with_control,
)
from multiarm.conduct.roster import Roster, by_stage
from multiarm.errors import InvalidInput
from multiarm.evaluation import rules
from multiarm.evaluation.populations import Draw
from multiarm.evaluation.rules import Comparison
from multiarm.evaluation.simulation import Endings
from multiarm.kernels.plan import Cuts, planned_sizes
from multiarm.support import checks, limits
from multiarm.support.progress import Progress
from multiarm.support.values import Bools, Ints
from multiarm.trial import Trial


def read_sizes(design: Conducted, sizes: Any) -> Ints:
    """The user's sizes as ``[stage, arm]``. A row that is None is as planned."""
    trial, roster = design.trial, Roster(design.trial)
    planned = planned_sizes(design.schedule, trial.arms)
    procedure = design.procedure_for(planned[0])
    if procedure.any_looks:
        rows = by_stage(
            "sizes", sizes, limits.STAGES, f"a row for each look, up to {limits.STAGES}"
        )
    else:
        allowed = f"a row for each of the {trial.stages} stages, or None for one as planned"
        if len(rows := by_stage("sizes", sizes, trial.stages, allowed)) < trial.stages:
            raise checks.invalid("sizes", sizes, allowed)
    found = []
    for index, row in enumerate(rows):
        name = f"sizes[{index}]"
        if row is None and index >= trial.stages:
            raise checks.invalid(name, row, f"given, as the plan has no stage {index + 1}")
        counts = planned[index] if row is None else roster.counts(name, row, 1)
        found.append(roster.required(name, counts, [True] * roster.count).tolist())
    roster.check_limits(found, procedure)
    procedure = procedure.ending_at(len(found))
    for look in range(1, len(found)):
        if procedure.ends(np.array(found[:look])):
            raise InvalidInput(
                f"sizes must end at look {look}, which is the final one, as the control has all "
                f"its {planned[:, 0].sum():,} planned patients there; got {len(found)} rows"
            )
    return np.array(found)


def _alike(rows: Ints) -> Iterator[Ints]:
    """The places of each distinct row."""
    _, kinds, numbers = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(kinds.ravel(), kind="stable")
    yield from np.split(order, numbers.cumsum()[:-1]) if len(rows) else ()


def _by_cuts(
    cuts: dict[int, Cuts], index: int, so_far: Ints, still_in: Bools, rejected: Bools
) -> Comparison:
    """Hold many trials' successes so far against the cuts of a look, numbered from 0."""
    reject, stay, _ = in_force(cuts, index, so_far, still_in, rejected.sum(axis=1))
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
    to come misses the plan, those that share their cuts finish together. If the cuts follow from
    the sizes alone, that is all of them from the start.
    """
    draws = draw(np.repeat(sizes[:, None], trials, axis=1))
    shape = (trials, trial.arms)
    ended = Endings(np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int64))
    done = 0

    def settle(rows: Ints, index: int, found: Comparison, still_in: Bools) -> Bools:
        """Record a look's decisions, and return the arms that go on."""
        nonlocal done
        decided = rules.settle_look(trial, index + 1 == len(sizes), found, still_in)
        ended.rejected[rows] |= decided.rejected
        ended.dropped[rows] |= decided.dropped
        ended.look[rows] = np.where(still_in, index, ended.look[rows])
        done += int((still_in.any(axis=1) & ~decided.continuing.any(axis=1)).sum())
        progress.step(f"{done:,} of {trials:,} trials")
        return decided.continuing

    def finish(
        rows: Ints, cuts: dict[int, Cuts], start: int, so_far: Ints, still_in: Bools
    ) -> None:
        for index in range(start, len(sizes)):
            so_far = so_far + draws[index, rows]
            found = _by_cuts(cuts, index, so_far, still_in, ended.rejected[rows])
            still_in = settle(rows, index, found, still_in)

    def look(rows: Ints, onward: Onward | None) -> None:
        index, tested = stage_of(onward) - 1, tested_in(onward, trial.arms)
        counts = draws[index, rows] * with_control(tested)
        so_far = counts if onward is None else onward.so_far + counts
        found = procedure.compare(onward, counts)
        still_in = settle(rows, index, found, np.tile(tested, (len(rows), 1)))
        if not still_in.any():
            return
        each = {k: procedure.plan(k, onward) for k in (np.flatnonzero(tested) + 1).tolist()}
        cuts = {k: plan.cuts for k, plan in each.items() if plan is not None}
        if cuts and (sizes[index + 1 :] == procedure.ahead(onward)).all():
            finish(rows, cuts, index + 1, so_far, still_in)
            return
        going = np.flatnonzero(still_in.any(axis=1))
        for places in _alike(so_far[going]):
            first = going[places[0]]
            arms = still_in[first]
            patients = sizes[index + 1] * with_control(arms)
            look(rows[going[places]], Onward(so_far[first], arms, arms, patients, onward))

    with Progress("Simulating", "looks") as progress:
        if isinstance(procedure, MonitoredProcedure):
            fixed = procedure.boundaries(sizes, np.ones(trial.arms, dtype=bool))
            cuts = {arm: found.cuts for arm, found in fixed.items()}
            finish(np.arange(trials), cuts, 0, 0 * draws[0], np.ones(shape, bool))
        else:
            look(np.arange(trials), None)
    return ended
