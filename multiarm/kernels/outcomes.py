"""The outcomes of a two-arm trial with several looks, and their chances at any rates.

The chance of reaching a look with given totals is their binomial mass times a *weight*,
``P(the trial gets there | the totals)``, which is free of the rates. Each look's weights follow
from those of the look before, by one hypergeometric matrix on each side.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from multiarm.kernels import binomial
from multiarm.kernels.cache import cached
from multiarm.support.values import Bools, Floats, Ints

#: Two counts: the control's, then the arm's.
Pair = tuple[int, int]
#: A set of outcomes. For each look it has a table, as ``[the control's count, the arm's]``, of what
#: the arm's count must reach. These are views of one row of cuts, so they cost little to make.
Tail = Sequence[Floats]

# The binomial mass that may lie beyond each side of a window.
_BEYOND = 1e-12
#: No chance is short by more than this for the counts that windows leave out, up to five looks:
#: there are then six tables of four sides, and a look with late data can count an outcome twice.
NEGLECTED = 48 * _BEYOND


@attrs.frozen(eq=False)
class Band:
    """A set of outcomes that lies between two rows of cuts, which stands in for its table.

    It can be indexed along each axis, and ``np.asarray`` makes the table of what is left.
    """

    #: For each count of the control, the arm's fewest in the set, and its fewest beyond it.
    low: Ints
    high: Ints
    #: The arm's count in each column.
    counts: Ints

    def __getitem__(self, part: tuple[Any, Any]) -> Band:
        return Band(self.low[part[0]], self.high[part[0]], self.counts[part[1]])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Bools:
        return (self.low[:, None] <= self.counts) & (self.counts < self.high[:, None])

    def only(self, rows: Bools) -> Band:
        """The part at some of the control's counts."""
        return Band(self.low, self.high * rows, self.counts)


class Window(NamedTuple):
    """The part of a table of totals that matters at some rates."""

    #: The patients behind the table.
    sizes: Pair
    control: slice
    arm: slice

    @property
    def part(self) -> tuple[slice, slice]:
        """What picks this part out of a whole table."""
        return self.control, self.arm


def whole(sizes: Pair) -> Window:
    """The window that leaves nothing out."""
    return Window(sizes, slice(0, sizes[0] + 1), slice(0, sizes[1] + 1))


def likely(size: int, lowest: float, highest: float) -> slice:
    """The counts that are not negligible between two rates, by Bernstein's inequality."""
    third = -math.log(_BEYOND) / 3

    def spread(rate: float) -> float:
        return third + math.sqrt(third**2 + 6 * third * size * rate * (1 - rate))

    first, last = size * lowest - spread(lowest), size * highest + spread(highest)
    return slice(max(math.ceil(first), 0), min(math.floor(last), size) + 1)


def _masses(size: int, counts: slice, rates: Floats) -> Floats:
    """Binomial masses, as ``[rate, count]``. Tiny ones are raised, as denormal numbers are slow."""
    x = np.arange(counts.start, counts.stop, dtype=float)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.column_stack([np.log(rates), np.log1p(-rates)]), binomial.LOG_ZERO)
    exponents = logs @ np.array([x, size - x]) + binomial.log_choose(size)[counts]
    return np.exp(np.maximum(exponents, -100.0))


@cached
def _split(before: int, after: int) -> Floats:
    """P(count among the first patients | count among all), without its tiny entries."""
    table = binomial.first_stage_given_total(before, after - before)
    return np.where(table > 1e-30, table, 0.0)


def _carry(weights: Floats, before: Window, after: Window) -> Floats:
    """The weights of an event, in terms of totals that include more patients."""
    if before.sizes == after.sizes:
        return weights
    control = _split(before.sizes[0], after.sizes[0])[before.control, after.control]
    arm = _split(before.sizes[1], after.sizes[1])[before.arm, after.arm]
    return control.T @ weights @ arm


class TwoArmLook(NamedTuple):
    """One look of a two-arm trial."""

    #: The patients so far.
    sizes: Pair
    #: The totals at which the trial goes on, as ``[the control's, the arm's]``.
    #: A trial that is too large for tables may have a :class:`Band`.
    continues: Any
    #: Whether something else may stop the trial here, at any totals.
    open: bool
    #: The patients behind the result of a trial that stops here: more, if data come late.
    final_sizes: Pair


