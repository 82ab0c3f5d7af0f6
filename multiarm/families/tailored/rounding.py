"""Choose whole moves of whole cuts, from a linear model of their effects."""

from __future__ import annotations

import collections
from typing import Any, NamedTuple

import numpy as np

from multiarm.families.tailored.layout import on_grain
from multiarm.families.tailored.linear import WAYS, Linear
from multiarm.support.values import Bools, Floats, Ints

# What a dive pays for missing one limit by the whole of alpha or beta, and the most that a limit
# is worth when the moves of a repair are chosen.
_DIVE_PENALTY, _DEAREST = 1.0, 0.5
# If rounding a cut to its nearer neighbour costs more than this, the other is tried too.
_SECOND_THOUGHT = 2e-4
_WHOLE = 1e-6

# A repair makes at most so many moves, chosen from so many, and keeps so many sets of them.
_DEPTH, _CANDIDATES, _BREADTH = 12, 200, 60
# A move takes along about so many cuts at most.
_LONGEST = 20
# On the way a set pays this for each share of a limit that it misses, and more with each move.
_PENALTY, _GROWTH = 0.15, 1.2
# Moves with less effect on every limit would only crowd out useful ones.
_LEAST_EFFECT = 4e-4


def dive(model: Linear, room: Floats | float, slight: float) -> Floats:
    """Changes that are nearly the best, and whole wherever that matters much.

    It rounds the fractional move with the largest effect, lets the other cuts make up for that,
    and goes on until none shifts a limit by the share ``slight``. It aims to leave the share
    ``room`` of each limit.
    """
    programme, sizes = model.programme(_DIVE_PENALTY, room), model.sizes.max(axis=0)

    def fix(cut: int, change: float) -> float:
        lengths = np.array([max(change, 0.0), max(-change, 0.0)])
        programme.bound(np.array([cut, cut + len(sizes)]), lengths, lengths)
        return programme.solve()

    cost = programme.solve()
    while cost < np.inf:
        up, down = moves = model.moves(programme)
        undecided = (np.abs(moves - moves.round()) > _WHOLE).any(axis=0) | (up * down > _WHOLE)
        cut = int(np.where(undecided, sizes, -1).argmax())
        if not undecided[cut] or sizes[cut] < slight:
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

    #: Which moves each holds, and which may be added to it.
    held: Bools
    free: Bools
    cost: Floats
    excess: Floats


def _candidates(model: Linear) -> tuple[Ints, Ints]:
    """The ways and cuts of the moves that are most worth trying.

    Those are the cheapest for their size, with each limit at its price in the fractional optimum.
    """
    sizes = model.sizes
    ways, cuts = np.nonzero((model.lengths > 0) & (sizes > _LEAST_EFFECT))
    if len(cuts) > _CANDIDATES:
        dearness = model.net_costs(_DEAREST)[ways, cuts] / np.sqrt(sizes[ways, cuts])
        chosen = np.sort(np.argsort(dearness, kind="stable")[:_CANDIDATES])
        ways, cuts = ways[chosen], cuts[chosen]
    return ways, cuts


def _moves(model: Linear) -> Floats:
    """The candidates as ``[move, cut]``. Each takes along the cuts that stand in its way."""
    gaps, closed, full = model.gaps, model.apart <= model.gaps.least, model.apart >= model.gaps.most
    first = np.append(gaps.lower[closed], gaps.upper[full]).tolist()
    second = np.append(gaps.upper[closed], gaps.lower[full]).tolist()
    # For each way, the cuts that a cut pushes before it.
    pushes: list[dict[int, list[int]]] = [collections.defaultdict(list) for _ in WAYS]
    for one, other in zip(first, second, strict=True):
        pushes[0][one].append(other)
        pushes[1][other].append(one)
    ways, cuts = _candidates(model)
    moves = np.zeros((len(cuts), len(model.cuts)))
    for move, way, cut in zip(moves, ways.tolist(), cuts.tolist(), strict=True):
        moved, pushed = set[int](), {cut}
        while pushed and len(moved) < _LONGEST:
            moved |= pushed
            pushed = {x for each in pushed for x in pushes[way][each]} - moved
        if not pushed and model.lengths[way, list(moved)].all():
            move[list(moved)] = WAYS[way]
    return moves[moves.any(axis=1)]


def _compatible(model: Linear, moves: Floats) -> Bools:
    """Which pairs of moves share no cut, and together keep the cuts presentable."""
    gaps = model.gaps
    widening = moves[:, gaps.upper] - moves[:, gaps.lower]
    narrow, wide = model.apart == gaps.least + 1, model.apart == gaps.most - 1
    claims = np.hstack([moves != 0, widening[:, narrow] < 0, widening[:, wide] > 0])
    shared = claims[:, claims.sum(axis=0) > 1].astype(np.float32)
    return (shared @ shared.T == 0) & ~np.eye(len(moves), dtype=bool)


def merit(cost: Any, missed: Any, spare: float) -> Any:
    """Lower is better. Any cuts that meet the limits are better than any that do not."""
    return cost + 3.0 * missed + np.where(missed > spare, 1.0, 0.0)


def repairs(model: Linear, spare: float) -> list[Floats]:
    """Sets of a few whole changes that meet the limits cheaply, or come near that: the best first.

    It is a beam search: it adds one move at a time to each of the best sets so far. Of the model's
    excess, ``spare`` is a margin that may be used up.
    """
    moves = _moves(model)
    compatible, (costs, effects) = _compatible(model, moves), model.of(moves)
    near = model.excess + 2 * effects.max(axis=0, initial=0) > 0
    # The model is rounded so that these sums are exact in single precision.
    effects, excess = effects[:, near].astype(np.float32), model.excess[near].astype(np.float32)
    none = np.zeros((1, len(moves)), dtype=bool)
    sets = _Sets(none, ~none, np.zeros(1), excess[None])
    found: list[tuple[float, Floats]] = []
    for depth in range(_DEPTH):
        parents, added = np.nonzero(sets.free)
        if not len(parents):
            break
        every = sets.excess[:, None] + effects
        missed = (np.maximum(every, 0, out=every) @ np.ones_like(excess))[parents, added]
        cost = sets.cost[parents] + costs[added]
        merits, promise = merit(cost, missed, spare), cost + _PENALTY * _GROWTH**depth * missed
        bar = np.partition(promise, place := min(3 * _BREADTH, len(promise) - 1))[place]
        kept = np.flatnonzero(promise <= bar)
        kept = np.append(merits.argmin(), kept[np.argsort(promise[kept], kind="stable")])
        held = sets.held[parents[kept]]
        held[np.arange(len(kept)), added[kept]] = True
        found.append((merits[kept[0]], moves[held[0]].sum(axis=0)))
        # The same moves may have been reached in another order.
        distinct = list({row.tobytes(): i for i, row in enumerate(held)}.values())[:_BREADTH]
        kept = kept[distinct]
        parents, added = parents[kept], added[kept]
        free, excesses = (
            sets.free[parents] & compatible[added],
            sets.excess[parents] + effects[added],
        )
        sets = _Sets(held[distinct], free, cost[kept], excesses)
    return [changes for _, changes in sorted(found, key=lambda entry: entry[0])]
