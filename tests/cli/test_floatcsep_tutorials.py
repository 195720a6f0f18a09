"""floatCSEP's own tutorials. The figures of case_b are those of floatCSEP 0.5.2."""

import math

import numpy as np
import pytest

from quakecenter import evaluation
from quakecenter.errors import InputError
from quakecenter.evaluation.suite import CATALOG_TESTS
from quakecenter.forecasting import mix_forecasts, multiply_forecasts
from quakecenter.formats import read_catalog, read_forecast, write_forecast
from quakecenter.seismology import Window
from quakecenter.seismology.forecasts.subsets import restrict
from tests.support.commands import quakecenter
from tests.support.shared import shared_file

DECADE = Window("2010-01-01", "2020-01-01")
NEW_ZEALAND = "longitude = [165, 180]\nlatitude = [-48, -34]\ncell_degrees = 0.1\ndepth_km = [0, 40]\n"
GRID = ("--region", "nz.toml", "--min-magnitude", "3.6")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nz.toml").write_text(NEW_ZEALAND)


def model(letter):
    return shared_file(f"data/floatcsep/case_b/models/model_{letter}.csv")


def on_case_b(forecast, *options):
    catalog = shared_file("data/floatcsep/case_b/catalog.json")
    window = ("--start", "2010-01-01", "--end", "2020-01-01", "--simulations", 200)
    return quakecenter("evaluate", forecast, "--catalog", catalog, *window, *options, "--json").json()


def etas():
    return shared_file("data/floatcsep/case_f/etas/forecasts/etas_2016-11-15_2016-11-16.csv")


def on_case_f(forecast, *options, start="2016-11-15", end="2016-11-16"):
    catalog = shared_file("data/floatcsep/case_f/catalog.json")
    return quakecenter("evaluate", forecast, "--catalog", catalog, "--start", start, "--end", end, *options)


def test_yearly_rates_are_scaled_to_the_window():
    result = on_case_b(model("a"))
    assert (result["scale"], result["observed"]) == (10, 572)
    assert result["expected"] == pytest.approx(573)
    assert result["tests"]["N"]["passed"]


@pytest.mark.parametrize("suffix", ["dat", "xml", "csv", "npz"])
@pytest.mark.parametrize("window", [(), ("--start", "2010-01-01", "--end", "2020-01-01")])
def test_conversion_keeps_what_the_rates_mean(suffix, window):
    assert quakecenter("convert-forecast", model("a"), f"a.{suffix}", *window).code == 0
    assert on_case_b(f"a.{suffix}")["expected"] == pytest.approx(573)


def test_period_of_csep_xml_is_applied_and_converted():
    write_forecast(read_forecast(model("a")), "a.xml", period=Window("2005-01-01", "2010-01-01"))
    assert read_forecast("a.xml").total == pytest.approx(286.5)
    quakecenter("convert-forecast", "a.xml", "a.dat")
    assert on_case_b("a.xml")["scale"] == on_case_b("a.dat")["scale"] == 3652 / 1826


def test_rates_of_no_known_period_are_not_written_as_yearly():
    write_forecast(read_forecast(model("a")), "a.dat", period=DECADE)
    assert np.loadtxt("a.dat", comments=None)[:, 8].sum() == pytest.approx(573)
    assert "give --forecast-period" in quakecenter("convert-forecast", "a.dat", "a.csv").err
    quakecenter("convert-forecast", "a.dat", "a.csv", "--forecast-period", "10-year")
    np.testing.assert_allclose(read_forecast("a.csv").rates, read_forecast(model("a")).rates)


def test_given_period_is_for_the_file_that_states_none():
    write_forecast(read_forecast(model("a")), "a.dat", period=Window("2010-01-01", "2015-01-01"))
    result = on_case_b("a.dat", "--reference", model("a"), "--forecast-period", "5-year")
    assert result["comparison"]["information_gain"] == pytest.approx(0, abs=1e-12)
    assert on_case_b(model("a"), "--forecast-period", "5-year")["scale"] == 2


def test_python_scales_or_refuses_yearly_rates():
    a, b = (restrict(read_forecast(model(letter)), min_magnitude=4.5) for letter in "ab")
    catalog = read_catalog(shared_file("data/floatcsep/case_b/catalog.json"))
    targets = evaluation.select_targets(catalog, a.region, a.magnitudes, DECADE)
    scaled = a.for_period(DECADE)
    assert evaluation.evaluate(a, targets, tests=["N"]).expected == pytest.approx(10 * a.total)
    gain = evaluation.compare(scaled, b.for_period(DECADE), targets).information_gain
    for measure in (evaluation.compare, evaluation.attribute):
        assert measure(a, b, targets).information_gain == pytest.approx(gain)
    for mixed in (mix_forecasts([a, scaled], [0.5, 0.5]), multiply_forecasts(a, [scaled])):
        assert mixed.for_period(DECADE).total == pytest.approx(scaled.total)
    with pytest.raises(InputError, match="is for a year"):
        evaluation.likelihood_test(a, targets)
    with pytest.raises(InputError, match="an unstated period"):
        mix_forecasts([a, scaled.scaled(1)], [0.5, 0.5])


def test_forecast_that_is_only_catalogs_gets_their_tests_and_no_minus_infinity():
    quakecenter("convert-forecast", etas(), "etas.npz", *GRID)
    for forecast in (etas(), "etas.npz"):
        result = on_case_f(forecast, *GRID, "--reference", "etas.npz", "--json").json()
        assert tuple(result["tests"]) == CATALOG_TESTS
        assert result["tests"]["catalog-N"]["passed"] is not None
        assert "infinity" not in str(result)
        assert result["undersampled"] > 0
    assert list(on_case_f(etas(), *GRID, "--tests", "N", "--json").json()["tests"]) == ["N"]
    sampled = read_forecast("etas.npz")
    catalog = read_catalog(shared_file("data/floatcsep/case_f/catalog.json"))
    window = Window("2016-11-15", "2016-11-16")
    scores = evaluation.evaluate(
        sampled, evaluation.select_targets(catalog, sampled.region, sampled.magnitudes, window)
    )
    assert (tuple(scores.tests), math.isnan(scores.log_likelihood)) == (CATALOG_TESTS, True)


@pytest.mark.parametrize(("start", "end"), [(15, 17), (14, 16), (17, 18)])
def test_catalogs_of_another_window_are_refused(start, end):
    refused = on_case_f(etas(), *GRID, start=f"2016-11-{start}", end=f"2016-11-{end}")
    assert (refused.code, "do not forecast the whole window" in refused.err) == (2, True)
