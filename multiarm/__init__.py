"""Exact design of two-stage multi-arm trials with a binary outcome.

The names here, in :mod:`multiarm.plot` and in :mod:`multiarm.testing` are the public API.
"""

import importlib
from typing import TYPE_CHECKING

from multiarm.controls.base import ErrorControl, Verdict
from multiarm.controls.strong import StrongControl
from multiarm.controls.weak import WeakControl
from multiarm.criteria.base import Criterion
from multiarm.criteria.weighted import WeightedSize
from multiarm.designs.analysis import Analysis
from multiarm.designs.base import Design
from multiarm.designs.calculator import Calculator
from multiarm.designs.characteristics import OperatingCharacteristics
from multiarm.designs.extremes import Extreme
from multiarm.designs.pairwise import PairwiseDesign
from multiarm.designs.probes import Probe
from multiarm.designs.rules import Comparison
from multiarm.designs.simulation import Simulation
from multiarm.designs.sized import Sized
from multiarm.designs.storage import load
from multiarm.errors import (
    InvalidInput,
    LimitExceeded,
    MissingExtra,
    MultiarmError,
    NoFeasibleDesign,
    PluginWarning,
)
from multiarm.families.base import TestFamily
from multiarm.families.binomial import ExactBinomial
from multiarm.families.fisher import Fisher
from multiarm.families.regions import Region, Space
from multiarm.families.threshold import ThresholdFamily
from multiarm.hooks import hookimpl
from multiarm.optimisation.optimise import optimise
from multiarm.optimisation.result import Result
from multiarm.optimisation.sweep import sweep
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.base import Optimiser, Optimum
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.optimisers.search import Search
from multiarm.registry import plugins, register, unregister
from multiarm.table import Table
from multiarm.trial import Sizes, Trial
from multiarm.version import __version__

__all__ = [
    "Analysis",
    "Annealing",
    "Calculator",
    "Comparison",
    "Criterion",
    "Design",
    "ErrorControl",
    "ExactBinomial",
    "Exhaustive",
    "Extreme",
    "Fisher",
    "Grid",
    "InvalidInput",
    "LimitExceeded",
    "MissingExtra",
    "MultiarmError",
    "NoFeasibleDesign",
    "OperatingCharacteristics",
    "Optimiser",
    "Optimum",
    "PairwiseDesign",
    "PluginWarning",
    "Probe",
    "Region",
    "Result",
    "Search",
    "Simulation",
    "Sized",
    "Sizes",
    "Space",
    "StrongControl",
    "Table",
    "TestFamily",
    "ThresholdFamily",
    "Trial",
    "Verdict",
    "WeakControl",
    "WeightedSize",
    "__version__",
    "hookimpl",
    "load",
    "optimise",
    "plot",
    "plugins",
    "register",
    "report",
    "sweep",
    "unregister",
]

if TYPE_CHECKING:
    from multiarm import plot
    from multiarm.reports.protocol import report
else:

    def __getattr__(name):
        # Loaded on first use, which keeps start-up short.
        if name == "plot":
            return importlib.import_module("multiarm.plot")
        if name == "report":
            return importlib.import_module("multiarm.reports.protocol").report
        raise AttributeError(f"module 'multiarm' has no attribute {name!r}")
