"""Trials whose boundaries follow from the information reached, with looks added or left out."""

import functools
import itertools

import attrs
import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multiarm as ma
from multiarm.conduct import history, monitoring
from multiarm.document import Caution

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
UNEVEN = [[11, 10, 8], [7, 8, 9], [5, 4, 6], [6, 7, 5]]
GOING_ON = [[2, 4, 3], [2, 3, 4], [1, 1, 2], [1, 3, 2]]


@functools.cache
def pocock(step_down=False, **fields):
    family = ma.GroupSequential("pocock", drop=[0, 0.5], step_down=step_down)
    return family.design(attrs.evolve(TRIAL, **fields), n=10)


@functools.cache
def one_arm():
    trial = attrs.evolve(TRIAL, arms=1, alpha=0.025, futility="non-binding")
    return ma.GroupSequential(drop=0).design(trial, n=75)


def look(design, stages, sizes, **options):
    """Analyse rows in which an arm that has left has a size of 0."""
    counts, patients = (np.where(sizes, rows, None).tolist() for rows in (stages, sizes))
    return design.look(counts, patients, **options)


def rejections(design, sizes, rates, so_far=()):
    """The chance of each set of rejected arms, from putting every outcome to ``look``.

    Paths that reach the same totals with the same patients go on as one. The result maps a flag
    for each arm to a chance for each row of rates.
    """
    sizes, rates, ends = np.array(sizes), np.atleast_2d(rates), {}
    states = [(list(so_far), sizes[: len(so_far)], np.ones(len(rates)))]
    while states:
        later = {}
        for path, patients, chance in states:
            words = np.full(design.trial.arms, "continue")
            if path:
                words = np.array(look(design, path, patients, final_look=len(sizes)).decisions)
            if "continue" not in words:
                won = tuple(words == "reject")
                ends[won] = ends.get(won, 0) + chance
                continue
            added = sizes[len(path)] * [1, *(words == "continue")]
            outcomes, longer = list(oracle.counts(added)), np.vstack([patients, added])
            masses = stats.binom.pmf(np.array(outcomes)[:, None], added, rates).prod(axis=2)
            for counts, mass in zip(outcomes, masses, strict=True):
                totals = np.sum([*path, counts], axis=0) * (added > 0)
                key = totals.tobytes(), longer.tobytes(), tuple(words)
                first, _, before = later.get(key, ([*path, counts], None, 0))
                later[key] = first, longer, before + chance * mass
        states = list(later.values())
    return ends


def each_arm(ends):
    return sum(np.outer(chance, won) for won, chance in ends.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "n", "sizes"),
    [
        ({"arms": 2}, 3, [[2, 3, 1], [2, 1, 2], [2, 2, 3]]),
        ({"arms": 3, "stopping": "separate"}, 2, [[1, 2, 1, 1], [1, 1, 1, 2], [2, 1, 2, 1]]),
    ],
)
def test_every_outcome_of_an_uneven_trial_with_an_added_look(fields, n, sizes):
    trial = attrs.evolve(TRIAL, alpha=0.3, stages=2, **fields)
    design = ma.GroupSequential("pocock", drop=-0.5).design(trial, n=n)
    arms, nulls = trial.arms, np.linspace(0, 1, 41)[:, None]
    # Any set of arms is on the edge of its null, and the others are far better or far worse.
    patterns = itertools.product((-0.3, 0, 0.4, 1), repeat=arms)
    rates = np.vstack(
        [[0.1] + [0.8] * arms, *((nulls + np.array([0, *x])).clip(0, 1) for x in patterns)]
    )
    ends = rejections(design, sizes, rates)
    error = sum(chance * (trial.true_nulls(rates) @ won) for won, chance in ends.items())
    assert 0.6 * trial.alpha < error.max() <= trial.alpha
    power = each_arm(ends)[0]
    planned = design.evaluate(rates[0])
    assert 1 - ends[(False,) * arms][0] > planned.fwp - 0.02
    if trial.separate:
        assert power.mean() > planned.reject.mean() - 0.05
    simulated = design.simulate(rates[0], 50_000, seed=1, sizes=sizes)
    assert simulated.reject == pytest.approx(power, abs=0.01)
    assert len(simulated.stop_by_stage) == 3


