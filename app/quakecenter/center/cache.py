"""Small caches, for values that are addressed by their content or by a version, and so never go stale."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

from cachetools import LRUCache, cached

T = TypeVar("T")


class RecentCache(Generic[T]):
    """Keeps the `size` values that were used last, and fewer if they weigh over `most_bytes`. Any two fit.

    Of many threads that want a value at once, one loads it and the rest wait.
    """

    def __init__(self, size: int, most_bytes: int = 1, weigh: Callable[[T], int] = lambda value: 0) -> None:
        def places(value: T) -> int:
            return max(min(math.ceil(size * weigh(value) / most_bytes), size // 2), 1)

        self._values, self._lock = LRUCache[Hashable, T](size, places), threading.Condition()
        keep = cached(self._values, key=lambda key, load: key, condition=self._lock)
        self.get: Callable[[Hashable, Callable[[], T]], T] = keep(lambda key, load: load())

    def peek(self, key: Hashable) -> T | None:
        with self._lock:
            return self._values.get(key)


class LatestCache:
    """Keeps one version of each value, so that those which are out of date take no room."""

    def __init__(self, size: int) -> None:
        self._versions = RecentCache[RecentCache[Any]](size)

    def get(self, key: Hashable, version: int, work_out: Callable[[], T]) -> T:
        return cast(T, self._versions.get(key, lambda: RecentCache(1)).get(version, work_out))
