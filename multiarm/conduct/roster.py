"""Read one stage's counts, and the arms that were withdrawn, as users give them."""

from __future__ import annotations

import math
import shlex
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from multiarm.conduct.procedure import Procedure
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support import checks, limits
from multiarm.support.values import Ints, fold, labels_of
from multiarm.trial import Trial

# The share by which a trial that was planned at the limit on sizes may overrun its plan.
_OVERRUN = 0.1


def _blank(entry: Any) -> bool:
    return entry is None or str(entry) in ("nan", "<NA>")


class Roster:
    """Matches what a user calls the arms to their numbers."""

    def __init__(
        self, trial: Trial, names: Sequence[str] | None = None, stages: int | None = None
    ) -> None:
        self.count, self.names = trial.arms + 1, names or trial.names
        #: The looks that the trial may have.
        self.stages = stages or trial.stages
        #: The labels of the first Series, if the trial has no names.
        self.taken: list[Any] | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """Every arm's name for a table, control first."""
        names = self.names or self.taken
        if names:
            return tuple(map(str, names))
        return "Control", *(f"Arm {arm}" for arm in range(1, self.count))

    def name(self, arm: int) -> str:
        """How to refer to an arm in a sentence."""
        names = self.names or self.taken
        return str(names[arm]) if names else f"arm {arm}" if arm else "the control"

    def cell(self, what: str, arm: int) -> str:
        """How a message refers to one arm's entry in a row."""
        return f"{what}[{arm}]"

    def rows(self, index: int) -> tuple[str, str]:
        """How a message refers to a stage's counts, and to its sizes."""
        return f"stages[{index}]", f"sizes[{index}]"

    def hint(self, arm: int, look: int) -> str:
        """How to withdraw an arm after a look: by its number, unless that is some arm's name."""
        named = str(arm) in map(fold, self.names or self.taken or ())
        label = self.name(arm) if named else arm
        if self.stages == 2:
            return f"withdrawn=[{label!r}] (--withdrawn {shlex.quote(str(label))})"
        return f"withdrawn={{{label!r}: {look}}} (--withdrawn {shlex.quote(f'{label}={look}')})"

    def number(self, what: str, label: Any) -> int:
        """The arm that a name stands for, or else a number."""
        known = [fold(name) for name in self.names or self.taken or ()]
        label = checks.plain(label)
        withdrawing = what == "withdrawn"
        if fold(label) in known:
            arm = known.index(fold(label))
            if withdrawing and type(label) is int and 0 < label < self.count and label != arm:
                allowed = f"a name in quotes, as {label} is one arm's name and another's number"
                raise checks.invalid(what, label, allowed)
            return arm
        numeric = type(label) is int or (withdrawing and str(label).isdecimal())
        if numeric and 0 <= int(label) < self.count:
            return int(label)
        allowed = f"a number from 0 to {self.count - 1}, as the trial has no names"
        if known:
            allowed = "one of " + ", ".join(repr(self.name(arm)) for arm in range(self.count))
        raise checks.invalid(f"each arm in {what}", label, allowed)

    def in_order(self, what: str, value: Any) -> list[Any]:
        """One entry an arm, control first, with None for an arm that is left out."""
        labels = labels_of(value)
        if labels is not None and not (self.names or self.taken or isinstance(value, Mapping)):
            if len(labels) != self.count:
                raise checks.invalid(
                    what, value, f"{self.count} counts: the control's, then each arm's"
                )
            self.taken = labels
            warnings.warn(
                f"the trial has no names, so {what} is read by position, and {labels[0]!r} is "
                "taken as the control: set Trial.names to match by label",
                stacklevel=7,
            )
        elif labels and self.taken and not {*map(fold, labels)} <= {*map(fold, self.taken)}:
            labels = None
        if labels is None:
            entries = list(checks.plain(value)) if checks.is_sequence(value) else []
            if len(entries) != self.count:
                raise checks.invalid(
                    what, value, f"{self.count} counts: the control's, then each arm's"
                )
            return [None if hasattr(value, "to_numpy") and _blank(x) else x for x in entries]
        found: dict[int, Any] = {}
        for label, entry in value.items():
            if (arm := self.number(what, label)) in found:
                raise InvalidInput(f"{what} must give each arm once; got {self.name(arm)!r} twice")
            found[arm] = None if _blank(entry) else entry
        return [found.get(arm) for arm in range(self.count)]

    def counts(self, what: str, value: Any, least: int = 0) -> list[int | None]:
        """Whole numbers, or None."""
        return [
            None if entry is None else checks.whole(self.cell(what, arm), entry, least)
            for arm, entry in enumerate(self.in_order(what, value))
        ]

    def check_limits(self, rows: Sequence[Sequence[int | None]], procedure: Procedure) -> None:
        """Refuse sizes that are past the limits on a design, and well past its plan."""
        plan = procedure.design.schedule
        for arm, stages in enumerate(zip(*rows, strict=True)):
            sizes, planned = [size or 0 for size in stages], plan.arm if arm else plan.control
            for measure, limit, where in (
                (sum, limits.ARM_SIZE, "over all stages"),
                (max, procedure.largest_stage or math.inf, "in each stage"),
            ):
                if measure(sizes) > (most := max(limit, round((1 + _OVERRUN) * measure(planned)))):
                    raise LimitExceeded(
                        f"sizes must give at most {most:,} patients an arm {where}; got "
                        f"{measure(sizes):,} on {self.name(arm)}"
                    )

    def required(self, what: str, counts: Sequence[int | None], present: Iterable[bool]) -> Ints:
        """The counts as an array, with one for each arm that is present and 0 for the others."""
        for arm, (count, expected) in enumerate(zip(counts, present, strict=True)):
            if expected and count is None:
                allowed = f"a count, as {self.name(arm)} was in that stage"
                raise checks.invalid(self.cell(what, arm), count, allowed)
        return np.array([count or 0 for count in counts])

    def check_within(self, what: str, counts: Ints, sizes: Ints) -> None:
        """Check that no arm has more events than patients."""
        for arm in np.flatnonzero(counts > sizes).tolist():
            allowed = (
                f"at most the {sizes[arm]} patients in that stage: "
                "its own count, not a total so far"
            )
            raise checks.invalid(self.cell(what, arm), counts[arm], allowed)

    def withdrawn(self, value: Any, later: Sequence[Sequence[int | None]]) -> Ints:
        """For each experimental arm, the look after which it was withdrawn, or 0.

        ``later`` holds the counts of the stages after the first.
        """
        dated = labels_of(value) is not None
        if dated:
            given = list(value.items())
        elif checks.is_sequence(value) or isinstance(value, set | frozenset):
            given = [(label, 1) for label in checks.plain(value)]
        else:
            given = [] if value is None else [(value, 1)]
        looks = np.zeros(self.count, dtype=np.int64)
        latest = max(min(len(later) + 1, self.stages - 1), 1)
        for label, look in given:
            arm, what = self.number("withdrawn", label), f"withdrawn[{checks.plain(label)!r}]"
            if arm == 0:
                raise checks.invalid("withdrawn", value, "experimental arms, not the control")
            number = checks.whole(what, look, 1)
            if number > latest:
                allowed = f"the interim look after which the arm left, here at most {latest}"
                raise checks.invalid(what, look, allowed)
            if looks[arm] not in (0, number):
                raise InvalidInput(f"withdrawn must give each arm once; got {self.name(arm)} twice")
            if not dated and self.stages > 2 and any(row[arm] is not None for row in later):
                raise InvalidInput(
                    f"withdrawn must give the look after which {self.name(arm)} left, as it has "
                    f"data after stage one: for example, {self.hint(arm, latest)}"
                )
            looks[arm] = number
        return looks[1:]


