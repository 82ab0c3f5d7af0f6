"""A protocol's tables of operating characteristics over several rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multiarm.core.design import Design
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.probes import stops_for_efficacy
from multiarm.reports import detail
from multiarm.support.table import Table
from multiarm.support.text import show_value

_RATES = (0.1, 0.3, 0.5, 0.7, 0.9)


def _control_rates(
    design: Design, ends: tuple[float, float] | None, room: tuple[float, float]
) -> list[float]:
    """Round rates, the scored one, and the ends of any range that the trial names.

    A design that is dear to evaluate has the scored rate alone.
    """
    if detail.is_dear(design):
        return [design.trial.p_ess]
    rates = {*_RATES, design.trial.p_ess, *(ends or ())}
    return sorted(rate for rate in rates if room[0] - 1e-12 <= rate <= room[1] + 1e-12)


def _table(
    first: Mapping[str, Sequence[str]], chances: Mapping[str, Any], oc: OperatingCharacteristics
) -> Table:
    chances = dict(chances)
    trial = oc.design.trial
    if stops_for_efficacy(trial):
        chances["Stop early for efficacy"] = oc.stop_efficacy
    if trial.may_drop_early:
        chances["Stop early for futility"] = oc.stop_futility
    columns = {
        **first,
        **{name: [f"{x:.4f}" for x in values] for name, values in chances.items()},
        "Expected sample size": [f"{x:.2f}" for x in oc.ess],
    }
    return Table(tuple(columns), tuple(zip(*columns.values(), strict=True)))


def scenarios(design: Design, arm_names: Sequence[str] | None) -> dict[str, Table]:
    """Tables for no arm effective, every arm effective, and one at a time, by caption."""
    trial = design.trial
    names = [
        f"arm {arm}" + ("" if arm_names is None else f" ({arm_names[arm]})")
        for arm in range(1, trial.arms + 1)
    ]
    if trial.arms > 1 and len(set(trial.deltas)) == 1 and design.calculator.exchangeable:
        names = ["a given arm"]
    fwer = "FWER if drops are ignored" if trial.non_binding else "FWER"
    rates = _control_rates(design, trial.p_null, trial.all_null_rates)
    oc = design.evaluate([trial.null_rates(p) for p in rates])
    first = {"Control rate": [show_value(p) for p in rates]}
    tables = {"No arm effective": _table(first, {fwer: oc.fwer}, oc)}

    rates = _control_rates(design, trial.p_power, trial.all_power_rates)
    oc = design.evaluate([trial.alternative_rates(p) for p in rates])
    chances = {"Reject some arm": oc.fwp} if trial.arms > 1 else {}
    if trial.arms > 1 and trial.power == "all":
        chances["Reject every arm"] = oc.reject_all
    chances |= {f"Reject {name}": x for name, x in zip(names, oc.reject.T, strict=False)}
    first = {"Control rate": [show_value(p) for p in rates]}
    tables["Every arm effective"] = _table(first, chances, oc)

    if trial.arms > 1:
        alone = np.eye(trial.arms + 1, dtype=bool)[1 : len(names) + 1]
        rows = np.where(alone, trial.alternative_rates(), trial.null_rates())
        own = [
            design.calculator.any_rejected(x[None], (k,))[0]
            for k, x in enumerate(trial.flip(rows), 1)
        ]
        oc = design.evaluate(rows)
        others = "at the margin from" if trial.margin else "at"
        others += f" the control rate of {trial.p_ess:g}"
        caption = f"One arm effective, and the others {others}"
        chances = {"Reject that arm": np.clip(own, 0, 1), fwer: oc.fwer}
        tables[caption] = _table({"Effective arm": names}, chances, oc)
    return tables
