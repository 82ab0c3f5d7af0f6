"""The trial to be designed: its arms, error rates and options."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import attrs

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support import checks, limits

POWER_KINDS = ("familywise", "marginal", "least_favourable", "all")
STOPPING_RULES = ("simultaneous", "separate")
# Lets 0.85 + 0.15 count as 1.
_ROUNDING = 1e-12


class Sizes(NamedTuple):
    """Patients added in each stage, on the control and on each experimental arm.

    Both sizes of stage two are 0 in a one-stage design.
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

    def total(self, arms: int) -> int:
        """The patients in a trial that keeps every arm to the end."""
        return self.first_stage(arms) + self.control2 + arms * self.arm2


def _arms(value: Any) -> int:
    arms = checks.whole("arms", value, 1)
    if arms > limits.ARMS:
        raise LimitExceeded(f"arms must be at most {limits.ARMS}; got {arms}")
    return arms


def _delta(value: Any) -> float | tuple[float, ...]:
    if not checks.is_sequence(value):
        return checks.probability("delta", value)
    return tuple(checks.probability("delta", delta) for delta in checks.plain(value))


def _ratio(value: Any) -> Fraction | tuple[Fraction, Fraction]:
    if not checks.is_sequence(value):
        return checks.fraction("ratio", value)
    each = [checks.fraction("ratio", ratio) for ratio in checks.plain(value)]
    if len(each) != 2:
        raise checks.invalid("ratio", value, "one number, or one for each of the two stages")
    return each[0], each[1]


def _stage_ratio(value: Any) -> Fraction | Literal["free"]:
    if isinstance(value, str) and value == "free":
        return "free"
    return checks.fraction("stage_ratio", value, "a positive number or 'free'")


def _stages(value: Any) -> int:
    if checks.whole("stages", value) not in (1, 2):
        raise checks.invalid("stages", value, "1 or 2")
    return int(value)


def _p_null(value: Any) -> tuple[float, float] | None:
    return None if value is None else checks.interval("p_null", value)


def _p_power(value: Any) -> tuple[float, float] | None:
    return None if value is None else checks.interval("p_power", value)


