"""The entry point: find the best design for a trial."""

from __future__ import annotations

import attrs

from multiarm import default
from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.errors import LimitExceeded
from multiarm.families.general import general_family
from multiarm.search import timing
from multiarm.search.optimiser import Optimiser
from multiarm.search.result import Result, find, run
from multiarm.search.state import Search
from multiarm.support import checks
from multiarm.trial import Trial


def optimise(
    trial: Trial,
    family: str | TestFamily | None = None,
    control: str | ErrorControl = "strong",
    optimiser: str | Optimiser = "exhaustive",
    criterion: str | Criterion = "weighted",
) -> Result:
    """Find the best design that has the trial's power and controls its error rate.

    The search chooses the sample size and the boundaries together. Whatever it returns has been
    checked exactly, at every control rate that the trial allows. Every argument after the first
    takes a registered name or an instance.

    Parameters
    ----------
    trial
        What the trial must achieve.
    family
        The kind of test: ``"tailored"`` for a small trial and ``"sequential"`` for any other; or
        ``"fisher"``, ``"binomial"``, ``"spending"``, or one from a plugin. If none is named it is
        Fisher's where that serves, otherwise tailored, or ``"spending"`` if that would be slow.
    control
        The control of the familywise error rate (FWER). ``"strong"`` holds it to alpha whatever
        the arms' true rates, and ``"weak"`` only when no arm is effective.
    optimiser
        How to search: ``"exhaustive"``, ``"grid"`` or ``"annealing"``. Pass an instance, such as
        ``Exhaustive(n_max=40)``, to limit the sample size.
    criterion
        What to minimise. The default is ``WeightedSize(1, 0, 0)``: the expected sample size
        when no arm is effective.

    Returns
    -------
    Result
        The design, its score, and whether it is proven to be the best. Print it for a summary.

    Raises
    ------
    NoFeasibleDesign
        If no design was found. It says which requirement failed, and what to change.
    InvalidInput
        If an argument is not allowed, or the problem is past the stated limits.

    Examples
    --------
    Two arms and a control, to detect a rise in the success rate of 0.4:

    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
    >>> result = ma.optimise(trial, "binomial")
    >>> result
    <Result <exact binomial design: n=10, f1=2, e1=5, f2=4>, score 32.73, proven>
    >>> result.design.max_n
    60
    """
    checks.instance("trial", trial, Trial)
    chosen: Optimiser = registry.resolve("optimiser", optimiser)
    scorer: Criterion = registry.resolve("criterion", criterion)
    held: ErrorControl = registry.resolve("control", control)
    if trial.timing == "free":
        return _with_free_timing(trial, family, held, chosen, scorer)
    if family is None:
        return _by_default(trial, held, chosen, scorer)
    return run(prepared(trial, family, held, chosen, scorer), chosen, scorer)


def attempt(
    trial: Trial,
    family: str | TestFamily,
    control: ErrorControl,
    optimiser: Optimiser,
    criterion: Criterion,
) -> Result | None:
    """:func:`optimise`, but None if there is no design, with no time spent on saying why."""

    def with_timing(one: Trial) -> Result | None:
        return find(prepared(one, family, control, optimiser, criterion), optimiser, criterion)

    return timing.search(trial, with_timing)


def _with_free_timing(
    trial: Trial,
    family: str | TestFamily | None,
    control: ErrorControl,
    optimiser: Optimiser,
    criterion: Criterion,
) -> Result:
    """Search timings. The default family, and the reason for a failure, are equal stages'."""
    equal, note = attrs.evolve(trial, timing=None), ""
    if family is None:
        name, note = default.default_family(equal, control, optimiser)
        family = registry.built_in("family", name)
    found = attempt(trial, family, control, optimiser, criterion)
    return attrs.evolve(found or optimise(equal, family, control, optimiser, criterion), note=note)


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


def _by_default(
    trial: Trial, control: ErrorControl, optimiser: Optimiser, criterion: Criterion
) -> Result:
    """Search the default family. If that is Fisher's and it has no design, search the next."""

    def search_of(choice: default.Choice) -> Search:
        family = registry.built_in("family", choice.family)
        return prepared(trial, family, control, optimiser, criterion)

    choice = default.default_family(trial, control, optimiser)
    if choice.family == "fisher" and not optimiser.gives_parameters():
        obstacle = f"its search found no design with enough power and {control.label} control"
        try:
            if found := find(search_of(choice), optimiser, criterion):
                return attrs.evolve(found, offer=_offer(trial))
        except LimitExceeded:
            obstacle = "its tables would pass the limits on size"
        choice = default.instead_of_fisher(trial, obstacle)
    return attrs.evolve(run(search_of(choice), optimiser, criterion), note=choice.reason)


def _offer(trial: Trial) -> str:
    """What a user who got Fisher's test by default could have instead."""
    family = general_family(trial)
    gain = "usually needs fewer patients, and " if family == "tailored" else ""
    return (
        f"No family was named, so this is Fisher's test. The {family} family (--family {family}) "
        f"{gain}keeps strong control even if the sizes miss the plan."
    )
