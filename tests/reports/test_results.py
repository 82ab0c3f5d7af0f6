"""The results report, and its two plots."""

import hashlib
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import attrs
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from reports.reading import Page

import multiarm as ma
from multiarm.document import shown
from multiarm.reports import figures

TRIAL = ma.Trial(
    arms=2,
    alpha=0.2,
    beta=0.3,
    delta=0,
    margin=0.3,
    p_ess=0.2,
    better="lower",
    names=["<Standard>", "Short", "$Oral^{$"],
)
DESIGN = ma.ExactBinomial().design(TRIAL, n=8, f1=-3, e1=2, f2=-1)
FINAL = DESIGN.final([2, 1, 2], [2, 1, None], ([8, 9, 8], [8, 7, None]), withdrawn=2)
PLAIN = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
FISHER = ma.Fisher().design(PLAIN, n=18, alpha1=0.01112, f1=2)


def three_stages(**changes):
    trial = attrs.evolve(PLAIN, stages=3, **changes)
    return ma.Spending().design(trial, n=6, reject=[2.6, 2.2, 1.6], drop=[-0.5, 0.3])


THREE = three_stages().look([[1, 3, 2], [2, 3, 1], [1, 3, None]])


def read(analysis, **options):
    return Page(ma.report(analysis, plots=False, **options))


def pooled_z(x0, n0, x1, n1):
    p = (x0 + x1) / (n0 + n1)
    return (x1 / n1 - x0 / n0) / math.sqrt(p * (1 - p) * (1 / n0 + 1 / n1))


def test_the_forest_plot_draws_the_estimates_and_the_margin():
    ax = ma.plot.estimates(FINAL, Figure().subplots(), level=0.9, simultaneous=True)
    found = FINAL.estimates(0.9, True)
    assert [x[:, 0].tolist() for x in ax.collections[0].get_segments()] == [
        [x.low, x.high] for x in found
    ]
    assert list(ax.lines[0].get_xdata()) == [x.median for x in found]
    assert list(ax.lines[-1].get_xdata()) == [0.3, 0.3]
    with pytest.raises(ma.InvalidInput, match="analysis must be"):
        ma.plot.estimates(DESIGN, ax)
    with pytest.raises(ma.InvalidInput, match="measure must be"):
        ma.plot.estimates(FINAL, ax, measure="hazard_ratio")


@pytest.mark.slow
def test_the_forest_plots_point_lies_in_its_interval():
    analysis = FISHER.final([4, 9, 7], [7, 10, 1])
    assert analysis.estimates()[1].unbiased > analysis.estimates()[1].high
    ax = ma.plot.estimates(analysis, Figure().subplots())
    for point, bar in zip(ax.lines[0].get_xdata(), ax.collections[0].get_segments(), strict=True):
        assert bar[0, 0] < point < bar[1, 0]


@pytest.mark.slow
def test_a_ratio_with_no_end_runs_to_an_arrow_on_a_log_axis():
    design = ma.ExactBinomial().design(attrs.evolve(PLAIN, stages=1), n=8, e1=4)
    analysis = design.final([0, 5, 0])
    ax = ma.plot.estimates(analysis, Figure().subplots(), measure="risk_ratio")
    first, _ = analysis.estimates(measure="risk_ratio")
    assert (ax.get_xscale(), first.high) == ("log", math.inf)
    one, nothing = (x[:, 0].tolist() for x in ax.collections[0].get_segments())
    assert (one, nothing) == ([first.low, ax.get_xlim()[1]], list(ax.get_xlim()))
    arrows = {line.get_marker(): list(line.get_ydata()) for line in ax.lines}
    assert (arrows["<"], arrows[">"]) == ([1], [0, 1])
    _, ratio = read(analysis).rows["Risk ratio"]
    assert list(ratio.values()) == ["Arm 2", "not estimable", "0 to infinity", "not estimable"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(2, "2.00"), (0.04567, "0.0457"), (99.96, "100"), (1234.5, "1234"), (0, "0")],
)
def test_ratios_have_three_figures(value, text):
    assert shown.effect(value, "odds_ratio") == text


def test_paths_are_the_z_statistics():
    first, second = ma.plot.paths(THREE, Figure().subplots(1, 2))
    wanted = [pooled_z(1, 6, 3, 6), pooled_z(3, 12, 6, 12), pooled_z(4, 18, 9, 18)]
    assert first.lines[0].get_ydata() == pytest.approx(wanted)
    assert second.lines[0].get_ydata() == pytest.approx([pooled_z(1, 6, 2, 6), 0])
    assert second.lines[1].get_ydata().tolist() == [2.6, 2.2, 1.6]
    assert second.get_title() == "Arm 2: stopped for futility"
    with pytest.raises(ma.InvalidInput, match="axes must be 2"):
        ma.plot.paths(THREE, first)


