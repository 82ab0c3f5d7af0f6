"""The abstract criterion."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping
from typing import ClassVar

from multiarm.core.design import Design
from multiarm.core.registry import Extension
from multiarm.core.sized import Sized
from multiarm.support.shortcuts import Earned


class Criterion(Extension, Earned, abc.ABC):
    """How good is a design? A subclass writes :meth:`score`; lower is better."""

    kind = "criterion"
    _rests_on: ClassVar[Mapping[str, tuple[str, ...]]] = {"lower_bound": ("score",)}

    @abc.abstractmethod
    def score(self, design: Design) -> float:
        """The design's score. Scores within 1e-9 tie, and an infinite one means infeasible."""

    def lower_bound(self, sizes: Sized) -> float:
        """A score that no design can beat if its sample sizes are at least these.

        It lets a search skip whole sets of designs, and prove that no larger n is better.
        The default claims nothing, so every design up to a cap on n is scored.
        """
        return -math.inf
