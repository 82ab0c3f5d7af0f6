"""Data with one row a patient."""

import io

import attrs
import pandas as pd
import pytest

import multiarm as ma

TRIAL = ma.Trial(
    arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25, names=["Plaćebo", "Low", "High"]
)
ROWS = ["Plaćebo,1,0"] * 3 + ["Low,1,1", "Low,1,1", "low ,1,0", "High,1,0", "High,1,0", "High,1,0"]
ROWS += ["Plaćebo,2,1", "Low,2,1", "Low,2,1", "Low,2,1"]
TEXT = "id,arm,stage,outcome\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS))


def design(**changes):
    return ma.ExactBinomial().design(attrs.evolve(TRIAL, **changes), n=3, f1=0, e1=3, f2=2)


EXPECTED = design().final([0, 2, 0], [1, 3, None], ([3, 3, 3], [1, 3, None]))


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "trial.csv").write_bytes(text.encode(encoding))
        return tmp_path / "trial.csv"

    return saved


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250"])
@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(",", "\t").replace("\n", "\r\n").upper(),
        TEXT.replace(",1", ",1.000e+00"),
        "sep=;\n" + TEXT.replace(",", ";").replace(";1\n", ";1,0\n"),
        "Trial 7, by arm\n,,,\n"
        + TEXT.replace("\n", "\n\n").replace(",1\n", ",Yes\n").replace(",0\n", ",FALSE\n"),
        TEXT.replace("\n", ',"a note,\nof two lines"\r').replace("Low,1,", "Low,Stage 1,"),
    ],
)
def test_files_as_people_save_them(saved, text, encoding):
    assert design().analyse(ma.read_patients(saved(text, encoding))) == EXPECTED


def test_a_data_frame_other_columns_and_another_coding():
    frame = pd.read_csv(io.StringIO(TEXT))
    assert design().analyse(frame) == design().analyse(frame.astype({"outcome": float})) == EXPECTED
    frame = frame.assign(outcome=frame.outcome.map({1: "CR", 0: "PD"})).rename(
        columns={"arm": "Group"}
    )
    assert design().analyse(frame, arm="group", event="cr") == EXPECTED
    assert design().analyse(frame[frame.stage == 1], arm="group", event="CR").kind == "interim"


def test_without_names_the_control_is_never_guessed(saved):
    with pytest.raises(ma.InvalidInput, match=r"control must be.*'High', 'Low', 'Plaćebo'"):
        design(names=None).analyse(saved(TEXT))
    analysis = design(names=None).analyse(saved(TEXT), control="plaćebo")
    assert (analysis.names, analysis.events) == (("Plaćebo", "High", "Low"), (1, 0, 5))


