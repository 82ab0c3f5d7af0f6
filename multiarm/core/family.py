"""The abstract family of tests, and the sets of designs that it offers a search."""

from __future__ import annotations

import abc
import inspect
import itertools
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from multiarm.core import approximate, registry
from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.sized import Sized
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.evaluation.rules import RULE
from multiarm.kernels.plan import Schedule, Sizes, as_schedule, as_sizes
from multiarm.support import checks
from multiarm.support.progress import Progress
from multiarm.support.shortcuts import Earned
from multiarm.support.values import Floats, thinned
from multiarm.trial import Trial

# Values of each parameter in a default grid.
_GRID_VALUES = 12
_MAKING = ("cuts", "__attrs_post_init__", "window", "spent", "final_tables", "e2")


class Judge(Protocol):
    """What :meth:`TestFamily.improve` may ask of a :class:`Search`."""

    trial: Trial
    control: ErrorControl
    criterion: Any
    progress: Progress

    def space(self, n: int, n2: int | None = None) -> Space | None: ...
    def score(self, design: Design) -> float: ...
    def is_feasible(self, design: Design) -> bool: ...
    def best(self, designs: Iterable[Design]) -> Design | None: ...


class TestFamily(registry.Extension, Earned, abc.ABC):
    """Which designs exist, and with which parameters?

    A subclass sets :attr:`design_type` and writes :meth:`ranges`. That is enough for every
    optimiser; the other methods have correct defaults. Most take a :class:`Space`, whose
    ``trial``, ``sizes`` and ``control`` say which designs are meant.
    """

    __test__ = False  # not a test, whatever pytest makes of the name
    kind = "family"
    #: The class of the family's designs.
    design_type: ClassVar[type[Design]]
    #: The most stages that the family serves. Past two, its designs must be of a :class:`CutDesign`.
    max_stages: ClassVar[int] = 2
    #: What an exhaustive search covers, to follow "no design" in a summary.
    scope: ClassVar[str] = "in this family's ranges"
    #: Whether :meth:`region`'s bounds, and its None, hold for any longer stage two as well.
    bounds_longer_stage_two: ClassVar[bool] = False
    #: Whether :meth:`ranges` list every design. If not, searches call :meth:`improve`, and no
    #: optimum is called proven.
    listed: ClassVar[bool] = True
    _rests_on: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **dict.fromkeys(
            ("region", "bounds_longer_stage_two", "scope"), ("ranges", "build", "design_type")
        ),
        **dict.fromkeys(("likely", "grid"), ("ranges",)),
        **dict.fromkeys(("directions", "restore"), ("build", "design_type")),
    }

    @classmethod
    def _ground(cls, name: str) -> Any:
        found = super()._ground(name)
        if name != "design_type" or found is None:
            return found
        # A design type that only describes itself differently is the same rule.
        return [inspect.getattr_static(found, part, None) for part in (*RULE, *_MAKING)]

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
        built = self.build(space, checked)
        return built.as_stated() if trial.lower else built

    def _checked(
        self,
        trial: Trial,
        control: str | ErrorControl,
        parameters: Mapping[str, Any],
        restoring: bool = False,
    ) -> tuple[Space, dict[str, Any]]:
        given = {name: value for name, value in parameters.items() if value is not None}
        self.check_stages(checks.instance("trial", trial, Trial))
        sizes = trial.schedule(given.pop("n", None), given.pop("n2", None))
        space = Space(self, trial.in_successes, sizes, registry.resolve("control", control))
        try:
            self.check_space(space)
        except LimitExceeded:
            # A limit spares work, and may have been lowered since a design was saved.
            if not restoring:
                raise
        return space, space.named_sizes | self.check_parameters(space, given)

    def check_stages(self, trial: Trial) -> None:
        """Refuse a trial with more stages than the family serves, and name those that serve it."""
        if trial.stages > self.max_stages:
            others = sorted(
                {
                    repr(plugin.name)
                    for plugin in registry.plugins()
                    if issubclass(plugin.cls, TestFamily) and plugin.cls.max_stages >= trial.stages
                }
            )
            raise InvalidInput(
                f"stages must be at most {self.max_stages} for the {self.label} family; got "
                f"{trial.stages}. Use family {' or '.join(others)}"
            )
        if trial.stages > 2 and not self.design_type.has_more_stages:
            raise InvalidInput(
                f"stages must be at most 2 for the {self.label} family, as its design_type is not "
                f"a CutDesign; got {trial.stages}"
            )

    def finalise(self, search: Judge, design: Design) -> Design:
        """Adjust the design that a search has chosen. By default, leave it as it is.

        What it returns must still be feasible. It is checked and scored like any other design.
        """
        return design

    def most_continuing(self, trial: Trial) -> int:
        """The most experimental arms that stage two can have, for ``max_n``: by default, all."""
        return trial.arms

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
        return self._like_ranges(self.ranges(space), parameters)

    def _added(self, base: type, space: Space, known: Collection[str]) -> dict[str, Any]:
        """The ranges of the parameters that a subclass has added to those of a base class."""
        ranges = {} if self._keeps(base, ["ranges"]) else self.ranges(space)
        return {name: values for name, values in ranges.items() if name not in known}

    def _like_ranges(
        self, ranges: Mapping[str, Any], parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        checks.parameter_names(parameters, [[name] for name in ranges])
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
        return self.design_type(self, space.trial, space.schedule, plain, space.control)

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
        return self.build(*self._checked(trial, control, parameters, restoring=True))

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """The part of :meth:`ranges` where good designs lie, for :class:`Annealing` and grids."""
        return self.ranges(space)

    def grid(self, space: Space, given: Collection[str]) -> Mapping[str, Sequence[Any]]:
        """:class:`Grid`'s values for the parameters not ``given``, from a typical size."""
        likely = self.likely(space).items()
        return {name: thinned(values, _GRID_VALUES) for name, values in likely if name not in given}

    def directions(self, space: Space) -> Mapping[str, int]:
        """For any parameters, 1 if raising it makes rejection harder, and -1 if easier.

        Harder means that no decision about any arm, on any data, turns in the arm's favour: none
        is kept or rejected that was not before. :class:`Exhaustive` then rules out whole boxes
        of values by their corners.
        """
        return {}

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        """Find designs beyond :meth:`ranges` in the family's own way. By default, find none.

        A search calls it first with no design, and again if the optimiser then finds a better
        one. ``sizes`` lists the values allowed for ``n``, and for a free ``n2``. What it returns
        is checked like any other design.
        """
        return design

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


class _SpaceFields(NamedTuple):
    family: TestFamily
    trial: Trial
    sizes: Sizes | Schedule
    control: ErrorControl


class Space(_SpaceFields):
    """The designs of one ``family``, for one ``trial`` and ``control``, at one set of sizes."""

    __slots__ = ()

    @property
    def schedule(self) -> Schedule:
        """The patients added in each stage."""
        return as_schedule(super().sizes)

    @property
    def sizes(self) -> Sizes:  # type: ignore[override]
        """:attr:`schedule` as four numbers, for a trial of one or two stages."""
        return as_sizes(self.schedule)

    def build(self, parameters: Mapping[str, Any]) -> Design | None:
        """The design with these parameters, or None if the family refuses the combination."""
        return self.corner(parameters) if self.family.searches(self, parameters) else None

    def corner(self, parameters: Mapping[str, Any]) -> Design | None:
        """The same even if searches leave the combination out, for the corner of a region."""
        try:
            return self.family.build(self, self.named_sizes | dict(parameters))
        except LimitExceeded:
            raise
        except InvalidInput:
            return None

    @property
    def max_n(self) -> int:
        """The largest possible total sample size of each design here."""
        return self.schedule.total(self.trial.arms, self.family.most_continuing(self.trial))

    @property
    def is_bare(self) -> bool:
        """Whether the family lists no design here, so that only its own search finds any."""
        return not self.family.listed and not self.family.ranges(self)

    @property
    def named_sizes(self) -> dict[str, Any]:
        """The sizes as parameters: ``n``, and ``n2`` if it is free."""
        control = self.schedule.control
        if self.trial.stage_ratio == "free":
            return {"n": control[0], "n2": control[1]}
        return {"n": control[0]}

    def designs(self, values: Mapping[str, Iterable[Any]]) -> Iterator[Design]:
        """The designs for every combination of the values."""
        for combination in itertools.product(*values.values()):
            design = self.build(dict(zip(values, combination, strict=True)))
            if design is not None:
                yield design


class Region(Sized):
    """A set of designs, with lower bounds on their sample sizes.

    A family can speed up :class:`Exhaustive` by returning its own from
    :meth:`TestFamily.region`.
    """

    #: A probe by which :meth:`split` ruled out the last designs. The search then lists it first.
    _decisive: Probe | None = None

    def __init__(self, space: Space) -> None:
        self.space, self.trial, self.schedule = space, space.trial, space.schedule

    @property
    def max_n(self) -> int:
        """The largest possible total sample size of each design here."""
        return self.space.max_n

    def expected_sizes(self, rates: Floats) -> Floats:
        """A lower bound on the ESS of every design here, for each point of ``[point, arm]``."""
        return np.full(len(rates), float(self.schedule.first_stage(self.trial.arms)))

    def among(self, cells: Sequence[Mapping[str, Any]]) -> Iterable[Region | Design]:
        """The designs with these parameters, for :class:`Grid`; or regions that split into them.

        Only those that lack the power may be left out.
        """
        return filter(None, map(self.space.build, cells))

    def _strictest(self) -> Design | None:
        """A design that is as slow to reject as any here, if one is known."""
        return None

    @abc.abstractmethod
    def split(self, probes: Sequence[Probe]) -> Iterable[Region | Design]:
        """Smaller regions and single designs that hold every design here that meets the probes."""


class EveryCombination(Region):
    """The default region: it lists every combination of the family's ranges."""

    def split(self, probes: Sequence[Probe]) -> Iterable[Design]:
        return self.space.designs(self.space.family.ranges(self.space))
