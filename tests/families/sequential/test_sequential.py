"""The group sequential family's spending functions, calibration, files and refusals."""

import json
import math
import pickle

import attrs
import numpy as np
import pytest
from scipy import stats

import multiarm as ma
from multiarm.kernels import pools, sequential
from multiarm.kernels.paths import Group

TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
ONE_ARM = attrs.evolve(TRIAL, arms=1, alpha=0.05, futility="non-binding")


def attainable(design, look):
    control, arm = design.schedule.looks[look]
    counts = np.ogrid[: control + 1, : arm + 1]
    return ma.score_statistic(counts[0], control, counts[1], arm, -design.trial.margin).ravel()


def error_by_look(design, points=200):
    """The FWER so far at many control rates, as ``[rate, look]``."""
    trial, found = design.trial, []
    rates = [trial.null_rates(p) for p in np.sin(np.linspace(0, np.pi / 2, points)) ** 2]
    for looks in range(1, trial.stages + 1):
        reject = [*design.reject[:looks]] + [None] * (trial.stages - looks)
        so_far = ma.Spending().design(trial, n=design.n, reject=reject, drop=design.drop)
        found.append(so_far.evaluate(rates).fwer)
    return np.column_stack(found)


@pytest.mark.parametrize(
    ("spending", "share"),
    [
        (("hwang-shih-decani", -4), lambda t: (1 - math.exp(4 * t)) / (1 - math.exp(4))),
        (("hwang-shih-decani", 0), lambda t: t),
        (["kim-demets", 1.5], lambda t: t**1.5),
    ],
)
def test_each_function_is_kept_to_and_nearly_used_up(spending, share):
    design = ma.GroupSequential(spending, drop=0).design(TRIAL, n=20)
    allowed = np.array([0.1 * share(t) for t in (1 / 3, 2 / 3, 1)])
    spent = error_by_look(design, 60).max(axis=0)
    assert (spent <= allowed).all()
    assert (spent > 0.75 * allowed).all()


def test_haybittle_and_peto_use_three_at_any_interim():
    design = ma.GroupSequential("haybittle-peto", drop=None).design(TRIAL, n=20)
    assert design.reject[:2] == (3, 3)
    below = max(z for z in attainable(design, 2) if z < design.reject[2] - 1e-8)
    laxer = ma.Spending(drop=None).design(TRIAL, n=20, reject=[3, 3, below])
    assert design.max_fwer().bound <= 0.1 < laxer.max_fwer().value
    history = design.look([[2, 3, 4]], sizes=[[9, 8, 11]]).history
    assert list(history["reject_z"]) == [3, 3]


def test_beta_spending_gives_the_reference_values():
    family = ma.GroupSequential(("hwang-shih-decani", -4), drop=("kim-demets", 2))
    design = family.design(ONE_ARM, n=20)
    assert design.reject == pytest.approx([2.8786, 2.3094, 1.7134], abs=1e-4)
    assert design.drop == pytest.approx([-0.3541, 0.8944], abs=1e-4)
    assert design.min_power().value == pytest.approx(0.8334, abs=1e-4)


@pytest.mark.parametrize("options", [{"ratio": 2}, {"margin": 0.1}, {"futility": True}], ids=str)
def test_each_drop_is_the_highest_that_keeps_to_the_function(options):
    trial = attrs.evolve(ONE_ARM, **options)
    design = ma.GroupSequential(drop="pocock").design(trial, n=15)
    rates = [trial.alternative_rates(p) for p in np.linspace(*trial.power_range, 50)]
    for look in range(2):

        def dropped(z, look=look):
            drop = [*design.drop[:look], z, None][:2]
            other = ma.Spending().design(trial, n=15, reject=design.reject, drop=drop)
            return other.evaluate(rates).drop_by_stage.sum(axis=(1, 2)).max()

        above = min(z for z in attainable(design, look) if z > design.drop[look] + 1e-8)
        allowed = 0.2 * math.log1p((math.e - 1) * (look + 1) / 3)
        assert dropped(design.drop[look]) <= allowed < dropped(above)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1, "2/3"])
def test_pooled_calibration_holds_at_every_rate_and_wastes_little(ratio):
    trial = attrs.evolve(TRIAL, arms=3, alpha=0.025, ratio=ratio, futility=False)
    design = ma.GroupSequential("pocock", step_down=False).design(trial, n=105)
    assert design.calculator.pooled
    spent = error_by_look(design, 80).max(axis=0)
    allowed = 0.025 * np.log1p((math.e - 1) * np.array([1, 2, 3]) / 3)
    assert (spent <= allowed).all()
    assert (spent > 0.9 * allowed).all()
    assert spent[-1] <= design.max_fwer().bound


