import importlib.util
import random
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from quakecenter.errors import InputError
from quakecenter.formats import source
from quakecenter.formats.forecasts.files import (
    forecast_format,
    read_catalog_forecast,
    read_forecast,
    write_catalog_forecast,
)
from quakecenter.seismology import Catalog, MagnitudeBins, Window
from quakecenter.seismology.forecasts.catalog_forecast import EVENT_FIELDS, CatalogForecast
from tests.formats.forecasts.test_csep_ascii import box
from tests.formats.test_damaged_files import damaged

GRID = box((179, 181), (0, 1), 1), MagnitudeBins.from_threshold(8.9)
HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"
ROWS = "179.5,0.5,8.9,2020-03-01T00:00:00.5,5,1,a\n-179.5,0.5,9.0,2021-03-01T00:00:00,5,1,\n,,,,,3,\n"
IDS = ["=1+1", "@a", "-2", "+3", "'x", 'a,"b";=c', ""]


def simulated(counts, seed=0):
    rng = np.random.default_rng(seed)
    return CatalogForecast.from_catalogs(
        [
            Catalog.from_arrays(
                time=rng.integers(-(10**16), 10**15, n).astype("datetime64[us]"),
                longitude=rng.uniform(179, 181, n),
                latitude=rng.random(n),
                depth_km=np.where(rng.random(n) < 0.2, np.nan, rng.uniform(-2, 10, n)),
                magnitude=rng.uniform(2, 9, n),
                ids=rng.choice(IDS, n).tolist(),
            )
            for n in counts
        ]
    )


def counts_by_pycsep(path, most=None):
    catalogs = pytest.importorskip("csep.core.catalogs")
    return [
        catalog.event_count for catalog in islice(catalogs.CSEPCatalog.load_ascii_catalogs(str(path)), most)
    ]


def assert_same(read, written):
    assert read.catalog_count == written.catalog_count
    for name in ("catalog_numbers", *EVENT_FIELDS):
        np.testing.assert_array_equal(getattr(read, name), getattr(written, name))


@pytest.mark.parametrize("counts", [[3], [0], [0, 0, 0], [0, 0, 4, 0, 1], [40, 0, 25, 0, 0]], ids=str)
def test_catalogs_round_trip_with_the_empty_ones_and_pycsep_counts_the_same(tmp_path, monkeypatch, counts):
    monkeypatch.setattr(source, "BLOCK_BYTES", 700)
    forecast, path = simulated(counts), tmp_path / "f.csv"
    write_catalog_forecast(forecast, path)
    assert forecast_format(path) == "catalogs"
    assert_same(read_catalog_forecast(path), forecast)
    assert forecast.event_counts.tolist() == counts_by_pycsep(path) == counts


def test_ids_cannot_become_formulas(tmp_path):
    write_catalog_forecast(simulated([50]), tmp_path / "f.csv")
    ids = {line.split(",", 6)[6] for line in (tmp_path / "f.csv").read_text().splitlines()[1:]}
    assert ids == {"'=1+1", "'@a", "'-2", "'+3", "''x", '"a,""b"";=c"', ""}
    with pytest.raises(InputError, match="control character"):
        write_catalog_forecast(replace(simulated([1]), ids=["a\n=1"]), tmp_path / "f.csv")


def test_ids_that_pycsep_cannot_hold_are_kept_with_a_notice(tmp_path, notices):
    write_catalog_forecast(replace(simulated([1]), ids=["地震"]), tmp_path / "f.csv")
    assert "not ASCII" in notices[0]
    assert read_catalog_forecast(tmp_path / "f.csv").ids.tolist() == ["地震"]


def test_pycseps_ucerf3_forecast_has_the_events_that_pycsep_finds():
    wheel = Path(importlib.util.find_spec("csep").origin).parent
    path = wheel / "artifacts/ExampleForecasts/CatalogForecasts/ucerf3-landers_1992-06-28T11-57-34-14.csv"
    forecast = read_catalog_forecast(path)
    assert forecast.catalog_count == 10_000
    assert forecast.event_counts[:300].tolist() == counts_by_pycsep(path, 300)
    numbers = pl.read_csv(path).drop_nulls("lon")["catalog_id"]
    assert forecast.event_counts.tolist() == np.bincount(numbers, minlength=10_000).tolist()
    assert (forecast.longitude[0], str(forecast.time[0])) == (-124.56793, "1992-07-10T19:10:07.057000")


def test_grid_gets_the_mean_count_within_the_window(saved, notices):
    path, window = saved(ROWS), Window("2020-01-01", "2021-01-01")
    assert read_forecast(path, grid=GRID).rates.tolist() == [[0.25, 0], [0, 0.25]]
    assert not any("dropped" in notice for notice in notices)
    assert read_forecast(path, grid=GRID, window=window).rates.tolist() == [[0.25, 0], [0, 0]]
    assert any("1 outside the window" in notice for notice in notices)
    assert read_catalog_forecast(path).gridded(*GRID, window).rates.tolist() == [[0.25, 0], [0, 0]]


def test_without_a_grid_the_error_names_the_options(saved):
    with pytest.raises(InputError, match="--region and --min-magnitude"):
        read_forecast(saved(HEADER + ROWS))


@pytest.mark.parametrize(
    "text",
    [
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        (HEADER.upper() + ROWS).replace(",", "\t").replace("\n", "\r\n"),
        f"ETAS runs\n\n{HEADER}{ROWS}\nEnd of file,,,,,,\n",
        ROWS.replace("2020-03-01T", "1 Mar 2020 "),
        "# ETAS runs\n" + ROWS.replace("-179.5", "180.5"),
    ],
)
def test_untidy_file_gives_the_clean_catalogs(saved, text):
    assert_same(read_catalog_forecast(saved(text)), read_catalog_forecast(saved(ROWS)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,mag,time,depth,run,event\n" + ROWS, "line 1: not a catalog forecast"),
        (HEADER.replace("depth", "depth_m") + ROWS, "line 1: the column 'depth_m' may not be in km"),
        (HEADER.replace("time_string", "Time (JST)") + ROWS, "may not be in UTC"),
        (ROWS.replace("2020-03-01T00:00:00.5", "0.5"), "line 1: looks like a row"),
        (HEADER + ROWS + HEADER + ROWS, "line 5: catalog_id"),
    ],
)
def test_doubtful_file_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_catalog_forecast(saved(text))


@pytest.mark.parametrize("read", [read_catalog_forecast, lambda path: read_forecast(path, grid=GRID)])
def test_damaged_file_gives_our_own_error(saved, read):
    rng, messages = random.Random(0), []
    for _ in range(40):
        try:
            read(saved(damaged((HEADER + ROWS).encode(), rng)))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 16
    assert all("input.txt" in message and "\n" not in message for message in messages)


def test_forecast_without_catalogs_or_with_stray_events_is_refused():
    with pytest.raises(InputError, match="at least one catalog"):
        CatalogForecast.from_catalogs([])
    with pytest.raises(InputError, match="event 2 is in none of the catalogs"):
        replace(simulated([1, 1]), catalog_count=1)
