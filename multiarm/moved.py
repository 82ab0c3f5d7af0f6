"""Module paths that a release documented, kept importable after their classes moved."""

import sys
import types

from multiarm.data.accounting import Accounting
from multiarm.families.fisher.design import FisherDesign
from multiarm.families.threshold.design import ThresholdDesign
from multiarm.search.admissible import Admissible
from multiarm.search.state import Candidate

_PATHS = {
    "multiarm.conduct.patients.accounting": Accounting,
    "multiarm.designs.fisher": FisherDesign,
    "multiarm.designs.threshold": ThresholdDesign,
    "multiarm.optimisation.admissible": Admissible,
    "multiarm.optimisers.search": Candidate,
}


def _module(path: str) -> types.ModuleType:
    if path not in sys.modules:
        parent, _, name = path.rpartition(".")
        module = sys.modules[path] = types.ModuleType(path)
        module.__path__ = []
        setattr(_module(parent), name, module)
    return sys.modules[path]


def install() -> None:
    """Make each old path a module that holds its class."""
    for path, cls in _PATHS.items():
        setattr(_module(path), cls.__name__, cls)
