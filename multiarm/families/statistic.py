"""What the families and designs share that hold one statistic against boundaries."""

from __future__ import annotations

import abc
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
from numpy.typing import ArrayLike

from multiarm.core.cuts import CutDesign
from multiarm.core.family import TestFamily
from multiarm.evaluation.rules import Comparison
from multiarm.families.scale import Scale, Statistic
from multiarm.support.inheritance import RULE, overrides, sound
from multiarm.support.snapshot import as_it_stands
from multiarm.support.values import Ints
from multiarm.trial import Trial

#: A boundary for each look. None is never crossed.
Levels = tuple[float | None, ...]


@attrs.frozen(slots=False, eq=False, repr=False)
class StatisticDesign(CutDesign):
    """A design that rejects an arm at or above one boundary, and drops it at or below another."""

    @abc.abstractmethod
    def on_scales(self) -> tuple[Sequence[Scale], Levels, Levels]:
        """Each look's scale and boundary to reject, and each interim's boundary to drop."""

    @functools.cached_property
    def _on_scales(self) -> tuple[Sequence[Scale], Levels, Levels]:
        return self.on_scales()

    @property
    def follows_its_boundaries(self) -> bool:
        """False for a subclass that has other cuts, or another rule."""
        return not overrides(type(self), StatisticDesign, (*RULE, "cuts"))

    def cuts(self) -> tuple[Any, Any, Any]:
        scales, reject, drop = self._on_scales
        stay = list(map(Scale.passing, scales, drop))
        *early, final = map(Scale.reaching, scales, reject)
        # A subclass of one or two stages reads single rows here.
        if len(early) > 1:
            return stay, early, final
        return (
            (stay[0], early[0], final)
            if early
            else (0 * final, final, 0 * final + scales[0].arm + 1)
        )

    def _on_statistic(self, look: int, control: Ints, arm: Ints) -> Comparison:
        scales, reject, drop = self._on_scales
        return Comparison(scales[look].statistic(control, arm), reject[look], (*drop, None)[look])


class StatisticFamily(TestFamily):
    """A family that is defined by a statistic of one arm's and the control's data so far."""

    #: The statistic in words, to follow "T is".
    description: ClassVar[str] = "the family's statistic"

    @staticmethod
    @abc.abstractmethod
    def statistic(control: Ints, control_size: int, arm: Ints, arm_size: int) -> ArrayLike:
        """The statistic for arrays of successes that broadcast together.

        It must be finite, and must not fall as ``arm`` rises. Both are checked. Its values are
        kept, so they may depend on nothing but the arguments and the instance's own attributes.
        """

    def statistic_for(self, trial: Trial) -> Statistic:
        """The statistic for one trial, to follow its margin: by default, :meth:`statistic`.

        What it returns must pickle, and be equal for equal trials.
        """
        return self.statistic

    def describe_statistic(self, trial: Trial) -> str:
        """That statistic in words: by default, :attr:`description`."""
        return self.description

    def statistic_in(self, trial: Trial) -> Statistic:
        """:meth:`statistic_for`, unless that was written for a parent's statistic."""
        return as_it_stands(sound(self, "statistic_for")(trial))
