"""The smallest effect that a trial of limited size can detect."""

from __future__ import annotations

import functools
import math

import attrs

from multiarm.core import approximate, registry
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.errors import InvalidInput, LimitExceeded, NoFeasibleDesign
from multiarm.families.general import general_family
from multiarm.search.optimise import attempt
from multiarm.search.optimiser import Optimiser
from multiarm.search.result import Result
from multiarm.support import checks
from multiarm.support.bisection import first_true, last_true
from multiarm.support.progress import Progress
from multiarm.trial import Trial

# Effects are whole multiples of one over this.
_STEPS = 200


def least_delta(margin: float) -> float:
    """The smallest effect that is tried: the first past the null hypothesis."""
    return (math.floor(1e-9 - margin * _STEPS) + 1) / _STEPS


def _seems_to_fit(trial: Trial, cap: int) -> bool:
    """Whether one stage would be within the cap, by the normal approximation."""
    control = approximate.fixed_size(trial.in_successes)
    return control * (1 + trial.arms * approximate.overall_ratio(trial)) <= cap


def smallest_effect(
    trial: Trial,
    family: str | TestFamily | None = None,
    control: str | ErrorControl = "strong",
    optimiser: str | Optimiser = "exhaustive",
    criterion: str | Criterion = "weighted",
) -> Result:
    """Find the least ``delta``, to 0.005, that ``max_patients`` can detect with the trial's power.

    Parameters
    ----------
    trial
        What the trial must achieve, with ``max_patients``. Its ``delta`` is replaced.
    family
        As for :func:`optimise`. By default, the tailored family unless the trial is too large.
    control, optimiser, criterion
        As for :func:`optimise`.

    Returns
    -------
    Result
        The best design for that effect, which is ``result.trial.delta``. The same search finds no
        design for an effect that is smaller by 0.005.

    Raises
    ------
    NoFeasibleDesign
        If no effect is large enough.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.1, p_ess=0.2, max_patients=30)
    >>> result = ma.smallest_effect(trial, "binomial")
    >>> result.trial.delta, result.max_n
    (0.395, 28)
    """
    cap = checks.instance("trial", trial, Trial).max_patients
    if cap is None:
        raise checks.invalid("max_patients", cap, "given (--max-patients) for the smallest effect")
    if len(set(trial.deltas)) > 1:
        raise checks.invalid("delta", trial.delta, "the same for every arm, to find the smallest")

    def at(step: int) -> Trial:
        return attrs.evolve(trial, delta=step / _STEPS)

    def is_allowed(step: int) -> bool:
        try:
            return bool(at(step))
        except InvalidInput:
            return False

    usual = round(trial.deltas[0] * _STEPS)
    low = round(least_delta(trial.margin) * _STEPS)
    low = first_true(is_allowed, low, usual)
    high = last_true(is_allowed, low, _STEPS)
    guess = min(first_true(lambda step: _seems_to_fit(at(step), cap), low, high), high)
    chosen = registry.resolve("family", general_family(at(guess)) if family is None else family)
    named = {"control": control, "optimiser": optimiser, "criterion": criterion}
    options = [registry.resolve(kind, value) for kind, value in named.items()]

    @functools.cache
    def result_at(step: int) -> Result | None:
        progress.step(f"delta = {step / _STEPS:g}")
        try:
            return attempt(at(step), chosen, *options)
        except LimitExceeded as error:
            raise LimitExceeded(
                f"max_patients={cap} may detect delta={step / _STEPS:g}, but that search passes a "
                f"limit: {error}"
            ) from None

    with Progress("Searching effects", "effects") as progress:
        least = first_true(lambda step: result_at(step) is not None, low, high, guess)
    if least > high or (found := result_at(least)) is None:
        raise NoFeasibleDesign(
            f"no {chosen.label} design within max_patients={cap} was found to have a power of "
            f"{1 - trial.beta:g}, even for delta={high / _STEPS:g}, the largest that the trial's "
            "rates leave room for. Raise max_patients, alpha or beta."
        )
    return attrs.evolve(found, least_effect=True)
