"""What lies ahead of a trial that goes on: its conditional power, and its next look."""

from __future__ import annotations

from typing import Any

import numpy as np

from multiarm.conduct import conclusions, history
from multiarm.conduct.analysed import Analysed
from multiarm.conduct.wording import looks
from multiarm.document import Block, Cards, shown
from multiarm.support.table import Table
from multiarm.support.text import show_rates
from multiarm.support.values import Floats


def prospects(analysis: Analysed, sizes: Any = None) -> dict[str, Floats]:
    """Each arm's conditional power, under the alternative and under the observed rates."""
    observed = np.divide(analysis.events, analysis.patients)
    rates = {"alternative": analysis.design.trial.alternative_rates(), "observed": observed}
    return {name: analysis.conditional_power(p, sizes) for name, p in rates.items()}


def conditional_power(analysis: Analysed) -> list[Block]:
    """Each arm's conditional power and what it means; nothing if no arm can go on."""
    record, trial = analysis.record, analysis.design.trial
    able = record.latest.going | record.may_overrule
    if not able.any():
        return []
    sizes = record.next_sizes(able)
    chances = [[f"{x:.3f}" for x in values] for values in prospects(analysis, sizes).values()]
    rows = zip(analysis.names[1:], *chances, strict=True)
    later = record.procedure.to_come(record.latest.onward)
    overruled = " This look's non-binding drops are overruled." if record.may_overrule.any() else ""
    return [
        Table(
            ("Arm", "Under the alternative", "Under the observed rates"),
            tuple(row for row, kept in zip(rows, able, strict=True) if kept),
        ),
        f"Each is the chance that the arm is shown {conclusions.claim(trial)} by the end, with "
        f"{later}.{overruled} The alternative is "
        f"{show_rates(trial.alternative_rates())}.",
    ]


def next_look(analysis: Analysed) -> list[Block]:
    """What each arm that can go on would need at the next look; nothing if none can."""
    record, trial = analysis.record, analysis.design.trial
    if not (record.latest.going | record.may_overrule).any():
        return []
    coming, rows = history.next_look(record, analysis.names), []
    for row in coming:
        events, patients = analysis.events[row["arm"]], analysis.patients[row["arm"]]
        more = {"Arm": row["name"], "Patients to come": row["patients"] - patients}
        needed = looks.in_counts(analysis, row, (events, patients))
        rows.append(more | needed | looks.on_scale(analysis, row))
    row = coming[0]
    spent = ""
    if row["alpha_spent"] is not None:
        spent = f", and the alpha spent will be {shown.small(row['alpha_spent'])}"
    return [
        f"Look {row['look']} is due when {row['control_patients']:,} patients on the control have "
        f"an outcome. The information will then be {row['information']:.3f}{spent}.",
        Cards(Table.from_records(rows)),
        f"The counts are {trial.outcomes} among the patients to come. They suppose that the other "
        f"arms keep their observed rates, so that the control has {row['control_events']:,} of "
        f"{row['control_patients']:,}. The boundaries that apply will follow from the data then.",
    ]
