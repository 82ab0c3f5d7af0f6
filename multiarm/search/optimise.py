"""The entry point: find the best design for a trial."""

from __future__ import annotations

import re

import attrs

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.families.fisher import effort
from multiarm.families.tailored.family import Tailored
from multiarm.search.optimiser import Optimiser
from multiarm.search.result import Result, find, run
from multiarm.search.state import Search
from multiarm.support import checks, work
from multiarm.trial import Trial


def optimise(
    trial: Trial,
    family: str | TestFamily | None = None,
    control: str | ErrorControl = "strong",
    optimiser: str | Optimiser = "exhaustive",
    criterion: str | Criterion = "weighted",
) -> Result:
    """Find the best design that has the trial's power and controls its error rate.

    Every argument after the first takes a registered name or an instance.

    Parameters
    ----------
    trial
        What the trial must achieve.
    family
        The kind of test: ``"fisher"``, ``"tailored"`` or ``"binomial"``. By default it is
        Fisher's where that serves, and otherwise the tailored one; the result then says why.
    control
        The control of the FWER: ``"strong"`` or ``"weak"``.
    optimiser
        How to search: ``"exhaustive"``, ``"grid"`` or ``"annealing"``.
    criterion
        What to minimise. The default is ``WeightedSize(1, 0, 0)``: the expected sample size
        when no arm is effective.

    Raises
    ------
    NoFeasibleDesign
        If no design was found. It says which requirement failed, and what to relax.
    InvalidInput
        If an argument is not allowed, or the problem is past the stated limits.
    """
    checks.instance("trial", trial, Trial)
    chosen: Optimiser = registry.resolve("optimiser", optimiser)
    scorer: Criterion = registry.resolve("criterion", criterion)
    held: ErrorControl = registry.resolve("control", control)
    if family is None:
        return _by_default(trial, held, chosen, scorer)
    return run(prepared(trial, family, held, chosen, scorer), chosen, scorer)


def prepared(
    trial: Trial,
    family: str | TestFamily,
    control: ErrorControl,
    optimiser: Optimiser,
    criterion: Criterion,
) -> Search:
    """A search that is ready to run, or a refusal if it cannot be."""
    search = Search(trial, registry.resolve("family", family), control, criterion)
    search.sizing.check(*optimiser.limits())
    return search


def fisher_within_reason(
    trial: Trial, control: ErrorControl, optimiser: Optimiser, criterion: Criterion
) -> Result | str:
    """Fisher's design, or why there is none to be had for an ordinary amount of work."""
    search = None
    try:
        search = prepared(trial, "fisher", control, optimiser, criterion)
        reason = effort.too_slow(search.trial, control, optimiser.name)
        # Limits on n can make any search quick.
        if reason and not any(optimiser.limits()):
            return reason
        with work.limited(effort.allowance(search.trial, control, optimiser.name)):
            found = find(search, optimiser, criterion)
    except work.TooMuchWork:
        return "its search had not ended after a fixed amount of work"
    except InvalidInput as refusal:
        # Once the search has begun, only a limit is the family's own fault.
        if search is not None and not isinstance(refusal, LimitExceeded):
            raise
        return re.split(r"\. |: use ", str(refusal))[0]
    return found or f"its search found no design with enough power and {control.label} control"


def _by_default(
    trial: Trial, control: ErrorControl, optimiser: Optimiser, criterion: Criterion
) -> Result:
    parts = control, optimiser, criterion
    try:
        # Given values are for Fisher's parameters; and past the other's limits there is no choice.
        tailored = None if optimiser.gives_parameters() else prepared(trial, Tailored(), *parts)
    except LimitExceeded:
        tailored = None
    if tailored is None:
        return run(prepared(trial, "fisher", *parts), optimiser, criterion)
    found = fisher_within_reason(trial, *parts)
    if not isinstance(found, str):
        return found
    note = (
        "No family was named, and this is a tailored design, as Fisher's test does not serve: "
        f"{found}."
    )
    return attrs.evolve(run(tailored, optimiser, criterion), note=note)
