"""The counts of events in cells, for a catalog's map."""

import numpy as np
import pytest

from quakecenter.seismology.catalogs.density import event_density


@pytest.mark.parametrize(("middle", "spread"), [(140, 3), (180, 4), (-179, 0), (0, 2), (-70, 40), (0, 180)])
def test_density_counts_each_event_in_its_cell_wherever_the_catalog_lies(middle, spread):
    rng = np.random.default_rng(1)
    longitude = (middle + rng.uniform(-spread, spread, 500) + 0.0013 + 180) % 360 - 180
    latitude = rng.uniform(-0.5, 0.5, 500) * spread + 0.0013
    density, shown = event_density(longitude, latitude)
    box = [(density.south, density.north), (density.west, density.east)]
    unwrapped = (longitude - density.west) % 360 + density.west
    assert np.array_equal(density.counts, np.histogram2d(latitude, unwrapped, density.counts.shape, box)[0])
    assert shown.all()
    assert density.east - density.west < 2.4 * spread + 1


def test_a_stray_event_does_not_set_the_scale_of_the_map():
    density, shown = event_density(
        np.append(np.linspace(139, 141, 2000), -72), np.append(np.full(2000, 35), -36)
    )
    assert (density.counts.sum(), shown[-1]) == (2000, False)
    assert density.east - density.west < 3


def test_events_at_the_poles_and_on_the_antimeridian_are_counted():
    assert event_density(np.array([180.0, -180, 0]), np.array([90.0, -90, 0]))[0].counts.sum() == 3
