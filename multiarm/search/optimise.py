"""The entry point: find the best design for a trial."""

from __future__ import annotations

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.search.optimiser import Optimiser
from multiarm.search.result import Result, run
from multiarm.search.state import Search
from multiarm.support import checks
from multiarm.trial import Trial


def optimise(
    trial: Trial,
    family: str | TestFamily = "fisher",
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
        The kind of test: ``"fisher"`` or ``"binomial"``.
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
    search = Search(
        trial, registry.resolve("family", family), registry.resolve("control", control), scorer
    )
    search.family.check_search(search.sizing.typical(*chosen.limits()))
    return run(search, chosen, scorer)
