import io
import random
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib import format as npy

from quakecenter.errors import InputError, LimitError
from quakecenter.formats.forecasts.files import read_forecast, write_forecast
from quakecenter.seismology import FactorisedForecast
from tests.formats.forecasts.test_csep_ascii import assert_same, box, forecast_on
from tests.formats.forecasts.test_files import SMALL, bytes_of, factorised_on
from tests.formats.test_damaged_files import damaged

FORECAST = forecast_on(SMALL, masked=0.3)
ARRAYS = dict(np.load(io.BytesIO(bytes_of(FORECAST, "npz")), allow_pickle=False))


def member(value):
    stream = io.BytesIO()
    np.save(stream, value)
    return stream.getvalue()


def header_alone(*shape):
    stream = io.BytesIO()
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def archive_with(**changes):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in (ARRAYS | changes).items():
            if value is not None:
                archive.writestr(f"{name}.npy", value if isinstance(value, bytes) else member(value))
    return stream.getvalue()


def test_numpy_alone_finds_each_rate_and_its_place():
    assert np.array_equal(ARRAYS["rates"], FORECAST.rates)
    assert np.array_equal(ARRAYS["mask"], FORECAST.mask)
    assert (ARRAYS["west"] + ARRAYS["column_x"] * ARRAYS["cell_degrees"]).tolist() == [179, 180]
    assert ARRAYS["version"] == 1


def test_archive_saved_by_numpy_is_read_in_any_layout(tmp_path):
    np.savez(tmp_path / "f.npz", **ARRAYS | {"rates": np.asfortranarray(FORECAST.rates, ">f8")})
    assert_same(read_forecast(tmp_path / "f.npz"), FORECAST)


def test_polygon_keeps_its_outline(saved):
    region = replace(SMALL, outline=np.eye(3, 2))
    assert np.array_equal(
        read_forecast(saved(bytes_of(forecast_on(region), "npz"))).region.outline, np.eye(3, 2)
    )


def test_factorised_forecast_too_large_to_list_stays_factorised(tmp_path):
    forecast = factorised_on(box((-180, 180), (-90, 90), 0.25), threshold=4)
    write_forecast(forecast, tmp_path / "f.npz")
    read = read_forecast(tmp_path / "f.npz", grid=(forecast.region, forecast.magnitudes))
    assert isinstance(read, FactorisedForecast)
    assert (read.region.cells, read.total) == (1_036_800, forecast.total)
    assert np.array_equal(read.cell_shares, forecast.cell_shares)
    assert np.array_equal(read.magnitude_shares, forecast.magnitude_shares)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"version": None}, "not a quakecenter forecast"),
        ({"rates": FORECAST.rates.astype(object)}, "'rates' .* holds objects"),
        ({"rates": FORECAST.rates.astype(complex)}, "cannot be of type complex"),
        ({"rates": FORECAST.rates.T}, r"shape \(3, 4\), not \(4, 3\)"),
        ({"rates": FORECAST.rates - 1e3}, "not negative"),
        ({"mask": np.full((4, 3), 2)}, "must be 1, or 0"),
        ({"mask": None, "masks": FORECAST.mask}, "'masks.npy' is no part"),
        ({"column_x": [1, 1]}, "distinct"),
        ({"column_y": [0, 1]}, "column_y is outside"),
        ({"cell_degrees": np.nan}, "cell_degrees is outside"),
        ({"column_x": header_alone(10**12).replace(b"<f8", b"<i8")}, "'column_x' is damaged or cut off"),
        ({"rates": member(FORECAST.rates) + b"more"}, "size that its header states"),
    ],
)
def test_unfit_archive_is_refused(saved, changes, cause):
    with pytest.raises(InputError, match=rf"input\.txt: .*{cause}"):
        read_forecast(saved(archive_with(**changes)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"magnitude_edges": np.zeros(20_000)}, "magnitude bins"),
        (
            {
                "column_x": np.zeros(10**4, int),
                "column_y": np.zeros(10**4, int),
                "depth_edges_km": np.zeros(10**4),
            },
            "cells",
        ),
        (
            {"magnitude_edges": np.zeros(10**4), "depth_edges_km": np.arange(10**4) / 100},
            "bins for a forecast",
        ),
        ({f"{i}{'x' * 2000}": b"" for i in range(600)}, "too many files"),
    ],
)
def test_grid_over_the_limits_is_refused_before_its_rates_are_inflated(saved, changes, cause):
    with pytest.raises(LimitError, match=cause):
        read_forecast(saved(archive_with(**changes, rates=b"no array, so reading it would be another error")))


@pytest.mark.filterwarnings("ignore:Reading `.npy`")
def test_damaged_array_in_a_sound_archive_gives_our_own_error(saved):
    rng, messages = random.Random(0), []
    for name in [*ARRAYS] * 9:
        try:
            read_forecast(saved(archive_with(**{name: damaged(member(ARRAYS[name]), rng)})))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 60
    assert all("input.txt" in message and "\n" not in message for message in messages)
