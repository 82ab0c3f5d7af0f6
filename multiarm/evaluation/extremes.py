"""The worst error rate and the worst power, over a range of rates."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs
import numpy as np

from multiarm.evaluation import curves, error_search
from multiarm.evaluation.calculator import Arms, Calculator, Evaluated, finite, from_table
from multiarm.evaluation.probes import SLACK, every_arm, power_probes
from multiarm.kernels import binomial, chebyshev, peaks
from multiarm.support.values import Floats
from multiarm.trial import Trial

Range = tuple[float, float]

#: An extreme is certified when its proven bound is this close.
CERTIFIED_WITHIN = 1e-4
_LINE_ERROR = 2e-8
_BOX_ERROR = 5e-9
_BOX_GAP = 4e-7
# Allows for rounding error in the probabilities and in their interpolation.
_ROUNDING = 1e-13
# A finer step for a close call; and the most that one pool for each total usually adds to a power.
_FINER, _ROUGH_POWER = 0.25, 0.01
# How far other arms are put above a null hypothesis, in standard errors at a rate of a half.
_LEADS = (1, 1.5, 2, 2.5, 3, 4, 6, math.inf)


def _as_rates(rates: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, rates))


@attrs.frozen
class Extreme:
    """The largest error rate or the lowest power, where it occurs, and what is proven about it.

    :meth:`Design.max_fwer` and :meth:`Design.min_power` return one.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.GroupSequential(drop=0).design(trial, n=14, reject=[3, 2.2, 1.7])
    >>> worst = design.max_fwer()
    >>> worst.method, worst.value <= worst.bound
    ('proof', True)
    """

    #: The probability at ``p``.
    value: float = attrs.field(converter=float)
    #: The rates that give it, control first.
    p: tuple[float, ...] = attrs.field(converter=_as_rates)
    #: A proven bound: no error rate is above it, or no power below. None after a search.
    bound: float | None = attrs.field(converter=attrs.converters.optional(float))
    #: How it was found: ``"certified bound"``, ``"proof"`` or ``"search"``.
    method: str
    #: The arms, numbered from 1, whose rejection is counted at ``p``.
    arms: Arms
    #: For a search, what was done and why, in words that follow "supported by search:".
    how: str = attrs.field(default="", repr=False, eq=False)
    #: In a large trial the worst rate is found on a grid, and the control's paths may be pooled.
    #: This is how far that is measured to move the value; otherwise it is 0.
    accuracy: float = attrs.field(default=0.0, repr=False, kw_only=True)

    @property
    def certified(self) -> bool:
        """Whether a proven bound lies within 1e-4 of the value."""
        return self.bound is not None and abs(self.bound - self.value) <= CERTIFIED_WITHIN


class _Peak(NamedTuple):
    """The control rate at which a chance peaks, a bound on it, and :attr:`Extreme.accuracy`."""

    p: float
    bound: float
    accuracy: float = 0.0


Curve = Callable[[Calculator, Floats], Floats]


def _on_a_grid(
    calculator: Calculator, rough: Calculator, curve: Curve, ends: Range, slack: float
) -> _Peak:
    def at(p: float) -> float:
        return float(finite(curve(calculator, np.array([p])))[0])

    grid = peaks.Grid.for_patients(ends, sum(calculator.schedule.cumulative))
    p, value = grid.highest(finite(curve(rough, grid.nodes)), at, slack)
    missed = calculator.neglected + (value * peaks.MISSED / 4 if grid.degree else 0)
    return _Peak(p, value + missed, missed)


def _certified(
    design: Evaluated, curve: Callable[[Floats], Floats], ends: Range, threshold: float
) -> _Peak:
    (low, high), neglected = ends, design.calculator.neglected
    if low == high:
        return _Peak(low, float(finite(curve(np.array([low])))[0]) + _ROUNDING + neglected)
    for wanted in (_LINE_ERROR, SLACK / 10):
        degree, error = chebyshev.degree_for(design.max_n, wanted)
        # Interpolation magnifies an error in the values by at most its Lebesgue constant.
        error += _ROUNDING + neglected * (1 + 2 / math.pi * math.log(degree + 1))
        rates = np.clip(low + (high - low) * chebyshev.nodes(degree), low, high)
        found = chebyshev.maximise(chebyshev.fit(finite(curve(rates))), wanted, threshold - error)
        if not found.value - error <= threshold < found.bound + error:
            break
    return _Peak(min(low + (high - low) * float(found.at[0]), high), found.bound + error)


def _line_maximum(
    design: Evaluated, curve: Curve, ends: Range, threshold: float, misses: bool = False
) -> _Peak:
    """Where a chance of rejection peaks over a range of control rates; or one of ``misses``.

    Pooling overstates the one, so its bound stands, and understates the other. If pooling may be
    all that puts the bound above the ``threshold``, the paths are pooled more finely.
    """
    for times in (1, _FINER):
        calculator = design.calculator if times == 1 else design.calculator.repooled(times)
        if (rough := calculator.rough()) is not None:
            slack = _ROUGH_POWER if misses and calculator.pooled else 0.0
            peak = _on_a_grid(calculator, rough, curve, ends, slack)
        else:
            peak = _certified(design, functools.partial(curve, calculator), ends, threshold)
        if not calculator.pooled:
            return peak
        fine, coarse = (
            curve(x, np.array([peak.p]))[0] for x in (calculator, calculator.repooled(2))
        )
        pooling = abs(float(coarse - fine))
        # Interpolation can turn a surplus at the nodes into a lack between them.
        allowance = pooling if misses or rough is None else 0.0
        peak = _Peak(peak.p, peak.bound + allowance, peak.accuracy + pooling + calculator.neglected)
        if not threshold < peak.bound <= threshold + 2 * pooling:
            break
    return peak


def least_power(design: Evaluated, ends: Range) -> Extreme:
    """The lowest power, of the trial's kind, over a range of control rates."""
    trial, calculator = design.trial, design.calculator
    found = []
    for index, probe in enumerate(power_probes(trial, ends[0], calculator.exchangeable)):

        def misses(calculator: Calculator, p: Floats, index: int = index) -> Floats:
            return 1 - curves.power_line(calculator, trial, index, p)

        p, missed, accuracy = _line_maximum(design, misses, ends, trial.beta + SLACK, True)
        value = min(max(1 - float(misses(calculator, np.array([p]))[0]), 0.0), 1.0)
        rates = power_probes(trial, p, calculator.exchangeable)[index].rates
        bound = max(min(1 - missed, value), 0.0)
        found.append(Extreme(value, rates, bound, "certified bound", probe.arms, accuracy=accuracy))
    worst = min(found, key=lambda extreme: extreme.value)
    return attrs.evolve(worst, bound=min(extreme.bound or 0.0 for extreme in found))


