"""The worst error rate and the worst power, over a range of rates."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from multiarm.evaluation import curves, error_search
from multiarm.evaluation.calculator import Arms, Calculator, Evaluated, finite, from_table
from multiarm.evaluation.probes import SLACK, every_arm, power_probes
from multiarm.kernels import binomial, chebyshev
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


def _as_rates(rates: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, rates))


@attrs.frozen
class Extreme:
    """The largest error rate or the lowest power, where it occurs, and what is proven about it.

    :meth:`Design.max_fwer` and :meth:`Design.min_power` return one.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2, stages=3)
    >>> design = ma.Spending().design(trial, n=14, reject=[3, 2.2, 1.7])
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

    @property
    def certified(self) -> bool:
        """Whether a proven bound lies within 1e-4 of the value."""
        return self.bound is not None and abs(self.bound - self.value) <= CERTIFIED_WITHIN


def _line_maximum(
    design: Evaluated, curve: Callable[[Floats], Floats], ends: Range, threshold: float
) -> tuple[float, float]:
    """The control rate at which a probability peaks, and a bound on it over the range."""
    (low, high), neglected = ends, design.calculator.neglected
    if low == high:
        return low, float(finite(curve(np.array([low])))[0]) + _ROUNDING + neglected
    for wanted in (_LINE_ERROR, SLACK / 10):
        degree, error = chebyshev.degree_for(design.max_n, wanted)
        # Interpolation magnifies an error in the values by at most its Lebesgue constant.
        error += _ROUNDING + neglected * (1 + 2 / math.pi * math.log(degree + 1))
        rates = np.clip(low + (high - low) * chebyshev.nodes(degree), low, high)
        found = chebyshev.maximise(chebyshev.fit(finite(curve(rates))), wanted, threshold - error)
        if not found.value - error <= threshold < found.bound + error:
            break
    return min(low + (high - low) * float(found.at[0]), high), found.bound + error


def least_power(design: Evaluated, ends: Range) -> Extreme:
    """The lowest power, of the trial's kind, over a range of control rates."""
    trial, calculator = design.trial, design.calculator
    found = []
    for index, probe in enumerate(power_probes(trial, ends[0], calculator.exchangeable)):

        def misses(p: Floats, index: int = index) -> Floats:
            return 1 - curves.power_line(design, index, p)

        p, bound = _line_maximum(design, misses, ends, trial.beta + SLACK)
        value = min(max(1 - float(misses(np.array([p]))[0]), 0.0), 1.0)
        rates = power_probes(trial, p, calculator.exchangeable)[index].rates
        found.append(
            Extreme(value, rates, max(min(1 - bound, value), 0.0), "certified bound", probe.arms)
        )
    worst = min(found, key=lambda extreme: extreme.value)
    return attrs.evolve(worst, bound=min(extreme.bound or 0.0 for extreme in found))


def _error_at(
    design: Evaluated, p: Floats, arms: Arms, bound: float | None, method: str
) -> Extreme:
    value = min(max(float(finite(design.calculator.any_rejected(p[None], arms))[0]), 0.0), 1.0)
    return Extreme(value, p, None if bound is None else min(max(bound, value), 1.0), method, arms)


def global_null_error(design: Evaluated, ends: Range) -> Extreme:
    """The largest FWER under the global null."""
    trial, arms = design.trial, every_arm(design.trial)
    curve = functools.partial(curves.null_error, design)
    p, bound = _line_maximum(design, curve, ends, trial.alpha + SLACK)
    return _error_at(design, np.array(trial.null_rates(p)), arms, bound, "certified bound")


def _by_proof(design: Evaluated, arms: Arms, ends: Range) -> Extreme | None:
    """Use a ceiling that depends on the control rate alone, if one exists and is reached."""
    calculator, trial = design.calculator, design.trial
    if calculator.null_ceiling(np.array(ends[:1]), arms) is None:
        return None

    def curve(p: Floats) -> Floats:
        return np.asarray(calculator.null_ceiling(p, arms))

    p, bound = _line_maximum(design, curve, ends, trial.alpha + SLACK)
    rates = np.zeros(trial.arms + 1)
    rates[0], rates[list(arms)] = p, trial.null_edge(p)
    found = _error_at(design, rates, arms, bound, "proof")
    return found if -SLACK <= bound - found.value <= _BOX_GAP else None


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
    found = _by_proof(design, arms or every_arm(design.trial), ends)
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
