"""ETAS in time alone (Ogata 1988): λ = mu + Σ K e^(alpha (m_i - reference_magnitude)) / (t - t_i + c)^p."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from quakecenter.monitoring.processes.likelihood import fit_terms
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.terms import Parameter, background
from quakecenter.monitoring.processes.time_fit import TimeFit
from quakecenter.monitoring.processes.triggering import ALPHA_BOUNDS, C_BOUNDS_DAYS, P_BOUNDS, Triggering

# Swarm-like and mainshock-like decays, which can be separate summits of the likelihood.
_SHAPES = ({"c": 0.01, "alpha": 1.0, "p": 1.1}, {"c": 0.1, "alpha": 2.5, "p": 1.3})


def etas_term(
    series: EventSeries, reference_magnitude: float | None = None, shape: Mapping[str, float] | None = None
) -> Triggering:
    """The series' own triggering. K starts where, with c, alpha and p of `shape`, it gives half the targets."""
    start = {**_SHAPES[0], **(shape or {})}
    excess = series.magnitudes - (series.mc if reference_magnitude is None else reference_magnitude)
    others = (
        Parameter("c", start["c"], *C_BOUNDS_DAYS),
        Parameter("alpha", start["alpha"], *ALPHA_BOUNDS, scale=1.0),
        Parameter("p", start["p"], *P_BOUNDS, scale=0.5),
    )
    term = Triggering(others, series.days, excess)
    edges, shares = series.exposure.steps(series.start_day, series.end_day)
    total, _ = term.integral(np.array([1.0, *(each.start for each in others)]), edges)
    k = max(series.events, 1) / 2 / (float(np.diff(total) @ shares) or 1.0)
    return replace(term, parameters=(Parameter("K", k), *others))


def fit_etas_time(
    series: EventSeries,
    *,
    reference_magnitude: float | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = 1e-9,
) -> TimeFit:
    """Fit mu, K, c, alpha and p, but for those `fixed`. The reference magnitude is mc unless it is given.

    `start`, such as another fit's `parameters`, replaces the general starting values, and saves time.
    """
    if reference_magnitude is None:
        reference_magnitude = (start or {}).get("reference_magnitude", series.mc)
    shapes = _SHAPES if start is None else (start,)
    terms = [etas_term(series, reference_magnitude, {**shape, **(fixed or {})}) for shape in shapes]
    return fit_terms(
        series,
        [background(series), terms[0]],
        fixed=fixed,
        starts=[{each.name: each.start for each in term.parameters} | dict(start or {}) for term in terms],
        family="etas-time",
        constants={"reference_magnitude": reference_magnitude},
        tolerance=tolerance,
    )
