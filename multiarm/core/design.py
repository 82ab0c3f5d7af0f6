"""The abstract design: a decision rule, and all that follows from it."""

from __future__ import annotations

import abc
import copy
import functools
import math
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.analyst import Analyst
from multiarm.conduct.procedure import Procedure
from multiarm.conduct.tally import tally_patients
from multiarm.core import registry, storage, summary
from multiarm.core.sized import Sized
from multiarm.errors import InvalidInput
from multiarm.evaluation import extremes, simulation
from multiarm.evaluation.calculator import Calculator
from multiarm.evaluation.characteristics import OperatingCharacteristics
from multiarm.evaluation.enumeration import (
    EnumeratingCalculator,
    check_enumerable,
    drops_can_reject,
)
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK, Probe
from multiarm.evaluation.rules import Comparison
from multiarm.support import checks
from multiarm.support.shortcuts import Earned
from multiarm.support.table import Table
from multiarm.support.text import Section, Summarised, Summary, show_parameters, show_range
from multiarm.support.values import Bools, Floats, FrozenDict, Ints, seal
from multiarm.trial import Sizes, Trial

if TYPE_CHECKING:
    from multiarm.core.control import ErrorControl
    from multiarm.core.family import TestFamily


T = TypeVar("T")
_KEPT_SIZES = 256
_JOINT = (
    "its rule looks at all arms together, and its error rate is established for the planned "
    "sizes alone"
)


