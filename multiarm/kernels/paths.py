"""Walk the paths that the control's successes can take, and follow the arms along each.

Given the control's whole path the arms are independent. So a path carries, for each kind of arm,
its chance of being still in with each count of successes, and of having left at each earlier look.
A stage is then one product with a banded matrix. Where the paths are many,
:mod:`multiarm.kernels.pools` pools them. :mod:`multiarm.kernels.sequential` turns what the walk
finds into the chances of events.

Arrays have the axes ``[point, path, ...]``, where a point is one set of rates.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiarm.kernels import binomial
from multiarm.kernels.plan import Cuts
from multiarm.support.values import Floats, Ints

# Entries in the arrays of one block, which should stay in the processor's cache.
_BLOCK = 60_000


class Group(NamedTuple):
    """Arms that are alike: the same patients in each stage, cuts, and rate at each point."""

    sizes: tuple[int, ...]
    cuts: Cuts
    rates: Floats
    number: int = 1


def likely(mass: Floats, tail: float) -> range:
    """The counts that remain at some point, when ``tail`` is cut from each end."""
    start = int((mass.cumsum(axis=1) > tail).any(axis=0).argmax())
    cut = int((mass[:, ::-1].cumsum(axis=1) > tail).any(axis=0).argmax())
    return range(start, mass.shape[1] - cut)


def banded(mass: Floats, before: range, after: range) -> Floats:
    """The chance of each move between counts, as ``[point, count before, count after]``."""
    gains = np.arange(after.start - before.stop + 1, after.stop - before.start)
    line = mass.take(gains, axis=1, mode="clip") * ((gains >= 0) & (gains < mass.shape[1]))
    windows = np.lib.stride_tricks.sliding_window_view(line, len(after), axis=1)
    return np.ascontiguousarray(windows[:, ::-1])


def within(part: range, whole: range) -> slice:
    """Where some counts lie on an axis that holds more."""
    return slice(part.start - whole.start, part.stop - whole.start)


class ArmStage:
    """What one stage does to one group of arms. Cuts may be fractions.

    A fractional cut stands for a toss between its two neighbours.
    """

    def __init__(self, group: Group, look: int, before: range, totals: range, tail: float) -> None:
        self.before = before
        self.mass = binomial.pmfs(group.sizes[look], group.rates)
        self.stay = group.cuts.stay[look][totals.start : totals.stop]
        self.reject = group.cuts.reject[look][totals.start : totals.stop]
        last = look == len(group.cuts.reject) - 1
        #: The cuts while 1, 2, ... hypotheses remain, if this look steps down.
        self.steps = [row[totals.start : totals.stop] for row in group.cuts.steps if last]
        so_far = binomial.pmfs(sum(group.sizes[: look + 1]), group.rates)
        #: The arm's likely counts at this look.
        self.after = likely(so_far, tail)

    @functools.cached_property
    def _at_least(self) -> Floats:
        at_least = np.zeros((len(self.mass), self.mass.shape[1] + 1))
        at_least[:, :-1] = self.mass[:, ::-1].cumsum(axis=1)[:, ::-1]
        return at_least

    def reaches(self, cuts: NDArray[Any], counts: range) -> Floats:
        """The chance of reaching any cuts from some counts, as ``[point, count, cut]``."""
        at_least, whole = self._at_least, cuts.astype(np.int64)
        needed = whole - np.arange(counts.start, counts.stop)[:, None]
        chances = at_least.take(needed, axis=1, mode="clip")
        if cuts.dtype.kind == "f":
            chances += (cuts - whole) * (at_least.take(needed + 1, axis=1, mode="clip") - chances)
        return chances

    @functools.cached_property
    def rejects(self) -> Floats:
        """The chance of rejection, as ``[point, the arm's count before, the control's total]``."""
        return self.reaches(self.reject, self.before)

    @functools.cached_property
    def keeps(self) -> Floats:
        """The chance of going on, in the same way."""
        return self.reaches(self.stay, self.before) - self.rejects

    @functools.cached_property
    def step(self) -> Floats:
        """The chance of each move, as ``[point, count before, count after]``."""
        return banded(self.mass, self.before, self.after)

    @functools.cached_property
    def rejected_share(self) -> Floats:
        """1 where the arm is rejected, as ``[the control's total, the arm's count after]``."""
        counts = np.arange(self.after.start, self.after.stop)
        return np.clip(counts + 1.0 - self.reject[:, None], 0, 1)

    @functools.cached_property
    def going_share(self) -> Floats:
        """1 where it goes on, in the same way."""
        counts = np.arange(self.after.start, self.after.stop)
        return np.clip(counts + 1.0 - self.stay[:, None], 0, 1) - self.rejected_share

    def going_counts(self, totals: slice) -> range:
        """The likely counts with which the arm can go on, at some of the control's totals."""
        start = min(max(int(self.stay[totals].min()), self.after.start), self.after.stop - 1)
        stop = min(math.ceil(self.reject[totals].max()), self.after.stop)
        return range(start, max(stop, start + 1))