@attrs.frozen(eq=False, slots=False)
class Outcomes:
    """Every way for a two-arm trial to end.

    At an open look nothing is known of when the trial stops. So an outcome there counts as soon
    as it is in the tail, and goes on otherwise. No way of stopping gives the tail a higher chance.
    """

    looks: tuple[TwoArmLook, ...]

    def swapped(self) -> Outcomes:
        """The same trial with the control and the arm exchanged."""
        return Outcomes(
            tuple(
                TwoArmLook(look.sizes[::-1], look.continues.T, look.open, look.final_sizes[::-1])
                for look in self.looks
            )
        )

    def mirrored(self) -> Outcomes:
        """The same trial with the other outcome counted."""
        return Outcomes(tuple(x._replace(continues=x.continues[::-1, ::-1]) for x in self.looks))

    @property
    def largest(self) -> Pair:
        """The most patients that the control, and the arm, can have."""
        control, arm = zip(*(look.final_sizes for look in self.looks), strict=True)
        return max(control), max(arm)

    @property
    def neglected(self) -> float:
        """:data:`NEGLECTED` for this number of looks."""
        return NEGLECTED * max((len(self.looks) + 1) / 6, 1)

    @functools.cached_property
    def _reaching(self) -> Mapping[int, Floats]:
        """The weights of reaching each look, as far as they do not depend on the tail."""
        weights = {0: np.ones(self.looks[0].continues.shape)}
        for index, look in enumerate(self.looks[:-1]):
            if look.open:
                break
            weights[index + 1] = _carry(
                weights[index] * look.continues,
                whole(look.sizes),
                whole(self.looks[index + 1].sizes),
            )
        return weights

    def _counted(
        self, tail: Tail, window_of: Callable[[Pair], Window]
    ) -> Iterator[tuple[Window, Floats]]:
        """For each look, the weights of the outcomes that end there in the tail."""
        weights = np.empty(0)
        for index, (look, least) in enumerate(zip(self.looks, tail, strict=True)):
            here, end = window_of(look.sizes), window_of(look.final_sizes)
            if index in self._reaching:
                weights = self._reaching[index][here.part]
            in_tail = np.arange(end.arm.start, end.arm.stop) >= least[end.part]
            if index == len(self.looks) - 1:
                yield end, _carry(weights, here, end) * in_tail
                return
            going = weights * look.continues[here.part]
            yield end, _carry(weights if look.open else weights - going, here, end) * in_tail
            if index + 1 in self._reaching:
                continue
            following = window_of(self.looks[index + 1].sizes)
            # Late patients are the first of the next stage. If they outnumber it, an outcome that
            # was counted goes on all the same, which can only raise the tail's chance.
            if look.open and all(np.less_equal(end.sizes, following.sizes)):
                weights = _carry(_carry(going, here, end) * ~in_tail, end, following)
            else:
                weights = _carry(going, here, following)

    def chances(self, tail: Tail, control: Floats, arm: Floats) -> Floats:
        """The tail's chance at each pair of rates. It is quickest for rates that lie close."""
        spans = [(float(rates.min()), float(rates.max())) for rates in (control, arm)]

        def window_of(sizes: Pair) -> Window:
            return Window(sizes, likely(sizes[0], *spans[0]), likely(sizes[1], *spans[1]))

        total = np.zeros(len(control))
        for window, weights in self._counted(tail, window_of):
            by_arm = _masses(window.sizes[0], window.control, control) @ weights
            total += (by_arm * _masses(window.sizes[1], window.arm, arm)).sum(axis=1)
        return total

    def surface(self, tail: Tail) -> Callable[[Floats, Floats], Floats]:
        """A function that gives the tail's chance on a grid, as ``[control's rate, arm's]``."""
        tables = list(self._counted(tail, whole))

        def on_grid(control: Floats, arm: Floats) -> Floats:
            total = np.zeros((len(control), len(arm)))
            for window, weights in tables:
                by_arm = _masses(window.sizes[0], window.control, control) @ weights
                total += by_arm @ _masses(window.sizes[1], window.arm, arm).T
            return total

        return on_grid


def _log_split(before: int, after: int, early: slice, late: slice) -> Floats:
    """The logarithm of :func:`_split` in a window."""
    first, both = np.arange(before + 1)[early, None], np.arange(after + 1)[late]
    rest, added = both - first, after - before
    ways = binomial.log_choose(before)[first] + binomial.log_choose(added).take(rest, mode="clip")
    return np.where((rest >= 0) & (rest <= added), ways - binomial.log_choose(after)[both], -np.inf)


def first_proportions(
    windows: Sequence[Window], passed: Sequence[Bools], sizes: Pair, totals: Pair
) -> tuple[float, float]:
    """The mean of each arm's proportion at the first look, given its path and its last totals.

    In the window of each earlier look, the totals so far are known to lie in the set that
    ``passed`` has for it. ``sizes`` are the patients behind ``totals``.
    """
    if not passed:
        return totals[0] / sizes[0], totals[1] / sizes[1]

    def back(before: Window, after: Window) -> Iterator[Floats]:
        return map(_log_split, before.sizes, after.sizes, before.part, after.part)

    # The first step back is made in logarithms, as the path may be very unlikely given the totals.
    control, arm = back(windows[-1], Window(sizes, *(slice(x, x + 1) for x in totals)))
    joint = np.where(passed[-1], control + arm.T, -np.inf)
    mass = np.exp(joint - joint.max())
    for index in reversed(range(len(passed) - 1)):
        control, arm = map(np.exp, back(windows[index], windows[index + 1]))
        mass = (control @ mass @ arm.T) * passed[index]
        mass /= mass.max()
    mass /= mass.sum()
    (n0, n1), first = windows[0].sizes, windows[0]
    return (
        float(mass.sum(axis=1) @ np.linspace(0, 1, n0 + 1)[first.control]),
        float(mass.sum(axis=0) @ np.linspace(0, 1, n1 + 1)[first.arm]),
    )
