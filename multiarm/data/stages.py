"""Give each patient a stage: from a column, or from the number of patients at each look."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarm.data.order import Order
from multiarm.data.table import Column, key, quote, show_rows
from multiarm.errors import InvalidInput
from multiarm.support.values import Ints

_STAGE = re.compile(r"(?:stage|look)?[ _-]?0?([1-9]\d?)(?:[.,]0+)?")
_ORDINALS = (
    *("first|one|i", "second|two|ii", "third|three|iii", "fourth|four|iv", "fifth|five|v"),
    *("sixth|six|vi", "seventh|seven|vii", "eighth|eight|viii", "ninth|nine|ix", "tenth|ten|x"),
)


def number(cell: str) -> int:
    """The stage that a cell gives, as "2" and "Stage 2" do, or else 0."""
    found = _STAGE.fullmatch(key(cell))
    return int(found[1]) if found else 0


def numbers(column: Column) -> Ints:
    """The stage that each row gives, or else 0."""
    pairs = zip(column.values, column.codes, strict=True)
    return np.array([number(value) or number(code) for value, code in pairs])[column.index]


def _contradicts(label: str, stage: int, last: int) -> bool:
    """Whether a value label gives another stage than its code, as alphabetical codes do."""
    words = key(label)
    named = {
        k
        for k, names in enumerate(_ORDINALS, 1)
        if re.search(rf"\b({names}|{k}(st|nd|rd|th)|(?<=interim ){k})\b", words)
    }
    return stage not in named if named else "final" in words and stage < last


def from_column(column: Column, rows: Any) -> Ints:
    """Each row's stage, from 1. Where a value label does not give it, the code under it may."""
    by_value = np.zeros(len(column.values), dtype=np.int64)
    coded = {place: number(column.codes[place]) for place in column.used()}
    last = max(coded.values())
    for place, code in coded.items():
        label = column.values[place]
        by_value[place] = number(label) or (0 if _contradicts(label, code, last) else code)
    stages = by_value[column.index]
    if not stages.all():
        first = int(np.argmin(stages))
        raise InvalidInput(
            f"row {rows[first]} has the stage {quote(column[first])}: it must be the number of "
            "one of the trial's stages, from 1. If the column means something else, name the "
            "right one with stage= (--stage-column), or give stage=False for none"
        )
    return stages


def from_looks(looks: Sequence[int], rows: Any, order: Order | None) -> Ints:
    """Each row's stage, from 1, when the looks came after so many patients in all."""
    count = len(rows)
    if count < looks[-1] and count not in looks:
        reached = [look for look in looks if look < count]
        raise InvalidInput(
            f"it has {count:,} patients, so the look at {looks[len(reached)]:,} has not been "
            f"reached: to look now, give looks={[*reached, count]} (--looks)"
        )
    values = np.arange(count) if order is None else order.values()
    ranked = np.argsort(values, kind="stable")
    for look in looks:
        if order is not None and look < count and values[ranked[look - 1]] == values[ranked[look]]:
            tied = values == values[ranked[look]]
            before = int((values < values[ranked[look]]).sum())
            sides = " or ".join(str(x) for x in (before, before + int(tied.sum())) if x)
            raise InvalidInput(
                f"{show_rows(rows[tied])} tie in the column {quote(order.column.name)}, across the "
                f"look at {look:,} patients: put that look at {sides}, or order by a column "
                "that tells them apart"
            )
    stages = np.empty(count, dtype=np.int64)
    stages[ranked] = np.searchsorted(looks, np.arange(count), side="right") + 1
    return stages
