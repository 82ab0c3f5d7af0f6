"""A lower bound on the error of every design at one size, when other arms shift the totals.

Plain boundaries take all arms to share one rate. By Bonferroni's inequality none is above the
one at which a single arm errs with 1/K of the budget, and that needs no table of the design's.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiarm.evaluation.probes import Probe
from multiarm.families.fisher.rule import FisherRule
from multiarm.kernels import binomial
from multiarm.kernels.cache import cached
from multiarm.support.values import Floats, Ints

# The mass left out of each tail of one count, and of a total at a probe's rates.
_NEGLIGIBLE, _UNLIKELY = 1e-15, 1e-3
# Allows for rounding error.
_MARGIN = 1e-9


class _Law(NamedTuple):
    """The chances of one arm's lead, as ``[total, lead]``."""

    table: Floats
    leads: Ints
    totals: range


def _joint(control: int, arm: int, rates: Sequence[float], rest: Floats, totals: range) -> _Law:
    """P(the total, and the lead), a little short. ``rest`` is the law of the others' successes."""
    first, second = binomial.pmf(control, rates[0]), binomial.pmf(arm, rates[1])
    x, y = (np.array(binomial.bulk(mass, _NEGLIGIBLE)) for mass in (first, second))
    leads, sums = np.arange(y[0] - x[-1], y[-1] - x[0] + 1), np.arange(len(x) + len(y) - 1)
    pair = np.zeros((len(sums), len(leads)))
    pair[y + x[:, None] - x[0] - y[0], y - x[:, None] - leads[0]] = first[x, None] * second[y]
    others = np.array(totals)[:, None] - sums - x[0] - y[0]
    return _Law(np.pad(rest, 1).take(others + 1, mode="clip") @ pair, leads, totals)


def _at_rates(control: int, arm: int, rates: Sequence[float]) -> _Law:
    """P(the total, and the first arm's lead), at the likely totals."""
    rest = functools.reduce(np.convolve, (binomial.pmf(arm, p) for p in rates[2:]), np.ones(1))
    pair = np.convolve(binomial.pmf(control, rates[0]), binomial.pmf(arm, rates[1]))
    return _joint(control, arm, rates, rest, binomial.bulk(np.convolve(pair, rest), _UNLIKELY))


def _given_total(control: int, arm: int, arms: int, totals: range) -> tuple[_Law, Floats]:
    """P(the lead | the total) under the global null, and the mass that each total lacks."""
    patients = control + arms * arm
    p = (totals[0] + totals[-1]) / 2 / patients
    law = _joint(control, arm, (p, p), binomial.pmf((arms - 1) * arm, p), totals)
    table = law.table / np.maximum(binomial.pmf(patients, p)[totals, None], 1e-300)
    return law._replace(table=table), np.abs(1 - table.sum(axis=1)) + _MARGIN


def _at_least(law: _Law, leads: Ints) -> Floats:
    """The chance of each of these leads or more, as ``[total, *leads.shape]``."""
    tails = np.pad(law.table, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
    return tails.take(leads - law.leads[0], axis=1, mode="clip")


def _late(rule: FisherRule, k: int, p: float, null: _Law, lacking: Floats, leads: Ints) -> Floats:
    """A bound on P(the first arm is rejected at the end), for each of its stage-one ``leads``.

    The interim has spent at most half of alpha, and the other continuing arms have no successes.
    """
    control, arm = rule.sizes[2:]
    real = _at_rates(control, arm, (p, p) + (0.0,) * (k - 1))
    later, short = _given_total(control, arm, k, real.totals)
    allowed = rule.budget(k, rule.alpha / 2) / rule.arms - lacking.max() - short.max()
    # One boundary for each z2 and all z1, by bisection: `high` is always within the budget.
    low = np.full(len(real.totals), null.leads[0] + later.leads[0] - 1)
    high = np.full(len(real.totals), null.leads[-1] + later.leads[-1] + 1)
    tails, z2 = _at_least(later, np.append(later.leads, later.leads[-1] + 1)), np.arange(len(low))
    while (high - low).max() > 1:
        middle = (low + high + 1) // 2
        needed = np.clip(middle - null.leads[:, None] - later.leads[0], 0, len(later.leads))
        within = (null.table @ tails[z2, needed]).max(axis=0) <= allowed
        low, high = np.where(within, low, middle), np.where(within, middle, high)
    needed = np.maximum(high, rule.lowest_e2)[:, None] - leads
    tails = _at_least(real, np.append(real.leads, real.leads[-1] + 1))
    index = np.clip(needed - real.leads[0], 0, len(real.leads))
    return tails[z2[:, None], index].sum(axis=0) * (allowed > 0)


@cached
def _errors(rule: FisherRule, rates: tuple[float, ...]) -> tuple[Ints, Floats]:
    """The first arm's stage-one leads, and a bound on P(that lead, and the arm is rejected).

    In two stages it holds for leads above ``f1``. Where the interim spends more than half of
    alpha, ``e1`` is low. Elsewhere the final analysis has the other half, so ``e2`` is low.
    """
    control, arm = rule.sizes[:2]
    real = _at_rates(control, arm, rates)
    null, lacking = _given_total(control, arm, rule.arms, real.totals)
    level = rule.alpha / 2 if rule.continuing else rule.alpha
    reached = rule.arms * (_at_least(null, real.leads) + lacking[:, None]) <= level
    # Nothing is tabulated, and so nothing is rejected, below this.
    reached &= real.leads >= rule.interim_range.start
    if not rule.continuing:
        return real.leads, (real.table * reached).sum(axis=0)
    # The other arms share one lead, so all go on or none. It must be too low to stop the trial.
    reached &= (real.leads - np.array(real.totals)[:, None]) / 2 < rule.interim_range.start
    cases = {1, rule.arms} & set(rule.continuing)
    late = np.min([_late(rule, k, rates[0], null, lacking, real.leads) for k in cases], axis=0)
    return real.leads, (real.table * reached).sum(axis=0) * late


def least_error(rule: FisherRule, f1: int, probe: Probe) -> float:
    """A bound on a probe's error, for any ``e1`` and any futility boundary up to ``f1``."""
    if probe.power or probe.every or len(rule.log_odds) > 1:
        return 0.0
    arm = max(probe.arms, key=lambda arm: probe.rates[arm])
    control, *others = (p for index, p in enumerate(probe.rates) if index != arm)
    if probe.rates[arm] != control or set(others) <= {control} or (rule.continuing and any(others)):
        return 0.0
    leads, chances = _errors(rule, (control, control, *others))
    return float(chances[leads > f1].sum()) - _MARGIN
