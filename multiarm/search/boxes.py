"""Branch and bound for any family that says in which direction its parameters act.

In a box of values, the laxest corner bounds the power from above and the strictest bounds the
error from below. Together they bound the sample size.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.core.design import Design, screen
from multiarm.core.family import Region, Space
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import Probe, stops_for_efficacy
from multiarm.support import checks
from multiarm.support.values import Floats

Corner = tuple[int, ...]  # a place in each parameter's values, which run from lax to strict


class _Lattice:
    """The designs at one size, for fixed values of the parameters that have no direction."""

    def __init__(
        self,
        space: Space,
        values: Mapping[str, Sequence[Any]],
        fixed: dict[str, Any],
        order: list[str],
    ) -> None:
        self.space, self.values, self.fixed, self.order = space, values, fixed, order
        self.chances: dict[tuple[Corner, Probe], float | None] = {}
        self.design = functools.lru_cache(maxsize=64)(self._design)

    def parameters(self, corner: Corner) -> dict[str, Any]:
        chosen = {
            name: values[i] for (name, values), i in zip(self.values.items(), corner, strict=True)
        }
        return {name: (chosen | self.fixed)[name] for name in self.order}

    def _design(self, corner: Corner, separate: bool) -> Design | None:
        space = self.space
        if separate != space.trial.separate:
            stopping = "separate" if separate else "simultaneous"
            space = space._replace(trial=attrs.evolve(space.trial, stopping=stopping))
            try:
                space.family.check_space(space)
            except InvalidInput:
                return None
        return space.corner(self.parameters(corner))

    def chance(self, corner: Corner, probe: Probe) -> float | None:
        """A bound, from a box's most favourable corner, on the probe's chance; None if unknown."""
        if (corner, probe) not in self.chances:
            trial = self.space.trial
            # A rejection that stops the trial hurts the other arms, so only "any arm" is monotone.
            some = len(probe.arms) < trial.arms or (probe.every and trial.arms > 1)
            hurts = some and stops_for_efficacy(trial) and not trial.separate
            design = (
                None if hurts and not probe.power else self.design(corner, hurts or trial.separate)
            )
            self.chances[corner, probe] = screen(design, probe) if design else None
        return self.chances[corner, probe]


def _stopped_for_efficacy(design: Design, rates: Floats) -> Floats:
    """The chance that some arm has been rejected by each interim, as ``[point, interim]``."""
    if design.trial.fits_two_stages:
        return 1 - design.calculator.interim(rates).sum(axis=1, keepdims=True)
    return design.calculator.by_look(rates).first_rejection[:, :-1].cumsum(axis=1)


class _Box(Region):
    def __init__(self, lattice: _Lattice, lax: Corner, strict: Corner) -> None:
        super().__init__(lattice.space)
        self.lattice, self.lax, self.strict = lattice, lax, strict

    def expected_sizes(self, rates: Floats) -> Floats:
        least, trial = super().expected_sizes(rates), self.trial
        # Separate stopping only adds patients.
        separate = trial.separate and not trial.efficacy
        strict = self.lattice.design(self.strict, separate)
        if strict is None or not trial.has_interim:
            return least
        bound = strict.expected_sizes(rates)
        if trial.efficacy:
            if (lax := self.lattice.design(self.lax, separate)) is None:
                return least
            # A laxer design keeps every arm that the strictest does, unless it stops for efficacy.
            sooner = _stopped_for_efficacy(lax, rates) - _stopped_for_efficacy(strict, rates)
            going = self.space.family.most_continuing(trial)
            control, arm = (np.array(sizes[1:]) for sizes in self.schedule)
            bound = bound - sooner @ (control + going * arm)
        return np.maximum(bound, least)

    def _allows(self, probe: Probe) -> bool:
        chance = self.lattice.chance(self.lax if probe.power else self.strict, probe)
        return chance is None or bool(probe.allows(chance))

    def _effect(self, axis: int, probes: Sequence[Probe]) -> tuple[float, int]:
        """How far an axis moves the first probe of each kind, from its favourable corner."""
        effect = 0.0
        for power, start, end in ((True, self.lax, self.strict), (False, self.strict, self.lax)):
            for probe in [probe for probe in probes if probe.power == power][:1]:
                before, after = (
                    self.lattice.chance(x, probe) for x in (start, _moved(start, axis, end[axis]))
                )
                effect += 0.0 if before is None or after is None else abs(before - after)
        return round(effect, 12), self.strict[axis] - self.lax[axis]

    def split(self, probes: Sequence[Probe]) -> Iterator[Region | Design]:
        if not all(map(self._allows, probes)):
            return
        axes = [axis for axis, place in enumerate(self.lax) if place < self.strict[axis]]
        ends = [self.lattice.design(x, self.trial.separate) for x in (self.lax, self.strict)]
        if not axes or (ends[0] and ends[1] and ends[0].identity == ends[1].identity):
            yield from filter(None, [self.space.build(self.lattice.parameters(self.lax))])
            return
        axis = max(axes, key=lambda axis: self._effect(axis, probes))
        middle = (self.lax[axis] + self.strict[axis]) // 2
        yield _Box(self.lattice, self.lax, _moved(self.strict, axis, middle))
        yield _Box(self.lattice, _moved(self.lax, axis, middle + 1), self.strict)


def _moved(corner: Corner, axis: int, place: int) -> Corner:
    return (*corner[:axis], place, *corner[axis + 1 :])


class Boxes(Region):
    """Every design in the family's ranges: a box for each value of the undirected parameters."""

    def __init__(self, space: Space, directions: Mapping[str, int]) -> None:
        super().__init__(space)
        self.directions = directions

    def split(self, probes: Sequence[Probe]) -> Iterator[Region]:
        ranges, directions = self.space.family.ranges(self.space), self.directions
        if not set(directions.values()) <= {1, -1}:
            raise checks.invalid("directions", dict(directions), "1 or -1 for each parameter")
        values = {
            name: sorted(ranges[name])[::sign]
            for name, sign in directions.items()
            if name in ranges
        }
        others = {name: x for name, x in ranges.items() if name not in directions}
        for fixed in itertools.product(*others.values()) if all(values.values()) else ():
            lattice = _Lattice(
                self.space, values, dict(zip(others, fixed, strict=True)), list(ranges)
            )
            yield _Box(lattice, (0,) * len(values), tuple(len(x) - 1 for x in values.values()))
