"""Trials of three stages and more that depart from their plan at every look."""

import itertools
import json
import zlib
from pathlib import Path

import attrs
import numpy as np
import oracle
import pytest
from scipy import stats

import multiarm as ma
from multiarm.conduct.replanning import false_rejections, fit
from multiarm.kernels import pools, sequential
from multiarm.kernels.paths import Group

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.3, stages=3)
WITNESSES = json.loads((Path(__file__).parents[1] / "data" / "stages.json").read_text())


def witness(index):
    found = WITNESSES[index]
    *reject, final = found["reject"]
    trial, stay = ma.Trial(**found["trial"]), found["stay"][: len(reject)]
    return ma.Tailored().design(trial, n=found["n"], stay=stay, reject=reject, final=final)


def spending(n, **fields):
    return ma.Spending("pocock").design(attrs.evolve(TRIAL, **fields), n=n)


class LeadDesign(ma.CutDesign):
    def cuts(self):
        *interims, last = (np.arange(control + 1) for control, _ in self.schedule.looks)
        return [x + self.keep for x in interims], [x + self.lead for x in interims], last + self.end


class Lead(ma.TestFamily):
    design_type, max_stages = LeadDesign, 5

    def ranges(self, space):
        return dict.fromkeys(("keep", "lead", "end"), range(-9, 9))


def look(design, stages, sizes, withdrawn=None):
    """Analyse rows in which an arm that has left has a size of 0."""
    counts, patients = (np.where(sizes, rows, None).tolist() for rows in (stages, sizes))
    return design.look(counts, patients, withdrawn=withdrawn)


def worst_error(design, rates, choices, sizes, stages=(), withdrawn=None):
    """The chance of a false rejection at each row of rates, if every choice is the worst one.

    ``sizes`` ends with the stage to come. After it, any of that look's ``choices`` of sizes may be
    taken. A size of 0 withdraws an arm, and any other overrules a non-binding drop.
    """
    trial, total, number = design.trial, 0, len(sizes)
    nulls, outcomes = trial.true_nulls(rates), list(oracle.counts(sizes[-1]))
    masses = stats.binom.pmf(np.array(outcomes)[:, None], sizes[-1], rates).prod(axis=2)
    for counts, mass in zip(outcomes, masses, strict=True):
        analysis = look(design, [*stages, counts], sizes, withdrawn)
        words = np.array(analysis.decisions)
        error, going = (nulls & (words == "reject")).any(axis=1), words == "continue"
        able = going.copy()
        if trial.non_binding and (trial.separate or "reject" not in words):
            able |= (words == "drop") & (np.array(analysis.stages) == number)
        later = {tuple(np.multiply(x, [1, *able])) for x in choices[0]} if choices else ()
        for row in (row for row in later if any(row[1:])):
            left = {k: number for k in range(1, len(row)) if going[k - 1] and not row[k]}
            rest = choices[1:], [*sizes, row], [*stages, counts], (withdrawn or {}) | left
            error = np.maximum(error, worst_error(design, rates, *rest))
        total = total + mass * error
    return total


def every_rate(arms):
    return np.array(list(itertools.product(np.linspace(0, 1, 11), repeat=arms + 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "n", "choices"),
    [
        ({"arms": 1}, 2, [[(2, 2), (1, 3)], [(2, 2), (3, 1)]]),
        (
            {"futility": "non-binding", "stopping": "separate"},
            1,
            [[(1, 1, 1), (1, 2, 0)], [(1, 1, 1), (1, 0, 3)]],
        ),
    ],
)
def test_later_choices_cannot_raise_the_plans_error_at_any_rate(fields, n, choices):
    design = Lead().design(attrs.evolve(TRIAL, alpha=0.45, **fields), n=n, keep=0, lead=2, end=1)
    rates = every_rate(design.trial.arms)
    found = worst_error(design, rates, choices, [choices[0][0]])
    on_edge = np.where(design.trial.true_nulls(rates), rates[:, :1], 0)
    planned = design.evaluate(np.column_stack([rates[:, 0], on_edge])).fwer
    assert (found <= planned + 1e-8).all()
    # The plan is among the choices, so there is no room for any of them to do worse.
    equal = np.ptp(rates, axis=1) == 0
    assert found[equal] == pytest.approx(planned[equal], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "n", "first", "choices"),
    [
        (
            {"arms": 1, "margin": 0.1, "better": "lower", "futility": "non-binding"},
            2,
            (3, 2),
            [[(1, 2), (2, 1)], [(1, 2), (2, 1)]],
        ),
        ({}, 1, (2, 1, 2), [[(1, 2, 1), (2, 0, 2)], [(2, 1, 1), (1, 3, 0)]]),
    ],
)
def test_no_choices_break_alpha_after_a_first_stage_off_the_plan(fields, n, first, choices):
    design = spending(n, alpha=0.35, **fields)
    found = worst_error(design, every_rate(design.trial.arms), choices, [first])
    assert 0.2 < found.max() <= 0.35 + 1e-8