@pytest.mark.slow
@pytest.mark.parametrize("stopping", ["simultaneous", "separate"])
def test_conditional_power_is_that_of_the_looks_to_come(monkeypatch, stopping):
    trial = attrs.evolve(TRIAL, alpha=0.3, arms=3, stages=2, stopping=stopping)
    design, rates = ma.GroupSequential("pocock", drop=-0.5).design(trial, n=3), [0.3, 0.7, 0.5, 0.6]
    # The control has 4 of its 6, so the two looks to come add a patient each.
    first, sizes = [1, 2, 1, 5 if stopping == "separate" else 2], [[4, 3, 4, 5], [1] * 4, [1] * 4]
    analysis = design.look([first], sizes[:1], final_look=3)
    assert analysis.decisions.count("reject") == (stopping == "separate")
    ends = rejections(design, [*sizes], rates, [first])
    assert analysis.conditional_power(rates) == pytest.approx(each_arm(ends)[0])
    assert "looks at 5 and 6 patients on the control" in analysis.record.procedure.to_come(None)
    monkeypatch.setattr(monitoring, "_EXACT_ARMS", 1)
    assert analysis.conditional_power(rates) == pytest.approx(each_arm(ends)[0], abs=0.004)


@pytest.mark.slow
def test_conditional_power_from_the_boundaries_of_an_arm_in_the_planned_ratio(monkeypatch):
    design = ma.GroupSequential(drop=0).design(attrs.evolve(TRIAL, arms=1, p_null=0.3), n=150)
    analysis = design.look([[48, 52]], [[160, 150]])
    exact = analysis.conditional_power([0.3, 0.34])
    monkeypatch.setattr(monitoring.limits, "EXACT_ESTIMATES", 0)
    assert 0 < abs(analysis.conditional_power([0.3, 0.34]) - exact) < 0.015


@pytest.mark.slow
def test_the_reference_boundaries():
    late, early = (
        one_arm().look(*x)
        for x in (([[30, 36]], [[112, 112]]), ([[22, 28], [8, 9]], [None, [25, 25]]))
    )
    assert late.history["reject_z"] == pytest.approx([2.9794], abs=5e-5)
    assert early.history["reject_z"] == pytest.approx([3.7572, 3.1820], abs=5e-5)
    assert early.history["information"] == pytest.approx([75 / 225, 100 / 225])
    spent = 2 * stats.norm.sf(stats.norm.isf(0.0125) / np.sqrt([75 / 225, 100 / 225]))
    assert early.history["alpha_spent"] == pytest.approx(spent)

    found = pocock().look(GOING_ON, UNEVEN, final_look=4).history
    expected = [2.0725, 2.0571, 2.0513, 2.0292, 2.0492, 2.0931, 1.9584, 1.9859]
    assert found["reject_z"] == pytest.approx(expected, abs=5e-5)
    assert found["drop_z"][::2] == pytest.approx([0.05, 0.4, 0.5, None])
    assert found["alpha_spent"][-1] == pytest.approx(0.1)


@pytest.mark.slow
@pytest.mark.parametrize("stages", [[[22, 28], [8, 18]], [[22, 32], [8, 14]]])
def test_a_z_of_2_33_goes_on_after_a_short_second_stage(stages):
    analysis = one_arm().look(stages, [None, [25, 25]])
    assert analysis.decisions == ("continue",)
    assert (*analysis.statistics, *analysis.reject_at) == pytest.approx((2.33, 3.18), abs=0.005)
    assert "dates of the looks" in analysis.guarantee


@pytest.mark.slow
@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_the_decision_depends_on_the_totals_alone(seed):
    design = pocock(step_down=True, futility="non-binding", stopping="separate")
    random, sizes = np.random.default_rng(seed), np.array(UNEVEN)
    totals, seen = random.binomial(sizes.sum(axis=0), [0.3, 0.5, 0.5]), set()
    for _ in range(6):
        stages = np.column_stack([*map(random.multivariate_hypergeometric, sizes.T, totals)])
        analysis = design.look(stages, sizes, final_look=4)
        if analysis.stages == (4, 4):
            seen.add((analysis.decisions, analysis.reject_at, analysis.reject_counts))
    assert len(seen) <= 1


