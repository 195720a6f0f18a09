"""The binary S, CL and T tests, which ask whether a bin had an event and not how many.

A cluster in one bin therefore counts once. The likelihood is Σ ln(1 - e^-λ) over the active bins, less Σ λ
over the others. The definitions are pyCSEP's.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.errors import InputError
from quakecenter.evaluation.comparison.gain import Comparison, EventRates, compare, compare_rates
from quakecenter.evaluation.consistency.active_bins import ActiveBins, Race, log_chances
from quakecenter.evaluation.consistency.simulation import (
    DEFAULT_SIMULATIONS,
    check_simulations,
    too_many_events,
)
from quakecenter.evaluation.rates import RateTable, zero_rate_events
from quakecenter.evaluation.results import NO_EVENT, SimulatedResult, zero_rate_reason
from quakecenter.evaluation.sampling import stream_key
from quakecenter.evaluation.targets import Targets, bin_numbers, targets_of
from quakecenter.seismology import Forecast


def binary_spatial_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The binary CL-test on cells, depth included. Unlike in the S-test, the rates are not rescaled."""
    targets = targets_of(forecast, targets)
    table = RateTable.of_cells(forecast, forecast.total)
    return _run("binary S", table, targets, targets.cells, simulations, seed)


def binary_conditional_likelihood_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """Are the active bins as likely as those of the forecast's own catalogs with as many active bins?"""
    targets, table = targets_of(forecast, targets), RateTable.of_bins(forecast)
    return _run("binary CL", table, targets, bin_numbers(targets), simulations, seed)


def _run(
    name: str, table: RateTable, targets: Targets, bins: Ints, simulations: int, seed: int
) -> SimulatedResult:
    check_simulations(simulations)
    key, active = stream_key(seed, name), np.unique(bins)
    if not active.size:
        return SimulatedResult(reason=NO_EVENT)
    impossible = zero_rate_events(targets, table.log_rates(*np.divmod(bins, table.width)))
    failure = SimulatedResult(
        -math.inf, 0.0, reason=zero_rate_reason(impossible), zero_rate_events=impossible
    )
    if not table.total:
        return failure
    race, refusal = Race.of(table, len(active)), too_many_events(len(active), simulations)
    score, tail_rate = partial(_terms, race), math.exp(race.tail_log_rate)
    if impossible and (refusal or len(race.head) < len(active)):
        return failure
    observed, rounding = score(race.locate(active))[:, 0].tolist()
    if refusal:
        return SimulatedResult(observed - tail_rate, reason=refusal)
    terms, roundings = race.simulate(score, simulations, key, f"{name}-test")
    if impossible:
        return replace(failure, simulated=terms - tail_rate)
    quantile = float(np.mean(terms <= observed + rounding + roundings))
    below = float(np.mean(terms < observed - rounding - roundings))
    return SimulatedResult(observed - tail_rate, quantile, terms - tail_rate, quantile_below=below)


def _terms(race: Race, active: ActiveBins) -> Floats:
    """Two rows: each catalog's likelihood apart from the tail's Σλ, and how far rounding could move it.

    The head's quiet bins are summed one by one. Taken as Σλ less the active bins, they would drown in
    the rounding of one huge rate.
    """
    catalogs, k = active.places.shape
    quiet = np.ones((catalogs, k + 1), np.bool_)  # the spare column takes the tail's -1
    np.put_along_axis(quiet, active.places, False, axis=1)
    quiet_head = (quiet[:, :k] * np.exp(race.head_log_rates)).sum(axis=1)
    active_tail = ((active.places < 0) * np.exp(active.log_rates)).sum(axis=1)
    logs = log_chances(active.log_rates).sum(axis=1)
    # The 1e-10 covers the rates themselves, as in the Poisson tests.
    rounding = 1e-10 * (k + quiet_head + active_tail) + 64 * sys.float_info.epsilon * np.abs(logs)
    return np.stack([logs + (active_tail - quiet_head), rounding])


def first_in_bin(targets: Targets) -> Bools:
    """True for the earliest target of each active bin."""
    first = np.zeros(len(targets), np.bool_)
    first[np.unique(bin_numbers(targets), return_index=True)[1]] = True
    return first


def binary_compare(forecast: Forecast, reference: Forecast, targets: Targets) -> Comparison:
    """The binary T-test: (Σ ln(λ_A / λ_B) - (N_A - N_B)) / k, in nats for each of the k active bins.

    `events` is k, and `zero_rate_events` names the earliest target of each impossible bin.
    """
    first = first_in_bin(targets)
    events, cells, bins = targets.events.select(first), targets.cells[first], targets.bins[first]
    return _of_bins(compare(forecast, reference, replace(targets, events=events, cells=cells, bins=bins)))


def binary_compare_rates(model: EventRates, reference: EventRates, first_in_bin: Bools) -> Comparison:
    """The binary T-test from rates at every target, of which `first_in_bin` marks one in each active bin."""
    first = np.asarray(first_in_bin)
    if not first.shape == model.log_rates.shape == reference.log_rates.shape:
        raise InputError(
            f"the model has rates for {len(model.log_rates)} events, the reference for "
            f"{len(reference.log_rates)} and `first_in_bin` marks for {first.size}; use the same targets"
        )
    kept = first.astype(np.bool_)
    return _of_bins(compare_rates(*(EventRates(r.log_rates[kept], r.expected) for r in (model, reference))))


def _of_bins(result: Comparison) -> Comparison:
    """Many events can share the one bin, so the reason must not speak of one event."""
    if result.events == 1 and math.isfinite(result.information_gain):
        return replace(result, reason="one active bin gives no variance, so the T-test is undefined")
    return result
