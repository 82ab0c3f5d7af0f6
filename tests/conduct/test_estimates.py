"""Estimates, p-values and intervals, against reference values and enumeration."""

import math

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rules import Winner
from scipy import stats

import multiarm as ma
from multiarm.conduct import estimates as estimation
from multiarm.conduct.course import course_of

MEASURES = ("difference", "risk_ratio", "odds_ratio")
TRIAL = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
ONE_STAGE = ma.Fisher().design(attrs.evolve(TRIAL, stages=1), n=15)
TWO_STAGES = ma.ExactBinomial().design(TRIAL, n=19, f1=0, e1=6, f2=5)


def three_looks(**fields):
    rows = [
        list(map(int, row.split()))
        for row in (
            "2 4 4 5 5 6 6 7 9 11 12 12",
            "2 5 6 7 8 8 9 9 11 12 13 13 14 16 17 18 19 20 22 22 22 23 23",
            "3 6 8 10 10 10 11 11 12 12 12 12",
            "3 6 7 10 11 13 14 15 16 17 17 18 19 19 20 20 21 22 22 22 22 23 23",
            "3 6 6 9 9 10 12 13 14 16 17 17 19 20 21 22 23 24 "
            "25 26 27 28 28 30 30 31 31 33 33 33 33 34 34 34",
        )
    ]
    trial = attrs.evolve(TRIAL, arms=2, stages=3, **fields)
    return ma.Tailored().design(trial, n=11, stay=rows[:2], reject=rows[2:4], final=rows[4])


def ends(estimate):
    return estimate.low, estimate.high


def test_the_reference_values():
    (found,) = TWO_STAGES.final([4, 8], [4, 9]).estimates()
    assert (found.unbiased_control, found.unbiased_arm, found.p_value) == pytest.approx(
        (0.22989, 0.41880, 0.02407), abs=1e-5
    )
    assert found.observed == found.difference == pytest.approx(9 / 38)
    assert (found.median, *ends(found)) == pytest.approx((0.227, 0.002, 0.428), abs=5e-4)
    (found,) = ONE_STAGE.final([7, 12]).estimates()
    assert found.p_value == pytest.approx(0.03411, abs=1e-5)
    assert ends(found) == pytest.approx((-0.024, 0.637), abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "measure", "expected"),
    [
        (ONE_STAGE.final([7, 12]), "risk_ratio", (12 / 7, 0.964, 3.834)),
        (ONE_STAGE.final([7, 12]), "odds_ratio", (32 / 7, 0.899, 63.55)),
        (TWO_STAGES.final([4, 8], [4, 9]), "risk_ratio", (17 / 8, 1.005, 5.357)),
        (TWO_STAGES.final([4, 8], [4, 9]), "odds_ratio", (85 / 28, 1.010, 15.78)),
    ],
    ids=range(4),
)
def test_the_reference_ratios(analysis, measure, expected):
    (found,), (plain,) = analysis.estimates(measure=measure), analysis.estimates()
    assert (found.observed, *ends(found)) == pytest.approx(expected, rel=5e-4)
    assert found.measure == measure
    for name in ("difference", "unbiased", "unbiased_control", "unbiased_arm", "p_value"):
        assert getattr(found, name) == getattr(plain, name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        (
            [[2, 5, 0], [2, 4, None], [3, 6, None]],
            [(-0.024, 0.472), (-0.024, 0.478), (-0.029, 0.489)],
        ),
        ([[2, 5, 0], [2, 7, None]], [(0.044, 0.604), (0.044, 0.605), (0.028, 0.639)]),
    ],
)
def test_the_reference_intervals_after_three_looks(stages, expected):
    alone, together = three_looks(stopping="separate").look(stages), three_looks().look(stages)
    found = [
        estimation.estimates([course_of(x.record, 1, "A")], estimation.Request(repeated=repeated))[
            0
        ]
        for x, repeated in ((alone, False), (together, False), (together, True))
    ]
    assert np.array([ends(x) for x in found]) == pytest.approx(np.array(expected), abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "data", [(2, 9, 9, 14), (0, 12, 3, 8), (5, 6, 20, 20), (6, 10, 2, 11), (0, 1, 1, 1)]
)
def test_one_stage_is_barnards_test(data):
    x0, n0, x1, n1 = data
    expected = stats.barnard_exact([[x1, x0], [n1 - x1, n0 - x0]], "greater", n=256).pvalue
    assert ONE_STAGE.final([x0, x1], sizes=[n0, n1]).estimates()[0].p_value == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(("x0", "x1"), [(0, 0), (15, 15), (0, 15), (15, 0)])
