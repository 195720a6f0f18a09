"""Point processes in time: baselines, departures from them, and the probabilities that follow.

Each name is imported on first use, since most need SciPy or numba and the command line must start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quakecenter.monitoring.aftershocks import AftershockSettings, etas_aftershocks, reasenberg_jones
    from quakecenter.monitoring.anomaly import anomaly_state
    from quakecenter.monitoring.change_point import find_change_point
    from quakecenter.monitoring.clusters import find_clusters
    from quakecenter.monitoring.combination import combine_probabilities, combine_rates
    from quakecenter.monitoring.etas_time import fit_etas_time
    from quakecenter.monitoring.foreshocks import ForeshockSettings, fit_foreshocks, open_clusters
    from quakecenter.monitoring.influence import event_influence, signal_influence
    from quakecenter.monitoring.omori import fit_omori
    from quakecenter.monitoring.periodic import fit_periodic
    from quakecenter.monitoring.rate_state import RateState
    from quakecenter.monitoring.rate_state_fit import fit_rate_state
    from quakecenter.monitoring.recurrence import forecast_recurrence
    from quakecenter.monitoring.residuals import analyse_residuals
    from quakecenter.monitoring.schuster import schuster_period_test, schuster_test
    from quakecenter.monitoring.series import EventSeries, series_of
    from quakecenter.monitoring.time_fit import TimeFit
    from quakecenter.monitoring.transformed_time import fit_baseline

__all__ = [
    "AftershockSettings",
    "EventSeries",
    "ForeshockSettings",
    "RateState",
    "TimeFit",
    "analyse_residuals",
    "anomaly_state",
    "combine_probabilities",
    "combine_rates",
    "etas_aftershocks",
    "event_influence",
    "find_change_point",
    "find_clusters",
    "fit_baseline",
    "fit_etas_time",
    "fit_foreshocks",
    "fit_omori",
    "fit_periodic",
    "fit_rate_state",
    "forecast_recurrence",
    "open_clusters",
    "reasenberg_jones",
    "schuster_period_test",
    "schuster_test",
    "series_of",
    "signal_influence",
]

_MODULES = {
    "aftershocks": ("AftershockSettings", "etas_aftershocks", "reasenberg_jones"),
    "anomaly": ("anomaly_state",),
    "change_point": ("find_change_point",),
    "clusters": ("find_clusters",),
    "combination": ("combine_probabilities", "combine_rates"),
    "etas_time": ("fit_etas_time",),
    "foreshocks": ("ForeshockSettings", "fit_foreshocks", "open_clusters"),
    "influence": ("event_influence", "signal_influence"),
    "omori": ("fit_omori",),
    "periodic": ("fit_periodic",),
    "rate_state": ("RateState",),
    "rate_state_fit": ("fit_rate_state",),
    "recurrence": ("forecast_recurrence",),
    "residuals": ("analyse_residuals",),
    "schuster": ("schuster_period_test", "schuster_test"),
    "series": ("EventSeries", "series_of"),
    "time_fit": ("TimeFit",),
    "transformed_time": ("fit_baseline",),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
