import gzip
import importlib.util
import random
from pathlib import Path

import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.formats import read_forecast
from quakecenter.formats.forecasts.csep_xml import csep_xml_chunks
from quakecenter.seismology import DenseForecast, FactorisedForecast, MagnitudeBins
from quakecenter.seismology.regions import grids

SIZES = "<defaultCellDimension latRange='0.1' lonRange='0.1'/><defaultMagBinDimension>0.1</defaultMagBinDimension>"
SMALL = f"""<?xml version='1.0' encoding='UTF-8'?>
<CSEPForecast xmlns='http://www.scec.org/xml-ns/csep/forecast/0.1'><forecastData><author>A</author>
{SIZES}<lastMagBinOpen>1</lastMagBinOpen>
<depthLayer max='30' min='0'>
<cell lat='35.05' lon='139.05'>
<bin m='5.0'>0.5</bin>
<bin m='5.1'>0.25</bin></cell>
<cell lat='35.15' lon='139.05'>
<bin m='5.0'>2</bin>
<bin m='5.1'>1e-3</bin></cell>
</depthLayer></forecastData></CSEPForecast>
"""


def assert_same(one, other):
    assert (one.region, one.magnitudes) == (other.region, other.magnitudes)
    np.testing.assert_array_equal(one.dense().rates, other.dense().rates)
    np.testing.assert_array_equal(one.mask, other.mask)


def test_coordinates_and_magnitudes_are_centres(saved, notices):
    forecast = read_forecast(saved(SMALL))
    assert forecast.region == grids.box_region((139, 139.1), (35, 35.2), 0.1, np.array([0.0, 30]))
    assert forecast.magnitudes.edges.tolist() == [4.95, 5.05]
    assert forecast.rates.tolist() == [[0.5, 0.25], [2, 0.001]]
    assert (forecast.mask, notices) == (None, [])


@pytest.mark.parametrize(
    ("name", "cells", "corner", "start"),
    [
        ("csep-forecast-template-M5", 7682, (-125.4, 31.5), "2006"),
        ("forecast.italy.M5", 8993, (5.5, 35.8), "2008"),
    ],
)
def test_the_csep_templates_are_read_with_their_periods(notices, name, cells, corner, start):
    folder = Path(importlib.util.find_spec("csep").origin).parent / "artifacts/Regions"
    forecast = read_forecast(folder / f"{name}.xml")
    region = forecast.region
    assert (region.cells, region.depth_km, (region.west, region.south)) == (
        cells,
        (0, 30),
        pytest.approx(corner),
    )
    assert forecast.magnitudes == MagnitudeBins.from_threshold(5.0)
    assert (str(forecast.period)[:20], notices) == (f"{start}-01-01T00:00:00Z", [])


def test_mask_0_leaves_out_a_cell_or_a_bin_and_the_bin_has_the_last_word(saved):
    text = SMALL.replace("lat='35.15'", "mask='0' lat='35.15'").replace("'>0.25<", "' mask='0'><")
    assert read_forecast(saved(text)).mask.tolist() == [[True, False], [False, False]]
    text = text.replace("'>2<", "' mask='1'>2<")
    assert read_forecast(saved(text)).rates.tolist() == [[0.5, 0], [2, 0]]


def test_events_above_a_closed_last_bin_are_masked(saved):
    closed, whole = read_forecast(saved(SMALL.replace("Open>1<", "Open>0<"))), read_forecast(saved(SMALL))
    assert closed.magnitudes.edges.tolist() == [4.95, 5.05, 5.15]
    assert (closed.mask[0].tolist(), closed.total) == ([True, True, False], whole.total)


