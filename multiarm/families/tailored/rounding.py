"""Choose whole moves of whole cuts, from a linear model of their effects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from multiarm.families.tailored.layout import on_grain
from multiarm.families.tailored.linear import Linear
from multiarm.support.values import Bools, Floats, Ints

# What a dive pays for missing one limit by the whole of alpha or beta.
_DIVE_PENALTY = 0.5
# If rounding a cut to its nearer neighbour costs more than this, the other is tried too.
_SECOND_THOUGHT = 2e-4
# Once no fractional move shifts a limit by this share, they are all simply rounded.
_SLIGHT = 0.02
_WHOLE = 1e-6

# A repair makes at most so many moves, chosen from so many, and keeps so many sets of them.
_DEPTH, _CANDIDATES, _BREADTH = 12, 200, 60
# On the way a set pays this for each share of a limit that it misses, and more with each move.
_PENALTY, _GROWTH = 0.15, 1.2
# Moves with less effect on every limit would only crowd out useful ones.
_LEAST_EFFECT = 4e-4


def dive(model: Linear) -> Floats:
    """Changes that are nearly the best, and whole wherever that matters much.

    It rounds the fractional move with the largest effect, lets the other cuts make up for that,
    and goes on until only slight ones are left.
    """
    programme, sizes = model.programme(_DIVE_PENALTY), model.sizes.max(axis=0)

    def fix(cut: int, change: float) -> float:
        lengths = np.array([max(change, 0.0), max(-change, 0.0)])
        programme.bound(np.array([cut, cut + len(sizes)]), lengths, lengths)
        return programme.solve()

    cost = programme.solve()
    while cost < np.inf:
        up, down = moves = model.moves(programme)
        undecided = (np.abs(moves - moves.round()) > _WHOLE).any(axis=0) | (up * down > _WHOLE)
        cut = int(np.where(undecided, sizes, -1).argmax())
        if not undecided[cut] or sizes[cut] < _SLIGHT:
            return on_grain(up - down)
        wanted = round(up[cut] - down[cut], 6)
        nearer = round(wanted)
        before, cost = cost, fix(cut, nearer)
        if wanted != nearer and cost > before + _SECOND_THOUGHT:
            other = fix(cut, nearer + np.sign(wanted - nearer))
            cost = other if other < cost - 1e-9 else fix(cut, nearer)
    return np.zeros(len(sizes))


class _Sets(NamedTuple):
    """Sets of moves, one in each row."""

    changes: Floats
    cost: Floats
    excess: Floats


def _candidates(model: Linear) -> tuple[Ints, Ints]:
    """The ways and cuts of the moves that are most worth trying.

    Those are the cheapest for their size, with each limit at its price in the fractional optimum.
    """
    sizes = model.sizes
    ways, cuts = np.nonzero((model.lengths > 0) & (sizes > _LEAST_EFFECT))
    if len(cuts) > _CANDIDATES:
        dearness = model.net_costs(_DIVE_PENALTY)[ways, cuts] / np.sqrt(sizes[ways, cuts])
        chosen = np.sort(np.argsort(dearness, kind="stable")[:_CANDIDATES])
        ways, cuts = ways[chosen], cuts[chosen]
    return ways, cuts


def _open_moves(model: Linear, changes: Floats) -> Bools:
    """For each set, the moves that keep the cuts presentable, as ``[set, way, cut]``."""
    gaps, cuts = model.gaps, model.cuts + changes
    apart, allowed = cuts[:, gaps.upper] - cuts[:, gaps.lower], np.stack([changes == 0] * 2, axis=1)
    for at_limit, may_not_rise, may_not_fall in (
        (apart <= 0, gaps.lower, gaps.upper),
        (apart >= gaps.most, gaps.upper, gaps.lower),
    ):
        sets, pairs = np.nonzero(at_limit)
        allowed[sets, 0, may_not_rise[pairs]] = allowed[sets, 1, may_not_fall[pairs]] = False
    return allowed


def merit(cost: Any, missed: Any, spare: float) -> Any:
    """Lower is better. Any cuts that meet the limits are better than any that do not."""
    return cost + 3.0 * missed + np.where(missed > spare, 1.0, 0.0)


def repairs(model: Linear, spare: float) -> list[Floats]:
    """Sets of a few whole changes that meet the limits cheaply, or come near that: the best first.

    It is a beam search: it adds one move at a time to each of the best sets so far. Of the model's
    excess, ``spare`` is a margin that may be used up.
    """
    ways, cuts = _candidates(model)
    effects, costs = model.effects[:, ways, cuts], model.cost[ways, cuts]
    near = model.excess + 2 * effects.max(axis=1, initial=0) > 0
    # The model is rounded so that these sums are exact in single precision.
    effects, excess = effects[near].T.astype(np.float32), model.excess[near].astype(np.float32)
    sets = _Sets(np.zeros((1, len(model.cuts)), dtype=np.int8), np.zeros(1), excess[None])
    found: list[tuple[float, Floats]] = []
    for depth in range(_DEPTH):
        parents, added = np.nonzero(_open_moves(model, sets.changes)[:, ways, cuts])
        if not len(parents):
            break
        every = sets.excess[:, None] + effects
        missed = (np.maximum(every, 0, out=every) @ np.ones_like(excess))[parents, added]
        cost = sets.cost[parents] + costs[added]
        merits, promise = merit(cost, missed, spare), cost + _PENALTY * _GROWTH**depth * missed
        bar = np.partition(promise, place := min(3 * _BREADTH, len(promise) - 1))[place]
        kept = np.flatnonzero(promise <= bar)
        kept = np.append(merits.argmin(), kept[np.argsort(promise[kept], kind="stable")])
        changes = sets.changes[parents[kept]]
        changes[np.arange(len(kept)), cuts[added[kept]]] = 1 - 2 * ways[added[kept]]
        found.append((merits[kept[0]], changes[0].astype(float)))
        # The same moves may have been reached in another order.
        distinct = list({row.tobytes(): i for i, row in enumerate(changes)}.values())[:_BREADTH]
        kept = kept[distinct]
        excesses = sets.excess[parents[kept]] + effects[added[kept]]
        sets = _Sets(changes[distinct], cost[kept], excesses)
    return [changes for _, changes in sorted(found, key=lambda entry: entry[0])]
