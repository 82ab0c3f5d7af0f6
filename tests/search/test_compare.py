"""Families, and numbers of stages, side by side."""

import attrs
import pytest

import multiarm as ma
from multiarm.search import comparison

EASY = ma.Trial(arms=1, alpha=0.2, beta=0.25, delta=0.45, p_ess=0.2)


def by_family(table):
    return {row["family"]: row for row in table}


@pytest.mark.slow
def test_there_is_a_row_for_each_family_and_for_one_stage():
    trial = attrs.evolve(EASY, futility="non-binding", better="lower", p_ess=0.8)
    rows = by_family(ma.compare(trial))
    assert set(rows) == {x.name for x in ma.plugins() if x.kind == "family"} | {
        "one stage (fisher)",
        "sequential (spending=optimal)",
        "tailored (spread=None)",
    }
    assert (rows["fisher"]["n"], "non-binding" in rows["fisher"]["reason"]) == (None, True)
    design, row = ma.optimise(trial, "binomial").design, rows["binomial"]
    assert row["power_at_p_ess"] == pytest.approx(design.evaluate([0.8, 0.35]).fwp)
    assert (row["max_n"], row["established_by"]) == (design.max_n, "proof")


@pytest.mark.slow
def test_only_a_family_that_is_named_or_the_default_is_waited_for(monkeypatch):
    monkeypatch.setattr(comparison, "MOST_REGIONS", 2)
    rows = by_family(ma.compare(EASY))
    assert "slow" in rows["binomial"]["reason"]
    assert rows["fisher"]["reason"] is None
    assert ma.compare(EASY, families="binomial")["reason"] == [None]


@pytest.mark.slow
def test_numbers_of_stages_stand_side_by_side():
    timed = attrs.evolve(EASY, stages=3, timing=[0.4, 0.7, 1], dropout=0.1)
    table = ma.compare(timed, stages=[1, 2, 3], families=["spending", "binomial"])
    assert table["stages"] == [1, 1, 2, 2, 3, 3]
    assert "stages must be at most 2" in table[5]["reason"]
    results = [ma.optimise(x, "spending") for x in (attrs.evolve(EASY, stages=1), EASY, timed)]
    assert list(ma.compare(results)) == list(table)[::2]
    assert table["ess_null"][::2] == pytest.approx([x.score for x in results])


@pytest.mark.slow
def test_a_trial_of_three_stages_is_set_beside_two_and_one():
    rows = by_family(ma.compare(attrs.evolve(EASY, stages=3)))
    sizes = [
        rows[x]["ess_null"] for x in ("tailored", "two stages (tailored)", "one stage (tailored)")
    ]
    assert sizes == sorted(sizes)


@pytest.mark.parametrize(
    ("trial", "options", "named"),
    [
        (3, {}, "trial"),
        ([], {}, "trial"),
        ([EASY], {"stages": 2}, "trial"),
        (EASY, {"stages": [2, 11]}, "stages"),
        (EASY, {"stages": []}, "stages"),
        (EASY, {"families": "none such"}, "family"),
        (attrs.evolve(EASY, ratio=(1, 2)), {"stages": [2, 3]}, "ratio"),
    ],
)
def test_bad_input(trial, options, named):
    with pytest.raises(ma.InvalidInput, match=f"^{named} must"):
        ma.compare(trial, **options)


@pytest.mark.slow
def test_instances_are_told_apart_by_their_settings():
    families = [ma.Spending(), ma.Spending("pocock"), ma.Spending(drop=0.5), ma.Fisher(False)]
    labels = ["spending", "spending (spending=pocock)", "spending (drop=0.5)", "fisher"]
    assert ma.compare(EASY, families=families)["family"] == labels
    assert ma.compare([ma.optimise(EASY, x) for x in families])["family"] == labels


@pytest.mark.parametrize(
    ("fields", "below", "above"),
    [
        ({}, [0.1, 0.1], [0.3, 0.3]),
        ({"p_ess": 0.05}, None, [0.15, 0.15]),
        ({"p_ess": 0.85, "better": "lower", "margin": 0.1}, [0.75, 0.85], None),
    ],
)
def test_the_ess_if_the_control_rate_is_wrong(fields, below, above):
    design = ma.Spending().design(attrs.evolve(EASY, **fields), n=6)
    (row,) = ma.compare([design])
    expected = [rates and design.ess(rates) for rates in (below, above)]
    assert [row["ess_null_below"], row["ess_null_above"]] == pytest.approx(expected)
    assert "enrolled_null" not in row


@pytest.mark.slow
def test_an_accrual_adds_the_forecast():
    trial = attrs.evolve(EASY, accrual=2, delay=10)
    one, two = ma.compare(trial, stages=[1, 2], families="spending")
    for row in (one, two):
        assert (row["enrolled_null"], row["enrolled_alt"]) == pytest.approx([row["max_n"]] * 2)
    assert (one["duration_null"], one["note"]) == (pytest.approx(one["max_n"] / 2 + 10), None)
    assert "Look 1 would come after recruitment has ended" in two["note"]
    assert ma.sweep([trial], "spending")["duration_alt"] == [two["duration_alt"]]
