"""The part of a design that a subclass writes: its decision rule, and how that is described."""

from __future__ import annotations

import abc
import functools
from collections.abc import Hashable, Mapping
from types import MethodType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np

from multiarm.core import storage
from multiarm.core.sized import Sized
from multiarm.document import Section
from multiarm.document.account import Account
from multiarm.errors import InvalidInput
from multiarm.evaluation import weakest
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.enumeration import (
    EnumeratingCalculator,
    check_enumerable,
    drops_can_reject,
)
from multiarm.evaluation.probes import SLACK
from multiarm.evaluation.rules import Comparison, SoFar
from multiarm.kernels.plan import Schedule
from multiarm.support.inheritance import author, sound
from multiarm.support.table import Table
from multiarm.support.values import Bools, Ints, seal

#: What users call on a design, with the rates and counts of the outcome that their trial counts.
#: Its other public methods belong to the rule, which always sees successes.
_IN_THE_USERS_TERMS = frozenset(
    """analyse as_stated ess evaluate expected_sizes final forecast interim look max_error
    max_fwer max_null_error min_power replaced save simulate summary""".split()  # noqa: SIM905
)


class DecisionRule(Sized):
    """The methods of :class:`Design` that define its rule, and the twins that it is judged by."""

    family: Any
    parameters: Mapping[str, Any]
    control: Any
    #: Whether the class can have more than two stages, as only a :class:`CutDesign` can.
    has_more_stages: ClassVar[bool] = False
    #: For a twin that ignores non-binding drops, the design that makes them.
    _with_drops = None

    @abc.abstractmethod
    def interim_rule(self, stage1: Ints) -> Comparison:
        """Compare the arms after stage one, in many trials at once.

        ``stage1`` holds successes as ``[trial, arm]``, control first. The comparison's arrays
        broadcast to ``[trial, experimental arm]``. The trial's options are applied afterwards,
        so a rule need not look at ``efficacy``, ``futility`` or ``stopping``. In a one-stage
        trial this is the only rule.
        """

    @abc.abstractmethod
    def final_rule(self, stage1: Ints, stage2: Ints, continuing: Bools) -> Comparison:
        """Compare the arms after stage two, in many trials at once.

        ``stage2`` holds the successes of stage two alone, with 0 for an arm that is not marked
        in ``continuing[trial, experimental arm]``. What it says of such an arm is ignored.
        """

    def look_rule(self, so_far: SoFar) -> Comparison:
        """Compare the arms at any look. The framework asks for decisions here and nowhere else."""
        if so_far.look == 0:
            return self.interim_rule(so_far.totals)
        stage1, stage2 = so_far.stages
        return self.final_rule(stage1, stage2, so_far.still_in)

    def make_calculator(self) -> Calculator:
        """Choose how exact probabilities are computed. Override it to be quicker."""
        return EnumeratingCalculator(self)

    @classmethod
    def check_affordable(cls, arms: int, schedule: Schedule) -> None:
        """Refuse sizes that the plain calculator could not serve, if that is this class's."""
        if cls.calculator_class() is DecisionRule:
            check_enumerable(arms, schedule)

    @classmethod
    def calculator_class(cls) -> type:
        """The class whose :meth:`make_calculator` was written for this one's rule."""
        return author(cls, "make_calculator")

    def rules(self) -> list[str]:
        """The statistic and the boundaries in words, for summaries and reports."""
        return [f"Decisions follow the rule of {type(self).__name__}, with these parameters."]

    def account(self) -> Account:
        """The method in phrases and facts, from which reports are written."""
        return Account(test=f"the rule of the {self.family.label} design")

    def boundaries(self) -> dict[str, Any]:
        """The boundaries as JSON values, which :meth:`save` stores beside the parameters."""
        return {}

    def boundary_tables(self) -> dict[str, Table]:
        """The boundaries as tables for a protocol, by title."""
        return {"Parameters": Table.from_records([self.parameters])}

    def boundaries_by_look(self) -> dict[str, list[str]]:
        """Rows of boundaries for the summary's table, by heading, with an entry for each look."""
        return {}

    def weakest_rejection(self) -> weakest.Weakest | None:
        """The least lead over the control that can reject an arm, for summaries and reports."""
        return weakest.by_trying(self)

    @functools.cached_property
    def weakest_result(self) -> weakest.Weakest | None:
        """:meth:`weakest_rejection`, unless that was written for a parent's rule."""
        found: weakest.Weakest | None = sound(self, "weakest_rejection")()
        return found

    def summary_tables(self) -> list[Section]:
        """Boundaries that the rules in words cannot give, for the end of the summary."""
        return []

    def agrees_with(self, saved: Any, same_decisions: bool) -> bool:
        """Whether this is the design that a file holds, given the file's boundaries."""
        return same_decisions and storage.alike(storage.as_json(self.boundaries()), saved)

    @functools.cached_property
    def identity(self) -> Hashable:
        """Within one search, designs with the same identity make the same decisions."""
        return tuple(self.parameters.items())

    @functools.cached_property
    def calculator(self) -> Calculator:
        """The calculator from :meth:`make_calculator`."""
        if self.trial.lower:
            return self.in_successes.calculator
        made: Calculator = sound(self, "make_calculator")()
        if self._with_drops is None or made.obeys_futility:
            return made
        # One that was written for binding rules may drop arms whatever the trial says.
        hopeless = np.array([[1.0] + [0.0] * self.trial.arms])
        return self._plain_calculator() if made.interim(hopeless)[0, 0] > SLACK else made

    def _plain_calculator(self) -> Calculator:
        return EnumeratingCalculator(self)

    def replaced(self, **attributes: Any) -> Self:
        """A copy with some attributes replaced, and nothing that was worked out from them."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__() | attributes)
        return twin

    @functools.cached_property
    def _mirror(self) -> Self:
        return self.replaced(trial=self.trial.in_successes)

    @property
    def in_successes(self) -> Self:
        """The same design for :attr:`Trial.in_successes`. Extensions always get this one."""
        return self._mirror if self.trial.lower else self

    def as_stated(self) -> Self:
        """The same design for the trial as the user stated it."""
        stated = self.trial.stated
        return self if stated is self.trial else self.replaced(trial=stated, _mirror=self)

    @functools.cached_property
    def _undropped(self) -> Self:
        return self.replaced(trial=self.trial.without_drops, _with_drops=self)

    @property
    def judged(self) -> Self:
        """The design as a control sees it: in successes, and with no non-binding drop made."""
        return self.in_successes._undropped if self.trial.non_binding else self.in_successes

    @classmethod
    def _judges_arms_apart(cls) -> bool:
        return False

    @functools.cached_property
    def _drops_can_reject(self) -> bool:
        alone = self.family.most_continuing(self.trial) == 1 or self._judges_arms_apart()
        return (
            self._with_drops is not None and not alone and drops_can_reject(self._with_drops, self)
        )

    @property
    def worst_case(self) -> Self:
        """:attr:`judged`, once it is known that ignoring every drop is the worst case."""
        if self.judged._drops_can_reject:
            raise InvalidInput(
                f"futility must be True or False for this {self.family.label} design, in which one "
                "arm's leaving can cause another's rejection, so that ignoring the drops is not "
                "the worst case; got 'non-binding'"
            )
        return self.judged

    @property
    def error_calculator(self) -> Calculator:
        """The calculator of :attr:`judged`, for the chances of errors."""
        return self.judged.calculator

    def __getstate__(self) -> dict[str, Any]:
        # What was worked out on demand can be large, and is worked out again.
        cls = type(self)
        fields = attrs.fields_dict(cls)  # type: ignore[arg-type]
        return {
            name: value
            for name, value in self.__dict__.items()
            if name in fields or not isinstance(getattr(cls, name, None), functools.cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        seal([state.get(name) for name in attrs.fields_dict(type(self))])  # type: ignore[arg-type]

    if not TYPE_CHECKING:

        def __getattribute__(self, name):
            """For a bad outcome, take the rule's methods from :attr:`in_successes`.

            A subclass's own methods go the same way, so none needs to know of bad outcomes.
            """
            found = object.__getattribute__(self, name)
            if type(found) is MethodType and name not in _IN_THE_USERS_TERMS and name[0] != "_":
                return getattr(self.in_successes, name) if self.trial.lower else found
            return found
