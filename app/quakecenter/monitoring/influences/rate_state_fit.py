"""Dieterich's response to a known history of stress, as a table of rates and counts, and fitted to events."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document
from quakecenter.errors import InputError, LimitError
from quakecenter.monitoring.influences.rate_state import RateState, StressHistory
from quakecenter.monitoring.processes.likelihood import fit_terms
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.terms import Parameter, background
from quakecenter.monitoring.processes.time_fit import TimeFit

PARAMETERS = ("background_per_day", "a_sigma_mpa", "secular_mpa_per_year")
_STEP = 1e-5
_MOST_DETAILED = 20  # changes of stress that get points of their own in a curve


@dataclass(frozen=True, eq=False)
class _Term:
    parameters: tuple[Parameter, ...]
    history: StressHistory

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._with_slopes(values, lambda model: model.rate(days), len(days))

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._with_slopes(values, lambda model: model.expected(days[0], days), len(days))

    def _with_slopes(
        self, values: Floats, curve: Callable[[RateState], Floats], size: int
    ) -> tuple[Floats, Floats]:
        """The curve is proportional to r. The other two derivatives are central differences."""

        def at(trial: Floats) -> Floats:
            try:
                return curve(RateState(self.history, *trial))
            except LimitError:  # a trial step of the search, which is then refused
                return np.full(size, np.nan)

        here = at(values)
        others = [(at(values + s) - at(values - s)) / (2 * s.sum()) for s in np.diag(_STEP * values)[1:]]
        return here, np.stack([here / values[0], *others])


@dataclass(frozen=True, eq=False)
class RateStateFit:
    model: RateState
    fit: TimeFit
    steady: TimeFit  # a constant rate

    def document(self) -> Document:
        series = self.fit.series
        document = response_document(self.model, series.start_day, series.end_day)
        days = np.array(document["curve"]["days"])
        document["curve"] |= {
            "observed": np.searchsorted(series.target_days, days).tolist(),
            "expected_observed": self.fit.integral(days).tolist(),  # gaps add nothing
        }
        return document | {"fit": self.fit.document(), "aic_gain": self.steady.aic - self.fit.aic}


def fit_rate_state(
    series: EventSeries, history: StressHistory, fixed: Mapping[str, float] | None = None
) -> RateStateFit:
    """Fit those of `PARAMETERS` that are not `fixed`. The events trigger none of their own."""
    fixed = dict(fixed or {})
    if history.days[0] >= series.end_day:
        raise InputError("the stress first changes after the period's end, so there is nothing to fit")
    term = _Term(
        (
            Parameter("background_per_day", max(series.events, 1) / series.observed_days),
            Parameter("a_sigma_mpa", 0.05, 1e-5, 100.0),
            Parameter("secular_mpa_per_year", 0.01, 1e-7, 1000.0),
        ),
        history,
    )
    starts = _starts(series, history, fixed)
    fit = fit_terms(series, [term], fixed=fixed, starts=starts, family="rate-state", tolerance=1e-7)
    model = RateState(history, *(fit.parameters[name] for name in PARAMETERS))
    return RateStateFit(model, fit, fit_terms(series, [background(series, 1.0)], family="poisson"))


def _starts(
    series: EventSeries, history: StressHistory, fixed: Mapping[str, float]
) -> list[dict[str, float]]:
    """The best three points of a coarse grid, each with the r that gives the observed count."""
    edges, shares = series.exposure.steps(series.start_day, series.end_day)
    grids = np.geomspace(1e-3, 10, 13), np.geomspace(1e-4, 10, 11)
    axes = (
        [fixed[name]] if name in fixed else grid for name, grid in zip(PARAMETERS[1:], grids, strict=True)
    )
    scored = []
    for a_sigma, secular in product(*axes):
        unit = RateState(history, 1.0, a_sigma, secular)
        if (count := np.diff(unit.expected(edges[0], edges)) @ shares) > 1e-100:
            r = fixed.get("background_per_day", max(series.events, 1) / count)
            score = unit.log_gain(series.target_days).sum() + series.events * math.log(r) - r * count
            scored.append((float(score), float(r), float(a_sigma), float(secular)))
    return [dict(zip(PARAMETERS, point[1:], strict=True)) for point in sorted(scored)[-3:]]


def response_document(model: RateState, start_day: float, end_day: float) -> Document:
    """Rates and expected counts through a period, at times that crowd in after the largest steps."""
    history, length = model.history, end_day - start_day
    largest = history.step_days[np.argsort(-np.abs(history.steps_mpa))[:_MOST_DETAILED]]
    knots = np.append(largest, history.change_days[:_MOST_DETAILED])
    close = knots[:, None] + length * np.append(0, np.geomspace(1e-6, 0.1, 30))
    days = np.union1d(np.linspace(start_day, end_day, 201), close[(close > start_day) & (close < end_day)])
    counts = model.expected(start_day, days)
    return {
        "parameters": {name: getattr(model, name) for name in PARAMETERS},
        "relaxation_days": model.relaxation_days,
        "expected": float(counts[-1]),
        "expected_steady": model.background_per_day * length,
        "curve": {
            "days": days.tolist(),
            "log10_gain": (model.log_gain(days) / math.log(10)).tolist(),  # the rate itself can overflow
            "expected": counts.tolist(),
        },
    }
