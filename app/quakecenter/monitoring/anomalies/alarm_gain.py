"""The probability gain of a set of alarms: how often a large event followed, against two references."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from quakecenter.documents import Document, explained

_QUANTILES = (0.025, 0.975)


@dataclass(frozen=True)
class Outcome:
    target: str | None  # the id of the first large event that followed
    long_term_probability: float  # of one, in the same place and as long a time


def group_gain(outcomes: Sequence[Outcome]) -> Document:
    """The share followed by a target, with Clopper and Pearson's 95% interval, over the long-term share."""
    hits, size = _hits(outcomes), len(outcomes)
    counts = {
        "sequences": size,
        "followed": hits,
        "distinct_targets": len({outcome.target for outcome in outcomes} - {None}),
    }
    figures = dict.fromkeys(("probability", "interval", "long_term_probability", "gain", "gain_interval"))
    if not size:
        return explained(counts | figures, "no sequence is in this group")
    interval = [float(end) for end in stats.binomtest(hits, size).proportion_ci()]
    usual = float(np.mean([outcome.long_term_probability for outcome in outcomes]))
    known = (
        counts | figures | {"probability": hits / size, "interval": interval, "long_term_probability": usual}
    )
    if not usual:
        return explained(known, "no target came near these sequences at other times")
    return known | {"gain": hits / size / usual, "gain_interval": [end / usual for end in interval]}


def relative_gain(alarms: Sequence[Outcome], others: Sequence[Outcome]) -> Document:
    """The ratio of the two shares, and Fisher's one-sided p that the alarms' is larger.

    The 95% interval is of the ratio of two beta variables, from Jeffreys's prior. Unlike the usual interval of
    the logarithm, it exists when no alarm was followed by a target.
    """
    undefined = dict.fromkeys(("gain", "interval", "p_value"))
    if not alarms or not others:
        return explained(undefined, "it needs sequences both with and without an alarm")
    table = [(_hits(group), len(group) - _hits(group)) for group in (alarms, others)]
    p_value = float(stats.fisher_exact(table, alternative="greater").pvalue)
    if not _hits(others):
        return explained(undefined | {"p_value": p_value}, "no target followed a sequence without an alarm")
    levels = (np.arange(1000) + 0.5) / 1000
    top, bottom = (stats.beta.ppf(levels, hits + 0.5, misses + 0.5) for hits, misses in table)
    low, high = (float(end) for end in np.quantile(np.divide.outer(top, bottom), _QUANTILES))
    gain = _hits(alarms) / len(alarms) / (_hits(others) / len(others))
    return {"gain": gain, "interval": [min(low, gain), high], "p_value": p_value}


def _hits(outcomes: Sequence[Outcome]) -> int:
    return sum(outcome.target is not None for outcome in outcomes)
