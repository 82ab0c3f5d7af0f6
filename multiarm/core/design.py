"""The abstract design: a decision rule, and all that follows from it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from multiarm.core import storage, summary
from multiarm.core.running import Running
from multiarm.document import Summarised, Summary
from multiarm.evaluation.probes import Probe
from multiarm.kernels.plan import Schedule, Sizes, as_schedule
from multiarm.support.text import show_parameters
from multiarm.support.values import FrozenDict
from multiarm.trial import Trial


def _schedule(sizes: Sizes | Schedule) -> Schedule:
    return as_schedule(sizes)


def _frozen(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    return FrozenDict(parameters)


@attrs.frozen(slots=False, eq=False, repr=False)
class Design(Running, Summarised):
    """A trial's sample sizes and decision rule, and all that follows from them.

    Users get a design from :func:`optimise`, :meth:`TestFamily.design` or :func:`load`. They
    evaluate it (:meth:`evaluate`, :meth:`max_fwer`, :meth:`min_power`, :meth:`simulate`), print or
    :meth:`save` it, and run the trial with it (:meth:`look`, :meth:`analyse`). Each parameter is
    also an attribute: ``design.parameters["f2"]`` is ``design.f2``.

    **To write a rule** in which the arms affect each other, subclass this and write two methods,
    each for many trials at once. :meth:`interim_rule` is called with stage one's successes, and
    :meth:`final_rule` for the trials that go on. Exact chances come from putting every outcome to
    them, which suits small trials of one or two stages. If each arm is judged against the control
    alone, subclass :class:`CutDesign` or :class:`PairwiseDesign`, which go much further.

    A rule always sees successes. If the trial counts a bad outcome, the methods that users call
    convert to and from its events.

    Examples
    --------
    Only the arm that leads after stage one goes on:

    >>> class WinnerDesign(ma.Design):
    ...     def interim_rule(self, stage1):
    ...         lead = stage1[:, 1:] - stage1[:, :1]
    ...         winner = lead.argmax(axis=1)[:, None] == np.arange(self.trial.arms)
    ...         return ma.Comparison(lead, drop=0, excluded=~winner)
    ...     def final_rule(self, stage1, stage2, continuing):
    ...         both = stage1 + stage2
    ...         return ma.Comparison(both[:, 1:] - both[:, :1], reject=self.lead)
    >>> class Winner(ma.TestFamily):
    ...     design_type = WinnerDesign
    ...     def ranges(self, space):
    ...         return {"lead": range(1, 6)}
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> round(Winner().design(trial, n=5, lead=3).max_fwer().value, 3)
    0.176
    """

    #: The :class:`TestFamily` that made the design.
    family: Any
    #: The trial that it is for.
    trial: Trial
    #: The patients added in each stage.
    schedule: Schedule = attrs.field(alias="sizes", converter=_schedule)
    #: The arguments, ``n`` among them, with which the family makes it.
    parameters: Mapping[str, Any] = attrs.field(converter=_frozen)
    #: The :class:`ErrorControl` that it was made for, and that its summary reports on.
    control: Any

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a JSON file, from which every later release decides as this one does.

        Parameters
        ----------
        path
            The file. One that exists is replaced, whole or not at all.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> design.save("design.json")
        >>> ma.load("design.json") == design
        True
        """
        storage.save(self, path)

    def oldest_format(self) -> int:
        """The oldest file format that can hold the design's parameters."""
        return 1

    def summary(self) -> Summary:
        """Describe the design: its sizes, looks, rules, error control and power.

        Returns
        -------
        str
            What ``print(design)`` shows. A notebook shows it as HTML.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
        >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
        >>> design.summary().splitlines()[0]
        'Three-stage sequential design: 2 experimental arms and a control'
        """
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
    """Read a design that :meth:`Design.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path
        The JSON file. No code in it is run.

    Returns
    -------
    Design
        It makes the same decisions as the design that was saved.

    Raises
    ------
    InvalidInput
        If the file is damaged, comes from a newer release, or needs a plugin that is missing.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
    >>> design.save("design.json")
    >>> ma.load("design.json").schedule
    Schedule(control=(14, 14, 14), arm=(14, 14, 14))
    """
    return storage.load(path)


def screen(design: Design, probe: Probe) -> float:
    """A probe's chance, or a bound in the design's favour, from the calculator that it is for."""
    return (design.calculator if probe.power else design.error_calculator).screen(probe)
