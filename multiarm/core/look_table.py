"""The summary's table, with a column for each look."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from multiarm.support.inheritance import sound
from multiarm.support.table import Table
from multiarm.support.values import Floats


def _chances(values: Iterable[float]) -> list[str]:
    return [f"{max(value, 0.0):.4f}" for value in values]


def _patients(design: Any) -> dict[str, list[Any]]:
    trial = design.trial
    control, arm = zip(*design.schedule.looks, strict=True)
    later = design.family.most_continuing(trial.in_successes)

    def in_all(control: Iterable[int], arm: list[int]) -> list[int]:
        return [
            c + later * a + (trial.arms - later) * arm[0] for c, a in zip(control, arm, strict=True)
        ]

    rows: dict[str, list[Any]] = {
        "Information fraction": [f"{size / control[-1]:.3f}" for size in control],
        "Patients so far: control": list(control),
        "Patients so far: each arm": list(arm),
        "Patients so far: at most, in all": in_all(control, list(arm)),
    }
    if trial.dropout:
        on_control, on_arm = (list(map(trial.to_enrol, sizes)) for sizes in (control, arm))
        rows |= {
            "To enrol so far: control": on_control,
            "To enrol so far: each arm": on_arm,
            "To enrol so far: at most, in all": in_all(on_control, on_arm),
        }
    return rows


def alpha_spent(design: Any) -> Floats:
    """The chance of a false rejection by each look, with no arm effective at the assumed rate."""
    null = np.array(design.trial.in_successes.scored_rates[:1])
    spent: Floats = design.error_calculator.by_look(null).first_rejection[0].cumsum()
    return spent


def _stopping(design: Any) -> dict[str, list[Any]]:
    trial = design.trial
    alternative = np.array(trial.in_successes.scored_rates[1:])
    found = design.calculator.by_look(alternative).first_rejection[0]
    rows = {
        "Alpha spent so far": _chances(alpha_spent(design)),
        "Some arm rejected so far, if all effective": _chances(found.cumsum()),
    }
    for p, case in zip(trial.scored_rates, ("no arm effective", "all effective"), strict=True):
        oc = design.evaluate(p)
        if trial.efficacy:
            rows[f"Stop for efficacy, if {case}"] = _chances(oc.efficacy_by_stage)
        if trial.may_drop_early:
            rows[f"Stop for futility, if {case}"] = _chances(oc.futility_by_stage)
    return rows


def look_table(design: Any) -> Table:
    """Patients, numbers to enrol, boundaries, alpha spent and chances of stopping."""
    stages = design.trial.stages
    rows = (
        _patients(design) | sound(design.in_successes, "boundaries_by_look")() | _stopping(design)
    )
    cells = ((name, *map(str, row), *[""] * (stages - len(row))) for name, row in rows.items())
    return Table(("Look", *(str(look + 1) for look in range(stages))), tuple(cells))
