"""The Python that makes a design again, for a protocol's appendix."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from multiarm.core import storage
from multiarm.core.design import Design
from multiarm.search.result import Result, asked_for


def _literal(value: Any, imports: set[str]) -> str:
    if isinstance(value, Fraction):
        if value.denominator > 1:
            imports.add("from fractions import Fraction")
        return repr(value if value.denominator > 1 else value.numerator)
    if isinstance(value, tuple | list):
        return f"[{', '.join(_literal(x, imports) for x in value)}]"
    return repr(storage.as_json(value))


def _keywords(arguments: Mapping[str, Any], imports: set[str]) -> list[str]:
    return [f"{name}={_literal(value, imports)}" for name, value in arguments.items()]


def _made(value: Any, imports: set[str]) -> str:
    """The call of an object's class, with the arguments that are not its defaults."""
    cls, name = type(value), type(value).__name__
    given = storage.changed_settings(value)
    if getattr(sys.modules["multiarm"], name, None) is cls:
        name = f"ma.{name}"
    else:
        imports.add(f"from {cls.__module__} import {name}")
    return f"{name}({', '.join(_keywords(given, imports))})"


def call(made: Design | Result) -> str:
    """A program that leaves the design in ``design``: by its search, or from its parameters."""
    imports: set[str] = set()
    trial = _made(asked_for(made) if isinstance(made, Result) else made.trial, imports)
    family, control = _made(made.family, imports), f"control={_made(made.control, imports)}"
    if isinstance(made, Result):
        rest = (f"{x}={_made(getattr(made, x), imports)}" for x in ("optimiser", "criterion"))
        design = f"ma.optimise(trial, {family}, {control}, {', '.join(rest)}).design"
    else:
        rest = (x for x in _keywords(made.parameters, imports))
        design = f"{family}.design(trial, {control}, {', '.join(rest)})"
    lines = ["import multiarm as ma", *sorted(imports), "", f"trial = {trial}"]
    return "\n".join([*lines, f"design = {design}"])
