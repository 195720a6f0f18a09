"""How likely each magnitude is, in a catalog that may miss its smaller events."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH, LAST_BIN, MagnitudeBins


@dataclass(frozen=True)
class MagnitudeLaw:
    """The law of the events of M ≥ mc: as `listed` while the catalog misses some, and Gutenberg-Richter above.

    Drawn magnitudes end at 9.05, which keeps the mean productivity of ETAS finite for any alpha.
    """

    mc: float
    b: float
    listed: tuple[float, ...] = ()  # the falling shares that reach mc + 0.1, mc + 0.2 and so on
    below: tuple[float, ...] = ()  # the rising multiples that reach mc - 0.1, mc - 0.2 and so on

    @property
    def complete_mc(self) -> float:
        return round(self.mc + len(self.listed) * BIN_WIDTH, 9)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Heights above mc, and minus the log10 of the share that reaches each."""
        steps = np.arange(-len(self.below), len(self.listed) + 1, dtype=float)
        return steps * BIN_WIDTH, -np.log10([*reversed(self.below), 1.0, *self.listed])

    def continued_by(self, lower: MagnitudeLaw) -> Self:
        """Under mc, with the proportions of a law that starts lower."""
        thresholds = self.mc - BIN_WIDTH * np.arange(math.ceil((self.mc - lower.mc) / BIN_WIDTH - 1e-6) + 1)
        shares = lower.share_above(thresholds.astype(np.float64))
        return replace(self, below=tuple((shares[1:] / shares[0]).tolist()))

    def share_above(self, threshold: Floats | float) -> Floats:
        """Of M ≥ threshold, which is m ≥ threshold - 0.05. Under mc it passes 1."""
        heights, falls = self._knots
        height = np.asarray(threshold) - self.mc
        beyond = height - height.clip(heights[0], heights[-1])
        return np.asarray(10 ** (-np.interp(height, heights, falls) - self.b * beyond))

    def threshold_at(self, share: Floats) -> Floats:
        """The inverse of `share_above`."""
        heights, falls = self._knots
        fall = -np.log10(share)
        return np.asarray(
            self.mc + np.interp(fall, falls, heights) + (fall - fall.clip(falls[0], falls[-1])) / self.b
        )

    def in_bins(self, bins: MagnitudeBins) -> Floats:
        """Each bin's share of the events in them all."""
        if bins.threshold >= self.complete_mc or not (self.listed or self.below):
            return bins.gutenberg_richter(self.b)
        above = self.share_above(bins.edges + BIN_WIDTH / 2)
        return np.asarray(-np.diff(above / above[0], append=0.0))

    @property
    def excess_range(self) -> tuple[float, float]:
        """Of m - mc."""
        return -BIN_WIDTH / 2, LAST_BIN + BIN_WIDTH / 2 - self.mc

    @property
    def beyond_top(self) -> float:
        """The share that the top of drawn magnitudes cuts off."""
        return float(self.share_above(LAST_BIN + BIN_WIDTH))

    def quadrature(self) -> tuple[Floats, Floats]:
        """Values of m - mc, and the probability that each stands for."""
        (low, high), (heights, falls) = self.excess_range, (each[len(self.below) :] for each in self._knots)
        edges = np.append(low + heights, high)
        shares = -np.diff(self.share_above(self.mc + edges - low))
        slopes = np.append(np.diff(falls) / BIN_WIDTH, self.b)
        excess, weights = [], []
        for piece, (share, slope) in enumerate(zip(shares, slopes, strict=True)):
            nodes, own = np.polynomial.legendre.leggauss(48 if piece == len(self.listed) else 2)
            excess.append(edges[piece] + (edges[piece + 1] - edges[piece]) * (nodes + 1) / 2)
            own = own * 10 ** (-slope * excess[-1])
            weights.append(own / own.sum() * (share / shares.sum()))
        return np.concatenate(excess), np.concatenate(weights)

    def draw_excess(self, rng: np.random.Generator, count: int) -> Floats:
        """Values of m - mc."""
        return self.threshold_at(1 - (1 - self.beyond_top) * rng.random(count)) - self.mc - BIN_WIDTH / 2
