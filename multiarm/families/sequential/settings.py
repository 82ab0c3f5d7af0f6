"""Check what a user gives to the group sequential family, and to one of its designs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import SLACK
from multiarm.families.sequential import spending
from multiarm.families.statistic import Levels
from multiarm.support import checks
from multiarm.trial import Trial

_PARAMETERS = ("reject", "drop", "spent", "level")
_TOTALS = "a list of the alpha spent by each look, never falling"


def read_spending(name: str, value: Any) -> spending.Named | tuple[float, ...]:
    """Check the family's ``spending``."""
    others = spending.HAYBITTLE_PETO, spending.OPTIMAL
    allowed = f"{spending.CHOICES}, {', '.join(map(repr, others))}, or {_TOTALS}"
    if spending.is_named(value):
        return spending.read_named(name, value, others, allowed)
    return spending.read_totals(name, value, allowed)


def read_levels(name: str, value: Any) -> float | Levels | None:
    """One boundary or a list of them. None and an infinity both stand for never."""
    if checks.is_sequence(value):
        if any(map(checks.is_sequence, checks.plain(value))):
            raise checks.invalid(name, value, "a z value, or a flat list of them")
        return tuple(read_levels(name, each) for each in checks.plain(value))  # type: ignore[misc]
    if value is None or checks.plain(value) == (-math.inf if name == "drop" else math.inf):
        return None
    return checks.number(name, value, "a z value, None for never, or a list of those") + 0.0


def read_drop(name: str, value: Any) -> spending.Named | float | Levels | None:
    """Check the family's ``drop``."""
    if not spending.is_named(value):
        return read_levels(name, value)
    allowed = (
        "a z value, None for never, a list of those, 'optimal', or a function that spends beta: "
        f"{spending.CHOICES}"
    )
    return spending.read_named(name, value, [spending.OPTIMAL], allowed)


def for_each(name: str, value: Any, count: int, what: str) -> Levels:
    """One boundary, or a list of them, as a list."""
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        allowed = f"one z value, or one for each of the {count} {what}"
        if name == "drop" and len(value) == count + 1:
            allowed += ", without the final analysis's"
        raise checks.invalid(name, value, allowed)
    return value


def check_totals(name: str, trial: Trial, totals: tuple[float, ...]) -> None:
    """Refuse a list of alphas that does not suit the trial."""
    if len(totals) != trial.stages:
        raise checks.invalid(name, totals, f"{trial.stages} values, one a look")
    if totals[-1] > trial.alpha + SLACK:
        allowed = f"at most alpha = {trial.alpha:g}: the alpha so far, and not its share"
        raise checks.invalid(name, totals, allowed)
    if not trial.efficacy and any(totals[:-1]):
        raise checks.invalid(name, totals, "0 at each interim, as efficacy=False")


def check_can_drop(trial: Trial, given: Any) -> None:
    """Refuse a futility rule for a trial that has no use for one."""
    if not trial.may_drop_early:
        why = "futility=False" if trial.has_interim else "stages=1"
        raise checks.invalid("drop", given, f"left out, as {why}")


def drops(trial: Trial, given: Any) -> Levels:
    """Futility boundaries that a user gave, for each interim."""
    drop = for_each("drop", given, trial.stages - 1, "interim analyses")
    if any(z is not None for z in drop or [given or None]):
        check_can_drop(trial, given)
    return drop


def rejects(trial: Trial, given: Any) -> Levels:
    """Efficacy boundaries that a user gave, for each look."""
    if not trial.efficacy and (not isinstance(given, tuple) or len(given) == 1):
        return (None,) * (trial.stages - 1) + for_each("reject", given, 1, "looks")
    reject = for_each("reject", given, trial.stages, "looks")
    if not trial.efficacy and any(z is not None for z in reject[:-1]):
        raise checks.invalid("reject", given, "None at each interim, as efficacy=False")
    return reject


def check_apart(drop: Levels, reject: Levels) -> None:
    """Refuse boundaries between which no arm could go on."""
    pairs = zip(drop, reject, strict=False)
    if any(low is not None and high is not None and low >= high for low, high in pairs):
        allowed = (
            f"below reject = {reject} at each interim, where a larger z is better for the arm "
            "whatever the outcome"
        )
        raise checks.invalid("drop", drop, allowed)


def read_parameters(trial: Trial, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Check each parameter of one design."""
    checked = dict[str, Any]()
    for name in parameters.keys() - set(_PARAMETERS):
        raise InvalidInput(
            f"{name} is not a parameter of this design, which takes n and, if you wish, reject, "
            "drop, spent or level"
        )
    for name in ("level", "spent"):
        if name in parameters and "reject" in parameters:
            raise InvalidInput(f"{name} and reject cannot both be given: reject is used as it is")
    if "reject" in parameters:
        checked["reject"] = rejects(trial, read_levels("reject", parameters["reject"]))
    if "drop" in parameters:
        checked["drop"] = drops(trial, read_levels("drop", parameters["drop"]))
    if "spent" in parameters:
        checked["spent"] = spending.read_totals("spent", parameters["spent"], _TOTALS)
        check_totals("spent", trial, checked["spent"])
    if "level" in parameters:
        checked["level"] = checks.probability("level", parameters["level"])
    return checked
