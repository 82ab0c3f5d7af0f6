"""Decide which values of the outcome are the event."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.data.table import MISSING, TRUTH, Column, key, quote, show_values
from multiarm.errors import InvalidInput
from multiarm.support.values import Ints

#: What a row's outcome may be.
NON_EVENT, EVENT, NO_OUTCOME = range(3)
_UNKNOWN = -1
_NEGATION = re.compile(r"no[nt]?\b|non")


@attrs.frozen(eq=False)
class Outcomes:
    """Each row's outcome, and how the values were understood."""

    kinds: Ints
    event_values: tuple[str, ...]
    non_event_values: tuple[str, ...]
    missing_values: tuple[str, ...]
    notes: tuple[str, ...]


def _usual_meaning(column: Column, missing: frozenset[str]) -> dict[str, bool]:
    """The usual words for true and false, and any labels that stand for the codes 1 and 0."""
    keys = map(key, column.codes), map(key, column.values)
    labels = {code: label for code, label in zip(*keys, strict=True) if label not in missing}
    # Under 1/2, or where 1 is "No response", the code says nothing of which is the event.
    if labels.keys() != {"0", "1"} or _NEGATION.match(labels["1"]):
        return TRUTH
    if TRUTH.get(labels["0"], False) or not TRUTH.get(labels["1"], True):
        return TRUTH
    return TRUTH | {labels["0"]: False, labels["1"]: True}


def _other_value(
    column: Column, events: frozenset[str], missing: frozenset[str]
) -> tuple[frozenset[str], list[str]]:
    """The non-event when only the event is named, with any note on that.

    It is the commonest other value. A second may be a slip, so it must be named.
    """
    counts: dict[str, int] = {}
    for value, count in zip(column.values, np.bincount(column.index).tolist(), strict=False):
        if count:
            counts[key(value)] = counts.get(key(value), 0) + count
    truths = {TRUTH[x] for x in events if x in TRUTH}
    rest = [x for x in counts if x not in events and x not in missing]
    # Y is never the opposite of yes.
    other = max((x for x in rest if TRUTH.get(x) not in truths), key=counts.__getitem__, default="")
    opposite = bool(truths) and other in TRUTH
    unmatched = sorted(events - counts.keys())
    if rest and len(unmatched) == len(events) and not opposite:
        raise InvalidInput(
            f"event must be among the outcomes, which are {show_values(column.present())}; got "
            f"{show_values(unmatched)}. If no patient has had the event, name the other values "
            "with non_event= (--non-event)"
        )
    if not other:
        return frozenset(), []
    notes = []
    if unmatched and not opposite:
        notes.append(
            f"No row has the outcome {show_values(unmatched)}, which was named as an event; "
            f"{quote(other)} was counted as no event."
        )
    return frozenset([other]), notes


def read(
    column: Column, rows: Any, event: Sequence[Any], non_event: Sequence[Any], absent: Sequence[Any]
) -> Outcomes:
    """Understand a column of outcomes, or refuse the first value that is not understood."""
    notes: list[str] = []
    events, others, named = map(column.meant, (event, non_event, absent))
    if both := named & (events | others):
        raise InvalidInput(f"missing_values and event or non_event both name {show_values(both)}")
    missing = MISSING | named
    if event:
        if events & others:
            raise InvalidInput(f"event and non_event both name {show_values(events & others)}")
        if not others:
            others, notes = _other_value(column, events, missing)
        meaning = dict.fromkeys(others, False) | dict.fromkeys(events, True)
        allowed = (
            f"one of {show_values(sorted(meaning))}; name every value with event= and non_event= "
            "(--event, --non-event)"
        )
    else:
        meaning = _usual_meaning(column, missing)
        allowed = (
            "1/0, yes/no, Y/N or true/false; for another coding, name the event with event= "
            "(--event)"
        )
    known = dict.fromkeys(MISSING, NO_OUTCOME)
    known |= {value: EVENT if is_event else NON_EVENT for value, is_event in meaning.items()}
    known |= dict.fromkeys(named, NO_OUTCOME)
    by_value = [known.get(key(value), _UNKNOWN) for value in column.values]
    kinds = np.array(by_value)[column.index]
    if (kinds == _UNKNOWN).any():
        first = int(np.argmax(kinds == _UNKNOWN))
        raise InvalidInput(
            f"row {rows[first]} has the unknown outcome {quote(column[first])}: it must be "
            f"{allowed}. If it means that there is no outcome, name it with missing_values= "
            f"(--missing-values). The outcomes are {show_values(column.present())}"
        )

    def values_of(kind: int) -> tuple[str, ...]:
        values = (column.values[x].strip() for x in column.used() if by_value[x] == kind)
        return tuple({key(value): value for value in values}.values())

    declared = tuple(x for x in values_of(NO_OUTCOME) if key(x) in named)
    return Outcomes(kinds, values_of(EVENT), values_of(NON_EVENT), declared, tuple(notes))
