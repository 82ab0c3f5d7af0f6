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

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Space, TestFamily, likely_values
from multiarm.criteria.weighted import WeightedSize
from multiarm.errors import InvalidInput
from multiarm.optimisers.annealing import Annealing
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.optimisers.grid import Grid
from multiarm.search.optimise import optimise
from multiarm.search.state import Search
from multiarm.support import limits
from multiarm.support.inheritance import holds, overrides, sound
from multiarm.support.values import Floats, thinned
from multiarm.testing import brute_force, samples
from multiarm.testing.brute_force import decisions
from multiarm.testing.samples import CONDUCT, MORE_STAGES, ROUNDING
from multiarm.testing.trials import Trials
from multiarm.trial import Trial

_each_option = pytest.mark.parametrize("option", CONDUCT)


def _favours(strict: Design, lax: Design) -> bool:
    """Whether, on some data, the first design keeps or rejects an arm that the second does not."""
    harder, easier = Trials.sampled(strict), Trials.sampled(lax)
    better = (harder.rejects & ~easier.rejects) | (easier.drops & ~harder.drops)
    return bool((better & harder.judged & easier.judged).any())


class FamilyConformance(samples.Conformance):
    """Checks that a :class:`~multiarm.TestFamily` builds what it offers, and hides no design.

    The tests hold each search to a plain list of the family's designs, and check what the family
    declares: its ``directions``, ``region``, ``bounds_longer_stage_two`` and ``max_stages``. A
    trial option that the family refuses in ``check_space`` is skipped.

    Set :attr:`family` in a subclass whose name starts with ``Test``, and run pytest.

    Examples
    --------
    >>> from multiarm.testing import FamilyConformance
    >>> class TestBinomialFamily(FamilyConformance):
    ...     family = ma.ExactBinomial()
    >>> TestBinomialFamily().test_directions_hold("default")
    """

    #: The family to test.
    family: TestFamily
    #: The trial, whose options the tests vary.
    trial: Trial = samples.TRIAL
    #: The control's size in stage one. A test that finds no design there, or none that is
    #: feasible, goes on to larger sizes.
    n: int = 3
    #: The control of errors that searches enforce.
    control: ErrorControl = samples.STRONG

    def _space(self, option: str = "default") -> Space:
        trial = samples.varied(self.trial, option)
        return samples.first_built(self.family, trial, self.n, self.control)

    @_each_option
    def test_builds_designs_again_from_their_parameters(self, option: str) -> None:
        """``design(trial, **parameters)`` makes the design that a search made."""
        space = self._space(option)
        for design in samples.spread(space, 6):
            assert isinstance(design, self.family.design_type)
            assert (design.trial, design.schedule) == (space.trial, space.schedule)
            again = self.family.design(space.trial, control=self.control, **design.parameters)
            assert again == design
            assert decisions(again) == decisions(design)

    @_each_option
    def test_offers_usable_values(self, option: str) -> None:
        """Ranges are in order, likely values lie in them, and the grid makes designs."""
        space = self._space(option)
        if space.is_bare:
            return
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

    @pytest.mark.parametrize("option", ["default", "separate"])
    def test_directions_hold(self, option: str) -> None:
        """A step in a parameter's direction turns no decision in an arm's favour."""
        space, declared = self._space(option), sound(self.family, "directions")
        if space.is_bare or not callable(declared):
            return
        ranges = self.family.ranges(space)
        directions = {name: sign for name, sign in declared(space).items() if name in ranges}
        for design in samples.spread(space, 6):
            own = {name: design.parameters[name] for name in ranges if name in design.parameters}
            for name, sign in directions.items():
                beyond = [x for x in sorted(ranges[name])[::sign] if sign * x > sign * own[name]]
                for value in thinned(beyond, 2):
                    strict = space.build(own | {name: value})
                    assert strict is None or not _favours(strict, design), (name, design, strict)

    def test_refuses_more_stages_than_it_serves(self) -> None:
        """A design type serves ``max_stages``, and a trial with more is refused by name."""
        most = self.family.max_stages
        assert 1 <= most <= limits.STAGES, f"max_stages must be from 1 to {limits.STAGES}"
        assert most <= 2 or self.family.design_type.has_more_stages, "design_type is no CutDesign"
        if most < limits.STAGES:
            trial = attrs.evolve(samples.TRIAL, stages=most + 1)
            with pytest.raises(InvalidInput, match="stages"):
                optimise(trial, self.family)

    @pytest.mark.parametrize("option", MORE_STAGES)
    def test_serves_more_stages(self, option: str) -> None:
        """Past two stages too, as far as ``max_stages``, it builds and bounds its designs."""
        with samples.may_refuse_stages(self.family):
            self.test_builds_designs_again_from_their_parameters(option)
            self.test_offers_usable_values(option)
        self.test_directions_hold(option)
        if MORE_STAGES[option]["stages"] == 3 or holds(self.family, "region"):
            self.test_regions_keep_and_bound_every_design(option)

    def test_every_optimiser_serves_three_stages(self) -> None:
        """At three stages, the exhaustive search equals brute force, and the others serve."""
        with samples.may_refuse_stages(self.family):
            self._search("three-stages", max(self.n - 1, 1), quick=False)

    def test_bounds_hold_for_a_longer_stage_two(self) -> None:
        """With ``bounds_longer_stage_two``, a region also bounds designs with a larger ``n2``."""
        if not sound(self.family, "bounds_longer_stage_two"):
            return
        longer = self._space("free")
        trial, rates = longer.trial, samples.some_rates(longer.trial, 2)
        search = Search(trial, self.family, self.control, WeightedSize())
        schedule = trial.schedule(longer.schedule.control[0], search.sizing.step2)
        region = search.region(longer._replace(sizes=schedule))
        for design in samples.likely_designs(longer):
            if all(probe.allows(brute_force.chance(design, probe)) for probe in search.probes):
                assert region is not None, f"{design!r} was lost"
                sizes = design.expected_sizes(rates)
                assert (region.expected_sizes(rates) <= sizes + ROUNDING).all(), design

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
        if space.is_bare:
            return
        search = Search(space.trial, self.family, self.control, WeightedSize())
        probes, rates = search.probes, samples.some_rates(space.trial, 2)
        leaves = list(
            itertools.islice(brute_force.leaves(search.region(space), probes), samples.DESIGNS)
        )
        known_bounds: dict[int, Floats] = {}
        for place in thinned(range(len(leaves)), 60 if space.trial.fits_two_stages else 6):
            design, regions = leaves[place]
            for region in regions:
                if id(region) not in known_bounds:
                    known_bounds[id(region)] = region.expected_sizes(rates)
            bounds = [known_bounds[id(region)] for region in regions]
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
        grid = Grid(**only) if space.is_bare else Grid(**best.parameters)
        others = [] if quick else [grid, Annealing(iterations=30, **only)]
        for optimiser in (Exhaustive(**only), *others):
            design = optimise(trial, self.family, self.control, optimiser, criterion).design
            assert brute_force.is_feasible(design), f"{optimiser} gave an infeasible design"
            if overrides(type(self.family), TestFamily, ("finalise",)):
                if not self.family.listed:
                    continue
                # That may change the score, so it is the optimiser's own choice that is compared.
                search = Search(trial, self.family, self.control, criterion)
                design = optimiser.run(search).design or design
            score, least = criterion.score(design), criterion.score(best)
            if self.family.listed and brute_force.is_listed_whole(space):
                assert score >= least - ROUNDING, f"{design!r} is outside the ranges"
            if not (space.is_bare or isinstance(optimiser, Annealing)):
                assert score <= least + ROUNDING, f"{optimiser} missed {best!r}"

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
