"""The plugin that offers the built-in classes."""

from multiarm.controls.strong import StrongControl
from multiarm.controls.weak import WeakControl
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.criteria.weighted import WeightedSize
from multiarm.families.fisher.family import Fisher
from multiarm.families.sequential.family import GroupSequential, Spending
from multiarm.families.tailored.family import Tailored
from multiarm.families.threshold.binomial import ExactBinomial
from multiarm.hooks import hookimpl
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.search.optimiser import Optimiser


@hookimpl
def multiarm_families() -> list[type[TestFamily]]:
    return [ExactBinomial, Fisher, GroupSequential, Spending, Tailored]


@hookimpl
def multiarm_controls() -> list[type[ErrorControl]]:
    return [StrongControl, WeakControl]


@hookimpl
def multiarm_criteria() -> list[type[Criterion]]:
    return [WeightedSize]


@hookimpl
def multiarm_optimisers() -> list[type[Optimiser]]:
    return [Annealing, Exhaustive, Grid]
