"""The tailored family."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.core.family import Judge, Region, Space, TestFamily
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.families.tailored import search as tailoring
from multiarm.families.tailored.design import TailoredDesign
from multiarm.families.tailored.layout import kinds
from multiarm.families.threshold.family import ThresholdFamily
from multiarm.kernels.score import ScoreAt
from multiarm.support import checks, limits
from multiarm.support.values import read_only
from multiarm.trial import Trial

_CUTS = ("stay", "reject", "final")
_SPREAD = 0.5


class _Constant(ThresholdFamily):
    """Constant boundaries on the score statistic."""

    statistic = staticmethod(ScoreAt(0.0))

    def statistic_for(self, trial: Trial) -> ScoreAt:
        return ScoreAt(0.0 - trial.margin)


_CONSTANT = _Constant()


def _read_spread(value: Any) -> float | None:
    allowed = "a width in z of at least 0, or None for free cuts"
    if value is None:
        return None
    if (spread := checks.number("spread", value, allowed)) < 0:
        raise checks.invalid("spread", value, allowed)
    return spread


def _read_row(name: str, value: Any, look: tuple[int, int]) -> tuple[int, ...]:
    """One look's cuts. ``look`` holds the control's and an arm's patients so far."""
    control, arm = look
    allowed = f"{control + 1} whole numbers from 0 to {arm + 1}, one for each count of the control"
    listed = list(checks.plain(value)) if checks.is_sequence(value) else []
    cuts = tuple(checks.whole(f"each of {name}", cut) for cut in listed)
    if len(cuts) != control + 1 or min(cuts) < 0 or max(cuts) > arm + 1:
        raise checks.invalid(name, value, allowed)
    return cuts


def _is_one_row(name: str, trial: Trial) -> bool:
    """Whether a parameter is a row of cuts, and not a row for each interim."""
    return name == "final" or trial.fits_two_stages


def _read_cuts(name: str, value: Any, space: Space) -> tuple[Any, ...]:
    *interims, last = space.schedule.looks
    if _is_one_row(name, space.trial):
        return _read_row(name, value, last if name == "final" else space.schedule.looks[0])
    if not checks.is_sequence(value) or len(value) != len(interims):
        allowed = (
            f"{len(interims)} lists, one for each interim analysis (the last look's cuts are final)"
        )
        raise checks.invalid(name, value, allowed)
    return tuple(
        _read_row(f"{name} at look {look}", row, sizes)
        for look, (row, sizes) in enumerate(zip(value, interims, strict=True), 1)
    )


def _check_order(stay: Any, reject: Any, trial: Trial) -> None:
    """Refuse cuts that would both drop and reject an arm."""
    alone = _is_one_row("stay", trial)
    rows = [(stay, reject)] if alone else zip(stay, reject, strict=True)
    for look, (lower, upper) in enumerate(rows, 1):
        if np.greater(lower, upper).any():
            name = "stay" if alone else f"stay at look {look}"
            raise checks.invalid(name, lower, "at most reject, at each count of the control")


@attrs.frozen
class Tailored(TestFamily):
    """Boundaries with a cut of their own for each count of the control. Named ``"tailored"``.

    It usually needs the fewest patients, and serves one to five stages. Strong control is proven
    for any number of arms, allocation and margin. A search moves the cuts by linear programming,
    rounds them, and certifies the error and the power at all rates. The result is a local
    optimum, so it is never called proven.

    ``design(trial, n=..., stay=..., reject=..., final=...)`` builds a design from given cuts. They
    list, by the control's successes so far, the fewest successes with which an arm continues at
    an interim, is rejected there, and is rejected at the last look. One more than the arm's size
    means never. Past two stages, ``stay`` and ``reject`` have a list for each interim. A one-stage
    design takes only ``reject``. With one or two stages the constants ``f1``, ``e1`` and ``e2``,
    on :func:`score_statistic`, may stand in their place.

    Parameters
    ----------
    spread
        The cuts are tempered. At each look, the z that wins varies with the control's count by at
        most this, and is never below that of a single test at alpha. No arm is dropped at that z
        or above, and some count continues between a drop and a win. None leaves the cuts free.
        Cuts that break these rules get a caution: given ones, or a search's if no others are
        within the limits.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.45, p_ess=0.2, stages=3)
    >>> result = ma.optimise(trial, ma.Tailored())
    >>> result.max_fwer().bound <= 0.1, result.min_power().bound >= 0.8
    (True, True)
    >>> cuts = {"stay": [[1, 1], [1, 2, 2]], "reject": [[2, 2], [2, 3, 3]], "final": [2, 3, 4, 4]}
    >>> ma.Tailored().design(trial, n=1, **cuts).max_n
    6
    """

    name = "tailored"
    design_type: ClassVar[type[Design]] = TailoredDesign
    max_stages = 5
    listed = False
    bounds_longer_stage_two = True
    first_format = 2

    spread: float | None = attrs.field(
        default=_SPREAD,
        kw_only=True,
        converter=_read_spread,
        metadata={"format": 4, "absent": None},
    )

    def check_search(self, space: Space) -> None:
        if (largest := max(space.schedule.cumulative)) > limits.TAILORED_SIZE:
            raise LimitExceeded(
                f"delta must be larger for a tailored search: it needs about {largest:,} patients "
                f'an arm, and the limit is {limits.TAILORED_SIZE:,}. Use family "sequential"'
            )

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return {}

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return _CONSTANT.likely(space)

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        return _CONSTANT.region(space, probes)

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        if space.trial.fits_two_stages and parameters.keys() & {"f1", "e1", "e2"}:
            return _CONSTANT.check_parameters(space, parameters)
        names = kinds(space.trial)
        checks.parameter_names(parameters, [[name] for name in names])
        return {name: _read_cuts(name, parameters[name], space) for name in names}

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        cuts = dict(parameters)
        if not parameters.keys() & set(_CUTS):
            constant = _CONSTANT.build(space, parameters)
            assert isinstance(constant, CutDesign)
            stay, reject = constant.planned_cuts.stay, constant.planned_cuts.reject
            cuts = {"stay": stay[0], "reject": reject[0], "final": reject[-1]}
        used = kinds(space.trial)
        if "stay" in used and "reject" in used:
            _check_order(cuts["stay"], cuts["reject"], space.trial)

        def given(name: str) -> Any:
            if name not in used:
                return None
            if _is_one_row(name, space.trial):
                return read_only(np.array(cuts[name]))
            return tuple(read_only(np.array(row)) for row in cuts[name])

        make: Any = self.design_type
        return make(
            self, space.trial, space.schedule, parameters, space.control, tuple(map(given, _CUTS))
        )

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        if self.spread is None:
            # Both searches end at local optima, and freeing the cuts must never cost patients.
            rival = design or tailoring.tailor(search, None, sizes, _SPREAD)
            return tailoring.tailor(search, rival, sizes, None)
        # If no tempered cuts are within the limits, give up the spread, and then the other rules.
        found = (tailoring.tailor(search, design, sizes, x) for x in (self.spread, math.inf, None))
        return next(filter(None, found), None)
