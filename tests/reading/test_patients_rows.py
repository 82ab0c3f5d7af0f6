"""Choosing the rows, making their stages, and accounting for them."""

import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.conduct.tally import tally_patients

TRIAL = ma.Trial(arms=1, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25, stages=3, names=["P", "D"])
RESPONSES = pd.DataFrame(
    {
        "STUDYID": "S1",
        "USUBJID": range(8),
        "TRT01P": ["P", "D"] * 4,
        "AVALC": ["PD", "CR", "SD", "PR", "", "CR", "CR", "PD"],
        "ADY": range(8),
        "PARAMCD": "BOR",
        "ITTFL": ["Y"] * 7 + [""],
    }
)
ADRS = pd.concat(
    [RESPONSES, RESPONSES.assign(PARAMCD="DEATH", AVALC="N", ADY=9)], ignore_index=True
)


def stages(order, looks, **options):
    """The stage of each row."""
    frame = pd.DataFrame({"arm": range(len(order)), "outcome": 1, "when": order})
    patients = ma.read_patients(frame, order="when", looks=looks, **options)
    return [group.stage for group in patients.rows]


@pytest.mark.parametrize(("missing", "analysed"), [("exclude", 6), ("failure", 7)])
def test_every_row_is_accounted_for(missing, analysed):
    options = {"where": {"paramcd": "bor", "ITTFL": "Y"}, "looks": [2, 4], "missing": missing}
    tally = tally_patients(
        ADRS, TRIAL, options | {"event": ["CR", "PR"], "non_event": ["SD", "PD"]}
    )
    assert tally.events.tolist() == [[0, 1], [0, 1], [1, 1]]
    found = tally.accounting
    assert found.analysed_by_stage == ((1, 1), (1, 1), (analysed - 5, 1))
    assert found.missing_by_stage == ((0, 0), (0, 0), (1, 0))
    assert (found.analysed, found.patients_filtered_out) == (analysed, 1)
    assert f"16 read, 9 filtered out, 1 missing an outcome, {analysed} analysed" in str(found)
    assert "Counted as the event: 'CR', 'PR'." in found.sentences()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'PARAMCD' tells the rows apart, with the values 'BOR', 'DEATH'"),
        ({"where": {"PARAMCD": "ORR"}}, "'PARAMCD' has 'BOR', 'DEATH', but not 'ORR'"),
        ({"where": {"PARAMCD": "DEATH", "AVALC": "CR"}}, "'AVALC' has 'N' among the rows"),
        ({"where": {"PARAM": "BOR"}}, "no column 'PARAM'"),
        ({"where": "PARAMCD == 'BOR'"}, "where must be"),
        ({"where": {"PARAMCD": []}}, "where must be"),
        ({"looks": [4, 4]}, "looks must be"),
        ({"looks": [0.5, 1]}, "looks must be"),
        ({"looks": [4], "stage": "ADY"}, "stage must be left out"),
        ({"order": "ADY"}, "order must be given with looks"),
        ({"sheet": "Data"}, "sheet must be left out"),
        ({"where": {"PARAMCD": "DEATH"}}, "no column 'stage'.*looks="),
        ({"where": {"PARAMCD": "DEATH"}, "looks": [4, 9]}, r"not been reached.*looks=\[4, 8\]"),
        ({"where": {"PARAMCD": "DEATH"}, "looks": [2, 4, 6]}, "leaves patients after look 3"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        tally_patients(ADRS, TRIAL, options)


def test_a_flag_spelled_two_ways_loses_no_patient():
    frame = RESPONSES.assign(ITTFL=["Y"] * 7 + ["Yes"], AVALC=1)
    with pytest.raises(ma.InvalidInput, match="also has 'Yes'"):
        ma.read_patients(frame, where={"ITTFL": "Y"})
    assert len(ma.read_patients(frame, where={"ITTFL": ["Y", "Yes"]})) == 8


def test_numbers_are_in_order_of_size_and_later_looks_may_be_to_come():
    assert stages(["10", "9", "-1", "2,5"], [1, 3]) == [3, 2, 1, 2]
    assert stages([3, 1, 1], [2, 3, 8]) == [2, 1, 1]
    assert stages([20240102, 20231231], [1]) == [2, 1]
    assert stages(["2024-01-01T10:00+05:00", "2024-01-01T08:00Z"], [1]) == [1, 2]
    assert stages(["1/2/2024 1:05 PM", "1/2/2024 12:30 am", "1/13/2024"], [1, 2]) == [2, 1, 3]
    assert stages(["2024-01-01 09:00", "2024-01-01 00:00"], [1]) == [2, 1]
    assert stages(["Sept. 3rd, 2024", "1st of May 2024"], [1]) == [2, 1]


FORMS = {
    None: ["%Y-%m-%d", "%Y/%m/%d", "%d%b%Y", "%d%b%Y:08:30:00", "%d-%b-%y", "%A, %B %d, %Y"],
    "dmy": ["%d/%m/%Y", "%d.%m.%y 14:00"],
    "mdy": ["%m/%d/%Y", "%m-%d-%y"],
    "ymd": ["%y-%m-%d"],
}


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(
        st.dates(datetime.date(1995, 1, 1), datetime.date(2030, 1, 1)),
        min_size=3,
        max_size=3,
        unique=True,
    ),
    st.sampled_from([(style, form) for style in FORMS for form in FORMS[style]]),
)
def test_dates_are_put_in_order_or_called_ambiguous(days, written):
    style, form = written
    cells, expected = (
        [day.strftime(form) for day in days],
        [sorted(days).index(x) + 1 for x in days],
    )
    assert stages(cells, [1, 2], dates=style) == expected
    try:
        found = stages(cells, [1, 2])
    except ma.InvalidInput as error:
        found = str(error)
    assert found == expected or "ambiguous" in found


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["01/01/2024", "01/02/2024", "03/02/2024"], "ambiguous date.*rows 1, 2: give dates='dmy'"),
        (["13/01/2024", "01/13/2024", "14/01/2024"], "'01/13/2024' or the like in row 1"),
        (["2024-01-01", "2024-02", "2024-02-30"], "rows 1, 2: it must be all numbers, or all"),
        (["2024-01-01", None, "NA"], "is missing in rows 1, 2"),
        (["2024-01-02", "1 Jan 2024", "2024-01-01"], "rows 1, 2 tie.*put that look at 2,"),
        (["2024-01-01 09:00", "2024-01-01", "2024-01-02"], "rows 0, 1 tie"),
        (["2024-01-01T09:00Z", "2024-01-02"], "lacks a time zone in row 1"),
        (["999", "1,000"], "ambiguous"),
        (["31012024", "01022024"], "ambiguous"),
    ],
)
def test_an_unclear_order_names_its_rows(order, message):
    with pytest.raises(ma.InvalidInput, match=message):
        stages(order, [1])


