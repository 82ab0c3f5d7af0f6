"""The tailored family."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from multiarm.core.design import Design
from multiarm.core.family import Judge, Region, Space, TestFamily
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import Probe
from multiarm.families.tailored import search as tailoring
from multiarm.families.tailored.design import TailoredDesign
from multiarm.families.threshold.family import ThresholdFamily
from multiarm.kernels.score import ScoreAt
from multiarm.support import checks, limits
from multiarm.support.values import read_only
from multiarm.trial import Trial

_CUTS = ("stay", "reject", "final")


class _Constant(ThresholdFamily):
    """Constant boundaries on the score statistic."""

    statistic = staticmethod(ScoreAt(0.0))

    def statistic_for(self, trial: Trial) -> ScoreAt:
        return ScoreAt(0.0 - trial.margin)


_CONSTANT = _Constant()


def _read_cuts(name: str, value: Any, control: int, arm: int) -> tuple[int, ...]:
    allowed = f"{control + 1} whole numbers from 0 to {arm + 1}, one for each count of the control"
    listed = list(checks.plain(value)) if checks.is_sequence(value) else []
    cuts = tuple(checks.whole(f"each of {name}", cut) for cut in listed)
    if len(cuts) != control + 1 or min(cuts) < 0 or max(cuts) > arm + 1:
        raise checks.invalid(name, value, allowed)
    return cuts


@attrs.frozen
class Tailored(TestFamily):
    """A free cut for each count of the control. Named ``"tailored"``.

    Its parameters ``stay``, ``reject`` and ``final`` list, by the control's successes, the fewest
    successes with which an arm continues, is rejected at the interim, and is rejected over both
    stages. One more than the arm's size means never. A one-stage design takes only ``reject``.
    The constants ``f1``, ``e1`` and ``e2``, on :func:`score_statistic`, may stand in their place.

    Strong control is proven for any number of arms, allocation and margin. A search moves the
    cuts by linear and integer programming, and holds its result against the constant boundaries
    that the optimiser finds. That is a local optimum, so it is never called proven.
    """

    name = "tailored"
    design_type: ClassVar[type[Design]] = TailoredDesign
    listed = False
    bounds_longer_stage_two = True
    first_format = 2
    _rests_on: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **TestFamily._rests_on,
        "improve": ("ranges", "build", "design_type"),
    }

    def check_search(self, space: Space) -> None:
        if (largest := max(space.sizes.cumulative)) > limits.TAILORED_SIZE:
            raise LimitExceeded(
                f"delta must be larger for a tailored search: it needs about {largest:,} patients "
                f'an arm, and the limit is {limits.TAILORED_SIZE:,}. Use family "binomial"'
            )

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return _CONSTANT.ranges(space)

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return _CONSTANT.likely(space)

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        return _CONSTANT.region(space, probes)

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        if parameters.keys() & {"f1", "e1", "e2"}:
            return _CONSTANT.check_parameters(space, parameters)
        names, sizes = tailoring.kinds(space.trial), space.sizes
        checks.parameter_names(parameters, [[name] for name in names])
        at = {"stay": sizes[:2], "reject": sizes[:2], "final": sizes.cumulative}
        return {name: _read_cuts(name, parameters[name], *at[name]) for name in names}

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        cuts = dict(parameters)
        if not parameters.keys() & set(_CUTS):
            constant = _CONSTANT.build(space, parameters).boundaries()
            cuts = dict(zip(_CUTS, list(constant.values())[-3:], strict=True))
        used = tailoring.kinds(space.trial)
        stay, reject, final = (read_only(np.array(cuts[x])) if x in used else None for x in _CUTS)
        if stay is not None and reject is not None and (stay > reject).any():
            raise checks.invalid("stay", stay, "at most reject, at each count of the control")
        make: Any = self.design_type
        return make(
            self, space.trial, space.sizes, parameters, space.control, (stay, reject, final)
        )

    def improve(
        self, search: Judge, design: Design | None, sizes: Sequence[Sequence[int]]
    ) -> Design | None:
        return tailoring.tailor(search, design, sizes)
