"""The weighted sum of expected and maximum sample sizes."""

from __future__ import annotations

from typing import Any

import attrs

from multiarm.core.criterion import Criterion
from multiarm.core.sized import Sized
from multiarm.support import checks


def _weight(name: str, value: Any) -> float:
    allowed = "a number of at least 0"
    weight = checks.number(name, value, allowed)
    if weight < 0:
        raise checks.invalid(name, value, allowed)
    return weight


@attrs.frozen
class WeightedSize(Criterion):
    """``w1 * ESS(p_ess) + w2 * ESS(p_ess + delta) + w3 * max N``. Named ``"weighted"``.

    This is the default criterion, and that of Grayling, Mander and Wason (2017). The weights are
    at least 0, and not all 0.

    Parameters
    ----------
    w1
        The weight on the expected sample size (ESS) when no arm is effective.
    w2
        The weight on the ESS when every arm is effective.
    w3
        The weight on the largest possible sample size.

    Examples
    --------
    The design with the smallest maximum size, often called minimax:

    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> ma.optimise(trial, "binomial", criterion=ma.WeightedSize(0, 0, 1)).design.max_n
    30
    """

    name = "weighted"

    w1: float = checks.field(_weight, 1.0)
    w2: float = checks.field(_weight, 0.0)
    w3: float = checks.field(_weight, 0.0)

    def __attrs_post_init__(self) -> None:
        if not (self.w1 or self.w2 or self.w3):
            raise checks.invalid("weights w1, w2 and w3", (0, 0, 0), "not all 0")

    @property
    def label(self) -> str:
        terms = {"ESS(p_ess)": self.w1, "ESS(p_ess + delta)": self.w2, "max N": self.w3}
        return " + ".join(term if w == 1 else f"{w:g} {term}" for term, w in terms.items() if w)

    def score(self, design: Sized) -> float:
        total, trial = self.w3 * design.max_n, design.trial
        if self.w1:
            total += self.w1 * design.ess(trial.null_rates())
        if self.w2:
            total += self.w2 * design.ess(trial.alternative_rates())
        return total

    def lower_bound(self, sizes: Sized) -> float:
        return self.score(sizes)
