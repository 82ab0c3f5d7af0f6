"""Designs of one to five stages, against a plain enumeration written from the definitions."""

import collections
import itertools
import math
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multiarm as ma


class RandomCuts(ma.CutDesign):
    def cuts(self):
        rng, stay, reject = np.random.default_rng(self.seed), [], []
        for control, arm in self.schedule.looks:
            centre = np.arange(control + 1) * arm // control
            stay.append(centre + rng.integers(-1, 2, control + 1))
            reject.append(centre + rng.integers(1, 4, control + 1))
        if self.trial.stages <= 2:
            return stay[0], reject[0], reject[-1]
        return stay[:-1], reject[:-1], reject[-1]


class Random(ma.TestFamily):
    design_type, max_stages = RandomCuts, 5

    def ranges(self, space):
        return {"seed": range(1000)}


def every_trial(design, rates, drops=True):
    """{((decision, look) for each arm): chance}, by following every count of every stage."""
    trial, (control, arm) = design.trial, design.schedule
    stay, reject, final = design.cuts()
    if trial.stages <= 2:
        stay, reject = [stay], [reject]
    states, ends = {(0, (0,) * trial.arms): 1.0}, collections.defaultdict(float)

    def chance(size, x, p):
        return math.comb(size, x) * p**x * (1 - p) ** (size - x)

    def decide(look, total, own):
        if look == trial.stages - 1:
            return ("reject" if own >= final[total] else "accept", look)
        if trial.efficacy and own >= reject[look][total]:
            return ("reject", look)
        return ("drop", look) if trial.futility and drops and own < stay[look][total] else own

    for look in range(trial.stages):
        before, states = states, collections.defaultdict(float)
        for (had, arms), weight in before.items():
            for gain in range(control[look] + 1):
                options = [
                    [(own, 1.0)]
                    if isinstance(own, tuple)
                    else [
                        (decide(look, had + gain, own + x), chance(arm[look], x, p))
                        for x in range(arm[look] + 1)
                    ]
                    for own, p in zip(arms, rates[1:], strict=True)
                ]
                for chosen in itertools.product(*options):
                    now, chances = zip(*chosen, strict=True)
                    mass = weight * chance(control[look], gain, rates[0]) * math.prod(chances)
                    if ("reject", look) in now and not trial.separate:
                        now = tuple(x if isinstance(x, tuple) else ("open", look) for x in now)
                    if all(isinstance(x, tuple) for x in now):
                        ends[now] += mass
                    else:
                        states[had + gain, now] += mass
    return ends


def figures(design, rates):
    trial, looks = design.trial, design.schedule.looks
    found = collections.defaultdict(float)
    sizes, outcomes = collections.defaultdict(float), collections.defaultdict(float)
    for end, chance in every_trial(design, rates).items():
        psi = np.array([decision == "reject" for decision, _ in end])
        last = max(look for _, look in end)
        size = looks[last][0] + sum(looks[look][1] for _, look in end)
        early = last < trial.stages - 1
        events = {
            "fwp": psi.any(),
            "reject": psi,
            "reject_all": psi.all(),
            "ess": size,
            "stop_efficacy": early and psi.any(),
            "stop_futility": early and not psi.any(),
            "stop_by_stage": np.arange(trial.stages) == last,
        }
        for kind in ("reject", "drop"):
            rows = [[x == (kind, look) for x in end] for look in range(trial.stages)]
            events[f"{kind}_by_stage"] = np.array(rows)
        for name, event in events.items():
            found[name] = found[name] + chance * event
        sizes[size] += chance
        outcomes[tuple(psi.astype(int).tolist()), tuple(look + 1 for _, look in end)] += chance
    nulls = trial.true_nulls(np.array(rates))
    for end, chance in every_trial(design, rates, drops=not trial.non_binding).items():
        found["fwer"] += chance * any(x[0] == "reject" for x in itertools.compress(end, nulls))
    return found, sizes, outcomes


