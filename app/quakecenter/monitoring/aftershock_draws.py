"""What a fit and a b-value leave open, as draws of the parameters."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.likelihood import TimeFit, TooFewEventsError
from quakecenter.monitoring.series import EventSeries
from quakecenter.seismology.b_value import estimate_b_value
from quakecenter.seismology.magnitudes import BIN_WIDTH, MagnitudeBins

FEWEST_FOR_B = 10


def draw_fits(fit: TimeFit, count: int, rng: np.random.Generator) -> list[dict[str, float]]:
    """The fit's normal approximation, with each draw scaled so that it expects Gamma(n) of the n fitted events.

    That is the exact posterior of the overall scale. Without it, draws leave the curved ridge that K, c and p lie
    on, and a few that contradict the observed count carry the whole forecast.
    """
    draws = fit.draw_parameters(count, rng)
    scaled = [name for name in ("mu", "K") if fit.parameters.get(name)]
    if set(scaled) <= set(fit.free):
        for draw, events in zip(draws, rng.gamma(fit.events, size=count), strict=True):
            factor = events / float(fit.integral(fit.series.end_day, draw))
            draw.update({name: draw[name] * factor for name in ("mu", "K") if name in fit.free})
    return draws


def draw_b_values(series: EventSeries, count: int, rng: np.random.Generator) -> tuple[float, Floats]:
    """The estimate from the targets of fully recorded time, and draws from its posterior.

    Bin numbers k above mc are geometric with ratio r = 10^(-0.1 b). By Jeffreys' prior, r is Beta(Σk + 1/2, n).
    """
    magnitudes = series.magnitudes[series.is_target & (series.exposure.at(series.days) == 1)]
    bins = MagnitudeBins.from_threshold(series.mc).locate(magnitudes)
    if len(bins) < FEWEST_FOR_B or not bins.any():
        raise TooFewEventsError(
            f"too few events for a b-value: there are {len(bins)}, and it needs {FEWEST_FOR_B}, not all of "
            "magnitude mc. Give b"
        )
    ratios = rng.beta(bins.sum() + 0.5, len(bins), count)
    return estimate_b_value(magnitudes, series.mc), -np.log10(ratios) / BIN_WIDTH


def share_above(magnitudes: Floats, mc: float, b: float, max_magnitude: float) -> Floats:
    """The share of events of M ≥ mc that reach each magnitude, by Gutenberg-Richter up to `max_magnitude`."""
    bins = np.ceil((magnitudes - mc) / BIN_WIDTH - 0.5 - 1e-9)
    beyond = 10 ** (-b * BIN_WIDTH * (math.floor((max_magnitude - mc) / BIN_WIDTH + 1e-9) + 1))
    shares: Floats = np.maximum(10 ** (-b * BIN_WIDTH * bins) - beyond, 0) / (1 - beyond)
    return shares
