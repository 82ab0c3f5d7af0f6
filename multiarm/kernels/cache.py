"""One cache for all tables, bounded in bytes."""

from __future__ import annotations

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from multiarm.support import limits

F = TypeVar("F", bound=Callable[..., Any])

# Roughly what a key and its bookkeeping take.
_OVERHEAD = 1000
# Entries up to this size are often the results of large ones, so they outlast them, within a
# share of the room.
_SMALL, _SMALL_SHARE = 50_000, 1 / 4


def _seal(value: Any) -> int:
    """Make a result's arrays read-only, and return their size in bytes."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return max(value.nbytes, getattr(value.base, "nbytes", 0))
    return sum(map(_seal, value)) if isinstance(value, tuple) else 0


class _Cache:
    def __init__(self) -> None:
        self.entries: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
        self.used = self.small = 0
        self.lock = threading.Lock()

    def put(self, key: Any, value: Any) -> None:
        size = _seal(value) + _OVERHEAD
        with self.lock:
            if key in self.entries or size > limits.CACHE_BYTES // 2:
                return
            self.entries[key] = value, size
            self.used += size
            if size <= _SMALL:
                self.small += size
            while self.used > limits.CACHE_BYTES:
                oldest, entry = self.entries.popitem(last=False)
                if entry[1] <= _SMALL and self.small <= limits.CACHE_BYTES * _SMALL_SHARE:
                    self.entries[oldest] = entry
                else:
                    self.used -= entry[1]
                    if entry[1] <= _SMALL:
                        self.small -= entry[1]


_CACHE = _Cache()


def cached(function: F) -> F:
    """Remember a pure function's arrays, dropping the least recently used to make room."""

    @functools.wraps(function)
    def wrapper(*arguments: Any) -> Any:
        key = (function, arguments)
        try:
            # Each of these is atomic, so only writing needs the lock.
            _CACHE.entries.move_to_end(key)
            return _CACHE.entries[key][0]
        except KeyError:
            pass
        value = function(*arguments)
        _CACHE.put(key, value)
        return value

    return cast(F, wrapper)