def _error_at(
    design: Evaluated, p: Floats, arms: Arms, bound: float | None, method: str
) -> Extreme:
    value = min(max(float(finite(design.calculator.any_rejected(p[None], arms))[0]), 0.0), 1.0)
    return Extreme(value, p, None if bound is None else min(max(bound, value), 1.0), method, arms)


def _to_within(found: Extreme, accuracy: float, bound: float) -> Extreme:
    """An error that is known only to some accuracy, given as high as it may be."""
    if not accuracy:
        return found
    bound = min(bound, 1.0) if found.value <= bound + 4 * accuracy else found.value
    return attrs.evolve(
        found, value=min(found.value + accuracy, bound), bound=bound, accuracy=accuracy
    )


def global_null_error(design: Evaluated, ends: Range) -> Extreme:
    """The largest FWER under the global null."""
    trial, arms = design.trial, every_arm(design.trial)

    def curve(calculator: Calculator, p: Floats) -> Floats:
        return np.clip(curves.at_odds(calculator, np.zeros(trial.arms), p, arms), 0, 1)

    p, bound, accuracy = _line_maximum(design, curve, ends, trial.alpha + SLACK)
    found = _error_at(design, np.array(trial.null_rates(p)), arms, bound, "certified bound")
    return _to_within(found, accuracy, bound)


def _under_a_ceiling(design: Evaluated, arms: Arms, ends: Range, beaten: float = -1.0) -> Extreme:
    """The bound that a ceiling gives, and the error at the rates where it is highest.

    The other arms are given no chance of stopping the trial. In a step-down they must be rejected
    to do harm, so several rates are tried for them, unless no error can be above ``beaten``.
    """
    trial = design.trial

    def curve(calculator: Calculator, p: Floats) -> Floats:
        return np.asarray(calculator.null_ceiling(p, arms))

    p, bound, accuracy = _line_maximum(design, curve, ends, trial.alpha + SLACK)
    rates = np.zeros((1, trial.arms + 1))
    if design.calculator.steps_down and len(arms) < trial.arms and bound > beaten:
        edge, spread = trial.null_edge(p), math.sqrt(0.5 / design.schedule.cumulative[1])
        others = np.unique(np.minimum(edge + spread * np.array(_LEADS), 1))
        rates = np.tile(others[:, None], trial.arms + 1)
    rates[:, 0], rates[:, list(arms)] = p, trial.null_edge(p)
    if len(rates) > 1:
        quick = design.calculator.rough() or design.calculator
        rates = rates[[quick.any_rejected(rates, arms).argmax()]]
    return _to_within(_error_at(design, rates[0], arms, bound, "proof"), accuracy, bound)


def _by_proof(design: Evaluated, arms: Arms | None, ends: Range) -> Extreme | None:
    """Use a ceiling that depends on the control rate alone, if one exists and is reached.

    A step-down has one for each number of true nulls, which need not be reached.
    """
    calculator, everyone = design.calculator, every_arm(design.trial)
    if calculator.null_ceiling(np.array(ends[:1]), arms or everyone) is None:
        return None
    worst = _under_a_ceiling(design, arms or everyone, ends)
    if not calculator.steps_down:
        gap = (worst.bound or 0.0) - worst.value
        return worst if gap <= _BOX_GAP + 2 * worst.accuracy else None
    found = [worst]
    for count in () if arms else everyone[:-1]:
        found.append(_under_a_ceiling(design, everyone[:count], ends, worst.value))
        worst = max(found, key=lambda extreme: extreme.value)
    return attrs.evolve(worst, bound=max(extreme.bound or 0.0 for extreme in found))


