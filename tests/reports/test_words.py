"""Words that could mislead: late outcomes, weak wins, and p-values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reports.reading import Page

import multiarm as ma
from multiarm.conduct.wording.effects import holm
from multiarm.document import shown


def words(analysis):
    """The summary and the report's text, each on one line."""
    page = Page(ma.report(analysis, plots=False))
    return " ".join(str(analysis).split()), " ".join(page.sections.values())


@pytest.mark.slow
def test_late_outcomes_that_weaken_a_win_are_named_as_the_cause():
    trial = ma.Trial(
        arms=1, alpha=0.025, beta=0.2, delta=0.15, p_ess=0.3, stages=3, futility="non-binding"
    )
    design = ma.Spending().design(trial, n=75)
    then = design.look([[22, 34], [23, 34]]).estimates()[0].p_value
    late = design.look([[22, 34], [23, 34], [16, 6]], sizes=[None, None, [30, 30]])
    text = " ".join(str(late).split())
    assert then < 0.025
    assert f"weakened the result for Arm 1: p = {then:.4f} at the decision, and p = 0.07" in text
    assert "share alpha" not in text


@pytest.mark.slow
def test_an_arm_with_late_outcomes_shows_the_counts_behind_its_estimate():
    trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stopping="separate")
    design = ma.Spending().design(trial, n=8, reject=[2, 1.6], drop=-1)
    analysis = design.look([[1, 6, 2], [4, 1, 3]], sizes=[None, [8, 5, 8]])
    summary, report = words(analysis)
    assert "Arm 1 7 of 13 1 of 8" in summary
    assert "With late outcomes, the estimate is from 7 of 13 against 1 of 8" in report
    for text in (summary, report):
        assert "7 of 13 (53.8%) to 5 of 16 (31.2%): a plain difference of 0.226" in text


@pytest.mark.parametrize(("better", "counts"), [("higher", [4, 6]), ("lower", [6, 4])])
def test_a_win_that_one_test_would_not_give_is_under_a_caution(better, counts):
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.5, stages=1, better=better)
    design = ma.ExactBinomial().design(trial, n=10, e1=2)
    summary, report = words(design.final(counts))
    caution = "The rule finds Arm 1 better at z = 0.89, below the 1.28"
    assert summary.startswith(f"Final analysis Caution {caution}")
    assert report.startswith(caution)
    assert design.final([5, 5]).notes == ()


@pytest.mark.slow
def test_free_cuts_that_win_weakly_off_the_plan_do_so_under_a_caution():
    trial = ma.Trial(arms=1, stages=3, alpha=0.1, beta=0.3, delta=0.4, p_ess=0.1)
    design = ma.Tailored(spread=None).design(
        trial,
        n=4,
        stay=[[1, 2, 2, 3, 5], [2, 4, 4, 4, 5, 8, 8, 9, 9]],
        reject=[[3, 5, 5, 5, 5], [2, 4, 6, 7, 8, 8, 9, 9, 9]],
        final=[2, 5, 5, 7, 8, 9, 10, 10, 11, 12, 12, 13, 13],
    )
    analysis = design.look([[2, 3], [2, 4], [4, 1]], sizes=[[3, 3], [4, 4], [4, 3]])
    assert analysis.decisions == ("reject",)
    assert analysis.summary().sections[0][0] == "Caution"


@pytest.mark.parametrize(("successes", "stopped"), [(5, True), (2, False)])
def test_a_few_late_patients_are_not_called_far_sizes(successes, stopped, no_estimates):
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.2, stages=3)
    design = ma.Spending().design(trial, n=8, reject=[4, 2.5, 1.6], drop=-1)
    rows = [("Control", j, k < 1) for j in (1, 2) for k in range(8)]
    rows += [("Drug", j, k < successes) for j in (1, 2) for k in range(8)]
    rows += [("Control", 3, False), ("Drug", 3, True)]
    analysis = design.analyse(
        pd.DataFrame(rows, columns=["arm", "stage", "outcome"]), control="Control"
    )
    assert analysis.stages == ((2,) if stopped else (3,))
    for text in words(analysis):
        assert ("far from this design's" in text) != stopped


@pytest.mark.parametrize(
    ("p", "alone", "stated"),
    [
        (0.00009, "<0.0001", "p < 0.0001"),
        (0.0001, "0.0001", "p = 0.0001"),
        (0.99, "0.9900", "p = 0.9900"),
        (0.9901, ">0.99", "p > 0.99"),
    ],
)
def test_p_values_are_printed_as_journals_do(p, alone, stated):
    assert (shown.p_value(p), shown.p_is(p)) == (alone, stated)


@settings(max_examples=30, derandomize=True)
@given(st.lists(st.integers(1, 100), min_size=1, max_size=6), st.integers(1, 99))
def test_holms_p_values_reject_just_what_his_procedure_does(hundredths, level):
    left = list(hundredths)
    while left and min(left) * len(left) <= level:
        left.remove(min(left))
    rejected = np.array(holm([x / 100 for x in hundredths])) <= level / 100 + 1e-12
    assert rejected.tolist() == [x not in left for x in hundredths]


@pytest.mark.parametrize("simultaneous", [False, True])
def test_several_arms_get_holms_p_values(simultaneous):
    trial = ma.Trial(arms=3, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.2, stages=1)
    analysis = ma.ExactBinomial().design(trial, n=5, e1=4).final([1, 4, 5, 0])
    second, first, _ = (x.p_value for x in analysis.estimates())
    _, table, *_ = dict(analysis.summary(simultaneous=simultaneous).sections)["Estimates"]
    assert table["Holm-adjusted"] == [f"{2 * second:.4f}", f"{3 * first:.4f}", ">0.99"]
