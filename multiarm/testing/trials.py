"""Trials that are run through a design's decision rule, with none of its calculators."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import numpy as np

from multiarm.core.design import Design
from multiarm.evaluation.calculator import Outcome
from multiarm.evaluation.rules import SoFar
from multiarm.support.values import Bools, Floats, Ints

#: Given a look and its patients as ``[trial, arm]``, returns the trial that each new row
#: continues, and that row's successes in the stage.
_Stage = Callable[[int, Ints], tuple[Ints, Ints]]
_SAMPLED = 4000


@attrs.frozen(slots=False, eq=False)
class Trials:
    """Some trials' data, and what the rule decided in each."""

    design: Design
    #: Each stage's own successes and patients as ``[trial, look, arm]``, control first.
    counts: Ints
    patients: Ints
    #: The decisions as ``[trial, look, experimental arm]``.
    rejects: Bools
    drops: Bools

    @classmethod
    def _run(cls, design: Design, trials: int, stage: _Stage) -> Self:
        trial = design.trial
        # Small integers, as there may be millions of trials.
        empty: Any = np.zeros((2, trials, trial.stages, trial.arms + 1), dtype=np.int16)
        counts, patients = empty
        rejects, drops = np.zeros((2, trials, trial.stages, trial.arms), dtype=bool)
        still_in = np.ones((trials, trial.arms), dtype=bool)
        for look, (control, arm) in enumerate(zip(*design.schedule, strict=True)):
            if not still_in.any():
                break
            patients[:, look] = np.column_stack([control * still_in.any(axis=1), arm * still_in])
            rows, added = stage(look, patients[:, look])
            counts, patients, rejects, drops, still_in = (
                x[rows] for x in (counts, patients, rejects, drops, still_in)
            )
            counts[:, look] = added
            going = still_in.any(axis=1)
            judged = still_in[going]
            stages = tuple(counts[going, : look + 1].astype(np.int64).swapaxes(0, 1))
            early: Bools = np.any(rejects[going], axis=1)
            comparison = design.look_rule(SoFar(stages, judged, early))
            if look < trial.stages - 1:
                comparison = comparison.at_interim(trial)
                drops[going, look] = comparison.drops(judged.shape) & judged
            rejects[going, look] = comparison.rejects(judged.shape) & judged
            still_in &= ~rejects[:, look] & ~drops[:, look]
            if not trial.separate:
                still_in[rejects[:, look].any(axis=1)] = False
        return cls(design, counts, patients, rejects, drops)

    @classmethod
    def sampled(cls, design: Design) -> Self:
        """Random trials at widely spread rates. Designs of one size get the same patients."""
        rng, width = np.random.default_rng(0), design.trial.arms + 1
        rates = np.clip(rng.random((_SAMPLED, 1)) + rng.uniform(-0.4, 0.4, (_SAMPLED, width)), 0, 1)

        def stage(look: int, patients: Ints) -> tuple[Ints, Ints]:
            planned = [design.schedule.control[look]] + [design.schedule.arm[look]] * (width - 1)
            return np.arange(_SAMPLED), np.where(patients > 0, rng.binomial(planned, rates), 0)

        return cls._run(design, _SAMPLED, stage)

    @functools.cached_property
    def judged(self) -> Bools:
        """Whether each look judges each experimental arm."""
        return self.patients[:, :, 1:] > 0

    @functools.cached_property
    def rejected(self) -> Bools:
        """Whether each experimental arm is rejected at any look, as ``[trial, arm]``."""
        return np.any(self.rejects, axis=1)

    def sample_sizes(self) -> Ints:
        """Each trial's total of patients."""
        return self.patients.sum(axis=(1, 2))

    def kinds(self) -> dict[Outcome, Ints]:
        """The trials that end in each ``(psi, omega)``."""
        last = self.judged.sum(axis=1)
        base = 2 * self.design.trial.stages + 2
        codes = (2 * last + self.rejected) @ base ** np.arange(self.design.trial.arms)
        kinds = {}
        for code in np.unique(codes):
            rows = np.flatnonzero(codes == code)
            psi, omega = self.rejected[rows[0]].astype(int), last[rows[0]]
            kinds[tuple(psi.tolist()), tuple(omega.tolist())] = rows
        return kinds

    def decisions(self) -> bytes:
        """Equal for two designs of one size just when their trials always end alike."""
        ends = np.packbits([self.judged, self.rejects])
        return ends.tobytes() + self.counts.tobytes()


def _every_count(look: int, patients: Ints) -> tuple[Ints, Ints]:
    """Continue each trial once for every set of successes that its patients can have."""
    ways = np.prod(patients + 1, axis=1, dtype=np.int64)
    rows = np.repeat(np.arange(len(ways)), ways)
    place = np.arange(len(rows)) - (ways.cumsum() - ways)[rows]
    counts = []
    for column in patients.T:
        place, count = np.divmod(place, column[rows] + 1)
        counts.append(count)
    return rows, np.column_stack(counts)


class EveryTrial(Trials):
    """Every course that a design's trial can take, so that a sum over them is an exact chance."""

    @classmethod
    def of(cls, design: Design) -> Self:
        """Run the design's rule on every outcome."""
        return cls._run(design, 1, _every_count)

    @functools.cached_property
    def _orders(self) -> Floats:
        """The number of sequences of patients' outcomes that give each trial's counts."""
        sizes = range(self.patients.max() + 1)
        choose = np.array([[math.comb(n, x) for x in sizes] for n in sizes], dtype=float)
        return choose[self.patients, self.counts].prod(axis=(1, 2))

    @functools.cached_property
    def _totals(self) -> tuple[Ints, Ints]:
        """The successes and the failures over all stages, as ``[arm, trial]``."""
        successes = self.counts.sum(axis=1).T
        return successes, self.patients.sum(axis=1).T - successes

    def chances(self, rates: Iterable[float]) -> Floats:
        """Each trial's probability."""
        chances, powers = self._orders, np.arange(max(self.design.schedule.cumulative) + 1)
        for p, successes, failures in zip(rates, *self._totals, strict=True):
            chances = chances * (p**powers)[successes] * ((1 - p) ** powers)[failures]
        return chances

    def any_rejected(self, rates: Iterable[float], arms: Iterable[Any]) -> float:
        """P(one of the arms, numbered from 1, is rejected)."""
        return float(self.chances(rates) @ self.rejected[:, [k - 1 for k in arms]].any(axis=1))

    def figures(self, chances: Floats) -> dict[str, Floats]:
        """The operating characteristics but the FWER, by name, for each row of :meth:`chances`."""
        held = self.patients[:, :, 0] > 0
        ends = held & ~np.pad(held[:, 1:], ((0, 0), (0, 1)))
        early, won = ends[:, :-1], self.rejected.sum(axis=1, keepdims=True) > 0
        events: dict[str, Any] = {
            "reject": self.rejected,
            "fwp": won[:, 0],
            "reject_all": self.rejected.all(axis=1),
            "stop_futility": self.drops.sum(axis=(1, 2)) == self.design.trial.arms,
            "stop_efficacy": (early & won).any(axis=1),
            "ess": self.sample_sizes(),
            "reject_by_stage": self.rejects,
            "drop_by_stage": self.drops,
            "stop_by_stage": ends,
            "efficacy_by_stage": early & won,
            "futility_by_stage": early & ~won,
        }
        return {name: np.tensordot(chances, event, 1) for name, event in events.items()}
