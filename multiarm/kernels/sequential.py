"""Exact chances for a rule that is given by cuts, at any number of looks.

Each function takes the control's patients in each stage and its rate at each point, and groups of
arms. To start from a trial's data so far, pass the later stages and :meth:`Cuts.after`. If
``separate`` is false, a rejection stops the trial.

Unlikely paths of the control are left out, so a chance can be wrong by up to ``neglect``, and many
paths are pooled: see :mod:`multiarm.kernels.pools`. The cost is linear in the number of groups.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.kernels import paths, pools, stepdown
from multiarm.kernels.pairwise import product
from multiarm.kernels.paths import Block, Fate, Group
from multiarm.support.values import Floats

# The chance that is left out by default: where paths are pooled, where they are not, and in a trial
# so small that pruning would save little.
_NEGLECT_IF_POOLED, _NEGLECT, _NEGLECT_IF_SMALL = 1e-8, 1e-10, 1e-14
_SMALL_TREE = 1_000_000
# Every path is followed if there are so few before the last look, and in any trial of up to three
# looks and so many controls.
_FEW_PATHS, _FEW_CONTROLS = 2500, 300
# Points are taken together, up to this many patients of the control between them. More would
# save overhead, but widen the tables by more than that saves.
_BATCH, _ONE_STAGE_BATCH = 1000, 10_000

#: Each arm's fate at a look, with the number of arms that share it.
Fates = Sequence[tuple[Fate, int]]


class Control(NamedTuple):
    """The control's patients in each stage, its rate at each point, and its paths' pooling."""

    sizes: tuple[int, ...]
    rates: Floats
    #: A step of :mod:`multiarm.kernels.pools`. By default, :func:`step_for` these sizes.
    step: float | None = None
    aim: pools.Aim = pools.REJECTION


def has_few_paths(sizes: Sequence[int]) -> bool:
    """Whether the whole tree is as cheap to walk as pools are."""
    return len(sizes) <= 2 or math.prod(size + 1 for size in sizes[:-1]) <= _FEW_PATHS


def step_for(sizes: Sequence[int]) -> float:
    """How the paths of a control with these stages are pooled by default."""
    whole = has_few_paths(sizes) or (len(sizes) == 3 and sum(sizes) <= _FEW_CONTROLS)
    return pools.WHOLE if whole else pools.FINE


def _step(control: Control) -> float:
    return step_for(control.sizes) if control.step is None else control.step


def neglected(sizes: Sequence[int]) -> float:
    """The chance that is left out by default, for a control with these stages."""
    if math.prod(size + 1 for size in sizes) <= _SMALL_TREE:
        return _NEGLECT_IF_SMALL
    return _NEGLECT if step_for(sizes) == pools.WHOLE else _NEGLECT_IF_POOLED


def blocks(
    control: Control, groups: Sequence[Group], neglect: float | None = None
) -> Iterator[tuple[slice, Block, Fates]]:
    """Every block of paths, with the points that it is for, and each group's fate.

    A group of no arms is carried along, and has no say in how the paths are pooled.
    """
    keys = [(group.sizes, id(group.cuts), group.rates.tobytes()) for group in groups]
    # Groups that differ only in their part in an event share one fate.
    sizes, kinds = control.sizes, dict(zip(keys, groups, strict=True))
    numbers = [
        sum(x.number for own, x in zip(keys, groups, strict=True) if own == key) for key in kinds
    ]
    step = _step(control)
    if len(sizes) <= 2:
        step = pools.WHOLE  # each total at the first look has one path
    elif sum(numbers) == 1:
        step = pools.BY_TOTAL  # which loses nothing
    batch = max((_BATCH if len(sizes) > 1 else _ONE_STAGE_BATCH) // max(sum(sizes), 1), 1)
    if step not in (pools.WHOLE, pools.BY_TOTAL):
        batch = 1
    for start in range(0, len(control.rates), batch):
        points = slice(start, start + batch)
        each = zip(kinds.values(), numbers, strict=True)
        some = [x._replace(rates=x.rates[points], number=number) for x, number in each]
        stages = paths.stages_of(sizes, control.rates[points], some, neglect or neglected(sizes))
        for block in pools.walk(stages, numbers, step, control.aim):
            fates = dict(zip(kinds, block.fates, strict=True))
            each_group = zip(keys, groups, strict=True)
            yield points, block, [(fates[key], group.number) for key, group in each_group]


def total(
    control: Control,
    groups: Sequence[Group],
    part: Callable[[Block, Fates], Floats],
    neglect: float | None = None,
) -> Floats:
    """Add up ``part`` over all the :func:`blocks`. It has the points along its first axis."""
    sums: dict[int, Floats] = {}
    for points, block, fates in blocks(control, groups, neglect):
        sums[points.start] = sums.get(points.start, 0) + part(block, fates)
    return np.concatenate(list(sums.values()))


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


def _kinds(fates: Fates, separate: bool) -> list[stepdown.Kind]:
    """The arms at a step-down. Unless stopping is separate, none may have been rejected before."""

    def kind(fate: Fate, number: int) -> stepdown.Kind:
        spared = 1 - fate.rejected_before
        below = functools.cache(lambda m: spared - fate.reaching(fate.stage.steps[m - 1]))
        return stepdown.Kind(number, 1.0 if separate else spared, below)

    return [kind(*pair) for pair in fates if pair[1]]


def _remaining(fates: Fates) -> int:
    """How many hypotheses a look's step-down starts from; 0 if it has none."""
    return len(fates[0][0].stage.steps)


