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
from multiarm.evaluation.probes import SLACK, Probe
from multiarm.optimisers.exhaustive import Exhaustive
from multiarm.search.optimise import optimise
from multiarm.support.inheritance import sound
from multiarm.testing import brute_force, samples
from multiarm.testing.samples import ROUNDING
from multiarm.trial import Trial


class ControlConformance(samples.Conformance):
    """Checks that an :class:`~multiarm.ErrorControl` finds, and enforces, the error it defines.

    In a subclass whose name starts with ``Test``, set :attr:`control` and write :meth:`error`.
    The test at three stages is skipped if the control refuses them by name.

    Examples
    --------
    >>> from multiarm.testing import ControlConformance
    >>> class TestStrongControl(ControlConformance):
    ...     control = ma.StrongControl()
    ...     def error(self, design, rates):
    ...         return design.evaluate(rates).fwer
    >>> TestStrongControl().test_tells_families_what_to_count()
    """

    #: The control to test.
    control: ErrorControl
    #: The families whose designs it is tried on.
    families: Sequence[TestFamily] = samples.FAMILIES
    #: The trial.
    trial: Trial = samples.TRIAL
    #: The control arm's size in stage one. Each family needs a feasible design of this size.
    n: int = 3

    def error(self, design: Design, rates: Sequence[float]) -> float:
        """The error rate at one set of rates, worked out plainly from ``design.evaluate``.

        Return 0 at rates for which the control promises nothing.
        """
        raise NotImplementedError(f"{type(self).__name__} must define error(design, rates)")

    def _designs(
        self, count: int, trial: Trial | None = None, n: int | None = None
    ) -> list[Design]:
        spaces = samples.spaces_of(self.families, trial or self.trial, n or self.n, self.control)
        return [design for space in spaces for design in samples.spread(space, count)]

    @pytest.mark.parametrize("p_null", [(0.0, 1.0), (0.1, 0.3), (0.6, 0.6)], ids=str)
    def test_worst_is_reached_and_not_passed(self, p_null: tuple[float, float]) -> None:
        """The worst error occurs where stated, and no rates on a grid are worse."""
        for design in self._designs(3):
            self._check_worst(design, p_null)

    def _check_worst(self, design: Design, p_null: tuple[float, float]) -> None:
        trial = design.trial
        grid = [
            (p, *arms)
            for p in np.unique(np.linspace(*p_null, 5)).tolist()
            for edge in [trial.null_edge(p)]
            for arms in itertools.product((0, edge / 2, edge, (1 + edge) / 2), repeat=trial.arms)
        ]
        worst = self.control.worst(design, p_null)
        assert p_null[0] <= worst.p[0] <= p_null[1]
        assert worst.value == pytest.approx(self.error(design, worst.p), rel=0, abs=ROUNDING)
        limit = worst.value if worst.bound is None else worst.bound
        assert worst.value <= limit
        assert max(self.error(design, rates) for rates in grid) <= limit + ROUNDING, design
        if worst.bound is not None:
            line = map(trial.null_rates, np.unique(np.linspace(*p_null, 38)).tolist())
            assert max(self.error(design, rates) for rates in line) <= limit + ROUNDING, (
                "the bound is none"
            )

    @pytest.mark.parametrize("option", ["default", "separate", "one-arm", "margin"])
    def test_verdict_follows_the_worst_error(self, option: str) -> None:
        """A design passes just when its worst error is within alpha."""
        for design in self._designs(8, samples.varied(self.trial, option)):
            self._check_verdict(design)

    def _check_verdict(self, design: Design) -> None:
        alpha, verdict = design.trial.alpha, sound(self.control, "check")(design)
        worst = self.control.worst(design, design.trial.null_range)
        if worst.value > alpha + ROUNDING:
            assert not verdict.holds, design
        elif (worst.bound or worst.value) < alpha - ROUNDING:
            assert verdict.holds, design
        if verdict.broken is not None:
            assert not verdict.holds
            if sound(self.control, "vouches_for")(design.trial, verdict.broken):
                assert not verdict.broken.allows(brute_force.chance(design, verdict.broken))

    @pytest.mark.parametrize("option", ["default", "three-arms"])
    def test_vouches_only_for_necessary_limits(self, option: str) -> None:
        """A limit that the control vouches for is met by every design that it accepts."""
        trial = samples.varied(self.trial, option)
        for design in self._designs(
            4, trial, max(self.n - (option != "default") * trial.n_step, trial.n_step)
        ):
            worst = self.control.worst(design, trial.null_range)
            if worst.value < 0.99:
                strictest = attrs.evolve(trial, alpha=worst.value + 1e-6)
                probe = Probe(worst.p, worst.arms, strictest.alpha)
                if sound(self.control, "vouches_for")(strictest, probe):
                    assert probe.allows(brute_force.chance(design, probe)), (design, probe)

    def test_probes_are_necessary(self) -> None:
        """A design meets every probe even at the lowest alpha that it is acceptable for."""
        for design in self._designs(8):
            self._check_probes(design)

    def _check_probes(self, design: Design) -> None:
        trial = design.trial
        alpha = self.control.worst(design, trial.null_range).value + 1e-6
        if alpha < 1:
            strictest = attrs.evolve(trial, alpha=alpha)
            for p in np.linspace(*trial.null_range, 11).tolist():
                for probe in sound(self.control, "probes")(strictest, p):
                    assert probe.rates == strictest.null_rates(p)
                    assert not probe.power
                    assert probe.allows(brute_force.chance(design, probe)), (design, probe)

    def _search(self, family: TestFamily, trial: Trial, n: int) -> None:
        criterion = WeightedSize(1, 1, 0)
        _, best = brute_force.first_feasible(
            samples.from_size(family, trial, n, self.control), criterion
        )
        optimiser = Exhaustive(n_min=best.n, n_max=best.n)
        result = optimise(trial, family, self.control, optimiser, criterion)
        assert result.score <= criterion.score(best) + ROUNDING, f"the search missed {best!r}"
        worst = self.control.worst(result.design.judged, result.design.judged.trial.null_range)
        assert self.error(result.design.judged, worst.p) <= trial.alpha + SLACK

    def test_search_equals_brute_force(self) -> None:
        """With this control's shortcuts, a search still finds the best acceptable design."""
        for family in self.families:
            self._search(family, self.trial, self.n)

    def test_searches_three_arms_that_stop_separately(self) -> None:
        """It does so with three arms and separate stopping too, where several errors can occur."""
        self._search(self.families[0], samples.varied(self.trial, "three-arms"), self.n)

    def test_serves_three_stages(self) -> None:
        """At three stages too it finds the worst error, and a search finds the best design."""
        family = samples.with_three_stages(self.families)
        trial, n = samples.varied(self.trial, "three-stages"), max(self.n - 1, 1)
        with samples.may_refuse_stages(self.control):
            designs = samples.spread(samples.first_built(family, trial, n, self.control), 4)
            self._check_worst(designs[len(designs) // 3], trial.null_range)
            for design in designs:
                self._check_verdict(design)
                self._check_probes(design)
            self._search(family, trial, n)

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
            if " is established" in lines[0]:
                worst = self.control.worst(design, design.trial.null_range)
                assert worst.value <= design.trial.alpha + SLACK, "it says established above alpha"

    def test_travels_with_a_design(self, tmp_path: Path) -> None:
        """After saving or pickling, a design has a control that judges it alike."""
        for design in self._designs(1):
            with samples.registered(self.control), samples.registered(design.family):
                design.save(tmp_path / "design.json")
                loaded = load(tmp_path / "design.json")
            for copy in (loaded, pickle.loads(pickle.dumps(design))):
                assert type(copy.control) is type(self.control)
                assert copy.control.describe(copy) == self.control.describe(design)
