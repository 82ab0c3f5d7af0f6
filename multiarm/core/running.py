"""The part of a design that decides on data: a real trial's, or simulated ones'."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.analyst import Analyst
from multiarm.conduct.procedure import Procedure
from multiarm.conduct.tally import tally_patients
from multiarm.core.assessed import Assessed
from multiarm.errors import InvalidInput
from multiarm.evaluation import simulation
from multiarm.evaluation.rules import RULE, Comparison
from multiarm.support.shortcuts import author
from multiarm.support.values import Bools, Ints

_KEPT_SIZES = 256
_JOINT = (
    "its rule looks at all arms together, and its error rate is established for the planned "
    "sizes alone"
)


class Running(Assessed):
    """The methods of :class:`Design` that analyse a trial."""

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison:
        """:meth:`interim_rule` for one trial whose sizes missed the plan. By default, refuse."""
        raise self.cannot_adapt(_JOINT)

    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison:
        """:meth:`final_rule` for one trial whose sizes missed the plan. By default, refuse."""
        raise self.cannot_adapt(_JOINT)

    def cannot_adapt(self, why: str) -> InvalidInput:
        planned = self.sizes
        later = f", then {planned.control2} and {planned.arm2}" if planned.control2 else ""
        return InvalidInput(
            f"sizes must be as planned ({planned.control1} on the control and {planned.arm1} an "
            f"arm{later}, with none withdrawn while others go on) for this {self.family.label} "
            f"design: {why}"
        )

    def make_procedure(self, sizes1: Ints) -> Procedure:
        """How the design decides after a first stage of these sizes."""
        return Procedure(self, sizes1)

    @functools.cached_property
    def _procedures(self) -> dict[Any, Procedure]:
        return {}

    def procedure_at(self, make: Callable[[Any, Ints], Procedure], sizes1: Ints) -> Procedure:
        """A procedure, kept with its boundaries for further trials of the same sizes."""
        known, key = self._procedures, (make, *sizes1.tolist())
        if len(known) > _KEPT_SIZES:
            known.clear()
        return known.get(key) or known.setdefault(key, make(self, sizes1))

    def procedure_for(self, sizes1: Ints) -> Procedure:
        """:meth:`make_procedure`, unless that was written for a parent's rule."""
        made_by: Any = author(
            type(self), "make_procedure", (*RULE, "realised_interim", "realised_final")
        )
        return self.procedure_at(made_by.make_procedure, sizes1)

    def simulate(
        self, p: ArrayLike, replicates: int = 100_000, seed: int | None = None
    ) -> simulation.Simulation:
        """Estimate what :meth:`evaluate` computes, by running the decision rule on random data."""
        found = simulation.simulate(self, p, replicates, seed)
        if not self.trial.non_binding:
            return found
        errors = simulation.simulate(
            self.judged.as_stated() if self.trial.lower else self.judged, p, replicates, found.seed
        )
        return attrs.evolve(found, fwer=errors.fwer, se=attrs.evolve(found.se, fwer=errors.se.fwer))

    def look(self, stages: Any, sizes: Any = None, *, withdrawn: Any = None) -> Analysis:
        """Analyse a trial at its latest look."""
        return Analyst(self).look(stages, sizes, withdrawn)

    def interim(self, successes: Any, sizes: Any = None, *, withdrawn: Any = None) -> Analysis:
        """Analyse stage one.

        Parameters
        ----------
        successes
            Each arm's count of the trial's outcome: a list with the control first, or a mapping
            or pandas Series whose labels are :attr:`Trial.names`.
        sizes
            The patients in each arm, in the same way, if they differ from the plan.
        withdrawn
            Arms, by name or by number from 1, that are stopped by choice and will not go on.
        """
        return Analyst(self).interim(successes, sizes, withdrawn)

    def final(
        self, stage1: Any, stage2: Any = None, sizes: Any = None, *, withdrawn: Any = None
    ) -> Analysis:
        """Analyse a finished trial.

        Parameters
        ----------
        stage1, stage2
            Each stage's own counts, as for :meth:`interim`, with None in ``stage2`` for an arm
            that has none. Leave ``stage2`` out if there was none. Outcomes that came in after an
            arm left, or the trial stopped, go there too, and then need their sizes.
        sizes
            A pair of such lists, if the sizes differ from the plan.
        withdrawn
            Arms that were stopped by choice after the interim had sent them on.
        """
        return Analyst(self).final(stage1, stage2, sizes, withdrawn)

    def analyse(self, patients: Any, *, withdrawn: Any = None, **options: Any) -> Analysis:
        """Analyse data with one row a patient: the interim, or the end if stage two has any.

        ``patients`` is what :func:`read_patients` returns; or a path or a DataFrame, with that
        function's options.
        """
        tally = tally_patients(patients, self.trial, options, self.schedule)
        with tally.explaining():
            return Analyst(self, tally.names).tallied(tally, withdrawn)
