"""Where a wrong guess would change the result, the reader is certain or it asks."""

import datetime
import re
import zipfile

import attrs
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.conduct.tally import tally_patients

TRIAL = ma.Trial(arms=1, alpha=0.3, beta=0.3, delta=0.3, p_ess=0.5, names=["P", "D"])
LOWER = attrs.evolve(TRIAL, better="lower")
FRAME = pd.DataFrame(
    {
        "id": range(6),
        "arm": ["P", "D"] * 3,
        "stage": [1] * 4 + [2] * 2,
        "outcome": [0, 1, 1, 1, 0, 1],
    }
)
EVENTS, OPPOSITE = [[1, 2], [0, 1]], [[1, 0], [1, 0]]
NEW_YEAR = [datetime.date(2023, 12, 30) + datetime.timedelta(k) for k in (2, 0, 3, 1)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial.dat"


def events(source, trial=TRIAL, **options):
    return tally_patients(source, trial, options).events.tolist()


def refused(message):
    return pytest.raises(ma.InvalidInput, match=message)


def in_order(order):
    return pd.DataFrame({"arm": range(len(order)), "outcome": 1, "when": order})


def stages(source, looks=(2,), **options):
    source = in_order(source) if isinstance(source, list) else source
    return [x.stage for x in ma.read_patients(source, order="when", looks=looks, **options).rows]


def sheet_of(frame):
    sheet = openpyxl.Workbook().active
    for row in [list(frame), *frame.astype(object).to_numpy().tolist()]:
        sheet.append(row)
    return sheet


def saved(sheet, path, *replacements):
    sheet.parent.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in replacements:
                part = re.sub(old, new, part)
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize("stored", [str, float])
@pytest.mark.parametrize(
    ("style", "form"),
    [
        *[("dmy", x) for x in ("%d%m%y", "%d%m%Y", "%d.%m", "%d%m", "%d%m%Y0930", "%d%m%y0930")],
        *[("mdy", x) for x in ("%m%d%y", "%m%d%Y", "%m.%d", "%m%d")],
    ],
)
def test_dates_that_look_like_numbers(style, form, stored):
    cells = [stored(day.strftime(form)) for day in NEW_YEAR]
    with refused(r"rows 0, 1, 2, 3: give .*dates="):
        stages(cells)
    assert stages(cells, dates="none") == [1, 2, 1, 2]
    if stored is float and form == "%m.%d":
        with refused("no year"):  # 12.3 is the 3rd or the 30th
            stages(cells, dates=style)
    else:
        assert stages(cells, dates=style) == [2, 1, 2, 1]


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(st.dates(*map(datetime.date, (2005, 2035), (1, 1), (1, 1))), min_size=3, unique=True),
    st.sampled_from(["%d%m%y", "%m%d%y", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m%d"]),
    st.sampled_from([str, int]),
)
def test_dates_in_digits_are_put_in_order_or_called_ambiguous(days, form, stored):
    cells, ranks = [stored(x.strftime(form)) for x in days], np.argsort(np.argsort(days))
    expected = (np.minimum(ranks, 2) + 1).tolist()
    assert stages(cells, [1, 2], dates=form[1::2].lower()) == expected
    try:
        found = stages(cells, [1, 2])
    except ma.InvalidInput as error:
        found = str(error)
    assert found == expected or "ambiguous" in found


@pytest.mark.parametrize(
    "numbers",
    [
        range(1, 73),
        [*range(101, 113), *range(201, 213)],
        range(1001, 1400),
        range(100001, 101001),
        range(45280, 45400),
        [1.5, 2.3, 3.7, 10.25],
        [f"{k:04}" for k in range(1, 200)],
    ],
)
def test_ordinary_numbers_are_still_numbers(numbers):
    assert stages(list(numbers)[::-1])[-3:] == [2, 1, 1]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["301223", "311223", "010124", "020124", "320124"], {}, "ambiguous"),
        (["301223", "311223", "320124"], {"dates": "dmy"}, "'320124' or the like in row 2"),
        (["07.15", "11.02", "02.10", "04.03"], {}, "ambiguous"),
        (["11.2023", "12.2023", "01.2024"], {}, "month and year"),
        (["15.01", "15.05", "15.09"], {"dates": "dmy"}, "no year"),
        ([5.11, 3.1, 4.12], {"dates": "dmy"}, "no year"),
        (["998", "999", "1.001"], {}, "ambiguous, with '1.001'"),
        (["2024-02-01", "2024-03-01", "13/01/2024"], {}, "mixes dates"),
        (["1", "2", "x"], {"dates": "none"}, "'x', which is no number, in row 2"),
    ],
)
def test_an_order_in_doubt(cells, options, message):
    with refused(message):
        stages(cells, **options)


