"""Saving and loading."""

import json
import os
import pickle
from fractions import Fraction
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings
from strategies import EASY, designs

import multiarm as ma
from multiarm.testing import samples

SAVED = Path(__file__).parents[1] / "data" / "saved"
DESIGN = ma.Fisher().design(ma.Trial(arms=2, **EASY), n=6, alpha1=0.05, beta1=0.1)


@pytest.fixture
def path(tmp_path):
    DESIGN.save(tmp_path / "design.json")
    return tmp_path / "design.json"


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 3)
@given(design=designs())
def test_round_trip(tmp_path, design):
    design.save(tmp_path / "design.json")
    p = design.trial.alternative_rates()
    for copy in (ma.load(tmp_path / "design.json"), pickle.loads(pickle.dumps(design))):
        assert (copy, copy.family, copy.control) == (design, design.family, design.control)
        assert copy.evaluate(p).table() == design.evaluate(p).table()


@pytest.mark.parametrize(
    ("name", "parameters", "fwp", "ess", "reject_at"),
    [
        (
            "fisher-v1",
            {"n": 39, "alpha1": 0.07, "beta1": 0.17},
            0.893287320076,
            158.430564433695,
            8,
        ),
        ("binomial-v1", {"n": 37, "f1": 2, "e1": 11, "f2": 7}, 0.826947236168, 190.349474544813, 8),
    ],
)
def test_released_files_still_load(name, parameters, fwp, ess, reject_at):
    # These files stand for users' own: never write them again.
    design = ma.load(SAVED / f"{name}.json")
    oc = design.evaluate([0.7, 0.85, 0.85])
    assert design.parameters == parameters
    assert (oc.fwp, oc.ess) == pytest.approx((fwp, ess), abs=1e-9)
    final = design.final([27, 33, 25], [26, 34, None])
    assert (final.decisions, final.reject_at[0]) == (("reject", "drop"), reject_at)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fwer", "power"),
    [
        ("spending-pocock-v3", 0.099246, 0.832004),
        ("spending-given-v3", 0.052441, 0.752420),
        ("spending-options-v3", 0.099837, 0.798045),
        ("tailored-three-stages-v3", 0.099964, 0.800132),
        ("fisher-floor-v3", 0.087287, 0.800085),
        ("sequential-default-v4", 0.095933, 0.817021),
        ("sequential-optimal-v4", 0.099323, 0.848237),
        ("sequential-beta-v4", 0.099126, 0.938759),
        ("sequential-haybittle-v4", 0.096311, 0.894837),
        ("sequential-adaptive-v4", 0.089238, 0.873617),
        ("sequential-seven-looks-v4", 0.079101, 0.754731),
        ("tailored-tempered-v4", 0.099734, 0.800265),
    ],
)
def test_files_of_later_formats_load(name, fwer, power):
    # Loading also checks the decisions against the file's digest of them.
    design = ma.load(SAVED / f"{name}.json")
    found = (design.max_fwer().value, design.min_power().value)
    # Past three stages the control's paths may be pooled.
    assert found == pytest.approx((fwer, power), abs=2e-6 if design.trial.stages <= 3 else 5e-5)


def test_a_loaded_fisher_design_uses_the_saved_boundaries(path, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("boundaries were computed again")

    for name in ("tails", "final_boundaries", "futility_boundary"):
        monkeypatch.setattr(f"multiarm.families.fisher.rule.{name}", refuse)
    assert ma.load(path).final([2, 4, 1], [1, 5, None]) == DESIGN.final([2, 4, 1], [1, 5, None])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_files_from_windows_editors(path, encoding):
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert ma.load(path) == DESIGN


def test_reformatting_changes_nothing(path):
    path.write_text(
        json.dumps(json.loads(path.read_text(), parse_int=float), indent=4, sort_keys=True)
    )
    assert ma.load(str(path)) == DESIGN


def set_in(*keys, to):
    def change(document):
        for key in keys[:-1]:
            document = document[key]
        document[keys[-1]] = to

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (set_in("format_version", to=5), "format version 5, which is newer"),
        (set_in("format", to="other"), "not a multiarm design"),
        (
            set_in("family", "name", to="os.system"),
            "needs the family 'os.system', which is not installed",
        ),
        (
            set_in("control", "name", to="bayes"),
            "needs the control 'bayes', which is not installed",
        ),
        (set_in("boundaries", "e2", "1", 3, 3, to=0), "inconsistent: its checksum"),
        (set_in("trial", "alpha", to=0.1), "inconsistent: its checksum"),
        (set_in("trial", "alpha", to=15), "inconsistent: alpha must be"),
        (
            set_in("parameters", "n", to=7),
            r"inconsistent: e1 must be whole numbers in the shape \(22,\)",
        ),
        (set_in("boundaries", "e2", "2", 0, to=[1]), r"inconsistent: e2\[2\]"),
        (set_in("boundaries", to=[]), "inconsistent"),
        (set_in("family", to=None), "inconsistent"),
        (set_in("family", "settings", to={"x": 1}), "inconsistent"),
        (lambda document: document.pop("boundaries"), "incomplete: boundaries missing"),
    ],
)
def test_the_cause_is_named(path, change, cause):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ma.InvalidInput, match=cause):
        ma.load(path)


