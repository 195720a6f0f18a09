"""Draw catalogs with a fixed number k of active bins: those that hold an event or more.

Bins are drawn in proportion to their rates, and repeats are passed over. Done literally, that never ends
when a few bins hold nearly all the rate. It is the same as giving each bin an exponential clock at its rate,
and taking the first k to ring. So the k heaviest bins, the head, get a clock each. The rest, the tail, ring
as one Poisson process. No tail bin outweighs a head bin, so on average the tail rings under 2k times.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.compute.pool import iterate_chunks
from quakecenter.evaluation.rates import RateTable
from quakecenter.evaluation.sampling import GOLDEN
from quakecenter.feedback import progress

_BINS_PER_CHUNK = 15_000


class ActiveBins(NamedTuple):
    """A row for each catalog, and a column for each of its active bins."""

    log_rates: Floats
    places: Ints  # in the head, or -1 in the tail


@dataclass(frozen=True, eq=False)
class Race:
    """A table's bins, split into head and tail. Times and rates are logarithms, so none underflows."""

    table: RateTable
    head: Ints  # bin numbers, rising; fewer than k if fewer have a rate
    head_log_rates: Floats
    tail_log_rate: float
    row_cumulative: Floats  # of the tail, ending at exactly 1
    row_widths: np.ndarray  # how many of a row's columns are in the tail: always its lightest
    columns: Ints  # lightest first
    column_cumulative: Floats

    @classmethod
    def of(cls, table: RateTable, active: int) -> Self:
        """The table must have a rate somewhere. A dense one is taken as a single column of all its bins."""
        weights, shares = (
            (table.weights, table.columns[0]) if table.factorised else (table.columns.ravel(), np.ones(1))
        )
        width, columns = len(shares), np.argsort(shares, kind="stable")
        column_cumulative = np.cumsum(shares[columns])
        rows, ranks = _heaviest_bins(weights, shares[columns[::-1]], active)
        head = np.sort(rows * width + columns[::-1][ranks])
        row_widths = np.full(len(weights), width, np.min_scalar_type(width))
        head_rows, taken = np.unique(rows, return_counts=True)
        row_widths[head_rows] = width - taken
        with np.errstate(divide="ignore"):
            masses = np.log(weights)
            masses[head_rows] += np.log(
                np.append(0, column_cumulative)[width - taken] / column_cumulative[-1]
            )
        tail_log_rate = top = float(masses.max())
        if top > -math.inf:
            masses -= top
            np.exp(masses, out=masses)
            tail_log_rate += math.log(masses.sum() * column_cumulative[-1]) + table.log_scale
            np.cumsum(masses, out=masses)
            masses /= masses[-1]
        log_rates = table.log_rates(*np.divmod(head, table.width))
        return cls(table, head, log_rates, tail_log_rate, masses, row_widths, columns, column_cumulative)

    def locate(self, bins: Ints) -> ActiveBins:
        """The one catalog with these active bins."""
        places = np.where(np.isin(bins, self.head), np.searchsorted(self.head, bins), -1)
        return ActiveBins(self.table.log_rates(*np.divmod(bins, self.table.width))[None], places[None])

    def simulate(
        self, score: Callable[[ActiveBins], Floats], simulations: int, key: np.uint64, description: str
    ) -> Floats:
        """`score` of catalogs with as many active bins as the head has, joined along its last axis."""

        def work(low: int, high: int) -> Floats:
            return score(self.draw(key, np.arange(low, high)))

        parts = []
        with progress(description, simulations) as advance:
            for part in iterate_chunks(work, simulations, math.ceil(_BINS_PER_CHUNK / len(self.head))):
                parts.append(part)
                advance(part.shape[-1])
        return np.concatenate(parts, axis=-1)

    def draw(self, key: np.uint64, catalogs: Ints, rings: int = 0) -> ActiveBins:
        """Each catalog's stream gives the head's clocks, and then a wait, a row and a column for each ring."""
        k = len(self.head)
        if self.tail_log_rate == -math.inf:
            places = np.tile(np.arange(k), (len(catalogs), 1))
            return ActiveBins(self.head_log_rates[places], places)
        rings = rings or k + k // 8 + 1
        positions = k + 3 * np.arange(rings)
        head_times = np.log(-np.log(_uniforms(key, catalogs, np.arange(k)))) - self.head_log_rates
        times = np.log(np.cumsum(-np.log(_uniforms(key, catalogs, positions)), axis=1)) - self.tail_log_rate
        horizon = times[:, -1].copy()
        bins = self._tail_bins(key, catalogs, positions)
        ordered, turns = np.divmod(np.sort(bins * rings + np.arange(rings), axis=1), rings)
        catalog, repeat = np.nonzero(ordered[:, 1:] == ordered[:, :-1])
        times[catalog, turns[catalog, repeat + 1]] = math.inf
        times = np.hstack([head_times, times])
        last = np.partition(times, k - 1, axis=1)[:, k - 1]
        won = times <= last[:, None]
        if np.count_nonzero(won) > k * len(catalogs):  # two clocks rang together
            won &= np.cumsum(won, axis=1) <= k
        winners = np.nonzero(won)[1].reshape(-1, k)
        bins = np.take_along_axis(np.hstack([np.tile(self.head, (len(catalogs), 1)), bins]), winners, axis=1)
        drawn = ActiveBins(
            self.table.log_rates(*np.divmod(bins, self.table.width)), np.where(winners < k, winners, -1)
        )
        if (unsettled := last > horizon).any():  # a later ring of the tail could still be among the first k
            drawn.log_rates[unsettled], drawn.places[unsettled] = self.draw(
                key, catalogs[unsettled], 2 * rings
            )
        return drawn

    def _tail_bins(self, key: np.uint64, catalogs: Ints, positions: Ints) -> Ints:
        chances = _uniforms(key, catalogs, positions + 1)
        order = np.argsort(chances, axis=None)  # a search in rising order stays in the processor's cache
        rows = np.empty(chances.shape, np.int64)
        rows.ravel()[order] = np.searchsorted(self.row_cumulative, chances.ravel()[order], "right")
        if len(self.columns) == 1:
            return rows
        heaviest = self.row_widths[rows].astype(np.int64) - 1
        masses = _uniforms(key, catalogs, positions + 2) * self.column_cumulative[heaviest]
        picks = np.minimum(np.searchsorted(self.column_cumulative, masses, "right"), heaviest)
        bins: Ints = rows * len(self.columns) + self.columns[picks]
        return bins


