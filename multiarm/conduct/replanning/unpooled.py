"""The walk behind a fit that pools no paths. What it leaves out must never change.

Single cuts are lowered until almost no room is left, so a change of 1e-9 in an error moves some of
them, and a saved design must decide as it did. So this walk has its own rules for what is too
unlikely to follow. For one or two arms over many looks it merges the paths with one total into the
arms' joint law, which is handed on as one "path" for each state of the second arm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from multiarm.kernels import binomial, paths
from multiarm.kernels.paths import ArmStage, ArmState, Block, Group, Paths, Stage, within
from multiarm.kernels.sequential import Control
from multiarm.support.values import Floats

# What is cut from each end of an arm's distribution.
_ARM_TAIL = 1e-16
# Rates are taken together, up to this many patients of the control between them.
_BATCH, _TWO_ARM_BATCH, _ONE_STAGE_BATCH = 1000, 100, 10_000


def merges(stages: int, arms: int) -> bool:
    """Whether the arms' joint law is cheaper to follow than every path."""
    return (arms == 1 and stages > 2) or (arms == 2 and stages > 4)


def _stages(
    sizes: Sequence[int], rates: Floats, groups: Sequence[Group], neglect: float
) -> list[Stage]:
    share, stages = neglect / (4 * len(sizes)), []
    before, counts = range(1), [range(1)] * len(groups)
    for look, size in enumerate(sizes):
        mass = binomial.pmfs(size, rates)
        gains = paths.likely(mass, share)
        totals = range(before.start + gains.start, before.stop + gains.stop - 1)
        each = zip(groups, counts, strict=True)
        arms = [ArmStage(group, look, had, totals, _ARM_TAIL) for group, had in each]
        mass[:, : gains.start] = mass[:, gains.stop :] = 0
        step = paths.banded(mass, before, totals)
        stages.append(Stage(look, before, gains, totals, step, arms, share))
        before, counts = totals, [arm.after for arm in arms]
    return stages


def _through(joint: Floats, arm: ArmStage, totals: slice) -> Floats:
    """Take the arm on the last axis through a stage. It has its counts, dropped, and rejected."""
    moved = joint[..., :-2] @ arm.step[:, None]
    going, rejected = arm.going_share[totals], arm.rejected_share[totals]
    left = joint[..., -2:] + moved @ np.stack([1 - going - rejected, rejected], axis=-1)
    return np.concatenate([moved * going[:, None], left], axis=-1)


def _merged(stages: Sequence[Stage]) -> Iterator[Block]:
    *interims, last = stages
    # The axes are the rate, the control's total, the second arm if there is one, and the first.
    joint = np.zeros((len(last.step), 1, 3 if len(last.arms) > 1 else 1, 3))
    joint[..., 0, 0], had, most = 1, range(1), 1
    for stage in interims:
        most *= len(stage.gains)
        step, floor = stage.step[:, within(had, stage.before)], stage.neglect / most
        likely = np.flatnonzero((joint.sum(axis=(2, 3))[:, None] @ step)[:, 0].max(axis=0) > floor)
        totals = slice(int(likely[0]), int(likely[-1]) + 1)
        flat = step[:, :, totals].swapaxes(1, 2) @ joint.reshape(*joint.shape[:2], -1)
        joint, had = flat.reshape(len(joint), -1, *joint.shape[2:]), stage.totals[totals]
        joint = _through(joint, stage.arms[0], totals)
        for second in stage.arms[1:]:
            joint = _through(joint.swapaxes(2, 3), second, totals).swapaxes(2, 3)
    chance, most = joint.sum(axis=3), paths.paths_in_a_block(last)
    places, states = np.nonzero(chance.max(axis=0) > floor / joint.shape[2])
    for start in range(0, len(places), most):
        place, state = places[start : start + most], states[start : start + most]
        weight = chance[:, place, state]
        first = joint[:, place, state] / np.maximum(weight, 1e-300)[..., None]
        other = np.broadcast_to(np.eye(joint.shape[2])[state], (*weight.shape, joint.shape[2]))
        arms = [
            ArmState(law[..., :-2], arm.before, law[..., -2:-1], law[..., -1:])
            for law, arm in zip((first, other), last.arms, strict=False)
        ]
        yield Block(last, Paths(weight, place + had.start, arms))


def blocks(
    control: Control, groups: Sequence[Group], neglect: float
) -> Iterator[tuple[slice, Block]]:
    """The blocks of the last look, and perhaps others, with the rates that each is for."""
    sizes, merged = control.sizes, merges(len(control.sizes), len(groups))
    patients = _TWO_ARM_BATCH if merged and len(groups) > 1 else _BATCH
    batch = max((patients if len(sizes) > 1 else _ONE_STAGE_BATCH) // max(sum(sizes), 1), 1)
    for start in range(0, len(control.rates), batch):
        points = slice(start, start + batch)
        some = [group._replace(rates=group.rates[points]) for group in groups]
        stages = _stages(sizes, control.rates[points], some, neglect)
        yield from ((points, block) for block in (_merged if merged else paths.walk)(stages))
