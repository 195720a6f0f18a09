"""ETAS in time alone (Ogata 1988): λ = mu + Σ K e^(alpha (m_i - reference_magnitude)) / (t - t_i + c)^p."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.exponential_sums import decay_sums
from quakecenter.monitoring.processes.intensity import Parameter, background
from quakecenter.monitoring.processes.likelihood import TimeFit, fit_terms
from quakecenter.monitoring.processes.power_law import C_BOUNDS_DAYS, P_BOUNDS, decay, decay_integral
from quakecenter.monitoring.processes.series import EventSeries

ALPHA_BOUNDS = (0.0, 10.0)
_DIRECT_PAIRS = 400  # up to here, summing every pair is the faster way
# Swarm-like and mainshock-like decays, which can be separate summits of the likelihood.
_SHAPES = ({"c": 0.01, "alpha": 1.0, "p": 1.1}, {"c": 0.1, "alpha": 2.5, "p": 1.3})


@dataclass(frozen=True, eq=False)
class Triggering:
    """Σ K e^(alpha x_i) / (t - t_i + c)^p over the sources before t. The parameters are K, c, alpha and p."""

    parameters: tuple[Parameter, ...]
    source_days: Floats
    excess: Floats  # x_i, the magnitude above the reference

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._sum(values, days, integrated=False)

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._sum(values, days, integrated=True)

    def _sum(self, values: Floats, days: Floats, *, integrated: bool) -> tuple[Floats, Floats]:
        k, c, alpha, p = values
        count = int(np.searchsorted(self.source_days, days[-1])) if len(days) else 0
        sources, excess = self.source_days[:count], self.excess[:count]
        weights = np.exp(alpha * excess)
        if count * len(days) > _DIRECT_PAIRS:
            total, by_c, by_p, by_alpha = decay_sums(
                sources, weights, excess, days, c, p, integrated=integrated
            )
        else:
            shapes = (decay_integral if integrated else decay)(days[:, None] - sources, c, p)
            (total, by_c, by_p), by_alpha = shapes @ weights, shapes[0] @ (weights * excess)
        return k * total, np.stack([total, k * by_c, k * by_alpha, k * by_p])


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
    tolerance: float = 1e-9,
) -> TimeFit:
    """Fit mu, K, c, alpha and p, but for those `fixed`. The reference magnitude is mc unless it is given."""
    if reference_magnitude is None:
        reference_magnitude = series.mc
    terms = [etas_term(series, reference_magnitude, {**shape, **(fixed or {})}) for shape in _SHAPES]
    return fit_terms(
        series,
        [background(series), terms[0]],
        fixed=fixed,
        starts=[{each.name: each.start for each in term.parameters} for term in terms],
        family="etas-time",
        constants={"reference_magnitude": reference_magnitude},
        tolerance=tolerance,
    )
