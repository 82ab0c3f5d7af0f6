"""The group sequential family, and its released preset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
from numpy.typing import ArrayLike

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space, checked_space
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import early_success_costs_power, single_test_z
from multiarm.families.scale import SequentialScale, Statistic
from multiarm.families.sequential import optimal, planning, settings
from multiarm.families.sequential import spending as functions
from multiarm.families.sequential.calibration import Calibration
from multiarm.families.sequential.design import SequentialDesign
from multiarm.families.statistic import Levels, StatisticFamily
from multiarm.kernels.score import ScoreAt, score_statistic
from multiarm.support import checks, limits
from multiarm.support.values import Ints
from multiarm.trial import Trial

# A futility boundary above this z costs much power.
_BOLD = 0.5


@attrs.frozen
class GroupSequential(StatisticFamily):
    """The group sequential test with error spending, made exact. Named ``"sequential"``.

    At each look an arm is compared with the control by :func:`score_statistic`, the pooled z
    statistic unless there is a margin. The efficacy boundary is the lowest attainable z at which
    the exact FWER so far, at every control rate, is within what may be spent at the information
    reached. So looks may come late, be added or be left out. Strong control is proven.

    ``design(trial, n=...)`` calibrates the boundaries at that size; they are then
    ``design.reject``, ``design.drop`` and ``design.step_down``. ``reject=[...]`` and ``drop=[...]``
    give boundaries that are taken as they are, with no step-down, so that another program's can be
    audited. ``spent=[...]`` gives the alpha by each look, and ``level=`` spends less than alpha.
    What is ``"optimal"`` is chosen for the least ESS under the null that keeps the power at that
    size; if the power cannot be had, no arm is dropped.

    **For another statistic**, subclass this and write :meth:`statistic`. Boundaries, ``drop``
    among them, are then on that statistic's scale.

    Parameters
    ----------
    spending
        ``"obrien-fleming"`` or ``"pocock"``, for the functions of Lan and DeMets (1983);
        ``("hwang-shih-decani", gamma)``; ``("kim-demets", rho)``; ``"haybittle-peto"``; a list of
        the alpha that may be spent by each look; or ``"optimal"``, to let the criterion choose.
    drop
        The futility boundary: an arm is dropped at an interim if its z is at most this. One
        number, one for each interim, or None for never; a spending function, which then spends
        beta; or ``"optimal"``.
    step_down
        Whether each rejection at the last look lowers the boundary for the other arms.
    adaptive
        Whether sizes may be chosen from the interim data. Boundaries off the plan then keep the
        conditional error, and the number of looks is fixed. It needs ``step_down=False``.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential("pocock", drop=0).design(trial, n=14)
    >>> [round(z, 3) for z in design.reject], [round(z, 3) for z in design.step_down]
    ([2.16, 1.901, 1.852], [1.315, 1.852])
    >>> round(design.max_fwer().value, 3)
    0.099
    """

    name = "sequential"
    design_type: ClassVar[type[Design]] = SequentialDesign
    max_stages = limits.STAGES
    listed = False
    first_format = 4
    #: What summaries and reports call a subclass's statistic.
    symbol: ClassVar[str] = "T"
    #: Whether that statistic is a probability, and so is shown and drawn as one.
    is_probability: ClassVar[bool] = False

    spending: Any = checks.field(settings.read_spending, "obrien-fleming")
    drop: Any = checks.field(settings.read_drop, functions.OPTIMAL)
    step_down: bool = checks.field(checks.flag, True)
    adaptive: bool = checks.field(checks.flag, False)

    def __attrs_post_init__(self) -> None:
        if self.adaptive and self.step_down:
            raise InvalidInput(
                "step_down must be False (--no-step-down) if adaptive=True, since a step-down's "
                "error is established only for sizes that do not depend on the outcomes; got True"
            )

    # The statistic.

    @staticmethod
    def statistic(control: Ints, control_size: int, arm: Ints, arm_size: int) -> ArrayLike:
        return score_statistic(control, control_size, arm, arm_size)

    def statistic_for(self, trial: Trial) -> Statistic:
        return ScoreAt(0.0 - trial.margin)

    def describe_statistic(self, trial: Trial) -> str:
        lead = "an arm's success rate minus the control's"
        if trial.stated.lower:
            lead = "the control's event rate minus an arm's"
        if not trial.margin:
            return f"the pooled z statistic for {lead}"
        return (
            f"the z statistic of Farrington and Manning (1990) for {lead}, against a difference "
            f"of {-trial.margin:g}"
        )

    def scale(self, trial: Trial, control: int, arm: int) -> SequentialScale:
        """The statistic at a look with so many patients."""
        return SequentialScale(self.statistic_in(trial), control, arm, trial.margin, trial.p_ess)

    # What the settings mean for one trial.

    def spend(self, space: Space, parameters: Mapping[str, Any]) -> functions.Spend | None:
        """How a design with these parameters spends alpha; None if they give its boundaries."""
        trial, schedule = space.trial, space.schedule
        level, given = parameters.get("level", trial.alpha), parameters.get("spent", self.spending)
        if "reject" in parameters:
            return None
        if not functions.is_named(given):
            totals = tuple(total * (level / trial.alpha) for total in given)
            return functions.Listed(schedule.fractions, totals)
        if given == functions.HAYBITTLE_PETO:
            return functions.FixedInterims(level)
        return functions.Formula("obrien-fleming" if given == functions.OPTIMAL else given, level)

    def drops(self, trial: Trial, parameters: Mapping[str, Any]) -> Levels | functions.Formula:
        """Its boundaries to drop, or the function that spends beta on them."""
        given = parameters.get("drop", self.drop if trial.may_drop_early else None)
        if given == functions.OPTIMAL:
            given = None
        if functions.is_named(given):
            return functions.Formula(given, trial.beta)
        return settings.for_each("drop", given, trial.stages - 1, "interim analyses")

    def calibration(self, trial: Trial, control: ErrorControl) -> Calibration:
        """What finds its boundaries."""
        as_released = self.adaptive and functions.OPTIMAL not in (self.spending, self.drop)
        floor = None if as_released else max(single_test_z(trial), 0.0)
        return Calibration(trial=trial, counted=control.counted(trial), floor=floor)

    # The hooks of a family.

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return {}

    def check_space(self, space: Space) -> None:
        trial = space.trial
        if not functions.is_named(self.spending):
            settings.check_totals("spending", trial, self.spending)
        if self.drop in (0, None, functions.OPTIMAL):
            return
        if functions.is_named(self.drop):
            settings.check_can_drop(trial, self.drop)
        else:
            self._check_probabilities("drop", settings.drops(trial, self.drop))

    def _check_probabilities(self, name: str, levels: Levels) -> None:
        if self.is_probability and any(x is not None and not 0 <= x <= 1 for x in levels):
            raise checks.invalid(name, levels, f"from 0 to 1, as {self.symbol} is")

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        checked = settings.read_parameters(space.trial, parameters)
        for name in ("reject", "drop"):
            self._check_probabilities(name, checked.get(name, ()))
        drop = self.drops(space.trial, checked)
        if "reject" in checked and not isinstance(drop, functions.Formula):
            settings.check_apart(drop, checked["reject"])
        return checked

    def design(self, trial: Trial, n: int | None = None, **given: Any) -> Design:
        # Boundaries that a user gives were not chosen here, so the design must not say they were.
        family = self
        if self.drop == functions.OPTIMAL and given.get("drop") is not None:
            family = attrs.evolve(family, drop=None)
        if self.spending == functions.OPTIMAL and given.get("spent") is not None:
            family = attrs.evolve(family, spending="obrien-fleming")
        return super(GroupSequential, family).design(trial, n, **given)

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        if any(optimal.left_open(self, space.trial, parameters)):
            return optimal.at_size(space, parameters)
        return planning.certified(self, space, parameters)

    def restore(
        self,
        trial: Trial,
        parameters: Mapping[str, Any],
        boundaries: Mapping[str, Any],
        control: ErrorControl,
    ) -> Design:
        space, checked = checked_space(self, trial, control, parameters, restoring=True)
        reject, drop, steps = (
            settings.read_levels(name, boundaries.get(name))
            for name in ("reject", "drop", "step_down")
        )
        if steps is not None:
            steps = settings.for_each("step_down", steps, trial.arms, "arms")
        make: Any = self.design_type
        start = (self, space.trial, space.schedule, checked, space.control)
        return make(*start, settings.rejects(trial, reject), settings.drops(trial, drop), steps)

    def advice(self, trial: Trial) -> str:
        said, drop = [], self.drops(trial, {})
        if early_success_costs_power(trial):
            said.append(
                "One arm's early rejection stops the trial and denies the others their chance, so "
                f'power="{trial.power}" needs stopping="separate" (--stopping separate).'
            )
        bold = self.scale(trial, 100, 100).from_z(_BOLD)
        levels = () if isinstance(drop, functions.Formula) else drop
        if any(x is not None and x > bold for x in levels):
            said.append(
                f"With drop={self.drop}, effective arms are often dropped: lower it (--drop)."
            )
        return " ".join(said)

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        return design or optimal.best(self, search, sizes)


@attrs.frozen
class Spending(GroupSequential):
    """``GroupSequential(spending, drop=0, step_down=False, adaptive=True)``. Named ``"spending"``.

    Take it only if sizes may be chosen from the interim data. Its spending function is read at the
    planned looks, wherever the real ones fall.

    Parameters
    ----------
    spending, drop
        As for :class:`GroupSequential`.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> [round(z, 3) for z in ma.Spending("pocock").design(trial, n=14).reject]
    [2.16, 1.901, 1.852]
    """

    name = "spending"
    first_format = 3

    spending: Any = checks.field(settings.read_spending, "obrien-fleming")
    drop: Any = checks.field(settings.read_drop, 0.0)
    step_down: bool = attrs.field(default=False, init=False, repr=False)
    adaptive: bool = attrs.field(default=True, init=False, repr=False)

    def allowed(self, space: Space, level: float) -> list[float]:
        """The error that may have been spent by each look, if ``level`` may be in all."""
        spend, (*early, _) = super().spend(space, {"level": level}), space.schedule.fractions
        if not isinstance(spend, functions.Formula | functions.Listed):
            raise checks.invalid("spending", self.spending, "a function, to say what may be spent")
        return [*(spend.at(t) * space.trial.efficacy for t in early), spend.level]

    def spend(self, space: Space, parameters: Mapping[str, Any]) -> functions.Spend | None:
        # A subclass may have a spending function of its own, in allowed.
        found = super().spend(space, parameters)
        if found is None or type(self).allowed is Spending.allowed:
            return found
        totals = self.allowed(space, parameters.get("level", space.trial.alpha))
        return functions.Listed(space.schedule.fractions, tuple(totals))
