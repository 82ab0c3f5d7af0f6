"""Read each of a trial's arguments by itself."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, Literal

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support import checks, limits
from multiarm.support.values import fold, labels_of


def read_arms(value: Any) -> int:
    arms = checks.whole("arms", value, 1)
    if arms > limits.ARMS:
        raise LimitExceeded(f"arms must be at most {limits.ARMS}; got {arms}")
    return arms


def read_difference(name: str, value: Any) -> float:
    allowed = "a difference in rates, strictly between -1 and 1" + checks.as_percent(value)
    if not -1 < (difference := checks.number(name, value, allowed)) < 1:
        raise checks.invalid(name, value, allowed)
    return difference + 0.0


class Labelled(tuple[float, ...]):
    """Deltas that came with labels, until the trial can match them to its names."""

    given: dict[Any, float]

    def in_order(self, names: tuple[str, ...] | None) -> tuple[float, ...]:
        """The deltas in the order of the arms' names, or as they came if there are none."""
        return tuple(checks.by_name("delta", self.given, names[1:]) if names else self)


def read_delta(value: Any) -> float | tuple[float, ...]:
    if (labels := labels_of(value)) is not None and not isinstance(value, Mapping):
        found = Labelled(read_difference("delta", value[label]) for label in labels)
        found.given = dict(zip(labels, found, strict=True))
        return found
    if not checks.is_sequence(value):
        return read_difference("delta", value)
    return tuple(read_difference("delta", delta) for delta in checks.plain(value))


def read_futility(value: Any) -> bool | Literal["non-binding"]:
    if isinstance(value, str) and value == "non-binding":
        return "non-binding"
    if not isinstance(checks.plain(value), bool):
        raise checks.invalid("futility", value, "True, False or 'non-binding'")
    return bool(value)


def read_power(name: str, value: Any, options: Collection[str]) -> str:
    try:
        return checks.choice(name, value, options)
    except InvalidInput as error:
        if not str(value)[:1].isdigit():
            raise
        raise InvalidInput(f"{error}. The amount of power is set by beta: 0.1 gives 90%") from None


def read_cap(name: str, value: Any) -> int | None:
    return None if value is None else checks.whole(name, value, 1)


def read_names(name: str, value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    if not checks.is_sequence(value):
        raise checks.invalid(name, value, "a list: the control's name, then each arm's")
    names = tuple(checks.text(name, each) for each in checks.plain(value))
    if len({fold(each) for each in names}) < len(names):
        raise checks.invalid(name, value, "different from each other, in more than case or spaces")
    return names


def read_ratio(value: Any) -> Fraction | tuple[Fraction, ...]:
    allowed = "a positive number: an arm's size over the control's, such as 2 or 1/2"
    if not checks.is_sequence(value):
        return checks.fraction("ratio", value, allowed)
    return tuple(checks.fraction("ratio", ratio, allowed) for ratio in checks.plain(value))


def read_stage_ratio(value: Any) -> Fraction | Literal["free"]:
    if isinstance(value, str) and value == "free":
        return "free"
    return checks.fraction("stage_ratio", value, "a positive number or 'free'")


class Unstated(int):
    """The default number of stages, which gives way to the number that ``timing`` implies."""


def read_stages(value: Any) -> int:
    if isinstance(value, Unstated):
        return value
    if (stages := checks.whole("stages", value)) < 1:
        raise checks.invalid("stages", value, f"from 1 to {limits.STAGES}")
    if stages > limits.STAGES:
        raise LimitExceeded(f"stages must be from 1 to {limits.STAGES}; got {stages}")
    return stages


def read_timing(name: str, value: Any) -> tuple[Fraction, ...] | Literal["free"] | None:
    """The looks' cumulative shares, scaled so that the last is 1."""
    if value is None:
        return None
    if isinstance(value, str) and value == "free":
        return "free"
    allowed = (
        "a rising list of positive numbers: each look's share of the patients so far; or 'free'"
    )
    if not checks.is_sequence(value) or not len(value):
        raise checks.invalid(name, value, allowed)
    shares = [checks.fraction(name, share, allowed) for share in checks.plain(value)]
    if any(before >= after for before, after in itertools.pairwise(shares)):
        raise checks.invalid(name, value, allowed)
    if len(shares) > limits.STAGES:
        raise LimitExceeded(f"{name} must have at most {limits.STAGES} looks; got {len(shares)}")
    if shares[-1] < 1:
        raise checks.invalid(name, value, "the share at every look, ending with 1 for the last")
    return tuple(share / shares[-1] for share in shares)


def read_dropout(name: str, value: Any) -> float:
    allowed = "a share of the patients, at least 0 and below 1" + checks.as_percent(value)
    if not 0 <= (share := checks.number(name, value, allowed)) < 1:
        raise checks.invalid(name, value, allowed)
    return share + 0.0


def read_accrual(name: str, value: Any) -> float | None:
    if value is None:
        return None
    allowed = "a positive number: the patients enrolled in each unit of time, over all arms"
    if (rate := checks.number(name, value, allowed)) <= 0:
        raise checks.invalid(name, value, allowed)
    return rate


def read_delay(name: str, value: Any) -> float:
    allowed = "at least 0: the time from a patient's enrolment to the outcome"
    if (delay := checks.number(name, value, allowed)) < 0:
        raise checks.invalid(name, value, allowed)
    return delay + 0.0


def read_p_null(value: Any) -> tuple[float, float] | None:
    return None if value is None else checks.interval("p_null", value)


def read_p_power(value: Any) -> tuple[float, float] | None:
    return None if value is None else checks.interval("p_power", value)
