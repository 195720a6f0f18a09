"""Which cell an event falls in."""

from decimal import Decimal

import numpy as np
import pytest

from quakecenter.seismology import RegionDefinition, builtin_region

KANTO = builtin_region("kanto-3d")


def typed(start, step, count):
    """Values as a person would type them, with no drift from repeated addition."""
    return np.array([float(Decimal(start) + Decimal(step) * i) for i in range(count)])


def box(longitude, latitude=(0, 2), cell_degrees=1, **others):
    return RegionDefinition(
        longitude=longitude, latitude=latitude, cell_degrees=cell_degrees, **others
    ).build()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("west", "south", "size", "width", "height"),
    [
        ("138.5", "34.5", "0.05", 60, 50),
        ("-122", "-37", "0.1", 70, 50),
        ("-180", "-0.5", "0.025", 14_400, 40),
    ],
)
def test_event_on_cell_edge_falls_in_upper_cell(west, south, size, width, height, dtype):
    longitude, latitude = typed(west, size, width + 1), typed(south, size, height + 1)
    region = box(longitude[[0, -1]].tolist(), latitude[[0, -1]].tolist(), float(size))
    x = np.arange(width)
    y = x % height
    assert np.array_equal(
        region.locate_column(longitude[x].astype(dtype), latitude[y].astype(dtype)), x * height + y
    )
    assert np.array_equal(
        region.locate_column(longitude[x + 1] - 1e-7, latitude[y + 1] - 1e-7), x * height + y
    )


def test_east_and_north_edges_are_outside():
    inside = KANTO.contains([138.5, 141.5, 140, 138.4999, 140], [34.5, 35, 37, 35, 34.4999], 10)
    assert inside.tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("depth_km", "layer"),
    [(0, 0), (4.999, 0), (5, 1), (95, 19), (100, 19), (100.001, -1), (-10, 0), (-10.1, -1), (np.nan, -1)],
)
def test_layers_are_half_open_but_hold_the_deepest_edge_and_mountains(depth_km, layer):
    assert KANTO.locate_layer([depth_km]).tolist() == [layer]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_depth_on_an_inexact_layer_edge_falls_in_the_deeper_layer(dtype):
    region = box((0, 1), depth_km=(0, 30), layer_km=0.1)
    assert np.array_equal(region.locate_layer(typed("0", "0.1", 300).astype(dtype)), np.arange(300))


def test_region_that_starts_below_the_surface_holds_nothing_above_its_top():
    assert box((0, 1), depth_km=(5, 15), layer_km=5).locate_layer([-1, 4.9, 5]).tolist() == [-1, -1, 0]


def test_unknown_depth_is_inside_only_where_depth_cannot_matter():
    assert builtin_region("global").contains([140], [35], [np.nan]).all()
    assert not builtin_region("kanto").contains([140], [35], [np.nan]).any()


def test_every_centre_lies_in_its_own_cell():
    longitude, latitude = (np.repeat(values, KANTO.layers) for values in KANTO.column_centres())
    depth = np.tile(KANTO.layer_centres_km(), len(KANTO.columns))
    assert np.array_equal(KANTO.locate(longitude, latitude, depth), np.arange(60_000))


def test_box_across_the_antimeridian_is_one_region_however_it_is_written():
    region = box((178, -178))
    assert region == box((178, 182)) == box((-182, -178))
    assert len({region, box((178, 182)), box((178, 183))}) == 2
    columns = region.locate_column([177.9, 178, 179.9, 180, -180, -178.1, 181.9, -178, 0], 0)
    assert columns.tolist() == [-1, 0, 2, 4, 4, 6, 6, -1, -1]
    assert region.column_centres()[0][::2].tolist() == [178.5, 179.5, -179.5, -178.5]


def test_globe_wraps_in_longitude_but_not_over_the_poles():
    globe = builtin_region("global")
    assert globe.locate_column([180, -180, 179.99], -90).tolist() == [0, 0, 359 * 180]
    assert globe.column_at(np.array([-1, 360, 0, 0]), np.array([0, 0, -1, 180])).tolist() == [
        64_620,
        0,
        -1,
        -1,
    ]


def test_cell_volumes_of_the_globe_add_up_to_its_surface_times_its_depth():
    assert builtin_region("global").cell_volumes_km3().sum() == pytest.approx(4 * np.pi * 6371**2 * 700)
