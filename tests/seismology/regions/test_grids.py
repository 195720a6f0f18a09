"""From a region's definition to its cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecenter.errors import InputError, LimitError, NotFoundError
from quakecenter.seismology import RegionDefinition, builtin_region

BOX = {"longitude": [139, 140], "latitude": [35, 36], "cell_degrees": 0.1}
GLOBE = {"longitude": [-180, 180], "latitude": [-90, 90]}


def build(**fields):
    return RegionDefinition.parse(fields, "region.toml").build()


def from_its_cells(region):
    return build(
        cells=np.column_stack(region.column_centres())[::-1].tolist(), cell_degrees=region.cell_degrees
    )


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("kanto-3d", 60_000),
        ("kanto", 3000),
        ("central-japan", 3000),
        ("kobe", 1400),
        ("southern-california", 3500),
        ("global", 64_800),
    ],
)
def test_builtin_region_has_its_published_size(name, cells):
    assert builtin_region(name).cells == cells
    assert builtin_region(name).is_3d == (name == "kanto-3d")


def test_unknown_builtin_region_lists_the_known_ones():
    with pytest.raises(NotFoundError, match=r"'tokyo'.*kanto-3d"):
        builtin_region("tokyo")


@given(
    st.integers(-18_000, 17_999),
    st.integers(-9000, 8000),
    st.sampled_from([1, 5, 10, 25, 100]),
    st.integers(1, 30),
)
def test_box_equals_the_list_of_its_cells(west, south, size, width):
    longitude, latitude = [west / 100, (west + width * size) / 100], [south / 100, (south + 3 * size) / 100]
    region = build(longitude=longitude, latitude=latitude, cell_degrees=size / 100)
    assert from_its_cells(region) == region


@pytest.mark.parametrize("size", [0.1, 2.5])
@pytest.mark.parametrize("west", [-180, 0, -0.5, -0.05, -100.3, -0.8, -1.25])
def test_ring_around_the_globe_equals_the_list_of_its_cells(west, size):
    ring = build(longitude=[west, west + 360], latitude=[0, size], cell_degrees=size)
    assert ring.circles_globe
    assert from_its_cells(ring) == ring


def test_events_in_the_holes_of_a_cell_list_are_outside():
    region = build(cells=[[-179.5, 2.5], [178.5, 0.5], [180.5, 2.5]], cell_degrees=1)
    assert (region.cells, region.west, region.east) == (2, 178, 181)
    assert region.locate_column([178, 179.5, -180, -180, 178], [0, 1, 2, 0, 2]).tolist() == [0, -1, 1, -1, -1]


@pytest.mark.parametrize("west", [10, 178, -182])
def test_polygon_holds_the_cells_whose_centres_are_in_or_on_it(west):
    corners = [[(x + 180) % 360 - 180, y] for x, y in [(west, 0), (west + 4, 0), (west, 4)]]
    expected = [[west + x + 0.5, y + 0.5] for x in range(4) for y in range(4 - x)]
    for vertices in (corners, corners[::-1], [*corners, corners[0]]):
        region = build(polygon=vertices, cell_degrees=1)
        assert region == build(cells=expected, cell_degrees=1)
        assert (region.outline[:, 0].min(), region.outline[:, 0].max()) == (region.west, region.east)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({**BOX, "cell_degrees": 0.3}, r"cell_degrees = 0.3 does not divide longitude \[139, 140\]"),
        ({**BOX, "latitude": [35, 35.55]}, "does not divide latitude"),
        ({**BOX, "depth_km": [0, 100], "layer_km": 30}, "layer_km = 30 does not divide depth_km"),
        ({**BOX, "longitude": [140, 139]}, "must run from low to high"),
        ({**BOX, "depth_km": [0, -100]}, "positive down"),
        ({**BOX, "latitude": [139, 140]}, "region.toml: latitude.0"),
        ({**BOX, "longitude": [-200, 200]}, "more than once around"),
        ({**BOX, "layers": 5}, "layers: unknown field. Known: .*layer_km"),
        ({**BOX, "cells": [[0, 0]]}, "exactly one shape"),
        ({"latitude": [0, 1], "cell_degrees": 1}, "exactly one shape"),
        ({"cells": [[0.5, 0.5], [1.2, 0.5]], "cell_degrees": 1}, r"\(1.2, 0.5\) is not on one 1° grid"),
        ({"cells": [[0.5, 90]], "cell_degrees": 1}, "leave -90..90"),
        ({"polygon": [[0, 0], [2, 2], [2, 0], [0, 2]], "cell_degrees": 1}, "not a simple outline"),
        ({"polygon": [[0, 0], [0, 0], [0, 0]], "cell_degrees": 1}, "not a simple outline"),
        ({"polygon": [[0, 0], [0.2, 0], [0, 0.2]], "cell_degrees": 1}, "use smaller cells"),
    ],
)
def test_bad_definition_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        build(**fields)


@pytest.mark.parametrize(
    "fields",
    [
        {**GLOBE, "cell_degrees": 0.0001},
        {**GLOBE, "cell_degrees": 1, "layer_km": 1},
        {"polygon": [[0, 0], [80, 0], [0, 80]], "cell_degrees": 0.0001},
        {"polygon": [[0, 0], [80, 80], [80, 80.000001]], "cell_degrees": 0.0001},
        {"cells": [[0.5, 0.5], [1.5, 0.5]], "cell_degrees": 1, "depth_km": [0, 6000], "layer_km": 0.001},
    ],
)
def test_region_over_the_size_limit_is_refused(fields):
    with pytest.raises(LimitError, match="over the limit of"):
        build(**fields)


def test_globe_in_tenths_of_a_degree_is_within_the_limit_and_ends_at_180():
    globe = build(**GLOBE, cell_degrees=0.1)
    assert (globe.cells, globe.east, globe.north) == (6_480_000, 180, 90)
