import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices
from quakecenter.formats import source
from quakecenter.outside.programs.output import read_mean_counts
from quakecenter.seismology import MagnitudeBins, builtin_region
from tests.outside.fdsn.events import YEAR, scattered

REGION, BINS = builtin_region("kanto"), MagnitudeBins.from_threshold(4)
HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"
EVENT = "140,35,4.0,2020-03-01T00:00:00,10,{},\n"


@pytest.fixture
def read(tmp_path):
    def read(text, simulations=None):
        (tmp_path / "f.csv").write_text(text)
        return read_mean_counts(
            source.Source(tmp_path / "f.csv", "f.csv", 2**30), YEAR, REGION, BINS, simulations
        )

    return read


@pytest.mark.parametrize(
    ("text", "simulations", "total"),
    [
        (EVENT.format(0) * 2, None, 2),
        (HEADER + EVENT.format(3), None, 1 / 4),
        ("\n" + EVENT.format(0) + "\n,,,,,4,", None, 1 / 5),
        (",,,,,0,\r\n" + EVENT.format(1), None, 1 / 2),
        (EVENT.format(0), 10, 1 / 10),
        (HEADER, 10, 0),
        (",,,,,2,\n", None, 0),
        ("catalog_id,lat,lon,M,time_string,depth\n1,35,140,4,2020-03-01T00:00:00,10\n", None, 1 / 2),
    ],
)
def test_empty_and_skipped_catalogs_count(read, text, simulations, total):
    assert read(text, simulations).total == total


def test_events_off_the_grid_are_dropped_with_a_notice(read):
    rows = [
        "140,35,3.95,2020-01-01T00:00:00,-1,0,",
        "140,35,5,2021-01-01T00:00:00,10,0,",
        "141.5,35,5,2020-03-01T00:00:00,10,0,",
        "140,35,5,2020-03-01T00:00:00,101,0,",
        "140,35,3.94,2020-03-01T00:00:00,10,0,",
    ]
    with collect_notices() as notices:
        assert read("\n".join(rows), 1).total == 1
    assert "1 outside the window, 2 outside the region, 1 below the lowest magnitude" in notices[0]


def test_rates_are_the_histogram_of_what_pycsep_reads(read, tmp_path, monkeypatch):
    catalogs = pytest.importorskip("csep.core.catalogs")
    monkeypatch.setattr(source, "BLOCK_BYTES", 5000)
    events = scattered(400)
    numbers = np.sort(np.random.default_rng(1).integers(2, 300, 400))
    columns = (events.longitude, events.latitude, events.magnitude, events.time, events.depth_km, numbers)
    forecast = read(HEADER + "".join(",".join(map(str, row)) + ",\n" for row in zip(*columns, strict=True)))
    theirs = list(catalogs.CSEPCatalog.load_ascii_catalogs(str(tmp_path / "f.csv")))
    points = [(e["longitude"], e["latitude"], e["magnitude"]) for c in theirs for e in c.catalog]
    edges = (np.linspace(138.5, 141.5, 61), np.linspace(34.5, 37, 51), np.linspace(3.95, 9.05, 52))
    counts = np.histogramdd(np.array(points), edges)[0]
    np.testing.assert_array_equal(forecast.rates, counts.reshape(3000, 51) / len(theirs))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "holds no catalog"),
        ("hello\n", "line 1: not a catalog forecast"),
        (EVENT.format(0) + "140,35,4", "line 2: has 3 fields"),
        (HEADER + EVENT.format(-1), "line 2: catalog_id '-1'"),
        (EVENT.format(""), "line 1: catalog_id ''"),
        (EVENT.format(0).replace("4.0", "nan"), "magnitude is missing"),
        (EVENT.format(0).replace("4.0", "inf"), "not a number"),
        (EVENT.format(0).replace(",10,", ",,"), "depth is missing"),
        (EVENT.format(0).replace("140,35", "35,140"), "swapped"),
        (EVENT.format(0).replace("2020-03", "2020-13"), "line 1"),
    ],
)
def test_broken_output_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_more_catalogs_than_were_asked_for_are_refused(read):
    with pytest.raises(InputError, match="from 0 to 9"):
        read(EVENT.format(10), 10)
