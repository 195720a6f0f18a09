import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecenter.errors import InputError
from quakecenter.formats import read_catalog, write_catalog
from quakecenter.formats.destination import write_file
from quakecenter.seismology import Catalog

FIELDS = ("time", "longitude", "latitude", "depth_km", "magnitude")
IDS = st.one_of(
    st.text("=+-@#'\",;%/| a1", min_size=1, max_size=6),
    st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=20),
    st.sampled_from(["NA", "id", "007", "Total", "end of file"]),
).filter(lambda text: text == text.strip())
EVENTS = st.tuples(
    st.integers(-60 * 10**15, 200 * 10**15),
    st.floats(-180, 180, exclude_max=True),
    st.floats(-90, 90),
    st.floats(-10, 800) | st.just(np.nan),
    st.floats(-3, 10),
)


def catalog_of(events):
    columns = [[event[i] for event in events.values()] for i in range(5)]
    return Catalog.from_arrays(**dict(zip(FIELDS, columns, strict=True)), ids=list(events))


@given(events=st.dictionaries(IDS, EVENTS, max_size=8))
def test_catalog_round_trips_exactly_and_no_id_is_a_formula(tmp_path_factory, events):
    catalog, path = catalog_of(events), tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_catalog(catalog, path)
    again = read_catalog(path)
    assert list(again.ids) == list(catalog.ids)
    for field in FIELDS:
        assert getattr(again, field).tobytes() == getattr(catalog, field).tobytes()
    assert not any(row[0][0] in "=+-@" for row in csv.reader(io.StringIO(path.read_text())))


def test_times_have_milliseconds_or_more_if_needed():
    stream = io.BytesIO()
    write_catalog(catalog_of({"a": (-200_000, 139.15, 35, np.nan, 4), "=b": (1, -0.5, 1, 2.5, 5.2)}), stream)
    assert stream.getvalue().decode().splitlines() == [
        "id,time,longitude,latitude,depth_km,magnitude",
        "a,1969-12-31T23:59:59.800Z,139.15,35.0,,4.0",
        "'=b,1970-01-01T00:00:00.000001Z,-0.5,1.0,2.5,5.2",
    ]


def test_id_that_would_not_come_back_is_refused():
    with pytest.raises(InputError, match="control character"):
        write_catalog(catalog_of({"\t=1": (0, 0, 0, 0, 0)}), io.BytesIO())


def test_failed_write_leaves_the_old_file_and_nothing_else(saved):
    def chunks():
        yield b"half"
        raise KeyboardInterrupt

    path = saved("old")
    with pytest.raises(KeyboardInterrupt):
        write_file(path, chunks())
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["absent/out.csv", ".", "input.txt/out.csv"])
def test_unwritable_destination_is_an_input_error(saved, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_catalog(catalog_of({}), saved("").parent / name)


def test_gz_name_gets_gzip(tmp_path):
    write_catalog(catalog_of({"a": (0, 1, 2, 3, 4)}), tmp_path / "out.csv.gz")
    assert (tmp_path / "out.csv.gz").read_bytes()[:2] == b"\x1f\x8b"
    assert list(read_catalog(tmp_path / "out.csv.gz").ids) == ["a"]
