"""What comes in a window, by simulating ETAS once for each draw of its parameters.

Counting the futures that hold a large event would give 0 for a rare one. But each event reaches M with the same
chance q, whatever came before. So, by Wald's identity, P = q E[N], where N counts the window's events up to and
including the first that does. That is precise for a small P, and counting is for a large one, so the two are
averaged with the weights 1 - P and P.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.errors import LimitError
from quakecenter.monitoring.aftershocks.draws import share_above
from quakecenter.monitoring.processes.power_law import decay_between
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.simulation import gutenberg_richter, simulate_futures
from quakecenter.seismology.magnitudes.bins import reaches

MAX_DIRECT_EVENTS = 5000
_FEWEST_FUTURES, _MOST_FUTURES = 5, 2000
_LOWEST_CAP, _CAP_FACTOR = 1000, 30


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Each array has a column for each magnitude."""

    probabilities: Floats  # a row for each draw
    means: Floats
    counts: Ints  # a row for each simulation
    cap: int
    capped_share: float


def etas_outcomes(
    estimate: Mapping[str, float],
    draws: Sequence[tuple[Mapping[str, float], float]],
    series: EventSeries,
    magnitudes: Floats,
    window_days: float,
    max_magnitude: float,
    events_per_draw: int,
    rng: np.random.Generator,
) -> Outcomes:
    """`draws` are pairs of parameters and b. A gap that runs up to the window is simulated too.

    Each draw gets as many futures as hold `events_per_draw` direct offspring: a quiet window needs more of them.
    """
    now, end = series.end_day, series.end_day + window_days
    known = next((start for start, until in series.gaps if until == now), now)
    direct = _direct_events(estimate, series, known, end)
    if not direct <= MAX_DIRECT_EVENTS:
        raise LimitError(
            f"ETAS expects {direct:,.0f} events before later generations, over the limit of "
            f"{MAX_DIRECT_EVENTS:,}; shorten the window or raise mc"
        )
    count = int(np.clip(events_per_draw / max(direct, 1e-9), _FEWEST_FUTURES, _MOST_FUTURES))
    cap, capped = max(_LOWEST_CAP, int(_CAP_FACTOR * direct)), 0
    counts = np.zeros((len(draws), count, len(magnitudes)), np.int64)
    by_wald, means = np.zeros((2, len(draws), len(magnitudes)))
    for row, (parameters, b) in enumerate(draws):
        law = gutenberg_richter(series.mc, b, max_magnitude)
        drawn = simulate_futures(
            parameters, known, end, magnitudes=law, rng=rng, count=count, history=series, cap=cap
        )
        capped += len(drawn.capped)
        future, sizes = drawn.future[drawn.days >= now], drawn.magnitudes[drawn.days >= now]
        first = np.searchsorted(future, future)
        shares = share_above(magnitudes, series.mc, b, max_magnitude)
        for column, magnitude in enumerate(magnitudes):
            large = reaches(sizes, magnitude)
            before: Ints = np.cumsum(large) - large
            by_wald[row, column] = shares[column] * np.count_nonzero(before == before[first]) / count
            counts[row, :, column] = np.bincount(future[large], minlength=count)
        means[row] = shares * len(future) / count
    by_counting = (counts > 0).mean(axis=1)
    weight = by_counting.mean(axis=0)
    probabilities = np.minimum(weight * by_counting + (1 - weight) * by_wald, 1)
    return Outcomes(
        probabilities, means, counts.reshape(-1, len(magnitudes)), cap, capped / (len(draws) * count)
    )


def _direct_events(parameters: Mapping[str, float], series: EventSeries, start: float, end: float) -> float:
    past = series.days < start
    lags, excess = start - series.days[past], series.magnitudes[past] - parameters["reference_magnitude"]
    decays = decay_between(lags, lags + end - start, parameters["c"], parameters["p"])
    return float(
        parameters["mu"] * (end - start) + parameters["K"] * np.exp(parameters["alpha"] * excess) @ decays
    )