def test_a_paste_in_the_wrong_locale(path):
    cells = [datetime.date(2024, 11, 1), datetime.date(2024, 12, 1), "13/01/2024", "14/01/2024"]
    for options in ({}, {"dates": "dmy"}):
        with refused(r"cell C2.*'13/01/2024' in row 4 \(cell C4\)"):
            stages(saved(sheet_of(in_order(cells)), path), **options)
    cells[2:] = ["2024-01-13", "14 Jan 2024"]
    assert stages(saved(sheet_of(in_order(cells)), path)) == [2, 2, 1, 1]


def test_midnight_is_a_time_but_a_date_is_not(path):
    times = [datetime.datetime(2024, 1, 2, hour) for hour in (9, 0, 12)]
    assert stages(saved(sheet_of(in_order(times)), path), [1]) == [2, 1, 2]
    times[1] = times[1].date()
    with refused("tie"):
        stages(saved(sheet_of(in_order(times)), path), [1])


def test_codes_in_alphabetical_order_give_neither_order_nor_stage(path):
    labels = {"when": {1: "02jan2024", 2: "30dec2023", 3: "31dec2023"}}
    pyreadstat.write_dta(in_order([1, 2, 3]), path, variable_value_labels=labels)
    assert stages(path) == [2, 1, 1]
    for names in (["Final", "Interim"], ["Fourth", "Second"]):
        pyreadstat.write_dta(
            FRAME, path, variable_value_labels={"stage": dict(enumerate(names, 1))}
        )
        with refused(f"row 1 has the stage '{names[0]}'"):
            events(path)


def labelled(path, one, zero):
    pyreadstat.write_dta(FRAME, path, variable_value_labels={"outcome": {1: one, 0: zero}})
    return path


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("Responded", "Did not respond"),
        ("Responded", "Didn't respond"),
        ("Responder", "Non-responder"),
        ("Responsive", "Unresponsive"),
        ("Success", "Failure"),
        ("Successful", "Unsuccessful"),
        ("Alive", "Dead"),
        ("Remission", "Relapse"),
        ("Disease-free", "Recurrence"),
        ("Pain free", "Not pain free"),
        ("Seizure-free", "Seizures"),
        ("Event-free survival", "Event"),
        ("Infection cleared", "Infection persists"),
        ("Effective", "Ineffective"),
        ("Cured", "Failed to clear"),
        ("Good response", "Poor response"),
        ("Response present", "Response absent"),
    ],
)
def test_labels_must_suit_the_trials_direction(path, good, bad):
    for one, zero, suited, other in ((good, bad, TRIAL, LOWER), (bad, good, LOWER, TRIAL)):
        assert events(labelled(path, one, zero), suited) == EVENTS
        with refused(f"code 1, labelled .{one}.*row 2.*event="):
            events(path, other)
        assert events(path, other, event=zero) == OPPOSITE


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        ("Yes.", "No."),
        ("Ja", "Nein"),
        ("Pregnant", "Not pregnant"),
        ("Event", "None"),
        ("Checked", "Unchecked"),
        ("Positive", "Negative"),
    ],
)
def test_labels_that_only_say_whether(path, yes, no):
    assert events(labelled(path, f"1. {yes}", f"0. {no}")) == events(path, LOWER) == EVENTS
    with refused("event="):
        events(labelled(path, f"1. {no}", f"0. {yes}"))


@pytest.mark.parametrize(
    ("one", "zero"),
    [
        ("Échec", "Réussite"),
        ("Infection not cleared", "Infection cleared"),
        ("No pain control", "Pain control"),
        ("Progression or no response", "Other"),
        ("Delayed healing", "Normal"),
    ],
)
def test_labels_that_confirm_nothing_are_asked_about(path, one, zero):
    with refused(f"'{one}'.*may not be the event"):
        events(labelled(path, one, zero))


@pytest.mark.parametrize(
    "error", ["#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#N/A", "#SPILL!", "=1+0"]
)
def test_an_error_in_a_workbook_is_no_blank(path, error):
    def damaged(*cells):
        sheet = sheet_of(FRAME.assign(itt="Y", spare=0))
        for cell in cells:
            sheet[cell] = error
            sheet[cell].data_type = "f" if error[0] == "=" else "e"
        return saved(sheet, path)

    what = "a formula with no saved value" if error[0] == "=" else f"the error '{re.escape(error)}'"
    for cells, named in [(["D3"], "D3"), (["E4"], "E4"), ([f"{x}5" for x in "ABCDEF"], "E5")]:
        with refused(rf"\(cell {named}\) has {what}"):
            events(damaged(*cells), missing="failure", where={"itt": "Y"})
    assert events(damaged("F3", "F9")) == EVENTS
    if error[0] == "#":
        assert events(damaged("D3"), missing="failure", missing_values=error) == [[1, 1], [0, 1]]


