"""How a chance changes with every cut at once, by one pass forwards and one backwards.

The events are those of :mod:`multiarm.kernels.sequential`. That module follows each path of the
control, which is too slow for a search that needs a hundred sets of rates at every step. Here the
paths with the same total are pooled in a few *bundles*, by whether their successes came early or
late, and the arms are taken as independent given the bundle. The cost is then linear in the looks.

That is exact for one arm, and for one or two looks. Otherwise it is close, and a search must take
the chances themselves from :mod:`multiarm.kernels.sequential`.

Each point keeps only its own likely counts, and all that does not depend on the cuts is tabulated
once. Arrays have the axes ``[point, bundle or the control's total, the arm's count]``.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.kernels import binomial
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.kernels.traced import Tape, Traced
from multiarm.support.values import Floats, Ints

# Where bundles part, in standard deviations of the sum of a path's earlier totals.
_PARTINGS = (-0.55, 0.55)
# The points in one batch, times the control's patients. Small arrays stay in the processor's cache.
_BATCH = 1000


class _Counts(NamedTuple):
    """One arm's likely counts at a look, or the control's."""

    #: The counts, as ``[point, place]``.
    values: Ints
    #: The chance of each move from the look before, as ``[point, place before, place]``.
    step: Floats


def _likely_counts(sizes: Sequence[int], rates: Floats, tail: float) -> list[_Counts]:
    """For each look, the counts that remain when at most ``tail`` is cut from each end."""
    found, before = [], np.zeros((len(rates), 1), dtype=np.int64)
    points = np.arange(len(rates))[:, None, None]
    for size, so_far in zip(sizes, itertools.accumulate(sizes), strict=True):
        mass = binomial.pmfs(so_far, rates)
        low = (mass.cumsum(axis=1) <= tail).sum(axis=1)
        high = (mass[:, ::-1].cumsum(axis=1) > tail).sum(axis=1)
        width = int((high - low).max())
        values = np.minimum(low, so_far + 1 - width)[:, None] + np.arange(width)
        gains = np.clip(values[:, None] - before[..., None], -1, size + 1)
        step = np.pad(binomial.pmfs(size, rates), ((0, 0), (1, 1)))[points, gains + 1]
        found.append(_Counts(values, step))
        before = values
    return found


class _Look(NamedTuple):
    """The control's part in one look."""

    totals: Ints
    #: The chance of each bundle before the look and each total at it.
    chance: Floats
    #: Each new bundle's shares of the old, as ``[point, new, old]``. The last look has no new ones.
    pooling: Floats


