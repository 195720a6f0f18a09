"""The chance of aftershocks, from one Omori-Utsu decay (Reasenberg and Jones 1989) or by ETAS in time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document, Interval
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify
from quakecenter.monitoring.aftershocks.draws import MANY_EVENTS, draw_b_values, draw_fits, share_above
from quakecenter.monitoring.aftershocks.futures import etas_outcomes
from quakecenter.monitoring.processes.likelihood import TimeFit
from quakecenter.monitoring.processes.power_law import decay_between
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.seismology.fields import Definition, PlainMagnitude
from quakecenter.seismology.magnitudes.bins import LAST_BIN, bin_centre

MAX_MAGNITUDES, MAX_WINDOW_DAYS = 25, 3660
_COUNTS_PER_DRAW = 50


class AftershockSettings(Definition):
    b: float | None = Field(
        None, ge=0.1, le=3, description="The b-value, taken as exact; by default estimated"
    )
    max_magnitude: PlainMagnitude = Field(LAST_BIN, description="No event is larger than this")
    draws: int = Field(200, ge=20, le=1000, description="How many sets of parameters to draw")
    events_per_draw: int = Field(
        1000, ge=50, le=10_000, description="ETAS simulates about this many direct offspring for each set"
    )
    seed: int = Field(0, ge=0, description="The seed of the draws and simulations")


@dataclass(frozen=True)
class Chance:
    """Of events of M ≥ `magnitude`. Figures are means over the parameters' draws, and intervals hold 95%."""

    magnitude: float
    probability: float
    probability_interval: Interval
    expected: float
    expected_interval: Interval
    median_count: int  # of the number that will come; rare cascades, which can carry the mean, do not move it
    count_interval: tuple[int, int]  # of that number, chance included

    def document(self) -> Document:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}


@dataclass(frozen=True)
class AftershockForecast:
    model: str
    start: str | None
    window_days: float
    parameters: Mapping[str, float]  # the estimates, with b
    b_interval: Interval
    chances: tuple[Chance, ...]
    capped_share: float  # of the simulations, stopped at their bound
    warnings: tuple[str, ...]

    def document(self) -> Document:
        return vars(self) | {
            "parameters": dict(self.parameters),
            "b_interval": list(self.b_interval),
            "chances": [chance.document() for chance in self.chances],
            "warnings": list(self.warnings),
        }


def _checked_magnitudes(
    fit: TimeFit, family: str, magnitudes: Sequence[float], window_days: float, settings: AftershockSettings
) -> Floats:
    if fit.family != family:
        raise InputError(f"this forecast needs a fit of {family}, not of {fit.family}")
    if not 0 < window_days <= MAX_WINDOW_DAYS:
        raise LimitError(
            f"the window is {window_days:g} days; it must be above 0 and up to {MAX_WINDOW_DAYS:,}"
        )
    if not 0 < len(magnitudes) <= MAX_MAGNITUDES:
        raise LimitError(f"give from 1 to {MAX_MAGNITUDES} magnitudes")
    magnitudes = list(map(bin_centre, magnitudes))
    for magnitude in magnitudes:
        if not fit.series.mc <= magnitude <= settings.max_magnitude:
            raise InputError(
                f"the magnitude {magnitude:g} is outside mc..max_magnitude, {fit.series.mc:g}.."
                f"{settings.max_magnitude:g}"
            )
    return np.unique(np.array(magnitudes, dtype=float))


def _b_values(
    series: EventSeries, settings: AftershockSettings, rng: np.random.Generator
) -> tuple[float, Floats]:
    if settings.b is None:
        return draw_b_values(series, settings.draws, rng)
    return settings.b, np.full(settings.draws, settings.b)


