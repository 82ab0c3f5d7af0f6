"""One arm's comparison with the control: all that its estimates need to know of a trial."""

from __future__ import annotations

import attrs

from multiarm.kernels.outcomes import Pair
from multiarm.support.values import Bools


@attrs.frozen(eq=False, kw_only=True)
class Course:
    """The two-arm trial that one arm and the control went through, and where it ended.

    Counts are of successes, whichever outcome the user counts. Looks are numbered from 1. A set
    of outcomes is a table, as ``[the control's successes so far, the arm's]``.
    """

    #: The arm's name.
    name: str
    #: The patients so far at every look: as they were up to the look reached, and as planned after.
    looks: tuple[Pair, ...]
    #: For each look but the last, the outcomes at which the arm goes on. At the first look the
    #: other arms' counts are held as observed. At later ones it is the arm's own rule alone.
    #: None if the arm did not come to its end by the rule: it is still in, was withdrawn, or went
    #: on past a drop. Only repeated p-values and intervals hold then.
    continues: tuple[Bools, ...] | None
    #: The looks after the first at which another arm could have stopped the trial.
    open_looks: frozenset[int] = frozenset()
    #: The last look that the arm got to.
    reached: int
    #: The successes up to that look, and in any late data.
    successes: Pair
    #: The patients whose outcomes came after that look, and count in this comparison.
    late: Pair = (0, 0)
    #: For the unbiased rates: like ``continues``, but with the other arms held as observed at
    #: every look. It covers the looks before the one reached, and that one too if the rule ended
    #: the arm there and data came late.
    held: tuple[Bools, ...]
    #: The null hypothesis is that the arm's success rate is at most the control's less this.
    margin: float = 0.0
    #: Whether the user counts failures, so that the estimates are of their rates.
    lower: bool = False
    #: What the figures assume that cannot be checked.
    notes: tuple[str, ...] = ()

    @property
    def patients(self) -> Pair:
        """The patients behind :attr:`successes`."""
        control, arm = self.looks[self.reached - 1]
        return control + self.late[0], arm + self.late[1]
