"""A walk for one or two arms, whose cost does not grow as a power of the number of looks.

What happens later depends on the control's path only through its total and the arms' states. So
the paths with one total are merged into the joint distribution of the arms. With two arms that is
handed on as one "path" for each state of the first, given which the arms are again independent.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from multiarm.kernels.paths import (
    ArmStage,
    ArmState,
    Block,
    Paths,
    Stage,
    paths_in_a_block,
    start,
    within,
)
from multiarm.support.values import Floats

# An arm's states lie along one axis: its counts, then for each look dropped and rejected.


def _moved(joint: Floats, arm: ArmStage) -> Floats:
    """Take the arm on the last axis through a stage."""
    counts = len(arm.before)
    return np.concatenate([joint[..., :counts] @ arm.step[:, None], joint[..., counts:]], axis=-1)


def _decided(joint: Floats, arm: ArmStage, totals: slice) -> Floats:
    """Make a look's decisions about the arm on the last axis."""
    counts = len(arm.after)
    going, rejected = arm.going_share[totals], arm.rejected_share[totals]
    leaving = joint[..., :counts] @ np.stack([1 - going - rejected, rejected], axis=-1)
    still_in = joint[..., :counts] * going[:, None]
    return np.concatenate([still_in, joint[..., counts:], leaving], axis=-1)


def _through(joint: Floats, had: range, stage: Stage) -> tuple[Floats, range]:
    """One stage, for ``[point, the control's total, second arm, first arm]``."""
    step = stage.step[:, within(had, stage.before)]
    mass = (joint.sum(axis=(2, 3))[:, None] @ step)[:, 0].max(axis=0)
    likely = np.flatnonzero(mass > stage.floor)
    columns = slice(int(likely[0]), int(likely[-1]) + 1)
    joint = _moved(joint, stage.arms[0])
    for second in stage.arms[1:]:
        joint = _moved(joint.swapaxes(2, 3), second).swapaxes(2, 3)
    flat = step[:, :, columns].swapaxes(1, 2) @ joint.reshape(*joint.shape[:2], -1)
    joint = _decided(flat.reshape(len(joint), -1, *joint.shape[2:]), stage.arms[0], columns)
    for second in stage.arms[1:]:
        joint = _decided(joint.swapaxes(2, 3), second, columns).swapaxes(2, 3)
    return joint, stage.totals[columns]


def _state(chances: Floats, arm: ArmStage, totals: slice) -> ArmState:
    counts, left = arm.going_counts(totals), chances[..., len(arm.after) :]
    return ArmState(
        chances[..., within(counts, arm.after)], counts, left[..., ::2], left[..., 1::2]
    )


def _as_paths(joint: Floats, had: range, stage: Stage, most: int) -> Iterator[Paths]:
    """The joint distribution after a stage, as paths along which the arms are independent."""
    chance = joint.sum(axis=3)
    places, states = np.nonzero(chance.max(axis=0) > stage.floor / joint.shape[2])
    for begin in range(0, len(places), most):
        place, state = places[begin : begin + most], states[begin : begin + most]
        weight, totals = chance[:, place, state], place + had.start
        first = joint[:, place, state] / np.maximum(weight, 1e-300)[..., None]
        second = np.broadcast_to(np.eye(joint.shape[2])[state], (*weight.shape, joint.shape[2]))
        among = within(range(totals[0], totals[-1] + 1), stage.totals)
        pairs = zip((first, second), stage.arms, strict=False)
        yield Paths(weight, totals, [_state(chances, arm, among) for chances, arm in pairs])


def walk(stages: Sequence[Stage]) -> Iterator[Block]:
    """As :func:`multiarm.kernels.paths.walk`, for one or two groups of one arm each."""
    yield Block(stages[0], start(stages))
    joint, totals = np.ones((len(stages[0].step), 1, 1, 1)), range(1)
    for stage, following in itertools.pairwise(stages):
        joint, totals = _through(joint, totals, stage)
        for paths in _as_paths(joint, totals, stage, paths_in_a_block(following)):
            yield Block(following, paths)
