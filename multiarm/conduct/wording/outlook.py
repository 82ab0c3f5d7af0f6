"""What lies ahead of a trial that goes on: its conditional power, and its next look."""

from __future__ import annotations

from typing import Any

import numpy as np

from multiarm.conduct import conclusions
from multiarm.conduct.wording import looks
from multiarm.conduct.wording.analysed import Analysed
from multiarm.document import Block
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
    later = (
        "later stages" if record.latest.number + 1 < looks.final_look(record) else "the last stage"
    )
    overruled = ", and this look's non-binding drops overruled" if record.may_overrule.any() else ""
    return [
        Table(
            ("Arm", "Under the alternative", "Under the observed rates"),
            tuple(row for row, shown in zip(rows, able, strict=True) if shown),
        ),
        f"Each is the chance that the arm is shown {conclusions.claim(trial)} by the end, with "
        f"{later} as planned{overruled}. The alternative is "
        f"{show_rates(trial.alternative_rates())}.",
    ]
