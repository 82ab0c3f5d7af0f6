"""Count patients by a trial's arms and stages."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.strata import Strata, disagreements
from multiarm.data.accounting import Accounting
from multiarm.data.patients import Alike, Patients
from multiarm.data.read import read_patients
from multiarm.data.table import key, quote, show_values, text
from multiarm.document import Caution
from multiarm.errors import InvalidInput
from multiarm.kernels.plan import Schedule, planned_sizes
from multiarm.support import checks, limits
from multiarm.support.values import Ints, fold, read_only
from multiarm.trial import Trial

# A stage is far from the plan if it is off by this factor, and by at least so many patients.
_FAR_FACTOR, _FAR_PATIENTS = 1.5, 10
_FAR = "The data's sizes are far from this design's"
# Data are refused if they exceed the largest trial by this factor, and by so many patients.
_REFUSED_FACTOR, _REFUSED_PATIENTS = 2, 500


@attrs.frozen(eq=False)
class Tally:
    """Events and patients as ``[stage, arm]``, control first, for every stage planned or held."""

    names: tuple[str, ...]
    events: Ints = attrs.field(converter=read_only)
    sizes: Ints = attrs.field(converter=read_only)
    #: What the analysis must say about the data. Any ``far_sizes`` is the first.
    notes: tuple[str, ...]
    accounting: Accounting
    #: A sentence, if the sizes are far from the design's.
    far_sizes: str | None = None
    #: Whether that is of a last stage which is too small for a look, and so may be late outcomes.
    unfinished: bool = False
    #: The same counts by stratum, if the data have strata.
    strata: Strata | None = None

    def completing(self, found: Analysis) -> Analysis:
        """The analysis of these counts, with what their file adds to it."""
        remarks, record = list(found.remarks), found.record
        if self.unfinished and len(record.looks) < len(record.sizes):
            remarks = [note for note in remarks if note != self.far_sizes]
        if self.strata is not None:
            remarks[:0] = disagreements(self.strata, record, found.history)
        notes = (found.guarantee, *remarks) if found.adapted else tuple(remarks)
        return attrs.evolve(found, notes=notes, accounting=self.accounting, strata=self.strata)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Start any refusal of these counts with their far sizes, which are its likely cause."""
        try:
            yield
        except InvalidInput as error:
            if self.far_sizes is None:
                raise
            raise type(error)(f"{self.far_sizes} If the data are right: {error}") from None


def _patients(source: Any, options: Mapping[str, Any]) -> Patients:
    known = inspect.signature(read_patients).parameters.keys() - {"source"}
    if unknown := sorted(options.keys() - known):
        raise InvalidInput(
            f"{unknown[0]} is not an option: read_patients takes {', '.join(sorted(known))}"
        )
    if not isinstance(source, Patients):
        return read_patients(source, **options)
    if late := sorted(options.keys() - {"control"}):
        raise InvalidInput(
            f"{late[0]} must be given to read_patients, as these patients are already read"
        )
    control = options.get("control")
    return source if control is None else attrs.evolve(source, control=text(control))


def _relabelled(patients: Patients, trial: Trial) -> list[Alike]:
    """The patients, under whichever reading of the arms' labels has most of the trial's names."""
    labels = tuple(dict.fromkeys(group.arm for group in patients.rows))
    expected = {key(name) for name in trial.names or [patients.control]}
    best = max((labels, *patients.relabelled), key=lambda x: len(expected & {*map(key, x)}))
    renamed = dict(zip(labels, best, strict=True))
    return [group._replace(arm=renamed[group.arm]) for group in patients.rows]


def _natural(label: str) -> list[tuple[int, str]]:
    """Sorts "dose 5" before "dose 10"."""
    parts = re.split(r"(\d{1,18})", key(label))
    return [(int(x), "") if x.isdecimal() else (-1, x) for x in parts]


