"""Exact chances for a rule that is given by cuts, at any number of looks.

Each function takes the control's patients in each stage and its rate at each point, and groups of
arms. To start from a trial's data so far, pass the later stages and :meth:`Cuts.after`. If
``separate`` is false, a rejection stops the trial.

Unlikely paths of the control are left out, so a chance can be wrong by up to ``neglect``. The cost
is linear in the number of groups.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.kernels import merging, paths
from multiarm.kernels.pairwise import product
from multiarm.kernels.paths import Block, Fate, Group
from multiarm.support.values import Floats

#: The chance that is left out by default, and in a trial so small that pruning would save little.
NEGLECT, NEGLECT_IF_SMALL = 1e-10, 1e-14
_SMALL_TREE = 1_000_000
# Points are taken together, up to this many patients of the control between them. More would
# save overhead, but widen the tables by more than that saves.
_BATCH, _MERGED_BATCH, _ONE_STAGE_BATCH = 1000, 100, 10_000

#: Each arm's fate at a look, with the number of arms that share it.
Fates = Sequence[tuple[Fate, int]]


class Control(NamedTuple):
    """The control's patients in each stage, and its rate at each point."""

    sizes: tuple[int, ...]
    rates: Floats


def neglected(sizes: Sequence[int]) -> float:
    """The chance that is left out by default, for a control with these stages."""
    small = math.prod(size + 1 for size in sizes) <= _SMALL_TREE
    return NEGLECT_IF_SMALL if small else NEGLECT


def merges(stages: int, arms: int) -> bool:
    """Whether merging the control's paths is cheaper than following each."""
    return (arms == 1 and stages > 2) or (arms == 2 and stages > 4)


