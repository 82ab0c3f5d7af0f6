"""Thresholds on a posterior probability."""

from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

import multiarm as ma
from multiarm_bayes.posterior import Prior, chances_better, read_prior


@attrs.frozen
class Bayes(ma.GroupSequential):
    """Judges an arm by the posterior probability that it beats the control. Named ``"bayes"``.

    ``prior`` holds a and b of the Beta prior on each group's rate of the trial's outcome.
    """

    name = "bayes"
    symbol = "posterior probability"
    is_probability = True

    prior: Prior = attrs.field(default=(1.0, 1.0), converter=read_prior, kw_only=True)

    @property
    def label(self) -> str:
        return "Bayesian"

    def statistic(self, control: Any, control_size: int, arm: Any, arm_size: int) -> ArrayLike:  # type: ignore[override]
        return chances_better(self.prior, control_size, arm_size)[control, arm]

    def statistic_for(self, trial: ma.Trial) -> Callable[..., ArrayLike]:
        # A statistic always sees successes, so the prior on a bad outcome is turned round.
        lower = trial.stated.better == "lower"
        return attrs.evolve(self, prior=self.prior[::-1] if lower else self.prior).statistic

    def describe_statistic(self, trial: ma.Trial) -> str:
        a, b = self.prior
        return (
            "the probability that an arm's rate is better than the control's, under independent "
            f"Beta({a:g}, {b:g}) priors"
        )

    def check_space(self, space: ma.Space) -> None:
        super().check_space(space)
        if space.trial.margin:
            raise ma.InvalidInput(
                f"margin must be 0 for the Bayesian family; got {space.trial.margin:g}"
            )
