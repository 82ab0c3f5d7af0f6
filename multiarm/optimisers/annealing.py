"""Simulated annealing over a family's parameters."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.core.design import Design
from multiarm.core.family import Space, likely_values
from multiarm.search.optimiser import Limited, Optimum
from multiarm.search.state import TIE, Search
from multiarm.support import checks
from multiarm.support.values import Floats

# The share of the score that one normal quantile of shortfall costs. Mending it by sample size
# alone would cost about 1.
_PENALTY = 2.0
_ROUNDS = 3
_MENDING_STEPS = 6
_NEAR_SIZES = 4
# Neighbours that are tried at each step of a descent. A short run tries fewer at any one size.
_MOST_NEIGHBOURS, _FEWEST_AT_A_SIZE = 3000, 400


class _Landscape:
    """Maps the unit cube onto designs, and keeps those that pass the quick checks."""

    def __init__(self, search: Search, sizes: list[Sequence[int]], most: int) -> None:
        self.search, self.sizes, self.most_at_a_size = search, sizes, most
        self.values: dict[tuple[int, ...], tuple[Space, Mapping[str, Sequence[Any]]] | None] = {}
        self.energies: dict[Any, float] = {}
        self.promising: dict[Any, Design] = {}
        self.misses: list[tuple[float, Design]] = []
        self.lowest = math.inf

    def at(self, sizes: tuple[int, ...]) -> tuple[Space, Mapping[str, Sequence[Any]]] | None:
        if sizes not in self.values:
            self.values[sizes] = None
            if space := self.search.space(*sizes):
                likely = likely_values(space)
                self.values[sizes] = (space, likely) if all(map(len, likely.values())) else None
        return self.values[sizes]

    def energy(self, point: Floats) -> float:
        def pick(values: Sequence[Any], share: float) -> Any:
            return values[min(int(share * len(values)), len(values) - 1)]

        sizes = tuple(map(pick, self.sizes, point))
        found = self.at(sizes)
        if found is None:
            return 1e30
        space, likely = found
        key = sizes, tuple(map(pick, likely.values(), point[len(sizes) :]))
        if key not in self.energies:
            design = space.build(dict(zip(likely, key[1], strict=True)))
            self.energies[key] = 1e30 if design is None else self._energy_of(design)
        return self.energies[key]

    def _energy_of(self, design: Design) -> float:
        score = self.search.score(design)
        if score == math.inf:
            self.search.note(design)
            return 1e30
        unit = abs(score) or 1.0
        if score > self.lowest + 0.1 * unit:
            return score + 0.2 * unit  # too far behind to be worth checking
        shortfall = self.search.shortfall(design)
        if shortfall:
            self.misses.append((shortfall, design))
        else:
            self.promising[design.parameters] = design
            self.lowest = min(self.lowest, score)
        return score + _PENALTY * unit * shortfall

    def neighbours(self, design: Design, rng: np.random.Generator, reach: int) -> Iterator[Design]:
        """Designs within a reach in size, with each parameter moved by a few strides."""
        held = design.schedule.control[: len(self.sizes)]
        near = [
            values[max(values.index(x) - reach, 0) : values.index(x) + reach + 1]
            for values, x in zip(self.sizes, held, strict=True)
        ]
        everywhere = list(itertools.product(*near))
        for space, likely in filter(None, map(self.at, everywhere)):
            options = []
            for name, values in likely.items():
                place = _nearest(values, design.parameters[name])
                strides = [2**i for i in range(max(len(values) // 6, 2).bit_length())]
                places = {place + sign * stride for stride in (0, *strides) for sign in (-1, 1)}
                options.append([values[i] for i in sorted(places) if 0 <= i < len(values)])
            moves = list(itertools.product(*options))
            most = min(_MOST_NEIGHBOURS // len(everywhere), self.most_at_a_size)
            chosen = rng.permutation(len(moves))[:most]
            for index in chosen.tolist():
                found = space.build(dict(zip(likely, moves[index], strict=True)))
                if found is not None:
                    yield found

    def mend(self, rng: np.random.Generator) -> None:
        """Walk the nearest misses that would have won downhill in shortfall, each at its size."""

        def would_win(design: Design) -> bool:
            return self.search.score(design) < self.lowest - TIE

        misses, seen = [miss for miss in self.misses if would_win(miss[1])], set()
        for _ in range(_MENDING_STEPS):
            misses = [
                miss for miss in misses if miss[1].parameters not in seen and would_win(miss[1])
            ]
            if not misses:
                break
            nearest, self.misses = min(misses, key=lambda miss: miss[0])[1], []
            seen.add(nearest.parameters)
            for design in filter(would_win, self.neighbours(nearest, rng, 0)):
                self._energy_of(design)
            misses += self.misses
        self.misses = []

    def descend(self, rng: np.random.Generator) -> Design | None:
        """From the best feasible design seen, move to its best neighbour until none is better."""
        search, reach = self.search, _NEAR_SIZES // len(self.sizes)
        found, self.promising = search.best(self.promising.values()), {}
        score = math.inf
        while found is not None and search.score(found) < score - TIE:
            score = search.score(found)
            near = (x for x in self.neighbours(found, rng, reach) if search.score(x) <= score + TIE)
            found = search.best([found, *near])
        return found


def _nearest(values: Sequence[Any], value: Any) -> int:
    if value in values:
        return values.index(value)
    return bisect.bisect_left(values, value) if isinstance(value, int | float) else 0


@attrs.frozen(kw_only=True)
class Annealing(Limited):
    """A seeded random search, by SciPy's ``dual_annealing``. Named ``"annealing"``.

    It anneals the score plus a penalty for missed requirements, and then descends from the
    nearest misses and from the best design. The design that it returns is fully checked, but is
    not proven to be the best.

    Parameters
    ----------
    seed
        The same seed gives the same result.
    iterations
        The length of each of three rounds of annealing.
    n_min, n_max
        Optional limits on the control's size in stage one.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> ma.optimise(trial, "binomial", optimiser=ma.Annealing(seed=1, iterations=20))
    <Result <exact binomial design: n=6, f1=1, e1=3, f2=2>, score 20.25, not proven>
    """

    name = "annealing"

    seed: int = checks.field(checks.whole, 0, least=0)
    iterations: int = checks.field(checks.whole, 300, least=1)

    def run(self, search: Search) -> Optimum:
        from scipy.optimize import dual_annealing

        sizing, rng = search.sizing, np.random.default_rng(self.seed)
        sizes = self.allowed_sizes(search)
        if not sizes[0]:
            return Optimum(None)
        land = _Landscape(search, sizes, max(10 * self.iterations, _FEWEST_AT_A_SIZE))
        names = likely_values(sizing.typical(self.n_min, self.n_max))
        bounds = [(0.0, 1.0)] * (len(sizes) + len(names))
        best = None
        for _ in range(_ROUNDS):
            # The full checks of one round add quick ones, which change the landscape.
            land.energies.clear()
            land.lowest = math.inf if best is None else search.score(best)
            dual_annealing(
                land.energy, bounds, maxiter=self.iterations, no_local_search=True, rng=rng
            )
            land.mend(rng)
            best = search.best(filter(None, [best, land.descend(rng)]))
        return Optimum(best)
