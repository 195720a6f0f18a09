"""Real files, against the standard library's reading of them."""

import csv
from datetime import datetime, timedelta

import pytest

from quakecenter.formats import CatalogOptions, read_catalog_file
from tests.support.shared import shared_file


def rows_of(name):
    with shared_file(f"data/{name}").open() as file:
        return list(csv.DictReader(file))


def events_of(catalog):
    fields = (catalog.time, catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude)
    return sorted(zip(*(field.tolist() for field in fields), strict=True))


def iso(text):
    return datetime.fromisoformat(text.removesuffix("Z"))


@pytest.mark.parametrize(
    ("name", "depth", "magnitude"),
    [
        ("jma-felt-1919-2015.csv", "depth_km", "magnitude"),
        ("jma-m25-shallow-2000-2013.csv", "depth_km", "magnitude"),
        ("jma-miyagi-2003.csv", "depth_km", "magnitude"),
        ("formats/comcat.csv", "depth", "mag"),
    ],
)
def test_file_with_iso_times_is_read_whole(name, depth, magnitude):
    rows, catalog = rows_of(name), read_catalog_file(shared_file(f"data/{name}")).catalog
    keys = ("longitude", "latitude", depth, magnitude)
    assert events_of(catalog) == sorted((iso(r["time"]), *(float(r[k]) for k in keys)) for r in rows)
    assert set(catalog.ids) == {row["id"] for row in rows}


def test_japan_time_and_negative_depths_are_converted():
    name = "jma-m45-1926-2007.csv"
    reading = read_catalog_file(shared_file(f"data/{name}"), CatalogOptions(timezone="+09:00"))
    assert events_of(reading.catalog) == sorted(
        (
            iso(f"{r['date']} {r['time']}") - timedelta(hours=9),
            *(float(r["long"]), float(r["lat"]), -float(r["depth"]), float(r["mag"])),
        )
        for r in rows_of(name)
    )
    assert reading.report.depths_negated
    assert not reading.report.has_ids


def test_month_first_dates_are_settled_and_explosions_left_out():
    def time_of(row):
        if "T" in row["Date"]:
            return iso(row["Date"])
        month, day, year = map(int, row["Date"].split("/"))
        return iso(f"{year}-{month:02}-{day:02} {row['Time'].zfill(8)}")

    name = "usgs-global-m55-1965-2016.csv"
    reading = read_catalog_file(shared_file(f"data/{name}"))
    keys = ("Longitude", "Latitude", "Depth", "Magnitude")
    quakes = [row for row in rows_of(name) if row["Type"] == "Earthquake"]
    assert events_of(reading.catalog) == sorted((time_of(r), *(float(r[k]) for k in keys)) for r in quakes)
    assert [(x.reason, x.count) for x in reading.report.left_out] == [("not an earthquake", 180)]