def test_no_events_and_all_events(x0, x1):
    (found,) = ONE_STAGE.final([x0, x1]).estimates()
    assert -1 <= found.low <= found.difference == found.unbiased <= found.high <= 1
    assert (found.low == -1, found.high == 1) == (x0 > x1, x0 < x1)
    assert found.high - found.low < 0.5


@pytest.mark.parametrize(
    ("counts", "measure", "observed", "bounded"),
    [
        ([0, 5], "risk_ratio", math.inf, (True, False)),
        ([5, 0], "risk_ratio", 0, (False, True)),
        ([15, 15], "risk_ratio", 1, (True, True)),
        ([9, 15], "odds_ratio", math.inf, (True, False)),
        ([15, 9], "odds_ratio", 0, (False, True)),
    ],
)
def test_a_ratio_with_an_empty_cell(counts, measure, observed, bounded):
    (found,) = ONE_STAGE.final(counts).estimates(measure=measure)
    assert found.observed == observed
    assert (found.low > 0, found.high < math.inf) == bounded
    assert found.low < found.median < found.high


@pytest.mark.parametrize(
    ("count", "measure"), [(0, "risk_ratio"), (0, "odds_ratio"), (15, "odds_ratio")]
)
def test_data_that_say_nothing_of_a_ratio(count, measure):
    (found,) = ONE_STAGE.final([count, count]).estimates(measure=measure)
    assert ends(found) == (0, math.inf)
    assert np.isnan([found.observed, found.median]).all()


@pytest.mark.slow
def test_the_ratios_of_a_bad_outcome_are_of_that_outcome():
    lower = ma.Fisher().design(attrs.evolve(ONE_STAGE.trial, better="lower", p_ess=0.6), n=15)
    for measure in MEASURES:
        (found,) = lower.final([12, 7]).estimates(measure=measure)
        (same,) = ONE_STAGE.final([12, 7]).estimates(measure=measure)
        assert (found.observed, found.median, *ends(found)) == (
            same.observed,
            same.median,
            *ends(same),
        )
        assert found.p_value == pytest.approx(0.03411, abs=1e-5)


def test_the_rule_is_mirrored_for_a_bad_outcome():
    trial = attrs.evolve(TRIAL, better="lower", p_ess=0.8)
    analysis = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5).final([15, 11], [15, 10])
    (found,) = analysis.estimates(measure="odds_ratio")
    assert (1 / found.high, 1 / found.low) == pytest.approx((1.010, 15.78), rel=5e-4)


@pytest.mark.slow
def test_the_median_lies_in_the_interval_where_the_unbiased_estimate_does_not():
    design = ma.optimise(attrs.evolve(TRIAL, arms=2), "fisher").design
    found = design.final([4, 9, 7], [7, 10, 1]).estimates()[1]
    assert found.low < found.median < found.high < found.unbiased
    assert found.median == pytest.approx(found.observed, abs=0.05)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 15), st.integers(0, 15), st.sampled_from(MEASURES), st.floats(0.001, 0.9))
def test_intervals_are_nested_around_one_median(x0, x1, measure, level):
    analysis = ONE_STAGE.final([x0, x1])
    (inner,), (outer,) = (analysis.estimates(x, measure=measure) for x in (level, 0.95))
    assert outer.low <= inner.low < inner.high <= outer.high
    if ends(outer) != (0, math.inf):
        assert inner.low <= inner.median == outer.median <= inner.high