def _names(trial: Trial, groups: Sequence[Alike], control: str | None) -> tuple[str, ...]:
    """The control's name, then each arm's."""
    if trial.names:
        if control is not None and key(control) != key(trial.names[0]):
            allowed = f"{trial.names[0]!r}, the first of the trial's names"
            raise checks.invalid("control", control, allowed)
        return trial.names
    firsts = {key(group.arm): group for group in reversed(groups)}
    labels = sorted((group.arm for group in firsts.values()), key=_natural)
    if control is None or key(control) not in firsts:
        allowed = (
            f"the label of the control (--control), one of {show_values(labels)}, as the trial "
            "has no names"
        )
        raise checks.invalid("control", control, allowed)
    names = sorted(labels, key=lambda label: key(label) != key(control))
    if len(names) != trial.arms + 1:
        each = ", ".join(f"{quote(x)} (from row {firsts[key(x)].row})" for x in names[:25])
        raise InvalidInput(
            f"the data must have {trial.arms + 1} arms, with the control; got {each}"
        )
    return tuple(names)


def _arm(group: Alike, names: Sequence[str]) -> int:
    """A group's arm. The label 10.0 is the name 10, unless the trial has both names."""
    for form in (fold, key):
        found = [arm for arm, name in enumerate(names) if form(name) == form(group.arm)]
        if len(found) == 1:
            return found[0]
    raise InvalidInput(
        f"row {group.row} has the unknown arm {quote(group.arm)}: it must be one of "
        f"{show_values(names)}"
    )


def _stage(group: Alike, trial: Trial, looks: Sequence[int], most: int) -> int:
    """A group's stage, from 0."""
    stages = "one stage" if most == 1 else f"{'at most ' * (most != trial.stages)}{most} stages"
    if group.stage is None and trial.has_interim:
        raise InvalidInput(
            f"the data have no column 'stage', which a design of {trial.stages} stages needs: name "
            "it with stage= (--stage-column), or give the patients at each look with looks= "
            "(--looks)"
        )
    stage = group.stage or 1
    if stage > most and looks:
        raise InvalidInput(
            f"looks={list(looks)} leaves patients after look {most}, such as row "
            f"{group.row}, but the trial has {stages}: give only the interim looks"
        )
    if stage > most:
        raise InvalidInput(
            f"row {group.row} has the stage '{stage}', but the trial has {stages}. If the column "
            "means something else, name the right one with stage= (--stage-column), or give "
            "stage=False for none"
        )
    return stage - 1


def _check_direction(patients: Patients, trial: Trial) -> None:
    """Refuse an event that was only presumed, if it would reverse the conclusions."""
    presumed = patients.presumed
    if presumed is not None and presumed.good == trial.lower:
        seems, counts = ("good", "bad") if presumed.good else ("bad", "good")
        raise InvalidInput(
            f"{presumed.what} seems to be a {seems} outcome, but the trial counts a {counts} one "
            f"(better={trial.better!r}): {presumed.remedy}"
        )


def _check_outcomes_known(groups: Sequence[Alike]) -> None:
    """Refuse to count a whole stage as failures."""
    known = {group.stage for group in groups if group.event is not None}
    if waiting := next((group for group in groups if group.stage not in known), None):
        raise InvalidInput(
            f"stage {waiting.stage or 1} has no outcome yet, in row {waiting.row} or any other, so "
            "missing='failure' would count all its patients as failures: wait for them, or "
            "analyse the stages before it with missing='exclude' or where= (--missing, --where)"
        )


def _missing_note(lost: Ints, names: Sequence[str], policy: str, trial: Trial) -> str:
    each = ", ".join(f"{n} on {name}" for n, name in zip(lost, names, strict=True) if n)
    many = lost.sum() > 1
    if policy == "exclude":
        fate = "excluded"
    else:
        fate = "counted as failures" if many else "counted as a failure"
        fate += ", with the event" if trial.lower else ""
    if many:
        return f"{lost.sum()} patients with a missing outcome were {fate}: {each}."
    return f"1 patient with a missing outcome was {fate}: {each}."


def _check_total(sizes: Ints, schedule: Schedule) -> None:
    """Refuse data that are far beyond the plan."""
    total, most = int(sizes.sum()), int(planned_sizes(schedule, sizes.shape[1] - 1).sum())
    if total > max(_REFUSED_FACTOR * most, most + _REFUSED_PATIENTS):
        raise InvalidInput(
            f"the data's sizes are far from this design's: {total:,} patients, where it plans at "
            f"most {most:,}. Check the file and the design; to analyse them as they are, which "
            "may be slow, give any_size=True (--any-size)"
        )


