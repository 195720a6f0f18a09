"""The events here are synthetic."""

import pytest

from quakecenter.errors import InputError
from quakecenter.formats import read_catalog


def table(header, *depths):
    rows = (f"1900-01-0{day}T00:00Z,139.5,35.5,{depth},6.5\n" for day, depth in enumerate(depths, 1))
    return f"time,lon,lat,{header},mag\n" + "".join(rows)


@pytest.mark.parametrize(("header", "number"), [("depth", "35"), ("depth", "-35"), ("depth (m)", "35000")])
def test_utsus_classes_are_20_50_and_100_km_whatever_the_unit_and_sign(saved, notices, header, number):
    catalog = read_catalog(saved(table(header, "vs", " S ", "d", number)))
    assert catalog.depth_km.tolist() == [20, 50, 100, 35]
    assert any("Utsu's depth classes" in notice for notice in notices)


def test_another_letter_is_no_depth(saved):
    with pytest.raises(InputError, match="depth 'm' is not a number"):
        read_catalog(saved(table("depth", "vs", "m")))
