"""A defined baseline against a catalog: the documents of its residuals and of its change point."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime

from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.monitoring.anomalies.change_point import Calibration, find_change_point
from quakecenter.monitoring.anomalies.expectation import or_constant_rate
from quakecenter.monitoring.anomalies.residuals import analyse_residuals
from quakecenter.monitoring.anomalies.state import anomaly_state
from quakecenter.monitoring.processes.baselines import Baseline
from quakecenter.monitoring.processes.likelihood import TooFewEventsError
from quakecenter.seismology import Catalog, Region, Window
from quakecenter.seismology.times import format_time


def check_residuals(
    baseline: Baseline,
    catalog: Catalog,
    window: Window,
    region: Region | None = None,
    *,
    fit_until: datetime | None = None,
    false_alarm_rate: float = 0.01,
) -> Document:
    """Fit the window up to `fit_until`, and compare all of it. `anomaly` is the state at the window's end."""
    if fit_until is not None and not window.start < fit_until <= window.end:
        raise InputError(f"the fit ends at {format_time(fit_until)}, outside {window}")
    fitted_days = Window(window.start, fit_until or window.end).duration_days
    series, _ = baseline.prepare(catalog, window, region, fitted_days)
    fit = or_constant_rate(baseline.fit(series.during(0, fitted_days)))
    state = anomaly_state(fit, series, false_alarm_rate)
    return analyse_residuals(fit, series).document() | {"anomaly": state.document()}


def check_change_point(
    baseline: Baseline,
    catalog: Catalog,
    window: Window,
    region: Region | None = None,
    *,
    calibration: Calibration | None = None,
) -> Document:
    """If there is a change, `residuals` are of a fit to the time before it, as Ogata draws them."""
    series, _ = baseline.prepare(catalog, window, region)
    fit = or_constant_rate(baseline.fit(series))
    change = find_change_point(fit, calibration)
    if change.state != "normal":
        with suppress(TooFewEventsError):  # the fit to the whole period is then drawn
            fit = or_constant_rate(baseline.fit(series.during(0, change.day)))
    return change.document() | {"residuals": analyse_residuals(fit, series).document()}
