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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250"])
@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(",", "\t").replace("\n", "\r\n").upper(),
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
