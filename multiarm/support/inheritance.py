"""Which of a parent's shortcuts a subclass may rely on.

A shortcut, such as a calculator or a bound, is a claim about the class that it was written for. A
subclass that overrides something on which the claim rests still inherits the method, but the claim
may now be false. So the framework calls each shortcut through :func:`sound`, which passes over such
a version. A shortcut that a subclass writes itself is its own claim, and stands.
"""

from __future__ import annotations

import functools
import inspect
from typing import Any

#: The methods that make a design's decisions. A subclass that overrides one has another rule.
RULE = ("interim_rule", "final_rule", "compare_interim", "compare_final", "compare_look")
_DECIDING = (*RULE, "cuts")
_BUILDING = ("build", "design_type")
#: What each shortcut rests on.
GROUNDS = {
    # A design's.
    "make_calculator": _DECIDING,
    "make_procedure": (*RULE, "realised_interim", "realised_final"),
    "realised_interim": RULE,
    "realised_final": RULE,
    "rules": _DECIDING,
    "boundary_tables": _DECIDING,
    "boundaries_by_look": _DECIDING,
    "weakest_rejection": _DECIDING,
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


def _same_rule(design_type: Any, original: Any) -> bool:
    """Whether a type of design differs from another only in how it describes itself."""
    if not (isinstance(design_type, type) and isinstance(original, type)):
        return False
    names = {name for name in dir(original) if not name.startswith(("__", "_abc"))} - _DESCRIBING
    hook = "__attrs_post_init__"
    changed = overrides(design_type, original, tuple(sorted(names)))
    return (
        issubclass(design_type, original)
        and getattr(design_type, hook, None) is getattr(original, hook, None)
        and not changed
    )


@functools.lru_cache(maxsize=1024)
def overrides(cls: type, ancestor: type, names: tuple[str, ...]) -> bool:
    """Whether a class has changed any of these attributes of an ancestor, abstract ones aside."""
    for name in names:
        own, original = (inspect.getattr_static(x, name, None) for x in (cls, ancestor))
        if own is original or original is None or getattr(original, "__isabstractmethod__", False):
            continue
        if name != "design_type" or not _same_rule(own, original):
            return True
    return False


@functools.lru_cache(maxsize=1024)
def writers(cls: type, name: str) -> tuple[type, ...]:
    """The classes that define an attribute, nearest first. The last has the plain default."""
    return tuple(ancestor for ancestor in cls.__mro__ if name in ancestor.__dict__)


@functools.lru_cache(maxsize=1024)
def author(cls: type, name: str) -> type:
    """The nearest writer of a shortcut whose grounds are unchanged: in the end, the default's."""
    *shortcuts, default = writers(cls, name)
    return next((x for x in shortcuts if not overrides(cls, x, GROUNDS[name])), default)


def sound(extension: object, name: str) -> Any:
    """The version of a shortcut that its :func:`author` wrote."""
    cls: type = type(extension)
    if author(cls, name) is writers(cls, name)[0]:
        return getattr(extension, name)
    found = author(cls, name).__dict__[name]
    return found.__get__(extension, cls) if hasattr(found, "__get__") else found


def holds(extension: object, name: str, grounds: tuple[str, ...] = ()) -> bool:
    """Whether there is a shortcut of this name, and its grounds, or these, are unchanged."""
    cls: type = type(extension)
    nearest, *others = writers(cls, name)
    return bool(others) and not overrides(cls, nearest, grounds or GROUNDS[name])