@pytest.mark.parametrize(
    "analysis",
    [
        FINAL,
        DESIGN.interim([4, 1, 7], [8, 7, 9]),
        FISHER.final([4, 9, 7], [7, 10, 1]),
        FISHER.interim([4, 3, 7], [17, 18, 19]),
        three_stages(better="lower", p_ess=0.5).look([[4, 2, 5], [4, 0, None]]),
    ],
    ids=range(5),
)
def test_a_path_crosses_a_boundary_just_where_the_rule_decided_so(analysis):
    for arm, ax in enumerate(ma.plot.paths(analysis, Figure().subplots(1, 2)), 1):
        decisions = [x["decision"] for x in analysis.history if x["arm"] == arm]
        path, reject, _, drop = (line.get_ydata() for line in ax.lines[:4])
        for look, z in enumerate(path):
            assert (z >= reject[look]) == (decisions[look] == "reject")
            if look < len(reject) - 1:
                assert (z <= drop[look]) == (decisions[look] == "drop")


@pytest.mark.slow
def test_the_report_opens_with_each_arms_conclusion():
    page = read(THREE, notes="Registered as X1.")
    assert page.texts["h2"][:2] == ["Conclusions", "Notes"]
    assert page.texts["strong"][:2] == [
        "Arm 1 was shown better than the control at the final analysis.",
        "Arm 2 was stopped for futility at look 2.",
    ]
    x = THREE.estimates()[0]
    assert "9 of 18 (50.0%), against 4 of 18 (22.2%)" in page.sections["Conclusions"]
    assert (
        f"{x.median:.3f} (95% interval {x.low:.3f} to {x.high:.3f}" in page.sections["Conclusions"]
    )


def test_there_is_a_row_for_every_arm_and_look(no_estimates):
    rows = read(THREE).rows["Decisions at each look"]
    assert [list(row.values()) for row in rows[:5]] == [
        ["1", "Arm 1", "3 of 6", "1 of 6", "6 or more", "0 or fewer", "continued"],
        ["1", "Arm 2", "2 of 6", "1 of 6", "6 or more", "0 or fewer", "continued"],
        ["2", "Arm 1", "6 of 12", "3 of 12", "9 or more", "3 or fewer", "continued"],
        ["2", "Arm 2", "3 of 12", "3 of 12", "9 or more", "3 or fewer", "stopped for futility"],
        ["3", "Arm 1", "9 of 18", "4 of 18", "9 or more", "", "shown better"],
    ]
    assert [row["Information"] for row in rows[5::2]] == ["0.333", "0.667", "1.000"]
    assert (len(rows), rows[-1]["z"]) == (10, f"{pooled_z(4, 18, 9, 18):.3f}")
    first = read(DESIGN.interim([2, 1, 2], [8, 9, 8])).rows["Decisions at each look"][0]
    assert (first["Events"], first["Futile if"].split()[-1]) == ("1 of 9", "more")


@pytest.mark.slow
def test_each_measure_is_led_by_its_median():
    rows = read(THREE).rows
    for measure, name in shown.MEASURES.items():
        x, row = THREE.estimates(measure=measure)[0], rows[name][0]
        figures = [row[name], *row["95% interval"].split(" to "), row["Observed"]]
        assert list(map(float, figures)) == pytest.approx(
            [x.median, x.low, x.high, x.observed], rel=5e-3, abs=5e-4
        )
    assert "Estimated odds ratio" in read(THREE, measure="odds_ratio").sections["Conclusions"]


@pytest.mark.slow
def test_an_arm_that_another_cut_short_is_not_decided():
    page = read(three_stages().look([[0, 3, 5]]))
    said = page.sections["Conclusions"]
    assert "Arm 1 was not decided" in said
    assert "the trial stopped before that arm was decided" in said
    assert "stopped early for efficacy, at look 1" in said
    assert not any("accept" in text for text in page.sections.values())


@pytest.mark.slow
def test_an_interval_that_crosses_the_margin_is_explained():
    analysis = DESIGN.final([2, 2, 6], [2, 2, None])
    assert analysis.decisions[0] == "reject"
    assert analysis.estimates()[0].high > 0.3
    own = analysis.estimates(0.6)[0]
    said = read(analysis).sections["Conclusions"]
    assert "includes the margin, 0.3" in said
    assert f"The 60% interval is {own.low:.3f} to {own.high:.3f}" in said


@pytest.mark.slow
def test_the_pages_hold_what_a_paper_needs():
    source = ma.report(FINAL, level=0.9, simultaneous=True)
    for part in ("&lt;Standard&gt;", "1 / 7 (14.3%)", "Withdrawn", "90% interval", "non-inferior"):
        assert part in source
    assert not any(part in source for part in ("<Standard>", "<script", "http:"))
    assert source.count("<img") == 2
    page = Page(source)
    assert [list(x.values()) for x in page.rows["Departures and remarks"]] == [
        ["Short", "1", "8", "9"],
        ["Short", "2", "8", "7"],
    ]
    assert "For $Oral^{$ the figures are repeated ones" in page.sections["Estimates"]
    methods = page.sections["Methods"]
    assert all(
        word in methods for word in ("conditional error", "(binding)", "Bonferroni", "repeated")
    )
    assert not any(word in methods for word in ("not quite", "=", "`", "--", "list it"))


