"""Conformance tests for an optimiser."""

from __future__ import annotations

import functools
import math
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pytest

from multiarm.controls.strong import StrongControl
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import Region, Space, TestFamily
from multiarm.core.sized import Sized
from multiarm.criteria.weighted import WeightedSize
from multiarm.errors import InvalidInput, NoFeasibleDesign
from multiarm.evaluation.probes import Probe
from multiarm.families.threshold.binomial import ExactBinomial
from multiarm.search.optimise import optimise
from multiarm.search.optimiser import Optimiser, Optimum
from multiarm.search.state import Search
from multiarm.support.values import thinned
from multiarm.testing import brute_force, samples
from multiarm.testing.lead import Lead
from multiarm.testing.samples import ROUNDING
from multiarm.trial import Trial


class _Small(ExactBinomial):
    """A family with so few designs that all can be checked."""

    largest = 4

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        if space.schedule.control[0] > self.largest:
            raise InvalidInput(f"n must be at most {self.largest}")
        return super().build(space, parameters)

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        return super().region(space, probes) if space.schedule.control[0] <= self.largest else None


class _SmallLead(Lead):
    """The same for three stages."""

    def searches(self, space: Space, parameters: Mapping[str, Any]) -> bool:
        return space.schedule.control[0] <= _Small.largest


@functools.cache
def _feasible(n: int) -> list[Design]:
    """Every feasible design of the small family at one size."""
    space = Space(_Small(), samples.TRIAL, samples.TRIAL.schedule(n), StrongControl())
    return list(filter(brute_force.is_feasible, brute_force.every_design(space)))


@attrs.frozen
class _Needle(Criterion):
    """The ESS, but for one design that scores 0 and that nothing leads to."""

    needle: Design

    def score(self, design: Design) -> float:
        return 0.0 if design.parameters == self.needle.parameters else WeightedSize().score(design)

    def lower_bound(self, sizes: Sized) -> float:
        return 0.0 if sizes.max_n <= self.needle.max_n else WeightedSize().lower_bound(sizes)


@attrs.frozen
class _Forbidding(Criterion):
    """The ESS, but infinite at one size."""

    n: int

    def score(self, design: Design) -> float:
        return math.inf if design.n == self.n else WeightedSize().score(design)

    def lower_bound(self, sizes: Sized) -> float:
        return WeightedSize().lower_bound(sizes)


@functools.lru_cache(maxsize=8)
def _first_run(
    optimiser: samples.Itself, family: samples.Itself, trial: Trial
) -> tuple[Optimum, Search]:
    """One search, which several tests share."""
    search = Search(trial, family.value, samples.STRONG, WeightedSize())
    return optimiser.value.run(search), search


