"""The tailored design."""

from __future__ import annotations

from typing import Any

import attrs

from multiarm.core.cuts import CutDesign


@attrs.frozen(slots=False, eq=False, repr=False)
class TailoredDesign(CutDesign):
    """A design of the :class:`Tailored` family."""

    #: ``stay``, ``reject`` and ``final`` as :meth:`CutDesign.cuts` gives them, with None for a
    #: boundary that does not apply.
    given: tuple[Any, Any, Any]

    def cuts(self) -> tuple[Any, Any, Any]:
        return self.given
