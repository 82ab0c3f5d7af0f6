"""A monitoring committee's closed and open reports."""

import datetime

import attrs
import pytest
from reports.reading import Page

import multiarm as ma
from multiarm.cli import main

NAMES = ["Placebo", "Patch", "Tablet"]
TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3, names=NAMES)
DESIGN = ma.Spending().design(TRIAL, n=6, reject=[2.6, 2.2, 1.6], drop=[-0.5, 0.3])


def test_an_interim_is_marked_confidential_and_dated(no_estimates):
    source = ma.report(DESIGN.look([[1, 3, 2]]), plots=False, cut_off=datetime.date(2025, 3, 31))
    page = Page(source)
    assert page.texts["p"][0].startswith("CONFIDENTIAL")
    assert '"CONFIDENTIAL"' in page.texts["style"][0]
    assert "<strong>Data cut-off:</strong> 2025-03-31" in source
    final = DESIGN.look([[1, 3, 2], [2, 3, 1], [1, 3, None]])
    assert "CONFIDENTIAL" not in ma.report(final, plots=False)


def test_the_open_report_is_the_same_whatever_happened_in_the_arms():
    went_on = DESIGN.look([[1, 3, 2], [2, 2, 3]])
    stopped = DESIGN.look([[0, 7, 1], [1, 4, 0]], sizes=[[5, 7, 6], [8, 6, 4]])
    assert (went_on.stopped, stopped.stopped, stopped.stages) == (False, True, (1, 1))
    source = ma.report(went_on, open=True, cut_off="31 March 2025")
    assert source == ma.report(stopped, open=True, cut_off="31 March 2025", arm_names=list("XYZ"))
    assert [list(row.values()) for row in Page(source).rows["Enrolment"]] == [
        ["1", "18", "18"],
        ["2", "18", "36"],
    ]
    assert not any(word in source for word in (*NAMES, "<img", "CONFIDENTIAL"))


@pytest.mark.parametrize(("name", "value"), [("cut_off", 20250331), ("cut_off", " "), ("open", 1)])
def test_bad_input_names_the_argument(name, value):
    with pytest.raises(ma.InvalidInput, match=f"^{name} must be"):
        ma.report(DESIGN.look([[1, 3, 2]]), plots=False, **{name: value})


def test_the_command_prints_nothing_by_arm_for_the_open_report(tmp_path, capsys):
    DESIGN.save(tmp_path / "design.json")
    command = ["analyse", str(tmp_path / "design.json"), "--stage", "1,3,2", "--open"]
    writing = ["--report", str(tmp_path / "open.html"), "--cut-off", "2025-03-31"]
    assert main([*command, *writing]) == 0
    assert capsys.readouterr().out == ""
    wanted = ma.report(DESIGN.look([[1, 3, 2]]), open=True, cut_off="2025-03-31")
    assert (tmp_path / "open.html").read_text(encoding="utf-8") == wanted
    for refused, why in (([], "need --report"), ([*writing, "--json"], "cannot go with --json")):
        assert main([*command, *refused]) != 0
        out, err = capsys.readouterr()
        assert (out, why in err) == ("", True)


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_next_look_decides_as_the_closed_report_says_it_will(better, no_estimates):
    trial = attrs.evolve(TRIAL, better=better, p_ess=0.5, stopping="separate")
    design = ma.Spending().design(trial, n=6, reject=[2.6, 1.9, 1.6], drop=[-0.5, 0.3])
    first = [1, 3, 1] if better == "higher" else [5, 3, 5]
    page = Page(ma.report(design.look([first]), plots=False))
    assert "when 12 patients on the control" in page.sections["What the next look needs"]
    assert "alpha spent by each look is" in page.sections["Decisions at each look"]

    def crosses(cell, count):
        if cell == "never":
            return False
        edge, _, side = cell.split()
        return count >= int(edge) if side == "more" else count <= int(edge)

    rows = page.rows["What the next look needs"]
    assert [row["Better if"] == "never" for row in rows] == [False, False]
    for count in range(7):
        decisions = design.look([first, [first[0], count, count]]).decisions
        for row, decision in zip(rows, decisions, strict=True):
            assert crosses(row["Better if"], count) == (decision == "reject")
            assert crosses(row["Futile if"], count) == (decision == "drop")
