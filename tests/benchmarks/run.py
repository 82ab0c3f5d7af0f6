"""Time the searches, each in a fresh process, against our targets and against ph2rand.

Run it with ``tox -e bench``. Words after ``--`` keep only the cases whose names hold one of them.
"""

import json
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import multiarm as ma

PAPER = {"alpha": 0.15, "beta": 0.2, "delta": 0.15, "p_ess": 0.7}
WEIGHTS = [(0, 1, 0), (1e-5, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)]
GRID = {"control": "weak", "optimiser": "grid"}
BINOMIAL = {"family": "binomial"}
# Each case: the trial's fields, the search's arguments, and the target in seconds.
CASES = {
    "binomial K=2, seven weights": ({"arms": 2}, BINOMIAL | {"resume": WEIGHTS}, 1),
    "binomial K=8": ({"arms": 8}, BINOMIAL, 5),
    **{
        f"grid K={arms}": ({"arms": arms}, GRID, target)
        for arms, target in enumerate([1, 5, 30, 180, 600], 1)
    },
    **{
        f"default K={arms}": ({"arms": arms}, {}, target)
        for arms, target in enumerate([10, 120, 600], 2)
    },
    "default K=4, delta 0.3": ({"arms": 4, "delta": 0.3, "p_ess": 0.2}, {}, 30),
    "binomial K=2, delta 0.05": ({"arms": 2, "delta": 0.05}, BINOMIAL, 60),
    "grid K=1, delta 0.05": ({"arms": 1, "delta": 0.05}, GRID, 180),
    **{
        f"every cell K={arms}": ({"arms": arms}, GRID | {"every_cell": True}, None)
        for arms in (1, 2)
    },
}
PEER = json.loads((Path(__file__).parents[1] / "data" / "ph2rand.json").read_text())["cases"]


def largest_z(design):
    """How far a million simulated trials stray from the exact figures, in standard errors."""
    p = [design.trial.null_rates(), design.min_power().p]
    exact, simulated = design.evaluate(p), design.simulate(p, 1_000_000, seed=1)
    gaps = [
        np.abs(getattr(exact, x) - getattr(simulated, x))
        / np.maximum(getattr(simulated.se, x), 1e-6)
        for x in ("fwp", "ess")
    ]
    return float(np.max(gaps))


def measure(fields, arguments):
    """Run one search in this process."""
    resume = arguments.pop("resume", [])
    if arguments.pop("every_cell", False):
        arguments["optimiser"] = ma.Grid(every_cell=True)
    ma.plugins()  # loading the library is not part of the search, on either side
    start = time.perf_counter()
    result = ma.optimise(ma.Trial(**fields), **arguments)
    for weights in resume:
        result.best(ma.WeightedSize(*weights))
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    design = ", ".join(f"{name}={value:.6g}" for name, value in result.design.parameters.items())
    return {
        "seconds": seconds,
        "peak MB": round(peak),
        "score": result.score,
        "z": largest_z(result.design),
        "design": design,
    }


def cold(fields, arguments):
    command = [sys.executable, __file__, "--measure", json.dumps([fields, arguments])]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def start_up(*arguments):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return {"seconds": float(np.median(times))}


def in_r(code):
    script = f"suppressMessages(library(ph2rand)); {code}"
    return subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)


def against_peer(case, has_peer):
    p = case["trial"]["p_ess"]
    fields = {"arms": 1, "beta": 0.2, "p_null": p, "p_power": p} | case["trial"]
    row = cold(fields, {"family": case["family"]})
    if not has_peer:
        return row, None
    run = in_r(f"cat('\\n', system.time({case['call']})[['elapsed']])")
    run.check_returncode()
    theirs = float(run.stdout.split()[-1])
    return row | {"ph2rand": theirs, "speed-up": theirs / row["seconds"]}, theirs / (
        100 if theirs > 10 else 1
    )


def main(words):
    has_peer = bool(shutil.which("Rscript")) and in_r("").returncode == 0
    if not has_peer:
        print("R cannot load ph2rand, so its cases are timed on our side alone.")
    jobs = {
        "import multiarm": lambda: (start_up("-c", "import multiarm"), 0.5),
        "multiarm --help": lambda: (start_up("-m", "multiarm", "--help"), 0.5),
    }
    for name, (fields, arguments, target) in CASES.items():
        jobs[name] = lambda f=fields, a=arguments, t=target: (cold(PAPER | f, a), t)
    for case in PEER:
        jobs[f"peer {case['call']}"] = lambda case=case: against_peer(case, has_peer)
    rows = []
    for name, job in jobs.items():
        if not words or any(word in name for word in words):
            row, target = job()
            memory = 1024 if CASES.get(name, [{}])[0].get("arms", 1) <= 3 else 4096
            met = (
                None
                if target is None
                else row["seconds"] <= target and row.get("peak MB", 0) < memory
            )
            rows.append({"case": name, "target": target, "met": met} | row)
            print(f"{name}: {row['seconds']:.2f} s", file=sys.stderr)
    print(ma.Table.from_records(rows))
    return any(row["met"] is False or row.get("z", 0) > 4.5 for row in rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(*json.loads(sys.argv[2]))))
    else:
        sys.exit(main(sys.argv[1:]))
