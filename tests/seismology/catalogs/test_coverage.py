import pytest

from quakecenter.errors import InputError
from quakecenter.seismology import Coverage, Extent, RegionDefinition, Window, builtin_region

KANTO = builtin_region("kanto")


def years(first, last):
    return Window(f"{first}-01-01", f"{last}-01-01")


def extent(first, last, **limits):
    return Extent(start=f"{first}-01-01", end=f"{last}-01-01", **limits)


def test_extents_that_touch_or_overlap_are_joined_and_gaps_are_kept():
    coverage = Coverage((extent(2007, 2008), extent(2003, 2005), extent(2000, 2003), extent(2001, 2002)))
    assert coverage.windows(KANTO, 4) == [years(2000, 2005), years(2007, 2008)]
    assert coverage.covers(years(2000, 2005), KANTO, 4)
    assert not coverage.covers(years(2004, 2008), KANTO, 4)
    assert not coverage.covers(Window("2007-01-01", "2008-01-01T00:00:00.000001"), KANTO, 4)


def test_extents_with_different_limits_join_only_where_both_serve():
    coverage = Coverage((extent(2000, 2005, min_magnitude=5), extent(2005, 2010, min_magnitude=3)))
    assert coverage.windows(KANTO, 5) == [years(2000, 2010)]
    assert coverage.windows(KANTO, 3) == [years(2005, 2010)]
    assert coverage.windows(KANTO, 2.9) == []


@pytest.mark.parametrize(
    ("limits", "serves"),
    [
        ({"longitude": (138.5, 141.5), "latitude": (34.5, 37), "depth_km": (0, 100)}, True),
        ({"longitude": (138.6, 150)}, False),
        ({"longitude": (130, 141.4)}, False),
        ({"longitude": (120, -170)}, True),
        ({"longitude": (-230, -210)}, True),
        ({"latitude": (34.6, 40)}, False),
        ({"depth_km": (0, 20)}, False),
    ],
)
def test_extent_serves_a_region_only_if_it_holds_all_of_it(limits, serves):
    assert extent(2000, 2001, **limits).serves(KANTO, 4) == serves


def test_limits_of_longitude_may_cross_the_antimeridian():
    fiji = RegionDefinition(longitude=(175, -175), latitude=(-20, -15), cell_degrees=1).build()
    spans = [(170, -170), (170, 190), (-180, 180), (170, 180), (-175, 175)]
    assert [extent(2000, 2001, longitude=s).serves(fiji, 4) for s in spans] == [True] * 3 + [False] * 2
    assert not extent(2000, 2001, longitude=(-179, 180)).serves(builtin_region("global"), 4)


def test_cutting_coverage_keeps_its_limits_and_drops_what_is_left_empty():
    coverage = Coverage((extent(2000, 2002), extent(2003, 2009, min_magnitude=3)))
    cut = years(2002, 2005)
    assert coverage.between(cut.start, cut.end) == Coverage((extent(2003, 2005, min_magnitude=3),))
    assert coverage.between(None, None) == coverage


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"end": "2000-01-01"}, "is empty"),
        ({"depth_km": (9, 0)}, "low to high"),
        ({"longitude": (9, 1)}, "west"),
    ],
)
def test_empty_extent_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Extent.parse({"start": "2000-01-01", "end": "2001-01-01", **fields}, "coverage")
