"""How a Fisher design's boundaries follow from its error budget."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from multiarm.evaluation.probes import Probe
from multiarm.families.fisher.kernels import boundaries, differences, final, odds
from multiarm.families.fisher.kernels.boundaries import TOLERANCE
from multiarm.families.fisher.kernels.courses import Course, Member, Rows, courses_with
from multiarm.families.fisher.kernels.pooling import Pooling
from multiarm.kernels import binomial, chebyshev, logit
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints
from multiarm.trial import Sizes, Trial

# A cell whose error is past this share of its budget gets its maximum over odds ratios refined.
_NEAR_BUDGET = 0.7


class FisherRule(NamedTuple):
    """All that the boundaries depend on, other than ``f1`` and ``e1``."""

    sizes: Sizes
    arms: int
    alpha: float
    #: The most arms whose rejections count together as one error.
    counted: int
    #: The log odds ratios, of the other arms, over which errors are maximised.
    log_odds: tuple[float, ...]
    #: The numbers of arms that can continue.
    continuing: range
    #: The lowest final boundary.
    lowest_e2: int
    #: For each of ``continuing``, what the error left after the interim is divided by.
    divisors: tuple[float, ...]

    def budget(self, k: int, used: Any) -> Any:
        """The error that the final analysis may spend when k arms continue."""
        return np.maximum(self.alpha - used, 0) / self.divisors[k - self.continuing.start]

    @property
    def totals(self) -> range:
        """The values of z1."""
        return range(self.sizes.first_stage(self.arms) + 1)

    def second_totals(self, k: int) -> range:
        """The values of z2 when k arms continue."""
        return range(self.sizes.control2 + k * self.sizes.arm2 + 1)

    @property
    def interim_range(self) -> range:
        """The values of ``e1`` at which :func:`tails` is tabulated."""
        return boundaries.interim_range(
            self.sizes.control1, [self.sizes.arm1] * self.arms, self.alpha
        )

    def covers(self, arms: int, separate: bool) -> bool:
        """Whether, under the global null, any of so many arms is rejected within alpha."""
        # If a rejection stops no other arm, the boundaries do not budget for all the ways in
        # which part of the family can err.
        return self.counted == self.arms or (arms <= self.counted and not separate)

    def meets(self, probe: Probe, separate: bool) -> bool:
        """Whether every design meets a limit on error by construction."""
        null = not probe.power and len(set(probe.rates)) == 1
        return null and probe.limit >= self.alpha and self.covers(len(probe.arms), separate)

    def members(self, case: odds.Case) -> tuple[Member, tuple[Member, ...], tuple[Member, ...]]:
        """The control, the arms whose rejection is an error, and the others."""
        sizes = self.sizes
        ratios = sorted((0.0, *case), key=abs)
        arms = tuple(Member(sizes.arm1, sizes.arm2, ratio) for ratio in ratios)
        counted = min(ratios.count(0.0), self.counted)
        return Member(sizes.control1, sizes.control2), arms[:counted], arms[counted:]


@functools.lru_cache(maxsize=64)
def make_rule(
    sizes: Sizes,
    arms: int,
    alpha: float,
    counted: int,
    odds: tuple[float, ...],
    continuing: range,
    lead: bool,
    shares: tuple[float, ...] | None,
) -> FisherRule:
    """The rule for these odds ratios of the other arms, and these shares of the final error."""
    logs = (math.log(ratio) if ratio > 0 else -math.inf for ratio in (1.0, *odds))
    log_odds = tuple(sorted({min(max(log, -logit.INFINITE), logit.INFINITE) for log in logs}))
    control, arm = sizes.cumulative
    lowest = 1 if lead and arm >= control else -control
    weights = shares if shares and len(continuing) > 1 else (1.0,) * len(continuing)
    divisors = tuple(sum(weights) / weight if weight else math.inf for weight in weights)
    return FisherRule(sizes, arms, alpha, counted, log_odds, continuing, lowest, divisors)


@cached
def tails(rule: FisherRule) -> Floats:
    """The interim's error, as ``[e1 in rule.interim_range, z1]``."""

    def table(case: odds.Case) -> Floats:
        control, counted, others = rule.members(case)
        return differences.some_arm_reaches(
            control.first,
            tuple(member.first for member in counted),
            tuple(member.first for member in others),
            rule.interim_range,
            rule.totals,
        )

    worst = odds.maximise(
        table, rule.log_odds, rule.arms - 1, lambda x: (x > 1e-4) & (x < 1.5 * rule.alpha)
    )
    return np.minimum.accumulate(worst, axis=0)


@cached
def efficacy_boundary(rule: FisherRule, level: float) -> Ints:
    """For each z1, the smallest ``e1`` that spends at most ``level``."""
    return boundaries.smallest_within(tails(rule), rule.interim_range, level)


