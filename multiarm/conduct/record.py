"""What happened in one trial. Counts are of successes, with the control first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.procedure import Conducted, Onward, Procedure
from multiarm.evaluation.rules import settle_interim
from multiarm.support.values import Bools, Ints


@attrs.frozen(eq=False)
class Record:
    """One trial's data, and the way that it took."""

    #: The design, for the trial as the user stated it.
    design: Conducted
    #: Gives the design's procedure for stage-one sizes.
    procedures: Callable[[Ints], Procedure]
    stage1: Ints
    sizes1: Ints
    #: Everything after stage one, late outcomes included.
    stage2: Ints
    sizes2: Ints
    #: For each experimental arm: sent on to stage two, and withdrawn from it.
    continuing: Bools
    withdrawn: Bools
    #: Dropped by a non-binding rule, and sent on all the same.
    overruled: Bools

    @property
    def procedure(self) -> Procedure:
        """How the design decides in this trial."""
        return self.procedures(self.sizes1)

    @property
    def going(self) -> Bools:
        """The arms that are judged at the end."""
        return self.continuing & ~self.withdrawn

    @property
    def present(self) -> Bools:
        """The same, with the control first."""
        return np.append(self.going.any(), self.going)

    def onward(self, sizes2: Ints | None = None) -> Onward:
        """The trial as it enters a second stage of these sizes: by default, those that it had."""
        sizes = self.sizes2 if sizes2 is None else sizes2
        return Onward(self.stage1, self.continuing, self.going, sizes * self.present)

    @property
    def may_overrule(self) -> Bools:
        """The arms that a non-binding rule drops, and that could go on all the same."""
        procedure = self.procedure
        if not procedure.trial.non_binding:
            return np.zeros_like(self.continuing)
        free = settle_interim(
            procedure.trial.without_drops, procedure.interim(self.stage1[None]), 1
        )
        return free.continuing[0] & ~self.continuing & ~self.withdrawn

    def own(self, successes: Any, sizes: Any) -> Any:
        """Counts of success as counts of the user's own outcome, or back."""
        return sizes - successes if self.design.trial.lower else successes
