"""The finite set of Fisher designs at one size, as regions that a search can bound.

``beta1`` matters only through ``f1``, and ``alpha1`` only through the tail probabilities at
which some ``e1[z1]`` steps. Lowering either widens the window of continuing arms, so the
highest of each bounds the sample size of the rest.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from multiarm.core.design import Design
from multiarm.core.family import EveryCombination, Region, Space
from multiarm.evaluation.pairwise import tail_chance
from multiarm.evaluation.probes import Probe, hardest_rate
from multiarm.families.fisher import bands as fisher_bands
from multiarm.families.fisher import chances as fisher_chances
from multiarm.families.fisher import drift
from multiarm.families.fisher import rule as fisher_rule
from multiarm.families.fisher.bands import EDGES, Query
from multiarm.families.fisher.kernels import best_test
from multiarm.families.fisher.kernels.boundaries import TOLERANCE
from multiarm.families.fisher.rule import FisherRule
from multiarm.kernels.cache import cached
from multiarm.support.bisection import last_true
from multiarm.support.values import Floats, Ints

Cell = Mapping[str, Any]

# Tail probabilities this close differ by rounding alone.
_SAME = 1e-13
# Lower values of f1 are bounded together once effective arms are dropped less often than this.
_RARELY_DROPPED = 0.12
# Below this chance the bound no longer improves on the last, which has failed.
_NEVER_DROPPED = 1e-10
# From this band down the interim spends so little that one bound on the error is close for all.
_SPENDS_LITTLE = 3


@cached
def steps(rule: FisherRule, f1: int) -> tuple[Floats, Floats]:
    """The intervals of ``alpha1``, as rising lows and highs, that each give one design."""
    tails = fisher_rule.tails(rule)[max(f1 + 2 - rule.interim_range.start, 0) :] - TOLERANCE
    # A tail that equals alpha must not slip in by way of the tolerance.
    top = rule.alpha - 3 * TOLERANCE
    edges = np.concatenate([[0], np.unique(tails[(tails > 0) & (tails < top)]), [top]])
    wide = np.diff(edges) > _SAME
    return edges[:-1][wide] + _SAME / 4, edges[1:][wide] - _SAME / 4


def simplest(low: float, high: float) -> float:
    """The lowest of the shortest decimals in an interval."""
    for digits in range(1, 17):
        value = round(math.ceil(low * 10**digits) / 10**digits, digits)
        if low <= value <= high:
            return value
    return (low + high) / 2


def _variance(probe: Probe) -> float:
    return sum(p * (1 - p) for p in probe.rates)


def _uneven(probes: Sequence[Probe]) -> list[Probe]:
    """The limits on error at which arms differ. Rates near 0 and 1 are quickest, so go first."""
    uneven = [probe for probe in probes if not probe.power and len(set(probe.rates)) > 1]
    return sorted(uneven, key=_variance)


def drifts_too_far(rule: FisherRule, f1: int, probes: Sequence[Probe]) -> bool:
    """Whether rates at which arms differ sink every design, with this ``f1`` or a lower one."""
    if rule.continuing and rule.sizes.arm1 <= rule.sizes.control1:
        # Arms with no successes lower the boundaries only if they are larger than the control.
        return False
    return not all(x.allows(drift.least_error(rule, f1, x)) for x in _uneven(probes))


class _FisherRegion(Region):
    def __init__(
        self, space: Space, rule: FisherRule, f1: int, e1: Ints, sunk_by: dict[int, Probe]
    ) -> None:
        super().__init__(space)
        self.rule, self.f1, self.e1 = rule, f1, e1
        #: For each band, the probe that last ruled it out. All regions of one size share this.
        self.sunk_by = sunk_by

    def expected_sizes(self, rates: Floats) -> Floats:
        return fisher_chances.expected_sizes(self.trial, self.sizes, self.f1, self.e1, rates)

    def _query(self, probe: Probe, and_lower: bool = False) -> Query:
        return Query(self.rule, self.f1, self.trial.efficacy, self.trial.separate, probe, and_lower)

    def _band_steps(self, band: int) -> tuple[Floats, Floats]:
        """The intervals of ``alpha1`` whose middles lie in a band."""
        if not self.trial.efficacy:
            return np.array([self.trial.alpha]), np.array([self.trial.alpha])
        lows, highs = steps(self.rule, self.f1)
        ends = 2 * self.trial.alpha * np.array([EDGES[band + 1], EDGES[band]])
        start, stop = np.searchsorted(lows + highs, ends)
        return lows[start:stop], highs[start:stop]

    def _passing(
        self, probes: Sequence[Probe], band: int, lows: Floats, highs: Floats, quickly: bool = False
    ) -> tuple[Floats, Floats]:
        """The intervals of ``alpha1`` in a band that may meet the probes."""
        for probe in probes:
            if len(lows):
                kept = fisher_bands.may_meet(self._query(probe), band, (lows + highs) / 2, quickly)
                lows, highs = lows[kept], highs[kept]
                if not len(lows):
                    self.sunk_by[band] = probe
                self.decisive = None if len(lows) else probe
        return lows, highs

    def _hardest(self, probes: Sequence[Probe]) -> Probe:
        """The limit on power that is likeliest to rule out designs with wide windows."""
        powers, rate = [probe for probe in probes if probe.power], hardest_rate(self.trial)
        # With unequal allocation the least power can lie anywhere.
        return min(powers, key=lambda x: self.trial.balanced and abs(x.rates[0] - rate) > 0.2)

    def _is_weak_below(self, query: Query, band: int) -> bool:
        """Whether every ``alpha1`` from this band down surely lacks power."""
        return band > 0 and not query.probe.allows(
            fisher_bands.most_power_below(query.shared.quickest, band)
        )

    @property
    def _bands(self) -> range:
        return range(len(EDGES) - 1 if self.trial.efficacy else 1)


class _Steps(_FisherRegion):
    """Some intervals of ``alpha1`` within one band, at one ``f1``."""

    def __init__(self, parent: _FisherRegion, band: int, lows: Floats, highs: Floats) -> None:
        e1 = parent.e1
        if parent.trial.efficacy:
            e1 = np.maximum(fisher_rule.efficacy_boundary(parent.rule, highs[-1]), parent.f1 + 2)
        super().__init__(parent.space, parent.rule, parent.f1, e1, parent.sunk_by)
        self.band, self.lows, self.highs = band, lows, highs

    def split(self, probes: Sequence[Probe]) -> Iterator[Region | Design]:
        open_probes = [x for x in probes if not self.rule.meets(x, self.trial.separate)]
        # What sank this band at the last f1 is likeliest to do so again.
        open_probes.sort(key=lambda probe: probe != self.sunk_by.get(self.band))
        quick = open_probes
        if len(self.rule.log_odds) > 1:
            # Errors of conditional designs are costly, so they come last.
            open_probes.sort(key=lambda probe: not probe.power)
            quick = [probe for probe in open_probes if probe.power]
        lows, highs = self._passing(quick, self.band, self.lows, self.highs, quickly=True)
        lows, highs = self._passing(open_probes, self.band, lows, highs)
        if not len(lows):
            return
        if lows[-1] == self.lows[-1]:
            parameters: dict[str, float] = {"f1": self.f1} if self.trial.futility else {}
            if self.trial.efficacy:
                parameters["alpha1"] = simplest(float(lows[-1]), float(highs[-1]))
            yield from filter(None, [self.space.build(parameters)])
            lows, highs = lows[:-1], highs[:-1]
        if len(lows):
            yield _Steps(self, self.band, lows, highs)


class _Bands(_FisherRegion):
    """Every ``alpha1`` from one band down, at one ``f1``."""

    def __init__(self, parent: _FisherRegion, band: int) -> None:
        e1 = fisher_bands.edge_boundary(parent.rule, parent.trial.efficacy, band)
        super().__init__(
            parent.space, parent.rule, parent.f1, np.maximum(e1, parent.f1 + 2), parent.sunk_by
        )
        self.band = band

    def _all_err(self, probes: Sequence[Probe]) -> bool:
        """Whether a limit on error that sank these bands before, or the latest, sinks them all."""
        errors = [x for x in probes if not (x.power or self.rule.meets(x, self.trial.separate))]
        last = self.sunk_by.get(self.band)
        for probe in dict.fromkeys([*(x for x in errors if x == last), *errors[:1]]):
            query = self._query(probe).quickest
            if not probe.allows(fisher_bands.least_error_below(query, self.band)):
                self.decisive = self.sunk_by[self.band] = probe
                return True
        return False

    def _all_weak(self, probes: Sequence[Probe]) -> bool:
        # Designs that were sunk by their error had the power, or nearly, so the bound would fail.
        if any(band >= self.band and not x.power for band, x in self.sunk_by.items()):
            return False
        return self._is_weak_below(self._query(self._hardest(probes)), self.band)

    def split(self, probes: Sequence[Probe]) -> Iterator[Region]:
        if self.band >= _SPENDS_LITTLE and self._all_err(probes):
            return
        # With unequal allocation most designs fail on error, which is quicker to show.
        drifts = not self.trial.balanced and len(self.rule.log_odds) == 1
        first = _uneven(probes) if drifts else []
        lows, highs = self._passing(first, self.band, *self._band_steps(self.band))
        if len(lows):
            if self._all_weak(probes):
                return
            yield _Steps(self, self.band, lows, highs)
        if self.band + 1 in self._bands:
            yield _Bands(self, self.band + 1)


class _Listed(_FisherRegion):
    """Some given designs that share ``f1`` and a band, by their values of ``alpha1``."""

    def __init__(self, parent: _FisherRegion, f1: int, band: int, cells: list[Cell]) -> None:
        self.band, self.cells = band, cells
        self.alpha1 = np.array([cell.get("alpha1", parent.trial.alpha) for cell in cells])
        e1 = parent.e1
        if parent.trial.efficacy:
            e1 = np.maximum(fisher_rule.efficacy_boundary(parent.rule, self.alpha1.max()), f1 + 2)
        super().__init__(parent.space, parent.rule, f1, e1, parent.sunk_by)

    def split(self, probes: Sequence[Probe]) -> Iterator[Design]:
        first = [probe for probe in probes if probe.power][:1]
        passing = self._passing(first, self.band, self.alpha1, self.alpha1, quickly=True)[0]
        kept = itertools.compress(self.cells, np.isin(self.alpha1, passing))
        return filter(None, map(self.space.build, kept))


class _Futility(_FisherRegion):
    """Every design whose ``f1`` is at most a value."""

    def among(self, cells: Sequence[Cell]) -> Iterator[Region | Design]:
        trial, lowest = self.trial, -self.sizes.control1 - 1
        boundary = functools.cache(
            functools.partial(fisher_rule.futility_boundary, trial, self.sizes)
        )
        band_of = functools.cache(functools.partial(fisher_bands.band_of, self.rule))
        groups: dict[tuple[int, int], list[Cell]] = collections.defaultdict(list)
        for cell in cells:
            f1 = boundary(cell["beta1"]) if "beta1" in cell else cell.get("f1", lowest)
            if f1 > self.f1:
                continue
            if "e1" in cell or f1 < lowest:
                yield from super().among([cell])
            else:
                groups[f1, band_of(cell.get("alpha1", trial.alpha))].append(cell)
        for (f1, band), listed in groups.items():
            yield _Listed(self, f1, band, listed)

    def _all_lack_power(self, probe: Probe) -> bool:
        trial = self.trial
        if self.f1 > fisher_rule.futility_boundary(trial, self.sizes, _RARELY_DROPPED / trial.arms):
            return False
        if self.f1 < fisher_rule.futility_boundary(trial, self.sizes, _NEVER_DROPPED):
            return False
        query = self._query(probe, and_lower=True).quickest
        for band in self._bands:
            if self._is_weak_below(query, band):
                return True
            if probe.allows(fisher_bands.most_power_in(query, band)):
                return False
        return True

    def _errs_throughout(self, probes: Sequence[Probe]) -> bool:
        """Whether rates at which arms differ sink every design with this very ``f1``."""
        # The bound counts an arm that continues alone, which needs the others to do worse.
        worse = [x for x in _uneven(probes) if min(x.rates) < x.rates[0]]
        return len(self.rule.log_odds) == 1 and not all(
            probe.allows(fisher_bands.least_error(self._query(probe))) for probe in worse[:3]
        )

    def split(self, probes: Sequence[Probe]) -> Iterator[Region]:
        if drifts_too_far(self.rule, self.f1, probes):
            return
        lower = self.f1 > -self.sizes.control1 - 1
        if not self._errs_throughout(probes):
            if lower and self._all_lack_power(self._hardest(probes)):
                return
            yield _Bands(self, 0)
        if lower:
            yield _Futility(self.space, self.rule, self.f1 - 1, self.e1, self.sunk_by)


class OneStage(EveryCombination):
    """The one design at a size, which is built only if a quick bound leaves it a chance."""

    def __init__(self, space: Space, rule: FisherRule) -> None:
        super().__init__(space)
        self.rule = rule

    def split(self, probes: Sequence[Probe]) -> Iterable[Design]:
        sunk = drifts_too_far(self.rule, -self.sizes.control1 - 1, probes)
        return () if sunk else super().split(probes)


@cached
def _highest_f1(control: int, arm: int, probe: Probe) -> int:
    """The highest ``f1`` after which the arms that are kept could still give the power."""

    def allows(f1: int) -> bool:
        cuts = np.clip(np.arange(control + 1) + f1 + 1, 0, arm + 1)
        return bool(probe.allows(tail_chance(control, arm, probe, cuts)))

    return last_true(allows, -control, arm)


@cached
def _highest_f1_of_one_arm(rule: FisherRule, probe: Probe, most: int) -> int:
    """The same for one arm, knowing that every design is within alpha. It is at most ``most``."""
    power = best_test.most_power(rule.sizes, probe.rates, rule.alpha + 1e-9)
    return last_true(lambda f1: bool(probe.allows(power(f1) + 1e-9)), -rule.sizes.control1, most)


def every_design(space: Space, rule: FisherRule, probes: Sequence[Probe]) -> Region | None:
    """All the designs at these sizes that do not drop effective arms too often."""
    sizes = space.sizes
    f1 = -sizes.control1 - 1
    if space.trial.futility:
        f1 = min(_highest_f1(*sizes[:2], probe) for probe in probes if probe.power)
    # With a free stage two, the region's bounds and None would speak for longer ones too.
    if space.trial.stage_ratio != "free":
        inner = [x for x in probes if x.power and 0 < min(x.rates) <= max(x.rates) < 1]
        if inner and rule.arms == 1 and space.trial.futility:
            hardest = max(inner, key=_variance)
            f1 = _highest_f1_of_one_arm(rule, hardest, f1)
        if drifts_too_far(rule, f1, probes):
            return None
    return _Futility(space, rule, f1, fisher_bands.edge_boundary(rule, space.trial.efficacy, 0), {})
