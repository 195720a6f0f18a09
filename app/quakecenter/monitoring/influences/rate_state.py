"""The rate of earthquakes under a history of stress, by rate-and-state friction (Dieterich 1994).

As in Ogata's slides, the rate is R = r / (γ τ̇_r). A step ΔS multiplies γ by exp(-ΔS / Aσ), and a time Δt at the
stressing rate τ̇ takes it to (γ - 1/τ̇) exp(-τ̇ Δt / Aσ) + 1/τ̇. With S(t) the stress gained since the steady
state, K = exp(S / Aσ) and t_a = Aσ / τ̇_r, those steps add up to

    N(t) = r t_a ln(1 + ∫K dt / t_a),    R(t) = dN/dt

which also holds where τ̇ is zero or negative. It is worked in logarithms, since K overflows from S = 710 Aσ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError, LimitError
from quakecenter.monitoring.years import YEAR_DAYS

MAX_STRESS_RATIO = 1e10  # of S to Aσ; beyond it, rounding reaches the sixth digit of the rate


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
