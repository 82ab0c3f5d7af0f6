"""What a benchmark is, and how a measurement is taken in a fresh process."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
#: Seconds after which a measurement is given up.
PATIENCE = 900


class Benchmark(NamedTuple):
    name: str
    #: Takes the checkout to measure, or None for the installed package, and returns a table's row.
    run: Callable
    #: The targets.
    seconds: float | None = None
    megabytes: int = 1024

    def is_met(self, row):
        if "failed" in row:
            return False
        if self.seconds is None:
            return None
        return row["seconds"] <= self.seconds and row.get("peak MB", 0) < self.megabytes


def python(arguments, checkout):
    """Run Python on a checkout's package, keeping its output and showing its progress."""
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=HERE,
        env=environment,
        stdout=subprocess.PIPE,
        timeout=PATIENCE,
    )


def fresh(job, checkout, **arguments):
    """Run a job of measure.py from cold caches. If it fails, the row says so."""
    try:
        done = python(["measure.py", job, json.dumps(arguments)], checkout)
    except subprocess.TimeoutExpired:
        return {"seconds": PATIENCE, "failed": "unfinished"}
    return {"failed": "error"} if done.returncode else json.loads(done.stdout)
