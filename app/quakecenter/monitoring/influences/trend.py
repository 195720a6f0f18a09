"""The model that an outside influence must beat: a slow trend, and the series' own clustering.

    λ = q(t) + Σ K e^(alpha (m_i - mc)) / (t - t_i + c)^p

q is a polynomial in Bernstein's basis with no negative coefficient, so it is never negative. Its order is
chosen by AIC. Outside the fitted period it keeps its value at the nearer end.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from pydantic import Field
from scipy.special import betainc, comb

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.etas_time import etas_term, fit_etas_time
from quakecenter.monitoring.processes.intensity import Linear, Parameter, Term
from quakecenter.monitoring.processes.likelihood import TimeFit, TooFewEventsError, fit_terms
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.seismology.fields import Definition

MIN_EVENTS = 40  # two for each parameter of the largest model that the settings allow
_TOLERANCE = 1e-5  # in ln L, far below any difference of AIC that matters


class TrendSettings(Definition):
    max_trend_order: int = Field(2, ge=0, le=6, description="Highest order of the trend's polynomial")
    clustering: bool = Field(True, description="Whether the series' own aftershocks are modelled, by ETAS")
    min_aic_gain: float = Field(4.0, ge=0, description="Fall in AIC from which an effect counts as found")


def trend_term(series: EventSeries, order: int) -> Linear:
    mean, length = series.events / series.observed_days, series.end_day - series.start_day
    k = np.arange(order + 1)[:, None]

    def basis(days: Floats) -> Floats:
        x = np.clip((days - series.start_day) / length, 0, 1)
        shapes: Floats = comb(order, k) * x**k * (1 - x) ** (order - k)
        return shapes

    def integral(days: Floats) -> Floats:
        x = np.clip((days - series.start_day) / length, 0, 1)
        beyond = days - series.start_day - x * length
        areas: Floats = length * betainc(k + 1, order - k + 1, x) / (order + 1) + basis(days) * beyond
        return areas

    parameters = tuple(Parameter(f"trend_{i}", mean / 2, lower=0.0, scale=mean) for i in range(order + 1))
    return Linear(parameters, basis, integral)


@dataclass(frozen=True, eq=False)
class OrderSearch:
    """The fits for each order of trend, and then with each order, from 1, of the effect in question."""

    trends: tuple[TimeFit, ...]
    effects: tuple[TimeFit, ...]
    settings: TrendSettings

    @cached_property
    def baseline(self) -> TimeFit:
        return min(self.trends, key=lambda fit: fit.aic)

    @cached_property
    def fit(self) -> TimeFit:
        """The best fit that has the effect, even if the baseline is better."""
        return min(self.effects, key=lambda fit: fit.aic)

    @property
    def aic_gain(self) -> float:
        return self.baseline.aic - self.fit.aic

    @property
    def found(self) -> bool:
        return self.aic_gain > self.settings.min_aic_gain

    def with_effect(self, term: Term, family: str, start: Mapping[str, float]) -> TimeFit:
        """The baseline's terms and one more, all fitted anew."""
        baseline = self.baseline
        terms = [*baseline.surface.intensity.terms, term]
        return _fit(baseline.series, terms, self.settings, family, {**baseline.parameters, **start})

    def document(self) -> Document:
        trend = self.trends.index(self.baseline)
        tried = [(i, 0, fit) for i, fit in enumerate(self.trends)]
        tried += [(trend, i, fit) for i, fit in enumerate(self.effects, 1)]
        return {
            "found": self.found,
            "aic_gain": self.aic_gain,
            "trend_order": trend,
            "order": self.effects.index(self.fit) + 1,
            "orders": [
                {
                    "trend_order": i,
                    "order": k,
                    "parameters": len(f.free),
                    "aic": f.aic,
                    "converged": f.converged,
                }
                for i, k, f in tried
            ],
            "baseline": self.baseline.document(),
            "fit": self.fit.document(),
            "settings": self.settings.document(),
        }


def search_trends(series: EventSeries, settings: TrendSettings) -> OrderSearch:
    """A search that has no effects yet."""
    if series.events < MIN_EVENTS:
        raise TooFewEventsError(
            f"too few events: the period has {series.events}, and at least {MIN_EVENTS} are needed. "
            "Lengthen it, or lower mc"
        )
    own: list[Term] = []
    start: dict[str, float] = {}
    if settings.clustering:
        own = [etas_term(series)]
        start = dict(fit_etas_time(series, fixed=_held(series, settings), tolerance=_TOLERANCE).parameters)
        start |= {f"trend_{i}": start["mu"] for i in range(settings.max_trend_order + 1)}
    else:
        notify("warning: without the clustering term, aftershocks can pass for an influence or a period")
    orders = range(settings.max_trend_order + 1)
    fits = (_fit(series, [trend_term(series, i), *own], settings, "trend", start) for i in orders)
    return OrderSearch(tuple(fits), (), settings)


def errors_of(fit: TimeFit, term: Term, slopes: Floats) -> Floats:
    """Standard errors of a curve whose derivatives by the term's parameters are `slopes` (the delta method)."""
    own = [fit.free.index(parameter.name) for parameter in term.parameters]
    variance = np.einsum("it,ij,jt->t", slopes, fit.covariance[np.ix_(own, own)], slopes)
    errors: Floats = np.sqrt(np.maximum(variance, 0))
    return errors


def values_of(fit: TimeFit, term: Term) -> Floats:
    return np.array([fit.parameters[parameter.name] for parameter in term.parameters])


def _held(series: EventSeries, settings: TrendSettings) -> dict[str, float]:
    """Events of one size say nothing of alpha."""
    return {"alpha": 0.0} if settings.clustering and np.ptp(series.magnitudes) == 0 else {}


def _fit(
    series: EventSeries,
    terms: Sequence[Term],
    settings: TrendSettings,
    family: str,
    start: Mapping[str, float],
) -> TimeFit:
    climb = partial(
        fit_terms, series, terms, fixed=_held(series, settings), family=family, tolerance=_TOLERANCE
    )
    fit = climb(starts=[start])
    # Where the rate touches zero the ridge is narrow, and the search can run out of steps along it.
    return fit if fit.converged else climb(starts=[fit.parameters])