@pytest.mark.slow
def test_an_interim_has_conditional_power_and_repeated_intervals():
    page = read(three_stages().look([[1, 3, 0]]))
    assert page.texts["h1"][0].startswith("Interim analysis: look 1 of 3")
    assert page.sections["Departures and remarks"] == "There were none. "
    assert [row["Arm"] for row in page.rows["Conditional power"]] == ["Arm 1"]
    assert "Repeated 95% interval" in page.rows["Difference"][0]
    assert "Mean-unbiased rates" not in page.rows


@pytest.mark.parametrize(
    ("changes", "counts", "withdrawn", "why"),
    [
        ({}, [3, 1, 1], None, "The trial stopped early for futility"),
        ({"futility": "non-binding"}, [3, 1, 1], None, "unless a drop is overruled"),
        ({"stopping": "separate"}, [2, 0, 6], None, "every arm had been decided"),
        ({}, [3, 1, 4], {2: 1}, "no arm remained after a withdrawal"),
    ],
)
def test_the_report_says_why_the_trial_ended(changes, counts, withdrawn, why, no_estimates):
    design = ma.Spending().design(
        attrs.evolve(PLAIN, stages=3, **changes), n=6, reject=[2.4, 2.2, 1.6], drop=[-0.5, 0.3]
    )
    page = read(design.look([counts], withdrawn=withdrawn))
    assert why in page.sections["Conclusions"]
    assert page.sections["Estimates"].startswith("Not computed")


@pytest.mark.parametrize(
    ("missing", "box", "method"),
    [
        ("exclude", "7 in the data 1 with no outcome, left out 6 analysed", "were left out"),
        ("failure", "6 analysed 1 with no outcome, counted as failure", "counted as failures"),
    ],
)
def test_the_flow_accounts_for_the_file(tmp_path, missing, box, method, no_estimates):
    outcomes = {"C": "111000", "A": "100000", "B": "000000"}
    rows = [f"{arm},1,{x},Y" for arm, each in outcomes.items() for x in each]
    rows = [*(rows if missing == "exclude" else rows[:-1]), "B,1,,Y", "A,1,1,N"]
    path = tmp_path / "a&b.csv"
    path.write_text("\n".join(["arm,stage,outcome,kept", *rows]))
    design = three_stages(names=["C", "A", "B"])
    page = read(design.analyse(path, missing=missing, where={"kept": "Y"}), arm_names=list("XYZ"))
    flow = page.sections["Flow of patients"]
    assert f"Z Stage 1 {box} Successes: 0 / 6 (0.0%) Look 1: stopped for futility" in flow
    assert "a&b.csv" in flow
    assert hashlib.sha256(path.read_bytes()).hexdigest() in flow
    assert f"{len(rows)} read, 1 filtered out" in flow
    assert method in page.sections["Methods"]
    assert "B is Z" in page.sections["Departures and remarks"]


def test_late_outcomes_have_a_box_of_their_own(no_estimates):
    analysis = three_stages().look([[3, 1, 1], [None, 1, None]], sizes=[[6] * 3, [None, 2, None]])
    wanted = "Late outcomes, in stage 2 2 analysed Successes: 1 / 2 (50.0%) In all 8 analysed"
    assert wanted in read(analysis).sections["Flow of patients"]


def test_threads_leave_the_callers_style_alone():
    inside, overlapped = threading.Semaphore(), []

    def draw(figure):
        overlapped.append(not inside.acquire(blocking=False))
        figure.set_size_inches(0.1, 0.1)
        threading.Event().wait(0.02)
        inside.release()
        assert mpl.rcParams["lines.linewidth"] != 7

    with mpl.rc_context({"lines.linewidth": 7}), ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: figures.figure(draw, "", ""), range(4)))
        assert mpl.rcParams["lines.linewidth"] == 7
    assert not np.any(overlapped)


def test_methods_say_where_the_error_rate_holds(no_estimates):
    page = ma.report(three_stages(p_null=(0.1, 0.3)).look([[1, 3, 2]]), plots=False)
    assert "level of 0.1 for control rates from 0.1 to 0.3, and for 80% power" in page


def test_methods_admit_a_design_that_misses_its_targets(no_estimates):
    design, page = THREE.design, ma.report(THREE, plots=False)
    assert f"its exact error rate reaches {design.max_fwer().value:.4f}" in page
    assert f"its exact power is as low as {design.min_power().value:.1%}" in page
    assert "its exact" not in ma.report(FISHER.final([1, 8, 9]), plots=False)


def test_a_page_opens_with_a_stage_that_seems_unfinished(no_estimates, tmp_path):
    rows = [f"{arm},1,{int(arm != 'C' and k < 3)}" for arm in "CAB" for k in range(6)]
    (tmp_path / "x.csv").write_text("\n".join(["arm,stage,outcome", *rows, "C,2,0\nA,2,1\nB,2,0"]))
    page = ma.report(three_stages().analyse(tmp_path / "x.csv", control="C"), plots=False)
    assert page.index("stage 2 has 1 of the 6") < page.index("A continues")