def blocks(
    control: Control, groups: Sequence[Group], neglect: float | None = None
) -> Iterator[tuple[slice, Block, list[Fates]]]:
    """Every block of paths, with the points that it is for, and for each group its arms' fates."""
    walked, owners, walk = list(groups), list(range(len(groups))), paths.walk
    if merges(len(control.sizes), sum(group.number for group in groups)):
        owners = [index for index, group in enumerate(groups) for _ in range(group.number)]
        walked = [groups[index]._replace(number=1) for index in owners]
        walk = merging.walk  # type: ignore[assignment]
    patients = _MERGED_BATCH if walk is not paths.walk and len(walked) > 1 else _BATCH
    if len(control.sizes) == 1:
        patients = _ONE_STAGE_BATCH
    step = max(patients // max(sum(control.sizes), 1), 1)
    allowed = neglect or neglected(control.sizes)
    for start in range(0, len(control.rates), step):
        points = slice(start, start + step)
        some = [group._replace(rates=group.rates[points]) for group in walked]
        for block in walk(paths.stages_of(control.sizes, control.rates[points], some, allowed)):
            fates: list[list[tuple[Fate, int]]] = [[] for _ in groups]
            for owner, fate, group in zip(owners, block.fates, walked, strict=True):
                fates[owner].append((fate, group.number))
            yield points, block, list(fates)


def total(
    control: Control,
    groups: Sequence[Group],
    part: Callable[[Block, list[Fates]], Floats],
    neglect: float | None = None,
) -> Floats:
    """Add up ``part`` over all the :func:`blocks`. It has the points along its first axis."""
    sums: dict[int, Floats] = {}
    for points, block, fates in blocks(control, groups, neglect):
        sums[points.start] = sums.get(points.start, 0) + part(block, fates)
    return np.concatenate(list(sums.values()))


def _flat(fates: Sequence[Fates]) -> Fates:
    return [pair for group in fates for pair in group]


def _none_rejected_before(fates: Fates) -> Floats:
    return product([(1 - fate.rejected_before, number) for fate, number in fates])


def _without(fates: Fates, one: Fate) -> Fates:
    return [(fate, number - 1 if fate is one else number) for fate, number in fates]


def first_rejection(counted: Fates, rivals: Fates = ()) -> Floats:
    """Given the path, the chance that a look is the first to reject one of the counted arms.

    An earlier rejection of one of the ``rivals`` would have stopped the trial.
    """
    spared = product([(1 - x.rejected_before - x.rejected, number) for x, number in counted])
    chance = _none_rejected_before(counted) - spared
    return chance * _none_rejected_before(rivals) if rivals else chance


def any_rejected(
    control: Control,
    counted: Sequence[Group],
    rivals: Sequence[Group] = (),
    neglect: float | None = None,
) -> Floats:
    """The chance that each look is the first to reject a counted arm, as ``[point, look]``.

    ``rivals`` are other arms whose rejection would stop the trial.
    """
    looks = np.eye(len(control.sizes))

    def part(block: Block, fates: list[Fates]) -> Floats:
        chance = first_rejection(_flat(fates[: len(counted)]), _flat(fates[len(counted) :]))
        return block.mean(chance)[:, None] * looks[block.look]

    return total(control, [*counted, *rivals], part, neglect)


def last_rejection(counted: Fates, rivals: Fates, separate: bool) -> Floats:
    """Given the path, the chance that a look completes the rejection of every counted arm."""
    if not separate:
        at_once = product([(x.rejected, number) for x, number in counted])
        return at_once * _none_rejected_before(rivals)
    by_now = product([(x.rejected_before + x.rejected, number) for x, number in counted])
    return by_now - product([(x.rejected_before, number) for x, number in counted])


def all_rejected(
    control: Control,
    counted: Sequence[Group],
    rivals: Sequence[Group],
    separate: bool,
    neglect: float | None = None,
) -> Floats:
    """The chance at each point that every counted arm is rejected."""

    def part(block: Block, fates: list[Fates]) -> Floats:
        own, others = _flat(fates[: len(counted)]), _flat(fates[len(counted) :])
        return block.mean(last_rejection(own, others, separate))

    return total(control, [*counted, *rivals], part, neglect)


def trial_goes_on(fates: Fates, separate: bool) -> Floats:
    """Given the path, the chance that some arm goes on after a look."""
    if separate:
        return 1 - product([(1 - x.going, number) for x, number in fates])
    spared = [(1 - x.rejected_before - x.rejected, x.going, number) for x, number in fates]
    nobody = product([(chance - going, number) for chance, going, number in spared])
    return product([(chance, number) for chance, _, number in spared]) - nobody


def arm_goes_on(fate: Fate, fates: Fates, separate: bool) -> Floats:
    """Given the path, the chance that one arm does."""
    if separate:
        return fate.going
    others = [(1 - x.rejected_before - x.rejected, number) for x, number in _without(fates, fate)]
    return fate.going * product(others)


class Interims(NamedTuple):
    """The chances of what the interim analyses decide, as ``[point, look]``."""

    #: That the trial goes on, and that it stops there with no arm rejected so far.
    goes_on: Floats
    futile: Floats
    #: That one arm of a group goes on, is rejected, and is dropped, with a last axis for the group.
    going: Floats
    rejected: Floats
    dropped: Floats


def interims(control: Control, groups: Sequence[Group], separate: bool) -> Interims:
    """What each look but the last decides. ``groups`` must hold every arm of the trial."""
    early = Control(control.sizes[:-1], control.rates)
    looks = np.eye(len(early.sizes))

    def part(block: Block, by_group: list[Fates]) -> Floats:
        fates = _flat(by_group)
        gone = [(x.state.dropped.sum(axis=2, keepdims=True), x.dropped, n) for x, n in fates]
        futile = product([(before + now, number) for before, now, number in gone])
        futile = futile - product([(before, number) for before, _, number in gone])
        chances = [trial_goes_on(fates, separate), futile]
        for (fate, _), *_ in by_group:
            reached = 1.0 if separate else _none_rejected_before(_without(fates, fate))
            going = arm_goes_on(fate, fates, separate)
            chances += [going, fate.rejected * reached, fate.dropped * reached]
        return (
            np.column_stack([block.mean(x) for x in chances])[:, None] * looks[block.look, :, None]
        )

    if early.sizes:
        found = total(early, groups, part)
    else:
        found = np.zeros((len(control.rates), 0, 2 + 3 * len(groups)))
    return Interims(
        found[..., 0], found[..., 1], found[..., 2::3], found[..., 3::3], found[..., 4::3]
    )


def _sizes_of(arms: Sequence[tuple[dict[int, Floats], int]]) -> dict[int, Floats]:
    """The distribution of the sum of independent arms' patients."""
    sums = {0: np.ones(1)}
    for own, number in arms:
        for _ in range(number):
            before, sums = sums, collections.defaultdict(lambda: np.zeros(1))
            for size, chance in before.items():
                for added, own_chance in own.items():
                    sums[size + added] = sums[size + added] + chance * own_chance
    return sums


def sample_sizes(
    control: Control, groups: Sequence[Group], separate: bool, possible: Sequence[int]
) -> Floats:
    """The chance of each of the ``possible`` total sample sizes, as ``[point, size]``.

    The arms must share their sizes.
    """
    on_control, on_arm = np.cumsum(control.sizes).tolist(), np.cumsum(groups[0].sizes).tolist()
    place = {size: index for index, size in enumerate(possible)}

    def part(block: Block, by_group: list[Fates]) -> Floats:
        """Move the trials that go on from the size that they have to the size they will have."""
        found, look = np.zeros((len(block.moves), len(possible))), block.look
        for then, sign in ((look, -1), (look + 1, 1)):
            arms = []
            for fate, number in _flat(by_group):
                left = fate.state.dropped + fate.state.rejected if separate else fate.state.dropped
                own = {on_arm[i]: left[..., i : i + 1] for i in range(look)}
                own[on_arm[look]] = fate.dropped + fate.rejected if separate else fate.dropped
                arms.append((own, fate.going, number))
            stopped = _sizes_of([(own, number) for own, _, number in arms])
            every = _sizes_of(
                [
                    (own | {on_arm[then]: own.get(on_arm[then], 0) + going}, number)
                    for own, going, number in arms
                ]
            )
            for size, chance in every.items():
                if on_control[then] + size in place:
                    goes_on = block.mean(chance - stopped.get(size, 0))
                    found[:, place[on_control[then] + size]] += sign * goes_on
        return found

    found = np.zeros((len(control.rates), len(possible)))
    found[:, 0] = 1
    if len(control.sizes) > 1:
        found += total(Control(control.sizes[:-1], control.rates), groups, part)
    return found


#: How one arm ends: whether it is rejected, and its last look, from 0.
End = tuple[bool, int]


def endings(
    control: Control,
    groups: Sequence[Group],
    separate: bool,
    ends: Sequence[Sequence[Sequence[End]]],
) -> Floats:
    """The chance of each way for the trial to end, as ``[point, way]``.

    A way lists, for each group, the end of each of its arms. It must be a possible one.
    """
    last = len(control.sizes) - 1

    def chance(fate: Fate, look: int, end: End, stopped: bool) -> Floats:
        rejected, when = end
        if when < look:
            return (fate.state.rejected if rejected else fate.state.dropped)[..., when : when + 1]
        if rejected:
            return fate.rejected
        return fate.entering - fate.rejected if stopped or look == last else fate.dropped

    def part(block: Block, by_group: list[Fates]) -> Floats:
        found = np.zeros((len(block.moves), len(ends)))
        fates = [fate for fate, number in _flat(by_group) for _ in range(number)]
        for index, way in enumerate(ends):
            each = [end for group in way for end in group]
            if max(when for _, when in each) == block.look:
                stopped = not separate and any(rejected for rejected, _ in each)
                pairs = zip(fates, each, strict=True)
                factors = [(chance(fate, block.look, end, stopped), 1) for fate, end in pairs]
                found[:, index] = block.mean(product(factors))
        return found

    return total(control, groups, part)
