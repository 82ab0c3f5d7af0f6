"""The designs that are best for some weights.

Over the triangle of weights, the best score is the lower envelope of the designs' planes. If no
design beats the envelope found so far at any of its corners, none beats it anywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import attrs
import numpy as np

from multiarm.core.design import Design
from multiarm.criteria.weighted import WeightedSize
from multiarm.support.table import Table, Tabular
from multiarm.support.text import show_value
from multiarm.support.values import Floats


@attrs.frozen
class Admissible:
    """A design that is best for some weights."""

    #: The design.
    design: Design
    #: Weights, summing to 1, for which it is best: the middle of all such weights.
    weights: WeightedSize
    #: Its expected sample size when no arm is effective.
    ess_null: float
    #: Its expected sample size when all are.
    ess_alt: float
    #: Its largest sample size.
    max_n: int


def as_cells(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A design's parameters as the cells of a row."""
    return {name: show_value(x) if isinstance(x, tuple) else x for name, x in parameters.items()}


@attrs.frozen(repr=False)
class AdmissibleSet(Sequence[Admissible], Tabular):
    """The admissible designs, from the smallest maximum size to the largest."""

    _entries: tuple[Admissible, ...]

    @overload
    def __getitem__(self, index: int) -> Admissible: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Admissible]: ...
    def __getitem__(self, index: int | slice) -> Admissible | Sequence[Admissible]:
        return self._entries[index]

    def __len__(self) -> int:
        return len(self._entries)

    def table(self) -> Table:
        """Each design's parameters, sample sizes and weights."""
        return Table.from_records(
            {
                **as_cells(entry.design.parameters),
                "ess_null": entry.ess_null,
                "ess_alt": entry.ess_alt,
                "max_n": entry.max_n,
            }
            | attrs.asdict(entry.weights)
            for entry in self
        )


def _sizes(design: Design) -> Floats:
    return np.array([*map(design.ess, design.trial.scored_rates), design.max_n])


def _corners(own: Floats, rivals: list[Floats]) -> list[Floats]:
    """The polygon of weights at which one design scores no worse than any rival."""
    polygon = list(np.eye(3))
    for rival in rivals:
        clipped = []
        for start, end in zip(polygon, polygon[1:] + polygon[:1], strict=True):
            before, after = (rival - own) @ start, (rival - own) @ end
            if before >= 0:
                clipped.append(start)
            if before * after < 0:
                clipped.append(start + (end - start) * before / (before - after))
        polygon = clipped
    return polygon


def admissible(best: Callable[[WeightedSize], Design], gain: float) -> tuple[Admissible, ...]:
    """Find them all, given the best design for any weights. The smallest max N comes first.

    A design is listed only if it lowers some score by more than ``gain``.
    """
    designs: list[Design] = []
    sizes: list[Floats] = []
    tried: set[tuple[float, ...]] = set()
    corners = list(np.eye(3))
    while corners:
        for weights in corners:
            if (key := tuple(weights.round(10))) not in tried:
                tried.add(key)
                design = best(WeightedSize(*np.maximum(weights, 0)))
                if all(weights @ (known - _sizes(design)) > gain for known in sizes):
                    designs.append(design)
                    sizes.append(_sizes(design))
        corners = [
            w for own in sizes for w in _corners(own, sizes) if tuple(w.round(10)) not in tried
        ]
    found = []
    for design, own in zip(designs, sizes, strict=True):
        polygon = _corners(own, sizes)
        middle = np.maximum(np.mean(polygon, axis=0), 0) if polygon else np.zeros(3)
        if polygon and all(middle @ (other - own) > 0 for other in sizes if other is not own):
            found.append(
                Admissible(
                    design, WeightedSize(*middle), float(own[0]), float(own[1]), design.max_n
                )
            )
    return tuple(sorted(found, key=lambda entry: (entry.max_n, entry.ess_null)))
