"""What a watch looks at, apart from where."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from quakecenter.errors import InputError
from quakecenter.seismology.fields import Definition, Magnitude, Time
from quakecenter.seismology.magnitudes.bins import LAST_BIN, Centre


class WatchSettings(Definition):
    min_magnitude: Magnitude = Field(description="Events of this magnitude or more are counted")
    baseline_start: Time = Field(description="The start of the period that ETAS is fitted to")
    baseline_end: Time = Field(description="Its end. Later events are compared with that fit")
    forecast_magnitudes: tuple[Magnitude, ...] | None = Field(
        None, min_length=1, max_length=8, description="By default min_magnitude, and 1 and 2 above it"
    )
    forecast_days: tuple[Annotated[float, Field(gt=0, le=366)], ...] = Field(
        (1.0, 7.0, 30.0),
        min_length=1,
        max_length=5,
        description="The windows of the aftershock probabilities",
    )
    false_alarm_rate: float = Field(0.01, gt=0, lt=1, description="Of the anomaly state, for one look")
    b_window_events: int = Field(100, ge=20, le=10**6, description="The events in each window of the b-value")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.baseline_end <= self.baseline_start:
            raise InputError("baseline_end must be later than baseline_start")
        if min(self.magnitudes) < self.min_magnitude:
            raise InputError("forecast_magnitudes cannot be below min_magnitude")
        return self

    @property
    def magnitudes(self) -> tuple[float, ...]:
        usual = (Centre(round(self.min_magnitude + step, 6)) for step in range(3))
        return self.forecast_magnitudes or tuple(size for size in usual if size <= LAST_BIN)