@pytest.mark.slow
def test_pooled_boundaries_for_unlike_arms_keep_alpha_on_the_whole_tree():
    design = ma.GroupSequential("pocock", drop=0.3).design(attrs.evolve(TRIAL, arms=3), n=18)
    control, arms = (15, 14, 13, 16), [(8, 7, 9, 6), (30, 25, 28, 33), (15, 13, 16, 15)]
    found, p = design.boundaries_at(control, arms, True), np.sin(np.linspace(0, 1.57, 45)) ** 2
    for nulls in ([0, 1, 2], [0, 1], [1, 2], [0], [1]):
        groups = [Group(arms[k], found[k].cuts.remaining(len(nulls)), p) for k in nulls]
        whole = sequential.Control(control, p, pools.WHOLE)
        assert 0.07 < sequential.any_rejected(whole, groups).sum(axis=1).max() <= 0.1


def test_no_boundary_is_below_that_of_a_single_test():
    trial = attrs.evolve(ONE_ARM, futility=True)
    floored = ma.GroupSequential(drop=[1, 1.5]).design(trial, n=12)
    released = ma.Spending(drop=[1, 1.5]).design(trial, n=12)
    assert released.reject[-1] < floored.reject[-1] == pytest.approx(stats.norm.isf(0.05))


def test_spending_is_a_preset():
    preset = ma.GroupSequential("pocock", drop=0, step_down=False, adaptive=True)
    one, other = (x.design(TRIAL, n=10) for x in (preset, ma.Spending("pocock")))
    assert one.boundaries() == other.boundaries()
    data = {"stages": [[2, 5, 3], [2, 8, 4]], "sizes": [[9, 11, 10], [12, 10, 9]]}
    assert one.look(**data).reject_at == other.look(**data).reject_at


def test_a_subclass_of_spending_may_say_what_is_allowed():
    class Even(ma.Spending):
        def allowed(self, space, level):
            return [level / 3, 2 * level / 3, level]

    listed = ma.Spending([0.1 / 3, 0.2 / 3, 0.1])
    assert Even().design(TRIAL, n=10).reject == listed.design(TRIAL, n=10).reject


@pytest.mark.parametrize(
    ("family", "version"),
    [
        (ma.Spending("pocock"), 3),
        (ma.Spending(("kim-demets", 2)), 4),
        (ma.GroupSequential("haybittle-peto", drop=("hwang-shih-decani", -2)), 4),
    ],
    ids=repr,
)
def test_a_design_is_saved_whole_in_the_oldest_format_that_holds_it(family, version, tmp_path):
    design = family.design(attrs.evolve(TRIAL, better="lower", p_ess=0.6), n=8)
    design.save(tmp_path / "design.json")
    assert json.loads((tmp_path / "design.json").read_text())["format_version"] == version
    data = {"stages": [[5, 3, 4]], "sizes": [[9, 7, 8]]}
    first = design.look(**data)
    for copy in (ma.load(tmp_path / "design.json"), pickle.loads(pickle.dumps(design))):
        assert (copy, copy.family, copy.step_down) == (design, family, design.step_down)
        assert copy.look(**data).reject_at == first.reject_at


class Falling(ma.GroupSequential):
    @staticmethod
    def statistic(control, control_size, arm, arm_size):
        return control - arm


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ma.GroupSequential(adaptive=True), "step_down must be False"),
        (lambda: ma.GroupSequential("kim-demets"), r"\('kim-demets', rho\)"),
        (lambda: ma.GroupSequential(("pocock", 2)), "spending must be"),
        (lambda: ma.GroupSequential(("kim-demets", 0)), "rho above 0"),
        (lambda: ma.GroupSequential(("hwang-shih-decani", "steep")), "spending must be"),
        (lambda: ma.GroupSequential(("hwang-shih-decani", -900)), "within 40 of 0"),
        (lambda: ma.GroupSequential(drop="haybittle-peto"), "drop must be"),
        (lambda: ma.GroupSequential(step_down="yes"), "step_down must be"),
        (
            lambda: ma.GroupSequential(drop="pocock").design(attrs.evolve(TRIAL, stages=1), n=9),
            "drop must be left out, as stages=1",
        ),
        (lambda: ma.GroupSequential().design(TRIAL, n=5, spent=[0.1]), "3 values"),
        (lambda: Falling(drop=None).design(TRIAL, n=5), "must not fall"),
        (lambda: Falling(drop=None).design(TRIAL, n=500), "must not fall"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ma.InvalidInput, match=message):
        make()
