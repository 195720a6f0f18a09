"""The N, S, M and pseudo-likelihood tests on a forecast's own simulated catalogs (Savran et al. 2020).

Nothing is drawn and nothing is taken to be Poisson: the observed catalog is ranked among the simulated ones, which
cluster as the model says. The rate λ of a cell is the catalogs' mean count in it. `delta1` is the share of the
catalogs whose statistic is at least the observed one, and `delta2` the share whose statistic is at most that.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document, figure, listed
from quakecenter.evaluation.results import NO_EVENT, SIGNIFICANCE, SimulatedResult
from quakecenter.evaluation.targets import Targets, targets_of
from quakecenter.seismology import Forecast

NO_CATALOGS = "the forecast has no simulated catalogs"
_ROUNDING = 1e-10  # of the size of a sum's terms: statistics that differ by less are equal


@dataclass(frozen=True, eq=False)
class _TwoTails(SimulatedResult):
    delta1: float = math.nan
    delta2: float = math.nan

    @property
    def rank(self) -> tuple[float, float]:
        return 1 - self.delta1, self.delta2

    def document(self) -> Document:
        shared = {key: value for key, value in super().document().items() if key != "quantile_below"}
        return shared | {"delta1": figure(self.delta1), "delta2": figure(self.delta2)}


@dataclass(frozen=True, eq=False)
class CatalogNumberResult(_TwoTails):
    """`statistic` is the observed count, and `simulated` the catalogs'. Both tails fail, so `quantile` is unused."""

    @property
    def passed(self) -> bool | None:
        return None if math.isnan(self.delta1) else min(self.delta1, self.delta2) >= SIGNIFICANCE / 2

    def document(self) -> Document:
        return {key: value for key, value in super().document().items() if key != "quantile"}


@dataclass(frozen=True, eq=False)
class CatalogResult(_TwoTails):
    """`quantile` is whichever delta is small when the forecast fails.

    Each simulated catalog is scored on rates that it helped to make, which flatters it. `pooled_quantile` is the
    observed catalog's rank once it is counted into the rates too. If the forecast is right, the chance that this
    is at most q is at most q, however few the catalogs.
    """

    pooled_quantile: float = math.nan

    @property
    def passed(self) -> bool | None:
        """An undersampled forecast never passes."""
        passed = super().passed
        return None if passed and self.zero_rate_events else passed

    def document(self) -> Document:
        return super().document() | {
            "pooled_quantile": figure(self.pooled_quantile),
            "undersampled": len(self.zero_rate_events),
        }


@dataclass(frozen=True, eq=False)
class _Sample:
    """The simulated events, then the observed ones as one more catalog. A place is a cell or a magnitude bin."""

    count: int
    numbers: Ints
    places: Ints
    observed: int


# From a sample, the events in each place and the number of catalogs that those came from: a statistic for each
# catalog that has one, the observed last, and the size of the terms of that last.
_Statistic = Callable[[_Sample, Ints, int], tuple[Floats, float]]


def catalog_number_test(forecast: Forecast, targets: Targets) -> CatalogNumberResult:
    """Is the observed count like those of the catalogs, the empty ones included?"""
    sample = _sample(forecast, targets_of(forecast, targets))
    if sample is None:
        return CatalogNumberResult(reason=NO_CATALOGS)
    counts = np.bincount(sample.numbers, minlength=sample.count + 1).astype(np.float64)
    delta1, delta2 = _deltas(counts, 0)
    return CatalogNumberResult(float(sample.observed), simulated=counts[:-1], delta1=delta1, delta2=delta2)


def catalog_spatial_test(forecast: Forecast, targets: Targets) -> CatalogResult:
    """S = the mean of ln(λ / Σλ) over a catalog's events. Empty catalogs have none. A low S fails."""
    return _run(forecast, targets, _spatial)


def catalog_pseudo_likelihood_test(forecast: Forecast, targets: Targets) -> CatalogResult:
    """PL = Σ ln λ over a catalog's events, less Σλ over the cells. A low PL fails."""
    return _run(forecast, targets, _pseudo_likelihood)


