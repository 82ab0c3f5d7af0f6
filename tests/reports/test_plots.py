"""The plots show the design's own numbers, on the axes that they are given."""

import io
import subprocess
import sys

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import multiarm as ma
from multiarm import plot
from multiarm.evaluation import curves

matplotlib.use("Agg")

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.35, p_ess=0.4)
DROP, UNDECIDED, REJECT = 0, 1, 2


def fisher(n=8, **changes):
    trial = attrs.evolve(TRIAL, **changes)
    levels = {"alpha1": 0.05 if trial.efficacy else None, "beta1": 0.1 if trial.futility else None}
    return ma.Fisher().design(trial, n=n, **(levels if trial.stages == 2 else {}))


def binomial(**changes):
    return ma.ExactBinomial().design(attrs.evolve(TRIAL, **changes), n=8, f1=0, e1=4, f2=3)


class Leader(ma.Design):
    """Only the best arm goes on, and its stage-two successes count double."""

    def interim_rule(self, stage1):
        lead = stage1[:, 1:] - stage1[:, :1]
        return ma.Comparison(lead, 3, lead.max(axis=1, keepdims=True) - 1)

    def final_rule(self, stage1, stage2, continuing):
        score = stage1 + 2 * stage2
        return ma.Comparison(score[:, 1:] - score[:, :1], self.e2)


class LeaderFamily(ma.TestFamily):
    name = "leader"
    design_type = Leader

    def ranges(self, space):
        return {"e2": range(10)}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return ma.optimise(attrs.evolve(TRIAL, delta=0.3, alpha=0.1), family="binomial")


def panels(*shape):
    return Figure().subplots(*shape)


