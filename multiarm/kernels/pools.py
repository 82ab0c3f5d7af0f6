"""Pool the control's paths, so that a walk's cost grows in step with its looks.

What happens later depends on a path only through the control's total and the arms' chances. So
after each look the paths with one total and nearly the same chances become one, with their mean.
An arm's own chances are linear in those, and stay exact. The chance that any of K like arms is
rejected is concave in them, so by Jensen's inequality pooling can only overstate it.

The *step* says how near is "nearly", as a multiple of the one that suits the trial.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from multiarm.kernels import paths
from multiarm.kernels.paths import ArmStage, ArmState, Block, Paths, Stage, within
from multiarm.support.values import Floats, Ints

#: Steps: no pooling; for figures that are reported; for searches; and one pool for each total.
WHOLE, FINE, ROUGH, BY_TOTAL = 0.0, 1.0, 5.0, math.inf

#: What a walk is for, as the weights that part its pools: of an arm's chance of rejection in the
#: end, of having been rejected, and of having been dropped.
Aim = tuple[float, float, float]
#: Whether arms are rejected, and when they leave.
REJECTION, LEAVING = (1, 1 / 8, 1 / 8), (0, 1 / 8, 1 / 8)

# The fine step on the arcsine scale is this over (K - 1) * looks * the chance of any rejection,
# which overstates the FWER by about 2e-5. It is at least the second, and at most the third for
# each look, since a short walk can afford more.
_WIDTH, _NARROWEST, _WIDEST = 0.015, 0.002, 0.0018
# A pool's step doubles each time that its chance is 16 times less than this.
_LIKELY = 1e-2
# The step is widened past so many pools for each total, and so many more for each arm; and past so
# many entries in an arm's table, where the chance is small enough to be an error rate, and where it
# is not. A coarser step divides these limits too, or it might change nothing.
_POOLS, _POOLS_AN_ARM, _ENTRIES_FOR_AN_ERROR, _ENTRIES = 50, 8, 7_000_000, 2_000_000
_LARGEST_ERROR = 0.3


def _outlooks(stages: Sequence[Stage], kind: int) -> tuple[float, list[Floats]]:
    """One arm's chance of rejection in the end: from the start, and after each look.

    The latter is ``[the control's total, the arm's count]``, and 0 where the arm has left.
    """
    found, later = [], np.zeros(1)
    for stage in reversed(stages):
        arm = stage.arms[kind]
        found.append(arm.going_share * later)
        later = stage.step[0] @ (arm.rejected_share + found[-1]) @ arm.step[0].T
    return float(later[0, 0]), found[::-1]


def _angle(chance: Floats) -> Floats:
    return np.arcsin(np.sqrt(chance.clip(0, 1), dtype=np.float32))


def _carried(block: Block, kind: int) -> Floats:
    """What a path hands on for one arm: its counts before any decision, and how it had left."""
    fate = block.fates[kind]
    return np.concatenate([fate.moved, fate.state.dropped, fate.state.rejected], axis=2)


def _decided(arm: ArmStage, carried: Floats, totals: Ints) -> ArmState:
    """Make a look's decisions in pools that have these totals, numbered from the least likely."""
    moved, left = np.split(carried, [len(arm.after)], axis=2)
    dropped, rejected = np.split(left, 2, axis=2)
    counts = arm.going_counts(slice(totals[0], totals[-1] + 1))
    columns = within(counts, arm.after)
    still_in = moved[..., columns] * arm.going_share[totals, columns]
    now = np.vecdot(moved, arm.rejected_share[totals])
    rest = moved.sum(axis=2) - now - still_in.sum(axis=2)
    return ArmState(still_in, counts, np.dstack([dropped, rest]), np.dstack([rejected, now]))


def _by_total(blocks: Sequence[Block], most: int) -> Iterator[Paths]:
    """One pool for each total, at every point, and at most so many pools at a time."""
    stage = blocks[0].stage
    shape = len(stage.step), len(stage.totals)
    chance = np.zeros(shape)
    sums = [np.zeros((*shape, len(arm.after) + 2 * stage.look)) for arm in stage.arms]
    for block in blocks:
        joint = (block.paths.chance[..., None] * block.moves).swapaxes(1, 2)
        columns = within(block.totals, stage.totals)
        chance[:, columns] += joint.sum(axis=2)
        for kind, table in enumerate(sums):
            table[:, columns] += joint @ _carried(block, kind)
    for start in range(0, shape[1], most):
        part, totals = slice(start, start + most), np.arange(shape[1])[start : start + most]
        weight = np.maximum(chance[:, part, None], 1e-300)
        pairs = zip(stage.arms, sums, strict=True)
        arms = [_decided(arm, table[:, part] / weight, totals) for arm, table in pairs]
        yield Paths(chance[:, part], totals + stage.totals.start, arms)


