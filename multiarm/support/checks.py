"""Turn users' arguments into plain values, or say exactly what is wrong with them."""

from __future__ import annotations

import importlib
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from types import ModuleType
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from multiarm.errors import InvalidInput, MissingExtra
from multiarm.support.values import fold, labels_of
from multiarm.support.values import plain as plain

T = TypeVar("T")


def invalid(name: str, value: Any, allowed: str) -> InvalidInput:
    """Make the one-line error for an argument."""
    shown = " ".join(repr(plain(value)).split())
    if len(shown) > 80:
        shown = shown[:77] + "..."
    return InvalidInput(f"{name} must be {allowed}; got {shown}")


def is_sequence(value: Any) -> bool:
    """Whether the value holds several values in an order."""
    value = plain(value)
    return isinstance(value, Iterable) and not isinstance(
        value, str | bytes | Mapping | set | frozenset
    )


def number(name: str, value: Any, allowed: str = "a finite number") -> float:
    """Check for a finite real number."""
    held = plain(value)
    if isinstance(held, bool) or not isinstance(held, numbers.Real | Decimal):
        raise invalid(name, value, allowed)
    try:
        result = float(held)
    except (OverflowError, ValueError):
        raise invalid(name, value, allowed) from None
    if not math.isfinite(result):
        raise invalid(name, value, allowed)
    return result


def as_percent(value: Any) -> str:
    """How to write a value that seems to be a percentage, to end what is allowed; or nothing."""
    held = plain(value)
    found = re.fullmatch(
        r"(-?\d+\.?\d*) ?(%?)", str(held) if type(held) in (int, float, str) else ""
    )
    if found is None or not (found[2] or 1 < abs(float(found[1])) < 100):
        return ""
    return f", such as {float(found[1]) / 100:g} for {found[1]}%"


def probability(name: str, value: Any, *, closed: bool = False) -> float:
    """Check for a number between 0 and 1; ``closed`` allows 0 and 1 themselves."""
    allowed = "a number from 0 to 1" if closed else "a number strictly between 0 and 1"
    allowed += as_percent(value)
    result = number(name, value, allowed)
    if not (0 <= result <= 1 if closed else 0 < result < 1):
        raise invalid(name, value, allowed)
    return result


def whole(name: str, value: Any, least: int | None = None) -> int:
    """Check for a whole number. ``12.0`` is one; ``12.5`` is never rounded."""
    if type(value) is int and (least is None or value >= least):
        return value
    allowed = "a whole number" + ("" if least is None else f" of at least {least}")
    result = number(name, value, allowed)
    if result != int(result) or (least is not None and result < least):
        raise invalid(name, value, allowed)
    return int(plain(value))


def flag(name: str, value: Any) -> bool:
    """Check for True or False."""
    if not isinstance(plain(value), bool):
        raise invalid(name, value, "True or False")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Check for one of a few words."""
    if not isinstance(value, str) or value not in options:
        raise invalid(name, value, "one of " + ", ".join(map(repr, options)))
    return str(value)


def instance(name: str, value: Any, kind: type[T]) -> T:
    """Check for an instance of a class."""
    if not isinstance(value, kind):
        raise invalid(name, value, f"a {kind.__name__}")
    return value


def fraction(name: str, value: Any, allowed: str = "a positive number") -> Fraction:
    """Read a positive ratio exactly: the floats 1/3 and 0.1 mean a third and a tenth."""
    held = plain(value)
    if isinstance(held, str):
        try:
            held = Fraction(held)
        except (ValueError, ZeroDivisionError):
            raise invalid(name, value, allowed) from None
    approximate = number(name, held, allowed)
    if approximate <= 0:
        raise invalid(name, value, allowed)
    if isinstance(held, Fraction):
        return held
    simple = Fraction(approximate).limit_denominator(10_000)
    if math.isclose(simple, approximate, rel_tol=1e-14):
        return simple
    return Fraction(repr(approximate))


def interval(name: str, value: Any) -> tuple[float, float]:
    """Read a rate, or a pair of rates, as the ends of an interval."""
    ends = list(plain(value)) if is_sequence(value) else [value]
    allowed = "a rate from 0 to 1, or a pair (low, high) of such rates"
    try:
        rates = [probability(name, end, closed=True) for end in ends]
    except InvalidInput:
        raise invalid(name, value, allowed) from None
    if len(rates) not in (1, 2) or rates[0] > rates[-1]:
        raise invalid(name, value, allowed)
    return rates[0], rates[-1]


def rates(
    name: str, value: Any, arms: int, names: Sequence[str] | None = None
) -> NDArray[np.float64]:
    """Read one row of rates, control first, or many rows."""
    allowed = f"{arms + 1} rates from 0 to 1 (the control's, then each arm's), or rows of them"
    value = by_name(name, value, names)
    try:
        array = np.array(plain(value))
        if array.dtype.kind == "O":
            array = np.array([number(name, x) for x in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        raise invalid(name, value, allowed) from None
    if (
        array.dtype.kind not in "fiu"
        or array.ndim not in (1, 2)
        or array.shape[-1] != arms + 1
        or array.size == 0
        or not ((array >= 0) & (array <= 1)).all()
    ):
        raise invalid(name, value, allowed)
    return array.astype(float)


def field(
    check: Callable[..., Any], default: Any = attrs.NOTHING, metadata: Any = None, **options: Any
) -> Any:
    """An attrs field whose value goes through one of these checks, under the field's name."""

    def convert(value: Any, attribute: Any) -> Any:
        return check(attribute.name, value, **options)

    return attrs.field(
        default=default, converter=attrs.Converter(convert, takes_field=True), metadata=metadata
    )


def optional_module(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtra(
            f"this needs {package}, which the extra multiarm[{extra}] provides: run "
            f'`pip install ".[{extra}]"` in multiarm\'s source folder, or `pip install {package}`'
        ) from error


def parameter_names(given: Collection[str], choices: Sequence[Sequence[str]]) -> None:
    """Check that the parameters given are exactly one from each list of alternatives."""
    wanted = ", ".join(["n", *(" or ".join(choice) for choice in choices)])
    known = {name for choice in choices for name in choice}
    for name in given:
        if name not in known:
            raise InvalidInput(f"{name} is not a parameter of this design, which takes {wanted}")
    for choice in choices:
        present = [name for name in choice if name in given]
        if len(present) != 1:
            fault = (
                f"{' and '.join(present)} cannot both be given"
                if present
                else f"{' or '.join(choice)} is required"
            )
            raise InvalidInput(f"{fault}: this design takes {wanted}")


def text(name: str, value: Any, *, blank: bool = False) -> str:
    """Check for text."""
    if not isinstance(value, str) or not (blank or value.strip()):
        raise invalid(name, value, "text" if blank else "text that is not blank")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise invalid(name, value, "valid Unicode text") from None
    return str(value)


def by_name(name: str, value: Any, names: Sequence[str] | None) -> Any:
    """Put labelled values in the order of the names. Others, or any if there are no names, pass."""
    frame = hasattr(value, "columns") and any(isinstance(x, str) for x in value.columns)
    labels = (
        list(value.columns) if frame else None if hasattr(value, "columns") else labels_of(value)
    )
    if labels is None or not names:
        return value
    if sorted(map(fold, labels)) != sorted(map(fold, names)):
        raise invalid(
            f"the labels of {name}", labels, ", ".join(map(repr, names)) + ", in any order"
        )
    ordered = [labels[[*map(fold, labels)].index(fold(each))] for each in names]
    return value[ordered].to_numpy() if frame else [value[label] for label in ordered]
