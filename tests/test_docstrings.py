"""The examples in the docstrings run, and each name that users call has one."""

import doctest
import importlib
import inspect
import pkgutil

import numpy as np
import pytest

import multiarm as ma

MODULES = [
    x.name for x in pkgutil.walk_packages(ma.__path__, "multiarm.") if "__main__" not in x.name
]
EXAMPLES = [
    found
    for name in MODULES
    for found in doctest.DocTestFinder().find(importlib.import_module(name))
    if found.examples
]
CALLED = [
    *(getattr(ma, name) for name in ("Trial", "optimise", "compare", "sweep", "load", "report")),
    *(ma.read_patients, ma.register, ma.plugins, ma.score_statistic),
    *(ma.Fisher, ma.ExactBinomial, ma.Tailored, ma.Spending),
    *(ma.StrongControl, ma.WeakControl, ma.WeightedSize, ma.Exhaustive, ma.Grid, ma.Annealing),
    *(ma.Design, ma.TestFamily, ma.ErrorControl, ma.Criterion, ma.Optimiser, ma.CutDesign),
    *(getattr(ma.Design, name) for name in ("evaluate", "max_fwer", "min_power", "simulate")),
    *(getattr(ma.Design, name) for name in ("look", "interim", "final", "analyse", "save")),
    *(ma.Result, ma.Result.best, ma.Result.admissible, ma.Result.savings, ma.ThresholdFamily),
    *(ma.TestFamily.design, ma.Analysis.estimates, ma.Analysis.conditional_power),
    *(getattr(ma.plot, name) for name in ma.plot.__all__),
]


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda found: found.name)
def test_the_example_runs(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {"ma": ma, "np": np, "__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_each_name_that_users_call_has_an_example():
    assert [x.__qualname__ for x in CALLED if ">>>" not in inspect.getdoc(x)] == []
