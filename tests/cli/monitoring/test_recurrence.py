"""`monitor recurrence`."""

from tests.cli.monitoring.cases import monitor, run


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
