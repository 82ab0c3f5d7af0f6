"""Quick bounds on a probe's chance, for a whole band of ``alpha1`` at once.

As ``alpha1`` rises, one ``e1[z1]`` after another steps down, and each step changes the chance
by the difference between two rows. So the chance is a step function of ``alpha1`` that costs
little more than one design. Only the likely values of z1 and z2 are worked out, and the rest
is counted in the design's favour.
"""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np

from multiarm.evaluation.calculator import inclusion_exclusion
from multiarm.evaluation.probes import Probe
from multiarm.families.fisher import chances as fisher_chances
from multiarm.families.fisher import rule as fisher_rule
from multiarm.families.fisher.chances import OddsCurve
from multiarm.families.fisher.kernels.boundaries import TOLERANCE
from multiarm.families.fisher.kernels.courses import Course, Rows, course_chance
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.families.fisher.rule import FisherRule
from multiarm.kernels import binomial
from multiarm.kernels.cache import cached
from multiarm.support.values import Bools, Floats, Ints

#: The bands' edges, as shares of alpha. Lower bands have wider windows, which cost more.
EDGES = (1.0, 1 / 4, 1 / 16, 1 / 128, 1 / 4096, 0.0)
# The mass left out of each tail of z1 and z2, in a full look and in a rough one.
_TAIL = {False: 1e-5, True: 1e-3}
# The same in a fine look, and how near its limit a full look must be to call for one.
_FINE_TAIL, _NEAR = 1e-10, 5e-5
# From this n on, a rough look first saves more than it costs.
_LARGE = 100
# An f1 makes no difference to power if it drops an arm this seldom: at a probe's rates, and when
# all arms share their mean.
_NEVER, _SELDOM = 1e-11, 1e-4


class Query(NamedTuple):
    """The designs with one ``f1``, and a probe to hold them to."""

    rule: FisherRule
    f1: int
    efficacy: bool
    separate: bool
    probe: Probe
    #: Cover every lower ``f1`` too. Only for a limit on power.
    and_lower: bool = False
    #: Take fewer totals and odds ratios. For a limit on error, only if there is one odds ratio.
    rough: bool = False
    #: Take z2 in a few groups. Only for a rough look.
    pooled: bool = False
    #: Leave out errors made when several arms continue. Only for a limit on error.
    lone_arm: bool = False
    #: Take nearly all the totals.
    fine: bool = False

    @property
    def tail(self) -> float:
        """The mass left out of each tail of z1 and z2."""
        return _FINE_TAIL if self.fine else _TAIL[self.rough]

    @property
    def shared(self) -> Query:
        """For a limit on power, the one query that covers every ``f1`` too low to matter."""
        probe, arms = self.probe, self.rule.arms
        # That bound counts any early rejection, so it is close only for the chance of any.
        if not probe.power or len(probe.arms) < arms or (probe.every and arms > 1):
            return self
        idle = _idle_f1(*self.rule.sizes[:2], probe.rates)
        return self._replace(f1=idle, and_lower=True) if self.f1 < idle else self

    @property
    def quickest(self) -> Query:
        """The same, for the quickest look that is still close."""
        return self._replace(rough=True, pooled=self.rule.sizes.arm2 == self.rule.sizes.control2)


@cached
def _idle_f1(control: int, arm: int, rates: tuple[float, ...]) -> int:
    """The highest ``f1`` that makes no difference to the power at these rates."""

    def highest(p0: float, p1: float, chance: float) -> int:
        leads = np.convolve(binomial.pmf(control, p0)[::-1], binomial.pmf(arm, p1))
        return int(leads.cumsum().searchsorted(chance)) - 1 - control

    mean = float(np.average(rates, weights=[control] + [arm] * (len(rates) - 1)))
    return min(highest(rates[0], min(rates[1:]), _NEVER), highest(mean, mean, _SELDOM))


def band_of(rule: FisherRule, alpha1: float) -> int:
    """The band that holds a value of ``alpha1``."""
    return sum(alpha1 < edge * rule.alpha for edge in EDGES[1:])


