"""The fit that later events are compared with."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.etas_time import fit_etas_time
from quakecenter.monitoring.processes.omori import fit_omori
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.time_fit import TimeFit

Family: TypeAlias = Literal["etas-time", "omori"]
_NO_TRIGGERING = {"K": 0.0, "c": 0.01, "alpha": 1.0, "p": 1.1}


def fit_baseline(series: EventSeries, family: Family, until_day: float | None = None) -> TimeFit:
    """Fit the series' period, or its part before `until_day`. Later events stay, to carry the fit past it."""
    if until_day is not None:
        if not series.start_day < until_day <= series.end_day:
            raise InputError("the baseline must end after the period's start, and not after its end")
        series = series.during(series.start_day, until_day)
    return fit_omori(series) if family == "omori" else or_constant_rate(fit_etas_time(series))


def or_constant_rate(fit: TimeFit) -> TimeFit:
    """A constant rate in place of an ETAS fit, if AIC prefers it. A fit that holds mu or K is left as it is."""
    if fit.family != "etas-time" or not {"mu", "K"} <= set(fit.free):
        return fit
    constant = fit_etas_time(fit.series, fixed=_NO_TRIGGERING)
    if fit.aic < constant.aic:
        return fit
    # Such a fit is all noise, and carried further its uncertainty would hide any anomaly.
    notify(
        "the baseline's events show no clustering, so it is a constant rate; aftershocks will read as activation"
    )
    return constant


def require_same_events(fit: TimeFit, series: EventSeries) -> None:
    """A fit that lacks the later events would neither count them nor let them trigger."""
    if not np.array_equal(fit.series.days, series.days) or series.end_day < fit.series.end_day:
        raise InputError("the baseline must be fitted to the first part of this series: use fit_baseline")
