"""The one path from a table, of any format, to its patients."""

from __future__ import annotations

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from multiarm.data import counts, encodings, outcomes, selection, stages
from multiarm.data.accounting import Accounting
from multiarm.data.columns import Columns, Places, names_a_stage, names_an_arm
from multiarm.data.order import Order
from multiarm.data.table import (
    MISSING,
    Column,
    Table,
    key,
    quote,
    show_rows,
    show_values,
    text,
)
from multiarm.errors import InvalidInput
from multiarm.support.values import Bools, Ints

# In a table of counts, rows that add up the strata.
_TOTALS = frozenset(
    {"total", "totals", "subtotal", "grand total", "overall", "pooled", "all"}
    | {f"all {x}" for x in ("strata", "sites", "centres", "centers", "patients")}
)


class Alike(NamedTuple):
    """The patients who have one arm, stage, outcome and stratum."""

    #: The first of their rows.
    row: Any
    arm: str
    #: None if the data have no stages.
    stage: int | None
    #: None if the outcome is missing.
    event: bool | None
    patients: int = 1
    #: Their value in each column of the strata.
    stratum: tuple[str, ...] = ()


@attrs.frozen(repr=False)
class Patients:
    """What :func:`read_patients` read, for :meth:`Design.analyse`.

    Its length is the number of patients that the filter kept, with or without an outcome. Its
    ``accounting`` says where they came from and what became of every row.
    """

    rows: tuple[Alike, ...]
    missing: str
    control: str | None
    #: What else the arms may be called, in order of appearance: by the codes under their value
    #: labels, or in another code page.
    relabelled: tuple[tuple[str, ...], ...] = attrs.field(default=(), eq=False)
    accounting: Accounting = attrs.field(factory=Accounting, eq=False)
    #: What the analysis must say about the data.
    notes: tuple[str, ...] = attrs.field(default=(), eq=False)
    #: What was presumed of the event, for the trial to confirm.
    presumed: outcomes.Presumed | None = attrs.field(default=None, eq=False)

    def __len__(self) -> int:
        return sum(group.patients for group in self.rows)

    def __repr__(self) -> str:
        counts: collections.Counter[str] = collections.Counter()
        spelling: dict[str, str] = {}
        for group in self.rows:
            counts[spelling.setdefault(key(group.arm), group.arm)] += group.patients
        each = ", ".join(f"{count} on {arm!r}" for arm, count in counts.items())
        return f"<{len(self)} patients: {each}>"


@attrs.frozen
class Request:
    """The checked arguments of :func:`read_patients` that say what to do with the table."""

    columns: Columns
    where: list[list[Any]]
    event: list[Any]
    non_event: list[Any]
    missing_values: list[Any]
    looks: tuple[int, ...]
    dates: str | None
    missing: str
    control: str | None
    cumulative: bool | None


def _check_ids(whole: Table, kept: Bools, places: Places) -> tuple[int, list[str]]:
    """Refuse a repeated patient. Gives the patients whom the filter left out, and any notes."""
    if not places.ids:
        return 0, [
            "The data have no id column, so repeats were not checked: a patient with two rows "
            "would count twice."
        ]
    table, unchecked, left_out = whole.keep(kept), kept[kept], []
    for id_places in places.ids:
        numbers = selection.patient_numbers(whole, id_places)
        selection.check_repeats(table, places, id_places, numbers[kept])
        unchecked = unchecked & (numbers[kept] == selection.NO_ID)
        left_out.append(
            len(np.setdiff1d(numbers[~kept], np.append(numbers[kept], selection.NO_ID)))
        )
    notes = []
    if unchecked.any():
        rows = show_rows(table.rows[unchecked])
        notes.append(f"The id is missing in {rows}, so repeats were not checked there.")
    return min(left_out), notes


def _rival(table: Table, place: int, rival: int, position: int, part: str) -> InvalidInput:
    first, second = table.columns[place], table.columns[rival]
    return InvalidInput(
        f"the columns {show_values([first.name, second.name])} could each give the {part}, and "
        f"row {table.rows[position]} has {quote(first[position])} and {quote(second[position])}: "
        f"name one with {part}= (--{part}-column)"
    )


