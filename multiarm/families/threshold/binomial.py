"""The exact binomial family."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from multiarm.core import approximate
from multiarm.core.family import Space
from multiarm.core.summary import lead_in_words
from multiarm.families.general import general_family
from multiarm.families.threshold.family import ThresholdFamily
from multiarm.support import limits
from multiarm.support.inheritance import overrides
from multiarm.support.values import Ints
from multiarm.trial import Trial

# If no size is expected to work, only trials this small are tried: those can work by luck.
_LUCKY_SIZE = 20
# How many times larger than with equal allocation a design is still looked for.
_LARGEST_INFLATION = 12
# The most patients on the control for which a Fisher search is quick enough to recommend.
_QUICK_FISHER = 150


@attrs.frozen
class ExactBinomial(ThresholdFamily):
    """Constant boundaries on the difference in successes (Jung, 2008). Named ``"binomial"``.

    With T an arm's cumulative successes minus the control's, the interim drops the arm if
    ``T <= f1`` and rejects it if ``T >= e1``; the end rejects it if ``T > f2``. A one-stage
    design takes only ``e1``. Strong control is proven. The family suits equal allocation: with
    any other, T drifts with the control's rate, and there may be no design.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=10, f1=2, e1=5, f2=4)
    >>> design.interim([2, 3, 6]).decisions
    ('drop', 'continue')
    """

    name = "binomial"
    description = "an arm's successes minus the control's"
    final_name = "f2"
    final_offset = 1

    @property
    def label(self) -> str:
        return "exact binomial"

    @staticmethod
    def statistic(control: Ints, control_size: int, arm: Ints, arm_size: int) -> Ints:
        return arm - control

    def describe_statistic(self, trial: Trial) -> str:
        return lead_in_words(trial)

    def searches(self, space: Space, parameters: Mapping[str, Any]) -> bool:
        rule = ("statistic", "ranges", "design_type")
        if "f2" not in parameters or overrides(type(self), ExactBinomial, rule):
            return True
        # The paper's range, within which stage two can still accept.
        sizes = space.sizes
        lowest = parameters.get("f1", -sizes.control1 - 1) + 1 - sizes.control2
        return bool(lowest <= parameters["f2"] < parameters.get("e1", sizes.arm1 + 1) + sizes.arm2)

    # It lists every design and then applies ``searches``, so it holds for this class too.
    region = ThresholdFamily.region

    def fixed_size(self, trial: Trial) -> float:
        # With unequal allocation T drifts with the control's rate, and one boundary must lie
        # above it at every null rate and below it at every alternative.
        plain = approximate.fixed_size(trial)
        error, power = approximate.quantiles(trial)
        size = (plain * np.geomspace(0.5, _LARGEST_INFLATION, 80))[:, None]
        ratios = {approximate.overall_ratio(trial), *map(float, trial.ratios)}
        null, control = np.linspace(*trial.null_range, 41), np.linspace(*trial.power_range, 41)
        arm, edge = np.clip(control + min(trial.deltas), 0, 1), trial.null_edge(null)
        found = []
        for ratio in ratios:
            variance = size * (ratio * edge * (1 - edge) + null * (1 - null))
            above = size * (ratio * edge - null) + error * np.sqrt(variance)
            variance = size * (ratio * arm * (1 - arm) + control * (1 - control))
            below = size * (ratio * arm - control) - power * np.sqrt(variance)
            found += size[below.min(axis=1) >= above.max(axis=1) + 1, 0][:1].tolist()
        if found:
            return max(found)
        return plain if ratios == {1} or plain > 2 * limits.STAGE_SIZE else _LUCKY_SIZE

    def advice(self, trial: Trial) -> str:
        if trial.balanced:
            return ""
        advice = (
            "With unequal allocation the difference in successes drifts with the control rate, so "
            "constant boundaries may not hold at all rates: narrow p_null and p_power to the "
            f'plausible rates, or use family "{general_family(trial)}".'
        )
        plain = not (trial.margin or trial.non_binding or trial.separate)
        if plain and trial.arms <= 2 and approximate.fixed_size(trial) <= _QUICK_FISHER:
            how = ", with StrongControl(conditional=True)" if trial.arms > 1 else ""
            return f"{advice} The Fisher family serves too{how}."
        return advice
