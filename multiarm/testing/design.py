"""Conformance tests for a design."""

from __future__ import annotations

import contextlib
import functools
import itertools
import pickle
import tempfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pytest
from scipy.special import bdtr, bdtrc

from multiarm.conduct.procedure import Procedure
from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design, load
from multiarm.core.family import TestFamily
from multiarm.errors import LimitExceeded
from multiarm.evaluation.calculator import from_table
from multiarm.evaluation.probes import Probe, every_arm, power_probes
from multiarm.evaluation.rules import selects
from multiarm.kernels.plan import planned_sizes
from multiarm.support.values import Floats, thinned
from multiarm.testing import samples
from multiarm.testing.brute_force import chance
from multiarm.testing.samples import CONDUCT, MORE_STAGES, ROUNDING, STRONG
from multiarm.testing.statements import contradictions
from multiarm.testing.trials import EveryTrial, Trials
from multiarm.trial import Trial

_each_option = pytest.mark.parametrize("option", CONDUCT)
# The outcomes that the design under test has at most, if a smaller n can see to it.
_FEW_OUTCOMES = 60_000
# The control's patients over all stages, in a trial of realistic size.
_REALISTIC = 30


def _close(expected: Any) -> Any:
    return pytest.approx(expected, rel=0, abs=ROUNDING)


def _variety(design: Design) -> float:
    """A figure that rises with the number of likely ways in which the trial can end."""
    run, trial = EveryTrial.of(design), design.trial
    chances = run.chances(trial.alternative_rates()) + run.chances(trial.null_rates())
    return sum(float(chances[rows].sum()) ** 0.25 for rows in run.kinds().values())


@functools.lru_cache(maxsize=32)
def _most_varied(family: samples.Itself, stated: Trial, largest_n: int) -> Design:
    trial = stated.in_successes
    least = trial.allocation.least_n
    for n in range(samples.allowed_size(trial, largest_n), least - 1, -trial.n_step):
        if samples.outcomes(samples.space_of(family.value, trial, n, STRONG)) <= _FEW_OUTCOMES:
            break
    space = samples.first_built(family.value, trial, n, STRONG)
    if samples.outcomes(space) > 10 * samples.OUTCOMES:
        pytest.skip("the family builds no design that is small enough to list its outcomes")
    return max(samples.spread(space, 12), key=_variety)


