"""A trial's counts by stratum."""

from __future__ import annotations

import attrs

from multiarm.support.values import Ints, read_only


@attrs.frozen(eq=False)
class Strata:
    """Events and patients as ``[stratum, stage, arm]``, control first."""

    #: The columns that gave the strata, and each stratum's values in them.
    columns: tuple[str, ...]
    names: tuple[str, ...]
    events: Ints = attrs.field(converter=read_only)
    sizes: Ints = attrs.field(converter=read_only)
