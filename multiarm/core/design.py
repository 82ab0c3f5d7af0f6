"""The abstract design: a decision rule, and all that follows from it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from multiarm.core import storage, summary
from multiarm.core.running import Running
from multiarm.evaluation.probes import Probe
from multiarm.kernels.plan import Schedule, Sizes, as_schedule
from multiarm.support.text import Summarised, Summary, show_parameters
from multiarm.support.values import FrozenDict
from multiarm.trial import Trial

if TYPE_CHECKING:
    from multiarm.core.control import ErrorControl
    from multiarm.core.family import TestFamily


def _schedule(sizes: Sizes | Schedule) -> Schedule:
    return as_schedule(sizes)


def _frozen(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    return FrozenDict(parameters)


@attrs.frozen(slots=False, eq=False, repr=False)
class Design(Running, Summarised):
    """Given the data, what does the trial do?

    A subclass writes :meth:`interim_rule` and :meth:`final_rule`, and inherits exact
    evaluation, worst cases, simulation, analysis and saving. Its probabilities come from
    running the rule on every outcome, which suits small trials; :class:`PairwiseDesign` goes
    further. Designs are made by :meth:`TestFamily.design`.

    Each parameter is also an attribute: ``design.parameters["f2"]`` is ``design.f2``.

    A rule always sees successes. If the trial counts a bad outcome, the methods that users call
    convert to and from its events; the rule, its parameters and its calculator do not.
    """

    #: The family that made the design.
    family: TestFamily
    #: The trial that it is for.
    trial: Trial
    #: The patients added in each stage.
    schedule: Schedule = attrs.field(alias="sizes", converter=_schedule)
    #: The arguments, ``n`` among them, with which the family makes it.
    parameters: Mapping[str, Any] = attrs.field(converter=_frozen)
    #: The control of errors that it was made for, and that its summary reports on.
    control: ErrorControl

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a JSON file, which :func:`~multiarm.load` reads."""
        storage.save(self, path)

    def oldest_format(self) -> int:
        """The oldest file format that can hold the design's parameters."""
        return 1

    def summary(self) -> Summary:
        """The sizes, rules, error control, power and operating characteristics, as text."""
        return Summary(summary.title(self), summary.sections(self))

    def __repr__(self) -> str:
        return f"<{self.family.label} design: {show_parameters(self.parameters)}>"

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Design)
            and (type(self), type(self.family)) == (type(other), type(other.family))
            and (self.trial, self.parameters) == (other.trial, other.parameters)
            and self.boundaries() == other.boundaries()
        )

    def __hash__(self) -> int:
        return hash((self.trial, self.parameters))

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            parameters = self.__dict__.get("parameters", {})
            return parameters[name] if name in parameters else object.__getattribute__(self, name)


def load(path: str | os.PathLike[str]) -> Design:
    """Read a design that :meth:`Design.save` wrote.

    Raises :class:`InvalidInput`, naming the cause, if the file is truncated or inconsistent,
    comes from a newer format, or needs a plugin that is missing.
    """
    return storage.load(path)


def screen(design: Design, probe: Probe) -> float:
    """A probe's chance, or a bound in the design's favour, from the calculator that it is for."""
    return (design.calculator if probe.power else design.error_calculator).screen(probe)