@pytest.mark.slow
def test_repeated_figures_are_given_where_no_others_hold():
    design = ma.ExactBinomial().design(
        attrs.evolve(TRIAL, arms=2, futility="non-binding"), n=5, f1=0, e1=4, f2=2
    )
    assert [(x.repeated, x.notes) for x in design.interim([1, 3, 0]).estimates()] == [
        (True, ())
    ] * 2
    overruled = design.final([1, 3, 0], [1, 3, 2])
    withdrawn = design.final([1, 3, 2], [1, 3, None], withdrawn=[2])
    for analysis, word in ((overruled, "past any drop"), (withdrawn, "withdrawal")):
        found = analysis.estimates()
        assert [x.repeated for x in found] == [False, True]
        assert word in found[1].notes[0]
        assert "drops are obeyed" in found[0].notes[0]
    assert withdrawn.estimates(repeated=True)[1] == withdrawn.estimates()[1]


def test_a_course_has_the_sizes_that_were_met_and_the_controls_patients_so_far():
    stages = [[2, 5, 5], [2, 4, 3], [3, 6, 1]]
    sizes = [[11, 12, 11], [10, 11, 12], [12, 11, 2]]
    record = three_looks().look(stages, sizes=sizes, withdrawn={2: 2}).record
    kept, withdrawn = (course_of(record, arm, "A") for arm in (1, 2))
    assert (kept.looks, kept.successes) == (((11, 12), (21, 23), (33, 34)), (7, 15))
    assert [np.shape(x) for x in kept.continues] == [(12, 13), (22, 24)]
    assert "not quite exact" in kept.notes[0]
    assert (withdrawn.continues, withdrawn.successes, withdrawn.patients) == (
        None,
        (7, 9),
        (33, 25),
    )
    sizes[2][2] = stages[2][2] = None
    record = three_looks().look(stages, sizes=sizes, withdrawn={2: 2}).record
    assert course_of(record, 2, "A").patients == (21, 23)


def look(design, stages, sizes):
    counts, patients = (np.where(sizes, rows, None).tolist() for rows in (stages, sizes))
    return design.look(counts, sizes=patients)


def every_trial(design, late, stages=(), sizes=()):
    """Each way for a trial to end: its analysis, and its sizes and counts as ``[stage, arm]``.

    Just after it leaves, the first arm has ``late`` more patients; so has the control, if alone.
    """
    arms, seen = design.trial.arms, len(stages)
    going, added = [True] * arms, [0] * (arms + 1)
    if stages:
        analysis = look(design, stages, sizes)
        going = [word == "continue" for word in analysis.decisions]
    if any(going):
        control, arm = (each[seen] for each in design.schedule)
        added = [control, *(arm * x for x in going)]
    if not going[0] and analysis.stages[0] == seen < design.trial.stages:
        added[:2] = late if arms == 1 else added[0], late
    if not any(added):
        yield analysis, sizes, stages
        return
    for counts in oracle.counts(added):
        yield from every_trial(design, late, (*stages, counts), (*sizes, added))


def masses(trials, rates):
    return np.array(
        [
            math.prod(oracle.chance(n, x, rates) for n, x in zip(sizes, stages, strict=True))
            for _, sizes, stages in trials
        ]
    )


def small(stages, **fields):
    """One patient an arm in each stage. Only a lead of two rejects early."""
    trial = attrs.evolve(TRIAL, stages=stages, **fields)
    counts = [np.arange(n + 1) for n in range(1, stages + 1)]
    cuts = [np.minimum(x + 2, len(x)).tolist() for x in counts]
    stay = [x.tolist() for x in counts[:-1]]
    return ma.Tailored().design(trial, n=1, stay=stay, reject=cuts[:-1], final=cuts[-1])


def two_stages(family, parameters, **fields):
    return family.design(attrs.evolve(TRIAL, **fields), **parameters)


