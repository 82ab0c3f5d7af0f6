"""Which sample sizes a search should look at."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable

from multiarm.core import approximate
from multiarm.core.control import ErrorControl
from multiarm.core.family import Space, TestFamily
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import hardest_rate, power_probes
from multiarm.families.general import general_family
from multiarm.kernels import neyman
from multiarm.kernels.plan import Schedule
from multiarm.support.bisection import first_true, last_true
from multiarm.support.inheritance import sound
from multiarm.trial import Trial

# Normal approximations are no guide below this size.
_SMALLEST_CAP = 10


class Sizing:
    """The sizes that are allowed, those that are surely too small, and a cap."""

    def __init__(self, trial: Trial, family: TestFamily, control: ErrorControl) -> None:
        family.check_stages(trial)
        self.trial, self.family, self.control = trial, family, control
        self.least_n = trial.allocation.least_n
        self.free = trial.stage_ratio == "free"
        self.fixed = family.fixed_size(trial)
        self.generous = self.fixed * family.headroom(trial, control)
        self.shares = (*approximate.stage_shares(trial), 0.0)[:2]
        self.largest_n, self.largest_n2 = approximate.largest_n(trial)
        self.step2 = trial.ratios[1].denominator
        self._enough: dict[tuple[int, int], bool] = {}
        if trial.timing and self.least_n > self.largest_n:
            raise LimitExceeded(
                f"timing must be more even: to give every stage a patient it needs n of at least "
                f"{self.least_n}, which is past the limit on sizes"
            )
        if trial.n_step > self.largest_n or (self.free and self.step2 > self.largest_n2):
            raise LimitExceeded(
                "ratio and stage_ratio must be simpler fractions: they need n to be a multiple of "
                f"{max(trial.n_step, self.step2)}, which is past the limit on sizes. Write a third "
                "as '1/3'"
            )

    def space(self, n: int, n2: int | None = None) -> Space:
        """The family's designs at these sizes."""
        space = Space(self.family, self.trial, self.trial.schedule(n, n2), self.control)
        self.family.check_space(space)
        return space

    def fits(self, max_n: int) -> bool:
        """Whether so many patients are within the trial's cap."""
        return max_n <= (self.trial.max_patients or max_n)

    def _patients(self, n: int, n2: int | None) -> int:
        trial = self.trial
        return trial.schedule(n, n2).total(trial.arms, self.family.most_continuing(trial))

    @functools.cached_property
    def last_n(self) -> int:
        """The largest ``n`` within the cap on patients: 0 if none is, and huge if all are."""
        step, n2 = self.trial.n_step, self.step2 if self.free else None
        most = self.largest_n // step
        least = self.least_n // step
        found = last_true(lambda i: self.fits(self._patients(i * step, n2)), least, most)
        if found < least:
            return 0
        return found * step if found < most else sys.maxsize

    def last_n2(self, n: int) -> int:
        """The same for a free ``n2``, with ``n`` in stage one."""
        most = self.largest_n2 // self.step2
        found = last_true(lambda i: self.fits(self._patients(n, i * self.step2)), 1, most)
        return found * self.step2 if found < most else sys.maxsize

    def typical(self, n_min: int | None = None, n_max: int | None = None) -> Space:
        """The sizes that a normal approximation expects, or a refusal if they pass the limits."""
        trial = self.trial
        expected = self.fixed * self.shares[0]
        chosen = min(max(expected, n_min or 0), n_max or math.inf, self.last_n)
        n2 = max(round(self.fixed * self.shares[1] / self.step2), 1) * self.step2
        # What the smallest trial is refused for has nothing to do with delta.
        self.space(self.least_n, self.step2 if self.free else None)
        try:
            return self.space(approximate.nearest_n(trial, chosen), n2 if self.free else None)
        except LimitExceeded as error:
            if chosen > expected:
                raise LimitExceeded(f"n_min must be smaller; got {n_min}, and {error}") from None
            general = general_family(trial)
            if chosen <= self.largest_n and self.family.name != general:
                raise LimitExceeded(
                    f"delta={trial.delta} needs n of about {expected:,.0f}, which is past this "
                    f'family\'s limits ({error}). Use family="{general}" (--family {general})'
                ) from None
            raise LimitExceeded(
                f"delta must be larger, or the error rates laxer: delta={trial.delta} needs n of "
                f"about {expected:,.0f}, which is past the limits ({error})"
            ) from None

    def check(self, n_min: int | None, n_max: int | None) -> None:
        """Refuse at once a search that would pass a limit, or that the family thinks hopeless."""
        space = self.typical(n_min, n_max)
        self.family.check_search(space)
        if design_type := getattr(self.family, "design_type", None):
            design_type.check_affordable(self.trial.arms, space.schedule)

    def is_enough(self, schedule: Schedule) -> bool:
        """False if no test at all, with so many patients, has the power within the error."""
        key = schedule.cumulative
        if key not in self._enough:
            self._enough[key] = self.most_power(schedule) >= 1 - self.trial.beta - 1e-9
        return self._enough[key]

    def most_power(self, schedule: Schedule) -> float:
        """An upper bound on the least power of any test with so many patients."""
        trial, (control, arm) = self.trial, schedule.cumulative
        patients = [control] + [arm] * trial.arms
        probe = power_probes(trial, hardest_rate(trial))[0]
        pooled = sum(n * p for n, p in zip(patients, probe.rates, strict=True)) / sum(patients)
        if trial.margin:
            # Every arm must lie on one side of its null rate.
            pooled += trial.margin * (1 - control / sum(patients))
            pooled = min(pooled, min(probe.rates[1:]) + trial.margin)
        null = min(max(pooled, trial.null_range[0]), trial.null_range[1])
        limits = [
            x
            for x in sound(self.control, "probes")(trial, null)
            if x.rates == trial.null_rates(null) and set(x.arms) & set(probe.arms)
        ]
        level = sum(limit.limit for limit in limits)
        if level >= 1 or not set(probe.arms) <= {arm for limit in limits for arm in limit.arms}:
            return 1.0
        if trial.margin:
            edge = float(trial.null_edge(null))
            if min(probe.rates[1:]) < edge - 1e-12:
                return 1.0
            groups = [
                (control, null, probe.rates[0]),
                (arm * trial.arms, edge, max(probe.rates[1:])),
            ]
            return neyman.most_power_between(groups, level)
        return neyman.most_power(patients, list(probe.rates), null, level)

    def _first_enough(self, schedule: Callable[[int], Schedule], sizes: range, near: float) -> int:
        """The first of the sizes that gives enough patients, or the next one past them."""
        last = len(sizes) - 1
        start = min(max(round((near - sizes.start) / sizes.step), 0), last)
        index = first_true(lambda i: self.is_enough(schedule(sizes[i])), 0, last, start)
        return sizes.start + index * sizes.step

    @functools.cached_property
    def smallest_n(self) -> int:
        """No smaller ``n`` can have enough power."""
        if self.free:
            return self.least_n
        sizes = range(self.least_n, self.largest_n + 1, self.trial.n_step)
        return self._first_enough(self.trial.schedule, sizes, self.fixed * self.shares[0])

    def cap(self, at_least: int | None = None) -> int:
        """A generous limit on ``n``, for as long as no feasible design bounds it."""
        # However long stage two is, stage one may have to do most of the work.
        scaled = self.generous * max(self.shares[0], 1 / max(self.trial.stages, 2))
        floors = (2 * (at_least or 0), 1.5 * self.smallest_n, 4 * self.least_n, _SMALLEST_CAP)
        return min(math.ceil(max(scaled, *floors)), self.largest_n)

    @property
    def cap2(self) -> int:
        """The same for a free ``n2``."""
        return min(
            max(math.ceil(self.generous / 1.5), 4 * self.step2, _SMALLEST_CAP), self.largest_n2
        )

    def first_sizes(self, n_min: int | None, n_max: int | None) -> range:
        """The values of ``n`` worth trying, up to ``n_max`` or the cap."""
        step = self.trial.n_step
        start = -(-max(n_min or 0, self.smallest_n) // step) * step
        return range(start, min(n_max or self.cap(n_min), self.largest_n, self.last_n) + 1, step)

    def smallest_n2(self, n: int) -> int:
        """With ``n`` in stage one, no smaller free ``n2`` can have enough power."""
        sizes = range(self.step2, self.largest_n2 + 1, self.step2)
        return self._first_enough(functools.partial(self.trial.schedule, n), sizes, self.fixed - n)
