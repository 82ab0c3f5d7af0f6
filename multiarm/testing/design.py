"""Conformance tests for a design."""

from __future__ import annotations

import contextlib
import itertools
import pickle
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pytest
from scipy.stats import binom

from multiarm.controls.strong import StrongControl
from multiarm.core.design import Design, load
from multiarm.core.family import TestFamily
from multiarm.errors import LimitExceeded
from multiarm.evaluation.calculator import from_table
from multiarm.evaluation.probes import Probe, every_arm, power_probes
from multiarm.evaluation.rules import selects
from multiarm.support.values import thinned
from multiarm.testing import samples
from multiarm.testing.brute_force import EveryTrial, chance
from multiarm.testing.samples import CONDUCT, ROUNDING
from multiarm.trial import Trial

_each_option = pytest.mark.parametrize("option", CONDUCT)


def _close(expected: Any) -> Any:
    return pytest.approx(expected, rel=0, abs=ROUNDING)


class DesignConformance(samples.Conformance):
    """Checks that all a :class:`~multiarm.Design` reports follows from its decision rule.

    Set :attr:`family`. A trial option that the family refuses in ``check_space`` is skipped.
    """

    #: The family that makes the designs.
    family: TestFamily
    #: The trial, whose options the tests vary.
    trial: Trial = samples.TRIAL
    #: The control's size in stage one. If that has too many outcomes to list, the tests that list
    #: them take a smaller one.
    n: int = 3

    def make_design(self, trial: Trial) -> Design:
        """The design to test: by default, the likely one whose trials end in the most ways."""
        sizes = range(self.n, 0, -trial.n_step)
        spaces = [samples.space_of(self.family, trial, n, StrongControl()) for n in sizes]
        n = next(
            (x for x in spaces if samples.outcomes(x) <= samples.OUTCOMES), spaces[-1]
        ).sizes.control1
        space = samples.first_built(self.family, trial, n, StrongControl())
        if samples.outcomes(space) > 10 * samples.OUTCOMES:
            pytest.skip("the family builds no design that is small enough to list its outcomes")

        def variety(design: Design) -> float:
            run = EveryTrial.of(design)
            chances = run.chances(trial.alternative_rates()) + run.chances(trial.null_rates())
            return sum(float(chances[rows].sum()) ** 0.25 for rows in run.kinds().values())

        return max(samples.spread(space, 12), key=variety)

    def _run(self, option: str = "default") -> EveryTrial:
        return EveryTrial.of(self.make_design(samples.varied(self.trial, option)))

    @_each_option
    def test_exact_figures_follow_from_the_rule(self, option: str) -> None:
        """Each operating characteristic equals a sum over all outcomes."""
        run = self._run(option)
        rates, kinds = samples.some_rates(run.design.trial, 3), run.kinds()
        chances = np.array([run.chances(row) for row in rates])
        wrong = run.design.trial.true_nulls(rates) @ EveryTrial.of(run.design.judged).rejected.T
        stopped = ~run.continuing.any(axis=1) & (run.design.trial.stages == 2)
        found = run.design.evaluate(rates)
        assert found.reject == _close(chances @ run.rejected)
        assert found.fwp == _close(chances @ run.rejected.any(axis=1))
        assert found.fwer == _close((chances * wrong).sum(axis=1))
        assert found.reject_all == _close(chances @ run.rejected.all(axis=1))
        assert found.stop_futility == _close(chances @ run.dropped.all(axis=1))
        assert found.stop_efficacy == _close(chances @ (stopped & run.rejected.any(axis=1)))
        assert found.ess == _close(chances @ run.sample_sizes())
        for outcome in {*kinds, *found.outcomes}:
            expected = chances[:, kinds.get(outcome, [])].sum(axis=1)
            assert found.outcomes.get(outcome, np.zeros(len(rates))) == _close(expected), outcome

    @_each_option
    def test_trial_options_are_honoured(self, option: str) -> None:
        """No trial ends in a way that its options forbid."""
        trial = samples.varied(self.trial, option)
        design = self.make_design(trial)
        assert design.trial == trial
        for psi, omega in design.evaluate(samples.some_rates(trial, 3)).outcomes:
            ends = set(zip(psi, omega, strict=True))
            early = (1, 1) in ends
            assert max(omega) <= trial.stages
            assert trial.may_reject_early or not early
            assert trial.separate or not (early and 2 in omega)
            most = design.family.most_continuing(trial)
            assert omega.count(2) <= most, "more arms went on than most_continuing allows"
            if (
                trial.stages == 2
                and not trial.futility
                and most == trial.arms
                and not selects(design)
                and (trial.separate or not early)
            ):
                assert (0, 1) not in ends

    def test_simulation_agrees(self) -> None:
        """Simulated counts lie within limits that chance alone passes once in a billion."""
        with contextlib.suppress(pytest.skip.Exception):
            self._simulate(self.make_design(self.trial))
        # Boundaries that are meant for realistic sizes are never reached in a tiny trial.
        with contextlib.suppress(LimitExceeded):
            for space in samples.from_size(self.family, self.trial, self.n, StrongControl()):
                designs = thinned(range(len(likely := samples.likely_designs(space))), 6)
                rates = space.trial.alternative_rates()
                if lively := [
                    likely[i] for i in designs if 0.3 < likely[i].evaluate(rates).fwp < 0.99
                ]:
                    self._simulate(lively[0])
                    break

    def _simulate(self, design: Design) -> None:
        rates, replicates = samples.some_rates(design.trial, 1), 20_000
        exact, simulated = design.evaluate(rates), design.simulate(rates, replicates, seed=1)
        for name in ("fwp", "fwer", "reject", "stop_efficacy", "stop_futility"):
            low, high = binom.interval(1 - 1e-9, replicates, getattr(exact, name).round(12))
            counts = np.round(getattr(simulated, name) * replicates)
            assert ((low <= counts) & (counts <= high)).all(), name

    @pytest.mark.parametrize("option", ["default", "separate", "margin", "non-binding"])
    def test_worst_cases_are_reached_and_not_passed(self, option: str) -> None:
        """The largest FWER and the lowest power occur where stated, and no rates are worse."""
        run = self._run(option)
        design, trial, judged = run.design, run.design.trial, EveryTrial.of(run.design.judged)

        def error(rates: Any) -> float:
            return judged.any_rejected(rates, np.flatnonzero(trial.true_nulls(np.array(rates))) + 1)

        controls = np.linspace(*trial.null_range, 7).tolist()
        grid = [
            (p, *arms)
            for p, edge, *_ in map(trial.null_rates, controls)
            for arms in itertools.product((0, edge / 2, edge, (1 + edge) / 2, 1), repeat=trial.arms)
        ]
        for control, points in (("strong", grid), ("weak", map(trial.null_rates, controls))):
            worst = design.max_fwer(control)
            assert worst.value == _close(error(worst.p))
            assert max(map(error, points)) <= (worst.bound or worst.value) + ROUNDING
        least = design.min_power()
        powers = [
            chance(design, probe)
            for p in [least.p[0], *np.linspace(*trial.power_range, 21).tolist()]
            for probe in power_probes(trial, p, exchangeable=False)
        ]
        assert least.bound is not None
        assert least.bound - ROUNDING <= min(powers) <= least.value + ROUNDING

    @pytest.mark.parametrize("option", ["default", "separate", "one-stage", "margin"])
    def test_calculator_shortcuts_are_sound(self, option: str) -> None:
        """What the calculator claims in order to save work is true."""
        run = self._run(option)
        trial, calculator = run.design.trial, run.design.calculator
        rates, everyone = samples.some_rates(trial, 6), every_arm(trial)
        for arms in dict.fromkeys([everyone[:1], everyone[-1:], everyone]):
            exact = np.array([run.any_rejected(row, arms) for row in rates])
            table = calculator.count_table(arms)
            assert table is None or from_table(table, rates) == _close(exact)
            for row, value in zip(rates.tolist(), exact.tolist(), strict=True):
                assert calculator.screen(Probe(tuple(row), arms, 0.5)) <= value + ROUNDING
                assert calculator.screen(Probe(tuple(row), arms, 0.5, True)) >= value - ROUNDING
                null = run.any_rejected(trial.null_rates(row[0]), arms)
                assert null <= calculator.spends_at_most(len(arms)) + ROUNDING, (
                    "spends_at_most is too low"
                )
                ceiling = calculator.null_ceiling(np.array(row[:1]), arms)
                lowered = [
                    min(p, trial.null_edge(row[0])) if k in arms else p for k, p in enumerate(row)
                ]
                if ceiling is not None and row[0] >= trial.margin:
                    assert run.any_rejected(lowered, arms) <= ceiling[0] + ROUNDING, (
                        "null_ceiling is too low"
                    )
        if calculator.exchangeable:
            for row in rates:
                moved = [row[0], *np.roll(row[1:], -1)]
                assert run.any_rejected(moved, everyone[-1:]) == _close(run.any_rejected(row, [1]))

    @_each_option
    def test_analyses_follow_the_rule(self, option: str) -> None:
        """One trial analysed alone gets the decisions that it gets among many."""
        run = self._run(option)
        for row in (row for rows in run.kinds().values() for row in thinned(list(rows), 4)):
            first, going = run.stage1[row], run.continuing[row].tolist()
            if run.design.trial.stages == 2:
                assert [x == "continue" for x in run.design.interim(first).decisions] == going
            seen = zip(run.stage2[row].tolist(), [True, *going], strict=True)
            second = [count if on else None for count, on in seen] if any(going) else None
            final = run.design.final(first, second)
            assert [x == "reject" for x in final.decisions] == run.rejected[row].tolist()

    @_each_option
    def test_saves_and_loads(self, option: str, tmp_path: Path) -> None:
        """A saved design comes back equal, and decides alike."""
        if not self.family.name:
            pytest.skip("the family has no name, so its designs cannot be saved")
        run, path = self._run(option), tmp_path / "design.json"
        with samples.registered(run.design.family):
            run.design.save(path)
            loaded = load(path)
        assert loaded == run.design
        assert EveryTrial.of(loaded).decisions() == run.decisions()

    def test_pickles(self) -> None:
        """A design that has been used can still go to another process."""
        run = self._run()
        power = run.design.min_power().value
        copy = pickle.loads(pickle.dumps(run.design))
        assert copy == run.design
        assert hash(copy) == hash(run.design)
        assert copy.min_power().value == power
        assert EveryTrial.of(copy).decisions() == run.decisions()

    def test_describes_itself(self) -> None:
        """The summary states the rules, and there is a table of boundaries."""
        design = self.make_design(self.trial)
        summary = " ".join(str(design).split())
        assert design.rules()
        assert all(" ".join(line.split()) in summary for line in design.rules())
        assert design.boundary_tables()
        assert "-0.0000" not in summary

    def test_a_bad_outcome_is_the_mirror_image(self) -> None:
        """With ``better="lower"`` each figure is the mirrored trial's."""
        design = self.make_design(self.trial.in_successes)
        trial = design.trial
        ranges: dict[str, Any] = {
            name: (x := getattr(trial, name)) and (1 - x[1], 1 - x[0])
            for name in ("p_null", "p_power")
        }
        lower = attrs.evolve(trial, better="lower", p_ess=1 - trial.p_ess, **ranges)
        mirror, rates = self.family.design(lower, **design.parameters), samples.some_rates(trial, 2)
        assert mirror.evaluate(1 - rates).reject == _close(design.evaluate(rates).reject)
