"""The plot of boundaries against looks, plots past two stages, and names in other scripts."""

import io
import math

import attrs
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import multiarm as ma
from multiarm import plot
from multiarm.reports import detail

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.3, stages=3)
DROP, UNDECIDED, REJECT = 0, 1, 2


class LeadDesign(ma.CutDesign):
    """Drop an arm that trails the control, and reject one that leads it by ``lead``."""

    def cuts(self):
        *interims, last = (np.arange(control + 1) for control, _ in self.schedule.looks)
        return interims, [x + self.lead for x in interims], last + self.lead


class Lead(ma.TestFamily):
    design_type, max_stages = LeadDesign, 5

    def ranges(self, space):
        return {"lead": range(1, 10)}


def spending(n=8, **changes):
    trial = attrs.evolve(TRIAL, **changes)
    reject = [3.0, 2.6, 2.3, 2.0, 1.7][-trial.stages :]
    drop = {"drop": [-0.5, 0.0, 0.3, 0.6][: trial.stages - 1]} if trial.may_drop_early else {}
    return ma.Spending().design(trial, n=n, reject=reject, **drop)


def pooled_z(x0, x1, n):
    p = (x0 + x1) / (2 * n)
    return (x1 - x0) / math.sqrt(2 * n * p * (1 - p)) if 0 < p < 1 else 0


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    "changes",
    [
        {"stages": 1},
        {"stages": 2, "margin": 0.1},
        {"better": "lower", "ratio": 0.5, "timing": [1, 3, 4], "futility": "non-binding"},
        {"stages": 4, "futility": False},
        {"stages": 5, "arms": 3},
    ],
    ids=str,
)
def test_a_spending_design_shows_its_own_boundaries(changes):
    design = spending(**changes)
    ax = plot.looks(design, Figure().subplots())
    sizes = np.cumsum(design.schedule.control)
    assert ax.lines[0].get_xdata() == pytest.approx(sizes / sizes[-1])
    assert ax.lines[0].get_ydata().tolist() == list(design.reject)
    if design.trial.may_drop_early:
        assert ax.lines[1].get_ydata()[:-1].tolist() == list(design.drop)
    assert len(legend_of(ax)) == (2 if design.trial.may_drop_early else 1)
    assert ("non-binding" in legend_of(ax)[-1]) == design.trial.non_binding


@pytest.mark.parametrize(("better", "rate"), [("higher", 0.3), ("lower", 0.7)])
def test_other_cuts_show_the_z_of_the_count_that_crosses(better, rate):
    design = Lead().design(attrs.evolve(TRIAL, better=better, p_ess=0.5), n=10, lead=4)
    ax = plot.looks(design, Figure().subplots(), rate=rate)
    likeliest = {10: 3, 20: 6, 30: 9}
    assert ax.lines[0].get_ydata() == pytest.approx(
        [pooled_z(x, x + 4, n) for n, x in likeliest.items()]
    )
    assert ax.lines[1].get_ydata()[:2] == pytest.approx([pooled_z(3, 2, 10), pooled_z(6, 5, 20)])
    for n, bar in zip(likeliest, ax.collections[0].get_segments(), strict=True):
        low, high = stats.binom.interval(0.9, n, 0.3)
        z = [pooled_z(x, x + 4, n) for x in np.arange(low, high + 1)]
        assert bar[:, 1] == pytest.approx([min(z), max(z)])
    assert f"control rate of {rate}" in ax.get_title()


def test_fishers_boundaries_are_shown_with_the_other_arms_level():
    design = ma.Fisher().design(attrs.evolve(TRIAL, stages=2), n=10, alpha1=0.05, beta1=0.1)
    ax = plot.looks(design, Figure().subplots())
    first = next(x for x in range(11) if design.interim([3, x, 3]).decisions[0] == "reject")
    assert ax.lines[0].get_ydata()[0] == pytest.approx(pooled_z(3, first, 10))
    assert "other arms level" in ax.get_title()
    with pytest.raises(ma.InvalidInput, match=r"^rate must be"):
        plot.looks(design, ax, rate=1.5)


def test_each_look_has_a_map_of_its_cuts():
    design = Lead().design(attrs.evolve(TRIAL, stages=4), n=3, lead=2)
    axes = plot.boundaries(design, Figure().subplots(2, 2))
    for look, ax in enumerate(axes, 1):
        lead = np.subtract.outer(range(3 * look + 1), range(3 * look + 1))
        wanted = np.select([lead >= 2, (lead < 0) & (look < 4)], [REJECT, DROP], UNDECIDED)
        assert (ax.collections[0].get_array() == wanted).all()
    assert [ax.get_title() for ax in axes[2:]] == ["Interim analysis 3", "Final analysis"]


def test_curves_and_the_map_serve_three_stages():
    design = spending(n=4, margin=0.1)
    axes = plot.compare([design, spending(n=4, stages=1)], Figure().subplots(2, 2), points=4)
    x, y = axes[0, 0].lines[0].get_data()
    assert y == pytest.approx(design.evaluate([design.trial.null_rates(p) for p in x]).fwer)
    assert [name[:7] for name in legend_of(axes[0, 0])] == ["3-stage", "1-stage"]
    ax = plot.fwer(design, Figure().subplots(), points=5)
    ((x, y),) = ax.lines[1].get_xydata()
    assert f"{design.evaluate([x, x - 0.1, y]).fwer:.3f}" in legend_of(ax)[0]


@pytest.mark.parametrize(
    ("stages", "n", "arms", "curve", "side"),
    [
        (2, 300, 2, 51, 61),
        (2, 300, 3, 51, 31),
        (2, 2000, 2, 51, 21),
        (3, 40, 2, 51, 21),
        (3, 100, 2, 26, 21),
        (3, 630, 2, 13, 11),
        (5, 100, 2, 9, 7),
    ],
)
def test_slow_designs_are_drawn_at_fewer_rates(stages, n, arms, curve, side):
    design = spending(n, stages=stages, arms=arms)
    assert (detail.curve_points(design, 51), detail.map_points(design)) == (curve, side)


@pytest.fixture
def fonts(monkeypatch):
    """Only the fonts that come with matplotlib, to which a test may add."""
    manager = font_manager.fontManager
    own = [font for font in manager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    return manager


def make_font(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "mark"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "mark"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Test Han", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.slow
@pytest.mark.parametrize("installed", [False, True])
def test_a_name_gets_a_font_that_has_it_or_else_its_number(fonts, tmp_path, installed):
    if installed:
        make_font(tmp_path / "han.ttf", "対照")
        fonts.addfont(tmp_path / "han.ttf")
    design = spending(n=3, stages=1, names=["対照", "Témoin", "照 \U00013000"])
    analysis, figure = design.final([0, 2, 1]), Figure()
    axes = figure.subplots(3, 3).ravel()
    plot.compare({"対": design}, axes[:4], points=2)
    plot.boundaries(design, axes[4])
    plot.fwer(design, axes[5], points=5)
    plot.estimates(analysis, axes[6])
    plot.paths(analysis, axes[7:])
    for ax in axes:
        ax.set_xticks([])
    # A missing glyph is a warning, and so an error here.
    figure.savefig(io.BytesIO(), dpi=10)
    assert [x.get_text() for x in axes[6].get_yticklabels()] == ["Témoin", "Arm 2"]
    assert axes[0].get_xlabel() == f"{'対照' if installed else 'Control'} success rate"
    assert legend_of(axes[0]) == ["対" if installed else "Design 1"]
    assert any("Test Han" in x.get_fontfamily() for x in figure.findobj(Text)) == installed
