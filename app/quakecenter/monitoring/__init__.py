"""Point processes in time: baselines, departures from them, and the probabilities that follow.

Each name is imported on first use, since most need SciPy or numba and the command line must start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quakecenter.monitoring.aftershocks import AftershockForecast, AftershockSettings
    from quakecenter.monitoring.aftershocks_by_etas import etas_aftershocks
    from quakecenter.monitoring.aftershocks_by_omori import reasenberg_jones
    from quakecenter.monitoring.anomaly import AnomalyState, anomaly_state
    from quakecenter.monitoring.baseline_fit import fit_baseline
    from quakecenter.monitoring.change_point import Calibration, ChangePoint, find_change_point
    from quakecenter.monitoring.clusters import Clustering, Clusters, find_clusters
    from quakecenter.monitoring.combination import Combination, combine_probabilities, combine_rates
    from quakecenter.monitoring.etas_time import fit_etas_time
    from quakecenter.monitoring.foreshock_outlook import OpenClusters, open_clusters
    from quakecenter.monitoring.foreshocks import ForeshockFit, ForeshockSettings, fit_foreshocks
    from quakecenter.monitoring.influence import (
        Influences,
        InfluenceSettings,
        event_influence,
        signal_influence,
    )
    from quakecenter.monitoring.omori import fit_omori
    from quakecenter.monitoring.periodic import Periodicity, PeriodicSettings, fit_periodic
    from quakecenter.monitoring.rate_state import RateState, StressHistory
    from quakecenter.monitoring.rate_state_fit import RateStateFit, fit_rate_state
    from quakecenter.monitoring.recurrence import Recurrence, forecast_recurrence
    from quakecenter.monitoring.residuals import Residuals, analyse_residuals
    from quakecenter.monitoring.schuster import SchusterTest, schuster_period_test, schuster_test
    from quakecenter.monitoring.series import EventSeries, series_of
    from quakecenter.monitoring.slip_clock import SlipClock
    from quakecenter.monitoring.time_fit import TimeFit

__all__ = [
    "AftershockForecast",
    "AftershockSettings",
    "AnomalyState",
    "Calibration",
    "ChangePoint",
    "Clustering",
    "Clusters",
    "Combination",
    "EventSeries",
    "ForeshockFit",
    "ForeshockSettings",
    "InfluenceSettings",
    "Influences",
    "OpenClusters",
    "PeriodicSettings",
    "Periodicity",
    "RateState",
    "RateStateFit",
    "Recurrence",
    "Residuals",
    "SchusterTest",
    "SlipClock",
    "StressHistory",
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
    "aftershocks": ("AftershockForecast", "AftershockSettings"),
    "aftershocks_by_etas": ("etas_aftershocks",),
    "aftershocks_by_omori": ("reasenberg_jones",),
    "anomaly": ("AnomalyState", "anomaly_state"),
    "baseline_fit": ("fit_baseline",),
    "change_point": ("Calibration", "ChangePoint", "find_change_point"),
    "clusters": ("Clustering", "Clusters", "find_clusters"),
    "combination": ("Combination", "combine_probabilities", "combine_rates"),
    "etas_time": ("fit_etas_time",),
    "foreshock_outlook": ("OpenClusters", "open_clusters"),
    "foreshocks": ("ForeshockFit", "ForeshockSettings", "fit_foreshocks"),
    "influence": ("InfluenceSettings", "Influences", "event_influence", "signal_influence"),
    "omori": ("fit_omori",),
    "periodic": ("PeriodicSettings", "Periodicity", "fit_periodic"),
    "rate_state": ("RateState", "StressHistory"),
    "rate_state_fit": ("RateStateFit", "fit_rate_state"),
    "recurrence": ("Recurrence", "forecast_recurrence"),
    "residuals": ("Residuals", "analyse_residuals"),
    "schuster": ("SchusterTest", "schuster_period_test", "schuster_test"),
    "series": ("EventSeries", "series_of"),
    "slip_clock": ("SlipClock",),
    "time_fit": ("TimeFit",),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that a notebook completes the names before they are imported."""
    return __all__
