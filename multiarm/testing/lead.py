"""A plain family of up to five stages, on which the other kinds of extension are tried."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.core.family import Space, TestFamily


class LeadDesign(CutDesign):
    """Holds an arm's lead in successes to ``f1`` and ``e1`` at interims, and ``e2`` at the end."""

    def cuts(self) -> tuple[Any, Any, Any]:
        *interims, last = (
            np.arange(control + 1) * arm // control for control, arm in self.schedule.looks
        )
        f1, e1, e2 = (self.parameters[name] for name in ("f1", "e1", "e2"))
        return [x + f1 + 1 for x in interims], [x + e1 for x in interims], last + e2


class Lead(TestFamily):
    """The designs of :class:`LeadDesign`, with few enough boundaries for all to be checked."""

    name = "conformance-lead"
    design_type: ClassVar[type[Design]] = LeadDesign
    max_stages = 5

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return {"f1": range(-1, 1), "e1": range(3, 5), "e2": range(1, 5)}

    def directions(self, space: Space) -> Mapping[str, int]:
        return {"f1": 1, "e1": 1, "e2": 1}
