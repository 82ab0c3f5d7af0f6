"""The part of a design that decides on data: a real trial's, or simulated ones'."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from multiarm.conduct import rehearsal
from multiarm.conduct.analysis import Analysis
from multiarm.conduct.entry import DataEntry
from multiarm.conduct.procedure import Procedure
from multiarm.conduct.tally import tally_patients
from multiarm.core.assessed import Assessed
from multiarm.errors import InvalidInput
from multiarm.evaluation import simulation
from multiarm.evaluation.forecast import Forecast, forecast
from multiarm.evaluation.rules import Comparison
from multiarm.kernels.plan import planned_sizes
from multiarm.support.inheritance import author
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
        if not self.trial.fits_two_stages:
            raise InvalidInput(
                f"stages must be 1 or 2 for {type(self).__name__}, which overrides "
                "realised_interim or realised_final: with more, the rule at any sizes comes from "
                f"cuts() alone; got {self.trial.stages}"
            )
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
        made_by: Any = author(type(self), "make_procedure")
        return self.procedure_at(made_by.make_procedure, sizes1)

    def simulate(
        self,
        p: ArrayLike,
        replicates: int = 100_000,
        seed: int | None = None,
        *,
        sizes: Any = None,
        strata: Any = None,
    ) -> simulation.Simulation:
        """Estimate the operating characteristics by running the design on random data.

        At the planned sizes this checks :meth:`evaluate`, which is exact. At other sizes it shows
        what missing the plan costs: each simulated trial is analysed as :meth:`look` would.

        Parameters
        ----------
        p
            The true rates, control first or by name; or rows of them.
        replicates
            The trials to simulate for each row of rates.
        seed
            Makes the result repeatable. The result holds the seed that was used.
        sizes
            A row for every stage, with the patients that each arm adds if it is still in; or None
            for a stage as planned. A design that spends by information takes a row for each look,
            however many. In others, the boundaries of a later stage that misses the plan are
            computed for each distinct course of the trial, so start with few ``replicates``.
        strata
            Each stratum's share of the patients, if they are randomised in blocks within strata.
            ``p`` then has a row for each stratum, and the decisions are still on the totals. An
            arm's null hypothesis is about its mean rate over all patients.

        Returns
        -------
        Simulation
            The fields of :class:`OperatingCharacteristics`, with standard errors in ``se``.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
        >>> design = ma.ExactBinomial().design(trial, n=19, f1=2, e1=8, f2=6)
        >>> short = design.simulate([0.2, 0.45, 0.45], 2000, seed=1, sizes=[[15, 16, 15], None])
        >>> print(f"{short.fwp:.2f} +- {short.se.fwp:.2f}")
        0.86 +- 0.01
        """
        planned = planned_sizes(self.schedule, self.trial.arms)
        patients = None if sizes is None else rehearsal.read_sizes(self, sizes)

        def simulated(stopping: Running, seed: int | None) -> simulation.Simulation:
            """Trials that stop by the options of this design, or of its twin with no drops."""
            if patients is None or np.array_equal(patients, planned):
                return simulation.simulate(stopping.as_stated(), p, replicates, seed, strata=strata)
            procedure = self.procedure_for(patients[0]).ending_at(len(patients))
            run = functools.partial(rehearsal.run_at_sizes, procedure, stopping.trial, patients)
            return simulation.simulate(self, p, replicates, seed, run, patients, strata)

        found = simulated(self.in_successes, seed)
        if not self.trial.non_binding:
            return found
        errors = simulated(self.judged, found.seed)
        return attrs.evolve(found, fwer=errors.fwer, se=attrs.evolve(found.se, fwer=errors.se.fwer))

    def forecast(self, p: ArrayLike, replicates: int = 100_000, seed: int = 0) -> Forecast:
        """Forecast the patients enrolled and the time taken, from the trial's accrual and delay.

        Enrolment goes on while a look is awaited, shared in the planned ratio among the groups
        still open. A group closes when it leaves, when the trial stops, or when it is full. A look
        falls ``delay`` after the control's last patient for it was enrolled, and a share
        ``dropout`` give no outcome. The look at which each arm leaves is simulated, with every
        drop obeyed.

        Parameters
        ----------
        p
            The true rates, control first or by name; or rows of them.
        replicates, seed
            As for :meth:`simulate`. With the defaults the means are right to about 0.2%.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3,
        ...                  accrual=8, delay=3)
        >>> forecast = ma.GroupSequential(drop=0).design(trial, n=12).forecast([0.2, 0.2, 0.2])
        >>> print(f"{forecast.ess:.1f} {forecast.enrolled:.1f} {forecast.duration:.1f}")
        63.5 80.8 11.3
        """
        return forecast(self, p, replicates, seed)

    def look(
        self,
        stages: Any,
        sizes: Any = None,
        *,
        withdrawn: Any = None,
        final_look: int | None = None,
    ) -> Analysis:
        """Analyse a trial at its latest look, from the counts of every stage so far.

        The result depends only on the design and these data. Adding a stage never changes what an
        earlier look decided.

        Parameters
        ----------
        stages
            A row for each stage so far, with each arm's count of the trial's outcome in that stage
            alone. A row is a list with the control first, or a mapping or pandas Series whose
            labels are :attr:`Trial.names`. An arm that has left has None. If futility is
            non-binding, a count for an arm that was just dropped means that it went on.
        sizes
            The patients behind each count, in the same way, if they differ from the plan. A row
            that is None is as planned. The boundaries are then computed for these sizes, and
            :attr:`Analysis.guarantee` says what holds. With its size, a count for an arm that has
            left is a late outcome: it changes no decision, and counts in the estimates.
        withdrawn
            Arms that were stopped by choice, each with the last look at which it was judged, as
            in ``{"Oral": 1}``. An arm is given by name, or by number from 1. A list of arms means
            the first look.
        final_look
            The number of the trial's last look, if looks were added or left out: by default
            ``trial.stages``. A look at which the control has its planned total is final whatever
            its number. Only a design that spends by information takes another value.

        Returns
        -------
        Analysis
            The decisions, with the history, conditional power and estimates.

        Examples
        --------
        >>> trial = ma.Trial(
        ...     arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3,
        ...     names=["Placebo", "Patch", "Oral"],
        ... )
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14)
        >>> design.look([[3, 6, 5]]).decisions
        ('continue', 'continue')
        >>> design.look(
        ...     [[3, 6, 5], [2, 9, None]], sizes=[None, [15, 13, None]], withdrawn={"Oral": 1}
        ... ).decisions
        ('reject', 'withdrawn')
        """
        return DataEntry(self, final_look=final_look).look(stages, sizes, withdrawn)

    def interim(self, successes: Any, sizes: Any = None, *, withdrawn: Any = None) -> Analysis:
        """Analyse the first of two stages. This is :meth:`look` with one row.

        Parameters
        ----------
        successes
            Each arm's count of the trial's outcome: a list with the control first, or a mapping
            or pandas Series whose labels are :attr:`Trial.names`.
        sizes
            The patients in each arm, in the same way, if they differ from the plan.
        withdrawn
            Arms, by name or by number from 1, that are stopped by choice and will not go on.

        Returns
        -------
        Analysis

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
        >>> design = ma.ExactBinomial().design(trial, n=19, f1=2, e1=8, f2=6)
        >>> design.interim([3, 7, 3]).decisions
        ('continue', 'drop')
        """
        return DataEntry(self).interim(successes, sizes, withdrawn)

    def final(
        self, stage1: Any, stage2: Any = None, sizes: Any = None, *, withdrawn: Any = None
    ) -> Analysis:
        """Analyse a finished trial of one or two stages. For more, use :meth:`look`.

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

        Returns
        -------
        Analysis

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
        >>> design = ma.ExactBinomial().design(trial, n=19, f1=2, e1=8, f2=6)
        >>> design.final([3, 7, 3], [4, 9, None]).decisions
        ('reject', 'drop')
        """
        return DataEntry(self).final(stage1, stage2, sizes, withdrawn)

    def analyse(
        self, patients: Any, *, withdrawn: Any = None, final_look: int | None = None, **options: Any
    ) -> Analysis:
        """Analyse data with one row a patient, at the latest stage that has any.

        Parameters
        ----------
        patients
            What :func:`read_patients` returns; or a path or a DataFrame.
        withdrawn, final_look
            As for :meth:`look`.
        **options
            For a path or a DataFrame, the options of :func:`read_patients`. Data with over twice
            the design's patients are refused as the wrong file, unless ``any_size=True``.

        Returns
        -------
        Analysis
            As from :meth:`look`. Its ``accounting`` says what became of every row.

        Examples
        --------
        >>> import pandas as pd
        >>> trial = ma.Trial(
        ...     arms=1, alpha=0.1, beta=0.2, delta=0.5, p_ess=0.2, names=["Usual", "New"]
        ... )
        >>> design = ma.ExactBinomial().design(trial, n=5, f1=0, e1=4, f2=2)
        >>> outcomes = [0, 1, 0, 0, 0] + [1, 1, 0, 1, 0]
        >>> data = pd.DataFrame({"arm": ["Usual"] * 5 + ["New"] * 5, "outcome": outcomes})
        >>> design.analyse(data.assign(stage=1)).conclusions
        ('New continues to stage 2.',)
        """
        any_looks = DataEntry(self, final_look=final_look).any_looks
        tally = tally_patients(patients, self.trial, options, self.schedule, any_looks=any_looks)
        with tally.explaining():
            return DataEntry(self, tally.names, final_look).tallied(tally, withdrawn)
