from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import collect_notices
from quakecenter.forecasting import Task
from quakecenter.forecasting.etas.simulation import catalogs
from quakecenter.seismology import MagnitudeBins, Window
from tests.forecasting.etas.cases import box, fixed, simulated
from tests.forecasting.etas.test_forecast import CUTOFF, history

MAINSHOCK = (-0.02, 140.03, 35.72, 27, 6.5)
COARSE = box(20, 0.5)


def task(count, start=0, end=1, threshold=3.0, parents=(MAINSHOCK,)):
    window = Window(CUTOFF + timedelta(days=start), CUTOFF + timedelta(days=end))
    magnitudes = MagnitudeBins.from_threshold(threshold)
    return Task(history(parents), CUTOFF, window, COARSE, magnitudes, catalogs=count)


def assert_mean_is_the_rates(forecast):
    """In all, and by column, layer and magnitude: within 4.5 standard errors and 1%."""
    drawn, layers = forecast.catalogs, forecast.region.layers
    by_cell = forecast.cell_rates.reshape(-1, layers)
    for groups, expected in (
        (0 * drawn.cells, np.array([forecast.total])),
        (drawn.cells // layers, by_cell.sum(axis=1)),
        (drawn.cells % layers, by_cell.sum(axis=0)),
        (np.minimum(drawn.bins // 5, 6), np.add.reduceat(forecast.magnitude_rates, np.arange(0, 35, 5))),
    ):
        size = len(expected)
        counts = np.bincount(drawn.numbers * size + groups, minlength=drawn.count * size).reshape(-1, size)
        error = np.sqrt(np.maximum(counts.var(axis=0), expected) / drawn.count)
        np.testing.assert_array_less(np.abs(counts.mean(axis=0) - expected), 4.5 * error + 0.01 * expected)


@pytest.mark.parametrize(
    "asked",
    [
        pytest.param(task(10_000), id="a day"),
        pytest.param(task(20_000, 2, 3), id="issued two days ahead"),
        pytest.param(task(2000, 0, 90, parents=[(-1, 139.0, 35.7, 2, 7.0)]), id="months, on the edge"),
        pytest.param(task(10_000, threshold=4.0), id="above mc"),
        pytest.param(task(3000, threshold=2.5), id="below mc"),
    ],
)
def test_mean_of_the_catalogs_is_the_expected_count(asked):
    made = fixed().forecast(asked)
    assert made.catalogs.count == asked.catalogs
    assert_mean_is_the_rates(made)


def test_catalogs_have_the_declustered_background_and_its_floor():
    past = simulated(10).between(None, CUTOFF)
    made = fixed(background="declustered", mu=1, floor=0.4).forecast(replace(task(8000, 0, 30), history=past))
    assert_mean_is_the_rates(made)


def test_counts_are_spread_as_in_catalogs_that_are_drawn_one_by_one():
    model, asked = fixed(), task(5000, 0, 5, parents=[(-0.02, 140.03, 35.72, 27, 5.0)])
    fit = model.fit(asked.past)
    singly = [
        len(
            model.simulate(COARSE, asked.window, seed=seed, history=asked.history, fit=fit).catalog.inside(
                COARSE
            )
        )
        for seed in range(300)
    ]
    together = model.forecast(asked).catalogs.event_counts
    assert stats.ks_2samp(singly, together, method="asymp").pvalue > 0.01
    assert together.var() > 2 * together.mean()


def test_catalogs_follow_from_the_task_and_leave_the_rates_alone():
    plain, first, again, later = (
        fixed().forecast(asked) for asked in (task(0), task(50), task(50), task(50, 1e-6))
    )
    assert plain.catalogs is None
    assert (plain.total, plain.cell_shares.tobytes()) == (first.total, first.cell_shares.tobytes())
    assert np.array_equal(first.catalogs.cells, again.catalogs.cells)
    assert not np.array_equal(first.catalogs.event_counts, later.catalogs.event_counts)


def test_runaway_catalogs_are_stopped_with_a_notice():
    with collect_notices() as notices:
        made = fixed(A=5, mu=0.1).forecast(task(20, 0, 10, parents=[(-1, 140, 35.7, 27, 3.0)]))
    assert made.catalogs.count == 20
    assert 500 < made.catalogs.event_counts.max() < 5000
    assert any("simulated catalogs ran away" in notice for notice in notices)


@pytest.mark.parametrize("limit", ["MAX_CATALOG_EVENTS", "MOST_DRAWN"])
def test_past_a_limit_there_are_fewer_catalogs(limit, monkeypatch):
    monkeypatch.setattr(catalogs, limit, 5000)
    monkeypatch.setattr(catalogs, "_BATCH_EVENTS", 1000)
    with collect_notices() as notices:
        count = fixed().forecast(task(10_000)).catalogs.count
    assert 100 < count < 1000
    assert any(f"only {count} of 10,000 catalogs" in notice for notice in notices)


def test_rates_stay_when_no_catalog_would_fit():
    with collect_notices() as notices:
        made = fixed(mu=1e7).forecast(task(10))
    assert (made.catalogs, made.total > 1e7) == (None, True)
    assert any("no catalogs were simulated" in notice for notice in notices)


def test_catalogs_of_a_model_that_expects_nothing_are_empty():
    assert fixed(mu=0, A=0).forecast(task(3)).catalogs.event_counts.tolist() == [0, 0, 0]


@pytest.mark.parametrize(("count", "error"), [(-1, InputError), (1_000_001, LimitError)])
def test_task_refuses_an_impossible_number_of_catalogs(count, error):
    with pytest.raises(error, match="catalogs"):
        task(count)


def test_last_digits_of_the_parameters_do_not_change_the_catalogs():
    here, there = (fixed(alpha=1.1 + noise).forecast(task(50)).catalogs for noise in (0, 1e-12))
    assert np.array_equal(here.cells, there.cells)
