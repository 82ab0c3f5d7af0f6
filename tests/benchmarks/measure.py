"""One measurement, in this process: ``python measure.py JOB ARGUMENTS`` prints a row as JSON."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import multiarm as ma


def timed(work):
    """What a call returns, and what it cost."""
    ma.plugins()  # loading the library is not part of the work
    start, start_cpu = time.perf_counter(), time.process_time()
    result = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, {
        "seconds": time.perf_counter() - start,
        "CPU s": time.process_time() - start_cpu,
        "peak MB": round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
    }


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


def search(trial, weights=(1, 0, 0), resume=(), simulate=True, **arguments):
    """Time a search, resumed with any further weights, and check its design by simulation."""
    if arguments.pop("every_cell", False):
        arguments["optimiser"] = ma.Grid(every_cell=True)
    if sequential := arguments.pop("sequential", None):
        arguments["family"] = ma.GroupSequential(**sequential)
    if spending := arguments.pop("spending", None):
        arguments["family"] = ma.Spending(**spending)

    def work():
        result = ma.optimise(ma.Trial(**trial), criterion=ma.WeightedSize(*weights), **arguments)
        for others in resume:
            result.best(ma.WeightedSize(*others))
        return result

    result, row = timed(work)
    row |= {"family": result.family.name, "n": result.n, "score": result.score}
    return row | {"z": largest_z(result.design)} if simulate else row


def calibrate(trial, n):
    """Time the boundaries at one size, with the check of their error at every rate."""
    return timed(lambda: ma.Spending().design(ma.Trial(**trial), n=n))[1]


def evaluate(trial, n, reject, drop):
    """Time the FWER and the expected size with no arm effective."""
    design = ma.Spending(drop=drop).design(ma.Trial(**trial), n=n, reject=reject)
    found = design.evaluate(design.trial.null_rates())
    return timed(lambda: (found.fwer, found.ess))[1]


def sizes_off_plan(arms, n, stages):
    """Each stage's sizes, up to three patients from ``n``."""
    return [[n + (k * step) % 7 - 3 for k in range(arms + 1)] for step in range(2, stages + 2)]


def analyse(trial, family, n, estimates):
    """Time both analyses of a two-stage trial in which every arm goes on, off the plan."""
    arms, lead = trial["arms"], round(n**0.5 / 3)
    boundaries = {"alpha1": 0.03} if family == "fisher" else {"e1": 6 * lead, "f2": 5 * lead}
    kind = ma.Fisher if family == "fisher" else ma.ExactBinomial
    design = kind().design(ma.Trial(**trial), n=n, f1=lead // 2, **boundaries)
    sizes = sizes_off_plan(arms, n, 2)
    first, second = (
        [control // 2, *(size // 2 + 2 * lead + k % 2 for k, size in enumerate(others, 1))]
        for control, *others in sizes
    )

    def work():
        if estimates:
            design.final(first, second, sizes).estimates()
        else:
            str(design.interim(first, sizes[0]))
            assert design.final(first, second, sizes).stages == (2,) * arms

    return timed(work)[1]


def look(trial, n):
    """Time the last look, with its estimates, when every arm reaches it, off the plan."""
    arms, stages = trial["arms"], trial["stages"]
    design = ma.Spending().design(ma.Trial(**trial), n=n)
    sizes = sizes_off_plan(arms, n, stages)
    rate = 0.5 + 0.5 / n**0.5  # a z of about 0.7 at the first look, and 1.2 at the third
    counts = [[control // 2, *(round(rate * size) for size in rest)] for control, *rest in sizes]

    def work():
        analysis = design.look(counts, sizes=sizes)
        assert analysis.stages == (stages,) * arms
        analysis.estimates()

    return timed(work)[1]


def monitor(trial, n, counts, sizes, then="decide", final_look=None):
    """Time a look off the plan of a saved sequential design, and what is ``then`` asked of it."""
    with tempfile.TemporaryDirectory() as folder:
        ma.GroupSequential(drop=0).design(ma.Trial(**trial), n=n).save(Path(folder, "design.json"))
        design = ma.load(Path(folder, "design.json"))

    def work():
        if then == "simulate":
            return design.simulate(design.trial.alternative_rates(), sizes=sizes, seed=1)
        analysis = design.look(counts, sizes, final_look=final_look)
        assert max(analysis.stages) == len(counts)
        if then == "report":
            return ma.report(analysis)
        return analysis.estimates(measure="risk_ratio") if then == "estimate" else analysis

    return timed(work)[1]


def forecast(trial, n):
    """Time a forecast with no arm effective, and every figure of its table."""
    design = ma.Spending().design(ma.Trial(**trial), n=n, reject=2.8)
    return timed(lambda: design.forecast(design.trial.null_rates()).table())[1]


def stratified(trial, sites):
    """Time 10,000 patients from their file to the stratified table."""
    design, rng = (
        ma.Spending().design(ma.Trial(**trial), n=2500, reject=2.4),
        np.random.default_rng(1),
    )
    rows = (f"{k},{k % 4},{rng.integers(sites)},{rng.integers(2)}\n" for k in range(10_000))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.csv")
        path.write_text("id,arm,site,outcome\n" + "".join(rows))
        return timed(lambda: design.analyse(path, control=0, strata="site").stratified())[1]


if __name__ == "__main__":
    jobs = search, calibrate, evaluate, analyse, look, monitor, forecast, stratified
    job = {job.__name__: job for job in jobs}[sys.argv[1]]
    print(json.dumps(job(**json.loads(sys.argv[2]))))
