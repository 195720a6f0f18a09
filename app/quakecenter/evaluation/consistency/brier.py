"""The Brier score of a forecast's chances that each bin has an event, and its test, as pyCSEP defines them."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.compute.pool import map_chunks
from quakecenter.documents import listed
from quakecenter.evaluation.consistency.active_bins import ActiveBins, Race, log_chances
from quakecenter.evaluation.consistency.simulation import (
    DEFAULT_SIMULATIONS,
    check_simulations,
    too_many_events,
)
from quakecenter.evaluation.rates import RateTable, zero_rate_events
from quakecenter.evaluation.results import NO_EVENT, SimulatedResult
from quakecenter.evaluation.sampling import stream_key
from quakecenter.evaluation.targets import Targets, bin_numbers, targets_of
from quakecenter.seismology import FactorisedForecast, Forecast

_BINS_PER_CHUNK = 65_536
_ROUNDING = 1e-12  # of ln Σp; a double near ln(1e-308) is good to 1e-13
_SMALL_RATE = 0.01
# (1 - e^-λ)² = Σ (-λ)^n (2^n - 2) / n! from n = 2. For a small rate, these terms give every digit.
_SERIES = np.array([0, *((-1) ** n * (2**n - 2) / math.factorial(n) for n in range(1, 9))])


def brier_score(forecast: Forecast, targets: Targets) -> float:
    """-2 x the mean of (p - y)² over the unmasked bins, with p = 1 - e^-λ, and y = 1 in an active bin.

    It runs from -2 to 0, and higher is better. It is finite with no event, and with a rate of zero.
    """
    rates = forecast.rates_at(*np.divmod(_active(targets_of(forecast, targets)), len(forecast.magnitudes)))
    quiet = max(_squared_chances(forecast) - math.fsum(np.expm1(-rates) ** 2), 0.0)
    return -2 * (quiet + math.fsum(np.exp(-rates) ** 2)) / _bin_count(forecast) + 0.0


def brier_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """Is the Brier score as good as on the forecast's own catalogs with as many active bins?"""
    check_simulations(simulations)
    key, targets, table = (
        stream_key(seed, "Brier"),
        targets_of(forecast, targets),
        RateTable.of_bins(forecast),
    )
    score, active = brier_score(forecast, targets), _active(targets)
    if not active.size:
        return SimulatedResult(score, reason=NO_EVENT)
    if impossible := zero_rate_events(targets, table.log_rates(targets.cells, targets.bins)):
        reason = (
            f"the test fails whatever the score: the forecast gives a rate of zero to {listed(impossible)}"
        )
        return SimulatedResult(score, 0.0, reason=reason, zero_rate_events=impossible)
    if refusal := too_many_events(len(active), simulations):
        return SimulatedResult(score, reason=refusal)
    race = Race.of(table, len(active))
    observed = _log_active_chance(race.locate(active))[0]
    simulated = race.simulate(_log_active_chance, simulations, key, "Brier test")
    quantile = float(np.mean(simulated <= observed + _ROUNDING))
    scores = score + 4 * (np.exp(simulated) - np.exp(observed)) / _bin_count(forecast)
    return SimulatedResult(
        score, quantile, scores, quantile_below=float(np.mean(simulated < observed - _ROUNDING))
    )


def _log_active_chance(active: ActiveBins) -> Floats:
    """ln Σp over the active bins. Scores differ by Σp alone, which could drown in their rounding."""
    logs = log_chances(active.log_rates)
    top = logs.max(axis=1)
    sums: Floats = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
    return sums


def _active(targets: Targets) -> Ints:
    return np.unique(bin_numbers(targets))


def _bin_count(forecast: Forecast) -> int:
    if forecast.mask is None:
        return forecast.region.cells * len(forecast.magnitudes)
    return int(np.count_nonzero(forecast.mask))


def _squared_chances(forecast: Forecast) -> float:
    """Σp² over all bins. Powers of a factorised rate factorise too, so only its busy cells need every bin."""
    rows = math.ceil(_BINS_PER_CHUNK / len(forecast.magnitudes))
    if not isinstance(forecast, FactorisedForecast):
        sums = map_chunks(lambda low, high: _squares(forecast.rows(low, high)), forecast.region.cells, rows)
        return math.fsum(sums)
    largest = forecast.magnitude_shares.max()
    shares, peaks = forecast.magnitude_shares / largest, forecast.cell_shares * (forecast.total * largest)
    series = _SERIES * [(shares**n).sum() for n in range(len(_SERIES))]
    small, busy = peaks[peaks <= _SMALL_RATE], peaks[peaks > _SMALL_RATE]
    sums = map_chunks(lambda low, high: _squares(np.outer(busy[low:high], shares)), len(busy), rows)
    sums += map_chunks(
        lambda low, high: float(np.polyval(series[::-1], small[low:high]).sum()), len(small), _BINS_PER_CHUNK
    )
    return math.fsum(sums)


def _squares(rates: Floats) -> float:
    return float((np.expm1(-rates) ** 2).sum())
