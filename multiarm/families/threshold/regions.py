"""Branch and bound over a threshold family's boundaries.

Raising any boundary can only lower an arm's chance of success. So in a box of boundaries the
strictest corner bounds the error from below, the laxest bounds the power from above, and the
narrowest window bounds the sample size. Boxes are indices into the statistic's values.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.core.design import Design
from multiarm.core.space import Ranges, Region, Space, are_numbers
from multiarm.evaluation.pairwise import expected_sizes, kinds, tail_chance
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import CLOSE
from multiarm.families.scale import Scale, Statistic
from multiarm.kernels import binomial, pairwise
from multiarm.kernels.cache import cached
from multiarm.kernels.pairwise import Control, Fate
from multiarm.support.bisection import first_true, last_true
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes

Span = tuple[int, int]  # both ends included


class _OwnValues(NamedTuple):
    """The ranges of a subclass, which need not be the statistic's values."""

    ranges: Ranges
    #: For ``f1``, ``e1`` and ``e2``: the index at which each value acts, and the values, in order.
    axes: Mapping[str, tuple[list[int], list[Any]]]

    def _part(self, axis: str, span: Span) -> slice:
        places = self.axes[axis][0]
        return slice(bisect.bisect_left(places, span[0]), bisect.bisect_right(places, span[1]))

    def values(self, axis: str, span: Span) -> list[Any]:
        return self.axes[axis][1][self._part(axis, span)]

    def trimmed(self, axis: str, span: Span) -> Span:
        """The shortest span with the same values in it. It is empty if there are none."""
        if axis not in self.axes:
            return span
        places = self.axes[axis][0][self._part(axis, span)]
        return (places[0], places[-1]) if places else (span[0], span[0] - 1)


class Layout(NamedTuple):
    """What a search needs of the family."""

    statistic: Statistic
    final_name: str
    final_offset: int
    own: _OwnValues | None = None


@cached
def _cumulative(statistic: Statistic, control: int, arm: int, p0: float, p1: float) -> Floats:
    """The statistic's distribution function, over its values."""
    at = Scale(statistic, control, arm)
    table, values = at.table, at.values
    mass = np.outer(binomial.pmf(control, p0), binomial.pmf(arm, p1))
    likely = mass > 1e-18
    places = np.searchsorted(values, table[likely], side="right") - 1
    return np.cumsum(np.bincount(places, mass[likely], len(values)))


def upper_points(
    statistic: Statistic, control: int, arm: int, p: tuple[float, ...], tails: tuple[float, float]
) -> Floats:
    """The statistic's values above which lie these shares of its null distribution."""
    places = np.searchsorted(_cumulative(statistic, control, arm, *p), 1 - np.array(tails))
    return Scale(statistic, control, arm).values.take(places, mode="clip")


@cached
def _fewest(statistic: Statistic, control: int, arm: int, index: int, beyond: bool) -> Ints:
    """By the control's count, the fewest successes that reach a value, or go beyond it."""
    at = Scale(statistic, control, arm)
    value = at.values[index] if 0 <= index < len(at.values) else None
    return at.passing(value) if beyond else at.reaching(value)


@cached
def _window(statistic: Statistic, control: int, arm: int, f1: int, e1: int) -> tuple[Ints, Ints]:
    """By the control's count, the fewest successes that keep an arm, and that reject it."""
    reject = _fewest(statistic, control, arm, e1, False)
    return np.minimum(_fewest(statistic, control, arm, f1, True), reject), reject


@cached
def _interim_limit(statistic: Statistic, control: int, arm: int, probe: Probe) -> int:
    def allows(index: int) -> bool:
        cuts = _fewest(statistic, control, arm, index, probe.power)
        return probe.allows(tail_chance(control, arm, probe, cuts))

    last = len(Scale(statistic, control, arm).values) - 1
    return (last_true if probe.power else first_true)(allows, 0, last)


def interim_limits(statistic: Statistic, sizes: Sizes, probes: Sequence[Probe]) -> Span:
    """The highest ``f1`` that can leave enough power, and the lowest ``e1`` within the error."""
    limits: dict[bool, list[int]] = {True: [], False: [0]}
    for probe in probes:
        limits[probe.power].append(_interim_limit(statistic, sizes.control1, sizes.arm1, probe))
    return min(limits[True]), max(limits[False])


@cached
def _success(
    statistic: Statistic, sizes: Sizes, p0: float, rate: float, index: int
) -> tuple[Floats, Ints]:
    control = pairwise.likely_control(sizes.control1, sizes.control2, p0)
    cuts = _fewest(statistic, *sizes.cumulative, index, False)
    return pairwise.final_success(sizes.arm1, sizes.arm2, rate, control, cuts)


