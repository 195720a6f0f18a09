"""The Poisson likelihood tests L, CL, S and M (Schorlemmer et al. 2007; Zechar et al. 2010), and depth.

All take L = Σ(-λ + ω ln λ - ln ω!), for rates λ and counts ω. The quantile is the share of simulated
catalogs whose L is at most the observed one.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from quakecenter.compute.arrays import Ints
from quakecenter.evaluation.consistency.simulation import (
    DEFAULT_SIMULATIONS,
    check_simulations,
    simulate,
    too_many_events,
)
from quakecenter.evaluation.rates import RateTable, zero_rate_events
from quakecenter.evaluation.results import NO_EVENT, SimulatedResult, zero_rate_reason
from quakecenter.evaluation.sampling import poisson_counts, stream_key
from quakecenter.evaluation.targets import Targets, targets_of
from quakecenter.seismology import Forecast


def likelihood_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The L-test: is the catalog as likely as those that the forecast makes, of Poisson size?"""
    observed = observe_bins(forecast, targets_of(forecast, targets))
    return _run("L", observed, simulations, seed, conditional=False)


def conditional_likelihood_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The CL-test: the L-test among catalogs of the observed size. The rates are not rescaled."""
    return _run("CL", observe_bins(forecast, targets_of(forecast, targets)), simulations, seed)


def spatial_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The S-test: the CL-test on cells, depth included, with the rates scaled to the observed count."""
    targets = targets_of(forecast, targets)
    table = RateTable.of_cells(forecast, len(targets))
    return _run("S", _observe(table, targets, targets.cells), simulations, seed)


def magnitude_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The M-test: the CL-test on magnitude bins, with the rates scaled to the observed count."""
    targets = targets_of(forecast, targets)
    table = RateTable.of_magnitudes(forecast, len(targets))
    return _run("M", _observe(table, targets, targets.bins), simulations, seed)


def depth_test(
    forecast: Forecast, targets: Targets, *, simulations: int = DEFAULT_SIMULATIONS, seed: int = 0
) -> SimulatedResult:
    """The M-test's twin for depth: the CL-test on layers, with the rates scaled to the observed count."""
    targets = targets_of(forecast, targets)
    if not forecast.region.is_3d:
        check_simulations(simulations)
        return SimulatedResult(reason="the region has one layer, so the forecast says nothing about depth")
    table = RateTable.of_layers(forecast, len(targets))
    return _run("depth", _observe(table, targets, targets.cells % forecast.region.layers), simulations, seed)


@dataclass(frozen=True, eq=False)
class Observation:
    """The real catalog's likelihood under one view of a forecast."""

    table: RateTable
    events: int
    event_terms: float  # Σ(ω ln λ - ln ω!), apart from Σλ, in whose rounding it could drown
    rounding: float  # how far the same terms could move, if summed another way
    zero_rate_events: tuple[str, ...]

    @property
    def log_likelihood(self) -> float:
        return self.event_terms - self.table.total


def observe_bins(forecast: Forecast, targets: Targets) -> Observation:
    return _observe(RateTable.of_bins(forecast), targets, targets.cells, targets.bins)


def _observe(table: RateTable, targets: Targets, rows: Ints, columns: Ints | int = 0) -> Observation:
    log_rates = table.log_rates(rows, columns)
    _, counts = np.unique(rows * table.width + columns, return_counts=True)
    log_factorials = math.fsum(gammaln(counts + 1))
    events = len(targets)
    # Each addition of a running sum can lose an epsilon of its size. The 1e-10 covers the rates
    # themselves: marginals that are equal on paper are sums of up to millions of bins.
    size = float(np.abs(log_rates).sum()) + log_factorials + (events * abs(table.log_scale) if events else 0)
    rounding = (events + 1) * (1e-10 + 2 * sys.float_info.epsilon * size)
    terms = math.fsum(log_rates) - log_factorials
    return Observation(table, events, terms, rounding, zero_rate_events(targets, log_rates))


def _run(
    name: str, observed: Observation, simulations: int, seed: int, *, conditional: bool = True
) -> SimulatedResult:
    check_simulations(simulations)
    key, table = stream_key(seed, name), observed.table
    if conditional and not observed.events:
        return SimulatedResult(reason=NO_EVENT)
    refusal = too_many_events(observed.events if conditional else table.total, simulations)
    if refusal or (conditional and not table.total):
        counts = np.empty(0, np.int64)
    elif conditional:
        counts = np.full(simulations, observed.events)
    else:
        counts = poisson_counts(table.total, simulations, key)
    terms = simulate(table, counts, key, f"{name}-test")
    if impossible := observed.zero_rate_events:  # no simulation is needed to know that none is so bad
        return SimulatedResult(-math.inf, 0.0, terms - table.total, zero_rate_reason(impossible), impossible)
    if refusal:
        return SimulatedResult(observed.log_likelihood, reason=refusal)
    quantile = float(np.mean(terms <= observed.event_terms + observed.rounding))
    below = float(np.mean(terms < observed.event_terms - observed.rounding))
    return SimulatedResult(observed.log_likelihood, quantile, terms - table.total, quantile_below=below)
