"""Exact design of multi-arm multi-stage trials with a binary outcome.

The names here, in :mod:`multiarm.plot` and in :mod:`multiarm.testing` are the public API.
"""

from multiarm.support import startup as _startup  # noqa: F401  # isort: skip

import importlib
from typing import TYPE_CHECKING

from multiarm import builtin, hooks, moved
from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Estimate
from multiarm.controls.strong import StrongControl
from multiarm.controls.weak import WeakControl
from multiarm.core import registry
from multiarm.core.control import ErrorControl, Verdict
from multiarm.core.criterion import Criterion
from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design, load
from multiarm.core.family import Region, Space, TestFamily
from multiarm.core.pairwise import PairwiseDesign
from multiarm.core.registry import plugins, register, unregister
from multiarm.core.sized import Sized
from multiarm.criteria.weighted import WeightedSize
from multiarm.data.patients import Patients
from multiarm.data.read import read_patients
from multiarm.errors import (
    InvalidInput,
    LimitExceeded,
    MissingExtra,
    MultiarmError,
    NoFeasibleDesign,
    PluginWarning,
)
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.forecast import Forecast
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import Comparison
from multiarm.evaluation.simulation import Simulation
from multiarm.families.fisher.design import FisherDesign
from multiarm.families.fisher.family import Fisher
from multiarm.families.sequential.family import GroupSequential, Spending
from multiarm.families.tailored.family import Tailored
from multiarm.families.threshold.binomial import ExactBinomial
from multiarm.families.threshold.design import ThresholdDesign
from multiarm.families.threshold.family import ThresholdFamily
from multiarm.hooks import hookimpl
from multiarm.kernels.plan import Schedule, Sizes
from multiarm.kernels.score import score_statistic
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.search.admissible import Admissible
from multiarm.search.comparison import compare
from multiarm.search.effect import smallest_effect
from multiarm.search.optimise import optimise
from multiarm.search.optimiser import Optimiser, Optimum
from multiarm.search.result import Result
from multiarm.search.state import Candidate, Search
from multiarm.search.sweep import sweep
from multiarm.support.table import Table
from multiarm.trial import Trial
from multiarm.version import __version__

registry.provide(hooks, builtin)
moved.install()

__all__ = [
    "Admissible",
    "Analysis",
    "Annealing",
    "Calculator",
    "Candidate",
    "Comparison",
    "Criterion",
    "CutDesign",
    "Design",
    "ErrorControl",
    "Estimate",
    "ExactBinomial",
    "Exhaustive",
    "Extreme",
    "Fisher",
    "FisherDesign",
    "Forecast",
    "Grid",
    "GroupSequential",
    "InvalidInput",
    "LimitExceeded",
    "MissingExtra",
    "MultiarmError",
    "NoFeasibleDesign",
    "OperatingCharacteristics",
    "Optimiser",
    "Optimum",
    "PairwiseDesign",
    "Patients",
    "PluginWarning",
    "Probe",
    "Region",
    "Result",
    "Schedule",
    "Search",
    "Simulation",
    "Sized",
    "Sizes",
    "Space",
    "Spending",
    "StrongControl",
    "Table",
    "Tailored",
    "TestFamily",
    "ThresholdDesign",
    "ThresholdFamily",
    "Trial",
    "Verdict",
    "WeakControl",
    "WeightedSize",
    "__version__",
    "compare",
    "hookimpl",
    "load",
    "optimise",
    "plot",
    "plugins",
    "read_patients",
    "register",
    "report",
    "score_statistic",
    "smallest_effect",
    "sweep",
    "unregister",
]

if TYPE_CHECKING:
    from multiarm import plot
    from multiarm.reports.pages import report
else:

    def __getattr__(name):
        # Loaded on first use, which keeps start-up short.
        if name == "plot":
            return importlib.import_module("multiarm.plot")
        if name == "report":
            return importlib.import_module("multiarm.reports.pages").report
        raise AttributeError(f"module 'multiarm' has no attribute {name!r}")
