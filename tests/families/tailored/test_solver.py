"""The solver leaves the process as it found it, and the design does not depend on the machine."""

import multiprocessing
import os
import subprocess
import sys

import highspy
import pytest

import multiarm as ma

pytestmark = pytest.mark.slow

EASY = {"arms": 1, "alpha": 0.15, "beta": 0.25, "delta": 0.45, "p_ess": 0.2}
FORKED = f"""
import concurrent.futures, multiprocessing
import highspy
from scipy.optimize import milp
import multiarm as ma

milp([1], integrality=[1], options={{"threads": 2}})
own = highspy.Highs()
own.setOptionValue("output_flag", False)
own.setOptionValue("threads", 2)
own.addVar(0, 1)
own.run()

trial = ma.Trial(**{EASY})
print(ma.optimise(trial, "tailored").score)
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(ma.sweep([trial], "tailored", executor=pool)["score"][0])
"""


def python(script, **environment):
    command = [sys.executable, "-W", "ignore", "-c", script]
    env = os.environ | environment
    return subprocess.check_output(command, env=env, text=True, timeout=120).splitlines()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_sweep_ends_after_the_callers_own_threaded_solve():
    score = ma.optimise(ma.Trial(**EASY), "tailored").score
    assert [float(line) for line in python(FORKED)] == pytest.approx([score, score])


def test_the_caller_can_still_choose_the_solvers_threads():
    ma.optimise(ma.Trial(**EASY), "tailored")
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", 2)
    own.addVar(0, 1)
    assert own.run() == highspy.HighsStatus.kOk
    own.resetGlobalScheduler(True)


def test_standard_output_is_left_alone(capfd, monkeypatch):
    run, files = highspy.Highs.run, []

    def noisy(solver):
        files.append(os.fstat(1).st_ino)
        os.write(1, b"Highscore 1\n")
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", noisy)
    ma.optimise(ma.Trial(**EASY), "tailored")
    assert set(files) == {os.fstat(1).st_ino}
    assert capfd.readouterr().out == "Highscore 1\n" * len(files)


def test_other_linear_algebra_kernels_give_the_same_design():
    fields = EASY | {"arms": 2, "delta": 0.35, "stages": 3}
    script = (
        f"import multiarm as ma; print(ma.optimise(ma.Trial(**{fields}), 'tailored').parameters)"
    )
    expected = ma.optimise(ma.Trial(**fields), "tailored").parameters
    assert python(script, OPENBLAS_CORETYPE="Nehalem") == [str(expected)]
