"""Tables and summaries as text, CSV, data frames and notebook HTML."""

import csv
import io
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import multiarm as ma
from multiarm.document import Summary

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.35, p_ess=0.4)
DESIGN = ma.ExactBinomial().design(TRIAL, n=8, f1=0, e1=4, f2=3)
MARKUP = "<script>alert('x')</script> &amp; </td>"


def read_csv(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def shown(value, *tags):
    """The text of the given elements, as a notebook shows the value."""
    root = ElementTree.fromstring(f"<div>{value._repr_html_()}</div>")
    return [element.text for element in root.iter() if element.tag in tags]


def test_rows_and_columns_can_be_read():
    table = ma.Table.from_records([{"n": np.int64(3)}, {"n": 4, "note": "best"}])
    assert list(table) == [table[0], table[1]] == [{"n": 3, "note": None}, {"n": 4, "note": "best"}]
    assert [type(n) for n in table["n"]] == [int, int]
    assert str(table).splitlines() == ["n  note", "3", "4  best"]
    with pytest.raises(ma.InvalidInput, match="column must be one of 'n', 'note'"):
        table["size"]


def test_csv_keeps_full_precision(tmp_path):
    oc = DESIGN.evaluate([[1 / 3, 1 / 3, 0.7], [1e-9, 1e-9, 0.1 + 0.2]])
    text = oc.table().to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == text.encode()
    header, *rows = read_csv(text)
    columns = dict(zip(header, np.array(rows, dtype=float).T.tolist(), strict=True))
    assert columns["p2"] == [0.7, 0.1 + 0.2]
    assert (columns["fwer"], columns["ess"]) == (oc.fwer.tolist(), oc.ess.tolist())


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", "  =A1", "\tA1", "\rA1"])
def test_csv_makes_formulas_inert(text):
    assert read_csv(ma.Table((text,), ((text,),)).to_csv()) == [["'" + text]] * 2


def test_csv_leaves_numbers_and_ordinary_text_alone():
    row = (-3, -0.25, -1e-20, None, 'a "low", dose\nof é', "a=b")
    _, read = read_csv(ma.Table(tuple("abcdef"), (row,)).to_csv())
    assert read == ["-3", "-0.25", "-1e-20", "", *row[4:]]


def test_pandas_gets_the_values_unchanged():
    table = ma.Table(("f1", "p", "name"), ((-1, 1 / 3, "=A1"), (2, 0.5, "b")))
    frame = table.to_pandas()
    assert frame.to_dict("records") == list(table)
    assert [frame[name].dtype.kind for name in ("f1", "p")] == ["i", "f"]


def test_missing_pandas_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ma.MissingExtra, match=r"multiarm\[pandas\].*pip install"):
        ma.Table(("n",), ((1,),)).to_pandas()


def test_html_escapes_all_text():
    table = ma.Table((MARKUP,), ((MARKUP,),))
    assert shown(table, "th", "td", "script") == [MARKUP] * 2
    summary = Summary(MARKUP, [(MARKUP, [MARKUP, table])])
    assert shown(summary, "h3", "h4", "p", "th", "td", "script") == [MARKUP] * 5


def test_a_notebook_says_when_it_shortens_a_table():
    table = ma.Table(("n",), tuple((n,) for n in range(100)))
    assert shown(table, "td") == [str(n) for n in range(60)]
    assert shown(table, "p") == ["The first 60 of 100 rows."]
    assert table.to_html().count("<td>") == 100


def test_designs_and_results_show_their_summaries_in_a_notebook():
    result = ma.optimise(TRIAL, family="binomial")
    for value in (DESIGN, DESIGN.summary(), result):
        assert shown(value, "h3") == str(value).splitlines()[:1]
        assert {"Rules", "Error control", "Power"} <= set(shown(value, "h4"))
        text = " ".join(str(value).split())
        assert all(line in text for line in shown(value, "p", "td") if line)
    assert shown(result, "h4") == [*shown(result.design, "h4"), "Search"]
    assert "ess_null" in shown(result.admissible(), "th")


def test_analyses_show_their_decisions_in_a_notebook():
    cases = [
        (DESIGN.interim([3, 5, 2]), ["continues", "stopped for futility"]),
        (
            DESIGN.final([3, 5, 2], [2, 6, None]),
            ["continued", "stopped for futility", "shown better"],
        ),
    ]
    for analysis, decisions in cases:
        cells = shown(analysis, "td")
        words = ("continues", "continued", "stopped for futility", "shown better")
        assert [cell for cell in cells if cell in words] == decisions