@pytest.mark.slow
def test_each_arm_is_held_against_its_own_step():
    trial = attrs.evolve(TRIAL, arms=3, alpha=0.05, stages=2, stopping="separate")
    design = ma.GroupSequential(drop=0).design(trial, n=16)
    b1, b2, b3 = design.step_down
    # Against 6 of 32, the counts 13, 14 and 15 have a z of 1.92, 2.16 and 2.40.
    stepped = design.look([[3, 6, 6, 7], [3, 7, 9, 4]])
    assert (stepped.decisions, stepped.reject_at) == (("accept", "reject", "accept"), (b2, b3, b2))
    assert stepped.history["reject_z"][3:] == [b2, b3, b2]
    after_a_win = design.look([[3, 6, 6, 14], [3, 7, 9, None]])
    assert (after_a_win.decisions, after_a_win.reject_at[:2]) == (("reject",) * 3, (b1, b2))
    assert after_a_win.reject_counts[:2] == (13, 14)
    for third, options in ((2, {}), (6, {"withdrawn": [3]})):
        found = design.look([[3, 6, 6, third], [3, 7, 9, None]], **options)
        assert (found.decisions[:2], found.reject_at[:2]) == (("accept", "reject"), (b2, b3))


@pytest.mark.slow
def test_which_look_is_final():
    design = pocock()
    unasked = design.look(GOING_ON[:3], UNEVEN[:3])
    assert (unasked.kind, unasked.decisions) == ("final", ("accept", "accept"))
    (caution,) = (note for note in unasked.notes if isinstance(note, Caution))
    assert all(x in caution for x in ("Look 3", "76% of the planned information", "final_look"))
    added = design.look(GOING_ON[:3], UNEVEN[:3], final_look=4)
    assert (added.kind, added.stopped, added.record.final_look) == ("interim", False, 4)
    assert history.next_look(added.record, added.names)["control_patients"] == [30, 30]
    assert not any(
        isinstance(x, Caution) for x in design.look(GOING_ON, UNEVEN, final_look=4).notes
    )
    left_out = design.look([[2, 4, 3], [4, 8, 8]], [None, [18, 20, 20]], final_look=2)
    full = design.look([[2, 4, 3], [4, 8, 8]], [None, [20, 20, 20]])
    assert left_out.kind == full.kind == "final"
    assert full.history["alpha_spent"][-1] == pytest.approx(0.1)


@pytest.mark.slow
def test_late_outcomes_and_estimates_after_a_stop_at_an_added_look():
    stages, sizes = [*GOING_ON[:2], [0, 4, 2]], UNEVEN[:3]
    stopped = pocock().look(stages, sizes, final_look=5)
    late = pocock().look([*stages, [1, 0, 1]], [*sizes, [2, 1, 2]], final_look=5)
    assert stopped.decisions == late.decisions == ("reject", "undecided")
    then, now = stopped.estimates()[0], late.estimates()[0]
    assert (now.p_at_decision, now.patients) == (then.p_value, (25, 23))
    assert "looks at 26 and 30 patients" in " ".join(then.notes)


@pytest.mark.slow
def test_an_arm_whose_steps_are_alike_beside_one_whose_steps_differ():
    design = ma.GroupSequential(drop=0).design(attrs.evolve(TRIAL, alpha=0.01, stages=2), n=10)
    first, sizes, rates = [0, 1, 5], [[19, 1, 19], [1, 1, 1]], [0.2, 0.5, 0.5]
    found = design.look([first], sizes[:1]).conditional_power(rates)
    assert found == pytest.approx(each_arm(rejections(design, sizes, rates, [first]))[0])
    assert found.min() > 0.1


@pytest.mark.slow
def test_an_interim_is_summarised_though_no_final_boundary_lies_ahead():
    design = ma.GroupSequential(drop=0).design(attrs.evolve(TRIAL, alpha=0.001, stages=2), n=2)
    analysis = design.look([[0, 1, 2]], [[2, 1, 2]])
    with pytest.raises(ma.InvalidInput, match="must leave a final boundary"):
        analysis.conditional_power([0.2, 0.5, 0.5])
    assert "Not computed" in str(analysis)
    assert analysis.table()["decision"] == ["continue", "continue"]


