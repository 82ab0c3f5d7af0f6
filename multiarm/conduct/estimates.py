"""Estimates, p-values and intervals that allow for the interim analysis.

For one arm, the other arms' stage-one counts are held as observed. The interim rule is then a set
of pairs of counts at which that arm continues, and its comparison is a two-arm trial.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from multiarm.conduct.record import Record
from multiarm.errors import LimitExceeded
from multiarm.evaluation import rules
from multiarm.kernels import binomial
from multiarm.kernels.unconditional import Branch, ExactTest
from multiarm.support import limits
from multiarm.support.values import Bools


@attrs.frozen
class Estimate:
    """One arm against the control, in rates of the outcome that the trial counts."""

    #: The arm's name.
    name: str
    #: The arm's rate minus the control's, as observed. An arm that left at the interim is
    #: compared with the control's patients up to then.
    difference: float
    #: The estimate of that difference that has no bias.
    unbiased: float
    #: The estimates, without bias, of the control's rate and of the arm's.
    unbiased_control: float
    unbiased_arm: float
    #: The exact one-sided p-value for the trial's null hypothesis.
    p_value: float
    #: The ends of the exact interval for the difference.
    low: float
    high: float
    #: What these figures assume that cannot be checked.
    notes: tuple[str, ...] = ()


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


def _unbiased(region: Bools, later: Sequence[int], totals: Sequence[int]) -> list[float]:
    """The mean of each stage-one proportion, given the branch and the totals."""
    logs = []
    for count, added, total in zip(region.shape, later, totals, strict=True):
        rest = total - np.arange(count)
        ways = binomial.log_choose(count - 1) + binomial.log_choose(added).take(rest, mode="clip")
        logs.append(np.where((rest >= 0) & (rest <= added), ways, -np.inf))
    joint = np.where(region, np.add.outer(*logs), -np.inf)
    mass = np.exp(joint - joint.max())
    return [
        float(mass.sum(axis=1 - i) @ np.linspace(0, 1, mass.shape[i]) / mass.sum()) for i in (0, 1)
    ]


def _notes(record: Record, arm: int, name: str) -> tuple[str, ...]:
    procedure, notes = record.procedure, []
    if record.withdrawn[arm - 1] and record.continuing[arm - 1]:
        notes.append(
            f"The figures for {name} assume that its withdrawal, and the time of it, did not "
            "depend on the outcomes."
        )
    if record.overruled[arm - 1]:
        notes.append(f"The figures for {name} assume that it would have gone on past any drop.")
    elif procedure.trial.non_binding:
        notes.append(
            "The figures assume that non-binding drops are obeyed, except for an arm that went "
            "on past one."
        )
    if (record.onward().sizes2 != procedure.planned_later(record.going) * record.present).any():
        notes.append(
            "The figures assume that stage two's sizes were not chosen from the interim data. As "
            "those differ from the plan, the p-values and intervals are not quite exact."
        )
    if (record.sizes2 * ~record.present).any():
        notes.append(
            "The figures assume that as many late outcomes would have come in whatever the data."
        )
    return tuple(notes)


def _estimate(record: Record, arm: int, name: str, tail: float, multiple: int) -> Estimate:
    trial, pair = record.design.trial, [0, arm]
    sizes1, sizes2, seen2 = record.sizes1[pair], record.sizes2[pair], record.stage2[pair]
    went_on = bool(record.continuing[arm - 1] and (record.going[arm - 1] or sizes2[1]))
    if went_on:
        later, late = sizes2, 0 * sizes2
    else:
        # The control's stage two belongs to the arms that were in it.
        own = np.array([not record.going.any(), True])
        later = np.array(
            [
                sizes2[0] if record.going.any() else record.design.sizes.control2,
                record.design.sizes.arm2,
            ]
        )
        late, seen2 = sizes2 * own, seen2 * own
    if (cells := int((sizes1 + np.maximum(later, late) + 1).prod())) > limits.ESTIMATED:
        raise LimitExceeded(
            f"sizes must be smaller for exact estimates: {name} and the control have {cells:,} "
            f"pairs of totals, and the limit is {limits.ESTIMATED:,}"
        )
    # An arm that was withdrawn at once had one stage, whatever the rule said.
    fixed = trial.stages == 1 or (record.continuing[arm - 1] and not went_on)
    region = np.zeros(sizes1 + 1, dtype=bool) if fixed else _continues(record, arm)
    branches = []
    for part, added in ((~region, late), (region, later)):
        if part.any():
            control, own_split = (
                binomial.first_stage_given_total(*x)
                for x in zip(sizes1.tolist(), added.tolist(), strict=True)
            )
            branches.append(Branch(control.T @ part @ own_split))
    added = (later if went_on else late).tolist()
    (x0, x1), (n0, n1) = (record.stage1[pair] + seen2).tolist(), (sizes1 + added).tolist()
    rates = _unbiased(region if went_on else ~region, added, (x0, x1))
    test = ExactTest(branches, (x0, n0, x1, n1))
    low, high = sorted(
        trial.sign * x + 0.0 for x in (test.lowest(tail), -test.mirrored().lowest(tail))
    )
    control_rate, arm_rate = (1 - x if trial.lower else x for x in rates)
    return Estimate(
        name,
        trial.sign * (x1 / n1 - x0 / n0) + 0.0,
        arm_rate - control_rate,
        control_rate,
        arm_rate,
        min(multiple * test.p_value(0.0 - trial.margin), 1.0),
        low,
        high,
        _notes(record, arm, name),
    )


def estimates(
    record: Record, names: Sequence[str], level: float, simultaneous: bool
) -> tuple[Estimate, ...]:
    """See :meth:`Analysis.estimates`."""
    multiple = record.design.trial.arms if simultaneous else 1
    tail = (1 - level) / 2 / multiple
    return tuple(_estimate(record, arm, names[arm], tail, multiple) for arm in range(1, len(names)))
