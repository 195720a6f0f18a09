"""`monitor combine`, `monitor recurrence` and `monitor aftershocks`."""

import json
from dataclasses import astuple

import pytest

from tests.support.commands import quakecenter
from tests.support.shared import shared_file


def run(*arguments):
    return astuple(quakecenter("monitor", *arguments))


def monitor(tmp_path, *arguments):
    code, out, err = run(*arguments, "--json", "--report", tmp_path / "report.html")
    assert code == 0, err
    assert (tmp_path / "report.html").stat().st_size
    return json.loads(out)


def test_combine_reads_percentages(tmp_path):
    document = monitor(tmp_path, "combine", "--baseline", "0.0027%", "0.02%", "0.003", "1%")
    assert round(document["combined"], 2) == 0.89


def test_recurrence_reads_a_catalog_as_it_does_a_list_and_takes_slip_rates(tmp_path):
    dates, catalog, slip = (
        ["1990-01-01", "1994-06-01", "2000-03-01", "2003-01-01"],
        tmp_path / "c.csv",
        tmp_path / "s.csv",
    )
    rows = [f"{date}T00:00:00Z,142,39,40,4.8" for date in dates] + ["2001-01-01T00:00:00Z,142,39,40,2.0"]
    catalog.write_text("\n".join(["time,longitude,latitude,depth_km,magnitude", *rows]))
    slip.write_text("time,value\n1989-01-01,80\n2000-01-01,160\n")
    common = "recurrence", "--at", "2004-01-01", "--window", "2-year", "--slip-rates", slip
    listed = monitor(tmp_path, *common, "--events", ",".join(dates))
    assert monitor(tmp_path, *common, "--catalog", catalog, "--min-magnitude", 4) == listed
    assert [model["clock"] for model in listed["models"]] == ["time", "time", "slip"]
    code, _, err = run(*common, "--catalog", catalog, "--complete-until", "2003-06-01")
    assert (code, "every interval up to --at" in err) == (2, True)


def test_aftershocks_of_miyagi_by_both_models(tmp_path):
    document = monitor(
        tmp_path,
        *("aftershocks", "--catalog", shared_file("data/jma-miyagi-2003.csv"), "--window", "1-day"),
        *("--start", "2003-07-25T22:27:24Z", "--end", "2003-08-13T14:32:12Z", "--magnitude", 2.5),
        *("--param", "mc=2.5", "--param", "draws=40", "--param", "max_magnitude=6"),
    )
    omori, etas = (forecast["chances"][0]["expected"] for forecast in document["forecasts"])
    assert omori == pytest.approx(95.376 / 19.24**0.974, rel=0.1)  # by the reference fit
    assert 0.7 * omori < etas < 2 * omori


@pytest.mark.parametrize(
    "arguments",
    [
        ("b-value", "--mc"),
        (
            "aftershocks",
            "--window",
            "1-day",
            "--param",
            "mc=2.5",
            "--param",
            "model=reasenberg-jones",
            "--magnitude",
        ),
    ],
)
def test_half_way_magnitude_is_the_edge_of_the_bin_above(arguments):
    catalog = "--catalog", shared_file("data/jma-miyagi-2003.csv")
    period = "--start", "2003-07-25T22:27:24Z", "--end", "2003-07-28"
    edge, centre = (run(*arguments, size, *catalog, *period, "--json") for size in (2.45, 2.5))
    assert edge == centre
    assert edge[0] == 0
