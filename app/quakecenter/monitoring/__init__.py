"""Point processes in time: baselines, departures from them, and the probabilities that follow.

Each name is imported on first use, since most need SciPy or numba and the command line must start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quakecenter.monitoring.aftershocks.forecast import (
        AftershockForecast,
        AftershockSettings,
        etas_aftershocks,
        reasenberg_jones,
    )
    from quakecenter.monitoring.anomalies.change_point import Calibration, ChangePoint, find_change_point
    from quakecenter.monitoring.anomalies.combination import Combination, combine_probabilities, combine_rates
    from quakecenter.monitoring.anomalies.expectation import fit_baseline
    from quakecenter.monitoring.anomalies.residuals import Residuals, analyse_residuals
    from quakecenter.monitoring.anomalies.state import AnomalyState, anomaly_state
    from quakecenter.monitoring.foreshocks.clusters import Clustering, Clusters, find_clusters
    from quakecenter.monitoring.foreshocks.fitting import ForeshockFit, ForeshockSettings, fit_foreshocks
    from quakecenter.monitoring.foreshocks.outlook import OpenClusters, open_clusters
    from quakecenter.monitoring.influences.inputs import (
        Influences,
        InfluenceSettings,
        event_influence,
        signal_influence,
    )
    from quakecenter.monitoring.influences.periodic import Periodicity, PeriodicSettings, fit_periodic
    from quakecenter.monitoring.influences.rate_state import (
        RateState,
        RateStateFit,
        StressHistory,
        fit_rate_state,
    )
    from quakecenter.monitoring.influences.schuster import SchusterTest, schuster_period_test, schuster_test
    from quakecenter.monitoring.processes.etas_time import fit_etas_time
    from quakecenter.monitoring.processes.likelihood import TimeFit
    from quakecenter.monitoring.processes.omori import fit_omori
    from quakecenter.monitoring.processes.series import EventSeries, series_of
    from quakecenter.monitoring.recurrence.forecast import Recurrence, forecast_recurrence
    from quakecenter.monitoring.recurrence.slip_clock import SlipClock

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
    "aftershocks.forecast": (
        "AftershockForecast",
        "AftershockSettings",
        "etas_aftershocks",
        "reasenberg_jones",
    ),
    "anomalies.state": ("AnomalyState", "anomaly_state"),
    "anomalies.expectation": ("fit_baseline",),
    "anomalies.change_point": ("Calibration", "ChangePoint", "find_change_point"),
    "foreshocks.clusters": ("Clustering", "Clusters", "find_clusters"),
    "anomalies.combination": ("Combination", "combine_probabilities", "combine_rates"),
    "processes.etas_time": ("fit_etas_time",),
    "foreshocks.outlook": ("OpenClusters", "open_clusters"),
    "foreshocks.fitting": ("ForeshockFit", "ForeshockSettings", "fit_foreshocks"),
    "influences.inputs": ("InfluenceSettings", "Influences", "event_influence", "signal_influence"),
    "processes.omori": ("fit_omori",),
    "influences.periodic": ("PeriodicSettings", "Periodicity", "fit_periodic"),
    "influences.rate_state": ("RateState", "StressHistory", "RateStateFit", "fit_rate_state"),
    "recurrence.forecast": ("Recurrence", "forecast_recurrence"),
    "anomalies.residuals": ("Residuals", "analyse_residuals"),
    "influences.schuster": ("SchusterTest", "schuster_period_test", "schuster_test"),
    "processes.series": ("EventSeries", "series_of"),
    "recurrence.slip_clock": ("SlipClock",),
    "processes.likelihood": ("TimeFit",),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that a notebook completes the names before they are imported."""
    return __all__
