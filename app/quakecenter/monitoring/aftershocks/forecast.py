"""What the forecasts of aftershocks share: their settings, their checks and their result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document, Interval
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify
from quakecenter.monitoring.aftershocks.draws import MANY_EVENTS, draw_b_values
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.time_fit import TimeFit
from quakecenter.seismology.fields import Definition, PlainMagnitude
from quakecenter.seismology.magnitudes.bins import LAST_BIN, bin_centre

MAX_MAGNITUDES, MAX_WINDOW_DAYS = 25, 3660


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


def checked_magnitudes(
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


def b_values(
    series: EventSeries, settings: AftershockSettings, rng: np.random.Generator
) -> tuple[float, Floats]:
    if settings.b is None:
        return draw_b_values(series, settings.draws, rng)
    return settings.b, np.full(settings.draws, settings.b)


def chances_of(magnitudes: Floats, probabilities: Floats, means: Floats, counts: Ints) -> tuple[Chance, ...]:
    """Each array has a column for each magnitude."""
    quantiles = np.quantile(counts, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf").T.tolist()
    return tuple(
        Chance(
            float(size),
            float(p.mean()),
            middle_interval(p),
            float(n.mean()),
            middle_interval(n),
            median,
            (least, most),
        )
        for size, p, n, (least, median, most) in zip(
            magnitudes, probabilities.T, means.T, quantiles, strict=True
        )
    )


def middle_interval(values: Floats) -> Interval:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


def doubts_of(fit: TimeFit) -> list[str]:
    doubts = [] if fit.converged else ["the fit did not converge"]
    if np.isnan(fit.covariance).any():
        doubts.append("the events do not determine every parameter, so the intervals may be too narrow")
    elif fit.at_bounds and fit.events > MANY_EVENTS:
        doubts.append(f"the intervals take {', '.join(fit.at_bounds)}, on a bound of the search, as known")
    return doubts


def warned(model: str, doubts: list[str]) -> tuple[str, ...]:
    for doubt in doubts:
        notify(f"warning: {model}: {doubt}")
    return tuple(doubts)
