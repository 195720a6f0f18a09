"""Gridded forecasts: the expected number of events in each cell and magnitude bin of one window."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints, frozen
from quakecenter.errors import InputError, LimitError
from quakecenter.seismology.binned_catalogs import BinnedCatalogs
from quakecenter.seismology.magnitudes import MagnitudeBins
from quakecenter.seismology.region import Region

MAX_DENSE_BINS = 50_000_000
MAX_B = 10


def _checked(values: Floats, shape: tuple[int, ...], what: str) -> Floats:
    array = frozen(values, np.float64)
    if array.shape != shape:
        raise InputError(f"the forecast's {what} have shape {array.shape}, but its grid needs {shape}")
    if not (array.min() >= 0 and array.max() < 1e100):  # the bound keeps every sum finite
        raise InputError(f"the forecast's {what} must be finite and not negative")
    return array


def _shares(values: Floats, size: int, what: str) -> Floats:
    shares = _checked(values, (size,), what)
    if abs(shares.sum() - 1) > 1e-9:
        raise InputError(f"the forecast's {what} sum to {shares.sum():.12g}, not to 1")
    return shares


def _checked_total(total: float) -> float:
    if not (math.isfinite(total) and total >= 0):
        raise InputError(f"the forecast's total is {total}; it must be finite and not negative")
    return float(total)


def check_dense_size(cells: int, magnitude_bins: int) -> None:
    if cells * magnitude_bins > MAX_DENSE_BINS:
        raise LimitError(
            f"{cells:,} cells x {magnitude_bins} magnitudes is over the limit of {MAX_DENSE_BINS:,} bins "
            "for a forecast that lists every bin"
        )


@dataclass(frozen=True, eq=False)
class FactorisedForecast:
    """rate = total x cell share x magnitude share. Each set of shares sums to 1.

    `catalogs` are simulations of the window, for the catalog-based tests. They cannot be scaled, so a
    scaled forecast has none.
    """

    region: Region
    magnitudes: MagnitudeBins
    total: float
    cell_shares: Floats
    magnitude_shares: Floats
    catalogs: BinnedCatalogs | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "total", _checked_total(self.total))
        for name, size in (("cell_shares", self.region.cells), ("magnitude_shares", len(self.magnitudes))):
            object.__setattr__(self, name, _shares(getattr(self, name), size, name))
        if self.catalogs is not None:
            self.catalogs.check_grid(self.region.cells, len(self.magnitudes))

    @property
    def mask(self) -> None:
        return None

    @property
    def cell_rates(self) -> Floats:
        return self.total * self.cell_shares

    @property
    def magnitude_rates(self) -> Floats:
        return self.total * self.magnitude_shares

    def rates_at(self, cells: Ints, bins: Ints) -> Floats:
        return self.total * self.cell_shares[cells] * self.magnitude_shares[bins]

    def rows(self, low: int, high: int) -> Floats:
        """The rates of cells `low` to `high`, with a column for each magnitude bin."""
        return np.outer(self.total * self.cell_shares[low:high], self.magnitude_shares)

    def scaled(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, total=self.total * factor, catalogs=None)

    def dense(self) -> DenseForecast:
        check_dense_size(self.region.cells, len(self.magnitudes))
        return DenseForecast(
            self.region, self.magnitudes, self.rows(0, self.region.cells), None, self.catalogs
        )


@dataclass(frozen=True, eq=False)
class DenseForecast:
    """A rate for each (cell, magnitude bin).

    `mask` is True for the bins that are forecast, or None if all are. The others take no part in any
    score: their rates are held as zero and their events are not targets. `catalogs` are as in a
    factorised forecast, less their events in masked bins.
    """

    region: Region
    magnitudes: MagnitudeBins
    rates: Floats
    mask: Bools | None = None
    catalogs: BinnedCatalogs | None = None

    def __post_init__(self) -> None:
        shape = (self.region.cells, len(self.magnitudes))
        rates, mask = self.rates, None if self.mask is None else frozen(self.mask, np.bool_)
        if mask is not None and not mask.shape == np.shape(rates) == shape:
            raise InputError(f"the forecast's rates and mask must both have the shape {shape}")
        if mask is not None and not mask.any():
            raise InputError("every bin of the forecast is masked")
        if mask is not None and mask.all():
            mask = None
        object.__setattr__(self, "mask", mask)
        object.__setattr__(
            self, "rates", _checked(rates if mask is None else np.where(mask, rates, 0), shape, "rates")
        )
        if (catalogs := self.catalogs) is not None:
            catalogs.check_grid(*shape)
            if mask is not None:
                object.__setattr__(self, "catalogs", catalogs.where(mask[catalogs.cells, catalogs.bins]))

    @cached_property
    def total(self) -> float:
        return float(self.cell_rates.sum())

    @cached_property
    def cell_rates(self) -> Floats:
        return frozen(np.einsum("ij->i", self.rates), np.float64)

    @cached_property
    def magnitude_rates(self) -> Floats:
        return frozen(np.einsum("ij->j", self.rates), np.float64)

    def rates_at(self, cells: Ints, bins: Ints) -> Floats:
        return self.rates[cells, bins]

    def rows(self, low: int, high: int) -> Floats:
        """The rates of cells `low` to `high`, with a column for each magnitude bin."""
        return self.rates[low:high]

    def scaled(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, rates=self.rates * factor, catalogs=None)

    def dense(self) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class VaryingBForecast:
    """rate = total x cell share x the bin's Gutenberg-Richter share, by the cell's own b.

    It is stored as two numbers a cell. Scores that sample bins multiply it out, so it has the dense limit.
    """

    region: Region
    magnitudes: MagnitudeBins
    total: float
    cell_shares: Floats
    b_values: Floats
    catalogs: BinnedCatalogs | None = None

    def __post_init__(self) -> None:
        check_dense_size(self.region.cells, len(self.magnitudes))
        object.__setattr__(self, "total", _checked_total(self.total))
        object.__setattr__(self, "cell_shares", _shares(self.cell_shares, self.region.cells, "cell_shares"))
        object.__setattr__(self, "b_values", _checked(self.b_values, (self.region.cells,), "b_values"))
        if not 0 < self.b_values.min() <= self.b_values.max() <= MAX_B:
            raise InputError(f"the forecast's b_values must be above 0 and at most {MAX_B}")
        if self.catalogs is not None:
            self.catalogs.check_grid(self.region.cells, len(self.magnitudes))

    @property
    def mask(self) -> None:
        return None

    @property
    def cell_rates(self) -> Floats:
        return self.total * self.cell_shares

    @cached_property
    def rates(self) -> Floats:
        return frozen(self.rows(0, self.region.cells), np.float64)

    @cached_property
    def magnitude_rates(self) -> Floats:
        return frozen(np.einsum("ij->j", self.rates), np.float64)

    def rates_at(self, cells: Ints, bins: Ints) -> Floats:
        return self.rates[cells, bins]

    def rows(self, low: int, high: int) -> Floats:
        """The rates of cells `low` to `high`, with a column for each magnitude bin."""
        rates = self.magnitudes.gutenberg_richter_by_cell(self.b_values[low:high])
        rates *= self.total * self.cell_shares[low:high, None]
        return rates

    def scaled(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, total=self.total * factor, catalogs=None)

    def dense(self) -> DenseForecast:
        return DenseForecast(self.region, self.magnitudes, self.rates, None, self.catalogs)


Forecast: TypeAlias = FactorisedForecast | VaryingBForecast | DenseForecast
