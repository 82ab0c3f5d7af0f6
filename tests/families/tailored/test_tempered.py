"""Tempered cuts, judged from the tables that a committee would read."""

import itertools
import json
import re

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import multiarm as ma
from multiarm.families.tailored.band import Band, breaches, floor
from multiarm.families.tailored.layout import Layout
from multiarm.testing import brute_force

EASY = ma.Trial(arms=2, alpha=0.15, beta=0.25, delta=0.45, p_ess=0.2)
ONE = ma.Trial(arms=1, alpha=0.05, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
FREE = ma.Tailored(spread=None)
slow = pytest.mark.slow


def grids(trial, schedule, cuts):
    """For each look, every result's z, and whether it wins or is dropped."""
    for stay, reject, (n0, n1) in zip(cuts.stay, cuts.reject, schedule.looks, strict=True):
        x0, x1 = np.mgrid[: n0 + 1, : n1 + 1]
        z = ma.score_statistic(x0, n0, x1, n1, -trial.margin)
        yield z, x1 >= reject[:, None], x1 < stay[:, None]


def is_tempered(trial, schedule, cuts, spread):
    looks, level, least = list(grids(trial, schedule, cuts)), np.inf, norm.isf(trial.alpha)
    for z, wins, _ in looks:
        level = min(level, z[wins].min(initial=np.inf))
        if level < least - 1e-9 or (z[~wins] >= level + spread).any():
            return False
    for z, wins, drops in looks[:-1]:
        both = wins.any(axis=1) & drops.any(axis=1)
        if (z[drops] >= least).any() or (wins | drops).all(axis=1)[both].any():
            return False
    return True


def said(design):
    return " ".join(str(design).split())


def assert_tempered(result, spread=0.5):
    """The rules hold, the summary's figures are true, and the error and the power are kept."""
    design, text = result.design.in_successes, said(result)
    rule = design.trial, design.schedule, design.planned_cuts
    assert is_tempered(*rule, spread)
    assert "not tempered" not in text
    looks = list(grids(*rule))
    stated = re.findall(r"at a z (?:between (\S+) and |of (?=\S+ or more[ ,.]))(\d+\.\d\d)", text)
    winning = [(z, wins) for z, wins, _ in looks if wins.any()]
    for (low, high), (z, wins) in zip(stated[: len(winning)], winning, strict=True):
        assert wins[z >= float(high)].all()
        assert not wins[z < float(low or high) - 1e-9].any()
        assert float(high) - float(low or high) < spread + 0.0101
    for bar in re.findall(r"dropped at a z of (\S+) or more", text):
        assert all((z[drops] < float(bar)).all() for z, _, drops in looks[:-1])
    assert result.control.verdict(design).holds
    assert result.min_power().bound >= 1 - design.trial.beta - 1e-12


@slow
@pytest.mark.parametrize(
    ("fields", "reference"),
    [
        ({}, 44.1),
        ({"arms": 2, "alpha": 0.1}, 42.1),
        ({"arms": 2, "alpha": 0.1, "stages": 2}, 54.8),
        ({"arms": 3, "delta": 0.2, "p_ess": 0.3}, 108.7),
        ({"arms": 4, "alpha": 0.1, "delta": 0.3, "p_ess": 0.1}, 52.5),
    ],
)
def test_the_scores_of_an_independent_search_are_reached(fields, reference):
    trial = attrs.evolve(ONE, **fields)
    result = ma.optimise(trial, "tailored")
    assert result.score <= reference
    assert_tempered(result)
    worst, least = result.max_fwer(), result.min_power()
    error, power = (result.simulate(x.p, 100_000, seed=1) for x in (worst, least))
    assert error.fwp < trial.alpha + 4 * error.se.fwp
    assert power.fwp > 0.8 - 4 * power.se.fwp


@slow
@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"stages": 1, "ratio": 2, "arms": 8}, {}),
        ({"ratio": "1/2", "futility": "non-binding", "better": "lower", "p_ess": 0.7}, {}),
        ({"margin": 0.45, "delta": 0, "p_ess": 0.7, "stages": 3, "arms": 1}, {}),
        ({"margin": -0.1, "delta": 0.6, "efficacy": False}, {}),
        ({"futility": False, "stages": 5, "arms": 1}, {}),
        ({"power": "all", "delta": 0.6}, {}),
        ({}, {"control": "pairwise", "criterion": ma.WeightedSize(0, 1, 1)}),
        ({}, {"optimiser": ma.Grid(n=[5, 6], f1=[1.2], e1=[3.0], e2=[1.0, 1.3, 1.6])}),
    ],
    ids=lambda fields: "-".join(fields),
)
def test_every_option_keeps_the_rules(fields, options):
    result = ma.optimise(attrs.evolve(EASY, **fields), "tailored", **options)
    assert_tempered(result)
    if result.trial.arms <= 2 and result.trial.stages <= 2:
        assert brute_force.is_feasible(result.design.in_successes)


@slow
def test_free_cuts_are_never_worse():
    trial = attrs.evolve(ONE, arms=2, alpha=0.1)
    assert ma.optimise(trial, FREE).score <= ma.optimise(trial, "tailored").score