SMALL = {
    "fisher": lambda: two_stages(ma.Fisher(), {"n": 2, "f1": -1, "alpha1": 0.2}, alpha=0.3),
    "two arms": lambda: two_stages(
        ma.ExactBinomial(), {"n": 2, "f1": -1, "e1": 2, "f2": 1}, arms=2
    ),
    "margin": lambda: two_stages(
        ma.ExactBinomial(),
        {"n": 3, "f1": -1, "e1": 2, "f2": 1},
        margin=0.2,
        better="lower",
        p_ess=0.5,
    ),
    "selection": lambda: two_stages(Winner(), {"n": 2, "f1": -1, "e1": 3, "e2": 2}, arms=2),
    "three looks": lambda: small(3, arms=2),
    "four looks": lambda: small(4, arms=2),
    "separate": lambda: small(3, arms=2, stopping="separate"),
    "five looks": lambda: small(5),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "late"), [*((name, 0) for name in SMALL), ("fisher", 1), ("three looks", 1)]
)
def test_the_unbiased_rates_have_no_bias(name, late):
    design = SMALL[name]()
    trials = list(every_trial(design, late))
    found = np.array([estimation.unbiased_rates(course_of(x.record, 1, "A")) for x, *_ in trials])
    for rates in ([0.2, 0.7, 0.6], [0.5, 0.1, 0.9], [0.0, 1.0, 0.3]):
        expected = design.trial.flip(np.array(rates[:2]))
        mass = masses(trials, rates[: design.trial.arms + 1])
        assert mass @ found == pytest.approx(expected, abs=1e-10)


def true_value(measure, p0, p1):
    if measure == "difference":
        return p1 - p0
    return p1 / p0 if measure == "risk_ratio" else p1 * (1 - p0) / p0 / (1 - p1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "measure", "repeated", "late"),
    [
        ("fisher", "odds_ratio", False, 1),
        ("margin", "risk_ratio", False, 0),
        ("selection", "risk_ratio", False, 0),
        ("three looks", "difference", False, 0),
        ("three looks", "odds_ratio", True, 0),
    ],
)
def test_coverage_and_a_valid_p_value(name, measure, repeated, late):
    design, known = SMALL[name](), {}
    request = estimation.Request(0.6, False, measure, repeated)

    def figures(analysis):
        course = course_of(analysis.record, 1, "A")
        key = (
            course.reached,
            course.successes,
            course.late,
            np.asarray(course.continues[0]).tobytes(),
        )
        if key not in known:
            (known[key],) = estimation.estimates([course], request)
        return known[key].p_value, *ends(known[key])

    trials = list(every_trial(design, late))
    p_value, low, high = np.array([figures(analysis) for analysis, *_ in trials]).T
    misses = []
    for p0, p1 in (np.array(list(oracle.counts([6, 6]))) + 0.5) / 7:
        rates = np.array([p0, p1, 0.6][: design.trial.arms + 1])
        mass, truth = masses(trials, rates), true_value(measure, p0, p1)
        misses.append([mass @ (truth < low), mass @ (truth > high)])
        if design.trial.true_nulls(rates)[0] and not late:
            assert all(mass @ (p_value <= a) <= a + 1e-9 for a in set(p_value))
    assert 0.1 < np.sum(misses, axis=1).max() <= 0.4
    # An arm that went on cannot show how many late outcomes it would have had.
    if not late:
        assert np.max(misses) <= 0.2


@pytest.mark.slow
def test_simultaneous_figures_and_a_p_value_that_disagrees():
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, arms=2), n=19, f1=1, e1=7, f2=6)
    analysis = design.final([1, 4, 1], [0, 3, None])
    alone, together = analysis.estimates(0.975)[0], analysis.estimates(simultaneous=True)[0]
    assert (together.low, together.high, together.p_value) == pytest.approx(
        (alone.low, alone.high, 2 * alone.p_value)
    )
    assert (analysis.decisions[0], alone.p_value < 0.1) == ("accept", True)
    assert "The boundaries decide" in " ".join(str(analysis).split())
    assert analysis.table().columns[:6] == (
        "arm",
        "decision",
        "stage",
        "statistic",
        "reject_at",
        "drop_at",
    )
    assert analysis.table(0.975)["low"][0] == alone.low


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "level must be"),
        ({"measure": "hazard_ratio"}, "measure must be.*risk_ratio.*hazard_ratio"),
        ({"repeated": "yes"}, "repeated must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ma.InvalidInput, match=message):
        ONE_STAGE.final([7, 12]).estimates(**arguments)
