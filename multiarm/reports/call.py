"""The Python that makes a design again, for a protocol's appendix."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from multiarm.core import storage
from multiarm.core.design import Design
from multiarm.reports import canvas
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
    design, imports = canvas.as_design(made), set[str]()
    family, control = _made(design.family, imports), f"control={_made(design.control, imports)}"
    if isinstance(made, Result):
        trial = _made(asked_for(made), imports)
        rest = [f"{x}={_made(getattr(made, x), imports)}" for x in ("optimiser", "criterion")]
        found = f"ma.optimise(trial, {family}, {control}, {', '.join(rest)}).design"
    else:
        trial, rest = _made(design.trial, imports), _keywords(design.parameters, imports)
        found = f"{family}.design(trial, {control}, {', '.join(rest)})"
    lines = ["import multiarm as ma", *sorted(imports), "", f"trial = {trial}"]
    return "\n".join([*lines, f"design = {found}"])
