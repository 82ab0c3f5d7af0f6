"""A bad outcome, a margin, non-binding futility, a cap and names."""

import json
import pickle
from fractions import Fraction

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rules import TwoSided, Winner
from strategies import designs

import multiarm as ma
from multiarm.testing import brute_force

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.35, p_ess=0.3)
TINY = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)


def mirrored(trial):
    ranges = {
        x: (ends := getattr(trial, x)) and (1 - ends[1], 1 - ends[0]) for x in ("p_null", "p_power")
    }
    return attrs.evolve(trial, better="lower", p_ess=1 - trial.p_ess, **ranges)


@pytest.mark.slow
@settings(max_examples=25)
@given(designs(arms=(1, 2)), st.data())
def test_each_result_equals_the_mirrored_trials(design, data):
    lower = design.family.design(mirrored(design.trial), **design.parameters)
    rates = np.array(design.trial.scored_rates)
    assert lower.trial.scored_rates == pytest.approx(1 - rates)
    for name in ("fwer", "reject", "ess", "stop_futility"):
        assert getattr(lower.evaluate(1 - rates), name) == pytest.approx(
            getattr(design.evaluate(rates), name)
        )
    assert (lower.simulate(1 - rates, 200, 1).reject == design.simulate(rates, 200, 1).reject).all()
    for ours, theirs, name in (
        (lower.max_fwer(), design.max_fwer(), "fwer"),
        (lower.min_power(), design.min_power(), None),
    ):
        assert ours.value == pytest.approx(theirs.value, abs=1e-7)
        assert not name or lower.evaluate(ours.p).fwer == pytest.approx(ours.value)
    sizes = np.array(oracle.stage_sizes(design))
    first = np.array([data.draw(st.integers(0, size)) for size in sizes])
    ours, theirs = (
        (x.interim if x.n2 else x.final)(y) for x, y in ((lower, sizes - first), (design, first))
    )
    assert ours.decisions == theirs.decisions
    assert ours.reject_counts == tuple(
        None if x is None else sizes[1] - x for x in theirs.reject_counts
    )
    assert pickle.loads(pickle.dumps(lower)) == lower


@pytest.mark.parametrize(
    ("family", "criterion"),
    [("fisher", "weighted"), ("barnard", "max-ess"), ("binomial", "prior-ess")],
)
def test_a_search_for_a_bad_outcome_reads_in_events(family, criterion, tmp_path):
    result, mirror = (ma.optimise(x, family, criterion=criterion) for x in (mirrored(TINY), TINY))
    assert (result.parameters, result.trial) == (mirror.parameters, mirrored(TINY))
    assert result.score == pytest.approx(mirror.score) == result.criterion.score(result.design)
    assert "success" not in ma.report(result, plots=False)
    result.save(tmp_path / "design.json")
    assert ma.load(tmp_path / "design.json") == result.design


def test_boundary_tables_count_events():
    design = ma.ExactBinomial().design(mirrored(TRIAL), n=8, f1=0, e1=4, f2=3)
    for row in design.boundary_tables()["Stage 1: an arm's events"]:
        interim = design.interim([row["control events"], 0, 0])
        counts = [
            "never" if x[0] is None else x[0] for x in (interim.drop_counts, interim.reject_counts)
        ]
        assert [row["drop at or above"], row["reject at or below"]] == counts
    fisher = ma.Fisher().design(attrs.evolve(mirrored(TRIAL), ratio=2), n=4, f1=0, alpha1=0.05)
    z1 = fisher.boundary_tables()["Stage 1: boundaries for T"][0]
    assert fisher.interim([0, 0, 0]).reject_at[0] == z1["reject at or above"]


@pytest.mark.slow
@settings(max_examples=30)
@given(designs(["binomial"], arms=(1, 2)), st.sampled_from([-0.1, 0.15]), st.booleans())
def test_margins_and_non_binding_rules_equal_enumeration(design, margin, free):
    futility = design.trial.futility and (not free or "non-binding")
    trial = attrs.evolve(design.trial, margin=margin, futility=futility, p_null=None, p_power=None)
    design = ma.ExactBinomial().design(trial, **design.parameters)
    kept = {name: x for name, x in design.parameters.items() if name != "f1"}
    undropped = (
        ma.ExactBinomial().design(attrs.evolve(trial, futility=False), **kept)
        if trial.non_binding
        else design
    )

    def error(rates):
        nulls = [p <= rates[0] - margin + 1e-12 for p in rates[1:]]
        return float(
            sum(
                x for (psi, _), x in oracle.outcomes(undropped, rates).items() if np.dot(psi, nulls)
            )
        )

    rates = [0.5, 0.5 - margin, 0.9][: trial.arms + 1]
    oc, worst = design.evaluate(rates), design.max_fwer()
    assert oc.fwer == pytest.approx(error(rates), abs=1e-12)
    assert oc.ess == pytest.approx(
        float(oracle.characteristics(design, list(map(Fraction, rates)))["ess"])
    )
    assert design.simulate(rates, 20_000, 1).fwer == pytest.approx(oc.fwer, abs=0.02)
    assert (worst.method, worst.value) == ("proof", pytest.approx(error(worst.p), abs=1e-12))
    assert (
        design.evaluate(np.random.default_rng(0).random((200, trial.arms + 1))).fwer.max()
        <= worst.bound
    )