class DesignConformance(samples.Conformance):
    """Checks that all a :class:`~multiarm.Design` reports follows from its decision rule.

    The tests put every outcome of a small trial to the rule, and hold the exact chances, worst
    cases, simulation, analyses, tables and saved files to what it decides. They do so under each
    trial option, and at up to seven stages, within the family's ``max_stages``. An option that
    the family refuses in ``check_space`` is skipped.

    Set :attr:`family` in a subclass whose name starts with ``Test``, and run pytest.

    Examples
    --------
    >>> from multiarm.testing import DesignConformance
    >>> class TestBinomialDesign(DesignConformance):
    ...     family = ma.ExactBinomial()
    >>> TestBinomialDesign().test_exact_figures_follow_from_the_rule("separate")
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
        return _most_varied(samples.Itself(self.family), trial.stated, self.n)

    def _run(self, option: str = "default") -> EveryTrial:
        return EveryTrial.of(self.make_design(samples.varied(self.trial, option)))

    @_each_option
    def test_exact_figures_follow_from_the_rule(self, option: str) -> None:
        """Each operating characteristic equals a sum over all outcomes."""
        run = self._run(option)
        rates, kinds = samples.some_rates(run.design.trial, 3), run.kinds()
        chances = np.array([run.chances(row) for row in rates])
        found = run.design.evaluate(rates)
        for name, expected in run.figures(chances).items():
            assert getattr(found, name) == _close(expected), name
        judged, weights = run, chances
        if run.design.trial.non_binding:
            judged = EveryTrial.of(run.design.judged)
            weights = np.array([judged.chances(row) for row in rates])
        wrong = run.design.trial.true_nulls(rates) @ judged.rejected.T
        assert found.fwer == _close((weights * wrong).sum(axis=1))
        sizes = run.sample_sizes()
        for size in {*np.unique(sizes).tolist(), *found.sample_size}:
            expected = chances[:, sizes == size].sum(axis=1)
            assert found.sample_size.get(size, np.zeros(len(rates))) == _close(expected), size
        for outcome in {*kinds, *found.outcomes}:
            expected = chances[:, kinds.get(outcome, [])].sum(axis=1)
            assert found.outcomes.get(outcome, np.zeros(len(rates))) == _close(expected), outcome

    @_each_option
    def test_tables_and_files_state_the_rule(self, option: str) -> None:
        """The cuts in the tables and in a saved file are those by which the rule decides."""
        assert contradictions(self._run(option)) == []

    def test_is_one_rule_at_a_realistic_size(self) -> None:
        """Decisions, chances, tables and files also agree where small trials never reach."""
        if not issubclass(self.family.design_type, CutDesign):
            return
        trial = samples.varied(self.trial, "default")
        n = samples.allowed_size(trial, _REALISTIC // trial.stages)
        designs = samples.likely_designs(samples.space_of(self.family, trial, n, STRONG))
        for design in thinned(designs, 5):
            assert contradictions(Trials.sampled(design)) == [], design
            self._simulate(design, np.array([trial.null_rates(), trial.alternative_rates()]), 4000)

    @_each_option
    def test_trial_options_are_honoured(self, option: str) -> None:
        """No trial ends in a way that its options forbid."""
        trial = samples.varied(self.trial, option)
        design = self.make_design(trial)
        assert design.trial == trial
        for psi, omega in design.evaluate(samples.some_rates(trial, 3)).outcomes:
            early = [look for won, look in zip(psi, omega, strict=True) if won]
            early = [look for look in early if look < trial.stages]
            assert max(omega) <= trial.stages
            assert trial.may_reject_early or not early
            assert trial.separate or not early or max(omega) == min(early)
            most = design.family.most_continuing(trial)
            going = sum(look > 1 for look in omega)
            assert going <= most, "more arms went on than most_continuing allows"
            if (
                not trial.futility
                and most == trial.arms
                and not selects(design)
                and (trial.separate or not early)
            ):
                lost = [look for won, look in zip(psi, omega, strict=True) if not won]
                assert all(look == trial.stages for look in lost), "an arm was dropped"

    def test_simulation_agrees(self) -> None:
        """Simulated counts lie within limits that chance alone passes once in a billion."""
        rates = samples.some_rates(self.trial.in_successes, 1)
        with contextlib.suppress(pytest.skip.Exception):
            self._simulate(self.make_design(self.trial), rates)
        # Boundaries that are meant for realistic sizes are never reached in a tiny trial.
        with contextlib.suppress(LimitExceeded):
            for space in samples.from_size(self.family, self.trial, self.n, STRONG):
                designs = thinned(samples.likely_designs(space), 6)
                effective = space.trial.alternative_rates()
                if lively := [x for x in designs if 0.3 < x.evaluate(effective).fwp < 0.99]:
                    self._simulate(lively[0], rates)
                    break

    def _simulate(self, design: Design, rates: Floats, replicates: int = 20_000) -> None:
        exact, simulated = design.evaluate(rates), design.simulate(rates, replicates, seed=1)
        names = ["fwp", "fwer", "reject", "stop_efficacy", "stop_futility", "stop_by_stage"]
        if isinstance(design, CutDesign):
            names += ["reject_by_stage", "drop_by_stage"]
        for name in names:
            p = getattr(exact, name).round(12)
            counts = np.round(getattr(simulated, name) * replicates).astype(int)
            as_few, as_many = bdtr(counts, replicates, p), bdtrc(counts - 1, replicates, p)
            assert (np.minimum(as_few, as_many) >= 1e-9 / 2).all(), (name, design)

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
        if not trial.fits_two_stages:
            rates = rates[[0, 1, -1]]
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
                assert run.any_rejected(moved, everyone[-1:]) == _close(
                    run.any_rejected(row, [1])
                ), "the calculator is exchangeable, and the rule does not treat the arms alike"

    def test_obeys_futility_if_it_says_so(self) -> None:
        """The calculator for errors drops no arm if futility is non-binding."""
        design = self.make_design(samples.varied(self.trial, "non-binding"))
        run, rates = EveryTrial.of(design.judged), samples.some_rates(design.trial, 2)
        calculator = design.error_calculator
        expected = run.figures(np.array([run.chances(row) for row in rates]))
        hint = "obeys_futility is set, and is false" if calculator.obeys_futility else ""
        assert calculator.ess(rates) == _close(expected["ess"]), hint
        found = calculator.any_rejected(rates, every_arm(design.trial))
        assert found == _close(expected["fwp"]), hint

    @_each_option
    def test_analyses_follow_the_rule(self, option: str) -> None:
        """One trial analysed alone gets the decisions that it gets among many."""
        run = self._run(option)
        for rows in run.kinds().values():
            for row in thinned(list(rows), 2):
                self._analyse(run, row)

    def _analyse(self, run: Trials, row: int) -> None:
        design, judged = run.design, run.judged[row].tolist()
        stages = [
            [count if size else None for count, size in zip(counts, sizes, strict=True)]
            for counts, sizes in zip(run.counts[row].tolist(), run.patients[row], strict=True)
            if sizes.any()
        ]
        for look in range(1, len(stages) + 1):
            decisions = design.look(stages[:look]).decisions
            going = judged[look] if look < len(judged) else [False] * len(decisions)
            assert [x == "continue" for x in decisions] == going, stages[:look]
            rejected = run.rejects[row, :look].any(axis=0).tolist()
            assert [x == "reject" for x in decisions] == rejected, stages[:look]
        if design.trial.fits_two_stages:
            decisions = design.final(*stages).decisions
            assert [x == "reject" for x in decisions] == run.rejected[row].tolist(), stages

    def test_keeps_its_error_off_the_plan(self) -> None:
        """Cuts that control the FWER still do at uneven sizes, and with a look added if allowed."""
        trial = samples.varied(self.trial, "default")
        if not issubclass(self.family.design_type, CutDesign):
            return
        n = samples.allowed_size(trial, _REALISTIC // 2 // trial.stages)
        designs = samples.likely_designs(samples.space_of(self.family, trial, n, STRONG))
        for design in thinned([x for x in designs if STRONG.verdict(x).holds], 1):
            sizes = planned_sizes(design.schedule, trial.arms)
            procedure = design.procedure_for(sizes[0])
            if not design.decides_by_cuts or type(procedure) is Procedure:
                return  # its own rule for other sizes has no guarantee
            sizes[0] += np.resize([-1, 2, 0], trial.arms + 1)
            if procedure.any_looks:
                sizes = np.vstack([sizes[0] // 2, sizes[0] - sizes[0] // 2, sizes[1:]])
            rates = [design.max_fwer().p, trial.null_rates()]
            found = design.simulate(rates, 20_000, seed=1, sizes=np.maximum(sizes, 1).tolist())
            assert (found.fwer <= trial.alpha + 6 * found.se.fwer).all(), design

    def test_forecasts_its_enrolment(self) -> None:
        """If outcomes are known at once, the patients enrolled are those in the decision."""
        design = self.make_design(samples.varied(self.trial, "accrual"))
        rates = design.trial.alternative_rates()
        expected = design.ess(rates) / (1 - design.trial.dropout)
        assert design.forecast(rates).enrolled == pytest.approx(expected, rel=0.02)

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

    @pytest.mark.parametrize("option", MORE_STAGES)
    def test_serves_more_stages(self, option: str) -> None:
        """Past two stages too, as far as ``max_stages``, everything follows from the rule."""
        trial = samples.varied(self.trial, option)
        if trial.stages > self.family.max_stages:
            pytest.skip(f"the family's max_stages is {self.family.max_stages}")
        with samples.may_refuse_stages(self.family):
            design = self.make_design(trial)
            self.test_exact_figures_follow_from_the_rule(option)
        self.test_tables_and_files_state_the_rule(option)
        self.test_trial_options_are_honoured(option)
        self.test_calculator_shortcuts_are_sound(option)
        self.test_analyses_follow_the_rule(option)
        if trial.stages == 3:
            self.test_worst_cases_are_reached_and_not_passed(option)
            self._simulate(design, np.array(trial.scored_rates), 4000)
        if self.family.name:
            with tempfile.TemporaryDirectory() as folder:
                self.test_saves_and_loads(option, Path(folder))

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
        assert type(mirror) is type(design)
        assert mirror.evaluate(1 - rates).reject == _close(design.evaluate(rates).reject)
