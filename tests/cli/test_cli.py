"""The command line."""

import csv
import json
import os
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from rules import Winner

import multiarm as ma
from multiarm.cli import main
from multiarm.testing import samples

PAPER = "--arms 2 --alpha 0.15 --beta 0.2 --delta 0.15 --p-ess 0.7"
EASY = "--arms 2 --alpha 0.2 --beta 0.25 --delta 0.45 --p-ess 0.2"
GIVEN = "--family binomial --parameters n=4 f1=0 e1=3 f2=2"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


@pytest.mark.slow
def test_the_papers_scenario_from_a_shell():
    done = subprocess.run(
        [sys.executable, "-m", "multiarm", "design", *PAPER.split()], capture_output=True, text=True
    )
    assert done.returncode == 0
    # A busy machine takes long enough to be told of progress.
    assert all(line.startswith("multiarm: Searching") for line in done.stderr.splitlines())
    text = " ".join(done.stdout.split())
    for expected in (
        "n=38, f1=2",
        "Maximum sample size: 228",
        "Expected sample size: 145.52",
        "drop an arm if T <= 2",
        "established by certified bound",
        "Worst FWER: 0.1428",
        "Lowest power: 0.8000",
        "Reject arm 2 0.0795 0.6574",
        "The optimum is proven",
    ):
        assert expected in text


def test_json(run):
    out, err = run(f"design {PAPER} --family binomial --control weak --weights 0 1 1 --json")
    found = json.loads(out)
    assert found["parameters"] == {"n": 38, "f1": 1, "e1": 9, "f2": 8}
    assert found["max_fwer"]["value"] == pytest.approx(0.144219618517, abs=1e-6)
    assert found["score"] == pytest.approx(181.435426620022 + 228)
    assert (found["proven"], found["established_by"], err) == (True, "certified bound", "")


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        (
            "--ratio 1 3/2 --stage-ratio 2 --p-null 0.1,0.3 --p-power 0.2",
            {"ratio": (1, 1.5), "stage_ratio": 2, "p_null": (0.1, 0.3), "p_power": 0.2},
        ),
        (
            "--no-efficacy --stage-ratio free --power marginal",
            {"efficacy": False, "stage_ratio": "free", "power": "marginal"},
        ),
        ("--no-futility --stopping separate", {"futility": False, "stopping": "separate"}),
        ("--stages 1", {"stages": 1}),
    ],
)
def test_every_trial_field_has_a_flag(run, flags, fields):
    command = f"design {EASY.replace('0.45', '0.45 0.5')} --family binomial --json {flags}"
    found = json.loads(run(command).out)
    trial = ma.Trial(arms=2, alpha=0.2, beta=0.25, delta=(0.45, 0.5), p_ess=0.2, **fields)
    assert ma.Trial(**found["trial"]) == trial
    assert found["parameters"] == ma.optimise(trial, "binomial").design.parameters
    assert ("max_fwer_all_rates" in found) == ("p_null" in fields)


def test_settings_reach_the_extensions(run):
    command = (
        f"design {EASY} --json --optimiser grid --set optimiser.alpha1=0.03,0.04 --n-min 8 "
        "--admissible --savings"
    )
    found = json.loads(run(f"{command} --set family.require_lead=false --save d.json").out)
    assert found["parameters"]["alpha1"] in (0.03, 0.04)
    assert found["n"] >= 8
    assert {row["alpha1"] for row in found["admissible"]} <= {0.03, 0.04}
    assert found["savings"][2]["this design"] == found["max_n"]
    assert ma.load("d.json").family == ma.Fisher(require_lead=False)