def _check_rivals(table: Table, places: Places, given: Columns) -> None:
    """Refuse to choose between two columns that could give the stage, or the arm."""
    for rival, column in enumerate(table.columns):
        if given.stage is None and places.stage not in (None, rival) and names_a_stage(column.name):
            assert places.stage is not None
            ours, theirs = (stages.numbers(table.columns[x]) for x in (places.stage, rival))
            if (differ := (theirs > 0) & (ours != theirs)).any():
                raise _rival(table, places.stage, rival, int(np.argmax(differ)), "stage")
        if given.arm is None and places.arm != rival and names_an_arm(column.name):
            # One may rename the other's arms, or pool them.
            both = [selection.patient_numbers(table, [x]) for x in (places.arm, rival)]
            known = np.flatnonzero(both[1] != selection.NO_ID)
            kinds, sizes = np.unique(np.array(both)[:, known], axis=1, return_counts=True)
            if all(len(set(row)) < len(row) for row in kinds.tolist()):
                arm, other = kinds[:, np.argmin(sizes)]
                rarest = (both[0] == arm) & (both[1] == other)
                raise _rival(table, places.arm, rival, int(np.argmax(rarest)), "arm")


def _stages(table: Table, places: Places, request: Request) -> tuple[Ints, list[str]]:
    """Each row's stage, or 0 where the data have none; and any notes."""
    if request.looks:
        order = None if places.order is None else Order(table, places.order, request.dates)
        return stages.from_looks(request.looks, table.rows, order), order.notes if order else []
    if places.stage is None:
        return np.zeros(len(table), dtype=np.int64), []
    return stages.from_column(table.columns[places.stage], table.rows), []


def _strata(table: Table, places: Places) -> tuple[Ints, list[tuple[str, ...]]]:
    """Each row's stratum as a number, and what each number's first row has in those columns."""
    numbers = np.zeros(len(table), dtype=np.int64)
    refused = MISSING if places.patients is None else MISSING | _TOTALS
    for place in places.strata:
        column = table.columns[place]
        if (wrong := column.among(refused)).any():
            first = int(np.argmax(wrong))
            raise InvalidInput(
                f"the stratum is missing in {show_rows(table.rows[wrong])}, with "
                f"{quote(column[first])} in the column {quote(column.name)}: give each row the "
                "name of its stratum, or leave out strata= (--strata)"
            )
        numbers = selection.pairs(numbers, selection.patient_numbers(table, [place]))
    firsts = np.unique(numbers, return_index=True)[1]
    return numbers, [tuple(table.columns[x][row].strip() for x in places.strata) for row in firsts]


def _groups(
    table: Table, places: Places, staged: Ints, positions: Ints, kinds: Ints, sizes: Ints
) -> tuple[Alike, ...]:
    """The patients who are alike, in order of appearance.

    The row at each of the ``positions`` gives so many patients with that kind of outcome.
    """
    arms, (strata, names) = table.columns[places.arm], _strata(table, places)
    parts = (arms.index[positions], staged[positions], strata[positions], kinds)
    combined = np.ravel_multi_index(parts, [part.max() + 1 for part in parts])
    _, firsts, inverse = np.unique(combined, return_index=True, return_inverse=True)
    totals = np.bincount(inverse, sizes).astype(np.int64)
    events = {outcomes.EVENT: True, outcomes.NON_EVENT: False, outcomes.NO_OUTCOME: None}
    groups = []
    for first, total in sorted(zip(firsts.tolist(), totals.tolist(), strict=True)):
        x = positions.item(first)
        place = table.rows.item(x), arms[x].strip(), staged.item(x) or None
        groups.append(Alike(*place, events[kinds.item(first)], total, names[strata[x]]))
    return tuple(group for group in groups if group.patients)


def _relabelled(
    groups: Sequence[Alike], arms: Column, code_page: str | None
) -> tuple[tuple[str, ...], ...]:
    places = {arms.values[place].strip(): place for place in arms.used()}
    used = [places[label] for label in dict.fromkeys(group.arm for group in groups)]
    codes = tuple(arms.codes[place].strip() for place in used)
    return codes, *encodings.other_readings([arms.values[place] for place in used], code_page)