@pytest.mark.parametrize("coding", [{}, {"event": "yes"}])
def test_a_code_may_stand_for_no_outcome(coding):
    outcomes = ["Yes", "No", "Unknown", "unknown", "unknown", 9.0]
    frame = pd.DataFrame({"arm": ["P", "D", "p", "D", "D", "D"], "stage": 1, "outcome": outcomes})
    with pytest.raises(ma.InvalidInput, match="name it with missing_values="):
        ma.read_patients(frame, **coding)
    coding = coding | {"missing_values": ["UNKNOWN", 9]}
    with pytest.raises(ma.InvalidInput, match="outcome is missing in rows 2, 3, 4, 5"):
        ma.read_patients(frame, **coding)
    patients = ma.read_patients(frame, missing="exclude", **coding)
    assert repr(patients) == "<6 patients: 2 on 'P', 4 on 'D'>"
    tally = tally_patients(patients, TRIAL, {})
    assert (tally.events[0].tolist(), tally.sizes[0].tolist()) == ([1, 0], [1, 1])
    assert "Taken as missing: 'unknown', '9'." in tally.accounting.sentences()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "CR", "missing_values": "cr"}, "both name 'cr'"),
        ({"order": ["ADY", "USUBJID"], "looks": [2]}, "order must be one name"),
        ({"looks": [0.3, 0.6]}, "number of patients so far"),
    ],
)
def test_options_that_cannot_be_meant(options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ma.read_patients(RESPONSES, **options)


@pytest.mark.parametrize(
    ("rows", "said"),
    [(48, ""), (52, "stage 3 has 2 of the 12"), (28, "taken for look 2"), (66, "")],
)
def test_a_stage_that_is_still_under_way_is_pointed_out(rows, said):
    frame = pd.DataFrame({"arm": ["P", "D"] * (rows // 2), "outcome": 0, "id": range(rows)})
    looks = [x for x in (24, 48) if x <= rows]
    notes = tally_patients(frame, TRIAL, {"looks": looks}, TRIAL.schedule(12)).notes
    assert [said in note for note in notes] == [True] * bool(said)


def test_late_outcomes_are_no_unfinished_stage():
    rows = [("P", 1, 0)] * 12 + [("D", 1, 1)] * 12 + [("D", 2, 1), ("P", 2, 0)]
    frame = pd.DataFrame(rows, columns=["arm", "stage", "outcome"])
    analysis = ma.Spending().design(TRIAL, n=12, reject=2.5).analyse(frame)
    assert analysis.stages == (1,)
    assert not [note for note in analysis.notes if "far from" in note]
