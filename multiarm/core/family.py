"""The abstract family of tests."""

from __future__ import annotations

import abc
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

from multiarm.core import approximate, registry
from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.parameters import like_ranges
from multiarm.core.space import EveryCombination, Region, Space
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.support import checks, inheritance
from multiarm.support.progress import Progress
from multiarm.support.values import thinned
from multiarm.trial import Trial

__all__ = [
    "EveryCombination",
    "Judge",
    "Region",
    "Space",
    "TestFamily",
    "checked_space",
    "likely_values",
]

# Values of each parameter in a default grid.
_GRID_VALUES = 12


class Judge(Protocol):
    """What :meth:`TestFamily.improve` and :meth:`TestFamily.finalise` may ask of a search."""

    trial: Trial
    control: ErrorControl
    criterion: Any
    progress: Progress

    def space(self, n: int, n2: int | None = None) -> Space | None: ...
    def score(self, design: Design) -> float: ...
    def inherit_verdict(self, design: Design, laxer: Design) -> None: ...
    def is_feasible(self, design: Design) -> bool: ...
    def best(self, designs: Iterable[Design]) -> Design | None: ...


class TestFamily(registry.Extension, abc.ABC):
    """Base class of families of tests. A family says which designs exist, by their parameters.

    **A subclass writes two things**: :attr:`design_type`, the class that holds its decision rule,
    and :meth:`ranges`, the values of its parameters. For more than two stages it also sets
    :attr:`max_stages`. That is enough for every optimiser, control and criterion.

    The other members have correct defaults. A search calls them in this order:

    1. Once, to refuse at the start: :meth:`check_stages`, :meth:`check_space` and
       :meth:`check_search`. :meth:`fixed_size` and :meth:`headroom` set the sizes to try.
    2. :meth:`improve`, if the family is not :attr:`listed` and so has a search of its own.
    3. At each size, for the values to try. :class:`Exhaustive` takes :meth:`region`, or else
       :meth:`ranges` with :meth:`directions`. :class:`Grid` takes :meth:`grid`, and
       :class:`Annealing` takes :meth:`likely`.
    4. For each combination of values, :meth:`searches` and then :meth:`build`. A design that
       would win is put to :meth:`check_parameters`.
    5. :meth:`finalise` on the winner, or :meth:`advice` if there is none.

    Outside a search, users call :meth:`design`, and :func:`load` calls :meth:`restore`.

    Examples
    --------
    Drop an arm that trails the control at the interim, and reject one that ends ``lead`` ahead:

    >>> class LeadDesign(ma.PairwiseDesign):
    ...     def compare_interim(self, control, arm):
    ...         return ma.Comparison(arm - control, drop=-1)
    ...     def compare_final(self, control1, arm1, control2, arm2):
    ...         return ma.Comparison(arm1 + arm2 - control1 - control2, reject=self.lead)
    >>> class Lead(ma.TestFamily):
    ...     design_type = LeadDesign
    ...     def ranges(self, space):
    ...         return {"lead": range(1, 8)}
    >>> ma.optimise(ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25), Lead())
    <Result <Lead design: n=6, lead=4>, score 30.26, proven>
    """

    __test__ = False  # not a test, whatever pytest makes of the name
    kind = "family"

    # What a subclass writes.

    #: The class of the family's designs.
    design_type: ClassVar[type[Design]]
    #: The most stages that it serves. Past two, the design type must be a :class:`CutDesign`.
    max_stages: ClassVar[int] = 2

    @abc.abstractmethod
    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """Every value, in order, that each parameter takes at these sizes. Leave out ``n``.

        With no parameters there is one design for each ``n``; or, if the family is not
        :attr:`listed`, only those that :meth:`improve` finds.
        """

    # What users call.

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

        Returns
        -------
        Design
            The design, ready to evaluate, save or run.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
        >>> ma.ExactBinomial().design(trial, n=10, f1=2, e1=5, f2=4).max_n
        60
        """
        given = {"n": n, "n2": n2, **parameters}
        built = self.build(*checked_space(self, trial, control, given))
        return built.as_stated() if trial.lower else built

    # What the family refuses, and how large its trials are.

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
            # A family with no name is the user's own work in progress.
            hint = "" if self.name else ". A family whose CutDesign has more looks sets max_stages"
            raise InvalidInput(
                f"stages must be at most {self.max_stages} for the {self.label} family; got "
                f"{trial.stages}. Use family {' or '.join(others)}{hint}"
            )
        if not trial.fits_two_stages and not self.design_type.has_more_stages:
            raise InvalidInput(
                f"stages must be at most 2 for the {self.label} family, as its design_type is not "
                f"a CutDesign; got {trial.stages}"
            )

    def check_space(self, space: Space) -> None:
        """Refuse a trial that the family cannot serve, or sizes past its limits.

        Raise :class:`InvalidInput` for the one, and :class:`LimitExceeded` for the other. To
        refuse only some sizes, do so in :meth:`build`.
        """

    def check_search(self, space: Space) -> None:
        """Raise :class:`LimitExceeded` if a search around these sizes would take far too long."""

    def fixed_size(self, trial: Trial) -> float:
        """Roughly the control's size in a fixed-sample design. Searches derive a cap from it."""
        return approximate.fixed_size(trial)

    def headroom(self, trial: Trial, control: ErrorControl) -> float:
        """How many times :meth:`fixed_size` to try, for as long as no feasible design is known."""
        return 2.5

    def most_continuing(self, trial: Trial) -> int:
        """The most experimental arms that stage two can have, for ``max_n``: by default, all."""
        return trial.arms

    # A search of the family's own.

    #: Whether :meth:`ranges` list every design. If not, searches call :meth:`improve`, and no
    #: optimum is called proven.
    listed: ClassVar[bool] = True

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        """Find designs beyond :meth:`ranges` in the family's own way. By default, find none.

        A search calls it first with no design, and again if the optimiser then finds a better
        one in :meth:`ranges`. ``sizes`` lists the values allowed for ``n``, and for a free
        ``n2``. What it returns is checked like any other design.
        """
        return design

    # Shortcuts, which make a search quicker.

    #: What an exhaustive search covers, to follow "no design" in a summary.
    scope: ClassVar[str] = "in this family's ranges"
    #: Whether :meth:`region`'s bounds, and its None, hold for any longer stage two as well.
    bounds_longer_stage_two: ClassVar[bool] = False

    def directions(self, space: Space) -> Mapping[str, int]:
        """For any parameters, 1 if raising it makes rejection harder, and -1 if easier.

        Harder means that no decision about any arm, on any data, turns in the arm's favour: none
        is kept or rejected that was not before. :class:`Exhaustive` then rules out whole boxes
        of values by their corners, and so proves its optimum in ranges too large to list.
        """
        return {}

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        """The designs in :meth:`ranges`, for :class:`Exhaustive`; None if none meets the probes.

        Its bounds must hold for every design that can be built at these sizes and meets the
        probes, since :class:`Grid`, and a subclass with other ranges, rely on them too.
        """
        return EveryCombination(space)

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """The part of :meth:`ranges` where good designs lie, for :class:`Annealing` and grids."""
        return self.ranges(space)

    def grid(self, space: Space, given: Collection[str]) -> Mapping[str, Sequence[Any]]:
        """:class:`Grid`'s values for the parameters not ``given``, from a typical size."""
        likely = likely_values(space).items()
        return {name: thinned(values, _GRID_VALUES) for name, values in likely if name not in given}

    # Making one design.

    def searches(self, space: Space, parameters: Mapping[str, Any]) -> bool:
        """False to keep a combination out of every search, though it can still be built."""
        return True

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Check each parameter by itself, and return them as plain values in a fixed order.

        By default the names must be those of :meth:`ranges`, and each value of their type.
        """
        ranges = self.ranges(space)
        if ranges.keys() & space.named_sizes.keys():
            raise TypeError(f"{type(self).__name__}.ranges must leave out n and n2")
        checks.parameter_names(parameters, [[name] for name in ranges])
        return like_ranges(ranges, parameters)

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        """Make the design from checked parameters, which include ``n``.

        Raise :class:`InvalidInput` for a combination that makes no sense; searches skip it.
        """
        if not hasattr(self, "design_type"):
            raise TypeError(f"{type(self).__name__} must set design_type, the class of its designs")
        plain = {name: checks.plain(value) for name, value in parameters.items()}
        return self.design_type(self, space.trial, space.schedule, plain, space.control)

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
        return self.build(*checked_space(self, trial, control, parameters, restoring=True))

    # The end of a search.

    def finalise(self, search: Judge, design: Design) -> Design:
        """Adjust the design that a search has chosen. By default, leave it as it is.

        What it returns must still be feasible. It is checked and scored like any other design.
        """
        return design

    def advice(self, trial: Trial) -> str:
        """What else to try when no design of this family is feasible."""
        return ""


def likely_values(space: Space) -> Mapping[str, Sequence[Any]]:
    """The family's :meth:`~TestFamily.likely`, kept within any ranges that a subclass has set."""
    family = space.family
    likely = family.likely(space)
    return likely if inheritance.holds(family, "likely") else space.within_ranges(likely)


def checked_space(
    family: TestFamily,
    trial: Trial,
    control: str | ErrorControl,
    parameters: Mapping[str, Any],
    restoring: bool = False,
) -> tuple[Space, dict[str, Any]]:
    """The arguments of :meth:`TestFamily.build`, from parameters that a user or a file gave."""
    given = {name: value for name, value in parameters.items() if value is not None}
    family.check_stages(checks.instance("trial", trial, Trial))
    schedule = trial.schedule(given.pop("n", None), given.pop("n2", None))
    space = Space(family, trial.in_successes, schedule, registry.resolve("control", control))
    try:
        family.check_space(space)
    except LimitExceeded:
        # A limit spares work, and may have been lowered since a design was saved.
        if not restoring:
            raise
    return space, space.named_sizes | family.check_parameters(space, given)
