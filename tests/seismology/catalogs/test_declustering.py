import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.formats import read_catalog
from quakecenter.seismology import Catalog
from quakecenter.seismology.catalogs.declustering import longest_window_days, mainshocks
from tests.support.shared import missing, shared_file


def events(days, magnitude, longitude=0.0, latitude=0.0):
    days, magnitude, longitude, latitude = np.broadcast_arrays(days, magnitude, longitude, latitude)
    return Catalog.from_arrays(
        time=(days * 86_400e6).astype(np.int64).astype("datetime64[us]"),
        longitude=longitude,
        latitude=latitude,
        depth_km=np.full(len(days), np.nan),
        magnitude=magnitude,
        ids=[f"synthetic-{k}" for k in range(len(days))],
    )


def kept(catalog):
    return sorted(int(name.split("-")[1]) for name in mainshocks(catalog).ids)


def scattered(longitude, latitude, width):
    """Whole days and rounded magnitudes, so that ties are common."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-1, 1, (2, 500))
    magnitude = (3 + rng.exponential(0.5, 500)).round(1)
    return events(rng.integers(-500, 500, 500), magnitude, longitude + width * x, latitude + y)


def one_by_one(catalog):
    """Forward in time, by haversines."""
    days, m = catalog.time.astype(np.int64) / 86_400e6, catalog.magnitude
    x, y = np.radians(catalog.longitude), np.radians(catalog.latitude)
    length = np.where(m < 6.5, 10 ** (0.5409 * m - 0.547), 10 ** (0.032 * m + 2.7389))
    main = np.zeros(len(m), bool)
    for j in np.lexsort((-m, days)):
        haversine = np.sin((y - y[j]) / 2) ** 2 + np.cos(y) * np.cos(y[j]) * np.sin((x - x[j]) / 2) ** 2
        near = 2 * 6371 * np.arcsin(np.sqrt(haversine)) <= 10 ** (0.1238 * m + 0.983)
        main[j] = not (main & near & (m >= m[j]) & (days[j] - days <= length)).any()
    return list(catalog.ids[main])


@pytest.mark.parametrize("place", [(140, 35, 1), (180, -20, 1), (0, 89, 180), (0, -89, 180)])
def test_sweep_equals_a_walk_through_time_at_the_antimeridian_and_the_poles(place):
    catalog = scattered(*place)
    assert list(mainshocks(catalog).ids) == one_by_one(catalog)
    assert 50 < len(mainshocks(catalog)) < 450


def test_later_events_and_smaller_events_change_nothing():
    catalog = scattered(140, 35, 1)
    whole = mainshocks(catalog)
    for cut in np.unique(catalog.time)[::7]:
        assert list(mainshocks(catalog.select(catalog.time < cut)).ids) == list(whole.ids[whole.time < cut])
    assert list(mainshocks(catalog.above(4.0)).ids) == list(whole.above(4.0).ids)
    assert list(mainshocks(whole).ids) == list(whole.ids)
    assert whole.coverage == catalog.coverage


def test_magnitude_five_reaches_40_km_and_144_days():
    assert kept(events([0, 143, 144], [5, 3, 3])) == [0, 2]
    assert kept(events([0, 1, 2], [5, 3, 3], latitude=np.array([0, 39.9, -40.1]) / 111.195)) == [0, 2]


def test_foreshock_and_the_larger_event_after_it_both_stay():
    assert kept(events([0, 1, 2], [5, 6, 5.5])) == [0, 1]


def test_aftershock_opens_no_window():
    assert kept(events([0, 140, 150], [5, 4.9, 3])) == [0, 2]


def test_earlier_of_equals_and_larger_of_one_instant_is_the_mainshock():
    assert kept(events([0, 1], [5, 5])) == [0]
    assert kept(events([0, 0, 0], [4, 5, 5])) == [1]


def test_empty_catalog_and_absurd_magnitudes():
    assert kept(events([], [])) == []
    assert kept(events([0, 1, 2], [-1e9, 1e9, 9], longitude=[0, 0, 170])) == [0, 1]


def test_longest_window_never_shrinks_with_magnitude():
    lengths = [longest_window_days(m) for m in (5, 6.4, 6.5, 7, 9)]
    assert lengths == pytest.approx([143.7, 821.8, 930.8, 930.8, 1063.9], abs=0.1)
    with pytest.raises(InputError, match="finite"):
        longest_window_days(np.nan)


def test_mainshocks_of_the_globe_equal_seismostats():
    try:
        import pandas as pd
        from seismostats.analysis.declustering import GardnerKnopoffType1, GardnerKnopoffWindow
    except ImportError:
        missing("SeismoStats")
    catalog = read_catalog(shared_file("data/usgs-global-m55-1965-2016.csv")).above(6.6)
    table = pd.DataFrame({k: getattr(catalog, k) for k in ("time", "longitude", "latitude", "magnitude")})
    flags = GardnerKnopoffType1(GardnerKnopoffWindow(), fs_time_prop=0)(table)
    assert list(mainshocks(catalog).ids) == list(catalog.ids[flags])
    assert (~flags).sum() > 100