def test_a_formula_gives_its_saved_value_but_not_a_stand_in(path):
    sheet = sheet_of(FRAME)
    sheet["D3"] = "=1+0"
    empty = rb"<v ?/>|<v></v>"
    assert events(saved(sheet, path, (empty, b"<v>1</v>"))) == EVENTS
    with refused("no saved value"):
        events(saved(sheet, path, (empty, b"<v>0</v>")))
    assert events(saved(sheet, path, (empty, b"<v>0</v>"), (b'fullCalcOnLoad="1"', b"")))[0][1] == 1
    with refused("outcome is missing in row 3"):
        events(saved(sheet, path, (b'r="D3"', b'r="D3" t="str"')))


def test_an_error_is_never_the_other_outcome_nor_filtered_out():
    with refused("row 0 has the error '#WERT!'"):
        events(FRAME.assign(outcome=FRAME.outcome.map({1: "CR", 0: "#WERT!"})), event="CR")
    frame = FRAME.assign(itt=["Y"] * 5 + ["#REF!"])
    with refused("row 5 has the error"):
        events(frame, where={"itt": "Y"})
    assert events(frame, where={"itt": "Y", "stage": 1})[0] == EVENTS[0]


@pytest.mark.parametrize(
    ("value", "form"), [(20240131, "yyyy-mm-dd"), (1e10, "[h]:mm:ss"), (-1e12, "yyyy-mm-dd h:mm")]
)
def test_a_number_too_large_for_its_format(path, value, form):
    sheet = sheet_of(FRAME.assign(spare=value))
    sheet["E3"].number_format = form
    assert events(saved(sheet, path)) == EVENTS


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name_and_hidden_rows_count(path, state):
    sheet = sheet_of(FRAME)
    old = sheet.parent.copy_worksheet(sheet)
    old.title, old.sheet_state, old["D3"] = "Old", state, 0
    sheet.row_dimensions.group(3, 4, hidden=True)
    assert events(saved(sheet, path)) == EVENTS
    assert "hidden on the sheet, and read like any other: 2." in str(
        ma.read_patients(path).accounting
    )
    sheet["B1"] = "group"
    with refused("only on a hidden sheet, 'Old'"):
        events(saved(sheet, path))
    assert (events(path, arm="group"), events(path, sheet="old")) == (EVENTS, [[1, 1], [0, 1]])
    assert ma.read_patients(path, sheet="old").accounting.hidden == 0


def test_a_stage_with_no_outcome_yet_is_no_stage_of_failures():
    frame = FRAME.assign(outcome=[0, 1, 1, 1, None, "pending"])
    with refused("stage 2 has no outcome yet, in row 4"):
        events(frame, missing="failure")
    assert events(frame, missing="exclude") == [[1, 2], [0, 0]]


@pytest.mark.parametrize(
    "word",
    ["pending", "Result awaited", "TBD", "t.b.c.", "Not yet assessed", "ONGOING", "in follow-up"],
)
def test_an_outcome_that_is_not_yet_known_is_missing(word):
    frame = FRAME.assign(outcome=FRAME.outcome.map({1: "Responder", 0: word}))
    with refused("outcome is missing in rows 0, 4"):
        events(frame, event="Responder")
    patients = ma.read_patients(frame, event="Responder", missing="exclude")
    assert (patients.accounting.analysed, patients.accounting.missing_values) == (4, (word,))
    assert events(frame, event="Responder", non_event=word) == EVENTS


@pytest.mark.parametrize("word", ["NE", "not evaluable", "Lost to follow-up", "?", "-", 99, "ND"])
def test_a_word_that_may_mean_no_outcome_is_asked_about(word):
    frame = FRAME.assign(outcome=FRAME.outcome.map({1: "Responder", 0: word}))
    with refused("row 0 has the unknown outcome.*non_event=.*missing_values="):
        events(frame, event="Responder")


@pytest.mark.parametrize(
    "words",
    [
        ("Responder", "Non-responder"),
        ("+", "-"),
        ("CR", "None"),
        ("Complete", "Incomplete response"),
        ("✓", "✗"),
        (1, 2),
    ],
)
def test_one_other_value_is_still_the_non_event(words):
    frame = FRAME.assign(outcome=FRAME.outcome.map({1: words[0], 0: words[1]}))
    assert events(frame, event=words[0]) == EVENTS


