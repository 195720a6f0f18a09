import gzip
import hashlib
import json

import numpy as np
import pytest

from quakecenter import evaluation
from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.entries import uploads
from quakecenter.center.proof.verification import verify_database
from quakecenter.center.work.planner import plan
from quakecenter.center.work.runner import Runner
from quakecenter.formats.forecasts.files import forecast_chunks
from quakecenter.seismology import FactorisedForecast, Window
from tests.support.small_center import (
    REGION,
    RI,
    assert_problem,
    dat_bytes,
    delivery,
    enter_upload,
    events,
    every_item,
    own_forecast,
    post_experiment,
    row_counts,
)

FIRST = "/experiments/trial/rounds/1/forecasts/mine"
STANDING = "/experiments/trial/forecasts/mine"


@pytest.fixture
def owner(request, connect, clock):
    """A modeller who has entered `mine`, a month before the first round."""
    clock.set("2004-12-01")
    post_experiment(request.getfixturevalue("operator"), end="2004-12-01")
    modeller = connect("owner")
    enter_upload(modeller)
    return modeller


@pytest.fixture
def finish(center, clock, reader):
    """Move past the last round and score everything. Returns each round's result of `mine`."""

    def finish():
        clock.set("2007-01-01")
        ingest(center, delivery())
        Runner(center).drain()
        return [r["results"].get("mine") for r in every_item(reader, "/experiments/trial/rounds")]

    return finish


def standings(reader, query=""):
    return {row["model"]: row for row in reader.get(f"/experiments/trial/leaderboard{query}").json()["items"]}


def test_grid_too_large_to_list_takes_a_factorised_upload(owner, finish, monkeypatch):
    dense, text = own_forecast(), dat_bytes()
    shares = dense.cell_rates / dense.total, dense.magnitude_rates / dense.total
    forecast = FactorisedForecast(dense.region, dense.magnitudes, dense.total, *shares)
    monkeypatch.setattr("quakecenter.seismology.forecasts.forecast.MAX_DENSE_BINS", 1)
    enter_upload(owner, "other")
    assert "over the limit" in owner.put(FIRST, content=text).json()["detail"]
    assert owner.put(FIRST, content=b"".join(forecast_chunks(forecast, "npz"))).status_code == 201
    assert finish()[0]["expected"] == forecast.total
    assert "choose the format npz" in owner.get(FIRST).json()["detail"]
    assert owner.get(FIRST, params={"format": "npz"}).is_success


def test_upload_is_sealed_with_a_receipt_and_scored_as_the_file_would_be(owner, reader, finish):
    answer = owner.put(FIRST, content=gzip.compress(dat_bytes()))
    receipt = answer.json()
    assert (answer.status_code, receipt["kind"], receipt["version"]) == (201, "real-time", 1)
    assert (
        hashlib.sha256(receipt["entry"]["body"].encode()).hexdigest()
        == reader.get("/ledger/head").json()["hash"]
    )
    assert json.loads(receipt["entry"]["body"])["content"]["manifest"] == receipt["sha256"]

    forecast, results = own_forecast(), finish()
    targets = evaluation.select_targets(
        events(), forecast.region, forecast.magnitudes, Window("2005-01-01", "2005-02-01")
    )
    assert results[0]["log_likelihood"] == evaluation.evaluate(forecast, targets).log_likelihood
    assert results[1:] == [None, None]
    row = standings(reader)["mine"]
    assert (row["missed"], row["rounds"], row["kinds"], row["rank"] is None) == (2, 3, ["real-time"], False)