def power(design, sizes, rates, trials=200):
    """One arm's power at three stages, and its standard error.

    It is exact with the last stage as planned. What that stage's own sizes change is sampled.
    """
    total = 0
    for counts in oracle.counts(sizes[0]):
        if (mass := oracle.chance(sizes[0], counts, rates)) > 1e-6:
            total += mass * design.look([counts], sizes[:1]).conditional_power(rates, sizes[1])[0]
    changes = np.zeros(trials)
    draws = np.random.default_rng(1).binomial(sizes[:2], rates, (trials, 2, 2))
    for index, stages in enumerate(draws.tolist()):
        if not (analysis := design.look(stages, sizes[:2])).stopped:
            other, planned = (analysis.conditional_power(rates, x)[0] for x in (sizes[2], None))
            changes[index] = other - planned
    return total + changes.mean(), stats.sem(changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "reference"),
    [
        ([(17, 17), (18, 16), (16, 18)], 0.795),
        ([(18, 16), (16, 18), (18, 17)], 0.795),
        ([(17, 17), (19, 18), (18, 19)], 0.809),
        ([(16, 17)] * 3, 0.787),
        ([(17, 16)] * 3, 0.763),
    ],
)
def test_missed_sizes_cost_no_more_power_than_the_reference(sizes, reference):
    found, se = power(witness(1), sizes, [0.2, 0.45])
    assert se < 0.0025
    assert reference - 0.0005 - 2 * se < found < 0.82


def off_the_plan(design):
    """Counts and sizes with which every arm stays between its boundaries to the last look."""
    trial, random, stages, sizes = design.trial, np.random.default_rng(3), [], []
    for control, arm in zip(*design.schedule, strict=True):
        sizes.append(np.array([control] + [arm] * trial.arms) + [1, -1, 2][: trial.arms + 1])
        counts = np.round(sizes[-1] * trial.p_ess).astype(int)
        while len(sizes) < trial.stages:
            if set(design.look([*stages, counts], sizes).decisions) == {"continue"}:
                break
            counts = random.binomial(sizes[-1], trial.alternative_rates())
        stages.append(counts)
    return stages, sizes