@pytest.mark.slow
def test_the_p_value_counts_the_trials_own_looks():
    trial = attrs.evolve(TRIAL, arms=1, alpha=0.3, stages=2)
    design, sizes = (
        ma.GroupSequential("pocock", drop=0).design(trial, n=3),
        [[2, 3], [2, 1], [2, 2]],
    )
    observed, rates = (
        design.look([[0, 1], [1, 1], [0, 2]], sizes, final_look=3),
        np.linspace(0, 1, 201),
    )
    assert observed.stages == (3,)
    tail = np.zeros((201, 201))
    for stages in itertools.product(*map(oracle.counts, sizes)):
        if (
            design.look(stages, sizes, final_look=3, withdrawn=None).statistics[0]
            >= observed.statistics[0] - 1e-9
        ):
            masses = stats.binom.pmf(np.array(stages)[..., None], np.array(sizes)[..., None], rates)
            tail += np.outer(*masses.prod(axis=0))
    assert observed.estimates()[0].p_value == pytest.approx(np.tril(tail).max(), abs=1e-4)


@pytest.mark.slow
def test_a_look_every_60_patients_that_stopped_at_44_deaths_in_124_against_57_in_125():
    fields = {"better": "lower", "p_ess": 0.6, "p_power": 0.6, "futility": "non-binding"}
    trial = ma.Trial(
        arms=1, alpha=0.025, beta=0.2, delta=0.2, timing=[60, 120, 180, 240, 300, 331], **fields
    )
    design = ma.GroupSequential(drop=0).design(trial, n=30)
    analysis = design.look([[14, 11], [14, 10], [13, 11], [16, 12]], [None] * 3 + [[35, 34]])
    (found,) = analysis.estimates(measure="risk_ratio")
    assert (analysis.decisions, found.repeated, found.events) == (("continue",), True, (57, 44))
    assert found.low < 0.55 < found.observed == pytest.approx(0.778, abs=5e-4)
    assert found.high > 1.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stages", "sizes", "options", "message"),
    [
        (GOING_ON, UNEVEN, {}, "this trial has 3 .if looks were added, give .* as final_look"),
        (GOING_ON, UNEVEN, {"final_look": 3}, "this trial has 3"),
        (
            GOING_ON[:2],
            [[30] * 3, [5] * 3],
            {},
            r"stages\[1\] must be left out, as look 1 was the fin",
        ),
        (
            GOING_ON,
            [*UNEVEN[:3], None],
            {"final_look": 4},
            r"sizes\[3\] must be given, as the plan",
        ),
        (GOING_ON, UNEVEN, {"final_look": 0}, "final_look must be"),
        (GOING_ON, UNEVEN, {"final_look": 4.5}, "final_look must be"),
        (GOING_ON, UNEVEN, {"final_look": True}, "final_look must be"),
        (GOING_ON, UNEVEN, {"final_look": 11}, "final_look must be at most 10"),
    ],
)
def test_bad_looks(stages, sizes, options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        pocock().look(stages, sizes, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ([[1] * 3] * 11, "a row for each look, up to 10"),
        ([[30] * 3, None], "must end at look 1"),
        ([[2] * 3] * 3 + [None], "the plan has no stage 4"),
    ],
)
def test_bad_sizes_to_simulate(sizes, message):
    with pytest.raises(ma.InvalidInput, match=message):
        pocock().simulate([0.2] * 3, sizes=sizes)


def test_other_designs_refuse_an_added_look_and_show_the_z_of_their_cuts():
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, stages=2), n=19, f1=2, e1=8, f2=6)
    with pytest.raises(ma.InvalidInput, match="final_look must be left out, or 2, for this exact"):
        design.look([[3, 7, 3]], final_look=3)
    row, *_ = design.look([[3, 7, 3]], final_look=2).history
    expected = ma.score_statistic(3, 19, [7, 11, 5], 19)
    assert [row[x] for x in ("z", "reject_z", "drop_z")] == pytest.approx(expected)
    assert (row["information"], row["alpha_spent"], row["reject_at"]) == (0.5, None, 8)


def test_a_hint_is_given_once():
    analysis = pocock(futility="non-binding").look([[3, 5, 1], [3, 4, 1], [3, 4, 1]])
    assert str(analysis).count("only came in late") == 1


