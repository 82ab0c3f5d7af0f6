"""Check the parameters that a user, or a saved file, gives to a family."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from multiarm.support import checks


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