def edge_boundary(rule: FisherRule, efficacy: bool, edge: int) -> Ints:
    """``e1`` at a band's upper edge, before it is raised to ``f1 + 2``."""
    if not efficacy:
        return np.full(len(rule.totals), rule.sizes.arm1 + 1)
    return fisher_rule.efficacy_boundary(rule, EDGES[edge] * rule.alpha)


def _shares(query: Query, curve: OddsCurve, rows: Rows, used: Floats, and_wider: bool) -> Floats:
    """Each row's chance given z1.

    To cover wider windows than a row's own, any arm outside the window counts as a success.
    Inside it the wider design's error at any boundary is no smaller, and its budget no larger,
    so its final boundaries are no lower.
    """
    rule, probe = query.rule, query.probe
    everyone = tuple(range(1, rule.arms + 1))
    relaxed = and_wider or query.and_lower
    continuing = rule.continuing[-1:] if query.and_lower else rule.continuing
    if query.lone_arm:
        continuing = range(continuing.start, 2)
    terms = inclusion_exclusion(probe.arms, probe.rates) if probe.every else {probe.arms: 1}
    tail = query.tail / sum(map(abs, terms.values()))

    def e2(k: int, z2: range) -> Ints:
        pooling = Pooling(z2, k, greatest=not probe.power) if query.pooled else None
        return fisher_rule.final_boundaries(rule, k, rows, used, z2, query.rough, pooling)

    shares = np.full(len(rows.z1), 2 * query.tail * probe.power)
    courses: collections.Counter[Course] = collections.Counter()
    for arms, sign in terms.items():
        own = curve.courses(arms, query.separate and not relaxed, continuing)
        courses.update({course: sign * ways for course, ways in own.items()})
        if not relaxed:
            shares += sign * fisher_chances.early_rejection(curve, rows, arms)
    late = fisher_chances.pooled_late_rejection if query.pooled else fisher_chances.late_rejection
    shares += late(curve, rows, courses, e2, tail)[0]
    if query.and_lower:
        shares += 1 - course_chance(next(iter(curve.courses(everyone, False, continuing))), rows)
    elif and_wider:
        shares += fisher_chances.early_rejection(curve, rows, everyone)
    return shares


def _likely_rows(query: Query, edge: int) -> tuple[OddsCurve, Ints, Floats, float]:
    """The rows worth working out, their mass, and the chance to be assumed for the rest."""
    curve = OddsCurve.through(query.rule.sizes, query.probe.rates)
    z1, (mass,) = curve.likely_z1(query.tail)
    if query.and_lower:
        # A lower f1 would undo the raising of e1 to f1 + 2, and so change the row.
        mass = mass * (edge_boundary(query.rule, query.efficacy, edge)[z1] >= query.f1 + 2)
    return curve, z1, mass, (1 - mass.sum()) * query.probe.power


@cached
def _steps(query: Query, bands: range) -> tuple[Floats, Floats]:
    """The values of ``alpha1`` at which the chance steps, and the chance before and after."""
    rule, f1 = query.rule, query.f1
    curve, z1, mass, rest = _likely_rows(query, bands.start)
    low, high = (
        np.maximum(edge_boundary(rule, query.efficacy, edge)[z1], f1 + 2)
        for edge in (bands.start, bands.stop)
    )
    which, rise = np.nonzero(np.arange((high - low).max() + 1) <= (high - low)[:, None])
    rows = Rows(z1[which], low[which] + rise, f1)
    used = fisher_rule.spent(rule, rows.z1, rows.e1)
    last = rows.e1 == high[which]
    # With one arm, z1 fixes the parity of its lead, so every other step changes nothing.
    kept = np.flatnonzero(last | (used != np.roll(used, -1)) | (used < 1e-9) | (rule.arms > 1))
    which, rows, used, last = which[kept], rows.take(kept), used[kept], last[kept]
    shares = _shares(query, curve, rows, used, False) * mass[which]
    steps = np.flatnonzero(~last)
    steps = steps[np.argsort(used[steps], kind="stable")]
    changes = np.append(shares[last].sum() + rest, shares[steps] - shares[steps + 1])
    return used[steps], np.cumsum(changes)


