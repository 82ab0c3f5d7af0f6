"""The search over a grid of parameter values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from multiarm.core.design import Design
from multiarm.core.space import EveryCombination, Region, Space, combinations
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.search import steering
from multiarm.search.frontier import Frontier
from multiarm.search.optimiser import Limited, Optimum
from multiarm.search.state import Search
from multiarm.support import checks, inheritance
from multiarm.support.values import Floats, FrozenDict, thinned

Cell = tuple[tuple[str, Any], ...]
# A free stage two's default sizes, as shares of the fixed-sample size.
_SECOND_STAGE = (0.3, 0.45, 0.6, 0.75)
_MOST_CELLS = 200_000


def _cells(space: Space, given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each combination of the values given and the family's own, checked."""
    values = {**given, **inheritance.sound(space.family, "grid")(space, given)}
    if math.prod(map(len, values.values())) > _MOST_CELLS:
        raise LimitExceeded(
            f"{', '.join(values)} must make at most {_MOST_CELLS:,} cells in a Grid"
        )
    return [space.family.check_parameters(space, cell) for cell in combinations(values)]


class _Cells:
    """A grid's cells, and how far each has been tried for its smallest adequate ``n``."""

    def __init__(self, search: Search, grid: Grid) -> None:
        self.search, sizing, trial = search, search.sizing, search.trial
        given = dict(grid.values)
        typical = sizing.typical(*grid.limits())
        self.only = given.pop("n", None)
        later = given.pop("n2", None)
        if later is None and sizing.free:
            later = tuple(
                {
                    max(round(sizing.fixed * x / sizing.step2), 1) * sizing.step2
                    for x in _SECOND_STAGE
                }
            )
        for n, n2 in itertools.product(self.only or [sizing.least_n], later or [None]):
            trial.schedule(n, n2)
        checked = _cells(typical, given)
        cells = list(dict.fromkeys(tuple(parameters.items()) for parameters in checked))
        self.cells = [
            (n2, cell)
            for n2 in (sorted(map(int, later or ())) if sizing.free else [None])
            for cell in cells
        ]
        self.n_min, self.n_max = grid.limits()
        self.sizes = sizing.first_sizes(self.n_min, self.n_max)
        self.spaces: dict[tuple[int, int | None], Space | None] = {}
        # Below the search's first size, a design with enough power must err too often. That puts
        # its cell out, so those sizes are tried too, unless the family cannot err so.
        example = next(filter(None, (typical.build(dict(cell)) for cell in cells)), None)
        safe = example and example.error_calculator.spends_at_most(trial.arms) <= trial.alpha
        lowest = -(-max(self.n_min or 0, sizing.least_n) // trial.n_step) * trial.n_step
        self.untried = dict.fromkeys(self.cells, self.sizes.start if safe else lowest)
        self.adequate: dict[tuple[int | None, Cell], int] = {}

    def space(self, n: int, n2: int | None) -> Space | None:
        if (n, n2) not in self.spaces:
            allowed = self.only is None or n in self.only
            self.spaces[n, n2] = self.search.space(n, n2) if allowed else None
        return self.spaces[n, n2]

    def design(self, n: int, n2: int | None, cell: Cell) -> Design | None:
        space = self.space(n, n2)
        return space and space.build(dict(cell))

    def contents(self, n: int, settled: bool = False) -> Iterator[Region]:
        for n2 in dict.fromkeys(n2 for n2, _ in self.cells):
            space = self.space(n, n2)
            if not (space and self.search.sizing.is_enough(space.schedule)):
                continue
            # No region speaks only of the family's ranges, and a user's values may lie beyond.
            region = inheritance.sound(space.family, "region")(space, self.search.probes)
            yield _CellsAtSize(self, region or EveryCombination(space), n2, settled)

    def settle(self, key: tuple[int | None, Cell], most: int) -> int | None:
        """The cell's smallest adequate ``n``, if it is at most ``most``."""
        # Power is not monotone in n, so none is skipped.
        while key not in self.adequate and self.untried[key] <= most:
            design = self.design(self.untried[key], *key)
            self.search.progress.step(f"n={self.untried[key]}")
            if design is not None and self.search.has_power(design):
                self.adequate[key] = design.n
                self.search.note(design)
            self.untried[key] += self.sizes.step
        return self.adequate.get(key)

    def admit(self, design: Design) -> bool:
        """Whether the design is the smallest of its cell that has enough power."""
        cell = tuple(item for item in design.parameters.items() if item[0] not in ("n", "n2"))
        key = design.parameters.get("n2"), cell
        if key in self.adequate or not self.search.may_have_power(design):
            return self.adequate.get(key) == design.n
        return self.settle(key, design.n) == design.n


class _CellsAtSize(Region):
    """The cells that are still open at one size, bounded as the family bounds all its designs."""

    def __init__(self, cells: _Cells, whole: Region, n2: int | None, settled: bool) -> None:
        super().__init__(whole.space)
        self.cells, self.whole, self.n2, self.settled = cells, whole, n2, settled

    def expected_sizes(self, rates: Floats) -> Floats:
        return self.whole.expected_sizes(rates)

    def split(self, probes: Sequence[Probe]) -> Iterable[Region | Design]:
        n, adequate = self.schedule.control[0], self.cells.adequate
        cells = [
            dict(cell)
            for n2, cell in self.cells.cells
            if n2 == self.n2 and (self.settled or adequate.get((n2, cell), n) == n)
        ]
        # A search that may fail keeps even the weak designs, to name the nearest.
        return (EveryCombination(self.space) if self.settled else self.whole).among(cells)


@attrs.frozen(init=False)
class Grid(Limited):
    """The best cell of a grid, each at its smallest ``n`` with enough power. Named ``"grid"``.

    A cell is out if the design at that ``n`` fails the control of errors, or scores infinite. If
    that leaves none, every cell is tried at each larger ``n`` too.

    Parameters
    ----------
    n_min, n_max
        Optional limits on the control's size in stage one.
    every_cell
        Find every cell's ``n``, for the result's table. By default a cell is followed only as
        far as it could win, which is quicker and gives the same optimum.
    **values
        The values to try for any parameter, ``n`` and a free ``n2`` included. The family's
        default grid supplies the rest.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> grid = ma.Grid(alpha1=[0.05, 0.1], beta1=[0.05, 0.1])
    >>> ma.optimise(trial, "fisher", optimiser=grid).design
    <Fisher exact design: n=5, alpha1=0.1, beta1=0.05, least_z=0.841621>
    """

    name = "grid"

    every_cell: bool = attrs.field(kw_only=True)
    values: Mapping[str, tuple[Any, ...]] = attrs.field(kw_only=True)

    def __init__(
        self,
        *,
        n_min: int | None = None,
        n_max: int | None = None,
        every_cell: bool = False,
        **values: Any,
    ) -> None:
        listed = {}
        for name, given in values.items():
            listed[name] = tuple(
                map(checks.plain, checks.plain(given) if checks.is_sequence(given) else [given])
            )
            if not listed[name]:
                raise checks.invalid(name, given, "one or more values to try")
        self.__attrs_init__(
            n_min=n_min,
            n_max=n_max,
            every_cell=checks.flag("every_cell", every_cell),
            values=FrozenDict(listed),
        )

    def limits(self) -> tuple[int | None, int | None]:
        sizes = [checks.whole("n", n, 1) for n in self.values.get("n", ())]
        if not sizes:
            return self.n_min, self.n_max
        return max(min(sizes), self.n_min or 0), min(max(sizes), self.n_max or max(sizes))

    def gives_parameters(self) -> bool:
        return bool(self.values.keys() - {"n", "n2"})

    def allowed_sizes(self, search: Search) -> list[Sequence[int]]:
        first, *later = super().allowed_sizes(search)
        first = [n for n in first if n in self.values.get("n", [n])]
        return [first, *(sorted(map(int, self.values.get("n2", x))) for x in later)]

    def examples(self, space: Space, most: int) -> list[Design]:
        given = {name: values for name, values in self.values.items() if name not in ("n", "n2")}
        return list(filter(None, map(space.build, thinned(_cells(space, given), most))))

    def run(self, search: Search) -> Optimum:
        cells, frontier = search.memory.pop("grid", (None, None))
        if cells is None:
            cells = _Cells(search, self)
            frontier = Frontier(search, cells.n_min, cells.n_max, cells.contents, cells.admit)
        if self.every_cell and cells.sizes:
            # Size by size, since the cells share each size's tables.
            for n, key in itertools.product(cells.sizes, cells.cells):
                cells.settle(key, n)
        bound = None
        if not inheritance.holds(search.criterion, "lower_bound") and steering.are_many(
            search.trial, [len(cells.cells) * len(cells.sizes)]
        ):
            bound = steering.score_as_bound(search.criterion, search.sizing.typical(*self.limits()))
            search.steered |= bound is not None
        design, _ = frontier.solve(bound)
        for key, n in cells.adequate.items():
            search.note(cells.design(n, *key))
        if design is None:
            every_size = functools.partial(cells.contents, settled=True)
            design, _ = Frontier(search, cells.n_min, cells.n_max, every_size).solve(bound)
        else:
            search.memory["grid"] = cells, frontier
        return Optimum(design)
