"""A shortcut or a proof belongs to the class that it was made for."""

from __future__ import annotations

import functools
import inspect


@functools.lru_cache(maxsize=1024)
def overrides(cls: type, ancestor: type, names: tuple[str, ...]) -> bool:
    """Whether a class has replaced any of these attributes of an ancestor, abstract ones aside."""
    for name in names:
        original = inspect.getattr_static(ancestor, name, None)
        written = original is not None and not getattr(original, "__isabstractmethod__", False)
        if written and inspect.getattr_static(cls, name, None) is not original:
            return True
    return False


@functools.lru_cache(maxsize=1024)
def author(cls: type, name: str, grounds: tuple[str, ...]) -> type:
    """The nearest class that defines an attribute and whose ``grounds`` ``cls`` has kept.

    If there is none it is the base class, whose default claims nothing.
    """
    defining = [ancestor for ancestor in cls.__mro__ if name in ancestor.__dict__]
    return next((x for x in defining if not overrides(cls, x, grounds)), defining[-1])
