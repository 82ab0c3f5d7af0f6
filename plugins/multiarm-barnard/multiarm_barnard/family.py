"""Constant boundaries on the pooled z statistic."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import multiarm as ma


@attrs.frozen
class _AtMargin:
    margin: float

    def __call__(
        self, control: NDArray[np.int64], control_size: int, arm: NDArray[np.int64], arm_size: int
    ) -> NDArray[np.float64]:
        return ma.score_statistic(control, control_size, arm, arm_size, -self.margin)


@attrs.frozen
class Barnard(ma.ThresholdFamily):
    """The test of Shan, Ma, Hutson and Wilding (2013), for each of K arms. Named ``"barnard"``.

    With x successes in n patients so far, on the control (0) and on arm k::

        T = (xk / nk - x0 / n0) / sqrt(p (1 - p) (1 / n0 + 1 / nk)),   p = (x0 + xk) / (n0 + nk)

    T is 0 where p is 0 or 1. The interim drops an arm if ``T <= f1`` and rejects it if
    ``T >= e1``; the end rejects it if ``T >= e2``. Error rates are exact, not normal
    approximations. T compares rates rather than counts, so it suits unequal allocation.

    With a margin, T is the score statistic of Farrington and Manning (1990) at that margin.
    """

    name = "barnard"
    description = "the pooled z statistic for an arm's success rate minus the control's"

    @property
    def label(self) -> str:
        return "Barnard"

    def statistic_for(self, trial: ma.Trial) -> Callable[..., ArrayLike]:
        return _AtMargin(trial.margin) if trial.margin else self.statistic

    def describe_statistic(self, trial: ma.Trial) -> str:
        lead = self.description.partition(" for ")[2]
        if trial.stated.better == "lower":
            lead = "the control's event rate minus an arm's"
        if trial.margin:
            return f"the score statistic for {lead}, against a difference of {-trial.margin:g}"
        return f"the pooled z statistic for {lead}"

    @staticmethod
    def statistic(
        control: NDArray[np.int64], control_size: int, arm: NDArray[np.int64], arm_size: int
    ) -> NDArray[np.float64]:
        patients, successes = control_size + arm_size, control + arm
        lead = arm * control_size - control * arm_size
        # Where all patients succeed or all fail, the lead is 0 as well, so any divisor serves.
        spread = np.maximum(successes * (patients - successes), 1)
        return np.asarray(lead * np.sqrt(patients / spread / (control_size * arm_size)))