def legend_of(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def cells(ax):
    """A mesh's values, as [y, x], once its cells are known to be centred on 0, 1, 2..."""
    mesh = ax.collections[0]
    corners, values = mesh.get_coordinates(), mesh.get_array()
    assert corners[0, :, 0].tolist() == (np.arange(values.shape[1] + 1) - 0.5).tolist()
    assert corners[:, 0, 1].tolist() == (np.arange(values.shape[0] + 1) - 0.5).tolist()
    return values


def test_compare_draws_what_evaluate_gives():
    designs = [fisher(), binomial(delta=(0.2, 0.35)), LeaderFamily().design(TRIAL, n=3, e2=4)]
    axes = plot.compare(designs, points=9)
    for index, design in enumerate(designs):
        error, power, null_size, size = (ax.lines[index].get_xydata().T for ax in axes.flat)
        assert (error[0][[0, -1]], power[0][[0, -1]]) == (
            pytest.approx([0, 1]),
            pytest.approx([0, 0.65]),
        )
        for (x, y), field in ((error, "fwer"), (null_size, "ess")):
            assert y == pytest.approx(getattr(design.evaluate([[p] * 3 for p in x]), field))
        for (x, y), field in ((power, "fwp"), (size, "ess")):
            oc = design.evaluate([design.trial.alternative_rates(p) for p in x])
            assert y == pytest.approx(getattr(oc, field))
    assert list(axes[0, 0].lines[-1].get_ydata()) == [0.15, 0.15]
    assert list(axes[0, 1].lines[-1].get_ydata()) == [0.8, 0.8]
    lines = axes[0, 0].lines[:3]
    assert len({line.get_linestyle() for line in lines}) == 3
    assert len({line.get_color() for line in lines}) == 3
    assert legend_of(axes[0, 0])[1].endswith("n=8, f1=0, e1=4, f2=3")


@pytest.mark.parametrize(
    ("kind", "label", "expected"),
    [
        ("marginal", "Marginal", lambda d, p: d.evaluate([p, p + 0.5, p + 0.25]).reject[1]),
        ("least_favourable", "Least", lambda d, p: d.evaluate([p, p, p + 0.25]).reject[1]),
        ("all", "every arm", lambda d, p: d.evaluate([p, p + 0.5, p + 0.25]).reject_all),
    ],
)
def test_compare_shows_the_trials_kind_of_power(kind, label, expected):
    design = binomial(power=kind, delta=(0.5, 0.25))
    ax = plot.compare(design, panels(2, 2), points=5)[0, 1]
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx([expected(design, p) for p in x])
    assert label in ax.get_ylabel()


@pytest.mark.slow
def test_compare_shows_labels_as_typed():
    labels = [r"costs $\oops{$ more", "_first", "$5 or $6"]
    axes = plot.compare(dict.fromkeys(labels, binomial()), points=3)
    assert legend_of(axes[0, 0]) == labels
    assert not any(text.get_parse_math() for text in axes[0, 0].figure.legends[0].get_texts())
    axes[1, 1].legend()
    axes[0, 0].figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize("k", [1, 2])
def test_fisher_boundaries_are_the_designs(k):
    design = fisher()
    first, second = plot.boundaries(design, panels(1, 2), continuing=k)
    reject, drop = first.lines
    assert reject.get_xydata().tolist() == [list(pair) for pair in enumerate(design.e1)]
    assert set(drop.get_ydata()) == {design.f1}
    assert cells(second).T.tolist() == design.e2[k].tolist()
    assert f"{k} continuing" in second.get_title()


def test_constant_boundaries_are_mapped_over_the_counts():
    first, second = plot.boundaries(binomial(ratio=2), panels(1, 2))
    lead = np.subtract.outer(range(17), range(9))
    assert (cells(first) == np.select([lead >= 4, lead <= 0], [REJECT, DROP], UNDECIDED)).all()
    lead = np.subtract.outer(range(33), range(17))
    assert (cells(second) == np.where(lead >= 4, REJECT, UNDECIDED)).all()
    assert legend_of(first)[:3] == ["reject (statistic ≥ 4)", "continue", "drop (statistic ≤ 0)"]
    assert (first.get_title(), second.get_title()) == ("Interim analysis", "Final analysis")


def test_one_stage_has_one_panel():
    design = fisher(stages=1)
    (ax,) = plot.boundaries(design)
    assert [line.get_ydata().tolist() for line in ax.lines] == [design.e1.tolist()]
    assert legend_of(ax) == ["reject at or above", "do not reject"]


def test_boundaries_that_are_off_are_not_drawn():
    first, _ = plot.boundaries(fisher(futility=False), panels(1, 2))
    assert legend_of(first) == ["reject at or above", "continue"]
    first, _ = plot.boundaries(fisher(efficacy=False), panels(1, 2))
    assert set(cells(first).flat) == {DROP, UNDECIDED}
    design = fisher(efficacy=False, futility=False)
    first, second = plot.boundaries(design, panels(1, 2))
    assert set(cells(first).flat) == {UNDECIDED}
    assert cells(second).T.tolist() == design.e2[2].tolist()


def test_a_rule_that_needs_more_than_two_counts_says_what_is_held_fixed():
    design = LeaderFamily().design(TRIAL, n=5, e2=4)
    first, second = plot.boundaries(design, panels(1, 2), continuing=1, arm=2)
    assert "other arms level with the control" in first.get_title()
    assert second.get_ylabel() == "Arm 2's successes in stage 2"
    stage1 = [int(x) for x in second.get_title().rpartition("of ")[2].rstrip(")").split(",")]
    for (arm, control), shown in np.ndenumerate(cells(second)):
        decision = design.final(stage1, [control, None, arm]).decisions[1]
        assert shown == (REJECT if decision == "reject" else UNDECIDED)


@pytest.mark.parametrize(
    ("design", "nulls"),
    [
        (fisher(arms=1), 0),
        (fisher(ratio=(2, 1)), 1),
        (fisher(n=4, arms=3, stopping="separate"), 2),
        (binomial(), 0),
        (binomial(arms=3), 1),
    ],
    ids=repr,
)
def test_the_error_surface_is_what_evaluate_gives(design, nulls):
    surface = curves.error_surface(design, nulls, 7)
    rates, others = surface.rates, design.trial.arms - nulls
    rows = [[x] * (nulls + 1) + [y] * others for y in rates for x in rates]
    values = np.where(np.tri(7, k=-1), surface.above if nulls else 0, surface.below)
    assert rates[[0, -1]].tolist() == [0, 1]
    assert values.ravel() == pytest.approx(design.evaluate(rows).fwer, abs=1e-10)


@pytest.mark.slow
def test_fwer_hatches_where_alpha_is_exceeded():
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.15, p_ess=0.7)
    design = ma.Fisher().design(trial, n=45, alpha1=0.05, beta1=0.01)
    ax = plot.fwer(design, panels(), points=19)
    filled = [each for each in ax.collections if isinstance(each, ContourSet) and each.filled]
    for x, y in [(0.25, 0.02), (0.7, 0.45), (0.3, 0.7), (0.8, 0.95)]:
        error = design.evaluate([x, x, y]).fwer
        (hatch,) = (
            hatch
            for bands in filled
            for path, hatch in zip(bands.get_paths(), bands.hatches, strict=True)
            # An odd number of outlines around a point puts it in the band, and not in a hole.
            if sum(type(path)(ring).contains_point((x, y)) for ring in path.to_polygons()) % 2
        )
        assert bool(hatch) == (error > 0.15)
    ((x, y),) = ax.lines[1].get_xydata()
    largest = design.evaluate([x, x, y]).fwer
    assert largest == pytest.approx(0.457, abs=0.005)
    assert f"{largest:.3f}" in legend_of(ax)[0]
    assert "exceeds" in ax.get_title()


