"""The abstract family of tests."""

from __future__ import annotations

import abc
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from multiarm import checks, registry
from multiarm.controls.base import ErrorControl
from multiarm.designs.base import Design
from multiarm.designs.probes import Probe
from multiarm.errors import InvalidInput
from multiarm.families import approximate
from multiarm.families.regions import EveryCombination, Region, Space
from multiarm.trial import Trial

# Values of each parameter in a default grid.
_GRID_VALUES = 12


def thinned(values: Sequence[Any], count: int) -> list[Any]:
    """At most ``count`` of the values, evenly spread from the first to the last."""
    places = np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)
    return [checks.plain(values[place]) for place in places.tolist()]


def check_names(given: Collection[str], choices: Sequence[Sequence[str]]) -> None:
    """Check that the parameters given are exactly one from each list of alternatives."""
    wanted = ", ".join(["n", *(" or ".join(choice) for choice in choices)])
    known = {name for choice in choices for name in choice}
    for name in given:
        if name not in known:
            raise InvalidInput(f"{name} is not a parameter of this design, which takes {wanted}")
    for choice in choices:
        present = [name for name in choice if name in given]
        if len(present) != 1:
            fault = (
                f"{' and '.join(present)} cannot both be given"
                if present
                else f"{' or '.join(choice)} is required"
            )
            raise InvalidInput(f"{fault}: this design takes {wanted}")


class TestFamily(registry.Extension, abc.ABC):
    """Which designs exist, and with which parameters?

    A subclass sets :attr:`design_type` and writes :meth:`ranges`. That is enough for every
    optimiser; the other methods have correct defaults. Most take a :class:`Space`, whose
    ``trial``, ``sizes`` and ``control`` say which designs are meant.
    """

    __test__ = False  # not a test, whatever pytest makes of the name
    kind = "family"
    #: The class of the family's designs.
    design_type: ClassVar[type[Design]]
    #: What an exhaustive search covers, to follow "no design" in a summary.
    scope: ClassVar[str] = "in this family's ranges"
    #: Whether :meth:`region`'s bounds, and its None, hold for any longer stage two as well.
    bounds_longer_stage_two: ClassVar[bool] = False

    @abc.abstractmethod
    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """Every value, in order, that each parameter takes at these sizes. Leave out ``n``."""

    def design(
        self,
        trial: Trial,
        n: int | None = None,
        *,
        n2: int | None = None,
        control: str | ErrorControl = "strong",
        **parameters: Any,
    ) -> Design:
        """Build one design. It need not meet the trial's requirements: its summary tells.

        Parameters
        ----------
        trial
            The trial.
        n, n2
            The control's size in stage one, and in stage two if ``stage_ratio`` is free.
        control
            The control of errors that the summary reports on. It may shape the boundaries.
        **parameters
            The family's own. One that is None is taken as left out.
        """
        space, checked = self._checked(trial, control, {"n": n, "n2": n2, **parameters})
        return self.build(space, checked)

    def _checked(
        self, trial: Trial, control: str | ErrorControl, parameters: Mapping[str, Any]
    ) -> tuple[Space, dict[str, Any]]:
        given = {name: value for name, value in parameters.items() if value is not None}
        sizes = checks.instance("trial", trial, Trial).sizes(
            given.pop("n", None), given.pop("n2", None)
        )
        space = Space(self, trial, sizes, registry.resolve("control", control))
        self.check_space(space)
        return space, space.named_sizes | self.check_parameters(space, given)

    def check_space(self, space: Space) -> None:
        """Refuse a trial that the family cannot serve, or sizes past its limits.

        Raise :class:`InvalidInput` for the one, and :class:`LimitExceeded` for the other. To
        refuse only some sizes, do so in :meth:`build`.
        """

    def check_search(self, space: Space) -> None:
        """Raise :class:`LimitExceeded` if a search around these sizes would take far too long."""

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Check each parameter by itself, and return them as plain values in a fixed order.

        By default the names must be those of :meth:`ranges`, and each value of their type.
        """
        ranges = self.ranges(space)
        check_names(parameters, [[name] for name in ranges])
        checked: dict[str, Any] = {}
        for name, values in ranges.items():
            value, allowed = parameters[name], [checks.plain(x) for x in values]
            if not all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in allowed):
                if checks.plain(value) not in allowed:
                    raise checks.invalid(name, value, "one of " + ", ".join(map(repr, allowed)))
                checked[name] = checks.plain(value)
            elif all(isinstance(x, int) for x in allowed):
                checked[name] = checks.whole(name, value)
            else:
                checked[name] = checks.number(name, value)
        return checked

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        """Make the design from checked parameters, which include ``n``.

        Raise :class:`InvalidInput` for a combination that makes no sense; searches skip it.
        """
        plain = {name: checks.plain(value) for name, value in parameters.items()}
        return self.design_type(self, space.trial, space.sizes, plain, space.control)

    def searches(self, space: Space, parameters: Mapping[str, Any]) -> bool:
        """False to keep a combination out of every search, though it can still be built."""
        return True

    def restore(
        self,
        trial: Trial,
        parameters: Mapping[str, Any],
        boundaries: Mapping[str, Any],
        control: ErrorControl,
    ) -> Design:
        """Make a saved design again. By default it is rebuilt from its parameters.

        Loading then checks that it has the saved boundaries, and makes the saved decisions.
        """
        return self.build(*self._checked(trial, control, parameters))

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """The part of :meth:`ranges` where good designs lie, for :class:`Annealing` and grids."""
        return self.ranges(space)

    def grid(self, space: Space, given: Collection[str]) -> Mapping[str, Sequence[Any]]:
        """:class:`Grid`'s values for the parameters not ``given``, from a typical size."""
        likely = self.likely(space).items()
        return {name: thinned(values, _GRID_VALUES) for name, values in likely if name not in given}

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        """The designs in :meth:`ranges`, for :class:`Exhaustive`; None if none meets the probes.

        Its bounds must hold for every design that can be built at these sizes and meets the
        probes, since :class:`Grid` relies on them too.
        """
        return EveryCombination(space)

    def fixed_size(self, trial: Trial) -> float:
        """Roughly the control's size in a fixed-sample design. Searches derive a cap from it."""
        return approximate.fixed_size(trial)

    def headroom(self, trial: Trial, control: ErrorControl) -> float:
        """How many times :meth:`fixed_size` to try, for as long as no feasible design is known."""
        return 2.5

    def advice(self, trial: Trial) -> str:
        """What else to try when no design of this family is feasible."""
        return ""
