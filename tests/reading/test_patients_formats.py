"""Workbooks, and the files of Stata, SPSS and SAS."""

import datetime
import hashlib
import sys
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import multiarm as ma
from multiarm.conduct.tally import tally_patients
from multiarm.support import limits

NAMES = ["Témoin", "Drug"]
TRIAL = ma.Trial(arms=1, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25, names=NAMES)
FRAME = pd.DataFrame(
    {
        "id": [1, 2, 3, 4, 5, 6],
        "arm": NAMES * 3,
        "stage": [1, 1, 1, 1, 2, 2],
        "outcome": [0, 1, 1, 1, 0, 1],
    }
)
COUNTS = [[1, 2], [0, 1]], [[2, 2], [1, 1]]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: workbook(path, Sheet=rows_of(frame)),
    "dta": pyreadstat.write_dta,
    "dta 114": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt 8": pyreadstat.write_xport,
    "sas7bdat": lambda frame, path: pyreadstat.write_sas7bdat(frame, path),
}
BINARY = [name for name in WRITERS if name != "csv"]


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def counts(source, trial=TRIAL, **options):
    tally = tally_patients(source, trial, options)
    return tally.events.tolist(), tally.sizes.tolist()


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "trial.dat"


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_counts_and_has_the_same_checks(path, kind):
    days = [datetime.date(2024, 1 + k, 9 - k) for k in range(6)]
    frame = FRAME.assign(
        day=pd.to_datetime(days).as_unit("ns"), outcome=FRAME.outcome.astype(float)
    )
    WRITERS[kind](frame[::-1], path)
    assert counts(path) == counts(path, order="day", looks=[4]) == COUNTS
    accounting = ma.read_patients(path).accounting
    assert accounting.file == "trial.dat"
    assert accounting.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    WRITERS[kind](frame.assign(outcome=[0, 1, None, 1, 0, 1]), path)
    with pytest.raises(ma.InvalidInput, match=r"outcome is missing in row [34]:"):
        counts(path)
    assert counts(path, missing="exclude") == ([[0, 2], [0, 1]], [[1, 2], [1, 1]])
    WRITERS[kind](frame.assign(id=[1, 2, 3, 4, 5, 2]), path)
    with pytest.raises(ma.InvalidInput, match="id '2' is repeated"):
        counts(path)