def test_the_rules_say_what_happens_where_boundaries_overlap():
    design = ma.GroupSequential("pocock", drop=[0, 2.5]).design(TRIAL, n=10)
    analysis = design.look([[2, 5, 3], [2, 6, 3]])
    assert design.reject[1] < analysis.statistics[0] < 2.5
    assert analysis.decisions[0] == "reject"
    both = "An arm that meets both boundaries is rejected."
    assert both in design.rules()
    assert both not in pocock().rules()


def test_fixed_interims_that_overspend_are_not_said_to_keep_alpha():
    trial = attrs.evolve(TRIAL, alpha=0.001)
    design = ma.GroupSequential("haybittle-peto", drop=0).design(trial, n=10)
    assert design.max_fwer().value > 0.001
    assert "at most 0.001" not in " ".join(design.rules())


def test_given_boundaries_that_overspend_get_no_guarantee_while_an_arm_keeps_them():
    trial = attrs.evolve(TRIAL, alpha=0.025, stages=2)
    design = ma.GroupSequential().design(trial, n=5, reject=[2, 2])
    sizes = [[5, 5, 6]]
    each = oracle.counts(sizes[0])
    cuts = {y: design.look([[y, 0, 0]], sizes).history for y in range(6)}
    wins = [x for x in each if any(x[h["arm"]] >= (h["reject_count"] or 9) for h in cuts[x[0]])]
    error = stats.binom.pmf(wins, sizes[0], 0.5).prod(axis=1).sum()
    assert error > 0.025
    assert "NOT established" in design.look([[1, 3, 3]], sizes).guarantee
    assert "holds" not in design.look([[1, 3, 3]]).guarantee
    # The first arm leaves, but the boundary that it would have met at the end counts.
    late = ma.GroupSequential().design(trial, n=10, reject=[3, 2.2], drop=0)
    assert (
        "NOT established" in late.look([[3, 1, 5], [3, None, 5]], [None, [10, None, 11]]).guarantee
    )


def test_given_boundaries_stand_off_the_plan_but_for_a_final_one_that_must_rise():
    design = ma.GroupSequential().design(TRIAL, n=10, reject=[3, 2.5, 1.8], drop=None)
    sizes = [[9, 8, 11], [4, 5, 3], [8, 8, 7], [10, 6, 12]]
    analysis = design.look([[2, 2, 2], [1, 1, 1], [2, 2, 2], [2, 2, 2]], sizes, final_look=4)
    assert list(analysis.history["reject_z"][:6]) == [3, 3, 3, 3, 2.5, 2.5]
    assert min(analysis.reject_at) >= 1.8
    assert "Strong control is kept" in analysis.guarantee
    simulated = design.simulate([[p] * 3 for p in (0.1, 0.3, 0.5, 0.8)], sizes=sizes, seed=1)
    assert 0.05 < simulated.fwer.max() < TRIAL.alpha


def test_haybittle_and_peto_get_no_guarantee_where_small_arms_overspend():
    """By enumeration, this look alone has an FWER of 0.069."""
    trial = attrs.evolve(TRIAL, alpha=0.025)
    design = ma.GroupSequential("haybittle-peto", drop=None).design(trial, n=60)
    assert "NOT established" in design.look([[0, 0, 0]], [[60, 6, 6]]).guarantee
    assert "Strong control is kept" in design.look([[0, 0, 0]], [[60, 30, 30]]).guarantee


def test_a_look_that_reaches_or_overruns_the_plan_says_so():
    totals = pocock().look([[2, 4, 3], [4, 8, 8]], [[10] * 3, [20] * 3])
    assert "Look 2 is the final one: the control has had 30 patients" in " ".join(totals.notes)
    over = pocock().look(GOING_ON[:3], [None, None, [20] * 3])
    assert "40 patients, and 30 were planned" in " ".join(over.notes)
    assert not pocock().look(GOING_ON[:3]).notes


@pytest.mark.parametrize(
    ("drop", "expected"),
    [([0, None], [-0.1, 0, 0, None, None]), ([None, 0.5], [None, None, None, 0.5, 0.5])],
)
def test_a_look_beside_one_with_no_drop_has_the_nearer_rule(drop, expected):
    design = ma.GroupSequential(drop=drop).design(TRIAL, n=10)
    found = [design.look([[0, 3, 3]], [[n] * 3]).history[0]["drop_z"] for n in (9, 11, 15, 16, 21)]
    assert found == pytest.approx(expected)