class _Box(Region):
    """The designs with ``f1``, ``e1`` and ``e2`` in three spans.

    An ``f1`` below the first value, or an ``e1`` past the last, is one that is switched off.
    A one-stage design is treated as the second stage after an empty first.
    """

    def __init__(self, space: Space, layout: Layout, f1: Span, e1: Span, e2: Span | None) -> None:
        super().__init__(space)
        if layout.own is not None:
            f1, e1 = layout.own.trimmed("f1", f1), layout.own.trimmed("e1", e1)
        self.layout, self.e2 = layout, e2
        # Taken before the spans are trimmed, so that it bounds a grid's own values too.
        self.narrowest = f1[1], e1[0]
        self.f1, self.e1 = (f1[0], min(f1[1], e1[1] - 2)), (max(e1[0], f1[0] + 2), e1[1])
        self.stages = self.sizes if self.trial.has_interim else Sizes(0, 0, *self.sizes[:2])

    @property
    def empty(self) -> bool:
        return self.f1[0] > self.f1[1] or self.e1[0] > self.e1[1]

    def _cuts(self, f1: int, e1: int) -> tuple[Ints, Ints]:
        if not self.trial.has_interim:
            return np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)
        at = (self.layout.statistic, *self.sizes[:2])
        return _window(*at, f1, e1)

    def expected_sizes(self, rates: Floats) -> Floats:
        stay, reject = self._cuts(*self.narrowest)

        def chances(control: Control, rate: float) -> tuple[Floats, Floats]:
            survival = pairwise.at_least(self.stages.arm1, rate)
            return survival[stay[control.first]], survival[reject[control.first]]

        if not self.trial.has_interim:
            return super().expected_sizes(rates)
        return expected_sizes(self.trial, self.sizes, rates, chances)

    def _bound(self, probe: Probe) -> Callable[[int], bool]:
        """Whether any design of the box could meet the probe, as a function of ``e2``."""
        sizes, statistic, separate = self.stages, self.layout.statistic, self.trial.separate
        control = pairwise.likely_control(sizes.control1, sizes.control2, probe.rates[0])
        corner = 0 if probe.power else 1
        f1 = -1 if self.trial.non_binding and not probe.power else self.f1[corner]
        stay, reject = (cuts[control.first] for cuts in self._cuts(f1, self.e1[corner]))
        counted, others = kinds(probe)
        # An early rejection that stops the trial hurts the other arms, so for them the
        # opposite corner is the favourable one.
        stop = reject
        if not separate and (others or probe.every):
            stop = self._cuts(self.f1[0], self.e1[1 - corner])[1][control.first]
        rivals = (
            [] if separate else [(pairwise.at_least(sizes.arm1, p)[stop], n) for p, n in others]
        )
        late_until = stop if probe.every and not separate else reject

        def allows(e2: int) -> bool:
            fates = []
            for rate, number in counted:
                survival = pairwise.at_least(sizes.arm1, rate)
                success = _success(statistic, sizes, probe.rates[0], rate, e2)
                late = pairwise.threshold_fate(survival, success, stay, late_until).late
                fates.append((Fate(survival[reject], late), number))
            if probe.every:
                return probe.allows(pairwise.all_rejected(control, fates, separate))
            return probe.allows(pairwise.any_rejected(control, fates, rivals))

        return allows

    def _final_values(self) -> Any:
        return Scale(self.layout.statistic, *self.sizes.cumulative).values

    def _designs(self, low: int, high: int) -> Iterator[Design]:
        """The designs of a box with one ``f1`` and one ``e1``, for a span of ``e2``."""
        layout, names = self.layout, self._names()
        if layout.own is not None:
            spans = {"f1": self.f1, "e1": self.e1, "e2": (low, high)}
            chosen = {name: layout.own.values(axis, spans[axis]) for axis, name in names.items()}
            return self.space.designs({**layout.own.ranges, **chosen})
        first = Scale(layout.statistic, *self.sizes[:2]).values
        values = {
            "f1": first[self.f1[0] : self.f1[0] + 1],
            "e1": first[self.e1[0] : self.e1[0] + 1],
            "e2": self._final_values()[low : high + 1] - self._final_offset,
        }
        return self.space.designs({name: values[axis].tolist() for axis, name in names.items()})

    def _names(self) -> dict[str, str]:
        """The parameter for each of the three spans that the trial uses."""
        if not self.trial.has_interim:
            return {"e2": "e1"}
        used = {"f1": self.trial.may_drop_early, "e1": self.trial.efficacy}
        return {axis: axis for axis, on in used.items() if on} | {"e2": self.layout.final_name}

    @property
    def _final_offset(self) -> int:
        return self.layout.final_offset if self.trial.has_interim else 0

    def within(self, ranges: Ranges) -> Iterable[Region | Design]:
        names = self._names()
        if not all(name in ranges and are_numbers(ranges[name]) for name in names.values()):
            return super().within(ranges)
        first, last = Scale(self.layout.statistic, *self.sizes[:2]).values, self._final_values()
        given = {axis: sorted(ranges[name]) for axis, name in names.items()}
        places = {
            "f1": first.searchsorted(np.add(given.get("f1", []), CLOSE), "right") - 1,
            "e1": first.searchsorted(np.subtract(given.get("e1", []), CLOSE)),
            "e2": last.searchsorted(np.add(given["e2"], self._final_offset - CLOSE)),
        }
        own = _OwnValues(ranges, {axis: (places[axis].tolist(), x) for axis, x in given.items()})
        highest_f1, lowest_e1 = self.narrowest
        box = _Box(
            self.space,
            self.layout._replace(own=own),
            (-1, highest_f1),
            (lowest_e1, len(first)),
            (0, len(last)),
        )
        return [] if box.empty else [box]

    def _halves(self, probes: Sequence[Probe]) -> list[tuple[Span, Span]]:
        """Cut the span that holds more probability, at its median."""
        mass = sum(
            _cumulative(self.layout.statistic, *self.sizes[:2], *rates[:2])
            for rates in (self.trial.null_rates(probes[0].rates[0]), probes[0].rates)
        )
        assert isinstance(mass, np.ndarray)
        spans = [self.f1, self.e1]
        # Moving f1 up to an index drops that value; moving e1 up from one stops rejecting it.
        held = [
            mass[max(high - axis, 0)] - mass[max(low - axis, 0)] if low < high else -1
            for axis, (low, high) in enumerate(spans[: 1 + self.trial.efficacy])
        ]
        axis = int(np.argmax(held))
        low, high = spans[axis]
        median = int(np.searchsorted(mass, mass[low - axis] + held[axis] / 2)) + axis
        cut = min(max(median, low + 1), high) if held[axis] > 1e-9 else (low + high + 1) // 2
        parts = [(low, cut - 1), (cut, high)]
        return [(self.f1, part) if axis else (part, self.e1) for part in parts]

    def split(self, probes: Sequence[Probe]) -> Iterator[Region | Design]:
        low, high = self.e2 or (0, len(self._final_values()) - 1)
        # A whole size starts from a one-stage test's boundary; its parts start from their ends.
        near = None
        if self.e2 is None and (errors := [probe for probe in probes if not probe.power]):
            probes = [errors[0], *(probe for probe in probes if probe is not errors[0])]
            null = _cumulative(self.layout.statistic, *self.sizes.cumulative, *errors[0].rates[:2])
            near = int(null.searchsorted(1 - errors[0].limit / len(errors[0].arms)))
        for probe in probes:
            allows = self._bound(probe)
            if probe.power:
                high = last_true(allows, low, high, near)
            else:
                low = first_true(allows, low, high, near)
            near = low if near is not None and not probe.power else None
            if self.layout.own is not None:
                low, high = self.layout.own.trimmed("e2", (low, high))
            if low > high:
                return
        if self.f1[0] == self.f1[1] and self.e1[0] == self.e1[1]:
            if self.e2 != (low, high) and all(probe.power for probe in probes):
                # Without a limit on error, the strictest corner may still rule out all the rest.
                yield _Box(self.space, self.layout, self.f1, self.e1, (low, high))
            else:
                yield from self._designs(low, high)
            return
        for f1, e1 in self._halves([probe for probe in probes if probe.power]):
            box = _Box(self.space, self.layout, f1, e1, (low, high))
            if not box.empty:
                yield box


def whole_box(space: Space, layout: Layout, probes: Sequence[Probe]) -> Region | None:
    """Every design at these sizes that stage one alone does not rule out."""
    trial = space.trial
    count = len(Scale(layout.statistic, *space.sizes[:2]).values)
    f1, e1 = (-1, -1), (count, count)
    if trial.has_interim:
        highest, lowest = interim_limits(layout.statistic, space.sizes, probes)
        f1 = (0, highest) if trial.futility else f1
        e1 = (lowest, count - 1) if trial.efficacy else e1
    box = _Box(space, layout, f1, e1, None)
    return None if box.empty else box
