"""The patients whom a simulation draws: all alike, or from strata with rates of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from multiarm.support import checks
from multiarm.support.values import Floats, Ints, read_only
from multiarm.trial import Trial

#: Draws one stage's successes from its patients, both as ``[..., arm]``, control first.
Draw = Callable[[Ints], Ints]
# Trials times strata that are drawn at once.
_CELLS = 1_000_000


class Population(NamedTuple):
    """Rates of success as ``[stratum, arm]``, and each stratum's share of the patients."""

    rates: Floats
    shares: Floats

    def draw(self, rng: np.random.Generator, sizes: Ints) -> Ints:
        """A :data:`Draw`, once it has its generator."""
        if len(self.shares) == 1:
            return rng.binomial(sizes, self.rates[0])
        rows = sizes.reshape(-1, sizes.shape[-1])
        parts = np.array_split(rows, 1 + len(rows) * len(self.shares) // _CELLS)
        return np.vstack([self._in_blocks(rng, part) for part in parts]).reshape(sizes.shape)

    def _in_blocks(self, rng: np.random.Generator, sizes: Ints) -> Ints:
        """Line a stage's patients up by stratum, and deal them round the arms in their ratio.

        Each arm then has exactly its size, and its share of every stratum to within one patient.
        The strata stand in a random order, so that a block left unfinished favours none.
        """
        patients = sizes.sum(axis=1)
        order = rng.random((len(sizes), len(self.shares))).argsort(axis=1)
        arrived = np.take_along_axis(rng.multinomial(patients, self.shares), order, axis=1)
        reached = arrived.cumsum(axis=1) / np.maximum(patients, 1)[:, None]
        successes = np.empty_like(sizes)
        for arm, size in enumerate(sizes.T):
            dealt = (reached * size[:, None] + rng.random((len(sizes), 1))).astype(np.int64)
            each = rng.binomial(np.diff(dealt, axis=1, prepend=0), self.rates[order, arm])
            successes[:, arm] = each.sum(axis=1)
        return successes


def _shares(strata: Any) -> Floats:
    allowed = "a list of each stratum's share of the patients: positive, and adding up to 1"
    listed = checks.plain(strata) if checks.is_sequence(strata) else []
    shares = np.array([float(checks.fraction("strata", share, allowed)) for share in listed])
    if abs(shares.sum() - 1) > 1e-9:
        raise checks.invalid("strata", strata, allowed)
    return np.asarray(shares / shares.sum())


def read(trial: Trial, p: Any, strata: Any = None) -> tuple[Floats, list[Population]]:
    """The user's rates over all patients, as one row or many, and the population of each row."""
    given = read_only(checks.rates("p", p, trial.arms, trial.names))
    rates = trial.flip(np.atleast_2d(given))
    if strata is None:
        return given, [Population(row[None], np.ones(1)) for row in rates]
    shares = _shares(strata)
    if len(rates) != len(shares):
        raise checks.invalid("p", p, f"a row of rates for each of the {len(shares)} strata")
    # Rounded so that arms whose mean rates are equal count as equal.
    overall = np.round(shares @ np.atleast_2d(given), 12)
    return read_only(overall), [Population(rates, shares)]