def spent(rule: FisherRule, z1: Ints, e1: Ints) -> Floats:
    """The interim's error for each ``(z1, e1)``; above alpha, only that it is so."""
    if e1.min() > rule.sizes.arm1:
        return np.zeros(len(z1))
    table = tails(rule)
    return table[np.clip(e1 - rule.interim_range.start, 0, len(table) - 1), z1]


def final_boundaries(
    rule: FisherRule,
    k: int,
    rows: Rows,
    used: Floats,
    z2: range,
    rough: bool = False,
    pooling: Pooling | None = None,
) -> Ints:
    """``e2[row, z2]`` for k continuing arms, when the interim has ``used`` so much of alpha.

    If ``rough``, the maximum over odds ratios is cut short, which can only lower a boundary.
    A rough table may have a column for each group of a ``pooling``.
    """
    budget = rule.budget(k, used)
    allowed = budget[:, None] + TOLERANCE

    def courses(case: odds.Case) -> dict[Course, int]:
        every = courses_with(*rule.members(case), False)
        return {course: ways for course, ways in every.items() if course.continuing == k}

    e2 = np.maximum.reduce(
        [
            boundaries.final_boundaries(courses(case), rows, z2, budget, rule.lowest_e2, pooling)
            for case in odds.landmarks(rule.log_odds, rule.arms - 1)
        ]
    )
    if rough or len(rule.log_odds) == 1:
        return e2

    def strain(case: odds.Case) -> Floats:
        """Raise the boundaries to suit a case; rank it by them, then by the budget it uses."""
        ways = courses(case)

        def error(index: Ints) -> Floats:
            chosen, levels = rows.take(index), e2[index]
            return np.sum([n * final.rejection(c, chosen, levels, z2) for c, n in ways.items()], 0)

        errors = error(np.arange(len(e2)))
        over = np.flatnonzero((errors > allowed).any(axis=1))
        if over.size:
            needed = boundaries.final_boundaries(
                ways, rows.take(over), z2, budget[over], rule.lowest_e2
            )
            e2[over] = np.maximum(e2[over], needed)
            errors[over] = error(over)
        return 2 * (e2 - rule.lowest_e2) + np.minimum(errors / allowed, 1)

    odds.maximise(strain, rule.log_odds, rule.arms - 1, lambda x: x % 2 > _NEAR_BUDGET)
    return e2


@cached
def final_table(rule: FisherRule, k: int, f1: int, e1: tuple[int, ...]) -> Ints:
    """A whole design's ``e2[z1, z2]`` for k continuing arms, before any floor on evidence."""
    rows = Rows(np.array(rule.totals), np.array(e1), f1)
    used = spent(rule, rows.z1, rows.e1)
    return final_boundaries(rule, k, rows, used, rule.second_totals(k)).astype(np.int32)


@cached
def _dropping(
    control: int, arm: int, delta: float, ends: tuple[float, float]
) -> tuple[Floats, Floats, Floats, float]:
    """P(T <= f1) for an effective arm as ``[node, f1 + control]``, and bounds on its maxima."""
    low, high = ends
    degree, error = chebyshev.degree_for((control + arm) * (low < high), TOLERANCE / 100)
    p = np.clip(low + (high - low) * chebyshev.nodes(degree), low, high)
    chances = np.zeros((len(p), control + arm + 1))
    laws = binomial.pmfs(control, p)[:, ::-1], binomial.pmfs(arm, np.minimum(p + delta, 1))
    for row, first, second in zip(chances, *laws, strict=True):
        x, y = binomial.bulk(first, 1e-22), binomial.bulk(second, 1e-22)
        row[x.start + y.start : x.stop + y.stop - 1] = np.convolve(
            first[x.start : x.stop], second[y.start : y.stop]
        )
    np.cumsum(chances, axis=1, out=chances)
    return chances, *chebyshev.bracket_maxima(chances), error


@cached
def _futility_boundary(
    control: int, arm: int, delta: float, ends: tuple[float, float], beta1: float
) -> int:
    chances, lower, upper, error = _dropping(control, arm, delta, ends)
    limit = beta1 + TOLERANCE
    allowed = int(np.argmax(np.append(upper + error > limit, True)))
    while allowed < len(lower) and lower[allowed] <= limit:
        if chebyshev.maximise(chebyshev.fit(chances[:, allowed]), 1e-13).value > limit:
            break
        allowed += 1
    return allowed - 1 - control


def futility_boundary(trial: Trial, sizes: Sizes, beta1: float) -> int:
    """The largest ``f1`` that drops the weakest effective arm with chance at most ``beta1``."""
    return _futility_boundary(
        sizes.control1, sizes.arm1, min(trial.deltas), trial.power_range, beta1
    )
