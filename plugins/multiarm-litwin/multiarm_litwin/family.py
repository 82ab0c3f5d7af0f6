"""Boundaries on an arm's own successes as well as on its lead over the control."""

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

import multiarm as ma

Cuts = NDArray[np.int64] | None


class LitwinDesign(ma.CutDesign):
    """A design of the :class:`Litwin` family."""

    def _both(self, own: str, lead: str, control: int, beyond: int = 0) -> Cuts:
        """The fewest successes that reach, or go beyond, both of two boundaries."""
        given = self.parameters
        if own not in given:
            return None
        return np.asarray(np.maximum(np.arange(control + 1) + given[lead], given[own]) + beyond)

    def cuts(self) -> tuple[Cuts, Cuts, Cuts]:
        first, both = self.sizes.control1, self.sizes.cumulative[0]
        stay = self._both("fS1", "fT1", first, 1)
        return stay, self._both("eS1", "eT1", first), self._both("eS2", "eT2", both)

    def _test(self, name: str) -> str:
        """A pair of boundaries in words, without one on S that every count passes."""
        own, lead = (int(self.parameters[x]) for x in (name, name.replace("S", "T")))
        if name[0] == "f":
            return f"S <= {own} or " * (own >= 0) + f"T <= {lead}"
        return f"S >= {own} and " * (own > 0) + f"T >= {lead}"

    def rules(self) -> list[str]:
        counted = (
            "patients without an event" if self.trial.stated.better == "lower" else "successes"
        )
        first = "At the interim," if self.trial.stages == 2 else "At the end,"
        words = {
            "eS1": first + " reject an arm's null hypothesis if {}.",
            "fS1": "At the interim, drop any other arm if {}.",
            "eS2": "At the end, reject a continuing arm's null hypothesis if, over both stages, "
            "{}.",
        }
        used = (text.format(self._test(x)) for x, text in words.items() if x in self.parameters)
        return [f"S is an arm's {counted}, and T is S minus the control's.", *used]


@attrs.frozen
class Litwin(ma.TestFamily):
    """The test of Litwin, Basickes and Ross (2017), for each of K arms. Named ``"litwin"``.

    S is an arm's cumulative successes, and T is S minus the control's. The interim rejects an arm
    if ``S >= eS1`` and ``T >= eT1``, and drops it if ``S <= fS1`` or ``T <= fT1``. The end rejects
    it if ``S >= eS2`` and ``T >= eT2``. The boundaries on S help only if ``p_null`` is narrow.
    """

    name = "litwin"
    design_type = LitwinDesign

    @property
    def label(self) -> str:
        return "Litwin"

    def ranges(self, space: ma.Space) -> Mapping[str, Sequence[int]]:
        trial, (control, arm, *_), (total, own) = space.trial, space.sizes, space.sizes.cumulative
        found: dict[str, range] = {}
        if trial.may_drop_early:
            found |= {"fS1": range(-1, arm), "fT1": range(-control - 1, arm)}
        if trial.may_reject_early:
            found |= {"eS1": range(arm + 1), "eT1": range(-control, arm + 1)}
        if trial.stages == 2:
            found |= {"eS2": range(own + 1), "eT2": range(-total, own + 1)}
        return found

    def likely(self, space: ma.Space) -> Mapping[str, Sequence[int]]:
        """A few standard errors from where each statistic lies under the null; and S unused."""
        null, found = space.trial.null_rates(), {}
        for name, values in self.ranges(space).items():
            control, arm = space.sizes.cumulative if name[2] == "2" else space.sizes[:2]
            counted = control * (name[1] == "T")
            centre, error = arm * null[1] - counted * null[0], (arm + counted) ** 0.5 / 2
            low, high = (-1, 1.5) if name[0] == "f" else (0, 3.5)
            near = [x for x in values if low * error - 1 <= x - centre <= high * error + 1]
            found[name] = sorted({*near, *values[: name[1] == "S"]})
        return found

    def grid(self, space: ma.Space, given: Collection[str]) -> Mapping[str, Sequence[int]]:
        likely = self.likely(space).items()
        return {
            name: x[:: 1 + len(x) // (3 if name[1] == "S" else 7)]
            for name, x in likely
            if name not in given
        }

    def directions(self, space: ma.Space) -> Mapping[str, int]:
        return dict.fromkeys(self.ranges(space), 1)
