"""The abstract optimiser."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from multiarm.core.design import Design
from multiarm.core.family import Space, likely_values
from multiarm.core.registry import Extension
from multiarm.search.state import Search
from multiarm.support import checks
from multiarm.support.values import thinned


class Optimum(NamedTuple):
    """What an optimiser found."""

    #: The best feasible design that it saw, or None.
    design: Design | None
    #: Whether it has shown that the family holds no better one.
    proven: bool = False


class Optimiser(Extension, abc.ABC):
    """Where to look next? A subclass writes :meth:`run`."""

    kind = "optimiser"

    @abc.abstractmethod
    def run(self, search: Search) -> Optimum:
        """Choose designs, and let :meth:`Search.best` pick the winner.

        It is called again on the same search, with another criterion, when a result resumes.
        """

    def limits(self) -> tuple[int | None, int | None]:
        """The smallest and largest ``n`` that the user allowed, if any."""
        return None, None

    def gives_parameters(self) -> bool:
        """Whether the user gave it values for one family's own parameters."""
        return False

    def allowed_sizes(self, search: Search) -> list[Sequence[int]]:
        """The values that it may give ``n``, and a free ``n2``."""
        sizing = search.sizing
        later = range(sizing.step2, sizing.cap2 + 1, sizing.step2)
        return [sizing.first_sizes(*self.limits()), *[later] * sizing.free]

    def examples(self, space: Space, most: int) -> list[Design]:
        """A spread of the designs that it would try at these sizes, to explain a failure."""
        likely = likely_values(space)
        each = round(most ** (1 / max(len(likely), 1)))
        return list(
            space.designs({name: thinned(values, min(each, 4)) for name, values in likely.items()})
        )


def _limit(name: str, value: Any) -> int | None:
    return None if value is None else checks.whole(name, value, 1)


@attrs.frozen(kw_only=True)
class Limited(Optimiser):
    """An optimiser that takes ``n_min`` and ``n_max``."""

    n_min: int | None = checks.field(_limit, None)
    n_max: int | None = checks.field(_limit, None)

    def __attrs_post_init__(self) -> None:
        if self.n_min and self.n_max and self.n_min > self.n_max:
            raise checks.invalid("n_max", self.n_max, f"at least n_min = {self.n_min}")

    def limits(self) -> tuple[int | None, int | None]:
        return self.n_min, self.n_max