def _chances_of(magnitudes: Floats, probabilities: Floats, means: Floats, counts: Ints) -> tuple[Chance, ...]:
    """Each array has a column for each magnitude."""
    quantiles = np.quantile(counts, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf").T.tolist()
    return tuple(
        Chance(
            float(size),
            float(p.mean()),
            _middle_interval(p),
            float(n.mean()),
            _middle_interval(n),
            median,
            (least, most),
        )
        for size, p, n, (least, median, most) in zip(
            magnitudes, probabilities.T, means.T, quantiles, strict=True
        )
    )


def _middle_interval(values: Floats) -> Interval:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


def _doubts_of(fit: TimeFit) -> list[str]:
    doubts = [] if fit.converged else ["the fit did not converge"]
    if np.isnan(fit.covariance).any():
        doubts.append("the events do not determine every parameter, so the intervals may be too narrow")
    elif fit.at_bounds and fit.events > MANY_EVENTS:
        doubts.append(f"the intervals take {', '.join(fit.at_bounds)}, on a bound of the search, as known")
    return doubts


def _warned(model: str, doubts: list[str]) -> tuple[str, ...]:
    for doubt in doubts:
        notify(f"warning: {model}: {doubt}")
    return tuple(doubts)


def reasenberg_jones(
    fit: TimeFit, magnitudes: Sequence[float], window_days: float, settings: AftershockSettings | None = None
) -> AftershockForecast:
    """From an Omori-Utsu fit, for the window that starts where its period ends.

    λ(t, M) = 10^(a + b (M_main - M)) / (t + c)^p, and P = 1 - exp(-∫ λ dt).
    """
    settings, series = settings or AftershockSettings(), fit.series
    sizes = _checked_magnitudes(fit, "omori", magnitudes, window_days, settings)
    main = fit.parameters["mainshock_magnitude"]
    if (largest := series.magnitudes[series.is_target].max(initial=-math.inf)) >= main:
        raise InputError(
            f"an event of M {largest:g} followed the mainshock of M {main:g}, and one decay cannot describe "
            "both; start the period after it, or use ETAS"
        )
    rng = np.random.default_rng(settings.seed)
    b, slopes = _b_values(series, settings, rng)
    lag = np.array(series.end_day - fit.parameters["mainshock_day"])
    means = np.array(
        [
            (d["K"] * decay_between(lag, lag + window_days, d["c"], d["p"]) + d.get("mu", 0) * window_days)
            * share_above(sizes, series.mc, slope, settings.max_magnitude)
            for d, slope in zip(draw_fits(fit, settings.draws, rng), slopes, strict=True)
        ]
    )
    counts = rng.poisson(np.repeat(np.minimum(means, 1e15), _COUNTS_PER_DRAW, axis=0))
    return AftershockForecast(
        "reasenberg-jones",
        series.time_of(series.end_day),
        window_days,
        fit.parameters | {"a": math.log10(fit.parameters["K"]) - b * (main - series.mc), "b": b},
        _middle_interval(slopes),
        _chances_of(sizes, -np.expm1(-means), means, counts),
        0.0,
        _warned("reasenberg-jones", _doubts_of(fit)),
    )


def etas_aftershocks(
    fit: TimeFit,
    magnitudes: Sequence[float],
    window_days: float,
    settings: AftershockSettings | None = None,
    *,
    series: EventSeries | None = None,
) -> AftershockForecast:
    """From an ETAS fit, with later generations, for the window that starts where `series` ends.

    `series` holds the events up to now, and may have another origin than the fit's own, which is the default.
    Nothing is fitted again, and b comes from the fit's events.
    """
    settings, series = settings or AftershockSettings(), series or fit.series
    sizes = _checked_magnitudes(fit, "etas-time", magnitudes, window_days, settings)
    if series.mc != fit.series.mc:
        raise InputError(f"the fit is for mc = {fit.series.mc:g}, but the events are for {series.mc:g}")
    if (
        series.origin
        and fit.series.origin
        and series.day_of(fit.series.origin) + fit.series.end_day > series.end_day + 1e-6
    ):
        raise InputError("the fit has seen events from after the start of the window")
    rng = np.random.default_rng(settings.seed)
    b, slopes = _b_values(fit.series, settings, rng)
    draws = list(zip(draw_fits(fit, settings.draws, rng), slopes, strict=True))
    found = etas_outcomes(
        fit.parameters,
        draws,
        series,
        sizes,
        window_days,
        settings.max_magnitude,
        settings.events_per_draw,
        rng,
    )
    doubts = _doubts_of(fit)
    if "mu" in fit.free and not (fit.standard_errors["mu"] or math.inf) < fit.parameters["mu"] / 2:
        doubts.append(
            "the background rate is poorly known, which tends to make the forecast too high; start the fit "
            "long before the mainshock, or hold mu"
        )
    if found.capped_share:
        doubts.append(
            f"{100 * found.capped_share:.2g}% of the simulations ran away and were stopped at {found.cap:,} "
            "events, so the mean counts are lower bounds. Such cascades carry the means, which depend much on "
            "max_magnitude; go by the medians"
        )
    if series.gaps:
        doubts.append("events in the catalog's gaps are unknown; only those of a gap up to now are simulated")
    return AftershockForecast(
        "etas",
        series.time_of(series.end_day),
        window_days,
        fit.parameters | {"b": b},
        _middle_interval(slopes),
        _chances_of(sizes, found.probabilities, found.means, found.counts),
        found.capped_share,
        _warned("etas", doubts),
    )
