"""What it costs in power if the control's first stage is one patient short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.conduct.procedure import Procedure
from multiarm.core.design import Design
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import Probe, every_arm, power_probes
from multiarm.kernels import sequential
from multiarm.kernels.paths import Group
from multiarm.kernels.plan import planned_sizes
from multiarm.support.values import Ints

_REPLICATES, _SEED = 20_000, 0


class Shortfall(NamedTuple):
    """The power of the trial's kind, at a control rate of ``p_ess``."""

    #: As planned, and with the control one patient short.
    planned: float
    short: float
    #: The standard error of ``short`` if it was simulated, and 0 if it is exact.
    se: float


def _exact(procedure: Procedure, probe: Probe) -> float | None:
    """The chance behind one requirement on power, if the rule at these sizes is given by cuts."""
    trial, rates, groups = procedure.trial, np.array(probe.rates), {}
    for arm in every_arm(trial):
        if (plan := procedure.plan(arm, None)) is None:
            return None
        control = sequential.Control(plan.schedule.control, rates[:1])
        groups[arm] = Group(plan.schedule.arm, plan.cuts, rates[[arm]])
    counted = [groups.pop(arm) for arm in probe.arms]
    others = list(groups.values())
    if probe.every:
        return float(sequential.all_rejected(control, counted, others, trial.separate)[0])
    return float(sequential.any_rejected(control, counted, others, separate=trial.separate).sum())


def _short(design: Design, sizes: Ints, probe: Probe) -> tuple[float, float]:
    """That chance at these sizes, and its standard error."""
    if (exact := _exact(design.procedure_for(sizes[0]), probe)) is not None:
        return exact, 0.0
    found = design.simulate(probe.rates, _REPLICATES, _SEED, sizes=sizes)
    if len(probe.arms) == 1:
        return float(found.reject[probe.arms[0] - 1]), float(found.se.reject[probe.arms[0] - 1])
    if probe.every:
        return float(found.reject_all), float(found.se.reject_all)
    return float(found.fwp), float(found.se.fwp)


def power_one_short(design: Design) -> Shortfall | None:
    """The power if stage one has one patient too few on the control, and all else is as planned.

    None if the design cannot be analysed at other sizes, or its control has only one patient.
    """
    design = design.in_successes
    trial, sizes = design.trial, planned_sizes(design.schedule, design.trial.arms)
    sizes[0, 0] -= 1
    if not sizes[0, 0]:
        return None
    probes = power_probes(trial, trial.p_ess)
    try:
        short, se = min(_short(design, sizes, probe) for probe in probes)
    except InvalidInput:
        return None
    planned = (design.calculator.chance(np.array([x.rates]), x.arms, x.every)[0] for x in probes)
    return Shortfall(float(min(planned)), short, se)
