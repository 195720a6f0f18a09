"""A cache for values whose size grows with a region's cells."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

from cachetools import LRUCache, cached

from quakecenter.seismology import Region
from quakecenter.seismology.regions.region import MAX_CELLS

T = TypeVar("T")


def grid_cache(make: Callable[..., T]) -> Callable[..., T]:
    """Keep the last four results of `make`, while their regions together are no larger than one may be.

    One of the arguments must be a region. A worker lives for years, and a global map is 50 MB.
    """

    @cached(LRUCache(MAX_CELLS, lambda made: max(made[0], MAX_CELLS // 4)), lock=threading.Lock())
    def with_cells(*arguments: Hashable) -> tuple[int, T]:
        return sum(each.cells for each in arguments if isinstance(each, Region)), make(*arguments)

    return lambda *arguments: with_cells(*arguments)[1]
