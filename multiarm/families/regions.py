"""Sets of designs that an exhaustive search can bound, and split only if it must."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multiarm.designs.base import Design
from multiarm.designs.probes import Probe
from multiarm.designs.sized import Sized
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.trial import Sizes, Trial
from multiarm.values import Floats

if TYPE_CHECKING:
    from multiarm.controls.base import ErrorControl
    from multiarm.families.base import TestFamily


class Space(NamedTuple):
    """The designs of one family at one set of sizes."""

    family: TestFamily
    trial: Trial
    sizes: Sizes
    control: ErrorControl

    def build(self, parameters: Mapping[str, Any]) -> Design | None:
        """The design with these parameters, or None if the family refuses the combination."""
        if not self.family.searches(self, parameters):
            return None
        try:
            return self.family.build(self, self.named_sizes | dict(parameters))
        except LimitExceeded:
            raise
        except InvalidInput:
            return None

    @property
    def named_sizes(self) -> dict[str, Any]:
        """The sizes as parameters: ``n``, and ``n2`` if it is free."""
        free = self.trial.stage_ratio == "free"
        return {"n": self.sizes.control1} | ({"n2": self.sizes.control2} if free else {})

    def designs(self, values: Mapping[str, Iterable[Any]]) -> Iterator[Design]:
        """The designs for every combination of the values."""
        for combination in itertools.product(*values.values()):
            design = self.build(dict(zip(values, combination, strict=True)))
            if design is not None:
                yield design


class Region(Sized):
    """A set of designs, with lower bounds on their sample sizes.

    A family can speed up :class:`Exhaustive` by returning its own from
    :meth:`TestFamily.region`.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.trial, self.sizes = space, space.trial, space.sizes

    def expected_sizes(self, rates: Floats) -> Floats:
        """A lower bound on the ESS of every design here, for each point of ``[point, arm]``."""
        return np.full(len(rates), float(self.sizes.first_stage(self.trial.arms)))

    @abc.abstractmethod
    def split(self, probes: Sequence[Probe]) -> Iterable[Region | Design]:
        """Smaller regions and single designs that hold every design here that meets the probes."""


class EveryCombination(Region):
    """The default region: it lists every combination of the family's ranges."""

    def split(self, probes: Sequence[Probe]) -> Iterable[Design]:
        return self.space.designs(self.space.family.ranges(self.space))
