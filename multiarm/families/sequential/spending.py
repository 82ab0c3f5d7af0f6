"""Spending functions: how much of an error rate may have been used by each information fraction."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from multiarm.document import references
from multiarm.support import checks

#: A function as a user gives it: a name, or a name and its parameter.
Named = str | tuple[str, float]

HAYBITTLE_PETO, OPTIMAL = "haybittle-peto", "optimal"
#: Haybittle and Peto's boundary at every interim.
FIXED_Z = 3.0
# Past this the function of Hwang, Shih and DeCani is a step, to all purposes.
_STEEPEST = 40


class _Function(NamedTuple):
    """A function of the level x, the fraction t and any parameter g."""

    value: Callable[[float, float, float], float]
    title: str
    formula: str
    reference: str
    #: The parameter's name, if it has one.
    parameter: str = ""


def _obrien_fleming(x: float, t: float, _: float) -> float:
    return math.erfc(-NormalDist().inv_cdf(x / 2) / math.sqrt(2 * t))


_FUNCTIONS = {
    "obrien-fleming": _Function(
        _obrien_fleming,
        "O'Brien-Fleming-type spending function of Lan and DeMets (1983)",
        "2 - 2 Φ(Φ⁻¹(1 - {x:g}/2) / √t)",
        references.LAN_DEMETS,
    ),
    "pocock": _Function(
        lambda x, t, _: x * math.log1p((math.e - 1) * t),
        "Pocock-type spending function of Lan and DeMets (1983)",
        "{x:g} ln(1 + (e - 1) t)",
        references.LAN_DEMETS,
    ),
    "hwang-shih-decani": _Function(
        lambda x, t, g: x * (math.expm1(-g * t) / math.expm1(-g) if g else t),
        "spending function of Hwang, Shih and DeCani (1990)",
        "{x:g} (1 - exp(-gamma t)) / (1 - exp(-gamma)) with gamma = {g:g}",
        references.HWANG_SHIH_DECANI,
        "gamma",
    ),
    "kim-demets": _Function(
        lambda x, t, g: x * math.pow(t, g),
        "power spending function of Kim and DeMets (1987)",
        "{x:g} t^{g:g}",
        references.KIM_DEMETS,
        "rho",
    ),
}
#: How each function is given, for messages.
CHOICES = ", ".join(
    f"({name!r}, {x.parameter})" if x.parameter else repr(name) for name, x in _FUNCTIONS.items()
)


def is_named(value: Any) -> bool:
    """Whether a setting starts with a name, as a function does and a list of numbers does not."""
    return isinstance(value, str) or (
        checks.is_sequence(value) and isinstance(next(iter(value), None), str)
    )


def read_named(name: str, value: Any, others: Sequence[str], allowed: str) -> Named:
    """Check a function's name and parameter. ``others`` are further names that are allowed."""
    kind, *rest = [value] if isinstance(value, str) else value
    function = _FUNCTIONS.get(kind)
    if (function is None and kind not in others) or len(rest) != bool(
        function and function.parameter
    ):
        raise checks.invalid(name, value, allowed)
    if not rest:
        return str(kind)
    parameter = checks.number(name, rest[0], allowed)
    if kind == "kim-demets" and parameter <= 0:
        raise checks.invalid(name, value, "('kim-demets', rho) with rho above 0")
    if abs(parameter) > _STEEPEST:
        raise checks.invalid(name, value, f"{kind!r} with a parameter within {_STEEPEST} of 0")
    return kind, parameter + 0.0


def read_totals(name: str, value: Any, allowed: str) -> tuple[float, ...]:
    """Check a list of the alpha spent by each look."""
    if not checks.is_sequence(value) or not len(value):
        raise checks.invalid(name, value, allowed)
    spent = tuple(checks.number(name, each, allowed) for each in checks.plain(value))
    if spent[-1] <= 0 or any(a > b for a, b in itertools.pairwise((0, *spent))):
        raise checks.invalid(name, value, allowed)
    return spent


class Formula(NamedTuple):
    """A named function at one level."""

    given: Named
    level: float

    @property
    def _parts(self) -> tuple[_Function, float]:
        name, parameter = (self.given, 0.0) if isinstance(self.given, str) else self.given
        return _FUNCTIONS[name], parameter

    def at(self, fraction: float) -> float:
        """What may have been spent by an information fraction."""
        function, parameter = self._parts
        return function.value(self.level, fraction, parameter)

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        function, parameter = self._parts
        setting = f" with {function.parameter} = {parameter:g}" if function.parameter else ""
        return f"the {function.title}{setting}"

    @property
    def in_full(self) -> str:
        """Its value at t, for someone who must compute it."""
        function, parameter = self._parts
        linear = function.parameter and not parameter
        return ("{x:g} t" if linear else function.formula).format(x=self.level, g=parameter)

    @property
    def references(self) -> tuple[str, ...]:
        """The paper that it comes from."""
        return (self._parts[0].reference,)


@attrs.frozen
class Listed:
    """What may have been spent by the planned looks, with straight lines between them."""

    fractions: tuple[float, ...]
    totals: tuple[float, ...]

    title: ClassVar[str] = "a spending function that is given at the planned looks"
    references: ClassVar[tuple[str, ...]] = ()

    @property
    def level(self) -> float:
        """What may be spent in all."""
        return self.totals[-1]

    def at(self, fraction: float) -> float:
        """What may have been spent by an information fraction."""
        return float(np.interp(fraction, (0, *self.fractions), (0, *self.totals)))

    @property
    def in_full(self) -> str:
        """Its value at t, for someone who must compute it."""
        pairs = zip(self.totals, self.fractions, strict=True)
        points = ", ".join(f"{total:.6g} at t = {t:.4g}" for total, t in pairs)
        return f"0 at t = 0, {points}, with straight lines between"


class FixedInterims(NamedTuple):
    """Interim boundaries that spend whatever they do: Haybittle and Peto's, or ``given`` ones."""

    level: float
    given: bool = False


Spend = Formula | Listed | FixedInterims
