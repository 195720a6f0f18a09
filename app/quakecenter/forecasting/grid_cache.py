"""A cache for values whose size grows with a region's cells."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from quakecenter.seismology import Region
from quakecenter.seismology.regions.region import MAX_CELLS

T = TypeVar("T")
_MOST_VALUES = 4


class GridCache(Generic[T]):
    """Keeps the last few results of `make`, while their regions together are no larger than one may be.

    One of the arguments must be a region. A worker lives for years, and a global map is 50 MB.
    """

    def __init__(self, make: Callable[..., T]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._values: dict[tuple[Hashable, ...], T] = {}  # the one that was used last comes last

    def __call__(self, *arguments: Hashable) -> T:
        with self._lock:
            if arguments in self._values:
                self._values[arguments] = self._values.pop(arguments)
                return self._values[arguments]
        value = self._make(*arguments)
        with self._lock:
            self._values[arguments] = value
            while len(self._values) > _MOST_VALUES or self._cells() > MAX_CELLS:
                del self._values[next(iter(self._values))]
        return value

    def _cells(self) -> int:
        return sum(each.cells for key in self._values for each in key if isinstance(each, Region))
