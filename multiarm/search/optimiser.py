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
    """What :meth:`Optimiser.run` returns: ``Optimum(design)``, or ``Optimum(None)`` for none."""

    #: The best feasible design that it saw, or None.
    design: Design | None
    #: Whether it has shown that the family holds no better one.
    proven: bool = False


class Optimiser(Extension, abc.ABC):
    """Base class of search strategies. An optimiser chooses which designs to look at.

    **A subclass writes** :meth:`run`, which proposes designs to a :class:`Search`. The search
    scores and checks them, and keeps the best. The other methods have correct defaults, and are
    called in this order:

    1. :meth:`gives_parameters` and :meth:`limits`, before the search, to choose the default
       family and to refuse sizes that are past the limits.
    2. :meth:`allowed_sizes`, for a family that has a search of its own. If such a family lists no
       designs, as the tailored one does not, :meth:`run` is not called.
    3. :meth:`run`, once for each criterion. The design that it returns is checked again.
    4. :meth:`examples`, only if no design was found, to say which came nearest.

    Examples
    --------
    Take the best design at the smallest size that has a feasible one:

    >>> class SmallestSize(ma.Optimiser):
    ...     def run(self, search):
    ...         for space in search.spaces():
    ...             design = search.best(space.designs(search.family.likely(space)))
    ...             if design is not None:
    ...                 return ma.Optimum(design)
    ...         return ma.Optimum(None)
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> ma.optimise(trial, "binomial", optimiser=SmallestSize())
    <Result <exact binomial design: n=5, f1=0, e1=4, f2=2>, score 21.02, not proven>
    """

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
