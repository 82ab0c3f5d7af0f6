"""Read data with one row a patient."""

from __future__ import annotations

import collections
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from multiarm.conduct import delimited
from multiarm.conduct.delimited import Row
from multiarm.errors import InvalidInput
from multiarm.support import checks, files, limits
from multiarm.support.values import fold

_CODES = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "missing"}
_ROWS_SHOWN = 12


class Patient(NamedTuple):
    """One row."""

    row: Any
    arm: str
    #: None if the data have no stages.
    stage: int | None
    #: None if the outcome is missing.
    event: bool | None


@attrs.frozen(repr=False)
class Patients:
    """What :func:`read_patients` read, for :meth:`Design.analyse`. Its length is the patients'."""

    _rows: tuple[Patient, ...]
    _missing: str
    _control: str | None
    #: The arms' labels, in order of appearance, under each other code page that the file may have.
    _relabelled: tuple[tuple[str, ...], ...] = attrs.field(default=(), eq=False)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        counts = collections.Counter(patient.arm for patient in self._rows)
        return (
            f"<{len(self)} patients: {', '.join(f'{n} on {arm!r}' for arm, n in counts.items())}>"
        )


def code(value: Any) -> str:
    """A cell as it is matched: 1, 1.0 and 1,0 are the same, and so are YES and yes."""
    text = " ".join(fold(value).split())
    whole = re.fullmatch(r"(\d+)[.,]0+", text)
    return whole[1] if whole else text


def show_rows(rows: Sequence[Any]) -> str:
    """Row numbers in a sentence."""
    more = f" and {len(rows) - _ROWS_SHOWN} more" * (len(rows) > _ROWS_SHOWN)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_SHOWN]))}{more}"


def _codes(value: Any) -> set[str]:
    listed = [] if value is None else checks.plain(value) if checks.is_sequence(value) else [value]
    return {code(each) for each in listed}


def _places(header: Sequence[Any], columns: Mapping[str, str | None]) -> dict[str, int]:
    """Where each column is. The stage and the id need be there only if they were named."""
    places, names = {}, [fold(name) for name in header]
    for role, given in columns.items():
        wanted = fold(given or role)
        if names.count(wanted) > 1:
            raise InvalidInput(f"it has {names.count(wanted)} columns named {given or role!r}")
        if wanted in names:
            places[role] = names.index(wanted)
        elif given or role in ("arm", "outcome"):
            raise InvalidInput(
                f"it has no column {given or role!r}; its columns are "
                f"{', '.join(map(repr, header[:30]))}. Name the one to use with {role}= "
                f"(--{role}-column)"
            )
    if len(set(places.values())) < len(places):
        raise checks.invalid("the columns", dict(columns), "different from each other")
    return places


def _outcomes(
    cells: Sequence[tuple[Any, str]], events: set[str], others: set[str]
) -> list[bool | None]:
    meaning, hint = (
        dict(_CODES),
        "1/0, yes/no or true/false; for another coding, name the event with event= (--event)",
    )
    codes = [code(cell) for _, cell in cells]
    if events:
        # One other value is the non-event. A second may be a slip, so it must be named.
        rest = collections.Counter(x for x in codes if x not in events and x not in _MISSING)
        if len(rest) > 1 and not others and not events & set(codes):
            raise checks.invalid(
                "event", sorted(events), f"among the outcomes, which are {sorted(rest)[:20]}"
            )
        others = others or {x for x, _ in rest.most_common(1)}
        meaning = dict.fromkeys(others, False) | dict.fromkeys(events, True)
        hint = (
            f"one of {sorted(meaning)}; name every value with event= and non_event= (--event, "
            "--non-event)"
        )
    for (row, cell), value in zip(cells, codes, strict=True):
        if value not in meaning and value not in _MISSING:
            raise InvalidInput(
                f"row {row} has the unknown outcome {cell.strip()!r}: it must be {hint}"
            )
    return [meaning.get(value) for value in codes]


def _stage(row: Any, cell: str) -> int:
    found = code(re.sub(r"^stage[ _-]?", "", fold(cell)))
    if found not in ("1", "2"):
        raise InvalidInput(f"row {row} has the stage {cell.strip()!r}: it must be 1 or 2")
    return int(found)


