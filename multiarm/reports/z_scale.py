"""Any design's boundaries on the z scale, found by putting data to its decision rule.

The z statistic is the score statistic at the edge of the null hypothesis: without a margin, the
pooled z. Larger is better for the arm, whichever outcome is counted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multiarm.core.design import Design
from multiarm.evaluation import rules
from multiarm.kernels import binomial
from multiarm.kernels.score import score_statistic
from multiarm.reports.rule_views import share
from multiarm.support.values import Bools, Floats, Ints

#: The share of the control's counts, about the likeliest, over which a boundary's range is taken.
USUAL = 0.9
# In a large trial the range is taken over so many of them, evenly spaced.
_COUNTS = 31


class Level(NamedTuple):
    """One boundary at one look. Each field is NaN if no count crosses it."""

    #: At the control's likeliest count.
    z: float
    #: The lowest and highest over the control's usual counts.
    low: float
    high: float


class Levels(NamedTuple):
    """The boundaries at one look."""

    reject: Level
    drop: Level


_OFF = Level(np.nan, np.nan, np.nan)


def _compare(design: Design, look: int, control: Ints, arm: Ints) -> rules.Comparison:
    """Arm 1's totals, spread evenly over the stages, with other arms level with the control."""
    trial, schedule = design.trial, design.schedule
    control_sizes, arm_sizes = (np.array(x[: look + 1]) for x in schedule)
    level = np.rint(control * arm_sizes.sum() / control_sizes.sum()).astype(np.int64)
    groups = [share(control, control_sizes), share(arm, arm_sizes)]
    groups += [share(level, arm_sizes)] * (trial.arms - 1)
    stages = list(np.dstack(groups).swapaxes(0, 1))
    still_in = np.ones((len(control), trial.arms), dtype=bool)
    if look:
        still_in[:, design.family.most_continuing(trial) :] = False
        stages[-1][:, 1:] *= still_in
    found = design.look_rule(rules.SoFar(tuple(stages), still_in, np.zeros_like(still_in)))
    found = found.at_look(trial, final=look == trial.stages - 1)
    return rules.Comparison(found.statistic, found.reject, found.drop)


def _level(z: Floats, crossed: Bools, likelihood: Floats, upper: bool) -> Level:
    """The z nearest the middle that crosses a boundary. Arrays are ``[control, arm]``."""
    if upper:
        edge = np.where(crossed, z, np.inf).min(axis=1)
    else:
        edge = np.where(crossed, z, -np.inf).max(axis=1)
    reached = np.isfinite(edge)
    if not reached.any():
        return _OFF
    likeliest = edge[likelihood.argmax()]
    return Level(
        float(likeliest) if np.isfinite(likeliest) else np.nan,
        float(edge[reached].min()),
        float(edge[reached].max()),
    )


def _stated(boundary: ArrayLike | None) -> Level | None:
    """A boundary that is one finite number for all the data."""
    if boundary is None or len(values := np.unique(boundary)) > 1 or not np.isfinite(values[0]):
        return None
    return Level(*[float(values[0])] * 3)


def levels(design: Design, look: int, rate: float) -> Levels:
    """The boundaries at a look, numbered from 0, when the control has this rate of success.

    A design that has a scale of its own is given on that. A rule that holds z itself against a
    constant is given by that constant, and any other by the z of the count that just crosses it.
    """
    design = design.in_successes
    if (scale := design.account().scale) is not None:
        own = scale.reject[look], (*scale.drop, None)[look]
        return Levels(*(_OFF if x is None else Level(x, x, x) for x in own))
    control_size, arm_size = design.schedule.looks[look]
    mass = binomial.pmf(control_size, rate)
    usual = np.array(binomial.bulk(mass, (1 - USUAL) / 2))
    if len(usual) > _COUNTS:
        usual = np.union1d(
            usual[np.linspace(0, len(usual) - 1, _COUNTS).astype(int)], mass.argmax()
        )
    control, arm = np.meshgrid(usual, np.arange(arm_size + 1), indexing="ij")
    z = score_statistic(control, control_size, arm, arm_size, -design.trial.margin)
    shape = (z.size, design.trial.arms)
    try:
        with np.errstate(all="ignore"):
            found = _compare(design, look, control.ravel(), arm.ravel())
            rejects, drops = found.rejects(shape), found.drops(shape)
    except (LookupError, ValueError, ArithmeticError):
        # Some of these data would have stopped the trial earlier, and a rule may fail on those.
        if not look:
            raise
        return Levels(_OFF, _OFF)
    reject = _level(z, rejects[:, 0].reshape(z.shape), mass[usual], upper=True)
    drop = _level(z, drops[:, 0].reshape(z.shape), mass[usual], upper=False)
    if np.allclose(np.broadcast_to(found.statistic, shape)[:, 0], z.ravel()):
        return Levels(_stated(found.reject) or reject, _stated(found.drop) or drop)
    return Levels(reject, drop)