@pytest.mark.slow
def test_from_design_to_analysis(run):
    out, err = run(
        f"design {PAPER} --control weak --parameters n=39 alpha1=0.07 beta1=0.17 --save d.json"
    )
    assert "Saved" in err
    assert "Saved" not in out
    rows = list(
        csv.DictReader(
            run("evaluate d.json --p 0.7 0.85 0.85 --p 0.3,0.3,0.55 --csv").out.splitlines()
        )
    )
    assert [float(row["fwp"]) for row in rows] == pytest.approx([0.893287320076, 0.950883249502])
    simulated = json.loads(run("evaluate d.json --simulate 20000 --seed 1 --json").out)[1]
    assert simulated["fwp"] == pytest.approx(0.893287320076, abs=4 * simulated["fwp_se"])
    assert json.loads(run("analyse d.json --stage1 27 33 25 --json").out)["decisions"] == [
        "continue",
        "drop",
    ]
    final = "analyse d.json --stage1 27 33 25 --stage2 26 34 -"
    assert json.loads(run(f"{final} --json").out)["decisions"] == ["reject", "drop"]
    assert "Only weak control" in run(f"{final} --sizes1 39 40 37 --sizes2 38 39 none --csv").err
    assert "&lt;b&gt;" in run("report d.json --no-plots --title <b>").out
    assert run("report d.json --no-plots -o report.html").out == ""
    assert os.path.getsize("report.html") > 10_000


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (f"design {PAPER.replace('--alpha 0.15', '--alpha 15')}", "alpha must be"),
        (f"design {PAPER.replace('0.2', 'nan')}", "beta must be"),
        (f"design {PAPER.replace('0.7', '0.9')}", "delta must be"),
        (f"design {PAPER.replace('0.7', 'none')}", "p_ess must be"),
        (f"design {PAPER.replace('--arms 2', '--arms 2.5')}", "arms must be"),
        (f"design {PAPER.replace('--arms 2', '--arms 500')}", "arms must be at most"),
        (f"design {PAPER} --family fischer", "'binomial', 'fisher'"),
        (f"design {PAPER} --weights 1 0", "weights must be"),
        (f"design {PAPER} --seed 1", "optimiser 'exhaustive' takes n_min, n_max"),
        (f"design {PAPER} --set colour=red", "--set"),
        (f"design {PAPER} --parameters n=10", "is required"),
        (f"design {PAPER} --delta 0.2", "--delta is given twice"),
        ("design --arms 2", "--alpha"),
        ("evaluate absent.json", "cannot be read"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_is_one_line(run, command, named):
    out, err = run(command, status=2)
    assert out == ""
    assert named in err
    assert err.count("\n") == 1


def test_no_feasible_design_is_one_line(run):
    out, err = run(f"design {PAPER} --family binomial --ratio 2", status=1)
    assert (out, err.count("\n")) == ("", 1)
    assert "p_null" in err


@pytest.mark.parametrize(
    ("flag", "expected"), [("--version", ma.__version__), ("design --help", "--p-null")]
)
def test_version_and_help(capsys, flag, expected):
    with pytest.raises(SystemExit, match="0"):
        main(flag.split())
    assert expected in capsys.readouterr().out


def test_plugins_are_listed(run):
    listed = {
        (row["kind"], row["name"]): row["source"] for row in json.loads(run("plugins --json").out)
    }
    assert listed["family", "fisher"] == listed["optimiser", "grid"] == f"multiarm {ma.__version__}"


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 100))
    # A shell may start its background jobs with the signal ignored.
    code = (
        "import signal, sys, multiarm.cli as c; signal.signal(2, signal.default_int_handler); "
        "sys.exit(c.main())"
    )
    command = [sys.executable, "-c", code, "design", *PAPER.replace("--arms 2", "--arms 5").split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=writer) as process:
        try:
            shown = b""
            while b"Searching" not in shown and select.select([reader], [], [], 60)[0]:
                shown += os.read(reader, 1000)
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stdout.read()) == (130, b"")
        finally:
            process.kill()
            os.close(reader)
            os.close(writer)
    assert b"Searching" in shown