def _heaviest_bins(weights: Floats, falling_shares: Floats, k: int) -> tuple[Ints, Ints]:
    """The rows and columns of the k largest positive products. Ties go to the earlier column and row."""
    spare = max(len(weights) - k, 0)
    least = np.partition(weights, spare)[spare]
    rows = np.concatenate([np.flatnonzero(weights > least), np.flatnonzero(weights == least)[:k]])[:k]
    rows = rows[np.argsort(-weights[rows], kind="stable")]
    # Column j's i-th heaviest bin is outweighed by i x j - 1 others, so few bins need a look.
    depths = np.minimum(k // np.arange(1, len(falling_shares) + 1), len(rows))
    columns = np.repeat(np.arange(len(depths)), depths)
    rows = np.concatenate([rows[:depth] for depth in depths])
    with np.errstate(divide="ignore"):
        logs = np.log(weights[rows]) + np.log(falling_shares[columns])
    best = np.argsort(-logs, kind="stable")[: min(k, np.count_nonzero(logs > -math.inf))]
    return rows[best], columns[best]


def _uniforms(key: np.uint64, streams: Ints, positions: Ints) -> Floats:
    """`sampling.uniform` for whole arrays, but in (0, 1), so that every clock's time has a logarithm."""

    def output(states: np.ndarray, steps: Ints) -> np.ndarray:
        z = states + (steps + 1).astype(np.uint64) * GOLDEN
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        mixed: np.ndarray = z ^ (z >> np.uint64(31))
        return mixed

    bits = output(output(np.array([key]), streams)[:, None], positions) >> np.uint64(11) | np.uint64(1)
    uniforms: Floats = bits.view(np.int64) * 2.0**-53
    return uniforms


def log_chances(log_rates: Floats) -> Floats:
    """ln(1 - e^-λ): the chance of an event or more. Below λ = e^-40 it is ln λ to the last digit."""
    return np.where(log_rates < -40, log_rates, np.log(-np.expm1(-np.exp(np.maximum(log_rates, -40)))))
