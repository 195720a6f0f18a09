"""The family `foreshock`, on synthetic catalogs."""

import json
from dataclasses import replace

import numpy as np
import pytest

from quakecenter.forecasting import Fit, Past, Task, make_model
from quakecenter.monitoring.foreshocks.fitting import fit_foreshocks
from quakecenter.monitoring.foreshocks.outlook import open_clusters
from quakecenter.seismology import Catalog, MagnitudeBins, RegionDefinition, Window
from tests.monitoring.foreshocks.cases import DAYS, day, events_at, sequences

MODEL, BASELINE = (
    make_model(family, {"mc": 4.5, "b": 0.9, "radius_km": 30}) for family in ("foreshock", "ri")
)


def task_after(history, layer_km=None, start=0.5, end=40, min_magnitude=4.5):
    """Half a day after an M 5.0 that follows a long quiet."""
    box = {"longitude": (135.5, 144.5), "latitude": (32.5, 39.5), "depth_km": (0, 60)}
    region = RegionDefinition(**box, cell_degrees=0.25, layer_km=layer_km).build()
    now = DAYS + 50
    events = Catalog.concatenate([history, events_at(now, 142.1, 36.1, 5.0, 50)], history.coverage)
    window = Window(day(now + start), day(now + end))
    return Task(events, day(now + 0.5), window, region, MagnitudeBins.from_threshold(min_magnitude))


def added(task, fit):
    kept = 1 - fit.details["mainshock_share"] * (task.magnitudes.edges > 4.9)
    return MODEL.forecast(replace(task, fit=fit)).rates - BASELINE.forecast(task).dense().rates * kept


@pytest.mark.parametrize("layer_km", [None, 20])
def test_an_open_cluster_adds_its_probability_near_it_and_above_its_magnitude(layer_km):
    history = sequences(2, count=600)
    task = task_after(history, layer_km)
    fit = MODEL.fit(task.past)
    alone = fit_foreshocks(task.history, fit.period, MODEL, task.region)
    (cluster,) = open_clusters(task.history, alone, task.cutoff).clusters
    extra = added(task, fit)
    assert extra.sum() == pytest.approx(cluster.probability)
    assert np.abs(extra[:, :10]).max() < 1e-15
    assert extra[:, 10].sum() == pytest.approx(cluster.probability * (1 - 10**-0.09))
    assert extra.sum(axis=1).argmax() == task.region.locate([142.1], [36.1], [50])[0]
    parts = [added(task_after(history, layer_km, *span), fit).sum() for span in ((0.5, 1), (1, 40))]
    assert sum(parts) == pytest.approx(cluster.probability)
    assert parts[0] / sum(parts) == pytest.approx(1 / 3, abs=0.12)  # delays are even over two days
    high = added(task_after(history, layer_km, min_magnitude=6.5), fit)
    assert high.sum() == pytest.approx(cluster.probability * 10**-0.9)


def test_stored_fit_gives_the_same_forecast():
    task = task_after(sequences(2, count=600))
    fit = MODEL.fit(task.past)
    stored = Fit.from_document(json.loads(json.dumps(fit.document(), sort_keys=True)), fit.grid, fit.arrays)
    assert np.array_equal(MODEL.forecast(replace(task, fit=stored)).rates, MODEL.forecast(task).rates)


def test_with_nothing_to_learn_from_it_forecasts_with_a_notice(notices):
    task = task_after(events_at([]))
    fit = MODEL.fit(Past(task.history, task.cutoff, task.region))
    assert fit.events == 0
    json.dumps(fit.document(), allow_nan=False)
    assert 0 < added(task, fit).sum() < 0.05
    assert any("priors" in notice for notice in notices)
