"""Read patients from a table of any format."""

from __future__ import annotations

import codecs
import collections
import hashlib
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from multiarm.data import encodings, outcomes, selection, sources, stages
from multiarm.data.accounting import Accounting
from multiarm.data.columns import Columns, Places
from multiarm.data.dates import STYLES
from multiarm.data.table import Column, Table, key, show_rows, show_values, text
from multiarm.errors import InvalidInput
from multiarm.support import checks, files, limits
from multiarm.support.values import Bools, Ints


class Alike(NamedTuple):
    """The patients who have one arm, stage and outcome."""

    #: The first of their rows.
    row: Any
    arm: str
    #: None if the data have no stages.
    stage: int | None
    #: None if the outcome is missing.
    event: bool | None
    patients: int = 1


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
class _Request:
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


def _listed(value: Any) -> list[Any]:
    many = checks.is_sequence(value) or isinstance(value, set | frozenset)
    return list(value) if many else [value]


def _name(option: str, value: Any) -> str | None:
    if checks.is_sequence(value):
        raise checks.invalid(option, value, "one name")
    return None if value is None else text(value)


def _looks(looks: Any) -> tuple[int, ...]:
    if looks is None:
        return ()
    try:
        counts = tuple(checks.whole("looks", count, 1) for count in _listed(looks))
    except InvalidInput:
        counts = ()
    if not counts or any(a >= b for a, b in itertools.pairwise(counts)):
        allowed = "the number of patients so far at each look, and so rising, such as [400, 600]"
        raise checks.invalid("looks", looks, allowed)
    return counts


def _check_encoding(encoding: Any) -> None:
    try:
        codecs.lookup(encoding)
        "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise checks.invalid("encoding", encoding, "the name of a text encoding") from None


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


def _stages(table: Table, places: Places, request: _Request) -> Ints:
    """Each row's stage, or 0 where the data have none."""
    if request.looks:
        order = None if places.order is None else table.columns[places.order]
        return stages.from_looks(request.looks, table.rows, order, request.dates)
    if places.stage is None:
        return np.zeros(len(table), dtype=np.int64)
    return stages.from_column(table.columns[places.stage], table.rows)


def _groups(rows: Any, arms: Column, staged: Ints, kinds: Ints) -> tuple[Alike, ...]:
    """The patients who are alike, in order of appearance."""
    parts = (arms.index, staged, kinds)
    combined = np.ravel_multi_index(parts, [part.max() + 1 for part in parts])
    _, firsts, counts = np.unique(combined, return_index=True, return_counts=True)
    events = {outcomes.EVENT: True, outcomes.NON_EVENT: False, outcomes.NO_OUTCOME: None}
    return tuple(
        Alike(rows.item(x), arms[x].strip(), staged.item(x) or None, events[kinds.item(x)], count)
        for x, count in sorted(zip(firsts.tolist(), counts.tolist(), strict=True))
    )


def _relabelled(
    groups: Sequence[Alike], arms: Column, code_page: str | None
) -> tuple[tuple[str, ...], ...]:
    places = {arms.values[place].strip(): place for place in arms.used()}
    used = [places[label] for label in dict.fromkeys(group.arm for group in groups)]
    codes = tuple(arms.codes[place].strip() for place in used)
    return codes, *encodings.other_readings([arms.values[place] for place in used], code_page)


def _patients(whole: Table, request: _Request, source: Accounting) -> Patients:
    """The one path from a table to its patients."""
    whole = whole.without_empty_rows()
    places = request.columns.places(whole.header)
    if not len(whole):
        raise InvalidInput("it has no patients")
    kept = selection.kept_rows(whole, places, request.where)
    table = whole.keep(kept)
    arms = table.columns[places.arm]
    if (unassigned := arms.among(frozenset([""]))).any():
        raise InvalidInput(f"row {table.rows[unassigned][0]} has its arm missing")
    left_out, notes = _check_ids(whole, kept, places)
    coding = request.event, request.non_event, request.missing_values
    found = outcomes.read(table.columns[places.outcome], table.rows, *coding)
    groups = _groups(table.rows, arms, _stages(table, places, request), found.kinds)
    lost = table.rows[found.kinds == outcomes.NO_OUTCOME]
    if len(lost) and request.missing == "error":
        raise InvalidInput(
            f"the outcome is missing in {show_rows(lost)}: fill it in, or choose "
            "missing='exclude' or missing='failure' (--missing)"
        )
    names = [name.strip() for name in table.header]
    accounting = attrs.evolve(
        source,
        sheet=table.sheet,
        read=len(whole),
        where=" and ".join(
            f"{names[place]} is {' or '.join(show_values([text(x)]) for x in values)}"
            for place, values in zip(places.where, request.where, strict=True)
        ),
        filtered_out=len(whole) - len(table),
        patients_filtered_out=left_out,
        missing=len(lost),
        excluded=len(lost) if request.missing == "exclude" else 0,
        arm_column=names[places.arm],
        outcome_column=names[places.outcome],
        event_values=found.event_values,
        non_event_values=found.non_event_values,
        missing_values=found.missing_values,
        id_columns=tuple(names[place] for each in places.ids for place in each),
        looks=request.looks,
        order_column=None if places.order is None else names[places.order],
    )
    relabelled = _relabelled(groups, arms, table.code_page)
    return Patients(
        groups, request.missing, request.control, relabelled, accounting, (*notes, *found.notes)
    )