def _frozen(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    return FrozenDict(parameters)


@attrs.frozen(slots=False, eq=False, repr=False)
class Design(Sized, Summarised, Earned):
    """Given the data, what does the trial do?

    A subclass writes :meth:`interim_rule` and :meth:`final_rule`, and inherits exact
    evaluation, worst cases, simulation, analysis and saving. Its probabilities come from
    running the rule on every outcome, which suits small trials; :class:`PairwiseDesign` goes
    further. Designs are made by :meth:`TestFamily.design`.

    Each parameter is also an attribute: ``design.parameters["f2"]`` is ``design.f2``.

    A rule always sees successes. If the trial counts a bad outcome, the methods that users call
    convert to and from its events; the rule, its parameters and its calculator do not.
    """

    #: The attributes that make up the rule. A subclass that overrides one has another rule.
    _rule_parts: ClassVar[tuple[str, ...]] = (
        "interim_rule",
        "final_rule",
        "compare_interim",
        "compare_final",
    )
    #: Those that, with them, fix which design the parameters give.
    _making_parts: ClassVar[tuple[str, ...]] = ("cuts", "__attrs_post_init__")
    _rests_on: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **dict.fromkeys(
            ("make_calculator", "identity", "rules", "boundary_tables", "_find_plan"), _rule_parts
        ),
        **dict.fromkeys(("realised_interim", "realised_final"), _rule_parts),
        "_procedure": (*_rule_parts, "realised_interim", "realised_final"),
    }

    #: The family that made the design.
    family: TestFamily
    #: The trial that it is for.
    trial: Trial
    #: The patients in each stage.
    sizes: Sizes
    #: The arguments, ``n`` among them, with which the family makes it.
    parameters: Mapping[str, Any] = attrs.field(converter=_frozen)
    #: The control of errors that it was made for, and that its summary reports on.
    control: ErrorControl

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

    def make_calculator(self) -> Calculator:
        """Choose how exact probabilities are computed. Override it to be quicker."""
        return EnumeratingCalculator(self)

    @classmethod
    def _check_affordable(cls, arms: int, sizes: Sizes) -> None:
        """Refuse sizes that the plain calculator could not serve, if that is this class's."""
        if cls.make_calculator is Design.make_calculator:
            check_enumerable(arms, sizes)

    def rules(self) -> list[str]:
        """The statistic and the boundaries in words, for summaries and reports."""
        return [f"Decisions follow the rule of {type(self).__name__}, with these parameters."]

    def boundaries(self) -> dict[str, Any]:
        """The boundaries as JSON values, which :meth:`save` stores beside the parameters."""
        return {}

    def boundary_tables(self) -> dict[str, Table]:
        """The boundaries as tables for a protocol, by title."""
        return {"Parameters": Table.from_records([self.parameters])}

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison:
        """:meth:`interim_rule` for one trial whose sizes missed the plan. By default, refuse."""
        raise self._cannot_adapt(_JOINT)

    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison:
        """:meth:`final_rule` for one trial whose sizes missed the plan. By default, refuse."""
        raise self._cannot_adapt(_JOINT)

    def _cannot_adapt(self, why: str) -> InvalidInput:
        planned = self.sizes
        later = f", then {planned.control2} and {planned.arm2}" if planned.control2 else ""
        return InvalidInput(
            f"sizes must be as planned ({planned.control1} on the control and {planned.arm1} an "
            f"arm{later}, with none withdrawn while others go on) for this {self.family.label} "
            f"design: {why}"
        )

    def _procedure(self, sizes1: Ints) -> Procedure:
        """How the design decides after a first stage of these sizes."""
        return Procedure(self, sizes1)

    def _procedure_at(self, make: Callable[[Any, Ints], Procedure], sizes1: Ints) -> Procedure:
        """A procedure, kept with its boundaries for further trials of the same sizes."""
        known, key = vars(self).setdefault("_procedures", {}), (make, *sizes1.tolist())
        if len(known) > _KEPT_SIZES:
            known.clear()
        return known.get(key) or known.setdefault(key, make(self, sizes1))

    def _analyst(self, names: Sequence[str] | None = None) -> Analyst:
        inner = self.in_successes
        return Analyst(self, functools.partial(inner._procedure_at, type(inner)._procedure), names)

    def _summary_tables(self) -> list[Section]:
        """Boundaries that the rules in words cannot give."""
        return []

    def _agrees_with(self, saved: Any) -> bool:
        """Whether these are the boundaries that a file holds."""
        return storage.alike(storage.as_json(self.boundaries()), saved)

    @functools.cached_property
    def identity(self) -> Hashable:
        """Within one search, designs with the same identity make the same decisions."""
        return tuple(self.parameters.items())

    @functools.cached_property
    def calculator(self) -> Calculator:
        """The calculator from :meth:`make_calculator`."""
        return self.make_calculator()

    def _sort_into(self, design: Callable[[Design], T], region: Callable[[Any], T]) -> T:
        """Let a search tell this from a region, which a split may give too."""
        return design(self)

    @property
    def in_successes(self) -> Self:
        """The same design for :attr:`Trial.in_successes`. Extensions always get this one."""
        return self

    def _as_stated(self) -> Design:
        """The reverse of :attr:`in_successes`."""
        stated = self.trial.stated
        if stated is self.trial:
            return self
        return _Mirrored(self.family, stated, self.sizes, self.parameters, self.control, self)

    @functools.cached_property
    def _undropped(self) -> Self:
        twin = copy.copy(self)
        vars(twin).update(trial=self.trial.without_drops, _with_drops=self)
        # A calculator that was written for binding rules may drop arms whatever the trial says.
        hopeless = np.array([[1.0] + [0.0] * self.trial.arms])
        own = type(self).make_calculator.__module__.startswith("multiarm.")
        if not own and twin.calculator.interim(hopeless)[0, 0] > SLACK:
            vars(twin)["calculator"] = twin._plain_calculator()
        return twin

    @classmethod
    def _judges_arms_apart(cls) -> bool:
        return False

    @functools.cached_property
    def _checked_drops(self) -> Self:
        """:attr:`judged`, once it is known that ignoring every drop is the worst case."""
        twin = self.judged
        dropping = vars(twin).get("_with_drops")
        alone = self.family.most_continuing(self.trial) == 1 or type(twin)._judges_arms_apart()
        if dropping is not None and not alone and drops_can_reject(dropping, twin):
            raise InvalidInput(
                f"futility must be True or False for this {self.family.label} design, in which one "
                "arm's leaving can cause another's rejection, so that ignoring the drops is not "
                "the worst case; got 'non-binding'"
            )
        return twin

    def _plain_calculator(self) -> Calculator:
        return EnumeratingCalculator(self)

    @property
    def judged(self) -> Self:
        """The design as a control sees it: in successes, and with no non-binding drop made."""
        return self.in_successes._undropped if self.trial.non_binding else self.in_successes

    @property
    def error_calculator(self) -> Calculator:
        """The calculator of :attr:`judged`, for the chances of errors."""
        return self.judged.calculator

    @property
    def max_n(self) -> int:
        """The largest possible total sample size."""
        return self.sizes.total(self.trial.arms, self.family.most_continuing(self.trial))

    @property
    def n(self) -> int:
        """The control's size in stage one."""
        return self.sizes.control1

    @property
    def n2(self) -> int:
        """The control's size in stage two; 0 in a one-stage design."""
        return self.sizes.control2

    def evaluate(self, p: ArrayLike) -> OperatingCharacteristics:
        """The exact operating characteristics at the rates ``p``: one row, or many."""
        return OperatingCharacteristics(
            self, checks.rates("p", p, self.trial.arms, self.trial.names)
        )

    def expected_sizes(self, rates: Floats) -> Floats:
        return self.calculator.ess(self.trial.flip(rates))

    def _remembered(
        self, find: Callable[..., Extreme], *arguments: Any, stop_above: float = math.inf
    ) -> Extreme:
        """Find an extreme once. One that passes ``stop_above`` may be cut short, so is not kept."""
        known: dict[Any, Extreme] = vars(self).setdefault("_extremes", {})
        found = known.get((find, arguments))
        if found is None:
            found = find(self, *arguments, *[stop_above] * math.isfinite(stop_above))
            if found.value <= stop_above:
                known[find, arguments] = found
        return found

    def _null_range(self, p_null: Any) -> tuple[float, float]:
        """The control's rates of success at which some null hypothesis can be true."""
        trial = self.trial.in_successes
        if p_null is None:
            return trial.null_range
        low, high = self.trial.flip_range(checks.interval("p_null", p_null))
        least, most = trial.all_null_rates
        if high < least - SLACK or low > most + SLACK:
            allowed = f"among the {show_range(self.trial.all_null_rates)} that the margin leaves"
            raise checks.invalid("p_null", p_null, allowed)
        return min(max(low, least), most), max(min(high, most), least)

    def _in_own_rates(self, found: Extreme) -> Extreme:
        """An extreme with its rates as this design's trial counts them."""
        return attrs.evolve(found, p=self.trial.flip(found.p)) if self.trial.lower else found

    def max_fwer(self, control: str | ErrorControl = "strong", *, p_null: Any = None) -> Extreme:
        """The largest error rate, as a control defines it.

        ``"strong"`` lets the experimental rates be anything; ``"weak"`` holds them at the
        global null. The control rate runs over ``p_null``, which is the trial's by default.
        """
        chosen: ErrorControl = registry.resolve("control", control)
        return self._in_own_rates(chosen.worst(self._checked_drops, self._null_range(p_null)))

    def max_null_error(self, *, p_null: Any = None) -> Extreme:
        """The largest FWER under the global null, for writers of controls."""
        ends = self._null_range(p_null)
        return self._in_own_rates(self._checked_drops._remembered(extremes.global_null_error, ends))

    def max_error(
        self, arms: Sequence[int] | None = None, *, p_null: Any = None, stop_above: float = math.inf
    ) -> Extreme:
        """The largest chance of a false rejection at any rates, for writers of controls.

        Parameters
        ----------
        arms
            Count only these arms, numbered from 1, over the rates at which all of them are true
            nulls. By default, count whichever arms are.
        p_null
            The control's rate or range of rates, if not the trial's.
        stop_above
            Allow an early return, with no bound, at the first value found above this.
        """
        chosen = None
        if arms is not None:
            listed = checks.plain(arms) if checks.is_sequence(arms) else [arms]
            chosen = tuple(sorted({checks.whole("arms", arm) for arm in listed}))
            if not chosen or chosen[0] < 1 or chosen[-1] > self.trial.arms:
                raise checks.invalid("arms", arms, f"numbers from 1 to {self.trial.arms}")
        ends = self._null_range(p_null)
        found = self._checked_drops._remembered(
            extremes.largest_error, chosen, ends, stop_above=stop_above
        )
        return self._in_own_rates(found)

    def min_power(self, *, p_power: Any = None) -> Extreme:
        """The lowest power, of the trial's kind, over ``p_power``: by default, the trial's."""
        trial = self.trial if p_power is None else attrs.evolve(self.trial, p_power=p_power)
        ends = trial.in_successes.power_range
        return self._in_own_rates(self.in_successes._remembered(extremes.least_power, ends))

    def simulate(
        self, p: ArrayLike, replicates: int = 100_000, seed: int | None = None
    ) -> simulation.Simulation:
        """Estimate what :meth:`evaluate` computes, by running the decision rule on random data."""
        found = simulation.simulate(self, p, replicates, seed)
        if not self.trial.non_binding:
            return found
        errors = simulation.simulate(
            self.judged._as_stated() if self.trial.lower else self.judged, p, replicates, found.seed
        )
        return attrs.evolve(found, fwer=errors.fwer, se=attrs.evolve(found.se, fwer=errors.se.fwer))

    def interim(self, successes: Any, sizes: Any = None, *, withdrawn: Any = None) -> Analysis:
        """Analyse stage one.

        Parameters
        ----------
        successes
            Each arm's count of the trial's outcome: a list with the control first, or a mapping
            or pandas Series whose labels are :attr:`Trial.names`.
        sizes
            The patients in each arm, in the same way, if they differ from the plan.
        withdrawn
            Arms, by name or by number from 1, that are stopped by choice and will not go on.
        """
        return self._analyst().interim(successes, sizes, withdrawn)

    def final(
        self, stage1: Any, stage2: Any = None, sizes: Any = None, *, withdrawn: Any = None
    ) -> Analysis:
        """Analyse a finished trial.

        Parameters
        ----------
        stage1, stage2
            Each stage's own counts, as for :meth:`interim`, with None in ``stage2`` for an arm
            that has none. Leave ``stage2`` out if there was none. Outcomes that came in after an
            arm left, or the trial stopped, go there too, and then need their sizes.
        sizes
            A pair of such lists, if the sizes differ from the plan.
        withdrawn
            Arms that were stopped by choice after the interim had sent them on.
        """
        return self._analyst().final(stage1, stage2, sizes, withdrawn)

    def analyse(self, patients: Any, *, withdrawn: Any = None, **options: Any) -> Analysis:
        """Analyse data with one row a patient: the interim, or the end if stage two has any.

        ``patients`` is what :func:`read_patients` returns; or a path or a DataFrame, with that
        function's options.
        """
        tally = tally_patients(patients, self.trial, options)
        return self._analyst(tally.names).tallied(tally, withdrawn)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a JSON file, which :func:`~multiarm.load` reads."""
        storage.save(self, path)

    def summary(self) -> Summary:
        """The sizes, rules, error control, power and operating characteristics, as text."""
        return Summary(
            summary.title(self),
            [*summary.sections(self, self.control.describe(self.judged)), *self._summary_tables()],
        )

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

    def __getstate__(self) -> dict[str, Any]:
        # What was worked out on demand can be large, and is worked out again.
        def derived(name: str) -> bool:
            found = getattr(type(self), name, None)
            return name in ("_extremes", "_ess", "_procedures") or isinstance(
                found, functools.cached_property
            )

        return {name: value for name, value in vars(self).items() if not derived(name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        seal([getattr(self, field.name) for field in attrs.fields(type(self))])

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            parameters = vars(self).get("parameters", {})
            return parameters[name] if name in parameters else object.__getattribute__(self, name)


def _forwarded(name: str) -> Any:
    return property(lambda self: getattr(self._inner, name))


@attrs.frozen(slots=False, eq=False, repr=False)
class _Mirrored(Design):
    """A design for a bad outcome: the user's trial, around the mirrored trial's design."""

    _inner: Design

    interim_rule, final_rule = _forwarded("interim_rule"), _forwarded("final_rule")
    make_calculator, calculator = _forwarded("make_calculator"), _forwarded("calculator")
    _summary_tables = _forwarded("_summary_tables")
    rules, identity = _forwarded("rules"), _forwarded("identity")
    boundaries, boundary_tables = _forwarded("boundaries"), _forwarded("boundary_tables")
    realised_interim, realised_final = _forwarded("realised_interim"), _forwarded("realised_final")

    @property
    def in_successes(self) -> Any:
        return self._inner

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            return object.__getattribute__(self, name)
        return getattr(self._inner, name)


def load(path: str | os.PathLike[str]) -> Design:
    """Read a design that :meth:`Design.save` wrote.

    Raises :class:`InvalidInput`, naming the cause, if the file is truncated or inconsistent,
    comes from a newer format, or needs a plugin that is missing.
    """
    return storage.load(path)


def screen(design: Design, probe: Probe) -> float:
    """A probe's chance, or a bound in the design's favour, from the calculator that it is for."""
    return (design.calculator if probe.power else design.error_calculator).screen(probe)
