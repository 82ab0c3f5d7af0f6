"""The family to turn to when another cannot serve a trial."""

from __future__ import annotations

from multiarm.core import approximate
from multiarm.core.space import Space
from multiarm.errors import LimitExceeded
from multiarm.support import limits
from multiarm.trial import Trial

# By the number of stages, the most patients in an arm for which tailoring is quick.
_TAILORED = {1: limits.TAILORED_SIZE, 2: limits.TAILORED_SIZE, 3: 250, 4: 100, 5: 60}


def can_tailor(trial: Trial) -> bool:
    """Whether the trial is small enough for a tailored search to be quick."""
    share = approximate.stage_shares(trial)[0]
    n = approximate.nearest_n(trial, approximate.fixed_size(trial.in_successes) * share)
    largest_arm = n / share * max(approximate.overall_ratio(trial), 1)
    return round(largest_arm) <= _TAILORED.get(trial.stages, 0)


def general_family(trial: Trial) -> str:
    """The name of a family that takes every option, at this size."""
    return "tailored" if can_tailor(trial) else "sequential"


def check_stage_size(space: Space) -> None:
    """Refuse stages too large for a family that tabulates every pair of counts."""
    if (given := max(map(max, space.schedule))) > limits.STAGE_SIZE:
        raise LimitExceeded(
            f"n must give at most {limits.STAGE_SIZE} patients an arm in each stage for the "
            f"{space.family.label} family; got {given}. The sequential family serves more"
        )
