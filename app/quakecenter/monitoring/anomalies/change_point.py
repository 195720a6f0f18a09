"""Relative quiescence or activation, by an AIC change point (after Ogata 1992).

    ΔAIC = AIC(no change) - AIC(step at T) - 2 q = 2 (gain in ln L) - 2 - 2 q

The step multiplies the rate from T on, and is one more parameter. q pays for the search over T. It is set by
simulation, so that ΔAIC > 0 at the chosen false-alarm rate when nothing changes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.monitoring.anomalies.rate_step import StepSearch
from quakecenter.monitoring.anomalies.transformed_time import days_at, is_free, with_slopes
from quakecenter.monitoring.processes.likelihood import TooFewEventsError
from quakecenter.monitoring.processes.time_fit import TimeFit
from quakecenter.seismology.fields import Definition

MIN_EVENTS = 20
_MOST_BINS = 60
_EXPECTED_BEFORE, _EXPECTED_AFTER = 10, 3
_BATCH = 100
_IDLE = 1e-3  # a large change in such a parameter moves the rate by less than this share


class Calibration(Definition):
    false_alarm_rate: float = Field(
        0.05, gt=0, le=0.5, description="The chance of finding a change, either way, where there is none"
    )
    simulations: int = Field(999, ge=19, le=20_000, description="Simulated searches that set the penalty")
    seed: int = Field(0, ge=0, description="The seed of the simulations")

    @model_validator(mode="after")
    def _can_reach_the_rate(self) -> Self:
        if self.rank < 1:
            raise InputError("simulations must be at least 1 / false_alarm_rate - 1")
        return self

    @property
    def rank(self) -> int:
        """A change must beat the simulation of this rank from the top."""
        return math.floor(self.false_alarm_rate * (self.simulations + 1) + 1e-9)


@dataclass(frozen=True, eq=False)
class ChangePoint:
    """The best step, whether or not it is significant."""

    fit: TimeFit
    calibration: Calibration
    days: Floats  # where a step was tried
    delta_aics: Floats
    penalty: float  # q
    rate_ratio: float  # after the step, over before it
    p_value: float

    @property
    def day(self) -> float:
        return float(self.days[np.argmax(self.delta_aics)])

    @property
    def state(self) -> Literal["quiescent", "activated", "normal"]:
        if self.delta_aics.max() <= 0:
            return "normal"
        return "quiescent" if self.rate_ratio < 1 else "activated"

    def document(self) -> Document:
        return {
            "state": self.state,
            "time": self.fit.series.time_of(self.day),
            "day": self.day,
            "rate_ratio": self.rate_ratio,
            "delta_aic": float(self.delta_aics.max()),
            "penalty": self.penalty,
            "p_value": self.p_value,
            "calibration": self.calibration.document(),
            "search": {"days": self.days.tolist(), "delta_aic": self.delta_aics.tolist()},
            "fit": self.fit.document(),
        }


def find_change_point(fit: TimeFit, calibration: Calibration | None = None) -> ChangePoint:
    """Search the whole of the fitted period, at up to 60 times that are evenly spaced in transformed time."""
    calibration = calibration or Calibration()
    if fit.events < MIN_EVENTS:
        raise TooFewEventsError(
            f"too few events for a change point: the period has {fit.events} of M ≥ {fit.series.mc:g}, and at "
            f"least {MIN_EVENTS} are needed. Lengthen it or lower mc"
        )
    search, counts, days = step_search(fit)
    gains, ratios = search.observed(counts)
    rng, total = np.random.default_rng(calibration.seed), calibration.simulations
    batches = [search.simulated(min(_BATCH, total - done), rng) for done in range(0, total, _BATCH)]
    chance = np.sort(np.concatenate(batches))
    needed = float(chance[-calibration.rank])
    p_value = (1 + int((chance >= gains.max()).sum())) / (total + 1)
    ratio = float(ratios[np.argmax(gains)])
    return ChangePoint(fit, calibration, days, gains - needed, needed / 2 - 1, ratio, p_value)


def step_search(fit: TimeFit) -> tuple[StepSearch, Ints, Floats]:
    """The search, the count in each of its bins, and the day of each of its edges."""
    series, bins = fit.series, min(fit.events // 2, _MOST_BINS)
    width = float(fit.integral(series.end_day)) / bins
    inner = days_at(fit, np.linspace(0, width * bins, bins + 1)[1:-1], series.start_day, series.end_day)
    slopes = np.diff(with_slopes(fit, np.concatenate([[series.start_day], inner, [series.end_day]])), axis=0)
    rate, rate_slopes = fit.surface.intensity.sum_of_rates(fit.values, series.target_days)
    stretch = fit.surface.stretch(fit.position)
    of_bins, of_events = slopes[:, 1:] / width * stretch, (rate_slopes[is_free(fit)] / rate).T * stretch
    # A background rate of zero would rise again beside a step; a shape on its bound stays there.
    moves = np.array([name == "mu" or name not in fit.at_bounds for name in fit.free], dtype=bool)
    moves &= np.abs(of_events).max(axis=0) > _IDLE
    own = np.searchsorted(inner, series.target_days, "right")
    edges, each = np.arange(1, bins), fit.events / bins
    edges = edges[(edges * each >= _EXPECTED_BEFORE) & ((bins - edges) * each >= _EXPECTED_AFTER)]
    search = StepSearch.of(of_bins[:, moves], (of_events - of_bins[own])[:, moves], edges)
    return search, np.bincount(own, minlength=bins), inner[edges - 1]
