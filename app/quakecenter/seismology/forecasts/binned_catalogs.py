"""Simulated catalogs as the catalog-based tests need them: each event's catalog, cell and magnitude bin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Ints, frozen
from quakecenter.errors import InputError, LimitError

MAX_CATALOGS = 1_000_000
MAX_CATALOG_EVENTS = 10_000_000  # in all catalogs together
CATALOG_ARRAYS = ("numbers", "cells", "bins")


@dataclass(frozen=True, eq=False)
class BinnedCatalogs:
    """The events of `count` catalogs that lie in a forecast's grid and window. An empty catalog counts too.

    Events are held in order of catalog, cell and bin, so the order of a file's rows never shows.
    """

    count: int
    numbers: Ints  # each event's catalog, from 0
    cells: Ints
    bins: Ints  # of magnitude

    def __post_init__(self) -> None:
        if isinstance(self.count, bool) or not isinstance(self.count, int | np.integer) or self.count < 1:
            raise InputError("the number of simulated catalogs must be a whole number, at least 1")
        object.__setattr__(self, "count", int(self.count))
        arrays = [np.asarray(getattr(self, name)) for name in CATALOG_ARRAYS]
        check_catalog_size(self.count, arrays[0].size)
        for name, array in zip(CATALOG_ARRAYS, arrays, strict=True):
            if array.shape != (arrays[0].size,):
                raise InputError("the simulated events' arrays must have one dimension and the same length")
            if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= 2**31):
                raise InputError(f"the simulated events' {name} must be whole numbers, counted from 0")
        numbers, cells, bins = (array.astype(np.int64, copy=False) for array in arrays)
        if numbers.max(initial=0) >= self.count:
            raise InputError(f"a simulated event is in catalog {numbers.max()}; the last is {self.count - 1}")
        order = _order(numbers, cells, bins)
        for name, array in zip(CATALOG_ARRAYS, (numbers, cells, bins), strict=True):
            object.__setattr__(self, name, frozen(array[order], np.int64))

    @cached_property
    def event_counts(self) -> Ints:
        """The number of events in each catalog."""
        return frozen(np.bincount(self.numbers, minlength=self.count), np.int64)

    def where(self, keep: Bools) -> Self:
        """The same catalogs with only some of their events."""
        if keep.all():
            return self
        return replace(self, numbers=self.numbers[keep], cells=self.cells[keep], bins=self.bins[keep])


def check_catalog_size(catalogs: int, events: int) -> None:
    if catalogs > MAX_CATALOGS or events > MAX_CATALOG_EVENTS:
        raise LimitError(
            f"a forecast carries at most {MAX_CATALOGS:,} simulated catalogs, "
            f"with {MAX_CATALOG_EVENTS:,} events in all"
        )


def _order(numbers: Ints, cells: Ints, bins: Ints) -> Ints:
    sizes = [int(array.max(initial=0)) + 1 for array in (numbers, cells, bins)]
    if sizes[0] * sizes[1] * sizes[2] >= 2**63:
        return np.lexsort((bins, cells, numbers))
    # One key sorts several times faster than three, and in linear time if it is in order already.
    return np.argsort((numbers * sizes[1] + cells) * sizes[2] + bins, kind="stable")
