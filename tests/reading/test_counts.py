"""Files with a row for each stage and arm."""

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiarm as ma
from multiarm.conduct.tally import tally_patients

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, names=["C", "A", "B"])
DESIGN = ma.ExactBinomial().design(TRIAL, n=10, f1=0, e1=6, f2=4)
TYPED = DESIGN.look([[3, 6, 2], [2, 7, None]])
HEADER, FIRST = "stage,arm,events,patients\n", "1,C,3,10\n1,A,6,10\n1,B,2,10\n"
OWN, RUNNING = FIRST + "2,C,2,10\n2,A,7,10\n", FIRST + "2,C,5,20\n2,A,13,20\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "counts.csv").write_text(text)
        return tmp_path / "counts.csv"

    return saved


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + OWN, {}),
        (HEADER + OWN + "2,B,-,-\n", {}),
        (HEADER + OWN + "2,B,0,0\n", {}),
        ("Counts by arm\n\nLook;Arm;Responders;N\n" + OWN.replace(",", ";"), {}),
        ("stage,arm,cured,seen\n" + OWN, {"counts": ["cured", "seen"]}),
        ("stage,arm,events,n,cum_n\n" + OWN.replace("\n", ",0\n"), {}),
        (HEADER + RUNNING, {"cumulative": True}),
        (HEADER + RUNNING + "2,B,2,10\n", {"cumulative": True}),
        ("stage,arm,cum_events,patients so far\n" + RUNNING, {}),
    ],
)
def test_a_file_gives_what_the_same_counts_typed_give(saved, text, options):
    analysis = DESIGN.analyse(saved(text), **options)
    assert analysis == TYPED
    assert "the rest counting 50 patients" in str(analysis.accounting)


def test_a_workbook_of_counts(saved, tmp_path):
    pd.read_csv(saved(HEADER + OWN)).to_excel(tmp_path / "counts.xlsx")
    assert DESIGN.analyse(tmp_path / "counts.xlsx") == TYPED


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + RUNNING, {}, "row 5 may count its own stage, or include row 2.*cumulative=True"),
        (HEADER + RUNNING + "2,B,1,10\n", {}, "say whether the counts are cumulative"),
        ("arm,responders,events,n\nC,1,2,3\n", {}, "'responders', 'events' could each give"),
        ("arm,events,patients,total\nC,1,2,3\n", {}, "'patients', 'total' could each give"),
        ("arm,events,patients,evaluable\nC,1,3,2\n", {}, "'patients', 'evaluable' could each"),
        ("arm,events,n,site\nC,1,2,X\nC,1,2,Grand Total\n", {"strata": "site"}, "in row 3"),
        ("stage,arm,cum_events,n\n" + OWN, {}, "say whether the counts are cumulative"),
        (HEADER + OWN, {"cumulative": True}, "row 5 has fewer.*than row 2"),
        (HEADER + OWN + "2,A,1,4\n", {}, "rows 6 and 7 count the same arm in the same stage"),
        (HEADER + OWN + "2,Total,9,20\n", {}, "row 7 has the unknown arm 'Total'"),
        (HEADER + FIRST + "2,C,11,10\n", {}, "row 5 has '11' events among '10' patients"),
        (HEADER + FIRST + "2,C,,10\n", {}, "row 5 has '' events among '10' patients"),
        (HEADER + FIRST + "2,C,0.2,10\n", {}, "row 5 has '0.2' in the column 'events'"),
        (HEADER + FIRST + "2,C,-1,10\n", {}, "row 5 has '-1'"),
        (HEADER + FIRST + '2,C,1,"10,000"\n', {}, "row 5 has '10,000'"),
        ("stage,arm,deaths,n\n" + OWN, {}, "'deaths' counts seems to be a bad outcome.*counts="),
        ("arm,successes,failures,n\nC,1,2,3\n", {}, "'successes', 'failures' could each give"),
        ("arm,outcome,n\nC,1,3\nC,0,7\nA,1,6\n", {}, "row 2 seems to stand for 3 patients"),
        (HEADER + OWN, {"looks": [3]}, "holds counts, so leave out looks="),
        (HEADER + OWN, {"counts": "events"}, "counts must be the names of two columns"),
        ("arm,outcome\nC,1\n", {"cumulative": True}, "a row for each patient"),
    ],
)
def test_refusals(saved, text, options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        DESIGN.analyse(saved(text), **options)


@pytest.mark.slow
@given(st.lists(st.integers(1, 9), min_size=18, max_size=18), st.booleans())
def test_running_totals_are_never_taken_for_a_stages_own(cells, cumulative):
    events, others = np.reshape(cells, (2, 3, 3))
    own = np.array([events, events + others])
    written = own.cumsum(axis=1) if cumulative else own
    rows = [(j + 1, TRIAL.names[k], *written[:, j, k]) for j, k in np.ndindex(3, 3)]
    frame = pd.DataFrame(rows[::-1], columns=["stage", "arm", "events", "patients"])
    for options in ({"cumulative": cumulative}, {}):
        try:
            tally = tally_patients(frame, attrs.evolve(TRIAL, stages=3), options)
            found = np.array([tally.events, tally.sizes]).tolist()
        except ma.InvalidInput as error:
            found = str(error)
        assert found == own.tolist() or (not options and "cumulative=True" in found)
