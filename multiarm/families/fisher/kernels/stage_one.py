"""The joint law of the continuing arms' stage-one leads, given the stage's total."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multiarm.families.fisher.kernels import interim, pools
from multiarm.families.fisher.kernels.courses import Course, Rows
from multiarm.support.values import Floats, Ints

# Beside a chance of at least this, terms that underflow are negligible.
_SAFE = 1e-150


class LeadChances:
    """``W``: the chance of tuples of leads, with every other arm in its role, given z1."""

    def __init__(self, course: Course, rows: Rows) -> None:
        self.control = control = course.control.first
        self.inner = (control, *(member.first for member in course.counted))
        self.x = np.arange(control.size + 1)
        self.by_sum: dict[int, Floats] = {}
        cast = course.uncounted
        self.others = tuple(arm for _, arm in cast)
        values, which = np.unique(rows.e1, return_inverse=True)
        if cast:
            self.held = interim.cast_given_total(cast, control.size, rows.f1, values)
        if not cast or len(self.held) == 1:
            which = np.zeros_like(which)
        # Rows that differ in nothing that matters here are worked out once.
        span = int(rows.z1.max()) + 1
        codes, self.row_index = np.unique(which * span + rows.z1, return_inverse=True)
        self.which, self.z1 = np.divmod(codes, span)

    def _given_inner_total(self, leads: Ints) -> Floats:
        """P(the control's count, and these leads | the total of both), as ``[tuple, count]``."""
        size = self.control.size
        total = leads.sum(axis=1)[:, None] + len(self.inner) * self.x
        logs = pools.log_weight((self.control,)) - pools.log_weight(self.inner).take(
            total, mode="clip"
        )
        for arm, lead in zip(self.inner[1:], leads.T, strict=True):
            padded = np.full(2 * size + max(arm.size, int(lead.max())) + 1, -np.inf)
            padded[size : size + arm.size + 1] = pools.log_weight((arm,))
            logs += pools.windows(padded, size + 1)[lead + size]
        return pools.chances_from_logs(logs)

    def _skewed(self, held: Floats, first: int, last: int) -> Floats:
        """Lay ``held`` out as ``[e1, z1 less the leads' sum, count]``, for sums in a range."""
        length = held.shape[2]
        rest = np.arange(self.z1.min() - last, self.z1.max() - first + 1)[:, None]
        rest = rest - len(self.inner) * self.x
        table = held.reshape(len(held), -1).take(self.x * length + rest, axis=1, mode="clip")
        table *= (rest >= 0) & (rest < length)
        return table

    def _others_fit(self, sums: list[int]) -> Iterator[Floats]:
        """P(the inner total, and the others in their roles | z1), as ``[row, count]`` by sum."""
        split, step = pools.split(self.inner, self.others), len(self.inner)
        totals, row = np.unique(self.z1, return_inverse=True)
        inner = np.arange(sums[0], sums[-1] + step * self.control.size + 1)
        split = split.take(inner * (split.shape[1] - 1) + totals[:, None], mode="clip")[row]
        held, place = self._skewed(self.held, sums[0], sums[-1]), self.z1 - totals[0] + sums[-1]
        for total in sums:
            table = held[self.which, place - total]
            table *= split[:, total - sums[0] :: step][:, : len(self.x)]
            yield table

    def _one_arm(self, leads: Ints) -> Floats | None:
        """The chances for one counted arm, by one matrix product; None if they could underflow.

        They are joint chances, at odds that make these totals likely, over the totals' own.
        """
        weight = pools.log_weight(self.inner + self.others)
        low, high = max(self.z1.min() - 1, 0), min(self.z1.max() + 1, len(weight) - 1)
        odds = np.array([(weight[low] - weight[high]) / (high - low)])
        control, arm, others = (
            pools.total_chances(pool, odds)[0]
            for pool in (self.inner[:1], self.inner[1:], self.others)
        )
        mass = np.convolve(np.convolve(control, arm), others)[self.z1]
        if mass.min() < _SAFE:
            return None
        pair = control * np.concatenate([[0], arm, [0]]).take(
            leads[:, None] + self.x + 1, mode="clip"
        )
        held = self._skewed(self.held * others, leads.min(), leads.max())
        joint = held @ pair.T
        place = self.z1 - self.z1.min() + leads.max() - leads[:, None]
        return joint[self.which, place, np.arange(len(leads))[:, None]] / mass

    def __call__(self, leads: Ints) -> Floats:
        """The chances as ``[tuple, distinct row]``."""
        if (
            self.others
            and leads.shape[1] == 1
            and (quick := self._one_arm(leads[:, 0])) is not None
        ):
            return quick
        given = self._given_inner_total(leads)
        sums, which = np.unique(leads.sum(axis=1), return_inverse=True)
        if not self.others:
            count, remainder = np.divmod(self.z1 - sums[:, None], len(self.inner))
            possible = (remainder == 0) & (count >= 0) & (count <= self.control.size)
            return np.take_along_axis(given, (count * possible)[which], axis=1) * possible[which]
        new = [total for total in sums.tolist() if total not in self.by_sum]
        if new:
            self.by_sum.update(zip(new, self._others_fit(new), strict=True))
        result = np.empty((len(leads), len(self.z1)))
        for index, total in enumerate(sums.tolist()):
            chosen = np.flatnonzero(which == index)
            result[chosen] = given[chosen] @ self.by_sum[total].T
        return result
