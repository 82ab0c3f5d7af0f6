"""The tailored design."""

from __future__ import annotations

import attrs

from multiarm.core.cuts import CutDesign
from multiarm.support.values import Ints


@attrs.frozen(slots=False, eq=False, repr=False)
class TailoredDesign(CutDesign):
    """A design of the :class:`Tailored` family."""

    #: ``stay``, ``reject`` and ``final``, with None for a boundary that does not apply.
    given: tuple[Ints | None, Ints | None, Ints | None]

    def cuts(self) -> tuple[Ints | None, Ints | None, Ints | None]:
        return self.given
