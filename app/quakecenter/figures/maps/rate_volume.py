"""A forecast's rates, few and coarse enough to send to a browser."""

from __future__ import annotations

import base64
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.seismology import Forecast, Region

MOST_BLOCKS = 80_000
MOST_LAYERS = 50
# A rate's code is 2 + STEPS x (log10(rate) - LOWEST), which is good to 0.8% over all that a double can hold.
BLANK, ZERO, STEPS, LOWEST = 0, 1, 150, -324


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks of `across` x `across` columns and `down` layers, numbered by layer, then row, then from the west."""

    region: Region
    across: int
    down: int

    @classmethod
    def of(cls, region: Region) -> Self:
        down = math.ceil(region.layers / MOST_LAYERS)
        blocks = cls(region, 1, down)
        while math.prod(blocks.shape) > MOST_BLOCKS:
            blocks = cls(region, blocks.across + 1, down)
        return blocks

    @property
    def shape(self) -> tuple[int, int, int]:
        region = self.region
        return (
            -(-region.layers // self.down),
            -(-region.height // self.across),
            -(-region.width // self.across),
        )

    @property
    def depth_edges_km(self) -> Floats:
        return np.append(self.region.depth_edges_km[: -1 : self.down], self.region.depth_km[1])

    @property
    def longitude_edges(self) -> Floats:
        return self._edges(self.region.west, self.region.width)

    @property
    def latitude_edges(self) -> Floats:
        return self._edges(self.region.south, self.region.height)

    def _edges(self, start: float, cells: int) -> Floats:
        steps = np.append(np.arange(0, cells, self.across), cells)
        edges: Floats = np.round(start + steps * self.region.cell_degrees, 6)
        return edges

    @cached_property
    def _pixels(self) -> Ints:
        x, y = self.region.lattice_points()
        return y // self.across * self.shape[2] + x // self.across

    def locate(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        """The layer, row and place in the row of each cell's block."""
        columns, layers = np.divmod(cells, self.region.layers)
        rows, places = np.divmod(self._pixels[columns], self.shape[2])
        return layers // self.down, rows, places

    def rates(self, forecast: Forecast) -> Floats:
        """The mean over each block's columns, so that a block at an edge is no fainter. NaN is not forecast."""
        columns = np.bincount(self._pixels, minlength=self.shape[1] * self.shape[2])
        with np.errstate(invalid="ignore"):
            rates: Floats = self._sums(forecast.cell_rates) / columns
        if forecast.mask is not None:
            rates[self._sums(forecast.mask.any(axis=1).astype(float)) == 0] = np.nan
        return rates.reshape(self.shape)

    def _sums(self, values: Floats) -> Floats:
        layers = values.reshape(-1, self.region.layers)
        if self.down > 1:
            layers = np.add.reduceat(layers, np.arange(0, self.region.layers, self.down), axis=1)
        return np.array([np.bincount(self._pixels, each, self.shape[1] * self.shape[2]) for each in layers.T])


def encoded(rates: Floats) -> str:
    """Base 64 of little-endian 16-bit codes. forecast-maps.js reads them."""
    codes = np.where(np.isnan(rates), BLANK, ZERO).astype("<u2")
    codes[rates > 0] = 2 + np.round(STEPS * (np.log10(rates[rates > 0]) - LOWEST))
    return base64.b64encode(codes.tobytes()).decode()
