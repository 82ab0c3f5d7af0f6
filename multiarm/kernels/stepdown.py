"""The step-down test at the last look, and its chances.

While m hypotheses remain, every arm that reaches the m-th boundary is rejected, and the test is
repeated. An arm's *level* is the largest m whose boundary it reaches: K after an earlier
rejection, and 0 if it has left otherwise. The levels settle which arms are rejected, and given the
control's path they are independent.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiarm.errors import LimitExceeded
from multiarm.support import limits
from multiarm.support.values import Floats


class Kind(NamedTuple):
    """Some arms that are alike, given the control's path."""

    number: int
    #: The chance that one of them is in the event at all, whatever its level.
    counted: Floats | float
    #: That it is, with a level below m.
    below: Callable[[int], Floats]


def outcomes(kinds: Sequence[Kind], remaining: int) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """For each number of each kind, the chance that a test of these arms alone rejects so many.

    It starts with so many hypotheses ``remaining``. Among any arms the test stops somewhere, so
    the chance that it rejects them all is what the earlier stops leave.
    """
    numbers = [kind.number for kind in kinds]
    if math.prod((n + 1) * (n + 2) // 2 for n in numbers) > limits.STEP_DOWN_TERMS:
        raise LimitExceeded(
            f"p must have fewer different rates for the exact chances of a step-down; got "
            f"{len(kinds)} among {sum(numbers)} arms. Use simulate, or step_down=False"
        )
    stopped: dict[tuple[int, ...], Floats] = {}
    for passed in itertools.product(*(range(n + 1) for n in numbers)):
        whole = math.prod(kind.counted**n for kind, n in zip(kinds, passed, strict=True) if n)
        terms = {(): np.asarray(whole - stopped.pop(passed, 0.0))}
        for kind, count in zip(kinds, passed, strict=True):
            longer: dict[tuple[int, ...], Floats] = {}
            for among, chance in terms.items():
                longer[*among, count] = chance
                for n in range(count + 1, kind.number + 1):
                    chance = chance * kind.below(remaining - sum(passed)) * (n / (n - count))
                    longer[*among, n] = chance
            terms = longer  # type: ignore[assignment]
        yield passed, terms[tuple(numbers)]  # type: ignore[index]
        for among, chance in terms.items():
            if among != passed:
                stopped[among] = stopped.get(among, 0.0) + chance