class Stage(NamedTuple):
    """What one stage does to the control and to each group."""

    look: int
    #: The control's likely totals before the stage, its likely gains, and its totals after.
    before: range
    gains: range
    totals: range
    #: The chance of each of its moves, as ``[point, total before, total after]``.
    step: Floats
    arms: list[ArmStage]
    #: The chance of the paths that are not followed further, in all, is at most this.
    neglect: float


def stages_of(
    sizes: Sequence[int], rates: Floats, groups: Sequence[Group], neglect: float
) -> list[Stage]:
    """The tables for each stage, such that a walk leaves out a chance of at most ``neglect``."""
    share = neglect / (6 * len(sizes))
    tail = share / max(sum(group.number for group in groups), 1)
    stages: list[Stage] = []
    before, counts = range(1), [range(1)] * len(groups)
    for look, size in enumerate(sizes):
        mass = binomial.pmfs(size, rates)
        gains = likely(mass, share / 2)
        reached = likely(binomial.pmfs(sum(sizes[: look + 1]), rates), share / 2)
        totals = range(
            max(before.start + gains.start, reached.start),
            min(before.stop + gains.stop - 1, reached.stop),
        )
        arms = [ArmStage(x, look, had, totals, tail) for x, had in zip(groups, counts, strict=True)]
        mass[:, : gains.start] = mass[:, gains.stop :] = 0
        stages.append(Stage(look, before, gains, totals, banded(mass, before, totals), arms, share))
        before, counts = totals, [arm.after for arm in arms]
    return stages


class ArmState(NamedTuple):
    """One arm's chances, given each path."""

    #: That it is still in with each of the ``counts``, as ``[point, path, count]``.
    still_in: Floats
    counts: range
    #: That it was dropped, and rejected, at each earlier look, as ``[point, path, look]``.
    dropped: Floats
    rejected: Floats


class Paths(NamedTuple):
    """Some of the control's paths up to one look, in order of their totals."""

    chance: Floats
    totals: Ints
    arms: list[ArmState]


class Fate:
    """What a look does to one arm. Its arrays broadcast to ``[point, path, total]``."""

    def __init__(self, stage: ArmStage, state: ArmState, totals: slice) -> None:
        self.stage, self.state, self.totals = stage, state, totals
        self.rows = within(state.counts, stage.before)

    @functools.cached_property
    def rejected_before(self) -> Floats:
        """The chance that it was rejected at an earlier look."""
        return self.state.rejected.sum(axis=2, keepdims=True)

    @functools.cached_property
    def entering(self) -> Floats:
        """The chance that it is in this stage."""
        return self.state.still_in.sum(axis=2, keepdims=True)

    @functools.cached_property
    def rejected(self) -> Floats:
        """The chance that this look rejects it."""
        return self.state.still_in @ self.stage.rejects[:, self.rows, self.totals]

    @functools.cached_property
    def _at_least(self) -> Floats:
        found = np.zeros((*self.moved.shape[:2], len(self.stage.after) + 1))
        np.cumsum(self.moved[..., ::-1], axis=2, out=found[..., -2::-1])
        return found

    def reaching(self, cuts: Ints) -> Floats:
        """The chance that it is in this stage and reaches some cuts, one for each likely total."""
        return self._at_least.take(cuts[self.totals] - self.stage.after.start, axis=2, mode="clip")

    @functools.cached_property
    def going(self) -> Floats:
        """The chance that this look sends it on."""
        return self.state.still_in @ self.stage.keeps[:, self.rows, self.totals]

    @functools.cached_property
    def dropped(self) -> Floats:
        """The chance that this look does neither."""
        return self.entering - self.rejected - self.going

    @functools.cached_property
    def moved(self) -> Floats:
        """Its chance of each count at this look, before any decision."""
        return self.state.still_in @ self.stage.step[:, self.rows]

    def onward(self, paths: Ints, places: Ints) -> ArmState:
        """Its state after this look, for some paths and the places of their new totals."""
        stage, state, totals = self.stage, self.state, places + self.totals.start
        counts = stage.going_counts(slice(totals[0], totals[-1] + 1))
        columns = within(counts, stage.after)
        return ArmState(
            self.moved[:, :, columns].take(paths, axis=1) * stage.going_share[totals, columns],
            counts,
            np.dstack([state.dropped[:, paths], self.dropped[:, paths, places]]),
            np.dstack([state.rejected[:, paths], self.rejected[:, paths, places]]),
        )


