"""The forest plot and the results report."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

import multiarm as ma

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


def test_the_forest_plot_draws_the_estimates_and_the_margin():
    ax = ma.plot.estimates(FINAL, Figure().subplots(), level=0.9)
    found = FINAL.estimates(0.9)
    assert [x[:, 0].tolist() for x in ax.collections[0].get_segments()] == [
        [x.low, x.high] for x in found
    ]
    assert list(ax.lines[0].get_xdata()) == [x.unbiased for x in found]
    assert list(ax.lines[-1].get_xdata()) == [0.3, 0.3]
    with pytest.raises(ma.InvalidInput, match="analysis must be"):
        ma.plot.estimates(DESIGN, ax)


def test_the_pages_hold_what_a_paper_needs():
    page = ma.report(FINAL, level=0.9, simultaneous=True)
    for part in (
        "&lt;Standard&gt;",
        "1 / 7 (14.3%)",
        "Planned patients",
        "Withdrawn",
        "90% interval",
        "<img",
        "Bonferroni",
        "non-inferior",
    ):
        assert part in page
    assert not any(part in page for part in ("<Standard>", "<script", "http:"))
    interim = ma.report(DESIGN.interim([2, 1, 2]))
    assert (
        "<h2>Conditional power" in interim,
        "There were none." in interim,
        "p-value" in interim,
    ) == (True, True, False)


def test_threads_leave_the_callers_style_alone():
    with mpl.rc_context({"lines.linewidth": 7}), ThreadPoolExecutor(2) as pool:
        list(pool.map(ma.report, [FINAL] * 4))
        assert mpl.rcParams["lines.linewidth"] == 7
