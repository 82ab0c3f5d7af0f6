"""Families defined by one statistic and constant boundaries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from multiarm.core.design import Design
from multiarm.core.family import Region, Space
from multiarm.core.parameters import like_ranges
from multiarm.core.space import added_ranges
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import Probe, hardest_rate
from multiarm.evaluation.rules import CLOSE
from multiarm.families.general import check_stage_size
from multiarm.families.scale import Scale
from multiarm.families.statistic import StatisticFamily
from multiarm.families.threshold import regions
from multiarm.families.threshold.design import ThresholdDesign
from multiarm.support import checks
from multiarm.support.inheritance import overrides, sound
from multiarm.trial import Trial

Boundaries = tuple[Any, Any, Any]


class ThresholdFamily(StatisticFamily):
    """Each arm's statistic, from its own and the control's cumulative data, meets constants.

    A subclass writes :meth:`statistic` and nothing else. Its parameters are ``f1``, ``e1``
    and ``e2``: at the interim an arm is dropped at or below ``f1`` and rejected at or above
    ``e1``, and at the end it is rejected at or above ``e2``. Strong control follows from weak
    control, and the exhaustive search covers every value that the statistic takes.

    Examples
    --------
    Boundaries on the difference in rates:

    >>> class RateDifference(ma.ThresholdFamily):
    ...     @staticmethod
    ...     def statistic(control, control_size, arm, arm_size):
    ...         return arm / arm_size - control / control_size
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> round(ma.optimise(trial, RateDifference()).score, 2)
    20.25
    """

    design_type: ClassVar[type[Design]] = ThresholdDesign
    bounds_longer_stage_two = True
    scope = "with these kinds of stopping"
    #: The name of the parameter that sets the final boundary.
    final_name: ClassVar[str] = "e2"
    #: ``e2`` minus that parameter.
    final_offset: ClassVar[int] = 0

    def _values(self, space: Space, look: int) -> Any:
        """The values that the statistic can take at a look, in order."""
        return Scale(self.statistic_in(space.trial), *space.schedule.looks[look]).values

    def check_stages(self, trial: Trial) -> None:
        if 2 < trial.stages <= self.max_stages and issubclass(self.design_type, ThresholdDesign):
            raise InvalidInput(
                f"stages must be 1 or 2 for the {self.label} family, whatever its max_stages: a "
                f"ThresholdFamily has the boundaries f1, e1 and e2 alone; got {trial.stages}. To "
                "use a statistic at more looks, subclass GroupSequential"
            )
        super().check_stages(trial)

    def check_space(self, space: Space) -> None:
        check_stage_size(space)

    def _names(self, space: Space) -> list[str]:
        trial = space.trial
        used = {
            "f1": trial.may_drop_early,
            "e1": trial.may_reject_early,
            self.final_name: trial.stages == 2,
        }
        return [name for name, on in used.items() if on]

    def _to_boundaries(self, parameters: Mapping[str, Any]) -> Boundaries:
        """``(f1, e1, e2)`` for the parameters, with None for one that does not apply."""
        last = parameters.get(self.final_name)
        return (
            parameters.get("f1"),
            parameters.get("e1"),
            None if last is None else last + self.final_offset,
        )

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        names = self._names(space)
        added = added_ranges(space, ThresholdFamily, names)
        checks.parameter_names(parameters, [[name] for name in (*names, *added)])
        integral = self._values(space, 0).dtype.kind == "i"
        check = checks.whole if integral else checks.number
        own = {name: check(name, parameters[name]) for name in names}
        return own | like_ranges(added, parameters)

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        f1, e1, e2 = self._to_boundaries(parameters)
        if f1 is not None and e1 is not None and not space.for_bounds:
            values = self._values(space, 0)
            if values.searchsorted(f1 + CLOSE, "right") >= values.searchsorted(e1 - CLOSE):
                close = isinstance(f1, int) and e1 < f1 + 2
                least = (
                    f"at least f1 + 2 = {f1 + 2}"
                    if close
                    else f"above some value of the statistic that is above f1 = {f1}"
                )
                raise InvalidInput(f"e1 must be {least}, so that an arm can continue; got {e1}")
        if not issubclass(self.design_type, ThresholdDesign):
            return super().build(space, parameters)
        return self.design_type(
            self,
            space.trial,
            space.schedule,
            {name: checks.plain(value) for name, value in parameters.items()},
            space.control,
            self.statistic_in(space.trial),
            sound(self, "describe_statistic")(space.trial),
            f1,
            e1,
            e2,
        )

    def _by_name(self, space: Space, values: Mapping[str, Any]) -> dict[str, Sequence[Any]]:
        return {name: values[name].tolist() for name in self._names(space)}

    def _boundary_values(self, space: Space) -> dict[str, Any]:
        first, last = (self._values(space, look) for look in (0, -1))
        two = space.trial.stages == 2
        return {
            "f1": first[: -1 - space.trial.efficacy],
            "e1": first[two * (1 + space.trial.may_drop_early) :],
            "e2": last,
        }

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        values = self._boundary_values(space)
        return self._by_name(space, values | {self.final_name: values["e2"] - self.final_offset})

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        trial, statistic = space.trial, self.statistic_in(space.trial)
        low, high = trial.null_range
        rates = sorted({low, high, min(max(hardest_rate(trial), low), high)})
        share = trial.alpha / trial.arms
        # Upper tail probabilities under the null, between which each boundary usually lies.
        tails = {
            "f1": (0.97, min(0.1, share * 2)),
            "e1": (min(3 * trial.alpha, 0.6), share / (200 if trial.stages == 2 else 4)),
            "e2": (min(3 * trial.alpha, 0.6), share / 12),
        }
        chosen = {}
        for name, values in self._boundary_values(space).items():
            at = space.schedule.looks[-1 if name == "e2" else 0]
            nulls = (trial.null_rates(p)[:2] for p in rates)
            points = np.array([regions.upper_points(statistic, *at, p, tails[name]) for p in nulls])
            start, stop = np.searchsorted(values, [points[:, 0].max(), points[:, 1].max()])
            if name == "f1":
                start = np.searchsorted(values, points[:, 0].min())
            chosen[name] = values[max(min(start, len(values)) - 1, 0) : stop + 2]
        found = self._by_name(space, chosen | {self.final_name: chosen["e2"] - self.final_offset})
        narrowed = overrides(type(self), ThresholdFamily, ("ranges",))
        return space.within_ranges(found) if narrowed else found

    def directions(self, space: Space) -> Mapping[str, int]:
        return dict.fromkeys(self._names(space), 1)

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        return regions.whole_box(
            space,
            regions.Layout(self.statistic_in(space.trial), self.final_name, self.final_offset),
            probes,
        )