class OptimiserConformance(samples.Conformance):
    """Checks that an :class:`~multiarm.Optimiser` returns sound designs, and claims no more.

    Set :attr:`optimiser` in a subclass whose name starts with ``Test``, and run pytest. Any limits
    that it has on ``n`` must let it reach 4. The test at three stages is skipped if the optimiser
    refuses them by name.

    Examples
    --------
    >>> from multiarm.testing import OptimiserConformance
    >>> class TestExhaustive(OptimiserConformance):
    ...     optimiser = ma.Exhaustive()
    >>> TestExhaustive().test_is_reproducible()
    """

    #: The optimiser to test, with settings that suit a small problem.
    optimiser: Optimiser
    #: The families that it searches.
    families: Sequence[TestFamily] = samples.FAMILIES
    #: The trial.
    trial: Trial = samples.TRIAL

    def _search(self, family: TestFamily, trial: Trial | None = None) -> Search:
        return Search(trial or self.trial, family, StrongControl(), WeightedSize())

    def _run(self, family: TestFamily, option: str = "default") -> tuple[Optimum, Search]:
        trial = samples.varied(self.trial, option)
        return _first_run(samples.Itself(self.optimiser), samples.Itself(family), trial)

    def _assert_sound(self, design: Design | None, search: Search) -> None:
        assert design is not None
        assert design.trial == search.trial
        assert design.family is search.family
        assert brute_force.is_feasible(design), design
        n_min, n_max = self.optimiser.limits()
        assert (n_min or 1) <= design.n <= (n_max or design.n)

    @pytest.mark.parametrize("option", ["default", "no-efficacy", "one-arm"])
    def test_returns_a_feasible_design(self, option: str) -> None:
        """The design is for this trial, meets its requirements, and is within the limits."""
        for family in self.families:
            found, search = self._run(family, option)
            self._assert_sound(found.design, search)

    def test_serves_three_stages(self) -> None:
        """At three stages too its design is sound, and the best if it is called proven."""
        family = samples.with_three_stages(self.families, _SmallLead())
        if self.families is samples.FAMILIES and self.optimiser.gives_parameters():
            pytest.skip("the optimiser holds values for the parameters of a two-stage family")
        search = self._search(family, samples.varied(self.trial, "three-stages"))
        with samples.may_refuse_stages(self.optimiser):
            if family.listed:
                design, proven = self.optimiser.run(search)
            else:
                design = optimise(search.trial, family, optimiser=self.optimiser).design
                proven = False
        if design is None and not proven:
            pytest.skip("the optimiser found no design of three stages, and claimed nothing")
        self._assert_sound(design, search)
        if design is not None and proven:
            spaces = search.spaces(self.optimiser.limits()[0], design.n)
            listed = (x for space in spaces for x in brute_force.every_design(space))
            best = brute_force.best_design(listed, search.criterion) or design
            assert search.score(design) <= search.score(best) + ROUNDING, f"it missed {best!r}"

    def test_is_reproducible(self) -> None:
        """A second run, and a run of a pickled copy, give the same answer."""
        copy = pickle.loads(pickle.dumps(self.optimiser))
        first, _ = self._run(self.families[0])
        for optimiser in (self.optimiser, copy):
            assert optimiser.run(self._search(self.families[0])) == first

    def test_resumes_with_another_criterion(self) -> None:
        """Run again on the same search, it answers the new question."""
        search, criterion = self._search(self.families[0]), WeightedSize(0, 1, 1)
        self.optimiser.run(search)
        search.start(criterion)
        design, proven = self.optimiser.run(search)
        self._assert_sound(design, search)
        if design is not None and proven:
            fresh = optimise(self.trial, search.family, search.control, self.optimiser, criterion)
            assert criterion.score(design) <= fresh.score + ROUNDING

    def test_claims_only_true_optima(self) -> None:
        """If it says proven, it has found the best design, however well that is hidden."""
        family, control, trial = _Small(), StrongControl(), samples.TRIAL
        n_min, n_max = self.optimiser.limits()
        sizes = range(n_min or 1, min(n_max or family.largest, family.largest) + 1)
        feasible = sorted((x for n in sizes for x in _feasible(n)), key=WeightedSize().score)
        needles = [_Needle(feasible[place]) for place in thinned(range(len(feasible)), 4)]
        for criterion in (WeightedSize(), *needles):
            design, proven = self.optimiser.run(Search(trial, family, control, criterion))
            if design is None:
                # Most sizes of this family are empty, so a random search may find nothing.
                assert not proven, "it claims a proof, but missed the feasible designs"
                continue
            if proven:
                assert criterion.score(design) <= min(map(criterion.score, feasible)) + ROUNDING

    def test_an_infinite_score_is_infeasible(self) -> None:
        """It returns no design that the criterion scores as infinite."""
        family = self.families[0]
        first = self._run(family)[0].design
        assert first is not None
        criterion = _Forbidding(first.n)
        design = self.optimiser.run(Search(self.trial, family, StrongControl(), criterion)).design
        assert design is None or design.n != first.n, f"it returned {design!r}"

    def test_reports_failure(self) -> None:
        """Where no design is feasible it returns none, and the user is told why."""
        trial = attrs.evolve(samples.TRIAL, arms=1, alpha=0.1, beta=0.1)
        assert self.optimiser.run(self._search(_Small(), trial)).design is None
        with pytest.raises(NoFeasibleDesign):
            optimise(trial, _Small(), optimiser=self.optimiser)
