"""Designs at one size whose interim boundaries a search has chosen, as z values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.core.family import Space
from multiarm.families.scale import SequentialScale
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.families.sequential.calibration import telling_rates
from multiarm.families.sequential.planning import Planner
from multiarm.families.sequential.shapes import Shapes
from multiarm.families.statistic import Levels
from multiarm.kernels import peaks
from multiarm.support.values import Floats, Ints

# A trial with at most so many controls is drafted on every path, at this many more rates.
_SMALL, _MORE_RATES = 165, 19


def drop_at(scale: SequentialScale, z: float) -> float | None:
    """A drop on a statistic's own scale, to four figures; None if no result is as bad."""
    if scale.is_z:
        return None if math.isinf(z) else z
    level = float(f"{scale.from_z(z):.4g}")
    return level if scale.passing(level).any() else None


def _rounded_up(alpha: float) -> float:
    """To four figures, with room for what a calibration keeps in hand."""
    unit = 10.0 ** (math.floor(math.log10(alpha)) - 3)
    return float(f"{math.ceil(alpha * (1 + 2 * peaks.MISSED) / unit) * unit:.4g}")


class Drafts:
    """Each draft has these ``parameters``, but for the ``drops`` and ``rejects`` that are chosen.

    It holds the error at the control rates ``nulls`` only.
    """

    def __init__(
        self, space: Space, parameters: Mapping[str, Any], drops: bool, rejects: bool
    ) -> None:
        self.family: Any = space.family
        self.space, self.parameters, trial = space, parameters, space.trial
        plan = Planner(self.family, space, parameters)
        assert plan.spend is not None
        self.scales, self.calibration, self.level = plan.scales, plan.calibration, plan.spend.level
        self.shapes = Shapes(space.schedule, trial, self.calibration.counted, drops, rejects)
        self._is_small = sum(space.schedule.control) <= _SMALL
        more = _MORE_RATES if self._is_small else 0
        nulls = telling_rates(trial.null_range, space.schedule.total(self.calibration.counted))
        self.nulls = np.unique(np.r_[nulls, np.linspace(*trial.null_range, more + 2)].round(12))
        # Drops that do not bind leave the calibration as it is, so one serves every draft.
        self._calibrated_once = trial.non_binding and not rejects
        self._kept: Any = None
        self._errors: dict[Any, Floats] = {}
        #: Whether drafts are calibrated at every rate, as they are once that one is finished.
        self.is_finished = False

    def _drops(self, z: Sequence[float]) -> Levels:
        return tuple(map(drop_at, self.scales, z))

    def _attained(self, z: Sequence[float]) -> Levels:
        found = (x.attained(x.from_z(y))[0] for x, y in zip(self.scales, z, strict=False))
        return tuple(None if math.isinf(level) else level for level in found)

    def cuts(self, look: int, z: float, drops: bool) -> Ints:
        """The fewest successes that pass a drop, or reach an efficacy boundary."""
        scale = self.scales[look]
        if drops:
            return scale.passing(drop_at(scale, z))
        return scale.reaching(None if math.isinf(z) else scale.from_z(z))

    def z(self, design: Any) -> Floats:
        """A design's drops and then its efficacy boundaries, as z values."""
        return np.array(
            [
                never if level is None else scale.to_z(level)
                for levels, never in ((design.drop, -math.inf), (design.reject, math.inf))
                for scale, level in zip(self.scales, levels, strict=False)
            ]
        )

    def given(self, drop: float, reject: float) -> Any:
        """An uncalibrated design with the same boundaries at each look that may have them."""
        trial, interims = self.space.trial, self.shapes.interims
        drops = [drop if trial.may_drop_early else -math.inf] * interims
        rejects = [reject if trial.efficacy else math.inf] * interims + [reject]
        levels = {"drop": self._drops(drops), "reject": self._attained(rejects)}
        return self.family.build(self.space, self.space.named_sizes | levels)

    def rough(self, drop: Sequence[float], reject: Sequence[float], last: float) -> Any:
        """The draft with the chosen ones of these interim boundaries. ``last`` is a guess."""
        trial, shapes, parameters = self.space.trial, self.shapes, dict(self.parameters)
        if shapes.drops:
            parameters["drop"] = self._drops(drop)
        if self._kept:
            return attrs.evolve(self._kept, parameters=parameters, drop=parameters["drop"])
        planner = Planner(self.family, self.space, parameters, self.nulls)
        planner.calibration = attrs.evolve(planner.calibration, planned=self._is_small)
        planner.steps_down &= trial.power in ("marginal", "all")
        interims = planner.interims(reject=self._attained(reject) if shapes.rejects else None)
        design = planner.finished(interims, guess=last)
        self._kept = design if self._calibrated_once else None
        return design

    def _plan(self, design: Any) -> Boundaries:
        return Boundaries(tuple(self.scales), design.reject, design.drop, (0.0,) * len(self.scales))

    def errors(self, design: Any) -> Floats:
        """A design's error at each of the ``nulls``."""
        key = design.reject, self._calibrated_once or design.drop
        if key not in self._errors:
            self._errors[key] = self.calibration.errors(self._plan(design), self.nulls)
        return self._errors[key]

    def finished(self, draft: Any) -> Any:
        """The same design calibrated at every rate. Chosen boundaries become the alpha spent."""
        if self.is_finished:
            return draft
        parameters = dict(draft.parameters)
        if self.shapes.rejects:
            plan = self._plan(draft)
            spent = [
                0.0 if level is None else _rounded_up(self.calibration.spent(plan.first(looks)))
                for looks, level in enumerate(draft.reject[:-1], 1)
            ]
            totals = np.maximum.accumulate(np.minimum([*spent, self.level], self.level))
            parameters.pop("level", None)
            parameters["spent"] = tuple(totals.tolist())
        design = self.family.build(self.space, parameters)
        if self._calibrated_once:
            self._kept, self.is_finished = design, True
        return design