@pytest.mark.both_databases
def test_upload_can_be_replaced_until_the_start_and_every_version_stays(center, owner, clock, finish):
    assert [owner.put(FIRST, content=dat_bytes(total)).status_code for total in (5, 6, 6, 5)] == [
        201,
        201,
        200,
        201,
    ]
    clock.set("2004-12-31T23:59:59.999999")
    last = owner.put(FIRST, content=dat_bytes(7)).json()
    clock.set("2005-01-01")
    counts = row_counts(center.database)
    late = owner.put(FIRST, content=dat_bytes(8))
    assert_problem(late, 409, "round 1 started at 2005-01-01T00:00:00Z")
    assert "--retrospective (API: retrospective=true)" in late.text
    assert owner.put(FIRST, content=dat_bytes(7)).json() == last  # a retry whose first answer was lost
    assert row_counts(center.database) == counts
    assert [(v["version"], v["current"]) for v in every_item(owner, f"{FIRST}/versions")][2:] == [
        (3, False),
        (4, True),
    ]
    assert owner.get(f"{FIRST}?version=2").content == dat_bytes(6)
    assert finish()[0]["expected"] == pytest.approx(7)


def test_deadline_is_read_after_the_file_has_been_checked(owner, clock, monkeypatch):
    read = uploads.read_forecast

    def slow(*arguments, **options):
        clock.set("2005-01-01")
        return read(*arguments, **options)

    monkeypatch.setattr(uploads, "read_forecast", slow)
    assert owner.put(FIRST, content=dat_bytes()).status_code == 409


def test_closed_round_stays_closed_if_the_clock_is_set_back(center, owner, clock):
    clock.set("2005-01-02")
    plan(center)
    clock.set("2004-12-30")
    assert owner.put(FIRST, content=dat_bytes()).status_code == 409


@pytest.mark.both_databases
def test_small_step_back_of_the_clock_leaves_the_ledger_in_order(center, owner, clock):
    clock.advance(seconds=-5)
    assert owner.put(FIRST, content=dat_bytes()).json()["sealed_at"] == "2004-12-01T00:00:00Z"
    assert verify_database(center).failures == []


def test_retrospective_upload_never_displaces_another_and_never_mends_a_miss(owner, reader, clock, finish):
    owner.put(FIRST, content=dat_bytes(5))
    clock.set("2006-01-01")
    for number in (1, 2):
        late = owner.put(
            f"/experiments/trial/rounds/{number}/forecasts/mine?retrospective=true", content=dat_bytes(9)
        )
        assert late.json()["kind"] == "retrospective"
    results = finish()
    assert [(r["kind"], round(r["expected"])) for r in results[:2]] == [
        ("real-time", 5),
        ("retrospective", 9),
    ]
    assert standings(reader)["mine"]["missed"] == 2


def test_retrospective_uploads_are_ranked_only_on_request(center, connect, operator, reader):
    post_experiment(operator, rounds=1)
    enter_upload(owner := connect("owner"))
    owner.put(f"{FIRST}?retrospective=true", content=dat_bytes()).raise_for_status()
    Runner(center).drain()
    assert [row["rank"] for row in standings(reader).values()] == [1, 2, None]
    assert "retrospective upload" in standings(reader)["mine"]["reason"]
    assert standings(reader, "?rank_uploads=true")["mine"]["rank"] in (1, 2, 3)


def test_only_the_owner_sees_a_forecast_before_its_round_starts(connect, owner, operator, reader, clock):
    owner.put(FIRST, content=dat_bytes())
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes())
    for path in (FIRST, f"{FIRST}?version=1", STANDING):
        assert owner.get(path).content == dat_bytes()
        for other in (connect("rival"), operator, reader):
            assert_problem(other.get(path), 403, "until 2005-01-01T00:00:00Z")
    assert reader.get("/experiments/trial/rounds/1").json()["results"] == {}
    clock.set("2005-01-01")
    assert reader.get(FIRST).content == reader.get(STANDING).content == dat_bytes()
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes(6))
    assert_problem(reader.get(STANDING), 403, "until 2005-02-01")


