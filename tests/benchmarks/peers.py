"""Our searches beside the R packages ph2rand and rpact, where ``Rscript`` can load them."""

import functools
import json
import shutil
import subprocess
import sys
from functools import partial

from benchmark import HERE, Benchmark, fresh


def cases(package):
    return json.loads((HERE.parent / "data" / f"{package}.json").read_text())["cases"]


def in_r(package, code):
    """What some R code prints."""
    script = f"suppressMessages(library({package})); {code}"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return done.stdout


@functools.cache
def is_at_hand(package):
    load = ["Rscript", "-e", f"library({package})"]
    if shutil.which("Rscript") and subprocess.run(load, capture_output=True).returncode == 0:
        return True
    print(f"R cannot load {package}, so its cases are timed on our side alone.", file=sys.stderr)
    return False


def seconds_in_r(package, call):
    return float(in_r(package, f"cat('\\n', system.time({{{call}}})[['elapsed']])").split()[-1])


def beside_ph2rand(case, checkout):
    """The same search on both sides. Ours should be quicker, and 100 times so where it matters."""
    p = case["trial"]["p_ess"]
    trial = {"arms": 1, "beta": 0.2, "p_null": p, "p_power": p} | case["trial"]
    row = fresh("search", checkout, trial=trial, family=case["family"])
    if "failed" in row or not is_at_hand("ph2rand"):
        return row
    theirs = seconds_in_r("ph2rand", case["call"])
    target = theirs / 100 if theirs > 10 else theirs
    return row | {"target": target, "R seconds": theirs, "speed-up": theirs / row["seconds"]}


def beside_rpact(case, checkout):
    """Our exact search, beside rpact's normal approximation and its simulation of one design."""
    row = fresh(
        "search", checkout, trial=case["trial"], family="spending", spending=case["spending"]
    )
    if not is_at_hand("rpact"):
        return row
    return row | {
        "R n": case["n"],
        "R seconds": seconds_in_r("rpact", case["call"]),
        "with R's simulation": seconds_in_r("rpact", f"{case['call']}; {simulation(case)}"),
    }


def simulation(case):
    """R code that estimates the power of a case's design from 10,000 trials."""
    trial = case["trial"]
    lower, p = trial.get("better") == "lower", trial["p_ess"]
    rate = p - trial["delta"] if lower else p + trial["delta"]
    return (
        f"getSimulationRates(design, pi1 = {rate}, pi2 = {p}, directionUpper = "
        f"{str(not lower).upper()}, plannedSubjects = ceiling(as.vector(size$numberOfSubjects)), "
        "maxNumberOfIterations = 10000, seed = 1)"
    )


def benchmarks():
    return [
        *(Benchmark(f"ph2rand {x['call']}", partial(beside_ph2rand, x)) for x in cases("ph2rand")),
        *(Benchmark(f"rpact {x['name']}", partial(beside_rpact, x)) for x in cases("rpact")),
    ]