@attrs.frozen(kw_only=True, slots=False)
class Trial:
    """What a trial must achieve, and how it may run.

    Parameters
    ----------
    arms
        K, the number of experimental arms. The control is not counted.
    alpha
        The largest familywise error rate (FWER) allowed.
    beta
        One minus the power required.
    delta
        The gain in success rate to detect: one number, or one for each experimental arm.
    p_ess
        The control rate at which expected sample sizes are scored.
    ratio
        An experimental arm's size over the control's: one number, or one for each stage.
    stage_ratio
        Stage two's size over stage one's, on the control. ``"free"`` searches it.
    stages
        2, or 1 for a fixed-sample design.
    p_null, p_power
        The control rate, or interval ``(low, high)`` of rates, at which the FWER and the power
        must hold. By default, all rates.
    efficacy, futility
        Whether the interim analysis may reject, and may drop, an arm.
    power
        ``"familywise"``: some arm is rejected when all are effective. ``"marginal"``: the
        weakest arm is rejected when all are effective. ``"least_favourable"``: the one
        effective arm is rejected when the others are as the control. ``"all"``: every arm is
        rejected when all are effective.
    stopping
        ``"simultaneous"``: a rejection at the interim stops the trial. ``"separate"``: the
        undecided arms go on.
    """

    arms: int = attrs.field(converter=_arms)
    alpha: float = checks.field(checks.probability)
    beta: float = checks.field(checks.probability)
    delta: float | tuple[float, ...] = attrs.field(converter=_delta)
    p_ess: float = checks.field(checks.probability, closed=True)
    ratio: Fraction | tuple[Fraction, Fraction] = attrs.field(default=Fraction(1), converter=_ratio)
    stage_ratio: Fraction | Literal["free"] = attrs.field(
        default=Fraction(1), converter=_stage_ratio
    )
    stages: int = attrs.field(default=2, converter=_stages)
    p_null: tuple[float, float] | None = attrs.field(default=None, converter=_p_null)
    p_power: tuple[float, float] | None = attrs.field(default=None, converter=_p_power)
    efficacy: bool = checks.field(checks.flag, True)
    futility: bool = checks.field(checks.flag, True)
    power: str = checks.field(checks.choice, "familywise", options=POWER_KINDS)
    stopping: str = checks.field(checks.choice, "simultaneous", options=STOPPING_RULES)

    def __attrs_post_init__(self) -> None:
        if len(self.deltas) != self.arms:
            raise checks.invalid(
                "delta", self.delta, f"one number, or one for each of the {self.arms} arms"
            )
        room = 1 - max(self.deltas)
        if self.p_ess > room + _ROUNDING:
            raise checks.invalid(
                "delta", self.delta, f"at most 1 - p_ess = {1 - self.p_ess:g}, as rates end at 1"
            )
        if self.p_power and self.p_power[1] > room + _ROUNDING:
            raise checks.invalid("p_power", self.p_power, f"at most 1 - delta = {room:g}")
        if self.stages == 1 and self.stage_ratio != 1:
            raise checks.invalid("stage_ratio", str(self.stage_ratio), "left out when stages=1")
        if self.stages == 1 and len(set(self.ratios)) > 1:
            shown = [str(ratio) for ratio in self.ratios]
            raise checks.invalid("ratio", shown, "one number when stages=1")

    @functools.cached_property
    def deltas(self) -> tuple[float, ...]:
        """``delta`` for each experimental arm."""
        return self.delta if isinstance(self.delta, tuple) else (self.delta,) * self.arms

    @property
    def ratios(self) -> tuple[Fraction, Fraction]:
        """``ratio`` for each stage."""
        return self.ratio if isinstance(self.ratio, tuple) else (self.ratio, self.ratio)

    @property
    def balanced(self) -> bool:
        """Whether every arm is as large as the control."""
        return set(self.ratios) == {1}

    @property
    def null_range(self) -> tuple[float, float]:
        """The lowest and highest control rate at which the FWER must hold."""
        return self.p_null or (0.0, 1.0)

    @property
    def power_range(self) -> tuple[float, float]:
        """The lowest and highest control rate at which the power must hold."""
        return self.p_power or (0.0, 1 - max(self.deltas))

    @property
    def may_reject_early(self) -> bool:
        """Whether stage one can reject an arm, as it must if it is the only stage."""
        return self.efficacy or self.stages == 1

    @property
    def may_drop_early(self) -> bool:
        """Whether there is an interim analysis that can drop an arm."""
        return self.futility and self.stages == 2

    @property
    def separate(self) -> bool:
        """Whether arms go on after the rejection of another."""
        return self.stopping == "separate"

    @functools.cached_property
    def scored_rates(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """:meth:`null_rates` and :meth:`alternative_rates` at ``p_ess``."""
        return self.null_rates(self.p_ess), self.alternative_rates(self.p_ess)

    def null_rates(self, p: float | None = None) -> tuple[float, ...]:
        """Every arm at the control's rate ``p``, which is ``p_ess`` by default."""
        return self.scored_rates[0] if p is None else (p,) * (self.arms + 1)

    def alternative_rates(self, p: float | None = None) -> tuple[float, ...]:
        """The control at ``p``, by default ``p_ess``, and each arm better by its ``delta``."""
        if p is None:
            return self.scored_rates[1]
        if not 0 <= p <= 1 - max(self.deltas) + _ROUNDING:
            raise checks.invalid("p", p, f"from 0 to 1 - delta = {1 - max(self.deltas):g}")
        return (p, *(min(p + delta, 1.0) for delta in self.deltas))

    @functools.cached_property
    def n_step(self) -> int:
        """The sizes are all whole just when ``n`` is a multiple of this."""
        shares = [self.ratios[0]]
        if self.stages == 2 and isinstance(self.stage_ratio, Fraction):
            shares += [self.stage_ratio, self.stage_ratio * self.ratios[1]]
        return math.lcm(*(share.denominator for share in shares))

    def sizes(self, n: int, n2: int | None = None) -> Sizes:
        """The four sizes that follow from the control's: ``n`` in stage one, ``n2`` in two.

        ``n2`` is needed if ``stage_ratio`` is ``"free"``, and must otherwise agree with it.
        """
        n = checks.whole("n", n, 1)
        if n % self.n_step:
            raise checks.invalid(
                "n",
                n,
                f"a multiple of {self.n_step}, so that ratio and stage_ratio give whole sizes",
            )
        first, second = self.ratios
        if isinstance(self.stage_ratio, Fraction):
            implied = int(n * self.stage_ratio) if self.stages == 2 else 0
            if n2 is not None and checks.whole("n2", n2) != implied:
                why = "stages=1" if self.stages == 1 else "stage_ratio is not 'free'"
                raise checks.invalid("n2", n2, f"{implied} or left out, as {why}")
            n2 = implied
        elif n2 is None:
            raise InvalidInput("n2 is required, as stage_ratio is 'free'")
        else:
            n2 = checks.whole("n2", n2, 1)
            if n2 % second.denominator:
                raise checks.invalid(
                    "n2", n2, f"a multiple of {second.denominator}, so that ratio gives whole sizes"
                )
        arm1, arm2 = (size * x.numerator // x.denominator for size, x in ((n, first), (n2, second)))
        sizes = Sizes(n, arm1, n2, arm2)
        if max(sizes) > limits.STAGE_SIZE:
            name, value = ("n", n) if max(sizes[:2]) > limits.STAGE_SIZE else ("n2", n2)
            raise LimitExceeded(
                f"{name} must give at most {limits.STAGE_SIZE} patients an arm in each stage; "
                f"got {value}, which gives {max(sizes)}"
            )
        return sizes