def test_fwer_of_one_arm_stays_within_alpha():
    ax = plot.fwer(fisher(arms=1), points=11)
    assert "within alpha" in ax.get_title()
    assert not any(ax.collections[0].hatches)
    assert ax.get_xlabel() == "Success rate of the control"


def test_admissible_draws_each_designs_sizes(result):
    found = result.admissible()
    assert len(found) > 1
    for source in (result, found):
        ax = plot.admissible(source)
        for line, rates in zip(ax.lines, result.trial.scored_rates, strict=True):
            sizes = [[entry.design.max_n, entry.design.evaluate(rates).ess] for entry in found]
            assert line.get_xydata() == pytest.approx(np.array(sizes))
        assert legend_of(ax)[2].startswith(f"0: n={found[0].design.n},")


@pytest.mark.parametrize(
    ("draw", "shape", "options"),
    [
        (plot.compare, (2, 2), {"points": 3}),
        (plot.boundaries, (1, 2), {}),
        (plot.fwer, (1, 1), {"points": 5}),
        (plot.admissible, (1, 1), {}),
    ],
)
def test_given_axes_are_labelled_and_returned(result, draw, shape, options):
    given = panels(*shape)
    assert np.array_equal(draw(result, given, **options), given)
    assert not pyplot.get_fignums()
    for ax in np.ravel(given):
        assert ax.has_data()
        assert all([ax.get_title(), ax.get_xlabel(), ax.get_ylabel()])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("designs", lambda: plot.compare([])),
        ("designs", lambda: plot.compare({"a": TRIAL})),
        ("designs", lambda: plot.compare("fisher")),
        ("axes", lambda: plot.compare(binomial(), panels(1, 2))),
        ("axes", lambda: plot.compare(binomial(), [panels()] * 4)),
        ("points", lambda: plot.compare(binomial(), points=1)),
        ("design", lambda: plot.boundaries(TRIAL)),
        ("axes", lambda: plot.boundaries(binomial(), panels())),
        ("arm", lambda: plot.boundaries(binomial(), arm=0)),
        ("continuing", lambda: plot.boundaries(binomial(), continuing=3)),
        ("continuing", lambda: plot.boundaries(fisher(stages=1), continuing=1)),
        ("continuing", lambda: plot.boundaries(fisher(futility=False), continuing=1)),
        ("ax", lambda: plot.fwer(binomial(), Figure())),
        ("nulls", lambda: plot.fwer(binomial(), nulls=2)),
        ("points", lambda: plot.fwer(binomial(), points=10.5)),
        ("result", lambda: plot.admissible(binomial())),
    ],
)
def test_bad_input_names_the_argument(name, call):
    with pytest.raises(ma.InvalidInput, match=f"^{name} must be"):
        call()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("draw", [plot.compare, plot.boundaries, plot.fwer, plot.admissible])
def test_a_missing_extra_says_how_to_install_it(result, draw, monkeypatch):
    for name in [name for name in sys.modules if name.partition(".")[0] == "matplotlib"]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ma.MissingExtra, match=r"multiarm\[plot\].*pip install"):
        draw(result)


@pytest.mark.slow
def test_importing_does_not_load_matplotlib():
    code = "import sys, multiarm.plot, multiarm.reports.pages; print('matplotlib' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "False"