@pytest.mark.parametrize(
    ("share", "cause"), [(0, "empty"), (0.01, "truncated"), (0.5, "truncated"), (0.99, "truncated")]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_truncated_files(path, share, cause, encoding):
    data = path.read_text().encode(encoding)
    path.write_bytes(data[: int(len(data) * share)])
    with pytest.raises(ma.InvalidInput, match=cause):
        ma.load(path)


def test_a_changed_rule_is_noticed(tmp_path, monkeypatch):
    ma.ExactBinomial().design(DESIGN.trial, n=6, f1=0, e1=4, f2=3).save(tmp_path / "design.json")
    monkeypatch.setattr(ma.ExactBinomial, "statistic", staticmethod(lambda x, m, y, n: y - x + 1))
    with pytest.raises(ma.InvalidInput, match="decides differently"):
        ma.load(tmp_path / "design.json")


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ma.InvalidInput, match="No space left"):
        ma.Fisher().design(DESIGN.trial, n=5, alpha1=0.05, beta1=0.1).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_pickled_result_can_resume():
    result, criterion = ma.optimise(DESIGN.trial), ma.WeightedSize(0, 1, 0)
    copy = pickle.loads(pickle.dumps(result))
    assert pickle.loads(pickle.dumps(result.summary())) == copy.summary()
    assert copy.best(criterion).design == result.best(criterion).design


def test_missing_paths(tmp_path):
    with pytest.raises(ma.InvalidInput, match="cannot be read"):
        ma.load(tmp_path / "absent.json")
    with pytest.raises(ma.InvalidInput, match="cannot be written"):
        DESIGN.save(tmp_path / "absent" / "design.json")


def test_a_pickle_is_small_and_read_only():
    design = ma.Fisher().design(DESIGN.trial, n=20, alpha1=0.05, beta1=0.1)
    str(design)
    data = pickle.dumps(design)
    assert len(data) < 5000
    assert not pickle.loads(data).e1.flags.writeable


@attrs.frozen
class WithSetting(ma.ExactBinomial):
    name = "test-setting"
    setting: object = None


@pytest.mark.parametrize(
    "setting", [(1, (2.5, "a")), Fraction(1, 3), [{"a": (1,)}], {1: 2}], ids=str
)
def test_a_setting_loads_equal_or_is_refused(setting, tmp_path):
    design = WithSetting(setting).design(DESIGN.trial, n=3, f1=0, e1=3, f2=2)
    with samples.registered(design.family):
        if setting == {1: 2}:
            with pytest.raises(ma.InvalidInput, match=r"not saved.*setting"):
                design.save(tmp_path / "design.json")
        else:
            design.save(tmp_path / "design.json")
            assert repr(ma.load(tmp_path / "design.json").family.setting) == repr(setting)


def test_a_last_digit_or_a_lowered_limit_does_not_stop_a_file(path, monkeypatch):
    monkeypatch.setattr("multiarm.support.limits.FISHER_CELLS", 10)
    assert ma.load(path) == DESIGN
    monkeypatch.setattr(ma.ThresholdDesign, "boundaries", lambda self: {"cut": 0.1 + 0.2})
    ma.ExactBinomial().design(DESIGN.trial, n=3, f1=0, e1=3, f2=2).save(path)
    monkeypatch.setattr(ma.ThresholdDesign, "boundaries", lambda self: {"cut": 0.3})
    assert ma.load(path).n == 3


class Hidden(ma.ErrorControl):
    name = "test-hidden"

    def __init__(self, arms=(1,)):
        self._arms = arms

    def worst(self, design, p_null):
        return design.max_error(self._arms, p_null=p_null)


def test_a_control_whose_hidden_setting_matters_is_not_saved(path):
    def save(control):
        ma.ExactBinomial().design(DESIGN.trial, n=3, f1=-1, e1=3, f2=1, control=control).save(path)

    with samples.registered(Hidden()):
        save(Hidden())
        with pytest.raises(ma.InvalidInput, match=r"worst error would be.*the argument arms"):
            save(Hidden((1, 2)))


def test_an_infinite_setting_is_named(path):
    design = WithSetting(float("inf")).design(DESIGN.trial, n=3, f1=0, e1=3, f2=2)
    with samples.registered(design.family), pytest.raises(ma.InvalidInput, match="'s settings"):
        design.save(path)


@pytest.mark.parametrize("depth", [500, 100_000])
def test_deep_nesting_is_named(depth, tmp_path):
    trial = ma.Trial(arms=1, alpha=0.2, beta=0.3, delta=0.4, p_ess=0.2)
    path = tmp_path / "design.json"
    ma.ExactBinomial().design(trial, n=3, f1=0, e1=3, f2=1).save(path)
    nested = '"settings": {"x": ' + "[" * depth + "]" * depth + "}"
    path.write_text(path.read_text().replace('"settings": {}', nested, 1))
    with pytest.raises(ma.InvalidInput, match="nested too deeply"):
        ma.load(path)
