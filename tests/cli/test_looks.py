"""The command line for trials of any number of stages."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import multiarm as ma
from multiarm.cli import main

DOCS = Path(__file__).parents[2] / "docs"
FLAGS = "--arms 2 --alpha 0.2 --beta 0.25 --delta 0.45 --p-ess 0.2"
FIELDS = {"arms": 2, "alpha": 0.2, "beta": 0.25, "delta": 0.45, "p_ess": 0.2}


@pytest.fixture
def design(run):
    trial = ma.Trial(**FIELDS, stages=3, names=["Standard", "Short, low", "Oral"])
    made = ma.Spending().design(trial, n=6)
    made.save("d.json")
    return made


def test_timing_sets_the_stages_and_spending_the_family(run):
    flags = "--timing 1/4 0.5 1 --dropout 0.1 --spending pocock --drop none"
    found = run(f"design {FLAGS} {flags} --parameters n=4 --save d.json")
    trial = ma.Trial(**FIELDS, stages=3, timing=[1, 2, 4], dropout=0.1)
    assert ma.load("d.json") == ma.Spending("pocock", drop=None).design(trial, n=4)
    assert found["schedule"] == {"control": [4, 4, 8], "arm": [4, 4, 8]}
    assert "timing must have" in run(f"design {FLAGS} --timing 1 2 3 --stages 2", 2)
    assert "stages must be" in run(f"design {FLAGS} --stages 2,3", 2)


def test_boundaries_from_elsewhere(run):
    run(f"design {FLAGS} --stages 3 --parameters n=5 reject=3,2,1.5 drop=[-1,0] --save d.json")
    trial = ma.Trial(**FIELDS, stages=3)
    assert ma.load("d.json") == ma.Spending().design(trial, n=5, reject=[3, 2, 1.5], drop=[-1, 0])


def test_stages_side_by_side(run):
    rows = run(f"compare {FLAGS.replace('arms 2', 'arms 1')} --stages 1,2,3 --family spending")
    assert [(row["stages"], row["reason"]) for row in rows] == [(1, None), (2, None), (3, None)]


@pytest.mark.slow
def test_simulation_at_other_sizes(run, design):
    (row,) = run("evaluate d.json --p .2 .6 .6 --simulate 200 --seed 1" + " --sizes 5 6 4" * 3)
    assert row["fwp"] == design.simulate([0.2, 0.6, 0.6], 200, 1, sizes=[[5, 6, 4]] * 3).fwp
    assert "--sizes needs --simulate" in run("evaluate d.json --sizes 5 6 4", 2)


@pytest.mark.slow
def test_a_look_with_other_sizes_and_a_withdrawal(run, design):
    counts = "--stage 1 2 2 --stage 1,2,- --sizes 6 5 6 --sizes 6 6 -"
    found = run(f"analyse d.json {counts} --withdrawn Oral=1 --measure odds_ratio")
    stages, sizes = [[1, 2, 2], [1, 2, None]], [[6, 5, 6], [6, 6, None]]
    analysis = design.look(stages, sizes, withdrawn={"Oral": 1})
    assert found["decisions"] == list(analysis.decisions)
    assert found["history"] == list(analysis.history)
    assert found["estimates"][0]["low"] == analysis.estimates(measure="odds_ratio")[0].low
    both = run("analyse d.json --stage 1 2 2 --withdrawn 'Short, low=1' 2=1")
    assert both["decisions"] == ["withdrawn"] * 2


@pytest.mark.parametrize("measure", ["risk_ratio", "odds_ratio"])
def test_a_ratio_that_is_infinite_or_undefined_is_null(run, design, measure):
    empty, infinite = run(f"analyse d.json --stage 0 0 3 --measure {measure}")["estimates"]
    assert [empty[name] for name in ("observed", "median", "low", "high")] == [None, None, 0, None]
    assert (infinite["observed"], infinite["high"]) == (None, None)
    assert 0 < infinite["low"] < infinite["median"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stage 1 2 2 --stage2 1 2 2", "do not mix"),
        ("--sizes 6 6 6", "--data or --stage is required"),
        ("--stage 1 2 2 --looks 18", "(looks) need --data"),
        ("--data p.csv --stage 1 2 2", "--data gives the counts"),
        ("--data p.csv --where PARAMCD", "NAME=VALUE"),
        ("--stage 1 2 2 --withdrawn Oral=1 1", "for every arm or for none"),
        ("--stage 1 2 2 --measure hazard", "measure must be"),
    ],
)
def test_flags_that_do_not_go_together(run, design, flags, message):
    assert message in run(f"analyse d.json {flags}", 2)


def test_a_filtered_file_is_accounted_for(run, design):
    rows = [
        f'{site},{j}-{k},"{arm}",{int(k == 0)},{site}{k}{j}'
        for site in (1, 2, 3)
        for j, arm in enumerate(design.trial.names)
        for k in range(3)
    ]
    Path("p.csv").write_text("\n".join(["site,subject,arm,outcome,when", *rows]))
    ids = "--id-column site --id-column subject"
    found = run(f"analyse d.json --data p.csv --where site=1,2 --looks 18 --order when {ids}")
    assert (found["events"], found["patients"]) == ([2, 2, 2], [6, 6, 6])
    counts = [found["accounting"][name] for name in ("read", "filtered_out", "analysed")]
    assert counts == [27, 9, 18]


@pytest.mark.slow
def test_the_manuals_commands_run(run):
    shutil.copy(DOCS / "examples" / "adrs.csv", ".")
    page = (DOCS / "command-line.rst").read_text().replace("\\\n", "")
    commands = re.findall(r"\$ multiarm (.*)", page)
    assert len(commands) > 5
    for command in commands:
        words = shlex.split(command)
        writes_page = words[0] == "report" or "--report" in words
        assert main([*words, "--no-plots"] if writes_page else words) == 0, command


def test_errors_name_the_flag_and_the_arm(run, design):
    given = "analyse d.json --stage 1 3 3 --stage 1 2"
    assert "the value for Oral in --stage number 2 must be" in run(f"{given} 7", 2)
    assert "'--sizes -' for a stage that went as planned" in run(f"{given} 2 --sizes 6 6 5", 2)
    assert "need --report" in run(f"{given} 2 --title Results", 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("default:.*will hold HTML")
def test_a_protocol_takes_the_planned_measure(design, capsys):
    assert main(shlex.split("report d.json -o p.pdf --no-plots --measure risk_ratio")) == 0
    assert "the risk ratio is primary" in Path("p.pdf").read_text()
    assert "will hold HTML" in capsys.readouterr().err


@pytest.mark.parametrize("drop", ["-0.5,0", "-.5 0", "-5e-1,0"])
def test_a_list_may_start_with_a_negative_number(run, drop):
    run(f"design {FLAGS} --stages 3 --family sequential --drop {drop} --parameters n=4 --save d")
    assert ma.load("d").drop == (-0.5, 0)