@pytest.mark.parametrize(("better", "events"), [("higher", 0), ("lower", 1)])
def test_missing_outcomes(saved, better, events):
    path, made = saved(TEXT + "90,High,1,\n91,Low,1,NA\n"), design(better=better, p_ess=0.5)
    with pytest.raises(ma.InvalidInput, match="missing in rows 15, 16"):
        made.analyse(path)
    excluded, failed = (
        made.analyse(path, missing=x, withdrawn=["High"]) for x in ("exclude", "failure")
    )
    assert (excluded.patients[2], failed.patients[2], failed.events[2]) == (3, 4, events)
    assert "2 patients with a missing outcome were excluded: 1 on Low, 1 on High." in excluded.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT + "90,Mid,1,1\n", {}, "row 15 has the unknown arm 'Mid'"),
        (TEXT + "90,Low,1,2\n", {}, "row 15 has the unknown outcome '2'"),
        (TEXT + "90,Low,1,2\n", {"event": 1}, "row 15 has the unknown outcome '2'"),
        (TEXT + "90,Low,3,1\n", {}, "row 15 has the stage '3'"),
        (TEXT + "3,Low,1,1\n", {}, "id '3' is repeated, in rows 5 and 15"),
        (TEXT + "90,Low,1,1,0\n", {}, "row 15 has more cells"),
        (
            TEXT.replace("\n", ",\n").replace("3,Low,1,1,", '3,Low,1,1,"open'),
            {},
            "row 5 has a quotation mark",
        ),
        (TEXT.replace("stage", "visit"), {}, "no column 'stage'"),
        (TEXT.replace("outcome", "y"), {}, "no column 'outcome'"),
        (TEXT.replace("id", "Arm"), {}, "2 columns named 'arm'"),
        (TEXT.replace("High", "Low"), {}, "none on 'High'"),
        ("PK\x03\x04", {}, "workbook: save.*CSV"),
        ("", {}, "empty"),
        (TEXT, {"colour": 1}, "colour is not an option"),
    ],
)
def test_faults_are_quoted_with_their_rows(saved, text, options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        design().analyse(saved(text), **options)


NOTES = "arm,stage,outcome,notes\nA,1,no\nB,1,no\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NOTES + 'C,1,no,"felt ill\nC,1,yes\nB,1,yes\n', "row 4 has a quotation mark"),
        (NOTES + 'C,1,no,"felt ill\nC,1,yes\nB,1,yes', "row 4 has a quotation mark"),
        (NOTES + 'C,1,no,"felt ill\nB,1,yes,height 5ft 6"\nC,1,no\n', "row 4 has a quotation mark"),
        (NOTES + 'C,1,no,"\nB,1,yes,"\n', "row 4 has a quotation mark"),
        (NOTES + 'C,1,no,"ill\n' + "C,1,yes\n" * 20_000, "row 4 has a quotation mark"),
        (NOTES.replace("notes", '"notes').replace("A,1,no", 'A,1,no,"'), "row 1 has a quotation"),
        ('arm,outcome,notes\nA,PD,"ill\nB,CR,"well\n', "row 2 has a quotation mark"),
        ('notes,arm,outcome\n,A,1\n"a, b,A,0\n6ft 2",A,1\n', "row 3 has a quotation mark"),
        ('n,arm,outcome\n,A,1\n"one\ntwo,A,0\n",A,1\n', "row 3 has a quotation mark"),
        ('"Title\n' + NOTES, "row 1 has a quotation mark"),
        (NOTES + 'C,"1,no,x"\n', "row 4 has too few cells"),
        ("arm,outcome," + "x" * 10**7 + "\nA,1\n", "row 1 has a cell that is too long"),
        ("arm,outcome" + "," * 200_000 + "\nA,1\n", "row 1 has over 120,000 cells"),
        ("arm,outcome\nA," + "x" * 100_000, r"unknown outcome 'x{60}\.\.\.'"),
    ],
    ids=range(14),
)
def test_text_that_would_lose_rows_is_refused(saved, text, message):
    with pytest.raises(ma.InvalidInput, match=message) as refusal:
        ma.read_patients(saved(text), missing="exclude")
    assert len(str(refusal.value)) < 1000


@pytest.mark.parametrize("note", ['"one\n,,,,"', '"one\na, b, c, d, e\n"', '"so" he said', "5'6\""])
def test_closed_quotations_are_read(saved, note):
    assert len(ma.read_patients(saved(f"{NOTES}C,1,no,{note}\nB,1,yes,\n"))) == 4


@pytest.mark.parametrize("name", ["id", "USUBJID", "record_id", "Patient ID", "subject #", "PtNo"])
@pytest.mark.parametrize("ids", [("P006", "p006 "), ("6", "6.0"), ("006", "6")])
def test_a_repeated_id_is_refused(saved, name, ids):
    with pytest.raises(ma.InvalidInput, match="is repeated, in rows 2 and 4"):
        ma.read_patients(saved(f"{name},arm,outcome\n{ids[0]},A,1\n60,B,0\n{ids[1]},A,1\n"))


def test_ids_that_start_again_at_each_site(saved):
    path = saved("site,subject,arm,outcome\nX,1,A,1\nX,2,B,0\nY,1,A,0\n")
    with pytest.raises(ma.InvalidInput, match="'site' tells the rows apart"):
        ma.read_patients(path)
    assert ma.read_patients(path, id=["site", "subject"]).accounting.repeats_checked
    assert not ma.read_patients(path, id=False).accounting.repeats_checked
    assert len(ma.read_patients(saved("USUBJID,SUBJID,arm,outcome\nX1,1,A,1\nY1,1,A,0\n"))) == 2


