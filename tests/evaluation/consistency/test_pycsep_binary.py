"""The negative-binomial, binary and Brier scores beside pyCSEP's, on a synthetic forecast with clusters."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

from quakecenter.evaluation.consistency.binary import (
    binary_compare,
    binary_conditional_likelihood_test,
    binary_spatial_test,
)
from quakecenter.evaluation.consistency.brier import brier_score, brier_test
from quakecenter.evaluation.consistency.number import negative_binomial_number_test
from tests.evaluation.cases import drawn_from, factorised, peaked
from tests.support.shared import missing

try:
    with warnings.catch_warnings(action="ignore"):
        from csep.core import binomial_evaluations, brier_evaluations
        from csep.core.catalogs import CSEPCatalog
        from csep.core.forecasts import GriddedForecast
        from csep.core.regions import CartesianGrid2D
except ImportError:
    GriddedForecast = None

PEER_SIMULATIONS = 500
FORECASTS = [peaked(30, 40, 4), factorised(22, np.arange(1, 41) ** 2, [8, 4, 2, 1])]


def peers_forecast(forecast):
    if GriddedForecast is None:
        missing("pyCSEP")
    origins = np.column_stack(forecast.region.column_centres()) - 0.05
    magnitudes = forecast.magnitudes.edges
    region = CartesianGrid2D.from_origins(origins.round(6), dh=0.1, magnitudes=magnitudes)
    start, end = (np.datetime64(year, "s").item() for year in ("2010", "2011"))
    return GriddedForecast(start, end, data=forecast.dense().rates, region=region, magnitudes=magnitudes)


def observed(forecast):
    """Our targets, and the same events for pyCSEP to put in bins by itself."""
    targets, region = drawn_from(forecast, np.random.default_rng(7), 30), peers_forecast(forecast).region
    assert len(set(zip(targets.cells, targets.bins, strict=True))) < len(targets)
    e = targets.events
    rows = zip(e.ids, range(len(e)), e.latitude, e.longitude, e.depth_km, e.magnitude, strict=True)
    return targets, CSEPCatalog(data=list(rows), region=region)


@pytest.mark.parametrize("forecast", FORECASTS, ids=["dense", "factorised"])
def test_binary_and_brier_tests_equal_pycseps(forecast):
    (targets, events), theirs = observed(forecast), peers_forecast(forecast)
    for test, peer in (
        (binary_spatial_test, binomial_evaluations.binary_spatial_test),
        (binary_conditional_likelihood_test, binomial_evaluations.binary_conditional_likelihood_test),
        (brier_test, brier_evaluations.brier_score_test),
    ):
        mine, wanted = test(forecast, targets), peer(theirs, events, num_simulations=PEER_SIMULATIONS, seed=1)
        assert mine.statistic == pytest.approx(wanted.observed_statistic, rel=1e-12)
        error = math.sqrt(mine.quantile * (1 - mine.quantile) / PEER_SIMULATIONS) + 1 / PEER_SIMULATIONS
        assert mine.quantile == pytest.approx(wanted.quantile, abs=4 * error)
        assert stats.ks_2samp(mine.simulated, wanted.test_distribution, method="asymp").pvalue > 0.001
    assert brier_score(forecast, targets) == mine.statistic


@pytest.mark.parametrize("variance", [22.5, 40, 23_541])
def test_negative_binomial_test_equals_pycseps(variance):
    forecast = FORECASTS[1]
    targets, events = observed(forecast)
    result = negative_binomial_number_test(forecast.total, len(targets), variance)
    wanted = binomial_evaluations.negative_binomial_number_test(peers_forecast(forecast), events, variance)
    assert (result.delta1, result.delta2) == pytest.approx(wanted.quantile, rel=1e-10)


def test_binary_t_test_equals_pycseps(monkeypatch):
    targets, events = observed(FORECASTS[0])
    monkeypatch.setattr(
        binomial_evaluations, "np", np, raising=False
    )  # 0.8.0 uses the name and never imports it
    wanted = binomial_evaluations.binary_paired_t_test(*map(peers_forecast, FORECASTS), events)
    result = binary_compare(*FORECASTS, targets)
    assert result.information_gain == pytest.approx(wanted.observed_statistic, rel=1e-12)
    assert result.interval == pytest.approx(wanted.test_distribution, rel=1e-10)
    assert result.t == pytest.approx(wanted.quantile[0], rel=1e-10)
