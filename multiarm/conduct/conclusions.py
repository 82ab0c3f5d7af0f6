"""Decisions in a clinician's words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multiarm.conduct.departures import listed, look_in_words
from multiarm.conduct.record import Look, Record
from multiarm.document import Caution, shown
from multiarm.evaluation.probes import single_test_z
from multiarm.evaluation.rules import CLOSE
from multiarm.kernels.score import score_statistic
from multiarm.trial import Trial


def claim(trial: Trial) -> str:
    """What a rejection shows of an arm: "better" or "non-inferior"."""
    return "non-inferior" if trial.margin > 0 else "better"


def below_a_single_test(trial: Trial, z: float) -> str:
    """The end of a caution, if a rejection at this z is one that a single test would not make."""
    single = single_test_z(trial)
    if z >= single - CLOSE:
        return ""
    places = next(x for x in range(2, 12) if round(z, x) != round(single, x))
    return (
        f"z = {shown.fixed(z, places)}, below the {shown.fixed(single, places)} that a single test "
        f"at a one-sided alpha of {trial.alpha:g} would need. Such a result is weak evidence, "
        "whatever the design's error rate."
    )


def verdict(record: Record, look: Look, arm: int) -> str:
    """What a look decided about an arm, and what was then done, in a few words."""
    trial, index = record.design.trial, arm - 1
    if look.withdrawn[index]:
        return "withdrawn"
    if look.overruled[index]:
        return "futility overruled"
    if look.unselected[index]:
        return "not selected"
    return {
        "reject": f"shown {claim(trial)}",
        "accept": f"not shown {claim(trial)}",
        "drop": "stopped for futility",
        "continue": "continues" if look is record.latest else "continued",
        "undecided": "not decided",
        "left": "had left",
    }[look.decisions[index]]


def _compared(trial: Trial, control: str) -> str:
    if trial.margin > 0:
        return f"non-inferior to {control} (margin {trial.margin:g})"
    if trial.margin < 0:
        return f"better than {control} by more than {-trial.margin:g}"
    return f"better than {control}"


def conclusion(record: Record, arm: int, names: Sequence[str]) -> str:
    """Where an arm stands after its last look, as a sentence."""
    trial, look, name = record.design.trial, record.last_look(arm), names[arm]
    at, decision = look_in_words(record, look.number), look.decisions[arm - 1]
    compared = _compared(trial, "the control" if names[0] == "Control" else names[0])
    if look.withdrawn[arm - 1]:
        return f"{name} was withdrawn after {at}, with no decision on its efficacy."
    if look.unselected[arm - 1]:
        return f"{name} was not selected at {at}."
    if decision == "undecided":
        winners = listed(np.array(look.decisions) == "reject", names.__getitem__)
        return f"{name} was not decided: the result for {winners} stopped the trial at {at}."
    if look.may_overrule[arm - 1] and look.number == len(record.sizes):
        return f"{name} is stopped for futility at {at}, unless that non-binding rule is overruled."
    return {
        "reject": f"{name} was shown {compared} at {at}.",
        "accept": f"{name} was not shown {compared}.",
        "drop": f"{name} was stopped for futility at {at}.",
        "continue": f"{name} continues to stage {look.number + 1}.",
    }[decision]


def weak_rejections(record: Record, names: Sequence[str]) -> list[Caution]:
    """A caution for each arm that was rejected on less evidence than a single test would need."""
    trial, found = record.design.trial, []
    for arm in range(1, trial.arms + 1):
        look = record.last_look(arm)
        if look.decisions[arm - 1] != "reject":
            continue
        x, n = (each[: look.number].sum(axis=0) for each in (record.successes, record.sizes))
        z = score_statistic(x[0], int(n[0]), x[arm], int(n[arm]), 0.0 - trial.margin)
        if below := below_a_single_test(trial, float(z)):
            found.append(Caution(f"The rule finds {names[arm]} {claim(trial)} at {below}"))
    return found