def catalog_magnitude_test(forecast: Forecast, targets: Targets) -> CatalogResult:
    """D = Σ (log10(1 + u) - log10(1 + c))² over magnitude bins. Empty catalogs have none. A high D fails.

    c is a catalog's histogram and u that of all the simulated events, both scaled to the observed count.
    """
    return _run(forecast, targets, _magnitude_distance, by_magnitude=True)


def _spatial(sample: _Sample, union: Ints, catalogs: int) -> tuple[Floats, float]:
    sums, size = _log_sums(sample, union / union.sum())
    counts = np.bincount(sample.numbers)
    return sums[counts > 0] / counts[counts > 0], size / sample.observed


def _pseudo_likelihood(sample: _Sample, union: Ints, catalogs: int) -> tuple[Floats, float]:
    sums, size = _log_sums(sample, union / catalogs)
    expected = float(union.sum() / catalogs)
    return sums - expected, size + expected


def _log_sums(sample: _Sample, rates: Floats) -> tuple[Floats, float]:
    with np.errstate(divide="ignore"):
        terms = np.log(rates[sample.places])
    return np.bincount(sample.numbers, terms).astype(np.float64), float(
        np.abs(terms[-sample.observed :]).sum()
    )


def _magnitude_distance(sample: _Sample, union: Ints, catalogs: int) -> tuple[Floats, float]:
    """An empty histogram is at Σ log10(1 + u)². Only the bins that a catalog hits change that."""
    wanted = np.log10(1 + union * (sample.observed / union.sum()))
    empty = float(np.sum(wanted**2))
    pairs, hits = np.unique(sample.numbers * len(union) + sample.places, return_counts=True)
    numbers, bins = np.divmod(pairs, len(union))
    counts = np.bincount(sample.numbers)
    found = np.log10(1 + hits * sample.observed / counts[numbers])
    distances = np.maximum(empty + np.bincount(numbers, found * (found - 2 * wanted[bins]))[counts > 0], 0)
    return distances, empty + float(distances[-1])


def _sample(forecast: Forecast, targets: Targets, by_magnitude: bool = False) -> _Sample | None:
    catalogs = forecast.catalogs
    if catalogs is None:
        return None
    simulated, observed = (catalogs.bins, targets.bins) if by_magnitude else (catalogs.cells, targets.cells)
    numbers = np.concatenate([catalogs.numbers, np.full(len(targets), catalogs.count)])
    return _Sample(catalogs.count, numbers, np.concatenate([simulated, observed]), len(targets))


def _run(
    forecast: Forecast, targets: Targets, statistic: _Statistic, by_magnitude: bool = False
) -> CatalogResult:
    targets = targets_of(forecast, targets)
    sample = _sample(forecast, targets, by_magnitude)
    if sample is None or not sample.observed:
        return CatalogResult(reason=NO_CATALOGS if sample is None else NO_EVENT)
    pooled, places = np.bincount(sample.places), sample.places[-sample.observed :]
    union = pooled - np.bincount(places, minlength=len(pooled))
    unseen, reason = tuple(targets.events.ids[union[places] == 0]), None
    if unseen:
        place = "magnitude bin" if by_magnitude else "cell"
        reason = f"undersampled: no simulated catalog has an event in the {place} of {listed(unseen)}"
    if not union.any():
        return CatalogResult(reason=reason, zero_rate_events=unseen)
    tail = 0 if by_magnitude else 1
    values, size = statistic(sample, pooled, sample.count + 1)
    pooled_quantile = (_deltas(values, size)[tail] * (len(values) - 1) + 1) / len(values)
    values, size = statistic(sample, union, sample.count)
    deltas = _deltas(values, size) if math.isfinite(values[-1]) else (math.nan, math.nan)
    return CatalogResult(
        float(values[-1]), deltas[tail], values[:-1], reason, unseen, *deltas, pooled_quantile
    )


def _deltas(values: Floats, size: float) -> tuple[float, float]:
    """The shares of the other values that are at least, and at most, the last."""
    excess, rounding = values[:-1] - values[-1], _ROUNDING * (1 + size)
    return float(np.mean(excess >= -rounding)), float(np.mean(excess <= rounding))