def test_only_the_owner_uploads_and_only_to_an_upload_model(connect, owner, operator, reader):
    assert reader.put(FIRST, content=dat_bytes()).status_code == 401
    for other in (connect("rival"), operator):
        assert_problem(other.put(FIRST, content=dat_bytes()), 403, "belongs to owner")
    assert_problem(
        operator.put("/experiments/trial/rounds/1/forecasts/ri", content=dat_bytes()), 409, "computes"
    )
    for number in (0, 4):
        assert (
            owner.put(f"/experiments/trial/rounds/{number}/forecasts/mine", content=dat_bytes()).status_code
            == 404
        )
    assert_problem(
        owner.post("/models", json={"name": "mine", "family": "ri", "parameters": {"mc": 4}}),
        409,
        "never changes",
    )
    assert_problem(
        operator.post("/models", json={"name": "program", "family": "outside"}), 403, "never through the API"
    )


@pytest.mark.both_databases
def test_standing_forecast_serves_each_round_that_has_no_upload_of_its_own(center, owner, clock, finish):
    assert_problem(owner.put(STANDING, content=dat_bytes()), 422, "needs its period")
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes(365)).raise_for_status()
    owner.put(
        "/experiments/trial/rounds/2/forecasts/mine?period=2-month", content=dat_bytes(59 * 3)
    ).raise_for_status()
    clock.set("2005-01-15")  # round 1 has begun, though no planner has seen it yet
    owner.put(f"{FIRST}?retrospective=true", content=dat_bytes(1)).raise_for_status()
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes(730)).raise_for_status()
    blobs = row_counts(center.database)["blob_chunks"]
    plan(center)
    assert row_counts(center.database)["blob_chunks"] == blobs + 1  # a manifest, and no rates
    assert [(r["kind"], round(r["expected"], 6)) for r in finish()] == [
        ("real-time", n) for n in (31, 28 * 3, 62)
    ]


def test_standing_forecast_reaches_back_only_when_marked_retrospective(owner, clock, finish):
    clock.set("2005-02-15")
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes()).raise_for_status()
    assert [r and r["kind"] for r in finish()] == [None, None, "real-time"]
    assert owner.put(f"{STANDING}?period=1-year", content=dat_bytes(6)).status_code == 409
    owner.put(f"{STANDING}?period=1-year&retrospective=true", content=dat_bytes(6)).raise_for_status()
    assert [r["kind"] for r in finish()] == ["retrospective", "retrospective", "real-time"]


def with_field(line, column, value):
    fields = line.split()
    return b"\t".join([*fields[:column], value, *fields[column + 1 :]]) + b"\n"


def test_file_that_is_off_the_grid_is_refused_with_its_lines(center, owner):
    lines, counts = dat_bytes().splitlines(keepends=True), row_counts(center.database)

    def changed(column, value):
        return [*lines[:6], with_field(lines[6], column, value), *lines[7:]]

    for content, cause in [
        (lines[:6] + lines[7:], "line 6: 1 of 1,632 bins are missing"),
        (lines[:-102], "102 of 1,632 bins are missing; the first is at longitude 10.75, latitude 40.75"),
        ([*lines, lines[3]], "line 1633: repeats the bin of line 4"),
        (
            [*lines, with_field(with_field(lines[0], 0, b"11"), 1, b"11.25")],
            "line 1633: an extra bin: longitude 11 to 11.25",
        ),
        (changed(6, b"4.5"), "line 7: an extra bin: magnitude 4.5"),
        (changed(8, b"-1"), "line 7: rate -1"),
        (changed(8, b"nan"), "line 7"),
        (changed(8, b"inf"), "line 7"),
        (changed(9, b"0"), "line 7: the bin is masked"),
        ([dat_bytes(region=REGION | {"layer_km": None})], "line 1: an extra bin: depth 0 to 20"),
        ([b"<html>"], "the uploaded file"),
        ([gzip.compress(b"# nothing\n" * 14_000_000, 1)], "over the limit"),
    ]:
        assert_problem(owner.put(FIRST, content=b"".join(content)), 422, cause)
    assert row_counts(center.database) == counts