def _read(source: Any, request: _Request, sheet: str | None, encoding: str | None) -> Patients:
    is_frame = hasattr(source, "columns") and hasattr(source, "notna")
    if not (is_frame or isinstance(source, str | os.PathLike)):
        raise checks.invalid("source", source, "the path of a file, or a pandas DataFrame")
    if is_frame and sheet is not None:
        raise checks.invalid("sheet", sheet, "left out for a data frame")
    data = b"" if is_frame else files.read_bytes(source, limits.PATIENT_FILE)
    try:
        if is_frame:
            return _patients(sources.from_frame(source, encoding), request, Accounting())
        given = request.event, request.non_event, request.missing_values, *request.where
        words = map(text, itertools.chain(*given))
        table = sources.from_bytes(data, request.columns, sheet, encoding, words)
        named = Accounting(file=os.path.basename(source), sha256=hashlib.sha256(data).hexdigest())
        return _patients(table, request, named)
    except InvalidInput as error:
        what = "the data frame" if is_frame else f"path {str(source)!r}"
        raise type(error)(f"{what} cannot be read as patients: {error}") from None


def read_patients(
    source: Any,
    *,
    arm: str | None = None,
    outcome: str | None = None,
    stage: str | None = None,
    id: str | Sequence[str] | bool | None = None,
    event: Any = None,
    non_event: Any = None,
    missing: str = "error",
    control: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, Any] | None = None,
    looks: Sequence[int] | None = None,
    order: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    missing_values: Any = None,
) -> Patients:
    """Read a trial's data, with one row for each patient, for :meth:`Design.analyse`.

    Column names and values are matched whatever their case and outer spaces, and other columns
    are ignored. An error names the rows at fault, as a spreadsheet numbers them; a data frame's
    go by its index.

    Parameters
    ----------
    source
        A pandas DataFrame, or the path of a file: CSV or TSV; or, with the ``formats`` extra,
        Excel (.xlsx), Stata, SPSS, SAS or SAS transport. The content tells which, not the name.
    arm, outcome, stage
        The names of these columns, if they are not called so. In an ADaM table the first two
        are TRT01P or TRTP, and AVALC. A one-stage trial needs no stage.
    id
        The column that identifies a patient, or several that do so together. A repeat is
        refused. Usual names such as ``id``, ``USUBJID`` and ``Patient ID`` are found unasked;
        False checks none.
    event, non_event
        The value, or values, that mean that the outcome counted did and did not occur. Neither
        is needed for 1/0, yes/no, Y/N or true/false, nor ``non_event`` for a single other value.
    missing
        For a patient with no outcome: ``"error"``, ``"exclude"``, or ``"failure"`` to count the
        worse outcome, which is the event if ``better="lower"``.
    control
        The control's label, if the trial has no names. The other arms are then numbered in
        alphabetical order.
    encoding
        The file's, if it is not Unicode and the labels come out wrong.
    where
        Keeps only the rows that have, in each of these columns, the value or one of the values
        given, such as ``{"PARAMCD": "BOR", "ITTFL": "Y"}``.
    looks
        In place of a stage column: the patients so far at each look, over all arms, with or
        without an outcome. Any after the last make one more stage.
    order
        With ``looks``, a column of numbers or dates that puts the patients in order. By default
        they are in the order of the rows.
    dates
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, if the dates are like 01/02/24 and do not show which.
    sheet
        The name of the workbook's sheet, if more than one could be meant.
    missing_values
        The value, or values, that stand for no outcome besides a blank or NA, such as ``9`` or
        ``["NE", "Unknown"]``. ``missing`` says what becomes of those patients.

    Returns
    -------
    Patients
        The patients, with an ``accounting`` of every row.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "USUBJID": [1, 2, 3, 4, 1],
    ...         "TRT01P": ["Placebo", "Drug", "Drug", "Placebo", "Placebo"],
    ...         "PARAMCD": ["RESP", "RESP", "RESP", "RESP", "DEATH"],
    ...         "AVALC": ["N", "Y", "Y", "N", "N"],
    ...     }
    ... )
    >>> patients = ma.read_patients(table, where={"PARAMCD": "RESP"}, looks=[2])
    >>> patients
    <4 patients: 2 on 'Placebo', 2 on 'Drug'>
    >>> patients.accounting.read, patients.accounting.filtered_out
    (5, 1)
    """
    coding = event, non_event, missing_values
    events, others, absent = ([] if x is None else _listed(x) for x in coding)
    if (others and not events) or {*map(key, events)} & {*map(key, others)}:
        raise checks.invalid("non_event", non_event, "given with event, and different from it")
    if not isinstance(where, Mapping | None):
        raise checks.invalid("where", where, "columns and their values, such as {'PARAMCD': 'BOR'}")
    filters = {text(name): _listed(values) for name, values in (where or {}).items()}
    if not all(filters.values()):
        raise checks.invalid("where", where, "given at least one value for each column")
    if looks is not None and stage is not None:
        raise checks.invalid("stage", stage, "left out with looks, which make the stages")
    if order is not None and looks is None:
        raise checks.invalid(
            "order", order, "given with looks (--looks), the patients at each look"
        )
    if dates is not None and order is None:
        raise checks.invalid("dates", dates, "given with order (--order), the column of dates")
    if encoding is not None:
        _check_encoding(encoding)
    columns = Columns(
        arm=_name("arm", arm),
        outcome=_name("outcome", outcome),
        stage=_name("stage", stage) if looks is None else False,
        id=id if id is None or id is False else tuple(map(text, _listed(id))),
        order=_name("order", order),
        where=tuple(filters),
    )
    request = _Request(
        columns=columns,
        where=list(filters.values()),
        event=events,
        non_event=others,
        missing_values=absent,
        looks=_looks(looks),
        dates=None if dates is None else checks.choice("dates", dates, STYLES),
        missing=checks.choice("missing", missing, ("error", "exclude", "failure")),
        control=_name("control", control),
    )
    return _read(source, request, _name("sheet", sheet), encoding)
