"""Tabulate the best design over many scenarios."""

from __future__ import annotations

import concurrent.futures
from collections.abc import Iterable, Mapping
from typing import Any

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.core.storage import trial_fields
from multiarm.errors import InvalidInput, NoFeasibleDesign
from multiarm.search.optimise import optimise
from multiarm.search.optimiser import Optimiser
from multiarm.support import checks
from multiarm.support.progress import Progress, hidden
from multiarm.support.table import Table
from multiarm.trial import Trial

_ALWAYS_SHOWN = ("arms", "alpha", "beta", "delta", "p_ess")
_FIGURES = (
    "max_n",
    "ess_null",
    "ess_alt",
    "max_fwer",
    "min_power",
    "established_by",
    "score",
    "proven",
)


def _failed(error: BaseException) -> dict[str, Any]:
    return {"status": "error", "message": f"{type(error).__name__}: {error}"}


def _solve(trial: Trial, options: Mapping[str, Any]) -> dict[str, Any]:
    """One scenario's row. It runs in a worker, so it takes and returns what pickles."""
    try:
        with hidden():
            result = optimise(trial, **options)
            design = result.design
            figures = (
                design.max_n,
                *map(design.ess, trial.scored_rates),
                design.max_fwer(design.control).value,
                design.min_power().value,
                design.control.verdict(design).method,
                result.score,
                result.proven,
            )
    except (NoFeasibleDesign, InvalidInput) as error:
        status = "infeasible" if isinstance(error, NoFeasibleDesign) else "refused"
        return {"status": status, "message": str(error)}
    except Exception as error:
        return _failed(error)
    listed = {name: x for name, x in design.parameters.items() if not isinstance(x, tuple)}
    chosen = {"family": design.family.name, "message": result.note} if result.note else {}
    return {"status": "ok", **chosen, **listed, **dict(zip(_FIGURES, figures, strict=True))}


def _cell(value: Any) -> Any:
    return ", ".join(map(str, value)) if isinstance(value, list) else value


def sweep(
    trials: Iterable[Trial] | Mapping[str, Trial],
    family: str | TestFamily | None = None,
    control: str | ErrorControl = "strong",
    optimiser: str | Optimiser = "exhaustive",
    criterion: str | Criterion = "weighted",
    *,
    executor: concurrent.futures.Executor | None = None,
) -> Table:
    """Run :func:`optimise` on each trial, and return one row a trial, in order.

    A row has the trial's fields, its ``status``, and the design's parameters and figures. If
    the status is ``"infeasible"``, ``"refused"`` for a trial that the family cannot serve, or
    ``"error"`` if the search raised anything else, ``message`` says why.

    Parameters
    ----------
    trials
        The scenarios. The keys of a mapping become a ``scenario`` column.
    family, control, optimiser, criterion
        As for :func:`optimise`.
    executor
        Runs the scenarios, and is left open. By default they run here, one by one.
    """
    if isinstance(trials, str) or not isinstance(trials, Iterable):
        raise checks.invalid("trials", trials, "a list of Trial, or a mapping of names to them")
    labels = [{"scenario": name} for name in trials] if isinstance(trials, Mapping) else None
    listed = [
        checks.instance("each of trials", x, Trial)
        for x in (trials.values() if isinstance(trials, Mapping) else trials)
    ]
    named = {"family": family, "control": control, "optimiser": optimiser, "criterion": criterion}
    options = {
        kind: registry.resolve(kind, value)
        for kind, value in named.items()
        if value is not None or kind != "family"
    }
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise checks.invalid("executor", executor, "a concurrent.futures.Executor")
    futures = [executor.submit(_solve, trial, options) for trial in listed] if executor else []
    with Progress("Sweeping", "scenarios", len(listed)) as progress:
        if executor is None:
            rows = []
            for trial in listed:
                rows.append(_solve(trial, options))
                progress.step()
        else:
            try:
                for _ in concurrent.futures.as_completed(futures):
                    progress.step()
                rows = [_failed(e) if (e := x.exception()) else x.result() for x in futures]
            finally:
                for future in futures:
                    future.cancel()
    fields = [trial_fields(trial) for trial in listed]
    plain = trial_fields(Trial(arms=1, alpha=0.1, beta=0.1, delta=0.1, p_ess=0.1))
    shown = [
        name
        for name in plain
        if name in _ALWAYS_SHOWN or any(x[name] != plain[name] for x in fields)
    ]
    parameters = dict.fromkeys(
        name for row in rows for name in row if name not in (*_FIGURES, "message")
    )
    return Table.from_records(
        (labels[index] if labels else {})
        | {name: _cell(fields[index][name]) for name in shown}
        | {name: row.get(name) for name in (*parameters, *_FIGURES, "message")}
        for index, row in enumerate(rows)
    )
