"""Conformance tests for a family."""

from __future__ import annotations

import pickle
from typing import Any

import attrs
import numpy as np
import pytest

from multiarm.controls.strong import StrongControl
from multiarm.core.control import ErrorControl
from multiarm.core.family import Space, TestFamily
from multiarm.criteria.weighted import WeightedSize
from multiarm.errors import InvalidInput
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.search.optimise import optimise
from multiarm.search.state import Search
from multiarm.testing import brute_force, samples
from multiarm.testing.brute_force import EveryTrial
from multiarm.testing.samples import CONDUCT, ROUNDING
from multiarm.trial import Trial

_each_option = pytest.mark.parametrize("option", CONDUCT)


class FamilyConformance:
    """Checks that a :class:`~multiarm.TestFamily` builds what it offers, and hides no design.

    Set :attr:`family`. A trial option that the family refuses in ``check_space`` is skipped.
    """

    #: The family to test.
    family: TestFamily
    #: The trial, whose options the tests vary.
    trial: Trial = samples.TRIAL
    #: The control's size in stage one. Every design of this size is built, so keep it small,
    #: but some design must be feasible for ``trial``.
    n: int = 3
    #: The control of errors that searches enforce.
    control: ErrorControl = StrongControl()

    def _space(self, option: str = "default") -> Space:
        trial = samples.varied(self.trial, option)
        return samples.space_of(self.family, trial, self.n, self.control)

    @_each_option
    def test_builds_designs_again_from_their_parameters(self, option: str) -> None:
        """``design(trial, **parameters)`` makes the design that a search made."""
        space = self._space(option)
        for design in samples.spread(space, 6):
            assert isinstance(design, self.family.design_type)
            assert (design.trial, design.sizes) == (space.trial, space.sizes)
            again = self.family.design(space.trial, control=self.control, **design.parameters)
            assert again == design
            assert EveryTrial.of(again).decisions() == EveryTrial.of(design).decisions()

    @_each_option
    def test_offers_usable_values(self, option: str) -> None:
        """Ranges are in order, likely values lie in them, and the grid makes designs."""
        space = self._space(option)
        ranges, likely = self.family.ranges(space), self.family.likely(space)
        assert not {"n", "n2"} & set(ranges)
        assert list(likely) == list(ranges)
        for name, values in ranges.items():
            assert len(set(values)) == len(values) > 0, name
            assert set(likely[name]) <= set(values), name
            if not any(isinstance(value, str | bool) for value in values):
                assert list(values) == sorted(values), name
        assert Grid().examples(space, 200)

    def test_refuses_bad_parameters(self) -> None:
        """An unknown, missing or meaningless parameter raises an error that names it."""
        parameters = dict(samples.spread(self._space(), 1)[0].parameters)
        faults: list[tuple[str, Any]] = [("no_such_parameter", 1), ("n", None)]
        faults += [(name, bad) for name in parameters for bad in ("nonsense", float("nan"))]
        for name, value in faults:
            with pytest.raises(InvalidInput, match=rf"\b{name}\b"):
                self.family.design(self.trial, **parameters | {name: value})

    def test_equal_identities_decide_alike(self) -> None:
        """A search may check one design in place of another with its identity."""
        firsts: dict[Any, Any] = {}
        for design in brute_force.every_design(self._space()):
            first = firsts.setdefault(design.identity, design)
            if first is not design:
                assert EveryTrial.of(design).decisions() == EveryTrial.of(first).decisions()

    @_each_option
    def test_regions_keep_and_bound_every_design(self, option: str) -> None:
        """Splitting loses no design that meets the probes, nor overstates a sample size."""
        space = self._space(option)
        probes = Search(space.trial, self.family, self.control, WeightedSize()).probes
        rates, kept = samples.some_rates(space.trial, 2), {}
        for design, regions in brute_force.leaves(self.family.region(space, probes), probes):
            kept[design.identity] = design
            bounds = [region.expected_sizes(rates) for region in regions]
            assert (np.array(bounds) <= design.expected_sizes(rates) + ROUNDING).all(), design
        offered = {design.identity: design for design in brute_force.every_design(space)}
        missing = [
            design
            for design in offered.values()
            if design.identity not in kept
            and all(probe.allows(brute_force.chance(design, probe)) for probe in probes)
        ]
        if missing:
            # A design may be left out if another decides alike.
            decisions = {EveryTrial.of(design).decisions() for design in kept.values()}
            assert [x for x in missing if EveryTrial.of(x).decisions() not in decisions] == []

    def test_every_optimiser_serves(self) -> None:
        """The exhaustive search equals brute force, and the others find nothing better."""
        space, criterion = self._space(), WeightedSize(1, 1, 0)
        trial = space.trial
        if trial.stage_ratio == "free":
            trial = attrs.evolve(trial, stage_ratio=1)
        best = brute_force.best_design(
            brute_force.every_design(space._replace(trial=trial)), criterion
        )
        assert best is not None, "no design is feasible: raise n, or set an easier trial"
        only: dict[str, Any] = {"n_min": self.n, "n_max": self.n}
        grid = Grid(**best.parameters)
        for optimiser in (Exhaustive(**only), grid, Annealing(iterations=30, **only)):
            result = optimise(trial, self.family, self.control, optimiser, criterion)
            assert brute_force.is_feasible(result.design), optimiser
            assert result.score >= criterion.score(best) - ROUNDING, optimiser
            if not isinstance(optimiser, Annealing):
                assert result.score <= criterion.score(best) + ROUNDING, optimiser

    def test_pickles(self) -> None:
        """A copy sent to another process makes the same designs."""
        space = self._space()
        copy = space._replace(family=pickle.loads(pickle.dumps(self.family)))
        assert samples.spread(copy, 3) == samples.spread(space, 3)
