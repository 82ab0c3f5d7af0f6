"""Check the arguments of ``read_patients``, and open the source."""

from __future__ import annotations

import codecs
import hashlib
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from multiarm.data import sources
from multiarm.data.columns import Columns
from multiarm.data.dates import STYLES
from multiarm.data.order import NOT_DATES
from multiarm.data.patients import Patients, Request, from_table
from multiarm.data.table import key, text
from multiarm.errors import InvalidInput
from multiarm.support import checks, files, limits
from multiarm.support.values import fold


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


def _names(option: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    given = _listed(value)
    names = tuple(map(text, given))
    plain = all(isinstance(x, str | int) and not isinstance(x, bool) for x in given)
    if not (plain and names and all(names)) or len({*map(fold, names)}) < len(names):
        raise checks.invalid(option, value, "the name of a column, or of several different ones")
    return names


def _read(source: Any, request: Request, sheet: str | None, encoding: str | None) -> Patients:
    is_frame = hasattr(source, "columns") and hasattr(source, "notna")
    if not (is_frame or isinstance(source, str | os.PathLike)):
        raise checks.invalid("source", source, "the path of a file, or a pandas DataFrame")
    if is_frame and sheet is not None:
        raise checks.invalid("sheet", sheet, "left out for a data frame")
    data = b"" if is_frame else files.read_bytes(source, limits.PATIENT_FILE)
    try:
        if is_frame:
            return from_table(sources.from_frame(source, encoding), request)
        given = request.event, request.non_event, request.missing_values, *request.where
        words = map(text, itertools.chain(*given))
        table = sources.from_bytes(data, request.columns, sheet, encoding, words)
        checksum = hashlib.sha256(data).hexdigest()
        return from_table(table, request, file=os.path.basename(source), sha256=checksum)
    except InvalidInput as error:
        what = "the data frame" if is_frame else f"path {str(source)!r}"
        raise type(error)(f"{what} cannot be read as patients: {error}") from None


def read_patients(
    source: Any,
    *,
    arm: str | None = None,
    outcome: str | None = None,
    stage: str | Literal[False] | None = None,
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
    strata: str | Sequence[str] | None = None,
    counts: Sequence[str] | None = None,
    cumulative: bool | None = None,
) -> Patients:
    """Read a trial's data, with one row for each patient, for :meth:`Design.analyse`.

    A table of counts, with a row for each stage and arm, is read too.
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
        are TRT01P or TRTP, and AVALC. A one-stage trial needs no stage, and False takes none.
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
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, if the dates are like 01/02/24 or 010224 and do not
        show which; ``"none"`` for numbers that only look like dates.
    sheet
        The name of the workbook's sheet, if more than one could be meant.
    missing_values
        The value, or values, that stand for no outcome besides a blank or NA, such as ``9`` or
        ``["NE", "Unknown"]``. ``missing`` says what becomes of those patients.
    strata
        The column, or columns, within which patients were randomised, for
        :meth:`Analysis.stratified`.
    counts
        In a table of counts, the names of the columns of events and of patients, if they are not
        called so.
    cumulative
        Whether those counts include the earlier stages. It is asked for if they could.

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
    if looks is not None and stage not in (None, False):
        raise checks.invalid("stage", stage, "left out with looks, which make the stages")
    if order is not None and looks is None:
        raise checks.invalid(
            "order", order, "given with looks (--looks), the patients at each look"
        )
    if dates is not None and order is None:
        raise checks.invalid("dates", dates, "given with order (--order), the column of dates")
    if encoding is not None:
        _check_encoding(encoding)
    if counts is not None and (len(_listed(counts)) != 2 or outcome is not None):
        allowed = "the names of two columns, of events and of patients, and given without outcome"
        raise checks.invalid("counts", counts, allowed)
    columns = Columns(
        arm=_name("arm", arm),
        outcome=_name("outcome", outcome),
        stage=_name("stage", stage) if looks is None and stage is not False else False,
        id=id if id is None or id is False else tuple(map(text, _listed(id))),
        order=_name("order", order),
        where=tuple(filters),
        strata=_names("strata", strata),
        counts=_names("counts", counts),
    )
    request = Request(
        columns=columns,
        where=list(filters.values()),
        event=events,
        non_event=others,
        missing_values=absent,
        looks=_looks(looks),
        dates=None if dates is None else checks.choice("dates", dates, (*STYLES, NOT_DATES)),
        missing=checks.choice("missing", missing, ("error", "exclude", "failure")),
        control=_name("control", control),
        cumulative=None if cumulative is None else checks.flag("cumulative", cumulative),
    )
    return _read(source, request, _name("sheet", sheet), encoding)
