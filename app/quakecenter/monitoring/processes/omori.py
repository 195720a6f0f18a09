"""The Omori-Utsu law of aftershocks, K / (t + c)^p, by maximum likelihood (Ogata 1983)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.monitoring.processes.intensity import Parameter, Term, background
from quakecenter.monitoring.processes.likelihood import TimeFit, fit_terms
from quakecenter.monitoring.processes.power_law import (
    C_BOUNDS_DAYS,
    P_BOUNDS,
    decay,
    decay_between,
    decay_integral,
)
from quakecenter.monitoring.processes.series import EventSeries


@dataclass(frozen=True)
class OmoriDecay:
    """K / (t - mainshock_day + c)^p. The parameters are K, c and p."""

    parameters: tuple[Parameter, ...]
    mainshock_day: float

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _scaled(values[0], decay(days - self.mainshock_day, values[1], values[2]))

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _scaled(values[0], decay_integral(days - self.mainshock_day, values[1], values[2]))


def _scaled(k: float, shapes: Floats) -> tuple[Floats, Floats]:
    return k * shapes[0], shapes * [[1], [k], [k]]


def mainshock_of(series: EventSeries) -> int:
    """The index of the largest event up to the period's start. Of equals, it is the latest."""
    earlier = series.magnitudes[: np.searchsorted(series.days, series.start_day, "right")]
    if not len(earlier):
        raise InputError(
            f"omori needs a mainshock, but no event of M ≥ {series.mc:g} comes before the fitting period; "
            "start the period just after the mainshock"
        )
    return len(earlier) - 1 - int(np.argmax(earlier[::-1]))


def omori_term(
    series: EventSeries, mainshock_day: float, shape: Mapping[str, float] | None = None
) -> OmoriDecay:
    """K starts where, with c and p of `shape`, the decay gives as many events as there are targets."""
    start = {"c": 0.05, "p": 1.1, **(shape or {})}
    lags = np.maximum(np.array([[series.start_day], [series.end_day]]) - mainshock_day, 0)
    mass = float(decay_between(lags[0], lags[1], start["c"], start["p"])[0])
    parameters = (
        Parameter("K", max(series.events, 1) / (mass or 1.0)),
        Parameter("c", start["c"], *C_BOUNDS_DAYS),
        Parameter("p", start["p"], *P_BOUNDS, scale=0.5),
    )
    return OmoriDecay(parameters, mainshock_day)


def fit_omori(
    series: EventSeries,
    *,
    mainshock: int | None = None,
    with_background: bool = False,
    fixed: Mapping[str, float] | None = None,
) -> TimeFit:
    """Fit K, c and p, but for those `fixed`, and a constant rate mu if it is asked for or fixed.

    Time runs from the event with the index `mainshock`: by default, the largest before the period. The fit's
    `parameters` give it as `mainshock_day` and `mainshock_magnitude`.
    """
    index = mainshock_of(series) if mainshock is None else mainshock
    day = float(series.days[index])
    if day >= series.start_day:  # the mainshock is not one of its own aftershocks
        series = series.during(np.nextafter(day, np.inf), series.end_day)
    terms: list[Term] = [omori_term(series, day, fixed)]
    if with_background or "mu" in (fixed or {}):
        terms.append(background(series, share=0.1))
    return fit_terms(
        series,
        terms,
        fixed=fixed,
        family="omori",
        constants={"mainshock_day": day, "mainshock_magnitude": float(series.magnitudes[index])},
    )
