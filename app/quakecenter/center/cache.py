"""Small caches, for values that are addressed by their content or by a version, and so never go stale."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class RecentCache(Generic[T]):
    """Keeps the `size` values that were used last. Beyond two, they weigh no more than `most_bytes`."""

    def __init__(self, size: int, most_bytes: int = 0, weigh: Callable[[T], int] = lambda value: 0) -> None:
        self._size, self._most_bytes, self._weigh = size, most_bytes, weigh
        self._values: OrderedDict[Hashable, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, load: Callable[[], T]) -> T:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = load()
        with self._lock:
            value = self._values.setdefault(key, value)
            while len(self._values) > self._size or self._is_too_heavy():
                self._values.popitem(last=False)
        return value

    def peek(self, key: Hashable) -> T | None:
        return self._values.get(key)

    def _is_too_heavy(self) -> bool:
        weighed = self._most_bytes and len(self._values) > 2
        return bool(weighed) and sum(map(self._weigh, self._values.values())) > self._most_bytes


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    version: int | None = None
    value: Any = None


class LatestCache:
    """One version of each value. Of many readers that want it at once, one works it out and the rest wait."""

    def __init__(self, size: int) -> None:
        self._slots = RecentCache[_Slot](size)

    def get(self, key: Hashable, version: int, work_out: Callable[[], T]) -> T:
        slot = self._slots.get(key, _Slot)
        with slot.lock:
            if slot.version != version:
                slot.value, slot.version = work_out(), version
            value: T = slot.value
            return value
