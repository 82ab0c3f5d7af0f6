"""Count patients by a trial's arms and stages."""

from __future__ import annotations

import collections
import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from multiarm.conduct.patients import Patients, code, read_patients
from multiarm.errors import InvalidInput
from multiarm.support import checks
from multiarm.support.values import Ints
from multiarm.trial import Trial


class Tally(NamedTuple):
    """Events and patients as ``[stage, arm]``, control first."""

    names: tuple[str, ...]
    events: Ints
    sizes: Ints
    notes: list[str]


def _natural(label: str) -> list[tuple[int, str]]:
    """Sorts "dose 5" before "dose 10"."""
    return [(int(x), "") if x.isdecimal() else (-1, x) for x in re.split(r"(\d+)", code(label))]


def _names(trial: Trial, labels: Sequence[str], control: str | None) -> tuple[str, ...]:
    if trial.names:
        if control is not None and code(control) != code(trial.names[0]):
            raise checks.invalid(
                "control", control, f"{trial.names[0]!r}, the first of the trial's names"
            )
        return trial.names
    distinct = {code(label): label for label in reversed(labels)}
    listed = ", ".join(map(repr, sorted(distinct.values(), key=_natural)[:25]))
    if control is None or code(control) not in distinct:
        allowed = (
            f"the label of the control (--control), one of {listed}, as the trial has no names"
        )
        raise checks.invalid("control", control, allowed)
    return distinct.pop(code(control)), *sorted(distinct.values(), key=_natural)


def tally_patients(source: Any, trial: Trial, options: Mapping[str, Any]) -> Tally:
    """See :meth:`Design.analyse`."""
    known = inspect.signature(read_patients).parameters.keys() - {"source"}
    for name in sorted(options.keys() - known):
        raise InvalidInput(
            f"{name} is not an option: read_patients takes {', '.join(sorted(known))}"
        )
    for name in sorted(options.keys() - {"control"}) if isinstance(source, Patients) else ():
        raise InvalidInput(
            f"{name} must be given to read_patients, as these patients are already read"
        )
    patients = source if isinstance(source, Patients) else read_patients(source, **options)
    rows, control = patients._rows, options.get("control", patients._control)
    control = None if control is None else str(control)
    labels = tuple(dict.fromkeys(patient.arm for patient in rows))
    expected = {code(name) for name in trial.names or [control]}
    readings = [x for x in (labels, *patients._relabelled) if len(x) == len(labels)]
    read = dict(
        zip(labels, max(readings, key=lambda x: len(expected & {*map(code, x)})), strict=True)
    )
    names = _names(trial, list(read.values()), control)
    numbers = {code(name): arm for arm, name in enumerate(names)}
    if len(names) != trial.arms + 1:
        first = {code(read[x.arm]): x.row for x in reversed(rows)}
        each = ", ".join(f"{name!r} (from row {first[code(name)]})" for name in names[:25])
        raise InvalidInput(
            f"the data must have {trial.arms + 1} arms, with the control; got {each}"
        )
    events, sizes = np.zeros((2, 2, len(names)), dtype=np.int64)
    lost = []
    for row, label, stage, event in rows:
        if (arm := numbers.get(code(read[label]))) is None:
            raise InvalidInput(
                f"row {row} has the unknown arm {read[label]!r}: it must be one of "
                f"{', '.join(map(repr, names))}"
            )
        if stage is None and trial.stages == 2:
            raise InvalidInput(
                "the data have no column 'stage', which a two-stage design needs: add it, or "
                "name it with stage= (--stage-column)"
            )
        if (stage or 1) > trial.stages:
            raise InvalidInput(f"row {row} has the stage '2', but the design has one stage")
        lost += [arm] * (event is None)
        if event is not None or patients._missing == "failure":
            sizes[(stage or 1) - 1, arm] += 1
            events[(stage or 1) - 1, arm] += trial.lower if event is None else event
    for arm in np.flatnonzero(sizes[0] == 0).tolist():
        raise InvalidInput(
            f"the data must have a stage-one outcome on each arm; got none on {names[arm]!r}"
        )
    notes = []
    if lost:
        each = ", ".join(
            f"{count} on {names[arm]}" for arm, count in sorted(collections.Counter(lost).items())
        )
        fate = (
            "excluded"
            if patients._missing == "exclude"
            else "counted as "
            + ("failures" if len(lost) > 1 else "a failure")
            + ", with the event" * trial.lower
        )
        notes.append(
            f"{len(lost)} {'patients' if len(lost) > 1 else 'patient'} with a missing outcome "
            f"{'were' if len(lost) > 1 else 'was'} {fate}: {each}."
        )
    return Tally(names, events, sizes, notes)
