"""The two values that describe a sequential rule: its sizes, and its cuts."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiarm.errors import InvalidInput
from multiarm.support.values import Ints, read_only


class Sizes(NamedTuple):
    """The patients added in each of two stages, on the control and on each experimental arm.

    Both sizes of stage two are 0 in a one-stage design. :class:`Schedule` holds any number of
    stages.

    Examples
    --------
    >>> ma.Sizes(control1=20, arm1=10, control2=20, arm2=10).total(arms=3)
    100
    """

    control1: int
    arm1: int
    control2: int
    arm2: int

    @property
    def cumulative(self) -> tuple[int, int]:
        """The patients over both stages, on the control and on an arm."""
        return self.control1 + self.control2, self.arm1 + self.arm2

    def first_stage(self, arms: int) -> int:
        """The patients in stage one."""
        return self.control1 + arms * self.arm1

    def total(self, arms: int, continuing: int | None = None) -> int:
        """The patients in a trial that keeps so many arms to the end: by default, all."""
        later = arms if continuing is None else continuing
        return self.first_stage(arms) + self.control2 + later * self.arm2


class Schedule(NamedTuple):
    """The patients added in each stage, on the control and on each arm that is still in.

    Examples
    --------
    >>> schedule = ma.Schedule(control=(20, 20, 40), arm=(10, 10, 20))
    >>> schedule.looks
    ((20, 10), (40, 20), (80, 40))
    >>> schedule.total(arms=3)
    200
    """

    #: The control's patients in each stage.
    control: tuple[int, ...]
    #: An experimental arm's patients in each stage.
    arm: tuple[int, ...]

    @classmethod
    def of_looks(cls, looks: Iterable[tuple[int, int]]) -> Schedule:
        """The schedule that has these :attr:`looks`."""
        control, arm = np.diff([(0, 0), *looks], axis=0).T.tolist()
        return cls(tuple(control), tuple(arm))

    @property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.control)

    @property
    def looks(self) -> tuple[tuple[int, int], ...]:
        """For each look, the patients so far on the control and on an arm."""
        control, arm = itertools.accumulate(self.control), itertools.accumulate(self.arm)
        return tuple(zip(control, arm, strict=True))

    @property
    def cumulative(self) -> tuple[int, int]:
        """The patients over all stages, on the control and on an arm."""
        return sum(self.control), sum(self.arm)

    @property
    def fractions(self) -> tuple[float, ...]:
        """Each look's information fraction: its share of the control's patients."""
        return tuple(control / sum(self.control) for control, _ in self.looks)

    def beside(self, control: Sequence[int]) -> Schedule:
        """Other stages of the control, with an arm in this schedule's ratio, rounded half up."""
        on_control, on_arm = np.array([(0, 0), *self.looks]).T
        reached = np.cumsum(control)
        beyond = np.maximum(reached - on_control[-1], 0) * on_arm[-1] / on_control[-1]
        arm = np.floor(np.interp(reached, on_control, on_arm) + beyond + 0.5 + 1e-9).astype(int)
        return Schedule.of_looks(zip(reached, np.maximum(arm, 1), strict=True))

    def first(self, stages: int) -> Schedule:
        """The first so many stages."""
        return Schedule(self.control[:stages], self.arm[:stages])

    def after(self, stages: int) -> Schedule:
        """The stages that follow the first so many."""
        return Schedule(self.control[stages:], self.arm[stages:])

    def first_stage(self, arms: int) -> int:
        """The patients in stage one of a trial with so many experimental arms."""
        return self.control[0] + arms * self.arm[0]

    def total(self, arms: int, continuing: int | None = None) -> int:
        """The patients in a trial that keeps so many arms after the first look: by default, all."""
        later = arms if continuing is None else continuing
        return sum(self.control) + arms * self.arm[0] + later * sum(self.arm[1:])


@functools.lru_cache(maxsize=4096)
def as_schedule(sizes: Sizes | Schedule) -> Schedule:
    """Either form of the sizes as a schedule."""
    if isinstance(sizes, Schedule):
        return sizes
    if sizes.control2 or sizes.arm2:
        return Schedule((sizes.control1, sizes.control2), (sizes.arm1, sizes.arm2))
    return Schedule((sizes.control1,), (sizes.arm1,))


@functools.lru_cache(maxsize=4096)
def as_sizes(schedule: Schedule) -> Sizes:
    """A schedule of one or two stages in the two-stage form. A longer one is refused."""
    control, arm = schedule
    if schedule.stages > 2:
        raise InvalidInput(
            f"sizes holds at most two stages; got stages={schedule.stages}. In your own code use "
            "schedule, whose control and arm list the patients added in each stage. A plugin that "
            "reads sizes serves only two stages"
        )
    return Sizes(control[0], arm[0], sum(control[1:]), sum(arm[1:]))


def planned_sizes(schedule: Schedule, arms: int) -> Ints:
    """A design's patients as ``[stage, arm]``, control first."""
    return np.column_stack([schedule.control, *[schedule.arm] * arms])


def _rows(rows: Iterable[ArrayLike]) -> tuple[NDArray[Any], ...]:
    return tuple(read_only(np.array(row)) for row in rows)


@attrs.frozen(eq=False)
class Cuts:
    """A rule that judges an arm by its successes so far, with a row of cuts for each look.

    Each row has an entry for every count of the control's successes so far. An arm is rejected if
    it has at least ``reject[look][control]`` successes, and dropped if it has fewer than
    ``stay[look][control]``. So 0 is always reached, and one more than the arm's size never is.
    ``stay`` is at most ``reject``, and at a trial's last look the two are equal.
    """

    stay: tuple[NDArray[Any], ...] = attrs.field(converter=_rows)
    reject: tuple[NDArray[Any], ...] = attrs.field(converter=_rows)
    #: If the last look steps down, its row while 1, 2, ... hypotheses remain. The last of these is
    #: the one in ``reject``.
    steps: tuple[NDArray[Any], ...] = attrs.field(default=(), converter=_rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cuts, (self.stay, self.reject, self.steps)

    def key(self) -> bytes:
        """Equal for two rules at the same sizes just if they decide alike."""
        return np.concatenate([*self.stay, *self.reject, *self.steps]).tobytes()

    def without_drops(self) -> Cuts:
        """The rule that keeps every arm until it is rejected or the trial ends."""
        return Cuts([*(0 * row for row in self.stay[:-1]), self.stay[-1]], self.reject, self.steps)

    def remaining(self, hypotheses: int) -> Cuts:
        """The rule once all but so many hypotheses have been rejected."""
        if not self.steps:
            return self
        last = self.steps[hypotheses - 1]
        return Cuts([*self.stay[:-1], last], [*self.reject[:-1], last], self.steps[:hypotheses])

    def after(self, looks: int, control: int, arm: int, later: Schedule) -> Cuts:
        """The rule for the rest of a trial, in the successes that are still to come.

        ``control`` and ``arm`` are the successes in the first ``looks`` stages, and ``later``
        holds the stages after those.
        """

        def rest(row: NDArray[Any], sizes: tuple[int, int]) -> NDArray[Any]:
            return np.clip(row[control : control + sizes[0] + 1] - arm, 0, sizes[1] + 1)

        stay, reject = (map(rest, rows[looks:], later.looks) for rows in (self.stay, self.reject))
        return Cuts(stay, reject, [rest(row, later.cumulative) for row in self.steps])