@pytest.mark.slow
def test_the_new_trial_flags_and_a_patient_file(run):
    flags = "--better lower --margin 0.1 --non-binding --max-patients 200 --names A,B,C"
    found = json.loads(
        run(
            f"design {EASY.replace('0.2 --b', '0.1 --b').replace('ess 0.2', 'ess 0.6')} {flags} "
            "--json --save d.json"
        ).out
    )
    assert (found["family"], found["trial"]["names"], found["trial"]["futility"]) == (
        "tailored",
        ["A", "B", "C"],
        "non-binding",
    )
    assert "Fisher" in found["note"]
    assert {
        row["family"]
        for row in json.loads(
            run(f"compare {EASY.replace('arms 2', 'arms 1')} --stages 1 --json").out
        )
    } > {"fisher", "tailored"}
    run("design --arms 2 --alpha 0.1 --beta 0.2 --delta 0.25 --p-ess 0.2 --save d.json")
    shutil.copy(Path(__file__).parents[2] / "docs" / "examples" / "patients.csv", "p.csv")
    command = "analyse d.json --data p.csv --control standard"
    found = json.loads(run(f"{command} --json --level 0.9 --report r.html --no-plots").out)
    assert (found["decisions"], found["patients"]) == (["drop", "reject"], [38, 19, 39])
    assert f"{found['estimates'][1]['low']:.3f} to" in Path("r.html").read_text()
    assert "--withdrawn 2" in run("analyse d.json --stage1 3 7 7 --stage2 4 8 -", 2).err
    assert (
        "withdrawn" in run("analyse d.json --stage1 3 7 7 --stage2 4 8 - --withdrawn 2 --csv").out
    )
    for overwrite in (
        f"{command} --report p.csv",
        f"{command} --report ./d.json",
        "report d.json -o d.json",
    ):
        assert "this command's input" in run(overwrite, 2).err


@pytest.mark.parametrize("path", ["~design.json", "newdir/", "absent/d.json", "."])
def test_paths_are_checked_before_the_search(run, path, monkeypatch):
    monkeypatch.setattr(ma, "optimise", None)
    assert run(f"design {EASY} --save {path}", 2).err.count("\n") == 1
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("ending", "said"), [("| true", ""), (">&-", "standard output"), ("--names Δ b c", "")]
)
@pytest.mark.slow
def test_the_file_is_saved_whatever_becomes_of_the_output(tmp_path, ending, said):
    command = f"{sys.executable} -m multiarm design {EASY} {GIVEN} --save d.json {ending}"
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        command, shell=True, cwd=tmp_path, env=env, capture_output=True, encoding="cp1252"
    )
    assert ma.load(tmp_path / "d.json").n
    assert said in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_ctrl_c_during_start_up(tmp_path):
    (tmp_path / "pluggy.py").write_text(
        "import os, signal, time\nos.kill(os.getpid(), signal.SIGINT)\ntime.sleep(5)"
    )
    done = subprocess.run(
        [sys.executable, "-m", "multiarm", "--help"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (130, "multiarm: interrupted\n")


def test_json_has_no_infinity(run):
    with samples.registered(Winner()):
        Winner().design(
            ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.2), n=3, f1=0, e1=3, e2=2
        ).save("d.json")
        found = json.loads(
            run("analyse d.json --stage1 1 2 3 --json").out, parse_constant=pytest.fail
        )
    assert found["drop_at"] == [None, 0]


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("ending", ["2>&-", "2>/dev/full"])
@pytest.mark.slow
def test_the_result_is_printed_whatever_becomes_of_stderr(
    tmp_path, monkeypatch, ending, unbuffered
):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    if "full" in ending and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    command = f"{sys.executable} -m multiarm design {EASY} {GIVEN} --json --save d.json {ending}"
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True)
    assert json.loads(done.stdout)["parameters"]["n"] == ma.load(tmp_path / "d.json").n
    assert done.returncode == 0


def test_a_loop_of_links_is_refused(run):
    os.symlink("loop", "loop")
    assert "not a plain file" in run(f"design {EASY} --save loop", 2).err