def _by_patient(whole: Table, kept: Bools, places: Places, request: Request) -> Patients:
    """The patients of a table with a row for each."""
    table = whole.keep(kept)
    if request.cumulative is not None:
        raise InvalidInput("it has a row for each patient, so leave out cumulative= (--cumulative)")
    if request.columns.id is None and not places.ids:
        counts.check_one_patient_a_row(table, places)
    left_out, notes = _check_ids(whole, kept, places)
    column = table.columns[places.outcome]
    coding = request.event, request.non_event, request.missing_values
    found = outcomes.read(column, table.rows, *coding)
    staged, remarks = _stages(table, places, request)
    each = np.arange(len(table))
    groups = _groups(table, places, staged, each, found.kinds, np.ones_like(each))
    lost = table.rows[found.kinds == outcomes.NO_OUTCOME]
    if len(lost) and request.missing == "error":
        said = f" ({show_values(found.missing_values)})" if found.missing_values else ""
        raise InvalidInput(
            f"the outcome is missing in {show_rows(lost)}{said}: fill it in, or choose "
            "missing='exclude' or missing='failure' (--missing)"
        )
    names = [name.strip() for name in table.header]
    accounting = Accounting(
        patients_filtered_out=left_out,
        missing=len(lost),
        excluded=len(lost) if request.missing == "exclude" else 0,
        event_values=found.event_values,
        non_event_values=found.non_event_values,
        labelled=list(column.values) != list(column.codes),
        missing_values=found.missing_values,
        id_columns=tuple(names[place] for each in places.ids for place in each),
        looks=request.looks,
        order_column=None if places.order is None else names[places.order],
    )
    notes = [*notes, *found.notes, *remarks]
    return Patients(groups, request.missing, None, (), accounting, tuple(notes), found.presumed)


def _by_count(table: Table, places: Places, request: Request) -> Patients:
    """The patients of a table with a row for each stage and arm."""
    for option in ("event", "non_event", "missing_values", "looks"):
        if getattr(request, option):
            raise InvalidInput(f"it holds counts, so leave out {option}=, which is for patients")
    assert places.patients is not None
    staged, _ = _stages(table, places, request)
    series = selection.pairs(table.columns[places.arm].numbers(), _strata(table, places)[0])
    found = counts.read(table, places, series, staged, request.cumulative)
    if not found.patients.any():
        raise InvalidInput("it has no patients")
    positions = np.arange(len(table)).repeat(2)
    kinds = np.tile([outcomes.EVENT, outcomes.NON_EVENT], len(table))
    sizes = np.column_stack([found.events, found.patients - found.events]).ravel()
    accounting = Accounting(
        counted=int(sizes.sum()),
        patients_column=table.header[places.patients].strip(),
        cumulative=found.cumulative,
    )
    presumed = None if request.columns.counts else counts.presumed(table.header[places.outcome])
    groups = _groups(table, places, staged, positions, kinds, sizes)
    return Patients(groups, request.missing, None, (), accounting, (), presumed)


def from_table(whole: Table, request: Request, **source: str) -> Patients:
    """Choose the rows and count them. ``source`` has the accounting's file and checksum."""
    places = request.columns.places(whole.header)
    whole = whole.without_empty_rows(places.used)
    if not len(whole):
        raise InvalidInput("it has no patients")
    kept, notes = selection.kept_rows(whole, places, request.where)
    table = whole.keep(kept)
    named = [*request.missing_values, *request.non_event]
    for place in sorted({*places.used} - {*places.where}):
        selection.check_errors(table, place, named if place == places.outcome else ())
    arms = table.columns[places.arm]
    if (unassigned := arms.among(frozenset([""]))).any():
        raise InvalidInput(f"row {table.rows[unassigned][0]} has its arm missing")
    _check_rivals(table, places, request.columns)
    if places.patients is None:
        found = _by_patient(whole, kept, places, request)
    else:
        found = _by_count(table, places, request)
    names = [name.strip() for name in table.header]
    accounting = attrs.evolve(
        found.accounting,
        file=source.get("file"),
        sha256=source.get("sha256"),
        sheet=table.sheet,
        read=len(whole),
        hidden=len({*whole.hidden}.intersection(whole.rows.tolist())) if whole.hidden else 0,
        where=" and ".join(
            f"{names[place]} is {' or '.join(show_values([text(x)]) for x in values)}"
            for place, values in zip(places.where, request.where, strict=True)
        ),
        filtered_out=len(whole) - len(table),
        arm_column=names[places.arm],
        outcome_column=names[places.outcome],
        strata_columns=tuple(names[place] for place in places.strata),
    )
    return attrs.evolve(
        found,
        control=request.control,
        relabelled=_relabelled(found.rows, arms, table.code_page),
        accounting=accounting,
        notes=(*found.notes, *notes),
    )
