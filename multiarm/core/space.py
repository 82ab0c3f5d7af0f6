"""The designs of one family at one set of sizes, and the parts into which a search splits them."""

from __future__ import annotations

import abc
import itertools
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.sized import Sized
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.kernels.plan import Schedule, Sizes, as_schedule, as_sizes
from multiarm.support.inheritance import overrides
from multiarm.support.values import Floats
from multiarm.trial import Trial

Ranges = Mapping[str, Sequence[Any]]


def combinations(values: Mapping[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    """Every way to take one value for each name."""
    return (dict(zip(values, x, strict=True)) for x in itertools.product(*values.values()))


def are_numbers(values: Iterable[Any]) -> bool:
    """Whether the values of a parameter can be ordered and compared with others."""
    return all(isinstance(value, numbers.Real) for value in values)


class _SpaceFields(NamedTuple):
    family: Any
    trial: Trial
    sizes: Sizes | Schedule
    control: ErrorControl


class Space(_SpaceFields):
    """The designs of one ``family``, for one ``trial`` and ``control``, at one set of sizes.

    Most methods of a :class:`TestFamily` get one, to say which designs are meant.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
    >>> space = ma.Space(ma.ExactBinomial(), trial, trial.schedule(10), ma.StrongControl())
    >>> space.build({"f1": 2, "e1": 5, "f2": 4})
    <exact binomial design: n=10, f1=2, e1=5, f2=4>
    """

    __slots__ = ()
    #: True if the design is wanted only to bound others, so that a senseless one will do.
    for_bounds = False

    @property
    def schedule(self) -> Schedule:
        """The patients added in each stage."""
        return as_schedule(super().sizes)

    @property
    def sizes(self) -> Sizes:
        """:attr:`schedule` as four numbers, for a trial of one or two stages."""
        return as_sizes(self.schedule)

    @property
    def max_n(self) -> int:
        """The largest possible total sample size of each design here."""
        return self.schedule.total(self.trial.arms, self.family.most_continuing(self.trial))

    @property
    def named_sizes(self) -> dict[str, Any]:
        """The sizes as parameters: ``n``, and ``n2`` if it is free."""
        control = self.schedule.control
        if self.trial.stage_ratio == "free":
            return {"n": control[0], "n2": control[1]}
        return {"n": control[0]}

    @property
    def is_bare(self) -> bool:
        """Whether the family lists no design here, so that only its own search finds any."""
        return not self.family.listed and not self.family.ranges(self)

    def _built(self, parameters: Mapping[str, Any]) -> Design | None:
        try:
            return self.family.build(self, self.named_sizes | dict(parameters))
        except LimitExceeded:
            raise
        except InvalidInput:
            return None

    def build(self, parameters: Mapping[str, Any]) -> Design | None:
        """The design with these parameters, or None if the family refuses the combination."""
        return self._built(parameters) if self.family.searches(self, parameters) else None

    def corner(self, parameters: Mapping[str, Any]) -> Design | None:
        """The same even if searches leave the combination out, for the corner of a region."""
        return _Corners(*self)._built(parameters)

    def designs(self, values: Mapping[str, Iterable[Any]]) -> Iterator[Design]:
        """The designs for every combination of the values."""
        return filter(None, map(self.build, combinations(values)))

    def within_ranges(self, values: Ranges) -> dict[str, Sequence[Any]]:
        """The part of each of the family's ranges that some values span; or all, if none is."""
        found = dict(self.family.ranges(self))
        for name, own in found.items():
            given = values.get(name, ())
            if len(given) and are_numbers(own):
                low, high = min(given), max(given)
                found[name] = [value for value in own if low <= value <= high] or own
        return found


def added_ranges(space: Space, base: type, known: Collection[str]) -> dict[str, Sequence[Any]]:
    """The ranges of any parameters that the space's family has added to those of a base class."""
    cls: type = type(space.family)
    if base not in cls.__mro__ or not overrides(cls, base, ("ranges",)):
        return {}
    return {name: x for name, x in space.family.ranges(space).items() if name not in known}


class _Corners(Space):
    __slots__ = ()
    for_bounds = True


class Region(Sized):
    """A set of designs, with lower bounds on their sample sizes.

    :class:`Exhaustive` opens the region with the best bound first, and never opens one that
    cannot win. A family can speed it up by returning its own from :meth:`TestFamily.region`.
    """

    #: A probe by which :meth:`split` ruled out the last designs. The search then tries it first.
    decisive: Probe | None = None

    def __init__(self, space: Space) -> None:
        self.space, self.trial, self.schedule = space, space.trial, space.schedule

    @property
    def max_n(self) -> int:
        """The largest possible total sample size of each design here."""
        return self.space.max_n

    def expected_sizes(self, rates: Floats) -> Floats:
        """A lower bound on the ESS of every design here, for each point of ``[point, arm]``."""
        return np.full(len(rates), float(self.schedule.first_stage(self.trial.arms)))

    @abc.abstractmethod
    def split(self, probes: Sequence[Probe]) -> Iterable[Region | Design]:
        """Smaller regions and single designs that hold every design here that meets the probes."""

    def among(self, cells: Sequence[Mapping[str, Any]]) -> Iterable[Region | Design]:
        """The designs with these parameters, for :class:`Grid`; or regions that split into them.

        Only those that lack the power may be left out.
        """
        return filter(None, map(self.space.build, cells))

    def within(self, ranges: Ranges) -> Iterable[Region | Design]:
        """The same for every combination of some values, for a subclass with its own ranges."""
        return self.among(list(combinations(ranges)))


class EveryCombination(Region):
    """The default region: it lists every combination of the family's ranges."""

    def split(self, probes: Sequence[Probe]) -> Iterable[Design]:
        return self.space.designs(self.space.family.ranges(self.space))


class OwnRanges(Region):
    """The family's own ranges, bounded by a region that a parent wrote for other ones."""

    def __init__(self, whole: Region) -> None:
        super().__init__(whole.space)
        self.whole = whole

    def expected_sizes(self, rates: Floats) -> Floats:
        return self.whole.expected_sizes(rates)

    def split(self, probes: Sequence[Probe]) -> Iterable[Region | Design]:
        return self.whole.within(self.space.family.ranges(self.space))