def test_the_analysis_says_where_repeats_were_not_checked(saved):
    (note,) = set(design().analyse(saved(TEXT.replace("id", "line"))).notes) - set(EXPECTED.notes)
    assert "no id column, so repeats were not checked" in note
    blanks = design().analyse(saved(TEXT.replace("\n3,", "\n,").replace("\n4,", "\nNA,")))
    assert "The id is missing in rows 5, 6, so repeats were not checked there." in blanks.notes


@pytest.mark.parametrize(
    ("outcomes", "options", "expected"),
    [
        ("Y,N,y", {}, [True, False, True]),
        ("Y,,Y", {"event": "Y", "non_event": ""}, [True, False, True]),
        ("no,no", {"event": "yes"}, [False, False]),
        ("PD,PD", {"event": "CR", "non_event": "PD"}, [False, False]),
        ("Y,,Y", {"event": "yes"}, "event must be among the outcomes, which are 'Y'"),
        ("Responder,", {"event": "response"}, "event must be among the outcomes"),
        ("yes,Y,", {"event": "yes"}, "row 3 has the unknown outcome 'Y'"),
    ],
)
def test_an_event_that_matches_no_row_makes_no_non_event(saved, outcomes, options, expected):
    rows = "".join(f"arm {k},{outcome}\n" for k, outcome in enumerate(outcomes.split(",")))
    path = saved("arm,outcome\n" + rows)
    if isinstance(expected, str):
        with pytest.raises(ma.InvalidInput, match=expected):
            ma.read_patients(path, missing="failure", **options)
    else:
        assert [group.event for group in ma.read_patients(path, **options).rows] == expected


def test_one_of_several_events_that_matches_no_row_is_noted(saved):
    patients = ma.read_patients(saved("id,arm,outcome\n1,A,CR\n2,A,PR\n"), event=["CR", "partial"])
    assert "No row has the outcome 'partial'" in patients.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1250"])
def test_labels_that_are_bytes(encoding):
    frame = pd.read_csv(io.StringIO(TEXT))
    frame["arm"] = [label.encode(encoding) for label in frame.arm]
    frame["outcome"] = frame.outcome.map({1: b"Y", 0: b"N"})
    assert design().analyse(frame, encoding=None if encoding == "utf-8" else encoding) == EXPECTED


def test_the_code_page_is_found_from_the_words_that_are_expected(saved):
    text = TEXT.replace(",1\n", ",Odpověď\n").replace(",0\n", ",Žádná\n").replace("arm", "Léčba")
    assert design().analyse(saved(text, "cp1250"), arm="léčba", event="ODPOVĚĎ") == EXPECTED


@pytest.mark.slow
def test_sizes_far_from_the_plan_are_said_first():
    def frame(first, second):
        rows = [
            (arm, 1, int(arm != "Plaćebo" and k < 2)) for arm in TRIAL.names for k in range(first)
        ]
        rows += [(arm, 2, 0) for arm in TRIAL.names[:2] for _ in range(second)]
        return pd.DataFrame(rows, columns=["arm", "stage", "outcome"])

    assert "far from" not in str(design().analyse(frame(4, 0)))
    assert "far from this design's: stage 1 has 24" in str(design().analyse(frame(8, 0)))
    larger = ma.ExactBinomial().design(TRIAL, n=12, f1=0, e1=8, f2=2)
    with pytest.raises(ma.InvalidInput, match=r"^The data's sizes are far from.*has 18.*plans 36"):
        larger.analyse(frame(6, 6))
    with pytest.raises(ma.InvalidInput, match=r"far from.*540 patients.*at most 18.*any_size"):
        design().analyse(frame(180, 0))
    assert design().analyse(frame(180, 0), any_size=True).patients == (180, 180, 180)
