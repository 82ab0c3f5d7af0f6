"""A trial's counts by stratum, and each arm against its concurrent controls within them."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.record import Record
from multiarm.document import Caution
from multiarm.kernels import stratified
from multiarm.kernels.score import score_statistic
from multiarm.kernels.stratified import UNKNOWN, Effect, Tables
from multiarm.support import checks
from multiarm.support.table import Table
from multiarm.support.values import Bools, Ints, read_only
from multiarm.trial import Trial

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Strata:
    """Events and patients as ``[stratum, stage, arm]``, control first."""

    #: The columns that gave the strata, and each stratum's values in them.
    columns: tuple[str, ...]
    names: tuple[str, ...]
    events: Ints = attrs.field(converter=read_only)
    sizes: Ints = attrs.field(converter=read_only)

    def against_control(self, arm: int, look: int | None = None) -> Tables:
        """Every stratum, over the stages in which an arm had patients, or those up to a look."""
        stages = self.sizes[:, :, arm].any(axis=0) if look is None else slice(look)
        events, sizes = (x[:, stages].sum(axis=1, dtype=float) for x in (self.events, self.sizes))
        return Tables(events[:, 0], sizes[:, 0], events[:, arm], sizes[:, arm])


def _with_both(tables: Tables) -> Bools:
    return (tables.n0 > 0) & (tables.n1 > 0)


def _only(tables: Tables, chosen: Any) -> Tables:
    return Tables(*(x[chosen] for x in tables))


def _successes(tables: Tables, trial: Trial) -> Tables:
    x0, n0, x1, n1 = tables
    return Tables(n0 - x0, n0, n1 - x1, n1) if trial.lower else tables


def _counts(tables: Tables) -> dict[str, int]:
    x0, n0, x1, n1 = (int(x.sum()) for x in tables)
    return {"events": x1, "patients": n1, "control_events": x0, "control_patients": n0}


def _effects(tables: Tables, level: float, difference: Any) -> dict[str, float]:
    quantile = -statistics.NormalDist().inv_cdf((1 - checks.probability("level", level)) / 2)
    found: dict[str, float] = {}
    for measure, method in (
        ("difference", difference),
        ("risk_ratio", stratified.risk_ratio),
        ("odds_ratio", stratified.odds_ratio),
    ):
        effect = method(tables, quantile) if len(tables.n0) else UNKNOWN
        found |= zip(_columns(measure), map(float, effect), strict=True)
    return found


def _columns(measure: str) -> tuple[str, str, str]:
    start = "" if measure == "difference" else f"{measure}_"
    return measure, f"{start}low", f"{start}high"


def effect_in(row: dict[str, Any], measure: str) -> Effect:
    """One measure's estimate and interval, from a row of either table."""
    return Effect(*(row[name] for name in _columns(measure)))


def _test(tables: Tables, trial: Trial) -> dict[str, float]:
    """The z statistic and the p-value. No exact test removes the control's rate at a margin."""
    if not len(tables.n0):
        return {"z": math.nan, "p_value": math.nan}
    tables = _successes(tables, trial)
    z = stratified.score(tables, -trial.margin)
    p = math.erfc(z / math.sqrt(2)) / 2 if trial.margin else stratified.exact_p_value(tables)
    return {"z": z, "p_value": p}


def by_arm(strata: Strata, trial: Trial, names: Sequence[str], level: float) -> Table:
    """See :meth:`Analysis.stratified`."""
    rows = []
    for arm, name in enumerate(names[1:], 1):
        whole = strata.against_control(arm)
        both = _with_both(whole)
        tables, alone = _only(whole, both), ~both & (whole.n0 + whole.n1 > 0)
        x0, n0, x1, n1 = (int(x.sum()) for x in _successes(whole, trial))
        rows.append(
            {"arm": arm, "name": name}
            | _effects(tables, level, stratified.difference)
            | _test(tables, trial)
            | {"unstratified_z": float(score_statistic(x0, n0, x1, n1, 0.0 - trial.margin))}
            | _counts(tables)
            | {"strata": int(both.sum()), "left_out": "; ".join(np.array(strata.names)[alone])}
        )
    return Table.from_records(rows)


def by_stratum(strata: Strata, names: Sequence[str], level: float) -> Table:
    """See :meth:`Analysis.by_stratum`."""
    rows = []
    for arm, name in enumerate(names[1:], 1):
        whole = strata.against_control(arm)
        for place in np.flatnonzero(whole.n0 + whole.n1).tolist():
            one = _only(whole, [place])
            rows.append(
                {"arm": arm, "name": name, "stratum": strata.names[place]}
                | _counts(one)
                | _effects(_only(one, _with_both(one)), level, stratified.newcombe)
            )
    return Table.from_records(rows)


def disagreements(strata: Strata, record: Record, history: Table) -> Iterator[Caution]:
    """Say where the data of an arm's last look, once stratified, cross a boundary otherwise."""
    trial = record.design.trial
    for row in history:
        if row["look"] != record.last_look(row["arm"]).number:
            continue
        whole = strata.against_control(row["arm"], row["look"])
        if not (both := _with_both(whole)).any():
            continue
        z = stratified.score(_successes(_only(whole, both), trial), -trial.margin)
        for kind, sign, boundary in (
            ("efficacy", 1, row["reject_z"]),
            ("futility", -1, row["drop_z"]),
        ):
            if boundary is None:
                continue
            if len({sign * (x - boundary) >= -_ROUNDING for x in (z, row["z"])}) > 1:
                yield Caution(
                    f"For {row['name']}, the stratified z ({z:.3f}) and the unstratified z "
                    f"({row['z']:.3f}) fall on different sides of the {kind} boundary "
                    f"({boundary:.3f}) at look {row['look']}. The decision is the design's, on the "
                    "totals: check how evenly the strata are shared between the groups."
                )
