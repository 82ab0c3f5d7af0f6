"""The command line's forecasts, strata, free choices and family settings."""

import attrs
import pytest

import multiarm as ma

FLAGS = "--arms 1 --alpha 0.1 --beta 0.2 --p-ess 0.2"
TRIAL = ma.Trial(arms=1, alpha=0.1, beta=0.2, p_ess=0.2, delta=0.45, stages=3)


@pytest.mark.slow
def test_accrual_and_delay(run):
    given = f"design {FLAGS} --delta 0.45 --stages 3 --family spending --parameters n=5 --delay 2"
    assert "--accrual" in run(given, 2)
    null, _ = run(f"{given} --accrual 4 --save d.json")["forecast"]
    design = ma.Spending().design(attrs.evolve(TRIAL, accrual=4, delay=2), n=5)
    assert null["enrolled"] == pytest.approx(design.forecast([0.2, 0.2]).enrolled)
    (row,) = run("evaluate d.json --p 0.2 0.2")
    assert row["duration"] == pytest.approx(null["duration"])
    assert row["fwer"] == pytest.approx(design.evaluate([0.2, 0.2]).fwer)


def test_strata(run):
    design = ma.Spending().design(TRIAL, n=5)
    design.save("d.json")
    given = "evaluate d.json --strata 0.7 0.3"
    (row,) = run(f"{given} --p 0.1 0.3 --p 0.4 0.6 --simulate 500 --seed 1")
    assert row["fwp"] == design.simulate([[0.1, 0.3], [0.4, 0.6]], 500, 1, strata=[0.7, 0.3]).fwp
    assert "--strata needs --simulate" in run(given, 2)
    assert "--strata needs --p" in run(f"{given} --simulate 500", 2)


@pytest.mark.slow
def test_the_smallest_effect(run):
    found = run(f"design {FLAGS} --family binomial --max-patients 30 --smallest-effect")
    assert found["smallest_effect"] == found["trial"]["delta"] == 0.395
    assert "--delta is required" in run(f"design {FLAGS}", 2)
    assert "--max-patients" in run(f"design {FLAGS} --smallest-effect", 2)


@pytest.mark.slow
def test_a_free_timing(run):
    flags = f"{FLAGS} --delta 0.6 --timing free --family spending"
    assert "stages of at least 3" in run(f"design {flags}", 2)
    two, three = run(f"compare {flags} --stages 2,3")
    assert (two["timing"], three["timing"][-3:]) == (None, ", 1")


@pytest.mark.parametrize(
    ("flags", "family"),
    [
        ("--family sequential --drop 0", ma.GroupSequential(drop=0)),
        ("--spending pocock --drop -0.5 0", ma.Spending("pocock", [-0.5, 0])),
        ("--spending haybittle-peto --drop none", ma.GroupSequential("haybittle-peto", None)),
        (
            "--spending hwang-shih-decani -4 --drop kim-demets,2",
            ma.GroupSequential(("hwang-shih-decani", -4), ("kim-demets", 2)),
        ),
        (
            "--spending 0.01 0.05 0.1 --drop 0 --no-step-down --adaptive",
            ma.GroupSequential([0.01, 0.05, 0.1], 0, step_down=False, adaptive=True),
        ),
        ("--spending optimal --drop optimal", ma.GroupSequential("optimal")),
    ],
)
def test_a_familys_settings(run, flags, family):
    run(f"design {FLAGS} --delta 0.45 --stages 3 {flags} --parameters n=5 --save d.json")
    assert ma.load("d.json").family == family


@pytest.mark.slow
@pytest.mark.parametrize(("word", "spread"), [("none", None), ("0.25", 0.25)])
def test_the_spread(run, word, spread):
    run(f"design {FLAGS} --delta 0.6 --spread {word} --save d.json")
    assert ma.load("d.json").family == ma.Tailored(spread=spread)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--adaptive", "--no-step-down"),
        ("--spending kim-demets", "spending must be"),
        ("--spending pocok", "spending must be"),
        ("--family tailored --drop 0", "family 'tailored' takes spread"),
    ],
)
def test_settings_that_are_refused(run, flags, message):
    assert message in run(f"design {FLAGS} --delta 0.45 {flags}", 2)


def test_an_added_look(run, tmp_path):
    design = ma.GroupSequential(drop=None).design(TRIAL, n=5)
    design.save("d.json")
    stages, sizes = [[1, 2], [1, 1], [0, 1], [1, 3]], [[4, 4], [4, 4], [3, 3], [4, 4]]
    typed = "".join(
        f" --stage {a} {b} --sizes {n} {n}" for (a, b), (n, _) in zip(stages, sizes, strict=True)
    )
    assert "--final-look" in run(f"analyse d.json {typed}", 2)
    found = run(f"analyse d.json {typed} --final-look 4")
    assert (found["kind"], found["history"]) == (
        "final",
        list(design.look(stages, sizes, final_look=4).history),
    )
    rows = [
        f"{arm},{stage},{int(patient < events)}"
        for stage, counts in enumerate(zip(stages, sizes, strict=True), 1)
        for arm, events, size in zip("CA", *counts, strict=True)
        for patient in range(size)
    ]
    (tmp_path / "p.csv").write_text("\n".join(["arm,stage,outcome", *rows]))
    read = run("analyse d.json --data p.csv --control C --final-look 4")
    assert read["reject_at"] == found["reject_at"]
    assert "--final-look needs" in run("analyse d.json --stage1 1 2 --final-look 4", 2)
