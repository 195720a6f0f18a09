"""Maximum likelihood for a point process in time (Ogata 1983, 1988).

    ln L = Σ ln(w(t_i) λ(t_i)) - ∫ w(t) λ(t) dt

over the targets and the fitted period, where w is the series' exposure: 1, or 0 in a gap.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from quakecenter.compute.ascent import Ascent
from quakecenter.errors import InputError
from quakecenter.monitoring.processes.intensity import Intensity
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.surface import Surface
from quakecenter.monitoring.processes.terms import Term
from quakecenter.monitoring.processes.time_fit import TimeFit

EVENTS_PER_PARAMETER = 2
_MOST_STEPS = 300


class TooFewEventsError(InputError):
    """The period holds too few events for the parameters that are free."""


def fit_terms(
    series: EventSeries,
    terms: Sequence[Term],
    *,
    fixed: Mapping[str, float] | None = None,
    starts: Sequence[Mapping[str, float]] = ({},),
    family: str = "custom",
    constants: Mapping[str, float] | None = None,
    tolerance: float = 1e-9,
) -> TimeFit:
    """Fit the sum of `terms`. The search runs from each of `starts`, and the highest summit wins.

    A start may leave parameters out, or name others, so an earlier fit's `parameters` will do. `constants`
    are reported with the parameters. The search ends when a step would add less than `tolerance` to ln L.
    """
    intensity, fixed = Intensity(series, tuple(terms)), dict(fixed or {})
    names = [parameter.name for parameter in intensity.parameters]
    if len(set(names)) < len(names):
        raise InputError(f"two terms have a parameter of the same name: {', '.join(names)}")
    if unknown := sorted(set(fixed) - set(names)):
        raise InputError(f"{family} has no parameter {unknown[0]!r:.60}; it has {', '.join(names)}")
    if series.events < (needed := EVENTS_PER_PARAMETER * (len(names) - len(fixed))):
        raise TooFewEventsError(
            f"too few events to fit {family}: the period has {series.events} of M ≥ {series.mc:g}, and at least "
            f"{needed} are needed. Lengthen it, lower mc, or hold parameters fixed"
        )
    surface = Surface(intensity, fixed)
    summits = [
        Ascent(surface.lower, surface.upper).climb(surface.at, x, _MOST_STEPS, tolerance)
        for x in map(surface.position, starts)
        if math.isfinite(surface.at(x).value)
    ]
    if not summits:
        raise InputError(
            f"{family} gives a rate of zero at one of the events, with the parameters that are given; "
            "free the background rate, or start the period after the first event"
        )
    best = max(summits, key=lambda summit: summit.slope.value + 1e-6 * summit.converged)
    return TimeFit(family, surface, best.x, best.slope.value, best.converged, dict(constants or {}))
