"""The summary's table, with a column for each look."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from multiarm.core.running import Running
from multiarm.kernels.plan import Schedule
from multiarm.support.inheritance import sound
from multiarm.support.table import Table
from multiarm.support.values import Floats


def _chances(values: Iterable[float]) -> list[str]:
    return [f"{max(value, 0.0):.4f}" for value in values]


def to_enrol(design: Running) -> Schedule:
    """The design's schedule, with the patients at each look raised for dropout."""
    raised = design.trial.to_enrol
    return Schedule.of_looks((raised(c), raised(a)) for c, a in design.schedule.looks)


def _patients(design: Running, heading: str, schedule: Schedule) -> dict[str, list[Any]]:
    arms, later = design.trial.arms, design.family.most_continuing(design.trial.in_successes)
    control, arm = zip(*schedule.looks, strict=True)
    in_all = [schedule.first(look + 1).total(arms, later) for look in range(schedule.stages)]
    return {
        f"{heading} so far: control": list(control),
        f"{heading} so far: each arm": list(arm),
        f"{heading} so far: at most, in all": in_all,
    }


def alpha_spent(design: Running) -> Floats:
    """The chance of a false rejection by each look, with no arm effective at the assumed rate."""
    null = np.array(design.trial.in_successes.scored_rates[:1])
    spent: Floats = design.error_calculator.by_look(null).first_rejection[0].cumsum()
    return spent


def _stopping(design: Running) -> dict[str, list[Any]]:
    trial = design.trial
    alternative = np.array(trial.in_successes.scored_rates[1:])
    found = design.calculator.by_look(alternative).first_rejection[0]
    # A control that gives each arm its own alpha does not hold the FWER to it.
    spent = "Alpha spent" if design.control.counted(trial) == trial.arms else "FWER"
    rows = {
        f"{spent} so far": _chances(alpha_spent(design)),
        "Some arm rejected so far, if all effective": _chances(found.cumsum()),
    }
    for p, case in zip(trial.scored_rates, ("no arm effective", "all effective"), strict=True):
        oc = design.evaluate(p)
        if trial.efficacy:
            rows[f"Stop for efficacy, if {case}"] = _chances(oc.efficacy_by_stage)
        if trial.may_drop_early:
            rows[f"Stop for futility, if {case}"] = _chances(oc.futility_by_stage)
    return rows


def look_table(design: Running) -> Table:
    """Patients, numbers to enrol, boundaries, alpha spent and chances of stopping."""
    stages = design.trial.stages
    rows = {"Information fraction": [f"{share:.3f}" for share in design.schedule.fractions]}
    rows |= _patients(design, "Patients", design.schedule)
    if design.trial.dropout:
        rows |= _patients(design, "To enrol", to_enrol(design))
    rows |= sound(design.in_successes, "boundaries_by_look")() | _stopping(design)
    cells = ((name, *map(str, row), *[""] * (stages - len(row))) for name, row in rows.items())
    return Table(("Look", *(str(look + 1) for look in range(stages))), tuple(cells))
