"""Exact operating characteristics over ranges of rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.evaluation.calculator import Arms, Calculator, Evaluated
from multiarm.evaluation.probes import every_arm, power_probes
from multiarm.kernels import logit
from multiarm.support.values import Floats
from multiarm.trial import Trial

# The surface's rates run from 0.01 to 0.99, and then take in 0 and 1.
_WIDEST_LOG_ODDS = 4.6


def spread(ends: tuple[float, float], points: int) -> Floats:
    """Rates over a range, closer together at the ends, where curves turn fastest."""
    low, high = ends
    return np.minimum(low + (high - low) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2, high)


def at_odds(
    calculator: Calculator, ratios: Floats, p: Floats, arms: Arms, floor: float = 0
) -> Floats:
    """P(one of the arms is rejected) at control rates of success ``p``.

    ``ratios`` are the arms' log odds ratios to the edge of the null hypothesis. A chance below
    ``floor`` may be given as 0.
    """
    trial = calculator.trial
    if not trial.margin and floor > 0:
        return calculator.along_above(ratios, logit.log_odds(p), arms, floor)
    if not trial.margin:
        return calculator.along(ratios, logit.log_odds(p), arms)
    own = logit.rates(logit.log_odds(trial.null_edge(p))[:, None] + ratios)
    return calculator.any_rejected(np.column_stack([p, own]), arms)


def null_error(design: Evaluated, p: Floats) -> Floats:
    """The FWER under the global null at each control rate."""
    trial = design.trial
    found = at_odds(design.error_calculator, np.zeros(trial.arms), trial.flip(p), every_arm(trial))
    return np.clip(found, 0, 1)


def power_line(calculator: Calculator, trial: Trial, index: int, p: Floats) -> Floats:
    """The chance behind one of the trial's :func:`power_probes`, at each control rate."""
    line = [power_probes(trial, x, calculator.exchangeable)[index] for x in p.tolist()]
    rates = trial.flip(np.array([probe.rates for probe in line]))
    return calculator.chance(rates, line[0].arms, line[0].every)


def power(design: Evaluated, p: Floats) -> Floats:
    """The power, of the trial's kind, at each control rate."""
    count = len(power_probes(design.trial, float(p[0]), design.calculator.exchangeable))
    lines = [power_line(design.calculator, design.trial, index, p) for index in range(count)]
    return np.min(lines, axis=0).clip(0, 1)


class Surface(NamedTuple):
    """The FWER as ``[the other arms' rate, the control's rate]``, in two parts.

    It jumps at the edge of the null hypothesis, past which rejecting one of the other arms is no
    error. Each part is NaN outside itself.
    """

    #: The other arms' rates, and the control's.
    rates: Floats
    controls: Floats
    #: Where every arm is a true null.
    below: Floats
    #: Past the edge, and its limit on it. All NaN if no arm is a true null there.
    above: Floats


def error_surface(design: Evaluated, nulls: int, points: int) -> Surface:
    """The FWER with the first ``nulls`` arms on the edge of the null and the rest at another rate.

    Without a margin the rates are evenly spaced in log odds, so each diagonal of the grid has one
    odds ratio, and a calculator can find all of it at once.
    """
    calculator, everyone = design.error_calculator, every_arm(design.trial)
    trial, free = calculator.trial, np.array(everyone) > nulls
    inner, step = np.linspace(-_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, points - 2, retstep=True)
    rates = controls = np.concatenate([[0.0], logit.rates(inner), [1.0]])
    if trial.margin:
        controls = spread(trial.all_null_rates, points)
        rates = np.union1d(np.linspace(0, 1, points // 2), trial.null_edge(controls))
    edges = trial.null_edge(controls)

    def part(sign: int, arms: tuple[int, ...]) -> Floats:
        values: Floats = np.full((len(rates), points), np.nan)
        if not arms:
            return values
        for offset in (sign * np.arange(0 if trial.margin else points - 2)).tolist():
            x = np.arange(max(1, 1 - offset), points - 1 - max(offset, 0))
            values[x + offset, x] = calculator.along(free * offset * step, inner[x - 1], arms)
        if not trial.margin:
            far = calculator.along(free * sign * logit.INFINITE, inner, arms)
            values[0 if sign < 0 else -1, 1:-1] = far
        y, x = np.nonzero(np.isnan(values) & (sign * (rates[:, None] - edges) >= 0))
        own = np.where(free, rates[y, None], edges[x, None])
        values[y, x] = calculator.any_rejected(np.column_stack([controls[x], own]), arms)
        return values.clip(0, 1)

    flip = design.trial.flip
    return Surface(flip(rates), flip(controls), part(-1, everyone), part(1, everyone[:nulls]))
