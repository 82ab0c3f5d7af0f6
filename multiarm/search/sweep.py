"""Tabulate the best design over many scenarios."""

from __future__ import annotations

import concurrent.futures
from collections.abc import Iterable, Mapping
from typing import Any

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.core.look_table import to_enrol
from multiarm.core.storage import trial_fields
from multiarm.errors import InvalidInput, NoFeasibleDesign
from multiarm.search.comparison import FORECAST, chosen_timing, figures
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
            found = figures(result.design) | {"score": result.score, "proven": result.proven}
    except (NoFeasibleDesign, InvalidInput) as error:
        status = "infeasible" if isinstance(error, NoFeasibleDesign) else "refused"
        return {"status": status, "message": str(error)}
    except Exception as error:
        return _failed(error)
    design = result.design
    row: dict[str, Any] = {"status": "ok"}
    if result.note:
        row |= {"family": design.family.name, "message": result.note}
    row |= {name: x for name, x in design.parameters.items() if not isinstance(x, tuple)}
    if trial.timing == "free":
        row["timing_chosen"] = chosen_timing(design)
    row |= {name: found[name] for name in FORECAST if name in found}
    if trial.dropout:
        going = design.family.most_continuing(design.trial)
        row["max_to_enrol"] = to_enrol(design).total(trial.arms, going)
    return row | {name: found[name] for name in _FIGURES}


def _awaited(future: concurrent.futures.Future[dict[str, Any]]) -> dict[str, Any]:
    """A worker's row. Unlike ``as_completed``, this wakes when the executor cancels the work."""
    try:
        return future.result()
    except concurrent.futures.CancelledError:
        return {"status": "error", "message": "the executor cancelled this scenario"}
    except Exception as error:
        return _failed(error)


def _submitted(
    executor: concurrent.futures.Executor, trial: Trial, options: Mapping[str, Any]
) -> concurrent.futures.Future[dict[str, Any]]:
    """A scenario's row to come. An executor that has lost a worker takes no more work."""
    try:
        return executor.submit(_solve, trial, options)
    except concurrent.futures.BrokenExecutor as error:
        refused = concurrent.futures.Future[dict[str, Any]]()
        refused.set_exception(error)
        return refused


def _rows(
    trials: list[Trial], options: Mapping[str, Any], executor: concurrent.futures.Executor | None
) -> list[dict[str, Any]]:
    rows, futures = [], []
    try:
        if executor is None:
            solved = (_solve(trial, options) for trial in trials)
        else:
            futures += [_submitted(executor, trial, options) for trial in trials]
            solved = (_awaited(future) for future in futures)
        with Progress("Sweeping", "scenarios", len(trials)) as progress:
            for row in solved:
                rows.append(row)
                progress.step()
    finally:
        for future in futures:
            future.cancel()
    return rows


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
    """Find the best design for each of many trials, and return one row a trial, in order.

    Use it to see how the sample size depends on the assumptions, or on the number and timing of
    the looks. A scenario that raises an error costs only its own row. If a worker process dies,
    its pool gives up: the finished rows are kept, and the rest have the status ``"error"``.

    Parameters
    ----------
    trials
        The scenarios. The keys of a mapping become a ``scenario`` column.
    family, control, optimiser, criterion
        As for :func:`optimise`.
    executor
        A :mod:`concurrent.futures` executor, or a cluster's, to run the scenarios in parallel. It
        is left open. By default they run here, one by one.

    Returns
    -------
    Table
        A row has the trial's fields, its ``status``, and the design's parameters and figures,
        with ``max_to_enrol`` if the trial has ``dropout``, ``timing_chosen`` if that is free,
        and the mean enrolment and duration if it has an ``accrual``. The status is ``"ok"``,
        ``"infeasible"``, ``"refused"`` for a trial that the family cannot serve, or ``"error"``
        for any other failure; ``message`` says why.

    Examples
    --------
    >>> trials = [ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=d, p_ess=0.2) for d in (0.4, 0.5)]
    >>> table = ma.sweep(trials, "binomial")
    >>> table["delta"], table["max_n"]
    ([0.4, 0.5], [60, 30])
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
    rows = _rows(listed, options, executor)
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
