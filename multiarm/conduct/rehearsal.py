"""Simulated trials that are analysed at given sizes, as a real one would be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from multiarm.conduct.procedure import Conducted, Onward, Procedure, planned_sizes, with_control
from multiarm.conduct.roster import Roster, by_stage
from multiarm.evaluation import rules
from multiarm.evaluation.simulation import Endings
from multiarm.support import checks
from multiarm.support.progress import Progress
from multiarm.support.values import Floats, Ints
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


def run_at_sizes(
    procedure: Procedure,
    trial: Trial,
    sizes: Ints,
    rates: Floats,
    trials: int,
    rng: np.random.Generator,
) -> Endings:
    """Draw trials of these ``sizes``, and stop them by the options of ``trial``.

    Trials that have had the same data so far go through their next look together.
    """
    draws = rng.binomial(sizes[:, None], rates, (len(sizes), trials, len(rates)))
    shape = (trials, trial.arms)
    ended = Endings(np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int64))
    done = 0

    def look(rows: Ints, onward: Onward | None) -> None:
        nonlocal done
        if onward is None:
            index, still_in, counts = 0, np.ones(trial.arms, dtype=bool), draws[0]
            found, so_far = procedure.first_look(counts), counts
        else:
            index, still_in = onward.stage - 1, onward.going
            counts = draws[index, rows] * with_control(still_in)
            found, so_far = procedure.later_look(onward, counts), onward.so_far + counts
        decided = rules.settle_look(trial, index + 1, found, np.tile(still_in, (len(rows), 1)))
        ended.rejected[rows] |= decided.rejected
        ended.dropped[rows] |= decided.dropped
        ended.look[np.ix_(rows, still_in)] = index
        going = np.flatnonzero(decided.continuing.any(axis=1))
        done += len(rows) - len(going)
        progress.step(f"{done:,} of {trials:,} trials")
        for places in _alike(so_far[going]):
            first = going[places[0]]
            arms = decided.continuing[first]
            patients = sizes[index + 1] * with_control(arms)
            look(rows[going[places]], Onward(so_far[first], arms, arms, patients, onward))

    with Progress("Simulating", "looks") as progress:
        look(np.arange(trials), None)
    return ended
