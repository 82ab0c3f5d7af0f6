"""The part of an analysis that its summary and reports are written from."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np

from multiarm.conduct import conclusions, history
from multiarm.conduct import estimates as estimation
from multiarm.conduct.course import course_of
from multiarm.conduct.estimates import Estimate
from multiarm.conduct.procedure import with_control
from multiarm.conduct.record import Record
from multiarm.conduct.roster import Roster
from multiarm.conduct.strata import Strata, by_arm, by_stratum
from multiarm.data.accounting import Accounting
from multiarm.errors import InvalidInput
from multiarm.support import checks
from multiarm.support.table import Table
from multiarm.support.values import Floats, read_only


@attrs.frozen(repr=False, slots=False)
class Analysed:
    """The decisions, data and estimates of an :class:`Analysis`."""

    #: ``"final"`` if the data reach the trial's last stage, and otherwise ``"interim"``.
    kind: str
    #: ``"reject"`` if the arm's null hypothesis is rejected, so that the arm is shown better;
    #: ``"drop"`` if it was stopped for futility, or not selected; ``"continue"``; ``"accept"`` if
    #: the trial ended without showing it better; ``"withdrawn"`` if it was stopped by choice; or
    #: ``"undecided"`` if another arm's rejection stopped the trial. The final analysis of two
    #: stages calls an undecided arm ``"accept"``. :attr:`conclusions` has these in words.
    decisions: tuple[str, ...]
    #: The look at which each arm was last judged, from 1.
    stages: tuple[int, ...]
    #: Each arm's statistic at that look. Larger is better, whichever outcome is counted. Its scale
    #: is the family's, and may change off the planned sizes: compare it only with its boundaries.
    statistics: tuple[float, ...]
    #: The boundary for rejection that applied to each arm, or None.
    reject_at: tuple[float | None, ...]
    #: The boundary for dropping that applied to each arm, or None.
    drop_at: tuple[float | None, ...]
    #: What a reader must know of how the analysis was done. If it was :attr:`adapted`, the first
    #: is the :attr:`guarantee`.
    notes: tuple[str, ...] = ()
    #: The arms' names, control first.
    names: tuple[str, ...] = ()
    #: The count of the trial's outcome over all stages, late outcomes included, control first.
    events: tuple[int, ...] = ()
    #: The patients behind those counts.
    patients: tuple[int, ...] = ()
    #: Whether the boundaries were computed anew, for a trial that departed from its plan.
    adapted: bool = False
    #: For an analysis of a file, what became of its rows.
    accounting: Accounting | None = attrs.field(default=None, eq=False, kw_only=True)
    #: If the data were read with ``strata=``, their counts by stratum.
    strata: Strata | None = attrs.field(default=None, eq=False, kw_only=True)
    _record: Record | None = attrs.field(default=None, eq=False, kw_only=True)

    @property
    def record(self) -> Record:
        """The trial's data and decisions as arrays, from which reports are made."""
        if self._record is None:
            raise InvalidInput("this needs an analysis that a design made from a trial's data")
        return self._record

    @property
    def design(self) -> Any:
        """The :class:`Design` that the trial was run by."""
        return self.record.design

    @property
    def stopped(self) -> bool:
        """Whether the trial is over."""
        return "continue" not in self.decisions

    @property
    def followed_rule(self) -> bool:
        """Whether the stopping rule was followed: no arm was withdrawn, or went on past a drop."""
        return self.record.followed_rule

    @property
    def conclusions(self) -> tuple[str, ...]:
        """Where each arm stands, as a sentence for a clinician, with any value label counted."""
        arms, source, counted = range(1, len(self.decisions) + 1), self.accounting, ""
        if source is not None and source.labelled and source.event_values:
            what = "The event" if self.design.trial.lower else "A success"
            counted = f" {what} is {' or '.join(map(repr, source.event_values))}."
        return tuple(conclusions.conclusion(self.record, arm, self.names) + counted for arm in arms)

    @property
    def guarantee(self) -> str:
        """Which control of errors holds for these decisions, in words."""
        return self.notes[0] if self.adapted else self.record.procedure.planned_guarantee

    @property
    def remarks(self) -> tuple[str, ...]:
        """The :attr:`notes` other than the guarantee."""
        return self.notes[1:] if self.adapted else self.notes

    @property
    def history(self) -> Table:
        """A row for every arm at every look that was held.

        The columns are:

        - ``look``, ``arm`` and ``name``;
        - the counts so far, as ``events``, ``patients``, ``control_events`` and
          ``control_patients``;
        - the cuts in force, as ``reject_count`` and ``drop_count`` (see :attr:`reject_counts`);
        - the rule's ``decision``, which is ``"left"`` for an arm that had left before, and
          ``departure``, which is ``"withdrawn"`` or ``"overruled"`` if it was not followed;
        - ``information``, the control's patients so far over its planned total, and
          ``alpha_spent``, the error that may have been spent by then, which is None unless the
          design spends by information;
        - ``z``, the score statistic, for which larger is better, with its boundaries ``reject_z``
          and ``drop_z``. For a design whose boundaries are not on z, these are the z of the two
          cuts, at the control's count. None is never crossed;
        - the same on the design's own scale, as ``statistic``, ``reject_at`` and ``drop_at``.
        """
        return history.by_look(self.record, self.names)

    @property
    def flow(self) -> Table:
        """A row for each stage and each arm that had patients in it. The control is arm 0.

        The columns are ``stage``, ``arm``, ``name``, the ``planned`` patients, the stage's own
        ``patients`` and ``events``, and whether they came ``late``, after the arm had left.
        """
        return history.flow(self.record, self.names)

    @property
    def reject_counts(self) -> tuple[int | None, ...]:
        """:attr:`reject_at` as each arm's own count: the fewest successes, or the most bad events.

        None if no count would have rejected it.
        """
        return tuple(self.record.crossings[look, k][0] for k, look in enumerate(self.stages, 1))

    @property
    def drop_counts(self) -> tuple[int | None, ...]:
        """:attr:`drop_at` in the same way: the most successes, or the fewest bad events."""
        return tuple(self.record.crossings[look, k][1] for k, look in enumerate(self.stages, 1))

    def conditional_power(self, p: Any, sizes: Any = None) -> Floats:
        """At an interim, each arm's exact chance of being shown better by the end of the trial.

        It is 1 for an arm that is rejected already, and 0 for any other that does not go on.
        Later looks follow the stopping rule, so a rival's success can cut an arm short. See
        :doc:`/running` for two cases of a very large trial in which it is approximate.

        Parameters
        ----------
        p
            The true rates, control first or by name; or rows of them.
        sizes
            The next stage's patients in the same way. Those of an arm that does not go on may be
            None. If futility is non-binding, a size sends a dropped arm on. Other stages have
            their planned sizes, but a design that spends by information aims at its planned total:
            see :doc:`/running`.

        Returns
        -------
        ndarray
            A chance for each experimental arm, with a row for each row of ``p``.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> interim = ma.GroupSequential(drop=0).design(trial, n=14).look([[3, 6, 2]])
        >>> interim.conditional_power([0.2, 0.45, 0.45]).round(2).tolist()
        [0.83, 0.0]
        """
        if self.kind != "interim":
            raise InvalidInput("conditional_power needs an interim analysis; got a final one")
        record, trial = self.record, self.design.trial
        roster, going = Roster(trial, self.names), record.latest.going
        rates = checks.rates("p", roster.in_order("p", p) if hasattr(p, "items") else p, trial.arms)
        if rates.ndim > 1:
            return read_only(np.array([self.conditional_power(row, sizes) for row in rates]))
        if sizes is None:
            patients = record.next_sizes(going)
        else:
            given = roster.counts("sizes", sizes)
            record = record.overruling(np.array([bool(size) for size in given[1:]]))
            patients = roster.required("sizes", given, with_control(record.latest.going))
            roster.check_limits([*record.sizes.tolist(), given], record.procedure)
        onward = record.entering(patients)
        found = (np.array(self.decisions) == "reject").astype(float)
        if onward.going.any():
            found += record.procedure.conditional_power(onward, trial.flip(rates))
        return read_only(found.clip(0, 1))

    @functools.cached_property
    def _known_estimates(self) -> dict[Any, tuple[Estimate, ...]]:
        return {}

    def estimates(
        self,
        level: float = 0.95,
        simultaneous: bool = False,
        *,
        measure: str = "difference",
        repeated: bool = False,
    ) -> tuple[Estimate, ...]:
        """Each arm's effect against the control, with an exact interval and p-value.

        The figures allow for the interim analyses, and are computed when first asked for.

        Parameters
        ----------
        level
            The two-sided confidence level.
        simultaneous
            Whether the p-values and intervals hold for all arms at once, by Bonferroni's method.
        measure
            ``"difference"``, ``"risk_ratio"`` or ``"odds_ratio"``, of the outcome that the trial
            counts.
        repeated
            Whether to give every arm repeated p-values and intervals, which assume no stopping
            rule. They are given unasked where no others hold: while the trial goes on, and for an
            arm that was withdrawn or went on past a drop.

        Returns
        -------
        tuple of Estimate
            One for each experimental arm.

        Examples
        --------
        >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
        >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5)
        >>> (arm,) = design.final([4, 8], [4, 9]).estimates(measure="risk_ratio")
        >>> print(f"{arm.observed:.3f} ({arm.low:.2f} to {arm.high:.2f})")
        2.125 (1.00 to 5.36)
        """
        request = estimation.Request(level, simultaneous, measure, repeated).checked()
        if not self.stopped:
            request = request._replace(repeated=True)
        known = self._known_estimates
        if request not in known:
            arms = enumerate(self.names[1:], 1)
            courses = [course_of(self.record, arm, name) for arm, name in arms]
            known[request] = estimation.estimates(courses, request)
        return known[request]

    def _strata(self, method: str) -> Strata:
        if self.strata is None:
            raise InvalidInput(f"{method} needs data that were read with strata= (--strata)")
        return self.strata

    def stratified(self, level: float = 0.95) -> Table:
        """Each arm against its concurrent controls, within the strata that ``strata=`` gave.

        It takes every stage in which the arm had patients, late outcomes included. The figures do
        not allow for the looks or for the number of arms. The columns are:

        - ``arm`` and ``name``;
        - Mantel and Haenszel's ``difference`` in the outcome that the trial counts, with ``low``
          and ``high`` by Sato's variance, or by Newcombe's method where that is 0;
        - their ``risk_ratio`` and ``odds_ratio``, each with its ``_low`` and ``_high``, by the
          variances of Greenland and Robins, and of Robins, Breslow and Greenland;
        - the Cochran-Mantel-Haenszel ``z``, for which larger is better, and the exact one-sided
          conditional ``p_value``. With a margin they are Miettinen and Nurminen's stratified z at
          the margin and its normal p-value. ``unstratified_z`` is the score statistic;
        - the ``events``, ``patients``, ``control_events`` and ``control_patients`` in the
          ``strata`` that have both groups, and the names of those ``left_out``.

        A figure of which the data say nothing is NaN. A ratio of 0 or infinity has no interval,
        and so runs from 0 to infinity.

        Parameters
        ----------
        level
            The two-sided confidence level.
        """
        return by_arm(self._strata("stratified"), self.design.trial, self.names, level)

    def by_stratum(self, level: float = 0.95) -> Table:
        """A row for each arm and ``stratum``, with the counts and effects of :meth:`stratified`.

        The difference has Newcombe's interval.
        """
        return by_stratum(self._strata("by_stratum"), self.names, level)
