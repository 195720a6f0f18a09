"""Daily rounds in Kanto on the real felt catalog, with a grid and models so small that years take minutes."""

from datetime import datetime, timedelta

from quakecenter.center.catalogs.ingest import Delivery, ingest
from quakecenter.center.core import Center
from quakecenter.center.local.run import set_up
from quakecenter.center.work.runner import Runner
from quakecenter.experiment.definition import ExperimentDefinition
from quakecenter.seismology.catalogs.coverage_statement import IngestOptions
from quakecenter.seismology.times import parse_time
from tests.support.shared import felt_catalog
from tests.support.small_center import Clock

NAME = "small-kanto"
START = parse_time("2005-01-01T00:00:00+09:00")
_LEARNING = {"mc": 4.0, "b": 0.9, "learn_from": "2000-01-01"}
_DEFINITION = {
    "name": NAME,
    "catalog": "jma",
    "region": {
        "longitude": [138.5, 141.5],
        "latitude": [34.5, 37],
        "depth_km": [0, 100],
        "cell_degrees": 0.5,
    },
    "round": "1-day",
    "start": START,
    "tests": ["N"],
    "models": [
        {"name": "uniform", "family": "uniform", "parameters": _LEARNING},
        {"name": "cell", "family": "ri", "parameters": _LEARNING | {"kernel": "cell"}},
        {"name": "moore", "family": "ri", "parameters": _LEARNING | {"kernel": "moore"}},
        {
            "name": "recent",
            "family": "ri",
            "parameters": _LEARNING | {"kernel": "cell", "learn_from": "2004-01-01"},
        },
    ],
}


def felt_events(until: datetime) -> Delivery:
    since = parse_time("2000-01-01")
    stated = IngestOptions(complete_from=since, complete_until=until)
    return Delivery("jma", felt_catalog().between(since, until), stated, True, {})


def start(center: Center, clock: Clock, rounds: int | None = None) -> None:
    clock.time = START - timedelta(days=1)
    set_up(
        center, ExperimentDefinition.parse(_DEFINITION | {"rounds": rounds}, NAME), felt_events(clock.time)
    )
    Runner(center)  # puts the models' code on record before the first round, so the forecasts are prospective


def run_until(center: Center, clock: Clock, rounds: int) -> None:
    clock.time = START + timedelta(days=rounds, hours=1)
    ingest(center, felt_events(clock.time))
    Runner(center).drain()
