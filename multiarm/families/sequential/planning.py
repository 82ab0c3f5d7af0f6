"""Make a design at its planned sizes, look by look."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from multiarm.core.design import Design
from multiarm.core.family import Space
from multiarm.evaluation.probes import SLACK, every_arm
from multiarm.families.sequential import monitor, spending
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.families.sequential.calibration import Calibration, telling_rates
from multiarm.families.statistic import Levels
from multiarm.support.progress import Progress
from multiarm.support.values import Floats


class Planner:
    """The steps from a :class:`GroupSequential` family's parameters to a design."""

    def __init__(
        self, family: Any, space: Space, parameters: Mapping[str, Any], rates: Floats | None = None
    ) -> None:
        """With ``rates``, the error is held at those control rates alone."""
        self.family, self.space, self.parameters, trial = family, space, parameters, space.trial
        self.calibration: Calibration = attrs.evolve(
            family.calibration(trial, space.control), rates=rates
        )
        self.spend = family.spend(space, parameters)
        self.scales = [family.scale(trial, *sizes) for sizes in space.schedule.looks]
        # A step-down changes nothing if each arm's error is held to alpha by itself.
        self.steps_down = family.step_down and (self.calibration.counted > 1 or trial.arms == 1)

    def interims(
        self, progress: Progress | None = None, reject: Levels | None = None
    ) -> Boundaries:
        """The boundaries of every look but the last. Those to ``reject`` may be given."""
        reject = reject or self.parameters.get("reject")
        found, drops = Boundaries(), self.family.drops(self.space.trial, self.parameters)
        for look, fraction in enumerate(self.space.schedule.fractions[:-1]):
            scale = self.scales[look]
            if reject:
                found = found.then(scale, reject[look])
            elif self.spend:
                found = monitor.interim(self.calibration, self.spend, found, scale, fraction)
            if isinstance(drops, spending.Formula):
                found = found.dropping(self.calibration.futility(found, drops.at(fraction)))
            else:
                found = found.dropping(drops[look])
            if progress:
                progress.step(f"look {look + 1} of {len(self.scales)}")
        return found

    def finished(
        self, interims: Boundaries, unspent: float = 0.0, guess: float | None = None
    ) -> Design:
        """The design with these interim boundaries, whose last look spends what they leave."""
        space, scale = self.space, self.scales[-1]
        if self.spend is None:
            found = interims.then(scale, self.parameters["reject"][-1])
        else:
            allowed = self.spend.level - unspent
            found = self.calibration.efficacy(
                interims, scale, allowed, final=True, step_down=self.steps_down, guess=guess
            )
        start = (self.family, space.trial, space.schedule, self.parameters, space.control)
        return self.family.design_type(*start, found.reject, found.drop, found.step_down)


def rough(family: Any, space: Space, parameters: Mapping[str, Any]) -> Design:
    """A design for a search to judge, whose error is held at a few control rates only."""
    trial = space.trial
    rates = telling_rates(trial.null_range, space.schedule.total(space.control.counted(trial)))
    planner = Planner(family, space, parameters, rates)
    planner.steps_down &= trial.power != "familywise"
    return planner.finished(planner.interims())


def certified(family: Any, space: Space, parameters: Mapping[str, Any]) -> Design:
    """The design, once its own check finds its error within the level at every control rate."""
    planner, arms = Planner(family, space, parameters), every_arm(space.trial)
    counted = arms[: planner.calibration.counted]
    with Progress("Calibrating", "looks", space.trial.stages) as progress:
        interims, unspent = planner.interims(progress), 0.0
        while True:
            design: Any = planner.finished(interims, unspent)
            if planner.spend is None or design.reject[-1] is None:
                return design
            progress.step("checking every control rate")
            # The design remembers its worst error, so a search does not pay for it twice.
            worst = design.max_error(None if counted == arms else counted)
            excess = (worst.bound or worst.value) - planner.spend.level
            if excess <= SLACK:
                return design
            unspent = 2 * (unspent + excess)
