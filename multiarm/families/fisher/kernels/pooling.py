"""Stage two's totals taken in a few groups, for quick bounds.

With arms of equal size, chances given z2 change slowly with z2. A group's least chance of an
error gives a boundary no higher than any of its own. The mean chance of reaching that boundary
is then a bound on the power. Its greatest chance bounds the error in the same way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from multiarm.families.fisher.kernels import pools
from multiarm.families.fisher.kernels.pools import Pool
from multiarm.support.values import Floats, Ints

_RUNS = 4


class Pooling(NamedTuple):
    """How a range of z2 is grouped, and what stands for each group."""

    z2: range
    #: The arms that continue. If there is one, z2 fixes the parity of its lead.
    continuing: int
    #: Sum each group, weighted by z2's chances at these odds of the control.
    log_odds: float | None = None
    #: Otherwise take each group's greatest, rather than its least.
    greatest: bool = False

    @property
    def labels(self) -> Ints:
        """Each total's group, from 0 up."""
        place, period = np.arange(len(self.z2)), 2 if self.continuing == 1 else 1
        if len(place) <= _RUNS * period:
            return place
        return place * _RUNS // len(place) * period + place % period

    @property
    def groups(self) -> int:
        """How many groups there are."""
        return min(len(self.z2), _RUNS * (2 if self.continuing == 1 else 1))

    def weights(self, pool: Pool) -> Floats:
        """Each total's chance, as ``[z2, group]``."""
        mass = pools.total_chances(pool, np.array([self.log_odds]))[0, self.z2.start : self.z2.stop]
        return mass[:, None] * (self.labels[:, None] == np.arange(self.groups))

    def apply(self, table: Floats, pool: Pool) -> Floats:
        """Turn ``[..., z2]`` into ``[..., group]``. ``pool`` holds all of stage two's arms."""
        if self.log_odds is not None:
            return table @ self.weights(pool)
        labels, pick = self.labels, np.max if self.greatest else np.min
        return np.stack(
            [pick(table[..., labels == x], axis=-1) for x in range(self.groups)], axis=-1
        )
