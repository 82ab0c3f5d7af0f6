"""A shortcut or a proof belongs to the class that it was made for."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar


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


class Earned:
    """Takes away, from a subclass, each inherited shortcut whose grounds it has changed.

    The subclass gets the nearest ancestor's version that still applies, in the end the plain
    default. A shortcut that it writes for itself is its own claim, and stands.
    """

    __slots__ = ()
    #: For each shortcut, the attributes that it was made for.
    _rests_on: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    #: The shortcuts that this class lost. A search may steer by one, but proves nothing with it.
    _lost_shortcuts: ClassVar[Mapping[str, Any]] = {}

    @classmethod
    def _ground(cls, name: str) -> Any:
        """What stands for an attribute when two classes are compared; None if it is abstract."""
        found = inspect.getattr_static(cls, name, None)
        return None if getattr(found, "__isabstractmethod__", False) else found

    @classmethod
    def _keeps(cls, ancestor: type, grounds: Iterable[str]) -> bool:
        """Whether each of the attributes is still as an ancestor had it."""
        if not issubclass(ancestor, Earned):
            return True
        return all(ancestor._ground(name) in (None, cls._ground(name)) for name in grounds)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for shortcut, grounds in cls._rests_on.items():
            nearest, *others = [x for x in cls.__mro__ if shortcut in vars(x)] or [cls]
            if others and not cls._keeps(nearest, grounds):
                sound = next((x for x in others if cls._keeps(x, grounds)), others[-1])
                setattr(cls, shortcut, vars(sound)[shortcut])
                cls._lost_shortcuts = {
                    **cls._lost_shortcuts,
                    shortcut: (nearest, vars(nearest)[shortcut]),
                }
