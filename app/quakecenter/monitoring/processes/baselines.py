"""The baselines in time as users define them, from a catalog to the document of a fit."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.early_incompleteness import OFFSET, SLOPE, raise_threshold
from quakecenter.monitoring.processes.etas_time import ALPHA_BOUNDS, fit_etas_time
from quakecenter.monitoring.processes.likelihood import TimeFit
from quakecenter.monitoring.processes.omori import fit_omori
from quakecenter.monitoring.processes.power_law import C_BOUNDS_DAYS, P_BOUNDS
from quakecenter.monitoring.processes.series import EventSeries, SeriesChoice
from quakecenter.seismology import Catalog, Region, Window

_CURVE_POINTS = 200


class Baseline(SeriesChoice):
    """A parameter that is given is held fixed."""

    held: ClassVar[tuple[str, ...]] = ("mu", "K", "c", "p")

    mu: float | None = Field(None, ge=0, le=1e12, description="Hold the background rate, in events a day")
    K: float | None = Field(None, gt=0, le=1e30, description="Hold the productivity")
    c: float | None = Field(
        None, ge=C_BOUNDS_DAYS[0], le=C_BOUNDS_DAYS[1], description="Hold the delay, in days"
    )
    p: float | None = Field(
        None, ge=P_BOUNDS[0], le=P_BOUNDS[1], description="Hold the exponent of the decay"
    )
    raise_threshold: bool = Field(
        False,
        description="t days after a large event of magnitude M, raise mc to M - offset - slope log10(t)",
    )
    threshold_offset: float = Field(OFFSET, ge=2, le=8, description="The offset of that rule")
    threshold_slope: float = Field(SLOPE, ge=0.3, le=2, description="The slope of that rule")
    b: float | None = Field(
        None, ge=0.1, le=3, description="The b-value for that rule; by default, estimated"
    )

    @model_validator(mode="after")
    def _has_no_idle_setting(self) -> Self:
        rule = (self.b, self.threshold_offset, self.threshold_slope)
        if not self.raise_threshold and rule != (None, OFFSET, SLOPE):
            raise InputError("b, threshold_offset and threshold_slope need raise_threshold=true")
        return self

    @property
    def fixed(self) -> dict[str, float]:
        return {name: value for name in self.held if (value := getattr(self, name)) is not None}

    @abstractmethod
    def fit(self, series: EventSeries) -> TimeFit: ...

    def prepare(
        self, catalog: Catalog, window: Window, region: Region | None = None, fitted_days: float | None = None
    ) -> tuple[EventSeries, Document | None]:
        """The series, and the rule that raised its threshold, if any. That rule's b sees only `fitted_days`."""
        series = self.observe(catalog, window, region)
        if not self.raise_threshold:
            return series, None
        rule = {"offset": self.threshold_offset, "slope": self.threshold_slope}
        _, b = raise_threshold(series.during(0, fitted_days or series.end_day), self.b, **rule)
        raised, _ = raise_threshold(series, b, **rule)
        return raised, rule | {"b": b, "events_left_out": series.events - raised.events}

    def describe(self, catalog: Catalog, window: Window, region: Region | None = None) -> Document:
        """Fit the events of a window. The document has the cumulative counts too, for a figure."""
        series, rule = self.prepare(catalog, window, region)
        fit = self.fit(series)
        if not fit.converged:
            notify("warning: the search did not converge; try holding a parameter fixed")
        if fit.at_bounds:
            notify(f"the fit ended on a bound of {', '.join(fit.at_bounds)}")
        return (
            fit.document() | {"cumulative": _cumulative(fit)} | ({"raised_threshold": rule} if rule else {})
        )


class EtasTime(Baseline):
    held = (*Baseline.held, "alpha")

    alpha: float | None = Field(
        None,
        ge=ALPHA_BOUNDS[0],
        le=ALPHA_BOUNDS[1],
        description="Hold the growth of productivity with magnitude",
    )
    reference_magnitude: float | None = Field(
        None, ge=-3, le=10, description="The magnitude whose productivity is K; by default, mc"
    )

    def fit(self, series: EventSeries) -> TimeFit:
        return fit_etas_time(series, reference_magnitude=self.reference_magnitude, fixed=self.fixed)


class Omori(Baseline):
    background: bool = Field(False, description="Fit a constant rate mu as well")

    def fit(self, series: EventSeries) -> TimeFit:
        fit = fit_omori(series, with_background=self.background, fixed=self.fixed)
        largest = series.magnitudes[series.is_target].max(initial=-np.inf)
        if largest > fit.parameters["mainshock_magnitude"]:
            notify(
                f"warning: the period holds an event of M {largest:g}, larger than the mainshock before it "
                f"(M {fit.parameters['mainshock_magnitude']:g}); start just after it, or fit etas-time"
            )
        return fit


BASELINES: dict[str, type[Baseline]] = {"etas-time": EtasTime, "omori": Omori}


def _cumulative(fit: TimeFit) -> Document:
    """Counts at days spread evenly in time and evenly among the events, so that bursts keep their shape."""
    series = fit.series
    among_events = series.target_days[:: max(1, -(-series.events // _CURVE_POINTS))]
    days = np.union1d(np.linspace(series.start_day, series.end_day, _CURVE_POINTS), among_events)
    return {
        "days": days.tolist(),
        "observed": np.searchsorted(series.target_days, days, "right").tolist(),
        "expected": fit.integral(days).tolist(),
    }