def _control_looks(counts: Sequence[_Counts], points: int, bundled: bool) -> list[_Look]:
    """Pool the control's paths. A look's bundles are its totals, once for each kind of path."""
    looks: list[_Look] = []
    weight, earlier = np.ones((points, 1)), np.zeros((points, 1))
    for look, (totals, step) in enumerate(counts):
        chance = weight[..., None] * np.tile(step, (1, weight.shape[1] // step.shape[1], 1))
        if look == len(counts) - 1:
            return [*looks, _Look(totals, chance, np.empty((points, 0, weight.shape[1])))]
        joint = chance.swapaxes(1, 2)
        if bundled and look:
            given = joint / (joint.sum(axis=2, keepdims=True) + 1e-300)
            apart = earlier[:, None] - given @ earlier[..., None]
            spread = np.sqrt(np.vecdot(given, apart * apart))[..., None] + 1e-3
            kind = np.digitize(apart / spread, _PARTINGS)
            joint = np.hstack([joint * (kind == x) for x in range(len(_PARTINGS) + 1)])
        weight = joint.sum(axis=2)
        pooling = joint / (weight[..., None] + 1e-300)
        earlier = np.vecdot(pooling, earlier[:, None])
        earlier += np.tile(totals, (1, weight.shape[1] // totals.shape[1]))
        looks.append(_Look(totals, chance, pooling))
    return looks


def _turned(table: Floats) -> Floats:
    return table.swapaxes(1, 2)


class Fate:
    """What a look does to one arm, under the names of :class:`multiarm.kernels.paths.Fate`."""

    def __init__(
        self, tape: Tape, look: _Look, counts: _Counts, cuts: Sequence[Floats], before: Fate | None
    ) -> None:
        self.tape, self.look, self.counts = tape, look, counts
        self.stay, self.reject = cuts
        if before is None:
            self.moved, rejected = counts.step, np.zeros((len(counts.step), 1, 1))
        else:
            still_in, rejected = before.onward()
            self.moved = still_in @ counts.step
        self.rejected_before = tape.input(rejected)
        self.rejected_share = self._reaching(self.reject)
        self.rejected = tape.input(self.moved @ _turned(self.rejected_share))
        self._going: Traced | None = None

    def _reaching(self, cuts: Floats) -> Floats:
        """1 where the arm's count reaches the cut for the control's total."""
        short = self.counts.values[:, None] + (1.0 - cuts[self.look.totals])[..., None]
        return short.clip(0, 1, out=short)

    @functools.cached_property
    def going_share(self) -> Floats:
        """1 where the arm goes on."""
        return self._reaching(self.stay) - self.rejected_share

    @property
    def going(self) -> Traced:
        """The chance that this look sends the arm on."""
        if self._going is None:
            self._going = self.tape.input(self.moved @ _turned(self.going_share))
        return self._going

    @functools.cached_property
    def _pooled(self) -> Floats:
        """The arm's counts before any decision, as ``[point, kind of path, total, count]``."""
        return (self.look.pooling @ self.moved).reshape(len(self.moved), -1, *self._cells)

    @property
    def _cells(self) -> tuple[int, ...]:
        return self.rejected_share.shape[1:]

    def onward(self) -> tuple[Floats, Floats]:
        """For each new bundle, the arm's chance of each count while in, and of rejection."""
        points, pooled = len(self.moved), self._pooled
        still_in = (pooled * self.going_share[:, None]).reshape(points, -1, self._cells[1])
        rejected = np.vecdot(pooled, self.rejected_share[:, None]).reshape(points, -1, 1)
        return still_in, rejected + self.look.pooling @ self.rejected_before.value

    def backward(
        self, later: tuple[Floats, Floats] | None
    ) -> tuple[tuple[Floats, Floats], Floats, Floats]:
        """From the slopes in what :meth:`onward` gave, find those in what this look was given.

        It also returns the worth of going on, and of rejection, in each cell of the two counts.
        """
        before, rejected = self.rejected_before.slope, self.rejected.slope
        moved, to_reject = rejected @ self.rejected_share, _turned(rejected) @ self.moved
        to_go = np.zeros_like(to_reject)
        if self._going is not None:
            moved += self._going.slope @ self.going_share
            to_go += _turned(self._going.slope) @ self.moved
        if later is not None:
            pooled, unpooling = self._pooled, _turned(self.look.pooling)
            still_in, gone = (x.reshape(*pooled.shape[:3], -1) for x in later)
            to_go += (still_in * pooled).sum(axis=1)
            to_reject += (gone * pooled).sum(axis=1)
            both = still_in * self.going_share[:, None] + gone * self.rejected_share[:, None]
            moved += unpooling @ both.reshape(len(both), -1, self._cells[1])
            before = before + unpooling @ later[1]
        return (moved @ _turned(self.counts.step), before), to_go, to_reject

    def effects(self, worth: Floats, old: Floats, new: Sequence[Floats]) -> Floats:
        """The effect of moving each cut alone to its place in each new row: ``[point, row, cut]``.

        ``worth`` is what it adds that an arm reaches the cut, in each cell of the two counts.
        """
        points, _, counts = worth.shape
        cells, so_far = worth.ravel(), worth.cumsum(axis=2).ravel()
        starts, totals = np.arange(0, cells.size, counts).reshape(points, -1), self.look.totals
        place = (np.stack([old, *new])[:, totals] - self.counts.values[:, :1]).clip(0, counts)
        whole = np.minimum(place.astype(np.int64), counts - 1)
        below = so_far[starts + whole] - (whole + 1 - place) * cells[starts + whole]
        found = np.zeros((len(new), points, len(old)))
        found[:, np.arange(points)[:, None], totals] = below[0] - below[1:]
        return found.swapaxes(0, 1)


#: A quantity's part at one look, given the control's path, from each group's fate and number.
Event = Callable[[int, Sequence[tuple[Any, int]]], Any]


class Slopes(NamedTuple):
    """A quantity at each point, and the effects of moving single cuts."""

    values: Floats
    #: For each look at which a cut moves, the effects as ``[point, way, the control's total]``.
    stay: dict[int, Floats]
    reject: dict[int, Floats]


def _changed(old: Sequence[Floats], new: Sequence[Sequence[Floats]]) -> dict[int, list[Floats]]:
    """The new rows at each look at which one of them differs from the old."""
    rows = {look: [x[look] for x in new] for look in range(len(old))}
    return {look: listed for look, listed in rows.items() if (np.array(listed) != old[look]).any()}


def _is_exact(schedule: Schedule, arms: Sequence[tuple[Floats, int]]) -> bool:
    return schedule.stages <= 2 or sum(number for _, number in arms) == 1


class _Batch:
    """The tables of a :class:`Walk` at some of its points."""

    def __init__(
        self, schedule: Schedule, control: Floats, arms: Sequence[tuple[Floats, int]], tail: float
    ) -> None:
        self.points, self.numbers = len(control), [number for _, number in arms]
        totals = _likely_counts(schedule.control, control, tail)
        self.looks = _control_looks(totals, self.points, not _is_exact(schedule, arms))
        self.arms = [_likely_counts(schedule.arm, rates, tail) for rates, _ in arms]

    def _forward(
        self, event: Event, cuts: Cuts, traced: bool
    ) -> tuple[list[Floats], list[list[Fate]]]:
        """Each look's part of the mean as ``[point, bundle, total]``, and if traced its fates."""
        parts, history = [], []
        before: Sequence[Fate | None] = [None] * len(self.arms)
        for index, look in enumerate(self.looks):
            tape, rows = Tape(), (cuts.stay[index], cuts.reject[index])
            pairs = zip(self.arms, before, strict=True)
            before = fates = [Fate(tape, look, arm[index], rows, last) for arm, last in pairs]
            part = event(index, list(zip(fates, self.numbers, strict=True)))
            parts.append(look.chance * part.value)
            if traced:
                tape.differentiate(part, look.chance)
                history.append(fates)
            tape.steps.clear()  # they refer to the tape, which would keep their memory in use
        return parts, history

    def slopes(self, event: Event, cuts: Cuts, moved: Sequence[Cuts]) -> Slopes:
        whole = all((row % 1 == 0).all() for x in moved for row in (*x.stay, *x.reject))
        exactly = whole and len(self.looks) <= 2 and sum(self.numbers) > 1
        parts, history = self._forward(event, cuts, traced=bool(moved) and not exactly)
        values = sum((part.sum(axis=(1, 2)) for part in parts), np.zeros(self.points))
        if exactly:
            return Slopes(values, *self._differences(event, cuts, moved, parts))
        return Slopes(values, *self._effects(history, cuts, moved))

    def _differences(
        self, event: Event, cuts: Cuts, moved: Sequence[Cuts], parts: Sequence[Floats]
    ) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """Move a whole row at once. Each path of the control meets just one of its cuts."""

        def change(look: int, stay: Floats, reject: Floats) -> Floats:
            stays, rejects = list(cuts.stay), list(cuts.reject)
            stays[look], rejects[look] = stay, reject
            new = self._forward(event, Cuts(stays, rejects), traced=False)[0]
            by_total = (new[look] - parts[look]).sum(axis=1)
            if look + 1 < len(parts):
                by_total += (new[-1] - parts[-1]).sum(axis=2)
            found = np.zeros((self.points, len(stay)))
            np.put_along_axis(found, self.looks[look].totals, by_total, axis=1)
            return found

        def effects(look: int, new: Cuts) -> Floats:
            stay, reject = cuts.stay[look], cuts.reject[look]
            to_stay, to_reject = new.stay[look], new.reject[look]
            found = np.zeros((2, self.points, len(stay)))
            if look < len(cuts.stay) - 1 and (to_stay != stay).any():
                found[0] = change(look, to_stay, np.maximum(reject, to_stay))
            if (to_reject != reject).any():
                found[1] = change(look, np.minimum(stay, to_reject), to_reject)
            # A cut cannot pass the other, so it gets what it adds to the other's own move.
            pushes = np.array([to_stay > reject, to_reject < stay])[:, None]
            return found - pushes * found[::-1]

        stay: dict[int, Floats] = {}
        reject: dict[int, Floats] = {}
        for look in range(len(parts) if moved else 0):
            stay[look], reject[look] = np.stack([effects(look, new) for new in moved], axis=2)
        return stay, reject

    def _effects(
        self, history: Sequence[Sequence[Fate]], cuts: Cuts, moved: Sequence[Cuts]
    ) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """Walk back through the looks, as far as the first at which a cut moves."""
        # The trial's last look has no cuts for going on.
        stays = _changed(cuts.stay[:-1][: len(history)], [x.stay for x in moved])
        rejects = _changed(cuts.reject[: len(history)], [x.reject for x in moved])
        stay: dict[int, Floats] = {}
        reject: dict[int, Floats] = {}
        first = min([*stays, *rejects], default=len(history))
        for fates in zip(*history, strict=True):
            later = None
            for look in reversed(range(first, len(history))):
                fate = fates[look]
                later, to_go, to_reject = fate.backward(later)
                if look in stays:
                    stay[look] = stay.get(look, 0) + fate.effects(to_go, fate.stay, stays[look])
                if look in rejects:
                    effects = fate.effects(to_reject - to_go, fate.reject, rejects[look])
                    reject[look] = reject.get(look, 0) + effects
        return stay, reject


class Walk:
    """The tables for one schedule at many points, which serve for any cuts.

    ``arms`` holds each group's rate at every point, and its number of arms. At most ``tail`` is cut
    from each end of a distribution.
    """

    def __init__(
        self, schedule: Schedule, control: Floats, arms: Sequence[tuple[Floats, int]], tail: float
    ) -> None:
        #: Whether pooling the paths changes nothing.
        self.exact = _is_exact(schedule, arms)
        work = len(control) * sum(schedule.control) * (0.25 if self.exact else 1)
        parts = np.array_split(np.arange(len(control)), min(int(work / _BATCH) + 1, len(control)))
        self._batches = [
            _Batch(schedule, control[part], [(rates[part], k) for rates, k in arms], tail)
            for part in parts
        ]

    def slopes(self, event: Event, cuts: Cuts, moved: Sequence[Cuts] = ()) -> Slopes:
        """The mean of an event, and the effect of moving any one cut as in ``moved``.

        Cuts may be fractions, which stand for a toss between two neighbours. The effects are exact
        for one arm, and for moves to whole cuts at up to two looks. Others are of first order.
        """
        values, *moves = zip(*(x.slopes(event, cuts, moved) for x in self._batches), strict=True)
        stay, reject = (
            {j: np.concatenate([x[j] for x in kind]) for j in kind[0]} for kind in moves
        )
        return Slopes(np.concatenate(values), stay, reject)
