"""A damaged file gives the clean file's patients, or a message that names the cause."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma
from multiarm.conduct.tally import tally_patients

PATIENTS = [
    {
        "Patient ID": f"P{k:02}",
        "arm": ("Control", "Low", "High")[k % 3],
        "stage": "1" if k < 6 else "2",
        "outcome": "Y" if k % 4 == 1 else "N",
        "set": "ITT",
        "notes": "",
    }
    for k in range(9)
]
TRIAL = ma.Trial(
    arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.2, names=["Control", "Low", "High"]
)
EVENTS, SIZES = [[0, 1, 1], [0, 0, 0]], [[2, 2, 2], [1, 1, 1]]
HARMLESS = [
    '"a, b"',
    '"one\ntwo"',
    '"one\n,,,,,"',
    '"one\r\na,b,c,d,e,f\n"',
    '"say ""no"""',
    "6'2\"",
]
BROKEN = ['"felt ill', '"', 'tall"', '"a, b', "one\ntwo", "\n", '"one\ntwo']
CAUSE = r"rows? \d+.*(quotation|repeated|each patient|more cells|ends before|missing|unknown|stage)"

rows = st.integers(0, len(PATIENTS) - 1)
harmless = st.tuples(st.just("note"), rows, st.sampled_from(HARMLESS))
damage = st.one_of(
    st.tuples(st.just("note"), rows, st.sampled_from(BROKEN)),
    st.tuples(st.just("repeat"), rows, st.sampled_from([str, str.lower, " {} ".format])),
    st.tuples(st.just("quote"), rows, st.sampled_from(["Patient ID", "arm", "stage", "outcome"])),
    st.tuples(st.just("blank"), rows, st.sampled_from(["arm", "stage", "outcome"])),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "trial.csv"


@pytest.mark.slow
@settings(max_examples=3 * settings().max_examples)
@given(
    header=st.permutations(list(PATIENTS[0])),
    notes=st.lists(harmless, max_size=2),
    faults=st.lists(damage, max_size=3),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    last=st.booleans(),
    options=st.sampled_from([{}, {"where": {"set": "ITT"}}, {"event": "Y"}]),
)
def test_there_is_no_third_outcome(path, header, notes, faults, ending, last, options):
    patients = [dict(patient) for patient in PATIENTS]
    for kind, row, detail in notes + faults:
        patient = patients[row]
        if kind == "note":
            patient["notes"] = detail
        elif kind == "repeat":
            patients.append(patient | {"Patient ID": detail(patient["Patient ID"])})
        else:
            patient[detail] = '"' + patient[detail] if kind == "quote" else ""
    lines = [header, *([patient[name] for name in header] for patient in patients)]
    path.write_bytes((ending.join(map(",".join, lines)) + ending * last).encode())
    try:
        found = tally_patients(path, TRIAL, options)
    except ma.InvalidInput as error:
        message = str(error).rpartition("as patients: ")[2]
    else:
        assert (found.events.tolist(), found.sizes.tolist()) == (EVENTS, SIZES)
        return
    assert faults, message
    assert re.search(CAUSE, message) or "outcome is missing in row" in message, message
