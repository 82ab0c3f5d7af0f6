"""Hold a method to its object's present state, so that its results can be cached."""

from __future__ import annotations

import copy
import functools
import pickle
import types
from typing import Any, TypeVar, cast

F = TypeVar("F")


@functools.lru_cache(maxsize=256)
def _shelf(cls: type, state: bytes | str) -> list[Any]:
    """The place for the one copy that stands for every object in this state."""
    return []


def as_it_stands(method: F) -> F:
    """The method, bound to a copy of its object that later changes do not reach.

    Objects in the same state share a copy, so the results are equal just when the states are.
    """
    if not isinstance(method, types.MethodType) or isinstance(method.__self__, type):
        return method
    owner: Any = method.__self__
    if not (state := object.__getstate__(owner)):
        return method
    try:
        key: bytes | str = pickle.dumps(state)
    except (pickle.PicklingError, TypeError, AttributeError):
        key = repr(state)
    if not (shelf := _shelf(owner.__class__, key)):
        shelf.append(copy.deepcopy(owner) if isinstance(key, bytes) else copy.copy(owner))
    return cast(F, types.MethodType(method.__func__, shelf[0]))
