"""The fewest successes with which a Fisher design can reject an arm, whatever the others do.

Results are grouped by the pair's total: the successes on that arm and on the control together.
The other arms matter only through the totals z1 and z2 that they can bring about.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from multiarm.evaluation.weakest import Rejections
from multiarm.families.fisher.rule import FisherRule
from multiarm.support.values import Ints

_NEVER = 2**30


def _lowest_ahead(table: Ints, steps: int) -> Ints:
    """The least of each entry and the next so many along the last axis, which is shortened."""
    covered = 0
    while covered < steps:
        step = min(covered + 1, steps - covered)
        table = np.minimum(table[..., :-step], table[..., step:])
        covered += step
    return table


def _fewest(pair: Ints, boundary: Ints, low: Ints, high: Ints) -> Ints:
    """The arm's least part of the pair's total, from ``low`` to ``high``, that rejects."""
    fewest = np.maximum((pair + boundary + 1) // 2, low)
    return np.where(fewest <= high, fewest, _NEVER)


def _shares(control: int, arm: int) -> tuple[Ints, Ints, Ints]:
    """Each total of a pair in one stage, and the least and most of it that the arm can have."""
    pair = np.arange(control + arm + 1)
    return pair, np.maximum(pair - control, 0), np.minimum(pair, arm)


def _as_rejections(look: int, fewest: Ints) -> Rejections:
    pair = np.flatnonzero(fewest < _NEVER)
    return look, pair - fewest[pair], fewest[pair]


def _ways_to_continue(
    rule: FisherRule, f1: int, e1: Ints, pair: int, continuing: int, rejected: int
) -> tuple[Ints, Ints, Ints]:
    """Each z1 at which the arm can continue, and its least and most successes there.

    So many arms continue in all and so many are rejected; the rest are dropped.
    """
    control, arm = rule.sizes[:2]
    own = np.arange(max(pair - control, 0), min(pair, arm) + 1)
    own = own[(2 * own - pair > f1) & (2 * own - pair < e1.max())]
    others = np.arange((rule.arms - 1) * arm + 1)[:, None]
    stay, reject = pair - own + f1 + 1, pair - own + e1[pair + others]
    possible, least, most = own < reject, 0, 0
    for number, low, high in (
        (rule.arms - continuing - rejected, 0, stay - 1),
        (continuing - 1, stay, reject - 1),
        (rejected, reject, arm),
    ):
        if number:
            low, high = np.maximum(low, 0), np.minimum(high, arm)
            possible &= low <= high
            least, most = least + number * low, most + number * high
    possible &= (least <= others) & (others <= most)
    rows = np.flatnonzero(possible.any(axis=1))
    return (
        pair + rows,
        np.where(possible[rows], own, arm).min(axis=1, initial=arm),
        np.where(possible[rows], own, 0).max(axis=1, initial=0),
    )


def least_rejections(
    rule: FisherRule, f1: int, e1: Ints, e2: Mapping[int, Ints], separate: bool
) -> Iterator[Rejections]:
    """For each look and each total of the pair, the fewest successes that can reject the arm."""
    control1, arm1, control2, arm2 = rule.sizes
    first, low, high = _shares(control1, arm1)
    yield _as_rejections(0, _fewest(first, _lowest_ahead(e1, (rule.arms - 1) * arm1), low, high))

    second, low, high = _shares(control2, arm2)
    fewest = np.full(len(first) + len(second) - 1, _NEVER)
    for k, table in e2.items():
        laxest = _lowest_ahead(table, (k - 1) * arm2)
        for rejected in range(rule.arms - k + 1) if separate else [0]:
            for pair in first.tolist():
                z1, least, most = _ways_to_continue(rule, f1, e1, pair, k, rejected)
                found = _fewest(
                    pair + second, laxest[z1], least[:, None] + low, most[:, None] + high
                )
                known = fewest[pair : pair + len(second)]
                np.minimum(known, found.min(axis=0, initial=_NEVER), out=known)
    if e2:
        yield _as_rejections(1, fewest)
