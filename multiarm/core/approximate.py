"""Normal approximations to the sample size. They steer searches, and never decide a result."""

from __future__ import annotations

from fractions import Fraction
from statistics import NormalDist

from multiarm.support import limits
from multiarm.trial import Trial


def quantiles(trial: Trial) -> tuple[float, float]:
    """The normal quantiles that one comparison needs, for error and for power."""
    arms = trial.arms
    # Arms that share a control are correlated, so K of them count for fewer.
    miss = {"familywise": trial.beta ** ((arms + 1) / (2 * arms)), "all": trial.beta / arms}
    quantile = NormalDist().inv_cdf
    return -quantile(trial.alpha / arms), -quantile(miss.get(trial.power, trial.beta))


def stage_shares(trial: Trial) -> tuple[float, ...]:
    """The share of the control's patients in each stage; halves, if that is free."""
    lengths = trial.allocation.lengths
    return tuple(float(length / sum(lengths)) for length in lengths)


def overall_ratio(trial: Trial) -> float:
    """An arm's size over the control's, across all stages."""
    pairs = zip(trial.ratios, stage_shares(trial), strict=False)
    return sum(float(ratio) * share for ratio, share in pairs)


def fixed_size(trial: Trial) -> float:
    """The control's size in a fixed-sample trial."""
    delta, (low, high) = min(trial.deltas) + trial.margin, trial.power_range
    shift = delta / 2 - trial.margin
    middle = min(max(min(max(0.5, low + shift), high + shift), 0.0), 1.0)
    both = 1 + 1 / overall_ratio(trial)
    return (
        max(sum(quantiles(trial)), 0.5) ** 2 * middle * (1 - middle) * both / delta**2
        + both / delta
    )


def nearest_n(trial: Trial, size: float) -> int:
    """The allowed ``n`` nearest to a size."""
    return max(round(size / trial.n_step) * trial.n_step, trial.allocation.least_n)


def largest_n(trial: Trial) -> tuple[int, int]:
    """The largest ``n``, and free ``n2``, within the limit on sizes. Free stages get half each."""
    if trial.stage_ratio != "free":
        return trial.allocation.largest_n, 0
    first, second = (limits.ARM_SIZE // (2 * max(ratio, Fraction(1))) for ratio in trial.ratios)
    return first, second
