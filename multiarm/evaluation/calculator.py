"""The interface between a decision rule and its exact probabilities."""

from __future__ import annotations

import abc
import collections
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from multiarm.evaluation.looks import Looks
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import Rule
from multiarm.kernels import binomial, logit
from multiarm.kernels.plan import Sizes, as_sizes
from multiarm.support import checks, limits
from multiarm.support.values import Floats

Arms = tuple[int, ...]
Outcome = tuple[tuple[int, ...], tuple[int, ...]]


def inclusion_exclusion(arms: Arms, rates: Sequence[float] | None) -> dict[Arms, int]:
    """Write P(all of the arms are rejected) as a sum of multiples of P(any of some are).

    If ``rates`` are given, arms with equal rates are taken to be interchangeable.
    """
    groups = collections.defaultdict(list)
    for arm in arms:
        groups[arm if rates is None else rates[arm]].append(arm)
    terms = {}
    for counts in itertools.product(*(range(len(group) + 1) for group in groups.values())):
        taken = list(zip(groups.values(), counts, strict=True))
        subset = tuple(sorted(arm for group, count in taken for arm in group[:count]))
        if subset:
            ways = math.prod(math.comb(len(group), count) for group, count in taken)
            terms[subset] = ways if len(subset) % 2 else -ways
    return terms


class Calculator(abc.ABC):
    """Exact probabilities for one design.

    A rule with structure to exploit can supply its own through :meth:`Design.make_calculator`.
    It writes :meth:`any_rejected`, which searches and worst cases call most; :meth:`interim`, for
    expected sizes and chances of stopping; and :meth:`outcomes`, for the rest. Throughout,
    ``rates`` is ``[point, arm]`` with the control first, and ``arms`` holds experimental arms'
    numbers, from 1.
    """

    #: Whether the rule treats the experimental arms alike.
    exchangeable = False
    #: Whether it is known to drop no arm in a trial whose futility is off. If not, that is tried.
    obeys_futility = False
    #: The most by which a chance may be wrong, as unlikely outcomes are left out.
    neglected = 0.0
    #: Whether the control's paths are pooled, which makes chances a little too high.
    pooled = False
    #: Whether the last look steps down, so that an error may be likeliest with some nulls false.
    steps_down = False

    def __init__(self, design: Rule) -> None:
        self.design, self.trial, self.schedule = design, design.trial, design.schedule

    @functools.cached_property
    def sizes(self) -> Sizes:
        """The design's sizes, if it has one or two stages."""
        return as_sizes(self.schedule)

    @abc.abstractmethod
    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        """P(at least one of the arms is rejected), for each point."""

    @abc.abstractmethod
    def interim(self, rates: Floats) -> Floats:
        """``[point, column]``: P(every arm is dropped), then P(k arms continue) for k = 1..K."""

    @abc.abstractmethod
    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        """``{(psi, omega): chance at each point}``. Impossible outcomes may be left out.

        ``psi[k]`` is 1 if arm k + 1 is rejected and else 0, and ``omega[k]`` is its last stage.
        """

    def false_rejection(self, rates: Floats, arms: Arms) -> Floats:
        """:meth:`any_rejected` for arms that are true nulls. It must not be too low."""
        return self.any_rejected(rates, arms)

    def rough(self) -> Calculator | None:
        """A quick stand-in that shows a curve's shape, if whole curves would be too dear."""
        return None

    def repooled(self, times: float) -> Calculator:
        """The same with its paths pooled so many times as coarsely."""
        return self

    def all_rejected(self, rates: Floats, arms: Arms) -> Floats:
        """P(every one of the arms is rejected), for each point."""
        kinds = np.unique(rates, axis=1, return_inverse=True)[1].ravel().tolist()
        terms = inclusion_exclusion(arms, kinds if self.exchangeable else None)
        return np.sum([n * self.any_rejected(rates, some) for some, n in terms.items()], axis=0)

    def ess(self, rates: Floats) -> Floats:
        """The expected sample size, for each point."""
        control, arm = self.schedule.after(1).cumulative
        added = control + arm * np.arange(1, self.trial.arms + 1)
        return self.schedule.first_stage(self.trial.arms) + self.interim(rates)[:, 1:] @ added

    def by_look(self, rates: Floats) -> Looks:
        """What happens at each look. By default it is read from the methods above."""
        return Looks(self, rates)

    def along(self, log_odds_ratios: Floats, control_log_odds: Floats, arms: Arms) -> Floats:
        """:meth:`any_rejected` at many control rates, with the arms' odds ratios held fixed."""
        log_odds = control_log_odds[:, None] + np.append(0.0, log_odds_ratios)
        return self.any_rejected(logit.rates(log_odds), arms)

    def along_above(
        self, log_odds_ratios: Floats, control_log_odds: Floats, arms: Arms, floor: float
    ) -> Floats:
        """:meth:`along`, except that any value below ``floor`` may be given as 0."""
        return self.along(log_odds_ratios, control_log_odds, arms)

    def chance(self, rates: Floats, arms: Arms, every: bool) -> Floats:
        """:meth:`all_rejected` if ``every``, and otherwise :meth:`any_rejected`."""
        return self.all_rejected(rates, arms) if every else self.any_rejected(rates, arms)

    def screen(self, probe: Probe) -> float:
        """The probe's chance, or a quicker bound that errs in the design's favour."""
        return float(self.chance(np.array([probe.rates]), probe.arms, probe.every)[0])

    def may_meet(self, probe: Probe) -> bool:
        """False only if the design breaks the probe's limit. By default, by :meth:`screen`."""
        return bool(probe.allows(self.screen(probe)))

    def count_table(self, arms: Arms) -> Floats | None:
        """P(one of the arms is rejected | each arm's successes over both stages), if affordable.

        With it, the largest error rate over all rates gets a certified bound.
        """
        return None

    def null_ceiling(self, p: Floats, arms: Arms) -> Floats | None:
        """For each control rate, a proven limit on the chance of wrongly rejecting these arms.

        It must hold whatever the experimental rates, and be the chance of some event in a
        trial with the rates ``trial.null_rates(p)``. None if there is no proof.
        """
        return None

    def spends_at_most(self, arms: int) -> float:
        """A limit on rejecting any of so many arms under the global null.

        It must hold by construction, for every design that the family builds for this trial.
        """
        return 1.0

    def table_shape(self) -> list[int]:
        """The shape of a :meth:`count_table`."""
        control, arm = self.schedule.cumulative
        return [control + 1] + [arm + 1] * self.trial.arms

    def table_is_affordable(self) -> bool:
        """Whether such a table is within the limits."""
        most = limits.CERTIFIED_TWO_ARMS if self.trial.arms <= 2 else limits.CERTIFIED_MORE_ARMS
        return math.prod(self.table_shape()) <= most


class Evaluated(Rule, Protocol):
    """A rule with its calculator."""

    @property
    def calculator(self) -> Calculator: ...
    @property
    def error_calculator(self) -> Calculator: ...
    @property
    def max_n(self) -> int: ...


def finite(chances: Floats) -> Floats:
    """Refuse what a faulty calculator gave, before a worst case is made of it."""
    if not np.isfinite(chances).all():
        raise checks.invalid("each chance from a calculator", float(np.sum(chances)), "from 0 to 1")
    return chances


def from_table(table: Floats, rates: Floats) -> Floats:
    """Average a table of P(event | counts) over the counts, for each point."""
    factors = [binomial.pmfs(length - 1, p) for length, p in zip(table.shape, rates.T, strict=True)]
    return binomial.contract(table, factors)