@pytest.mark.slow
@pytest.mark.parametrize("margin", [-0.2, 0.2])
@pytest.mark.parametrize("family", [Winner(), TwoSided()], ids=lambda x: type(x).__name__)
def test_any_rule_is_bounded_and_searched_at_a_margin(family, margin, monkeypatch):
    def design():
        return family.design(attrs.evolve(TINY, margin=margin), n=3, f1=-2, e1=3, e2=3)

    bounded = design().max_fwer()
    assert bounded.certified
    assert design().evaluate(np.random.default_rng(0).random((3000, 3))).fwer.max() <= bounded.bound
    monkeypatch.setattr("multiarm.support.limits.CERTIFIED_TWO_ARMS", 0)
    searched = design().max_fwer()
    assert (searched.method, searched.value) == ("search", pytest.approx(bounded.value, abs=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "barnard"])
@pytest.mark.parametrize(
    "fields",
    [
        {"margin": 0.5, "delta": 0, "p_ess": 0.6, "power": "least_favourable"},
        {"margin": -0.1, "delta": 0.7, "futility": "non-binding"},
        {
            "margin": 0.7,
            "delta": -0.1,
            "p_ess": 0.8,
            "stopping": "separate",
            "futility": "non-binding",
        },
    ],
    ids=str,
)
def test_searches_equal_brute_force(family, fields):
    trial = attrs.evolve(TINY, **fields | {"beta": 0.45})
    result = ma.optimise(trial, family, optimiser=ma.Exhaustive(n_max=3))
    spaces = (ma.Space(result.family, trial, trial.sizes(n), result.control) for n in (1, 2, 3))
    listed = (x for space in spaces for x in space.designs(space.family.ranges(space)))
    assert result.score == pytest.approx(
        result.criterion.score(brute_force.best_design(listed, result.criterion))
    )


def test_ignoring_the_drops_of_the_papers_design():
    trial = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.15, p_ess=0.7, futility="non-binding")
    design = ma.ExactBinomial().design(trial, n=37, f1=2, e1=11, f2=7)
    assert design.max_fwer().value == pytest.approx(0.183, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("stage_ratio", [1, "free"])
def test_a_cap_gives_the_best_design_within_it_or_the_power_that_it_allows(stage_ratio):
    trial = attrs.evolve(TRIAL, stage_ratio=stage_ratio)
    fewest = ma.optimise(trial, "binomial", criterion=ma.WeightedSize(1e-5, 0, 1))
    result = ma.optimise(attrs.evolve(trial, max_patients=fewest.max_n + 1), "binomial")
    assert (result.parameters, result.proven) == (fewest.parameters, True)
    with pytest.raises(
        ma.NoFeasibleDesign, match=r"max_patients=42. The cap allows a power of"
    ) as error:
        ma.optimise(attrs.evolve(trial, max_patients=42), "binomial")
    power = float(str(error.value).split("power of ")[1][:5])
    assert 0.5 < power < 0.8
    assert ma.optimise(attrs.evolve(trial, max_patients=42, beta=1 - power), "binomial").max_n <= 42


@pytest.mark.slow
def test_names_are_used_and_stay_text():
    names = ["=Standard", "<b>Short</b>", "$Oral^{$"]
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, names=names), n=6, f1=0, e1=4, f2=3)
    assert all(name in str(design) for name in names)
    assert "'=Standard" in design.evaluate([0.3] * 3).table().to_csv()
    assert "&lt;b&gt;Short" in (page := ma.report(design))
    assert "<b>" not in page


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"better": "lower", "p_ess": 0.5},
        {"margin": 0.1},
        {"futility": "non-binding"},
        {"max_patients": 90},
        {"names": list("abc")},
    ],
    ids=str,
)
def test_a_new_field_needs_the_new_format(fields, tmp_path):
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, **fields), n=6, f1=0, e1=4, f2=3)
    design.save(tmp_path / "design.json")
    saved = json.loads((tmp_path / "design.json").read_text())
    assert saved["format_version"] == 1 + bool(fields)
    assert fields or "margin" not in saved["trial"]
    assert ma.load(tmp_path / "design.json") == design


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"delta": -0.2}, 'delta must be above 0.*better="lower"'),
        ({"delta": 0}, "delta must be.*margin"),
        ({"delta": -0.1, "margin": 0.1}, "delta must be above -margin = -0.1"),
        ({"better": "lower"}, "delta must be at most p_ess = 0.3"),
        ({"margin": 0.4}, "p_ess must be from 0.4 to 1"),
        ({"margin": 0.2, "p_null": (0.1, 0.5)}, "p_null must be from 0.2 to 1"),
        ({"names": ["A", "b", " B"]}, "names must be different"),
        ({"names": "abc"}, "names must be a list"),
        ({"names": ["A", "B"]}, "names must be 3 names"),
        ({"futility": "binding"}, "futility must be True, False or 'non-binding'"),
        ({"max_patients": 10.5}, "max_patients must be a whole number"),
        ({"margin": 0.1}, 'margin must be 0 in the Fisher family.*"tailored"'),
        ({"futility": "non-binding"}, 'futility must be True or False in the Fisher.*"tailored"'),
    ],
)
def test_refusals_point_the_way(fields, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ma.optimise(attrs.evolve(TRIAL, **fields), "fisher")


def staged(**options):
    return ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, **{"stages": 3} | options)


