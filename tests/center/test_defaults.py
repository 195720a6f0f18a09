"""What a definition leaves out or gives loosely, and what stays as it was registered."""

from datetime import timedelta

import pytest

from quakecenter.center.definitions import ExperimentDefinition
from quakecenter.center.forecast_reports import Slot, get_forecast
from quakecenter.center.ingest import ingest
from quakecenter.center.local_run import _notify_latest, run_due
from quakecenter.center.proof.verification import verify_database
from quakecenter.feedback import collect_notices
from quakecenter.seismology.magnitudes import Centre
from quakecenter.seismology.times import parse_time
from tests.support.small_center import UNIFORM, delivery, experiment, run_experiment

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
QUICK = {"tests": ["N"], "models": [UNIFORM]}


@pytest.mark.parametrize(
    ("length", "minutes"), [("2-minute", 1), ("1-hour", 5), ("1-day", 30), ("1-week", 210), ("1-year", 1440)]
)
def test_lead_suits_the_round(length, minutes):
    definition = ExperimentDefinition.parse(experiment(round=length), "test")
    assert definition.registered_at(parse_time("2004-01-01")).lead(1) == timedelta(minutes=minutes)
    assert definition.registered_at(parse_time("2020-01-01")).lead(1) == timedelta()


@on_sqlite
def test_rounds_to_come_are_real_time_and_past_ones_keep_their_cutoffs(center, clock):
    clock.set("2005-01-02T12:00")
    run_experiment(center, delivery(end="2005-01-02T12:00"), round="1-day", **QUICK)
    clock.set("2005-01-02T23:30")
    ingest(center, delivery(end="2005-01-02T23:30"))
    run_due(center, "trial")
    clock.set("2005-01-03")
    report = run_experiment(center, delivery(end="2005-01-03"), round="1-day", **QUICK)
    seals = [each.forecasts["uniform"] for each in report.rounds]
    assert [(seal.kind, seal.provenance["cutoff"]) for seal in seals] == [
        ("retrospective", "2005-01-01T00:00:00Z"),
        ("retrospective", "2005-01-02T00:00:00Z"),
        ("real-time", "2005-01-02T23:30:00Z"),
    ]
    assert verify_database(center, recompute=True).ok


@on_sqlite
@pytest.mark.parametrize(("registered", "edge"), [(4.95, 4.95), (Centre(4.95), 4.9)])
def test_half_way_threshold_is_an_edge_unless_it_was_registered_as_a_centre(center, registered, edge):
    run_experiment(center, min_magnitude=registered, rounds=1, **QUICK)
    with collect_notices() as notices:
        run_experiment(center, min_magnitude=4.95, rounds=1, **QUICK)
    assert get_forecast(center, Slot("trial", 1, "uniform"))[1].magnitudes.edges[0] == edge
    assert any("keeps it" in notice for notice in notices) == (edge == 4.9)
    assert verify_database(center, recompute=True).ok


def test_run_gives_only_the_latest_of_notices_that_differ_in_their_digits():
    given = [("m1", 1, "b = 0.95 from 980"), ("m1", 2, "b = 1 from 1,020"), ("m2", 2, "b = 0.9 from 70")]
    with collect_notices() as notices:
        _notify_latest([*given, ("m1", 1, "no depths"), ("m1", 2, "no depths"), ("", 2, "3 lack a depth")])
    assert notices == [
        "m1: b = 1 from 1,020 (the latest of 2 rounds with such a notice)",
        "m2: b = 0.9 from 70",
        "m1: no depths",
        "round 2: 3 lack a depth",
    ]
