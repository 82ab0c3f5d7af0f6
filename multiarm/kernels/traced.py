"""Arrays that record their sums and products, so that a formula's slopes need no second formula."""

from __future__ import annotations

from typing import Any

import numpy as np

from multiarm.support.values import Floats


class Tape:
    """The steps of one calculation, in order."""

    def __init__(self) -> None:
        # Each result, with the operands that it came from and its slope in each.
        self.steps: list[tuple[Traced, list[tuple[Any, Any]]]] = []

    def input(self, value: Floats) -> Traced:
        """An array whose slope is wanted."""
        return Traced(self, value)

    def record(self, value: Floats, *sources: tuple[Any, Any]) -> Traced:
        """The result of one step."""
        result = Traced(self, value)
        self.steps.append((result, [x for x in sources if isinstance(x[0], Traced)]))
        return result

    def differentiate(self, result: Traced, weights: Floats) -> None:
        """Give each input the slope of the sum of ``weights * result``."""
        result.add_slope(weights)
        while self.steps:
            step, sources = self.steps.pop()
            for source, factor in sources:
                source.add_slope(step.slope if factor is None else step.slope * factor)


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Traced) else operand


class Traced:
    """An array on a :class:`Tape`. Operands may broadcast along the last axis only."""

    # Makes NumPy leave mixed arithmetic to this class.
    __array_ufunc__ = None

    def __init__(self, tape: Tape, value: Floats) -> None:
        self.tape, self.value = tape, value
        self._slope: Floats | None = None

    @property
    def slope(self) -> Floats:
        """The slope in each entry, after :meth:`Tape.differentiate`."""
        return np.zeros_like(self.value) if self._slope is None else self._slope

    def add_slope(self, slope: Floats) -> None:
        """Add the part of the slope that comes through one use of this array."""
        if slope.shape != self.value.shape:
            slope = slope.sum(axis=-1, keepdims=True)
        self._slope = slope if self._slope is None else self._slope + slope

    def __add__(self, other: Any) -> Traced:
        return self.tape.record(self.value + _value(other), (self, None), (other, None))

    def __sub__(self, other: Any) -> Traced:
        return self.tape.record(self.value - _value(other), (self, None), (other, -1.0))

    def __rsub__(self, other: Any) -> Traced:
        return self.tape.record(other - self.value, (self, -1.0))

    def __mul__(self, other: Any) -> Traced:
        if other is self:
            return self.tape.record(self.value * self.value, (self, 2 * self.value))
        factor = _value(other)
        return self.tape.record(self.value * factor, (self, factor), (other, self.value))

    __radd__, __rmul__ = __add__, __mul__
