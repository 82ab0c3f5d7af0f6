"""Time the searches and analyses, each in a fresh process, against their targets.

Run it with ``tox -e bench``, and give any arguments after ``--``. The status is 1 if a target is
missed, or if simulation disagrees with a design's exact figures.
"""

import argparse
import sys
from pathlib import Path

import everyday
import growth
import peers
import targets

import multiarm as ma

GROUPS = (targets, everyday, growth, peers)
# The most standard errors by which a simulation may differ from the exact figures.
LARGEST_Z = 4.5


def checkout(path):
    if not (Path(path) / "multiarm" / "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{path} holds no multiarm package")
    return Path(path).resolve()


def compared(ours, theirs):
    """Our speed-up over another checkout, and how our designs differ, where both have an answer."""
    pairs = zip(ours.get("each", [ours]), theirs.get("each", [theirs]), strict=True)
    timed = [(a, b) for a, b in pairs if "seconds" in a and "seconds" in b]
    if not timed:
        return {"against": "no answer"}
    our_time, their_time = (sum(pair[side]["seconds"] for pair in timed) for side in (0, 1))
    columns = {"against": their_time, "times faster": their_time / our_time}
    if found := [(a, b) for a, b in timed if "score" in a and "score" in b]:
        same = sum(a["family"] == b["family"] for a, b in found)
        columns["same family"] = f"{same} of {len(found)}"
        columns["worst score ratio"] = max(a["score"] / b["score"] for a, b in found)
    return columns


def measure(benchmark, against):
    print(benchmark.name, file=sys.stderr)
    row = benchmark.run(None)
    if against:
        row |= compared(row, benchmark.run(against))
    row.pop("each", None)
    # A peer's target follows from its time in this run.
    benchmark = benchmark._replace(seconds=row.pop("target", benchmark.seconds))
    return {"case": benchmark.name, "target": benchmark.seconds, "met": benchmark.is_met(row)} | row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="keep the cases whose names hold one of these")
    parser.add_argument("--list", action="store_true", help="print the names, and run nothing")
    parser.add_argument("--against", type=checkout, help="another checkout, to time beside this")
    options = parser.parse_args()
    chosen = [
        [x for x in group.benchmarks() if any(word in x.name for word in options.words or [""])]
        for group in GROUPS
    ]
    if not any(chosen):
        parser.error(f"no case's name holds any of {options.words}; --list shows the names")
    missed = False
    for benchmarks in filter(None, chosen):
        if options.list:
            print(*(benchmark.name for benchmark in benchmarks), sep="\n")
            continue
        rows = [measure(benchmark, options.against) for benchmark in benchmarks]
        print(ma.Table.from_records(rows), end="\n\n", flush=True)
        missed |= any(row["met"] is False or row.get("z", 0) > LARGEST_Z for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
