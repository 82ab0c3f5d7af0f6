"""Read-only containers for the values that multiarm hands out."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

K = TypeVar("K")
V = TypeVar("V")

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock an array against writing, and return it."""
    array.flags.writeable = False
    return array


class FrozenDict(Mapping[K, V]):
    """A mapping that cannot be changed. Unlike a mapping proxy, it hashes and pickles."""

    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key] if key in self._items else self.__missing__(key)

    def __missing__(self, key: K) -> V:
        raise KeyError(key)

    def get(self, key: K, default: Any = None) -> Any:
        return self._items.get(key, default)

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def thinned(values: Sequence[Any], count: int) -> list[Any]:
    """At most ``count`` of the values, evenly spread from the first to the last."""
    places = np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)
    return [plain(values[place]) for place in places.tolist()]


def plain(value: Any) -> Any:
    """Replace a NumPy scalar or array by the Python value that it holds."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype in (np.float16, np.float32):
            # By way of its digits, so that float32(0.15) is 0.15.
            return value.astype(str).astype(float).tolist()
        return value.tolist()
    return value


def fold(label: object) -> str:
    """A label as it is matched: whatever its case, outer spaces and Unicode form."""
    return unicodedata.normalize("NFKC", str(label)).strip().casefold()


def seal(value: Any) -> None:
    """Lock every array in a value, as they come back from a pickle writable."""
    if isinstance(value, np.ndarray):
        read_only(value)
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            seal(part)


def labels_of(value: Any) -> list[Any] | None:
    """The keys of a mapping, or of a pandas Series that is labelled by more than position."""
    if isinstance(value, Mapping):
        return list(value)
    if not (hasattr(value, "index") and hasattr(value, "to_numpy")):
        return None
    labels = list(value.index)
    return None if labels == list(range(len(labels))) else labels
