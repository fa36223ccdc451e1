"""A small memory of recent work, so that a change recomputes only the stages it affects."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


def _size(value: Any) -> int:
    if hasattr(value, "nbytes"):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    return sum(v.nbytes for v in getattr(value, "__dict__", {}).values() if hasattr(v, "nbytes"))


class StageCache:
    """Keeps the most recently used values within a budget of bytes and entries."""

    def __init__(self, budget: int = 256 * 2**20, entries: int = 128) -> None:
        self._budget, self._entries = budget, entries
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key][0]
        value = compute()
        with self._lock:
            self._values[key] = value, _size(value)
            # A few entries always stay: one run of a method must not evict its own stages.
            while len(self._values) > 4 and self._is_full():
                self._values.popitem(last=False)
        return value

    def _is_full(self) -> bool:
        held = sum(size for _, size in self._values.values())
        return held > self._budget or len(self._values) > self._entries

    def __reduce__(self) -> tuple[Any, ...]:
        return StageCache, (self._budget, self._entries)
