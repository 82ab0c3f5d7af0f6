"""Tables over many scenarios, on any executor."""

import concurrent.futures
import math
import multiprocessing
import os
import threading

import attrs
import pytest
from strategies import EASY

import multiarm as ma

BASE = ma.Trial(arms=1, **EASY)
TRIALS = [
    BASE,
    attrs.evolve(BASE, arms=2, delta=(0.45, 0.5)),
    attrs.evolve(BASE, delta=0.1),
    attrs.evolve(BASE, efficacy=False),
]
OPTIMISER = ma.Exhaustive(n_max=12)


@pytest.fixture(params=["fisher", "barnard"])
def family(request):
    if request.param == "barnard":
        pytest.importorskip("multiarm_barnard", reason="tox installs the plugins")
    return request.param


@pytest.mark.slow
def test_rows_equal_single_searches_and_failures_are_rows():
    table = ma.sweep([*TRIALS, attrs.evolve(BASE, arms=12)], "fisher", optimiser=OPTIMISER)
    assert table["status"] == ["ok", "ok", "infeasible", "ok", "refused"]
    assert "short of 0.75" in table[2]["message"]
    assert table["efficacy"] == [True, True, True, False, True]
    for index in (0, 1, 3):
        result, row = ma.optimise(TRIALS[index], optimiser=OPTIMISER), table[index]
        assert {name: row[name] for name in result.design.parameters} == result.design.parameters
        assert (row["score"], row["max_fwer"]) == (result.score, result.design.max_fwer().value)


def test_a_mapping_names_the_scenarios():
    assert ma.sweep({"base": BASE}, "binomial")["scenario"] == ["base"]
    assert len(ma.sweep([])) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool",
    [
        lambda: concurrent.futures.ThreadPoolExecutor(2),
        lambda: concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_pools_give_the_serial_table(family, pool):
    with pool() as executor:
        table = ma.sweep(TRIALS, family, optimiser=OPTIMISER, executor=executor)
    assert table == ma.sweep(TRIALS, family, optimiser=OPTIMISER)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
def test_a_dask_cluster_gives_the_serial_table(tmp_path):
    pytest.importorskip("multiarm_barnard", reason="tox installs the plugins")
    distributed = pytest.importorskip("distributed", reason="the test extra installs it")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        table = ma.sweep(TRIALS, "barnard", optimiser=OPTIMISER, executor=client.get_executor())
    assert table == ma.sweep(TRIALS, "barnard", optimiser=OPTIMISER)
    assert table["status"] == ["ok", "ok", "infeasible", "ok"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"trials": BASE}, "trials"),
        ({"trials": [EASY]}, "each of trials"),
        ({"family": "x"}, "family"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_input(arguments, named):
    with pytest.raises(ma.InvalidInput, match=f"^{named} must"):
        ma.sweep(**{"trials": [BASE]} | arguments)


@pytest.mark.parametrize("workers", [0, 2])
def test_a_scenario_that_raises_costs_only_its_own_row(workers):
    class Fragile(ma.Criterion):
        def score(self, design):
            return design.max_n / (design.trial.arms - 1)

        lower_bound = score

    trials = [ma.Trial(arms=arms, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.2) for arms in (2, 1, 3)]
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        table = ma.sweep(
            trials, "binomial", criterion=Fragile(), executor=pool if workers else None
        )
    assert table["status"] == ["ok", "error", "ok"]
    assert "ZeroDivisionError" in table["message"][1]


def test_work_that_the_executor_cancels_becomes_error_rows():
    class Stopping(concurrent.futures.ThreadPoolExecutor):
        """Holds the first scenario until the last is queued, and then cancels the queue."""

        def submit(self, solve, trial, options):
            future = super().submit(lambda: started.set() or (go.wait() and solve(trial, options)))
            started.wait()
            if trial is TRIALS[-1]:
                self.shutdown(wait=False, cancel_futures=True)
                go.set()
            return future

    started, go = threading.Event(), threading.Event()
    with Stopping(1) as executor:
        table = ma.sweep(TRIALS, "binomial", executor=executor)
    assert table["status"] == ["ok", "error", "error", "error"]
    assert "cancelled" in table["message"][1]


def test_stages_timing_and_dropout_are_columns():
    trials = [BASE, attrs.evolve(BASE, stages=3, timing=[0.5, 0.75, 1], dropout=0.2)]
    table, design = ma.sweep(trials, "spending"), ma.optimise(trials[1], "spending").design
    assert (table["stages"], table["dropout"]) == ([2, 3], [0, 0.2])
    assert table["timing"] == [None, "1/2, 3/4, 1"]
    assert table["max_to_enrol"] == [None, 2 * math.ceil(design.max_n / 2 / 0.8)]


class Fatal(ma.WeightedSize):
    """Ends the process that scores a design of three arms."""

    def score(self, design):
        return os._exit(1) if design.trial.arms == 3 else super().score(design)


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_the_unfinished_rows():
    class OneByOne(concurrent.futures.ProcessPoolExecutor):
        """Has lost its worker by the time that the last scenario is submitted."""

        def submit(self, *work):
            future = super().submit(*work)
            concurrent.futures.wait([future])
            return future

    trials = [ma.Trial(arms=arms, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.2) for arms in (2, 3, 1)]
    with OneByOne(1) as executor:
        table = ma.sweep(trials, "binomial", criterion=Fatal(), executor=executor)
    assert table["status"] == ["ok", "error", "error"]
    assert "BrokenProcessPool" in table["message"][2]
