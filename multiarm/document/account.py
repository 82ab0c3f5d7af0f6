"""What a design says of its own method, so that no summary or report asks which family it is of.

Phrases have no verb of their own, and so serve a protocol's future and a paper's past alike.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
from numpy.typing import ArrayLike

from multiarm.support.values import Ints


@attrs.frozen(kw_only=True)
class Scale:
    """A statistic in which a design states one boundary of each kind for each look."""

    #: For a column's heading or an axis: ``"z"``, or such as ``"posterior probability"``.
    name: str
    #: The statistic, from the control's successes and patients and then an arm's.
    value: Callable[[Ints, int, Ints, int], ArrayLike]
    #: The planned boundaries, for each look and for each interim. None is never crossed.
    reject: tuple[float | None, ...]
    drop: tuple[float | None, ...]
    #: Whether it lies between 0 and 1, with boundaries that crowd at the ends.
    probability: bool = False

    @property
    def heading(self) -> str:
        """The name at the head of a column. A symbol keeps its case."""
        return self.name if len(self.name) == 1 else self.name[0].upper() + self.name[1:]


@attrs.frozen(kw_only=True)
class Account:
    """A design's method in words and facts. An empty phrase is left unsaid."""

    #: Ends "Each arm is compared with the control by".
    test: str
    #: Ends "The efficacy boundaries come from".
    efficacy: str = ""
    #: Ends "The futility boundaries come from".
    futility: str = ""
    #: The spending function in full, as ``"f(t) = ..."``, for someone who must compute it.
    spending: str = ""
    #: The statistic that tables and plots show. With none, they show the z of each cut.
    scale: Scale | None = None
    #: For each look, the lowest and highest z of a boundary that varies with the control's count.
    band: tuple[tuple[float, float] | None, ...] = ()
    #: What a reader should know of the rule before adopting it, in whole sentences.
    cautions: tuple[str, ...] = ()
    #: The last look's boundary while 1, 2, ... K hypotheses remain, if it steps down, each in
    #: enough decimals to decide by.
    step_down: tuple[str, ...] = ()
    #: The papers that the phrases cite, each in full.
    references: tuple[str, ...] = ()


@attrs.frozen(kw_only=True)
class OffPlanRule:
    """How boundaries are found for sizes other than the plan's."""

    #: Ends "The boundaries were computed for the numbers observed,".
    brief: str
    #: The rule, fully enough for someone else to follow it. Empty if it is not known.
    steps: tuple[str, ...] = ()
    #: Whether looks may be added or left out, so that each is known by its information.
    any_looks: bool = False
    references: tuple[str, ...] = ()
