"""The plugin that offers the built-in classes."""

from multiarm.controls.base import ErrorControl
from multiarm.controls.strong import StrongControl
from multiarm.controls.weak import WeakControl
from multiarm.criteria.base import Criterion
from multiarm.criteria.weighted import WeightedSize
from multiarm.families.base import TestFamily
from multiarm.families.binomial import ExactBinomial
from multiarm.families.fisher import Fisher
from multiarm.hooks import hookimpl
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.base import Optimiser
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid


@hookimpl
def multiarm_families() -> list[type[TestFamily]]:
    return [ExactBinomial, Fisher]


@hookimpl
def multiarm_controls() -> list[type[ErrorControl]]:
    return [StrongControl, WeakControl]


@hookimpl
def multiarm_criteria() -> list[type[Criterion]]:
    return [WeightedSize]


@hookimpl
def multiarm_optimisers() -> list[type[Optimiser]]:
    return [Annealing, Exhaustive, Grid]
