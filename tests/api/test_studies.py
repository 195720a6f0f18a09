import pytest

from quakecenter.center.work.runner import Runner
from quakecenter.seismology import Coverage, Extent
from quakecenter.studies.registry import make_study
from tests.support.small_center import assert_problem, events, post_experiment

SWEEP = {
    "longitude": [10, 11],
    "latitude": [40, 41],
    "depth_km": [0, 20],
    "mc": 4,
    "learn_from": "2000-01-01",
}
SWEEP |= {
    "cell_degrees": [0.25],
    "layer_km": "5,10",
    "radius_km": [10, 20],
    "start": "2005-01-01",
    "rounds": 2,
}
REQUEST = {"study": "resolution", "catalog": "local", "parameters": SWEEP}


@pytest.mark.both_databases
def test_a_study_runs_as_a_job_and_gives_what_the_command_does(center, operator, connect, reader):
    post_experiment(operator, rounds=1)
    modeller = connect("ann")
    first, again = (modeller.post("/studies", json=REQUEST) for _ in range(2))
    assert (first.status_code, again.status_code, again.json()["state"]) == (201, 200, "queued")
    assert_problem(reader.get("/studies/1/report"), 409, "queued")
    hopeless = modeller.post("/studies", json=REQUEST | {"parameters": SWEEP | {"mc": 8.9}}).json()
    modeller.post("/studies", json=REQUEST | {"parameters": SWEEP | {"b": 1}}).raise_for_status()
    assert_problem(
        modeller.post("/studies", json=REQUEST | {"parameters": SWEEP | {"b": 1.1}}), 429, "3 studies"
    )
    assert_problem(modeller.post("/studies", json=REQUEST | {"study": "pie"}), 422, "unknown study")
    assert_problem(modeller.post("/studies", json=REQUEST | {"parameters": {"radius": 1}}), 422, "radius")
    Runner(center).drain()

    stored = events().with_coverage(center_coverage(reader))
    assert (
        reader.get("/studies/1").json()["result"]["rows"]
        == make_study("resolution", SWEEP).run(stored)["rows"]
    )
    assert "Plotly" in reader.get("/studies/1/report").text
    assert "no learning events" in reader.get(f"/studies/{hopeless['id']}").json()["error"]
    listed = reader.get("/studies").json()["items"]
    assert [(study["state"], study["result"]) for study in listed] == [
        ("done", None),
        ("failed", None),
        ("done", None),
    ]


def center_coverage(reader):
    return Coverage(tuple(map(Extent.model_validate, reader.get("/catalogs/local").json()["coverage"])))


def test_summary_shares_and_completeness_over_rest(center, operator, reader):
    post_experiment(operator, rounds=4)
    assert reader.get("/experiments/trial/summary").json()["pairs"] == []
    Runner(center).drain()
    gain = reader.get("/experiments/trial/leaderboard", params={"first_round": 2}).json()["items"][0]
    (pair,) = reader.get("/experiments/trial/summary", params={"first_round": 2}).json()["pairs"]
    shares = reader.get(
        "/experiments/trial/models/ri/attribution", params={"first_round": 2, "events": 3}
    ).json()
    assert pair["information_gain"] == gain["information_gain"] == pytest.approx(shares["information_gain"])
    assert len(shares["events"]) == 3
    assert_problem(reader.get("/experiments/trial/models/ri/attribution?against=nobody"), 404, "nobody")
    (found,) = reader.get("/catalogs/local/completeness").json()["catalogs"]
    assert (found["events"], found["mc"]) == (len(events()), pytest.approx(4.0, abs=0.11))