KINDS = {
    "tailored": lambda: witness(0),
    "four stages": lambda: witness(2),
    "five stages": lambda: spending(4, stages=5, alpha=0.2, arms=1),
    "a user's cuts": lambda: Lead().design(TRIAL, n=6, keep=0, lead=5, end=5),
    "timing and ratio": lambda: spending(8, timing=[2, 3, 7], ratio="1/2"),
    "margin and lower": lambda: spending(7, margin=0.1, better="lower", p_ess=0.6),
    "no early stop": lambda: spending(6, efficacy=False, futility="non-binding"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_later_look_never_revises_an_earlier_one(kind):
    design = KINDS[kind]()
    stages, sizes = off_the_plan(design)
    whole = list(KINDS[kind]().look(stages, sizes).history)
    assert len(whole) == design.trial.stages * design.trial.arms
    for held in range(1, design.trial.stages):
        history = list(design.look(stages[:held], sizes[:held]).history)
        assert history == whole[: len(history)]
    # The last look decides by the counts that it shows.
    for count in range(sizes[-1][1] + 1):
        stages[-1][1] = count
        final = design.look(stages, sizes)
        cut, events = final.reject_counts[0], final.events[1]
        reached = cut is not None and design.trial.sign * (events - cut) >= 0
        assert final.decisions[0] == ("reject" if reached else "accept")


@pytest.mark.slow
def test_the_result_depends_only_on_the_saved_design_and_the_data(tmp_path):
    design = spending(7)
    stages, sizes = off_the_plan(design)
    design.save(tmp_path / "design.json")
    design.simulate([0.3, 0.5, 0.5], 30, seed=1, sizes=sizes)
    design.look(stages, sizes, withdrawn={2: 1})
    design.look(stages, [sizes[0], sizes[1] + 1, sizes[2]])
    used, fresh = (x.look(stages, sizes) for x in (design, ma.load(tmp_path / "design.json")))
    assert (used, list(used.history)) == (fresh, list(fresh.history))


def conditional_power_by_looks(design, stages, sizes, coming, rates):
    """Put each outcome of the ``coming`` stage to the design, and then those of planned stages."""
    total, number = 0, len(stages) + 1
    for counts in oracle.counts(coming):
        so_far = [*stages, counts], [*sizes, coming]
        words = np.array(look(design, *so_far).decisions)
        found = words == "reject"
        if "continue" in words:
            control, arm = (each[number] for each in design.schedule)
            planned = [control, *arm * (words == "continue")]
            found = conditional_power_by_looks(design, *so_far, planned, rates)
        total = total + oracle.chance(coming, counts, rates) * found
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "coming"), [({}, [1, 3, 2]), ({"stopping": "separate", "stages": 4}, [1, 2, 1])]
)
def test_conditional_power_at_the_first_of_several_interims(fields, coming):
    design = Lead().design(attrs.evolve(TRIAL, **fields), n=1, keep=0, lead=2, end=2)
    stages, sizes, rates = [[0, 1, 0]], [[1, 1, 1]], [0.3, 0.7, 0.6]
    expected = conditional_power_by_looks(design, stages, sizes, coming, rates)
    assert expected.min() > 0.05
    assert design.look(stages).conditional_power(rates, coming) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arms", "sizes"), [(1, [(3, 2), (1, 2), (2, 1)]), (2, [(2, 1, 2), (1, 2, 1), (1, 1, 1)])]
)
def test_a_simulation_at_other_sizes_analyses_each_trial_as_a_look_does(arms, sizes):
    design = Lead().design(attrs.evolve(TRIAL, arms=arms, alpha=0.4), n=1, keep=0, lead=2, end=1)
    rates = np.array([[0.5, 0.5, 0.4][: arms + 1]])
    exact = worst_error(design, rates, [[row] for row in sizes[1:]], sizes[:1])
    found = design.simulate(rates, 50_000, seed=1, sizes=sizes)
    assert exact > 0.1
    assert found.fwer == pytest.approx(exact, abs=4 * found.se.fwer[0])


@pytest.mark.slow
@pytest.mark.parametrize("stages", [2, 3])
def test_an_unbalanced_stage_costs_little_power_far_from_a_rate_of_a_half(stages):
    trial = attrs.evolve(TRIAL, arms=1, alpha=0.025, stages=stages)
    design = ma.Spending().design(trial, n=80, reject=[3.7, 2.5, 2.0][-stages:])
    interim, rates = design.look([[4, 8]]), [0.05, 0.12]
    planned, unbalanced = (interim.conditional_power(rates, x)[0] for x in (None, [72, 88]))
    assert unbalanced > planned - 0.04 > 0.4


@pytest.mark.slow
def test_a_trial_too_large_to_keep_its_paths_holds_its_error_and_its_floors(monkeypatch):
    monkeypatch.setattr(false_rejections, "_KEPT_PATHS", 0)
    design, sizes = spending(5, alpha=0.45), [[5, 7, 3]]
    record = design.look([[1, 3, 2]], sizes).record
    plans = [record.plan(arm) for arm in (1, 2)]
    for schedule, cuts in plans:
        control, arm = schedule.cumulative
        lead = cuts.reject[-1] / arm - np.arange(control + 1) / control
        assert (lead > 0).all()
    found = design.simulate(
        [[p] * 3 for p in (0.2, 0.5)], 20_000, seed=1, sizes=[*sizes, None, None]
    )
    assert 0.35 < found.fwp.max() < 0.45 + 3 * found.se.fwp.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arms", "stages", "n", "sizes", "released"),
    [
        (1, 3, 75, [74, 77], 1009866726),
        (1, 5, 30, [28, 29], 3876219084),
        (2, 5, 12, [10, 11, 12], 3725821985),
        (2, 3, 40, [38, 39, 40], 2582303887),
    ],
)
def test_every_final_cut_is_the_one_that_was_released(arms, stages, n, sizes, released):
    """A change of 1e-9 in what a walk leaves out moves some of them."""
    plan = spending(n, arms=arms, stages=stages).look([[0] * len(sizes)], [sizes]).record.plan(1)
    assert zlib.crc32(str(plan.cuts.reject[-1].tolist()).encode()) == released


