"""A cycle in the rate, on top of a trend and clustering (Ogata 2015, eq. 9.1).

    λ = f(t) + Σ_k (cos_k cos(2πkt/T) + sin_k sin(2πkt/T)) + Σ g(t - t_i)

The harmonics are lifted by the depth of their trough, and the trend is what lies below that. So the rate is
never negative, however strong the cycle. Phase 0 is at day 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field
from scipy.special import entr, softmax

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, explained
from quakecenter.errors import InputError
from quakecenter.monitoring.influences.trend import (
    OrderSearch,
    TrendSettings,
    errors_of,
    search_trends,
    values_of,
)
from quakecenter.monitoring.processes.intensity import Parameter
from quakecenter.monitoring.processes.series import EventSeries

MIN_CYCLES = 3
_PHASES = np.arange(720) / 720
_SOFTNESS = 0.005  # of the amplitude


class PeriodicSettings(TrendSettings):
    max_order: int = Field(3, ge=1, le=4, description="Most harmonics of the period")


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A term whose parameters are cos_1, sin_1, cos_2 and so on."""

    parameters: tuple[Parameter, ...]
    period_days: float

    def waves(self, days: Floats, *, integrated: bool = False) -> Floats:
        speed = 2 * np.pi / self.period_days * np.arange(1, len(self.parameters) // 2 + 1)[:, None]
        turns = np.exp(1j * speed * days) / (1j * speed if integrated else 1)
        return np.stack([turns.real, turns.imag], axis=1).reshape(len(self.parameters), len(days))

    def trough(self, values: Floats) -> Floats:
        """A column whose product with `values` is a little below the lowest point of the waves' sum.

        It is the gradient of a soft minimum. The true minimum has corners, where the search would stall.
        """
        waves, size = self.waves(_PHASES * self.period_days), float(np.linalg.norm(values)) or 1.0
        weights = softmax(-values @ waves / (_SOFTNESS * size))
        gradient: Floats = waves @ weights - entr(weights).sum() * _SOFTNESS * values / size
        return gradient[:, None]

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        shapes = self.waves(days) - self.trough(values)
        return values @ shapes, shapes

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        shapes = self.waves(days, integrated=True) - self.trough(values) * days
        return values @ shapes, shapes


@dataclass(frozen=True, eq=False)
class Periodicity:
    search: OrderSearch
    harmonics: Harmonics

    def document(self) -> Document:
        fit, term = self.search.fit, self.harmonics
        values, trend = values_of(fit, term), fit.surface.intensity.terms[0]
        phase_days = np.linspace(0, term.period_days, 181)
        waves = term.waves(phase_days)
        errors = errors_of(fit, term, waves)
        known = bool(np.isfinite(errors).all())
        cycle = {
            "phase_days": phase_days.tolist(),
            "rate": (values @ waves).tolist(),
            "standard_errors": errors.tolist() if known else None,
            "peak_day": float(phase_days[np.argmax(values @ waves)]),
        }
        days = np.linspace(fit.series.start_day, fit.series.end_day, 101)
        level = trend.rate(values_of(fit, trend), days)[0] - values @ term.trough(values)
        return self.search.document() | {
            "period_days": term.period_days,
            "cycle": explained(cycle, None if known else "the events do not determine every parameter"),
            "trend": {"days": days.tolist(), "rate": level.tolist()},
        }


def fit_periodic(
    series: EventSeries, period_days: float, settings: PeriodicSettings | None = None
) -> Periodicity:
    settings = settings or PeriodicSettings()
    if not 1e-6 <= period_days <= (longest := (series.end_day - series.start_day) / MIN_CYCLES):
        raise InputError(
            f"the period is {period_days:g} days; it must be from 1e-06 to {longest:g}, so that the window "
            f"holds {MIN_CYCLES} cycles"
        )
    search, mean = search_trends(series, settings), series.events / series.observed_days
    fits, terms, start = [], [], dict[str, float]()
    for order in range(1, settings.max_order + 1):
        names = (f"{wave}_{k}" for k in range(1, order + 1) for wave in ("cos", "sin"))
        # Not from 0, where the trough has no place.
        terms.append(
            Harmonics(tuple(Parameter(name, 1e-3 * mean, scale=mean) for name in names), period_days)
        )
        fits.append(search.with_effect(terms[-1], "periodic", start))
        start = fits[-1].parameters
    search = replace(search, effects=tuple(fits))
    return Periodicity(search, terms[fits.index(search.fit)])
