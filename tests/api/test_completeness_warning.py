"""The events here are synthetic. They start at M 4.0."""

import json

import numpy as np

from quakecenter.center.work.runner import Runner
from tests.support.commands import quakecenter
from tests.support.small_center import csv_bytes, edited, events, experiment

UNIFORM = {"name": "uniform", "family": "uniform", "parameters": {"mc": 4.0, "b": 1}}
GREEDY = {"name": "greedy", "family": "uniform", "parameters": {"mc": 3.0, "b": 1}}
WARNING = "mc = 3 lies below the catalog's completeness, Mc = 4"


def warnings_of(models):
    return {model["name"]: model["warnings"] for model in models if model["warnings"]}


def define(operator, *models, **changes):
    operator.post("/catalogs", json={"name": "local"}).raise_for_status()
    return operator.post("/experiments", json=experiment(models=models, **changes)).raise_for_status().json()


def ingest(operator, catalog):
    operator.post("/catalogs/local/events", content=csv_bytes(catalog)).raise_for_status()
    return warnings_of(operator.get("/experiments/trial").json()["models"])


def test_run_warns_once_however_many_rounds_there_are(tmp_path):
    (tmp_path / "events.csv").write_bytes(csv_bytes(events()))
    (tmp_path / "trial.json").write_text(json.dumps(experiment(models=[UNIFORM, GREEDY])))
    outcome = quakecenter("run", tmp_path / "trial.json", "--catalog", tmp_path / "events.csv", "--scratch")
    assert outcome.code == 0
    assert outcome.err.count("completeness") == 1
    assert f"warning: greedy: {WARNING}" in outcome.err


def test_warning_follows_the_events_that_are_ingested_later(operator):
    assert warnings_of(define(operator, UNIFORM, GREEDY)["models"]) == {}
    assert ingest(operator, events(end="2000-04-01")) == {}  # too few to judge
    found = ingest(operator, events())
    assert list(found) == ["greedy"]
    assert WARNING in found["greedy"][0]
    operator.post("/models", json=GREEDY | {"name": "late"}).raise_for_status()
    assert (
        operator.post("/experiments/trial/models", json={"name": "late"}).json()["warnings"]
        == found["greedy"]
    )


def test_only_the_models_own_learning_events_are_judged(operator):
    recent = {
        "name": "recent",
        "family": "uniform",
        "parameters": {"mc": 4.0, "b": 1, "learn_from": "2004-01-01"},
    }
    define(operator, UNIFORM, recent)
    catalog = events()
    early = catalog.time < np.datetime64("2004-01-01")
    assert list(ingest(operator, edited(catalog, magnitude=(catalog.magnitude + early).round(1)))) == [
        "uniform"
    ]
    elsewhere = edited(
        catalog, magnitude=(catalog.magnitude + early).round(1), longitude=catalog.longitude + 5 * early
    )
    assert ingest(operator, elsewhere) == {}


def test_catalog_that_worsens_is_noticed_once_a_round_learns_from_that_time(center, operator):
    define(operator, UNIFORM, start="2001-01-01T00:00:00Z", round="5-year", rounds=2)
    catalog = events()
    late = catalog.time >= np.datetime64("2001-01-01")
    assert ingest(operator, edited(catalog, magnitude=(catalog.magnitude + late).round(1))) == {}
    Runner(center).drain()
    assert "Mc = 5" in warnings_of(operator.get("/experiments/trial/models").json()["items"])["uniform"][0]