def chances(query: Query, band: int, alpha1: Floats) -> Floats:
    """A bound, in the designs' favour, on the probe's chance at values of ``alpha1`` in a band."""
    steps, values = _steps(query, range(band, band + 1))
    return values[steps.searchsorted(alpha1 + TOLERANCE, side="right")]


def screen(query: Query, band: int, alpha1: Floats) -> Floats:
    """:func:`chances`, unless a rough look rules every design out."""
    if query.probe.power and (len(query.rule.log_odds) > 1 or query.rule.sizes.control1 >= _LARGE):
        rough = chances(query._replace(rough=True), band, alpha1)
        if not query.probe.allows(rough.max()):
            return rough
    return chances(query, band, alpha1)


def may_meet(query: Query, band: int, alpha1: Floats, quickly: bool = False) -> Bools:
    """False for each value of ``alpha1`` in a band whose design surely breaks the probe.

    ``quickly`` stops at the quickest look, if there is one.
    """
    query = query.shared
    probe, plain = query.probe, len(query.rule.log_odds) == 1
    kept = np.ones(len(alpha1), dtype=bool)
    pooled = query.quickest.pooled and (probe.power or plain)
    if pooled:
        kept = probe.allows(chances(query.quickest, band, alpha1))
    if kept.any() and not (quickly and pooled):
        kept &= probe.allows((chances if pooled and plain else screen)(query, band, alpha1))
    return kept


def narrowly_fails(query: Query, band: int, alpha1: Floats) -> bool:
    """Whether a design lacks power by so little that a full look missed it."""
    query, probe = query.shared, query.probe
    if not probe.power or len(query.rule.log_odds) > 1:
        return False
    near = not probe.allows(chances(query, band, alpha1)[0] - _NEAR)
    return near and not probe.allows(chances(query._replace(fine=True), band, alpha1)[0])


def most_power_in(query: Query, band: int) -> float:
    """A bound on the power for every ``alpha1`` in a band."""
    return float(_steps(query, range(band, band + 1))[1].max())


def least_error(query: Query) -> float:
    """A quick lower bound on the error for every ``alpha1``."""
    return float(_steps(query.quickest._replace(lone_arm=True), range(len(EDGES) - 1))[1].min())


def _rows_at_edge(query: Query, edge: int) -> tuple[OddsCurve, Rows, Floats, float]:
    """:func:`_likely_rows`, with the narrowest window of any ``alpha1`` below a band's edge."""
    curve, z1, mass, rest = _likely_rows(query, edge)
    e1 = np.maximum(edge_boundary(query.rule, query.efficacy, edge)[z1], query.f1 + 2)
    return curve, Rows(z1, e1, query.f1), mass, rest


@cached
def most_power_below(query: Query, edge: int) -> float:
    """A bound on the power for every ``alpha1`` below a band's upper edge."""
    curve, rows, mass, rest = _rows_at_edge(query, edge)
    return float(_shares(query, curve, rows, np.zeros(len(mass)), True) @ mass + rest)


@cached
def least_error_below(query: Query, edge: int) -> float:
    """A bound on the error for every ``alpha1`` below a band's upper edge; 0 if there is none.

    It counts only final rejections from within the edge's window. A wider window adds to a cell's
    error at most what the edge spends, so taking that from the budget bounds its boundaries.
    """
    rule, probe = query.rule, query.probe
    reserve = 1 + max(rule.divisors)
    if probe.every or len(rule.log_odds) > 1 or rule.counted < rule.arms:
        return 0.0
    curve, rows, mass, _ = _rows_at_edge(query, edge)
    spent = fisher_rule.spent(rule, rows.z1, rows.e1)
    if spent.max() >= rule.alpha / reserve:
        return 0.0
    shares = _shares(query._replace(separate=False), curve, rows, reserve * spent, False)
    return float((shares - fisher_chances.early_rejection(curve, rows, probe.arms)) @ mass)
