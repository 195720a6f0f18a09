"""The rate of earthquakes under a history of stress, by rate-and-state friction (Dieterich 1994).

As in Ogata's slides, the rate is R = r / (γ τ̇_r). A step ΔS multiplies γ by exp(-ΔS / Aσ), and a time Δt at the
stressing rate τ̇ takes it to (γ - 1/τ̇) exp(-τ̇ Δt / Aσ) + 1/τ̇. With S(t) the stress gained since the steady
state, K = exp(S / Aσ) and t_a = Aσ / τ̇_r, those steps add up to

    N(t) = r t_a ln(1 + ∫K dt / t_a),    R(t) = dN/dt

which also holds where τ̇ is zero or negative. It is worked in logarithms, since K overflows from S = 710 Aσ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document
from quakecenter.errors import InputError, LimitError
from quakecenter.monitoring.processes.intensity import Parameter, background
from quakecenter.monitoring.processes.likelihood import TimeFit, fit_terms
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.years import YEAR_DAYS

MAX_STRESS_RATIO = 1e10  # of S to Aσ; beyond it, rounding reaches the sixth digit of the rate
PARAMETERS = ("background_per_day", "a_sigma_mpa", "secular_mpa_per_year")
_STEP = 1e-5  # for the derivatives, as a share of a parameter
_MOST_DETAILED = 20  # changes of stress that get points of their own in a curve


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class StressHistory:
    """Steps of Coulomb stress, and the stressing rates that replace the secular one, each from its day on."""

    step_days: Floats = field(default_factory=_none)
    steps_mpa: Floats = field(default_factory=_none)
    change_days: Floats = field(default_factory=_none)
    stressing_mpa_per_year: Floats = field(default_factory=_none)

    def __post_init__(self) -> None:
        for days, values in (
            (self.step_days, self.steps_mpa),
            (self.change_days, self.stressing_mpa_per_year),
        ):
            if (
                len(days) != len(values)
                or not np.isfinite([days, values]).all()
                or (np.diff(days) <= 0).any()
            ):
                raise InputError("a stress history needs rising times, and a finite value for each")
        if not len(self.days):
            raise InputError("the stress history has neither a step nor a change of stressing rate")

    @property
    def days(self) -> Floats:
        """When anything changes."""
        return np.union1d(self.step_days, self.change_days)


@dataclass(frozen=True)
class RateState:
    """Faults that are in their steady state until the history's first change."""

    history: StressHistory
    background_per_day: float  # r
    a_sigma_mpa: float
    secular_mpa_per_year: float  # τ̇_r

    def __post_init__(self) -> None:
        if not all(
            0 < x < math.inf for x in (self.background_per_day, self.a_sigma_mpa, self.secular_mpa_per_year)
        ):
            raise InputError("the background rate, Aσ and the secular stressing rate must be above 0")

    @property
    def relaxation_days(self) -> float:
        """t_a, the length of an aftershock sequence."""
        return self.a_sigma_mpa / self.secular_mpa_per_year * YEAR_DAYS

    def log_gain(self, days: Floats) -> Floats:
        """ln(R / r). At a step's own instant it is the value before, so no event is its own aftershock."""
        return self._state(days)[0]

    def rate(self, days: Floats) -> Floats:
        """Events a day; infinite where that is past the range of a float."""
        with np.errstate(over="ignore"):
            return self.background_per_day * np.exp(self.log_gain(days))

    def expected(self, start_day: float, days: Floats) -> Floats:
        """The expected number of events from `start_day` to each of `days`."""
        clock = self._state(np.append(start_day, days))[1]
        counts: Floats = self.background_per_day * self.relaxation_days * (clock[1:] - clock[0])
        return counts

    def _state(self, days: Floats) -> tuple[Floats, Floats]:
        """ln(R / r), and N / (r t_a) counted from the first change."""
        history, knots, t_a = self.history, self.history.days, self.relaxation_days
        stressing = np.append(self.secular_mpa_per_year, history.stressing_mpa_per_year)
        slope = stressing[np.searchsorted(history.change_days, knots, "right")] / YEAR_DAYS / self.a_sigma_mpa
        log_k = np.append(0, slope[:-1] * np.diff(knots))
        log_k[np.searchsorted(knots, history.step_days)] += history.steps_mpa / self.a_sigma_mpa
        log_k = np.cumsum(log_k)
        if not np.abs(log_k).max() <= MAX_STRESS_RATIO:
            raise LimitError(
                f"the stress is over the limit of {MAX_STRESS_RATIO:g} times Aσ; are both in MPa?"
            )
        pieces = log_k[:-1] + _log_growth(slope[:-1], np.diff(knots)) - math.log(t_a)
        at_knots = np.logaddexp.accumulate(np.append(0, pieces))
        last = np.maximum(np.searchsorted(knots, days) - 1, 0)
        since = days - knots[last]
        clock = np.logaddexp(at_knots[last], log_k[last] + _log_growth(slope[last], since) - math.log(t_a))
        steady = since <= 0
        return np.where(steady, 0, log_k[last] + slope[last] * since - clock), np.where(
            steady, since / t_a, clock
        )


def _log_growth(slope: Floats, days: Floats) -> Floats:
    """ln of the integral of exp(slope t) from 0 to `days`."""
    days = np.maximum(days, 0)
    size = np.maximum(np.abs(slope * days), 1e-300)
    with np.errstate(divide="ignore"):
        growth: Floats = np.log(days) + np.maximum(slope * days, 0) + np.log(-np.expm1(-size) / size)
    return growth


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
