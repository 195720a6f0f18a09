"""One test for each kind of fault that users of other CSEP tools have reported."""

import subprocess
import sys

import numpy as np
import pytest

from quakecenter import evaluation
from quakecenter.errors import InputError, OutageError
from quakecenter.formats import read_catalog, read_catalog_file, read_forecast, write_catalog, write_forecast
from quakecenter.formats.forecasts.files import read_catalog_forecast
from quakecenter.outside.fdsn.fetching import fetch_events
from quakecenter.outside.fdsn.query import FdsnQuery
from quakecenter.seismology import (
    Catalog,
    DenseForecast,
    MagnitudeBins,
    RegionDefinition,
    Window,
    builtin_region,
)
from quakecenter.seismology.magnitudes.b_value import estimate_b_value
from tests.support.deployment import environment
from tests.support.fdsn_server import FdsnServer
from tests.support.small_center import events

WINDOW = Window("2000-01-01", "2001-01-01")
PAIR = RegionDefinition(longitude=(0, 2), latitude=(0, 1), cell_degrees=1).build()
TWO_BINS = MagnitudeBins.from_threshold(8.9)
HEADER = "id,time,longitude,latitude,depth_km,magnitude\n"


def catalog_of(longitude, latitude=0.5, magnitude=8.9):
    longitude, latitude, magnitude = np.broadcast_arrays(np.atleast_1d(longitude), latitude, magnitude)
    time = np.datetime64("2000-06-01") + np.arange(len(longitude)).astype("timedelta64[s]")
    return Catalog.from_arrays(
        time=time, longitude=longitude, latitude=latitude, depth_km=np.ones(len(time)), magnitude=magnitude
    )


def on_pair(rates, mask=None):
    return DenseForecast(PAIR, TWO_BINS, np.array(rates, dtype=float), mask and np.array(mask))


def targets(*arguments, **options):
    return evaluation.select_targets(catalog_of(*arguments, **options), PAIR, TWO_BINS, WINDOW)


def written(tmp_path, text):
    (tmp_path / "file.csv").write_text(text)
    return tmp_path / "file.csv"


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_events_on_cell_and_magnitude_edges_fall_above_them(dtype):
    longitude, magnitude = (
        np.array([f"{a + b * i:.2f}" for i in range(50)], dtype) for a, b in ((138.5, 0.05), (3.95, 0.1))
    )
    catalog = catalog_of(longitude, dtype("35.7"), magnitude)
    assert list(catalog.cells_in(builtin_region("kanto"))) == [50 * i + 24 for i in range(50)]
    assert list(MagnitudeBins.from_threshold(4).locate(catalog.magnitude)) == list(range(50))


def test_edges_built_by_repeated_addition_are_the_same_grid(tmp_path):
    edges = np.cumsum([-125.4] + [0.1] * 300).tolist()
    lines = "".join(f"{edges[i]!r} {edges[i + 1]!r} 40 40.1 0 700 4.95 10 1 1\n" for i in range(300))
    region = RegionDefinition(longitude=(-125.4, -95.4), latitude=(40, 40.1), cell_degrees=0.1).build()
    assert edges[-1] != -95.4
    assert read_forecast(written(tmp_path, lines)).region == region


def test_global_grid_ends_at_180_and_holds_each_longitude_once():
    region = RegionDefinition(longitude=(-180, 180), latitude=(0, 0.1), cell_degrees=0.1).build()
    assert (region.cells, region.east) == (3600, 180)
    assert list(region.locate_column([179.99, 180, -180, 360], [0] * 4)) == [3599, 0, 0, 1800]


def test_extent_across_the_antimeridian_is_the_short_way_round(tmp_path):
    region = RegionDefinition(longitude=(179, -179), latitude=(0, 1), cell_degrees=1).build()
    write_forecast(DenseForecast(region, TWO_BINS, np.array([[1.0, 2], [3, 4]])), tmp_path / "f.dat")
    back = read_forecast(tmp_path / "f.dat")
    assert list(catalog_of([179.5, -179.5, 180.5, 0]).cells_in(back.region)) == [0, 1, 1, -1]
    assert list(back.cell_rates) == [3, 7]


def test_model_cannot_gain_by_a_bin_of_rate_zero():
    bold, seen = on_pair([[2, 0], [0, 0]]), targets([0.5, 0.5, 1.5])
    assert evaluation.evaluate(bold, seen, simulations=50).tests["L"].passed is False
    assert evaluation.compare(bold, on_pair([[1, 1], [1, 1]]), seen).information_gain == -np.inf


