"""Cuts for a second stage of any sizes, by the conditional error principle.

Given stage one, no set of the arms that go on may be likelier to have a false rejection than it
was under the plan, at any control rate (Müller and Schäfer, 2001).
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from multiarm.conduct.curve import Curve, null_ranges
from multiarm.conduct.shifting import least_shift, lower_singly, shifted
from multiarm.errors import LimitExceeded
from multiarm.kernels import binomial
from multiarm.support import limits
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The most by which a conditional error may pass the plan's: on the grid, and anywhere.
_ON_THE_GRID, _ANYWHERE = 1e-11, 1e-9
_PASSES, _ROUNDS = 8, 6


def _none_rejected(spared: Sequence[Floats]) -> Floats:
    """For each set of arms, the product of their chances of not being rejected."""
    sets = np.ones((1, *spared[0].shape))
    for chances in spared:
        sets = np.concatenate([sets, sets * chances])
    return sets[1:]


class _Stage:
    """A second stage's sizes, with each arm on the edge of its null."""

    def __init__(self, trial: Trial, p: Floats, sizes: Sequence[int]) -> None:
        self.control = binomial.pmfs(sizes[0], p)
        self.spared = [1 - binomial.survivals(size, trial.null_edge(p)) for size in sizes[1:]]

    def part(self, cuts: Sequence[Ints], count: Any) -> Floats:
        """P(the control has this count, and no arm of a set is rejected), as ``[set, rate]``."""
        spared = [x[:, own[count]] for x, own in zip(self.spared, cuts, strict=True)]
        return _none_rejected(spared) * self.control[:, count]

    def errors(self, cuts: Sequence[Ints]) -> Floats:
        """P(some arm of a set is rejected)."""
        counts = np.arange(self.control.shape[1])
        batches = np.array_split(counts, 1 + (self.control.size << len(cuts)) // 4_000_000)
        return 1 - np.sum([self.part(cuts, batch).sum(axis=2) for batch in batches], axis=0)


def _fit(
    stage: _Stage,
    allowed: Floats,
    boundaries: Sequence[Floats],
    floors: Sequence[Ints],
    kinds: Sequence[Hashable],
    centre: float,
) -> list[Ints]:
    def at(shift: float) -> list[Ints]:
        each = zip(boundaries, floors, stage.spared, strict=True)
        return [shifted(x, shift, floor, spared.shape[1] - 2) for x, floor, spared in each]

    cuts = at(least_shift(lambda shift: bool((stage.errors(at(shift)) <= allowed).all()), -2))
    room, before = allowed - stage.errors(cuts), [own.copy() for own in cuts]

    def accept(count: int) -> bool:
        nonlocal room
        left = room + stage.part(cuts, count) - stage.part(before, count)
        if fits := bool((left >= 0).all()):
            room = left
            for old, new in zip(before, cuts, strict=True):
                old[count] = new[count]
        return fits

    lower_singly(cuts, floors, kinds, centre, _PASSES, accept)
    return cuts


def adapt(
    trial: Trial,
    plan: Sequence[Ints],
    planned: Sequence[int],
    sizes: Sequence[int],
    boundaries: Sequence[Floats],
    floors: Sequence[Ints],
) -> list[Ints]:
    """For each arm that goes on, the fewest stage-two successes that reject it, by the control's.

    ``plan`` is the same at the ``planned`` sizes. The new cuts follow the ``boundaries``, and
    stay at or above the ``floors``.
    """
    if len(plan) > limits.RESIZED_ARMS:
        raise LimitExceeded(
            f"sizes in stage two must be as planned if more than {limits.RESIZED_ARMS} arms go on, "
            f"as every set of them is checked; got {len(plan)} arms"
        )
    curve = Curve(null_ranges(trial), max(sum(planned), sum(sizes)), extra=2)
    p, nodes = curve.p, len(curve.p)
    kinds = [
        (n, a.tobytes(), b.tobytes()) for n, a, b in zip(sizes[1:], plan, boundaries, strict=True)
    ]
    whole, allowed = _Stage(trial, p, sizes), _Stage(trial, p, planned).errors(plan)

    def broken(cuts: list[Ints]) -> list[float]:
        return [
            rate for row in whole.errors(cuts) - allowed for rate in curve.above(row, _ANYWHERE)
        ]

    for round_ in range(_ROUNDS):
        stage, most = _Stage(trial, p, sizes), _Stage(trial, p, planned).errors(plan)
        # A curve that passed between the nodes is held a little further off where it did.
        spare = (np.arange(len(p)) >= nodes) * 1e-4 * 2**round_ * np.minimum(most, 1 - most)
        cuts = _fit(
            stage, most - spare + _ON_THE_GRID, boundaries, floors, kinds, trial.p_ess * sizes[0]
        )
        if not (rates := broken(cuts)):
            return cuts
        p = np.append(p, rates)
    # Raising a cut only lowers errors, so this ends.
    while rates:
        stage = _Stage(trial, np.array(rates), sizes)
        spared = np.prod([x[:, own] for x, own in zip(stage.spared, cuts, strict=True)], axis=0)
        counts = np.unique((stage.control * (1 - spared)).argmax(axis=1))
        for own, size in zip(cuts, sizes[1:], strict=True):
            own[counts] = np.minimum(own[counts] + 1, size + 1)
        rates = broken(cuts)
    return cuts
