"""One arm's boundaries at the looks so far."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from multiarm.families.scale import SequentialScale
from multiarm.families.statistic import Levels
from multiarm.kernels.plan import Cuts, Schedule


@attrs.frozen(slots=False, eq=False)
class Boundaries:
    """Each field has an entry for each look, but ``drop`` has none for a final one."""

    scales: tuple[SequentialScale, ...] = ()
    reject: Levels = ()
    drop: Levels = ()
    #: The error that may have been spent by then.
    alpha_spent: tuple[float, ...] = ()
    #: The final look's boundary while 1, 2, ... K hypotheses remain, if it steps down.
    step_down: Levels | None = None

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The patients added in each stage."""
        return Schedule.of_looks([(scale.control, scale.arm) for scale in self.scales])

    @functools.cached_property
    def cuts(self) -> Cuts:
        """The same rule in counts of successes."""
        reject = list(map(SequentialScale.reaching, self.scales, self.reject))
        stay = map(np.minimum, map(SequentialScale.passing, self.scales, self.drop), reject)
        steps = [self.scales[-1].reaching(level) for level in self.step_down or ()]
        return Cuts([*stay, *reject[len(self.drop) :]], reject, steps)

    def first(self, looks: int) -> Boundaries:
        """Those of some interim looks."""
        fields = self.scales, self.reject, self.drop, self.alpha_spent
        return Boundaries(*(field[:looks] for field in fields))  # type: ignore[arg-type]

    def then(self, scale: SequentialScale, reject: float | None, spent: float = 0.0) -> Boundaries:
        """With one more look, which is final until it is given a drop."""
        return Boundaries(
            (*self.scales, scale), (*self.reject, reject), self.drop, (*self.alpha_spent, spent)
        )

    def dropping(self, drop: float | None) -> Boundaries:
        """With the latest look as an interim that has this boundary to drop."""
        return attrs.evolve(self, drop=(*self.drop, drop))

    def without_drops(self) -> Boundaries:
        """The boundaries as they are if every drop is ignored."""
        return attrs.evolve(self, drop=(None,) * len(self.drop))

    def mirrored(self) -> Boundaries:
        """Interim boundaries for counts of failures, in which a drop is a rejection."""

        def negated(levels: Levels) -> Levels:
            return tuple(None if x is None else -x for x in levels)

        scales = tuple(scale.mirrored() for scale in self.scales)
        return Boundaries(scales, negated(self.drop), negated(self.reject), self.alpha_spent)
