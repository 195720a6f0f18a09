"""A sparse list of who may have triggered whom.

The groups of `etas/groups.py` give each target's rate, but a field in the parents needs each parent's part
in it. So every pair is weighed once. One that gives a target over 1/50 of its λ is kept. Of the others, an
evenly spaced sample is kept, with weights that leave the target's λ exactly as it was.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.compute.pool import map_chunks
from quakecenter.errors import LimitError
from quakecenter.forecasting.etas import depth
from quakecenter.forecasting.etas.ellipses import Ellipses
from quakecenter.forecasting.etas.likelihood import Sample
from quakecenter.forecasting.hist_etas.fields import Kernels

MAX_PAIRS = 1_000_000_000
_MOST_TO_A_TARGET = 50
_PAIRS_AT_ONCE = 60_000  # so that they stay in the cache


def check_pairs(sample: Sample) -> None:
    if (count := int(np.flatnonzero(sample.targets).sum())) > MAX_PAIRS:
        raise LimitError(
            f"{count:,} pairs of a target and an earlier event is over hist-etas's limit of {MAX_PAIRS:,}; "
            "raise mc or learn_from"
        )


def log_heights(sample: Sample, kernels: Kernels) -> Floats:
    """The factors of κ g f h that depend on the parent alone."""
    K = kernels
    height = K.kappa * (K.p - 1) / K.c * (K.q - 1) / (math.pi * K.spread * sample.plane.thickness_km)
    logs: Floats = np.log(height.clip(1e-300))
    return logs + depth.normaliser(sample.events.depth, K.eta)[0] if K.eta else logs


@dataclass(frozen=True, eq=False)
class Terms:
    rates: Floats  # κ g f h of each pair, times its weight
    log_time: Floats  # ln(1 + t / c)
    log_space: Floats  # ln(1 + r² / σ)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The arrays broadcast against each other."""

    parent: Ints
    days: Floats
    squared: Floats  # r², or what takes its place in an ellipse
    in_depth: Floats  # what eta multiplies in ln h
    weight: Floats | Bools

    def terms(self, kernels: Kernels, heights: Floats) -> Terms:
        K, i = kernels, self.parent
        log_time, log_space = np.log(1 + self.days / K.c), np.log(1 + self.squared / K.spread[i])
        logs = heights[i] - K.p[i] * log_time - K.q[i] * log_space + K.eta * self.in_depth
        return Terms(self.weight * np.exp(logs.clip(min=-600)), log_time, log_space)


@dataclass(frozen=True, eq=False)
class Parentage:
    pairs: Pairs  # in order of target
    target: Ints
    starts: Ints  # where each target's pairs do
    events: int

    def matrix(self, values: Floats) -> csr_array:
        """By (target, parent)."""
        return csr_array((values, self.pairs.parent, self.starts), shape=(len(self.starts) - 1, self.events))

    @classmethod
    def of(cls, sample: Sample, ellipses: Ellipses, kernels: Kernels, background: Floats) -> Self:
        """`background` is the rate at each target."""
        events, targets, heights = sample.events, np.flatnonzero(sample.targets), log_heights(sample, kernels)
        intercept, slope = depth.line(events.depth)

        def weigh(low: int, high: int) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats]:
            j = targets[low:high, None]
            n = int(j[-1, 0]) + 1
            days = events.days[j] - events.days[:n]
            squared = (events.x[j] - events.x[:n]) ** 2 + (events.y[j] - events.y[:n]) ** 2
            if earlier := int(np.searchsorted(ellipses.index, n)):
                stretched = ellipses.squared_distances(events.x[j[:, 0]], events.y[j[:, 0]])
                squared[:, ellipses.index[:earlier]] = stretched[:earlier].T
            in_depth = intercept[j] + slope[j] * events.depth[:n]
            every = Pairs(np.arange(n), days.clip(0), squared, in_depth, days > 0)
            rates = every.terms(kernels, heights).rates
            row, i, weight = _thin(rates, background[low:high])
            return row + low, i, days[row, i], squared[row, i], in_depth[row, i], weight

        parts = map_chunks(weigh, len(targets), max(_PAIRS_AT_ONCE // len(events), 4))
        target, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        return cls(Pairs(*columns), target, np.searchsorted(target, np.arange(len(targets) + 1)), len(events))


def _thin(rates: Floats, background: Floats) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and weights of the pairs that are kept."""
    least = (rates.sum(axis=1) + background)[:, None] / _MOST_TO_A_TARGET
    large = rates >= least
    running = np.cumsum(np.where(large, 0, rates), axis=1)
    rest = running[:, -1:]
    step = (rest / np.ceil(rest / least).clip(1)).clip(1e-300)
    # A different offset in each row, or neighbouring targets would all pick the same parents.
    offset = (np.arange(len(rates))[:, None] + rates.shape[1]) * (math.sqrt(5) - 1) / 2 % 1 * 0.98 + 0.01
    picks = np.diff((running / step + offset).astype(np.int32), axis=1, prepend=np.int32(0))
    row, column = np.nonzero(large | (picks > 0))
    weight = np.where(large[row, column], 1.0, picks[row, column] * step[row, 0] / rates[row, column])
    return row, column, weight
