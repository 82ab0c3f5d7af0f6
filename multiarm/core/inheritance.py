"""Which of a parent's shortcuts a subclass may rely on.

A shortcut, such as a bound, is a claim about the class that it was written for. A subclass that
overrides something on which the claim rests still inherits the method, but the claim may now be
false. So the framework calls each shortcut through :func:`sound`, which passes over such a
version. A shortcut that a subclass writes itself is its own claim, and stands.
"""

from __future__ import annotations

import functools
import inspect
from typing import Any

from multiarm.support.shortcuts import overrides

_BUILDING = ("build", "design_type")
#: What each shortcut rests on.
GROUNDS = {
    # A family's.
    "region": _BUILDING,
    "directions": _BUILDING,
    "restore": _BUILDING,
    "bounds_longer_stage_two": _BUILDING,
    "scope": (*_BUILDING, "ranges"),
    "likely": ("ranges",),
    "grid": ("ranges",),
    # A threshold family's.
    "statistic_for": ("statistic",),
    "describe_statistic": ("statistic", "description"),
    # A control's.
    "check": ("worst",),
    "probes": ("worst",),
    "vouches_for": ("worst",),
    # A criterion's.
    "lower_bound": ("score",),
}
# The methods of a design that only describe it.
_DESCRIBING = {"rules", "boundaries", "boundary_tables", "summary_tables", "summary", "save"}


def _same_rule(design_type: type, original: type) -> bool:
    """Whether a type of design differs from another only in how it describes itself."""
    names = {name for name in dir(original) if not name.startswith(("__", "_abc"))} - _DESCRIBING
    hook = "__attrs_post_init__"
    return (
        issubclass(design_type, original)
        and getattr(design_type, hook, None) is getattr(original, hook, None)
        and not overrides(design_type, original, tuple(sorted(names)))
    )


@functools.lru_cache(maxsize=1024)
def keeps(cls: type, ancestor: type, grounds: tuple[str, ...]) -> bool:
    """Whether a class has left these attributes of an ancestor as they were."""
    if "design_type" in grounds and overrides(cls, ancestor, ("design_type",)):
        own, original = (inspect.getattr_static(x, "design_type") for x in (cls, ancestor))
        if not (isinstance(own, type) and isinstance(original, type) and _same_rule(own, original)):
            return False
    return not overrides(cls, ancestor, tuple(name for name in grounds if name != "design_type"))


@functools.lru_cache(maxsize=1024)
def _writers(cls: type, name: str) -> tuple[type, ...]:
    """The classes that define an attribute, nearest first. The last has the plain default."""
    return tuple(ancestor for ancestor in cls.__mro__ if name in ancestor.__dict__)


def has_shortcut(extension: object, name: str) -> bool:
    """Whether there is any version besides the plain default, sound or not."""
    return len(_writers(type(extension), name)) > 1


def holds(extension: object, name: str, grounds: tuple[str, ...] | None = None) -> bool:
    """Whether there is a shortcut of this name, and it was written for this class's grounds."""
    nearest, *others = _writers(type(extension), name)
    return bool(others) and keeps(type(extension), nearest, grounds or GROUNDS[name])


def sound(extension: object, name: str) -> Any:
    """The nearest version of a shortcut whose grounds are unchanged: in the end, the default."""
    cls = type(extension)
    *shortcuts, default = writers = _writers(cls, name)
    writer = next((x for x in shortcuts if keeps(cls, x, GROUNDS[name])), default)
    if writer is writers[0]:
        return getattr(extension, name)
    found = writer.__dict__[name]
    return found.__get__(extension, cls) if hasattr(found, "__get__") else found
