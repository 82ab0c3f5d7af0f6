"""Simulation through the decision rule alone, as a check on the exact kernels."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from multiarm.evaluation import rules
from multiarm.evaluation.calculator import Evaluated, Outcome
from multiarm.evaluation.characteristics import Outcomes, for_rates, possible_sizes, tabulate
from multiarm.evaluation.rules import Rule
from multiarm.support import checks
from multiarm.support.progress import Progress
from multiarm.support.table import Table, Tabular
from multiarm.support.values import Floats, FrozenDict, read_only

_BATCH = 100_000


@attrs.frozen(eq=False)
class Estimates:
    """The fields of :class:`OperatingCharacteristics`, from simulated trials."""

    fwp: Any
    fwer: Any
    reject: Any
    reject_all: Any
    stop_efficacy: Any
    stop_futility: Any
    ess: Any
    sample_size: Mapping[int, Any]
    outcomes: Mapping[Outcome, Any]


@attrs.frozen(eq=False, repr=False)
class Simulation(Estimates, Tabular):
    """Estimates of the fields of :class:`OperatingCharacteristics`, with standard errors."""

    #: The standard errors, under the same names: ``simulation.se.fwer``.
    se: Estimates
    #: The rates, control first.
    p: Floats
    #: The trials simulated for each row of rates.
    replicates: int
    #: The seed that repeats the simulation.
    seed: int
    #: The trial's names for its arms, if it has any.
    names: tuple[str, ...] | None = None

    def table(self) -> Table:
        """The main estimates and their standard errors, with one row for each row of rates."""
        pairs = zip(
            tabulate(self.p, self.names, self),
            tabulate(self.p, self.names, self.se, "_se"),
            strict=True,
        )
        return Table.from_records(estimates | errors for estimates, errors in pairs)


def _run(design: Rule, rates: Floats, trials: int, rng: np.random.Generator) -> dict[int, int]:
    """Count the outcomes, coded with a bit for each arm's rejection, then for its continuing."""
    sizes, arms = design.sizes, design.trial.arms
    stage1 = rng.binomial([sizes.control1] + [sizes.arm1] * arms, rates, (trials, arms + 1))
    interim = rules.run_interim(design, stage1)
    rejected = interim.rejected.copy()
    going = interim.continuing.any(axis=1)
    if going.any():
        continuing = interim.continuing[going]
        control = np.full((len(continuing), 1), sizes.control2)
        stage2 = rng.binomial(np.hstack([control, sizes.arm2 * continuing]), rates)
        rejected[going] |= rules.run_final(design, stage1[going], stage2, continuing)
    codes = np.hstack([rejected, interim.continuing]) @ (1 << np.arange(2 * arms))
    return dict(zip(*(x.tolist() for x in np.unique(codes, return_counts=True)), strict=True))


def simulate(design: Evaluated, p: Any, replicates: Any, seed: Any) -> Simulation:
    """See :meth:`Design.simulate`."""
    trial, arms = design.trial, design.trial.arms
    given = read_only(checks.rates("p", p, arms, trial.names))
    replicates = checks.whole("replicates", replicates, 1)
    seed = checks.whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
    rng, rates = np.random.default_rng(seed), np.atleast_2d(given)
    tallies: list[collections.Counter[int]] = [collections.Counter() for _ in rates]
    with Progress("Simulating", "batches", len(rates) * -(-replicates // _BATCH)) as progress:
        for row, tally in zip(rates, tallies, strict=True):
            for done in range(0, replicates, _BATCH):
                tally.update(_run(design, trial.flip(row), min(_BATCH, replicates - done), rng))
                progress.step()
    codes = sorted(set().union(*tallies))
    share = np.array([[tally[code] for code in codes] for tally in tallies]) / replicates
    psi, late = np.hsplit(np.array(codes)[:, None] >> np.arange(2 * arms) & 1, 2)
    size = np.array(possible_sizes(design))[late.sum(axis=1)]
    stopped = ~late.any(axis=1) & (trial.stages == 2)
    false = trial.true_nulls(rates) @ psi.T > 0
    keys = zip(map(tuple, psi.tolist()), map(tuple, (late + 1).tolist()), strict=True)
    outcomes = sorted(zip(keys, share.T, strict=True), key=lambda pair: pair[0])

    def mean(values: Any) -> Floats:
        return (share * values).sum(axis=1)

    ess = mean(size)

    def fields(errors: bool) -> list[Any]:
        def chance(estimate: Floats) -> Any:
            estimate = np.minimum(estimate, 1)
            return for_rates(
                given, np.sqrt(estimate * (1 - estimate) / replicates) if errors else estimate
            )

        spread = np.sqrt(mean((size - ess[:, None]) ** 2) / replicates)
        return [
            chance(mean(psi.any(axis=1))),
            chance(mean(false)),
            chance(share @ psi),
            chance(mean(psi.all(axis=1))),
            chance(mean(stopped & psi.any(axis=1))),
            chance(mean(stopped & ~psi.any(axis=1))),
            for_rates(given, spread if errors else ess),
            FrozenDict((total, chance(mean(size == total))) for total in possible_sizes(design)),
            Outcomes((key, chance(estimate)) for key, estimate in outcomes),
        ]

    estimates = attrs.asdict(Estimates(*fields(False)), recurse=False)
    return Simulation(
        **estimates,
        se=Estimates(*fields(True)),
        p=given,
        replicates=replicates,
        seed=seed,
        names=trial.names,
    )
