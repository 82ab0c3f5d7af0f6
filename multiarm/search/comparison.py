"""One trial's best design in each family, side by side."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.errors import MultiarmError
from multiarm.evaluation import curves
from multiarm.search.optimise import fisher_within_reason, optimise, prepared
from multiarm.search.result import Result, find
from multiarm.support import checks, work
from multiarm.support.table import Table
from multiarm.trial import Trial

# The counted work, in about seconds, after which a family is called slow.
_WORK = 15.0
_COLUMNS = (
    "n",
    "max_n",
    "ess_null",
    "ess_alt",
    "max_fwer",
    "established_by",
    "min_power",
    "power_at_p_ess",
    "reason",
)


def _figures(result: Result) -> dict[str, Any]:
    design, trial = result.design, result.design.trial
    low, high = trial.all_power_rates
    figures = (
        design.n,
        design.max_n,
        *map(design.ess, trial.scored_rates),
        design.max_fwer(design.control).value,
        design.control.verdict(design).method,
        design.min_power().value,
        float(curves.power(design, np.clip([trial.p_ess], low, high))[0]),
    )
    return dict(zip(_COLUMNS, figures, strict=False))


def _row(trial: Trial, family: str, control: ErrorControl, criterion: Criterion) -> dict[str, Any]:
    optimiser = registry.resolve("optimiser", "exhaustive")
    try:
        search = prepared(trial, family, control, optimiser, criterion)
        if family == "fisher":
            found = fisher_within_reason(trial, control, optimiser, criterion)
        else:
            with work.limited(_WORK):
                found = find(search, optimiser, criterion) or "no feasible design was found"
        return {"reason": found} if isinstance(found, str) else _figures(found)
    except work.TooMuchWork:
        return {"reason": f"slow: name it, as in --family {family}, to wait for it"}
    except MultiarmError as refusal:
        return {"reason": str(refusal)}
    except Exception as error:
        return {"reason": f"it failed: {type(error).__name__}: {error}"}


def compare(
    trial: Trial, control: str | ErrorControl = "strong", criterion: str | Criterion = "weighted"
) -> Table:
    """Tabulate a trial's best design in each installed family, and in one stage.

    A row has ``n``, ``max_n``, the expected sizes with no arm effective and with all, the worst
    error rate and how that is known, the least power, and the power at ``p_ess``. If a family
    cannot serve, or would be slow, ``reason`` says so. The last row is the default search with
    ``stages=1``.

    Parameters
    ----------
    trial
        What the trial must achieve.
    control, criterion
        As for :func:`optimise`.
    """
    checks.instance("trial", trial, Trial)
    parts = registry.resolve("control", control), registry.resolve("criterion", criterion)
    names = dict.fromkeys(x.name for x in registry.plugins() if x.kind == "family")
    rows = {name: _row(trial, name, *parts) for name in names}
    if trial.stages > 1:
        try:
            single = optimise(
                attrs.evolve(trial, stages=1, stage_ratio=1, timing=None),
                None,
                parts[0],
                "exhaustive",
                parts[1],
            )
            rows[f"one stage ({single.design.family.name})"] = _figures(single)
        except MultiarmError as refusal:
            rows["one stage"] = {"reason": str(refusal)}
    return Table.from_records(
        {"family": name} | {x: row.get(x) for x in _COLUMNS} for name, row in rows.items()
    )
