"""The chance of aftershocks from one Omori-Utsu decay (Reasenberg and Jones 1989)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from quakecenter.errors import InputError
from quakecenter.monitoring.aftershocks.draws import draw_fits, share_above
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
from quakecenter.monitoring.processes.power_law import decay_between
from quakecenter.monitoring.processes.time_fit import TimeFit

_COUNTS_PER_DRAW = 50


def reasenberg_jones(
    fit: TimeFit, magnitudes: Sequence[float], window_days: float, settings: AftershockSettings | None = None
) -> AftershockForecast:
    """From an Omori-Utsu fit, for the window that starts where its period ends.

    λ(t, M) = 10^(a + b (M_main - M)) / (t + c)^p, and P = 1 - exp(-∫ λ dt).
    """
    settings, series = settings or AftershockSettings(), fit.series
    sizes = checked_magnitudes(fit, "omori", magnitudes, window_days, settings)
    main = fit.parameters["mainshock_magnitude"]
    if (largest := series.magnitudes[series.is_target].max(initial=-math.inf)) >= main:
        raise InputError(
            f"an event of M {largest:g} followed the mainshock of M {main:g}, and one decay cannot describe "
            "both; start the period after it, or use ETAS"
        )
    rng = np.random.default_rng(settings.seed)
    b, slopes = b_values(series, settings, rng)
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
        middle_interval(slopes),
        chances_of(sizes, -np.expm1(-means), means, counts),
        0.0,
        warned("reasenberg-jones", doubts_of(fit)),
    )
