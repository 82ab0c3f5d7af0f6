"""A seeded sample of everyday trials, each searched with the defaults."""

import json
import random
import sys
from functools import partial

import numpy as np
from benchmark import Benchmark, fresh

SEED, TRIALS = 2017, 16
CHOICES = {
    "arms": [1, 2, 2, 3, 3, 4],
    "alpha": [0.025, 0.05, 0.1],
    "beta": [0.1, 0.2],
    "delta": [0.15, 0.2, 0.25, 0.3],
    "p_ess": [0.1, 0.2, 0.3, 0.4, 0.5],
}
# Half of the trials have one of these.
OPTIONS = [
    {"futility": "non-binding"},
    {"efficacy": False},
    {"ratio": "1/2"},
    {"power": "marginal", "stopping": "separate"},
    {"power": "least_favourable"},
    {"better": "lower", "p_ess": 0.4},
    {"margin": 0.1, "delta": 0.1},
]


def sample(stages):
    """The trials' fields. But for ``stages`` they are the same in every sample."""
    # Only ``random()`` is promised to give the same stream in every version of Python.
    draw = random.Random(SEED).random

    def pick(values):
        return values[int(draw() * len(values))]

    return [
        {name: pick(values) for name, values in CHOICES.items()}
        | pick(OPTIONS + [{}] * len(OPTIONS))
        | {"stages": stages}
        for _ in range(TRIALS)
    ]


def time_sample(stages, checkout, **arguments):
    """The spread of the times. ``seconds`` is the slowest, and ``each`` has every trial's row."""
    rows = []
    for trial in sample(stages):
        rows.append(fresh("search", checkout, trial=trial, simulate=False, **arguments))
        print(" ", json.dumps(trial), json.dumps(rows[-1]), file=sys.stderr)
    summary = {"each": rows}
    if failed := sum("failed" in row for row in rows):
        summary["failed"] = f"{failed} of {len(rows)}"
    if times := [row["seconds"] for row in rows if "seconds" in row]:
        median, ninetieth, slowest = np.percentile(times, [50, 90, 100]).tolist()
        summary |= {"seconds": slowest, "median": median, "90th percentile": ninetieth}
        summary["peak MB"] = max(row.get("peak MB", 0) for row in rows)
    return summary


def benchmarks():
    return [
        Benchmark("everyday two stages", partial(time_sample, 2), 5),
        Benchmark("everyday three stages", partial(time_sample, 3), 15),
        Benchmark(
            "everyday three stages, sequential", partial(time_sample, 3, family="sequential"), 15
        ),
    ]
