"""Each arm's :class:`Course` in a trial of one or two stages.

The other arms' stage-one counts are held as observed. The interim rule is then a set of pairs of
counts at which the arm continues, whatever the design's family.
"""

from __future__ import annotations

import math

import numpy as np

from multiarm.conduct.course import Course, check_size
from multiarm.conduct.record import Record
from multiarm.evaluation import rules
from multiarm.kernels.outcomes import Pair
from multiarm.support.values import Bools, Ints


def _continues(record: Record, arm: int) -> Bools:
    """Whether the arm would go on, as ``[the control's successes, the arm's]``."""
    shape = (record.sizes1[[0, arm]] + 1).tolist()
    data = np.tile(record.stage1, (math.prod(shape), 1))
    data[:, [0, arm]] = np.indices(shape).reshape(2, -1).T
    trial = record.procedure.trial
    if record.overruled[arm - 1]:
        trial = trial.without_drops
    found = rules.settle_interim(trial, record.procedure.interim(data), len(data))
    return found.continuing[:, arm - 1].reshape(shape)


def _notes(record: Record, arm: int) -> tuple[str, ...]:
    procedure, notes = record.procedure, []
    if procedure.trial.non_binding and not record.overruled[arm - 1]:
        notes.append(
            "The figures assume that non-binding drops are obeyed, except for an arm that went "
            "on past one."
        )
    planned = procedure.planned_later(record.going) * record.present
    if (record.onward().sizes2 != planned).any():
        notes.append(
            "The figures assume that stage two's sizes were not chosen from the interim data. As "
            "those differ from the plan, the p-values and intervals are not quite exact."
        )
    if (record.sizes2 * ~record.present).any():
        notes.append(
            "The figures assume that as many late outcomes would have come in whatever the data."
        )
    return tuple(notes)


def _pair(counts: Ints) -> Pair:
    return int(counts[0]), int(counts[1])


def course_of(record: Record, arm: int, name: str, ended: bool) -> Course:
    """The course of one arm, counted from 1, in a trial that has ended or is at its interim."""
    trial, planned, both = record.design.trial, record.design.sizes, [0, arm]
    sizes1, sizes2, seen2 = record.sizes1[both], record.sizes2[both], record.stage2[both]
    continuing, going = record.continuing[arm - 1], record.going[arm - 1]
    went_on = bool(ended and continuing and (going or sizes2[1]))
    if went_on:
        later, late = sizes2, np.zeros_like(sizes2)
    else:
        others_went_on = ended and record.going.any()
        later = np.array([sizes2[0] if others_went_on else planned.control2, planned.arm2])
        # The control's stage two belongs to the arms that were in it.
        own = np.array([not others_went_on, True])
        late, seen2 = sizes2 * own, seen2 * own
    check_size(name, _pair(sizes1 + np.maximum(later, late)))
    withdrawn = continuing and not going
    notes = _notes(record, arm) if ended else ()
    if withdrawn:
        notes = (
            f"The unbiased estimates for {name} assume that its withdrawal, and the time of it, "
            "did not depend on the outcomes.",
            *notes,
        )
    if record.overruled[arm - 1]:
        notes = (
            f"The unbiased estimates for {name} assume that it would have gone on past any drop.",
            *notes,
        )
    two_stages = trial.stages == 2
    return Course(
        name=name,
        looks=(_pair(sizes1), _pair(sizes1 + later)) if two_stages else (_pair(sizes1),),
        continues=(_continues(record, arm),) if two_stages else (),
        reached=2 if went_on else 1,
        successes=_pair(record.stage1[both] + seen2),
        late=_pair(late),
        by_rule=not (withdrawn or record.overruled[arm - 1] or (going and not ended)),
        margin=trial.margin,
        lower=trial.lower,
        notes=notes,
    )
