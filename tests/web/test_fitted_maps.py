"""A `hist-etas` model in a center: fitted once, stored, and mapped."""

import re

import pytest
from fastapi.testclient import TestClient

from quakecenter.server import create_app
from tests.support.small_center import UNIFORM, events, run_experiment


def test_model_page_maps_the_background_of_the_stored_fit(second_center):
    parameters = {"mc": 4.0, "nodes": 12, "exponents_vary": False}
    models = [UNIFORM, {"name": "hist", "family": "hist-etas", "parameters": parameters}]
    run_experiment(second_center, models=models, rounds=2, tests=["N"])
    page = TestClient(create_app(second_center)).get("/experiments/trial/models/hist").text
    # The small world has no aftershocks, so nearly all of its events are background.
    yearly = float(re.search(r"Its background is ([\d.]+) events a year", page)[1])
    assert yearly == pytest.approx(len(events(end="2005-01-01")) / 5, rel=0.1)
    assert "The latest 1 of 1 fit" in page
    assert "The background rate of M ≥ mc, at 10 to 20 km." in page
    assert "The productivity, at" not in page
