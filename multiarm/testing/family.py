"""Conformance tests for a family."""

from __future__ import annotations

import contextlib
import itertools
import math
import pickle
from typing import Any

import attrs
import numpy as np
import pytest

from multiarm.controls.strong import StrongControl
from multiarm.core.control import ErrorControl
from multiarm.core.family import Space, TestFamily, likely_values
from multiarm.criteria.weighted import WeightedSize
from multiarm.errors import InvalidInput
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.search.optimise import optimise
from multiarm.search.state import Search
from multiarm.support.values import thinned
from multiarm.testing import brute_force, samples
from multiarm.testing.brute_force import decisions
from multiarm.testing.samples import CONDUCT, ROUNDING
from multiarm.trial import Trial

_each_option = pytest.mark.parametrize("option", CONDUCT)


class FamilyConformance(samples.Conformance):
    """Checks that a :class:`~multiarm.TestFamily` builds what it offers, and hides no design.

    Set :attr:`family`. A trial option that the family refuses in ``check_space`` is skipped.
    """

    #: The family to test.
    family: TestFamily
    #: The trial, whose options the tests vary.
    trial: Trial = samples.TRIAL
    #: The control's size in stage one. A test that finds no design there, or none that is
    #: feasible, goes on to larger sizes.
    n: int = 3
    #: The control of errors that searches enforce.
    control: ErrorControl = StrongControl()

    def _space(self, option: str = "default") -> Space:
        trial = samples.varied(self.trial, option)
        return samples.first_built(self.family, trial, self.n, self.control)

    @_each_option
    def test_builds_designs_again_from_their_parameters(self, option: str) -> None:
        """``design(trial, **parameters)`` makes the design that a search made."""
        space = self._space(option)
        for design in samples.spread(space, 6):
            assert isinstance(design, self.family.design_type)
            assert (design.trial, design.sizes) == (space.trial, space.sizes)
            again = self.family.design(space.trial, control=self.control, **design.parameters)
            assert again == design
            assert decisions(again) == decisions(design)

    @_each_option
    def test_offers_usable_values(self, option: str) -> None:
        """Ranges are in order, likely values lie in them, and the grid makes designs."""
        space = self._space(option)
        ranges, likely = self.family.ranges(space), likely_values(space)
        assert not {"n", "n2"} & set(ranges)
        assert list(likely) == list(ranges)
        for name, values in ranges.items():
            assert len(set(values)) == len(values) > 0, name
            assert set(likely[name]) <= set(values), name
            if not any(isinstance(value, str | bool) for value in values):
                assert list(values) == sorted(values), name
        assert Grid().examples(space, 200)

    def test_directions_name_parameters(self) -> None:
        """Each name in ``directions`` is a parameter under some option. Any other has no effect."""
        space, names = self._space(), set[str]()
        for option in CONDUCT:
            with contextlib.suppress(pytest.skip.Exception):
                names |= set(self.family.ranges(self._space(option)))
        if callable(self.family.directions):
            assert set(self.family.directions(space)) <= names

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
        for design in thinned(list(brute_force.every_design(self._space())), 600):
            first = firsts.setdefault(design.identity, design)
            if first is not design:
                assert decisions(design) == decisions(first), (design, first)

    @_each_option
    def test_regions_keep_and_bound_every_design(self, option: str) -> None:
        """Splitting loses no design that meets the probes, adds none, and overstates no size."""
        space = self._space(option)
        search = Search(space.trial, self.family, self.control, WeightedSize())
        probes, rates = search.probes, samples.some_rates(space.trial, 2)
        leaves = list(
            itertools.islice(brute_force.leaves(search.region(space), probes), samples.DESIGNS)
        )
        for place in thinned(range(len(leaves)), 60):
            design, regions = leaves[place]
            bounds = [region.expected_sizes(rates) for region in regions]
            assert (np.array(bounds) <= design.expected_sizes(rates) + ROUNDING).all(), design
        kept = {design.identity: design for design, _ in leaves}
        offered = {design.identity: design for design in brute_force.every_design(space)}
        missing = [
            design
            for design in offered.values()
            if design.identity not in kept
            and all(probe.allows(brute_force.chance(design, probe)) for probe in probes)
        ]
        # A design may stand for another that decides alike.
        if missing and len(leaves) < samples.DESIGNS:
            known = set(map(decisions, kept.values()))
            assert [x for x in missing if decisions(x) not in known] == [], "these were lost"
        if (added := kept.keys() - offered.keys()) and brute_force.is_listed_whole(space):
            known = set(map(decisions, offered.values()))
            assert [kept[x] for x in added if decisions(kept[x]) not in known] == [], (
                "these are outside the ranges"
            )

    def test_calculators_follow_the_rules(self) -> None:
        """Over many parameters, the exact power is that of trials simulated through the rule."""
        for design in samples.spread(self._space(), 12):
            rates = design.trial.alternative_rates()
            exact, simulated = (
                design.evaluate(rates).fwp,
                design.simulate(rates, 20_000, seed=1).fwp,
            )
            assert abs(exact - simulated) <= 6 * math.sqrt(
                max(exact * (1 - exact), 1e-3) / 20_000
            ), design

    def _search(self, option: str, n: int, quick: bool) -> None:
        trial, criterion = samples.varied(self.trial, option), WeightedSize(1, 1, 0)
        if trial.stage_ratio == "free":
            trial = attrs.evolve(trial, stage_ratio=1)
        space, best = brute_force.first_feasible(
            samples.from_size(self.family, trial, n, self.control), criterion
        )
        only: dict[str, Any] = {"n_min": best.n, "n_max": best.n}
        others = [] if quick else [Grid(**best.parameters), Annealing(iterations=30, **only)]
        for optimiser in (Exhaustive(**only), *others):
            result = optimise(trial, self.family, self.control, optimiser, criterion)
            assert brute_force.is_feasible(result.design), f"{optimiser} gave an infeasible design"
            if self.family.listed and brute_force.is_listed_whole(space):
                assert result.score >= criterion.score(best) - ROUNDING, (
                    f"{result!r} is outside the ranges"
                )
            if not isinstance(optimiser, Annealing):
                assert result.score <= criterion.score(best) + ROUNDING, (
                    f"{optimiser} missed {best!r}"
                )

    def test_searches_three_arms_that_stop_separately(self) -> None:
        """With three arms and separate stopping, the exhaustive search equals brute force."""
        self._search("three-arms", max(self.n - self.trial.n_step, self.trial.n_step), quick=True)

    def test_every_optimiser_serves(self) -> None:
        """The exhaustive search equals brute force, and the others find nothing better."""
        self._search("default", self.n, quick=False)

    def test_pickles(self) -> None:
        """A copy sent to another process makes the same designs."""
        space = self._space()
        copy = space._replace(family=pickle.loads(pickle.dumps(self.family)))
        assert samples.spread(copy, 3) == samples.spread(space, 3)