class Block:
    """Some paths, with every total that the control may have at the next look."""

    def __init__(self, stage: Stage, paths: Paths) -> None:
        self.stage, self.paths, self.look = stage, paths, stage.look
        first, last = int(paths.totals[0]), int(paths.totals[-1])
        #: The control's totals along the last axis.
        self.totals = range(
            max(first + stage.gains.start, stage.totals.start),
            min(last + stage.gains.stop, stage.totals.stop),
        )
        columns = within(self.totals, stage.totals)
        #: The chance of each total, given the path.
        self.moves = stage.step[:, :, columns].take(paths.totals - stage.before.start, axis=1)
        #: One fate for each group.
        self.fates = [Fate(*pair, columns) for pair in zip(stage.arms, paths.arms, strict=True)]

    def given_path(self, values: Floats) -> Floats:
        """The mean of values over the next total, for each path."""
        values = np.broadcast_to(values, self.moves.shape)
        return np.vecdot(self.moves, values)[..., None]

    def mean(self, values: Floats) -> Floats:
        """This block's part of the mean of some values, at each point."""
        return np.vecdot(self.paths.chance, self.given_path(values)[..., 0])

    def by_total(self, values: Floats) -> Floats:
        """:meth:`mean`, split by the control's total, as ``[point, total]``."""
        return (self.paths.chance[:, None] @ (self.moves * values))[:, 0]

    def onward(self, most: int, floor: float) -> Iterator[Paths]:
        """The paths one look longer, at most so many at a time, whose chance is above a floor."""
        chance = self.paths.chance[..., None] * self.moves
        places, parents = np.nonzero(floor < chance.max(axis=0).T)
        for start in range(0, len(places), most):
            part = parents[start : start + most], places[start : start + most]
            arms = [fate.onward(*part) for fate in self.fates]
            yield Paths(chance[:, part[0], part[1]], part[1] + self.totals.start, arms)


def start(stages: Sequence[Stage]) -> Paths:
    """The one path that there is before the first stage."""
    points = len(stages[0].step)
    nothing = np.zeros((points, 1, 0))
    arm = ArmState(np.ones((points, 1, 1)), range(1), nothing, nothing)
    return Paths(np.ones((points, 1)), np.zeros(1, dtype=np.int64), [arm] * len(stages[0].arms))


def paths_in_a_block(stage: Stage) -> int:
    """How many paths to take into a stage together."""
    return max(_BLOCK // (len(stage.step) * len(stage.gains)), 32)


def walk(stages: Sequence[Stage], paths: Paths | None = None, most: int = 1) -> Iterator[Block]:
    """Every likely path at every look, depth first so that memory stays small."""
    block, later = Block(stages[0], paths or start(stages)), stages[1:]
    yield block
    if later:
        most *= len(block.stage.gains)
        for longer in block.onward(paths_in_a_block(later[0]), block.stage.neglect / most):
            yield from walk(later, longer, most)