def test_t_test_with_one_event_is_undefined_and_not_nan():
    document = evaluation.compare(
        on_pair([[2, 1], [1, 1]]), on_pair([[1, 1], [1, 2]]), targets(0.5)
    ).document()
    assert (document["t"], document["interval"], document["information_gain"]) == (
        None,
        None,
        pytest.approx(np.log(2)),
    )
    assert "one event" in document["reason"]


def test_cl_test_does_not_rescale_the_rates():
    result = evaluation.conditional_likelihood_test(
        on_pair([[20, 1], [5, 1]]), targets([0.5, 1.5]), simulations=50
    )
    assert result.statistic == pytest.approx(np.log(20 * 5) - 27)


def test_mask_of_a_single_bin_drops_just_its_rate_and_its_events(tmp_path):
    write_forecast(on_pair([[1, 2], [4, 8]], [[True, False], [True, True]]), tmp_path / "f.dat")
    result = evaluation.evaluate(
        read_forecast(tmp_path / "f.dat"), targets(0.5, magnitude=[8.9, 9.0]), tests=["N"]
    )
    assert (result.observed, result.expected) == (1, 13)


def test_empty_simulated_catalogs_count(tmp_path):
    path = written(tmp_path, "0.5,0.5,8.9,2000-06-01T00:00:00.0,1,1,a\n,,,,,4,\n")
    assert read_catalog_forecast(path).gridded(PAIR, TWO_BINS).total == pytest.approx(1 / 5)


def test_dates_before_1970_and_1700_survive(tmp_path):
    text = (
        HEADER
        + "a,1498-09-20T08:00:00.250Z,138.0,34.0,10.0,8.3\nb,1969-12-31T23:59:59.999Z,140.0,35.0,10.0,5.0\n"
    )
    catalog = read_catalog(written(tmp_path, text))
    write_catalog(catalog, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == text
    assert list(catalog.during(Window("1400-01-01", "1969-12-31T23:59:59.999")).ids) == ["a"]


def test_hosts_time_zone_does_not_move_a_cutoff(tmp_path):
    path = written(tmp_path, HEADER + "a,2000-12-31T20:00:00,0,0,1,5\nb,2001-01-01T04:00:00,0,0,1,5\n")
    script = (
        "import sys, datetime; from quakecenter.formats import read_catalog\n"
        "print(*read_catalog(sys.argv[1]).between(None, datetime.datetime(2001, 1, 1)).ids)"
    )
    for zone in ("JST-9", "PST8"):
        done = subprocess.run(
            [sys.executable, "-c", script, path], env=environment() | {"TZ": zone}, capture_output=True
        )
        assert done.stdout.split() == [b"a"]


def test_repeated_events_count_once_and_are_reported(tmp_path):
    reading = read_catalog_file(written(tmp_path, HEADER + "a,2000-06-01T00:00:00Z,0,0,1,5\n" * 2))
    assert len(reading.catalog) == 1
    assert reading.report.document()["left_out"][0]["lines"] == [3]


def test_magnitudes_are_not_rounded_twice(tmp_path):
    catalog = read_catalog(
        written(tmp_path, HEADER + "a,2000-06-01T00:00:00Z,0,0,1,3.949\nb,2000-06-02T00:00:00Z,0,0,1,4.049\n")
    )
    write_catalog(catalog, tmp_path / "out.csv")
    assert list(MagnitudeBins.from_threshold(4).locate(read_catalog(tmp_path / "out.csv").magnitude)) == [
        -1,
        0,
    ]


def test_b_value_is_right_for_rounded_and_unrounded_magnitudes():
    magnitudes = 2.95 + np.random.default_rng(0).exponential(1 / np.log(10), 200_000)
    assert [estimate_b_value(m, 3.0) for m in (magnitudes, magnitudes.round(1))] == pytest.approx(
        [1, 1], abs=0.007
    )


def test_no_data_is_not_an_outage_and_an_outage_is_not_no_data():
    with FdsnServer(events(end="2001-01-01")) as server:

        def fetch():
            return fetch_events(
                FdsnQuery(url=server.url), Window("2005-01-01", "2005-02-01"), sleep=lambda seconds: None
            )

        assert len(fetch().catalog) == 0
        for status, error in ((503, OutageError), (404, InputError)):
            server.fail_with = status
            with pytest.raises(error):
                fetch()
