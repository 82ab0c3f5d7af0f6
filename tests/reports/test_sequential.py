"""Reports and plots of group sequential trials: added looks, step-down, and other statistics."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from reports.reading import Page
from scipy import special, stats

import multiarm as ma

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.3, p_ess=0.2, stages=3, stopping="separate")
MISSED = "Missed sizes and added looks"
COUNTS = [[1, 2, 2], [1, 2, 3], [0, 1, 1], [1, 5, 3]]
SIZES = [[7, 6, 6], [5, 5, 6], [3, 3, 2], [6, 7, 7]]


class Probable(ma.GroupSequential):
    """The normal probability of the pooled z."""

    symbol, is_probability = "probability of benefit", True

    def statistic(self, control, control_size, arm, arm_size):
        return special.ndtr(ma.score_statistic(control, control_size, arm, arm_size))


@pytest.fixture(scope="module")
def design():
    return ma.GroupSequential("pocock", drop=[-1, 0]).design(TRIAL, n=7)


@pytest.fixture(scope="module")
def added(design):
    return design.look(COUNTS, sizes=SIZES, final_look=4)


def test_the_protocol_states_the_rule_for_added_looks(design):
    page = Page(ma.report(design, plots=False))
    for words in ("may be moved, added", "over the 21 planned", "z = 1.2816", "K = 2", "step-down"):
        assert words in page.sections[MISSED]
    assert "f(t) = 0.1 ln(1 + (e - 1) t)" in page.sections[MISSED]
    assert "Pocock-type" in page.sections["Design"]
    assert "Lan KKG" in page.sections["References"]
    rows = {row.pop("Look"): list(row.values()) for row in page.rows["Interim and final analyses"]}
    wanted = 0.1 * np.log1p((np.e - 1) * np.arange(1, 4) / 3)
    assert list(map(float, rows["Alpha allowed so far"])) == pytest.approx(wanted, abs=1e-5)


def test_the_printed_steps_decide_as_the_design_does(design):
    text, counts = " ".join(str(design).split()), np.ogrid[:22, :22]
    z = ma.score_statistic(counts[0], 21, counts[1], 21)
    for left, (printed, exact) in enumerate(
        zip(design.account().step_down, design.step_down, strict=True), 1
    ):
        assert f"{printed} with {left}" in text
        assert ((z >= float(printed)) == (z >= exact - 1e-9)).all()


def test_an_added_look_is_reported_as_it_fell(added, no_estimates):
    page = Page(ma.report(added, plots=False))
    shown = page.rows["Decisions at each look"][8:]
    for row, cells in zip(added.history, shown, strict=True):
        figures = [cells[x] for x in ("Information", "Alpha spent", "z", "Efficacy boundary")]
        wanted = [row[x] for x in ("information", "alpha_spent", "z", "reject_z")]
        assert list(map(float, figures)) == pytest.approx(wanted, abs=6e-4)
    assert [bool(cells["Futility boundary"]) for cells in shown[::2]] == [True, True, True, False]
    for words in ("pooled z test", "Pocock-type", "step-down", "Look 4 was declared the final"):
        assert words in page.sections["Methods"]
    assert "at the information fraction reached" in page.sections["Methods"]
    first, _ = ma.plot.paths(added, Figure().subplots(1, 2))
    assert first.lines[1].get_ydata().tolist() == added.history["reject_z"][::2]


def test_a_trial_that_ends_a_look_early_is_drawn_with_its_own_looks(design, no_estimates):
    analysis = design.look(COUNTS[:2], sizes=SIZES[:2], final_look=2)
    assert ma.plot.paths(analysis, Figure().subplots(1, 2))[0].get_xticks().tolist() == [1, 2]
    assert "only 57% of the planned" in Page(ma.report(analysis, plots=False)).texts["p"][1]


def test_a_probability_is_shown_as_one(no_estimates):
    design = Probable(drop=0.2).design(attrs.evolve(TRIAL, arms=1), n=7)
    ax = ma.plot.looks(design, Figure().subplots())
    assert ax.lines[0].get_ydata().tolist() == list(design.reject)
    assert (ax.get_yscale(), ax.get_ylabel()[:22]) == ("logit", "Probability of benefit")
    analysis = design.look([[1, 2]], sizes=[[8, 6]])
    wanted = stats.norm.cdf(ma.score_statistic(1, 8, 2, 6))
    _, row = Page(ma.report(analysis, plots=False)).rows["Decisions at each look"]
    assert row["Probability of benefit"] == f"{wanted:.4f}"
    assert float(row["Efficacy boundary"]) == pytest.approx(analysis.reject_at[0], abs=1e-4)
    (ax,) = ma.plot.paths(analysis, Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx([wanted])


@pytest.mark.slow
def test_a_large_protocol_gives_its_accuracy_and_no_tables_of_counts():
    trial = attrs.evolve(TRIAL, delta=0.05, p_null=(0.15, 0.25), p_power=0.2, futility=False)
    design = ma.GroupSequential().design(trial, n=400, reject=[3, 2.2, 1.7])
    source = ma.report(design, plots=False)
    assert "The measured accuracy is 0.0000" in source
    assert "The measured accuracy is" in " ".join(str(design).split())
    assert len(source) < 30_000


@pytest.mark.slow
def test_a_rise_in_power_is_explained_only_if_it_shows():
    trial = ma.Trial(arms=1, alpha=0.025, beta=0.1, delta=0.15, p_ess=0.35, stages=1)
    level, rising = (
        ma.report(ma.GroupSequential().design(trial, n=n), plots=False) for n in (25, 26)
    )
    assert "it is 0.179. It rises" in rising
    assert "is 0.165 as planned" in level
    assert "it is 0.165.</p>" in level