@slow
@pytest.mark.parametrize("spread", [0, 1.5])
def test_other_spreads(spread):
    trial = attrs.evolve(EASY, arms=3, futility="non-binding")
    assert_tempered(ma.optimise(trial, ma.Tailored(spread=spread)), spread)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(1, 5),
    st.sampled_from([1, 2, "1/2", "1/4"]),
    st.sampled_from([0, 0.1, 0.45, -0.1]),
    st.sampled_from([0, 0.2, 0.5]),
    st.integers(0, 10**6),
)
def test_any_cuts_are_brought_within_the_rules_and_any_breach_is_seen(
    stages, ratio, margin, spread, seed
):
    trial = attrs.evolve(EASY, stages=stages, ratio=ratio, margin=margin, p_ess=0.45)
    random = np.random.default_rng(seed)
    schedule = trial.schedule(4 * int(random.integers(1, 4)))
    lows = np.sort(floor(trial) + random.uniform(0, 2.5, stages))[::-1]
    layout = Layout(trial, schedule, Band(tuple(lows), spread))
    vector = layout.presentable(random.integers(0, layout.high + 3).astype(float))
    widths = vector[layout.gaps.upper] - vector[layout.gaps.lower]
    assert ((layout.gaps.least <= widths) & (widths <= layout.gaps.most)).all()
    design = ma.Tailored().design(trial, schedule.control[0], **layout.parameters(vector))
    assert is_tempered(trial, schedule, design.planned_cuts, spread)
    vector[random.integers(layout.size)] += random.choice([-1, 1])
    moved = layout.parameters(Layout(trial, schedule).presentable(vector))
    cuts = ma.Tailored().design(trial, schedule.control[0], **moved).planned_cuts
    assert is_tempered(trial, schedule, cuts, spread) != bool(
        breaches(trial, schedule, cuts, spread)
    )


@slow
def test_off_the_plan_no_arm_wins_below_the_floor():
    trial = ma.Trial(arms=1, stages=3, alpha=0.1, beta=0.3, delta=0.4, p_ess=0.1)
    design, sizes, wins = ma.optimise(trial, "tailored").design, [[3, 3], [4, 4], [4, 3]], 0
    going = [[]]
    for look, (n0, n1) in enumerate(sizes, 1):
        paths, going = itertools.product(going, range(n0 + 1), range(n1 + 1)), []
        for before, *counts in paths:
            rows = [*before, counts]
            analysis, (x0, x1) = design.look(rows, sizes=sizes[:look]), np.sum(rows, axis=0)
            so_far = np.sum(sizes[:look], axis=0)
            if analysis.decisions == ("reject",):
                wins += 1
                assert ma.score_statistic(x0, so_far[0], x1, so_far[1]) >= norm.isf(0.1)
            elif not analysis.stopped and len(going) < 6:
                going.append(rows)
    assert wins > 20


@slow
def test_free_cuts_are_returned_under_a_caution_if_only_they_fit(tmp_path):
    rates = {"p_ess": 0.1, "p_null": (0.05, 0.2), "p_power": 0.1}
    trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.35, stages=1, max_patients=24, **rates)
    result = ma.optimise(trial, "tailored")
    assert result.max_n <= trial.max_patients
    assert "These cuts are free, not tempered" in said(result)
    assert brute_force.is_feasible(result.design)
    result.save(tmp_path / "design.json")
    assert "not tempered" in said(ma.load(tmp_path / "design.json"))


@pytest.mark.parametrize(
    ("constants", "words"),
    [
        ({"f1": 0, "e1": 2, "e2": 0.8}, "an arm can win at look 2 at z = 0.8"),
        ({"f1": 0, "e1": 1.2, "e2": 2.4}, "can win, yet z = 2.3"),
        ({"f1": 1.4, "e1": 3, "e2": 1.5}, "an arm can be dropped at look 1 at z = 1.3"),
        ({"f1": 1, "e1": 1.2, "e2": 1.2}, "can part a drop from a win at look 1"),
    ],
)
def test_given_cuts_that_break_a_rule_get_a_caution(constants, words):
    assert words in said(ma.Tailored().design(EASY, n=12, **constants))
    assert "tempered" not in said(FREE.design(EASY, n=12, **constants))


@pytest.mark.parametrize(("spread", "version"), [(None, 2), (0.5, 4), (0.3, 4)])
def test_a_file_keeps_the_spread_and_one_without_it_means_free_cuts(spread, version, tmp_path):
    path = tmp_path / "design.json"
    ma.Tailored(spread=spread).design(EASY, n=12, f1=0, e1=2.5, e2=1.5).save(path)
    saved, loaded = json.loads(path.read_text()), ma.load(path)
    assert saved["format_version"] == version
    assert saved["family"]["settings"] == ({"spread": spread} if spread else {})
    assert loaded.family.spread == spread
    assert loaded.evidence_floor == (spread and pytest.approx(norm.isf(0.15)))


@slow
def test_the_protocol_states_the_band_and_the_plot_draws_it(tmp_path):
    design = ma.optimise(EASY, "tailored").design
    ma.report(design, tmp_path / "protocol.html")
    (sentence,) = re.findall(r"tempered: (an arm wins .*?)\. ", said(design))
    assert sentence in " ".join((tmp_path / "protocol.html").read_text().split())
    (bars,) = ma.plot.looks(design).containers
    drawn = np.array(bars.lines[2][0].get_segments())[..., 1]
    assert {f"{z:.2f}" for z in np.ravel(drawn)} == set(re.findall(r"\d\.\d\d", sentence))


@pytest.mark.parametrize("spread", [-0.1, "wide", float("nan"), float("inf"), True])
def test_a_bad_spread(spread):
    with pytest.raises(ma.InvalidInput, match="spread must be a width in z of at least 0, or None"):
        ma.Tailored(spread=spread)
