"""The leaderboard's statistics: one gain over many rounds, and how sure it is."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document, Interval, explained, figure, span
from quakecenter.errors import InputError
from quakecenter.evaluation.comparison.gain import EventRates, compare_rates
from quakecenter.evaluation.league.block_bootstrap import block_length, bootstrap_interval
from quakecenter.evaluation.sampling import stream_key


@dataclass(frozen=True, eq=False)
class RateSeries:
    """The `EventRates` of many rounds, end to end, without an object for each round."""

    log_rates: Floats  # for each event
    counts: Ints  # for each round
    expected: Floats

    @classmethod
    def of(cls, rounds: Rounds) -> RateSeries:
        if isinstance(rounds, RateSeries):
            return rounds
        return cls(
            np.concatenate([rates.log_rates for rates in rounds] or [np.empty(0)]),
            np.array([len(rates.log_rates) for rates in rounds], np.int64),
            np.array([rates.expected for rates in rounds], float),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def by_round(self, values: Floats) -> Floats:
        """The sum in each round, of values that are given for each event."""
        return np.bincount(np.repeat(np.arange(len(self)), self.counts), values, len(self)).astype(float)

    def joined(self) -> EventRates:
        return EventRates(self.log_rates, math.fsum(self.expected.tolist()))


Rounds: TypeAlias = Sequence[EventRates] | RateSeries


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


def pool_rounds(model: Rounds, reference: Rounds, *, round_days: float, seed: int) -> PooledGain:
    """The gain over all the events and expected counts of these rounds, which come in order of time."""
    ours, theirs = paired(model, reference, round_days)
    key, rounds = stream_key(seed, "bootstrap"), len(ours)
    if not rounds:
        return PooledGain(math.nan, None, None, 0, 0, "no round has been scored")
    too_high = [side.expected.max() > sys.float_info.max / (2 * rounds) for side in (ours, theirs)]
    if any(too_high):  # such a forecast loses by more than a double can hold
        gain = math.nan if all(too_high) else -math.inf if too_high[0] else math.inf
        return PooledGain(
            gain, None, None, len(ours.log_rates), rounds, "the expected counts are too large to sum"
        )
    whole = compare_rates(ours.joined(), theirs.joined())
    interval, reason = None, None
    if math.isfinite(whole.information_gain):
        length = block_length(rounds, round_days)
        interval, reason = bootstrap_interval(
            round_scores(ours, theirs), ours.counts.astype(float), length, key
        )
    reasons = "; ".join(filter(None, (reason, None if whole.interval else whole.reason)))
    return PooledGain(whole.information_gain, interval, whole.interval, whole.events, rounds, reasons or None)


def log_ratios(model: RateSeries, reference: RateSeries) -> Floats:
    """ln(λ_A / λ_B) at every event of these rounds. It is NaN where both rates are zero."""
    with np.errstate(invalid="ignore"):
        return model.log_rates - reference.log_rates


def round_scores(model: RateSeries, reference: RateSeries) -> Floats:
    """L_A - L_B in each round. It is infinite, or NaN, after an event of rate zero."""
    with np.errstate(invalid="ignore"):
        return model.by_round(log_ratios(model, reference)) - (model.expected - reference.expected)


def paired(model: Rounds, reference: Rounds, round_days: float) -> tuple[RateSeries, RateSeries]:
    """Both sides, checked to have the same rounds and events."""
    if not 1e-12 < round_days < math.inf:
        raise InputError(f"round_days is {round_days}; it must be a positive length")
    ours, theirs = RateSeries.of(model), RateSeries.of(reference)
    if len(ours) != len(theirs):
        raise InputError(f"the model has {len(ours)} rounds and the reference {len(theirs)}")
    if (differ := ours.counts != theirs.counts).any():
        place = int(differ.argmax())
        raise InputError(
            f"in round {place + 1} of those pooled, the model has rates for {ours.counts[place]} events "
            f"and the reference for {theirs.counts[place]}; score both on the same targets"
        )
    return ours, theirs
