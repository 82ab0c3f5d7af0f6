"""Sentences on how a trial departed from its plan, and on why an arm left it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from multiarm.conduct.record import Look, Record
from multiarm.support.text import show_list
from multiarm.support.values import Bools, Ints

#: Gives the words for an arm from its number. The control is 0.
Namer = Callable[[int], str]


def look_in_words(record: Record, number: int) -> str:
    """How to refer to a look in a sentence."""
    if number == record.final_look:
        return "the final analysis"
    return "the interim" if record.final_look == 2 else f"look {number}"


def listed(marked: Bools, name: Namer) -> str:
    """The marked experimental arms, as "A, B and C"."""
    return show_list(name(arm) for arm in (np.flatnonzero(marked) + 1).tolist())


def _ties(look: Look, name: Namer) -> Iterator[str]:
    """Say where a selection chose between arms that did equally well."""
    statistics = np.array(look.statistics)
    for arm in np.flatnonzero(look.sent_on).tolist():
        tied = look.unselected & (statistics == statistics[arm])
        if tied.any():
            yield (
                f"There was a tie between {name(arm + 1)} and {listed(tied, name)}. The design's "
                f"rule for ties, not the data, selected {name(arm + 1)}."
            )


def why_out(record: Record, arm: int, name: Namer) -> tuple[str, str]:
    """Why an arm is in no further stage: a clause, and any sentences that explain it."""
    trial = record.design.trial
    look = record.last_look(arm) if arm else record.latest
    if record.latest.going.any():
        why = f"{name(arm)} left at {look_in_words(record, look.number)}"
    else:
        why = f"the trial stopped at {look_in_words(record, record.latest.number)}"
    more = []
    if arm and look.unselected[arm - 1]:
        more = [*_ties(look, name), "An arm that was not selected cannot be tested again."]
    elif arm and look.decisions[arm - 1] == "drop" and not trial.non_binding:
        more = [
            "Futility is binding: the error rate counts on every drop, so a dropped arm cannot be "
            "tested again."
        ]
    return why, "".join(f"{sentence} " for sentence in more)


def untreated(record: Record, look: Look) -> Bools:
    """The arms that were tested at a look with no new patients."""
    return look.tested & (record.sizes[look.number - 1, 1:] == 0)


def _at_look(record: Record, look: Look, name: Namer) -> Iterator[str]:
    at = look_in_words(record, look.number)
    if (empty := untreated(record, look)).any():
        yield f"With no patients in stage {look.number}, {listed(empty, name)} was still tested."
    yield from _ties(look, name)
    if look.overruled.any():
        yield (
            f"At {at} the non-binding rule would have dropped {listed(look.overruled, name)}, "
            "which went on."
        )
    if look.withdrawn.any():
        yield (
            f"Withdrawn by choice after {at}, and so not tested again: "
            f"{listed(look.withdrawn, name)}."
        )


def _late(record: Record, name: Namer) -> Iterator[str]:
    late = (record.sizes * ~record.in_stage).sum(axis=0)
    if not late.any():
        return
    each = ", ".join(f"{late[arm]} on {name(arm)}" for arm in np.flatnonzero(late).tolist())
    dropped = np.any(
        [(np.array(look.decisions) == "drop") & ~look.unselected for look in record.looks], axis=0
    )
    binding = record.design.trial.futility is True and late[1:][dropped].any()
    yield (
        f"Outcomes after an arm had left, or the trial had stopped ({each}), change no decision"
        f"{', as futility is binding' if binding else ''}. They count in the estimates."
    )


def notes(record: Record, leaves: Ints, name: Namer) -> list[str]:
    """What a reader must know. ``leaves`` is the look after which each arm was withdrawn, or 0."""
    found = [note for look in record.looks for note in _at_look(record, look, name)]
    moot = (leaves > 0) & ~np.any([look.withdrawn for look in record.looks], axis=0)
    if moot.any():
        found.append(
            f"The rule's decision stands for {listed(moot, name)}, whatever the withdrawal."
        )
    return [*found, *_late(record, name)]


def hints(record: Record, name: Namer) -> list[str]:
    """How to enter the data differently, where they may have been meant in another way."""
    found = []
    for look in record.looks:
        if (empty := untreated(record, look)).any():
            found.append(f"If {listed(empty, name)} was stopped by choice, list it as withdrawn.")
        if look.overruled.any():
            found.append(
                f"If the later outcomes of {listed(look.overruled, name)} only came in late, list "
                "the arm as withdrawn."
            )
    return list(dict.fromkeys(found))