def _patients(
    header: Sequence[Any],
    rows: Iterable[Row],
    columns: Mapping[str, str | None],
    events: set[str],
    others: set[str],
) -> tuple[Patient, ...]:
    places, records = _places(header, columns), []
    seen: dict[str, Any] = {}
    for row, cells in rows:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise InvalidInput(
                f"row {row} has more cells than the header: quote any cell that holds the separator"
            )
        record = {
            role: cells[place] if place < len(cells) else "" for role, place in places.items()
        }
        if not record["arm"].strip():
            raise InvalidInput(f"row {row} has its arm missing")
        if (key := record.get("id", "").strip()) in seen:
            raise InvalidInput(
                f"the id {key!r} is repeated, in rows {seen[key]} and {row}: each patient must "
                "have one row"
            )
        seen |= {key: row} if key else {}
        records.append((row, record))
    if not records:
        raise InvalidInput("it has no patients")
    outcomes = _outcomes([(row, record["outcome"]) for row, record in records], events, others)
    return tuple(
        Patient(row, x["arm"].strip(), _stage(row, x["stage"]) if "stage" in x else None, event)
        for (row, x), event in zip(records, outcomes, strict=True)
    )


def _frame(frame: Any) -> tuple[list[Any], list[Row]]:
    if any(frame.index.names):
        frame = (
            frame.reset_index(allow_duplicates=True)
            if not {*frame.index.names} & {*frame.columns}
            else frame
        )
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [(label, list(map(str, row))) for label, row in zip(frame.index, cells, strict=True)]
    return list(frame.columns), [row for row in rows if any(cell.strip() for cell in row[1])]


def read_patients(
    source: Any,
    *,
    arm: str | None = None,
    outcome: str | None = None,
    stage: str | None = None,
    id: str | None = None,
    event: Any = None,
    non_event: Any = None,
    missing: str = "error",
    control: str | None = None,
    encoding: str | None = None,
) -> Patients:
    """Read one row a patient, for :meth:`Design.analyse`.

    Column names, arms and outcomes are matched whatever their case and outer spaces. Other
    columns are ignored. Errors give a file's rows as a spreadsheet numbers them, and a data
    frame's by its index.

    Parameters
    ----------
    source
        The path of a CSV or TSV file, or a pandas DataFrame.
    arm, outcome, stage, id
        The names of these columns, if they are not called so. A one-stage trial needs no stage.
        The id is optional, and must not repeat.
    event, non_event
        The value, or values, that mean that the outcome counted did and did not occur. They are
        not needed for 1/0, yes/no or true/false, nor ``non_event`` if it is the only other value.
    missing
        For a patient with no outcome: ``"error"``, ``"exclude"``, or ``"failure"`` to count the
        worse outcome, which is the event if ``better="lower"``.
    control
        The control's label, if the trial has no names. The other arms are then numbered in
        alphabetical order.
    encoding
        The file's, if it is not Unicode and the labels come out wrong.
    """
    columns = {"arm": arm, "outcome": outcome, "stage": stage, "id": id}
    policy = checks.choice("missing", missing, ("error", "exclude", "failure"))
    events, others = _codes(event), _codes(non_event)
    if (others and not events) or events & others:
        raise checks.invalid("non_event", non_event, "given with event, and different from it")
    is_frame = hasattr(source, "columns") and hasattr(source, "notna")
    if not (is_frame or isinstance(source, str | os.PathLike)):
        raise checks.invalid(
            "source", source, "the path of a CSV or TSV file, or a pandas DataFrame"
        )
    data = b"" if is_frame else files.read_bytes(source, limits.PATIENT_FILE)
    wanted = [given or role for role, given in columns.items()]
    found, faults = [], []
    try:
        for text in [""] if is_frame else delimited.readings(data, encoding):
            try:
                header, rows = _frame(source) if is_frame else delimited.table(text, wanted)
                found.append(_patients(header, rows, columns, events, others))
            except InvalidInput as fault:
                faults.append(fault)
            # A file's code page matters only to labels beyond ASCII.
            if found and all(
                x.isascii() for x in (*events, *(patient.arm for patient in found[0]))
            ):
                break
        if not found:
            raise faults[0]
        # A page that misreads the event's label finds no events.
        found.sort(key=lambda rows: not any(patient.event for patient in rows))
        lost = [patient.row for patient in found[0] if patient.event is None]
        if lost and policy == "error":
            raise InvalidInput(
                f"the outcome is missing in {show_rows(lost)}: fill it in, or choose "
                "missing='exclude' or missing='failure' (--missing)"
            )
    except InvalidInput as error:
        where = "the data frame" if is_frame else f"path {str(source)!r}"
        raise InvalidInput(f"{where} cannot be read as patients: {error}") from None
    labels = (tuple(dict.fromkeys(patient.arm for patient in rows)) for rows in found[1:])
    return Patients(found[0], policy, None if control is None else str(control), tuple(labels))
