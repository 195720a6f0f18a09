"""The chance of aftershocks by ETAS in time, with their later generations."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from quakecenter.errors import InputError
from quakecenter.monitoring.aftershocks.draws import draw_fits
from quakecenter.monitoring.aftershocks.forecast import (
    AftershockForecast,
    AftershockSettings,
    b_values,
    chances_of,
    checked_magnitudes,
    doubts_of,
    middle_interval,
    warned,
)
from quakecenter.monitoring.aftershocks.futures import etas_outcomes
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.time_fit import TimeFit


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
    sizes = checked_magnitudes(fit, "etas-time", magnitudes, window_days, settings)
    if series.mc != fit.series.mc:
        raise InputError(f"the fit is for mc = {fit.series.mc:g}, but the events are for {series.mc:g}")
    if (
        series.origin
        and fit.series.origin
        and series.day_of(fit.series.origin) + fit.series.end_day > series.end_day + 1e-6
    ):
        raise InputError("the fit has seen events from after the start of the window")
    rng = np.random.default_rng(settings.seed)
    b, slopes = b_values(fit.series, settings, rng)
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
    doubts = doubts_of(fit)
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
        middle_interval(slopes),
        chances_of(sizes, found.probabilities, found.means, found.counts),
        found.capped_share,
        warned("etas", doubts),
    )