def is_absent(value: Any) -> bool:
    """Whether a stage was left out."""
    return value is None or (checks.is_sequence(value) and all(x is None for x in value))


def by_stage(what: str, value: Any, most: int, allowed: str) -> list[Any]:
    """A row for each stage so far. A single row stands for stage one."""
    if hasattr(value, "iterrows"):
        rows = [row for _, row in value.iterrows()]
    elif labels_of(value) is not None:
        rows = [value]
    else:
        rows = list(checks.plain(value)) if checks.is_sequence(value) else []
        if not is_absent(rows) and not any(map(_is_row, rows)):
            rows = [value]
    if not 1 <= len(rows) <= most:
        raise checks.invalid(what, value, allowed)
    return rows


def _is_row(value: Any) -> bool:
    return checks.is_sequence(value) or isinstance(value, Mapping)


def size_pair(sizes: Any) -> tuple[Any, Any]:
    """Each stage's sizes. A single list stands for stage one."""
    if sizes is None or labels_of(sizes) is not None:
        return sizes, None
    parts = list(checks.plain(sizes)) if checks.is_sequence(sizes) else []
    if not is_absent(parts) and not any(map(_is_row, parts)):
        return parts, None
    if len(parts) != 2:
        raise checks.invalid("sizes", sizes, "a pair: the sizes in stage one, and in stage two")
    return parts[0], parts[1]
