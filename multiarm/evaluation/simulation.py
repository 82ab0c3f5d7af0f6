"""Simulation through the decision rule alone, as a check on the exact kernels."""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from multiarm.evaluation import populations, rules
from multiarm.evaluation.calculator import Evaluated, Outcome
from multiarm.evaluation.characteristics import Outcomes, for_rates, tabulate
from multiarm.evaluation.looks import possible_sizes
from multiarm.evaluation.populations import Draw, Population
from multiarm.evaluation.rules import Rule
from multiarm.kernels.plan import planned_sizes
from multiarm.support import checks
from multiarm.support.progress import Progress
from multiarm.support.table import Table, Tabular
from multiarm.support.values import Bools, Floats, FrozenDict, Ints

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
    reject_by_stage: Any = attrs.field(default=None, kw_only=True)
    drop_by_stage: Any = attrs.field(default=None, kw_only=True)
    stop_by_stage: Any = attrs.field(default=None, kw_only=True)
    efficacy_by_stage: Any = attrs.field(default=None, kw_only=True)
    futility_by_stage: Any = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False, repr=False)
class Simulation(Tabular, Estimates):
    """Estimates of the fields of :class:`OperatingCharacteristics`, with standard errors."""

    #: The standard errors, under the same names: ``simulation.se.fwer``.
    se: Estimates
    #: The rates, control first. With strata, their means over all patients.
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


#: Runs so many trials on the successes drawn for them, and says how each arm ended in each.
Runner = Callable[[Draw, int], "Endings"]


class Endings(NamedTuple):
    """How each arm ended in many trials, as ``[trial, arm]``."""

    rejected: Bools
    dropped: Bools
    #: Its last look, from 0.
    look: Ints


def run_as_planned(design: Rule, draw: Draw, trials: int) -> Endings:
    """Draw trials at the planned sizes, and put each look's data to the decision rule."""
    shape = (trials, design.trial.arms)
    ended = Endings(np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int64))

    def stage(look: int, rows: Ints, still_in: Bools) -> Ints:
        control, arm = (sizes[look] for sizes in design.schedule)
        return draw(np.insert(arm * still_in, 0, control, axis=1))

    for rows, so_far, decided in rules.follow(design, trials, stage):
        ended.rejected[rows] |= decided.rejected
        ended.dropped[rows] |= decided.dropped
        ended.look[rows] = np.where(so_far.still_in, so_far.look, ended.look[rows])
    return ended


def tally(
    run: Runner, drawn: list[Population], replicates: int, seed: int
) -> tuple[Endings, Floats]:
    """The distinct endings, and the share of trials with each, as ``[point, ending]``."""
    rng = np.random.default_rng(seed)
    tallies: list[collections.Counter[bytes]] = [collections.Counter() for _ in drawn]
    with Progress("Simulating", "batches", len(drawn) * -(-replicates // _BATCH)) as progress:
        for population, counter in zip(drawn, tallies, strict=True):
            for done in range(0, replicates, _BATCH):
                ended = run(functools.partial(population.draw, rng), min(_BATCH, replicates - done))
                # A byte for each arm. The leading bit keeps it from being stripped as a null.
                codes = (128 + 4 * ended.look + 2 * ended.dropped + ended.rejected).astype(np.uint8)
                counter.update(codes.view(f"S{codes.shape[1]}").ravel().tolist())
                progress.step()
    distinct = sorted(set().union(*tallies))
    share = np.array([[counter[code] for code in distinct] for counter in tallies]) / replicates
    found = np.array([list(code) for code in distinct]) - 128
    return Endings(found & 1 > 0, found & 2 > 0, found // 4), share


def _events(ended: Endings, stages: int) -> dict[str, Bools]:
    """For each field that is the chance of an event, whether each ending has that event."""
    looks, some = np.arange(stages), np.asarray(ended.rejected.any(axis=1))
    stops = ended.look.max(axis=1)[:, None] == looks
    leaves = ended.look[:, None] == looks[:, None]
    efficacy, futility = stops[:, :-1] & some[:, None], stops[:, :-1] & ~some[:, None]
    return {
        "fwp": some,
        "reject": ended.rejected,
        "reject_all": ended.rejected.all(axis=1),
        "stop_efficacy": efficacy.any(axis=1),
        "stop_futility": futility.any(axis=1),
        "reject_by_stage": leaves & ended.rejected[:, None],
        "drop_by_stage": leaves & ended.dropped[:, None],
        "stop_by_stage": stops,
        "efficacy_by_stage": efficacy,
        "futility_by_stage": futility,
    }


def simulate(
    design: Evaluated,
    p: Any,
    replicates: Any,
    seed: Any,
    run: Runner | None = None,
    sizes: Ints | None = None,
    strata: Any = None,
) -> Simulation:
    """See :meth:`Design.simulate`. Off the plan, ``run`` has the ``sizes``, as ``[stage, arm]``."""
    trial, arms = design.trial, design.trial.arms
    given, drawn = populations.read(trial, p, strata)
    replicates = checks.whole("replicates", replicates, 1)
    seed = checks.whole("seed", np.random.SeedSequence().entropy if seed is None else seed, 0)
    rates = np.atleast_2d(given)
    run = run or functools.partial(run_as_planned, design)
    ended, share = tally(run, drawn, replicates, seed)

    totals = set()
    if sizes is None:
        sizes = planned_sizes(design.schedule, arms)
        totals.update(possible_sizes(design.schedule, arms, design.max_n))
    last_looks = np.column_stack([ended.look.max(axis=1), ended.look])
    size = np.take_along_axis(sizes.cumsum(axis=0), last_looks, axis=0).sum(axis=1)
    ess = share @ size
    spread = np.sqrt((share * (size - ess[:, None]) ** 2).sum(axis=1) / replicates)

    chances = {name: np.tensordot(share, x, 1) for name, x in _events(ended, len(sizes)).items()}
    chances["fwer"] = (share * (trial.true_nulls(rates) @ ended.rejected.T)).sum(axis=1)
    by_size = {total: share @ (size == total) for total in sorted(totals | set(size.tolist()))}
    outcomes: dict[Outcome, Any] = collections.defaultdict(float)
    for psi, look, chance in zip(ended.rejected.astype(int), ended.look, share.T, strict=True):
        outcomes[tuple(psi.tolist()), tuple((look + 1).tolist())] += chance

    def fields(show: Callable[[Floats], Floats], sample: Floats) -> dict[str, Any]:
        def shown(chance: Floats) -> Any:
            return for_rates(given, show(np.minimum(chance, 1)))

        return {name: shown(chance) for name, chance in chances.items()} | {
            "ess": for_rates(given, sample),
            "sample_size": FrozenDict((total, shown(x)) for total, x in by_size.items()),
            "outcomes": Outcomes(((x, shown(outcomes[x])) for x in sorted(outcomes)), len(sizes)),
        }

    errors = Estimates(**fields(lambda x: np.sqrt(x * (1 - x) / replicates), spread))
    return Simulation(
        **fields(lambda x: x, ess),
        se=errors,
        p=given,
        replicates=replicates,
        seed=seed,
        names=trial.names,
    )
