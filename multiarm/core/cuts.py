"""Designs in which every decision is a cut in an arm's successes, by the control's."""

from __future__ import annotations

import abc
import functools
import hashlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from multiarm.conduct.pairwise import on_rates
from multiarm.core import cut_tables
from multiarm.core.given_cuts import read_cuts
from multiarm.core.pairwise import PairwiseDesign
from multiarm.document import Section
from multiarm.document.account import Account
from multiarm.errors import InvalidInput
from multiarm.evaluation import weakest
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.cuts import calculator_for
from multiarm.evaluation.rules import Comparison, SoFar
from multiarm.kernels.plan import Cuts
from multiarm.support import checks
from multiarm.support.inheritance import RULE, author, overrides
from multiarm.support.table import Table
from multiarm.support.values import Ints


class CutDesign(PairwiseDesign):
    """A design that is given by the fewest successes with which an arm crosses each boundary.

    A subclass writes :meth:`cuts`, and nothing else. Its decisions, exact chances, tables and
    saved files all read those cuts. It may have up to ten stages, its strong control is proven,
    and it can be analysed at any sizes.

    Examples
    --------
    Drop an arm that trails the control, and reject one that leads it by ``lead``:

    >>> class LeadDesign(ma.CutDesign):
    ...     def cuts(self):
    ...         *interims, last = (np.arange(control + 1) for control, _ in self.schedule.looks)
    ...         return interims, [x + self.lead for x in interims], last + self.lead
    >>> class Lead(ma.TestFamily):
    ...     design_type, max_stages = LeadDesign, 5
    ...     def ranges(self, space):
    ...         return {"lead": range(1, space.schedule.arm[0] + 1)}
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.2, stages=3)
    >>> round(Lead().design(trial, n=12, lead=8).max_fwer().value, 4)
    0.0743
    """

    has_more_stages = True

    @abc.abstractmethod
    def cuts(self) -> tuple[Any, Any, Any]:
        """The fewest successes so far with which an arm goes on, or is rejected.

        A row of cuts has a whole number for each count of the control's successes so far, from 0.
        A cut above the arm's size is never reached, and None is a boundary that is off.

        Returns
        -------
        stay, reject
            The cuts to go on, and to be rejected: each a list with a row for each interim. With
            one interim, its row alone will do.
        final
            The row of cuts to be rejected at the last look. A one-stage design may give it as
            ``reject``, which then comes first.
        """

    @functools.cached_property
    def checked_cuts(self) -> Cuts:
        """:meth:`cuts` with a row for each look, within range, and the trial's options applied."""
        trial = self.trial
        if not trial.fits_two_stages and not self.decides_by_cuts:
            raise InvalidInput(
                f"stages must be 1 or 2 for {type(self).__name__}, which overrides a comparison: "
                f"with more, the rule is cuts() alone; got {trial.stages}"
            )
        given = self.cuts()
        try:
            stay, reject, final = given
        except (TypeError, ValueError):
            name = f"what {type(self).__name__}.cuts returns"
            raise checks.invalid(name, given, "the three values (stay, reject, final)") from None
        return read_cuts(trial, self.schedule, stay, reject, final)

    @property
    def decides_by_cuts(self) -> bool:
        """False for a subclass that overrides a comparison, and so has a rule of its own."""
        return not overrides(type(self), CutDesign, RULE)

    def _on_statistic(self, look: int, control: Ints, arm: Ints) -> Comparison | None:
        """The comparison in terms of the design's own statistic, if it has one."""
        return None

    def compare_look(self, look: int, control: Ints, arm: Ints) -> Comparison:
        """Hold the successes so far against the cuts of a look, numbered from 0.

        The result is in terms of the design's own statistic where that decides as the cuts do,
        and otherwise of the arm's rate of success minus the control's.
        """
        cuts, (control_size, arm_size) = self.checked_cuts, self.schedule.looks[look]
        interim = look < self.trial.stages - 1
        reject, stay = cuts.reject[look][control], cuts.stay[look][control]
        own = self._on_statistic(look, control, arm)
        if own is not None:
            shape = np.broadcast_shapes(np.shape(control), np.shape(arm))
            applied = own.at_interim(self.trial) if interim else own
            if (applied.rejects(shape) == (arm >= reject)).all() and (
                not interim or (applied.drops(shape) == (arm < stay)).all()
            ):
                return own
        return on_rates(arm, arm_size, control / control_size, reject, stay if interim else None)

    def look_rule(self, so_far: SoFar) -> Comparison:
        if not self.decides_by_cuts:
            return super().look_rule(so_far)
        totals = so_far.totals
        return self.compare_look(so_far.look, totals[:, :1], totals[:, 1:])

    # Nothing below the public methods calls the next two. With PairwiseDesign as a base, they
    # serve a subclass that overrides a comparison, and so is judged as a two-stage rule.

    def compare_interim(self, control: Ints, arm: Ints) -> Comparison:
        return self.compare_look(0, control, arm)

    def compare_final(self, control1: Ints, arm1: Ints, control2: Ints, arm2: Ints) -> Comparison:
        return self.compare_look(self.trial.stages - 1, control1 + control2, arm1 + arm2)

    @functools.cached_property
    def identity(self) -> Hashable:
        if not self.decides_by_cuts:
            return super().identity
        return self.schedule, hashlib.blake2b(self.checked_cuts.key(), digest_size=16).digest()

    @functools.cached_property
    def planned_cuts(self) -> Cuts:
        return self.checked_cuts if self.decides_by_cuts else super().planned_cuts

    def make_calculator(self) -> Calculator:
        return calculator_for(self)

    def rules(self) -> list[str]:
        return cut_tables.in_words(self.trial) if self.decides_by_cuts else super().rules()

    def account(self) -> Account:
        if not self.decides_by_cuts:
            return super().account()
        return Account(
            test=f"an exact unconditional test, with boundaries for its {self.trial.outcomes} at "
            f"each count of the control's (the {self.family.label} design)"
        )

    def boundaries(self) -> dict[str, Any]:
        if not self.decides_by_cuts:
            return {}
        return cut_tables.as_saved(self.trial, self.schedule, self.checked_cuts)

    def agrees_with(self, saved: Any, same_decisions: bool) -> bool:
        # A file may list a parent's cuts for a rule that does not use them.
        return (
            super().agrees_with(saved, same_decisions) if self.decides_by_cuts else same_decisions
        )

    def boundary_tables(self) -> dict[str, Table]:
        if not self.decides_by_cuts:
            return super().boundary_tables()
        return cut_tables.by_look(self.trial, self.schedule, self.checked_cuts)

    def boundaries_by_look(self) -> dict[str, list[str]]:
        return cut_tables.at_the_expected_control(self.trial, self.schedule, self.checked_cuts)

    def weakest_rejection(self) -> weakest.Weakest | None:
        return weakest.least_of(self, weakest.by_cuts(self.schedule, self.checked_cuts))

    def summary_tables(self) -> list[Section]:
        # Rules that a subclass has put in words give the boundaries themselves.
        if author(type(self), "rules") is not CutDesign:
            return []
        return cut_tables.across_the_page(CutDesign.boundary_tables(self))
