"""The probability of at least one earthquake in an area: by a forecast, and by the catalog's own past."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.special import betaincinv, gammaincinv

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.documents import Interval
from quakecenter.errors import InputError
from quakecenter.seismology import Catalog, FactorisedForecast, Forecast, MagnitudeBins, Region, Window
from quakecenter.seismology.areas import Area
from quakecenter.seismology.magnitudes import BIN_WIDTH


@dataclass(frozen=True)
class Simulated:
    catalogs: int
    with_event: int
    interval: Interval  # 95% Clopper-Pearson, of the share with an event


@dataclass(frozen=True)
class Chance:
    """Where some bins are masked, the probability is unknown, and `at_least` is that of the others."""

    probability: float | None = None
    method: str | None = None  # poisson or simulated
    expected: float | None = None
    poisson_probability: float | None = None
    simulated: Simulated | None = None
    at_least: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class LongTerm:
    """`expected` and `probability` are for one window. `interval` is that of the probability."""

    events: int = 0
    covered_days: float = 0.0
    start: datetime | None = None
    end: datetime | None = None
    expected: float | None = None
    probability: float | None = None
    interval: Interval | None = None
    reason: str | None = None


def at_least_one(expected: float) -> float:
    """1 - exp(-λ), which holds if the count is Poisson. Clustering at the same mean makes it smaller."""
    return -math.expm1(-expected)


def first_bin(magnitudes: MagnitudeBins, magnitude: float) -> int:
    """The bin that "M ≥ magnitude" starts with."""
    centres = magnitudes.edges + BIN_WIDTH / 2
    found = np.flatnonzero(np.abs(centres - magnitude) < 1e-6)
    if not found.size:
        raise InputError(
            f"the forecasts have no bin at M {magnitude:g}; "
            f"choose from {centres[0]:g} to {centres[-1]:g}, in steps of {BIN_WIDTH:g}"
        )
    return int(found[0])


def _cell_rates(forecast: Forecast, first: int) -> tuple[Floats, Bools]:
    """Each cell's rate from a magnitude bin up, and whether none of those bins is masked."""
    whole = np.ones(forecast.region.cells, np.bool_)
    if isinstance(forecast, FactorisedForecast):
        return forecast.cell_rates * forecast.magnitude_shares[first:].sum(), whole
    mask = forecast.mask
    return forecast.rates[:, first:].sum(1), whole if mask is None else np.asarray(mask[:, first:].all(1))


def column_probabilities(forecast: Forecast, layers: Bools, magnitude: float) -> Floats:
    """The Poisson probability in each column, over the chosen layers. NaN where a bin is masked."""
    rates, whole = _cell_rates(forecast, first_bin(forecast.magnitudes, magnitude))
    probabilities: Floats = -np.expm1(
        -np.where(whole, rates, np.nan).reshape(-1, len(layers))[:, layers].sum(1)
    )
    return probabilities


def chance_of_event(forecast: Forecast, area: Area, magnitude: float) -> Chance:
    """The share of the forecast's simulated catalogs with such an event, or else 1 - exp(-λ).

    If no catalog has one, the probability is too small for them to measure, and the rate is used.
    """
    first, cells = first_bin(forecast.magnitudes, magnitude), area.cells
    rates, whole = _cell_rates(forecast, first)
    expected, simulated = float(rates[cells].sum()), _simulated(forecast, cells, first)
    probability, method = at_least_one(expected), "poisson"
    if simulated and simulated.with_event:
        probability, method = simulated.with_event / simulated.catalogs, "simulated"
    if masked := int(np.count_nonzero(~whole[cells])):
        reason = f"the forecast masks bins in {masked:,} of these {np.count_nonzero(cells):,} cells"
        return Chance(at_least=probability or None, reason=reason)
    return Chance(probability, method, expected, at_least_one(expected), simulated)


def _simulated(forecast: Forecast, cells: Bools, first: int) -> Simulated | None:
    if (catalogs := forecast.catalogs) is None:
        return None
    n, k = catalogs.count, len(np.unique(catalogs.numbers[cells[catalogs.cells] & (catalogs.bins >= first)]))
    low = float(betaincinv(k, n - k + 1, 0.025)) if k else 0.0
    return Simulated(n, k, (low, float(betaincinv(k + 1, n - k, 0.975)) if k < n else 1.0))


def long_term_level(
    catalog: Catalog, region: Region, area: Area, magnitude: float, window: Window
) -> LongTerm:
    """The rate n / T of the area's n events in the T covered days before the window, as a Poisson probability.

    The interval is the exact 95% one for a Poisson mean: the 2.5% point of Gamma(n) to the 97.5% point of
    Gamma(n + 1). With no event there is no estimate, only that upper limit, of 3.69 events in T.
    """
    past = catalog.between(None, window.start).above(magnitude)
    spans = past.coverage.windows(region, magnitude)
    if not spans:
        return LongTerm(reason="the catalog covers none of the time before this round")
    located = np.concatenate([past.during(span).cells_in(region) for span in spans])
    n, days = int(area.cells[located[located >= 0]].sum()), sum(span.duration_days for span in spans)
    scale = window.duration_days / days
    low, high = float(gammaincinv(n, 0.025)) if n else 0.0, float(gammaincinv(n + 1, 0.975))
    return LongTerm(
        events=n,
        covered_days=days,
        start=spans[0].start,
        end=spans[-1].end,
        expected=n * scale if n else None,
        probability=at_least_one(n * scale) if n else None,
        interval=(at_least_one(low * scale), at_least_one(high * scale)),
        reason=None if n else "the catalog has no such event, so it sets only an upper limit",
    )
