"""Only the best arm goes on."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import multiarm as ma
from multiarm_selection.calculator import WinnerCalculator

Ints = NDArray[np.int64]


class WinnerDesign(ma.Design):
    """A design of the :class:`Winner` family."""

    def interim_rule(self, stage1: Ints) -> ma.Comparison:
        lead, given = stage1[:, 1:] - stage1[:, :1], self.parameters
        loses = lead.argmax(axis=1)[:, None] != np.arange(self.trial.arms)
        return ma.Comparison(lead, given.get("e1"), given.get("f1"), excluded=loses)

    def final_rule(
        self, stage1: Ints, stage2: Ints, continuing: NDArray[np.bool_]
    ) -> ma.Comparison:
        both = stage1 + stage2
        return ma.Comparison(both[:, 1:] - both[:, :1], self.parameters["e2"])

    def make_calculator(self) -> ma.Calculator:
        return WinnerCalculator(self, self.parameters)

    def rules(self) -> list[str]:
        given, trial = self.parameters, self.trial
        lead = "an arm's successes minus the control's"
        if trial.stated.better == "lower":
            lead = "an arm's patients without an event minus the control's"
        first = "At the interim," if trial.stages == 2 else "At the end,"
        words = {
            "e1": f"{first} reject an arm's null hypothesis if T >= {{}}.",
            "f1": "At the interim, drop the best arm too if its T <= {}.",
            "e2": "At the end, reject its null hypothesis if T, over both stages, is at least {}.",
        }
        chosen = ["Only the arm with the highest T, the first in a tie, can go on to stage two."]
        return [
            f"T is {lead}.",
            *chosen * (trial.stages == 2),
            *(text.format(given[name]) for name, text in words.items() if name in given),
            *["Any rejection at the interim includes the best arm, so it ends the trial."]
            * (trial.stages == 2 and trial.efficacy and trial.separate),
            "The analysis needs the planned sizes exactly, so enrol until each arm has them.",
        ]


@attrs.frozen
class Winner(ma.TestFamily):
    """Select the best arm, then test it (Thall, Simon and Ellenberg, 1988). Named ``"winner"``.

    T is an arm's cumulative successes minus the control's. The interim rejects any arm with
    ``T >= e1``. Otherwise the arm with most successes, the first in a tie, goes on if ``T > f1``,
    and the end rejects it if ``T >= e2``.
    """

    name = "winner"
    design_type = WinnerDesign

    @property
    def label(self) -> str:
        return "select-the-best"

    def most_continuing(self, trial: ma.Trial) -> int:
        return 1

    def ranges(self, space: ma.Space) -> Mapping[str, Sequence[int]]:
        trial, sizes = space.trial, space.sizes
        found = {"f1": range(-sizes.control1 - 1, sizes.arm1)} if trial.may_drop_early else {}
        if trial.may_reject_early:
            found["e1"] = range(1 - sizes.control1, sizes.arm1 + 2)
        if trial.stages == 2:
            found["e2"] = range(-sizes.control1 - sizes.control2, sizes.arm1 + sizes.arm2 + 1)
        return found

    def likely(self, space: ma.Space) -> Mapping[str, Sequence[int]]:
        """The values within a few standard errors of where T lies under the null."""
        (control, arm, *_), (total, own) = space.sizes, space.sizes.cumulative
        null, found = space.trial.null_rates(), {}
        for name, values in self.ranges(space).items():
            sizes = (total, own) if name == "e2" else (control, arm)
            centre, error = sizes[1] * null[1] - sizes[0] * null[0], sum(sizes) ** 0.5 / 2
            low, high = (-1, 2.5) if name == "f1" else (0, 4.5)
            found[name] = [x for x in values if low * error - 1 <= x - centre <= high * error + 1]
        return found

    def searches(self, space: ma.Space, parameters: Mapping[str, Any]) -> bool:
        return bool(parameters.get("f1", -np.inf) + 2 <= parameters.get("e1", np.inf))

    def directions(self, space: ma.Space) -> Mapping[str, int]:
        return {"f1": 1, "e1": 1, "e2": 1}
