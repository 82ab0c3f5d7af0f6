"""The chances of a false rejection by one look, for any cuts at that look.

Every arm is on the edge of its null hypothesis, and no other arm stops the trial. Whatever the
kernel leaves out counts as a false rejection, so no chance is too low unless paths are pooled.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.conduct.procedure import ArmPlan
from multiarm.conduct.replanning import unpooled
from multiarm.kernels import pools, sequential
from multiarm.kernels.paths import Block, Group, within
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The paths, over all rates, up to which a walk is kept for further cuts; and the same counted once
# for each set of arms.
_KEPT_PATHS, _KEPT_PRODUCTS = 15_000_000, 100_000_000
# The entries of one table by set, rate and total, for a walk that is kept and for another.
_TABLE, _WALKED_TABLE = 250_000, 4_000_000
# About how many pools a total has.
_POOLS = 50


def _every_set(weights: Floats, spared: Sequence[Floats]) -> Floats:
    products = np.empty((2 ** len(spared), *weights.shape))
    products[0] = weights
    for index, own in enumerate(spared):
        np.multiply(products[: 2**index], own, out=products[2**index : 2 ** (index + 1)])
    return products[1:]


def _all(weights: Floats, spared: Sequence[Floats]) -> Floats:
    product = weights * spared[0]
    for own in spared[1:]:
        product *= own
    return product[None]


def _each_and_all(weights: Floats, spared: Sequence[Floats]) -> Floats:
    return np.concatenate([weights * np.array(spared), _all(weights, spared)])


class Sets(NamedTuple):
    """The sets of arms whose errors count. The last is that of all the arms."""

    number: int
    #: Multiplies some weights by the chances, for each set, that its arms are not rejected.
    products: Callable[[Floats, Sequence[Floats]], Floats]

    @classmethod
    def every(cls, arms: int) -> Sets:
        """Every set of so many arms."""
        return cls(2**arms - 1, _every_set)

    @classmethod
    def familywise(cls, arms: int, each: bool) -> Sets:
        """All the arms together, and if asked each by itself."""
        return cls(arms + 1, _each_and_all) if each else cls(1, _all)


def _likely(patients: int) -> float:
    return min(patients + 1, 6 * math.sqrt(patients) + 1)


def paths_at_a_rate(control: Sequence[int], arms: int, step: float = pools.WHOLE) -> float:
    """Roughly how many paths the kernel follows, for a control with these stages."""
    before, last = _likely(sum(control[:-1])), _likely(control[-1])
    if step != pools.WHOLE and len(control) > 2:
        return before * (2 * before if step == pools.BY_TOTAL else last * _POOLS)
    if unpooled.merges(len(control), arms):
        return before**arms * last
    return math.prod(map(_likely, control))


def _carried_on(schedule: Schedule, cuts: Cuts, look: int) -> Ints:
    """Cuts for a look that ask for as great a lead in successes as the look before did."""
    control, arm = schedule.looks[look]
    totals = np.arange(control + 1)
    if not look:
        return 0 * totals
    had, own = schedule.looks[look - 1]
    lead = cuts.reject[look - 1] - np.arange(had + 1) * own / had
    lead = np.interp(totals / control, np.arange(had + 1) / had, lead)
    return np.ceil(totals * arm / control + lead).astype(np.int64)


class Errors:
    """The errors by a look, numbered from 0, at the control rates ``p``, as ``[set, rate]``.

    The ``plans`` give each arm's sizes, and its cuts at the looks before. ``step`` is one of
    :mod:`multiarm.kernels.pools`.
    """

    def __init__(
        self,
        trial: Trial,
        plans: Sequence[ArmPlan],
        look: int,
        sets: Sets,
        p: Floats,
        neglect: float,
        step: float,
    ) -> None:
        self.sets, self.neglect = sets, neglect
        sizes = plans[0].schedule.control[: look + 1]
        self.control = sequential.Control(sizes, p, step)
        #: How many totals the control can have at the look.
        self.totals = sum(self.control.sizes) + 1
        self.groups = []
        for schedule, cuts in plans:
            # The look's cuts are still to be chosen. Those of the look before guide the pooling.
            guide = _carried_on(schedule, cuts, look)
            before = Cuts([*cuts.stay[:look], guide], [*cuts.reject[:look], guide])
            binding = before.without_drops() if trial.non_binding else before
            self.groups.append(Group(schedule.arm[: look + 1], binding, trial.null_edge(p)))
        paths = len(p) * paths_at_a_rate(sizes, len(plans), step)
        #: Whether further cuts are cheap to try, since the control's paths are not walked again.
        self.kept = look == 0 or (paths <= _KEPT_PATHS and paths * sets.number <= _KEPT_PRODUCTS)
        self._blocks = list(self._walk()) if self.kept else None
        most = (_TABLE if self.kept else _WALKED_TABLE) // (sets.number * len(p))
        self._span = min(max(most, 1), self.totals)
        #: The entries in a table from :meth:`spared`.
        self.entries = sets.number * len(p) * self._span
        self._known: dict[bytes, Any] = {}
        self._latest: tuple[object, Floats] = None, np.empty(0)

    def _walk(self) -> Iterator[tuple[slice, Block]]:
        walk = unpooled.blocks if self.control.step == pools.WHOLE else sequential.blocks
        for points, block, *_ in walk(self.control, self.groups, self.neglect):
            if block.look == len(self.control.sizes) - 1:
                yield points, block

    def span(self, total: int) -> range:
        """The totals of the control that :meth:`spared` should take together with this one."""
        start = total - total % self._span
        return range(start, min(start + self._span, self.totals))

    def spared(self, cuts: Sequence[Ints], totals: range) -> Floats:
        """The chance of each total with no arm of a set rejected, as ``[set, rate, total]``."""
        key = totals, np.concatenate(cuts).tobytes()
        if self._latest[0] != key:
            self._latest = key, self._spared(cuts, totals)
        return self._latest[1]

    def _spared(self, cuts: Sequence[Ints], totals: range) -> Floats:
        found = np.zeros((self.sets.number, len(self.control.rates), len(totals)))
        for points, block in self._blocks or self._walk():
            some = range(max(totals.start, block.totals.start), min(totals.stop, block.totals.stop))
            if not some:
                continue
            spared = []
            for fate, row in zip(block.fates, cuts, strict=True):
                reached = fate.stage.reaches(row[some.start : some.stop], fate.state.counts)
                rejected = fate.state.still_in @ reached
                spared.append(np.subtract(1 - fate.rejected_before, rejected, out=rejected))
            products = self.sets.products(block.moves[:, :, within(some, block.totals)], spared)
            by_total = block.paths.chance[:, None] @ products
            found[:, points, within(some, totals)] += by_total[:, :, 0]
        return found

    def at(self, cuts: Sequence[Ints]) -> Floats:
        """The errors with a row of cuts for each arm."""
        key = np.concatenate(cuts).tobytes()
        if key not in self._known:
            spans = map(self.span, range(0, self.totals, self._span))
            self._known[key] = 1 - sum(self.spared(cuts, span).sum(axis=2) for span in spans)
        return self._known[key]