@pytest.mark.parametrize(
    "content",
    [
        SMALL.replace("\n", "").replace("<depthLayer", " " * 2**21 + "<depthLayer"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("UTF-8", "UTF-16").encode("utf-16"),
        SMALL.replace("UTF-8", "ISO-8859-1").replace(">A<", ">é<").encode("latin-1"),
        SMALL.replace(SIZES, "").replace("</forecastData>", SIZES + "</forecastData>"),
        SMALL.replace("0.25", "\n 0,25 ").replace("35.05", " 35,05"),
        gzip.compress(SMALL.encode()),
    ],
    ids=["one long line", "crlf", "utf-16", "latin-1", "sizes last", "commas", "gzip"],
)
def test_an_untidy_file_gives_the_same_forecast(saved, content):
    assert_same(read_forecast(saved(content)), read_forecast(saved(SMALL)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">2<", ">-2<", "line 9: rate -2 must be finite"),
        (">2<", ">two<", "line 9: rate 'two' is not a number"),
        (">2<", ">NaN<", "line 9: the <bin> needs a number"),
        (">2<", "><", "line 9: the <bin> needs a number"),
        ("m='5.0'>2", ">2", "line 9: the <bin> needs its central magnitude"),
        ("'>2<", "' mask='2'>2<", "line 9: mask must be 1 or 0"),
        ("<bin m='5.0'>2</bin>", "", "line 10: the cell at .* has no line for magnitude 4.95"),
        ("<bin m='5.0'>2</bin>", "<rate/>", "line 9: a <cell> may hold only <bin>"),
        ("35.15", "35.05", "line 9: repeats the bin of line 6"),
        ("lat='35.15'", "", "line 8: <cell> needs a number as lat"),
        ("latRange='0.1'", "latRange='0.2'", "line 3: .* not square"),
        (SIZES, "", "<defaultCellDimension> is missing"),
        (SIZES, SIZES + SIZES.replace("0.1", "0.2"), "line 3: .* given again"),
        ("depthLayer", "layer", "line 5: the <cell> is not inside a <depthLayer>"),
        ("</CSEPForecast>\n", "", "line 11: the XML is damaged or cut off"),
        ("?>", "?><!DOCTYPE a [<!ENTITY x 'y'>]>", "line 1: XML with a DOCTYPE"),
    ],
    ids=range(16),
)
def test_errors_name_the_line_and_the_cause(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_forecast(saved(SMALL.replace(old, new)))


def test_lines_are_exact_in_a_long_file(saved):
    with pytest.raises(InputError, match="line 70009: rate -2"):
        read_forecast(
            saved(SMALL.replace("<depthLayer", "\n" * 70_000 + "<depthLayer").replace(">2<", ">-2<"))
        )


def test_a_known_grid_must_be_matched(saved):
    forecast = read_forecast(saved(SMALL))
    grid = (forecast.region, forecast.magnitudes)
    assert_same(read_forecast(saved(SMALL), grid=grid), forecast)
    with pytest.raises(InputError, match="line 9: an extra bin"):
        read_forecast(saved(SMALL.replace("35.15", "35.25")), grid=grid)


@pytest.mark.parametrize("seed", range(12))
def test_what_is_written_reads_back_exactly(saved, seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([0.05, 0.1, 0.125, 1 / 3, 2.0])
    west, south = rng.choice([-180, -0.5, 139.15, 180 - 2 * size]), rng.choice([-90, -0.25, 35])
    x, y = np.divmod(rng.choice(20, rng.integers(1, 21), replace=False), 4)
    depths = np.cumsum([0, *rng.choice([2.5, 10, 30], rng.integers(1, 4))])
    region = grids.cell_list_region(west + (x + 0.5) * size, south + (y + 0.5) * size, size, depths)
    magnitudes = MagnitudeBins(
        rng.choice([-0.05, 3.95, 5]) + rng.choice([0.1, 0.25]) * np.arange(rng.integers(1, 6))
    )
    shape = (region.cells, len(magnitudes))
    mask = (rng.random(shape) < 0.8) & (rng.random((region.cells, 1)) < 0.8)
    mask[0, 0] = True
    rates = 10 ** rng.uniform(-300, 5, shape) * (rng.random(shape) < 0.9)
    forecast = DenseForecast(region, magnitudes, rates, mask if seed % 2 else None)
    assert_same(read_forecast(saved(b"".join(csep_xml_chunks(forecast)))), forecast)


def test_a_global_forecast_is_written_in_small_chunks_and_reads_back_exactly(saved):
    region = grids.box_region((-180, 180), (-90, 90), 5, np.array([0.0, 30, 70]))
    magnitudes, shares = MagnitudeBins.from_threshold(5), np.random.default_rng(0).random(region.cells)
    forecast = FactorisedForecast(
        region, magnitudes, 7, shares / shares.sum(), magnitudes.gutenberg_richter(1)
    )
    chunks = list(csep_xml_chunks(forecast))
    assert max(map(len, chunks)) < 4e6
    assert_same(read_forecast(saved(b"".join(chunks))), forecast)


def test_magnitude_bins_of_several_widths_are_refused_before_anything_is_written(saved):
    region = read_forecast(saved(SMALL)).region
    with pytest.raises(InputError, match="one width"):
        csep_xml_chunks(DenseForecast(region, MagnitudeBins(np.array([4, 5, 7.0])), np.ones((2, 3))))


def test_a_damaged_file_is_read_or_refused_with_our_own_error(saved):
    rng, whole, refused = random.Random(1), SMALL.encode(), 0
    for _ in range(120):
        at = rng.randrange(len(whole))
        patch = rng.choice([b"", b"<", b"&", b"\xff", b":", b"e300", b"e-300", b"-", b"nan", b"999", b"\n"])
        try:
            read_forecast(saved(whole[:at] + patch + whole[at + rng.choice([0, 1, 5]) :]))
        except InputError:
            refused += 1
    assert 45 < refused < 120
