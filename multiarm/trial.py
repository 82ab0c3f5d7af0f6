"""The trial to be designed: its arms, error rates and options."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal

import attrs
import numpy as np

from multiarm.allocation import Allocation
from multiarm.kernels.plan import Schedule, as_sizes
from multiarm.kernels.plan import Sizes as Sizes
from multiarm.support import checks, fields
from multiarm.support.values import Bools, Floats

POWER_KINDS = ("familywise", "marginal", "least_favourable", "all")
STOPPING_RULES = ("simultaneous", "separate")
# Lets 0.85 + 0.15 count as 1.
_ROUNDING = 1e-12
# The first file format that has a field.
FORMAT_2, FORMAT_3, FORMAT_4 = ({"format": version} for version in (2, 3, 4))


def _room(shifts: Iterable[float]) -> tuple[float, float]:
    """The control rates that keep an arm in [0, 1], whichever of the shifts it has."""
    shifts = [0.0, *shifts]
    return 0.0 - min(shifts), 1 - max(shifts)


@attrs.frozen(kw_only=True, slots=False)
class Trial:
    """What a trial must achieve, and how it may run.

    Parameters
    ----------
    arms
        K, the number of experimental arms. The control is not counted.
    alpha
        The largest familywise error rate (FWER) allowed. It is one-sided: for a two-sided 5%,
        enter 0.025.
    beta
        One minus the power required.
    delta
        The improvement in rate to detect: one number, or one for each experimental arm. It is
        a fall if ``better="lower"``. It must exceed ``-margin``, so with a margin it may be 0.
    p_ess
        The control rate at which expected sample sizes are scored.
    ratio
        An experimental arm's size over the control's: one number, or one for each stage (not
        for each arm).
    stage_ratio
        With two stages, the second's size over the first's. ``"free"`` searches it.
    stages
        The number of looks at the data, the last included: from 1, a fixed-sample design, to 10.
        By default it is 2, or the number that ``timing`` lists.
    p_null, p_power
        The control rate, or interval ``(low, high)`` of rates, at which the FWER and the power
        must hold. By default, all rates.
    efficacy, futility
        Whether an interim analysis may reject, and may drop, an arm. With
        ``futility="non-binding"`` the FWER holds even if no drop is obeyed.
    power
        ``"familywise"``: some arm is rejected when all are effective. ``"marginal"``: the
        weakest arm is rejected when all are effective. ``"least_favourable"``: the one
        effective arm is rejected when the others are just ineffective. ``"all"``: every arm is
        rejected when all are effective.
    stopping
        ``"simultaneous"``: a rejection at an interim stops the trial. ``"separate"``: the
        undecided arms go on.
    better
        ``"higher"`` if the outcome counted is good, and ``"lower"`` if it is bad. Every rate
        and count that you give or read is of that outcome.
    margin
        How far an arm may fall short of the control and still be declared good enough. A
        negative margin demands an improvement of that size.
    max_patients
        A cap on the design's largest sample size.
    names
        The control's name, then each arm's.
    timing
        Each look's share of the control's patients so far (its information fraction), in any
        unit: ``[0.25, 0.5, 1]`` or ``[402, 854, 1887]``. The last is the final analysis. Sizes
        are then rounded half up. By default the stages are equal. With three looks or more,
        ``"free"`` lets :func:`optimise` choose, and the design's trial has the timing chosen.
    dropout
        The share of patients expected to give no outcome. It changes no design: summaries add
        the numbers to enrol.
    accrual, delay
        The patients enrolled in each unit of time, over all arms, and the time from a patient's
        enrolment to the outcome. They change no design: see :meth:`Design.forecast`.

    Examples
    --------
    Two treatments and a control, three looks, and a rise in response from 20% to 45%:

    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> trial.alternative_rates()
    (0.2, 0.45, 0.45)
    """

    arms: int = attrs.field(converter=fields.read_arms)
    alpha: float = checks.field(checks.probability)
    beta: float = checks.field(checks.probability)
    delta: float | tuple[float, ...] = attrs.field(converter=fields.read_delta)
    p_ess: float = checks.field(checks.probability, closed=True)
    ratio: Fraction | tuple[Fraction, ...] = attrs.field(
        default=Fraction(1), converter=fields.read_ratio
    )
    stage_ratio: Fraction | Literal["free"] = attrs.field(
        default=Fraction(1), converter=fields.read_stage_ratio
    )
    stages: int = attrs.field(default=fields.Unstated(2), converter=fields.read_stages)
    p_null: tuple[float, float] | None = attrs.field(default=None, converter=fields.read_p_null)
    p_power: tuple[float, float] | None = attrs.field(default=None, converter=fields.read_p_power)
    efficacy: bool = checks.field(checks.flag, True)
    futility: bool | Literal["non-binding"] = attrs.field(
        default=True, converter=fields.read_futility
    )
    power: str = checks.field(fields.read_power, "familywise", options=POWER_KINDS)
    stopping: str = checks.field(checks.choice, "simultaneous", options=STOPPING_RULES)
    better: str = checks.field(checks.choice, "higher", FORMAT_2, options=("higher", "lower"))
    margin: float = checks.field(fields.read_difference, 0.0, FORMAT_2)
    max_patients: int | None = checks.field(fields.read_cap, None, FORMAT_2)
    names: tuple[str, ...] | None = checks.field(fields.read_names, None, FORMAT_2)
    timing: tuple[Fraction, ...] | Literal["free"] | None = checks.field(
        fields.read_timing, None, FORMAT_3
    )
    dropout: float = checks.field(fields.read_dropout, 0.0, FORMAT_3)
    accrual: float | None = checks.field(fields.read_accrual, None, FORMAT_4)
    delay: float = checks.field(fields.read_delay, 0.0, FORMAT_4)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.stages, fields.Unstated):
            stages = len(self.timing) if isinstance(self.timing, tuple) else int(self.stages)
            object.__setattr__(self, "stages", stages)
        if self.delay and self.accrual is None:
            allowed = "left out unless accrual (--accrual) gives the patients in each unit of time"
            raise checks.invalid("delay", self.delay, allowed)
        if isinstance(self.delta, fields.Labelled):
            object.__setattr__(self, "delta", self.delta.in_order(self.names))
        if len(self.deltas) != self.arms:
            raise checks.invalid(
                "delta", self.delta, f"one number, or one for each of the {self.arms} arms"
            )
        if self.names is not None and len(self.names) != self.arms + 1:
            allowed = f"{self.arms + 1} names: the control's, then each arm's"
            raise checks.invalid("names", self.names, allowed)
        self._check_delta()
        self._check_rates()
        _ = self.allocation  # making it checks the options on sizes against each other

    def _check_delta(self) -> None:
        least = min(self.deltas)
        if least + self.margin > (_ROUNDING if self.margin else 0):
            return
        if self.margin:
            allowed = f"above -margin = {-self.margin:g}, where the null hypothesis ends"
            if self.margin < 0:
                allowed += " (for non-inferiority the margin is positive, whatever the outcome)"
        elif least == 0:
            allowed = "above 0 unless there is a margin: for non-inferiority, set margin (--margin)"
        elif self.lower:
            allowed = 'above 0: with better="lower" it is the size of the fall'
        else:
            allowed = (
                'above 0: to detect a fall, set better="lower" (--better lower) and give its size'
            )
        raise checks.invalid("delta", self.delta, allowed)

    def _check_rates(self) -> None:
        def outside(rates: Iterable[float], ends: tuple[float, float]) -> bool:
            return any(not ends[0] - _ROUNDING <= p <= ends[1] + _ROUNDING for p in rates)

        if outside([self.p_ess], _room(self._gains)):
            rises = self.p_ess + max(self._gains) > 1
            limit = f"1 - p_ess = {1 - self.p_ess:g}" if rises else f"p_ess = {self.p_ess:g}"
            size = "at most" if rises != self.lower else "a loss of at most"
            raise checks.invalid(
                "delta", self.delta, f"{size} {limit}, as rates end at {int(rises)}"
            )
        for name, rates, ends, cause in (
            ("p_ess", [self.p_ess], self.all_null_rates, "margin"),
            ("p_null", self.p_null or (), self.all_null_rates, "margin"),
            (
                "p_power",
                self.p_power or (),
                self.all_power_rates,
                "delta and margin" if self.margin else "delta",
            ),
        ):
            if outside(rates, ends):
                allowed = (
                    f"from {ends[0]:g} to {ends[1]:g}, for {cause} to keep every rate in [0, 1]"
                )
                raise checks.invalid(name, getattr(self, name), allowed)

    @property
    def lower(self) -> bool:
        """Whether the outcome counted is bad."""
        return self.better == "lower"

    @property
    def sign(self) -> int:
        """The direction of an improvement in rate: 1 or -1."""
        return -1 if self.lower else 1

    @property
    def _gains(self) -> list[float]:
        return [self.sign * delta for delta in self.deltas]

    @functools.cached_property
    def in_successes(self) -> Trial:
        """The same trial with the good outcome counted. Extensions always get this one."""
        if not self.lower:
            return self
        p_null, p_power = (ends and self.flip_range(ends) for ends in (self.p_null, self.p_power))
        p_ess = self.flip(self.p_ess)
        mirror = attrs.evolve(self, better="higher", p_ess=p_ess, p_null=p_null, p_power=p_power)
        object.__setattr__(mirror, "stated", self)
        return mirror

    @functools.cached_property
    def stated(self) -> Trial:
        """The trial as the user stated it: the reverse of :attr:`in_successes`, which sets it."""
        return self

    def flip(self, rates: Any) -> Any:
        """Turn this trial's rates into rates of success, or back."""
        # Rounded so that 1 - 0.7 is the 0.3 that one would type.
        return np.round(1 - np.asarray(rates, dtype=float), 15) if self.lower else rates

    def flip_range(self, ends: tuple[float, float]) -> tuple[float, float]:
        """:meth:`flip` for a range of rates."""
        low, high = sorted(map(float, self.flip(ends)))
        return low, high

    @property
    def has_interim(self) -> bool:
        """Whether there is a look before the last."""
        return self.stages > 1

    @property
    def fits_two_stages(self) -> bool:
        """Whether the two-stage model applies: :class:`Sizes`, and its hooks and kernels."""
        return self.stages <= 2

    @property
    def non_binding(self) -> bool:
        """Whether the FWER must hold even if the drops are ignored."""
        return self.futility == "non-binding" and self.has_interim

    @functools.cached_property
    def without_drops(self) -> Trial:
        """The trial, in successes, as it runs if no arm is ever dropped."""
        return attrs.evolve(self.stated, futility=False).in_successes

    @property
    def outcome(self) -> str:
        """The user's word for the outcome counted."""
        return "event" if self.stated.lower else "success"

    @property
    def outcomes(self) -> str:
        """The plural of :attr:`outcome`."""
        return "events" if self.stated.lower else "successes"

    def name_of(self, arm: int) -> str:
        """How to refer to an arm in a sentence. The control is 0."""
        if self.names:
            return self.names[arm]
        return f"arm {arm}" if arm else "the control"

    @functools.cached_property
    def deltas(self) -> tuple[float, ...]:
        """``delta`` for each experimental arm."""
        return self.delta if isinstance(self.delta, tuple) else (self.delta,) * self.arms

    @functools.cached_property
    def allocation(self) -> Allocation:
        """The options that fix the sizes."""
        return Allocation(self.stages, self.ratio, self.stage_ratio, self.timing)

    @property
    def ratios(self) -> tuple[Fraction, ...]:
        """``ratio`` for each stage."""
        return self.allocation.ratios

    @property
    def balanced(self) -> bool:
        """Whether every arm is as large as the control."""
        return set(self.ratios) == {1}

    @property
    def all_null_rates(self) -> tuple[float, float]:
        """The control rates that leave room for the margin."""
        return _room([-self.sign * self.margin])

    @functools.cached_property
    def all_power_rates(self) -> tuple[float, float]:
        """The control rates that leave room for every arm under the alternative."""
        if self.power == "least_favourable" and self.arms > 1:
            return _room([*self._gains, -self.sign * self.margin])
        return _room(self._gains)

    @property
    def null_range(self) -> tuple[float, float]:
        """The lowest and highest control rate at which the FWER must hold."""
        return self.p_null or self.all_null_rates

    @property
    def power_range(self) -> tuple[float, float]:
        """The lowest and highest control rate at which the power must hold."""
        return self.p_power or self.all_power_rates

    @property
    def may_reject_early(self) -> bool:
        """Whether stage one can reject an arm, as it must if it is the only stage."""
        return self.efficacy or not self.has_interim

    @property
    def may_drop_early(self) -> bool:
        """Whether there is an interim analysis that can drop an arm."""
        return bool(self.futility) and self.has_interim

    @property
    def separate(self) -> bool:
        """Whether arms go on after the rejection of another."""
        return self.stopping == "separate"

    @functools.cached_property
    def scored_rates(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """:meth:`null_rates` and :meth:`alternative_rates` at ``p_ess``."""
        return self.null_rates(self.p_ess), self.alternative_rates(self.p_ess)

    def null_edge(self, p: Any) -> Any:
        """The best rate at which an arm's null hypothesis is true, for each control rate."""
        return np.clip(np.round(p - self.sign * self.margin, 15), 0, 1) + 0.0 if self.margin else p

    def true_nulls(self, rates: Floats) -> Bools:
        """Whether each arm's null hypothesis is true, for rates as ``[..., arm]``."""
        lead = self.sign * (rates[..., 1:] - rates[..., :1])
        return lead <= (_ROUNDING - self.margin if self.margin else 0)

    def null_rates(self, p: float | None = None) -> tuple[float, ...]:
        """The rates, control first, at which no arm is effective: each is worse by just the margin.

        ``p`` is the control's rate, by default ``p_ess``.

        Examples
        --------
        >>> ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0, margin=0.2, p_ess=0.7).null_rates()
        (0.7, 0.5, 0.5)
        """
        return self.scored_rates[0] if p is None else (p, *[float(self.null_edge(p))] * self.arms)

    def alternative_rates(self, p: float | None = None) -> tuple[float, ...]:
        """The rates, control first, at which every arm is effective: better by its ``delta``.

        ``p`` is the control's rate, by default ``p_ess``.
        """
        if p is None:
            return self.scored_rates[1]
        low, high = _room(self._gains)
        if not low - _ROUNDING <= p <= high + _ROUNDING:
            raise checks.invalid("p", p, f"from {low:g} to {high:g}, which leaves room for delta")
        return (p, *(min(max(p + gain, 0.0), 1.0) for gain in self._gains))

    @property
    def n_step(self) -> int:
        """``n`` must be a multiple of this, so that every size is whole."""
        return self.allocation.n_step

    def schedule(self, n: int, n2: int | None = None) -> Schedule:
        """The patients added in each stage, if the control has ``n`` in the first.

        ``n2``, the control's size in stage two, is needed only if ``stage_ratio`` is ``"free"``.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3,
        ...                  timing=[0.25, 0.5, 1], ratio=0.5)
        >>> trial.schedule(20)
        Schedule(control=(20, 20, 40), arm=(10, 10, 20))
        """
        return self.allocation.schedule(n, n2)

    def sizes(self, n: int, n2: int | None = None) -> Sizes:
        """:meth:`schedule` as four numbers, for a trial of one or two stages."""
        return as_sizes(self.schedule(n, n2))

    def to_enrol(self, patients: int) -> int:
        """How many to enrol for so many outcomes, allowing for ``dropout``."""
        return math.ceil(patients / (1 - Fraction(str(self.dropout))))
