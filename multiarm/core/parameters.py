"""Check the parameters that a user, or a saved file, gives to a family."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from multiarm.core.space import Space
from multiarm.support import checks
from multiarm.support.shortcuts import overrides


def like_ranges(
    ranges: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """The parameters that have ranges, each checked to be of the type that its range holds."""
    checked: dict[str, Any] = {}
    for name, values in ranges.items():
        value, allowed = parameters[name], [checks.plain(x) for x in values]
        if not all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in allowed):
            if checks.plain(value) not in allowed:
                raise checks.invalid(name, value, "one of " + ", ".join(map(repr, allowed)))
            checked[name] = checks.plain(value)
        elif all(isinstance(x, int) for x in allowed):
            checked[name] = checks.whole(name, value)
        else:
            checked[name] = checks.number(name, value)
    return checked


def added_ranges(space: Space, base: type, known: Collection[str]) -> dict[str, Sequence[Any]]:
    """The ranges of any parameters that the space's family has added to those of a base class."""
    family = space.family
    if not (isinstance(family, base) and overrides(type(family), base, ("ranges",))):
        return {}
    return {name: x for name, x in space.family.ranges(space).items() if name not in known}