def _box_maximum(trial: Trial, table: Floats, arms: Arms, ends: Range) -> tuple[Floats, float]:
    """The worst rates, and a bound, with these arms true nulls and the others anywhere.

    Writing a null arm's rate as a share of the highest that it can be makes the region a box.
    """
    low, high = ends
    patients = [length - 1 for length in table.shape]
    first = (patients[0] + sum(patients[arm] for arm in arms)) * (low < high)
    plans = [chebyshev.degree_for(count, _BOX_ERROR) for count in (first, *patients[1:])]
    degrees, errors = zip(*plans, strict=True)
    controls = np.clip(low + (high - low) * chebyshev.nodes(degrees[0]), low, high)
    weights = binomial.pmfs(patients[0], controls)
    values = np.empty([degree + 1 for degree in degrees])
    for index, part in enumerate(np.tensordot(weights, table, (1, 0))):
        for arm in range(1, table.ndim):
            rates = chebyshev.nodes(degrees[arm]) * (
                trial.null_edge(controls[index]) if arm in arms else 1
            )
            part = np.tensordot(part, binomial.pmfs(patients[arm], rates), (0, 1))
        values[index] = part
    error = chebyshev.combined_error(degrees, errors) + _ROUNDING
    found = chebyshev.maximise(chebyshev.fit(values), _BOX_GAP, trial.alpha + SLACK - error)
    p = np.clip(found.at, 0, 1)
    p[0] = min(low + (high - low) * p[0], high)
    p[list(arms)] *= trial.null_edge(p[0])
    return p, found.bound + error


def _by_bound(
    design: Evaluated, arms: Arms | None, ends: Range, stop_above: float
) -> Extreme | None:
    calculator, trial = design.calculator, design.trial
    everyone = every_arm(trial)
    if arms is not None:
        sets = [arms]
    elif calculator.exchangeable:
        sets = [everyone[:count] for count in everyone]
    else:
        sets = [chosen for count in everyone for chosen in itertools.combinations(everyone, count)]
    best, worst_rates, bound = -1.0, np.empty(0), 0.0
    for chosen in sets:
        table = calculator.count_table(chosen)
        if table is None:
            return None
        p, limit = _box_maximum(trial, table, chosen, ends)
        value, bound = float(from_table(table, p[None])[0]), max(bound, limit)
        del table  # it can take hundreds of megabytes
        if value > best:
            best, worst_rates = value, p
        if best > stop_above:
            break
    counted = arms or error_search.true_nulls(trial, worst_rates)
    if best > stop_above:
        return _error_at(design, worst_rates, counted, None, "search")
    return _error_at(design, worst_rates, counted, bound, "certified bound")


def _global_search(design: Evaluated) -> str:
    why = (
        "the design's calculator has no count_table, from which to find a bound"
        if type(design.calculator).count_table is Calculator.count_table
        else "no bound is affordable at this size"
    )
    return f"a global search found no rates that break it. That is not a proof, as {why}."


def _largest_within(
    design: Evaluated, arms: Arms | None, ends: Range, stop_above: float
) -> Extreme:
    found = _by_proof(design, arms, ends)
    if found is not None:
        return found
    search = error_search.ErrorSearch(design, arms, ends, stop_above)
    # A short look at the usual weak spots saves the cost of a bound for most failing designs.
    if not (math.isfinite(stop_above) and search.glance()):
        found = _by_bound(design, arms, ends, stop_above)
        if found is not None:
            return found
        search.explore()
    counted = arms or error_search.true_nulls(design.trial, search.rates)
    found = _error_at(design, search.rates, counted, None, "search")
    return attrs.evolve(found, how=_global_search(design))


def largest_error(
    design: Evaluated, arms: Arms | None, ends: Range, stop_above: float = math.inf
) -> Extreme:
    """The largest chance of a false rejection, with the experimental rates anywhere.

    ``arms`` are true nulls whose rejection counts; None counts whichever arms are true nulls.
    It may return early, without a bound, at a value that passes ``stop_above``.
    """
    found, trial = _largest_within(design, arms, ends, stop_above), design.trial
    if (
        trial.margin >= 0
        or trial.p_null
        or ends != trial.all_null_rates
        or found.value > stop_above
    ):
        return found
    # Where the control leaves no room for the gain demanded, every null hypothesis is true.
    beyond = _largest_within(design, arms, (ends[1], 1.0), stop_above)
    worst = beyond if beyond.value > found.value + SLACK else found
    if found.bound is None or beyond.bound is None:
        return attrs.evolve(worst, bound=None, method="search", how=_global_search(design))
    return attrs.evolve(worst, bound=max(found.bound, beyond.bound))