@st.composite
def cases(draw):
    stages, arms = draw(st.integers(1, 5)), draw(st.integers(1, 3))
    timing = np.cumsum([draw(st.integers(2, 3)) for _ in range(stages)])
    trial = ma.Trial(
        arms=arms,
        alpha=0.2,
        beta=0.3,
        delta=0.4,
        p_ess=0.3,
        stages=stages,
        timing=timing if arms < 3 else None,
        ratio=draw(st.sampled_from([1, 2] if arms == 1 else [1])),
        efficacy=draw(st.sampled_from([True, True, False])),
        futility=draw(st.sampled_from([True, False, "non-binding"])),
        stopping=draw(st.sampled_from(["simultaneous", "separate"])),
    )
    n = 1 if arms == 3 and stages > 3 else 2
    rates = [draw(st.sampled_from([0, 0.3, 0.3, 0.6, 0.6, 1])) for _ in range(arms + 1)]
    return Random().design(trial, n=n, seed=draw(st.integers(0, 999))), rates


@pytest.mark.slow
@settings(max_examples=60)
@given(cases())
def test_every_figure_is_that_of_a_plain_enumeration(case):
    design, rates = case
    oc, (expected, sizes, outcomes) = design.evaluate(rates), figures(design, rates)
    for name, value in expected.items():
        assert getattr(oc, name) == pytest.approx(value, abs=1e-12), name
    for size in sizes.keys() | oc.sample_size.keys():
        assert oc.sample_size[size] == pytest.approx(sizes[size], abs=1e-12)
    for key in outcomes.keys() | oc.outcomes.keys():
        assert oc.outcomes[key] == pytest.approx(outcomes[key], abs=1e-12)


TRIAL = ma.Trial(arms=2, alpha=0.2, beta=0.3, delta=0.4, p_ess=0.3, stages=4)


@pytest.mark.parametrize("options", [{}, {"stopping": "separate", "futility": "non-binding"}])
def test_simulation_through_the_rule_agrees(options):
    design, rates = Random().design(attrs.evolve(TRIAL, **options), n=9, seed=1), [0.4, 0.4, 0.5]
    exact, found = design.evaluate(rates), design.simulate(rates, 40_000, seed=1)
    for name in ("fwp", "fwer", "ess", "reject_by_stage", "drop_by_stage", "stop_by_stage"):
        gap = np.abs(getattr(found, name) - getattr(exact, name))
        assert (gap <= 4.5 * getattr(found.se, name) + 1e-4).all(), name


@pytest.mark.parametrize("margin", [0, 0.1, -0.1])
def test_the_worst_cases_bound_every_point(margin):
    design = Random().design(attrs.evolve(TRIAL, stages=3, margin=margin), n=6, seed=3)
    worst, least = design.max_fwer(), design.min_power()
    assert (worst.method, worst.certified, least.certified) == ("proof", True, True)
    assert design.evaluate(np.random.default_rng(0).random((300, 3))).fwer.max() <= worst.bound
    line = [design.trial.alternative_rates(p) for p in np.linspace(0, 0.6, 100)]
    assert design.evaluate(line).fwp.min() == pytest.approx(least.value, abs=1e-3)
    assert design.evaluate(line).fwp.min() >= least.bound


class ByItsTrial(RandomCuts):
    def cuts(self):
        assert self.trial.better == "higher"
        return super().cuts()


def test_a_bad_outcome_gives_the_familys_class_whose_rule_sees_successes():
    family = type("Family", (Random,), {"design_type": ByItsTrial})()
    bad = family.design(attrs.evolve(TRIAL, better="lower", p_ess=0.7), n=4, seed=2)
    good = family.design(TRIAL, n=4, seed=2)
    assert (type(bad), bad.trial.better, bad.boundaries()) == (
        ByItsTrial,
        "lower",
        good.boundaries(),
    )
    assert np.array_equal(bad.cuts()[2], good.cuts()[2])
    assert bad.evaluate([0.7, 0.4, 0.6]).fwp == pytest.approx(good.evaluate([0.3, 0.6, 0.4]).fwp)
    fisher = ma.Fisher().design(attrs.evolve(bad.trial, stages=2), n=6, f1=0, alpha1=0.05)
    assert isinstance(pickle.loads(pickle.dumps(fisher)), ma.FisherDesign)


def test_what_presumes_two_stages_names_its_successor():
    with pytest.raises(ma.InvalidInput, match="use schedule"):
        _ = Random().design(TRIAL, n=4, seed=2).sizes
    with pytest.raises(ma.InvalidInput, match="stages must be at most 2 for the Fisher"):
        ma.Fisher().design(TRIAL, n=4, f1=0, alpha1=0.05)