def first_at_this_look(counted: Fates, others: Fates, separate: bool) -> Floats:
    """As :func:`first_rejection`, beside the trial's other arms, which may step down."""
    if not (others and (remaining := _remaining(counted))):
        return first_rejection(counted, () if separate else others)
    own, spared = _kinds(counted, separate), np.zeros(1)
    for passed, chance in stepdown.outcomes(_kinds(others, separate), remaining):
        left = remaining - sum(passed)
        spared = spared + chance * product([(kind.below(left), kind.number) for kind in own])
    return _none_rejected_before([*counted, *(() if separate else others)]) - spared


def any_rejected(
    control: Control,
    counted: Sequence[Group],
    others: Sequence[Group] = (),
    neglect: float | None = None,
    *,
    separate: bool = False,
) -> Floats:
    """The chance that each look is the first to reject a counted arm, as ``[point, look]``.

    The rejection of one of the ``others`` stops the trial, or helps in a step-down.
    """
    # Pooling overstates the chance of a rejection so far, but not each look's part of it.
    looks, so_far = np.eye(len(control.sizes)), separate or not others

    def part(block: Block, fates: Fates) -> Floats:
        own, rest = fates[: len(counted)], fates[len(counted) :]
        chance = first_at_this_look(own, rest, separate)
        if so_far:
            chance = chance + (1 - _none_rejected_before(own))
        return block.mean(chance)[:, None] * looks[block.look]

    found = total(control, _that_matter(counted, others, separate), part, neglect)
    return np.diff(found, prepend=0) if so_far else found


def _that_matter(counted: Sequence[Group], others: Sequence[Group], separate: bool) -> list[Group]:
    return [*counted, *(others if counted[0].cuts.steps or not separate else ())]


def last_rejection(counted: Fates, others: Fates, separate: bool, remaining: int = 0) -> Floats:
    """Given the path, the chance that a look completes the rejection of every counted arm.

    If the look steps down, it starts from so many ``remaining`` hypotheses.
    """
    before = product([(x.rejected_before, number) for x, number in counted]) if separate else 0
    if remaining:
        everyone = tuple(number for _, number in counted)
        found = stepdown.outcomes(_kinds([*counted, *others], separate), remaining)
        some = (x for passed, x in found if passed[: len(everyone)] == everyone)
        return sum(some, np.zeros(1)) - before
    if separate:
        return product([(x.rejected_before + x.rejected, n) for x, n in counted]) - before
    return product([(x.rejected, number) for x, number in counted]) * _none_rejected_before(others)