def errors_to_come(record, held, arms):
    """By the whole tree, the chance that one of some arms is rejected after so many looks."""
    rates, so_far, groups = np.linspace(0, 1, 41), record.successes[:held].sum(axis=0), []
    for arm in arms:
        schedule, cuts = record.plan(arm)
        later = schedule.after(held)
        groups.append(Group(later.arm, cuts.after(held, so_far[0], so_far[arm], later), rates))
    control = sequential.Control(later.control, rates, pools.WHOLE)
    return sequential.any_rejected(control, groups).sum(axis=1)


@pytest.mark.slow
def test_a_fit_from_pooled_paths_keeps_its_limits_over_six_looks(monkeypatch):
    monkeypatch.setattr(fit, "_UNPOOLED", 0)
    design, stages, sizes = spending(3, stages=6), [[1, 2, 1], [1, 2, 2]], [[4, 3, 2], [2, 4, 3]]
    first, second = (design.look(stages[:held], sizes[:held]).record for held in (1, 2))
    assert 0.09 < errors_to_come(first, 0, [1, 2]).max() <= 0.1
    for arms in ([1], [2], [1, 2]):
        planned, fitted = (errors_to_come(record, 1, arms) for record in (first, second))
        assert (fitted <= planned + 1e-4).all()
        assert fitted.max() > 0.7 * planned.max()


@pytest.mark.slow
def test_a_trial_with_looks_after_400_600_and_948_patients():
    fields = {"arms": 1, "alpha": 0.025, "better": "lower", "p_ess": 0.1, "p_power": 0.1}
    trial = attrs.evolve(TRIAL, delta=0.05, timing=[400, 600, 948], **fields)
    design = ma.Spending().design(trial, n=200, reject=[3.3, 2.6, 2.0], drop=[0, 0])
    first = design.look([[32, 17]], [[205, 195]])
    second = design.look([[32, 17], [20, 10]], [[205, 195], [102, 100]])
    assert (first.decisions, second.decisions) == (("continue",), ("reject",))
    # The normal boundary of 2.6 is crossed by 28 events of 295 against 52 of 307.
    assert second.reject_counts[0] == pytest.approx(28, abs=1)


def test_the_two_stage_hooks_for_other_sizes_are_refused():
    class Hooked(LeadDesign):
        def realised_interim(self, stage1, sizes1):
            return self.interim_rule(stage1[None])

    family = type("HookedLead", (Lead,), {"design_type": Hooked})()
    with pytest.raises(ma.InvalidInput, match="must be 1 or 2 for Hooked, which overrides"):
        family.design(TRIAL, n=6, keep=0, lead=5, end=5).look([[1, 2, 2]])


@pytest.mark.parametrize(
    ("stages", "options", "message"),
    [
        ([[1, 2, 2]] * 4, {}, "a row for each stage so far, of which this trial has 3"),
        ([[1, 2, 2]] * 2, {"sizes": [[6, 6, 6]]}, "a row for each of the 2 stages given"),
        ([[1, 2, 2], [1, 2, None]], {}, r"withdrawn=\{2: 1\}"),
        ([[1, 2, 2]] * 2, {"withdrawn": [2]}, "must give the look after which arm 2 left"),
        ([[1, 2, 2]], {"withdrawn": {2: 2}}, "here at most 1"),
        ([[1, 2, 0], [1, 2, 2]], {}, "arm 2 left at look 1; got 2. Futility is binding"),
    ],
)
def test_data_that_cannot_have_come_from_the_design(stages, options, message):
    with pytest.raises(ma.InvalidInput, match=message):
        Lead().design(TRIAL, n=6, keep=0, lead=5, end=5).look(stages, **options)
