"""A small memory of recent work, so that a change recomputes only the stages it affects."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")

_MEGABYTE = 2**20
# This many entries stay whatever their size, so that one run of a method keeps its own stages.
_FEWEST_ENTRIES = 4


class _Entry(NamedTuple):
    value: Any
    size: int  # bytes


def _size(value: Any) -> int:
    """The bytes in a value's arrays, beside which all else that it holds is small."""
    if hasattr(value, "nbytes"):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(_size(item) for item in value)
    attributes = getattr(value, "__dict__", {}).values()
    return sum(attribute.nbytes for attribute in attributes if hasattr(attribute, "nbytes"))


class StageCache:
    """Keeps the most recently used values, up to `budget` bytes and `entries` values."""

    def __init__(self, budget: int = 256 * _MEGABYTE, entries: int = 128) -> None:
        self._most_bytes = budget
        self._most_entries = entries
        # The entry that has gone unused for longest comes first.
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value kept under `key`. If there is none, `compute` is called to make it."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key].value
        # The lock is free meanwhile, because one stage often asks this cache for another.
        value = compute()
        with self._lock:
            self._entries[key] = _Entry(value, _size(value))
            while len(self._entries) > _FEWEST_ENTRIES and self._is_full():
                self._entries.popitem(last=False)
        return value

    def _is_full(self) -> bool:
        held_bytes = sum(entry.size for entry in self._entries.values())
        return held_bytes > self._most_bytes or len(self._entries) > self._most_entries

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as an empty cache: a lock cannot be pickled, and the values can be made again."""
        return StageCache, (self._most_bytes, self._most_entries)
