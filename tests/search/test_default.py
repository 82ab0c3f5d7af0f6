"""The choice of family when none is named, and the comparison of families."""

import attrs
import pytest

import multiarm as ma
from multiarm.families.fisher import effort
from multiarm.search import comparison
from multiarm.support import progress

EASY = ma.Trial(arms=2, alpha=0.2, beta=0.25, delta=0.45, p_ess=0.2)


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"margin": 0.1}, "margin must be 0"),
        ({"futility": "non-binding"}, "depend on the drops"),
        ({"arms": 9}, "arms must be at most 8"),
        (
            {
                "arms": 3,
                "alpha": 0.05,
                "delta": 0.33,
                "p_ess": 0.33,
                "p_power": 0.33,
                "power": "least_favourable",
                "stages": 1,
            },
            "does not serve",
        ),
    ],
)
def test_the_tailored_family_steps_in_and_says_why(fields, why):
    result = ma.optimise(attrs.evolve(EASY, **fields))
    assert result.family.name == "tailored"
    assert why in " ".join(str(result).split())[:350]


def test_counted_work_decides(monkeypatch):
    assert (ma.optimise(EASY).family.name, ma.optimise(EASY).note) == ("fisher", "")
    monkeypatch.setattr(effort, "allowance", lambda *arguments: 1e-6)
    assert "fixed amount of work" in ma.optimise(EASY).note
    assert ma.optimise(EASY, optimiser=ma.Grid(alpha1=0.1)).family.name == "fisher"


def test_compare_has_a_row_for_each_family_and_for_one_stage(monkeypatch):
    trial = attrs.evolve(EASY, arms=1, futility="non-binding", better="lower", p_ess=0.8)
    rows = {row["family"]: row for row in ma.compare(trial)}
    assert {x.name for x in ma.plugins() if x.kind == "family"} | {"one stage (fisher)"} == set(
        rows
    )
    assert (rows["fisher"]["n"], "non-binding" in rows["fisher"]["reason"]) == (None, True)
    design = ma.optimise(trial, "binomial").design
    assert rows["binomial"]["power_at_p_ess"] == pytest.approx(design.evaluate([0.8, 0.35]).fwp)
    assert (rows["binomial"]["max_n"], rows["binomial"]["established_by"]) == (
        design.max_n,
        "proof",
    )
    monkeypatch.setattr(comparison, "_WORK", 1e-6)
    assert "slow" in ma.compare(trial)[0]["reason"]


def test_a_long_search_speaks_without_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0)
    ma.optimise(EASY, "tailored")
    out, err = capsys.readouterr()
    assert (out, err.startswith("multiarm: Searching tailored designs")) == ("", True)
