"""Estimates, p-values and intervals that allow for a trial's looks, from each arm's course."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from multiarm.conduct.course import DROPS_OBEYED, Course
from multiarm.kernels.measures import DIFFERENCE, MEASURES
from multiarm.kernels.near_estimate import NearEstimateTest
from multiarm.kernels.outcomes import (
    Band,
    Outcomes,
    Pair,
    TwoArmLook,
    Window,
    first_proportions,
    likely,
    whole,
)
from multiarm.kernels.unconditional import ExactTest
from multiarm.support import checks, limits
from multiarm.support.progress import Progress
from multiarm.support.values import Bools

# The long steps for one arm: its p-value, and two ends each for its interval and its median.
_STEPS = 5
_APPROXIMATE = (
    f"Past {limits.EXACT_ESTIMATES:,} patients an arm the p-values and intervals are approximate. "
    "They order outcomes as the exact ones do, but like a normal approximation they take the "
    "control's rate near its estimate, and not at its worst."
)

Test = ExactTest | NearEstimateTest


@attrs.frozen
class Estimate:
    """One arm against the control, in rates of the outcome that the trial counts.

    :meth:`Analysis.estimates` gives one for each arm. Report :attr:`median` with :attr:`low` and
    :attr:`high`. Those three and :attr:`observed` are on the scale of :attr:`measure`; the other
    figures are the same for every measure. An arm that left early is compared with the control's
    patients up to then.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5)
    >>> (arm,) = design.final([4, 8], [4, 9]).estimates()
    >>> print(f"{arm.median:.3f} ({arm.low:.3f} to {arm.high:.3f}), p = {arm.p_value:.3f}")
    0.227 (0.002 to 0.428), p = 0.024
    """

    #: The arm's name.
    name: str
    #: The arm's rate minus the control's, as observed.
    difference: float
    #: The estimate of that difference whose mean is the true one. It can lie outside the interval.
    unbiased: float
    #: The estimate of the control's rate whose mean is the true one.
    unbiased_control: float
    #: The same for the arm's rate.
    unbiased_arm: float
    #: The exact one-sided p-value for the trial's null hypothesis, margin included.
    p_value: float
    #: The lower end of the exact interval. For a ratio it can be 0.
    low: float
    #: The upper end. For a ratio it can be infinite.
    high: float
    #: What these figures assume that cannot be checked.
    notes: tuple[str, ...] = ()
    #: ``"difference"``, ``"risk_ratio"`` or ``"odds_ratio"``.
    measure: str = attrs.field(default="difference", kw_only=True)
    #: The measure at the observed rates. A ratio of 0 to 0 is NaN.
    observed: float = attrs.field(
        default=attrs.Factory(lambda self: self.difference, takes_self=True), kw_only=True
    )
    #: The median-unbiased estimate, which lies in the interval at every level. It is NaN if the
    #: data say nothing of a ratio, as when neither arm has an event.
    median: float = attrs.field(default=math.nan, kw_only=True)
    #: Whether the p-value and interval are repeated ones, which assume no stopping rule.
    repeated: bool = attrs.field(default=False, kw_only=True)
    #: Whether they are approximate, as they are past 1,000 patients an arm.
    approximate: bool = attrs.field(default=False, kw_only=True)
    #: The counts of the trial's outcome behind these figures, on the control and on the arm.
    events: Pair = attrs.field(default=(0, 0), kw_only=True)
    #: The patients behind those counts.
    patients: Pair = attrs.field(default=(0, 0), kw_only=True)
    #: The p-value without the outcomes that came late, or None if none count here.
    p_at_decision: float | None = attrs.field(default=None, kw_only=True)
    #: The control's events and patients in all the stages in which the arm has patients. They are
    #: more than those above if the arm has late outcomes from a stage that others went on with.
    concurrent_controls: Pair = attrs.field(default=(0, 0), kw_only=True)


class Request(NamedTuple):
    """The arguments of :meth:`Analysis.estimates`."""

    level: float = 0.95
    simultaneous: bool = False
    measure: str = "difference"
    repeated: bool = False

    def checked(self) -> Request:
        """The same in plain values, or an error that names a bad one."""
        return Request(
            checks.probability("level", self.level),
            checks.flag("simultaneous", self.simultaneous),
            checks.choice("measure", self.measure, tuple(MEASURES)),
            checks.flag("repeated", self.repeated),
        )


def _everywhere(value: bool, sizes: Pair) -> Bools:
    return np.broadcast_to(value, (sizes[0] + 1, sizes[1] + 1))


def _by_rule(course: Course, interims: tuple[Bools | Band, ...]) -> Outcomes:
    """The trial that follows the stopping rule. Late data come only at the look reached."""
    continues = (*interims, _everywhere(False, course.looks[-1]))
    return Outcomes(
        tuple(
            TwoArmLook(
                sizes,
                continues[number - 1] if course.large else np.asarray(continues[number - 1]),
                open=number in course.open_looks,
                final_sizes=course.patients if number == course.reached else sizes,
            )
            for number, sizes in enumerate(course.looks, 1)
        )
    )


def _without_rule(course: Course) -> Outcomes:
    """The trial that may stop at any look. Late data move the look reached."""
    n0, n1 = course.patients
    later = [(max(control, n0), max(arm, n1)) for control, arm in course.looks[course.reached :]]
    looks = [*course.looks[: course.reached - 1], course.patients, *later]
    return Outcomes(
        tuple(TwoArmLook(x, _everywhere(True, x), open=True, final_sizes=x) for x in looks)
    )


def unbiased_rates(course: Course) -> tuple[float, float]:
    """The control's and the arm's success rates, without bias (Rao and Blackwell).

    They are the means of the first look's proportions, given the look reached and the totals.
    """
    windows = [whole(sizes) for sizes in course.looks[: len(course.held)]]
    if course.large:
        # Given the path, the earlier totals lie near the rates that were seen along it.
        sizes = *course.looks[: course.reached], course.patients
        rates = np.divide([*course.path, course.successes], sizes)
        spans = rates.min(axis=0), rates.max(axis=0)
        windows = [Window(x.sizes, *map(likely, x.sizes, *spans)) for x in windows]
    passed = [
        np.asarray(goes_on[window.part]) == (look < course.reached)
        for look, (goes_on, window) in enumerate(zip(course.held, windows, strict=True), 1)
    ]
    return first_proportions(windows, passed, course.patients, course.successes)


def _ends(sides: tuple[Test, Test], tail: float, progress: Progress) -> list[float]:
    """The interval of the effects that neither one-sided test rejects at this level."""
    ends = []
    for sign, test in zip((1, -1), sides, strict=True):
        ends.append(test.measure.value(sign * test.lowest(tail)))
        progress.step()
    return ends


def _outcomes(course: Course, repeated: bool) -> Outcomes:
    if repeated or course.continues is None:
        return _without_rule(course)
    return _by_rule(course, course.continues)


def _test(course: Course) -> type[Test]:
    return NearEstimateTest if course.large else ExactTest


def _p_value(course: Course, outcomes: Outcomes, comparisons: int) -> float:
    (x0, x1), (n0, n1) = course.successes, course.patients
    test = _test(course)(outcomes, DIFFERENCE, (x0, n0, x1, n1))
    return min(comparisons * test.p_value(0.0 - course.margin), 1.0)


def _estimate(course: Course, request: Request, arms: int, progress: Progress) -> Estimate:
    repeated = request.repeated or course.continues is None
    outcomes, comparisons = _outcomes(course, repeated), arms if request.simultaneous else 1
    (x0, x1), (n0, n1), (concurrent, beside) = course.successes, course.patients, course.concurrent
    p_value, p_at_decision = _p_value(course, outcomes, comparisons), None
    if any(course.late):
        decided = attrs.evolve(course, successes=course.path[-1], late=(0, 0))
        p_at_decision = _p_value(decided, _outcomes(decided, repeated), comparisons)
    progress.step()
    control_rate, arm_rate = unbiased_rates(course)
    if course.lower:
        # From here on the counts are of the user's own outcome, whose ratios are wanted.
        outcomes, x0, x1, concurrent = outcomes.mirrored(), n0 - x0, n1 - x1, beside - concurrent
        control_rate, arm_rate = 1 - control_rate, 1 - arm_rate
    measure = MEASURES[request.measure]
    test = _test(course)(outcomes, measure, (x0, n0, x1, n1))
    sides = test, test.swapped()
    low, high = _ends(sides, (1 - request.level) / 2 / comparisons, progress)
    notes = [x for x in course.notes if not repeated or x != DROPS_OBEYED]
    return Estimate(
        name=course.name,
        difference=DIFFERENCE.observed(x0, n0, x1, n1),
        unbiased=arm_rate - control_rate,
        unbiased_control=control_rate,
        unbiased_arm=arm_rate,
        p_value=p_value,
        low=low,
        high=high,
        notes=(*notes, _APPROXIMATE) if course.large else tuple(notes),
        measure=request.measure,
        observed=measure.observed(x0, n0, x1, n1),
        median=measure.midpoint(*_ends(sides, 0.5, progress)),
        repeated=repeated,
        approximate=course.large,
        events=(x0, x1),
        patients=(n0, n1),
        p_at_decision=p_at_decision,
        concurrent_controls=(concurrent, beside),
    )


def estimates(courses: Sequence[Course], request: Request) -> tuple[Estimate, ...]:
    """The estimates for all the arms of one trial."""
    with Progress("Estimating", "steps", _STEPS * len(courses)) as progress:
        return tuple(_estimate(course, request, len(courses), progress) for course in courses)
