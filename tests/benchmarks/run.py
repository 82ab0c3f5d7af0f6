"""Time the searches and analyses, each in a fresh process, against our targets and against ph2rand.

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
TAILORED, FISHER = {"family": "tailored"}, {"family": "fisher"}
STRICT = {"alpha": 0.025, "delta": 0.15}
EVERYDAY = {
    "K=3, one stage, one rate": {
        "arms": 3,
        "alpha": 0.05,
        "delta": 0.33,
        "p_ess": 0.33,
        "p_power": 0.33,
        "power": "least_favourable",
        "stages": 1,
    },
    "K=3, one stage, large": STRICT | {"arms": 3, "p_ess": 0.5, "p_power": 0.5, "stages": 1},
    "K=2, ratio 2": STRICT | {"arms": 2, "delta": 0.1, "p_ess": 0.1, "p_power": 0.1, "ratio": 2},
    "K=3, ratio 2/3": {"arms": 3, "alpha": 0.05, "delta": 0.25, "p_ess": 0.3, "ratio": "2/3"},
    "K=2, marginal": STRICT | {"arms": 2, "p_ess": 0.4, "power": "marginal"},
    "K=6": {"arms": 6, "alpha": 0.1, "delta": 0.3, "p_ess": 0.25},
}
SEPARATE = {
    "arms": 4,
    "alpha": 0.05,
    "delta": 0.3,
    "p_ess": 0.3,
    "stopping": "separate",
    "power": "marginal",
}
NARROW = {"alpha": 0.1, "delta": 0.2, "p_ess": 0.3, "p_null": (0.2, 0.4), "p_power": (0.2, 0.4)}
CASES = {
    "binomial K=2, seven weights": ({"arms": 2}, BINOMIAL | {"resume": WEIGHTS}, 1),
    "binomial K=8": ({"arms": 8}, BINOMIAL, 5),
    "binomial K=2, delta 0.05": ({"arms": 2, "delta": 0.05}, BINOMIAL, 60),
    "binomial K=2": ({"arms": 2}, BINOMIAL, 1),
    "binomial K=2, every option": (
        {
            "arms": 2,
            "delta": 0.05,
            "margin": 0.1,
            "p_ess": 0.3,
            "better": "lower",
            "futility": "non-binding",
            "max_patients": 400,
        },
        BINOMIAL,
        1,
    ),
    **{
        f"grid K={arms}": ({"arms": arms}, FISHER | GRID, target)
        for arms, target in enumerate([1, 5, 30, 180, 600], 1)
    },
    "grid K=1, delta 0.05": ({"arms": 1, "delta": 0.05}, FISHER | GRID, 20),
    **{
        f"every cell K={arms}": ({"arms": arms}, FISHER | GRID | {"every_cell": True}, None)
        for arms in (1, 2)
    },
    **{f"fisher K={arms}": ({"arms": arms}, FISHER, 10) for arms in (2, 3, 4)},
    "fisher K=4, delta 0.3": ({"arms": 4, "delta": 0.3, "p_ess": 0.2}, FISHER, 30),
    "fisher K=4, separate, marginal": (SEPARATE, FISHER, 15),
    "fisher K=2, marginal": (EVERYDAY["K=2, marginal"], FISHER, 30),
    "tailored K=2": ({"arms": 2}, TAILORED, 15),
    "tailored K=8": ({"arms": 8}, TAILORED, 30),
    **{f"default {name}": (fields, {}, 45) for name, fields in EVERYDAY.items()},
    "winner K=5": (
        {"arms": 5, "alpha": 0.05, "delta": 0.2, "p_ess": 0.3, "power": "least_favourable"},
        {"family": "winner"},
        10,
    ),
    "litwin K=2": (NARROW | {"arms": 2, "efficacy": False}, {"family": "litwin"}, 20),
}
# Each analysis: the family, the arms, n, whether it has the estimates too, and the target.
ANALYSES = {
    f"{'estimates' if estimates else 'analysis'} {family} K={arms}, n={n}": (
        family,
        arms,
        n,
        estimates,
        target,
    )
    for arms, n, estimates, target in (
        (3, 50, False, 2),
        (5, 50, False, 10),
        (3, 50, True, 3),
        (2, 250, True, 30),
    )
    for family in ("fisher", "binomial")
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


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))


def analyse(family, arms, n, estimates):
    """Time both analyses of a trial in which every arm goes on, and no size is as planned."""
    lead = round(n**0.5 / 3)
    boundaries = {"alpha1": 0.03} if family == "fisher" else {"e1": 6 * lead, "f2": 5 * lead}
    kind = ma.Fisher if family == "fisher" else ma.ExactBinomial
    design = kind().design(ma.Trial(arms=arms, **PAPER), n=n, f1=lead // 2, **boundaries)
    sizes = [[n + (k * step) % 7 - 3 for k in range(arms + 1)] for step in (2, 3)]
    first, second = (
        [size // 2 + (k > 0) * (2 * lead + k % 2) for k, size in enumerate(x)] for x in sizes
    )
    start = time.perf_counter()
    if estimates:
        design.final(first, second, sizes).estimates()
    else:
        str(design.interim(first, sizes[0]))
        assert design.final(first, second, sizes).stages == (2,) * arms
    return {"seconds": time.perf_counter() - start, "peak MB": peak_megabytes()}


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
    peak = peak_megabytes()
    scalars = (x for x in result.design.parameters.items() if not isinstance(x[1], tuple))
    design = f"{result.family.name}: " + ", ".join(f"{name}={value:.6g}" for name, value in scalars)
    return {
        "seconds": seconds,
        "peak MB": peak,
        "score": result.score,
        "z": largest_z(result.design),
        "design": design,
    }


def cold(*arguments, job="--measure"):
    command = [sys.executable, __file__, job, json.dumps(arguments)]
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
    for name, (*case, target) in ANALYSES.items():
        jobs[name] = lambda c=case, t=target: (cold(*c, job="--analyse"), t)
    for case in PEER:
        jobs[f"peer {case['call']}"] = lambda case=case: against_peer(case, has_peer)
    rows = []
    for name, job in jobs.items():
        if not words or any(word in name for word in words):
            row, target = job()
            memory = 2048 if name.startswith(("fisher", "grid")) else 1024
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
    if job := {"--measure": measure, "--analyse": analyse}.get("".join(sys.argv[1:2])):
        print(json.dumps(job(*json.loads(sys.argv[2]))))
    else:
        sys.exit(main(sys.argv[1:]))
