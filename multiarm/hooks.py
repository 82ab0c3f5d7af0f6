"""The hooks through which a plugin offers its classes.

Each hook returns classes, not instances. A class is known by its ``name`` attribute, and
a name stands for the instance made with no arguments.
"""

from __future__ import annotations

from collections.abc import Iterable

import pluggy

from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import TestFamily
from multiarm.core.registry import hookimpl as hookimpl
from multiarm.search.optimiser import Optimiser

hookspec = pluggy.HookspecMarker("multiarm")


@hookspec
def multiarm_families() -> Iterable[type[TestFamily]]:
    """Return the plugin's subclasses of :class:`~multiarm.TestFamily`."""
    return ()


@hookspec
def multiarm_controls() -> Iterable[type[ErrorControl]]:
    """Return the plugin's subclasses of :class:`~multiarm.ErrorControl`."""
    return ()


@hookspec
def multiarm_criteria() -> Iterable[type[Criterion]]:
    """Return the plugin's subclasses of :class:`~multiarm.Criterion`."""
    return ()


@hookspec
def multiarm_optimisers() -> Iterable[type[Optimiser]]:
    """Return the plugin's subclasses of :class:`~multiarm.Optimiser`."""
    return ()