def _far_sizes(sizes: Ints, schedule: Schedule) -> str | None:
    """Say if a stage is far from the plan."""
    planned = planned_sizes(schedule, sizes.shape[1] - 1)
    for stage in range(len(sizes)):
        found, plan = int(sizes[stage].sum()), int(planned[stage].sum())
        # Later stages are smaller wherever arms have stopped.
        too_few = stage == 0 and plan > _FAR_FACTOR * found
        if (too_few or found > _FAR_FACTOR * plan) and abs(found - plan) >= _FAR_PATIENTS:
            return (
                f"{_FAR}: stage {stage + 1} has {found:,} patients, where it plans {plan:,}. Check "
                "that the data and the design belong together."
            )
    return None


def _unfinished(sizes: Ints, schedule: Schedule, accounting: Accounting) -> str | None:
    """Say if the last stage in the data seems to be under way, as it is still taken for a look."""
    last = int(np.flatnonzero(sizes.any(axis=1)).max(initial=0))
    found, plan = int(sizes[last, 0]), schedule.control[last]
    if not last or plan <= _FAR_FACTOR * found or 2 * (plan - found) < _FAR_PATIENTS:
        return None
    look = "the final analysis" if last + 1 == len(sizes) else f"look {last + 1}"
    rows = (
        f"the rows after patient {accounting.looks[last - 1]:,}" if accounting.looks else "its rows"
    )
    return (
        f"{_FAR}: stage {last + 1} has {found:,} of the {plan:,} patients planned on the control. "
        f"This is taken for {look}. If the stage is still under way, leave out {rows}, as with "
        f"where= (--where), to analyse look {last}."
    )


def tally_patients(
    source: Any,
    trial: Trial,
    options: Mapping[str, Any],
    schedule: Schedule | None = None,
    any_looks: bool = False,
) -> Tally:
    """Count the patients for :meth:`Design.analyse`, and compare them with its schedule.

    The options are those of :func:`read_patients`, and ``any_size``. With ``any_looks`` the
    looks may fall anywhere, so only the total is compared with the plan.
    """
    options = dict(options)
    any_size = checks.flag("any_size", options.pop("any_size", False))
    patients = _patients(source, options)
    _check_direction(patients, trial)
    groups = _relabelled(patients, trial)
    names = _names(trial, groups, patients.control)
    looks, most = patients.accounting.looks, limits.STAGES if any_looks else trial.stages
    cells = [(_arm(group, names), _stage(group, trial, looks, most)) for group in groups]
    if patients.missing == "failure":
        _check_outcomes_known(groups)
    strata = sorted({group.stratum for group in groups}, key=lambda x: [*map(_natural, x), x])
    numbers = {stratum: number for number, stratum in enumerate(strata)}
    stages = max(trial.stages, *(stage + 1 for _, stage in cells))
    counts = np.zeros((3, len(strata), stages, len(names)), dtype=np.int64)
    for group, (arm, stage) in zip(groups, cells, strict=True):
        counted = group.event is not None or patients.missing == "failure"
        event = counted and (trial.lower if group.event is None else group.event)
        kinds = np.array([event, counted, group.event is None])
        counts[:, numbers[group.stratum], stage, arm] += group.patients * kinds
    events, sizes, lost = counts.sum(axis=1)
    far = unfinished = None
    if schedule is not None and not any_size:
        _check_total(sizes, schedule)
    if schedule is not None and not any_looks:
        unfinished = _unfinished(sizes, schedule, patients.accounting)
        far = _far_sizes(sizes, schedule) or unfinished
    notes: list[str] = [Caution(far)] if far else []
    if lost.any():
        notes.append(_missing_note(lost.sum(axis=0), names, patients.missing, trial))
    accounting = attrs.evolve(
        patients.accounting,
        missing_by_stage=tuple(map(tuple, lost.tolist())),
        analysed_by_stage=tuple(map(tuple, sizes.tolist())),
    )
    by_stratum = None
    if columns := accounting.strata_columns:
        by_stratum = Strata(columns, tuple(map(", ".join, strata)), counts[0], counts[1])
    said = (*notes, *patients.notes)
    tally = Tally(names, events, sizes, said, accounting, far, far == unfinished, by_stratum)
    with tally.explaining():
        if not sizes[0].all():
            name = names[int(np.argmin(sizes[0]))]
            raise InvalidInput(
                f"the data must have a stage-one outcome on each arm; got none on {name!r}"
            )
    return tally
