"""Counted work, so that a search can give up at the same point on every machine.

Costly routines call :func:`spend` with an estimate from their arrays' sizes. One unit is about a
second on one core. A result that is cached keeps a :class:`Bill`, which each meter pays once, so
the count does not depend on what earlier calls left in the cache.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

from multiarm.errors import MultiarmError

T = TypeVar("T")

# Work is added up in whole ticks, so that the order of the terms does not matter.
_TICKS = 10**9


class TooMuchWork(MultiarmError):
    """The work allowed by :func:`limited` is used up. ``meter`` says by which limit."""

    def __init__(self, message: str, meter: Meter | None = None) -> None:
        super().__init__(message)
        self.meter = meter


class Bill:
    """What a cached result cost: its own work, and the bills of the results that it used."""

    __slots__ = ("key", "parts", "ticks")

    def __init__(self, key: Hashable) -> None:
        self.key, self.ticks = key, 0
        self.parts: set[Bill] = set()


class Meter:
    """The work done inside one :func:`limited` context."""

    def __init__(self, units: float) -> None:
        self.units = units
        self._ticks = 0
        self._paid: set[Hashable] = set()

    @property
    def spent(self) -> float:
        """The units counted so far."""
        return self._ticks / _TICKS

    def _settle(self, bill: Bill) -> None:
        if bill.key not in self._paid:
            self._paid.add(bill.key)
            self._ticks += bill.ticks
            for part in bill.parts:
                self._settle(part)


_METERS: contextvars.ContextVar[tuple[Meter, ...]] = contextvars.ContextVar("meters", default=())
_OPEN: contextvars.ContextVar[Bill | None] = contextvars.ContextVar("bill", default=None)


@contextlib.contextmanager
def limited(units: float) -> Iterator[Meter]:
    """Raise :class:`TooMuchWork` once the work inside passes ``units``. Outer limits still hold."""
    meter = Meter(units)
    token = _METERS.set((*_METERS.get(), meter))
    try:
        yield meter
    finally:
        _METERS.reset(token)


def _check(meters: tuple[Meter, ...]) -> None:
    for meter in meters:
        if meter.spent > meter.units:
            raise TooMuchWork(f"the work passed its limit of {meter.units:g} units", meter)


def spend(amount: float) -> None:
    """Count work that is about to be done."""
    bill, meters, ticks = _OPEN.get(), _METERS.get(), int(amount * _TICKS)
    if bill is not None:
        bill.ticks += ticks
    for meter in meters:
        if bill is None or bill.key not in meter._paid:
            meter._ticks += ticks
    _check(meters)


def billed(key: Hashable, compute: Callable[[], T]) -> tuple[T, Bill | None]:
    """Work out a result for a cache, with its bill unless it was free."""
    bill = Bill(key)
    token = _OPEN.set(bill)
    try:
        value = compute()
    finally:
        _OPEN.reset(token)
    if not (bill.ticks or bill.parts):
        return value, None
    for meter in _METERS.get():
        meter._paid.add(key)
    pay(bill)
    return value, bill


def pay(bill: Bill) -> None:
    """Count the use of a cached result, on each meter that has not yet paid for it."""
    outer, meters = _OPEN.get(), _METERS.get()
    if outer is not None:
        outer.parts.add(bill)
    for meter in meters:
        meter._settle(bill)
    _check(meters)
