"""Exact operating characteristics over ranges of rates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.evaluation.calculator import Evaluated
from multiarm.evaluation.probes import every_arm, power_probes
from multiarm.kernels import logit
from multiarm.support.values import Floats

# The surface's rates run from 0.01 to 0.99, and then take in 0 and 1.
_WIDEST_LOG_ODDS = 4.6


def spread(high: float, points: int) -> Floats:
    """Rates from 0 to ``high``, closer together at the ends, where curves turn fastest."""
    return np.asarray(high * np.sin(np.linspace(0, np.pi / 2, points)) ** 2)


def null_error(design: Evaluated, p: Floats) -> Floats:
    """The FWER with every arm at each of the rates."""
    trial = design.trial
    found = design.calculator.along(np.zeros(trial.arms), logit.log_odds(p), every_arm(trial))
    return np.clip(found, 0, 1)


def power_line(design: Evaluated, index: int, p: Floats) -> Floats:
    """The chance behind one of the trial's :func:`power_probes`, at each control rate."""
    calculator = design.calculator
    line = [power_probes(design.trial, x, calculator.exchangeable)[index] for x in p.tolist()]
    return calculator.chance(np.array([x.rates for x in line]), line[0].arms, line[0].every)


def power(design: Evaluated, p: Floats) -> Floats:
    """The power, of the trial's kind, at each control rate."""
    count = len(power_probes(design.trial, float(p[0]), design.calculator.exchangeable))
    return np.min([power_line(design, index, p) for index in range(count)], axis=0).clip(0, 1)


class Surface(NamedTuple):
    """The FWER as ``[the other arms' rate, the control's rate]``, in two triangles.

    It jumps at the diagonal, above which rejecting one of the other arms is no error. Each
    triangle is NaN outside itself.
    """

    rates: Floats
    #: On and below the diagonal, where every arm is a true null.
    below: Floats
    #: Above the diagonal, and its limit on it. All NaN if no arm is a true null there.
    above: Floats


def error_surface(design: Evaluated, nulls: int, points: int) -> Surface:
    """The FWER with the first ``nulls`` arms at the control's rate and the rest at another.

    The rates are evenly spaced in log odds, so each diagonal of the grid has one odds ratio,
    and a calculator can find all of it at once.
    """
    calculator, everyone = design.calculator, every_arm(design.trial)
    inner, step = np.linspace(-_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, points - 2, retstep=True)
    rates = np.concatenate([[0.0], logit.rates(inner), [1.0]])
    free = np.array(everyone) > nulls
    columns, last = np.arange(1, points - 1), points - 1

    def triangle(sign: int, arms: tuple[int, ...]) -> Floats:
        values: Floats = np.full((points, points), np.nan)
        if not arms:
            return values
        for offset in (sign * np.arange(points - 2)).tolist():
            x = columns[(columns + offset > 0) & (columns + offset < last)]
            values[x + offset, x] = calculator.along(free * offset * step, inner[x - 1], arms)
        edge, side = (0, last) if sign < 0 else (last, 0)
        values[edge, columns] = calculator.along(free * sign * logit.INFINITE, inner, arms)
        # At a control rate of 0 or 1 there is no odds ratio.
        control, other = np.append(np.full(points, side), edge), np.append(range(points), edge)
        rows = np.where(np.append(False, free), rates[other, None], rates[control, None])
        values[other, control] = calculator.any_rejected(rows, arms)
        return values.clip(0, 1)

    return Surface(rates, triangle(-1, everyone), triangle(1, everyone[:nulls]))