@pytest.mark.parametrize("kind", BINARY)
def test_a_truncated_file_never_gives_fewer_patients(path, kind):
    WRITERS[kind](pd.concat([FRAME.drop(columns="id")] * 200, ignore_index=True), path)
    data = path.read_bytes()
    for size in (40, len(data) // 2 + 1, len(data) // 160 * 80, len(data) - 81):
        path.write_bytes(data[:size])
        with pytest.raises(ma.InvalidInput, match="damaged"):
            ma.read_patients(path)


@pytest.mark.parametrize("kind", ["xlsx", "dta"])
def test_without_the_extra_the_message_says_what_to_install(path, kind, monkeypatch):
    WRITERS[kind](FRAME, path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ma.MissingExtra, match=r"multiarm\[formats\]"):
        ma.read_patients(path)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_stand_for_their_codes(path, write):
    def labelled(shift, no, yes):
        labels = {
            "arm": {7: "Témoin", 8: "Drug"},
            "stage": {1: "First", 2: "Second"},
            "outcome": {shift: no, shift + 1: yes},
        }
        frame = FRAME.assign(arm=[7, 8] * 3, outcome=FRAME.outcome + shift)
        write(frame, path, variable_value_labels=labels)
        return path

    assert counts(labelled(1, "No", "Yes")) == counts(path, event=2) == COUNTS
    assert counts(path, where={"arm": [7, "drug"]}) == COUNTS
    unnamed = ma.Trial(arms=1, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)
    assert counts(path, unnamed, control=7) == counts(path, unnamed, control="témoin") == COUNTS
    assert counts(labelled(0, "Failed", "Cured")) == counts(path, event="cured") == COUNTS
    assert counts(labelled(0, "Yes", "No"))[0] == [[1, 0], [1, 0]]
    for unclear in ((1, "0_no", "1_yes"), (0, "Response", "No response")):
        with pytest.raises(ma.InvalidInput, match="name the event"):
            counts(labelled(*unclear))


def test_each_formats_own_missing_values(path):
    expected = [[0, 2], [0, 1]], [[1, 2], [1, 1]]
    frame = FRAME.assign(outcome=[0, 1, 9, 1, 0, 1])
    labels = {"outcome": {0: "No", 1: "Yes", 9: "Refused"}}
    pyreadstat.write_sav(frame, path, missing_ranges={"outcome": [9]}, variable_value_labels=labels)
    assert counts(path, missing="exclude") == expected
    frame = FRAME.assign(outcome=[0, 1, "a", 1, 0, 1])
    pyreadstat.write_dta(frame, path, missing_user_values={"outcome": ["a"]})
    assert counts(path, missing="exclude") == expected


def test_a_transport_file_in_a_code_page_or_read_by_pandas(path):
    pyreadstat.write_xport(FRAME, path, file_format_version=5)
    path.write_bytes(path.read_bytes().replace("Témoin".encode(), "Témoin ".encode("cp1252")))
    assert counts(path) == counts(pd.read_sas(path, format="xport", encoding=None)) == COUNTS


def test_a_workbook_with_titles_an_offset_table_and_other_sheets(path):
    rows = [["Trial 7"], [], [None, "By arm"], *([None, None, *row] for row in rows_of(FRAME))]
    workbook(path, About=[["arm", "the treatment"], ["outcome", "1 if cured"]], Data=rows, Empty=[])
    assert counts(path) == COUNTS
    assert ma.read_patients(path).accounting.sheet == "Data"
    rows[6][-1] = "maybe"
    workbook(path, Old=rows, New=rows_of(FRAME), About=[["Trial 7"]])
    assert counts(path, sheet="new") == COUNTS
    for options, message in [
        ({}, "sheets 'Old', 'New' could each be meant"),
        ({"sheet": "Old"}, "row 7 has the unknown outcome 'maybe'"),
        ({"sheet": "Newer"}, "sheet must be one of 'Old', 'New', 'About'"),
        ({"outcome": "cured"}, "none of the sheets 'Old', 'New', 'About'"),
    ]:
        with pytest.raises(ma.InvalidInput, match=message):
            counts(path, **options)


def test_merged_cells_do_not_pass_for_missing_outcomes(path):
    book = workbook(path, Data=rows_of(FRAME))
    book["Data"].merge_cells("D3:D5")
    book.save(path)
    with pytest.raises(ma.InvalidInput, match="rows 3 to 5 are merged in the column 'outcome'"):
        counts(path, missing="failure")


@pytest.mark.parametrize("kind", ["xlsx", "zsav"])
def test_the_limit_holds_for_what_a_file_expands_to(path, kind, monkeypatch):
    WRITERS[kind](pd.DataFrame({"arm": ["A" * 200] * 600, "outcome": 1}), path)
    assert len(ma.read_patients(path)) == 600
    monkeypatch.setattr(limits, "PATIENT_FILE", 100_000)
    assert path.stat().st_size < 20_000
    with pytest.raises(ma.LimitExceeded, match="expands to more than the limit"):
        ma.read_patients(path)


def test_shared_text_counts_once_for_each_cell_that_shows_it(path, monkeypatch):
    workbook(path, Data=[])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    texts = "".join(f"<si><t>{text}</t></si>" for text in ("arm", "outcome", "A" * 2000, "Y"))
    rows = "".join(
        f'<row r="{k}"><c r="A{k}" t="s"><v>{a}</v></c><c r="B{k}" t="s"><v>{b}</v></c></row>'
        for k, (a, b) in enumerate([(0, 1), *[(2, 3)] * 60], 1)
    )
    parts["xl/sharedStrings.xml"] = f"<sst>{texts}</sst>"
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    monkeypatch.setattr(limits, "PATIENT_FILE", 125_000)
    assert len(ma.read_patients(path)) == 60
    monkeypatch.setattr(limits, "PATIENT_FILE", 115_000)
    with pytest.raises(ma.LimitExceeded, match="expands to more than the limit"):
        ma.read_patients(path)


def test_one_far_cell_does_not_fill_the_memory(path):
    book = workbook(path, Data=rows_of(FRAME))
    book["Data"]["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert counts(path) == COUNTS
    book["Data"]["XFD1048576"] = "x"
    book.save(path)
    with pytest.raises(ma.LimitExceeded, match="column XFD and row 1048576"):
        ma.read_patients(path)


def test_files_that_are_not_read_are_named(path):
    FRAME.to_csv(path, compression="gzip")
    with pytest.raises(ma.InvalidInput, match="compressed archive"):
        ma.read_patients(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(500))
    with pytest.raises(ma.InvalidInput, match="xls or password-protected"):
        ma.read_patients(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("trial.csv", FRAME.to_csv())
    with pytest.raises(ma.InvalidInput, match="zip archive, but not"):
        ma.read_patients(path)
