from dataclasses import replace

import numpy as np
import pytest

from quakecenter.errors import InputError, LimitError
from quakecenter.seismology import (
    DenseForecast,
    FactorisedForecast,
    MagnitudeBins,
    RegionDefinition,
    VaryingBForecast,
    restrict,
)
from quakecenter.seismology.forecasts.forecast import count_zero_bins, sum_of_terms, terms_of

REGION = RegionDefinition(longitude=(0, 3), latitude=(0, 1), cell_degrees=1).build()
BINS = MagnitudeBins(np.array([4.95, 5.95]))
RATES = np.array([[4.0, 1.0], [2.4, 0.6], [1.6, 0.4]])
FACTORISED = FactorisedForecast(REGION, BINS, 10, np.array([0.5, 0.3, 0.2]), np.array([0.8, 0.2]))


@pytest.mark.parametrize("forecast", [FACTORISED, FACTORISED.dense(), DenseForecast(REGION, BINS, RATES)])
def test_both_kinds_give_the_same_answers(forecast):
    assert forecast.total == pytest.approx(10)
    assert forecast.cell_rates == pytest.approx([5, 3, 2])
    assert forecast.magnitude_rates == pytest.approx([8, 2])
    assert forecast.rates_at(np.array([2, 0]), np.array([0, 1])) == pytest.approx([1.6, 1])
    assert forecast.scaled(0.5).rows(1, 3) == pytest.approx(RATES[1:] / 2)
    assert forecast.total == pytest.approx(10)


def test_masked_bins_hold_no_rate_whatever_was_given():
    forecast = DenseForecast(REGION, BINS, np.where(RATES > 3, np.nan, RATES), mask=RATES <= 3)
    assert forecast.total == pytest.approx(6)
    assert not forecast.scaled(2).mask[0, 0]
    assert DenseForecast(REGION, BINS, RATES, mask=RATES > 0).mask is None
    with pytest.raises(InputError, match="every bin"):
        DenseForecast(REGION, BINS, RATES, mask=RATES < 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e-30])
def test_rate_that_is_negative_or_not_finite_is_refused(bad):
    with pytest.raises(InputError, match="finite and not negative"):
        DenseForecast(REGION, BINS, np.where(RATES > 3, bad, RATES))
    with pytest.raises(InputError, match="finite and not negative"):
        FactorisedForecast(REGION, BINS, bad, FACTORISED.cell_shares, FACTORISED.magnitude_shares)


def test_wrong_shape_and_shares_that_do_not_sum_to_one_are_refused():
    with pytest.raises(InputError, match="its grid needs"):
        DenseForecast(REGION, BINS, RATES.T)
    with pytest.raises(InputError, match="not to 1"):
        FactorisedForecast(REGION, BINS, 1, np.full(3, 0.33), FACTORISED.magnitude_shares)


def test_forecast_too_large_to_list_is_refused():
    region = RegionDefinition(longitude=(0, 100), latitude=(-50, 50), cell_degrees=0.1).build()
    bins = MagnitudeBins.from_threshold(4)
    with pytest.raises(LimitError, match="1,000,000 cells x 51"):
        FactorisedForecast(region, bins, 1, np.full(10**6, 1e-6), bins.gutenberg_richter(1)).dense()


def test_zero_bins_are_counted_and_a_part_is_cut_without_listing_every_bin(monkeypatch):
    forecast = replace(FACTORISED, cell_shares=np.array([0.5, 0, 0.5]), magnitude_shares=np.array([0, 1.0]))
    assert count_zero_bins(forecast.dense()) == 4
    monkeypatch.setattr("quakecenter.seismology.forecasts.forecast.MAX_DENSE_BINS", 1)
    assert count_zero_bins(forecast) == 4
    part = RegionDefinition(longitude=(1, 3), latitude=(0, 1), cell_degrees=1).build()
    assert restrict(FACTORISED, part, 6.0).rows(0, 2) == pytest.approx(RATES[1:, 1:])
    assert restrict(replace(forecast, cell_shares=np.array([1.0, 0, 0])), part).total == 0


def test_varying_b_gives_rates_at_events_without_listing_every_bin():
    forecast = VaryingBForecast(REGION, BINS, 10, FACTORISED.cell_shares, np.array([0.8, 1.0, 1.3]))
    cells, bins = np.array([2, 0, 2]), np.array([0, 1, 1])
    rates = forecast.scaled(2).rates_at(cells, bins) / 2
    assert np.array_equal(forecast.rates_at(cells, bins), rates)
    assert "rates" not in vars(forecast)
    assert np.array_equal(forecast.rates[cells, bins], rates)


def test_sum_forgets_its_terms_when_its_rates_change(monkeypatch):
    monkeypatch.setattr("quakecenter.seismology.forecasts.forecast._BINS_AT_ONCE", 4)
    twice = sum_of_terms(REGION, BINS, terms_of(FACTORISED) * 2)
    assert twice.rates == pytest.approx(2 * RATES)
    assert len(terms_of(twice)) == 2
    assert terms_of(twice.scaled(2)) == terms_of(replace(twice, mask=RATES > 1)) == ()
