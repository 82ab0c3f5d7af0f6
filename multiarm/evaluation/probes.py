"""Requirements at single sets of rates, which rule designs out cheaply."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any, NamedTuple

from multiarm.trial import Trial

#: A probability may miss its limit by this much, which is rounding error.
SLACK = 1e-12


class Probe(NamedTuple):
    """A limit on the chance of rejection at one set of rates.

    Every acceptable design meets it, so a design that does not needs no further work.
    """

    #: The success rates, control first.
    rates: tuple[float, ...]
    #: The arms, numbered from 1, whose rejection counts.
    arms: tuple[int, ...]
    #: The largest chance allowed; or, for a limit on power, the smallest.
    limit: float
    #: Whether this is a limit on power.
    power: bool = False
    #: Whether all of ``arms`` must be rejected, rather than any.
    every: bool = False

    def allows(self, chance: Any) -> Any:
        """Whether a chance, or each of an array of them, meets the limit."""
        return chance >= self.limit - SLACK if self.power else chance <= self.limit + SLACK


def single_test_z(trial: Trial) -> float:
    """The z at which one normal test at the trial's alpha rejects."""
    return -NormalDist().inv_cdf(trial.alpha)


def every_arm(trial: Trial) -> tuple[int, ...]:
    """The experimental arms' numbers."""
    return tuple(range(1, trial.arms + 1))


def power_probes(trial: Trial, p: float, exchangeable: bool = True) -> list[Probe]:
    """The trial's requirement on power at the control rate ``p``: all of these must hold.

    If the design is ``exchangeable``, one arm stands for all that share its ``delta``.
    """
    rates, target = trial.alternative_rates(p), 1 - trial.beta
    if trial.power in ("familywise", "all"):
        return [Probe(rates, every_arm(trial), target, True, trial.power == "all")]
    probes = []
    for arm in sorted(every_arm(trial), key=lambda arm: trial.deltas[arm - 1]):
        if exchangeable and trial.deltas.index(trial.deltas[arm - 1]) != arm - 1:
            continue
        null = trial.null_rates(p)
        alone = (*null[:arm], rates[arm], *null[arm + 1 :])
        probes.append(Probe(rates if trial.power == "marginal" else alone, (arm,), target, True))
    return probes


def hardest_rate(trial: Trial) -> float:
    """The control rate at which outcomes vary most, and so power is usually lowest."""
    low, high = trial.power_range
    return min(max((1 - trial.sign * min(trial.deltas)) / 2, low), high)


def stops_for_efficacy(trial: Trial) -> bool:
    """Whether the trial has an interim analysis that can reject an arm."""
    return trial.efficacy and trial.has_interim


def early_success_costs_power(trial: Trial) -> bool:
    """Whether one arm's early success can deny the others a rejection that the power counts."""
    each_arm = trial.power in ("marginal", "all") and trial.arms > 1
    return each_arm and stops_for_efficacy(trial) and not trial.separate
