"""One arm's comparison with the control: all that its estimates need to know of a trial."""

from __future__ import annotations

import attrs

from multiarm.errors import LimitExceeded
from multiarm.kernels.outcomes import Pair
from multiarm.support import limits
from multiarm.support.values import Bools


def check_size(name: str, patients: Pair) -> None:
    """Refuse a comparison with so many patients that its tables would not fit."""
    if (cells := (patients[0] + 1) * (patients[1] + 1)) > limits.ESTIMATED:
        raise LimitExceeded(
            f"sizes must be smaller for exact estimates: {name} and the control have {cells:,} "
            f"pairs of totals, and the limit is {limits.ESTIMATED:,}"
        )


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
    continues: tuple[Bools, ...]
    #: The looks after the first at which another arm could have stopped the trial.
    open_looks: frozenset[int] = frozenset()
    #: The last look at which the arm was judged.
    reached: int
    #: The successes up to that look, and in any late data.
    successes: Pair
    #: The patients whose outcomes came after that look, and count in this comparison.
    late: Pair = (0, 0)
    #: Whether the arm came to its end by the stopping rule. It did not if it is still in, was
    #: withdrawn, or went on past a drop. Only repeated p-values and intervals hold then.
    by_rule: bool = True
    #: Like ``continues``, with what was seen of the other arms held as it was at every look. The
    #: unbiased rates read it for the looks before the one reached, and that one if data came late.
    held: tuple[Bools, ...] = attrs.field(
        default=attrs.Factory(lambda self: self.continues, takes_self=True)
    )
    #: The null hypothesis is that the arm's success rate is at most the control's less this.
    margin: float = 0.0
    #: Whether the user counts failures, so that the estimates are of their rates.
    lower: bool = False
    #: What the figures assume that cannot be checked.
    notes: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        shapes = [(control + 1, arm + 1) for control, arm in self.looks[:-1]]
        if [table.shape for table in self.continues] != shapes:
            raise ValueError(f"continues must hold tables of the shapes {shapes}")
        if not 1 <= self.reached <= len(self.looks):
            raise ValueError(f"reached must be from 1 to {len(self.looks)}; got {self.reached}")

    @property
    def patients(self) -> Pair:
        """The patients behind :attr:`successes`."""
        control, arm = self.looks[self.reached - 1]
        return control + self.late[0], arm + self.late[1]