def test_several_other_values_are_all_named():
    with refused("outcomes are 'SD', 'PD': name each that means no event with non_event="):
        events(FRAME.assign(outcome=["SD", "CR", "PR", "CR", "PD", "PR"]), event=["CR", "PR"])


def test_two_columns_that_could_give_the_stage_or_the_arm():
    frame = FRAME.assign(look=FRAME.stage, stage=[2, 1, 1, 1, 2, 1])
    with refused("'stage', 'look' could each give the stage, and row 0"):
        events(frame)
    assert events(frame, stage="look") == events(FRAME.assign(look=FRAME.stage)) == EVENTS
    assert events(frame, attrs.evolve(TRIAL, stages=1), stage=False) == [[1, 3]]
    assert (
        events(FRAME.assign(TRT01P=["Placebo", "Low", "Placebo", "High", "Placebo", ""])) == EVENTS
    )
    with refused("could each give the arm, and row 5"):
        events(FRAME.assign(TRT01P=[*"PDPDPP"]))


def test_a_filters_value_that_no_row_has_is_named():
    with refused("no row with '3x'"):
        events(FRAME, where={"stage": [1, 2, "3x"]})
    assert "no row with '3'" in ma.read_patients(FRAME, where={"stage": [1, 2, 3]}).notes[0]
    for other in ("Stage 2", "02"):
        with refused(f"also has '{other}'"):
            events(FRAME.assign(stage=[1, 1, 1, 1, 2, other]), where={"stage": [1, 2]})


@pytest.mark.parametrize("values", [("Day 1", "Day -1"), ("ER", "ER-"), (10**14, 10**14 + 1)])
def test_a_filter_tells_apart_values_that_differ(values):
    assert len(ma.read_patients(FRAME.assign(x=values * 3), where={"x": values[0]})) == 3


WRITERS = [pyreadstat.write_dta, pyreadstat.write_sav, pyreadstat.write_xport]


@pytest.mark.parametrize("write", [*WRITERS, None])
@pytest.mark.parametrize("kind", ["date", "midnight", "times"])
def test_a_filter_matches_the_dates_that_the_user_sees(path, write, kind):
    visits = [datetime.datetime(2024, 1, 2 + k // 4, k * (kind == "times")) for k in range(6)]
    source = FRAME.assign(visit=[x.date() for x in visits] if kind == "date" else visits)
    if write:
        write(source, source := path)
    for day in ("2024-01-02", "02jan2024", datetime.date(2024, 1, 2)):
        assert len(ma.read_patients(source, where={"visit": day})) == 4
    assert events(source, order="visit", looks=[4], dates="dmy") == EVENTS


def test_a_filter_matches_the_decimals_that_the_user_sees(path):
    frame = FRAME.assign(dose=np.float32([0.1] * 4 + [0.2] * 2))
    frame.to_stata(path, write_index=False)
    for source in (path, frame, frame.assign(dose=["0.10"] * 4 + ["0.20"] * 2)):
        assert len(ma.read_patients(source, where={"dose": 0.1})) == 4


@pytest.mark.parametrize("encoding", ["latin-1", "mac_roman", "utf-8-sig", "cp850"])
def test_any_of_pythons_names_for_an_encoding(path, encoding):
    trial, frame = attrs.evolve(TRIAL, names=["Pé", "D"]), FRAME.replace("P", "Pé")
    pyreadstat.write_dta(frame, path)
    assert events(path, trial, encoding=encoding) == EVENTS
    pyreadstat.write_xport(frame, path)
    stored = "Pé".encode(encoding.removesuffix("-sig")).ljust(3)
    path.write_bytes(path.read_bytes().replace("Pé".encode(), stored))
    assert events(path, trial, encoding=encoding) == EVENTS
    with refused("its text is not ascii"):
        events(path, trial, encoding="ascii")


def test_names_that_are_one_number_are_kept_apart():
    trial = attrs.evolve(TRIAL, arms=2, stages=1, names=["10", "10.0", "1e1"])
    frame = pd.DataFrame({"arm": ["10", "10.0", "1e1", "10.0"], "outcome": [0, 1, 1, 1]})
    assert events(frame, trial) == [[0, 2, 1]]
    with refused("row 3 has the unknown arm '10.00'"):
        events(frame.assign(arm=["10", "10.0", "1e1", "10.00"]), trial)
