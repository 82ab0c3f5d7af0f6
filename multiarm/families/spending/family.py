"""The spending family."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, ClassVar

import attrs

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Judge, Space, TestFamily, checked_space
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import SLACK, early_success_costs_power, every_arm
from multiarm.families.calibrated import Maker, best_design
from multiarm.families.spending.calibration import Calibration
from multiarm.families.spending.design import Boundaries, SpendingDesign
from multiarm.support import checks
from multiarm.trial import Trial

_FUNCTIONS = {"obrien-fleming": "O'Brien-Fleming-type spending", "pocock": "Pocock-type spending"}
_PARAMETERS = ("reject", "drop", "level")
# A futility boundary above this z costs much power.
_BOLD = 0.5


def _read_spending(name: str, value: Any) -> str | tuple[float, ...]:
    allowed = "'obrien-fleming', 'pocock', or a list of the alpha spent by each look, never falling"
    if isinstance(value, str) and value in _FUNCTIONS:
        return value
    if not checks.is_sequence(value) or not len(value):
        raise checks.invalid(name, value, allowed)
    spent = tuple(checks.number(name, each, allowed) for each in checks.plain(value))
    if spent[-1] <= 0 or any(a > b for a, b in itertools.pairwise((0, *spent))):
        raise checks.invalid(name, value, allowed)
    return spent


def _read_z(name: str, value: Any) -> float | Boundaries | None:
    """One boundary or a list of them. None and an infinity both stand for never."""
    if checks.is_sequence(value):
        if any(map(checks.is_sequence, checks.plain(value))):
            raise checks.invalid(name, value, "a z value, or a flat list of them")
        return tuple(_read_z(name, each) for each in checks.plain(value))  # type: ignore[misc]
    if value is None or checks.plain(value) == (math.inf if name == "reject" else -math.inf):
        return None
    return checks.number(name, value, "a z value, None for never, or a list of those") + 0.0


def _for_each(name: str, value: Any, count: int, what: str) -> Boundaries:
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        allowed = f"one z value, or one for each of the {count} {what}"
        if name == "drop" and len(value) == count + 1:
            allowed += ", without the final analysis's"
        raise checks.invalid(name, value, allowed)
    return value


@attrs.frozen
class Spending(TestFamily):
    """The group sequential test with error spending, made exact. Named ``"spending"``.

    At each look an arm is compared with the control by :func:`score_statistic`, the pooled z
    statistic unless there is a margin. Look by look, the efficacy boundary is the lowest
    attainable z at which the exact FWER so far, at every control rate, is within what may be
    spent. It serves one to five stages and thousands of patients, with proven strong control.

    ``design(trial, n=...)`` calibrates the boundaries at that size; they are then ``design.reject``
    and ``design.drop``. ``design(trial, n=..., reject=[...], drop=[...])`` takes z boundaries from
    another program as they are, so that their exact error and power can be read. ``level=`` spends
    less than the trial's alpha.

    Parameters
    ----------
    spending
        ``"obrien-fleming"`` or ``"pocock"``, for the functions of Lan and DeMets (1983) at the
        control's information fraction; or a list of the alpha that may be spent by each look.
    drop
        The futility boundary: an arm is dropped at an interim if its z is at most this. One
        number, one for each interim, or None for never.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.Spending("pocock").design(trial, n=14)
    >>> [round(z, 3) for z in design.reject]
    [2.16, 1.901, 1.852]
    >>> round(design.max_fwer().value, 3)
    0.099
    """

    name = "spending"
    design_type: ClassVar[type[Design]] = SpendingDesign
    max_stages = 10
    listed = False
    first_format = 3

    spending: str | tuple[float, ...] = checks.field(_read_spending, "obrien-fleming")
    drop: float | Boundaries | None = checks.field(_read_z, 0.0)  # noqa: RUF009

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return {}

    def check_space(self, space: Space) -> None:
        trial = space.trial
        if isinstance(self.spending, tuple):
            if len(self.spending) != trial.stages:
                raise checks.invalid(
                    "spending", self.spending, f"{trial.stages} values, one a look"
                )
            if self.spending[-1] > trial.alpha + SLACK:
                allowed = f"at most alpha = {trial.alpha:g}: the alpha so far, and not its share"
                raise checks.invalid("spending", self.spending, allowed)
            if not trial.efficacy and any(self.spending[:-1]):
                raise checks.invalid(
                    "spending", self.spending, "0 at each interim, as efficacy=False"
                )
        if self.drop not in (0, None):
            self._drops(trial, self.drop)

    @staticmethod
    def _drops(trial: Trial, given: Any) -> Boundaries:
        """Futility boundaries that a user gave, for each interim."""
        drop = _for_each("drop", given, trial.stages - 1, "interim analyses")
        if not trial.may_drop_early and any(z is not None for z in drop or [given or None]):
            why = "futility=False" if trial.stages > 1 else "stages=1"
            raise checks.invalid("drop", given, f"left out, as {why}")
        return drop

    @staticmethod
    def _rejects(trial: Trial, given: Any) -> Boundaries:
        """Efficacy boundaries that a user gave, for each look."""
        if not trial.efficacy and (not isinstance(given, tuple) or len(given) == 1):
            return (None,) * (trial.stages - 1) + _for_each("reject", given, 1, "looks")
        reject = _for_each("reject", given, trial.stages, "looks")
        if not trial.efficacy and any(z is not None for z in reject[:-1]):
            raise checks.invalid("reject", given, "None at each interim, as efficacy=False")
        return reject

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        trial, checked = space.trial, dict[str, Any]()
        for name in parameters.keys() - set(_PARAMETERS):
            raise InvalidInput(
                f"{name} is not a parameter of this design, which takes n and, if you wish, "
                "reject, drop or level"
            )
        if "reject" in parameters:
            checked["reject"] = self._rejects(trial, _read_z("reject", parameters["reject"]))
        if "drop" in parameters:
            checked["drop"] = self._drops(trial, _read_z("drop", parameters["drop"]))
        if "level" in parameters:
            if "reject" in parameters:
                raise InvalidInput("level and reject cannot both be given: reject is used as it is")
            checked["level"] = checks.probability("level", parameters["level"])
        if "reject" in checked:
            pairs = zip(self._drop(trial, checked), checked["reject"], strict=False)
            if any(low is not None and high is not None and low >= high for low, high in pairs):
                allowed = (
                    f"below reject = {checked['reject']} at each interim, where a larger z is "
                    "better for the arm whatever the outcome"
                )
                raise checks.invalid("drop", self._drop(trial, checked), allowed)
        return checked

    def _drop(self, trial: Trial, parameters: Mapping[str, Any]) -> Boundaries:
        own = self.drop if trial.may_drop_early else None
        return _for_each("drop", parameters.get("drop", own), trial.stages - 1, "interim analyses")

    def allowed(self, space: Space, level: float) -> list[float]:
        """The error that may have been spent by each look, if ``level`` may be in all."""
        if isinstance(self.spending, tuple):
            return [spent * level / space.trial.alpha for spent in self.spending]
        total = space.schedule.cumulative[0]
        shares = [control / total for control, _ in space.schedule.looks[:-1]]
        if not space.trial.efficacy:
            spent = [0.0 for _ in shares]
        elif self.spending == "pocock":
            spent = [level * math.log1p((math.e - 1) * share) for share in shares]
        else:
            z = -NormalDist().inv_cdf(level / 2)
            spent = [math.erfc(z / math.sqrt(2 * share)) for share in shares]
        return [*spent, level]

    def _calibration(self, space: Space, parameters: Mapping[str, Any]) -> Calibration:
        trial = space.trial
        allowed = self.allowed(space, parameters.get("level", trial.alpha))
        drop, counted = self._drop(trial, parameters), space.control.counted(trial)
        return Calibration(trial, space.schedule, allowed, drop, counted)

    def _with(self, space: Space, parameters: Mapping[str, Any], reject: Boundaries) -> Design:
        trial, origin = space.trial, ""
        if "reject" not in parameters:
            total = self.allowed(space, parameters.get("level", trial.alpha))[-1]
            origin = f"The boundaries spend a one-sided alpha of at most {total:g}"
            if trial.stages > 1 and trial.efficacy:
                listed = isinstance(self.spending, tuple)
                origin += (
                    f", by {'the spending given' if listed else _FUNCTIONS[str(self.spending)]}"
                )
            origin += (
                ". They were calibrated on exact binomial chances, with no normal approximation."
            )
            if isinstance(self.spending, tuple) and self.spending[-1] < trial.alpha - SLACK:
                origin += (
                    f" The rest of alpha = {trial.alpha:g} is left unspent: the spending given is "
                    "read as totals so far."
                )
        make: Any = self.design_type
        start = (self, trial, space.schedule, parameters, space.control)
        return make(*start, reject, self._drop(trial, parameters), origin)

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        if "reject" in parameters:
            return self._with(space, parameters, parameters["reject"])
        calibration = self._calibration(space, parameters)
        reject, arms = calibration.boundaries(everywhere=True), every_arm(space.trial)
        counted = arms[: calibration.counted] if calibration.counted < len(arms) else None
        while True:
            # The design remembers its worst error, so a search does not pay for it twice.
            design = self._with(space, parameters, reject)
            worst = design.max_error(counted)
            if (
                reject[-1] is None
                or (worst.bound or worst.value) <= calibration.allowed[-1] + SLACK
            ):
                return design
            reject = calibration.stricter(reject, worst.p[0])

    def restore(
        self,
        trial: Trial,
        parameters: Mapping[str, Any],
        boundaries: Mapping[str, Any],
        control: ErrorControl,
    ) -> Design:
        space, checked = checked_space(self, trial, control, parameters, restoring=True)
        return self._with(
            space, checked, self._rejects(trial, _read_z("reject", boundaries["reject"]))
        )

    def advice(self, trial: Trial) -> str:
        said = []
        if early_success_costs_power(trial):
            said.append(
                "One arm's early rejection stops the trial and denies the others their chance, so "
                f'power="{trial.power}" needs stopping="separate" (--stopping separate).'
            )
        if any(z is not None and z > _BOLD for z in self._drop(trial, {})):
            said.append(
                f"With drop={self.drop}, effective arms are often dropped: lower it (--drop)."
            )
        return " ".join(said)

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        def make(space: Space, level: float, rough: bool) -> Design:
            # Another family's search may ask for this one's design, as a start.
            space = space._replace(family=self)
            self.check_space(space)
            parameters = space.named_sizes | ({"level": level} if level < space.trial.alpha else {})
            if rough:
                parameters = space.named_sizes | {
                    "reject": self._calibration(space, parameters).boundaries(everywhere=False)
                }
            return self.build(space, parameters)

        return design or best_design(search, sizes, Maker(make, every_size=True))
