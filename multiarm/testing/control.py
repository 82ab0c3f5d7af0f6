"""Conformance tests for a control of errors."""

from __future__ import annotations

import itertools
import pickle
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np
import pytest

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design, load
from multiarm.core.family import TestFamily
from multiarm.criteria.weighted import WeightedSize
from multiarm.evaluation.probes import SLACK
from multiarm.families.fisher.family import Fisher
from multiarm.families.threshold.binomial import ExactBinomial
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.search.optimise import optimise
from multiarm.testing import brute_force, samples
from multiarm.testing.samples import ROUNDING
from multiarm.trial import Trial


class ControlConformance:
    """Checks that an :class:`~multiarm.ErrorControl` finds, and enforces, the error it defines.

    Set :attr:`control`, and write :meth:`error`.
    """

    #: The control to test.
    control: ErrorControl
    #: The families whose designs it is tried on.
    families: Sequence[TestFamily] = (ExactBinomial(), Fisher())
    #: The trial.
    trial: Trial = samples.TRIAL
    #: The control arm's size in stage one. Each family needs a feasible design of this size.
    n: int = 3

    def error(self, design: Design, rates: Sequence[float]) -> float:
        """The error rate at one set of rates, worked out plainly from ``design.evaluate``.

        Return 0 at rates for which the control promises nothing.
        """
        raise NotImplementedError(f"{type(self).__name__} must define error(design, rates)")

    def _designs(self, count: int, trial: Trial | None = None) -> list[Design]:
        spaces = (
            samples.space_of(family, trial or self.trial, self.n, self.control)
            for family in self.families
        )
        return [design for space in spaces for design in samples.spread(space, count)]

    @pytest.mark.parametrize("p_null", [(0.0, 1.0), (0.1, 0.3), (0.6, 0.6)], ids=str)
    def test_worst_is_reached_and_not_passed(self, p_null: tuple[float, float]) -> None:
        """The worst error occurs where stated, and no rates on a grid are worse."""
        grid = [
            (p, *arms)
            for p in np.unique(np.linspace(*p_null, 5)).tolist()
            for arms in itertools.product((0, p / 2, p, (1 + p) / 2), repeat=self.trial.arms)
        ]
        for design in self._designs(3):
            worst = self.control.worst(design, p_null)
            assert p_null[0] <= worst.p[0] <= p_null[1]
            assert worst.value == pytest.approx(self.error(design, worst.p), rel=0, abs=ROUNDING)
            limit = worst.value if worst.bound is None else worst.bound
            assert worst.value <= limit
            assert max(self.error(design, rates) for rates in grid) <= limit + ROUNDING, design

    @pytest.mark.parametrize("option", ["default", "separate", "one-arm"])
    def test_verdict_follows_the_worst_error(self, option: str) -> None:
        """A design passes just when its worst error is within alpha."""
        for design in self._designs(8, samples.varied(self.trial, option)):
            alpha, verdict = design.trial.alpha, self.control.check(design)
            worst = self.control.worst(design, design.trial.null_range)
            if worst.value > alpha + ROUNDING:
                assert not verdict.holds, design
            elif (worst.bound or worst.value) < alpha - ROUNDING:
                assert verdict.holds, design
            if verdict.broken is not None:
                assert not verdict.holds
                assert not verdict.broken.allows(brute_force.chance(design, verdict.broken))

    def test_probes_are_necessary(self) -> None:
        """A design meets every probe even at the lowest alpha that it is acceptable for."""
        for design in self._designs(8):
            alpha = self.control.worst(design, self.trial.null_range).value + 1e-6
            if alpha < 1:
                strictest = attrs.evolve(self.trial, alpha=alpha)
                for p in np.linspace(*self.trial.null_range, 11).tolist():
                    for probe in self.control.probes(strictest, p):
                        assert probe.rates == strictest.null_rates(p)
                        assert not probe.power
                        assert probe.allows(brute_force.chance(design, probe)), (design, probe)

    def test_search_equals_brute_force(self) -> None:
        """With this control's shortcuts, a search still finds the best acceptable design."""
        trial, criterion = self.trial, WeightedSize(1, 1, 0)
        for family in self.families:
            space = samples.space_of(family, trial, self.n, self.control)
            best = brute_force.best_design(brute_force.every_design(space), criterion)
            assert best is not None, f"no {family.label} design is feasible: raise n"
            optimiser = Exhaustive(n_min=self.n, n_max=self.n)
            result = optimise(trial, family, self.control, optimiser, criterion)
            assert result.score == pytest.approx(criterion.score(best), rel=0, abs=ROUNDING)
            worst = self.control.worst(result.design, trial.null_range)
            assert self.error(result.design, worst.p) <= trial.alpha + SLACK

    def test_tells_families_what_to_count(self) -> None:
        """The number of arms counted together, and the odds ratios, make sense."""
        assert 1 <= self.control.counted(self.trial) <= self.trial.arms
        assert min(self.control.odds_ratios(self.trial)) >= 0

    def test_describes_itself(self) -> None:
        """The description names the error rate and gives the caveats."""
        for design in self._designs(2):
            lines = self.control.describe(design)
            assert self.control.error_rate in lines[0]
            assert set(self.control.caveats(design)) <= set(lines)

    def test_travels_with_a_design(self, tmp_path: Path) -> None:
        """After saving or pickling, a design has a control that judges it alike."""
        for design in self._designs(1):
            with samples.registered(self.control), samples.registered(design.family):
                design.save(tmp_path / "design.json")
                loaded = load(tmp_path / "design.json")
            for copy in (loaded, pickle.loads(pickle.dumps(design))):
                assert type(copy.control) is type(self.control)
                assert copy.control.describe(copy) == self.control.describe(design)
