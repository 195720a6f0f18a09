"""The leaderboard's statistics: one gain over many rounds, and how sure it is."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, stdtrit

from quakecenter.compute.arrays import Floats
from quakecenter.compute.jit import kernel
from quakecenter.compute.pool import map_chunks
from quakecenter.documents import Document, Interval, explained, figure, span
from quakecenter.errors import InputError
from quakecenter.evaluation.comparison import EventRates, compare_rates
from quakecenter.evaluation.results import SIGNIFICANCE
from quakecenter.evaluation.sampling import stream_key, uniform

BLOCK_DAYS = 30
FEWEST_BLOCKS = 10
RESAMPLES = 10_000


@dataclass(frozen=True)
class PooledGain:
    """`interval` allows for clustering. `t_interval` assumes independent events, and is often too narrow."""

    information_gain: float  # infinite after an event of rate zero; NaN if undefined
    interval: Interval | None
    t_interval: Interval | None
    events: int
    rounds: int
    reason: str | None = None

    def document(self) -> Document:
        document = {
            "information_gain": figure(self.information_gain),
            "interval": span(self.interval),
            "t_interval": span(self.t_interval),
            "events": self.events,
            "rounds": self.rounds,
        }
        return explained(document, self.reason)


def pool_rounds(
    model: Sequence[EventRates], reference: Sequence[EventRates], *, round_days: float, seed: int
) -> PooledGain:
    """The gain over all the events and expected counts of these rounds, which come in order of time."""
    check_rounds(model, reference, round_days)
    key, rounds = stream_key(seed, "bootstrap"), len(model)
    if not rounds:
        return PooledGain(math.nan, None, None, 0, 0, "no round has been scored")
    counts = np.array([len(rates.log_rates) for rates in model])
    too_high = [
        max(r.expected for r in side) > sys.float_info.max / (2 * rounds) for side in (model, reference)
    ]
    if any(too_high):  # such a forecast loses by more than a double can hold
        gain = math.nan if all(too_high) else -math.inf if too_high[0] else math.inf
        return PooledGain(
            gain, None, None, int(counts.sum()), rounds, "the expected counts are too large to sum"
        )
    whole = compare_rates(_joined(model), _joined(reference))
    interval, reason = None, None
    if math.isfinite(whole.information_gain):
        scores = round_scores(model, reference)
        interval, reason = _bootstrap(scores, counts.astype(float), block_length(rounds, round_days), key)
    reasons = "; ".join(filter(None, (reason, None if whole.interval else whole.reason)))
    return PooledGain(whole.information_gain, interval, whole.interval, whole.events, rounds, reasons or None)


def log_ratios(model: Sequence[EventRates], reference: Sequence[EventRates]) -> Floats:
    """ln(λ_A / λ_B) at every event of these rounds. It is NaN where both rates are zero."""
    ours, theirs = (
        np.concatenate([r.log_rates for r in side] or [np.empty(0)]) for side in (model, reference)
    )
    with np.errstate(invalid="ignore"):
        ratios: Floats = ours - theirs
    return ratios


def round_scores(model: Sequence[EventRates], reference: Sequence[EventRates]) -> Floats:
    """L_A - L_B in each round. It is infinite, or NaN, after an event of rate zero."""
    owners = np.repeat(np.arange(len(model)), [len(rates.log_rates) for rates in model] or 0)
    excess = np.array([a.expected - b.expected for a, b in zip(model, reference, strict=True)])
    with np.errstate(invalid="ignore"):
        scores: Floats = np.bincount(owners, log_ratios(model, reference), len(model)) - excess
    return scores


def block_length(rounds: int, round_days: float) -> int:
    """The fewest rounds that make both 30 days and the cube root of the number of rounds."""
    root = round(math.cbrt(rounds))  # in whole numbers from here: the cube root of 27 may come out above 3
    return max(math.ceil(BLOCK_DAYS / round_days * (1 - 1e-12)), root + (root**3 < rounds))


def check_rounds(model: Sequence[EventRates], reference: Sequence[EventRates], round_days: float) -> None:
    if not 1e-12 < round_days < math.inf:
        raise InputError(f"round_days is {round_days}; it must be a positive length")
    if len(model) != len(reference):
        raise InputError(f"the model has {len(model)} rounds and the reference {len(reference)}")
    for number, (ours, theirs) in enumerate(zip(model, reference, strict=True), 1):
        if len(ours.log_rates) != len(theirs.log_rates):
            raise InputError(
                f"in round {number} of those pooled, the model has rates for {len(ours.log_rates)} events "
                f"and the reference for {len(theirs.log_rates)}; score both on the same targets"
            )


def _joined(rounds: Sequence[EventRates]) -> EventRates:
    return EventRates(np.concatenate([r.log_rates for r in rounds]), math.fsum(r.expected for r in rounds))


def _bootstrap(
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
    sums = np.concatenate(
        map_chunks(lambda low, high: _resample(whole, last, blocks, key, low, high), RESAMPLES, 2_500)
    )
    # The plain 2.5% tails are too narrow when blocks are few, as z is where t belongs. This is the
    # expanded percentile interval (Hesterberg 2015); it tends to the plain one.
    tail = ndtr(math.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, SIGNIFICANCE / 2))
    # A resample with no event could have had any gain, so it takes up room in both tails.
    sums = sums[sums[:, 1] > 0]
    outside = math.floor(tail * RESAMPLES) - (RESAMPLES - len(sums))
    if outside < 0:
        share = 1 - len(sums) / RESAMPLES
        return None, f"too few rounds have events for an interval: {share:.1%} of the resamples have none"
    gains = np.sort(sums[:, 0] / sums[:, 1])
    return (float(gains[outside]), float(gains[-1 - outside])), None


def _block_sums(columns: Floats, length: int) -> Floats:
    """Sums over the `length` rounds from each start, going on from the last round to the first."""
    # Not differences of running sums, in which one huge round would swamp all the later ones.
    circle = np.concatenate([columns, columns[:length]])
    return np.ascontiguousarray(sliding_window_view(circle, length, axis=0)[: len(columns)].sum(axis=2))


@kernel
def _resample(whole: Floats, last: Floats, blocks: int, key: np.uint64, low: int, high: int) -> Floats:
    """The score and events of resamples: whole blocks, and a short one to make up the number of rounds."""
    sums = np.empty((high - low, 2))
    for resample in range(low, high):
        start = int(uniform(key, resample, blocks) * len(last))
        score, events = last[start, 0], last[start, 1]
        for block in range(blocks):
            start = int(uniform(key, resample, block) * len(whole))
            score += whole[start, 0]
            events += whole[start, 1]
        sums[resample - low, 0], sums[resample - low, 1] = score, events
    return sums
