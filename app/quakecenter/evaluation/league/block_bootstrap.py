"""An interval for a pooled gain that allows for clustering, by resampling blocks of rounds."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

from quakecenter.compute.arrays import Floats
from quakecenter.compute.jit import kernel
from quakecenter.compute.pool import map_chunks
from quakecenter.documents import Interval
from quakecenter.evaluation.results import SIGNIFICANCE
from quakecenter.evaluation.sampling import uniform

BLOCK_DAYS = 30
FEWEST_BLOCKS = 10
RESAMPLES = 10_000


def block_length(rounds: int, round_days: float) -> int:
    """The fewest rounds that make both 30 days and the cube root of the number of rounds."""
    root = round(math.cbrt(rounds))  # in whole numbers from here: the cube root of 27 may come out above 3
    return max(math.ceil(BLOCK_DAYS / round_days * (1 - 1e-12)), root + (root**3 < rounds))


def bootstrap_interval(
    scores: Floats, events: Floats, length: int, key: np.uint64
) -> tuple[Interval | None, str | None]:
    """The circular block bootstrap of Σ scores / Σ events (Politis and Romano 1992), or why there is none."""
    rounds = len(scores)
    blocks, rest = divmod(rounds, length)
    if blocks < FEWEST_BLOCKS:
        return None, (
            f"too few rounds for an interval: it needs {FEWEST_BLOCKS} blocks of {length:,}, "
            f"and there {'is 1 round' if rounds == 1 else f'are {rounds:,} rounds'}"
        )
    columns = np.column_stack([scores, events])
    whole, last = _block_sums(columns, length), _block_sums(columns, rest)
    sums = np.concatenate([_resample(whole, last, starts) for starts in _starts(key, rounds, blocks)])
    # The plain 2.5% tails are too narrow when blocks are few, as z is where t belongs. This is the
    # expanded percentile interval (Hesterberg 2015); it tends to the plain one.
    tail = ndtr(math.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, SIGNIFICANCE / 2))
    # A resample with no event could have had any gain, so it takes up room in both tails.
    eventful = sums[:, 1] > 0
    gains = np.sort(sums[:, 0][eventful] / sums[:, 1][eventful])
    outside = math.floor(tail * RESAMPLES) - (RESAMPLES - len(gains))
    if outside < 0:
        share = 1 - len(gains) / RESAMPLES
        return None, f"too few rounds have events for an interval: {share:.1%} of the resamples have none"
    return (float(gains[outside]), float(gains[-1 - outside])), None


def _block_sums(columns: Floats, length: int) -> Floats:
    """Sums over the `length` rounds from each start, going on from the last round to the first."""
    # Not differences of running sums, in which one huge round would swamp all the later ones.
    circle = np.concatenate([columns, columns[:length]])
    sums = np.zeros_like(columns)
    for step in range(length):
        sums += circle[step : step + len(columns)]
    return sums


@functools.lru_cache(maxsize=2)
def _starts(key: np.uint64, rounds: int, blocks: int) -> list[NDArray[np.uint32]]:
    """In chunks of resamples. The draws cost more than the sums, and all models of a leaderboard have the same."""
    return map_chunks(lambda low, high: _draw(key, rounds, blocks, low, high), RESAMPLES, 1_000)


@kernel
def _draw(key: np.uint64, rounds: int, blocks: int, low: int, high: int) -> NDArray[np.uint32]:
    """The first round of each block (row) of each resample (column). The last row is for the short block."""
    starts = np.empty((blocks + 1, high - low), np.uint32)
    for resample in range(low, high):
        for block in range(blocks + 1):
            starts[block, resample - low] = int(uniform(key, resample, block) * rounds)
    return starts


@kernel
def _resample(whole: Floats, last: Floats, starts: NDArray[np.uint32]) -> Floats:
    """The score and events of resamples: whole blocks, and a short one to make up the number of rounds."""
    sums = np.empty((starts.shape[1], 2))
    for resample, start in enumerate(starts[-1]):
        sums[resample, 0], sums[resample, 1] = last[start, 0], last[start, 1]
    for row in starts[:-1]:
        for resample in range(len(row)):
            start = row[resample]
            sums[resample, 0] += whole[start, 0]
            sums[resample, 1] += whole[start, 1]
    return sums
