"""The depth test, against the M-test's oracle on a forecast whose layers are laid out as magnitudes."""

import numpy as np
import pytest

from quakecenter.evaluation.consistency.likelihood import depth_test
from tests.evaluation import oracle
from tests.evaluation.cases import dense, drawn_from, factorised, peaked, strict_document, targets_at

LAYERED = dense(peaked(30, 60, 4).rates, np.arange(240).reshape(60, 4) % 7 > 0, layers=6)


@pytest.mark.parametrize("forecast", [LAYERED, factorised(1e-300, np.arange(60) % 6 + 1, [3, 1], layers=6)])
def test_depth_test_is_the_magnitude_test_on_layers(forecast):
    rng = np.random.default_rng(1)
    targets = drawn_from(forecast, rng, 25)
    twin = dense(forecast.cell_rates.reshape(10, 6))
    observed, simulated = oracle.simulated_test(
        "M", twin, targets_at(twin, *np.divmod(targets.cells, 6)), 5000, rng
    )
    result = depth_test(forecast, targets)
    assert result.statistic == pytest.approx(observed, rel=1e-12)
    assert result.quantile == pytest.approx(np.mean(simulated <= observed + 1e-9), abs=0.03)


def test_a_true_forecast_fails_about_one_time_in_twenty():
    rng = np.random.default_rng(2)
    results = [
        depth_test(LAYERED, drawn_from(LAYERED, rng), simulations=99, seed=seed) for seed in range(200)
    ]
    assert 2 <= sum(result.passed is False for result in results) <= 20


@pytest.mark.parametrize(
    ("forecast", "cells", "reason"), [(peaked(), [1], "one layer"), (LAYERED, [], "no target")]
)
def test_depth_test_is_undefined_in_2d_and_with_no_event(forecast, cells, reason):
    document = strict_document(depth_test(forecast, targets_at(forecast, cells)))
    assert document["passed"] is None
    assert reason in document["reason"]


def test_only_a_whole_layer_of_rate_zero_is_impossible():
    forecast = dense([[1], [0], [0], [0]], layers=2)
    assert depth_test(forecast, targets_at(forecast, [2])).passed
    result = depth_test(forecast, targets_at(forecast, [2, 3]))
    assert (result.passed, result.zero_rate_events) == (False, ("synthetic-1",))
