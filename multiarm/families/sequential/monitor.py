"""A design's boundaries at the sizes that a trial has really had."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np

from multiarm.errors import InvalidInput
from multiarm.families.scale import SequentialScale
from multiarm.families.sequential import spending
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.families.sequential.calibration import Calibration
from multiarm.kernels.plan import Schedule
from multiarm.support.progress import Progress

# The drop at no information, as a z value, unless the first planned one is lower.
_FIRST_DROP = -1.0
_KEPT = 4096


def _fixed(
    calibration: Calibration,
    earlier: Boundaries,
    scale: SequentialScale,
    boundary: float | None,
    yardstick: Boundaries | None,
) -> Boundaries:
    """Add a look whose boundary to reject is settled, with the error that it spends."""
    return earlier.then(
        scale, boundary, calibration.spent(earlier.then(scale, boundary), yardstick)
    )


def interim(
    calibration: Calibration,
    spend: spending.Spend,
    earlier: Boundaries,
    scale: SequentialScale,
    fraction: float,
    yardstick: Boundaries | None = None,
) -> Boundaries:
    """Add an interim look at this information fraction, with its boundary to reject."""
    if not calibration.trial.efficacy:
        return earlier.then(scale, None)
    if isinstance(spend, spending.FixedInterims):
        return _fixed(calibration, earlier, scale, scale.from_z(spending.FIXED_Z), yardstick)
    return calibration.efficacy(
        earlier, scale, spend.at(fraction), final=False, yardstick=yardstick
    )


class Monitor:
    """Finds boundaries from the sizes so far alone, so that a later look changes no earlier one."""

    def __init__(
        self,
        plan: Boundaries,
        spend: spending.Spend,
        calibration: Calibration,
        scale: Callable[[int, int], SequentialScale],
    ) -> None:
        self.plan, self.spend, self.calibration, self.scale = plan, spend, calibration, scale
        self.given = isinstance(spend, spending.FixedInterims) and spend.given
        self.total = plan.scales[-1].control
        self.boundaries = functools.lru_cache(_KEPT)(self._find)

    def _drop(self, scale: SequentialScale) -> float | None:
        """The planned drops, interpolated in the information and held after the last."""
        planned = [(at.control, x) for at, x in zip(self.plan.scales, self.plan.drop, strict=False)]
        if not planned:
            return None
        first = planned[0][1]
        start = None if first is None else min(scale.from_z(_FIRST_DROP), first)
        for (before, low), (after, high) in itertools.pairwise([(0, start), *planned]):
            if scale.control == after:
                return high
            if scale.control < after:
                if low is None or high is None:
                    return low if 2 * scale.control <= before + after else high
                return float(np.interp(scale.control, (before, after), (low, high))) + 0.0
        return planned[-1][1]

    def _nearest(self, scale: SequentialScale) -> float | None:
        """The boundary to reject at the nearest planned interim, or the earlier at a tie."""
        planned = zip(self.plan.scales[:-1], self.plan.reject, strict=False)
        return min(planned, key=lambda x: abs(x[0].control - scale.control), default=(0, None))[1]

    def _find(self, schedule: Schedule, final: bool) -> Boundaries:
        """An arm's boundaries, if it and the control have had these stages."""
        plan, looks = self.plan, schedule.stages
        if schedule == plan.schedule.first(looks) and final == (looks == plan.schedule.stages):
            return plan if final else plan.first(looks)
        earlier = self.boundaries(schedule.first(looks - 1), False) if looks > 1 else Boundaries()
        usual = plan.schedule.beside(schedule.control)
        alone = schedule == usual or self.calibration.counted == 1
        yardstick = None if alone else self.boundaries(usual, final)
        scale = self.scale(*schedule.cumulative)
        with Progress("Calibrating", "boundaries") as progress:
            progress.step(f"look {looks}, {scale.control} against {scale.arm} patients")
            if final:
                return self._final(earlier, scale, yardstick)
            if self.given:
                found = _fixed(self.calibration, earlier, scale, self._nearest(scale), yardstick)
            else:
                fraction = scale.control / self.total
                found = interim(self.calibration, self.spend, earlier, scale, fraction, yardstick)
            return found.dropping(self._drop(scale))

    def _final(
        self, earlier: Boundaries, scale: SequentialScale, yardstick: Boundaries | None
    ) -> Boundaries:
        level, step_down = self.spend.level, self.plan.step_down is not None
        found = self.calibration.efficacy(
            earlier, scale, level, final=True, step_down=step_down, yardstick=yardstick
        )
        if self.given:
            own, lowest = self.plan.reject[-1], found.reject[-1]
            if own is None or lowest is None:
                return _fixed(self.calibration, earlier, scale, own, yardstick)
            return earlier.then(scale, max(own, lowest), level)
        if found.reject[-1] is None and (yardstick or self.calibration.spent(found) > level):
            control, arm = found.schedule
            raise InvalidInput(
                f"sizes must leave a final boundary that keeps the error within {level:g}; got "
                f"stages of {list(arm)} on an arm and {list(control)} on the control, "
                "for which none does. Either the patients are too few for any "
                "result to be significant, or the interim looks have used all of alpha. An arm "
                "that is too small can be withdrawn at the look before (withdrawn, --withdrawn)"
            )
        return found
