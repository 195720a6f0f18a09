"""Renewal models, against SciPy's distributions, closed forms and synthetic faults."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from quakecenter.errors import InputError
from quakecenter.monitoring.recurrence.forecast import forecast_recurrence
from quakecenter.monitoring.recurrence.renewal import LAWS, fit_renewal, window_probability
from quakecenter.monitoring.recurrence.slip_clock import SlipClock
from quakecenter.monitoring.years import parse_year

NANKAI = [684, 887, 1099, 1361, 1498, 1605, 1707, 1854, 1946]


def peer(law, mean, alpha):
    if law == "bpt":
        return stats.invgauss(alpha**2, scale=mean / alpha**2)
    return stats.lognorm(math.sqrt(math.log1p(alpha**2)), scale=mean / math.sqrt(1 + alpha**2))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("alpha", [0.1, 0.5, 3.0])
def test_laws_match_scipy(law, alpha):
    times, parameters = np.array([20.0, 90, 100, 130, 400]), (np.array(100.0), np.array(alpha))
    other = peer(law, 100, alpha)
    assert (other.mean(), other.std()) == pytest.approx((100, 100 * alpha))
    assert LAWS[law].log_density(times, *parameters) == pytest.approx(other.logpdf(times).sum())
    assert [LAWS[law].log_survival(t, *parameters) for t in times] == pytest.approx(other.logsf(times))


@pytest.mark.parametrize(("alpha", "elapsed"), [(0.02, 1e3), (0.24, 1e3), (0.24, 1e7), (2.0, 1e6)])
def test_bpt_hazard_tends_to_its_limit_far_into_the_tail(alpha, elapsed):
    chance = window_probability(LAWS["bpt"], elapsed, 2 * alpha**2, np.array(1.0), np.array(alpha))
    assert chance == pytest.approx(1 - math.exp(-1), rel=1e-3)  # the limit is 1 / (2 μ α²)


def test_lognormal_prediction_is_students_t():
    intervals = np.exp(np.random.default_rng(0).normal(4, 0.08, 12))
    logs = np.log(intervals)
    student = stats.t(11, logs.mean(), logs.std(ddof=1) * math.sqrt(1 + 1 / 12))
    exact = 1 - student.sf(math.log(60)) / student.sf(math.log(55))
    assert fit_renewal(LAWS["lognormal"], intervals, 55).predictive(5)[0] == pytest.approx(exact, abs=3e-4)


def test_bpt_prediction_matches_a_plain_integral():
    intervals, log_mean = np.diff(NANKAI), np.linspace(3, 11, 400)[:, None]
    alpha = np.geomspace(0.02, 5, 60)
    law = peer("bpt", np.exp(log_mean), alpha)
    closed = np.exp(sum(law.logpdf(interval) for interval in intervals))
    now, then = (integrate.trapezoid(np.nansum(closed * law.sf(t), axis=0)) for t in (80, 110))
    assert forecast_recurrence(NANKAI, 2026, 30).models[0].probability == pytest.approx(
        1 - then / now, rel=1e-3
    )


@pytest.mark.parametrize("law", LAWS)
def test_fit_recovers_the_parameters_and_a_long_open_interval_raises_the_mean(law):
    intervals = peer(law, 120, 0.4).rvs(2000, random_state=1)
    fit = fit_renewal(LAWS[law], intervals, 0)
    assert (fit.mean, fit.aperiodicity) == pytest.approx((120, 0.4), rel=0.05)
    assert fit.mean == pytest.approx(intervals.mean(), rel=1e-5 if law == "bpt" else 1e-2)
    assert fit_renewal(LAWS[law], intervals[:4], 500).mean > 1.3 * intervals[:4].mean()


@pytest.mark.parametrize("law", LAWS)
def test_interval_holds_the_true_probability(law):
    truth, held = peer(law, 100, 0.3), 0
    for intervals in truth.rvs((40, 5), random_state=2):
        low, high = fit_renewal(LAWS[law], intervals, 70).predictive(30)[1]
        held += low <= 1 - truth.sf(100) / truth.sf(70) <= high
    assert held >= 35


def test_regular_events_long_overdue_give_finite_figures():
    document = forecast_recurrence([0, 1, 2, 3], 100_000, 1, aperiodicity=0.02).document()
    assert json.loads(json.dumps(document, allow_nan=False)) == document


def test_steady_slip_is_the_clock_of_time():
    clock = SlipClock(np.array([0.0, 2020]), np.array([45.0, 45]))
    by_time, _, by_slip = forecast_recurrence(NANKAI, 2026, 30, slip=clock).models
    assert (by_slip.mean / 45, by_slip.aic, by_slip.probability) == pytest.approx(
        (by_time.mean, by_time.aic, by_time.probability), rel=1e-4
    )


def test_slip_clock_finds_the_regularity_that_afterslip_hides_and_ignores_later_rates():
    slips = np.cumsum(peer("bpt", 50, 0.15).rvs(60, random_state=3))
    years = np.where(slips < 1500, 1980 + slips / 50, 2010 + (slips - 1500) / 400)
    now = years[-1] + 0.01
    clock = SlipClock(np.array([1980, 2010, now + 0.001]), np.array([50, 400, 9000.0]))
    result = forecast_recurrence(years, now, 0.1, slip=clock)
    by_time, _, by_slip = result.models
    assert (by_slip.mean, by_slip.aperiodicity) == pytest.approx((50, 0.15), rel=0.2)
    assert by_slip.aic < by_time.aic - 100
    assert result.future_slip_rate == 400


@pytest.mark.parametrize("changes", [[0, 3.3, 7.1, 12.5], [0, 4, 9, 11]], ids=["between events", "at events"])
def test_slip_clock_has_the_likelihood_and_the_chance_of_first_passage_in_time(changes):
    events, rates, now = [1, 4, 9, 11, 14], [30, 12, 45, 25], 15.5
    clock = SlipClock(np.array(changes, float), np.array(rates, float))
    model = forecast_recurrence(events, now, 0.5, slip=clock, future_slip_rate=60).models[-1]
    law, spans = peer("bpt", model.mean, model.aperiodicity), list(pairwise([*changes, math.inf]))

    def slip(start, end):
        return sum(v * max(min(b, end) - max(a, start), 0) for v, (a, b) in zip(rates, spans, strict=True))

    # An event is brought on by the slip before it, so the derivative is taken from the left.
    densities = [(law.cdf(slip(a, b)) - law.cdf(slip(a, b - 1e-7))) / 1e-7 for a, b in pairwise(events)]
    since = slip(events[-1], now)
    assert model.log_likelihood == pytest.approx(np.log(densities).sum() + law.logsf(since), abs=1e-4)
    assert model.plug_in_probability == pytest.approx(1 - law.sf(since + 60 * 0.5) / law.sf(since))


def test_later_events_are_left_out_and_paired_ruptures_joined():
    result = forecast_recurrence([1707, 1854, "1944-12-07", "1946-12-21", 2040], 2026, 30, merge_days=1000)
    assert result.event_years == pytest.approx([1707, 1854, 1944.93], abs=0.01)


@pytest.mark.parametrize(("text", "year"), [("684", 684), ("684-11-29", 684.91), ("-1200.5", -1200.5)])
def test_historic_times_are_read(text, year):
    assert parse_year(text) == pytest.approx(year, abs=0.01)


@pytest.mark.parametrize(
    ("events", "options", "cause"),
    [
        ([1, 2], {}, "too few events"),
        ([1, 2, 2, 3], {}, "two events"),
        ([1, 2, "soon"], {}, "neither a year nor a date"),
        ([1, 2, math.nan], {}, "outside"),
        ([1, 2, 4], {"aperiodicity": 0}, "aperiodicity"),
        ([1, 2, 4], {"slip": SlipClock(np.array([1.5]), np.ones(1))}, "slip rates start"),
        ([1, 2, 4], {"slip": SlipClock(np.array([0.0, 2]), np.array([1.0, 0]))}, "nothing slips"),
    ],
)
def test_bad_input_is_refused(events, options, cause):
    with pytest.raises(InputError, match=cause):
        forecast_recurrence(events, 5, 1, **options)
