"""Decide which values of the outcome are the event."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.data import labels
from multiarm.data.table import MISSING, TRUTH, Column, key, quote, show_values
from multiarm.errors import InvalidInput
from multiarm.support.values import Ints

#: What a row's outcome may be.
NON_EVENT, EVENT, NO_OUTCOME = range(3)
_UNKNOWN = -1
_NAME_MISSING = (
    "If it means that there is no outcome, name it with missing_values= (--missing-values)"
)


@attrs.frozen
class Presumed:
    """An event that the user did not name, and that suits only a trial of one direction."""

    #: Whether it is a good outcome.
    good: bool
    #: What was taken for the event, and how to name it, as parts of a sentence.
    what: str
    remedy: str


@attrs.frozen(eq=False)
class Outcomes:
    """Each row's outcome, and how the values were understood."""

    kinds: Ints
    event_values: tuple[str, ...]
    non_event_values: tuple[str, ...]
    missing_values: tuple[str, ...]
    notes: tuple[str, ...]
    presumed: Presumed | None


def _usual_meaning(
    column: Column, rows: Any, missing: frozenset[str]
) -> tuple[dict[str, bool], Presumed | None]:
    """The usual words for true and false, and any labels that confirm the codes 1 and 0."""
    places = {key(column.codes[x]): x for x in range(len(column.values))}
    places = {code: x for code, x in places.items() if key(column.values[x]) not in missing}
    # Under 1/2 the code says nothing of which is the event.
    if places.keys() != {"0", "1"}:
        return TRUTH, None
    zero, one = (column.values[places[code]] for code in "01")
    if {key(zero), key(one)} <= TRUTH.keys():
        return TRUTH, None
    row = "".join(f" (as in row {x})" for x in rows[column.index == places["1"]][:1])
    what = f"the outcome's code 1, labelled {quote(one)}{row} where 0 is {quote(zero)},"
    remedy = "name the event with event= (--event)"
    meaning = TRUTH | {key(zero): False, key(one): True}
    lead, negated = labels.merit(one) - labels.merit(zero), labels.is_negated(one)
    # "No pain" is good, but "No pain control" is not.
    if lead < 0 or (lead > 0 and (not negated or "free" in key(one))):
        return meaning, Presumed(lead > 0, what, remedy)
    if negated or not (labels.is_affirmed(one) or labels.is_negated(zero)):
        raise InvalidInput(f"{what} may not be the event that the trial counts: {remedy}")
    return meaning, None


def _other_value(
    column: Column, rows: Any, events: frozenset[str], missing: frozenset[str]
) -> tuple[frozenset[str], list[str]]:
    """The non-event when only the event is named, with any note on that.

    It is the one other value. A second may be a slip, so then both must be named.
    """
    counts: collections.Counter[str] = collections.Counter()
    for value, count in zip(column.values, np.bincount(column.index).tolist(), strict=False):
        counts[key(value)] += count
    rest = [x for x, count in counts.most_common() if count and x not in events | missing]
    if not rest:
        return frozenset(), []
    truths = {TRUTH[x] for x in events if x in TRUTH}
    # Y is never the opposite of yes.
    fitting = [x for x in rest if TRUTH.get(x) not in truths]
    opposite = bool(truths) and any(x in TRUTH for x in fitting)
    unmatched = sorted(x for x in events if not counts[x])
    if len(unmatched) == len(events) and not opposite:
        raise InvalidInput(
            f"event must be among the outcomes, which are {show_values(column.present())}; got "
            f"{show_values(unmatched)}. If no patient has had the event, name the other values "
            "with non_event= (--non-event)"
        )
    other = rest[-1]
    doubtful = labels.may_be_no_result(other) and not (other == "-" and "+" in events)
    if rest != fitting or len(rest) > 1 or doubtful:
        first = int(np.argmax(column.among(frozenset([other]))))
        others = show_values(x for x in column.present() if key(x) in rest)
        raise InvalidInput(
            f"row {rows[first]} has the unknown outcome {quote(column[first])}. Besides the "
            f"event, the outcomes are {others}: name each that means no event with non_event= "
            f"(--non-event). {_NAME_MISSING}"
        )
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
    if events & others:
        raise InvalidInput(f"event and non_event both name {show_values(events & others)}")
    named |= {key(x) for x in column.values if labels.is_not_yet_known(x)} - events - others
    if event:
        if not others:
            others, notes = _other_value(column, rows, events, MISSING | named)
        meaning, presumed = dict.fromkeys(others, False) | dict.fromkeys(events, True), None
        allowed = (
            f"one of {show_values(sorted(meaning))}; name every value with event= and non_event= "
            "(--event, --non-event)"
        )
    else:
        meaning, presumed = _usual_meaning(column, rows, MISSING | named)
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
            f"{allowed}. {_NAME_MISSING}. The outcomes are {show_values(column.present())}"
        )

    def values_of(kind: int) -> tuple[str, ...]:
        values = (column.values[x].strip() for x in column.used() if by_value[x] == kind)
        return tuple({key(value): value for value in values}.values())

    declared = tuple(x for x in values_of(NO_OUTCOME) if key(x) in named)
    return Outcomes(kinds, values_of(EVENT), values_of(NON_EVENT), declared, tuple(notes), presumed)
