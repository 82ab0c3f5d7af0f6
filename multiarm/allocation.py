"""How the patients of every stage and arm follow from one number, ``n``."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

import attrs

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.kernels.plan import Schedule
from multiarm.support import checks, limits
from multiarm.support.bisection import last_true

# From this step on, the sizes in between are missed.
_COARSE = 10


def _added(totals: Iterable[Fraction]) -> tuple[int, ...]:
    """The patients added in each stage, when the totals so far are rounded half up."""
    whole = [0, *(math.floor(total + Fraction(1, 2)) for total in totals)]
    return tuple(after - before for before, after in itertools.pairwise(whole))


@attrs.frozen(slots=False)
class Allocation:
    """A trial's options on sizes. ``n`` is the control's patients in stage one."""

    stages: int
    ratio: Fraction | tuple[Fraction, ...]
    stage_ratio: Fraction | Literal["free"]
    timing: tuple[Fraction, ...] | Literal["free"] | None

    def __attrs_post_init__(self) -> None:
        if self.timing == "free" and self.stages < 3:
            raise InvalidInput(
                f"timing='free' needs stages of at least 3; got {self.stages}. With two stages, "
                "set stage_ratio='free' (--stage-ratio free)"
            )
        if isinstance(self.timing, tuple) and len(self.timing) != self.stages:
            raise InvalidInput(
                f"timing must have a value for each of the {self.stages} stages; got "
                f"{len(self.timing)} values. The final analysis counts as a look: if it is among "
                f"them, set stages={len(self.timing)}"
            )
        if self.stage_ratio != 1 and (self.stages != 2 or self.timing):
            if self.timing:
                allowed = "left out when timing is given"
            elif self.stages == 1:
                allowed = "left out when stages=1"
            else:
                allowed = f"left out when stages={self.stages}: give timing in its place"
            raise checks.invalid("stage_ratio", str(self.stage_ratio), allowed)
        if isinstance(self.ratio, tuple):
            shown = [str(ratio) for ratio in self.ratio]
            if self.timing:
                raise checks.invalid("ratio", shown, "one number when timing is given")
            if self.stages == 1 and len(set(self.ratio)) > 1:
                raise checks.invalid("ratio", shown, "one number when stages=1")
            if len(self.ratio) != max(self.stages, 2):
                allowed = f"one number, or one for each of the {self.stages} stages"
                raise checks.invalid("ratio", shown, allowed)

    @functools.cached_property
    def ratios(self) -> tuple[Fraction, ...]:
        """An arm's size over the control's in each stage. A one-stage trial lists it twice."""
        return self.ratio if isinstance(self.ratio, tuple) else (self.ratio,) * max(self.stages, 2)

    @functools.cached_property
    def lengths(self) -> tuple[Fraction, ...]:
        """Each stage's size over the first's, on the control. One that is free counts as 1."""
        if isinstance(self.timing, tuple):
            steps = itertools.pairwise((Fraction(0), *self.timing))
            return tuple((after - before) / self.timing[0] for before, after in steps)
        later = Fraction(1) if self.stage_ratio == "free" else self.stage_ratio
        return Fraction(1), *[later] * (self.stages - 1)

    @functools.cached_property
    def n_step(self) -> int:
        """``n`` must be a multiple of this. With ``timing``, sizes are rounded instead."""
        if self.timing:
            return 1
        lengths = self.lengths[:1] if self.stage_ratio == "free" else self.lengths
        on_arm = (length * ratio for length, ratio in zip(lengths, self.ratios, strict=False))
        return math.lcm(*(share.denominator for share in (*lengths, *on_arm)))

    def coarse_step(self, n: float) -> list[str]:
        """A caution, if ``n_step`` is so large beside ``n`` that it may cost many patients."""
        if self.n_step < max(_COARSE, n / 5):
            return []
        name, ratios = "ratio", self.ratios
        if max(x.denominator for x in self.lengths) > max(x.denominator for x in ratios):
            name, ratios = "stage_ratio", self.lengths
        given = max(ratios, key=lambda x: x.denominator)
        simple = given.limit_denominator(7)
        remedy = "give timing (--timing), with which sizes are rounded"
        if simple and simple != given:
            remedy = f"write {simple} in place of {float(given):g}, or {remedy}"
        return [
            f"For {name} to give whole sizes, n must be a multiple of {self.n_step}, so far fewer "
            f"patients may be enough: {remedy}."
        ]

    def _rounded(self, n: int, n2: int | None = None) -> Schedule:
        control = [n * length for length in self.lengths]
        if n2 is not None:
            control[1] = Fraction(n2)
        arm = [size * ratio for size, ratio in zip(control, self.ratios, strict=False)]
        return Schedule(*(_added(itertools.accumulate(x)) for x in (control, arm)))

    @functools.cached_property
    def least_n(self) -> int:
        """The smallest ``n`` from which every stage has a patient on each arm."""
        if not self.timing:
            return self.n_step
        sure = math.ceil(1 / (min(self.lengths) * min(self.ratios[0], Fraction(1))))
        if sure > limits.ARM_SIZE:
            return sure
        empty = [n for n in range(1, sure) if min(map(min, self._rounded(n))) < 1]
        return max(empty, default=0) + 1

    @functools.cached_property
    def largest_n(self) -> int:
        """The largest ``n`` within the limits on sizes."""
        n2 = 1 if self.stage_ratio == "free" else None
        most = limits.ARM_SIZE
        return last_true(lambda n: max(self._rounded(n, n2).cumulative) <= most, 1, most)

    def _second_stage(self, n: int, n2: int | None) -> int | None:
        """``n2`` if it is free, and otherwise None, once it is known to agree with ``n``."""
        if self.stage_ratio != "free":
            implied = sum(self._rounded(n).control[1:2])
            if n2 is not None and checks.whole("n2", n2) != implied:
                why = "stages=1" if self.stages == 1 else "stage_ratio is not 'free'"
                raise checks.invalid("n2", n2, f"{implied} or left out, as {why}")
            return None
        if n2 is None:
            raise InvalidInput("n2 is required, as stage_ratio is 'free'")
        n2, step = checks.whole("n2", n2, 1), self.ratios[1].denominator
        if n2 % step:
            raise checks.invalid("n2", n2, f"a multiple of {step}, so that ratio gives whole sizes")
        return n2

    def schedule(self, n: int, n2: int | None = None) -> Schedule:
        """See :meth:`Trial.schedule`."""
        if self.timing == "free":
            allowed = "each look's share of the patients to give sizes: only a search chooses it"
            raise checks.invalid("timing", self.timing, allowed)
        n = checks.whole("n", n, 1)
        if n % self.n_step:
            allowed = f"a multiple of {self.n_step}, so that ratio and stage_ratio give whole sizes"
            raise checks.invalid("n", n, allowed)
        if n < self.least_n:
            allowed = f"at least {self.least_n}, so that timing leaves a patient in every stage"
            raise checks.invalid("n", n, allowed)
        if n2 is not None or self.stage_ratio == "free":
            n2 = self._second_stage(n, n2)
        return _within_limits(self, n, n2)


@functools.lru_cache(maxsize=4096)
def _within_limits(allocation: Allocation, n: int, n2: int | None) -> Schedule:
    schedule = allocation._rounded(n, n2)
    if (given := max(schedule.cumulative)) > limits.ARM_SIZE:
        name, value = ("n", n) if n2 is None or n > allocation.largest_n else ("n2", n2)
        raise LimitExceeded(
            f"{name} must give at most {limits.ARM_SIZE:,} patients an arm in all; got {value}, "
            f"which gives {given:,}"
        )
    return schedule
