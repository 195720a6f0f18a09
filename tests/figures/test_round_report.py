"""The figures of one window, and `evaluate --report`."""

import base64

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from quakecenter import evaluation
from quakecenter.figures.forecast_maps import forecast_maps
from quakecenter.figures.rate_volume import Blocks, encoded
from quakecenter.figures.report import PLOTLY_JS, Report, Section, report_page
from quakecenter.figures.score_plots import distribution_plot
from quakecenter.formats import csep_ascii_chunks
from quakecenter.seismology import DenseForecast, FactorisedForecast, MagnitudeBins, RegionDefinition, Window
from tests.support.commands import quakecenter
from tests.support.small_center import REGION, csv_bytes, edited, events, own_forecast

YEAR = ("2005-01-01", "2006-01-01")


def random_forecast(**region):
    grid, magnitudes = RegionDefinition(**region).build(), MagnitudeBins.from_threshold(4)
    shares = np.random.default_rng(0).lognormal(0, 3, grid.cells)
    return FactorisedForecast(grid, magnitudes, 10, shares / shares.sum(), magnitudes.gutenberg_richter(1))


def test_codes_keep_any_rate_to_within_a_percent():
    rates = np.append([np.nan, 0], np.geomspace(1e-320, 1e108, 1000))
    codes = np.frombuffer(base64.b64decode(encoded(rates)), "<u2")
    assert codes[:2].tolist() == [0, 1]
    np.testing.assert_allclose(10 ** ((codes[2:] - 2) / 150 - 324), rates[2:], rtol=0.01)


def test_block_is_the_mean_of_its_columns_and_the_sum_of_its_layers():
    forecast = random_forecast(**REGION | {"layer_km": 4})
    cube, blocks = forecast.cell_rates.reshape(4, 4, 5), Blocks(forecast.region, 3, 2)
    for (layer, row, place), rate in np.ndenumerate(blocks.rates(forecast)):
        part = cube[3 * place : 3 * place + 3, 3 * row : 3 * row + 3, 2 * layer : 2 * layer + 2]
        assert rate == pytest.approx(part.sum(axis=2).mean())
    assert blocks.depth_edges_km.tolist() == [0, 8, 16, 20]
    assert blocks.longitude_edges.tolist() == [10, 10.75, 11]


@pytest.mark.parametrize(("cell_degrees", "layer_km"), [(0.05, 5), (0.025, 2.5)])
def test_maps_of_a_large_grid_stay_small_and_say_if_coarsened(cell_degrees, layer_km):
    box = {"longitude": [138.5, 141.5], "latitude": [34.5, 37], "depth_km": [0, 100]}
    forecast = random_forecast(**box, cell_degrees=cell_degrees, layer_km=layer_km)
    page = report_page(Report("", "", [Section("", [forecast_maps({"a": forecast, "b": forecast}, None)])]))
    assert len(page) - PLOTLY_JS.stat().st_size < 500_000
    assert (b"drawn coarsened" in page) == (forecast.region.cells > 60_000)


def test_curves_meet_the_observed_value_at_the_tests_quantile():
    forecast = own_forecast(60)
    targets = evaluation.select_targets(events(), forecast.region, forecast.magnitudes, Window(*YEAR))
    scored = evaluation.evaluate(
        forecast, targets.with_variance(180), tests=["N", "NB", "M"], simulations=500
    )
    result = scored.document(details=True)
    chances = {
        "N": poisson.cdf(len(targets), 60),
        "NB": nbinom.cdf(len(targets), 30, 1 / 3),
        "M": scored.tests["M"].quantile,
    }
    for name, chance in chances.items():
        curve, _, observed = distribution_plot(name, result).data
        assert curve.y[np.searchsorted(curve.x, observed.x[0], "right") - 1] == pytest.approx(
            chance, abs=1e-6
        )


def test_report_of_a_masked_forecast_across_the_antimeridian(tmp_path, browser):
    region = REGION | {"longitude": [179.5, -179.5]}
    rival, catalog = own_forecast(60, 1, region), events()
    catalog = edited(catalog, longitude=(catalog.longitude + 169.5 + 180) % 360 - 180)
    rates = own_forecast(60, 0, region).rates.copy()
    rates[0] = 0
    mask = np.ones(rates.shape, bool)
    mask[-2:] = False
    forecast = DenseForecast(rival.region, rival.magnitudes, rates, mask)
    files = {
        "<b>a.dat": b"".join(csep_ascii_chunks(forecast)),
        "b.dat": b"".join(csep_ascii_chunks(rival)),
        "c.csv": csv_bytes(catalog),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    ours, theirs, seen, report = (str(tmp_path / name) for name in (*files, "report.html"))
    options = [
        "--start",
        YEAR[0],
        "--end",
        YEAR[1],
        "--tests",
        "N,L,alarm,binary-T,catalog-N",
        "--simulations",
        "200",
        "--json",
    ]
    run = quakecenter(
        "evaluate", ours, "--catalog", seen, "--reference", theirs, "--report", report, *options
    )
    assert not {"details", "attribution"} & set(run.json())

    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(f"file://{report}?latitude=40.3")
    page.wait_for_function("() => !document.querySelector('#forecast-maps .plot:not([data-drawn])')")

    def drawn(selector, name, key):
        script = "(plot, [name, key]) => plot.data.find((trace) => trace.name === name)[key]"
        return np.array(page.locator(f"{selector} .plot").first.evaluate(script, [name, key]), float)

    cube = np.where(mask.any(axis=1), forecast.cell_rates, np.nan).reshape(4, 4, 2)
    np.testing.assert_allclose(drawn(".maps", "rates", "customdata"), cube.sum(axis=2).T, rtol=0.01)
    np.testing.assert_allclose(drawn(".sections", "rates", "customdata"), cube[:, 1].T, rtol=0.01)
    page.press("#depth", "End")
    np.testing.assert_allclose(drawn(".maps", "rates", "customdata"), cube[:, :, 1].T, rtol=0.01)
    year = catalog.during(Window(*YEAR)).above(4)
    deep = year.longitude[year.depth_km >= 10] % 360
    np.testing.assert_allclose(np.sort(drawn(".maps", "events", "x")), np.sort(deep))
    assert "depth=10" in page.url
    assert "rate 0 in <b>a.dat" in page.inner_text("main")
    assert not errors
    page.close()