class _Pooling:
    """Pools at one point, by an arm's chances of rejection in the end and of having left.

    Only the kinds of arm that have a number part the pools. Others are carried along.
    """

    def __init__(
        self, stages: Sequence[Stage], numbers: Sequence[int], step: float, aim: Aim
    ) -> None:
        self.weights = np.array(aim, dtype=np.float32)[:, None]
        found = {kind: _outlooks(stages, kind) for kind, number in enumerate(numbers) if number}
        self.outlooks = {kind: tables for kind, (_, tables) in found.items()}
        chance = sum(numbers[kind] * own for kind, (own, _) in found.items())
        spread = (sum(numbers) - 1) * len(stages) * min(chance, _LARGEST_ERROR)
        width = min(max(_WIDTH / max(spread, 1e-9), _NARROWEST), _WIDEST * len(stages))
        self.width = step * width * math.sqrt(len(found))
        self.per_total = (_POOLS + _POOLS_AN_ARM * sum(numbers)) / step
        is_error = aim == REJECTION and chance < _LARGEST_ERROR
        self.entries = (_ENTRIES_FOR_AN_ERROR if is_error else _ENTRIES) / step

    def _angles(self, block: Block, likely: Ints) -> Floats:
        """The three chances after the look, added over the kinds, as ``[chance, longer path]``."""
        found = np.zeros((3, len(likely)), dtype=np.float32)
        for kind, outlooks in self.outlooks.items():
            fate = block.fates[kind]
            rejected = fate.rejected_before + fate.rejected
            outlook = rejected
            if self.weights[0]:
                outlook = rejected + fate.moved @ outlooks[block.look][fate.totals].T
            dropped = 1 - rejected - fate.going
            for row, chance in zip(found, (outlook, rejected, dropped), strict=True):
                row += _angle(chance.take(likely))
        return np.asarray(found * self.weights)

    def onward(self, blocks: Sequence[Block], most: int) -> Iterator[Paths]:
        """The pools after a look, at most so many at a time."""
        from scipy import sparse

        stage, parts, before = blocks[0].stage, [], 0
        floor = stage.neglect / sum(block.moves.size for block in blocks)
        for block in blocks:
            joint = block.paths.chance[..., None] * block.moves
            likely = np.flatnonzero(joint > floor)
            parent, place = np.divmod(likely, len(block.totals))
            total = place + (block.totals.start - stage.totals.start)
            parts.append((joint.take(likely), parent + before, total, self._angles(block, likely)))
            before += len(block.paths.totals)
        mass, parents, totals, angles = (np.hstack(x) for x in zip(*parts, strict=True))
        room = self.entries / max(len(stage.arms[kind].after) for kind in self.outlooks)
        limit = max(min(self.per_total * len(stage.totals), room), len(stage.totals))
        while len((found := _pools(mass, totals, angles / self.width))[0]) > limit:
            self.width *= max(math.sqrt(len(found[0]) / limit), 1.25)
        totals, pools = found
        chance = np.bincount(pools, mass).astype(np.float64)
        shares = sparse.csr_array((mass / chance[pools], (pools, parents)), (len(chance), before))
        carried = [
            np.vstack([_carried(block, kind)[0] for block in blocks])
            for kind in range(len(stage.arms))
        ]
        for start in range(0, len(chance), most):
            part = slice(start, start + most)
            some, pairs = shares[part], zip(stage.arms, carried, strict=True)
            arms = [_decided(arm, (some @ table)[None], totals[part]) for arm, table in pairs]
            yield Paths(chance[None, part], totals[part] + stage.totals.start, arms)


def _pools(mass: Floats, totals: Ints, angles: Floats) -> tuple[Ints, Ints]:
    """Each pool's total, in order, and each path's pool. ``angles`` are in steps."""
    bins = angles.astype(np.int64)
    sides = (bins.max(axis=1) + 1).tolist()
    lead = int(np.argmax(sides))
    near = totals * sides[lead] + (bins[lead] >> 2)
    rarity = np.log2(_LIKELY / np.bincount(near, mass).clip(1e-30, _LIKELY)) / 4
    doublings, keys = rarity.astype(np.int64)[near], totals
    for row, side in zip(bins, sides, strict=True):
        keys = keys * side + (row >> doublings << doublings)
    distinct, pools = np.unique(keys, return_inverse=True)
    return distinct // math.prod(sides), pools


def walk(stages: Sequence[Stage], numbers: Sequence[int], step: float, aim: Aim) -> Iterator[Block]:
    """Every likely path or pool at every look. ``numbers`` counts the arms of each kind.

    A step other than :data:`WHOLE` and :data:`BY_TOTAL` serves one point at a time.
    """
    if step == WHOLE:
        yield from paths.walk(stages)
        return
    onward = _by_total if step == BY_TOTAL else _Pooling(stages, numbers, step, aim).onward
    blocks = [Block(stages[0], paths.start(stages))]
    for _, stage in itertools.pairwise(stages):
        yield from blocks
        blocks = [Block(stage, x) for x in onward(blocks, paths.paths_in_a_block(stage))]
    yield from blocks