def all_rejected(
    control: Control,
    counted: Sequence[Group],
    others: Sequence[Group],
    separate: bool,
    neglect: float | None = None,
) -> Floats:
    """The chance at each point that every counted arm is rejected."""

    def part(block: Block, fates: Fates) -> Floats:
        own, rest = fates[: len(counted)], fates[len(counted) :]
        if separate and block.look < len(control.sizes) - 1:
            return np.zeros(len(block.moves))
        earlier = product([(x.rejected_before, number) for x, number in own]) if separate else 0
        return block.mean(last_rejection(own, rest, separate, _remaining(own)) + earlier)

    return total(control, _that_matter(counted, others, separate), part, neglect)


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
    #: That one arm of a group goes on, and is dropped, with a last axis for the group.
    going: Floats
    dropped: Floats


def _before_the_last(control: Control) -> Control:
    """The walk that tells when arms leave."""
    return Control(control.sizes[:-1], control.rates, _step(control), pools.LEAVING)


def interims(control: Control, groups: Sequence[Group], separate: bool) -> Interims:
    """What each look but the last decides. ``groups`` must hold every arm of the trial."""
    early = _before_the_last(control)
    looks = np.eye(len(early.sizes))

    def part(block: Block, fates: Fates) -> Floats:
        gone = [(x.state.dropped.sum(axis=2, keepdims=True), x.dropped, n) for x, n in fates]
        futile = product([(before + now, number) for before, now, number in gone])
        futile = futile - product([(before, number) for before, _, number in gone])
        chances = [trial_goes_on(fates, separate), futile]
        for fate, _ in fates:
            reached = 1.0 if separate else _none_rejected_before(_without(fates, fate))
            going = arm_goes_on(fate, fates, separate)
            chances += [going, fate.dropped * reached]
        return (
            np.column_stack([block.mean(x) for x in chances])[:, None] * looks[block.look, :, None]
        )

    if early.sizes:
        found = total(early, groups, part)
    else:
        found = np.zeros((len(control.rates), 0, 2 + 2 * len(groups)))
    return Interims(found[..., 0], found[..., 1], found[..., 2::2], found[..., 3::2])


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

    def part(block: Block, by_group: Fates) -> Floats:
        """Move the trials that go on from the size that they have to the size they will have."""
        found, look = np.zeros((len(block.moves), len(possible))), block.look
        for then, sign in ((look, -1), (look + 1, 1)):
            arms = []
            for fate, number in by_group:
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
        found += total(_before_the_last(control), groups, part)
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

    def stepping_down(pairs: Sequence[tuple[Fate, End]], remaining: int) -> Floats:
        """The chance of the ends of the arms that reach the last look, if it steps down."""

        def kind(fate: Fate, number: int) -> stepdown.Kind:
            steps = fate.stage.steps
            below = functools.cache(lambda m: fate.entering - fate.reaching(steps[m - 1]))
            return stepdown.Kind(number, fate.entering, below)

        won = collections.Counter(fate for fate, (rejected, _) in pairs if rejected)
        *_, (_, chance) = stepdown.outcomes([kind(*pair) for pair in won.items()], remaining)
        lost = [kind(fate, 1) for fate, (rejected, _) in pairs if not rejected]
        return chance * product([(x.below(remaining - won.total()), 1) for x in lost])

    def part(block: Block, by_group: Fates) -> Floats:
        found, remaining = np.zeros((len(block.moves), len(ends))), _remaining(by_group)
        fates = [fate for fate, number in by_group for _ in range(number)]
        for index, way in enumerate(ends):
            each = [end for group in way for end in group]
            if max(when for _, when in each) == block.look:
                stopped = not separate and any(rejected for rejected, _ in each)
                pairs, factors = list(zip(fates, each, strict=True)), []
                if remaining:
                    now = [(fate, end) for fate, end in pairs if end[1] == last]
                    pairs = [(fate, end) for fate, end in pairs if end[1] < last]
                    factors.append(stepping_down(now, remaining - sum(x for _, (x, _) in pairs)))
                factors += [chance(fate, block.look, end, stopped) for fate, end in pairs]
                found[:, index] = block.mean(product([(x, 1) for x in factors]))
        return found

    return total(control, groups, part)
