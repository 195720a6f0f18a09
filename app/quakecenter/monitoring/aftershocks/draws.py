"""What a fit and a b-value leave open, as draws of the parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.likelihood import TimeFit, TooFewEventsError
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.seismology.magnitudes.b_value import estimate_b_value
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH, MagnitudeBins

FEWEST_FOR_B, MANY_EVENTS = 10, 1000
_WARM_UP, _STEPS_PER_DRAW = 50, 8


def draw_fits(fit: TimeFit, count: int, rng: np.random.Generator) -> list[dict[str, float]]:
    """From the posterior, or with many events from its normal approximation.

    With few events the likelihood is a curved ridge. Normal draws leave it, and some that the events rule out
    then run away and carry the whole forecast.
    """
    if fit.events > MANY_EVENTS or not fit.free:
        return fit.draw_parameters(count, rng)
    names = [parameter.name for parameter in fit.surface.intensity.parameters]
    return [
        fit.parameters | dict(zip(names, fit.surface.values(x).tolist(), strict=True))
        for x in _walk(fit, count, rng)
    ]


def _walk(fit: TimeFit, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Metropolis-Hastings from the estimate. Steps follow the information where they start, and so the ridge.

    The prior is flat, within the search's bounds, in ln K, ln c, alpha, p and ln(mu + 1% of the mean rate).
    """
    surface, size = fit.surface, len(fit.free)
    is_mu = np.array(fit.free) == "mu"

    def survey(x: Floats) -> tuple[float, Floats]:
        """The log posterior, and the Cholesky factor of a step's precision."""
        height = surface.at(x)
        precision = height.information + np.diag(1 + 1e-9 * np.diag(height.information))
        factor = np.asarray(np.linalg.cholesky(precision * size / 2), float)
        return height.value - np.log(x[is_mu] + 0.01).sum(), factor

    here = fit.position
    level, factor = survey(here)
    for step in range(-_WARM_UP, count * _STEPS_PER_DRAW):
        noise = rng.standard_normal(size)
        there = here + np.linalg.solve(factor.T, noise)
        if ((there >= surface.lower) & (there <= surface.upper)).all():
            new_level, new_factor = survey(there)
            back = new_factor.T @ (here - there)
            odds = np.log(np.diag(new_factor) / np.diag(factor)).sum() + (noise @ noise - back @ back) / 2
            if new_level - level + odds > -rng.exponential():
                here, level, factor = there, new_level, new_factor
        if step >= 0 and step % _STEPS_PER_DRAW == 0:
            yield here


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