def test_timing_in_any_unit_gives_sizes_rounded_half_up():
    assert staged(timing=[402, 854, 1887]).schedule(402).looks[-1] == (1887, 1887)
    assert staged(timing=[0.25, 0.5, 1]) == staged(timing=[100, 200, 400])
    assert staged(timing=[2, 3, 5], ratio=0.5).schedule(7) == ((7, 4, 7), (4, 1, 4))
    assert staged(ratio=[1, 2, "1/2"]).schedule(4) == ((4, 4, 4), (4, 8, 2))


def test_numbers_to_enrol_are_rounded_up_exactly():
    assert [staged(dropout=0.15).to_enrol(size) for size in (17, 18, 85)] == [20, 22, 100]
    assert staged(dropout=0.3).to_enrol(21) == 30


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: staged(stages=11), "stages must be from 1 to 10"),
        (lambda: staged(timing=[1, 2]), "set stages=2"),
        (lambda: staged(timing=[1, 1, 2]), "timing must be a rising list"),
        (lambda: staged(stage_ratio=2), "give timing in its place"),
        (lambda: staged(stages=2, timing=[1, 2], stage_ratio="free"), "left out when timing"),
        (lambda: staged(timing=[1, 2, 3], ratio=[1, 1, 2]), "one number when timing"),
        (lambda: staged(ratio=[1, 2]), "each of the 3 stages"),
        (lambda: staged(dropout=15), "dropout must be a share.*0.15 for 15%"),
        (lambda: staged(stages=2, timing=[0.33, 0.67]), "ending with 1 for the last"),
        (lambda: attrs.evolve(staged(), alpha="2.5%"), "0.025 for 2.5%"),
        (lambda: staged(power=0.9), "set by beta"),
        (lambda: staged(ratio="2:1"), "an arm's size over the control's"),
        (lambda: attrs.evolve(staged(), delta=0, margin=-0.1), "the margin is positive"),
        (lambda: staged(timing=[10, 11, 20]).schedule(2), "leaves a patient in every stage"),
        (lambda: staged(stages=5).schedule(2001), "at most 10,000 patients an arm in all"),
    ],
)
def test_options_on_stages_are_refused_by_name(make, message):
    with pytest.raises(ma.InvalidInput, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "n", "said"),
    [
        (
            {"ratio": 0.707},
            1000,
            "multiple of 1000, so far fewer patients may be enough: write 5/7",
        ),
        ({"stages": 2, "stage_ratio": 0.33}, 200, "write 1/3 in place of 0.33"),
        ({"ratio": 0.67}, 900, ""),
        ({"ratio": "5/7"}, 7, ""),
        ({"ratio": 0.707, "timing": [1, 2, 3]}, 30, ""),
    ],
)
def test_a_ratio_that_allows_few_sizes_is_pointed_out(options, n, said):
    found = staged(**options).allocation.coarse_step(n)
    assert [said in line for line in found] == [True] * bool(said)
