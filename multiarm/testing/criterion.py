"""Conformance tests for a criterion."""

from __future__ import annotations

import itertools
import math
import pickle
from collections.abc import Sequence

import pytest

from multiarm.controls.weak import WeakControl
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import EveryCombination, Space, TestFamily
from multiarm.core.sized import Sized
from multiarm.criteria.weighted import WeightedSize
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.search.optimise import optimise
from multiarm.search.state import Search
from multiarm.support.inheritance import sound
from multiarm.support.values import Floats, thinned
from multiarm.testing import brute_force, samples
from multiarm.testing.samples import CONDUCT, ROUNDING
from multiarm.trial import Trial

_WEAK = WeakControl()


class _SizesOf(Sized):
    """A design's sample sizes and nothing else of it: the tightest bounds that a set can have."""

    def __init__(self, design: Design) -> None:
        self.trial, self.schedule, self._design = design.trial, design.schedule, design

    def expected_sizes(self, rates: Floats) -> Floats:
        return self._design.expected_sizes(rates)


class CriterionConformance(samples.Conformance):
    """Checks that a :class:`~multiarm.Criterion` scores steadily, and that its bound is one.

    Set :attr:`criterion` in a subclass whose name starts with ``Test``, and run pytest. The test
    at three stages is skipped if the criterion refuses them by name.

    Examples
    --------
    >>> from multiarm.testing import CriterionConformance
    >>> class TestLargestSize(CriterionConformance):
    ...     criterion = ma.WeightedSize(0, 0, 1)
    >>> TestLargestSize().test_lower_bound_holds_for_larger_trials()
    """

    #: The criterion to test.
    criterion: Criterion
    #: The families whose designs it is tried on.
    families: Sequence[TestFamily] = samples.FAMILIES
    #: The trial, whose options the tests vary.
    trial: Trial = samples.TRIAL
    #: The control's size in stage one. Each family needs a feasible design of this size.
    n: int = 3

    def _spaces(self, option: str = "default", extra: int = 0) -> list[Space]:
        trial = samples.varied(self.trial, option)
        return samples.spaces_of(self.families, trial, self.n + extra * trial.n_step, _WEAK)

    def test_score_depends_on_the_design_alone(self) -> None:
        """A score is a number, the same in any order of asking and in another process."""
        designs = [design for space in self._spaces() for design in samples.spread(space, 4)]
        scores = [self.criterion.score(design) for design in designs]
        assert not any(map(math.isnan, scores))
        for criterion in (self.criterion, pickle.loads(pickle.dumps(self.criterion))):
            again = [criterion.score(design) for design in reversed(designs)]
            assert again[::-1] == pytest.approx(scores, rel=0, abs=ROUNDING)

    @pytest.mark.parametrize("option", CONDUCT)
    def test_lower_bound_holds_at_a_designs_own_sizes(self, option: str) -> None:
        """The bound holds even when the sample sizes given are exactly a design's."""
        for space in self._spaces(option):
            self._check_own_sizes(space)

    def _check_own_sizes(self, space: Space) -> None:
        for design in samples.spread(space, 5):
            bound = sound(self.criterion, "lower_bound")(_SizesOf(design))
            assert bound <= self.criterion.score(design) + ROUNDING, design

    def test_lower_bound_holds_for_regions(self) -> None:
        """No design beats the bound of a region that holds it."""
        for space in self._spaces():
            self._check_regions(space)

    def _check_regions(self, space: Space) -> None:
        if space.is_bare:
            return
        search = Search(space.trial, space.family, space.control, WeightedSize())
        found = list(brute_force.leaves(search.region(space), search.probes))
        assert found, f"no {space.family.label} design is feasible: raise n"
        for design, regions in (found[place] for place in thinned(range(len(found)), 8)):
            bound = max(sound(self.criterion, "lower_bound")(region) for region in regions)
            assert bound <= self.criterion.score(design) + ROUNDING, design

    def test_lower_bound_holds_for_larger_trials(self) -> None:
        """The bound from stage one alone holds for every larger ``n``, where a search stops."""
        for small, large in zip(self._spaces(), self._spaces(extra=2), strict=True):
            bound = sound(self.criterion, "lower_bound")(EveryCombination(small))
            for design in samples.spread(large, 4):
                assert bound <= self.criterion.score(design) + ROUNDING, design

    def test_search_equals_brute_force(self) -> None:
        """With this criterion's bound, a search still finds the lowest score."""
        for space in self._spaces():
            best = brute_force.best_design(brute_force.every_design(space), self.criterion)
            assert best is not None, f"no {space.family.label} design is feasible: raise n"
            self._check_search(space, best)

    def _check_search(self, space: Space, best: Design) -> None:
        optimiser = Exhaustive(n_min=best.n, n_max=best.n)
        result = optimise(space.trial, space.family, space.control, optimiser, self.criterion)
        if space.family.listed:
            assert result.score == pytest.approx(self.criterion.score(best), rel=0, abs=ROUNDING)

    def test_serves_three_stages(self) -> None:
        """At three stages too the bound is one, and a search finds the lowest score."""
        family = samples.with_three_stages(self.families)
        trial = samples.varied(self.trial, "three-stages")
        # Only a few sizes, as a criterion that is a constraint may rule out every design.
        spaces = itertools.islice(samples.from_size(family, trial, max(self.n - 1, 1), _WEAK), 3)
        with samples.may_refuse_stages(self.criterion):
            space, best = brute_force.first_feasible(spaces, self.criterion)
            self._check_own_sizes(space)
            self._check_regions(space)
            self._check_search(space, best)
