"""The family `spatial-omori`, on synthetic sequences."""

import numpy as np
import pytest
from scipy import integrate

from quakecenter.forecasting import make_model
from quakecenter.seismology import Catalog, Coverage, Window
from tests.forecasting.cases import COVERAGE, CUTOFF, START, catalog_of, region_of, task_of

MODEL = make_model("spatial-omori", {"mc": 3})
BACKGROUND = make_model("ri", {"mc": 3, "decluster": True})
OLD = catalog_of([10, 200, 400], [139.1, 139.9, 139.2], 35.1, magnitude=3.0)


def triggered(*parts, layer_km=None, coverage=COVERAGE):
    """The day's forecast above its background, by cell, for M ≥ 3."""
    catalog = Catalog.concatenate([OLD, *parts], coverage)
    task = task_of(catalog, region_of("box", layer_km), days=1, min_magnitude=3.0)
    ours, background = (model.forecast(task) for model in (MODEL, BACKGROUND))
    return ours.total * ours.cell_shares - background.total * background.cell_shares


def generic(start, end):
    return integrate.quad(lambda t: 10 ** (-1.67 + 0.9 * 2) / (t + 0.05) ** 1.08, start, end)[0]


def test_with_no_sequence_under_way_it_is_declustered_ri():
    assert triggered() == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("layer_km", [None, 10])
def test_lone_mainshock_gives_the_generic_count_around_itself(layer_km):
    rates, region = triggered(catalog_of(730.5, magnitude=5.0), layer_km=layer_km), region_of("box", layer_km)
    assert rates.sum() == pytest.approx(generic(0.5, 1.5) / (1 + generic(0, 0.5)), rel=0.02)
    assert rates.argmax() == catalog_of(0).cells_in(region)[0]


def test_share_of_the_mainshocks_cell_is_the_kernels_integral():
    rates = triggered(catalog_of(730.5, magnitude=5.0))
    half_y = 0.05 * 111.195
    half_x = half_y * np.cos(np.radians(35.4))
    share, _ = integrate.dblquad(
        lambda y, x: 1 / (25 * np.pi) / (1 + (x * x + y * y) / 25) ** 2, -half_x, half_x, -half_y, half_y
    )
    assert rates.max() == pytest.approx(share * generic(0.5, 1.5) / (1 + generic(0, 0.5)), rel=0.01)


def test_gap_after_a_mainshock_is_not_taken_for_quiet():
    coverage = Coverage.of(Window(START, "2001-12-31T12:00:01"))
    assert coverage.extents[0].end < CUTOFF
    rates = triggered(catalog_of(730.5, magnitude=5.0), coverage=coverage)
    assert rates.sum() == pytest.approx(generic(0.5, 1.5), rel=0.02)


def test_rich_sequence_is_fitted_and_put_where_its_aftershocks_are():
    k, c, p = 150, 0.02, 1.4
    total = k * (c ** (1 - p) - (10 + c) ** (1 - p)) / (p - 1)
    shares = (np.arange(round(total)) + 0.5) / round(total)
    lags = (c ** (1 - p) - shares * total * (p - 1) / k) ** (1 / (1 - p)) - c
    rates = triggered(catalog_of(721, magnitude=6.5), catalog_of(721 + lags, 139.35, magnitude=3.0))
    assert rates.sum() == pytest.approx(k / (10.5 + c) ** p, rel=0.03)
    assert rates.argmax() == catalog_of(0, 139.35).cells_in(region_of())[0]