def test_untidy_file_is_the_same_forecast(owner):
    lines = dat_bytes().splitlines()
    outside = with_field(with_field(with_field(lines[0], 0, b"11"), 1, b"11.25"), 9, b"0").strip()
    untidy = b"\xef\xbb\xbf# mine\r\n" + b"\r\n".join(
        b"  ".join(line.split()) for line in [outside, *reversed(lines)]
    )
    assert [owner.put(FIRST, content=body).status_code for body in (dat_bytes(), untidy)] == [201, 200]


def test_revised_round_keeps_its_old_result_readable(center, owner, reader, finish):
    owner.put(FIRST, content=dat_bytes())
    before = finish()[0]["observed"]
    ingest(center, delivery("2005-01-01", "2005-02-01", events().select(slice(0)), mode="replace"))
    Runner(center).drain()
    versions = every_item(reader, "/experiments/trial/rounds/1/results/mine")
    assert [(v["result"]["observed"], v["current"], v["forecast_version"]) for v in versions] == [
        (before, False, 1),
        (0, True, 1),
    ]


@pytest.mark.both_databases
def test_modellers_queue_is_bounded(center, connect, operator):
    center.settings = center.settings.model_copy(update={"max_queued_jobs": 5})
    post_experiment(operator)
    Runner(center).drain()
    modeller = connect("modeller")

    def enter(name):
        modeller.post("/models", json=RI | {"name": name})
        return modeller.post("/experiments/trial/models", json={"name": name})

    assert enter("first").status_code == 201
    assert_problem(enter("second"), 429, "6 queued jobs, over the limit of 5")
    Runner(center).drain()
    assert enter("second").status_code == 201


def test_filter_by_kind_leaves_the_other_kind_unranked_and_not_missed(owner, reader, finish):
    owner.put(f"{STANDING}?period=1-year", content=dat_bytes(50))
    finish()
    real_time, prospective = (standings(reader, f"?kinds={kind}") for kind in ("real-time", "prospective"))
    assert (real_time["mine"]["rank"], real_time["mine"]["rounds"], real_time["ri"]["rank"]) == (1, 3, None)
    assert (prospective["mine"]["rank"], prospective["mine"]["missed"]) == (None, 0)


def test_modellers_upload_never_becomes_the_reference_by_default(center, connect, operator):
    post_experiment(operator, models=[])
    enter_upload(connect("first"))
    assert operator.get("/experiments/trial").json()["reference"] is None
    assert verify_database(center).failures == []


def test_period_and_total_are_bounded(owner):
    assert_problem(owner.put(f"{STANDING}?period=7993-year", content=dat_bytes()), 422, "500 years")
    assert_problem(owner.put(f"{FIRST}?period=1-second", content=dat_bytes(1e99)), 422, "over the limit")


@pytest.mark.parametrize("format", ["csep-xml", "npz"])
def test_forecast_downloaded_in_any_format_uploads_as_the_same_one(owner, format):
    owner.put(FIRST, content=dat_bytes())
    assert owner.put(FIRST, content=owner.get(FIRST, params={"format": format}).content).status_code == 200
    flat = owner.get(FIRST, params={"format": format, "layers": "summed"}).content
    assert owner.put(FIRST, content=flat).status_code == 422


@pytest.mark.parametrize("format", ["floatcsep", "csep-xml", "npz"])
def test_period_of_a_file_is_applied_to_a_round_and_to_a_standing_forecast(owner, center, finish, format):
    owner.put(FIRST, content=dat_bytes(31.0))
    january = owner.get(FIRST, params={"format": format}).content
    owner.put(FIRST.replace("/1/", "/2/"), content=january).raise_for_status()
    owner.put(STANDING, content=january).raise_for_status()
    again = owner.get(STANDING, params={"format": "floatcsep"}).content
    yearly = np.loadtxt(again.splitlines(), delimiter=",", skiprows=1)[:, 6:]
    assert yearly.sum() == pytest.approx(365)
    assert [result["expected"] for result in finish()] == pytest.approx([31, 28, 31])
    assert verify_database(center, recompute=True).failures == []
